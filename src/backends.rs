//! The built-in backends, and the choice among them.

#[cfg(feature = "mumps")]
pub use logqp_backends::Ranks;
#[cfg(feature = "iterative")]
use logqp_backends::{Iterative, Role};
use logqp_core::internal::{DenseLdlt, Parts, least_flops, suits_active_set};
use logqp_core::{Backend, BackendError, LinearBackend, Problem, Settings};

/// With more columns than this, the dense backend might refuse the problem.
const DENSE_COLUMNS: f64 = 5_000.0;
/// The dense backend is chosen if it does at most this many times the work that the data force
/// on any factorization.
const DENSE_OVERHEAD: f64 = 3.0;

/// With at most this many columns and eight times the rows, sparsity is not worth looking for.
const TINY_COLUMNS: usize = 24;

/// A factorization for the active-set method that is quicker on large matrices than its own.
#[cfg(feature = "dense")]
pub(crate) const DENSE_LDLT: Option<DenseLdlt> = Some(logqp_backends::Dense::ldlt);
#[cfg(not(feature = "dense"))]
pub(crate) const DENSE_LDLT: Option<DenseLdlt> = None;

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
        #[cfg(feature = "iterative")]
        Backend::Iterative => Ok(Box::new(Iterative::new(Role::Chosen))),
        #[cfg(feature = "mumps")]
        Backend::Mumps => Ok(Box::new(logqp_backends::Mumps::default())),
        Backend::Auto => create(general()),
        missing => Err(BackendError::NotCompiled { feature: missing.as_str() }),
    }
}

/// The backend that [`Backend::Auto`] picks for `problem` in this build, from its sizes alone. Where
/// that is `Sparse`, the iterative backend still replaces it if the factor is too costly.
pub fn choose(problem: &Problem) -> Backend {
    if cfg!(feature = "dense") && is_dense(problem) { Backend::Dense } else { general() }
}

/// The backend that `Auto` starts with on `problem` as it stands, and what a sparse factor would cost.
#[cfg(feature = "cli")]
pub(crate) fn forecast(problem: &Problem) -> (Backend, Option<logqp_core::Analysis>) {
    #[cfg(feature = "iterative")]
    if choose(problem) == Backend::Sparse {
        let (n, above) = (problem.ncols(), problem.p().entries().filter(|(i, j, _)| i < j));
        let (h, g) = (vec![1.0; n], vec![1.0; problem.nrows()]);
        if let Ok(upper) = logqp_core::Matrix::from_triplets(n, n, above)
            && let Ok((cost, direct)) = Iterative::forecast(
                &logqp_core::NewtonMatrix::new(&upper, problem.a(), &h, &g),
                problem.p().nnz() == 0,
            )
        {
            return (if direct { Backend::Sparse } else { Backend::Iterative }, Some(cost));
        }
    }
    (choose(problem), None)
}

/// The backend that the settings call for.
pub(crate) fn wanted(settings: &Settings) -> Backend {
    match settings.backend {
        Backend::Auto if settings.ordering.is_some() => Backend::Sparse,
        named => named,
    }
}

pub(crate) fn tries_active_set(problem: &Problem, backend: Backend) -> bool {
    backend == Backend::Auto && suits_active_set(problem)
}

/// The linear algebra for `problem` under the setting `backend`.
pub(crate) fn parts(problem: &Problem, backend: Backend) -> Result<Parts, BackendError> {
    let chosen = choose(problem);
    #[cfg_attr(not(feature = "sparse"), allow(unused_mut))]
    let mut parts = Parts {
        backend: match (backend, chosen) {
            #[cfg(feature = "iterative")]
            (Backend::Auto, Backend::Sparse) => Box::new(Iterative::new(Role::Automatic)),
            (Backend::Auto, chosen) | (chosen, _) => create(chosen)?,
        },
        checker: checker(backend, chosen),
        make_precise: None,
        active_set: tries_active_set(problem, backend),
    };
    #[cfg(feature = "sparse")]
    if backend != Backend::Iterative {
        parts.make_precise = Some(|| Box::new(logqp_backends::DoubleDoubleLu::default()));
    }
    Ok(parts)
}

/// A backend for telling whether P alone is definite, under the setting `backend`, where `Auto` has `chosen`.
pub(crate) fn checker(backend: Backend, chosen: Backend) -> Option<Box<dyn LinearBackend>> {
    match (backend, chosen) {
        #[cfg(feature = "iterative")]
        (Backend::Auto | Backend::Iterative, Backend::Sparse) => {
            Some(Box::new(Iterative::new(Role::Checker)))
        }
        (Backend::Mumps, _) => create(backend).ok(),
        (_, chosen) => create(chosen).ok(),
    }
}

fn general() -> Backend {
    let compiled = [
        (cfg!(feature = "sparse"), Backend::Sparse),
        (cfg!(feature = "cholmod"), Backend::Cholmod),
        (cfg!(feature = "dense"), Backend::Dense),
    ];
    compiled.into_iter().find(|entry| entry.0).map_or(Backend::Sparse, |entry| entry.1)
}

/// Compares the dense backend's operations with the fewest that any factorization could take.
fn is_dense(problem: &Problem) -> bool {
    let (n, m) = (problem.ncols() as f64, problem.nrows() as f64);
    let tiny = problem.ncols() <= TINY_COLUMNS && problem.nrows() <= 8 * TINY_COLUMNS;
    tiny || (n <= DENSE_COLUMNS && n * n * (n / 3.0 + m) <= DENSE_OVERHEAD * least_flops(problem))
}
