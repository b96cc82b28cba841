//! What the accelerated step and the safeguard do alike in each iteration: factoring, refining,
//! and judging the new point.

use super::regularization::{FIRST, Regularization};
use crate::newton::linear::Accuracy;
use crate::newton::point::Point;
use crate::newton::system::{Newton, Proximal};
use crate::verdict::limits::Stop;
use crate::verdict::monitor::Monitor;

/// An iterative solve for a step may leave this share of its residual, so that it falls as fast as μ can.
/// Each step starts from what the last one left, so errors do not add up.
pub(super) const STEP_ERROR: f64 = 3e-3;
/// The same for a solve that only gives a start, or corrects a step.
pub(super) const ROUGH_ERROR: f64 = 0.1;
/// A step that only removes errors aims at this share of what the goal allows.
const FINAL_ERROR: f64 = 0.1;
/// Without an objective there is no gap to close, and k is small enough at this share of its start. Lower, it
/// would outrun the feasibility that inexact steps reach.
const AIMLESS_FALL: f64 = 0.1;
/// A solve may leave errors that move the gap by this many μ. Asking for more only costs solves.
const SOLVE_ERROR: f64 = 50.0;
/// Corrections to a step may be this much less accurate. Refining each takes several solves.
const CORRECTION_LEEWAY: f64 = 10.0;
/// A step's residual is not measured while the last one predicts less than this share of what
/// is allowed.
const SAFE_EXCESS: f64 = 0.1;
/// Iterations without progress that end a run: in general, and once μ is below what the tolerance
/// needs.
const PATIENCE: [usize; 2] = [20, 4];
/// After this many wasted factorizations, a run that is not advancing gets twice the digits.
const WASTE: usize = 4;
/// Larger matrices get them only in a second start, since they cost many factorizations' time.
const PRECISE_SIZE: usize = 5_000;
/// The term that draws a variable to the origin levels off at this many μ. That outweighs the barrier,
/// and does no harm to a variable that the rows need far out.
const STRONGEST_PULL: f64 = 100.0;
/// k stays above this, so that its square and its ratios remain ordinary numbers.
pub(super) const LEAST_K: f64 = 1e-30;

/// How a run ended, short of a verdict or a limit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum End {
    Goal,
    Stalled,
    /// The weights that the safeguard inherited allow only short steps.
    Jammed,
}

/// The state of one attempt, from a start to its end.
#[derive(Debug)]
pub(super) struct Attempt {
    /// √μ, now and at the start.
    pub k: f64,
    pub first_k: f64,
    regularization: Regularization,
    /// Whether the backend already holds the factors at the present weights.
    pub factored: bool,
    /// Whether the safeguard goes on from the accelerated step's weights.
    pub inherited: bool,
    /// The last step's residual that was measured, over what was allowed, and k at that time.
    checked: (f64, f64),
    least_merit: f64,
    least_k: f64,
    /// Iterations since the point or k last improved markedly.
    pub idle: usize,
    /// If set, the run goes on until x is determined along a direction of this curvature.
    curvature: Option<f64>,
    /// If finite, x is drawn towards the origin, by a term that is μ/2 at this distance. Without it
    /// the barrier pushes x along an unbounded optimal face for as long as μ is large.
    pub reach: f64,
}

impl Attempt {
    pub(super) fn new(k: f64) -> Self {
        let regularization = Regularization(FIRST);
        Self {
            k,
            first_k: k,
            regularization,
            factored: false,
            inherited: false,
            checked: (f64::INFINITY, k),
            least_merit: f64::INFINITY,
            least_k: k,
            idle: 0,
            curvature: None,
            reach: f64::INFINITY,
        }
    }

    /// An attempt that goes on from this one's goal, along a direction of `curvature`.
    pub(super) fn along(self, curvature: f64, precise: bool) -> Self {
        // That is only an upper bound on the least curvature, so ρ is as small as the factors bear.
        let least = if precise { f64::EPSILON } else { curvature };
        let proximal = Proximal { rho: FIRST.rho.min(0.01 * least), ..FIRST };
        Self {
            regularization: Regularization(proximal),
            curvature: Some(curvature),
            ..Self::new(self.k)
        }
    }

    /// The same with proximal terms that hold nothing back, if the factors are `precise` enough.
    pub(super) fn unhindered(self, precise: bool) -> Self {
        let share = if precise { FIRST.rho } else { 1.0 };
        let proximal = Proximal { rho: share * FIRST.rho, delta: share * FIRST.delta, ..FIRST };
        Self { regularization: Regularization(proximal), ..self }
    }

    /// Forgets the progress so far, as when μ was raised.
    pub(super) fn resume(&mut self) {
        (self.least_merit, self.least_k, self.idle) = (f64::INFINITY, self.k, 0);
    }

    /// μm.
    pub(super) fn gap(&self, newton: &Newton) -> f64 {
        self.k * self.k * newton.len() as f64
    }

    /// Whether μ is small enough, and the residuals are the errors of iterative solves. A plain step at
    /// the same μ removes those, while lowering μ would add new ones.
    pub(super) fn lacks_only_accuracy(&self, newton: &Newton, monitor: &Monitor<'_>) -> bool {
        let is_small = self.gap(newton) < monitor.gap_tolerance()
            || (!monitor.standing.has_objective && self.k < AIMLESS_FALL * self.first_k);
        newton.linear.is_iterative()
            && self.idle == 0
            && is_small
            && (monitor.standing.estimate.excess(monitor.settings) > 1.0
                || monitor.indecision() <= 1.0)
    }

