//! The stages of a repair: the least change, the best objective with it, and a solve of the result.

use super::elastic::{Bounds, Elastic, Slack, activities, bounds_of, value_at, with_bounds};
use super::{Penalty, Repair};
use crate::diagnosis::Budget;
use crate::{Error, Polish, Problem, Solution, Solver, Status};

/// The second stage may exceed the least change by this share.
const ALLOWANCE: f64 = 3e-6;
/// A side is tight if its slack is below this share of its activity, or of 1.
const TIGHT: f64 = 1e-6;
/// If the changes that are least leave the solver no room, change gets a price instead. These are tried
/// in turn, as multiples of the objective.
const PRICES: [f64; 5] = [1.0, 1e2, 1e4, 1e6, 1e8];
/// The factorizations for a solve that can be done without. One that takes more has too little room.
const BRIEF: usize = 80;
/// Moved bounds leave no interior, so rounding can keep them infeasible. The first of these that
/// solves is taken: the least move that counts, in tolerances, and the share added to each move.
const MARGINS: [[f64; 2]; 4] = [[1.0, 0.0], [1.0, 1e-7], [1.0, 1e-6], [0.0, 1e-6]];

/// The first stage's problem and solution, and the factor on its objective.
struct Least {
    problem: Problem,
    solution: Solution,
    scale: f64,
}

pub(super) fn run(elastic: &Elastic<'_>, budget: &mut Budget<'_>) -> Result<Repair, Error> {
    let (problem, least) = (elastic.problem, least_change(elastic, budget)?);
    let first = elastic.shrunk(least.solution.clone(), &elastic.slacks);
    if first.status != Status::Optimal {
        let solution = unsolved(problem, first);
        return Ok(Repair { problem: problem.clone(), solution, change: f64::NAN });
    }
    let best = match elastic.penalty {
        Penalty::Absolute => best_objective(elastic, &least, budget)?,
        // The changes are unique, but for those of the bounds of weight 0.
        _ if elastic.weights.contains(&0.0) => {
            let found = settle(elastic, &elastic.bounds, &first.x, budget)?.1;
            (found.status == Status::Optimal).then_some(found.x)
        }
        _ => None,
    };
    let (old, x) = (bounds_of(problem), best.unwrap_or(first.x));
    let (bounds, mut solution) = settle(elastic, &old, &x, budget)?;
    if !matches!(solution.status, Status::Optimal | Status::DualInfeasible | Status::NonConvex) {
        // x is feasible to within the tolerance, so a proof against it is one against rounding.
        solution.status =
            if solution.status.is_verdict() { Status::Stalled } else { solution.status };
        solution.x = x;
        solution = unsolved(problem, solution);
    }
    let change = elastic.change(&old, &bounds);
    Ok(Repair { problem: with_bounds(problem, &bounds)?, solution, change })
}

/// Gives a point from an auxiliary problem the user's objective, and no residuals.
fn unsolved(problem: &Problem, mut solution: Solution) -> Solution {
    let (residuals, nan) = (&mut solution.residuals, f64::NAN);
    (residuals.primal, residuals.dual, residuals.gap) = (nan, nan, nan);
    solution.objective = match solution.status {
        Status::PrimalInfeasible if problem.sense() == crate::Sense::Maximize => f64::NEG_INFINITY,
        Status::PrimalInfeasible => f64::INFINITY,
        _ => value_at(problem, &solution.x) + problem.constant(),
    };
    solution
}

