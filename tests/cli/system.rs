//! Signals, streams, permissions and memory caps.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::Desk;

/// These short steps print far more than a pipe holds, so the solve waits for the reader.
const LONG: &str = "solve a.qps --method shortstep --theta 1e-6 --epsilon 1e-4";

/// The exit code, and both streams together. `$0` is the command.
fn shell(desk: &Desk, script: &str) -> (Option<i32>, String) {
    let output = Command::new("sh")
        .args(["-c", script, env!("CARGO_BIN_EXE_logqp")])
        .current_dir(&desk.0)
        .output()
        .unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn a_signal_still_writes_the_best_point() {
    for signal in ["INT", "TERM"] {
        let desk = Desk::new();
        let mut child = desk
            .command(&format!("{LONG} --solution s.json"))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        lines.nth(10).unwrap().unwrap();
        assert_eq!(shell(&desk, &format!("kill -{signal} {}", child.id())).0, Some(0));
        lines.for_each(drop);
        assert_eq!(child.wait().unwrap().code(), Some(4));
        let json = desk.json("s.json");
        assert!(json["status"] == "interrupted" && json["x"][0].as_f64().unwrap() > 0.0);
    }
}

#[test]
fn the_time_limit_ends_a_read_that_would_not() {
    let desk = Desk::new();
    let mut child = desk
        .command("- --time-limit 0.1 -q --solution s.json")
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let _open = child.stdin.take();
    assert!(
        child.wait().unwrap().code() == Some(4) && desk.json("s.json")["status"] == "time_limit"
    );
}

#[test]
fn streams_lose_nothing() {
    let desk = Desk::new();
    let (_, log) =
        shell(&desk, "echo earlier > log; $0 a.qps -q --solution /dev/stdout >> log; cat log");
    assert!(log.starts_with("earlier\n{") && log.contains("optimal"), "{log}");
    let (code, err) = shell(&desk, "$0 a.qps --csv > /dev/full");
    assert!(code == Some(2) && err.contains("standard output"), "{err}");
    assert_eq!(shell(&desk, &format!("$0 {LONG} | head -n 1")).1.lines().count(), 1);
}

#[test]
fn a_terminal_gets_a_bar() {
    let (_, shown) =
        shell(&Desk::new(), "command -v script || exit; script -qec \"$0 a.qps a.qps\" /dev/null");
    assert!(shown.is_empty() || shown.contains("#] 2/2"), "{shown}");
}

#[test]
fn destinations_are_checked_before_the_solve() {
    let desk = Desk::new();
    std::os::unix::fs::symlink("absent", desk.0.path().join("link.json")).unwrap();
    assert_eq!(desk.run("a.qps --solution link.json", 2).0, "");
    assert_eq!(desk.run("a.qps --solution /proc/s.json", 2).0, "");
    shell(&desk, "echo 1 > s.json; chmod 444 s.json");
    // As with `cp`, the superuser may write a read-only file.
    let writable = fs::File::options().append(true).open(desk.0.path().join("s.json")).is_ok();
    desk.run("a.qps --solution s.json", if writable { 0 } else { 2 });
    assert_eq!(desk.json("s.json") == 1, !writable);
}

#[test]
#[cfg_attr(
    any(feature = "cholmod", feature = "mumps"),
    ignore = "a BLAS does not load under the cap"
)]
fn a_memory_cap_is_an_error_and_no_abort() {
    let (desk, side) = (Desk::new(), 26);
    let n = side * side * side;
    let terms = |j: usize| {
        format!(
            "+ 6 x{j}^2 {}\n",
            [1, side, side * side].map(|step| format!("- x{j}*x{} ", (j + step) % n)).concat()
        )
    };
    desk.write(
        "b.lp",
        &format!("min\n - x0 + [ {} ] / 2\nend", (0..n).map(terms).collect::<String>()),
    );
    let [sparse, auto] = ["sparse", "auto"].map(|backend| {
        [40, 50, 60, 75, 90, 110, 130, 160, 200, 260, 900].map(|megabytes| {
            let script =
                format!("ulimit -v {megabytes}000; $0 b.lp -q --max-iter 2 --backend {backend}");
            let (code, text) = shell(&desk, &script);
            assert!(
                code == Some(4) || code == Some(0) || (code == Some(2) && text.contains("MB")),
                "{megabytes} MB: {code:?} {text}"
            );
            code
        })
    });
    assert!(sparse[0] == Some(2) && sparse[10] != Some(2) && auto[10] != Some(2));
}

#[test]
fn an_instruction_set_can_be_forced_and_an_unknown_one_is_refused() {
    let desk = Desk::new();
    assert_eq!(shell(&desk, "LOGQP_SIMD=portable $0 a.qps -q").0, Some(0));
    let (code, text) = shell(&desk, "LOGQP_SIMD=mmx $0 a.qps -q");
    assert!(code == Some(2) && text.contains("LOGQP_SIMD") && text.contains("portable"), "{text}");
}
