//! Takes vectors and matrices from Python.
//!
//! Arrays of doubles and compressed sparse matrices are read where they lie. Anything else is first
//! turned into one of those by `logqp/_data.py`, which also words the refusals.

use std::borrow::Cow;

use logqp::{Matrix, Order};
use numpy::{Element, PyArray1, PyArray2, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt};

use crate::errors::exception;

pub(crate) type Object<'py> = Bound<'py, PyAny>;

/// The entries of a contiguous and aligned array of any shape. A subclass may hide some, as a masked
/// array does, so it gives `None` like anything else that must be converted first.
///
/// The caller must be done with them before Python code can run, since that could change them.
pub(crate) fn entries<'a, T: Element>(value: &'a Object<'_>) -> Option<&'a [T]> {
    // SAFETY: the interpreter's lock is held, and no caller keeps the slice past its release.
    unsafe { value.cast_exact::<PyArrayDyn<T>>().ok()?.as_slice().ok() }
}

fn plain<'py>(
    function: &str,
    name: &str,
    value: &Object<'py>,
    size: Option<usize>,
) -> PyResult<Object<'py>> {
    value.py().import("logqp._data")?.call_method1(function, (name, value, size))
}

/// A single number fills `size` entries, if that is known.
pub(crate) fn vector(name: &str, value: &Object<'_>, size: Option<usize>) -> PyResult<Vec<f64>> {
    if let Some(entries) = value.cast::<PyArray1<f64>>().ok().and_then(|_| entries(value)) {
        return Ok(entries.to_vec());
    }
    if let Some(size) = size.filter(|_| {
        value.is_exact_instance_of::<PyFloat>() || value.is_exact_instance_of::<PyInt>()
    }) {
        return Ok(vec![value.extract()?; size]);
    }
    Ok(plain("vector", name, value, size)?.cast_into::<PyArray1<f64>>()?.to_vec()?)
}

/// The same, with `None` for Python's.
pub(crate) fn optional_vector(
    name: &str,
    value: &Object<'_>,
    size: usize,
) -> PyResult<Option<Vec<f64>>> {
    (!value.is_none()).then(|| vector(name, value, Some(size))).transpose()
}

/// The same for bounds, where Python's `None` is the infinity of this `sign`.
pub(crate) fn bound(name: &str, value: &Object<'_>, size: usize, sign: f64) -> PyResult<Vec<f64>> {
    Ok(optional_vector(name, value, size)?.unwrap_or_else(|| vec![sign * f64::INFINITY; size]))
}

/// `name` is "P" or "A". An empty list has `columns` columns.
pub(crate) fn matrix(name: &str, value: &Object<'_>, columns: usize) -> PyResult<Option<Matrix>> {
    if value.is_none() {
        return Ok(None);
    }
    match read_matrix(name, value)? {
        None => read_matrix(name, &plain("matrix", name, value, Some(columns))?)?
            .ok_or_else(|| PyTypeError::new_err(format!("{name} cannot be read as a matrix")))
            .map(Some),
        found => Ok(found),
    }
}

pub(crate) fn dense_matrix(
    name: &str,
    [rows, columns]: [usize; 2],
    values: &[f64],
    order: Order,
) -> Result<Matrix, logqp::Error> {
    let triangle =
        (name == "P" && rows == columns).then(|| Matrix::from_dense_symmetric(rows, values));
    triangle.flatten().map_or_else(|| Matrix::from_dense(rows, columns, values, order), Ok)
}

fn read_matrix(name: &str, value: &Object<'_>) -> PyResult<Option<Matrix>> {
    let py = value.py();
    if let Ok(array) = value.cast::<PyArray2<f64>>() {
        let order = if array.is_c_contiguous() { Order::RowMajor } else { Order::ColumnMajor };
        let shape = [array.shape()[0], array.shape()[1]];
        return entries(value)
            .map(|values| dense_matrix(name, shape, values, order))
            .transpose()
            .map_err(exception);
    }
    let Ok(format) = value.getattr(intern!(py, "format")) else { return Ok(None) };
    let by_rows = match format.extract::<Cow<'_, str>>().as_deref() {
        Ok("csc") => false,
        Ok("csr") => true,
        _ => return Ok(None),
    };
    let Ok((rows, columns)) = value.getattr(intern!(py, "shape"))?.extract::<(usize, usize)>()
    else {
        return Ok(None);
    };
    let shape = if by_rows { (columns, rows) } else { (rows, columns) };
    let [starts, indices, values] =
        [intern!(py, "indptr"), intern!(py, "indices"), intern!(py, "data")]
            .map(|field| value.getattr(field));
    let arrays = [&starts?, &indices?, &values?];
    let matrix = compressed::<i32>(shape, arrays).or_else(|| compressed::<i64>(shape, arrays));
    Ok(matrix
        .transpose()
        .map_err(exception)?
        .map(|matrix| if by_rows { matrix.transpose() } else { matrix }))
}

fn compressed<I>(
    (rows, columns): (usize, usize),
    [starts, indices, values]: [&Object<'_>; 3],
) -> Option<Result<Matrix, logqp::Error>>
where
    I: Element + Copy + TryInto<u32> + std::fmt::Display,
{
    let (starts, indices, values) =
        (entries::<I>(starts)?, entries::<I>(indices)?, entries::<f64>(values)?);
    // SciPy's arrays may have unused room at the end.
    let len = starts
        .last()
        .and_then(|&len| len.try_into().ok())
        .map_or(usize::MAX, |len: u32| len as usize);
    Some(Matrix::from_csc_with(
        rows,
        columns,
        starts,
        &indices[..len.min(indices.len())],
        &values[..len.min(values.len())],
    ))
}
