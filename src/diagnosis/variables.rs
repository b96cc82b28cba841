//! The few variables behind an unbounded or a non-convex problem.

use super::{Budget, generic};
use crate::{Error, Matrix, Problem, Sense, Status};

/// With at most this many variables, each one's removal is tried.
const FILTERED: usize = 64;

/// A direction with few nonzeros that shows `status`, as the checked `direction` does.
pub(super) fn few(
    problem: &Problem,
    status: Status,
    direction: &[f64],
    budget: &mut Budget<'_>,
) -> Result<Vec<(usize, f64)>, Error> {
    let mut best = direction.to_vec();
    let hint = if status == Status::DualInfeasible { short_ray(problem, budget)? } else { None };
    let size = |j: usize| hint.as_deref().unwrap_or(direction)[j].abs();
    let mut order: Vec<usize> = (0..problem.ncols()).collect();
    order.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
    let mut shows = |columns: &[usize], best: &mut Vec<f64>| -> Result<bool, Error> {
        if budget.is_spent() {
            return Ok(false);
        }
        let solution = budget.solve(&cone(problem, columns, status == Status::DualInfeasible)?)?;
        if solution.status == status {
            let found = solution.non_convexity.map_or(solution.x, |found| found.direction);
            best.fill(0.0);
            columns.iter().zip(found).for_each(|(&j, value)| best[j] = value);
        }
        Ok(solution.status == status)
    };
    let mut count = 1;
    while count < order.len() && !shows(&order[..count], &mut best)? {
        count *= 2;
    }
    order.truncate(count);
    for at in (0..if order.len() <= FILTERED { order.len() } else { 0 }).rev() {
        if order.len() > 1 && shows(&[&order[..at], &order[at + 1..]].concat(), &mut best)? {
            order.remove(at);
        }
    }
    let largest = best.iter().fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most));
    Ok(best
        .iter()
        .enumerate()
        .filter(|entry| *entry.1 != 0.0)
        .map(|(j, value)| (j, value / largest))
        .collect())
}

/// How far each bound lets a ray go: nowhere, or without end.
fn recession(bounds: impl Iterator<Item = f64>) -> Vec<f64> {
    bounds.map(|bound| if bound.is_finite() { 0.0 } else { bound }).collect()
}

/// P on `columns` alone. If `constrained`, also q and the directions that the constraints allow.
fn cone(problem: &Problem, columns: &[usize], constrained: bool) -> Result<Problem, Error> {
    let mut place = vec![None; problem.ncols()];
    columns.iter().enumerate().for_each(|(k, &j)| place[j] = Some(k));
    let p = problem.p().entries().filter_map(|(i, j, value)| {
        place[i].zip(place[j]).map(|(i, j)| (i.min(j), i.max(j), value))
    });
    let pick = |values: &[f64]| columns.iter().map(|&j| values[j]).collect::<Vec<f64>>();
    let n = columns.len();
    let builder = Problem::builder(if constrained { pick(problem.q()) } else { vec![0.0; n] })
        .quadratic(Matrix::from_triplets(n, n, p)?)
        .sense(problem.sense());
    if !constrained {
        return builder.build();
    }
    let a = problem.a().entries().filter_map(|(i, j, value)| Some((i, place[j]?, value)));
    let [l, u] = [problem.l(), problem.u()].map(|bounds| recession(bounds.iter().copied()));
    let [lb, ub] = [problem.lb(), problem.ub()].map(|bounds| recession(pick(bounds).into_iter()));
    builder.rows(Matrix::from_triplets(problem.nrows(), n, a)?, l, u).bounds(lb, ub).build()
}

/// The ray with a unit gain and the least weighted ℓ₁ norm, as the difference of two vectors ≥ 0.
fn short_ray(problem: &Problem, budget: &mut Budget<'_>) -> Result<Option<Vec<f64>>, Error> {
    let (n, m) = (problem.ncols(), problem.nrows());
    let sign = if problem.sense() == Sense::Minimize { 1.0 } else { -1.0 };
    let mirrored =
        problem.p().entries().filter(|entry| entry.0 != entry.1).map(|(i, j, value)| (j, i, value));
    let curvature = problem.p().entries().chain(mirrored).map(|(i, j, value)| (m + i, j, value));
    let gain = problem
        .q()
        .iter()
        .enumerate()
        .filter(|entry| *entry.1 != 0.0)
        .map(|(j, q)| (m + n, j, sign * q));
    let entries = problem
        .a()
        .entries()
        .chain(curvature)
        .chain(gain)
        .flat_map(|(i, j, value)| [(i, j, value), (i, n + j, -value)]);
    let rows =
        |bounds: &[f64]| [recession(bounds.iter().copied()), vec![0.0; n], vec![-1.0]].concat();
    let reach = recession(problem.ub().iter().copied().chain(problem.lb().iter().map(|lb| -lb)));
    let shortest = Problem::builder((0..2 * n).map(|k| generic(k, 0)).collect::<Vec<_>>())
        .rows(
            Matrix::from_triplets(m + n + 1, 2 * n, entries)?,
            rows(problem.l()),
            rows(problem.u()),
        )
        .bounds(vec![0.0; 2 * n], reach)
        .build()?;
    let solution = budget.solve(&shortest)?;
    Ok((solution.status == Status::Optimal)
        .then(|| (0..n).map(|j| solution.x[j] - solution.x[n + j]).collect()))
}