/// A small total is solved for again with a factor on it, which keeps it accurate.
fn least_change(elastic: &Elastic<'_>, budget: &mut Budget<'_>) -> Result<Least, Error> {
    let solve = |scale: f64, budget: &mut Budget<'_>| -> Result<Least, Error> {
        let problem = elastic.cost_of_change(&elastic.slacks, scale)?;
        let solution = at_a_vertex(budget, |budget, vertex| {
            let mut settings = budget.settings();
            settings.polish = if settings.polish == Polish::Off { Polish::Off } else { Polish::On };
            settings.vertex = vertex && elastic.penalty == Penalty::Absolute;
            budget.solve_with(&problem, &settings)
        })?;
        Ok(Least { problem, solution, scale })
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

/// Solves for a vertex, which moves few bounds, or else for any optimum.
fn at_a_vertex(
    budget: &mut Budget<'_>,
    solve: impl Fn(&mut Budget<'_>, bool) -> Result<Solution, Error>,
) -> Result<Solution, Error> {
    let solution = solve(budget, true)?;
    if solution.status.is_verdict() || budget.is_spent() {
        return Ok(solution);
    }
    solve(budget, false)
}

/// The second stage for absolute changes: the best x among those that need the least. `None` if there is
/// no best, or if it is not found in half of the time that is left.
fn best_objective(
    elastic: &Elastic<'_>,
    least: &Least,
    budget: &mut Budget<'_>,
) -> Result<Option<Vec<f64>>, Error> {
    let (n, all, scale) = (elastic.problem.ncols(), &elastic.slacks[..], least.scale);
    let Solution { x: first, objective: total, .. } = &least.solution;
    // A solve may miss a row with large terms by more than the least change, within its tolerance.
    let noise = [budget.settings.eps_abs, budget.settings.eps_rel];
    let change_at = |x: &[f64]| {
        scale
            * elastic.change(&elastic.bounds, &elastic.moved(&elastic.bounds, &x[..n], noise, 0.0))
    };
    let relaxed = |x: &[f64]| -> f64 {
        all.iter()
            .zip(&x[n..])
            .map(|(&(e, _), x): (&Slack, _)| scale * elastic.weights[e] * x)
            .sum()
    };
    let slack = noise[0] * scale.min(1.0);
    let ceiling = total.max(change_at(first)) * (1.0 + ALLOWANCE) + slack;
    let unit = scale * (1.0 + value_at(elastic.problem, first).abs()) / total.max(noise[0]);
    let reserve = 0.5 * budget.settings().time_limit.min(f64::MAX);
    let linear = elastic.problem.p().values().iter().all(|&value| value == 0.0);
    let face = face_of(least);
    for price in face.iter().map(|_| 0.0).chain(PRICES) {
        let mut problem = elastic.constrain(elastic.objective(all, price * unit)?, all)?;
        if let Some(face) = face.as_ref().filter(|_| price == 0.0) {
            problem = with_bounds(&problem, face)?;
        }
        let found = at_a_vertex(budget, |budget, vertex| {
            let mut settings = budget.settings();
            (settings.vertex, settings.max_iter) =
                (vertex && linear, Some(BRIEF * (1 + usize::from(vertex))));
            settings.time_limit = (settings.time_limit - reserve).max(0.0);
            let mut solver = Solver::new(problem.clone(), settings)?;
            solver.warm_start(first, &vec![0.0; problem.nrows()], &vec![0.0; first.len()])?;
            budget.solve_again(&mut solver)
        })?;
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
        (bounds_of(&least.problem), &least.solution);
    for (e, (&multiplier, value)) in
        z.iter().chain(y).zip(activities(&least.problem, x)).enumerate()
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
    elastic: &Elastic<'_>,
    bounds: &Bounds,
    x: &[f64],
    budget: &mut Budget<'_>,
) -> Result<(Bounds, Solution), Error> {
    let tolerances = [budget.settings.eps_abs, budget.settings.eps_rel];
    let largest = elastic.largest_move(bounds, x);
    // A change below the tolerance is not known to any share of itself, so it may grow up to that.
    let growth = (-2..).map(|power| 10f64.powi(power)).take(6);
    let slight =
        growth.take_while(|share| share * largest <= tolerances[0]).map(|share| [0.0, share]);
    let mut found: (Bounds, Solution) = Default::default();
    let margins: Vec<[f64; 2]> = MARGINS.into_iter().chain(slight).collect();
    for (k, &[least, extra]) in margins.iter().enumerate() {
        let moved = elastic.moved(bounds, x, tolerances.map(|tolerance| least * tolerance), extra);
        if moved == found.0 && k + 1 < margins.len() {
            continue;
        }
        let mut settings = budget.settings();
        settings.vertex = budget.vertex;
        settings.max_iter = settings.max_iter.or((k + 1 < margins.len()).then_some(BRIEF));
        found.1 = budget.solve_with(&with_bounds(elastic.problem, &moved)?, &settings)?;
        found.0 = moved;
        if matches!(found.1.status, Status::Optimal | Status::DualInfeasible) || budget.is_spent() {
            break;
        }
    }
    Ok(found)
}
