//! AMPL's `.nl` format.

use logqp::io::{FileErrorKind, ReadOptions};

use crate::binary_nl::to_binary;
use crate::{check, read, try_read};

const EXAMPLE: &str = include_str!("../../examples/portfolio.nl");

/// Two variables in [-9, 9], no rows, and this objective, whose lines are given between spaces.
fn with_objective(sense: u8, expression: &str) -> String {
    let header =
        "g3 1 1 0\n 2 0 1 0 0\n 0 1\n 0 0\n 0 2 0\n 0 0 0 1\n 0 0 0 0 0\n 0 0\n 0 0\n 0 0 0 0 0";
    format!("{header}\nO0 {sense}\n{}\nb\n0 -9 9\n0 -9 9\n", expression.replace(' ', "\n"))
}

#[test]
fn expressions_are_multiplied_out() {
    // At (0.6, 0.4): 0.04 · 0.36 + 0.09 · 0.16 + 0.2² / 100.
    check(EXAMPLE, 0.0292, &[]);
    // 3 − (x − 1)² − (x + 2y)·(x + 2y − 4)/2, at x = 1 and x + 2y = 2.
    let sum = "o0 v0 o2 v1 n2";
    let text = format!("o54 3 n3 o16 o5 o1 v0 n1 n2 o3 o2 {sum} o1 {sum} n4 n-2");
    check(&with_objective(1, &text), 5.0, &[]);
    check(&with_objective(0, "o54 3 o5 v0 n1 o5 v1 n0 o2 o5 n2 n3 o77 v1"), -8.0, &[]);
}

#[test]
fn a_constant_in_a_row_moves_its_bounds() {
    let model = read(EXAMPLE.replace("C1\nn0", "C1\no0\nn0.02\nv0"));
    assert!((model.problem.l()[1] - 0.05).abs() < 1e-15);
    assert_eq!(model.problem.a().values(), [1.0, 1.05, 1.0, 0.1]);
}

#[test]
fn what_is_no_qp_is_refused_by_name() {
    for (text, cause) in [
        (with_objective(0, "o41 v0"), "line 12: expressions with sin"),
        (with_objective(0, "o15 v0"), "with abs"),
        (with_objective(0, "o5 v0 n3"), "to the power 3"),
        (with_objective(0, "o5 n2 v0"), "in an exponent"),
        (with_objective(0, "o3 n1 v0"), "divisions by a variable"),
        (with_objective(0, "o2 v0 o2 v0 v1"), "more than two variables"),
        (EXAMPLE.replace("C1\nn0", "C1\no2\nv0\nv1"), "line 17: quadratic constraints"),
        (EXAMPLE.replace("4 1\n2 0.07", "4 1\n5 1 2"), "complementarity"),
        (EXAMPLE.replace("C0\n", "S0 1 sosno\n0 1\nC0\n"), "SOS"),
        (EXAMPLE.replace(" 0 0 0 0 0\n 4", " 0 1 0 0 0\n 4"), "integer"),
    ] {
        let error = try_read(&text).unwrap_err();
        assert!(
            error.kind == FileErrorKind::Unsupported && error.to_string().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn damage_is_an_error() {
    let lines: Vec<&str> = EXAMPLE.lines().collect();
    for end in 1..lines.len() {
        assert!(try_read(lines[..end].join("\n")).is_err(), "{end} lines");
    }
    for (old, new) in [
        ("J1 2", "J2 2"),
        ("J1 2", "J0 2"),
        ("v2", "v3"),
        ("n100", "n0"),
        (" 2 2 1 0 1", " 2000000000 2000000000 1 0 1"),
        ("0 0 1\n2 0", "0 2 1\n2 0"),
    ] {
        assert!(try_read(EXAMPLE.replace(old, new)).is_err(), "{new}");
    }
}

#[test]
fn depth_and_expansion_are_bounded() {
    let deep = with_objective(0, &format!("{}v1", "o0 v0 ".repeat(200_000)));
    assert_eq!(read(&deep).problem.q(), [200_000.0, 1.0]);
    let mut options = ReadOptions::default();
    options.max_text_bytes = 1000;
    let error = logqp::io::read_from(deep.as_bytes(), "deep", &options).unwrap_err();
    assert_eq!(error.kind, FileErrorKind::Limit);

    let sum: String = (0..40_000).map(|j| format!(" v{j}")).collect();
    let wide = with_objective(0, &format!("o77 o54 40000{sum}")).replace(" 2 0 1", " 40000 0 1");
    assert_eq!(try_read(wide).unwrap_err().kind, FileErrorKind::Limit);
}

#[test]
fn the_binary_form_states_the_same_problem_in_either_byte_order() {
    for is_big_endian in [false, true] {
        let bytes = to_binary(EXAMPLE, is_big_endian);
        assert_eq!(read(&bytes).problem, read(EXAMPLE).problem);
        assert!((1..bytes.len()).all(|end| try_read(&bytes[..end]).is_err()));
    }
}

/// `with_objective` on `n` free variables, after `count` named expressions.
fn with_names(n: usize, count: usize, names: &str, objective: &str) -> String {
    let header = format!(
        "g3 1 1 0\n {n} 0 1 0 0\n 0 1\n 0 0\n 0 {n} 0\n 0 0 0 1\n 0 0 0 0 0\n 0 0\n 0 0\n 0 0 {count} 0 0"
    );
    format!("{header}\n{names}O0 0\n{}\nb\n{}", objective.replace(' ', "\n"), "3\n".repeat(n))
}

#[test]
fn a_chain_of_named_expressions_takes_the_room_of_its_result() {
    let n = 20_000;
    let link = |j: usize| {
        format!(
            "V{} 1 0\n{j} 1\n{}\n",
            n + j,
            if j == 0 { "n0".into() } else { format!("v{}", n + j - 1) }
        )
    };
    let text = with_names(n, n, &(0..n).map(link).collect::<String>(), &format!("v{}", 2 * n - 1));
    assert_eq!(read(text).problem.q(), vec![1.0; n]);
}

#[test]
fn a_variance_around_a_named_mean() {
    let n = 256;
    let terms: String = (0..n).map(|j| format!("{j} {}\n", 1.0 / n as f64)).collect();
    let squares: String = (0..n).map(|j| format!(" o5 o1 v{j} v{n} n2")).collect();
    let model =
        read(with_names(n, 1, &format!("V{n} {n} 0\n{terms}n0\n"), &format!("o54 {n}{squares}")));
    let mut entries = model.problem.p().entries();
    assert!(entries.all(|(i, j, value)| value == 2.0 * (f64::from(i == j) - 1.0 / n as f64)));
    assert_eq!(model.problem.p().nnz(), n * (n + 1) / 2);
}
