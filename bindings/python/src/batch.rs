//! The native part of `logqp.solve_batch`.

use std::borrow::Cow;

use logqp::internal::{Member, Worker, run};
use logqp::{Matrix, Order, Problem, Settings, Solution, Update};
use numpy::{IntoPyArray, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::arrays::{Object, dense_matrix, matrix};
use crate::convert::{self, Whole, configure};
use crate::watch::Watch;

/// A member's data or result, or why it has none.
pub(crate) type Outcome<T> = Result<T, String>;
pub(crate) type Array<'py> = PyReadonlyArrayDyn<'py, f64>;
/// The shared data, then P and A where they vary, then q, l, u, lb and ub where they do. The arrays are
/// read without the interpreter's lock, so they must be copies that no other code has.
pub(crate) type Related<'py> = (Whole<'py>, [Option<Object<'py>>; 2], [Option<Array<'py>>; 5]);

/// An exception that is the member's own fault becomes its cause. Ctrl-C is not one.
fn own_fault<T>(py: Python<'_>, result: PyResult<T>) -> PyResult<Outcome<T>> {
    match result {
        Err(error)
            if error.is_instance_of::<PyValueError>(py)
                || error.is_instance_of::<PyTypeError>(py) =>
        {
            Ok(Err(error.value(py).to_string()))
        }
        result => result.map(Ok),
    }
}

enum Matrices<'a> {
    Shared,
    Dense(&'a [f64], [usize; 2]),
    Listed(Vec<Outcome<Matrix>>),
}

impl Matrices<'_> {
    fn get(&self, name: &str, k: usize, shared: &Matrix) -> Outcome<Matrix> {
        match self {
            Self::Shared => Ok(shared.clone()),
            Self::Dense(values, shape) => {
                dense_matrix(name, *shape, row(values, shape[0] * shape[1], k), Order::RowMajor)
                    .map_err(|error| error.to_string())
            }
            Self::Listed(list) => list[k].clone(),
        }
    }
}

pub(crate) fn row(values: &[f64], width: usize, k: usize) -> &[f64] {
    &values[k * width..][..width]
}

