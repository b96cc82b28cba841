//! Rows and columns that join or leave a solver's problem.

use std::ffi::c_int;

use logqp::Matrix;

use crate::boundary::{Failure, array, null};
use crate::matrices::matrix;
use crate::{Handle, View, or_filled, with};

/// Two vectors of `len` bounds, each infinite if it is null.
unsafe fn bounds(
    names: [&str; 2],
    [lower, upper]: [*const f64; 2],
    len: usize,
) -> Result<[Vec<f64>; 2], Failure> {
    // SAFETY: the crate's contract.
    let given = unsafe { [array(names[0], lower, len)?, array(names[1], upper, len)?] };
    Ok([or_filled(given[0], f64::NEG_INFINITY, len), or_filled(given[1], f64::INFINITY, len)])
}

unsafe fn indices<'a>(
    name: &str,
    list: *const usize,
    count: usize,
) -> Result<&'a [usize], Failure> {
    // SAFETY: the crate's contract.
    unsafe { array(name, list, count) }?.or((count == 0).then_some(&[])).ok_or_else(|| null(name))
}

/// Appends rows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_add_rows(
    solver: *mut Handle,
    a: *const View,
    l: *const f64,
    u: *const f64,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let a = matrix("A", a)?.ok_or_else(|| null("A"))?;
            let [l, u] = bounds(["l", "u"], [l, u], a.nrows())?;
            Ok(solver.add_rows(&a, &l, &u)?)
        })
    }
}

/// Appends columns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_add_columns(
    solver: *mut Handle,
    count: usize,
    p: *const View,
    q: *const f64,
    a: *const View,
    lb: *const f64,
    ub: *const f64,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let empty = || Matrix::from_triplets(solver.problem().nrows(), count, []);
            let a = matrix("A", a)?.map_or_else(empty, Ok)?;
            let q = or_filled(array("q", q, count)?, 0.0, count);
            let [lb, ub] = bounds(["lb", "ub"], [lb, ub], count)?;
            Ok(solver.add_columns(&q, &a, &lb, &ub, matrix("P", p)?.as_ref())?)
        })
    }
}

/// Removes rows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_remove_rows(
    solver: *mut Handle,
    count: usize,
    rows: *const usize,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe { with(solver, |solver| Ok(solver.remove_rows(indices("rows", rows, count)?)?)) }
}

/// Removes columns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_remove_columns(
    solver: *mut Handle,
    count: usize,
    columns: *const usize,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| Ok(solver.remove_columns(indices("columns", columns, count)?)?))
    }
}
