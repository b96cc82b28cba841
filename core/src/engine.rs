//! A solver's state between solves: its settings, its tools, the last solution and the next start.

use logqp_kernels::sys::threads;

use crate::budget::{Budget, Callback, Outcome, Stop};
use crate::error::{check_finite, check_size};
use crate::ladder::tools::{Kit, Parts, Tools};
use crate::ladder::{Task, climb};
use crate::linalg::vector::norm;
use crate::methods::log_domain::paper;
use crate::model::guess::{Guess, Start, Usage};
use crate::model::resize::Resize;
use crate::model::update::Changed;
use crate::sensitivity::{Linearization, Sensitivity, checked_point};
use crate::verdict::delivery::{clear, record_status};
use crate::{
    BackendError, Direction, Error, Gradients, Method, Problem, Rung, Settings, Solution, Status,
    Tangent, Update,
};

/// What the engine has to start from.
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
/// It must be the same problem at each call, changed only by [`update`](Self::update).
pub struct Engine {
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

impl Engine {
    /// An engine for `problem`, with the backend that the settings name.
    pub fn new(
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
            set_up_time: problem.validation.0,
        })
    }

    /// Replaces that backend by the user's own.
    pub fn use_own_backend(&mut self, parts: Parts) {
        self.tools.install(parts);
        self.tools.has_own_backend = true;
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Replaces the settings, or refuses and changes nothing.
    pub fn set_settings(&mut self, settings: Settings) -> Result<(), Error> {
        settings.validate()?;
        let (old, reorders) = (&self.settings, settings.ordering != self.settings.ordering);
        if settings.backend != old.backend || (reorders && !self.tools.has_own_backend) {
            self.tools.install((self.tools.kit.parts)(&settings)?);
            self.tools.has_own_backend = false;
        }
        let layout = |s: &Settings| (s.threads, s.memory_limit, s.presolve, s.method, s.scaling);
        if reorders || layout(&settings) != layout(old) {
            self.tools.forget_layout();
        }
        self.tools.note(Changed::VECTORS);
        (self.settings, self.linearization) = (settings, None);
        Ok(())
    }

    /// The last solve's result.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// The last solve's result, without a copy.
    pub fn take_solution(&mut self) -> Solution {
        self.keep_guess();
        std::mem::take(&mut self.solution)
    }

    /// Changes `problem`, or refuses and changes nothing.
    pub fn update(&mut self, problem: &mut Problem, update: &Update<'_>) -> Result<(), Error> {
        self.tools.note(update.apply(problem, self.settings.crossing())?);
        (self.solved, self.linearization) = (false, None);
        Ok(())
    }

    /// Changes the size of `problem`, or refuses and changes nothing. Only the warm start is kept.
    pub fn resize(&mut self, problem: &mut Problem, resize: Resize<'_>) -> Result<(), Error> {
        let (resized, [rows, columns]) = resize.applied_to(problem, &self.settings)?;
        self.settings.check_ordering(resized.ncols() + resized.nrows())?;
        self.keep_guess();
        if self.kept != Kept::Nothing {
            columns.carry(&mut self.guess.x);
            rows.carry(&mut self.guess.y);
            columns.carry(&mut self.guess.z);
            self.guess.press_on_cuts(&resized, problem.nrows());
        }
        *problem = resized;
        self.tools.forget_problem();
        (self.solved, self.linearization, self.solution) = Default::default();
        clear(problem, &mut self.solution, &mut self.tools.verifier);
        Ok(())
    }

    /// Starts the next solve from a point in the user's terms.
    pub fn warm_start(
        &mut self,
        problem: &Problem,
        x: &[f64],
        y: &[f64],
        z: &[f64],
    ) -> Result<(), Error> {
        check_size("the length of x", problem.ncols(), x.len())?;
        check_size("the length of y", problem.nrows(), y.len())?;
        check_size("the length of z", problem.ncols(), z.len())?;
        check_finite("x", x)?;
        check_finite("y", y)?;
        check_finite("z", z)?;
        self.guess.set(x, y, z);
        self.kept = Kept::Request;
        Ok(())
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
    pub fn set_up(&mut self, problem: &Problem) -> Result<bool, Error> {
        let (_pool, budget) = (threads::keep(), Budget::new(&self.settings, 0.0, None));
        self.linearization = None;
        self.keep_guess();
        self.guess.reserve(problem);
        let Some(problem) = problem.uncrossed(&self.settings)? else { return Ok(false) };
        let task = Task::new(&problem, &self.settings, Start::Cold);
        let outcome = task.set_up(&mut self.tools, &budget, &mut self.solution)?;
        self.solution.rungs.reserve(Rung::NAMES.len());
        self.set_up_time += budget.seconds();
        Ok(outcome == Outcome::GaveUp)
    }

    /// Solves the problem as it stands.
    pub fn solve(
        &mut self,
        problem: &Problem,
        callback: Option<Callback<'_>>,
    ) -> Result<&Solution, Error> {
        self.check_vertex(problem)?;
        let _pool = threads::keep();
        let budget = Budget::new(&self.settings, std::mem::take(&mut self.set_up_time), callback);
        self.keep_guess();
        (self.solved, self.linearization, self.solution.path) = (false, None, None);
        self.solution.rungs.clear();
        let Self { settings, tools, guess, kept, solution, .. } = self;
        let start = match *kept {
            Kept::Request => Start::Given(guess),
            Kept::Guess if settings.warm_start => Start::Last(guess),
            _ => Start::Cold,
        };
        *kept = if *kept == Kept::Request { Kept::Guess } else { *kept };
        if let Some(problem) = problem.uncrossed(settings)? {
            climb(Task::new(&problem, settings, start), tools, &budget, solution)?;
        } else {
            clear(problem, solution, &mut tools.verifier);
            record_status(solution, problem, Status::PrimalInfeasible);
        }
        if solution.rungs.contains(&Rung::Origin) {
            // Only a cold start sees that a problem lies far out.
            *kept = Kept::Nothing;
        } else if solution.status == Status::Optimal && tools.usage.expects_updates() {
            *kept = Kept::Solution;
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
        let reason = match self.settings.vertex {
            true if norm(problem.p.values()) > 0.0 => {
                "it needs a linear program, but P is not zero"
            }
            true if self.settings.method != Method::Accelerated => "it needs the default method",
            _ => return Ok(()),
        };
        Err(Error::Setting { name: "vertex".into(), reason: reason.into() })
    }

    /// Takes `point` for the optimum, so that it can be differentiated without a solve.
    pub fn adopt(&mut self, problem: &Problem, point: [&[f64]; 3]) -> Result<(), Error> {
        self.keep_guess();
        [self.solution.x, self.solution.y, self.solution.z] = checked_point(problem, point)?;
        (self.solution.status, self.solved, self.linearization) = (Status::Optimal, true, None);
        Ok(())
    }

    /// The gradients with respect to the data, from those with respect to (x, y, z).
    pub fn vjp(
        &mut self,
        problem: &Problem,
        seeds: [&[f64]; 3],
        smoothing: f64,
    ) -> Result<Gradients, Error> {
        let seeds = checked_point(problem, seeds)?;
        self.differentiate(problem, smoothing, |sensitivity, at| sensitivity.vjp(at, seeds))
    }

    /// The change of (x, y, z) along `change` of the data.
    pub fn jvp(
        &mut self,
        problem: &Problem,
        change: &Update<'_>,
        smoothing: f64,
    ) -> Result<Tangent, Error> {
        self.differentiate(problem, smoothing, |sensitivity, at| sensitivity.jvp(at, change))
    }

    /// Calls `work` with the factors at the solution, or at the central point of `mu`.
    fn differentiate<T>(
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
    pub fn newton_direction(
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

/// Outside a solve, only the interrupt or the backend stops the work.
impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        Self::Backend(if let Stop::Backend(error) = stop { error } else { BackendError::Stopped })
    }
}
