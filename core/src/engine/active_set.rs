//! When a problem gets an attempt on the active set, and what the iteration learns if that fails.

use logqp_kernels::sys::clock::Instant;
use logqp_kernels::sys::threads;

use super::{Engine, Parts, Stage, earlier, lend};
use crate::active_set::DenseLdlt;
use crate::active_set::solver::{ActiveSetSolver, History};
use crate::verdict::limits::{Callback, Limits};
use crate::verdict::verify::Verifier;
use crate::{Error, Problem, Settings, Solution};

impl Engine {
    /// Solves `problem` once. If it `suits` the active set, the `parts` and the engine are made only once
    /// that has failed, since a tiny problem is solved in the time that they take.
    pub fn solve_once(
        problem: &Problem,
        settings: &Settings,
        (suits, ldlt): (bool, Option<DenseLdlt>),
        parts: impl FnOnce() -> Result<Parts, Error>,
        mut callback: Option<Callback<'_>>,
    ) -> Result<Solution, Error> {
        settings.validate()?;
        let (_pool, began) = (threads::keep(), earlier(problem.validation.0));
        let limits = Limits { settings, callback: lend(&mut callback), began };
        let (mut solver, mut solution) = (ActiveSetSolver::default(), Solution::default());
        let first = suits
            && !settings.vertex
            && !(settings.presolve && has_short_rows(problem))
            && solver.is_allowed(problem, &limits);
        let answer = (&mut solution, &mut Verifier::default());
        if first && solver.run(problem, (ldlt, History::default()), limits, answer) {
            solution.time = began.elapsed().as_secs_f64();
            return Ok(solution);
        }
        let mut engine = Self::new(problem, settings.clone(), parts()?, false)?;
        (engine.dense_ldlt, engine.set_up_time) = (ldlt, began.elapsed().as_secs_f64());
        if first {
            engine.active_set = None;
            engine.prepared.learn_from(&mut solver, problem);
        }
        drop((solver, solution));
        engine.solve(problem, callback)?;
        Ok(engine.take_solution())
    }

    fn presolve_decides(&mut self, problem: &Problem) -> bool {
        let settings = &self.settings;
        if !settings.presolve || self.expect_updates || !has_short_rows(problem) {
            return false;
        }
        self.prepared.sift(problem, settings);
        let (presolve, sifted) = (&mut self.prepared.presolve, self.prepared.noise.view(problem));
        presolve.run(&sifted, settings.negligible_violation(), &Default::default()).is_err()
            || !presolve.column_alive.contains(&true)
    }

    /// Returns whether the solve is over.
    pub(super) fn try_active_set(
        &mut self,
        problem: &Problem,
        callback: Option<Callback<'_>>,
        began: Instant,
        [warm, requested]: [bool; 2],
    ) -> bool {
        let limits = Limits { settings: &self.settings, callback: None, began };
        let allowed = self.active_set.as_ref().is_some_and(|it| it.is_allowed(problem, &limits));
        let wanted = allowed && !self.presolve_decides(problem);
        let Self { active_set: Some(solver), settings, prepared, guess, .. } = self else {
            return false;
        };
        if !wanted {
            solver.skip();
            return false;
        }
        let history = History {
            expect_updates: self.expect_updates,
            guess: warm.then_some([&guess.x[..], &guess.y, &guess.z]),
            requested,
            independent: prepared.scaled.without_history,
        };
        let limits = Limits { settings, callback: callback.map(|it| it as Callback<'_>), began };
        let answer = (&mut self.solution, &mut self.verifier);
        let over = solver.run(problem, (self.dense_ldlt, history), limits, answer);
        if solver.is_convex() && prepared.stage != Stage::Ready {
            prepared.stage = Stage::Stale;
        }
        if over {
            prepared.checked = Some(None);
            self.workspace.newton.linear.effort.factorizations = self.solution.iterations;
        } else {
            prepared.learn_from(solver, problem);
        }
        over
    }
}

/// Where rows are short, presolve may leave nothing to factor at all.
fn has_short_rows(problem: &Problem) -> bool {
    let is_diagonal = problem.p.nnz() <= problem.ncols();
    let fixes = || problem.lb.iter().zip(&problem.ub).any(|(lb, ub)| lb == ub);
    problem.a.nnz() <= 2 * problem.nrows() && (problem.nrows() > 0 || is_diagonal || fixes())
}
