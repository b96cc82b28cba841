//! Judges each iterate, and decides which status a solve has earned.
//!
//! A point is *acceptable* when it meets the tolerances on the user's problem. The *goal* asks for
//! more where that is cheap: an objective that is right to the tolerance, each side decided, and
//! absolute tolerances that shrink with a small objective. An acceptable point that misses the
//! goal is still reported optimal if nothing better comes.

use super::best::{Best, Rank};
use super::delivery::{Delivery, record_status};
use super::estimate::{Estimate, estimate};
use super::limits::{Limits, Stop};
use super::screen::Screen;
use super::verify::{CANCELLATION, ratio};
use crate::newton::linear::Effort;
use crate::newton::point::Point;
use crate::newton::system::Newton;
use crate::prepare::scaled::Scaled;
use crate::{Method, Phase, Progress, Settings, Status};

/// Sums are compensated once a tolerance is within this share of the terms that it bounds.
const PLAIN_SUM_REACH: f64 = 1e-12;
/// Relative errors for `came_near`, `is_close` and `is_at_rounding_level`.
const NEAR: f64 = 1e-3;
const CLOSE: f64 = 1e-5;
const ROUNDING_LEVEL: f64 = 1e-13;
/// An acceptable point that misses the goal by less than this factor is good enough.
const NEAR_MISS: f64 = 30.0;
/// Rounding keeps the gap's parts, added by magnitude, above this share of its terms.
const SUM_ROUNDING: f64 = 1e-13;
/// Small residuals can hide a wrong objective. A point whose objective may be off by this many
/// tolerances is never called optimal.
const OBJECTIVE_LEEWAY: f64 = 100.0;
/// Beyond this many typical bounds, a row is held to its own value and no longer to its terms.
const RUNAWAY: f64 = 1e4;
/// The goal has each side's slack or multiplier within this many tolerances of zero.
const INDECISION_LEEWAY: f64 = 1e3;
/// A point is far out if the objective's products cancel by these factors: to the objective, which
/// then keeps nine digits, and to the gap's terms, which shows that the constant is not to blame.
const FAR_OUT: [f64; 2] = [1e7, 1e3];

pub(crate) struct Monitor<'a> {
    pub scaled: &'a Scaled,
    pub settings: &'a Settings,
    pub limits: Limits<'a>,
    pub delivery: Delivery<'a>,
    pub best: &'a mut Best,
    pub screen: &'a mut Screen,
    pub standing: Standing,
    /// Whether the goal is any feasible point.
    pub feasibility_only: bool,
    /// The method that is running.
    pub phase: Phase,
}

/// How the iteration is doing.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Standing {
    /// The last point's estimate, and the ratio by which it misses the goal.
    pub estimate: Estimate,
    pub merit: f64,
    pub seen_feasible: bool,
    pub has_objective: bool,
    /// The least relative error seen, whatever the tolerances.
    least_error: f64,
    /// The absolute tolerance of the goal on the dual residual and the objective.
    cost_tolerance: f64,
    /// Whether a point has failed verification, which then needs more exact sums.
    refuted: bool,
}

impl Standing {
    /// `largest_cost` is the largest magnitude in q and P.
    pub(crate) fn new(largest_cost: f64, settings: &Settings) -> Self {
        Self {
            estimate: Estimate::default(),
            merit: f64::INFINITY,
            seen_feasible: false,
            has_objective: largest_cost > 0.0,
            least_error: f64::INFINITY,
            cost_tolerance: settings.eps_abs
                * if largest_cost > 0.0 { largest_cost.min(1.0) } else { 1.0 },
            refuted: false,
        }
    }
}

