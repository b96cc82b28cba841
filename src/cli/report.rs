//! What `logqp solve` prints for one problem.

use std::path::Path;

use super::say;
use crate::io::{Model, printable};
use crate::{Phase, Progress, Sense, Solution, Status};

/// How many entries of a certificate are named.
const NAMED: usize = 10;

/// The values are shown if there are at most this many.
const SHOWN: usize = 20;

/// Up to nine digits of a result.
pub fn number(value: f64) -> String {
    exact(format!("{value:.8e}").parse().unwrap_or(value))
}

/// Every digit of a model's number, without an exponent unless it is very large or small.
pub fn exact(value: f64) -> String {
    let value = value + 0.0;
    if value == 0.0 || (1e-4..1e10).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

/// The objective's rate of change with the bound that has this multiplier.
pub fn price(model: &Model, multiplier: f64) -> f64 {
    if model.problem.sense() == Sense::Maximize { multiplier } else { -multiplier }
}

pub fn heading(model: &Model, start: Option<&str>) {
    let problem = &model.problem;
    say!(
        "{}: {} columns, {} rows, {} entries in A and {} in P's triangle",
        if model.name.is_empty() { "problem".into() } else { printable(&model.name) },
        problem.ncols(),
        problem.nrows(),
        problem.a().nnz(),
        problem.p().nnz()
    );
    start.iter().for_each(|start| say!("{start}"));
    say!("\niter         objective    primal      dual       gap        mu       |d|   seconds");
}

pub fn iteration(progress: &Progress) {
    let Progress { iterations, objective, residuals, mu, direction_norm, time, products, .. } =
        progress;
    let products = if *products > 0 { format!("  {products} products") } else { String::new() };
    let figures = [residuals.primal, residuals.dual, residuals.gap, *mu, *direction_norm];
    say!(
        "{iterations:4} {objective:17.9e} {} {time:9.4}{products}",
        figures.map(|figure| format!("{figure:9.1e}")).join(" ")
    );
}

pub fn summary(model: &Model, solution: &Solution, file: &Path, saved: bool) {
    say!("\nstatus      {}", solution.status);
    if !solution.residuals.primal.is_nan() {
        let residuals = solution.residuals;
        say!("objective   {:.10e}", solution.objective);
        say!(
            "residuals   primal {:.1e}, dual {:.1e}, gap {:.1e}",
            residuals.primal,
            residuals.dual,
            residuals.gap
        );
    }
    if !solution.status.is_verdict() && solution.bound.is_finite() {
        say!("bound       {:.10e}", solution.bound);
    }
    let method = match solution.method {
        Phase::LogDomain => "log-domain step".into(),
        other => other.as_str().replace('_', " "),
    };
    say!("method      {method}");
    say!("iterations  {} factorizations on the {} backend", solution.iterations, solution.backend);
    if solution.column_basis.is_some() {
        say!("basis       found after {} pivots", solution.pivots);
    }
    if let Some(path) = &solution.path {
        say!("path        mu {:.3e} after {} updates of v", path.mu, path.updates);
    }
    say!("time        {:.6} s", solution.time);
    match solution.status {
        Status::PrimalInfeasible => conflict(model, solution),
        Status::DualInfeasible => {
            let moves = solution.x.iter().zip(&model.column_names);
            let lines = heaviest(moves.map(|(&x, name)| (x.abs(), (x, name))), |(x, name)| {
                format!("column {:<20} {x:+.3e}", printable(name))
            });
            say!("\nThe objective improves without end along this direction:\n{lines}");
        }
        Status::OutsideAssumptions => say!(
            "\nThe paper's methods need a strictly feasible point and bounded level sets. Try the default method."
        ),
        _ if solution.ranging.is_some() => {}
        _ => values(model, solution, saved),
    }
    let file = printable(&file.to_string_lossy());
    match solution.status {
        Status::PrimalInfeasible => say!(
            "\n`logqp explain {file}` names an irreducible conflict, and `logqp repair {file}` mends it."
        ),
        Status::DualInfeasible | Status::NonConvex => {
            say!("\n`logqp explain {file}` names a few variables that cause this.")
        }
        _ => {}
    }
}

/// The variables of an optimum by name, or how to get them.
pub fn values(model: &Model, solution: &Solution, saved: bool) {
    if solution.status == Status::Optimal && solution.x.len() <= SHOWN {
        say!("");
        model
            .column_names
            .iter()
            .zip(&solution.x)
            .for_each(|(name, &x)| say!("  {:<20} {}", printable(name), number(x)));
    } else if !saved && !solution.residuals.primal.is_nan() {
        say!("\n--solution FILE writes the {} values, as .json, .csv or .sol.", solution.x.len());
    }
}

/// Names the rows and bounds that weigh most in a Farkas certificate. A row's weight is its
/// multiplier times its largest coefficient, which does not depend on the row's units.
fn conflict(model: &Model, solution: &Solution) {
    let problem = &model.problem;
    let mut sizes = vec![0.0f64; problem.nrows()];
    problem.a().entries().for_each(|(i, _, value)| sizes[i] = sizes[i].max(value.abs()));
    let rows = solution.y.iter().enumerate().map(|(i, &y)| {
        let size = if sizes[i] > 0.0 { sizes[i] } else { 1.0 };
        (y.abs() * size, ("row", &model.row_names[i], y, problem.l()[i], problem.u()[i]))
    });
    let bounds = solution.z.iter().enumerate().map(|(j, &z)| {
        (z.abs(), ("bound", &model.column_names[j], z, problem.lb()[j], problem.ub()[j]))
    });
    let lines = heaviest(rows.chain(bounds), |(kind, name, multiplier, lower, upper)| {
        let side = if multiplier > 0.0 { format!("<= {upper:?}") } else { format!(">= {lower:?}") };
        format!("{kind:<5} {:<20} {side:<20} multiplier {multiplier:+.3e}", printable(name))
    });
    say!("\nThese rows and bounds weigh most in the conflict:\n{lines}");
}

/// A line for each of the heaviest items, leaving out those that are mere noise.
fn heaviest<T>(items: impl Iterator<Item = (f64, T)>, describe: impl Fn(T) -> String) -> String {
    let mut items: Vec<(f64, T)> = items.collect();
    items.sort_by(|a, b| b.0.total_cmp(&a.0));
    let noise = 1e-6 * items.first().map_or(0.0, |item| item.0);
    items.retain(|item| item.0 > noise);
    let more = items.len().saturating_sub(NAMED);
    let mut lines: Vec<String> =
        items.into_iter().take(NAMED).map(|item| format!("  {}", describe(item.1))).collect();
    lines.extend((more > 0).then(|| format!("  and {more} more; --solution writes them all")));
    lines.join("\n")
}
