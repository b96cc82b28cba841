//! Finds out whether a strictly convex problem is too flat for the tolerances to determine x.
//!
//! With a curvature σ of 1e-12, as from the damping in inverse kinematics, every point along a
//! whole direction meets the tolerances, and the barrier decides where x ends up. The distance to
//! the optimum is at most √(2·gap/σ), so the cure is to go on until the gap is small beside σ.

use logqp_kernels::simd::wide;

use super::workspace::Workspace;
use crate::BackendError;
use crate::budget::Stop;
use crate::linalg::sums::Compensated;
use crate::linalg::vector::{dot, norm, scrambled, sum_of};
use crate::newton::system::Newton;
use crate::prepare::scaled::Scaled;
use crate::verdict::monitor::Monitor;

/// A direction is flat if its curvature is below this, where a typical one is 1.
const FLAT: f64 = 1e-5;

/// A direction along which x may be far from the optimum.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Flatness {
    pub curvature: f64,
}

impl Flatness {
    /// Whether it takes more digits than a double has.
    pub(crate) fn needs_more_digits(self) -> bool {
        self.curvature < FLAT
    }

    /// Whether the `gap` and the last step are small enough.
    pub(super) fn is_determined(self, newton: &Newton, monitor: &Monitor<'_>, gap: f64) -> bool {
        let allowed = allowed_error(monitor);
        gap <= self.curvature * allowed * allowed
            && norm(&newton.step[..monitor.scaled.n]) <= allowed
    }
}

fn tolerance(monitor: &Monitor<'_>) -> f64 {
    monitor.settings.eps_abs.max(monitor.settings.eps_rel).max(f64::EPSILON)
}

/// The error in the objective that leaves it its digits, however small it is.
pub(super) fn fine_error(monitor: &Monitor<'_>) -> f64 {
    tolerance(monitor) * (monitor.standing().estimate.sizes.gap + tolerance(monitor))
}

/// The error that x may keep, as scaled: like any minimizer, it has half the objective's digits.
fn allowed_error(monitor: &Monitor<'_>) -> f64 {
    let tolerance = tolerance(monitor);
    0.1 * tolerance.sqrt()
        * (monitor.standing().estimate.norms[0] + tolerance.sqrt() * monitor.scaled.typical_x)
}

/// Two steps of inverse iteration with the present factors, from a fixed vector. They leave the
/// direction that resists least at the start of `step`. Returns its curvature in P, and in all.
fn probe(newton: &mut Newton, problem: &Scaled) -> Result<[f64; 2], BackendError> {
    let (n, (v, spare)) = (problem.n, newton.step.split_at_mut(problem.n + problem.m));
    v.iter_mut().enumerate().for_each(|(j, v)| *v = scrambled(j) - 0.5);
    let mut resistance = 0.0;
    for _ in 0..2 {
        v[n..].fill(0.0);
        spare[..n].copy_from_slice(&v[..n]);
        newton.linear.solve(problem, v)?;
        let inverse = 1.0 / norm(&v[..n]);
        v.iter_mut().for_each(|v| *v *= inverse);
        resistance = inverse * dot(&v[..n], spare);
    }
    let x = &v[..n];
    newton.linear.products.symmetric::<false>(&problem.p_upper, (x, &mut spare[..n]));
    let bending = dot(x, spare) + sum_of(x, &problem.p_diagonal, |x, p| p * x * x);
    Ok([bending, resistance].map(|sum| sum / dot(x, x)))
}

fn least_diagonal(problem: &Scaled) -> f64 {
    problem.p_diagonal.iter().fold(f64::INFINITY, |least, &p| least.min(p))
}

/// Whether a polish's factors show such a direction.
pub(crate) fn is_on_active_set(
    newton: &mut Newton,
    problem: &Scaled,
) -> Result<bool, BackendError> {
    let least = least_diagonal(problem);
    Ok(least > 0.0
        && (least <= FLAT || !problem.well_conditioned)
        && probe(newton, problem)?[1] <= FLAT)
}

/// Looks for such a direction at the end of an iteration. Where that is cheap, it may factor once more.
pub(crate) fn find(work: &mut Workspace, monitor: &Monitor<'_>) -> Result<Option<Flatness>, Stop> {
    let (problem, Workspace { newton, point, k: weights }) = (monitor.scaled, work);
    let (n, order) = (problem.n, problem.n + problem.m);
    let least = least_diagonal(problem);
    if least <= 0.0 || (least > FLAT && problem.p_upper.nnz() == 0) || !newton.linear.is_factored()
    {
        return Ok(None);
    }
    let may_factor = newton.linear.is_cheap() && monitor.budget.check().is_ok();
    let [mut curvature, resistance] = probe(newton, problem)?;
    let undecided = |w: &f64| (1e-3 * resistance..1.0).contains(&(w * w));
    let suspect = least <= FLAT || !problem.well_conditioned;
    let hidden = resistance > 2.0 * curvature || (suspect && newton.w.iter().any(undecided));
    if may_factor && hidden && resistance > FLAT * FLAT.sqrt() {
        // The barrier of the last factors hides what P does, so all but the clearly active sides
        // are let go.
        weights.clone_from(&newton.w);
        newton
            .w
            .iter_mut()
            .filter(|w| w.abs() * FLAT < 1.0)
            .for_each(|w| *w *= FLAT / w.abs().max(1.0));
        let factored = newton.factor(problem, super::regularization::EXACT_ROWS, monitor.budget);
        newton.w.copy_from_slice(weights);
        factored?;
        [curvature, _] = probe(newton, problem)?;
    }
    if curvature > FLAT {
        // A very small objective meets the absolute tolerance while x still has few digits.
        let coarse =
            may_factor && monitor.standing().estimate.objective_error > fine_error(monitor);
        return Ok(coarse.then_some(Flatness { curvature }));
    }
    let (x, y) = newton.step[..order].split_at(n);
    let (diagonal, length) = (sum_of(x, &problem.p_diagonal, |x, p| p * x * x), dot(x, x));
    let bending = wide(
        #[inline(always)]
        || {
            let mut total = Compensated::default();
            for j in 0..n {
                let mut sum = Compensated::default();
                sum.add(problem.p_diagonal[j], x[j]);
                problem.p_upper.column(j).for_each(|(i, value)| sum.add(2.0 * value, x[i]));
                total.add_sum(x[j], sum);
            }
            total.value()
        },
    );
    // What pushes along the direction but would not at the optimum: the barrier, and the residual.
    let columns = (0..n).map(|j| {
        x[j].abs() * (point.multiplier[j].abs() + (point.gradient[j] + point.multiplier[j]).abs())
    });
    let rows = (n..order).filter(|&e| problem.lower[e] < problem.upper[e]);
    let push = columns.sum::<f64>()
        + rows.map(|e| (point.multiplier[e] * newton.compliance[e] * y[e - n]).abs()).sum::<f64>();
    let doubtful = bending > 8.0 * f64::EPSILON * diagonal
        && (may_factor || push > allowed_error(monitor) * bending);
    Ok(doubtful.then_some(Flatness { curvature: bending / length }))
}
