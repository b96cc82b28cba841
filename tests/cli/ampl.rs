//! `logqp stub -AMPL`.

use crate::Desk;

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
        assert_eq!(lines[13..], ["objno 0 0"]);
    }
}

#[test]
fn each_status_has_its_code() {
    for (old, new, args, code) in [
        ("0 0 1\n2 0", "0 2 1\n2 0", "", 200),
        ("2 0.07", "2 0.2", "", 200),
        ("O0 0", "O0 1", "", 501),
        ("", "", " max_iter=0", 400),
    ] {
        let lines = answer(&EXAMPLE.replace(old, new), &format!("a.b -AMPL{args}"));
        assert_eq!(lines.last().unwrap(), &format!("objno 0 {code}"));
        assert_eq!(lines[8] == "0", code != 400, "{lines:?}");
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
