//! `logqp explain` and `logqp repair`.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::args::{ExplainArgs, RepairArgs};
use super::report::{self, exact, number};
use super::{Exit, Failure, complain, files, interrupt, output, say, solve};
use crate::io::{Model, printable};
use crate::{Explanation, Penalty, RepairOptions, Search, Side, Status};

/// Progress is shown after this long, and then this often: on a terminal, and elsewhere.
const BAR_INTERVAL: Duration = Duration::from_millis(200);
const LINE_INTERVAL: Duration = Duration::from_secs(3);

fn progress(quiet: bool) -> impl FnMut(&Search) -> ControlFlow<()> {
    let (began, mut last_bar, mut last_line) = (Instant::now(), Duration::ZERO, Duration::ZERO);
    move |search| {
        let now = began.elapsed();
        if !quiet && now - last_bar > BAR_INTERVAL {
            last_bar = now;
            let label = format!("{} factorizations", search.factorizations);
            if !output::bar(search.confirmed, search.members, &label)
                && now - last_line > LINE_INTERVAL
            {
                last_line = now;
                let members =
                    format!(", {} of {} members confirmed", search.confirmed, search.members);
                output::remark(format_args!(
                    "{} s: {label}{}",
                    now.as_secs(),
                    if search.members > 0 { &members } else { "" }
                ));
            }
        }
        ControlFlow::Continue(())
    }
}

pub fn explain(args: &ExplainArgs) -> Result<Exit, Failure> {
    let settings = args.solving.settings()?;
    args.output.iter().try_for_each(|path| files::check_output(path, &args.file))?;
    interrupt::catch();
    let (model, settings) = match files::read_in_time(&args.file, &args.reading, &settings)? {
        Ok(read) => read,
        Err(status) => return solve::stopped_reading(status, None, args.quiet),
    };
    let found = crate::explain_with(&model.problem, &settings, progress(args.quiet))?;
    if !args.quiet {
        describe(&model, &found);
    }
    match &args.output {
        Some(path) if found.status == Status::PrimalInfeasible => {
            let (problem, rows, columns) = found.conflict(&model.problem)?;
            let mut conflict = Model::new(problem);
            (conflict.name, conflict.objective_name) =
                (model.name.clone(), model.objective_name.clone());
            conflict.row_names = rows.iter().map(|&i| model.row_names[i].clone()).collect();
            conflict.column_names =
                columns.iter().map(|&j| model.column_names[j].clone()).collect();
            files::save_model(path, &conflict)?;
        }
        Some(path) => log::warn!("there is no conflict, so {} is not written", path.display()),
        None => {}
    }
    Ok(found.status.into())
}

fn describe(model: &Model, found: &Explanation) {
    let (problem, column) = (&model.problem, |j: usize| printable(&model.column_names[j]));
    let limit = |side: Side, lower: f64, upper: f64| match side {
        Side::Lower => format!(">= {}", exact(lower)),
        Side::Upper => format!("<= {}", exact(upper)),
    };
    match found.status {
        Status::Optimal => {
            say!("The problem is feasible and has an optimum. There is nothing to explain.")
        }
        Status::PrimalInfeasible => {
            say!(
                "The problem is infeasible. These cannot all hold (rows: {}, bounds: {}):\n",
                found.rows.len(),
                found.columns.len()
            );
            let by_rows = problem.a().transpose();
            for &(i, side) in &found.rows {
                let terms = sum(by_rows
                    .column(i)
                    .filter(|term| term.1 != 0.0)
                    .map(|(j, value)| (value, column(j))));
                say!(
                    "  {}: {terms} {}",
                    printable(&model.row_names[i]),
                    limit(side, problem.l()[i], problem.u()[i])
                );
            }
            for &(j, side) in &found.columns {
                say!("  {} {}", column(j), limit(side, problem.lb()[j], problem.ub()[j]));
            }
            if found.irreducible {
                say!("\nThe conflict is irreducible: without any one of them, the rest can hold.");
            } else {
                say!(
                    "\nSome of them may not be needed: a limit or rounding kept each from being confirmed."
                );
            }
            say!(
                "`logqp repair` finds the least change of bounds that makes the problem feasible."
            );
        }
        Status::DualInfeasible | Status::NonConvex => {
            if found.status == Status::NonConvex {
                say!(
                    "The problem is non-convex. Its objective curves the wrong way when these move together:\n"
                );
            } else {
                say!(
                    "The problem is unbounded. Its objective improves without end when these move together:\n"
                );
            }
            found.direction.iter().for_each(|&(j, rate)| {
                say!("  {:<20} {}{}", column(j), if rate > 0.0 { "+" } else { "" }, number(rate))
            });
        }
        status => say!("No verdict was reached ({status}), and no conflict was found."),
    }
}

