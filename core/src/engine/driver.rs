//! A solver's state between solves of a problem without soft constraints: its settings, its tools, the last solution and the next start.

use logqp_kernels::sys::threads;

use crate::backend::Missing;
use crate::budget::{Budget, Callback, Outcome, Stop};
use crate::error::{check_finite, check_size};
use crate::ladder::tools::{Kit, Parts, Tools};
use crate::ladder::{Task, climb};
use crate::linalg::vector::refill;
use crate::methods::basis::KeptBasis;
use crate::methods::log_domain::paper;
use crate::model::guess::{Guess, Start, Usage};
use crate::verdict::bound::{passes, record_bound};

use crate::model::update::Changed;
use crate::sensitivity::{Linearization, Sensitivity};
use crate::verdict::delivery::{clear, record_status};
use crate::verdict::verify::Verifier;
use crate::{
    Backend, BackendError, Direction, Error, Method, Problem, Rung, Settings, Solution, Status,
};

/// A linear program starts warm from a point whose relative residuals are below this.
const NEARLY_OPTIMAL: f64 = 1e-4;

/// What there is to start from.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Kept {
    Nothing,
    /// The last solution, which is yet to be copied into the guess.
    Solution,
    Guess,
    /// A guess that the user gave for the next solve.
    Request,
}

/// Everything that solving a problem needs but the problem itself, which each call is lent.
/// It must be the same problem at each call, but for changes that were noted.
pub(super) struct Driver {
    settings: Settings,
    tools: Tools,
    guess: Guess,
    kept: Kept,
    solution: Solution,
    /// Whether `solution` is that of the problem as it stands.
    solved: bool,
    /// Where the backend's factors stand, if they serve derivatives.
    linearization: Option<Linearization>,
    /// Seconds of set-up that no solve has reported yet.
    set_up_time: f64,
}

impl Driver {
    /// An engine for `problem`, with the backend that the settings name.
    pub(super) fn new(
        problem: &Problem,
        settings: Settings,
        kit: Kit,
        usage: Usage,
    ) -> Result<Self, Error> {
        settings.validate()?;
        Ok(Self {
            settings,
            tools: Tools::new(kit, usage),
            guess: Guess::default(),
            kept: Kept::Nothing,
            solution: Solution::default(),
            solved: false,
            linearization: None,
            set_up_time: problem.history.seconds,
        })
    }

    /// Replaces that backend by the user's own.
    pub(super) fn use_own_backend(&mut self, parts: Parts) {
        self.tools.install(parts, false);
        self.tools.has_own_backend = true;
    }

    /// A copy with the same start and the same result, which is set up when it is first used.
    pub(super) fn duplicate(&self) -> Self {
        let mut tools = Tools::new(self.tools.kit, self.tools.usage);
        (tools.basis, tools.warm_polish) = (self.tools.basis.clone(), self.tools.warm_polish);
        let (settings, guess, solution) =
            (self.settings.clone(), self.guess.clone(), self.solution.clone());
        let mut copy = Self {
            settings,
            tools,
            guess,
            solution,
            linearization: None,
            set_up_time: 0.0,
            ..*self
        };
        if let Some(pipeline) = self.tools.pipeline.as_ref().filter(|_| self.tools.has_own_backend)
        {
            let backend = pipeline
                .workspace
                .newton
                .linear
                .backend
                .duplicate()
                .unwrap_or_else(|| Box::new(Missing));
            let checker =
                (self.tools.kit.parts)(&self.settings).ok().and_then(|parts| parts.checker);
            copy.use_own_backend(Parts { backend, checker, make_precise: None });
        }
        copy
    }

    /// The settings in force.
    pub(super) fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Replaces the settings, or refuses and changes nothing.
    pub(super) fn set_settings(&mut self, settings: Settings) -> Result<(), Error> {
        settings.validate()?;
        let (old, reorders) = (&self.settings, settings.ordering != self.settings.ordering);
        if settings.backend != old.backend || (reorders && !self.tools.has_own_backend) {
            self.tools
                .install((self.tools.kit.parts)(&settings)?, settings.backend == Backend::Auto);
            self.tools.has_own_backend = false;
        }
        let layout = |s: &Settings| (s.threads, s.memory_limit, s.presolve, s.method, s.scaling);
        if reorders || layout(&settings) != layout(old) {
            self.tools.forget_layout();
        }
        // New limits leave an unfinished iteration standing.
        let limited = Settings {
            max_iter: old.max_iter,
            time_limit: old.time_limit,
            interrupt: old.interrupt,
            cutoff: old.cutoff,
            ..settings.clone()
        };
        if limited != *old {
            self.tools.note(Changed::VECTORS);
        }
        (self.settings, self.linearization) = (settings, None);
        Ok(())
    }

