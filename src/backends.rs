//! The built-in backends, and the choice among them.

use logqp_core::internal::Parts;
use logqp_core::{Backend, BackendError, LinearBackend, Problem};

/// With more columns than this, the dense backend might refuse the problem.
const DENSE_COLUMNS: f64 = 5_000.0;
/// The dense backend is chosen if it does at most this many times the work that the data force
/// on any factorization.
const DENSE_OVERHEAD: f64 = 3.0;

/// With at most this many columns and eight times the rows, sparsity is not worth looking for.
const TINY_COLUMNS: usize = 24;
/// The active set is tried first on a dense problem with at most this many columns and entries of A:
/// its matrices then stay in cache, and its steps cost less than factorizations.
const SHORTCUT_SIZES: [usize; 2] = [256, 131_072];
/// The same for any problem with at most this many columns.
const SHORTCUT_COLUMNS: usize = 48;

/// A new backend of the given kind, as for wrapping in one of your own. `Auto` gives the best
/// general one that is compiled in.
pub fn create(backend: Backend) -> Result<Box<dyn LinearBackend>, BackendError> {
    match backend {
        #[cfg(feature = "dense")]
        Backend::Dense => Ok(Box::new(logqp_backends::Dense::default())),
        #[cfg(feature = "sparse")]
        Backend::Sparse => Ok(Box::new(logqp_backends::Sparse::default())),
        #[cfg(feature = "cholmod")]
        Backend::Cholmod => Ok(Box::new(logqp_backends::Cholmod::default())),
        Backend::Auto => create(general()),
        missing => Err(BackendError::NotCompiled { feature: missing.as_str() }),
    }
}

/// The backend that [`Backend::Auto`] picks for `problem` in this build.
pub fn choose(problem: &Problem) -> Backend {
    if cfg!(feature = "dense") && is_dense(problem) { Backend::Dense } else { general() }
}

/// The linear algebra for `problem` under the setting `backend`.
pub(crate) fn parts(problem: &Problem, backend: Backend) -> Result<Parts, BackendError> {
    #[cfg_attr(not(any(feature = "dense", feature = "sparse")), allow(unused_mut))]
    let mut parts = Parts {
        backend: create(if backend == Backend::Auto { choose(problem) } else { backend })?,
        checker: checker(problem),
        make_precise: None,
        shortcut: None,
    };
    #[cfg(feature = "sparse")]
    parts.make_precise.replace(|| Box::new(logqp_backends::Precise::default()));
    let (n, m) = (problem.ncols(), problem.nrows());
    let small = (1..=SHORTCUT_SIZES[0]).contains(&n) && n.saturating_mul(m) <= SHORTCUT_SIZES[1];
    let filled = || 8 * (2 * problem.p().nnz() + problem.a().nnz()) >= n * (n + m);
    let equalities = || problem.l().iter().zip(problem.u()).filter(|(l, u)| l == u).count();
    if backend == Backend::Auto
        && small
        && problem.p().nnz() + equalities() >= n
        && (n <= SHORTCUT_COLUMNS || filled())
    {
        #[cfg(feature = "dense")]
        parts.shortcut.replace(Box::new(logqp_backends::ActiveSet::default()));
    }
    Ok(parts)
}

/// A backend for factoring P alone.
pub(crate) fn checker(problem: &Problem) -> Option<Box<dyn LinearBackend>> {
    create(choose(problem)).ok()
}

fn general() -> Backend {
    let compiled = [
        (cfg!(feature = "sparse"), Backend::Sparse),
        (cfg!(feature = "cholmod"), Backend::Cholmod),
        (cfg!(feature = "dense"), Backend::Dense),
    ];
    compiled.into_iter().find(|entry| entry.0).map_or(Backend::Sparse, |entry| entry.1)
}

/// Compares the dense backend's operations with those that entries as many as P's and A's take
/// when they are packed as tightly as they can be.
fn is_dense(problem: &Problem) -> bool {
    let (n, m) = (problem.ncols() as f64, problem.nrows() as f64);
    let (p, a) = (2.0 * problem.p().nnz() as f64, problem.a().nnz() as f64);
    let (by_rows, by_columns) = (a * a / m.max(1.0), a * a / n);
    let forced =
        p * p / (3.0 * n) + if 2.0 * p > n * n { by_rows } else { by_rows.min(by_columns) };
    let tiny = problem.ncols() <= TINY_COLUMNS && problem.nrows() <= 8 * TINY_COLUMNS;
    tiny || (n <= DENSE_COLUMNS && n * n * (n / 3.0 + m) <= DENSE_OVERHEAD * forced)
}
