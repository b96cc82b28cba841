//! `logqp solve` on one problem.

use std::ops::ControlFlow;
use std::path::Path;

use super::args::SolveArgs;
use super::start::Start;
use super::{Exit, Failure, complain, files, interrupt, output, ranging, report, say, start};
use crate::io::{self, Model};
use crate::{Problem, Progress, Settings, Solution, Solver, Status};

/// A solve whose reader has left is given up once it has taken this many seconds.
const PATIENCE: f64 = 1.0;

pub fn run(file: &Path, args: &SolveArgs, settings: &Settings) -> Result<Exit, Failure> {
    let destination = match &args.solution {
        Some(folder) if files::is_folder(folder) => {
            files::solutions_in(folder, &[file.to_owned()])?.pop()
        }
        Some(path) => files::check_solution(path, file).map(|()| Some(path.clone()))?,
        None => None,
    };
    args.write_basis.as_deref().map(|path| files::check_solution(path, file)).transpose()?;
    interrupt::catch();
    let (model, settings) = match files::read_in_time(file, &args.reading, settings)? {
        Ok(read) => read,
        Err(status) => return stopped_reading(status, destination.as_deref(), args.quiet),
    };
    let start = args.warm_start.as_deref().map(|path| start::load(path, &model)).transpose()?;
    let basis = args.read_basis.as_deref().map(|path| io::load_basis(path, &model)).transpose()?;
    if !args.quiet {
        report::heading(&model, start.as_ref().map(|start| &*start.report));
    }
    let mut abandoned = false;
    let callback = |progress: &Progress| {
        if !args.quiet {
            report::iteration(progress);
        }
        abandoned = destination.is_none() && output::is_closed() && progress.time > PATIENCE;
        if abandoned { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let solve = || -> Result<Solution, crate::Error> {
        if start.is_none() && basis.is_none() {
            return crate::solve_with(&model.problem, &settings, callback);
        }
        let mut solver = Solver::new(model.problem.clone(), settings.clone())?;
        start.map(|Start { point: [x, y, z], .. }| solver.warm_start(&x, &y, &z)).transpose()?;
        basis.map(|(columns, rows)| solver.set_basis(&columns, &rows)).transpose()?;
        solver.solve_with(callback).cloned()
    };
    let solution = solve().map_err(|error| format!("{}: {error}", file.display()))?;
    if !args.quiet {
        report::summary(&model, &solution, file, destination.is_some());
    }
    if solution.status == Status::Optimal
        && (settings.vertex || settings.ranging)
        && solution.column_basis.is_none()
    {
        log::warn!("the optimum is not a vertex: no basis was found");
    }
    ranging::print(&model, &solution);
    if let Some(found) = &solution.non_convexity {
        complain(&format!("{}: {found}", file.display()));
    }
    if let Some(path) = &destination {
        files::save_solution(path, &model, &solution)?;
    }
    match (&args.write_basis, &solution.column_basis, &solution.row_basis) {
        (Some(path), Some(columns), Some(rows)) => io::save_basis(path, &model, columns, rows)?,
        (Some(path), ..) => log::warn!("{} was not written: there is no basis", path.display()),
        _ => {}
    }
    Ok(if abandoned { Exit::Abandoned } else { solution.status.into() })
}

/// There is no point yet. The status alone is written, unless that would replace an older solution.
pub fn stopped_reading(
    status: Status,
    destination: Option<&Path>,
    quiet: bool,
) -> Result<Exit, Failure> {
    if !quiet {
        say!("status      {status}, while reading");
    }
    if let Some(path) = destination.filter(|path| !path.is_file()) {
        files::save_solution(
            path,
            &Model::new(Problem::builder([]).build()?),
            &without_point(status),
        )?;
    }
    Ok(Exit::NoVerdict)
}

pub fn without_point(status: Status) -> Solution {
    let mut solution = Solution::default();
    (solution.status, solution.objective) = (status, f64::NAN);
    solution.bound = f64::NAN;
    (solution.residuals.primal, solution.residuals.dual, solution.residuals.gap) =
        (f64::NAN, f64::NAN, f64::NAN);
    solution
}
