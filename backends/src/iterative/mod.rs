//! The iterative backend: conjugate gradients, in memory that follows the size of the data.

mod cg;
mod complete;
mod csr;
mod forest;
mod outliers;
mod partial;
mod schur;
mod spanning;
mod stages;

use logqp_core::internal::scrambled;
use logqp_core::{Analysis, BackendError, LinearBackend, NewtonMatrix, Resources};
use logqp_kernels::sys::threads;

use crate::sparse::{Budget, Sparse};
use crate::{memory, not_analyzed};
use cg::{ConjugateGradients, Goal, Outcome};
use complete::Complete;
use csr::Loops;
use partial::PartialFactor;
use schur::Schur;
use stages::{Aid, Record, Stage};

/// For each entry of K, a product takes as long as this many operations of a large factorization.
const PRODUCT_FLOPS: f64 = 80.0;
/// Where the diagonal works, an iteration of the solver seldom needs more products than this. A
/// factorization that is quicker is the first choice.
const USUAL_PRODUCTS: usize = 300;
/// A solve that needs more than this is slow, and calls for the next stage.
const SLOW_PRODUCTS: usize = 1000;
/// With fewer entries, a product is over before a second thread has begun.
const LEAST_SHARED_ENTRIES: f64 = 5e4;
/// The accuracy of a solve, unless the caller sets one.
const FULL_ACCURACY: f64 = 1e-14;
/// The backend fails after this many solves in a row that gain fewer than half of the digits asked for.
const MOST_FAILURES: usize = 3;

/// What the backend is used for.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Role {
    /// It was asked for, and never exceeds its budget of memory.
    #[default]
    Chosen,
    /// It stands for `auto`: the sparse backend takes over wherever that is quicker and fits.
    Automatic,
    /// It checks convexity: as `Automatic` at first, and `factor` then searches for negative curvature.
    Checker,
}

impl Role {
    /// The complete factor is taken from the start if it is within this budget.
    fn first_budget(self, matrix: &NewtonMatrix<'_>, is_linear: bool) -> Budget {
        match self {
            Self::Checker => Budget::Predicted(flops_of(3 * SLOW_PRODUCTS, matrix)),
            // A linear program takes so many products that minimum degree costs little beside them.
            _ if is_linear => Budget::Counted(flops_of(USUAL_PRODUCTS, matrix)),
            _ => Budget::Predicted(flops_of(USUAL_PRODUCTS, matrix)),
        }
    }
}

/// Conjugate gradients on a Schur complement of the Newton matrix.
#[derive(Default)]
pub struct Iterative {
    role: Role,
    resources: Resources,
    stage: Stage,
    /// `None` if the sparse backend does all the work.
    schur: Option<Schur>,
    cg: ConjugateGradients,
    aid: Aid,
    partial: PartialFactor,
    sparse: Sparse,
    complete: Complete,
    /// Whether the values of U and A have changed since `schur` and `sparse` last read them.
    stale: [bool; 2],
    accuracy: Option<f64>,
    /// The products in the last solve.
    products: usize,
    record: Record,
}

fn entries(matrix: &NewtonMatrix<'_>) -> f64 {
    (matrix.a.nnz() + matrix.upper.nnz() + matrix.order()) as f64
}

/// The operations of a factorization that takes as long as this many `products`.
fn flops_of(products: usize, matrix: &NewtonMatrix<'_>) -> f64 {
    products as f64 * PRODUCT_FLOPS * entries(matrix)
}

