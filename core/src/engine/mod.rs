//! The pipeline of one solve: check, presolve, scale, iterate, unscale, postsolve, verify.

mod active_set;
mod derivative;
mod linearization;
mod resize;
mod retry;
mod set_up;
mod settle;
mod vertex;

use std::time::Duration;

use logqp_kernels::sys::clock::Instant;
use logqp_kernels::sys::threads;

use crate::active_set::DenseLdlt;
use crate::active_set::solver::ActiveSetSolver;
use crate::backend::LinearBackend;
use crate::drivers::{self, Guess, Workspace};
use crate::error::{check_finite, check_size};
use crate::linalg::vector::assign;
use crate::newton::linear::MakePrecise;
use crate::verdict::best::Best;
use crate::verdict::delivery::{Delivery, record_status, verify};
use crate::verdict::limits::{Callback, Limits, Stop};
use crate::verdict::monitor::{Monitor, Standing};
use crate::verdict::screen::Screen;
use crate::verdict::verify::Verifier;
use crate::{
    BackendError, Direction, Error, Interrupt, Method, Phase, Problem, Settings, Solution, Status,
    Update,
};
use set_up::{Prepared, Stage};

/// The linear algebra of a solver.
pub struct Parts {
    /// Factors the Newton matrix.
    pub backend: Box<dyn LinearBackend>,
    /// Factors P for the convexity check; without one, `backend` does that too and analyzes again.
    pub checker: Option<Box<dyn LinearBackend>>,
    /// Takes over from `backend` where doubles are not enough.
    pub make_precise: Option<MakePrecise>,
    /// Whether the active-set method is tried before the iteration.
    pub active_set: bool,
}

/// Everything that solving a problem needs but the problem itself, which each call is lent.
/// It must be the same problem at each call, changed only by [`update`](Self::update).
pub struct Engine {
    settings: Settings,
    expect_updates: bool,
    /// Whether P was zero at first.
    is_linear: bool,
    checker: Option<Box<dyn LinearBackend>>,
    active_set: Option<Box<ActiveSetSolver>>,
    dense_ldlt: Option<DenseLdlt>,
    prepared: Prepared,
    workspace: Workspace,
    verifier: Verifier,
    screen: Screen,
    best: Best,
    guess: Guess,
    /// A ray, while a feasible point is sought.
    ray: Vec<f64>,
    solution: Solution,
    /// Whether `solution` is that of the problem as it stands.
    solved: bool,
    /// Where the backend's factors stand, if they serve derivatives.
    linearization: Option<linearization::Linearization>,
    /// Seconds of set-up that no solve has reported yet.
    set_up_time: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Run {
    Cold,
    Warm,
    Feasibility,
}

impl Engine {
    /// `expect_updates` keeps room in the pattern for what presolve removes.
    pub fn new(
        problem: &Problem,
        settings: Settings,
        parts: Parts,
        expect_updates: bool,
    ) -> Result<Self, Error> {
        settings.validate()?;
        let mut workspace = Workspace::new(parts.backend);
        workspace.newton.linear.make_precise = parts.make_precise;
        Ok(Self {
            settings,
            expect_updates,
            is_linear: problem.p.nnz() == 0,
            checker: parts.checker,
            active_set: parts.active_set.then(Box::default),
            dense_ldlt: None,
            prepared: Prepared::default(),
            workspace,
            verifier: Verifier::default(),
            screen: Screen::default(),
            best: Best::default(),
            guess: Guess::default(),
            ray: Vec::new(),
            solution: Solution::default(),
            solved: false,
            linearization: None,
            set_up_time: problem.validation.0,
        })
    }

    /// Makes each result independent of the solves before it. Only what P and A determine is kept.
    pub fn without_history(mut self) -> Self {
        self.prepared.scaled.without_history = true;
        self
    }

