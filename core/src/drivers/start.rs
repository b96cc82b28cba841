//! Starting points. Each sets the point and the weights w, and returns k = √μ.

use super::Workspace;
use super::regularization::EXACT_ROWS;
use crate::BackendError;
use crate::linalg::passes::NOTHING;
use crate::linalg::vector::{assign, dot, max_of, parts, sum_of};
use crate::newton::long_step::exp_asinh;
use crate::newton::sides::bound;
use crate::newton::system::{Newton, View, set_weight};
use crate::prepare::scaled::Scaled;
use crate::verdict::monitor::Monitor;
use crate::{Problem, Solution};

/// A bound beyond this many typical ones pulls no harder than one at that distance. Otherwise a
/// bound of 1e10 that stands for "none" sets the scale of the whole start.
const FAR: f64 = 30.0;
/// The shifts into the positive orthant overstate k, and this undoes it.
const COLD_SHARE: f64 = 0.3;
/// A typical u below this says only that the least-squares point lies on its bounds.
const LEAST_TYPICAL: f64 = 1e-4;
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

/// Factors at v = 0, and leaves the step from the origin at k = 0, which goes to the least-squares
/// point, with its derivative in k. The first iteration is that step, moved to the k returned.
pub(super) fn cold(work: &mut Workspace, problem: &Scaled) -> Result<f64, BackendError> {
    let Some(Shifts { k, .. }) = least_squares(work, problem)? else { return Ok(1.0) };
    Ok(if work.newton.linear.is_iterative() { at_most_typical(&work.newton, k) } else { k })
}

/// `k`, or the size of a typical u if that is less. The shifts follow the one side that is furthest out, so they
/// grow with the problem's size. A μ that high drowns the curvature, on which conjugate gradients depend.
fn at_most_typical(newton: &Newton, k: f64) -> f64 {
    // A mean of roots is moved little by a few huge entries, or by many zeros.
    let ([roots], []) =
        newton.survey(|_, View { u, .. }| ([sum_of(u, u, |u, _| u.abs().sqrt())], []));
    k.min(LEAST_TYPICAL.max((roots / newton.len() as f64).powi(2)))
}

/// The least-squares point, with its slacks and multipliers shifted into the positive orthant.
pub(super) fn shifted(work: &mut Workspace, problem: &Scaled) -> Result<f64, BackendError> {
    let Some(Shifts { s, lambda, k }) = least_squares(work, problem)? else { return Ok(1.0) };
    let Workspace { newton, point, .. } = work;
    newton.advance_and(problem, point, [1.0; 2], |u, w| {
        for (w, u) in w.iter_mut().zip(u) {
            set_weight(w, *w * ((lambda + u) / (s - u)).sqrt());
        }
    });
    Ok(k)
}

/// What Mehrotra adds to the least-squares slacks and multipliers, and the k that it leads to.
struct Shifts {
    s: f64,
    lambda: f64,
    k: f64,
}

/// `None` if there are no sides.
fn least_squares(work: &mut Workspace, problem: &Scaled) -> Result<Option<Shifts>, BackendError> {
    let Workspace { newton, point, .. } = work;
    point.reset(problem);
    if newton.len() == 0 {
        return Ok(None);
    }
    let (far, m) = (FAR * problem.typical_x, newton.len() as f64);
    newton.sides.pass(
        0,
        [&mut newton.w],
        #[inline(always)]
        |block, [w]| {
            let bounds = parts([&problem.lower, &problem.upper], &block.entities);
            for (e, s) in block.runs() {
                let [lower, upper] = parts(bounds, &e);
                for ((w, &lower), &upper) in w[s].iter_mut().zip(lower).zip(upper) {
                    let distance = bound(*w, -lower, upper);
                    set_weight(w, if distance > far { far / distance } else { 1.0 });
                }
            }
            NOTHING
        },
    );
    newton.linear.forget_shift();
    newton.factor(problem, EXACT_ROWS)?;
    newton.linear.allow_error(super::attempt::ROUGH_ERROR);
    // At k = 0 the solve gives λ = u and s = −u, in the units of w.
    let ([total, squares], [highest, lowest]) = newton.solve_affine(
        problem,
        point,
        0.0,
        #[inline(always)]
        |View { u, .. }| {
            ([sum_of(u, u, |u, _| u), dot(u, u)], [max_of(u, u, |u, _| u), max_of(u, u, |u, _| -u)])
        },
    )?;
    let gap = |s: f64, lambda: f64| m * s * lambda + (s - lambda) * total - squares;
    let (s, lambda) = (1.5 * highest, 1.5 * lowest);
    let half_gap = gap(s, lambda).max(1e-8 * m) / 2.0;
    let further = |sum_of_others: f64| half_gap / sum_of_others.max(1e-4 * m) + 1e-6;
    let (s, lambda) = (s + further(m * lambda + total), lambda + further(m * s - total));
    Ok(Some(Shifts { s, lambda, k: COLD_SHARE * (gap(s, lambda) / m).sqrt().min(LARGEST_K) }))
}

/// The guess, made central at a μ that matches how far it is from optimal; `None` if it is wild.
pub(super) fn warm(work: &mut Workspace, monitor: &mut Monitor<'_>, guess: &Guess) -> Option<f64> {
    let (problem, Workspace { newton, point, .. }) = (monitor.scaled, &mut *work);
    let Solution { x, y, z, .. } = &mut *monitor.delivery.solution;
    x.copy_from_slice(&guess.x);
    y.copy_from_slice(&guess.y);
    z.copy_from_slice(&guess.z);
    monitor.delivery.presolve.redo(x, y, z);
    point.reset(problem);
    problem.scale_point(x, y, z, &mut point.activity, &mut point.multiplier);
    point.evaluate(problem, &mut newton.linear.products, false);
    recenter(work, problem, RESIDUAL_SHARE)
}

/// The best point so far, made central at a μ that covers what its residuals leave open.
pub(super) fn resumed(work: &mut Workspace, monitor: &Monitor<'_>) -> Option<f64> {
    monitor.best.recall(&mut work.point, monitor.scaled, &mut work.newton.linear.products);
    recenter(work, monitor.scaled, 1.0)
}

/// Sets the weights for the point, with μ taking this `share` of the residuals' part of the gap.
fn recenter(work: &mut Workspace, problem: &Scaled, share: f64) -> Option<f64> {
    let Workspace { newton, point, .. } = work;
    let (n, m) = (problem.n, newton.len());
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
        .map(|side| newton.side_at(side, problem, point))
        .map(|(s, lambda)| s.abs() * lambda)
        .sum();
    let k = ((share * residuals + COMPLEMENTARITY_SHARE * complementarity) / m.max(1) as f64)
        .sqrt()
        + 1e-12;
    for side in newton.sides.iter() {
        let (s, lambda) = newton.side_at(side, problem, point);
        set_weight(&mut newton.w[side.0], exp_asinh((lambda - s) / 2.0, k));
    }
    (k < WILD * problem.typical_x && x_size + y_size < LARGEST_K).then_some(k)
}
