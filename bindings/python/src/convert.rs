//! Problems, settings and results, between Python's form and logqp's.

use std::borrow::Cow;

use logqp::{BasisStatus, Matrix, Price, Problem, Rung, Sense, Settings, Solution, Update};
use numpy::{IntoPyArray, PyArrayMethods, ToPyArray};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyDict, PyFloat, PyList, PyString, PyTuple, PyType};

use crate::arrays::{Object, bound, matrix, optional_vector, vector};
use crate::errors::exception;

/// P, q, A, l, u, lb and ub, as the user gave them.
pub(crate) type Arguments<'py> =
    (Object<'py>, Object<'py>, Object<'py>, Object<'py>, Object<'py>, Object<'py>, Object<'py>);

/// The prices of the rows and of the bounds, as the user gave them.
pub(crate) type Prices<'py> = (Object<'py>, Object<'py>);

/// The arguments with the constant, whether to maximize, and any prices.
pub(crate) type Whole<'py> = (Arguments<'py>, f64, Object<'py>, Option<Prices<'py>>);

/// `given` is None, or a linear and a quadratic price for `len` rows or columns.
pub(crate) fn prices(name: &str, given: &Object<'_>, len: usize) -> PyResult<Option<Vec<Price>>> {
    if given.is_none() {
        return Ok(None);
    }
    let pair = given.py().import("logqp._data")?.call_method1("prices", (name, given, len))?;
    let (linear, quadratic): (Object<'_>, Object<'_>) = pair.extract()?;
    let pairs = vector(name, &linear, None)?.into_iter().zip(vector(name, &quadratic, None)?);
    Ok(Some(pairs.map(|(linear, quadratic)| Price::new(linear, quadratic)).collect()))
}

/// A basis's words.
pub(crate) fn places(words: &Object<'_>) -> PyResult<Vec<BasisStatus>> {
    words
        .try_iter()?
        .map(|word| word?.extract::<Cow<'_, str>>()?.parse().map_err(exception))
        .collect()
}

pub(crate) fn words<'py>(py: Python<'py>, places: &[BasisStatus]) -> PyResult<Bound<'py, PyList>> {
    let word = |place: &BasisStatus| match place {
        BasisStatus::Basic => intern!(py, "basic"),
        BasisStatus::Lower => intern!(py, "lower"),
        BasisStatus::Upper => intern!(py, "upper"),
        _ => intern!(py, "zero"),
    };
    PyList::new(py, places.iter().map(word))
}

pub(crate) fn sense(maximize: &Object<'_>) -> PyResult<Sense> {
    let maximize = match maximize.cast::<PyBool>() {
        Ok(switch) => switch.is_true(),
        Err(_) => {
            maximize.py().import("logqp._data")?.call_method1("sense", (maximize,))?.is_truthy()?
        }
    };
    Ok(if maximize { Sense::Maximize } else { Sense::Minimize })
}

pub(crate) fn problem(
    ((p, q, a, l, u, lb, ub), constant, maximize, soft): &Whole<'_>,
    settings: &Settings,
) -> PyResult<Problem> {
    let q = vector("q", q, None)?;
    let n = q.len();
    let (p, a) = (matrix("P", p, n)?, matrix("A", a, n)?);
    let a = a.map_or_else(|| Matrix::from_triplets(0, n, []), Ok).map_err(exception)?;
    let m = a.nrows();
    let mut builder = Problem::builder(q)
        .rows(a, bound("l", l, m, -1.0)?, bound("u", u, m, 1.0)?)
        .bounds(bound("lb", lb, n, -1.0)?, bound("ub", ub, n, 1.0)?)
        .constant(*constant)
        .sense(sense(maximize)?);
    if let Some((of_rows, of_bounds)) = soft {
        builder = builder
            .row_prices(prices("row_prices", of_rows, m)?.unwrap_or_default())
            .bound_prices(prices("bound_prices", of_bounds, n)?.unwrap_or_default());
    }
    p.into_iter()
        .fold(builder, |builder, p| builder.quadratic(p))
        .build_for(settings)
        .map_err(exception)
}