impl Monitor<'_> {
    /// The error in the scaled objective that the goal allows.
    pub(crate) fn gap_tolerance(&self) -> f64 {
        let Estimate { objective, sizes, .. } = self.standing.estimate;
        self.scaled.cost
            * (self.standing.cost_tolerance
                + self.settings.eps_rel * objective.abs().min(sizes.gap))
    }

    /// The ratio by which the last point's least decided side missed the goal.
    pub(crate) fn indecision(&self) -> f64 {
        let tolerance = self.settings.eps_abs.max(self.settings.eps_rel);
        ratio(self.standing.estimate.indecision, INDECISION_LEEWAY * tolerance)
    }

    /// Whether some point was near enough to optimal for its active set to mean something.
    pub(crate) fn is_close(&self) -> bool {
        self.standing.least_error < CLOSE
    }

    /// Whether the last point lies so far out that rounding in xᵀPx exceeds the goal's gap.
    pub(crate) fn objective_is_lost(&self) -> bool {
        self.scaled.cost * self.standing.estimate.rounding[1] > self.gap_tolerance()
    }

    /// Whether some point was near enough to be a better start than a cold one.
    pub(crate) fn came_near(&self) -> bool {
        self.standing.least_error < NEAR
    }

    /// Whether some point was so near to optimal that another start would not do better.
    pub(crate) fn is_at_rounding_level(&self) -> bool {
        self.standing.least_error < ROUNDING_LEVEL
    }

    /// Forgets that a point was at the level of rounding, which is high for one that lies far out.
    pub(crate) fn reopen(&mut self) {
        self.standing.least_error = self.standing.least_error.max(0.1 * CLOSE);
    }

    /// Whether to keep the best point, and not start again for a better one.
    pub(crate) fn is_settled(&self) -> bool {
        self.is_at_rounding_level()
            || (self.best.rank.acceptable && self.best.rank.merit < NEAR_MISS)
    }

    /// Judges an evaluated point, keeps it if it is the best, and says whether it meets the goal.
    pub(crate) fn assess(&mut self, point: &mut Point) -> bool {
        let (settings, estimate) = (self.settings, self.estimate(point));
        let Estimate { residuals, sizes, objective_error, .. } = estimate;
        let (last_merit, tolerance) = (self.standing.merit, settings.eps_abs.max(settings.eps_rel));
        self.standing.estimate = estimate;
        let infeasibility = ratio(estimate.infeasibility, tolerance.max(SUM_ROUNDING)).max(1.0);
        if self.feasibility_only {
            self.standing.merit = infeasibility;
            self.best.offer(
                point,
                self.scaled,
                Rank { merit: infeasibility, phase: self.phase, ..Rank::WORST },
            );
            let feasible = residuals.primal
                <= settings.eps_abs + settings.eps_rel.max(SUM_ROUNDING) * sizes.primal
                && self.is_feasible(point);
            self.standing.seen_feasible |= feasible;
            // Far out, rounding excuses a row that a conflict keeps violated. So the run goes on, and
            // such a point counts only if no proof turns up.
            return feasible && infeasibility <= NEAR_MISS;
        }
        self.standing.seen_feasible |=
            residuals.primal + f64::EPSILON * sizes.primal <= settings.eps_abs;
        let (mut excess, mut error) = (estimate.excess(settings), estimate.over(1.0, 1.0));
        let allowed = settings.eps_abs + settings.eps_rel.max(SUM_ROUNDING) * sizes.gap;
        // Multipliers can grow without bound, and must not take the allowance with them.
        let rounding = estimate.rounding[0].min(OBJECTIVE_LEEWAY * allowed) + estimate.rounding[1];
        let objective_tolerance =
            self.gap_tolerance() / self.scaled.cost + SUM_ROUNDING * sizes.gap + rounding;
        let imbalance =
            ratio(residuals.dual, self.standing.cost_tolerance + settings.eps_rel * sizes.dual);
        // Without a feasible point, x can run out until its own size excuses the conflict.
        let ran_away = estimate.norms[0] > RUNAWAY * self.scaled.typical_x;
        let excused = ran_away && residuals.primal > PLAIN_SUM_REACH * sizes.primal;
        let conflict = if excused { infeasibility / OBJECTIVE_LEEWAY } else { 0.0 };
        let shortfall = ratio(objective_error, objective_tolerance)
            .max(self.indecision())
            .max(imbalance)
            .max(conflict);
        // Where every cost is tiny, any point has a dual residual within `eps_abs`.
        let plausible = objective_error <= OBJECTIVE_LEEWAY * allowed + rounding
            && conflict <= OBJECTIVE_LEEWAY
            && (imbalance <= OBJECTIVE_LEEWAY || self.standing.cost_tolerance == settings.eps_abs);
        let (mut acceptable, mut far_out) = (false, false);

        // While the iteration is on its way, only a point that may be its last is verified.
        let merit = excess.max(shortfall);
        let stuck = merit > 0.5 * last_merit;
        let near =
            excess <= 1.0 || (point.compensated && (shortfall <= 1.0 || (stuck && plausible)));
        if near
            && (shortfall <= 1.0 || stuck)
            && (!self.best.rank.acceptable || merit < self.best.rank.merit)
        {
            let quality = self.delivery.point(&point.activity, &point.multiplier);
            (excess, error) = (quality.excess, error.max(quality.error));
            // The estimate may have been kinder to an earlier point than this check would be.
            if excess > 1.0 && !self.best.rank.acceptable {
                self.standing.least_error = self.standing.least_error.max(error.min(0.1 * CLOSE));
            }
            acceptable = excess <= 1.0 && plausible;
            let (terms, size) = (quality.objective_terms, quality.gap_size);
            far_out = terms > FAR_OUT[0] * (1.0 + size.min(quality.objective.abs()))
                && terms > FAR_OUT[1] * size;
            far_out |= ran_away && infeasibility > OBJECTIVE_LEEWAY;
            self.standing.refuted |= excess > 1.0 && stuck;
        }
        let largest = sizes.primal.max(sizes.dual).max(sizes.gap);
        let tight = settings.eps_abs + settings.eps_rel * largest < PLAIN_SUM_REACH * largest;
        let cancels = estimate.rounding[1] > allowed;
        point.compensated |= (tight && excess < 1e4) || cancels || self.standing.refuted;
        let merit = excess.max(shortfall);
        (self.standing.merit, self.standing.least_error) =
            (merit, self.standing.least_error.min(error));
        self.best.offer(
            point,
            self.scaled,
            Rank { acceptable, plausible, far_out, merit, infeasibility, phase: self.phase },
        );
        acceptable && merit <= 1.0
    }

    /// Without an objective, a feasible point is optimal with no multipliers at all, so it loses them.
    fn estimate(&self, point: &mut Point) -> Estimate {
        let found = estimate(point, self.scaled);
        let feasible = found.residuals.primal <= self.settings.eps_abs;
        if self.standing.has_objective || !feasible || self.settings.method != Method::Accelerated {
            return found;
        }
        point.multiplier.fill(0.0);
        point.gradient.fill(0.0);
        estimate(point, self.scaled)
    }

    /// Whether the user's rows hold. A point that has run far out excuses them no more than the size
    /// that the bounds force on it would.
    fn is_feasible(&mut self, point: &Point) -> bool {
        let Settings { eps_abs, eps_rel, .. } = *self.settings;
        let size = 1.0 + self.delivery.problem.forced_size();
        let quality = self.delivery.point(&point.activity, &point.multiplier);
        quality.infeasibility <= 1.0
            && quality.residuals.primal
                <= CANCELLATION * (eps_abs + eps_rel.max(SUM_ROUNDING) * size)
    }

    /// Tells the callback of the point last assessed, and stops the solve if it says so.
    pub(crate) fn report(
        &mut self,
        effort: Effort,
        k: f64,
        direction_norm: f64,
    ) -> Result<(), Stop> {
        let Estimate { objective, residuals, .. } = self.standing.estimate;
        let (objective, mu) = (self.delivery.problem.sign() * objective, k * k / self.scaled.cost);
        self.limits.tell(Progress {
            iterations: effort.factorizations,
            products: effort.products,
            objective,
            residuals,
            mu,
            direction_norm,
            time: 0.0,
        })
    }

    /// Stops the solve if the point, or the step that led to it, proves that there is no optimum.
    pub(crate) fn seek_certificate(
        &mut self,
        point: &Point,
        newton: &mut Newton,
    ) -> Result<(), Stop> {
        self.screen.seek(self.scaled, point, newton, |claim, candidate| {
            self.delivery.proof(claim, candidate)
        })
    }

    /// The same for a run that stalled while it followed a ray. That costs a factorization.
    pub(crate) fn polish_ray(&mut self, point: &Point, newton: &mut Newton) -> Result<(), Stop> {
        if !self.screen.has_a_ray() || self.best.rank.acceptable {
            return Ok(());
        }
        self.limits.check(newton.linear.effort.factorizations)?;
        self.screen.polish_ray(self.scaled, point, &mut newton.linear, |claim, candidate| {
            self.delivery.proof(claim, candidate)
        })
    }

    /// Writes the outcome. A driver that stops with `Optimal` has just had its point delivered.
    pub(crate) fn conclude(mut self, mut status: Status) {
        self.delivery.solution.method = match status.is_verdict() {
            _ if !self.scaled.alive.contains(&true) => Phase::Presolve,
            true => self.phase,
            false => self.best.rank.phase,
        };
        if !status.is_verdict() {
            let deliver = if self.best.rank.acceptable {
                Delivery::point
            } else {
                Delivery::unfinished_point
            };
            let quality = deliver(&mut self.delivery, &self.best.x, &self.best.multiplier);
            if quality.excess <= 1.0 && self.best.rank.plausible {
                status = Status::Optimal;
            }
        }
        record_status(self.delivery.solution, self.delivery.problem, status);
    }
}
