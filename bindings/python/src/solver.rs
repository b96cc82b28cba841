//! The native part of `logqp.Solver`.

use std::sync::Mutex;

use logqp::{Matrix, Settings, Update};
use numpy::ToPyArray;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Object, bound, matrix, vector};
use crate::convert::{self, Arguments, Changes, Prices, Whole, configure};
use crate::errors::exception;
use crate::watch::Watch;

#[pyclass(frozen)]
pub(crate) struct Solver(Mutex<logqp::Solver>);

impl Solver {
    fn with<T>(&self, call: impl FnOnce(&mut logqp::Solver) -> PyResult<T>) -> PyResult<T> {
        let mut solver = self
            .0
            .try_lock()
            .map_err(|_| PyRuntimeError::new_err("this solver is in use by another call"))?;
        call(&mut solver)
    }
}

/// x, y and z, of the sizes that the solver's problem has.
fn point(solver: &logqp::Solver, [x, y, z]: [&Object<'_>; 3]) -> PyResult<[Vec<f64>; 3]> {
    let (n, m) = (Some(solver.problem().ncols()), Some(solver.problem().nrows()));
    Ok([vector("x", x, n)?, vector("y", y, m)?, vector("z", z, n)?])
}

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python<'_>, data: Whole<'_>, settings: &Bound<'_, PyDict>) -> PyResult<Self> {
        let settings = configure(Settings::default(), settings)?;
        let problem = convert::problem(&data, &settings)?;
        let solver = Watch::over(py, |_| logqp::Solver::new_lazily(problem, settings))?;
        Ok(Self(Mutex::new(solver.map_err(exception)?)))
    }

    fn update(
        &self,
        data: Arguments<'_>,
        constant: Option<f64>,
        soft: Option<Prices<'_>>,
    ) -> PyResult<()> {
        self.with(|solver| {
            let changes = Changes::new(&data, solver.problem())?;
            let (mut of_rows, mut of_bounds) = (None, None);
            if let Some(given) = &soft {
                of_rows = convert::prices("row_prices", &given.0, solver.problem().nrows())?;
                of_bounds = convert::prices("bound_prices", &given.1, solver.problem().ncols())?;
            }
            let update = constant.into_iter().fold(changes.update(), Update::constant);
            let update = of_rows.as_deref().into_iter().fold(update, Update::row_prices);
            solver
                .update(of_bounds.as_deref().into_iter().fold(update, Update::bound_prices))
                .map_err(exception)
        })
    }

    fn copy(&self) -> PyResult<Self> {
        self.with(|solver| Ok(Self(Mutex::new(solver.clone()))))
    }

    fn set_basis(&self, columns: Object<'_>, rows: Object<'_>) -> PyResult<()> {
        let (columns, rows) = (convert::places(&columns)?, convert::places(&rows)?);
        self.with(|solver| solver.set_basis(&columns, &rows).map_err(exception))
    }

    fn add_rows(&self, a: Object<'_>, l: Object<'_>, u: Object<'_>) -> PyResult<()> {
        self.with(|solver| {
            let a = matrix("A", &a, solver.problem().ncols())?.unwrap_or_default();
            let (l, u) = (bound("l", &l, a.nrows(), -1.0)?, bound("u", &u, a.nrows(), 1.0)?);
            solver.add_rows(&a, &l, &u).map_err(exception)
        })
    }

    fn add_columns(&self, data: [Object<'_>; 5]) -> PyResult<()> {
        self.with(|solver| {
            let [q, a, lb, ub, p] = &data;
            let q = vector("q", q, None)?;
            let (m, k) = (solver.problem().nrows(), q.len());
            let a = matrix("A", a, k)?.map_or_else(|| Matrix::from_triplets(m, k, []), Ok);
            let (lb, ub, p) =
                (bound("lb", lb, k, -1.0)?, bound("ub", ub, k, 1.0)?, matrix("P", p, k)?);
            a.and_then(|a| solver.add_columns(&q, &a, &lb, &ub, p.as_ref())).map_err(exception)
        })
    }

    fn remove_rows(&self, rows: Vec<usize>) -> PyResult<()> {
        self.with(|solver| solver.remove_rows(&rows).map_err(exception))
    }

    fn remove_columns(&self, columns: Vec<usize>) -> PyResult<()> {
        self.with(|solver| solver.remove_columns(&columns).map_err(exception))
    }

    /// The numbers of rows and of columns.
    fn shape(&self) -> PyResult<(usize, usize)> {
        self.with(|solver| Ok((solver.problem().nrows(), solver.problem().ncols())))
    }

    fn configure(&self, settings: &Bound<'_, PyDict>) -> PyResult<()> {
        self.with(|solver| {
            solver.set_settings(configure(solver.settings().clone(), settings)?).map_err(exception)
        })
    }

    fn warm_start(&self, x: Object<'_>, y: Object<'_>, z: Object<'_>) -> PyResult<()> {
        self.with(|solver| {
            let [x, y, z] = point(solver, [&x, &y, &z])?;
            solver.warm_start(&x, &y, &z).map_err(exception)
        })
    }

    fn solve<'py>(&self, py: Python<'py>, callback: Option<Py<PyAny>>) -> PyResult<Object<'py>> {
        self.with(|solver| {
            let solution = Watch::over(py, |watch| {
                solver.solve_with(|progress| watch.iteration(progress, callback.as_ref()))
            })?;
            convert::result(py, solution.map_err(exception)?)
        })
    }

    fn vjp<'py>(
        &self,
        py: Python<'py>,
        x: Object<'py>,
        y: Object<'py>,
        z: Object<'py>,
        smoothing: f64,
    ) -> PyResult<[Object<'py>; 7]> {
        self.with(|solver| {
            let [x, y, z] = point(solver, [&x, &y, &z])?;
            let found =
                Watch::over(py, |_| solver.vjp(&x, &y, &z, smoothing))?.map_err(exception)?;
            Ok(convert::gradient_parts(&found).map(|part| part.to_pyarray(py).into_any()))
        })
    }

    fn jvp<'py>(
        &self,
        py: Python<'py>,
        change: Arguments<'py>,
        smoothing: f64,
    ) -> PyResult<[Object<'py>; 3]> {
        self.with(|solver| {
            let change = Changes::new(&change, solver.problem())?;
            let found =
                Watch::over(py, |_| solver.jvp(change.update(), smoothing))?.map_err(exception)?;
            Ok([found.x, found.y, found.z].map(|part| part.to_pyarray(py).into_any()))
        })
    }

    fn problem<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.with(|solver| convert::problem_to_dict(py, solver.problem()))
    }
}