/// Some of a problem's data.
#[derive(Default)]
pub(crate) struct Changes {
    /// P and A.
    pub matrices: [Option<Matrix>; 2],
    /// q, l, u, lb and ub.
    pub vectors: [Option<Vec<f64>>; 5],
}

impl Changes {
    pub(crate) fn new(
        (p, q, a, l, u, lb, ub): &Arguments<'_>,
        problem: &Problem,
    ) -> PyResult<Self> {
        let (n, m) = (problem.ncols(), problem.nrows());
        Ok(Self {
            matrices: [matrix("P", p, n)?, matrix("A", a, n)?],
            vectors: [
                optional_vector("q", q, n)?,
                optional_vector("l", l, m)?,
                optional_vector("u", u, m)?,
                optional_vector("lb", lb, n)?,
                optional_vector("ub", ub, n)?,
            ],
        })
    }

    pub(crate) fn update(&self) -> Update<'_> {
        let ([p, a], setters) =
            (&self.matrices, [Update::q, Update::l, Update::u, Update::lb, Update::ub]);
        let update = a.iter().fold(p.iter().fold(Update::new(), Update::p), Update::a);
        self.vectors.iter().zip(setters).fold(update, |update, (vector, set)| {
            vector.as_deref().map_or(update, |vector| set(update, vector))
        })
    }
}

/// Applies the `given` keywords. None leaves a setting as it is.
pub(crate) fn configure(mut settings: Settings, given: &Bound<'_, PyDict>) -> PyResult<Settings> {
    settings.interrupt = Some(crate::watch::CTRL_C);
    for (name, value) in given.iter().filter(|entry| !entry.1.is_none()) {
        let text = if let Ok(switch) = value.cast::<PyBool>() {
            Cow::Borrowed(if switch.is_true() { "true" } else { "false" })
        } else if let Ok(number) = value.cast::<PyFloat>() {
            number.value().to_string().into()
        } else if let Ok(word) = value.cast::<PyString>() {
            word.to_cow()?
        } else if let Ok(count) = value.extract::<u64>() {
            count.to_string().into()
        } else {
            given
                .py()
                .import("logqp._data")?
                .call_method1("text", (&value,))?
                .extract::<String>()?
                .into()
        };
        settings.set(&name.extract::<Cow<'_, str>>()?, &text).map_err(exception)?;
    }
    Ok(settings)
}

/// Matrices go as (values, (rows, columns)), and P as its upper triangle.
pub(crate) fn problem_to_dict<'py>(
    py: Python<'py>,
    problem: &Problem,
) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    for (name, matrix) in [("P", problem.p()), ("A", problem.a())] {
        let (rows, columns): (Vec<i32>, Vec<i32>) =
            matrix.entries().map(|(i, j, _)| (i as i32, j as i32)).unzip();
        dict.set_item(
            name,
            (matrix.values().to_pyarray(py), (rows.into_pyarray(py), columns.into_pyarray(py))),
        )?;
    }
    for (name, vector) in [
        ("q", problem.q()),
        ("l", problem.l()),
        ("u", problem.u()),
        ("lb", problem.lb()),
        ("ub", problem.ub()),
    ] {
        dict.set_item(name, vector.to_pyarray(py))?;
    }
    for (name, prices) in
        [("row_prices", problem.row_prices()), ("bound_prices", problem.bound_prices())]
    {
        let (linear, quadratic): (Vec<f64>, Vec<f64>) =
            prices.iter().map(|price| (price.linear, price.quadratic)).unzip();
        dict.set_item(
            name,
            (!prices.is_empty()).then(|| (linear.into_pyarray(py), quadratic.into_pyarray(py))),
        )?;
    }
    dict.set_item("constant", problem.constant())?;
    dict.set_item("maximize", problem.sense() == Sense::Maximize)?;
    Ok(dict)
}

