//! The iterative backend: conjugate gradients, in memory that follows the size of the data.

mod cg;
mod csr;
mod curvature;
mod forest;
mod outliers;
mod partial;
mod schur;
mod spanning;
mod stages;

use logqp_core::{Analysis, BackendError, NewtonMatrix, Resources};
use logqp_kernels::sys::threads;

use crate::{memory, not_analyzed};
use cg::{ConjugateGradients, Goal, Outcome};
use csr::Loops;
pub(crate) use curvature::CurvatureSearch;
use partial::PartialFactor;
use schur::Schur;
use stages::{Aid, Record, Stage};

/// For each entry of K, a product takes as long as this many operations of a large factorization.
const PRODUCT_FLOPS: f64 = 80.0;
/// Where the diagonal works, an iteration of the solver seldom needs more products than this. A
/// factorization that is quicker is the first choice.
pub(crate) const USUAL_PRODUCTS: usize = 300;
/// A solve that needs more than this is slow, and calls for the next stage.
pub(crate) const SLOW_PRODUCTS: usize = 1000;
/// With fewer entries, a product is over before a second thread has begun.
const LEAST_SHARED_ENTRIES: f64 = 5e4;
/// The accuracy of a solve, unless the caller sets one.
const FULL_ACCURACY: f64 = 1e-14;

/// Conjugate gradients on a Schur complement of the Newton matrix.
#[derive(Default)]
pub(crate) struct Iterative {
    pub resources: Resources,
    /// Whether a partial factor may take all the memory that there is, once the solves are slow.
    pub may_outgrow_the_data: bool,
    stage: Stage,
    schur: Option<Schur>,
    cg: ConjugateGradients,
    aid: Aid,
    partial: PartialFactor,
    /// Whether the values of U and A have changed since `schur` last read them.
    pub is_stale: bool,
    pub accuracy: Option<f64>,
    /// The products since this was last cleared.
    pub products: usize,
    pub record: Record,
}

fn entries(matrix: &NewtonMatrix<'_>) -> f64 {
    (matrix.a.nnz() + matrix.upper.nnz() + matrix.order()) as f64
}

/// The operations of a factorization that takes as long as this many `products`.
pub(crate) fn flops_of(products: usize, matrix: &NewtonMatrix<'_>) -> f64 {
    products as f64 * PRODUCT_FLOPS * entries(matrix)
}

impl Iterative {
    pub(crate) fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        let may_outgrow_the_data = self.may_outgrow_the_data;
        *self =
            Self { resources: *resources, may_outgrow_the_data, is_stale: true, ..Self::default() };
        let bytes = 24.0 * entries(matrix) + 120.0 * matrix.h.len().max(matrix.g.len()) as f64;
        memory::check("iterative", bytes, 0.0, resources)?;
        let schur = Schur::new(matrix);
        let threads = threads::count_for(resources.threads, entries(matrix) / LEAST_SHARED_ENTRIES);
        // Each share of a product costs a pass over the unknowns.
        let shares = matrix.a.nnz() / (2 * matrix.g.len().min(matrix.h.len())).max(1);
        let loops = Loops::new(threads, matrix.order());
        self.cg = ConjugateGradients::new(loops, shares.clamp(1, threads), schur.longest(matrix));
        self.schur = Some(schur);
        Ok(Analysis::new(flops_of(SLOW_PRODUCTS, matrix), entries(matrix)))
    }

    /// Forgets what earlier solves of the problem have taught it.
    pub(crate) fn restart(&mut self, resources: &Resources) {
        self.resources = *resources;
        self.schur.iter_mut().for_each(Schur::restart);
        (self.stage, self.aid, self.partial, self.record) = Default::default();
    }

    /// Takes the matrix's new diagonal. Returns the products that were spent on the last one.
    pub(crate) fn weigh(&mut self, matrix: &NewtonMatrix<'_>) -> Result<usize, BackendError> {
        let spent = std::mem::take(&mut self.record.spent);
        let schur = self.schur.as_mut().ok_or_else(not_analyzed)?;
        if std::mem::take(&mut self.is_stale) {
            schur.load(matrix);
        }
        // The side is chosen to suit the diagonal, and a factor of terms holds only on its own side.
        let may_turn = !matches!(self.aid, Aid::Factor);
        if schur.weigh(matrix, &mut self.cg.loops, may_turn) {
            Ok(spent)
        } else {
            Err(BackendError::BadPivot)
        }
    }

    /// The share of its residual that a solve may leave.
    pub(crate) fn accuracy(&self) -> f64 {
        self.accuracy.unwrap_or(FULL_ACCURACY)
    }

    /// Works on R right-hand sides, for as long as its patience lasts.
    pub(crate) fn iterate<const R: usize>(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &[f64],
    ) -> Result<Outcome, BackendError> {
        self.iterate_to::<R>(matrix, columns, self.accuracy(), self.record.patience)
    }

    /// Overwrites those with what that has found.
    pub(crate) fn deliver<const R: usize>(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        let schur = self.schur.as_ref().ok_or_else(not_analyzed)?;
        let preconditioner = self.aid.preconditioner(&mut self.partial);
        self.cg.deliver::<R>(schur, &preconditioner, (matrix, columns));
        Ok(())
    }

    fn iterate_to<const R: usize>(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &[f64],
        accuracy: f64,
        most_products: usize,
    ) -> Result<Outcome, BackendError> {
        let schur = self.schur.as_ref().ok_or_else(not_analyzed)?;
        let (cost, resources) = (self.step_cost(matrix), &self.resources);
        let goal = Goal { accuracy, most_products: most_products.div_ceil(cost), resources };
        let preconditioner = &mut self.aid.preconditioner(&mut self.partial);
        let outcome = self.cg.solve::<R>(schur, preconditioner, (matrix, columns), goal)?;
        log::trace!("{:?}: {outcome:?}", self.stage);
        self.products += outcome.products;
        self.record.spent += cost * outcome.products;
        Ok(outcome)
    }
}
