//! Runs the ladder: gives each rung that is due its start and its share of the budget.

use super::related;
use super::rungs::{FOLLOW_UPS, METHODS, State, Step};
use super::scene::{SMALL_FACTOR, Scene, Unfinished};
use super::set_up::Pipeline;
use super::tools::Tools;
use crate::budget::{Budget, Outcome, Stop};
use crate::methods::active_set::cost::{allows_active_set, suits_active_set};
use crate::methods::basis;
use crate::methods::iteration::Iteration;

use crate::methods::log_domain::paper;
use crate::model::guess::Start;
use crate::prepare::origin::{self, Probe};
use crate::prepare::prepared::Preparation;
use crate::verdict::bound::record_bound;
use crate::verdict::delivery::{Delivery, record_status, verify};
use crate::verdict::monitor::Monitor;
use crate::{
    BackendError, Error, Method, Phase, Polish, Problem, Rung, Settings, Solution, Status,
};

/// The origin moves at most this often. Each move leaves a small share of the distance.
const MOVES: usize = 3;

/// A problem to solve, and how.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub start: Start<'a>,
    pub(super) preparation: Preparation,
    pub(super) moves_left: usize,
    pub(super) is_auxiliary: bool,
}

impl<'a> Task<'a> {
    /// The user's own problem.
    pub(crate) fn new(problem: &'a Problem, settings: &'a Settings, start: Start<'a>) -> Self {
        let preparation = Preparation::of(settings, start.guess().is_none());
        Self { problem, settings, start, preparation, moves_left: MOVES, is_auxiliary: false }
    }

    /// A problem that a rung has made.
    pub(super) fn auxiliary(problem: &'a Problem, settings: &'a Settings) -> Self {
        let task = Self::new(problem, settings, Start::Cold);
        Self {
            moves_left: 0,
            is_auxiliary: true,
            preparation: Preparation { convexifies: false, ..task.preparation },
            ..task
        }
    }

    /// Does the set-up ahead of the solve.
    pub(crate) fn set_up(
        self,
        tools: &mut Tools,
        budget: &Budget<'_>,
        solution: &mut Solution,
    ) -> Result<Outcome, Error> {
        let known = tools.active_set.is_convex() && !self.is_auxiliary;
        let unknown = tools.pipeline.as_ref().is_none_or(|pipeline| !pipeline.convexity.is_known());
        // The factor of an active-set method that gave up has done the convexity check's work.
        let well_conditioned =
            (known && unknown).then(|| tools.active_set.is_well_conditioned(self.problem));
        let (pipeline, verifier) = tools.pipeline(self.settings)?;
        well_conditioned.into_iter().for_each(|found| pipeline.convexity.accept(found));
        pipeline.set_up(
            (self.problem, self.settings),
            self.preparation,
            budget,
            (solution, verifier),
        )
    }
}

/// One problem on its way down the ladder.
pub(super) struct Climb<'a, 'b> {
    pub task: Task<'a>,
    pub tools: &'a mut Tools,
    pub budget: &'a Budget<'b>,
    pub solution: &'a mut Solution,
    pub state: State,
    /// Where the last interior-point method ended; `None` before there was one.
    iteration: Option<Iteration>,

    /// Whether the set-up has left a problem to iterate on.
    is_loaded: bool,
    /// Where the origin is to move.
    pub origin: Option<Vec<f64>>,
}

