//! Whatever the bytes, reading gives an error or a model that survives a round trip.
#![no_main]

use logqp_io::{ReadOptions, read_from, write_lp, write_qps};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = ReadOptions::default();
    (options.relax_integers, options.max_text_bytes) = (bytes.len().is_multiple_of(2), 1 << 20);
    // A first line that is a comment in one format sends all that follows to that parser.
    let start = if std::env::var_os("FUZZ_LP").is_some() { "\\\n" } else { "" };
    let Ok(model) = read_from(&[start.as_bytes(), bytes].concat()[..], "input", &options) else {
        return;
    };
    let (mut qps, mut lp) = (Vec::new(), Vec::new());
    let written =
        [write_qps(&mut qps, &model).map(|()| qps), write_lp(&mut lp, &model).map(|()| lp)];
    for text in written.into_iter().flatten() {
        let back = read_from(&text[..], "written", &ReadOptions::default()).unwrap();
        assert_eq!(back.problem, model.problem);
        assert_eq!((&back.row_names, &back.column_names), (&model.row_names, &model.column_names));
    }
});