    pub(super) fn factor(
        &mut self,
        newton: &mut Newton,
        point: &Point,
        monitor: &Monitor<'_>,
    ) -> Result<(), Stop> {
        if !std::mem::take(&mut self.factored) {
            monitor.limits.check(newton.linear.effort.factorizations)?;
            let linear = &mut newton.linear;
            if linear.effort.wasted >= WASTE
                && self.idle > 1
                && linear.diagonal.len() < PRECISE_SIZE
            {
                linear.double_the_digits(monitor.scaled);
            }
            newton.pull.clear();
            if self.reach.is_finite() {
                let weight =
                    |x: &f64| self.k * self.k / (self.reach.powi(2) + x * x / STRONGEST_PULL);
                newton.pull.extend(point.activity[..monitor.scaled.n].iter().map(weight));
            }
            newton.factor(monitor.scaled, self.regularization.0)?;
        }
        newton.linear.allow_error(self.step_error(newton, monitor));
        Ok(())
    }

    /// The share of its residual that an iterative solve for the next step may leave.
    fn step_error(&self, newton: &Newton, monitor: &Monitor<'_>) -> f64 {
        if self.lacks_only_accuracy(newton, monitor) {
            return (FINAL_ERROR / monitor.standing.merit).max(STEP_ERROR.powi(2)).min(STEP_ERROR);
        }
        // Without progress, the errors may be to blame.
        STEP_ERROR.powi(1 + self.idle.min(3) as i32)
    }

    /// Refines the step as far as `k` calls for. Returns whether it had to, and the accuracy that
    /// further solves must be refined to, if any.
    pub(super) fn refine(
        &mut self,
        newton: &mut Newton,
        point: &Point,
        monitor: &Monitor<'_>,
        k: f64,
    ) -> Result<(bool, Option<Accuracy>), Stop> {
        // The accuracy asked for falls with μ, and the matrix's condition rises with 1/μ.
        let (excess, then) = self.checked;
        let growth = (then / k).max(1.0).powi(4);
        if newton.len() > 0
            && !newton.linear.is_shifted()
            && self.idle == 0
            && (excess * growth < SAFE_EXCESS || newton.linear.is_iterative())
        {
            return Ok((false, None));
        }
        let error = if newton.len() > 0 { SOLVE_ERROR * k * k } else { 0.0 };
        let [dual, primal] = monitor.standing.estimate.norms.map(|norm| error / (norm + 1e-8));
        let accuracy = Accuracy { dual, primal };
        self.checked = (newton.refine(monitor.scaled, point, accuracy)?, k);
        let [dual, primal] = [dual, primal].map(|allowed| CORRECTION_LEEWAY * allowed);
        let (excess, further) = (self.checked.0, Accuracy { dual, primal });
        Ok((excess > 1.0, (excess > CORRECTION_LEEWAY).then_some(further)))
    }

    /// Adapts ρ and δ to the step just solved for, and returns the least k that they allow.
    pub(super) fn regularize(
        &mut self,
        newton: &mut Newton,
        point: &Point,
        monitor: &Monitor<'_>,
        k: f64,
    ) -> f64 {
        if self.curvature.is_some() && newton.len() > 0 {
            return LEAST_K;
        }
        let starved =
            newton.len() == 0 || (self.idle > 0 && self.gap(newton) < monitor.gap_tolerance());
        self.regularization.adapt(newton, point, monitor.scaled, k, starved).max(LEAST_K)
    }

    /// Judges and reports the new point, and says whether the run is over.
    pub(super) fn review(
        &mut self,
        newton: &mut Newton,
        point: &mut Point,
        monitor: &mut Monitor<'_>,
        d_norm: f64,
    ) -> Result<Option<End>, Stop> {
        let (last_merit, last_norms) = (monitor.standing.merit, monitor.standing.estimate.norms);
        if self.curvature.is_some() && self.idle == 0 {
            // If the direction is flat after all, the barrier pushes x along it for ever.
            if monitor.objective_is_lost() {
                return Ok(Some(End::Stalled));
            }
            monitor.best.rank.merit = f64::INFINITY;
        }
        point.compensated |= newton.linear.is_precise();
        let done = monitor.assess(point);
        monitor.report(newton.linear.effort, self.k, d_norm)?;
        let merit = monitor.standing.merit;
        let spent = match self.curvature {
            Some(curvature) => {
                super::flat::is_determined(newton, monitor, curvature, self.gap(newton))
            }
            None => {
                done || monitor.is_at_rounding_level()
                    || self.gap(newton) < 1e-4 * monitor.gap_tolerance()
            }
        };
        if done && spent {
            return Ok(Some(End::Goal));
        }
        // Once μ is spent, lowering it further is no progress.
        if merit < if spent { 0.5 } else { 0.9 } * self.least_merit
            || (!spent && self.k < 0.5 * self.least_k)
        {
            (self.least_merit, self.least_k, self.idle) =
                (self.least_merit.min(merit), self.least_k.min(self.k), 0);
        } else {
            self.idle += 1;
        }
        // Without an optimum, the iterate runs away along a certificate.
        let grew = monitor
            .standing
            .estimate
            .norms
            .iter()
            .zip(last_norms)
            .any(|(&norm, last)| norm > 4.0 * last);
        if !done && merit > 0.5 * last_merit && (grew || self.idle > 0 || newton.len() == 0) {
            monitor.seek_certificate(point, newton)?;
        }
        Ok((self.idle > PATIENCE[usize::from(spent || monitor.best.rank.acceptable)])
            .then_some(End::Stalled))
    }
}
