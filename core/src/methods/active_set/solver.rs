//! Runs the method on the user's problem, until it has a verified answer or gives up.

use logqp_kernels::sys::limits;

use super::{ActiveSet, DenseLdlt, cost};
use crate::budget::{Budget, Outcome};
use crate::model::guess::{Start, Usage};
use crate::model::update::Changed;
use crate::prepare::convexity::WELL_CONDITIONED;
use crate::verdict::delivery::{clear, verify};
use crate::verdict::verify::Verifier;
use crate::{Phase, Problem, Progress, Residuals, Settings, Solution, Status};

/// A working set that later solves will start from is worth this many solves by the iteration.
const INVESTMENT: f64 = 4.0;

/// The method, and what is still valid of its last solve.
#[derive(Default)]
pub(crate) struct ActiveSetSolver {
    method: ActiveSet,
    /// A factorization that is quicker on large matrices than the method's own.
    ldlt: Option<DenseLdlt>,
    usage: Usage,
    /// Whether P is definite, once it has been factored.
    definite: Option<bool>,
    loaded: bool,
    /// Whether the method still holds the working set of the last optimal solve.
    resumable: bool,
    /// Whether an update has changed P or A since the last solve.
    matrices_changed: bool,
}

impl ActiveSetSolver {
    pub(crate) fn new(ldlt: Option<DenseLdlt>, usage: Usage) -> Self {
        Self { ldlt, usage, ..Self::default() }
    }

    pub(crate) fn note(&mut self, changed: Changed) {
        self.definite = self.definite.filter(|_| !changed.quadratic);
        if changed.quadratic || changed.constraints {
            (self.loaded, self.resumable, self.matrices_changed) = (false, false, true);
        }
    }

    /// Whether there is memory for it.
    pub(crate) fn fits(&self, problem: &Problem, settings: &Settings) -> bool {
        let bytes = ActiveSet::bytes(problem);
        settings.memory_limit.is_none_or(|limit| bytes <= limit as f64)
            && (self.definite.is_some() || limits::check(bytes).is_ok())
    }

    /// Notes a solve that was left to the iteration.
    pub(crate) fn skip(&mut self) {
        (self.resumable, self.matrices_changed) = (false, false);
    }

    /// Whether the factor has shown P to be convex.
    pub(crate) fn is_convex(&self) -> bool {
        self.definite == Some(true)
    }

    /// Whether that factor shows no direction much flatter than P's diagonal.
    pub(crate) fn is_well_conditioned(&mut self, problem: &Problem) -> bool {
        self.method.least_curvature(problem) > WELL_CONDITIONED
    }

    /// The minimum on the first working set counts as one factorization, and the search from a cold one
    /// as another. An attempt that is given up counts as none.
    pub(crate) fn run(
        &mut self,
        problem: &Problem,
        settings: &Settings,
        start: Start<'_>,
        budget: &Budget<'_>,
        answer: (&mut Solution, &mut Verifier),
    ) -> Outcome {
        let [resumable, matrices_changed] =
            [&mut self.resumable, &mut self.matrices_changed].map(std::mem::take);
        let (method, expects_updates) = (&mut self.method, self.usage.expects_updates());
        let factor = || method.factor(problem, (self.ldlt, settings.threads), !expects_updates);
        if !*self.definite.get_or_insert_with(factor) {
            return Outcome::GaveUp;
        }
        // What the pool holds changes the last digits, and a cold solve must repeat exactly.
        let afresh = start.guess().is_none() || self.usage == Usage::Independent;
        if !std::mem::replace(&mut self.loaded, true) || afresh {
            method.load(problem);
        }
        let lasts = expects_updates && settings.warm_start && !matrices_changed;
        let most_cost = cost::of_iteration(problem) * if lasts { INVESTMENT } else { 1.0 };
        method.restart(settings.negligible_violation());
        let resumes = resumable && !afresh && matches!(start, Start::Last(_));
        let guess = start.guess().map(|guess| [&guess.x[..], &guess.y, &guess.z]);
        if !(resumes || method.choose(problem, guess, most_cost)) {
            return Outcome::GaveUp;
        }
        self.search(problem, settings, (most_cost, guess.is_some()), budget, answer)
    }

    /// Goes from the chosen working set to a verified optimum, or until the callback says to stop.
    fn search(
        &mut self,
        problem: &Problem,
        settings: &Settings,
        (most_cost, warm): (f64, bool),
        budget: &Budget<'_>,
        (solution, verifier): (&mut Solution, &mut Verifier),
    ) -> Outcome {
        clear(problem, solution, verifier);
        let [objective, primal] = self.method.start(problem);
        let (searches, residuals) =
            (primal > 0.0 && !warm, Residuals { primal, dual: 0.0, gap: 0.0 });
        let stopped =
            searches && budget.tell(progress(budget.spent() + 1, objective, residuals)).is_err();
        let mut optimal = false;
        // An answer that fails the check gets one more correction.
        for _ in 0..2 {
            let must_stop = || budget.expired().is_some();
            if !(stopped
                || self.method.search(problem, most_cost, must_stop)
                    && self.method.refine(problem, most_cost, must_stop))
            {
                break;
            }
            let Solution { x, y, z, .. } = solution;
            self.method.deliver(problem, [x, y, z]);
            optimal = verify(problem, settings, solution, verifier).excess <= 1.0 && !stopped;
            if optimal || stopped {
                break;
            }
            self.method.doubt();
        }
        if !(optimal || stopped) {
            return Outcome::GaveUp;
        }
        budget.count(1 + usize::from(searches && !stopped));
        (self.resumable, solution.polished) = (optimal, optimal);
        (solution.method, solution.backend) = (Phase::ActiveSet, "dense");
        if stopped {
            return Outcome::Final(Status::Interrupted);
        }
        budget.tell(progress(budget.spent(), solution.objective, solution.residuals)).ok();
        Outcome::Optimal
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
