//! The pipeline of one solve: check, presolve, scale, iterate, unscale, postsolve, verify.

use std::time::Instant;

use crate::BackendError;
use crate::backend::{LinearBackend, Resources};
use crate::drivers::{self, Guess, Workspace};
use crate::error::{check_finite, check_size};
use crate::newton::linear::Effort;
use crate::numeric::vector::refill;
use crate::prepare::convexity::Convexity;
use crate::prepare::presolve::Presolve;
use crate::prepare::scaled::Scaled;
use crate::prepare::scaling::Scaling;
use crate::verdict::best::Best;
use crate::verdict::certificate::{Screen, proves_infeasible};
use crate::verdict::delivery::{Delivery, record_status};
use crate::verdict::limits::{Callback, Limits, Stop};
use crate::verdict::monitor::{Monitor, Standing};
use crate::verdict::verify::Verifier;
use crate::{Direction, Error, Method, Problem, Settings, Solution, Status, Update};

/// Everything that solving a problem needs but the problem itself, which each call is lent.
/// It must be the same problem at each call, changed only by [`update`](Self::update).
pub struct Engine {
    settings: Settings,
    expect_updates: bool,
    convexity: Convexity,
    checker: Option<Box<dyn LinearBackend>>,
    /// The result of the convexity check, while P is unchanged.
    convex: Option<bool>,
    presolve: Presolve,
    scaling: Scaling,
    scaled: Scaled,
    workspace: Workspace,
    verifier: Verifier,
    screen: Screen,
    best: Best,
    guess: Guess,
    solution: Solution,
    stage: Stage,
    /// Seconds of set-up that no solve has reported yet.
    set_up_time: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Stage {
    /// The data changed since the last set-up.
    Stale,
    Ready,
    /// The set-up itself ended the solve.
    Decided(Status),
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Run {
    Cold,
    Warm,
    Feasibility,
}

impl Engine {
    /// `checker` factors P for the convexity check; without one, `backend` does that too and
    /// analyzes once more. `expect_updates` keeps room in the pattern for what presolve removes.
    pub fn new(
        problem: &Problem,
        settings: Settings,
        backend: Box<dyn LinearBackend>,
        checker: Option<Box<dyn LinearBackend>>,
        expect_updates: bool,
    ) -> Result<Self, Error> {
        settings.validate()?;
        Ok(Self {
            settings,
            expect_updates,
            convexity: Convexity::default(),
            checker,
            convex: None,
            presolve: Presolve::default(),
            scaling: Scaling::default(),
            scaled: Scaled::default(),
            workspace: Workspace::new(backend),
            verifier: Verifier::default(),
            screen: Screen::default(),
            best: Best::default(),
            guess: Guess::default(),
            solution: Solution::default(),
            stage: Stage::Stale,
            set_up_time: problem.validation.0,
        })
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Replaces the settings, and the backend if one is given.
    pub fn set_settings(
        &mut self,
        settings: Settings,
        backend: Option<Box<dyn LinearBackend>>,
    ) -> Result<(), Error> {
        settings.validate()?;
        let layout = |s: &Settings| (s.threads, s.memory_limit, s.presolve, s.method);
        if backend.is_some() || layout(&settings) != layout(&self.settings) {
            self.scaled.forget_layout();
        }
        if let Some(backend) = backend {
            self.workspace.newton.linear.backend = backend;
        }
        (self.settings, self.stage) = (settings, Stage::Stale);
        Ok(())
    }

    /// The last solve's result.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// The last solve's result, without a copy.
    pub fn into_solution(self) -> Solution {
        self.solution
    }

    /// Changes `problem`, or refuses and changes nothing.
    pub fn update(&mut self, problem: &mut Problem, update: &Update<'_>) -> Result<(), Error> {
        let changed = update.apply(problem)?;
        if changed.quadratic {
            self.convex = None;
        }
        if changed.pattern {
            self.convexity.analyzed = false;
            self.scaled.forget_layout();
        }
        self.stage = Stage::Stale;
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
        self.guess.requested = true;
        Ok(())
    }

    /// Does all that comes before the iteration, unless it is done.
    pub fn set_up(&mut self, problem: &Problem) -> Result<(), Error> {
        if self.stage == Stage::Stale {
            let began = Instant::now();
            self.stage = self.prepare(problem).inspect_err(|_| self.scaled.forget_layout())?;
            self.set_up_time += began.elapsed().as_secs_f64();
        }
        Ok(())
    }

    fn prepare(&mut self, problem: &Problem) -> Result<Stage, Error> {
        let resources =
            Resources { threads: self.settings.threads, memory_limit: self.settings.memory_limit };
        refill(&mut self.solution.x, problem.ncols(), 0.0);
        refill(&mut self.solution.y, problem.nrows(), 0.0);
        refill(&mut self.solution.z, problem.ncols(), 0.0);
        self.solution.status = Status::Unsolved;
        if self.expect_updates {
            self.guess.reserve(problem);
        }
        if self.settings.check_convexity && !self.is_convex(problem, &resources)? {
            return Ok(Stage::Decided(Status::NonConvex));
        }
        let accelerated = self.settings.method == Method::Accelerated;
        let negligible = self.settings.negligible_violation();
        if !(accelerated && self.settings.presolve) {
            self.presolve.run_minimal(problem);
        } else if let Err(conflict) = self.presolve.run(problem, negligible) {
            let Solution { y, z, .. } = &mut self.solution;
            self.presolve.certify(problem, conflict, y, z);
            if proves_infeasible(problem, &self.settings, y, z) {
                return Ok(Stage::Decided(Status::PrimalInfeasible));
            }
            // The conflict is too slight to prove, so the iteration decides.
            self.presolve.run_minimal(problem);
        }
        let new_pattern = self.scaled.lay_out(problem, &self.presolve, self.expect_updates);
        self.scaled.load(problem, &self.presolve);
        if accelerated && self.settings.scaling {
            self.scaling.equilibrate(&mut self.scaled);
        }
        if new_pattern {
            log::debug!("after presolve: {} columns, {} rows", self.scaled.n, self.scaled.m);
            self.workspace.newton.linear.analyze(&self.scaled, &resources)?;
        }
        self.workspace.load(&self.scaled);
        if !accelerated && let Some(v0) = &self.settings.paper.v0 {
            check_size("the length of v0", self.workspace.newton.len(), v0.len())?;
        }
        Ok(Stage::Ready)
    }

    fn is_convex(&mut self, problem: &Problem, resources: &Resources) -> Result<bool, Error> {
        if let Some(convex) = self.convex {
            return Ok(convex);
        }
        let shared = self.checker.is_none();
        let backend = self.checker.as_mut().unwrap_or(&mut self.workspace.newton.linear.backend);
        let convex = self.convexity.holds(
            problem,
            &mut **backend,
            resources,
            self.expect_updates && !shared,
        );
        if shared && std::mem::take(&mut self.convexity.analyzed) {
            self.scaled.forget_layout();
        }
        Ok(*self.convex.insert(convex?))
    }

    /// Solves the problem as it stands.
    pub fn solve(
        &mut self,
        problem: &Problem,
        callback: Option<Callback<'_>>,
    ) -> Result<&Solution, Error> {
        self.set_up(problem)?;
        let (now, set_up_time) = (Instant::now(), std::mem::take(&mut self.set_up_time));
        let began = now.checked_sub(std::time::Duration::from_secs_f64(set_up_time)).unwrap_or(now);
        let linear = &mut self.workspace.newton.linear;
        linear.effort = Effort::default();
        linear.forget_shift();
        linear.factorization_limit = self.settings.iteration_limit();
        let warm = std::mem::take(&mut self.guess.requested)
            || (self.settings.warm_start && self.guess.exists);
        match self.stage {
            Stage::Decided(status) => record_status(&mut self.solution, problem, status),
            _ => self.decide(problem, callback, began, warm)?,
        }
        let (solution, linear) = (&mut self.solution, &self.workspace.newton.linear);
        if solution.status == Status::Optimal && self.expect_updates {
            self.guess.set(&solution.x, &solution.y, &solution.z);
        }
        solution.backend = linear.backend.name();
        solution.iterations = linear.effort.factorizations;
        (solution.factor_time, solution.solve_time) =
            (linear.effort.factor_time, linear.effort.solve_time);
        solution.time = began.elapsed().as_secs_f64();
        log::debug!(
            "{} after {:?}, of which set-up {set_up_time:.6} s",
            solution.status,
            linear.effort
        );
        Ok(solution)
    }

    /// Iterates to a status. A ray shows unboundedness only if some point is feasible, so when
    /// none was seen, a second run without the cost looks for one or for a proof of the opposite.
    fn decide(
        &mut self,
        problem: &Problem,
        mut callback: Option<Callback<'_>>,
        began: Instant,
        warm: bool,
    ) -> Result<(), Error> {
        let start = if warm { Run::Warm } else { Run::Cold };
        let seen_feasible = self.iterate(
            problem,
            callback.as_mut().map(|callback| &mut **callback as Callback<'_>),
            began,
            start,
        )?;
        if self.solution.status == Status::DualInfeasible
            && !seen_feasible
            && self.settings.method == Method::Accelerated
        {
            self.scaled.q.fill(0.0);
            self.stage = Stage::Stale;
            self.iterate(problem, callback, began, Run::Feasibility)?;
        }
        Ok(())
    }

    /// Returns whether a feasible point was seen.
    fn iterate(
        &mut self,
        problem: &Problem,
        callback: Option<Callback<'_>>,
        began: Instant,
        run: Run,
    ) -> Result<bool, Error> {
        self.verifier.resize(problem);
        self.screen.resize(self.scaled.n + self.scaled.m);
        self.best.reset(&self.scaled);
        let (scaled, settings) = (&self.scaled, &self.settings);
        let callback = callback.map(|callback| callback as Callback<'_>);
        let mut monitor = Monitor {
            scaled,
            settings,
            limits: Limits { settings, callback, began },
            delivery: Delivery {
                problem,
                presolve: &self.presolve,
                scaled,
                settings,
                solution: &mut self.solution,
                verifier: &mut self.verifier,
            },
            best: &mut self.best,
            screen: &mut self.screen,
            feasibility_only: run == Run::Feasibility,
            standing: Standing::new(problem, &self.settings),
        };
        let status = match drivers::run(
            &mut self.workspace,
            &mut monitor,
            (run == Run::Warm).then_some(&self.guess),
        ) {
            Stop::With(status) => status,
            Stop::Backend(BackendError::BadPivot) => {
                match monitor.limits.check(self.workspace.newton.linear.effort.factorizations) {
                    Err(Stop::With(limit)) => limit,
                    _ => Status::NumericalError,
                }
            }
            Stop::Backend(error) => {
                monitor.conclude(Status::NumericalError);
                return Err(error.into());
            }
        };
        let seen_feasible = monitor.standing.seen_feasible;
        monitor.conclude(status);
        Ok(seen_feasible)
    }

    /// The paper's d(v, μ) and x(v, μ). The method must be one of the paper's.
    pub fn newton_direction(
        &mut self,
        problem: &Problem,
        v: &[f64],
        mu: f64,
    ) -> Result<Direction, Error> {
        self.set_up(problem)?;
        if self.settings.method == Method::Accelerated || self.stage != Stage::Ready {
            let reason =
                "the Newton direction needs one of the paper's methods and a convex problem".into();
            return Err(Error::Setting { name: "method".into(), reason });
        }
        check_size("the length of v", self.workspace.newton.len(), v.len())?;
        check_finite("v", v)?;
        if !(mu.is_finite() && mu > 0.0) {
            return Err(Error::Value { vector: "mu", index: 0, value: mu });
        }
        let d = drivers::paper::direction(&mut self.workspace, &self.scaled, v, mu)?;
        let mut x = self.presolve.lb.clone();
        for (&j, &value) in
            self.scaled.origin[..self.scaled.n].iter().zip(&self.workspace.point.activity)
        {
            if self.presolve.column_alive[j as usize] {
                x[j as usize] = value;
            }
        }
        Ok(Direction { d, x })
    }
}
