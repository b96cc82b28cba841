//! Runs the method on the user's problem, until it has a verified answer or gives up.

use logqp_kernels::sys::limits;

use super::{ActiveSet, DenseLdlt, cost};
use crate::model::update::Changed;
use crate::prepare::convexity::WELL_CONDITIONED;
use crate::verdict::delivery::{clear, verify};
use crate::verdict::limits::Limits;
use crate::verdict::verify::Verifier;
use crate::{Method, Phase, Polish, Problem, Progress, Residuals, Solution, Status};

/// The attempt is a gamble, so it is made only if `max_iter` leaves the iteration this much.
const LEAST_LIMIT: usize = 10;
/// A working set that later solves will start from is worth this many solves by the iteration.
const INVESTMENT: f64 = 4.0;

/// How a solve stands to those before and after it. The default is a solve on its own.
#[derive(Clone, Copy, Default)]
pub(crate) struct History<'a> {
    pub expect_updates: bool,
    /// The (x, y, z) of a warm start.
    pub guess: Option<[&'a [f64]; 3]>,
    /// Whether the user gave that point, so that it replaces the last working set.
    pub requested: bool,
    /// Whether the result must not depend on earlier solves.
    pub independent: bool,
}

/// The method, and what is still valid of its last solve.
#[derive(Default)]
pub(crate) struct ActiveSetSolver {
    method: ActiveSet,
    /// Whether P is definite, once it has been factored.
    definite: Option<bool>,
    loaded: bool,
    /// Whether the method still holds the working set of the last optimal solve.
    resumable: bool,
    /// Whether an update has changed P or A since the last solve.
    restless: bool,
}

impl ActiveSetSolver {
    pub(crate) fn note(&mut self, changed: Changed) {
        self.definite = self.definite.filter(|_| !changed.quadratic);
        if changed.quadratic || changed.constraints {
            (self.loaded, self.resumable, self.restless) = (false, false, true);
        }
    }

    /// Whether the settings and the limits allow a try.
    pub(crate) fn is_allowed(&self, problem: &Problem, limits: &Limits<'_>) -> bool {
        let (settings, bytes) = (limits.settings, ActiveSet::bytes(problem));
        settings.method == Method::Accelerated
            && settings.active_set
            && settings.polish != Polish::Off
            && settings.memory_limit.is_none_or(|limit| bytes <= limit as f64)
            && settings.iteration_limit() >= LEAST_LIMIT
            && limits.check(0).is_ok()
            && (self.definite.is_some() || limits::check(bytes).is_ok())
    }

    /// Notes a solve that was left to the iteration.
    pub(crate) fn skip(&mut self) {
        (self.resumable, self.restless) = (false, false);
    }

    /// Whether the factor has shown P to be convex.
    pub(crate) fn is_convex(&self) -> bool {
        self.definite == Some(true)
    }

    /// Whether that factor shows no direction much flatter than P's diagonal.
    pub(crate) fn is_well_conditioned(&mut self, problem: &Problem) -> bool {
        self.method.least_curvature(problem) > WELL_CONDITIONED
    }

    /// Returns whether the solve is over. The minimum on the first working set counts as one
    /// factorization, and the search from a cold one as another.
    pub(crate) fn run(
        &mut self,
        problem: &Problem,
        (ldlt, history): (Option<DenseLdlt>, History<'_>),
        limits: Limits<'_>,
        (solution, verifier): (&mut Solution, &mut Verifier),
    ) -> bool {
        let [resumable, restless] = [&mut self.resumable, &mut self.restless].map(std::mem::take);
        let (method, settings) = (&mut self.method, limits.settings);
        let factor = || method.factor(problem, (ldlt, settings.threads), !history.expect_updates);
        if !*self.definite.get_or_insert_with(factor) {
            return false;
        }
        // What the pool holds changes the last digits, and a cold solve must repeat exactly.
        let afresh = history.guess.is_none() || history.independent;
        if !std::mem::replace(&mut self.loaded, true) || afresh {
            method.load(problem);
        }
        let lasts = history.expect_updates && settings.warm_start && !restless;
        let budget = cost::of_iteration(problem) * if lasts { INVESTMENT } else { 1.0 };
        method.restart(settings.negligible_violation());
        let resumes = resumable && !afresh && !history.requested;
        (resumes || method.choose(problem, history.guess, budget))
            && self.search(problem, limits, (budget, history.guess.is_some()), solution, verifier)
    }

    /// Goes from the chosen working set to a verified optimum, or until the callback says to stop.
    fn search(
        &mut self,
        problem: &Problem,
        mut limits: Limits<'_>,
        (budget, warm): (f64, bool),
        solution: &mut Solution,
        verifier: &mut Verifier,
    ) -> bool {
        clear(problem, solution, verifier);
        let [objective, primal] = self.method.start(problem);
        let (searches, residuals) =
            (primal > 0.0 && !warm, Residuals { primal, dual: 0.0, gap: 0.0 });
        let stopped = searches && limits.tell(progress(1, objective, residuals)).is_err();
        let mut optimal = false;
        // An answer that fails the check gets one more correction.
        for _ in 0..2 {
            if !stopped && !self.method.search(problem, budget, || limits.check(0).is_err()) {
                break;
            }
            let Solution { x, y, z, .. } = solution;
            self.method.deliver(problem, [x, y, z]);
            optimal =
                verify(problem, limits.settings, solution, verifier).excess <= 1.0 && !stopped;
            if optimal || stopped {
                break;
            }
            self.method.doubt();
        }
        if !(optimal || stopped) {
            return false;
        }
        solution.iterations = 1 + usize::from(searches && !stopped);
        if optimal {
            limits.tell(progress(solution.iterations, solution.objective, solution.residuals)).ok();
        }
        (self.resumable, solution.path) = (optimal, None);
        (solution.method, solution.backend) = (Phase::ActiveSet, "dense");
        solution.status = if optimal { Status::Optimal } else { Status::Interrupted };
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
