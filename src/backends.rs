//! The built-in backends, and the choice among them.

#[cfg(feature = "mumps")]
pub use logqp_backends::Ranks;
use logqp_backends::{Auto, Purpose};
use logqp_core::internal::{Kit, Parts};
use logqp_core::{Backend, BackendError, LinearBackend, Problem, Settings};

pub(crate) const KIT: Kit = Kit {
    parts,
    #[cfg(feature = "dense")]
    dense_ldlt: Some(logqp_backends::Dense::ldlt),
    #[cfg(not(feature = "dense"))]
    dense_ldlt: None,
};

/// A new backend of the given kind, as for wrapping in one of your own. `Auto` gives the best
/// general one that is compiled in.
pub fn create(backend: Backend) -> Result<Box<dyn LinearBackend>, BackendError> {
    logqp_backends::create(backend)
}

/// The backend that [`Backend::Auto`] picks in this build for `problem` as it stands, from its sizes alone.
/// Where that is `Sparse`, the iterative backend still replaces it if the factor is too costly.
pub fn choose(problem: &Problem) -> Backend {
    Auto::direct_for(problem.a(), problem.p().nnz())
}

/// The backend that `Auto` starts with on `problem` as it stands, and what a sparse factor would cost.
#[cfg(feature = "cli")]
pub(crate) fn forecast(problem: &Problem) -> (Backend, Option<logqp_core::Analysis>) {
    #[cfg(feature = "iterative")]
    if choose(problem) == Backend::Sparse {
        let (n, above) = (problem.ncols(), problem.p().entries().filter(|(i, j, _)| i < j));
        let (h, g) = (vec![1.0; n], vec![1.0; problem.nrows()]);
        if let Ok(upper) = logqp_core::Matrix::from_triplets(n, n, above)
            && let Ok((cost, direct)) = Auto::forecast(
                &logqp_core::NewtonMatrix::new(&upper, problem.a(), &h, &g),
                problem.p().nnz() == 0,
            )
        {
            return (if direct { Backend::Sparse } else { Backend::Iterative }, Some(cost));
        }
    }
    (choose(problem), None)
}

/// The linear algebra that the settings call for.
fn parts(settings: &Settings) -> Result<Parts, BackendError> {
    let backend = match settings.backend {
        Backend::Auto if settings.ordering.is_some() => create(Backend::Sparse)?,
        Backend::Auto => Box::new(Auto::new(Purpose::Newton)?),
        named => create(named)?,
    };
    #[cfg_attr(not(feature = "sparse"), allow(unused_mut))]
    let mut parts = Parts { backend, checker: checker(settings.backend), make_precise: None };
    #[cfg(feature = "sparse")]
    if settings.backend != Backend::Iterative {
        parts.make_precise = Some(|| Box::new(logqp_backends::DoubleDoubleLu::default()));
    }
    Ok(parts)
}

/// A backend for telling whether P alone is definite, under the setting `backend`. Only where the user has
/// left room for conjugate gradients may they do that.
pub(crate) fn checker(backend: Backend) -> Option<Box<dyn LinearBackend>> {
    match backend {
        Backend::Auto | Backend::Iterative => Some(Box::new(Auto::new(Purpose::Convexity).ok()?)),
        named => create(named).ok(),
    }
}
