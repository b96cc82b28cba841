//! The stages of a repair: the least change, the best objective with it, and a solve of the result.

use super::changes::{Bounds, Changes, activities, bounds_of, value_at, with_bounds};
use super::{Penalty, Repair};
use crate::diagnosis::Budget;
use crate::{Error, Polish, Problem, Solution, Solver, Status};
use logqp_core::internal::Elastic;

/// The second stage may exceed the least change by this share.
const ALLOWANCE: f64 = 3e-6;
/// A side is tight if its slack is below this share of its activity, or of 1.
const TIGHT: f64 = 1e-6;
/// If the changes that are least leave the solver no room, change gets a price instead. These are tried
/// in turn, as multiples of the objective.
const PRICES: [f64; 5] = [1.0, 1e2, 1e4, 1e6, 1e8];
/// The factorizations for a solve that can be done without. One that takes more has too little room.
const BRIEF: usize = 80;
/// The first stage's problem and solution, and the factor on its objective.
struct Least {
    elastic: Elastic,
    solution: Solution,
    scale: f64,
}

pub(super) fn run(changes: &Changes<'_>, budget: &mut Budget<'_>) -> Result<Repair, Error> {
    let (problem, least) = (changes.problem, least_change(changes, budget)?);
    let mut first = least.solution.clone();
    least.elastic.shrink(problem, &mut first);
    if first.status != Status::Optimal {
        let solution = unsolved(problem, first);
        return Ok(Repair { problem: problem.clone(), solution, change: f64::NAN });
    }
    let best = match changes.penalty {
        Penalty::Absolute => best_objective(changes, &least, budget)?,
        // The changes are unique, but for those of the bounds of weight 0.
        _ if changes.weights.contains(&0.0) => {
            let found = settle(changes, &changes.bounds, &first.x, budget)?.1;
            (found.status == Status::Optimal).then_some(found.x)
        }
        _ => None,
    };
    let (old, x) = (bounds_of(problem), best.unwrap_or(first.x));
    let (bounds, mut solution) = settle(changes, &old, &x, budget)?;
    if !matches!(solution.status, Status::Optimal | Status::DualInfeasible | Status::NonConvex) {
        // x is feasible to within the tolerance, so a proof against it is one against rounding.
        solution.status =
            if solution.status.is_verdict() { Status::Stalled } else { solution.status };
        solution.x = x;
        solution = unsolved(problem, solution);
    }
    let change = changes.change(&old, &bounds);
    Ok(Repair { problem: with_bounds(problem, &bounds)?, solution, change })
}

/// Gives a point from an auxiliary problem the user's objective, and no residuals.
fn unsolved(problem: &Problem, mut solution: Solution) -> Solution {
    let (residuals, nan) = (&mut solution.residuals, f64::NAN);
    (residuals.primal, residuals.dual, residuals.gap) = (nan, nan, nan);
    (solution.bound, solution.row_violation, solution.bound_violation) =
        (f64::NAN, Vec::new(), Vec::new());
    solution.row_activity = activities(problem, &solution.x).split_off(problem.ncols());
    solution.objective = match solution.status {
        Status::PrimalInfeasible if problem.sense() == crate::Sense::Maximize => f64::NEG_INFINITY,
        Status::PrimalInfeasible => f64::INFINITY,
        _ => value_at(problem, &solution.x) + problem.constant(),
    };
    solution
}

/// A small total is solved for again with a factor on it, which keeps it accurate.
fn least_change(changes: &Changes<'_>, budget: &mut Budget<'_>) -> Result<Least, Error> {
    let solve = |scale: f64, budget: &mut Budget<'_>| -> Result<Least, Error> {
        let (elastic, mut settings) = (changes.cost_of_change(scale)?, budget.settings());
        settings.polish = if settings.polish == Polish::Off { Polish::Off } else { Polish::On };
        // A vertex moves few bounds.
        settings.vertex = changes.penalty == Penalty::Absolute;
        Ok(Least { solution: budget.solve_with(&elastic.problem, &settings)?, elastic, scale })
    };
    let first = solve(1.0, budget)?;
    let Solution { status, objective, .. } = first.solution;
    if status == Status::Optimal && objective < 0.1 {
        let second = solve(objective.max(1e-6).recip(), budget)?;
        if second.solution.status == Status::Optimal {
            return Ok(second);
        }
    }
    Ok(first)
}

