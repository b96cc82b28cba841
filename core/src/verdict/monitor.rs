//! Watches a solve: keeps the best point, checks claims on the user's problem, enforces limits.

use std::ops::ControlFlow;
use std::time::Instant;

use crate::BackendError;
use crate::newton::point::Point;
use crate::newton::system::Newton;
use crate::numeric::vector::{norm, refill};
use crate::prepare::presolve::{Kind, Presolve};
use crate::prepare::scaled::Scaled;
use crate::verdict::certificate::{Claim, Screen, proves_infeasible, proves_unbounded};
use crate::verdict::estimate::{Estimate, estimate};
use crate::verdict::rounding::close_gap;
use crate::verdict::verify::{Quality, Verifier, ratio};
use crate::{Problem, Progress, Residuals, Settings, Solution, Status};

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

/// The most solves spent on one candidate for a certificate.
const PURIFICATIONS: usize = 5;

/// A per-iteration callback, which may stop the solve.
pub type Callback<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

/// Why a driver returns.
#[derive(Debug)]
pub(crate) enum Stop {
    With(Status),
    Backend(BackendError),
}

impl From<BackendError> for Stop {
    fn from(error: BackendError) -> Self {
        Self::Backend(error)
    }
}

/// The monitor's buffers, kept from solve to solve.
#[derive(Debug, Default)]
pub(crate) struct Records {
    verifier: Verifier,
    screen: Screen,
    best_x: Vec<f64>,
    best_multiplier: Vec<f64>,
}

pub(crate) struct Monitor<'a> {
    pub problem: &'a Problem,
    pub presolve: &'a Presolve,
    pub scaled: &'a Scaled,
    pub settings: &'a Settings,
    pub solution: &'a mut Solution,
    pub records: &'a mut Records,
    pub callback: Option<Callback<'a>>,
    pub began: Instant,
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

impl Records {
    pub(crate) fn reset(&mut self, problem: &Problem, scaled: &Scaled) {
        self.verifier.resize(problem);
        self.screen.resize(scaled.n + scaled.m);
        refill(&mut self.best_x, scaled.n, 0.0);
        refill(&mut self.best_multiplier, scaled.n + scaled.m, 0.0);
    }
}