impl LinearBackend for Iterative {
    fn name(&self) -> &'static str {
        if self.role != Role::Chosen && self.stage == Stage::Complete {
            "sparse"
        } else {
            "iterative"
        }
    }

    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        *self = Self { resources: *resources, stale: [true; 2], ..Self::new(self.role) };
        if self.role != Role::Chosen {
            let budget = self.role.first_budget(matrix, resources.is_linear());
            if let Some(analysis) = self.analyze_complete(matrix, budget)? {
                self.stage = Stage::Complete;
                return Ok(analysis);
            }
        }
        let bytes = 24.0 * entries(matrix) + 120.0 * matrix.h.len().max(matrix.g.len()) as f64;
        memory::check("iterative", bytes, 0.0, resources).map_err(|error| {
            match &self.complete {
                Complete::Refused(first) => first.clone(),
                _ => error,
            }
        })?;
        let schur = Schur::new(matrix);
        let threads = threads::count_for(resources.threads, entries(matrix) / LEAST_SHARED_ENTRIES);
        // Each share of a product costs a pass over the unknowns.
        let shares = matrix.a.nnz() / (2 * matrix.g.len().min(matrix.h.len())).max(1);
        let loops = Loops::new(threads, matrix.order());
        self.cg = ConjugateGradients::new(loops, shares.clamp(1, threads), schur.longest(matrix));
        self.schur = Some(schur);
        Ok(Analysis::new(flops_of(SLOW_PRODUCTS, matrix), entries(matrix)))
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        self.stale = self.stale.map(|stale| stale || matrix.values_changed);
        let spent = std::mem::take(&mut self.record.spent);
        if std::mem::take(&mut self.record.is_postponed) {
            self.stage = Stage::Complete;
        }
        if self.stage == Stage::Complete {
            return self.factor_complete(matrix);
        }
        let schur = self.schur.as_mut().ok_or_else(not_analyzed)?;
        if std::mem::take(&mut self.stale[0]) {
            schur.load(matrix);
        }
        // The side is chosen to suit the diagonal, and a factor of terms holds only on its own side.
        let may_turn = !matches!(self.aid, Aid::Factor);
        if !schur.weigh(matrix, &mut self.cg.loops, may_turn) {
            return Err(BackendError::BadPivot);
        }
        match self.role {
            Role::Checker => self.seek_negative_curvature(matrix),
            _ => self.precondition(matrix, spent),
        }
    }

    fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        self.products = 0;
        for pair in columns.chunks_mut(2 * matrix.order().max(1)) {
            match pair.len() > matrix.order() {
                true => self.solve_some::<2>(matrix, pair)?,
                false => self.solve_some::<1>(matrix, pair)?,
            }
        }
        Ok(())
    }

    fn restart(&mut self, resources: &Resources) {
        self.resources = *resources;
        if let Some(schur) = &mut self.schur {
            schur.restart();
            (self.stage, self.aid, self.partial, self.record) = Default::default();
        }
    }

    fn set_accuracy(&mut self, accuracy: f64) {
        self.accuracy = Some(accuracy);
    }

    fn products(&self) -> Option<usize> {
        (self.stage != Stage::Complete).then_some(self.products)
    }
}

impl Iterative {
    /// A backend for this `role`.
    pub fn new(role: Role) -> Self {
        Self { role, ..Self::default() }
    }

    /// The cost of the complete factor of `matrix`, and whether `auto` takes that from the start.
    pub fn forecast(
        matrix: &NewtonMatrix<'_>,
        is_linear: bool,
    ) -> Result<(Analysis, bool), BackendError> {
        Sparse::cost_of(matrix, Role::Automatic.first_budget(matrix, is_linear))
    }

    fn solve_some<const R: usize>(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        let accuracy = self.accuracy.unwrap_or(FULL_ACCURACY);
        if self.role != Role::Checker {
            self.try_partial(matrix, self.record.spent)?;
        }
        while self.stage != Stage::Complete {
            let outcome = self.iterate::<R>(matrix, columns, accuracy, self.record.patience)?;
            if outcome.left <= accuracy || self.role == Role::Checker || !self.escalate(matrix)? {
                let schur = self.schur.as_ref().ok_or_else(not_analyzed)?;
                let preconditioner = self.aid.preconditioner(&mut self.partial);
                self.cg.deliver::<R>(schur, &preconditioner, (matrix, columns));
                return self.count_failures(outcome.left <= accuracy.sqrt());
            }
        }
        self.sparse.solve(matrix, columns)
    }

    fn iterate<const R: usize>(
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

    /// While all curvatures are positive, conjugate gradients cannot shrink the residual along a negative
    /// eigenvector. So a scrambled right-hand side either shows one, or converges and rules them out.
    fn seek_negative_curvature(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let rhs: Vec<f64> =
            matrix.h.iter().enumerate().map(|(j, h)| (scrambled(j) - 0.5) * h.sqrt()).collect();
        let outcome = self.iterate::<1>(matrix, &rhs, f64::EPSILON.sqrt(), 3 * SLOW_PRODUCTS)?;
        if outcome.indefinite { Err(BackendError::BadPivot) } else { Ok(()) }
    }

    fn count_failures(&mut self, has_gained: bool) -> Result<(), BackendError> {
        let Record { failures, patience, is_postponed, .. } = &mut self.record;
        *failures = if has_gained || *is_postponed { 0 } else { *failures + 1 };
        if *failures < MOST_FAILURES || self.role == Role::Checker {
            return Ok(());
        }
        let factor = match &self.complete {
            Complete::Refused(error) => error.to_string(),
            Complete::Analyzed(_) => "the matrix has no stable factor".into(),
            _ => "the complete factor is beyond the iterative backend's budget".into(),
        };
        Err(BackendError::Failed(format!(
            "conjugate gradients do not converge within {patience} products, and {factor}"
        )))
    }
}
