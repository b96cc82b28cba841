//! The `logqp` command.

mod ampl;
mod basis;
#[path = "../common/binary_nl.rs"]
mod binary_nl;
mod diagnose;
mod habits;
#[cfg(feature = "mumps")]
#[path = "../common/mpirun.rs"]
mod mpirun;
mod others;
#[cfg(all(feature = "mumps", target_os = "linux"))]
mod ranks;
#[cfg(target_os = "linux")]
mod system;

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;

const EXAMPLE: &str = include_str!("../../examples/portfolio.qps");
const INFEASIBLE: &str =
    "min\n x\nst\n demand: x + y >= 3\n idle: x - y <= 9\nbounds\n x <= 1\n y <= 1\nend";

/// A folder holding `a.qps`, in which commands run.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("a.qps", EXAMPLE);
        desk
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&fs::read(self.0.path().join(name)).unwrap()).unwrap()
    }

    fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_logqp"));
        command.args(args.split(' ')).current_dir(&self.0).env_remove("RUST_LOG");
        command
    }

    /// Standard output and standard error, after checking the exit code.
    #[track_caller]
    fn run(&self, args: &str, code: i32) -> (String, String) {
        let output = self.command(args).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(code), "{args}\n{out}{err}");
        (out, err)
    }
}

#[test]
fn prints_a_table_and_a_summary_or_nothing() {
    let desk = Desk::new();
    let (out, _) = desk.run("solve a.qps", 0);
    assert!(
        out.contains("iter ") && out.contains("\n   2 ") && out.contains("status      optimal"),
        "{out}"
    );
    let quiet = desk.run(
        "solve a.qps --eps-abs 1e-09 --eps-rel 0.0 --time-limit 100 --quiet --solution s.json",
        0,
    );
    assert_eq!(quiet, Default::default());
    let json = desk.json("s.json");
    let x: Vec<f64> = serde_json::from_value(json["x"].clone()).unwrap();
    assert!((x.iter().sum::<f64>() - 1.0).abs() < 1e-9 && json["y"][1].as_f64().unwrap() < 0.0);
    assert_eq!(
        (&json["status"], &json["column_names"][3], &json["row_names"][0]),
        (&"optimal".into(), &"growth".into(), &"budget".into())
    );
}

#[test]
fn every_method_and_switch_agrees() {
    let desk = Desk::new();
    desk.run("solve a.qps --solution s.json", 0);
    let methods = ["longstep", "shortstep", "primal-barrier", "dual-barrier"]
        .map(|method| format!("--method {method}"));
    for flags in methods
        .iter()
        .map(String::as_str)
        .chain(["--no-presolve --no-scaling --no-convexity-check --polish on --threads 1"])
    {
        desk.run(&format!("solve a.qps {flags} --solution t.json"), 0);
        let [s, t] =
            ["s.json", "t.json"].map(|name| desk.json(name)["objective"].as_f64().unwrap());
        assert!((s - t).abs() < 1e-7, "{flags}");
    }
}

#[test]
fn each_status_has_its_exit_code_and_a_solution_file() {
    let desk = Desk::new();
    for (text, flags, code, status) in [
        (INFEASIBLE, "-q", 3, "primal_infeasible"),
        ("max\n x\nend", "-q", 3, "dual_infeasible"),
        ("min\n [ 2 x^2 + 8 x*y + 2 y^2 ] / 2\nend", "-q", 2, "non_convex"),
        (EXAMPLE, "--max-iter 2 --no-active-set", 4, "iteration_limit"),
        (EXAMPLE, "--time-limit 0", 4, "time_limit"),
    ] {
        desk.write("b", text);
        desk.run(&format!("solve b {flags} --solution s.json"), code);
        assert_eq!(desk.json("s.json")["status"], status);
    }
}

#[test]
fn a_conflict_is_named() {
    let desk = Desk::new();
    desk.write("b.lp", INFEASIBLE);
    let (out, _) = desk.run("solve b.lp", 3);
    assert!(
        out.contains("row   demand") && out.contains("bound y") && !out.contains("idle"),
        "{out}"
    );
}

#[test]
fn bad_usage_or_input_keeps_earlier_files() {
    let desk = Desk::new();
    desk.write("s.json", "1");
    desk.write("bad.qps", &EXAMPLE.replace("0.07", "0,07"));
    for (args, words) in [
        ("bad.qps --solution s.json", "bad.qps: line 11: '0,07'"),
        ("absent.qps --solution s.json", "absent.qps"),
        ("a.qps --eps-abs -1 --solution s.json", "eps_abs"),
        ("a.qps --memory-limit 1 --solution s.json", "too large"),
        ("a.qps a.qps --solution s.json", "one problem"),
        ("a.qps --solution a.qps", "it is the problem file"),
        ("a.qps --solution nowhere/s.json", "does not exist"),
        ("a.qps --warm-start s.json", "not a JSON solution"),
        ("a.qps --backend other", "possible values"),
    ] {
        let (_, err) = desk.run(&format!("solve {args}"), 2);
        assert!(err.contains(words), "{err}");
    }
    assert_eq!(desk.json("s.json"), 1);
}

#[test]
fn a_bad_file_does_not_stop_a_batch() {
    let desk = Desk::new();
    desk.write("0.MPS", "NAME");
    desk.write("=c.lp", INFEASIBLE);
    desk.write("notes.txt", "no model");
    let (out, err) = desk.run("solve .", 2);
    assert!(
        out.contains("solved 2 of 3")
            && out.contains("shifted geometric mean")
            && err.contains("[3/3] a: optimal"),
        "{out}{err}"
    );
    let (out, _) = desk.run("solve . --csv --quiet", 2);
    let starts = [
        "problem,columns,rows,status,",
        "0,,,error,",
        "\"'=c\",2,2,primal_infeasible,",
        "a,4,3,optimal,",
    ];
    assert!(
        out.lines().count() == 4
            && out.lines().zip(starts).all(|(line, start)| line.starts_with(start)),
        "{out}"
    );
    desk.run("solve a.qps =c.lp", 3);
}

#[test]
fn warm_start_from_a_solution_file() {
    let desk = Desk::new();
    desk.write("b.qps", &EXAMPLE.replace("0.08", "0.0801"));
    desk.run("solve a.qps --solution s.json", 0);
    desk.run("solve b.qps --warm-start s.json --solution t.json", 0);
    assert!(
        desk.json("t.json")["iterations"].as_u64() < desk.json("s.json")["iterations"].as_u64()
    );
    desk.write("s.json", r#"{"x": [1]}"#);
    assert!(desk.run("solve a.qps --warm-start s.json", 2).1.contains("x has 1 entries"));
}

#[test]
fn info_convert_and_standard_input() {
    let desk = Desk::new();
    desk.run("convert a.qps b.gz", 0);
    let (info, _) = desk.run("info b.gz", 0);
    assert!(
        info.contains("columns   4")
            && info.contains("4.0e-2 to 1.0e0")
            && info.contains("backend   "),
        "{info}"
    );
    let mut child =
        desk.command("info -").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(desk.run("convert a.qps -", 0).0.as_bytes()).unwrap();
    assert_eq!(child.wait_with_output().unwrap().stdout, info.as_bytes());
}
