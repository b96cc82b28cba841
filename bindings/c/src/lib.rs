//! The C interface of logqp. `include/logqp.h` documents each function.
//!
//! All of them have one safety contract: each pointer is null, or valid as the header says.
#![allow(clippy::missing_safety_doc)]

mod boundary;
mod derivatives;
mod matrices;
mod resize;

use std::ffi::{c_char, c_int, c_void};
use std::ops::ControlFlow;

use logqp::{Matrix, Problem, Progress, Settings, Solution, Solver, Status, Update};

use boundary::{Failure, array, configure, guard, null};
use matrices::matrix;
pub use matrices::{Csc, View};

#[global_allocator]
static ALLOCATOR: logqp::internal::Allocator = logqp::internal::Allocator;

/// The header's `logqp_solver`.
pub struct Handle {
    solver: Solver,
    /// The last status and method as C strings.
    names: [Vec<u8>; 2],
    callback: Option<(Callback, *mut c_void)>,
}

/// The header's `logqp_progress`: the iterations, and then its seven numbers in order.
#[repr(C)]
pub struct Report(usize, [f64; 7]);

type Callback = unsafe extern "C" fn(*const Report, *mut c_void) -> c_int;

/// P and A, and q, l, u, lb and ub, where they are given.
struct Data<'a>([Option<Matrix>; 2], [Option<&'a [f64]>; 5]);

impl Data<'_> {
    unsafe fn read(
        problem: &Problem,
        [p, a]: [*const View; 2],
        [q, l, u, lb, ub]: [*const f64; 5],
    ) -> Result<Self, Failure> {
        let (n, m) = (problem.ncols(), problem.nrows());
        // SAFETY: the crate's contract.
        unsafe {
            Ok(Self(
                [matrix("P", p)?, matrix("A", a)?],
                [
                    array("q", q, n)?,
                    array("l", l, m)?,
                    array("u", u, m)?,
                    array("lb", lb, n)?,
                    array("ub", ub, n)?,
                ],
            ))
        }
    }

    fn update(&self) -> Update<'_> {
        let update =
            self.0[1].iter().fold(self.0[0].iter().fold(Update::new(), Update::p), Update::a);
        let setters = [Update::q, Update::l, Update::u, Update::lb, Update::ub];
        self.1.iter().zip(setters).fold(update, |update, (vector, set)| {
            vector.map_or(update, |vector| set(update, vector))
        })
    }
}

/// Calls `call` with `logqp_matrix`es for two `logqp_csc`s.
fn viewed(matrices: [Option<&Csc>; 2], call: impl FnOnce([*const View; 2]) -> c_int) -> c_int {
    let views = matrices.map(|csc| csc.map(Csc::view));
    call(views.each_ref().map(|view| view.as_ref().map_or(std::ptr::null(), std::ptr::from_ref)))
}

impl Handle {
    fn name_result(&mut self) {
        let Solution { status, method, .. } = self.solver.solution();
        for (name, text) in self.names.iter_mut().zip([status.as_str(), method.as_str()]) {
            name.clear();
            name.extend(text.bytes().chain([0]));
        }
    }
}

/// Runs `call` on a solver that must not be null.
unsafe fn with(
    solver: *mut Handle,
    call: impl FnOnce(&mut Solver) -> Result<(), Failure>,
) -> c_int {
    guard(|| {
        // SAFETY: the crate's contract.
        let handle = unsafe { solver.as_mut() }.ok_or_else(|| null("solver"))?;
        let result = call(&mut handle.solver);
        handle.name_result();
        result
    })
}

fn or_filled(given: Option<&[f64]>, value: f64, len: usize) -> Vec<f64> {
    given.map_or_else(|| vec![value; len], <[f64]>::to_vec)
}

/// Sets up a solver.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_setup(
    solver: *mut *mut Handle,
    n: usize,
    p: Option<&Csc>,
    q: *const f64,
    a: Option<&Csc>,
    l: *const f64,
    u: *const f64,
    lb: *const f64,
    ub: *const f64,
    settings: *const c_char,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        viewed([p, a], |[p, a]| logqp_setup_matrices(solver, n, p, q, a, l, u, lb, ub, settings))
    }
}

/// The same, with matrices in any layout.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_setup_matrices(
    solver: *mut *mut Handle,
    n: usize,
    p: *const View,
    q: *const f64,
    a: *const View,
    l: *const f64,
    u: *const f64,
    lb: *const f64,
    ub: *const f64,
    settings: *const c_char,
) -> c_int {
    // SAFETY: the crate's contract.
    guard(|| unsafe {
        if solver.is_null() {
            return Err(null("solver"));
        }
        solver.write(std::ptr::null_mut());
        let (below, above) = (f64::NEG_INFINITY, f64::INFINITY);
        let mut builder = Problem::builder(or_filled(array("q", q, n)?, 0.0, n)).bounds(
            or_filled(array("lb", lb, n)?, below, n),
            or_filled(array("ub", ub, n)?, above, n),
        );
        if let Some(p) = matrix("P", p)? {
            builder = builder.quadratic(p);
        }
        if let Some(a) = matrix("A", a)? {
            let m = a.nrows();
            builder = builder.rows(
                a,
                or_filled(array("l", l, m)?, below, m),
                or_filled(array("u", u, m)?, above, m),
            );
        }
        let settings = configure(Settings::default(), settings)?;
        let inner = Solver::new(builder.build_for(&settings)?, settings)?;
        let mut handle = Box::new(Handle {
            solver: inner,
            names: [32; 2].map(Vec::with_capacity),
            callback: None,
        });
        handle.name_result();
        solver.write(Box::into_raw(handle));
        Ok(())
    })
}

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
    unsafe {
        with(solver, |solver| {
            let data = Data::read(solver.problem(), [p, a], [q, l, u, lb, ub])?;
            Ok(solver.update(data.update())?)
        })
    }
}

