//! A linear program's basis and its ranges.

use std::ffi::{c_char, c_int};

use logqp::BasisStatus::{self, Basic, Lower, Upper, Zero};
use logqp::Solver;
use logqp::io::{self, Model};

use crate::boundary::{Failure, array, give, input, null, path};
use crate::{Handle, with};

/// In the order of the header's codes.
const PLACES: [BasisStatus; 4] = [Basic, Lower, Upper, Zero];

fn basis_of(solver: &Solver) -> Result<(&[BasisStatus], &[BasisStatus]), Failure> {
    let both =
        solver.solution().column_basis.as_deref().zip(solver.solution().row_basis.as_deref());
    both.ok_or_else(|| input("there is no basis; that needs an optimum and vertex=true".into()))
}

unsafe fn places(name: &str, codes: *const c_int, len: usize) -> Result<Vec<BasisStatus>, Failure> {
    // SAFETY: the crate's contract.
    let codes = unsafe { array(name, codes, len) }?
        .or((len == 0).then_some(&[]))
        .ok_or_else(|| null(name))?;
    let place = |(k, &code): (usize, &c_int)| {
        PLACES
            .get(code as usize)
            .copied()
            .ok_or_else(|| input(format!("{name}[{k}] is {code}, which is no status")))
    };
    codes.iter().enumerate().map(place).collect()
}

/// Writes the basis into arrays.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_basis(
    solver: *mut Handle,
    columns: *mut c_int,
    rows: *mut c_int,
) -> c_int {
    let codes = |places: &[BasisStatus]| -> Vec<c_int> {
        places
            .iter()
            .map(|place| PLACES.iter().take_while(|other| *other != place).count() as c_int)
            .collect()
    };
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let (of_columns, of_rows) = basis_of(solver)?;
            give(columns, &codes(of_columns));
            give(rows, &codes(of_rows));
            Ok(())
        })
    }
}

/// Gives the next solve its basis.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_set_basis(
    solver: *mut Handle,
    columns: *const c_int,
    rows: *const c_int,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let columns = places("column_basis", columns, solver.problem().ncols())?;
            Ok(solver.set_basis(&columns, &places("row_basis", rows, solver.problem().nrows())?)?)
        })
    }
}

/// The same from a file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_read_basis(solver: *mut Handle, file: *const c_char) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let (columns, rows) =
                io::load_basis(path(file)?, &Model::new(solver.problem().clone()))?;
            Ok(solver.set_basis(&columns, &rows)?)
        })
    }
}

/// Writes the basis to a file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_write_basis(solver: *mut Handle, file: *const c_char) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let (columns, rows) = basis_of(solver)?;
            Ok(io::save_basis(path(file)?, &Model::new(solver.problem().clone()), columns, rows)?)
        })
    }
}

/// Writes the ranges into arrays.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_ranging(
    solver: *mut Handle,
    q: *mut f64,
    l: *mut f64,
    u: *mut f64,
    lb: *mut f64,
    ub: *mut f64,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let missing =
                || input("there are no ranges; they need an optimum and ranging=true".into());
            let found = solver.solution().ranging.as_ref().ok_or_else(missing)?;
            for (out, ends) in
                [(q, &found.q), (l, &found.l), (u, &found.u), (lb, &found.lb), (ub, &found.ub)]
            {
                give(out, ends.as_flattened());
            }
            Ok(())
        })
    }
}
