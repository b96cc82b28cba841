//! Starting points. Each sets the point and the weights w, and returns k = √μ.

use super::Workspace;
use super::step::exp_asinh;
use crate::BackendError;
use crate::newton::system::{Proximal, set_weight};
use crate::numeric::vector::{assign, max_of, sum_of};
use crate::prepare::scaled::Scaled;
use crate::verdict::monitor::Monitor;
use crate::{Problem, Solution};

/// The least-squares problem need not be solved exactly, and must not be singular.
const PROXIMAL: Proximal = Proximal { rho: 2e-7, delta: 6e-5 };
/// A bound beyond this many typical ones pulls no harder than one at that distance. Otherwise a
/// bound of 1e10 that stands for "none" sets the scale of the whole start.
const FAR: f64 = 30.0;
/// The shifts into the positive orthant overstate k, and this undoes it.
pub(super) const COLD_SHARE: f64 = 0.3;
/// A warm start's μ takes these shares of its residuals' part of the gap, and of its complementarity.
/// Less leaves no room for the active set to change; more throws the start away.
const RESIDUAL_SHARE: f64 = 0.007;
const COMPLEMENTARITY_SHARE: f64 = 0.3;
/// A guess whose k is this many typical bounds is worse than none: it would leave its scale on the
/// answer wherever the optimum is not unique.
const WILD: f64 = 1e3;
/// Beyond this, squares and ratios of the iterates overflow.
const LARGEST_K: f64 = 1e30;

/// A point in the user's terms from which to start.
#[derive(Debug, Default)]
pub(crate) struct Guess {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub z: Vec<f64>,
    pub exists: bool,
    /// Whether the last solution is to take its place, and has not been copied yet.
    pub is_the_solution: bool,
    /// Whether the user gave it for the next solve.
    pub requested: bool,
}

impl Guess {
    pub(crate) fn reserve(&mut self, problem: &Problem) {
        let (n, m) = (problem.ncols(), problem.nrows());
        for (vector, len) in [(&mut self.x, n), (&mut self.y, m), (&mut self.z, n)] {
            vector.reserve(len.saturating_sub(vector.len()));
        }
    }

    pub(crate) fn set(&mut self, x: &[f64], y: &[f64], z: &[f64]) {
        assign(&mut self.x, x.iter().copied());
        assign(&mut self.y, y.iter().copied());
        assign(&mut self.z, z.iter().copied());
        (self.exists, self.is_the_solution) = (true, false);
    }
}

/// The least-squares point, with its slacks and multipliers shifted into the positive orthant
/// as Mehrotra does.
pub(super) fn cold(work: &mut Workspace, problem: &Scaled) -> Result<f64, BackendError> {
    let Workspace { newton, point, .. } = work;
    point.reset(problem);
    if newton.len() == 0 {
        return Ok(1.0);
    }
    let far = FAR * problem.typical_x;
    for (w, bound) in newton.w.iter_mut().zip(&newton.sides.bound) {
        set_weight(w, if -w.signum() * bound > far { far / bound } else { 1.0 });
    }
    newton.t.fill(0.0);
    newton.linear.forget_shift();
    newton.factor(problem, PROXIMAL)?;
    newton.solve(problem, point)?;
    newton.advance(problem, point, [1.0; 2]);
    let (u, m) = (&newton.u, newton.len() as f64);
    // With t = 0 the solve gives λ = u and s = −u, in the units of w.
    let gap =
        |s_shift: f64, lambda_shift: f64| sum_of(u, u, |u, _| (s_shift - u) * (lambda_shift + u));
    let (s_shift, lambda_shift) = (1.5 * max_of(u, u, |u, _| u), 1.5 * max_of(u, u, |u, _| -u));
    let (half_gap, total) =
        (gap(s_shift, lambda_shift).max(1e-8 * m) / 2.0, sum_of(u, u, |u, _| u));
    let further = |sum_of_others: f64| half_gap / sum_of_others.max(1e-4 * m) + 1e-6;
    let (s_shift, lambda_shift) =
        (s_shift + further(m * lambda_shift + total), lambda_shift + further(m * s_shift - total));
    for (w, u) in newton.w.iter_mut().zip(u) {
        set_weight(w, *w * ((lambda_shift + u) / (s_shift - u)).sqrt());
    }
    Ok(COLD_SHARE * (gap(s_shift, lambda_shift) / m).sqrt().min(LARGEST_K))
}

/// The guess, made central at a μ that matches how far it is from optimal; `None` if it is wild.
pub(super) fn warm(work: &mut Workspace, monitor: &mut Monitor<'_>, guess: &Guess) -> Option<f64> {
    let (problem, Workspace { newton, point, .. }) = (monitor.scaled, work);
    let (n, m) = (problem.n, newton.len());
    let Solution { y, z, .. } = &mut *monitor.delivery.solution;
    y.copy_from_slice(&guess.y);
    z.copy_from_slice(&guess.z);
    monitor.delivery.presolve.redo(y, z);
    point.reset(problem);
    problem.scale_point(&guess.x, y, z, &mut point.activity, &mut point.multiplier);
    point.evaluate(problem, &mut newton.linear.products, false);

    // Each residual counts with the variable that it multiplies in the gap, and a little more in
    // case that one is zero now.
    let mean = |v: &[f64]| sum_of(v, v, |v, _| v.abs()) / v.len().max(1) as f64;
    let least = 0.01 * problem.typical_x;
    let (x_size, y_size) =
        ((0.1 * mean(&point.activity[..n])).max(least), mean(&point.multiplier).max(least));
    let mut residuals = 0.0;
    for (e, (&activity, &multiplier)) in point.activity.iter().zip(&point.multiplier).enumerate() {
        let violation = (problem.lower[e] - activity).max(activity - problem.upper[e]).max(0.0);
        residuals += violation * (multiplier.abs() + y_size);
        if e < n {
            residuals += (point.gradient[e] + multiplier).abs() * (activity.abs() + x_size);
        }
    }
    let complementarity: f64 = newton
        .sides
        .iter()
        .map(|side| newton.side_at(side, point))
        .map(|(s, lambda)| s.abs() * lambda)
        .sum();
    let k = ((RESIDUAL_SHARE * residuals + COMPLEMENTARITY_SHARE * complementarity)
        / m.max(1) as f64)
        .sqrt()
        + 1e-12;
    for side in newton.sides.iter() {
        let (s, lambda) = newton.side_at(side, point);
        set_weight(&mut newton.w[side.0], exp_asinh((lambda - s) / 2.0, k));
    }
    (k < WILD * problem.typical_x && x_size + y_size < LARGEST_K).then_some(k)
}
