//! The ways to solve: once, or again and again.

use std::cell::RefCell;
use std::ops::ControlFlow;

use logqp_core::internal::{Callback, Parts, Resize, Usage};
use logqp_core::{
    BasisStatus, Direction, Engine, Error, Gradients, LinearBackend, Matrix, Problem, Progress,
    Settings, Solution, Tangent, Update,
};

use crate::backends::{self, KIT};

/// Solves `problem` once.
///
/// An `Err` means that the settings or the backend refused it. Every other outcome, infeasible
/// and non-convex problems among them, is a [`Status`](crate::Status) in the solution.
pub fn solve(problem: &Problem, settings: &Settings) -> Result<Solution, Error> {
    solve_once(problem, settings, None)
}

/// Like [`solve`], with a callback after each iteration that can stop it.
pub fn solve_with(
    problem: &Problem,
    settings: &Settings,
    callback: impl FnMut(&Progress) -> ControlFlow<()>,
) -> Result<Solution, Error> {
    let callback = RefCell::new(callback);
    solve_once(problem, settings, Some(&|progress| callback.borrow_mut()(progress)))
}

fn solve_once(
    problem: &Problem,
    settings: &Settings,
    callback: Option<Callback<'_>>,
) -> Result<Solution, Error> {
    let mut engine = Engine::new(problem, settings.clone(), KIT, Usage::Once)?;
    engine.solve(problem, callback)?;
    Ok(engine.take_solution())
}

/// A problem that is set up once and solved many times.
///
/// An update keeps the symbolic analysis, unless it adds to the pattern of P or A or gives a
/// bound to a row that had none. On one thread, such an update and the next solve allocate nothing. The
/// default backend makes an exception where presolve shrinks the problem much, and presolves anew.
///
/// A clone has the same problem, settings, warm start and result. With a backend of your own, it needs
/// [`LinearBackend::duplicate`].
#[derive(Clone)]
pub struct Solver {
    problem: Problem,
    engine: Engine,
}

impl Solver {
    /// Sets up with the backend that `settings` names.
    pub fn new(problem: Problem, settings: Settings) -> Result<Self, Error> {
        let engine = Engine::new(&problem, settings, KIT, Usage::Repeated)?;
        Self::set_up(problem, engine)
    }

    /// The same, but it puts off what a first solve may not need. So a later one may allocate.
    #[doc(hidden)]
    pub fn new_lazily(problem: Problem, settings: Settings) -> Result<Self, Error> {
        let engine = Engine::new(&problem, settings, KIT, Usage::Repeated)?;
        if engine.may_skip_set_up(&problem) {
            Ok(Self { problem, engine })
        } else {
            Self::set_up(problem, engine)
        }
    }

    /// Sets up with a backend of your own.
    pub fn with_backend(
        problem: Problem,
        settings: Settings,
        backend: Box<dyn LinearBackend>,
    ) -> Result<Self, Error> {
        let checker = backends::checker(settings.backend);
        let mut engine = Engine::new(&problem, settings, KIT, Usage::Repeated)?;
        engine.use_own_backend(Parts { backend, checker, make_precise: None });
        Self::set_up(problem, engine)
    }

    fn set_up(mut problem: Problem, mut engine: Engine) -> Result<Self, Error> {
        engine.set_up(&mut problem)?;
        Ok(Self { problem, engine })
    }

