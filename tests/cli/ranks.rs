//! `--backend mumps` under `mpirun`.

use std::fmt::Write;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::mpirun::mpirun;
use crate::{Desk, INFEASIBLE};

fn on_two_ranks(desk: &Desk, args: &str) -> Command {
    let mut command = mpirun(2, env!("CARGO_BIN_EXE_logqp"));
    command.args(args.split(' ')).args(["--backend", "mumps"]).current_dir(&desk.0);
    command
}

/// An obstacle problem on a cube of this `side`.
fn obstacle(side: usize) -> String {
    let (n, mut text) = (side.pow(3), String::from("NAME cube\nROWS\n N c\nCOLUMNS\n"));
    (0..n).for_each(|j| writeln!(text, " x{j} c {}", (j as f64).sin()).unwrap());
    text += "QUADOBJ\n";
    for j in 0..n {
        writeln!(text, " x{j} x{j} 6").unwrap();
        for gap in [1, side, side * side].into_iter().filter(|gap| j + gap < n) {
            writeln!(text, " x{j} x{} -1", j + gap).unwrap();
        }
    }
    text + "ENDATA\n"
}

#[test]
fn every_way_out_ends_all_ranks_with_its_code_and_one_report() {
    let desk = Desk::new();
    desk.write("none.lp", INFEASIBLE);
    desk.write("cube.qps", &obstacle(20));
    for (args, code, once) in [
        ("a.qps", 0, "on the mumps backend"),
        ("a.qps none.lp cube.qps --jobs 2", 3, "seconds"),
        ("missing.qps", 2, "error: missing.qps"),
        ("a.qps --bad-flag", 2, "Usage"),
        ("a.qps --time-limit 0", 4, "time_limit"),
        ("cube.qps --memory-limit 1M", 2, "too large for the mumps backend"),
    ] {
        let output = on_two_ranks(&desk, args).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!((output.status.code(), text.matches(once).count()), (Some(code), 1), "{text}");
    }
    assert!(desk.run("a.qps --backend mumps", 0).0.contains("on the mumps backend"));
}

/// Starts a long solve, and returns it with each rank's process once it iterates.
fn under_way(desk: &Desk) -> (Child, [String; 2]) {
    desk.write("cube.qps", &obstacle(24));
    desk.write("out.json", "earlier");
    let mut command = on_two_ranks(desk, "cube.qps --method shortstep --solution out.json");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    lines.find(|line| line.as_ref().unwrap().starts_with("   ")).unwrap().unwrap();
    std::thread::spawn(move || lines.count());
    let process = |rank: usize| {
        let is_rank = |pid: &String| {
            let read = |name: &str| fs::read(format!("/proc/{pid}/{name}")).unwrap_or_default();
            let (status, environment) = (read("status"), read("environ"));
            String::from_utf8_lossy(&status).contains(&format!("PPid:\t{}\n", child.id()))
                && String::from_utf8_lossy(&environment)
                    .contains(&format!("OMPI_COMM_WORLD_RANK={rank}"))
        };
        let names = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.file_name());
        names.filter_map(|name| name.into_string().ok()).find(is_rank).unwrap()
    };
    let ranks = [0, 1].map(process);
    (child, ranks)
}

fn signal(name: &str, processes: &[String]) {
    let script = format!("kill -s {name} {}", processes.join(" "));
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

#[test]
fn a_killed_worker_is_a_failure_that_keeps_the_earlier_solution() {
    for name in ["KILL", "TERM"] {
        let desk = Desk::new();
        let (mut child, ranks) = under_way(&desk);
        signal(name, &ranks[1..]);
        assert!(!child.wait().unwrap().success());
        assert_eq!(
            fs::read_to_string(desk.0.path().join("out.json")).unwrap(),
            "earlier",
            "{name}"
        );
    }
}

#[test]
fn a_signal_to_all_ranks_still_writes_the_best_point() {
    let desk = Desk::new();
    let (mut child, ranks) = under_way(&desk);
    signal("INT", &ranks);
    assert_eq!(child.wait().unwrap().code(), Some(4));
    assert_eq!(desk.json("out.json")["status"], "interrupted");
}
