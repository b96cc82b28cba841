//! Starting points. Each sets the point and the weights w, and returns k = √μ.

use super::regularization::EXACT_ROWS;
use super::step_policy::StepPolicy;
use super::workspace::Workspace;
use crate::budget::{Budget, Stop};
use crate::linalg::passes::NOTHING;
use crate::linalg::vector::{add_scaled, dot, max_of, parts, sum_of};
use crate::newton::long_step::exp_asinh;
use crate::newton::sides::bound;
use crate::newton::system::{Newton, View, set_weight};
use crate::prepare::scaled::Scaled;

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

/// Factors at v = 0, but for smaller weights on far bounds. There must be sides.
pub(crate) fn factor_at_zero(
    work: &mut Workspace,
    problem: &Scaled,
    budget: &Budget<'_>,
) -> Result<(), Stop> {
    let (Workspace { newton, point, .. }, far) = (work, FAR * problem.typical_x);
    point.reset(problem);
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
    newton.factor(problem, EXACT_ROWS, budget)
}

/// With those factors, moves the point to where it is nearest to all bounds together, in the sense of
/// least squares. Linear costs are left out, so that point moves with the origin whatever their scale.
pub(crate) fn middle(work: &mut Workspace, problem: &Scaled) -> Result<(), Stop> {
    let Workspace { newton, point, .. } = work;
    newton.t.fill(0.0);
    // The second solve removes what the proximal terms leave of the distance.
    for _ in 0..2 {
        for j in (0..problem.n).filter(|&j| problem.p_diagonal[j] == 0.0) {
            point.gradient[j] -= problem.q[j];
        }
        newton.solve(problem, point)?;
        add_scaled(&mut point.activity[..problem.n], 1.0, &newton.step[..problem.n]);
        point.evaluate(problem, &mut newton.linear.products, false);
    }
    Ok(())
}

/// With those factors, leaves the step from the origin at k = 0, which goes to the least-squares
/// point, with its derivative in k. The first iteration is that step, moved to the k returned.
pub(crate) fn cold(work: &mut Workspace, problem: &Scaled) -> Result<f64, Stop> {
    let k = least_squares(work, problem)?.k;
    Ok(if StepPolicy::of(&work.newton.linear).carries_errors {
        at_most_typical(&work.newton, k)
    } else {
        k
    })
}

/// `k`, or the size of a typical u if that is less. The shifts follow the one side that is furthest out, so they
/// grow with the problem's size. A μ that high drowns the curvature, on which conjugate gradients depend.
fn at_most_typical(newton: &Newton, k: f64) -> f64 {
    // A mean of roots is moved little by a few huge entries, or by many zeros.
    let ([roots], []) =
        newton.survey(|_, View { u, .. }| ([sum_of(u, u, |u, _| u.abs().sqrt())], []));
    k.min(LEAST_TYPICAL.max((roots / newton.len() as f64).powi(2)))
}

/// With those factors, the least-squares point, with its slacks and multipliers shifted into the positive orthant.
pub(crate) fn shifted(work: &mut Workspace, problem: &Scaled) -> Result<f64, Stop> {
    let Shifts { s, lambda, k } = least_squares(work, problem)?;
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

fn least_squares(work: &mut Workspace, problem: &Scaled) -> Result<Shifts, Stop> {
    let (m, Workspace { newton, point, .. }) = (work.newton.len() as f64, work);
    newton.linear.allow_error(super::iteration::ROUGH_ERROR);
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
    Ok(Shifts { s, lambda, k: COLD_SHARE * (gap(s, lambda) / m).sqrt().min(LARGEST_K) })
}

/// Makes the point central at a μ that matches how far it is from optimal; `None` if it is wild.
pub(crate) fn warm(work: &mut Workspace, problem: &Scaled) -> Option<f64> {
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
    let k = ((RESIDUAL_SHARE * residuals + COMPLEMENTARITY_SHARE * complementarity)
        / m.max(1) as f64)
        .sqrt()
        + 1e-12;
    for side in newton.sides.iter() {
        let (s, lambda) = newton.side_at(side, problem, point);
        set_weight(&mut newton.w[side.0], exp_asinh((lambda - s) / 2.0, k));
    }
    (k < WILD * problem.typical_x && x_size + y_size < LARGEST_K).then_some(k)
}