/// Terms as a person writes them: `2 x - y`.
fn sum(terms: impl Iterator<Item = (f64, String)>) -> String {
    let mut text = String::new();
    for (value, name) in terms {
        text +=
            [["", "-"], [" + ", " - "]][usize::from(!text.is_empty())][usize::from(value < 0.0)];
        text += &if value.abs() == 1.0 { name } else { format!("{} {name}", exact(value.abs())) };
    }
    if text.is_empty() { "0".into() } else { text }
}

pub fn repair(args: &RepairArgs) -> Result<Exit, Failure> {
    let settings = args.solving.settings()?;
    if args.output.is_some() && args.output == args.solution {
        return Err("--output and --solution name the same file".into());
    }
    args.output.iter().try_for_each(|path| files::check_output(path, &args.file))?;
    args.solution.iter().try_for_each(|path| files::check_solution(path, &args.file))?;
    interrupt::catch();
    let (model, settings) = match files::read_in_time(&args.file, &args.reading, &settings)? {
        Ok(read) => read,
        Err(status) => return solve::stopped_reading(status, args.solution.as_deref(), args.quiet),
    };
    let found = crate::repair_with(
        &model.problem,
        &options(args, &model)?,
        &settings,
        progress(args.quiet),
    )?;
    let (mut repaired, status) = (model.clone(), found.solution.status);
    repaired.problem = found.problem;
    if !args.quiet {
        match status {
            Status::PrimalInfeasible => {
                say!("The hard rows and bounds alone are infeasible, so there is no repair.")
            }
            _ if found.change.is_nan() => say!("No repair was found."),
            _ => list_moves(&model, &repaired, found.change, args.squares),
        }
        say!("\nstatus      {status}\nobjective   {:.10e}", found.solution.objective);
        report::values(&repaired, &found.solution, args.solution.is_some());
    }
    found
        .solution
        .non_convexity
        .iter()
        .for_each(|found| complain(&format!("{}: {found}", args.file.display())));
    args.solution
        .iter()
        .try_for_each(|path| files::save_solution(path, &repaired, &found.solution))?;
    match &args.output {
        Some(path) if found.change.is_nan() => {
            log::warn!("there is no repair, so {} is not written", path.display())
        }
        Some(path) => files::save_model(path, &repaired)?,
        None => {}
    }
    Ok(status.into())
}

fn options(args: &RepairArgs, model: &Model) -> Result<RepairOptions, Failure> {
    let mut rows = vec![1.0; model.row_names.len()];
    let mut columns =
        vec![if args.hard_bounds { f64::INFINITY } else { 1.0 }; model.column_names.len()];
    for (name, weight) in &args.weight {
        let named = model
            .row_names
            .iter()
            .zip(&mut rows)
            .chain(model.column_names.iter().zip(&mut columns));
        if named.filter(|entry| entry.0 == name).map(|entry| *entry.1 = *weight).count() == 0 {
            return Err(format!("--weight: no row or column is named '{name}'").into());
        }
    }
    let penalty = if args.squares { Penalty::Squares } else { Penalty::Absolute };
    Ok(RepairOptions { row_weights: Some(rows), column_weights: Some(columns), penalty })
}

fn list_moves(model: &Model, repaired: &Model, change: f64, squares: bool) {
    let (old, new) = (&model.problem, &repaired.problem);
    if old == new {
        return say!("No bound was moved.");
    }
    let total = if squares { "sum of squared changes" } else { "total change" };
    say!("The least {total} is {}. These bounds move:\n", number(change));
    for (kind, side, names, old, new) in [
        ("row", "lower", &model.row_names, old.l(), new.l()),
        ("row", "upper", &model.row_names, old.u(), new.u()),
        ("column", "lower", &model.column_names, old.lb(), new.lb()),
        ("column", "upper", &model.column_names, old.ub(), new.ub()),
    ] {
        for ((name, &old), &new) in
            names.iter().zip(old).zip(new).filter(|((_, old), new)| old != new)
        {
            say!(
                "  {kind:<6} {:<20} {side} bound {} -> {}  (by {})",
                printable(name),
                exact(old),
                exact(new),
                number((new - old).abs())
            );
        }
    }
}
