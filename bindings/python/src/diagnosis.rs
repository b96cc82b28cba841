//! The native parts of `logqp.explain` and `logqp.repair`.

use logqp::{Penalty, RepairOptions, Settings, Side};
use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Object, optional_vector};
use crate::convert::{self, Whole, configure};
use crate::errors::exception;
use crate::watch::Watch;

#[pyfunction]
pub(crate) fn explain<'py>(
    py: Python<'py>,
    data: Whole<'py>,
    settings: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    let settings = configure(Settings::default(), settings)?;
    let problem = convert::problem(&data, &settings)?;
    let found = Watch::over(py, |watch| {
        logqp::explain_with(&problem, &settings, |_| watch.poll(|_| Ok(false)))
    })?
    .map_err(exception)?;
    let named = |sides: &[(usize, Side)]| {
        sides
            .iter()
            .map(|&(at, side)| (at, if side == Side::Upper { "upper" } else { "lower" }))
            .collect::<Vec<_>>()
    };
    let dict = PyDict::new(py);
    dict.set_item("status", found.status.as_str())?;
    dict.set_item("rows", named(&found.rows))?;
    dict.set_item("columns", named(&found.columns))?;
    dict.set_item("irreducible", found.irreducible)?;
    dict.set_item("y", found.y.into_pyarray(py))?;
    dict.set_item("z", found.z.into_pyarray(py))?;
    dict.set_item("direction", found.direction)?;
    Ok(dict)
}

/// Returns the result, and the moved bounds with their total change.
#[pyfunction]
pub(crate) fn repair<'py>(
    py: Python<'py>,
    data: Whole<'py>,
    weights: [Object<'py>; 2],
    squares: bool,
    settings: &Bound<'py, PyDict>,
) -> PyResult<(Object<'py>, Bound<'py, PyDict>)> {
    let settings = configure(Settings::default(), settings)?;
    let problem = convert::problem(&data, &settings)?;
    let mut options = RepairOptions::default();
    options.row_weights = optional_vector("row_weights", &weights[0], problem.nrows())?;
    options.column_weights = optional_vector("column_weights", &weights[1], problem.ncols())?;
    options.penalty = if squares { Penalty::Squares } else { Penalty::Absolute };
    let found = Watch::over(py, |watch| {
        logqp::repair_with(&problem, &options, &settings, |_| watch.poll(|_| Ok(false)))
    })?
    .map_err(exception)?;
    let (dict, moved) = (PyDict::new(py), &found.problem);
    for (name, bounds) in
        [("l", moved.l()), ("u", moved.u()), ("lb", moved.lb()), ("ub", moved.ub())]
    {
        dict.set_item(name, bounds.to_pyarray(py))?;
    }
    dict.set_item("change", found.change)?;
    Ok((convert::result(py, &found.solution)?, dict))
}
