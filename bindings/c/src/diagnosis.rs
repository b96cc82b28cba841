//! What helps when a solve goes wrong: the problem as a file, its conflict, and its repair.

use std::ffi::{c_char, c_int};

use logqp::io::{self, Model};
use logqp::{Penalty, RepairOptions, Side, Status, Update};

use crate::boundary::{array, give, path};
use crate::results::code_of;
use crate::{Handle, with};

/// Writes the problem to a file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_write(solver: *mut Handle, file: *const c_char) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            Ok(io::save(path(file)?, &Model::new(solver.problem().with_slacks()))?)
        })
    }
}

/// Finds a conflict.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_explain(
    solver: *mut Handle,
    status: *mut c_int,
    irreducible: *mut c_int,
    rows: *mut c_int,
    columns: *mut c_int,
    direction: *mut f64,
) -> c_int {
    let marks = |sides: &[(usize, Side)], len: usize| {
        let mut marks: Vec<c_int> = vec![0; len];
        sides.iter().for_each(|&(at, side)| marks[at] |= if side == Side::Upper { 2 } else { 1 });
        marks
    };
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let (problem, found) =
                (solver.problem(), logqp::explain(solver.problem(), solver.settings())?);
            let mut rates = vec![0.0; problem.ncols()];
            found.direction.iter().for_each(|&(j, rate)| rates[j] = rate);
            give(status, &[code_of(found.status)]);
            give(irreducible, &[found.irreducible.into()]);
            give(rows, &marks(&found.rows, problem.nrows()));
            give(columns, &marks(&found.columns, problem.ncols()));
            give(direction, &rates);
            Ok(())
        })
    }
}

/// Moves the solver's bounds until its problem is feasible.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_repair(
    solver: *mut Handle,
    row_weights: *const f64,
    column_weights: *const f64,
    squares: c_int,
    status: *mut c_int,
    change: *mut f64,
    l: *mut f64,
    u: *mut f64,
    lb: *mut f64,
    ub: *mut f64,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let (problem, mut options) = (solver.problem(), RepairOptions::default());
            options.row_weights =
                array("row_weights", row_weights, problem.nrows())?.map(<[f64]>::to_vec);
            options.column_weights =
                array("column_weights", column_weights, problem.ncols())?.map(<[f64]>::to_vec);
            options.penalty = if squares == 0 { Penalty::Absolute } else { Penalty::Squares };
            let found = logqp::repair(problem, &options, solver.settings())?;
            let moved = &found.problem;
            if matches!(found.solution.status, Status::Optimal | Status::DualInfeasible) {
                solver.update(
                    Update::new().l(moved.l()).u(moved.u()).lb(moved.lb()).ub(moved.ub()),
                )?;
            }
            give(status, &[code_of(found.solution.status)]);
            give(change, &[found.change]);
            for (out, bounds) in
                [(l, moved.l()), (u, moved.u()), (lb, moved.lb()), (ub, moved.ub())]
            {
                give(out, bounds);
            }
            Ok(())
        })
    }
}
