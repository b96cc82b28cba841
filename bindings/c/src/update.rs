//! New data for a problem of unchanged size.

use std::ffi::c_int;

use logqp::{Price, Sense, Update};

use crate::boundary::{Failure, array, guard, input, null};
use crate::{Csc, Data, Handle, View, or_filled, viewed, with};

/// Replaces data.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_update(
    solver: *mut Handle,
    p: Option<&Csc>,
    q: *const f64,
    a: Option<&Csc>,
    l: *const f64,
    u: *const f64,
    lb: *const f64,
    ub: *const f64,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe { viewed([p, a], |[p, a]| logqp_update_matrices(solver, p, q, a, l, u, lb, ub)) }
}

/// The same, with matrices in any layout.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_update_matrices(
    solver: *mut Handle,
    p: *const View,
    q: *const f64,
    a: *const View,
    l: *const f64,
    u: *const f64,
    lb: *const f64,
    ub: *const f64,
) -> c_int {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        let Handle { solver, kept: [kept_p, kept_a], .. } =
            solver.as_mut().ok_or_else(|| null("solver"))?;
        let (p, a) = (p.as_ref(), a.as_ref());
        let new_p = p.map(|view| kept_p.read("P", view)).transpose()?.flatten();
        let new_a = a.map(|view| kept_a.read("A", view)).transpose()?.flatten();
        let vectors = Data::read(solver.problem(), [std::ptr::null(); 2], [q, l, u, lb, ub])?;
        let update = p
            .iter()
            .fold(vectors.update(), |update, _| update.p(&new_p.as_ref().unwrap_or(kept_p).matrix));
        solver.update(
            a.iter().fold(update, |update, _| update.a(&new_a.as_ref().unwrap_or(kept_a).matrix)),
        )?;
        for (kept, new) in [(kept_p, new_p), (kept_a, new_a)] {
            new.into_iter().for_each(|new| *kept = new);
        }
        Ok(())
    })
}

/// Replaces the values of P and A.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_update_values(
    solver: Option<&mut Handle>,
    px: *const f64,
    ax: *const f64,
) -> c_int {
    guard(|| {
        let Handle { solver, kept: [p, a], .. } = solver.ok_or_else(|| null("solver"))?;
        let (n, m, mut update) =
            (solver.problem().ncols(), solver.problem().nrows(), Update::new());
        for (name, rows, kept, values) in [("P", n, p, px), ("A", m, a, ax)] {
            if !values.is_null() && (kept.matrix.nrows(), kept.matrix.ncols()) != (rows, n) {
                return Err(input(format!(
                    "{name} has not been given at its present size, so its values have no order"
                )));
            }
            // SAFETY: the crate's contract.
            if unsafe { kept.read_values(name, values) }? {
                update = if name == "P" { update.p(&kept.matrix) } else { update.a(&kept.matrix) };
            }
        }
        Ok(solver.update(update)?)
    })
}

/// Sets the objective's sense and constant.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_set_objective(
    solver: *mut Handle,
    maximize: c_int,
    constant: f64,
) -> c_int {
    let sense = if maximize == 0 { Sense::Minimize } else { Sense::Maximize };
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| Ok(solver.update(Update::new().sense(sense).constant(constant))?))
    }
}

/// A price for each of `len` rows or columns, or none if both are null.
unsafe fn prices(
    name: &str,
    [linear, quadratic]: [*const f64; 2],
    len: usize,
) -> Result<Vec<Price>, Failure> {
    let len = if linear.is_null() && quadratic.is_null() { 0 } else { len };
    // SAFETY: the crate's contract.
    let [linear, quadratic] = unsafe { [array(name, linear, len)?, array(name, quadratic, len)?] }
        .map(|part| or_filled(part, 0.0, len));
    Ok(linear
        .into_iter()
        .zip(quadratic)
        .map(|(linear, quadratic)| Price::new(linear, quadratic))
        .collect())
}

/// Replaces the prices of violations.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_set_prices(
    solver: *mut Handle,
    row_linear: *const f64,
    row_quadratic: *const f64,
    bound_linear: *const f64,
    bound_quadratic: *const f64,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let of_rows =
                prices("row_prices", [row_linear, row_quadratic], solver.problem().nrows())?;
            let of_bounds =
                prices("bound_prices", [bound_linear, bound_quadratic], solver.problem().ncols())?;
            Ok(solver.update(Update::new().row_prices(&of_rows).bound_prices(&of_bounds))?)
        })
    }
}
