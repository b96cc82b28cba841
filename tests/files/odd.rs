//! Files as people and other tools write them, and the formats that names ask for.

use std::io::Write;

use logqp::Settings;
use logqp::io::{ReadOptions, load_solution, save, save_solution};

use crate::{check, read, try_read};

const MPS: &str =
    "NAME\nROWS\n N cost\n L cap\nCOLUMNS\n x cost 2 cap 1\nRHS\n rhs cap 4\nENDATA\n";

#[test]
fn pulp_says_maximize_in_a_comment() {
    check(&format!("*SENSE:Maximize\n{MPS}"), 8.0, &[1]);
    check(&format!("*SENSE:Minimize\n{MPS}"), 0.0, &[]);
}

#[test]
fn pasted_text_is_read_as_it_looks() {
    check(
        "max\n 3\u{a0}x \u{2212}\u{2009}y\nst\n x \u{2013} y \u{2264} 1\n x + y \u{2264} 5\n y \u{2265} 0\nend",
        7.0,
        &[],
    );
}

#[test]
fn doubtful_lp_files_are_not_solved_in_silence() {
    assert_eq!(try_read("min\n x\nst\n 2 (x + y) >= 2\nend").unwrap_err().line, Some(4));
    assert!(
        read("min\n day-shift\nst\n day-shift >= 2\nend").warnings[0].message.contains("hyphen")
    );
    check("min\n x\nst\n x >= 2\nbounds\n X <= 1\nend", 2.0, &[6]);
}

#[test]
fn unusual_names_are_names() {
    for name in ["bound", "gen", "inf", "x(1,2)", "x[A+B]"] {
        let model =
            check(&format!("Minimize\n {name}\nSubject To\n c: {name} >= 2\nEnd"), 2.0, &[]);
        assert_eq!(model.column_names, [name]);
    }
}

#[test]
fn blank_names_and_dollar_comments_in_mps() {
    let fixed = "NAME\nROWS\n N  cost\n G  need\nCOLUMNS\n    x         cost                 2\n              need                 1\nRHS\n    rhs       need                 3\nENDATA\n";
    check(fixed, 6.0, &[]);
    check(&MPS.replace("cost 2 cap 1", "cost -2 $ costs 2 $ each\n x cap 1"), -8.0, &[]);
}

#[test]
fn gzip_may_be_padded_with_zeros() {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(MPS.as_bytes()).unwrap();
    assert_eq!(read([packed.finish().unwrap(), vec![0; 700]].concat()), read(MPS));
}

#[test]
fn the_name_chooses_the_format() {
    let (folder, model) =
        (tempfile::tempdir().unwrap(), read(include_str!("../../examples/portfolio.qps")));
    let solution = logqp::solve(&model.problem, &Settings::default()).unwrap();
    for (name, start) in [
        ("a.lp", &b"\\"[..]),
        ("a.mps", b"*"),
        ("a.lp.gz", b"\x1f\x8b"),
        ("a.qps.bz2", b"BZh"),
        ("a.lp.xz", b"\xfd7zXZ"),
    ] {
        let (path, mut options) = (folder.path().join(name), ReadOptions::default());
        save(&path, &model).unwrap();
        assert!(std::fs::read(&path).unwrap().starts_with(start), "{name}");
        assert_eq!(logqp::io::read(&path, &options).unwrap(), model, "{name}");
        options.max_text_bytes = 100;
        assert!(logqp::io::read(&path, &options).is_err(), "{name}");
    }
    for name in ["s.json.gz", "s.csv", "s.sol", "s.sol.gz"] {
        save_solution(folder.path().join(name), &model, &solution).unwrap();
        let stored = load_solution(folder.path().join(name)).unwrap();
        assert_eq!((&stored.x, &stored.column_names), (&solution.x, &model.column_names), "{name}");
    }
    assert!(
        std::fs::read_to_string(folder.path().join("s.sol")).unwrap().contains("\nproperty 0.25")
    );
}
