//! Ranging, basis files and the cutoff.

use crate::Desk;

const MODEL: &str =
    "max\n 5 x + 4 y\nst\n wood: 6 x + 4 y <= 24\n work: x + 2 y <= 6\n gap: y - x <= 1\nend";

#[test]
fn ranging_prints_the_textbooks_report() {
    let desk = Desk::new();
    desk.write("a.lp", MODEL);
    let out =
        desk.run("solve a.lp --ranging", 0).0.split_whitespace().collect::<Vec<_>>().join(" ");
    for line in ["x basic 3 0 5 1 3", "work upper 6 0.5 6 2 2", "gap basic -1.5 0 1 inf 2.5"] {
        assert!(out.contains(line), "{out}");
    }
    assert!(desk.run("solve a.qps --ranging", 2).1.contains("needs a linear program"));
}

#[test]
fn a_written_basis_starts_the_next_solve() {
    let desk = Desk::new();
    desk.write("a.lp", MODEL);
    desk.run("solve a.lp --write-basis a.bas", 0);
    desk.run("solve a.lp --read-basis a.bas --solution s.json", 0);
    let solution = desk.json("s.json");
    assert_eq!(solution["rungs"], serde_json::json!(["simplex"]));
    assert_eq!(solution["row_basis"], serde_json::json!(["upper", "upper", "basic"]));
    desk.write("b.bas", "NAME\n XU x oak\nENDATA\n");
    let error = desk.run("solve a.lp --read-basis b.bas", 2).1;
    assert!(error.contains("line 2") && error.contains("oak"), "{error}");
}

#[test]
fn a_cutoff_is_a_status() {
    let desk = Desk::new();
    desk.write("a.lp", MODEL);
    desk.run("solve a.lp --cutoff 20", 0);
    desk.command("solve a.lp --cutoff 30 --solution s.json").output().unwrap();
    assert_eq!(desk.json("s.json")["status"], "cutoff");
}