    /// The last solve's result.
    pub(super) fn solution(&self) -> &Solution {
        &self.solution
    }

    /// The last solve's result, without a copy.
    pub(super) fn take_solution(&mut self) -> Solution {
        self.keep_guess();
        std::mem::take(&mut self.solution)
    }

    /// Forgets what was derived from data that an update has changed.
    pub(super) fn note(&mut self, changed: Changed) {
        self.tools.note(changed);

        (self.solved, self.linearization) = (false, None);
    }

    /// The point that the next solve may start from.
    pub(super) fn start(&mut self) -> Option<&Guess> {
        self.keep_guess();
        (self.kept != Kept::Nothing).then_some(&self.guess)
    }

    /// Goes over to a problem of another size, in which `start` stands for that point.
    pub(super) fn replace_problem(&mut self, problem: &Problem, start: Option<[Vec<f64>; 3]>) {
        if let Some([x, y, z]) = start {
            self.guess = Guess { x, y, z };
        }
        self.tools.forget_problem();
        (self.solved, self.linearization, self.solution) = Default::default();
        clear(problem, &mut self.solution, &mut self.tools.verifier);
    }

    pub(super) fn basis(&mut self) -> &mut KeptBasis {
        &mut self.tools.basis
    }

    /// Starts the next solve from a point in the user's terms.
    pub(super) fn warm_start(&mut self, [x, y, z]: [&[f64]; 3]) {
        self.guess.set(x, y, z);
        self.kept = Kept::Request;
    }

    /// Copies the solution before it changes, if later solves are to start from it.
    fn keep_guess(&mut self) {
        if self.kept == Kept::Solution {
            self.guess.set(&self.solution.x, &self.solution.y, &self.solution.z);
            self.kept = Kept::Guess;
        }
    }

    /// Does all that comes before the iteration, unless it is done. Returns whether it left a problem to
    /// iterate on.
    pub(super) fn set_up(&mut self, problem: &Problem) -> Result<bool, Error> {
        let (_pool, budget) = (threads::keep(), Budget::new(&self.settings, 0.0, None));
        self.linearization = None;
        self.keep_guess();
        self.guess.reserve(problem);
        self.tools.last_point.reserve(problem);
        self.solution.row_activity.reserve(problem.nrows());
        let Some(problem) = problem.uncrossed(&self.settings)? else { return Ok(false) };
        let task = Task::new(&problem, &self.settings, Start::Cold);
        let outcome = task.set_up(&mut self.tools, &budget, &mut self.solution)?;
        self.solution.rungs.reserve(Rung::NAMES.len());
        self.set_up_time += budget.seconds();
        Ok(outcome == Outcome::GaveUp)
    }

    /// Solves the problem as it stands.
    pub(super) fn solve(
        &mut self,
        problem: &Problem,
        callback: Option<Callback<'_>>,
    ) -> Result<&Solution, Error> {
        self.check_vertex(problem)?;
        let _pool = threads::keep();
        let budget = Budget::new(&self.settings, std::mem::take(&mut self.set_up_time), callback);
        self.keep_guess();
        (self.solved, self.linearization, self.solution.path) = (false, None, None);
        let was_stopped = !self.solution.status.is_verdict() && !self.solution.rungs.is_empty();
        self.solution.rungs.clear();
        self.solution.pivots = 0;
        self.tools.last_point.x.clear();
        let Self { settings, tools, guess, kept, solution, .. } = self;
        let start = match *kept {
            Kept::Request => Start::Given(guess),
            Kept::Guess
                if settings.warm_start
                    && (was_stopped
                        || (!tools.basis.is_due(settings)
                            && pays(guess, problem, settings, &mut tools.verifier))) =>
            {
                Start::Last(guess)
            }
            _ => Start::Cold,
        };
        *kept = if *kept == Kept::Request { Kept::Guess } else { *kept };
        if let Some(problem) = problem.uncrossed(settings)? {
            climb(Task::new(&problem, settings, start), tools, &budget, solution)?;
        } else {
            clear(problem, solution, &mut tools.verifier);
            record_status(solution, problem, Status::PrimalInfeasible);
            record_bound(solution, problem);
        }
        refill(&mut solution.row_activity, problem.nrows(), 0.0);
        tools
            .verifier
            .products
            .forward::<false>(&problem.a, (&solution.x, &mut solution.row_activity));
        if solution.rungs.contains(&Rung::Origin) && tools.last_origin.is_none() {
            // Only a cold start sees that a problem lies far out.
            *kept = Kept::Nothing;
        } else if solution.status == Status::Optimal && tools.usage.expects_updates() {
            *kept = Kept::Solution;
        } else if !tools.last_point.x.is_empty() {
            std::mem::swap(guess, &mut tools.last_point);
            *kept = Kept::Guess;
        }
        if solution.status == Status::Optimal && passes(solution.bound, settings.cutoff, problem) {
            solution.status = Status::Cutoff;
        }
        let effort = tools
            .pipeline
            .as_mut()
            .map(|pipeline| std::mem::take(&mut pipeline.workspace.newton.linear.effort));
        (solution.factor_time, solution.solve_time) =
            effort.map_or((0.0, 0.0), |effort| (effort.factor_time, effort.solve_time));
        (solution.iterations, solution.time, self.solved) =
            (budget.spent(), budget.seconds(), true);
        Ok(solution)
    }

