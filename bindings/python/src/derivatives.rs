//! The derivatives of a batch, for the layers.

use logqp::internal::{Member, Worker};
use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::Object;
use crate::batch::{Array, Family, Outcome, Related, each, row};
use crate::convert::{self, Arguments, Changes};

/// A derivative of each member, or `None` where its x is NaN, as for a member without an optimum.
fn derivatives<T: Send>(
    py: Python<'_>,
    family: &Family<'_>,
    (count, optima): (usize, &[Array<'_>; 3]),
    settings: &Bound<'_, PyDict>,
    work: impl Fn(&mut Worker<'_>, Member<'_>, [&[f64]; 3], usize) -> Result<T, logqp::Error>
    + Sync
    + Send,
) -> PyResult<Vec<Option<T>>> {
    let optima = Points::new(family, count, optima)?;
    let outcomes = each(py, count, settings, None, |worker, k| match optima.get(k) {
        [x, ..] if x.iter().any(|x| x.is_nan()) => Ok(None),
        optimum => family.with(k, |member| work(worker, member, optimum, k).map(Some)),
    })?;
    let explain = |(k, outcome): (usize, Outcome<_>)| {
        outcome.map_err(|cause| PyValueError::new_err(format!("member {k}: {cause}")))
    };
    outcomes.into_iter().enumerate().map(explain).collect()
}

/// An x, a y and a z for each member, with their sizes. An empty array stands for zeros.
struct Points<'a>([(&'a [f64], usize); 3]);

impl<'a> Points<'a> {
    fn new(family: &Family<'_>, count: usize, arrays: &'a [Array<'_>; 3]) -> PyResult<Self> {
        let (n, m) = (family.base.ncols(), family.base.nrows());
        let part = |array: &'a Array<'_>, size: usize| match array.as_slice()? {
            [] => Ok((&[][..], 0)),
            values if values.len() == count * size => Ok((values, size)),
            values => Err(PyValueError::new_err(format!(
                "{} numbers do not make {count} members of {size}",
                values.len()
            ))),
        };
        Ok(Self([part(&arrays[0], n)?, part(&arrays[1], m)?, part(&arrays[2], n)?]))
    }

    fn get(&self, k: usize) -> [&'a [f64]; 3] {
        self.0.map(|(values, size)| row(values, size, k))
    }
}

/// One part of each member's derivative after the last, with zeros for a member that has none.
fn stacked<'py, T>(
    py: Python<'py>,
    found: &[Option<T>],
    size: usize,
    part: impl Fn(&T) -> &[f64],
) -> Object<'py> {
    let zeros = vec![0.0; size];
    let parts: Vec<&[f64]> =
        found.iter().map(|one| one.as_ref().map_or(&zeros[..], &part)).collect();
    parts.concat().into_pyarray(py).into_any()
}

/// `seeds` are the gradients with respect to the members' `optima`.
#[pyfunction]
pub(crate) fn vjp_related<'py>(
    py: Python<'py>,
    related: Related<'py>,
    count: usize,
    optima: [Array<'py>; 3],
    seeds: [Array<'py>; 3],
    smoothing: f64,
    settings: &Bound<'py, PyDict>,
) -> PyResult<Vec<Object<'py>>> {
    Family::read(py, &related, settings, |family| {
        let (n, m, seeds) =
            (family.base.ncols(), family.base.nrows(), Points::new(family, count, &seeds)?);
        let found =
            derivatives(py, family, (count, &optima), settings, |worker, member, optimum, k| {
                worker.vjp(member, optimum, seeds.get(k), smoothing)
            })?;
        let part = |(at, size)| stacked(py, &found, size, |one| convert::gradient_parts(one)[at]);
        Ok([n, m, m, n, n, n, m].into_iter().enumerate().map(part).collect())
    })
}

/// The rates of the members' x, given each one's `rates` of the data.
#[pyfunction]
pub(crate) fn jvp_related<'py>(
    py: Python<'py>,
    related: Related<'py>,
    optima: [Array<'py>; 3],
    rates: Vec<Arguments<'py>>,
    smoothing: f64,
    settings: &Bound<'py, PyDict>,
) -> PyResult<Object<'py>> {
    Family::read(py, &related, settings, |family| {
        let read = |rates| Changes::new(rates, &family.base);
        let rates = rates.iter().map(read).collect::<PyResult<Vec<_>>>()?;
        let found = derivatives(
            py,
            family,
            (rates.len(), &optima),
            settings,
            |worker, member, optimum, k| worker.jvp(member, optimum, rates[k].update(), smoothing),
        )?;
        Ok(stacked(py, &found, family.base.ncols(), |one| &one.x))
    })
}