/// Solves the task into `solution`. The rungs that ran are added to those that it lists.
pub(crate) fn climb(
    mut task: Task<'_>,
    tools: &mut Tools,
    budget: &Budget<'_>,
    solution: &mut Solution,
) -> Result<Outcome, Error> {
    let Task { problem, settings, .. } = task;
    let unfinished = tools.pipeline.as_mut().and_then(|pipeline| pipeline.unfinished.take());
    let unfinished = unfinished.filter(|_| matches!(task.start, Start::Last(_)));
    task.preparation = unfinished.map_or(task.preparation, |last| last.preparation);
    let origin = tools
        .last_origin
        .take()
        .filter(|origin| matches!(task.start, Start::Last(_)) && origin.len() == problem.ncols());
    let wants_paper = settings.method != Method::Accelerated;
    let state = State {
        outcome: if origin.is_some() { Outcome::FarFromOrigin } else { Outcome::GaveUp },
        spent: budget.spent(),
        limit: settings.iteration_limit(),
        suits_active_set: allows_active_set(settings)
            && !tools.has_own_backend
            && unfinished.is_none()
            && origin.is_none()
            && suits_active_set(problem)
            && tools.active_set.fits(problem, settings)
            && budget.check().is_ok(),
        wants_paper,
        wants_basis: settings.wants_basis(),
        wants_ranging: settings.ranging,
        has_basis: !matches!(task.start, Start::Given(_)) && tools.basis.is_due(settings),
        has_iteration: unfinished.is_some(),
        is_basic: false,
        has_guess: task.start.guess().is_some(),
        polish: settings.polish,
        is_small: false,
        is_direct: true,
        is_linear: problem.is_linear(),
        has_an_answer: false,
        is_close: false,
        is_settled: false,
        is_polished: false,
        is_auxiliary: task.is_auxiliary,
    };
    if !state.suits_active_set {
        tools.active_set.skip();
    }
    let iteration = unfinished.map(|last| last.iteration);
    let mut climb =
        Climb { task, tools, budget, solution, state, iteration, is_loaded: false, origin };
    climb.descend(METHODS)?;
    climb.deliver();
    climb.descend(FOLLOW_UPS)?;
    let status = match climb.state.outcome {
        Outcome::Optimal => Status::Optimal,
        Outcome::Final(status) => status,
        Outcome::Slight if climb.state.has_an_answer => Status::Optimal,
        _ => Status::Stalled,
    };
    record_status(climb.solution, problem, status);
    record_bound(climb.solution, problem);
    Ok(if status == Status::Optimal { Outcome::Optimal } else { climb.state.outcome })
}

impl Climb<'_, '_> {
    fn descend(&mut self, ladder: &[Step]) -> Result<(), Error> {
        for &(rung, is_due, share) in ladder {
            if !is_due(&self.state)
                || self.tools.backoff(rung).is_some_and(|record| !record.allows())
            {
                continue;
            }

            let place = self.solution.rungs.len();
            self.solution.rungs.push(rung);
            match { self.budget }.with_share(share(&self.state), || self.run(rung))? {
                Some(outcome) => {
                    log::debug!("{rung}: {outcome:?} after {} factorizations", self.budget.spent());
                    if let Some(record) = self.tools.backoff(rung) {
                        record.note(!matches!(outcome, Outcome::GaveUp | Outcome::Started));
                    }
                    (self.state.outcome, self.state.spent) = (outcome, self.budget.spent());
                }
                None => self.solution.rungs.truncate(place),
            }
        }

        Ok(())
    }

    /// `None` if the rung finds nothing to do.
    fn run(&mut self, rung: Rung) -> Result<Option<Outcome>, Error> {
        let Self { task, tools, budget, solution, .. } = self;
        match rung {
            Rung::ActiveSet => {
                let answer = (&mut **solution, &mut tools.verifier);
                let outcome =
                    tools.active_set.run(task.problem, task.settings, task.start, budget, answer);
                self.state.is_polished = outcome == Outcome::Optimal;
                Ok(Some(outcome))
            }
            Rung::SetUp => self.set_up().map(Some),
            Rung::Origin => related::at_new_origin(self).map(Some),
            Rung::LeastViolation => related::with_least_violation(self),
            Rung::AsGiven => related::as_given(self),
            Rung::Convexify => related::convexified(self).map(Some),
            Rung::Simplex | Rung::Crossover | Rung::Ranging => Ok(Some(self.pivot(rung))),
            _ => self.iterate(rung),
        }
    }

