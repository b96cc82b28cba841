//! Judges each iterate, and decides which status a solve has earned.
//!
//! A point is *acceptable* when it meets the tolerances on the user's problem. The *goal* asks for
//! more where that is cheap: an objective that is right to the tolerance, each side decided, and
//! absolute tolerances that shrink with a small objective. An acceptable point that misses the
//! goal is still reported optimal if nothing better comes.

use super::best::{Best, Rank};
use super::bound::passes;
use super::certificate::Claim;
use super::delivery::{Delivery, Finding};
use super::estimate::{Estimate, estimate};
use super::screen::Screen;
use super::verify::ratio;
use crate::budget::{Budget, Outcome, Stop};
use crate::linalg::products::Products;
use crate::model::guess::Guess;
use crate::newton::linear::Effort;
use crate::newton::point::Point;
use crate::newton::system::Newton;
use crate::prepare::prepared::Prepared;
use crate::prepare::scaled::Scaled;
use crate::{Method, Phase, Progress, Settings, Solution, Status};

/// Sums are compensated once a tolerance is within this share of the terms that it bounds.
const PLAIN_SUM_REACH: f64 = 1e-12;
/// Relative errors for `is_close` and `is_at_rounding_level`.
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
/// Terms of Px that are this many times the gradient leave it too few digits for the usual tolerance.
const CANCELLED: f64 = 1e6;
/// The goal has each row within this share of the tolerance. The answer may be the next problem's data,
/// and that one needs the rest.
const USED_UP: f64 = 1e-2;
/// The goal has each side's slack or multiplier within this many tolerances of zero.
const INDECISION_LEEWAY: f64 = 1e3;

/// Which point `assess` keeps.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Keep {
    Best,
    /// This one, if it passes the check.
    Latest,
    /// The same for a point that is exact on its active set.
    Exact,
    /// This one in any case.
    Only,
}

/// What the monitor remembers from one rung to the next.
#[derive(Debug, Default)]
pub(crate) struct Records {
    best: Best,
    screen: Screen,
    standing: Standing,
    /// Whether the solution holds the best point.
    is_delivered: bool,
}

impl Records {
    pub(crate) fn fit(&mut self, problem: &Scaled) {
        self.best.fit(problem);
        self.screen.reserve(problem.n + problem.m);
    }

    /// The vectors that each solve writes.
    pub(crate) fn vectors(&self) -> [&[f64]; 2] {
        [&self.best.x, &self.best.multiplier]
    }

    /// Keeps them for a solve that goes on from the last one.
    pub(crate) fn resume(&mut self) {
        self.is_delivered = false;
    }

    pub(crate) fn reset(&mut self, prepared: &Prepared, settings: &Settings) {
        self.best.reset(&prepared.scaled);
        (self.standing, self.is_delivered) =
            (Standing::new(prepared.largest_cost, settings), false);
    }
}

pub(crate) struct Monitor<'a> {
    pub scaled: &'a Scaled,
    pub settings: &'a Settings,
    pub budget: &'a Budget<'a>,
    delivery: Delivery<'a>,
    best: &'a mut Best,
    screen: &'a mut Screen,
    standing: &'a mut Standing,
    is_delivered: &'a mut bool,
    /// The method that gets the credit for a point; `None` leaves it with the last one.
    phase: Phase,
}

