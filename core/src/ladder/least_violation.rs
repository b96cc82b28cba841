//! Finds the least violation with which the rows can be met, or proves that it exceeds the tolerance.
//!
//! It minimizes the sum of the squared violations, each in units of its row's tolerance. They are far too small
//! for one solve to see. So each round moves the origin to the last point, and magnifies what is left.

use super::climb::{Climb, Task};
use crate::budget::Outcome;
use crate::linalg::sums::Compensated;
use crate::linalg::vector::norm;
use crate::verdict::certificate::{FURTHEST, farkas, without_rounding};
use crate::verdict::verify::{ROUNDING, row_tolerance};
use crate::{Error, Matrix, Polish, Problem, Settings, Status};

const ROUNDS: usize = 6;
/// A round finds the violations to about this share of those that it started from.
const RESOLUTION: f64 = 1e-3;
/// After magnifying, a bound beyond this is left out. The solve would move x halfway there, and lose its digits.
const OUT_OF_SIGHT: f64 = 1e6;
/// The violations keep this share of the tolerance, so that a point on their limits still passes.
const WITHIN: f64 = 0.999;

pub(super) enum Nearest {
    /// A point within the tolerance. Its rows exceed their upper bounds, or fall short of their lower ones, by
    /// no more than they need to.
    Point {
        x: Vec<f64>,
        excess: Vec<f64>,
        /// Whether the start was no such point.
        has_moved: bool,
        /// Whether any excess is more than rounding.
        is_violated: bool,
    },
    /// A Farkas certificate shows that there is none.
    Conflict {
        y: Vec<f64>,
        z: Vec<f64>,
    },
    Unknown(Status),
}

/// How a point stands to the rows.
struct Rows {
    activity: Vec<Compensated>,
    excess: Vec<f64>,
    tolerance: Vec<f64>,
    /// The largest excess over its tolerance, among those that are more than rounding.
    worst: f64,
}

impl Rows {
    fn at(problem: &Problem, settings: &Settings, x: &[f64]) -> Self {
        let m = problem.nrows();
        let (mut activity, mut terms) = (vec![Compensated::default(); m], vec![0.0; m]);
        // The terms that are data: the row's own bounds, and those that x lies on.
        let mut stated = vec![1.0; m];
        for (i, j, value) in problem.a.entries() {
            stated[i] +=
                if problem.bounds_of(j).contains(&x[j]) { (value * x[j]).abs() } else { 0.0 };
            activity[i].add(value, x[j]);
            terms[i] += (value * x[j]).abs();
        }
        let largest = activity.iter().fold(norm(x), |most, sum| most.max(sum.value().abs()));
        let (mut excess, mut tolerance, mut worst) = (Vec::new(), Vec::new(), 0.0f64);
        for i in 0..m {
            // An infinite bound gives NaN, which `max` and `min` pass over.
            let [below, above] =
                [problem.l[i], problem.u[i]].map(|bound| activity[i].plus(-bound).value());
            excess.push(below.min(0.0) + above.max(0.0));
            let nearer = if below.abs() < above.abs() || above.is_nan() {
                problem.l[i]
            } else {
                problem.u[i]
            };
            let size = terms[i].min(FURTHEST * (stated[i] + nearer.abs()));
            tolerance.push(
                row_tolerance(settings, size, largest).max(ROUNDING * terms[i])
                    + problem.leeway.get(x.len() + i).unwrap_or(&0.0),
            );
            if excess[i].abs()
                > (ROUNDING * terms[i]).max(RESOLUTION * RESOLUTION * settings.eps_abs)
            {
                worst = worst.max(excess[i].abs() / tolerance[i]);
            }
        }
        Self { activity, excess, tolerance, worst }
    }

    fn into_point(self, x: Vec<f64>, has_moved: bool) -> Nearest {
        Nearest::Point { x, excess: self.excess, has_moved, is_violated: self.worst > 0.0 }
    }
}