    /// Runs a rung that works on a basis.
    fn pivot(&mut self, rung: Rung) -> Outcome {
        let (Task { problem, settings, .. }, Tools { basis, verifier, pipeline, .. }) =
            (self.task, &mut *self.tools);
        let run = basis::Run {
            problem,
            settings,
            budget: self.budget,
            solution: self.solution,
            verifier,
        };
        let mut outcome = self.state.outcome;
        match rung {
            Rung::Simplex => outcome = basis.resolve(run),
            Rung::Crossover => {
                let analysis =
                    pipeline.as_ref().map(|pipeline| pipeline.workspace.newton.linear.analysis);
                basis.cross_over(run, analysis.unwrap_or_default(), outcome == Outcome::Optimal);
            }
            _ => basis.find_ranges(run),
        }
        self.state.is_basic = self.solution.column_basis.is_some();
        self.state.is_polished |= self.state.is_basic;
        if !settings.wants_basis() {
            (self.solution.column_basis, self.solution.row_basis) = (None, None);
        }
        if self.state.is_basic { Outcome::Optimal } else { outcome }
    }

    fn set_up(&mut self) -> Result<Outcome, Error> {
        let Task { problem, settings, .. } = self.task;
        let outcome = self.task.set_up(self.tools, self.budget, self.solution)?;
        let (pipeline, verifier) = self.tools.pipeline(settings)?;
        self.is_loaded = outcome == Outcome::GaveUp;
        let status = if let Outcome::Final(status) = outcome { status } else { Status::Unsolved };
        self.solution.backend = pipeline.backend_name(status);
        if self.is_loaded {
            match self.iteration {
                Some(_) => pipeline.records.resume(),
                None => pipeline.records.reset(&pipeline.prepared, settings),
            }
            let linear = &pipeline.workspace.newton.linear;
            (self.state.is_small, self.state.is_direct) =
                (linear.analysis.entries <= SMALL_FACTOR, linear.solves().are_exact);
        } else if matches!(status, Status::TimeLimit | Status::Interrupted) {
            verify(problem, settings, self.solution, verifier);
        }
        Ok(outcome)
    }