/// How the iteration is doing.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Standing {
    /// The last point's estimate, and the ratio by which it misses the goal.
    pub estimate: Estimate,
    pub merit: f64,
    seen_feasible: bool,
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
    fn new(largest_cost: f64, settings: &Settings) -> Self {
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

impl<'a> Monitor<'a> {
    pub(crate) fn new(
        delivery: Delivery<'a>,
        records: &'a mut Records,
        budget: &'a Budget<'a>,
        phase: Phase,
    ) -> Self {
        let Records { best, screen, standing, is_delivered } = records;
        let (scaled, settings) = (&delivery.prepared.scaled, delivery.settings);
        Self { scaled, settings, budget, delivery, best, screen, standing, is_delivered, phase }
    }

    pub(crate) fn standing(&self) -> &Standing {
        self.standing
    }

    /// Whether some point has passed the check.
    pub(crate) fn has_an_answer(&self) -> bool {
        self.best.rank.acceptable
    }

    /// Whether that point is exact on its active set.
    pub(crate) fn is_exact(&self) -> bool {
        self.best.rank.acceptable && self.best.rank.exact
    }

    /// Whether the best point misses a row by a good part of the tolerance.
    pub(crate) fn misses_a_row(&self) -> bool {
        self.best.rank.violation > 0.1 * USED_UP
    }

    /// Sets `point` to the best one.
    pub(crate) fn recall_best(&self, point: &mut Point, products: &mut Products) {
        self.best.recall(point, self.scaled, products);
    }

    /// Sets `point` to one in the user's terms.
    pub(crate) fn place(&mut self, guess: &Guess, point: &mut Point, products: &mut Products) {
        let (x, y, z) = (
            &mut self.delivery.solution.x,
            &mut self.delivery.solution.y,
            &mut self.delivery.solution.z,
        );
        x.copy_from_slice(&guess.x);
        y.copy_from_slice(&guess.y);
        z.copy_from_slice(&guess.z);
        self.delivery.prepared.presolve.redo(x, y, z);
        *self.is_delivered = false;
        point.reset(self.scaled);
        self.scaled.scale_point(x, y, z, &mut point.activity, &mut point.multiplier);
        point.evaluate(self.scaled, products, false);
    }

    /// `point` in the user's terms.
    pub(crate) fn users_point(&mut self, point: &Point) -> &Solution {
        self.delivery.carry(&point.activity, &point.multiplier);
        *self.is_delivered = false;
        self.delivery.solution
    }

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

    /// Whether `point` lies so far out along a direction without curvature that Px loses digits.
    pub(crate) fn has_drifted(&self, point: &Point) -> bool {
        let Scaled { p_diagonal, unit, cost, .. } = self.scaled;
        let terms = p_diagonal.iter().zip(&point.activity).zip(unit).map(|((p, x), u)| p * x / u);
        let size = cost * (1.0 + self.standing.estimate.sizes.dual);
        terms.map(f64::abs).any(|term| term > CANCELLED * size)
    }

    /// Whether some point was so near to optimal that another start would not do better.
    pub(crate) fn is_at_rounding_level(&self) -> bool {
        self.standing.least_error < ROUNDING_LEVEL
    }

    /// Whether to keep the best point, and not start again for a better one.
    pub(crate) fn is_settled(&self) -> bool {
        self.is_at_rounding_level()
            || (self.best.rank.acceptable && self.best.rank.merit < NEAR_MISS)
    }

    /// Judges an evaluated point, keeps it if it is the best, and says whether it meets the goal.
    pub(crate) fn assess(&mut self, point: &mut Point, keep: Keep) -> bool {
        let (settings, estimate) = (self.settings, self.estimate(point));
        let Estimate { residuals, sizes, objective_error, .. } = estimate;
        let (last_merit, tolerance) = (self.standing.merit, settings.eps_abs.max(settings.eps_rel));
        self.standing.estimate = estimate;
        let mut violation = ratio(estimate.infeasibility, tolerance.max(SUM_ROUNDING));
        let infeasibility = violation.max(1.0);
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
            .max(violation / USED_UP)
            .max(conflict);
        // Where every cost is tiny, any point has a dual residual within `eps_abs`.
        let plausible = objective_error <= OBJECTIVE_LEEWAY * allowed + rounding
            && conflict <= OBJECTIVE_LEEWAY
            && (imbalance <= OBJECTIVE_LEEWAY || self.standing.cost_tolerance == settings.eps_abs);
        let mut acceptable = false;

        // While the iteration is on its way, only a point that may be its last is verified.
        let merit = excess.max(shortfall);
        let stuck = merit > 0.5 * last_merit;
        let near =
            excess <= 1.0 || (point.compensated && (shortfall <= 1.0 || (stuck && plausible)));
        let is_best = !self.best.rank.acceptable || merit < self.best.rank.merit;
        let verifies = keep == Keep::Exact
            || (near && (shortfall <= 1.0 || stuck) && (is_best || keep != Keep::Best));
        if verifies {
            let quality = self.delivery.point(&point.activity, &point.multiplier);
            (excess, error) = (quality.excess, error.max(quality.error));
            // The estimate may have been kinder to an earlier point than this check would be.
            if excess > 1.0 && !self.best.rank.acceptable {
                self.standing.least_error = self.standing.least_error.max(error.min(0.1 * CLOSE));
            }
            // Far out, rounding can leave an exact point larger residuals than the iteration's.
            let is_worse =
                keep == Keep::Exact && self.best.rank.acceptable && quality.error > tolerance;
            acceptable = excess <= 1.0 && plausible && !is_worse;
            // Moving x into its bounds may have put the rows off.
            violation = violation.max(quality.primal_excess);
            self.standing.refuted |= excess > 1.0 && stuck;
        }
        let largest = sizes.primal.max(sizes.dual).max(sizes.gap);
        let tight = settings.eps_abs + settings.eps_rel * largest < PLAIN_SUM_REACH * largest;
        let cancels = estimate.rounding[1] > allowed;
        point.compensated |= (tight && excess < 1e4) || cancels || self.standing.refuted;
        let merit = excess.max(shortfall).max(violation / USED_UP);
        (self.standing.merit, self.standing.least_error) =
            (merit, self.standing.least_error.min(error));
        let rank = Rank {
            acceptable,
            plausible,
            exact: keep == Keep::Exact,
            merit,
            violation,
            phase: if self.phase == Phase::None { self.best.rank.phase } else { self.phase },
        };
        let preferred = keep == Keep::Only || (keep != Keep::Best && acceptable);
        let is_kept = self.best.offer(point, self.scaled, rank, preferred);
        *self.is_delivered =
            if is_kept { verifies && acceptable } else { *self.is_delivered && !verifies };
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

    /// Tells the callback of the point last assessed, and stops the solve if it says so.
    pub(crate) fn report(
        &mut self,
        effort: Effort,
        k: f64,
        direction_norm: f64,
    ) -> Result<(), Stop> {
        let Estimate { objective, residuals, .. } = self.standing.estimate;
        let (objective, mu) = (self.delivery.problem.sign() * objective, k * k / self.scaled.cost);
        self.budget.tell(Progress {
            iterations: self.budget.spent(),
            products: effort.products,
            objective,
            residuals,
            mu,
            direction_norm,
            time: 0.0,
        })
    }

    /// Stops the solve if the point last assessed proves that the optimum is worse than the cutoff.
    pub(crate) fn check_cutoff(&mut self, point: &Point) -> Result<(), Stop> {
        let (problem, cutoff) = (self.delivery.problem, self.settings.cutoff);
        if passes(problem.sign() * self.standing.estimate.dual_objective, cutoff, problem) {
            self.users_point(point);
            if passes(self.delivery.find_bound(), cutoff, problem) {
                self.delivery.unfinished_point(&point.activity, &point.multiplier);
                self.delivery.solution.method = self.phase;
                return Err(Status::Cutoff.into());
            }
        }
        Ok(())
    }

    /// Stops the solve if the point, or the step that led to it, proves that there is no optimum.
    pub(crate) fn seek_certificate(
        &mut self,
        point: &Point,
        newton: &mut Newton,
    ) -> Result<(), Stop> {
        self.screen.seek(self.scaled, point, newton, |claim, candidate| {
            (*self.is_delivered, self.delivery.solution.method) = (false, self.phase);
            Err(Stop::With(match (self.delivery.certificate(claim, candidate), claim) {
                (Finding::Nothing, _) => return Ok(()),
                (Finding::Slight, _) => Outcome::Slight,
                (Finding::Proof, Claim::Infeasible) => Outcome::Final(Status::PrimalInfeasible),
                (Finding::Proof, _) if self.standing.seen_feasible => {
                    Outcome::Final(Status::DualInfeasible)
                }
                (Finding::Proof, _) => Outcome::Ray,
            }))
        })
    }

    /// Puts the best point into the solution, and returns whether it passes the check.
    pub(crate) fn conclude(mut self) -> bool {
        let (Rank { acceptable, plausible, exact, phase, .. }, Best { x, multiplier, .. }) =
            (self.best.rank, &*self.best);
        let is_all_presolved = !self.scaled.alive.contains(&true);
        self.delivery.solution.method = if is_all_presolved { Phase::Presolve } else { phase };
        self.delivery.solution.polished = exact || is_all_presolved;
        let deliver = if acceptable { Delivery::point } else { Delivery::unfinished_point };
        *self.is_delivered
            || (deliver(&mut self.delivery, x, multiplier).excess <= 1.0 && plausible)
    }
}