pub(crate) struct Family<'a> {
    pub base: Problem,
    settings: Settings,
    matrices: [Matrices<'a>; 2],
    vectors: [Option<(&'a [f64], usize)>; 5],
}

impl Family<'_> {
    /// Reads `related`, and lends the family to `work`.
    pub(crate) fn read<T>(
        py: Python<'_>,
        (shared, matrices, vectors): &Related<'_>,
        settings: &Bound<'_, PyDict>,
        work: impl FnOnce(&Family<'_>) -> PyResult<T>,
    ) -> PyResult<T> {
        let settings = configure(Settings::default(), settings)?;
        let base = convert::problem(shared, &settings)?;
        let mut stacks: [Option<Array<'_>>; 2] = [None, None];
        for (stack, given) in stacks.iter_mut().zip(matrices) {
            let dense = given.as_ref().filter(|given| !given.is_instance_of::<PyList>());
            *stack = dense.map(|given| given.extract()).transpose()?;
        }
        let read = |k: usize, name: &str| -> PyResult<Matrices<'_>> {
            match (&stacks[k], &matrices[k]) {
                (Some(stack), _) => {
                    Ok(Matrices::Dense(stack.as_slice()?, [stack.shape()[1], stack.shape()[2]]))
                }
                (_, Some(list)) => {
                    let one = |item: Object<'_>| {
                        own_fault(
                            py,
                            matrix(name, &item, base.ncols()).and_then(|found| {
                                found.ok_or_else(|| PyTypeError::new_err(format!("{name} is None")))
                            }),
                        )
                    };
                    list.cast::<PyList>()?
                        .iter()
                        .map(one)
                        .collect::<PyResult<_>>()
                        .map(Matrices::Listed)
                }
                _ => Ok(Matrices::Shared),
            }
        };
        let matrices = [read(0, "P")?, read(1, "A")?];
        let mut rows = [None; 5];
        for (rows, given) in rows.iter_mut().zip(vectors) {
            if let Some(given) = given {
                *rows = Some((given.as_slice()?, given.shape()[1]));
            }
        }
        work(&Family { base, settings, matrices, vectors: rows })
    }

    pub(crate) fn with<T>(
        &self,
        k: usize,
        work: impl FnOnce(Member<'_>) -> Result<T, logqp::Error>,
    ) -> Outcome<T> {
        let (base, mut vectors) = (
            &self.base,
            [self.base.q(), self.base.l(), self.base.u(), self.base.lb(), self.base.ub()],
        );
        for (vector, stack) in vectors.iter_mut().zip(self.vectors) {
            *vector = stack.map_or(*vector, |(values, width)| row(values, width, k));
        }
        let [q, l, u, lb, ub] = vectors;
        let result = if let [Matrices::Shared, Matrices::Shared] = self.matrices {
            work(Member::Variant(base, Update::new().q(q).l(l).u(u).lb(lb).ub(ub)))
        } else {
            let (p, a) =
                (self.matrices[0].get("P", k, base.p())?, self.matrices[1].get("A", k, base.a())?);
            let builder =
                Problem::builder(q).quadratic(p).rows(a, l, u).bounds(lb, ub).sense(base.sense());
            builder
                .constant(base.constant())
                .build_for(&self.settings)
                .and_then(|problem| work(Member::Own(&problem)))
        };
        result.map_err(|error| error.to_string())
    }
}

pub(crate) fn each<T: Send>(
    py: Python<'_>,
    count: usize,
    settings: &Bound<'_, PyDict>,
    progress: Option<Py<PyAny>>,
    work: impl Fn(&mut Worker<'_>, usize) -> Outcome<T> + Sync + Send,
) -> PyResult<Vec<Outcome<T>>> {
    let settings = configure(Settings::default(), settings)?;
    settings.validate().map_err(crate::errors::exception)?;
    let outcomes = Watch::over(py, |watch| {
        let mut poll = |done: usize| {
            watch.poll(|py| {
                progress
                    .iter()
                    .try_for_each(|show| show.call1(py, (done,)).map(drop))
                    .map(|()| false)
            })
        };
        run(count, &settings, &mut poll, work)
    })?;
    Ok(outcomes.into_iter().flatten().collect())
}

/// Each member's vector after the last, with NaN for a member that has none.
fn joined<T>(
    outcomes: &[Outcome<T>],
    sizes: impl Iterator<Item = usize>,
    part: impl Fn(&T) -> &[f64],
) -> Vec<f64> {
    let mut all = Vec::new();
    for (outcome, size) in outcomes.iter().zip(sizes) {
        let end = all.len() + size;
        all.extend_from_slice(outcome.as_ref().map_or(&[], &part));
        all.resize(end, f64::NAN);
    }
    all
}

fn results<'py>(
    py: Python<'py>,
    outcomes: &[Outcome<Solution>],
    size: impl Fn(usize) -> [usize; 2],
) -> PyResult<Bound<'py, PyDict>> {
    let (dict, sizes) = (PyDict::new(py), |axis: usize| {
        (0..outcomes.len()).map(|k| size(k)[axis]).collect::<Vec<_>>().into_iter()
    });
    let solutions = || outcomes.iter().map(|outcome| outcome.as_ref().ok());
    let message = |outcome: &'_ Outcome<Solution>| -> Cow<'static, str> {
        outcome.as_ref().map_or_else(Clone::clone, convert::message).into()
    };
    dict.set_item(
        "status",
        solutions()
            .map(|found| found.map_or("error", |found| found.status.as_str()))
            .collect::<Vec<_>>(),
    )?;
    dict.set_item(
        "method",
        solutions()
            .map(|found| found.map_or("none", |found| found.method.as_str()))
            .collect::<Vec<_>>(),
    )?;
    dict.set_item("message", outcomes.iter().map(message).collect::<Vec<_>>())?;
    dict.set_item(
        "objective",
        solutions()
            .map(|found| found.map_or(f64::NAN, |found| found.objective))
            .collect::<Vec<_>>()
            .into_pyarray(py),
    )?;
    dict.set_item(
        "iterations",
        solutions()
            .map(|found| found.map_or(0, |found| found.iterations as i64))
            .collect::<Vec<_>>()
            .into_pyarray(py),
    )?;
    dict.set_item("x", joined(outcomes, sizes(0), |found| &found.x).into_pyarray(py))?;
    dict.set_item("y", joined(outcomes, sizes(1), |found| &found.y).into_pyarray(py))?;
    dict.set_item("z", joined(outcomes, sizes(0), |found| &found.z).into_pyarray(py))?;
    Ok(dict)
}

#[pyfunction]
pub(crate) fn solve_related<'py>(
    py: Python<'py>,
    related: Related<'py>,
    count: usize,
    settings: &Bound<'py, PyDict>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    Family::read(py, &related, settings, |family| {
        let outcomes = each(py, count, settings, progress, |worker, k| {
            family.with(k, |member| worker.solve(member))
        })?;
        results(py, &outcomes, |_| [family.base.ncols(), family.base.nrows()])
    })
}

/// `sizes` has each problem's columns and rows.
#[pyfunction]
pub(crate) fn solve_unrelated<'py>(
    py: Python<'py>,
    problems: Vec<Whole<'py>>,
    sizes: Vec<[usize; 2]>,
    settings: &Bound<'py, PyDict>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let parsed = configure(Settings::default(), settings)?;
    let read = |data: &Whole<'_>| {
        py.check_signals().and_then(|()| own_fault(py, convert::problem(data, &parsed)))
    };
    let problems = problems.iter().map(read).collect::<PyResult<Vec<_>>>()?;
    let outcomes = each(py, sizes.len().min(problems.len()), settings, progress, |worker, k| {
        worker.solve(Member::Own(problems[k].as_ref()?)).map_err(|error| error.to_string())
    })?;
    results(py, &outcomes, |k| sizes[k])
}