/// The second stage for absolute changes: the best x among those that need the least. `None` if there is
/// no best, or if it is not found in half of the time that is left.
fn best_objective(
    changes: &Changes<'_>,
    least: &Least,
    budget: &mut Budget<'_>,
) -> Result<Option<Vec<f64>>, Error> {
    let (n, scale) = (changes.problem.ncols(), least.scale);
    let Solution { x: first, objective: total, .. } = &least.solution;
    // A solve may miss a row with large terms by more than the least change, within its tolerance.
    let noise = [budget.settings.eps_abs, budget.settings.eps_rel];
    let change_at = |x: &[f64]| {
        scale * changes.change(&changes.bounds, &changes.moved(&changes.bounds, &x[..n], noise))
    };
    let relaxed = |x: &[f64]| -> f64 {
        least.elastic.owners().zip(&x[n..]).map(|(e, x)| scale * changes.weights[e] * x).sum()
    };
    let slack = noise[0] * scale.min(1.0);
    let ceiling = total.max(change_at(first)) * (1.0 + ALLOWANCE) + slack;
    let unit = scale * (1.0 + value_at(changes.problem, first).abs()) / total.max(noise[0]);
    let reserve = 0.5 * budget.settings().time_limit.min(f64::MAX);
    let linear = changes.problem.is_linear();
    let face = face_of(least);
    for price in face.iter().map(|_| 0.0).chain(PRICES) {
        let mut problem = changes.objective(price * unit)?.problem;
        if let Some(face) = face.as_ref().filter(|_| price == 0.0) {
            problem = with_bounds(&problem, face)?;
        }
        let mut settings = budget.settings();
        (settings.vertex, settings.max_iter) = (linear, Some(BRIEF));
        settings.time_limit = (settings.time_limit - reserve).max(0.0);
        let m = problem.nrows();
        let mut solver = Solver::new(problem, settings)?;
        match (&least.solution.column_basis, &least.solution.row_basis) {
            // The first stage's basis is feasible here too, and simplex steps need no interior.
            (Some(columns), Some(rows)) if linear => solver.set_basis(columns, rows)?,
            _ => solver.warm_start(first, &vec![0.0; m], &vec![0.0; first.len()])?,
        }
        let found = budget.solve_again(&mut solver)?;
        match found.status {
            Status::Optimal if relaxed(&found.x).max(change_at(&found.x)) <= ceiling => {
                return Ok(Some(found.x[..n].to_vec()));
            }
            // A ray that moves bounds shows only that the price is too low.
            Status::DualInfeasible if relaxed(&found.x) <= slack => return Ok(None),
            Status::TimeLimit | Status::Interrupted => break,
            // A higher price is no easier.
            Status::IterationLimit if price > 0.0 => break,
            _ => {}
        }
    }
    log::warn!("the change is the least, but another as small may give a better objective");
    Ok(None)
}

/// The bounds of the first stage, with an equality for each side that has a multiplier there. Every point
/// within them needs the least change. `None` if a side with a slack has one, as inside the face.
fn face_of(least: &Least) -> Option<Bounds> {
    let ([mut lower, mut upper], Solution { x, y, z, .. }) =
        (bounds_of(&least.elastic.problem), &least.solution);
    for (e, (&multiplier, value)) in
        z.iter().chain(y).zip(activities(&least.elastic.problem, x)).enumerate()
    {
        let bound = if multiplier > 0.0 { upper[e] } else { lower[e] };
        if multiplier != 0.0 && (bound - value).abs() > TIGHT * (1.0 + value.abs()) {
            return None;
        }
        // Rounding may leave the exact bounds without a common point.
        (lower[e], upper[e]) = match multiplier != 0.0 || lower[e] == upper[e] {
            true => (value, value),
            false => (lower[e].min(value), upper[e].max(value)),
        };
    }
    Some([lower, upper])
}

/// `bounds` moved to admit x, and the problem's solution with them.
fn settle(
    changes: &Changes<'_>,
    bounds: &Bounds,
    x: &[f64],
    budget: &mut Budget<'_>,
) -> Result<(Bounds, Solution), Error> {
    // The solve itself copes with what rounding leaves of a conflict.
    let mut settings = budget.settings();
    (settings.vertex, settings.ranging) = (budget.vertex, budget.ranging);
    let mut found = Default::default();
    // A move within the tolerance is left out, unless the problem needs it.
    for noise in [[settings.eps_abs, settings.eps_rel], [0.0; 2]] {
        let moved = changes.moved(bounds, x, noise);
        let solution = budget.solve_with(&with_bounds(changes.problem, &moved)?, &settings)?;
        let is_done = matches!(solution.status, Status::Optimal | Status::DualInfeasible)
            || budget.is_spent();
        (found, settings.time_limit) = ((moved, solution), budget.settings().time_limit);
        if is_done {
            break;
        }
    }
    Ok(found)
}
