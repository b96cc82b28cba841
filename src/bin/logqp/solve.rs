//! `logqp solve` on one problem.

use std::collections::HashMap;
use std::path::Path;

use logqp::io::Model;
use logqp::{Progress, Settings, Solution, Solver, Status};

use crate::args::SolveArgs;
use crate::interrupt::{catch_interrupts, check_interrupt};
use crate::{Exit, Failure, complain, report};

pub fn run(file: &Path, args: &SolveArgs, settings: &Settings) -> Result<Exit, Failure> {
    if let Some(path) = &args.solution {
        check_destination(path, file)?;
    }
    let model = args.reading.read(file)?;
    let start = args.warm_start.as_deref().map(|path| load_start(path, &model)).transpose()?;
    catch_interrupts();
    if !args.quiet {
        report::heading(&model);
    }
    let callback = |progress: &Progress| {
        if !args.quiet {
            report::iteration(progress);
        }
        check_interrupt()
    };
    let solve = || -> Result<Solution, logqp::Error> {
        let Some([x, y, z]) = start else {
            return logqp::solve_with(&model.problem, settings, callback);
        };
        let mut solver = Solver::new(model.problem.clone(), settings.clone())?;
        solver.warm_start(&x, &y, &z)?;
        solver.solve_with(callback).cloned()
    };
    let solution = solve().map_err(|error| format!("{}: {error}", file.display()))?;
    if !args.quiet {
        report::summary(&model, &solution);
    }
    if solution.status == Status::NonConvex {
        complain(&format!(
            "{}: the problem is non-convex: P is not semidefinite with the sign that the objective's sense needs",
            file.display()
        ));
    }
    if let Some(path) = &args.solution {
        logqp::io::save_solution(path, &model, &solution)?;
    }
    Ok(solution.status.into())
}

/// Refuses, before any work is spent, a solution path that cannot or must not be written.
fn check_destination(path: &Path, problem: &Path) -> Result<(), Failure> {
    let cause = if path.is_dir() {
        "it is a folder"
    } else if path.parent().is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
    {
        "its folder does not exist"
    } else if path.is_file() && path.canonicalize().ok() == problem.canonicalize().ok() {
        "it is the problem file"
    } else {
        return Ok(());
    };
    Err(format!("cannot write the solution to {}: {cause}", path.display()).into())
}

/// The stored x, y and z in the model's order. Absent multipliers are zero.
fn load_start(path: &Path, model: &Model) -> Result<[Vec<f64>; 3], Failure> {
    let stored = logqp::io::load_solution(path)?;
    let arrange =
        |what: &str, values: &[f64], from: &[String], to: &[String]| -> Result<Vec<f64>, Failure> {
            if values.is_empty() && what != "x" {
                return Ok(vec![0.0; to.len()]);
            }
            if values.len() != to.len() {
                return Err(format!(
                    "{}: {what} has {} entries, but the problem needs {}",
                    path.display(),
                    values.len(),
                    to.len()
                )
                .into());
            }
            let by_name: HashMap<&String, f64> = from.iter().zip(values.iter().copied()).collect();
            let named: Option<Vec<f64>> =
                to.iter().map(|name| by_name.get(name).copied()).collect();
            Ok(named.unwrap_or_else(|| values.to_vec()))
        };
    Ok([
        arrange("x", &stored.x, &stored.column_names, &model.column_names)?,
        arrange("y", &stored.y, &stored.row_names, &model.row_names)?,
        arrange("z", &stored.z, &stored.column_names, &model.column_names)?,
    ])
}
