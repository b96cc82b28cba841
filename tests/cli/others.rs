//! Files that other tools wrote, and files that must stay as they are.

use crate::{Desk, EXAMPLE};

const PLAN: &str = "max\n 3 x + 5 y\nst\n a: x <= 4\n b: 2 y <= 12\n c: 3 x + 2 y <= 18\nend";

#[test]
fn a_solution_never_replaces_a_model() {
    let desk = Desk::new();
    for name in ["b.lp", "model.txt"] {
        desk.write(name, PLAN);
        for command in ["solve", "repair"] {
            assert!(
                desk.run(&format!("{command} --solution {name} a.qps"), 2).1.contains("is a model")
            );
        }
        desk.run(name, 0);
    }
    for _ in 0..2 {
        desk.run("a.qps --solution out.txt", 0);
    }
}

/// That plan as PuLP writes it, with this sign on the costs and this exponent.
fn from_pulp(sign: &str, exponent: &str) -> String {
    let entry = |place: &str, value: &str| format!("    {place}  {value}00000000000{exponent}\n");
    let cost =
        |column: &str, value: &str| entry(&format!("{column} OBJ"), &format!("{sign}{value}"));
    [
        "*SENSE:Maximize\nNAME m\nROWS\n N OBJ\n L a\n L b\n L c\nCOLUMNS\n".into(),
        entry("x a", "1.0") + &entry("x c", "1.5") + &cost("x", "3.0"),
        entry("y b", "1.0") + &entry("y c", "1.0") + &cost("y", "5.0"),
        "RHS\n".to_owned()
            + &entry("RHS a", "4.0")
            + &entry("RHS b", "6.0")
            + &entry("RHS c", "9.0"),
        "BOUNDS\nENDATA\n".into(),
    ]
    .concat()
}

#[test]
fn both_versions_of_pulp_are_maximized() {
    let desk = Desk::new();
    let objective = || desk.json("s.json")["objective"].as_f64().unwrap().round();
    for (sign, exponent) in [("", "e+00"), ("-", "e0")] {
        desk.write("p.mps", &from_pulp(sign, exponent));
        let note = desk.run("p.mps --solution s.json", 0).1;
        assert!(note.contains("--minimize") && note.contains("--maximize"), "{note}");
        assert_eq!(objective(), 36.0);
    }
    assert_eq!(desk.run("p.mps --minimize --solution s.json", 0).1, "");
    assert_eq!(objective(), -36.0);
}

#[test]
fn a_solution_of_highs_is_a_warm_start() {
    let raw = "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 36\n\
               # Columns 2\nx 2\ny 6\n# Rows 3\na 2\nb 12\nc 18\n\n# Dual solution values\nFeasible\n\
               # Columns 2\nx 0\ny 0\n# Rows 3\na 0\nb 1.5\nc 1\n\n# Basis\nHiGHS_basis_file v2\n\
               Valid\n# Columns 2\nx 1\ny 1\n";
    let table = |lines: &[(&str, f64, f64)]| {
        let heading =
            "    Index Status        Lower        Upper       Primal         Dual  Name\n";
        lines.iter().fold(heading.to_owned(), |text, (name, primal, dual)| {
            text + &format!("{:9}{:>7}{:13}{:>13}{primal:13}{dual:13}  {name}\n", 0, "BS", 0, "inf")
        })
    };
    let pretty = format!(
        "Columns\n{}Rows\n{}\nModel status: Optimal\n\nObjective value: 36\n",
        table(&[("x", 2.0, 0.0), ("y", 6.0, 0.0)]),
        table(&[("a", 2.0, 0.0), ("b", 12.0, 1.5), ("c", 18.0, 1.0)])
    );
    let desk = Desk::new();
    desk.write("b.lp", PLAN);
    for text in [raw, &pretty] {
        desk.write("h.sol", text);
        let out = desk.run("b.lp --warm-start h.sol --solution s.json", 0).0;
        assert!(out.contains("2 of 2 columns and 3 of 3 rows by name"), "{out}");
        assert!(desk.json("s.json")["iterations"].as_u64() <= Some(1), "{out}");
    }
}

#[test]
#[cfg(unix)]
fn a_table_prints_no_escape_character() {
    let desk = Desk::new();
    desk.write("b\x1b[2J.qps", EXAMPLE);
    assert!(!desk.run(". --csv", 0).0.contains('\x1b'));
}

#[test]
fn a_vertex_is_given_when_asked_for() {
    let desk = Desk::new();
    desk.write("b.lp", "min\n x + y\nst\n x + y >= 1\nend");
    desk.run("b.lp --vertex --solution s.json", 0);
    let x = &desk.json("s.json")["x"];
    assert_eq!(x[0].as_f64().unwrap() * x[1].as_f64().unwrap(), 0.0);
    assert!(desk.run("a.qps --vertex", 2).1.contains("linear program"));
}

#[test]
fn the_first_example_runs_the_log_domain_step() {
    let desk = Desk::new();
    desk.write("d.lp", include_str!("../../examples/dispatch.lp"));
    assert!(desk.run("d.lp --solution s.json", 0).0.contains("method      log-domain step"));
    assert_eq!(desk.json("s.json")["method"], "log_domain");
    assert!(desk.run("a.qps", 0).0.contains("method      active set"));
    assert!(!desk.run("a.qps --no-active-set", 0).0.contains("active set"));
}

#[test]
fn the_environment_can_limit_the_threads() {
    let desk = Desk::new();
    let terms = |i: usize| {
        (0..400).map(|j| format!("+ {} x{j}", 1 + (i * j + i) % 97)).collect::<Vec<_>>().join(" ")
    };
    let rows: String = (1..90).map(|i| format!(" {} >= 1\n", terms(i))).collect();
    desk.write("b.lp", &format!("min\n {}\nst\n{rows}end", terms(95)));
    for (name, count) in [("RAYON_NUM_THREADS", "1"), ("OMP_NUM_THREADS", "1,4")] {
        let mut command = desk.command("b.lp --backend sparse");
        let log = command.env(name, count).env("RUST_LOG", "debug").output().unwrap().stderr;
        assert!(String::from_utf8(log).unwrap().contains("on 1 threads"));
    }
}