/// Sets or removes the callback.
#[unsafe(no_mangle)]
pub extern "C" fn logqp_set_callback(
    solver: Option<&mut Handle>,
    callback: Option<Callback>,
    context: *mut c_void,
) -> c_int {
    guard(|| {
        solver.ok_or_else(|| null("solver"))?.callback =
            callback.map(|callback| (callback, context));
        Ok(())
    })
}

/// Changes settings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_set(solver: *mut Handle, settings: *const c_char) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            Ok(solver.set_settings(configure(solver.settings().clone(), settings)?)?)
        })
    }
}

/// Gives the next solve its start.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_warm_start(
    solver: *mut Handle,
    x: *const f64,
    y: *const f64,
    z: *const f64,
) -> c_int {
    // SAFETY: the crate's contract. The vectors are copied first, as they may be the solver's own.
    unsafe {
        with(solver, |solver| {
            let (n, m) = (solver.problem().ncols(), solver.problem().nrows());
            let (x, z) =
                (or_filled(array("x", x, n)?, 0.0, n), or_filled(array("z", z, n)?, 0.0, n));
            Ok(solver.warm_start(&x, &or_filled(array("y", y, m)?, 0.0, m), &z)?)
        })
    }
}

/// Solves.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_solve(solver: *mut Handle) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        let Some((callback, context)) = solver.as_ref().and_then(|handle| handle.callback) else {
            return with(solver, |solver| Ok(solver.solve().map(drop)?));
        };
        let each =
            |&Progress {
                 iterations, objective, residuals: r, mu, direction_norm, time, ..
             }: &Progress| {
                let report = Report(
                    iterations,
                    [objective, r.primal, r.dual, r.gap, mu, direction_norm, time],
                );
                if callback(&report, context) == 0 {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            };
        with(solver, |solver| Ok(solver.solve_with(each).map(drop)?))
    }
}

/// Defines a function that reads one thing from the last result.
macro_rules! getter {
    ($(#[$doc:meta])* $name:ident -> $type:ty, $absent:expr, $read:expr) => {
        $(#[$doc])*
        #[unsafe(no_mangle)]
        pub extern "C" fn $name(solver: Option<&Handle>) -> $type {
            solver.map(|handle| handle.solver.solution()).map_or($absent, $read)
        }
    };
}

const NO_VERDICT: c_int = 4;

getter!(
    /// The status's code.
    logqp_status -> c_int, NO_VERDICT, |solution| match solution.status {
        Status::Optimal => 0,
        Status::PrimalInfeasible => 1,
        Status::DualInfeasible => 2,
        Status::NonConvex => 3,
        _ => NO_VERDICT,
    }
);
getter!(
    /// The objective.
    logqp_objective -> f64, f64::NAN, |solution| solution.objective
);
getter!(
    /// The factorizations.
    logqp_iterations -> usize, 0, |solution| solution.iterations
);
getter!(
    /// Whether the point is exact on its active set.
    logqp_polished -> c_int, 0, |solution| solution.polished.into()
);
getter!(
    /// The seconds.
    logqp_time -> f64, f64::NAN, |solution| solution.time
);
getter!(
    /// The variables.
    logqp_x -> *const f64, std::ptr::null(), |solution| solution.x.as_ptr()
);
getter!(
    /// The rows' multipliers.
    logqp_y -> *const f64, std::ptr::null(), |solution| solution.y.as_ptr()
);
getter!(
    /// The bounds' multipliers.
    logqp_z -> *const f64, std::ptr::null(), |solution| solution.z.as_ptr()
);

getter!(
    /// The primal residual.
    logqp_primal_residual -> f64, f64::NAN, |solution| solution.residuals.primal
);
getter!(
    /// The dual residual.
    logqp_dual_residual -> f64, f64::NAN, |solution| solution.residuals.dual
);
getter!(
    /// The gap.
    logqp_gap -> f64, f64::NAN, |solution| solution.residuals.gap
);

/// The library's version.
#[unsafe(no_mangle)]
pub extern "C" fn logqp_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// The status's name.
#[unsafe(no_mangle)]
pub extern "C" fn logqp_status_name(solver: Option<&Handle>) -> *const c_char {
    solver.map_or(std::ptr::null(), |handle| handle.names[0].as_ptr().cast())
}

/// The method that produced the result.
#[unsafe(no_mangle)]
pub extern "C" fn logqp_method_name(solver: Option<&Handle>) -> *const c_char {
    solver.map_or(std::ptr::null(), |handle| handle.names[1].as_ptr().cast())
}

/// The cause of this thread's last failure.
#[unsafe(no_mangle)]
pub extern "C" fn logqp_last_error() -> *const c_char {
    boundary::last_error()
}

/// Frees a solver.
#[unsafe(no_mangle)]
pub extern "C" fn logqp_free(solver: Option<Box<Handle>>) {
    guard(|| {
        drop(solver);
        Ok(())
    });
}