    /// Gives the active-set method a factorization that is quicker on large matrices than its own.
    pub fn set_dense_ldlt(&mut self, ldlt: Option<DenseLdlt>) {
        self.dense_ldlt = ldlt;
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Replaces the settings, and the linear algebra if it is given.
    pub fn set_settings(&mut self, settings: Settings, parts: Option<Parts>) -> Result<(), Error> {
        settings.validate()?;
        let layout = |s: &Settings| (s.threads, s.memory_limit, s.presolve, s.method, s.scaling);
        if parts.is_some()
            || layout(&settings) != layout(&self.settings)
            || settings.ordering != self.settings.ordering
        {
            self.prepared.forget_layout();
        }
        parts.into_iter().for_each(|parts| self.install(parts));
        (self.settings, self.prepared.stage, self.linearization) = (settings, Stage::Stale, None);
        Ok(())
    }

    fn install(&mut self, parts: Parts) {
        let linear = &mut self.workspace.newton.linear;
        (linear.backend, linear.make_precise) = (parts.backend, parts.make_precise);
        (self.checker, self.active_set) = (parts.checker, parts.active_set.then(Box::default));
        self.prepared.forget_checker();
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
        let changed = update.apply(problem)?;
        self.prepared.note(changed);
        (self.solved, self.linearization) = (false, None);
        self.active_set.iter_mut().for_each(|cached| cached.note(changed));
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
        if self.prepared.presolve.is_rewritten() {
            self.prepared.stage = Stage::Stale;
        }
        Ok(())
    }

    /// Copies an optimal solution before it changes, for later solves to start from.
    fn keep_guess(&mut self) {
        if self.guess.is_the_solution {
            self.guess.set(&self.solution.x, &self.solution.y, &self.solution.z);
        }
    }

    /// Does all that comes before the iteration, unless it is done.
    pub fn set_up(&mut self, problem: &Problem) -> Result<(), Error> {
        let (_pool, began) = (threads::keep(), Instant::now());
        self.linearization = None;
        self.keep_guess();
        self.prepare(problem, began)?;
        self.set_up_time += began.elapsed().as_secs_f64();
        Ok(())
    }

    /// Solves the problem as it stands.
    pub fn solve(
        &mut self,
        problem: &Problem,
        mut callback: Option<Callback<'_>>,
    ) -> Result<&Solution, Error> {
        self.check_vertex(problem)?;
        let (_pool, began) = (threads::keep(), earlier(std::mem::take(&mut self.set_up_time)));
        let resources = self.resources(began);
        self.workspace.newton.linear.restart(self.settings.iteration_limit(), &resources);
        (self.solved, self.linearization) = (true, None);
        self.keep_guess();
        let requested = std::mem::take(&mut self.guess.requested);
        let warm = requested || (self.settings.warm_start && self.guess.exists);
        if !self.try_active_set(problem, lend(&mut callback), began, [warm, requested]) {
            self.attempt(problem, lend(&mut callback), began, warm)?;
            self.retry(problem, lend(&mut callback), began);
            self.solution.backend = self.workspace.newton.linear.backend.name();
            log::debug!("{} after {:?}", self.solution.status, self.workspace.newton.linear.effort);
        }
        if self.settings.vertex && self.solution.status == Status::Optimal {
            self.move_to_vertex(problem, callback, began)?;
        }
        let (solution, effort) = (&mut self.solution, self.workspace.newton.linear.effort);
        self.guess.is_the_solution = solution.status == Status::Optimal && self.expect_updates;
        solution.iterations = effort.factorizations;
        (solution.factor_time, solution.solve_time) = (effort.factor_time, effort.solve_time);
        solution.time = began.elapsed().as_secs_f64();
        Ok(solution)
    }

    /// Sets up, and iterates unless that ends the solve.
    fn attempt(
        &mut self,
        problem: &Problem,
        callback: Option<Callback<'_>>,
        began: Instant,
        warm: bool,
    ) -> Result<(), Error> {
        self.prepare(problem, began)?;
        log::debug!("set up after {:.6} s", began.elapsed().as_secs_f64());
        match self.prepared.stage {
            Stage::Decided(status) => record_status(&mut self.solution, problem, status),
            Stage::Ready => self.decide(problem, callback, began, warm)?,
            Stage::Stale => {
                verify(problem, &self.settings, &mut self.solution, &mut self.verifier);
                let interrupted = self.settings.interrupt.is_some_and(Interrupt::is_set);
                self.solution.status =
                    if interrupted { Status::Interrupted } else { Status::TimeLimit };
            }
        }
        Ok(())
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
        let seen_feasible = self.iterate(
            problem,
            lend(&mut callback),
            began,
            if warm { Run::Warm } else { Run::Cold },
        )?;
        if self.solution.status == Status::DualInfeasible
            && !seen_feasible
            && self.settings.method == Method::Accelerated
        {
            assign(&mut self.ray, self.solution.x.iter().copied());
            self.prepared.scaled.q.fill(0.0);
            self.prepared.stage = Stage::Stale;
            let method = self.solution.method;
            if self.iterate(problem, callback, began, Run::Feasibility)? {
                self.solution.method = method;
                self.solution.x.copy_from_slice(&self.ray);
                record_status(&mut self.solution, problem, Status::DualInfeasible);
            }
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
        let (Prepared { noise, scaled, presolve, .. }, settings) = (&self.prepared, &self.settings);
        self.best.reset(scaled);
        self.screen.reset();
        let mut monitor = Monitor {
            scaled,
            settings,
            limits: Limits {
                settings,
                callback: callback.map(|callback| callback as Callback<'_>),
                began,
            },
            delivery: Delivery {
                problem,
                sifted: noise.view(problem),
                presolve,
                scaled,
                settings,
                solution: &mut self.solution,
                verifier: &mut self.verifier,
            },
            best: &mut self.best,
            screen: &mut self.screen,
            phase: Phase::LogDomain,
            feasibility_only: run == Run::Feasibility,
            standing: Standing::new(self.prepared.largest_cost, settings),
        };
        let guess = (run == Run::Warm).then_some(&self.guess);
        let status = match drivers::run(&mut self.workspace, &mut monitor, guess) {
            Stop::With(status) => status,
            Stop::Backend(BackendError::BadPivot | BackendError::Stopped) => {
                match monitor.limits.check(self.workspace.newton.linear.effort.factorizations) {
                    Err(Stop::With(limit)) => limit,
                    _ => Status::NumericalError,
                }
            }
            Stop::Backend(error) => {
                monitor.conclude(Status::NumericalError);
                return if self.solution.status == Status::Optimal {
                    Ok(true)
                } else {
                    Err(error.into())
                };
            }
        };
        let seen_feasible = monitor.standing.seen_feasible;
        monitor.conclude(status);
        Ok(seen_feasible && self.solution.status != Status::PrimalInfeasible)
    }

    /// The paper's d(v, μ) and x(v, μ). The method must be one of the paper's.
    pub fn newton_direction(
        &mut self,
        problem: &Problem,
        v: &[f64],
        mu: f64,
    ) -> Result<Direction, Error> {
        self.set_up(problem)?;
        let Prepared { scaled, presolve, stage, .. } = &self.prepared;
        if self.settings.method == Method::Accelerated || *stage != Stage::Ready {
            let reason =
                "the Newton direction needs one of the paper's methods and a convex problem".into();
            return Err(Error::Setting { name: "method".into(), reason });
        }
        check_size("the length of v", self.workspace.newton.len(), v.len())?;
        check_finite("v", v)?;
        if !(mu.is_finite() && mu > 0.0) {
            return Err(Error::Value { vector: "mu", index: 0, value: mu });
        }
        let d = drivers::paper::direction(&mut self.workspace, scaled, v, mu)?;
        let mut x = vec![0.0; problem.ncols()];
        presolve.place_fixed(&mut x);
        for (&j, &value) in scaled.origin[..scaled.n].iter().zip(&self.workspace.point.activity) {
            if presolve.column_alive[j as usize] {
                x[j as usize] = value;
            }
        }
        Ok(Direction { d, x })
    }
}

/// The time that many `seconds` ago.
fn earlier(seconds: f64) -> Instant {
    let now = Instant::now();
    now.checked_sub(Duration::from_secs_f64(seconds)).unwrap_or(now)
}

fn lend<'a>(callback: &'a mut Option<Callback<'_>>) -> Option<Callback<'a>> {
    callback.as_mut().map(|callback| &mut **callback as Callback<'a>)
}
