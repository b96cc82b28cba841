//! What people expect of a command.

use crate::{Desk, EXAMPLE, INFEASIBLE};

#[test]
fn a_file_alone_is_solved_and_its_values_are_shown() {
    let desk = Desk::new();
    assert!(desk.run("a.qps", 0).0.contains("property             0.25"));
    desk.write(
        "wide.lp",
        &format!("min\n {}\nend", (0..21).map(|j| format!("+ x{j} ")).collect::<String>()),
    );
    assert!(
        desk.run("--memory-limit 4G wide.lp", 0).0.contains("--solution FILE writes the 21 values")
    );
    assert!(desk.run("slove a.qps", 2).1.contains("solve"));
    assert!(desk.run("a.qps --max-text-bytes 0.1K", 2).1.contains("102"));
}

#[test]
fn the_sense_can_be_overridden_and_json_can_stand_alone() {
    let desk = Desk::new();
    desk.write("b.lp", "min\n x\nbounds\n 1 <= x <= 4\nend");
    for (flag, objective) in [("--maximize", 4.0), ("--minimize", 1.0)] {
        let (out, err) = desk.run(&format!("b.lp {flag} --solution -"), 0);
        assert!(
            serde_json::from_str::<serde_json::Value>(&out).unwrap()["objective"] == objective
                && err.contains("optimal")
        );
    }
}

#[test]
fn a_warm_start_survives_changes_and_other_tools() {
    let desk = Desk::new();
    desk.write("b.qps", &EXAMPLE.replace("growth", "crypto"));
    for name in ["s.json", "s.csv"] {
        desk.run(&format!("a.qps --solution {name}"), 0);
        assert!(
            desk.run(&format!("b.qps --warm-start {name}"), 0)
                .0
                .contains("3 of 4 columns and 3 of 3 rows by name")
        );
    }
    desk.write("s.json", r#"{"version": 1.0, "x": [NaN, 0.25, 0.3, 0.2]}"#);
    assert!(desk.run("a.qps --warm-start s.json", 0).0.contains("by position"));
}

#[test]
fn several_problems_get_a_solution_each() {
    let desk = Desk::new();
    desk.write("a.lp", INFEASIBLE);
    desk.run("a.qps a.lp --jobs 2 --solution out/", 3);
    assert!(
        desk.json("out/a.json")["status"] == "optimal"
            && desk.json("out/a-2.json")["status"] == "primal_infeasible"
    );
}

#[test]
fn convert_keeps_its_source_and_errors_stay_text() {
    let desk = Desk::new();
    assert!(desk.run("convert a.qps ./a.qps", 2).1.contains("it is the problem file"));
    desk.write("bad.qps", &EXAMPLE.replace("0.07", "\x1b[2J"));
    let err = desk.run("bad.qps", 2).1;
    assert!(err.contains("[2J") && !err.contains('\x1b'), "{err:?}");
}
