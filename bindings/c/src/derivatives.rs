//! The derivatives of the last solution.

use std::ffi::c_int;

use logqp::Matrix;

use crate::boundary::{Failure, array, give, input, null};
use crate::matrices::View;
use crate::{Data, Handle, with};

/// The gradient for each value of `given`, in their order; nothing if `out` is null.
unsafe fn per_value(
    name: &str,
    given: *const View,
    out: *mut f64,
    gradient: impl Fn(&Matrix) -> Option<Matrix>,
) -> Result<Vec<f64>, Failure> {
    if out.is_null() {
        return Ok(Vec::new());
    }
    let mut places = Vec::new();
    // SAFETY: the crate's contract.
    let matrix =
        unsafe { given.as_ref().ok_or_else(|| null(name))?.read(name, Some(&mut places)) }?;
    // A dense matrix's zeros have gradients too.
    let entries = matrix.entries().chain(places.iter().map(|&(i, j)| (i, j, 0.0)));
    let found = gradient(&Matrix::from_triplets(matrix.nrows(), matrix.ncols(), entries)?)
        .ok_or_else(|| input(format!("{name} does not have the problem's size")))?;
    let at = |&(i, j): &(usize, usize)| {
        let (rows, values) = found.slices(j);
        rows.binary_search(&(i as u32)).map_or(0.0, |k| values[k])
    };
    Ok(places.iter().map(at).collect())
}

/// A loss's gradients with respect to the data.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_vjp(
    solver: *mut Handle,
    smoothing: f64,
    x: *const f64,
    y: *const f64,
    z: *const f64,
    p: *const View,
    a: *const View,
    dp: *mut f64,
    dq: *mut f64,
    da: *mut f64,
    dl: *mut f64,
    du: *mut f64,
    dlb: *mut f64,
    dub: *mut f64,
) -> c_int {
    // SAFETY: the crate's contract. The seeds are copied, as they may be the solver's own vectors.
    unsafe {
        with(solver, |solver| {
            let (n, m) = (solver.problem().ncols(), solver.problem().nrows());
            let [x, y, z] = [array("x", x, n)?, array("y", y, m)?, array("z", z, n)?]
                .map(|seed| seed.unwrap_or_default().to_vec());
            let found = solver.vjp(&x, &y, &z, smoothing)?;
            let (p, a) =
                (per_value("P", p, dp, |p| found.p(p))?, per_value("A", a, da, |a| found.a(a))?);
            for (out, values) in [
                (dp, p),
                (dq, found.q),
                (da, a),
                (dl, found.l),
                (du, found.u),
                (dlb, found.lb),
                (dub, found.ub),
            ] {
                give(out, &values);
            }
            Ok(())
        })
    }
}

/// The solution's change along a change of the data.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn logqp_jvp(
    solver: *mut Handle,
    smoothing: f64,
    p: *const View,
    q: *const f64,
    a: *const View,
    l: *const f64,
    u: *const f64,
    lb: *const f64,
    ub: *const f64,
    dx: *mut f64,
    dy: *mut f64,
    dz: *mut f64,
) -> c_int {
    // SAFETY: the crate's contract.
    unsafe {
        with(solver, |solver| {
            let change = Data::read(solver.problem(), [p, a], [q, l, u, lb, ub])?;
            let found = solver.jvp(change.update(), smoothing)?;
            [(dx, found.x), (dy, found.y), (dz, found.z)]
                .iter()
                .for_each(|(out, values)| give(*out, values));
            Ok(())
        })
    }
}
