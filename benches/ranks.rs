//! The most memory on a rank when MUMPS solves a 3-D obstacle problem, on this machine.
//!
//!     cargo bench --features mumps --bench ranks          # a cube of side 50
//!     cargo bench --features mumps --bench ranks -- 40
//!
//! The last two rows have a memory limit of three quarters of the sparse backend's factor.

#[path = "common/memory.rs"]
mod memory;
#[path = "../tests/common/mpirun.rs"]
mod mpirun;

use std::error::Error;

use logqp::backends::Ranks;
use logqp::{Backend, BackendError, Matrix, Problem, Settings, Solution};

/// A membrane that a load presses onto a wavy obstacle.
fn obstacle(side: usize) -> Result<Problem, logqp::Error> {
    let (n, gaps) = (side.pow(3), [1, side, side * side]);
    let edges = (0..n).flat_map(|j| {
        gaps.into_iter().filter(move |gap| j / gap % side > 0).map(move |gap| (j - gap, j, -1.0))
    });
    let wave = |j: usize, gap: usize| (9.0 * (j / gap % side) as f64 / side as f64).sin();
    let floor = (0..n).map(|j| gaps.iter().map(|&gap| wave(j, gap)).product::<f64>() / 3.0 - 0.1);
    Problem::builder(vec![5.0 / (side * side) as f64; n])
        .quadratic(Matrix::from_triplets(n, n, edges.chain((0..n).map(|j| (j, j, 6.0))))?)
        .bounds(floor.collect::<Vec<_>>(), vec![f64::INFINITY; n])
        .build()
}

fn solve(side: usize, backend: Backend, limit: Option<u64>) -> Result<Solution, logqp::Error> {
    let mut settings = Settings::default();
    (settings.backend, settings.memory_limit) = (backend, limit);
    logqp::solve(&obstacle(side)?, &settings)
}

fn outcome(result: Result<Solution, logqp::Error>) -> String {
    result.map_or_else(
        |error| error.to_string(),
        |found| format!("{} in {:.0} s", found.status, found.time),
    )
}

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    let side: usize = args.first().map_or(Ok(50), |side| side.parse())?;
    if let Some(limit) = args.get(1) {
        Ranks::world().run(|| {
            println!("{}", outcome(solve(side, Backend::Mumps, limit.parse().ok())));
            0
        })?;
        println!("{:.0}", memory::peak_megabytes().unwrap_or(f64::NAN));
        return Ok(());
    }
    let Err(logqp::Error::Backend(BackendError::TooLarge { needed, .. })) =
        solve(side, Backend::Sparse, Some(0))
    else {
        return Err("the sparse backend did not name the size of its factor".into());
    };
    let limit = 3 * needed / 4;
    println!("| ranks | memory limit | outcome | most MB on a rank |\n|---|---|---|---|");
    for (ranks, limit) in [(1, None), (2, None), (4, None), (4, Some(limit))] {
        let mut command = mpirun::mpirun(ranks, std::env::current_exe()?);
        command.args([side.to_string(), limit.map_or("none".into(), |limit| limit.to_string())]);
        let output = String::from_utf8(command.output()?.stdout)?;
        let (peaks, words): (Vec<&str>, Vec<&str>) =
            output.lines().partition(|line| line.parse::<f64>().is_ok());
        let most = peaks.iter().flat_map(|peak| peak.parse()).fold(0.0, f64::max);
        let limit = limit.map_or("none".into(), |limit| format!("{} MB", limit / 1_000_000));
        println!("| {ranks} | {limit} | {} | {most} |", words.join(" "));
    }
    let refusal = outcome(solve(side, Backend::Sparse, Some(limit)));
    println!("| the sparse backend | {} MB | {refusal} | |", limit / 1_000_000);
    Ok(())
}
