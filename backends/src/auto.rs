//! The backend `auto`: chooses one of the others for each pattern, and passes every call on to it.

use logqp_core::internal::least_flops;
use logqp_core::{Analysis, Backend, BackendError, LinearBackend, NewtonMatrix, Resources};

/// With more columns than this, the dense backend might refuse the problem.
const DENSE_COLUMNS: usize = 5_000;
/// The dense backend is chosen if it does at most this many times the work that the data force
/// on any factorization.
const DENSE_OVERHEAD: f64 = 3.0;
/// With at most this many columns and eight times the rows, sparsity is not worth looking for.
const TINY_COLUMNS: usize = 24;

/// The matrices that a backend is to factor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Those of the iteration.
    Newton,
    /// P alone, to tell whether it is definite.
    Convexity,
}

/// A backend with the analysis that it has made.
type Analyzed = (Box<dyn LinearBackend>, Analysis);

/// The dense backend where the data are dense, and otherwise the sparse one. Conjugate gradients take its place
/// where its factor is too costly.
pub struct Auto {
    #[cfg_attr(not(feature = "iterative"), allow(dead_code))]
    purpose: Purpose,
    chosen: Option<Box<dyn LinearBackend>>,
}

/// A new backend of the given kind.
pub fn create(backend: Backend) -> Result<Box<dyn LinearBackend>, BackendError> {
    match backend {
        #[cfg(feature = "dense")]
        Backend::Dense => Ok(Box::new(crate::Dense::default())),
        #[cfg(feature = "sparse")]
        Backend::Sparse => Ok(Box::new(crate::Sparse::default())),
        #[cfg(feature = "cholmod")]
        Backend::Cholmod => Ok(Box::new(crate::Cholmod::default())),
        #[cfg(feature = "iterative")]
        Backend::Iterative => Ok(Box::new(crate::handover::Handover::frugal())),
        #[cfg(feature = "mumps")]
        Backend::Mumps => Ok(Box::new(crate::Mumps::default())),
        Backend::Auto => create(general()),
        missing => Err(BackendError::NotCompiled { feature: missing.as_str() }),
    }
}

/// The best backend of this build for any matrix.
fn general() -> Backend {
    let compiled = [
        (cfg!(feature = "sparse"), Backend::Sparse),
        (cfg!(feature = "cholmod"), Backend::Cholmod),
        (cfg!(feature = "dense"), Backend::Dense),
    ];
    compiled.into_iter().find(|entry| entry.0).map_or(Backend::Sparse, |entry| entry.1)
}

impl Auto {
    /// Fails if this build has no backend.
    pub fn new(purpose: Purpose) -> Result<Self, BackendError> {
        match cfg!(any(feature = "sparse", feature = "cholmod", feature = "dense")) {
            true => Ok(Self { purpose, chosen: None }),
            false => Err(BackendError::NotCompiled { feature: general().as_str() }),
        }
    }

    /// The direct backend for an `a` of this shape, beside so many entries in the upper triangle of P.
    pub fn direct_for(a: &logqp_core::Matrix, entries_in_p: usize) -> Backend {
        let (n, m) = (a.ncols(), a.nrows());
        let is_tiny = n <= TINY_COLUMNS && m <= 8 * TINY_COLUMNS;
        let flops = (n as f64).powi(2) * (n as f64 / 3.0 + m as f64);
        let is_dense = n <= DENSE_COLUMNS && flops <= DENSE_OVERHEAD * least_flops(a, entries_in_p);
        if cfg!(feature = "dense") && (is_tiny || is_dense) { Backend::Dense } else { general() }
    }

    fn choose(
        &self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analyzed, BackendError> {
        let direct = Self::direct_for(matrix.a, matrix.upper.nnz() + matrix.h.len());
        #[cfg(feature = "iterative")]
        if direct == Backend::Sparse {
            return self.sparse_or_iterative(matrix, resources);
        }
        let mut backend = create(direct)?;
        let analysis = backend.analyze(matrix, resources)?;
        Ok((backend, analysis))
    }

    #[cfg(feature = "iterative")]
    fn sparse_or_iterative(
        &self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analyzed, BackendError> {
        use crate::handover::{Complete, Handover, first_budget};
        use crate::iterative::CurvatureSearch;

        let budget = match self.purpose {
            Purpose::Newton => first_budget(matrix, resources.is_linear()),
            Purpose::Convexity => crate::Budget::Predicted(CurvatureSearch::flops(matrix)),
        };
        let mut sparse = crate::Sparse::default();
        let complete = match Complete::of(&mut sparse, matrix, resources, budget)? {
            Complete::Analyzed(analysis) => return Ok((Box::new(sparse), analysis)),
            beyond => beyond,
        };
        let mut backend: Box<dyn LinearBackend> = match self.purpose {
            Purpose::Newton => Box::new(Handover::instead_of(complete.clone())),
            Purpose::Convexity => Box::new(CurvatureSearch::default()),
        };
        match (backend.analyze(matrix, resources), complete) {
            (Err(_), Complete::Refused(first)) => Err(first),
            (analysis, _) => Ok((backend, analysis?)),
        }
    }

    /// The cost of the sparse factor of `matrix`, and whether that is chosen from the start.
    #[cfg(feature = "iterative")]
    pub fn forecast(
        matrix: &NewtonMatrix<'_>,
        is_linear: bool,
    ) -> Result<(Analysis, bool), BackendError> {
        crate::Sparse::cost_of(matrix, crate::handover::first_budget(matrix, is_linear))
    }

    fn chosen(&mut self) -> Result<&mut Box<dyn LinearBackend>, BackendError> {
        self.chosen.as_mut().ok_or_else(crate::not_analyzed)
    }
}

impl LinearBackend for Auto {
    fn name(&self) -> &'static str {
        self.chosen.as_ref().map_or(general().as_str(), |backend| backend.name())
    }

    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        self.chosen = None;
        let (backend, analysis) = self.choose(matrix, resources)?;
        self.chosen = Some(backend);
        Ok(analysis)
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        self.chosen()?.factor(matrix)
    }

    fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        self.chosen()?.solve(matrix, columns)
    }

    fn restart(&mut self, resources: &Resources) {
        self.chosen.iter_mut().for_each(|backend| backend.restart(resources));
    }

    fn set_accuracy(&mut self, accuracy: f64) {
        self.chosen.iter_mut().for_each(|backend| backend.set_accuracy(accuracy));
    }

    fn products(&self) -> Option<usize> {
        self.chosen.as_ref()?.products()
    }
}