    fn check_vertex(&self, problem: &Problem) -> Result<(), Error> {
        let reason = match self.settings.wants_basis() {
            true if !problem.is_linear() => "it needs a linear program, but P is not zero",
            true if self.settings.method != Method::Accelerated => "it needs the default method",
            _ => return Ok(()),
        };
        Err(Error::Setting { name: "vertex".into(), reason: reason.into() })
    }

    /// Takes `point` for the optimum, so that it can be differentiated without a solve.
    pub(super) fn adopt(&mut self, point: [Vec<f64>; 3]) {
        self.keep_guess();
        [self.solution.x, self.solution.y, self.solution.z] = point;
        (self.solution.status, self.solved, self.linearization) = (Status::Optimal, true, None);
    }

    /// Calls `work` with the factors at the solution, or at the central point of `mu`.
    pub(super) fn differentiate<T>(
        &mut self,
        problem: &Problem,
        mu: f64,
        work: impl FnOnce(&mut Sensitivity<'_>, &Linearization) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !(mu.is_finite() && mu >= 0.0) {
            let reason = format!("{mu} is not a number of at least 0");
            return Err(Error::Setting { name: "smoothing".into(), reason });
        }
        let problem = match (self.solution.status, problem.uncrossed(&self.settings)?) {
            (Status::Optimal, Some(problem)) if self.solved => problem,
            (Status::Optimal, _) => {
                return Err(Error::NoDerivative(
                    "the problem has changed since it was solved".into(),
                ));
            }
            (status, _) => {
                return Err(Error::NoDerivative(format!("the status is {status}, not optimal")));
            }
        };
        let _pool = threads::keep();
        let mut sensitivity =
            Sensitivity::new(&problem, &self.settings, &self.solution, &mut self.tools);
        let at = match self.linearization.take().filter(|at| at.mu == mu) {
            Some(at) => at,
            None => sensitivity.linearize(mu)?,
        };
        let result = work(&mut sensitivity, &at);
        self.linearization = result.is_ok().then_some(at);
        result
    }

    /// The paper's d(v, μ) and x(v, μ). The method must be one of the paper's.
    pub(super) fn newton_direction(
        &mut self,
        problem: &Problem,
        v: &[f64],
        mu: f64,
    ) -> Result<Direction, Error> {
        if !self.set_up(problem)? || self.settings.method == Method::Accelerated {
            let reason =
                "the Newton direction needs one of the paper's methods and a convex problem".into();
            return Err(Error::Setting { name: "method".into(), reason });
        }
        let (pipeline, _) = self.tools.pipeline(&self.settings)?;
        let (work, scaled) = (&mut pipeline.workspace, &pipeline.prepared.scaled);
        check_size("the length of v", work.newton.len(), v.len())?;
        check_finite("v", v)?;
        if !(mu.is_finite() && mu > 0.0) {
            return Err(Error::Value { vector: "mu", index: 0, value: mu });
        }
        let d = paper::direction(work, scaled, v, mu, &Budget::unlimited(&self.settings))?;
        let mut x = vec![0.0; problem.ncols()];
        scaled.unscale_primal(&work.point.activity, &mut x);
        pipeline.prepared.presolve.place_fixed(&mut x);
        Ok(Direction { d, x })
    }
}

/// Whether the last answer is a better start than none. A linear program's optimum jumps as its data change, so
/// there the answer must nearly hold still.
fn pays(guess: &Guess, problem: &Problem, settings: &Settings, verifier: &mut Verifier) -> bool {
    let mut error = || {
        verifier.resize(problem);
        verifier.measure(problem, settings, [&guess.x, &guess.y, &guess.z]).error
    };
    !problem.is_linear() || settings.max_iter.is_some() || error() <= NEARLY_OPTIMAL
}

/// Outside a solve, only the interrupt or the backend stops the work.
impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        Self::Backend(if let Stop::Backend(error) = stop { error } else { BackendError::Stopped })
    }
}
