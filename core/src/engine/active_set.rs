//! The attempt on the active set that a dense problem with one minimum gets before the iteration.

use logqp_kernels::sys::clock::Instant;
use logqp_kernels::sys::limits;

use super::{Engine, Stage};
use crate::active_set::{ActiveSet, cost};
use crate::model::update::Changed;
use crate::prepare::convexity::WELL_CONDITIONED;
use crate::verdict::delivery::verify;
use crate::verdict::limits::{Callback, Limits};
use crate::{Method, Phase, Polish, Problem, Progress, Residuals, Solution, Status};

/// The attempt is a gamble, so it is made only if `max_iter` leaves the iteration this much.
const LEAST_LIMIT: usize = 10;
/// A working set that later solves will start from is worth this many solves by the iteration.
const INVESTMENT: f64 = 4.0;

#[derive(Default)]
pub(super) struct CachedActiveSet {
    method: Box<ActiveSet>,
    /// Whether P is definite, once it has been factored.
    definite: Option<bool>,
    loaded: bool,
    /// Whether the method still holds the working set of the last optimal solve.
    resumable: bool,
    /// Whether an update has changed P or A since the last solve.
    restless: bool,
}

impl CachedActiveSet {
    pub(super) fn note(&mut self, changed: Changed) {
        self.definite = self.definite.filter(|_| !changed.quadratic);
        if changed.quadratic || changed.constraints {
            (self.loaded, self.resumable, self.restless) = (false, false, true);
        }
    }
}

impl Engine {
    fn allows_active_set(&self, problem: &Problem, began: Instant) -> bool {
        let (settings, bytes) = (&self.settings, ActiveSet::bytes(problem));
        let Some(cached) = &self.active_set else { return false };
        settings.method == Method::Accelerated
            && settings.active_set
            && settings.polish != Polish::Off
            && settings.memory_limit.is_none_or(|limit| bytes <= limit as f64)
            && settings.iteration_limit() >= LEAST_LIMIT
            && Limits { settings, callback: None, began }.check(0).is_ok()
            && (cached.definite.is_some() || limits::check(bytes).is_ok())
    }

    /// Where rows are short, presolve may leave nothing to factor at all.
    fn presolve_decides(&mut self, problem: &Problem) -> bool {
        let settings = &self.settings;
        let is_diagonal = problem.p.nnz() <= problem.ncols();
        let fixes = || problem.lb.iter().zip(&problem.ub).any(|(lb, ub)| lb == ub);
        let is_short = problem.a.nnz() <= 2 * problem.nrows()
            && (problem.nrows() > 0 || is_diagonal || fixes());
        if !settings.presolve || self.expect_updates || !is_short {
            return false;
        }
        self.prepared.sift(problem, settings);
        let (presolve, sifted) = (&mut self.prepared.presolve, self.prepared.noise.view(problem));
        presolve.run(&sifted, settings.negligible_violation(), &Default::default()).is_err()
            || !presolve.column_alive.contains(&true)
    }

    /// Returns whether the solve is over. The minimum on the first working set counts as one
    /// factorization, and the search from a cold one as another.
    pub(super) fn try_active_set(
        &mut self,
        problem: &Problem,
        callback: Option<Callback<'_>>,
        began: Instant,
        warm: bool,
        requested: bool,
    ) -> bool {
        let wanted = self.allows_active_set(problem, began) && !self.presolve_decides(problem);
        let Some(cached) = &mut self.active_set else { return false };
        let [resumable, restless] =
            [&mut cached.resumable, &mut cached.restless].map(std::mem::take);
        let (method, ldlt) = (&mut cached.method, (self.dense_ldlt, self.settings.threads));
        if !wanted
            || !*cached
                .definite
                .get_or_insert_with(|| method.factor(problem, ldlt, !self.expect_updates))
        {
            return false;
        }
        self.prepared.checked = Some(None);
        // What the pool holds changes the last digits, and a cold solve must repeat exactly.
        let afresh = !warm || self.prepared.scaled.without_history;
        if !std::mem::replace(&mut cached.loaded, true) || afresh {
            method.load(problem);
        }
        let lasts = self.expect_updates && self.settings.warm_start && !restless;
        let budget = cost::of_iteration(problem) * if lasts { INVESTMENT } else { 1.0 };
        let guess = warm.then_some([&self.guess.x[..], &self.guess.y, &self.guess.z]);
        method.restart(self.settings.negligible_violation());
        let ready = (resumable && !afresh && !requested) || method.choose(problem, guess, budget);
        let limits = (callback, began);
        if ready && self.search(problem, limits, budget, warm) {
            return true;
        }
        // The factor has done the convexity check's work, and tells the iteration what that would.
        if let Some(cached) = &mut self.active_set {
            self.prepared.scaled.well_conditioned =
                cached.method.least_curvature(problem) > WELL_CONDITIONED;
        }
        false
    }

    /// Goes from the chosen working set to a verified optimum, or until the callback says to stop.
    fn search(
        &mut self,
        problem: &Problem,
        (callback, began): (Option<Callback<'_>>, Instant),
        budget: f64,
        warm: bool,
    ) -> bool {
        if self.prepared.stage != Stage::Ready {
            self.prepared.stage = Stage::Stale;
        }
        self.clear_solution(problem);
        let Self { active_set: Some(cached), settings, solution, verifier, .. } = self else {
            return false;
        };
        let callback = callback.map(|callback| callback as Callback<'_>);
        let mut limits = Limits { settings, callback, began };
        let [objective, primal] = cached.method.start(problem);
        let (searches, residuals) =
            (primal > 0.0 && !warm, Residuals { primal, dual: 0.0, gap: 0.0 });
        let stopped = searches && limits.tell(progress(1, objective, residuals)).is_err();
        let mut optimal = false;
        // An answer that fails the check gets one more correction.
        for _ in 0..2 {
            if !stopped && !cached.method.search(problem, budget, || limits.check(0).is_err()) {
                break;
            }
            let Solution { x, y, z, .. } = solution;
            cached.method.deliver(problem, [x, y, z]);
            optimal = verify(problem, settings, solution, verifier).excess <= 1.0 && !stopped;
            if optimal || stopped {
                break;
            }
            cached.method.doubt();
        }
        if !(optimal || stopped) {
            return false;
        }
        let iterations = 1 + usize::from(searches && !stopped);
        if optimal {
            limits.tell(progress(iterations, solution.objective, solution.residuals)).ok();
        }
        (cached.resumable, solution.path, solution.method) = (optimal, None, Phase::ActiveSet);
        solution.status = if optimal { Status::Optimal } else { Status::Interrupted };
        self.workspace.newton.linear.effort.factorizations = iterations;
        true
    }
}

fn progress(iterations: usize, objective: f64, residuals: Residuals) -> Progress {
    Progress {
        iterations,
        objective,
        residuals,
        mu: 0.0,
        direction_norm: 0.0,
        time: 0.0,
        products: 0,
    }
}