    /// The scaled problem's side of the climb, with a monitor that credits its points to `phase`.
    fn scaled(&mut self, phase: Phase) -> Option<Scene<'_>> {
        let Pipeline { prepared, workspace, polish, records, .. } =
            self.tools.pipeline.as_deref_mut().filter(|_| self.is_loaded)?;
        let (Task { problem, settings, .. }, solution) = (self.task, &mut *self.solution);
        let delivery =
            Delivery { problem, prepared, settings, solution, verifier: &mut self.tools.verifier };
        let monitor = Monitor::new(delivery, records, self.budget, phase);
        Some(Scene { work: workspace, polish, monitor, iteration: &mut self.iteration })
    }

    /// Runs a rung on the scaled problem.
    fn iterate(&mut self, rung: Rung) -> Result<Option<Outcome>, Error> {
        let (task, last, budget) = (self.task, self.state.outcome, self.budget);
        let is_accelerated = self.iteration.is_some_and(|iteration| iteration.pace.is_some());
        let phase = match rung {
            Rung::Paper | Rung::WarmStart | Rung::LogDomain => Phase::LogDomain,
            Rung::Resume if is_accelerated => Phase::LogDomain,
            // A polish that nobody asked for, and that only adds digits, leaves the credit where it was.
            Rung::Polish if last == Outcome::Optimal && task.settings.polish == Polish::Auto => {
                Phase::None
            }
            Rung::Polish | Rung::WarmPolish => Phase::Polish,
            _ => Phase::Safeguard,
        };

        let Some(mut scene) = self.scaled(phase) else { return Ok(None) };
        let (mut origin, mut path) = (None, None);
        let result = match rung {
            Rung::Paper => {
                let (result, ended) = paper::run(scene.work, &mut scene.monitor);
                path = Some(ended);
                result.map(Some)
            }
            Rung::WarmStart => task.start.guess().map_or(Ok(None), |guess| scene.start_warm(guess)),
            Rung::WarmPolish => {
                task.start.guess().map(|guess| scene.polish_warm(guess)).transpose()
            }
            Rung::Resume => scene.resume().map(Some),
            Rung::LogDomain => {
                scene.start_cold((task.moves_left > 0).then_some(task.problem), &mut origin)
            }
            Rung::Safeguard => scene.take_over().map(Some),
            Rung::Restart => scene.start_with_more_digits().map(Some),
            Rung::Flat => scene.go_on_if_flat(),
            _ => scene.polish(),
        };
        let monitor = &scene.monitor;
        let facts =
            (monitor.is_close(), monitor.is_settled(), monitor.is_exact(), monitor.has_an_answer());
        let is_direct = scene.work.newton.linear.solves().are_exact;
        (
            self.state.is_close,
            self.state.is_settled,
            self.state.is_polished,
            self.state.has_an_answer,
        ) = facts;
        self.state.is_direct = is_direct;
        self.origin = origin;
        self.solution.path = path.or(self.solution.path.take());
        let outcome = match result {
            Ok(None) => return Ok(None),
            Ok(Some(outcome)) | Err(Stop::With(outcome)) => outcome,
            // Weights that cannot be factored end a rung, not the solve.
            Err(Stop::Backend(BackendError::BadPivot)) if self.iteration.is_some() => {
                Outcome::Stalled
            }
            Err(Stop::Backend(BackendError::BadPivot | BackendError::Stopped)) => {
                Outcome::Final(budget.expired().unwrap_or(Status::NumericalError))
            }
            Err(Stop::Backend(_)) if self.state.has_an_answer => {
                Outcome::Final(Status::NumericalError)
            }
            Err(Stop::Backend(error)) => return Err(error.into()),
        };
        // A rung that only adds digits to an optimum cannot take it away.
        let is_still_optimal = outcome == Outcome::Stalled
            && (last == Outcome::Optimal || (self.state.has_an_answer && self.state.is_settled));
        Ok(Some(if is_still_optimal { Outcome::Optimal } else { outcome }))
    }

    /// Keeps an iteration that a limit stopped, for the next solve of a solver that starts warm.
    fn keep_unfinished(&mut self) {
        let Task { settings, preparation, .. } = self.task;
        let is_stopped = matches!(
            self.state.outcome,
            Outcome::Final(Status::IterationLimit | Status::TimeLimit | Status::Interrupted)
        );
        let goes_on = self.is_loaded && settings.warm_start && self.tools.usage.expects_updates();
        let is_iterating =
            self.solution.rungs.last() != Some(&Rung::Polish) && !self.state.has_an_answer;
        let Some(iteration) = self.iteration.filter(|_| is_stopped && goes_on && is_iterating)
        else {
            return;
        };
        let mut last = std::mem::take(&mut self.tools.last_point);
        if let Some(Scene { mut monitor, work, .. }) = self.scaled(Phase::None) {
            let Solution { x, y, z, .. } = monitor.users_point(&work.point);
            last.set(x, y, z);
        }
        self.tools.last_point = last;
        let unfinished = Some(Unfinished { iteration, preparation });
        self.tools.pipeline.iter_mut().for_each(|pipeline| pipeline.unfinished = unfinished);
    }

    /// Puts the best point into the solution, unless a certificate is there. A point that passes the check is
    /// optimal, however its rung ended.
    fn deliver(&mut self) {
        let (outcome, Task { problem, moves_left, .. }) = (self.state.outcome, self.task);
        let has_certificate = outcome == Outcome::Ray
            || matches!(outcome, Outcome::Final(status) if status.is_verdict() || status == Status::Cutoff);
        self.keep_unfinished();
        let Some(Scene { monitor, work, .. }) = self.scaled(Phase::None) else { return };
        let backend = work.newton.linear.backend.name();
        self.state.has_an_answer = !has_certificate && monitor.conclude();
        self.solution.backend = backend;
        if has_certificate || outcome == Outcome::FarFromOrigin {
            return;
        }
        if self.state.has_an_answer && outcome != Outcome::Slight {
            self.state.outcome = Outcome::Optimal;
        }
        let is_open =
            matches!(self.state.outcome, Outcome::Optimal | Outcome::Stalled | Outcome::Slight);
        if is_open
            && !self.solution.polished
            && moves_left > 0
            && self.task.settings.paper.mu_final.is_none()
            && let Some(origin) = origin::find(problem, &self.solution.x, Probe::Answer)
        {
            (self.origin, self.state.outcome) = (Some(origin), Outcome::FarFromOrigin);
        }
    }
}
