//! `logqp stub -AMPL`.

use crate::Desk;
use crate::binary_nl::to_binary;

const EXAMPLE: &str = include_str!("../../examples/portfolio.nl");

/// The lines of the `.sol` file after its message.
fn answer(text: &str, args: &str) -> Vec<String> {
    let desk = Desk::new();
    desk.write("a.b.nl", text);
    assert_eq!(desk.run(args, 0).0, "");
    let sol = std::fs::read_to_string(desk.0.path().join("a.b.sol")).unwrap();
    sol.lines().skip(2).map(String::from).collect()
}

#[test]
fn the_answer_has_the_duals_and_then_the_values() {
    for args in ["a.b -AMPL", "a.b.nl -AMPL eps_abs=1e-9 backend sparse"] {
        let lines = answer(EXAMPLE, args);
        assert_eq!(lines[..9], ["Options", "3", "1", "1", "0", "2", "2", "2", "2"]);
        for (line, value) in lines[9..].iter().zip([0.036, 0.32, 0.6, 0.4]) {
            assert!((line.parse::<f64>().unwrap() - value).abs() < 1e-6, "{lines:?}");
        }
        assert_eq!(lines[13], "objno 0 0");
    }
}

#[test]
fn each_status_has_its_code() {
    for (old, new, args, code) in [
        ("0 0 1\n2 0", "0 2 1\n2 0", "", 200),
        ("2 0.07", "2 0.2", "", 200),
        ("O0 0", "O0 1", "", 501),
        ("", "", " max_iter=0", 473),
    ] {
        let lines = answer(&EXAMPLE.replace(old, new), &format!("a.b -AMPL{args}"));
        assert_eq!(lines.last().unwrap(), &format!("objno 0 {code}"));
        assert_eq!(lines[8] == "0", code != 473, "{lines:?}");
    }
}

#[test]
fn options_come_from_the_environment_too_and_bad_ones_are_refused() {
    let desk = Desk::new();
    desk.write("a.nl", EXAMPLE);
    let output = desk.command("a -AMPL").env("logqp_options", "outlev 1").output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("optimal; objective 0.0292"));
    assert!(desk.run("a -AMPL eps=1", 2).1.contains("no such setting"));
    assert!(desk.run("a -AMPL outlev", 2).1.contains("needs a value"));
    assert!(desk.run("missing -AMPL", 2).1.contains("missing.nl"));
    assert!(desk.run("-v", 0).0.contains(env!("CARGO_PKG_VERSION")));
}

/// Minimize x + 2y + 3z with x + y + z ≥ 4, x ≤ 3 and all at least 0. The optimum is (3, 1, 0).
const LINEAR: &str =
    "g3 1 1 0\n 3 1 1 0 0\n 0 0\n 0 0\n 0 0 0\n 0 0 0 1\n 0 0 0 0 0\n 3 3\n 0 0\n 0 0 0 0 0
C0\nn0\nO0 0\nn0\nr\n2 4\nb\n0 0 3\n2 0\n2 0\nk2\n1\n2\nJ0 3\n0 1\n1 1\n2 1\nG0 3\n0 1\n1 2\n2 3\n";

#[test]
fn suffixes_hold_the_multipliers_of_bounds_and_the_basis() {
    let lines = answer(LINEAR, "a.b -AMPL");
    let suffix = |name: &str| -> Vec<f64> {
        let after = lines.iter().skip_while(|line| *line != name).skip(1);
        let pairs = after.take_while(|line| !line.starts_with("suffix"));
        pairs
            .filter_map(|line| {
                line.split_once(' ').filter(|pair| pair.0.len() == 1)?.1.parse().ok()
            })
            .collect()
    };
    assert_eq!(suffix("rc"), [-1.0, 0.0, 1.0]);
    assert_eq!(suffix("lower_bound_duals"), [0.0, 0.0, 1.0]);
    assert_eq!(suffix("upper_bound_duals"), [-1.0, 0.0, 0.0]);
    // AMPL's numbers for "upp", "bas" and "low".
    assert_eq!(suffix("sstatus"), [4.0, 1.0, 3.0], "{lines:?}");
}

#[test]
fn a_limit_says_whether_its_point_is_feasible() {
    let code =
        |args| answer(LINEAR, args).into_iter().find(|line| line.starts_with("objno")).unwrap();
    assert_eq!(code("a.b -AMPL max_iter=2"), "objno 0 403");
    assert_eq!(code("a.b -AMPL time_limit=0"), "objno 0 472");
}

#[test]
fn a_binary_file_is_answered() {
    let desk = Desk::new();
    std::fs::write(desk.0.path().join("a.nl"), to_binary(LINEAR, false)).unwrap();
    let out = desk.run("a wantsol=3 version", 0).0;
    assert!(out.contains("optimal; objective 5") && desk.0.path().join("a.sol").exists(), "{out}");
}

#[test]
fn the_options_are_listed() {
    let listed = Desk::new().run("-=", 0).0;
    assert!(
        ["eps_abs ", "outlev ", "wantsol "].iter().all(|name| listed.contains(name)),
        "{listed}"
    );
    assert!(Desk::new().run("missing -AMPL outlev=2", 2).1.contains("missing.nl"));
}
