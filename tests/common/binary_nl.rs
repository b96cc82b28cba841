//! Turns the text form of an `.nl` file into the binary one.

/// It knows the segments that a QP needs.
pub fn to_binary(text: &str, is_big_endian: bool) -> Vec<u8> {
    let mut lines = text.lines().map(|line| line.split('#').next().unwrap().trim());
    let mut header: Vec<String> = lines.by_ref().take(10).map(String::from).collect();
    header[0].replace_range(..1, "b");
    header[5] = format!("0 0 {} 1", 1 + u8::from(is_big_endian));
    let (mut out, mut segment) = ((header.join("\n") + "\n").into_bytes(), b' ');
    for line in lines {
        let first = line.as_bytes()[0];
        let is_bound = first.is_ascii_digit() && b"rb".contains(&segment);
        let is_lettered = first.is_ascii_alphabetic();
        segment = if is_lettered { first } else { segment };
        out.extend((is_lettered || is_bound).then_some(first));
        for (place, word) in
            line[usize::from(is_lettered || is_bound)..].split_whitespace().enumerate()
        {
            let mut bytes = match is_bound || first == b'n' || (!is_lettered && place == 1) {
                true => word.parse::<f64>().unwrap().to_le_bytes().to_vec(),
                false => word.parse::<i32>().unwrap().to_le_bytes().to_vec(),
            };
            if is_big_endian {
                bytes.reverse();
            }
            out.extend(bytes);
        }
    }
    out
}
