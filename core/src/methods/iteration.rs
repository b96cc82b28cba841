//! What the accelerated step and the safeguard do alike in each iteration: factoring, refining,
//! and judging the new point.

use super::flat::Flatness;
use super::regularization::{FIRST, Regularization};
use super::step_policy::{Pace, StepPolicy};
use crate::budget::{Outcome, Stop};
use crate::newton::linear::Accuracy;
use crate::newton::point::Point;
use crate::newton::system::{Newton, Proximal};
use crate::verdict::monitor::{Keep, Monitor};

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
/// Iterations without progress that end a run.
const PATIENCE: usize = 20;
/// The same once μ is below what the tolerance needs, or some point has passed the check.
const FINAL_PATIENCE: usize = 4;
/// k stays above this, so that its square and its ratios remain ordinary numbers.
pub(super) const LEAST_K: f64 = 1e-30;

/// The state of an interior-point iteration, which one method may take over from another.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Iteration {
    /// √μ, now and at the start.
    pub k: f64,
    pub first_k: f64,
    /// The accelerated step's pace; `None` in the safeguard.
    pub pace: Option<Pace>,
    regularization: Regularization,
    /// Whether the backend already holds the factors at the present weights.
    pub factored: bool,
    /// The last step's residual that was measured, over what was allowed, and k at that time.
    checked: (f64, f64),
    least_merit: f64,
    least_k: f64,
    /// Iterations since the point or k last improved markedly.
    pub idle: usize,
    /// If set, the run goes on until x is determined along that direction.
    flatness: Option<Flatness>,
}

impl Iteration {
    pub(crate) fn new(k: f64) -> Self {
        Self::at_pace(k, None)
    }

    pub(crate) fn at_pace(k: f64, pace: Option<Pace>) -> Self {
        Self {
            k,
            first_k: k,
            pace,
            regularization: Regularization(FIRST),
            factored: false,
            checked: (f64::INFINITY, k),
            least_merit: f64::INFINITY,
            least_k: k,
            idle: 0,
            flatness: None,
        }
    }

    /// An iteration that goes on from this one's goal, along a flat direction.
    pub(crate) fn along(self, flatness: Flatness, precise: bool) -> Self {
        // That is only an upper bound on the least curvature, so ρ is as small as the factors bear.
        let least = if precise { f64::EPSILON } else { flatness.curvature };
        let proximal = Proximal { rho: FIRST.rho.min(0.01 * least), ..FIRST };
        Self {
            regularization: Regularization(proximal),
            flatness: Some(flatness),
            ..Self::new(self.k)
        }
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
            || (!monitor.standing().has_objective && self.k < AIMLESS_FALL * self.first_k);
        StepPolicy::of(&newton.linear).carries_errors
            && self.idle == 0
            && is_small
            && (monitor.standing().estimate.excess(monitor.settings) > 1.0
                || monitor.indecision() <= 1.0)
    }

    pub(super) fn factor(
        &mut self,
        newton: &mut Newton,
        monitor: &Monitor<'_>,
    ) -> Result<(), Stop> {
        if !std::mem::take(&mut self.factored) {
            newton.factor(monitor.scaled, self.regularization.0, monitor.budget)?;
        }
        newton.linear.allow_error(self.step_error(newton, monitor));
        Ok(())
    }

    /// The share of its residual that an iterative solve for the next step may leave.
    fn step_error(&self, newton: &Newton, monitor: &Monitor<'_>) -> f64 {
        if self.lacks_only_accuracy(newton, monitor) {
            return (FINAL_ERROR / monitor.standing().merit)
                .max(STEP_ERROR.powi(2))
                .min(STEP_ERROR);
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
            && (excess * growth < SAFE_EXCESS || StepPolicy::of(&newton.linear).carries_errors)
        {
            return Ok((false, None));
        }
        let error = if newton.len() > 0 { SOLVE_ERROR * k * k } else { 0.0 };
        let [dual, primal] = monitor.standing().estimate.norms.map(|norm| error / (norm + 1e-8));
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
        if self.flatness.is_some() && newton.len() > 0 {
            return LEAST_K;
        }
        let is_stagnant =
            newton.len() == 0 || (self.idle > 0 && self.gap(newton) < monitor.gap_tolerance());
        self.regularization.adapt(newton, point, monitor.scaled, k, is_stagnant).max(LEAST_K)
    }

    /// Judges and reports the new point, and says whether the run is over.
    pub(super) fn review(
        &mut self,
        newton: &mut Newton,
        point: &mut Point,
        monitor: &mut Monitor<'_>,
        d_norm: f64,
    ) -> Result<Option<Outcome>, Stop> {
        let (last_merit, last_norms) =
            (monitor.standing().merit, monitor.standing().estimate.norms);
        let prefers_latest = self.flatness.is_some() && self.idle == 0;
        // If the direction is flat after all, the barrier pushes x along it for ever.
        if prefers_latest && monitor.objective_is_lost() {
            return Ok(Some(Outcome::Stalled));
        }
        point.compensated |= newton.linear.is_precise();
        let done = monitor.assess(point, if prefers_latest { Keep::Latest } else { Keep::Best });
        monitor.report(newton.linear.effort, self.k, d_norm)?;
        if !done {
            monitor.check_cutoff(point)?;
        }
        let merit = monitor.standing().merit;
        let spent = match self.flatness {
            Some(flatness) => flatness.is_determined(newton, monitor, self.gap(newton)),
            None => {
                done || monitor.is_at_rounding_level()
                    || self.gap(newton) < 1e-4 * monitor.gap_tolerance()
            }
        };
        if done && spent {
            return Ok(Some(Outcome::Optimal));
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
            .standing()
            .estimate
            .norms
            .iter()
            .zip(last_norms)
            .any(|(&norm, last)| norm > 4.0 * last);
        if !done && merit > 0.5 * last_merit && (grew || self.idle > 0 || newton.len() == 0) {
            monitor.seek_certificate(point, newton)?;
        }
        let patience = if spent || monitor.has_an_answer() { FINAL_PATIENCE } else { PATIENCE };
        Ok((self.idle > patience).then_some(Outcome::Stalled))
    }
}
