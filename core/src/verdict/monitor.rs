//! Judges each iterate, and decides which status a solve has earned.

use super::best::Best;
use super::certificate::Screen;
use super::delivery::{Delivery, record_status};
use super::estimate::{Estimate, estimate};
use super::limits::{Limits, Stop};
use super::verify::{Quality, ratio};
use crate::newton::point::Point;
use crate::newton::system::Newton;
use crate::numeric::vector::norm;
use crate::prepare::scaled::Scaled;
use crate::{Problem, Progress, Settings, Status};

/// Sums are compensated once a tolerance is within this share of the terms that it bounds.
const PLAIN_SUM_REACH: f64 = 1e-12;

/// Relative errors for `is_close` and `is_at_rounding_level`.
const CLOSE: f64 = 1e-5;
const ROUNDING_LEVEL: f64 = 1e-12;

/// An acceptable point that misses the goal by less than this factor is good enough.
const NEAR_MISS: f64 = 30.0;

/// Rounding keeps the gap's parts, added by magnitude, above this share of its terms.
const SUM_ROUNDING: f64 = 1e-13;
/// Small residuals can hide a wrong objective. A point whose objective may be off by this many
/// tolerances is never called optimal.
const OBJECTIVE_LEEWAY: f64 = 100.0;

pub(crate) struct Monitor<'a> {
    pub scaled: &'a Scaled,
    pub settings: &'a Settings,
    pub limits: Limits<'a>,
    pub delivery: Delivery<'a>,
    pub best: &'a mut Best,
    pub screen: &'a mut Screen,
    pub standing: Standing,
    /// Whether the goal is any feasible point. The solution's x is then left alone.
    pub feasibility_only: bool,
}

/// How good the points seen so far are.
///
/// A point is *acceptable* when it meets the tolerances on the user's problem. The *goal* asks
/// for more where that is cheap: an objective that is right to the tolerance, and absolute
/// tolerances that shrink with a small objective. An acceptable point that misses the goal is
/// still reported optimal if nothing better comes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Standing {
    /// The last point's estimate, and the ratio by which it misses the goal.
    pub estimate: Estimate,
    pub merit: f64,
    pub best_merit: f64,
    pub acceptable: bool,
    pub seen_feasible: bool,
    /// The least relative error seen, whatever the tolerances.
    least_error: f64,
    /// The absolute tolerance of the goal on the dual residual and the objective.
    cost_tolerance: f64,
}

impl Standing {
    pub(crate) fn new(problem: &Problem, settings: &Settings) -> Self {
        let cost = norm(&problem.q).max(norm(problem.p.values()));
        Self {
            estimate: Estimate::default(),
            merit: f64::INFINITY,
            best_merit: f64::INFINITY,
            acceptable: false,
            seen_feasible: false,
            least_error: f64::INFINITY,
            cost_tolerance: settings.eps_abs * if cost > 0.0 { cost.min(1.0) } else { 1.0 },
        }
    }
}

impl Monitor<'_> {
    /// The error in the scaled objective that the goal allows.
    pub(crate) fn gap_tolerance(&self) -> f64 {
        let Quality { objective, sizes, .. } = self.standing.estimate.quality;
        self.scaled.cost
            * (self.standing.cost_tolerance
                + self.settings.eps_rel * objective.abs().min(sizes.gap))
    }

    /// Whether some point was near enough to optimal for its active set to mean something.
    pub(crate) fn is_close(&self) -> bool {
        self.standing.least_error < CLOSE
    }

    /// Whether some point was so near to optimal that another start would not do better.
    pub(crate) fn is_at_rounding_level(&self) -> bool {
        self.standing.least_error < ROUNDING_LEVEL
    }

    /// Whether to keep the best point, and not start again for a better one.
    pub(crate) fn is_settled(&self) -> bool {
        self.is_at_rounding_level()
            || (self.standing.acceptable && self.standing.best_merit < NEAR_MISS)
    }

    /// Judges an evaluated point, keeps it if it is the best, and says whether it meets the goal.
    pub(crate) fn assess(&mut self, point: &mut Point) -> bool {
        let settings = self.settings;
        self.standing.estimate = estimate(point, self.scaled);
        let Estimate { quality, objective_error } = self.standing.estimate;
        let Quality { residuals, sizes, .. } = quality;
        if self.feasibility_only {
            return residuals.primal
                <= settings.eps_abs + settings.eps_rel.max(SUM_ROUNDING) * sizes.primal;
        }
        self.standing.seen_feasible |= residuals.primal <= settings.eps_abs;
        let mut excess = quality.excess(settings);
        let objective_tolerance =
            self.gap_tolerance() / self.scaled.cost + SUM_ROUNDING * sizes.gap;
        let shortfall = ratio(objective_error, objective_tolerance).max(ratio(
            residuals.dual,
            self.standing.cost_tolerance + settings.eps_rel * sizes.dual,
        ));
        let relative = |residual: f64, size: f64| ratio(residual, 1.0 + size);
        let error = relative(residuals.primal, sizes.primal)
            .max(relative(residuals.dual, sizes.dual))
            .max(relative(residuals.gap, sizes.gap));
        self.standing.least_error = self.standing.least_error.min(error);
        let largest = sizes.primal.max(sizes.dual).max(sizes.gap);
        let near = |share: f64| settings.eps_abs + settings.eps_rel * largest < share * largest;
        point.compensated = near(PLAIN_SUM_REACH) && excess < 1e4;

        let worth_checking = excess <= 1.0 || (point.compensated && shortfall <= 1.0);
        let promising =
            !self.standing.acceptable || shortfall.max(excess) < self.standing.best_merit;
        let mut acceptable = false;
        if worth_checking && promising {
            excess = self.delivery.point(&point.activity, &point.multiplier).excess(settings);
            let allowed = settings.eps_abs + settings.eps_rel.max(SUM_ROUNDING) * sizes.gap;
            acceptable = excess <= 1.0 && objective_error <= OBJECTIVE_LEEWAY * allowed;
        }
        let merit = excess.max(shortfall);
        self.standing.merit = merit;
        if (!acceptable, merit) < (!self.standing.acceptable, self.standing.best_merit) {
            (self.standing.acceptable, self.standing.best_merit) = (acceptable, merit);
            self.best.keep(point);
        }
        acceptable && merit <= 1.0
    }

    /// Tells the callback of the point last assessed, and stops the solve if it says so.
    pub(crate) fn report(
        &mut self,
        iterations: usize,
        k: f64,
        direction_norm: f64,
    ) -> Result<(), Stop> {
        let Quality { objective, residuals, .. } = self.standing.estimate.quality;
        let (objective, mu) = (self.delivery.problem.sign() * objective, k * k / self.scaled.cost);
        self.limits.tell(Progress {
            iterations,
            objective,
            residuals,
            mu,
            direction_norm,
            time: 0.0,
        })
    }

    /// Makes the next point the best one, whatever came before.
    pub(crate) fn forget_best(&mut self) {
        (self.standing.acceptable, self.standing.best_merit) = (false, f64::INFINITY);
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

    /// Writes the outcome. A driver that stops with `Optimal` has just had its point delivered.
    pub(crate) fn conclude(mut self, mut status: Status) {
        if self.feasibility_only && status != Status::PrimalInfeasible {
            status = Status::DualInfeasible;
        }
        if !status.is_verdict() {
            self.delivery.point(&self.best.x, &self.best.multiplier);
            if self.standing.acceptable {
                return record_status(
                    self.delivery.solution,
                    self.delivery.problem,
                    Status::Optimal,
                );
            }
        }
        record_status(self.delivery.solution, self.delivery.problem, status);
    }
}