    /// The problem, with all updates.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        self.engine.settings()
    }

    /// Replaces the settings. If they are refused, the old ones stay.
    pub fn set_settings(&mut self, settings: Settings) -> Result<(), Error> {
        self.engine.set_settings(settings)
    }

    /// Changes the problem's data. If the update is refused, nothing changes.
    pub fn update(&mut self, update: Update<'_>) -> Result<(), Error> {
        self.engine.update(&mut self.problem, &update)
    }

    /// Appends the rows l ≤ Ax ≤ u.
    ///
    /// This and the next three methods set the solver up anew, and clear its solution. The warm start
    /// carries over, with zeros for what is new. If a change is refused, nothing changes.
    pub fn add_rows(&mut self, a: &Matrix, l: &[f64], u: &[f64]) -> Result<(), Error> {
        self.resize(Resize::AddRows { a, l, u })
    }

    /// Appends variables, with their costs `q`, their columns `a` of A, and their bounds.
    ///
    /// `p` holds their columns of P, with a row for each old and then each new variable. It may also
    /// be just the square block among the new variables. That block is full or one triangle.
    pub fn add_columns(
        &mut self,
        q: &[f64],
        a: &Matrix,
        lb: &[f64],
        ub: &[f64],
        p: Option<&Matrix>,
    ) -> Result<(), Error> {
        self.resize(Resize::AddColumns { q, a, lb, ub, p })
    }

    /// Removes these rows, given in any order. The others keep their order.
    pub fn remove_rows(&mut self, rows: &[usize]) -> Result<(), Error> {
        self.resize(Resize::RemoveRows(rows))
    }

    /// Removes these variables, as if they were zero. The others keep their order.
    pub fn remove_columns(&mut self, columns: &[usize]) -> Result<(), Error> {
        self.resize(Resize::RemoveColumns(columns))
    }

    fn resize(&mut self, resize: Resize<'_>) -> Result<(), Error> {
        self.engine.resize(&mut self.problem, resize)
    }

    /// Starts the next solve from the given point, in the terms of [`Solution`]. A poor point
    /// costs iterations, never the answer. To start each solve from the last, set
    /// [`Settings::warm_start`]. The paper's methods start from their `v0` instead.
    pub fn warm_start(&mut self, x: &[f64], y: &[f64], z: &[f64]) -> Result<(), Error> {
        self.engine.warm_start(&self.problem, x, y, z)
    }

    /// Starts the next solve from a basis, with simplex steps. The setting `vertex` must be on, and as many entries
    /// must be basic as there are rows. A singular basis is mended.
    pub fn set_basis(
        &mut self,
        column_basis: &[BasisStatus],
        row_basis: &[BasisStatus],
    ) -> Result<(), Error> {
        self.engine.set_basis(&self.problem, column_basis, row_basis)
    }

    /// Solves the problem as it stands. See [`solve`] for what is an error.
    pub fn solve(&mut self) -> Result<&Solution, Error> {
        self.engine.solve(&self.problem, None)
    }

    /// Solves with a callback after each iteration that can stop it.
    pub fn solve_with(
        &mut self,
        callback: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<&Solution, Error> {
        let callback = RefCell::new(callback);
        self.engine.solve(&self.problem, Some(&|progress| callback.borrow_mut()(progress)))
    }

    /// The last solve's result.
    pub fn solution(&self) -> &Solution {
        self.engine.solution()
    }

    /// A loss's gradients with respect to the data, from those with respect to the last solve's `x`,
    /// `y` and `z`. An empty slice stands for zeros.
    ///
    /// With `smoothing` 0 it differentiates the optimum, and a bound at a kink counts as
    /// inactive. The first call after a solve costs one factorization, or several at a degenerate
    /// optimum. With a positive `smoothing` it differentiates the central point at that μ.
    pub fn vjp(
        &mut self,
        x: &[f64],
        y: &[f64],
        z: &[f64],
        smoothing: f64,
    ) -> Result<Gradients, Error> {
        self.engine.vjp(&self.problem, [x, y, z], smoothing)
    }

    /// The rates at which x, y and z change when the data change at the rates in `change`. What it
    /// does not name stays. At a kink it is the derivative ahead. See [`vjp`](Self::vjp).
    pub fn jvp(&mut self, change: Update<'_>, smoothing: f64) -> Result<Tangent, Error> {
        self.engine.jvp(&self.problem, &change, smoothing)
    }

    /// The paper's Newton direction d(v, μ) and point x(v, μ), for studying its algorithms.
    /// The method in the settings must be one of the paper's.
    pub fn newton_direction(&mut self, v: &[f64], mu: f64) -> Result<Direction, Error> {
        self.engine.newton_direction(&self.problem, v, mu)
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { problem, engine, .. } = self;
        f.debug_struct("Solver")
            .field("problem", problem)
            .field("settings", engine.settings())
            .finish_non_exhaustive()
    }
}
