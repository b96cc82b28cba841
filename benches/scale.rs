//! How time and memory grow with size.
//!
//!     cargo bench --bench scale                  # every family at every size
//!     cargo bench --bench scale -- grid 50000    # one problem
//!
//! Each problem runs in a process of its own, so that its peak memory can be read (on Linux).

#[path = "common/families.rs"]
mod families;
#[path = "common/memory.rs"]
mod memory;

use std::error::Error;
use std::process::Command;

use families::FAMILIES;
use logqp::Settings;

/// Prints a row of the table.
fn measure(name: &str, size: usize) -> Result<(), Box<dyn Error>> {
    let problem = FAMILIES.iter().find(|family| family.0 == name).ok_or("no such family")?.1(size)?;
    let (variables, entries) = (problem.ncols(), problem.p().nnz() + problem.a().nnz());
    let solution = logqp::solve(&problem, &Settings::default())?;
    println!(
        "| {name} | {variables} | {entries:.1e} | {} | {} | {} | {:.3} | {:.0} | {:.0}% | {:.0}% |",
        solution.status,
        solution.backend,
        solution.iterations,
        solution.time,
        memory::peak_megabytes().unwrap_or(f64::NAN),
        100.0 * solution.factor_time / solution.time,
        100.0 * solution.solve_time / solution.time,
    );
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    if let [name, size] = &args[..] {
        return measure(name, size.parse::<usize>()?.max(1500));
    }
    println!(
        "| family | variables | entries | status | backend | iterations | seconds | peak MB | in factor | in solve |\n|{}",
        "---|".repeat(10)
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
