//! The native part of the Python package.

mod arrays;
mod batch;
mod convert;
mod derivatives;
mod diagnosis;
mod errors;
mod solver;
mod watch;

use std::path::PathBuf;

use logqp::Settings;
use logqp::io::{Model, ReadOptions};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use arrays::Object;
use convert::{Whole, configure, problem_to_dict};
use errors::{exception, file_exception};
use watch::Watch;

#[global_allocator]
static ALLOCATOR: logqp::internal::Allocator = logqp::internal::Allocator;

#[pyfunction]
fn solve<'py>(
    py: Python<'py>,
    data: Whole<'py>,
    settings: &Bound<'py, PyDict>,
    callback: Option<Py<PyAny>>,
) -> PyResult<Object<'py>> {
    let settings = configure(Settings::default(), settings)?;
    let problem = convert::problem(&data, &settings)?;
    let solution = Watch::over(py, |watch| {
        logqp::solve_with(&problem, &settings, |progress| {
            watch.iteration(progress, callback.as_ref())
        })
    })?;
    convert::result(py, &solution.map_err(exception)?)
}

#[pyfunction]
fn read(py: Python<'_>, path: PathBuf, relax_integers: bool) -> PyResult<Bound<'_, PyDict>> {
    let mut options = ReadOptions::default();
    options.relax_integers = relax_integers;
    // The warnings go through `warnings`, and need not be logged as well.
    log::set_max_level(log::LevelFilter::Error);
    let model = py.detach(|| logqp::io::read(path, &options)).map_err(file_exception)?;
    let dict = problem_to_dict(py, &model.problem)?;
    dict.set_item("name", model.name)?;
    dict.set_item("row_names", model.row_names)?;
    dict.set_item("column_names", model.column_names)?;
    let warnings =
        model.warnings.iter().map(|warning| format!("line {}: {}", warning.line, warning.message));
    dict.set_item("warnings", warnings.collect::<Vec<_>>())?;
    Ok(dict)
}

/// A problem with its name, and those of its rows and of its columns. An empty list leaves those to the writer.
type Named<'py> = (Whole<'py>, String, [Vec<String>; 2]);

fn model((data, name, names): Named<'_>) -> PyResult<Model> {
    let mut model = Model::new(convert::problem(&data, &Settings::default())?);
    model.name = name;
    for (own, given) in [&mut model.row_names, &mut model.column_names].into_iter().zip(names) {
        if !given.is_empty() {
            *own = given;
        }
    }
    Ok(model)
}

#[pyfunction]
fn write(py: Python<'_>, path: PathBuf, named: Named<'_>) -> PyResult<()> {
    let model = model(named)?;
    py.detach(|| logqp::io::save(path, &model)).map_err(file_exception)
}

#[pyfunction]
fn write_basis(
    path: PathBuf,
    named: Named<'_>,
    columns: Object<'_>,
    rows: Object<'_>,
) -> PyResult<()> {
    let (columns, rows) = (convert::places(&columns)?, convert::places(&rows)?);
    logqp::io::save_basis(path, &model(named)?, &columns, &rows).map_err(file_exception)
}

#[pyfunction]
fn read_basis<'py>(
    py: Python<'py>,
    path: PathBuf,
    named: Named<'py>,
) -> PyResult<(Bound<'py, PyList>, Bound<'py, PyList>)> {
    let (columns, rows) = logqp::io::load_basis(path, &model(named)?).map_err(file_exception)?;
    Ok((convert::words(py, &columns)?, convert::words(py, &rows)?))
}

#[pyfunction]
fn with_slacks<'py>(py: Python<'py>, data: Whole<'py>) -> PyResult<Bound<'py, PyDict>> {
    problem_to_dict(py, &convert::problem(&data, &Settings::default())?.with_slacks())
}

/// The places at which validation would refuse these bounds for crossing.
#[pyfunction]
fn crossed(l: Object<'_>, u: Object<'_>, eps_abs: f64, eps_rel: f64) -> PyResult<Vec<usize>> {
    let mut settings = Settings::default();
    (settings.eps_abs, settings.eps_rel) = (eps_abs, eps_rel);
    let (l, u) = (arrays::vector("l", &l, None)?, arrays::vector("u", &u, None)?);
    let pairs = l.into_iter().zip(u).enumerate();
    Ok(pairs
        .filter(|&(_, (l, u))| settings.crossing().is_exceeded(l, u))
        .map(|pair| pair.0)
        .collect())
}

#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| logqp::cli::run(arguments))
}

// `arrays` reads NumPy's memory in place, which only the interpreter's lock makes safe.
#[pymodule(gil_used = true)]
fn _logqp(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(solve, module)?)?;
    module.add_function(wrap_pyfunction!(read, module)?)?;
    module.add_function(wrap_pyfunction!(write, module)?)?;
    module.add_function(wrap_pyfunction!(write_basis, module)?)?;
    module.add_function(wrap_pyfunction!(read_basis, module)?)?;
    module.add_function(wrap_pyfunction!(with_slacks, module)?)?;
    module.add_function(wrap_pyfunction!(crossed, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;

    module.add_function(wrap_pyfunction!(diagnosis::explain, module)?)?;
    module.add_function(wrap_pyfunction!(diagnosis::repair, module)?)?;
    module.add_function(wrap_pyfunction!(batch::solve_related, module)?)?;
    module.add_function(wrap_pyfunction!(batch::solve_unrelated, module)?)?;
    module.add_function(wrap_pyfunction!(derivatives::vjp_related, module)?)?;
    module.add_function(wrap_pyfunction!(derivatives::jvp_related, module)?)?;
    module.add_class::<solver::Solver>()
}
