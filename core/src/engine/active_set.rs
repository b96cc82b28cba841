//! The attempt on the active set that a small problem with one minimum gets before the iteration.

use logqp_kernels::sys::clock::Instant;

use super::Engine;
use crate::active_set::ActiveSet;
use crate::model::update::Changed;
use crate::verdict::delivery::verify;
use crate::verdict::limits::{Callback, Limits};
use crate::{Method, Phase, Polish, Problem, Progress, Residuals, Solution, Status};

/// The attempt is a gamble, so it is made only if `max_iter` leaves the iteration this much.
const LEAST_LIMIT: usize = 10;
/// After this many changes of the active set for each variable, the iteration is the better bet.
const CHANGES: usize = 8;

#[derive(Default)]
pub(super) struct CachedActiveSet {
    method: Box<ActiveSet>,
    /// Whether P is definite, once it has been factored.
    definite: Option<bool>,
    loaded: bool,
    /// Whether the method still holds the active set of the last optimal solve.
    resumable: bool,
}

impl CachedActiveSet {
    pub(super) fn note(&mut self, changed: Changed) {
        self.definite = self.definite.filter(|_| !changed.quadratic);
        self.loaded &= !changed.constraints;
        self.resumable &= !(changed.quadratic || changed.constraints);
    }
}

impl Engine {
    /// Returns whether the solve is over. The minimum on the first active set counts as one
    /// factorization, and the search from a cold one as another.
    pub(super) fn try_active_set(
        &mut self,
        problem: &Problem,
        callback: Option<Callback<'_>>,
        began: Instant,
        warm: bool,
        requested: bool,
    ) -> bool {
        let settings = &self.settings;
        let wanted = settings.method == Method::Accelerated
            && settings.active_set
            && settings.polish != Polish::Off
            && settings.memory_limit.is_none_or(|limit| {
                8 * (problem.ncols() * (3 * problem.ncols() + problem.nrows())) as u64 <= limit
            })
            && settings.iteration_limit() >= LEAST_LIMIT
            && Limits { settings, callback: None, began }.check(0).is_ok();
        let Some(cached) = &mut self.active_set else { return false };
        // Where rows are short, presolve may leave nothing to factor at all.
        if wanted
            && settings.presolve
            && !self.expect_updates
            && problem.a.nnz() <= 2 * problem.nrows()
        {
            self.prepared.sift(problem, settings);
            let (presolve, sifted) =
                (&mut self.prepared.presolve, self.prepared.noise.view(problem));
            if presolve.run(&sifted, settings.negligible_violation(), &Default::default()).is_err()
                || !presolve.column_alive.contains(&true)
            {
                return false;
            }
        }
        let resumable = std::mem::take(&mut cached.resumable);
        if !wanted
            || !*cached
                .definite
                .get_or_insert_with(|| cached.method.factor(problem, !self.expect_updates))
        {
            return false;
        }
        if !std::mem::replace(&mut cached.loaded, true) {
            cached.method.load(problem);
        }
        if !warm || requested || !resumable {
            cached
                .method
                .choose(problem, warm.then_some([&self.guess.x, &self.guess.y, &self.guess.z]));
        }
        let [objective, primal] = cached.method.start(problem);
        self.prepared.checked = Some(None);
        if self.prepared.stage != super::Stage::Ready {
            self.prepared.stage = super::Stage::Stale;
        }
        self.clear_solution(problem);
        let Some(cached) = &mut self.active_set else { return false };
        let mut limits = Limits {
            settings: &self.settings,
            callback: callback.map(|callback| callback as Callback<'_>),
            began,
        };
        let mut tell = |iterations: usize, objective: f64, residuals: Residuals| {
            limits
                .tell(Progress {
                    iterations,
                    objective,
                    residuals,
                    mu: 0.0,
                    direction_norm: 0.0,
                    time: 0.0,
                    products: 0,
                })
                .is_err()
        };
        let searches = primal > 0.0 && !warm;
        let stopped = searches && tell(1, objective, Residuals { primal, dual: 0.0, gap: 0.0 });
        let (Solution { x, y, z, .. }, changes) =
            (&mut self.solution, if stopped { 0 } else { CHANGES * (problem.ncols() + 2) });
        let found = cached.method.finish(problem, changes, [x, y, z]);
        let iterations = 1 + usize::from(searches && !stopped);
        self.workspace.newton.linear.effort.factorizations = iterations;
        if !(found || stopped) {
            return false;
        }
        let optimal =
            verify(problem, &self.settings, &mut self.solution, &mut self.verifier).excess <= 1.0
                && found;
        if optimal {
            tell(iterations, self.solution.objective, self.solution.residuals);
        }
        (cached.resumable, self.solution.path) = (optimal, None);
        self.solution.method = Phase::ActiveSet;
        self.solution.status = if optimal { Status::Optimal } else { Status::Interrupted };
        optimal || stopped
    }
}
