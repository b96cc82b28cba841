//! Tells whether a matrix that is too large to factor is definite.
//!
//! While all curvatures are positive, conjugate gradients cannot shrink the residual along a negative
//! eigenvector. So a scrambled right-hand side either shows one, or converges and rules them out.

use logqp_core::internal::scrambled;
use logqp_core::{Analysis, BackendError, LinearBackend, NewtonMatrix, Resources};

use super::{Iterative, SLOW_PRODUCTS, flops_of};

const MOST_PRODUCTS: usize = 3 * SLOW_PRODUCTS;

/// A backend whose `factor` searches for negative curvature, and has a bad pivot if it finds some.
#[derive(Default)]
pub(crate) struct CurvatureSearch(Iterative);

impl CurvatureSearch {
    /// The operations of a factorization that takes as long as the longest search.
    pub(crate) fn flops(matrix: &NewtonMatrix<'_>) -> f64 {
        flops_of(MOST_PRODUCTS, matrix)
    }
}

impl LinearBackend for CurvatureSearch {
    fn name(&self) -> &'static str {
        "iterative"
    }

    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        self.0.analyze(matrix, resources)
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        self.0.is_stale |= matrix.values_changed;
        self.0.weigh(matrix)?;
        let rhs: Vec<f64> =
            matrix.h.iter().enumerate().map(|(j, h)| (scrambled(j) - 0.5) * h.sqrt()).collect();
        let outcome = self.0.iterate_to::<1>(matrix, &rhs, f64::EPSILON.sqrt(), MOST_PRODUCTS)?;
        if outcome.indefinite { Err(BackendError::BadPivot) } else { Ok(()) }
    }

    fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        columns.chunks_mut(matrix.order().max(1)).try_for_each(|column| {
            self.0.iterate::<1>(matrix, column)?;
            self.0.deliver::<1>(matrix, column)
        })
    }

    fn restart(&mut self, resources: &Resources) {
        self.0.restart(resources);
    }

    fn set_accuracy(&mut self, accuracy: f64) {
        self.0.accuracy = Some(accuracy);
    }
}