/// Looks from `start`, or else from the origin. The objective of `problem` plays no part.
pub(super) fn nearest(
    climb: &mut Climb<'_, '_>,
    problem: &Problem,
    start: Option<&[f64]>,
) -> Result<Nearest, Error> {
    let (settings, n) = (climb.task.settings, problem.ncols());
    let usual = Settings::default();
    let mut inner = Settings {
        eps_abs: usual.eps_abs,
        eps_rel: usual.eps_rel,
        polish: Polish::Auto,
        active_set: false,
        ordering: None,
        ..climb.auxiliary_settings()
    };
    let within_bounds = |j: usize, x: f64| x.clamp(problem.lb[j], problem.ub[j]);
    let mut x: Vec<f64> = (0..n).map(|j| within_bounds(j, start.map_or(0.0, |x| x[j]))).collect();
    let (mut rows, mut has_converged) = (Rows::at(problem, settings, &x), false);
    for round in 0..ROUNDS {
        log::debug!("the rows are missed by {:.1e} tolerances", rows.worst);
        if rows.worst == 0.0 || (has_converged && rows.worst <= 1.0) {
            return Ok(rows.into_point(x, round > 0));
        }
        // Limits on the violations make a conflict show as one. Far from feasible, they would only be in the way.
        let limit = if has_converged { WITHIN / rows.worst } else { f64::INFINITY };
        // A conflict there must be proved however slight it is.
        inner.eps_rel = if has_converged { RESOLUTION * usual.eps_rel } else { usual.eps_rel };
        let (magnified, unit) = magnify(problem, &x, &rows, limit)?;
        let (outcome, mut found) = climb.solve(Task::auxiliary(&magnified, &inner))?;
        match outcome {
            Outcome::Final(Status::PrimalInfeasible) => {
                found.z.truncate(n);
                found
                    .y
                    .iter_mut()
                    .zip(&rows.tolerance)
                    .for_each(|(y, tolerance)| *y *= unit / (rows.worst * tolerance));
                let proof = farkas(problem, &mut found.y, &mut found.z, &mut climb.tools.verifier);
                climb.tools.verifier.resize(climb.task.problem);
                let room = found
                    .y
                    .iter()
                    .zip(&rows.tolerance)
                    .map(|(y, tolerance)| y.abs() * tolerance)
                    .sum();
                if proof.is_some_and(|proof| proof.outweighs(room)) {
                    return Ok(Nearest::Conflict { y: found.y, z: found.z });
                }
                break;
            }
            Outcome::Final(status) => return Ok(Nearest::Unknown(status)),
            _ => {}
        }
        let moved: Vec<f64> = (0..n).map(|j| within_bounds(j, x[j] + unit * found.x[j])).collect();
        let next = Rows::at(problem, settings, &moved);
        has_converged = next.worst > RESOLUTION.sqrt() * rows.worst;
        // A move that ran into a bound which was left out does harm.
        if next.worst < rows.worst || rows.worst > 1.0 {
            (x, rows) = (moved, next);
        }
    }
    Ok(if rows.worst <= 1.0 { rows.into_point(x, true) } else { Nearest::Unknown(Status::Stalled) })
}

/// The problem of one round, and the unit of its variables. Those are the move from `x`, and then each row's
/// violation in units of the present worst, which stays within `limit`.
fn magnify(problem: &Problem, x: &[f64], rows: &Rows, limit: f64) -> Result<(Problem, f64), Error> {
    let (n, m) = (x.len(), problem.nrows());
    let row_unit = |i: usize| rows.worst * rows.tolerance[i];
    let unit = (0..m).map(|i| rows.excess[i].abs().min(row_unit(i))).fold(0.0, f64::max);
    let seen = |distance: f64, unit: f64, side: f64| {
        if side * distance / unit < OUT_OF_SIGHT { distance / unit } else { side * f64::INFINITY }
    };
    let of_rows = |bounds: &[f64], side: f64| -> Vec<f64> {
        (0..m)
            .map(|i| seen(-rows.activity[i].plus(-bounds[i]).value(), row_unit(i), side))
            .collect()
    };
    let of_columns = |bounds: &[f64], side: f64| -> Vec<f64> {
        let moves = bounds.iter().zip(x).map(|(bound, x)| seen(bound - x, unit, side));
        moves.chain(std::iter::repeat_n(side * limit, m)).collect()
    };
    let moves = problem.a.entries().map(|(i, j, value)| (i, j, value * unit / row_unit(i)));
    let violations = (0..m).map(|i| (i, n + i, -1.0));
    let magnified = Problem::builder(vec![0.0; n + m])
        .quadratic(Matrix::from_triplets(n + m, n + m, (n..n + m).map(|j| (j, j, 1.0)))?)
        .rows(
            Matrix::from_triplets(m, n + m, moves.chain(violations))?,
            of_rows(&problem.l, -1.0),
            of_rows(&problem.u, 1.0),
        )
        .bounds(of_columns(&problem.lb, -1.0), of_columns(&problem.ub, 1.0))
        .build()?;
    Ok((magnified, unit))
}

/// The conditions Px + q + Aᵀy + z = 0 as rows on (x, y), with the signs that the multipliers may have. A
/// certificate that they cannot hold is the negative of a ray. `p` stands for the problem's P.
pub(super) fn dual_constraints(problem: &Problem, p: &Matrix) -> Result<Problem, Error> {
    let (n, m, sign) = (problem.ncols(), problem.nrows(), problem.sign());
    let mirrored = p.entries().filter(|(i, j, _)| i != j).map(|(i, j, value)| (j, i, value));
    let curvature = p.entries().chain(mirrored).map(|(i, j, value)| (i, j, sign * value));
    let a = without_rounding(&problem.a)?;
    let entries = curvature.chain(a.entries().map(|(i, j, value)| (j, n + i, value)));
    // A multiplier may have the sign of each bound that exists.
    let reach = |bound: &f64, side: f64| if bound.is_finite() { side * f64::INFINITY } else { 0.0 };
    let of_rows = |bounds: &[f64], side: f64| -> Vec<f64> {
        bounds.iter().zip(&problem.q).map(|(bound, q)| reach(bound, side) - sign * q).collect()
    };
    let of_columns = |bounds: &[f64], side: f64| -> Vec<f64> {
        std::iter::repeat_n(side * f64::INFINITY, n)
            .chain(bounds.iter().map(|bound| reach(bound, side)))
            .collect()
    };
    let mut dual = Problem::builder(vec![0.0; n + m])
        .rows(
            Matrix::from_triplets(n, n + m, entries)?,
            of_rows(&problem.ub, -1.0),
            of_rows(&problem.lb, 1.0),
        )
        .bounds(of_columns(&problem.l, -1.0), of_columns(&problem.u, 1.0))
        .build()?;
    if !problem.leeway.is_empty() {
        dual.leeway = [&vec![0.0; n + m], &problem.leeway[..n]].concat();
    }
    Ok(dual)
}
