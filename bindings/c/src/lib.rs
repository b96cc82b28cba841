//! The C interface of logqp. `include/logqp.h` documents each function.
//!
//! All of them have one safety contract: each pointer is null, or valid as the header says.
#![allow(clippy::missing_safety_doc)]

mod basis;
mod boundary;
mod derivatives;
mod diagnosis;
mod matrices;
mod resize;
mod results;
mod update;

use std::ffi::{CString, c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::ops::ControlFlow;

use logqp::{Matrix, Problem, Progress, Settings, Solution, Solver, Update};

use boundary::{Failure, array, configure, guard, null};
pub use matrices::{Csc, View};
use matrices::{Kept, matrix};

#[global_allocator]
static ALLOCATOR: logqp::internal::Allocator = logqp::internal::Allocator;

/// The header's `logqp_solver`.
#[derive(Clone)]
pub struct Handle {
    solver: Solver,
    /// P and A.
    kept: [Kept; 2],
    log: Option<(Log, *mut c_void)>,
    /// The last status and method as C strings.
    names: [Vec<u8>; 2],
    callback: Option<(Callback, *mut c_void)>,
}

/// The header's `logqp_progress`: the iterations, and then its seven numbers in order.
#[repr(C)]
pub struct Report(usize, [f64; 7]);

type Callback = unsafe extern "C" fn(*const Report, *mut c_void) -> c_int;

type Log = unsafe extern "C" fn(*const c_char, *mut c_void);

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
        let (p, kept_p) = p.as_ref().map(|view| Kept::of("P", view)).transpose()?.unzip();
        let (a, kept_a) = a.as_ref().map(|view| Kept::of("A", view)).transpose()?.unzip();
        if let Some(p) = p {
            builder = builder.quadratic(p);
        }
        if let Some(a) = a {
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
            kept: [kept_p, kept_a].map(Option::unwrap_or_default),
            log: None,
        });
        handle.name_result();
        solver.write(Box::into_raw(handle));
        Ok(())
    })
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

/// Sets or removes the log.
#[unsafe(no_mangle)]
pub extern "C" fn logqp_set_log(
    solver: Option<&mut Handle>,
    log: Option<Log>,
    context: *mut c_void,
) -> c_int {
    guard(|| {
        solver.ok_or_else(|| null("solver"))?.log = log.map(|log| (log, context));
        Ok(())
    })
}

/// Makes a solver of its own with the same problem, settings and start.
#[unsafe(no_mangle)]
pub extern "C" fn logqp_copy(
    copy: Option<&mut MaybeUninit<*mut Handle>>,
    solver: Option<&Handle>,
) -> c_int {
    guard(|| {
        let copy = copy.ok_or_else(|| null("copy"))?.write(std::ptr::null_mut());
        *copy = Box::into_raw(Box::new(solver.ok_or_else(|| null("solver"))?.clone()));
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
        let (callback, log) =
            solver.as_ref().map_or((None, None), |handle| (handle.callback, handle.log));
        let say = |line: std::fmt::Arguments<'_>| {
            if let Some((log, context)) = log {
                log(CString::new(line.to_string()).unwrap_or_default().as_ptr(), context);
            }
        };
        let each = |progress: &Progress| {
            let Progress { iterations, objective, residuals: r, mu, direction_norm, time, .. } =
                *progress;
            say(format_args!(
                "{iterations:4} {objective:17.9e} {:9.1e} {:9.1e} {:9.1e} {mu:9.1e} {time:9.4}",
                r.primal, r.dual, r.gap
            ));
            let report =
                Report(iterations, [objective, r.primal, r.dual, r.gap, mu, direction_norm, time]);
            match callback.is_some_and(|(callback, context)| callback(&report, context) != 0) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        with(solver, |solver| {
            say(format_args!(
                "iter         objective    primal      dual       gap        mu   seconds"
            ));
            let Solution { status, objective, iterations, non_convexity, .. } =
                solver.solve_with(each)?;
            say(format_args!(
                "{status} after {iterations} factorizations, with the objective {objective:e}"
            ));
            non_convexity.iter().for_each(|found| say(format_args!("{found}")));
            Ok(())
        })
    }
}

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
