//! Text as word processors and web pages set it, turned back into what was typed.

use crate::names::decode;

/// Writes `line` as UTF-8, with ASCII for each space, dash, relation and operator.
pub(super) fn plain(line: &[u8], out: &mut Vec<u8>) {
    out.clear();
    for chunk in line.utf8_chunks() {
        for c in chunk.valid().chars().chain(decode(chunk.invalid()).chars()) {
            let mut own = [0; 4];
            out.extend_from_slice(
                match c {
                    '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}' => "",
                    '\u{2010}'..='\u{2015}'
                    | '\u{2212}'
                    | '\u{2796}'
                    | '\u{fe58}'
                    | '\u{fe63}'
                    | '\u{ff0d}' => "-",
                    '\u{fe62}' | '\u{ff0b}' => "+",
                    '≤' | '≦' | '⩽' => "<=",
                    '≥' | '≧' | '⩾' => ">=",
                    '＜' => "<",
                    '＞' => ">",
                    '＝' => "=",
                    '：' => ":",
                    '×' | '·' | '⋅' | '∗' | '∙' | '\u{2062}' => "*",
                    '∞' => "infinity",
                    _ if c.is_whitespace() => " ",
                    _ => c.encode_utf8(&mut own),
                }
                .as_bytes(),
            );
        }
    }
}
