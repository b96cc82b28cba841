//! How time and memory grow with size, beside the factorization's flops and fill and the data's entries.
//!
//!     cargo bench --bench scale                  # every family at every size
//!     cargo bench --bench scale -- grid 50000    # one problem
//!
//! Each problem runs in a process of its own, so that its peak memory can be read (on Linux).

#[path = "common/families.rs"]
mod families;

use std::error::Error;
use std::process::Command;
use std::sync::mpsc::{Sender, channel};

use families::FAMILIES;
use logqp::{Analysis, BackendError, LinearBackend, NewtonMatrix, Resources, Settings, Solver};

/// A backend that tells what its analysis predicted.
struct Telling(Box<dyn LinearBackend>, Sender<Analysis>);

impl LinearBackend for Telling {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        self.0
            .analyze(matrix, resources)
            .inspect(|&analysis| self.1.send(analysis).unwrap_or_default())
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        self.0.factor(matrix)
    }

    fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        self.0.solve(matrix, columns)
    }
}

fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes: f64 = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()?;
    Some(kilobytes * 1024.0 / 1e6)
}

/// Prints a row of the table, with the factorization's rate in Gflop/s as its last cell.
fn measure(name: &str, size: usize) -> Result<(), Box<dyn Error>> {
    let problem = FAMILIES.iter().find(|family| family.0 == name).ok_or("no such family")?.1(size)?;
    let (variables, (sender, receiver)) = (problem.ncols(), channel());
    let entries = problem.p().nnz() + problem.a().nnz();
    let backend = Telling(logqp::backends::create(logqp::backends::choose(&problem))?, sender);
    let mut solver = Solver::with_backend(problem, Settings::default(), Box::new(backend))?;
    let (solution, analysis) = (solver.solve()?, receiver.recv()?);
    let (peak, rate) = (
        peak_megabytes().unwrap_or(f64::NAN),
        analysis.flops * solution.iterations as f64 / solution.factor_time,
    );
    println!(
        "| {name} | {variables} | {} | {} | {:.3} | {peak:.0} | {:.1e} | {:.1e} | {entries:.1e} | {:.0}% | {:.0}% | {:.1} |",
        solution.status,
        solution.iterations,
        solution.time,
        analysis.flops,
        analysis.entries,
        100.0 * solution.factor_time / solution.time,
        100.0 * solution.solve_time / solution.time,
        rate / 1e9,
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    if let [name, size] = &args[..] {
        return measure(name, size.parse::<usize>()?.max(1500));
    }
    println!(
        "| family | variables | status | factorizations | seconds | peak MB | flops | fill | entries | in factor | in solve | factor Gflop/s |\n|{}",
        "---|".repeat(12)
    );
    for (name, _, sizes) in FAMILIES {
        for size in sizes {
            if !Command::new(std::env::current_exe()?)
                .args([name, &size.to_string()])
                .status()?
                .success()
            {
                return Err(format!("{name} failed at {size} variables").into());
            }
        }
    }
    Ok(())
}
