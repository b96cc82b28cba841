//! Predicted costs, which decide between the active-set method and the iteration.
//!
//! They are counted and not timed, so that results repeat. The unit is one entry of a matrix in a product
//! with a vector.

use crate::{Backend, Method, Polish, Settings};
use crate::{Matrix, Problem};

/// A blocked factorization does this many operations in one unit.
const BLOCKED_FLOPS: f64 = 5.0;
/// The iteration usually takes this many factorizations.
const FACTORIZATIONS: f64 = 6.0;
/// With each, it passes over the matrices this often, and spends the second number on each row and column.
const PASSES: f64 = 16.0;
const PER_ENTITY: f64 = 250.0;
/// Its set-up, however small the problem is.
const SET_UP: f64 = 1e5;
/// A change of the working set, however small that is.
pub(super) const CHANGE: f64 = 600.0;
/// Where several normals are handled at once, an entry costs this much.
pub(super) const SHARED: f64 = 0.55;

/// The fewest operations that factoring the Newton matrix can take: those with P's and A's entries packed
/// as tightly as they can be.
pub fn least_flops(a: &Matrix, entries_in_p: usize) -> f64 {
    let (n, m) = (a.ncols() as f64, a.nrows() as f64);
    let (p, a) = (2.0 * entries_in_p as f64, a.nnz() as f64);
    let (by_rows, by_columns) = (a * a / m.max(1.0), a * a / n);
    p * p / (3.0 * n) + if 2.0 * p > n * n { by_rows } else { by_rows.min(by_columns) }
}

/// A whole solve by the iteration.
pub(crate) fn of_iteration(problem: &Problem) -> f64 {
    let entries = (problem.p().nnz() + problem.a().nnz()) as f64;
    let entities = (problem.ncols() + problem.nrows()) as f64;
    let each = least_flops(problem.a(), problem.p().nnz()) / BLOCKED_FLOPS
        + PASSES * entries
        + PER_ENTITY * entities;
    SET_UP + FACTORIZATIONS * each
}

/// Growing the working set between two sizes, with n variables. A bound's normal has leading zeros, so
/// it costs a third of a row's, and this is the `share_of_rows` among the new members.
pub(super) fn of_growth(n: usize, [from, to]: [f64; 2], share_of_rows: f64) -> f64 {
    let (n, density) = (n as f64, (1.0 + 2.0 * share_of_rows) / 3.0);
    let normals = SHARED * density * n / 2.0 * (n * (to - from) + to * to - from * from);
    normals + (to.powi(3) - from.powi(3)) / 2.0 + CHANGE * (to - from)
}

/// Whether the settings leave the choice of the method open.
pub(crate) fn allows_active_set(settings: &Settings) -> bool {
    settings.active_set
        && settings.polish != Polish::Off
        && settings.backend == Backend::Auto
        && settings.ordering.is_none()
        && settings.method == Method::Accelerated
        && !settings.wants_basis()
}

/// Whether the method is worth trying: P can be definite, and its dense factor costs a small part of
/// what the iteration would.
pub(crate) fn suits_active_set(problem: &Problem) -> bool {
    let n = problem.ncols();
    let equalities = || problem.l().iter().zip(problem.u()).filter(|(l, u)| l == u).count();
    let factor = (n as f64).powi(3) / (3.0 * BLOCKED_FLOPS) + PASSES * (n * n) as f64 / 2.0;
    n > 0
        && (problem.p().nnz() >= n || problem.p().nnz() + equalities() >= n)
        && FACTORIZATIONS / 2.0 * factor <= of_iteration(problem)
}