/// The gradients for q, l, u, lb and ub, and the x and y from which those for P and A are formed.
pub(crate) fn gradient_parts(found: &logqp::Gradients) -> [&[f64]; 7] {
    [&found.q, &found.l, &found.u, &found.lb, &found.ub, &found.point[0], &found.point[1]]
}

pub(crate) fn message(solution: &Solution) -> String {
    solution.non_convexity.as_ref().map_or_else(String::new, ToString::to_string)
}

/// A `logqp.Result`. Its fields are written directly: the dataclass's own `__init__` takes as long
/// as a tiny solve.
pub(crate) fn result<'py>(py: Python<'py>, solution: &Solution) -> PyResult<Object<'py>> {
    static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    static NEW: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let class = CLASS.import(py, "logqp._types", "Result")?;
    let result = NEW
        .get_or_try_init(py, || class.getattr("__new__").map(Bound::unbind))?
        .bind(py)
        .call1((class,))?;
    let fields = result.getattr(intern!(py, "__dict__"))?.cast_into::<PyDict>()?;
    macro_rules! set {
        ($($name:literal: $value:expr,)*) => { $(fields.set_item(intern!(py, $name), $value)?;)* };
    }
    // The usual words are made once.
    let word = |text: &str| match text {
        "optimal" => intern!(py, "optimal").clone(),
        "active_set" => intern!(py, "active_set").clone(),
        "simplex" => intern!(py, "simplex").clone(),
        "dense" => intern!(py, "dense").clone(),
        "sparse" => intern!(py, "sparse").clone(),
        other => PyString::new(py, other),
    };
    static ONLY_ACTIVE_SET: PyOnceLock<Py<PyTuple>> = PyOnceLock::new();
    let names = || PyTuple::new(py, solution.rungs.iter().map(|rung| word(rung.as_str())));
    let rungs = match solution.rungs[..] {
        [Rung::ActiveSet] => {
            ONLY_ACTIVE_SET.get_or_try_init(py, || names().map(Bound::unbind))?.bind(py).clone()
        }
        _ => names()?,
    };
    set! {
        "status": word(solution.status.as_str()),
        "objective": solution.objective,
        "x": solution.x.to_pyarray(py),
        "y": solution.y.to_pyarray(py),
        "z": solution.z.to_pyarray(py),
        "iterations": solution.iterations,
        "time": solution.time,
        "primal_residual": solution.residuals.primal,
        "dual_residual": solution.residuals.dual,
        "gap": solution.residuals.gap,
        "method": word(solution.method.as_str()),
        "backend": word(solution.backend),
        "polished": solution.polished,
        "rungs": rungs,
        "bound": solution.bound,
        "row_activity": solution.row_activity.to_pyarray(py),
    }
    // The other fields have their defaults in the class.
    if let Some(found) = &solution.non_convexity {
        set! { "message": message(solution), "shift": found.shift, }
    }
    if !solution.bound_violation.is_empty() {
        set! {
            "row_violation": solution.row_violation.to_pyarray(py),
            "bound_violation": solution.bound_violation.to_pyarray(py),
        }
    }
    if let (Some(columns), Some(rows)) = (&solution.column_basis, &solution.row_basis) {
        set! {
            "column_basis": words(py, columns)?,
            "row_basis": words(py, rows)?,
        }
    }
    if solution.pivots > 0 {
        set! { "pivots": solution.pivots, }
    }
    if let Some(logqp::Ranging { q, l, u, lb, ub, .. }) = &solution.ranging {
        let [q, l, u, lb, ub] = [q, l, u, lb, ub]
            .map(|ends| ends.as_flattened().to_pyarray(py).reshape([ends.len(), 2]));
        set! { "ranging": py.import("logqp._types")?.call_method1("Ranging", (q?, l?, u?, lb?, ub?))?, }
    }
    Ok(result)
}