impl Monitor<'_> {
    /// Stops the solve if it may not factor again.
    pub(crate) fn check_limits(&self, factorizations: usize) -> Result<(), Stop> {
        if factorizations >= self.settings.iteration_limit() {
            Err(Stop::With(Status::IterationLimit))
        } else if self.settings.time_limit.is_finite() && self.elapsed() >= self.settings.time_limit
        {
            Err(Stop::With(Status::TimeLimit))
        } else {
            Ok(())
        }
    }

    fn elapsed(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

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
            excess = self.deliver(&point.activity, &point.multiplier).excess(settings);
            let allowed = settings.eps_abs + settings.eps_rel.max(SUM_ROUNDING) * sizes.gap;
            acceptable = excess <= 1.0 && objective_error <= OBJECTIVE_LEEWAY * allowed;
        }
        let merit = excess.max(shortfall);
        self.standing.merit = merit;
        if (!acceptable, merit) < (!self.standing.acceptable, self.standing.best_merit) {
            (self.standing.acceptable, self.standing.best_merit) = (acceptable, merit);
            self.records.best_x.copy_from_slice(&point.activity[..self.scaled.n]);
            self.records.best_multiplier.copy_from_slice(&point.multiplier);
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
        if self.callback.is_none() {
            return Ok(());
        }
        let Quality { objective, residuals, .. } = self.standing.estimate.quality;
        let (objective, mu) = (self.problem.sign() * objective, k * k / self.scaled.cost);
        let progress =
            Progress { iterations, objective, residuals, mu, direction_norm, time: self.elapsed() };
        match self.callback.as_mut().map(|callback| callback(&progress)) {
            Some(ControlFlow::Break(())) => Err(Stop::With(Status::Interrupted)),
            _ => Ok(()),
        }
    }

    /// Carries a scaled point to the user's problem, into the solution, and measures it there.
    fn deliver(&mut self, x: &[f64], multiplier: &[f64]) -> Quality {
        let solution = &mut *self.solution;
        self.scaled.unscale_primal(x, &mut solution.x);
        self.scaled.unscale_dual(multiplier, &mut solution.y, &mut solution.z);
        self.presolve.undo(
            self.problem,
            Kind::Point,
            &mut solution.x,
            &mut solution.y,
            &mut solution.z,
        );
        for ((x, &lb), &ub) in solution.x.iter_mut().zip(&self.problem.lb).zip(&self.problem.ub) {
            *x = x.clamp(lb, ub);
        }
        let verifier = &mut self.records.verifier;
        let mut quality = verifier.measure(self.problem, &solution.x, &solution.y, &solution.z);
        if quality.excess(self.settings) > 1.0 {
            quality = close_gap(
                self.problem,
                &self.presolve.by_row,
                self.settings,
                solution,
                verifier,
                quality,
            );
        }
        (solution.objective, solution.residuals) =
            (self.problem.sign() * quality.objective, quality.residuals);
        quality
    }

    /// Makes the next point the best one, whatever came before.
    pub(crate) fn forget_best(&mut self) {
        (self.standing.acceptable, self.standing.best_merit) = (false, f64::INFINITY);
    }

    /// Sets `point` to the best one seen.
    pub(crate) fn recall(&self, point: &mut Point) {
        point.activity[..self.scaled.n].copy_from_slice(&self.records.best_x);
        point.multiplier.copy_from_slice(&self.records.best_multiplier);
        point.evaluate(self.scaled);
    }

    /// Stops the solve if the point, or the step that led to it, proves that there is no optimum.
    pub(crate) fn seek_certificate(
        &mut self,
        point: &Point,
        newton: &mut Newton,
    ) -> Result<(), Stop> {
        let (n, order) = (self.scaled.n, self.scaled.n + self.scaled.m);
        for (claim, part, whole) in [
            (Claim::Infeasible, n..order, &point.multiplier),
            (Claim::Unbounded, 0..n, &point.activity),
        ] {
            for source in [whole, &newton.step] {
                self.records.screen.candidate[part.clone()].copy_from_slice(&source[part.clone()]);
                for round in 0..=PURIFICATIONS {
                    let grade = self.records.screen.grade(claim, self.scaled, point);
                    if grade.passes() {
                        self.prove(claim)?;
                    }
                    if !grade.is_promising() || round == PURIFICATIONS {
                        break;
                    }
                    self.records.screen.purify(
                        claim,
                        grade,
                        self.scaled,
                        point,
                        &mut newton.linear,
                    )?;
                }
            }
        }
        Ok(())
    }

    /// Carries the screened candidate to the user's problem, and stops the solve if it holds there.
    fn prove(&mut self, claim: Claim) -> Result<(), Stop> {
        let (Solution { x, y, z, .. }, Records { screen, verifier, .. }) =
            (&mut *self.solution, &mut *self.records);
        let (holds, status) = match claim {
            Claim::Infeasible => {
                self.scaled.unscale_dual(&screen.candidate, y, z);
                self.presolve.undo(self.problem, Kind::Farkas, &mut [], y, z);
                (proves_infeasible(self.problem, self.settings, y, z), Status::PrimalInfeasible)
            }
            Claim::Unbounded => {
                self.scaled.unscale_primal(&screen.candidate, x);
                (proves_unbounded(self.problem, x, verifier), Status::DualInfeasible)
            }
        };
        if holds { Err(Stop::With(status)) } else { Ok(()) }
    }

    /// Writes the outcome. A driver that stops with `Optimal` has just had its point delivered.
    pub(crate) fn conclude(mut self, mut status: Status) {
        if self.feasibility_only && status != Status::PrimalInfeasible {
            status = Status::DualInfeasible;
        }
        if !status.is_verdict() {
            let (x, multiplier) = (
                std::mem::take(&mut self.records.best_x),
                std::mem::take(&mut self.records.best_multiplier),
            );
            self.deliver(&x, &multiplier);
            (self.records.best_x, self.records.best_multiplier) = (x, multiplier);
            if self.standing.acceptable {
                return record_status(self.solution, self.problem, Status::Optimal);
            }
        }
        record_status(self.solution, self.problem, status);
    }
}

/// Sets the status, and clears the parts of the solution that have no meaning with it.
pub(crate) fn record_status(solution: &mut Solution, problem: &Problem, status: Status) {
    solution.status = status;
    let objective = match status {
        Status::PrimalInfeasible => f64::INFINITY,
        Status::DualInfeasible => f64::NEG_INFINITY,
        Status::NonConvex => f64::NAN,
        _ => return,
    };
    solution.objective = problem.sign() * objective;
    solution.residuals = Residuals { primal: f64::NAN, dual: f64::NAN, gap: f64::NAN };
    if status != Status::DualInfeasible {
        solution.x.fill(0.0);
    }
    if status != Status::PrimalInfeasible {
        solution.y.fill(0.0);
        solution.z.fill(0.0);
    }
}
