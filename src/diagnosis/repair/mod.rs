//! The least change of the bounds that makes a problem feasible, and the best objective with it.

mod changes;
mod stages;

use std::ops::ControlFlow;

use super::{Budget, Search};
use crate::{Error, Problem, Settings, Solution, Status};
use changes::Changes;

/// How the changes of the bounds add up.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Penalty {
    /// The weighted sum of their magnitudes, which moves few bounds.
    #[default]
    Absolute,
    /// The weighted sum of their squares, which spreads the change.
    Squares,
}

/// What is cheap to move. Start from `RepairOptions::default()` and assign fields.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct RepairOptions {
    /// A weight of at least 0 for each row, by default 1. An infinite one makes the row hard.
    pub row_weights: Option<Vec<f64>>,
    /// The same for each variable's bounds.
    pub column_weights: Option<Vec<f64>>,
    /// How the changes add up.
    pub penalty: Penalty,
}

/// A problem with moved bounds, and its solution.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Repair {
    /// The problem with its bounds moved.
    pub problem: Problem,
    /// Its solution. `PrimalInfeasible` says that the hard part alone cannot hold, and proves it.
    pub solution: Solution,
    /// The weighted total of the changes, or of their squares. NaN if no repair was found.
    pub change: f64,
}

/// Moves the bounds of rows and columns by the least total that makes `problem` feasible. Among
/// all such moves it takes the one with the best objective.
pub fn repair(
    problem: &Problem,
    options: &RepairOptions,
    settings: &Settings,
) -> Result<Repair, Error> {
    repair_with(problem, options, settings, |_| ControlFlow::Continue(()))
}

/// Like [`repair`], with a callback that is called often and can stop it.
pub fn repair_with(
    problem: &Problem,
    options: &RepairOptions,
    settings: &Settings,
    mut callback: impl FnMut(&Search) -> ControlFlow<()>,
) -> Result<Repair, Error> {
    let problem = &*super::uncrossed(problem, settings)?;
    let weights = [
        weights(
            ["column_weights", "the length of column_weights"],
            options.column_weights.as_deref(),
            problem.ncols(),
        )?,
        weights(
            ["row_weights", "the length of row_weights"],
            options.row_weights.as_deref(),
            problem.nrows(),
        )?,
    ];
    let mut budget = Budget::new(settings, &mut callback)?;
    let plain = budget.solve_as_asked(problem)?;
    let mut repair =
        if matches!(plain.status, Status::Optimal | Status::DualInfeasible | Status::NonConvex)
            || budget.is_spent()
        {
            Repair { problem: problem.clone(), solution: plain, change: 0.0 }
        } else {
            stages::run(&Changes::new(problem, weights.concat(), options.penalty), &mut budget)?
        };
    (repair.solution.iterations, repair.solution.time) =
        (budget.search.factorizations, budget.began.elapsed().as_secs_f64());
    Ok(repair)
}

fn weights(
    [vector, what]: [&'static str; 2],
    given: Option<&[f64]>,
    expected: usize,
) -> Result<Vec<f64>, Error> {
    let Some(given) = given else { return Ok(vec![1.0; expected]) };
    if given.len() != expected {
        return Err(Error::Size { what, expected, found: given.len() });
    }
    match given.iter().position(|weight| weight.is_nan() || *weight < 0.0) {
        Some(index) => Err(Error::Value { vector, index, value: given[index] }),
        None => Ok(given.to_vec()),
    }
}
