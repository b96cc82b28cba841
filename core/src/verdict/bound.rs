//! A bound on the optimum from any point, by weak duality.
//!
//! A convex objective lies above its tangent at x. Adding the rows with the multipliers y, and minimizing over
//! the variables' bounds, gives a value that no feasible point is below.

use super::verify::Verifier;
use crate::linalg::sums::{Compensated, add_symmetric};
use crate::linalg::vector::refill;
use crate::{Problem, Solution, Status};

/// A slope below this share of its terms is taken for zero, where no bound or curvature would stop the fall.
const LEVEL: f64 = 1e-9;

/// The bound on the objective of the minimization, from the solution's x and y.
pub(crate) fn weak_duality(problem: &Problem, solution: &Solution, work: &mut Verifier) -> f64 {
    let (n, sign, Solution { x, y, .. }) = (problem.ncols(), problem.sign(), solution);
    work.resize(problem);
    refill(&mut work.exact, n, Compensated::default());
    add_symmetric(&problem.p, x, &mut work.exact);
    // A variable that P ties to no other keeps its own curvature.
    let curvature = &mut work.space[..n];
    (0..n).for_each(|j| curvature[j] = sign * problem.p.last_on_diagonal(j));
    for (i, j, _) in problem.p.entries().filter(|&(i, j, value)| i != j && value != 0.0) {
        (curvature[i], curvature[j]) = (0.0, 0.0);
    }
    let side = |i: usize| if y[i] > 0.0 { problem.u[i] } else { problem.l[i] };
    let mut sum = Compensated::default().plus(sign * problem.r);
    (0..y.len()).filter(|&i| side(i).is_finite()).for_each(|i| sum.add(-y[i], side(i)));
    for j in 0..n {
        let (px, q) = (sign * work.exact[j].value(), sign * problem.q[j]);
        let (mut slope, mut terms) = (Compensated::default().plus(px).plus(q), px.abs() + q.abs());
        for (i, value) in problem.a.column(j).filter(|entry| side(entry.0).is_finite()) {
            slope.add(value, y[i]);
            terms += (value * y[i]).abs();
        }
        let (slope, p) = (slope.value(), curvature[j].max(0.0));
        let least = (x[j] - slope / p).max(problem.lb[j]).min(problem.ub[j]);
        let least = match least.is_finite() {
            true => least,
            false if slope.abs() <= LEVEL * terms => x[j],
            false => return f64::NEG_INFINITY,
        };
        sum.add(slope, least);
        sum.add(-0.5 * px, x[j]);
        sum.add(0.5 * p * (least - x[j]), least - x[j]);
    }
    if sum.value().is_finite() { sum.value() } else { f64::NEG_INFINITY }
}

/// Gives a verdict its bound. Without one, the bound stays as the rungs left it.
pub(crate) fn record_bound(solution: &mut Solution, problem: &Problem) {
    solution.bound = match solution.status {
        Status::Optimal => solution.objective - problem.sign() * solution.residuals.gap,
        Status::PrimalInfeasible | Status::DualInfeasible => solution.objective,
        _ => solution.bound,
    };
}

/// Whether `bound` shows that the optimum is worse than the cutoff.
pub(crate) fn passes(bound: f64, cutoff: Option<f64>, problem: &Problem) -> bool {
    cutoff.is_some_and(|cutoff| problem.sign() * bound > problem.sign() * cutoff)
}
