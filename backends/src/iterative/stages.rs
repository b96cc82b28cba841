//! Chooses what each solve leans on, by what the last ones cost.
//!
//! The first stage has the diagonal as the preconditioner, with a cheap aid. Where that converges too
//! slowly, the second has a partial factor.

use logqp_core::{Analysis, BackendError, NewtonMatrix, Resources};

use super::cg::Preconditioner;
use super::forest::Forest;
use super::partial::PartialFactor;
use super::schur::has_few_stiff;
use super::{Iterative, SLOW_PRODUCTS, USUAL_PRODUCTS, entries, flops_of};
use crate::not_analyzed;

/// While no factor would be quicker, a slow solve starts again with this many times the products, up to
/// the most. Beyond that, conjugate gradients count as not converging.
const MORE_PATIENCE: usize = 4;
const MOST_PRODUCTS: usize = 16_000;
/// A partial factor may take this many times the operations of the last one, which did its work.
const STEADY: f64 = 1.5;
/// Once an iteration of the solver has needed more products than this, an aid pays for itself.
const AIDED_PRODUCTS: usize = 40;
/// The factors of the stiff terms and of the hubs may take as long as this many products.
const STIFF_PRODUCTS: usize = 100;
const HUB_PRODUCTS: usize = 4;
/// Choosing and ordering a partial factor takes about as long as this many.
const ORDERING_PRODUCTS: usize = 100;
/// A factor for preconditioning may take this many times the bytes of K, or this many bytes.
const FACTOR_SHARE: f64 = 5.0;
const LEAST_FACTOR_BYTES: f64 = 32e6;
/// A row that is heavier than this hides U from the diagonal.
const HIDING_WEIGHT: f64 = 1e6;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(super) enum Stage {
    #[default]
    Diagonal,
    Partial,
}

/// What helps the diagonal once that is slow.
#[derive(Default)]
pub(super) enum Aid {
    #[default]
    None,
    Forest(Forest),
    /// The partial factor. In the first stage it holds only the stiff terms and the hubs.
    Factor,
}

impl Aid {
    pub(super) fn preconditioner<'a>(
        &'a self,
        partial: &'a mut PartialFactor,
    ) -> Preconditioner<'a> {
        match self {
            Self::Factor => Preconditioner::Partial(partial),
            Self::Forest(forest) if !forest.is_empty() => Preconditioner::Forest(forest),
            _ => Preconditioner::Diagonal,
        }
    }
}

/// How the present solve of the problem has gone. All work is counted in products.
pub(crate) struct Record {
    /// The work since the last `factor`.
    pub spent: usize,
    /// The most work in one solve.
    pub patience: usize,
    /// The partial factor is tried after an iteration with more work than this.
    next_try: usize,
}

impl Default for Record {
    fn default() -> Self {
        let (patience, next_try) = (SLOW_PRODUCTS, USUAL_PRODUCTS);
        Self { spent: 0, patience, next_try }
    }
}

impl Iterative {
    /// Makes the preconditioner for the present weights, after an iteration that `spent` so many products.
    /// Returns false if the diagonal has no chance.
    pub(crate) fn precondition(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        spent: usize,
    ) -> Result<bool, BackendError> {
        let schur = self.schur.as_ref().ok_or_else(not_analyzed)?;
        let hides_u = schur.is_coupled() && schur.e.iter().any(|&e| e > HIDING_WEIGHT);
        let was_aided = !matches!(std::mem::take(&mut self.aid), Aid::None);
        let wants_aid = was_aided || spent > AIDED_PRODUCTS || has_few_stiff(&schur.e);
        if self.stage == Stage::Partial {
            self.factor_partial(matrix, spent, true)?;
        } else if hides_u {
            return Ok(false);
        } else if wants_aid {
            self.aid_the_diagonal(matrix)?;
        }
        Ok(true)
    }

    /// Whether a solve has had all the products that it may get.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.record.patience >= MOST_PRODUCTS
    }

    /// Makes the next try at a slow solve stronger or longer. Returns whether it could.
    pub(crate) fn try_harder(&mut self, matrix: &NewtonMatrix<'_>) -> Result<bool, BackendError> {
        if self.is_exhausted() {
            return Ok(false);
        }
        let from = self.stage;
        let factored = succeeded(self.factor_partial(matrix, self.record.spent, true))?;
        if from == Stage::Partial || !factored {
            self.record.patience *= MORE_PATIENCE;
        }
        Ok(true)
    }

    /// Frees the partial factor, once another backend has taken over.
    pub(crate) fn release_factor(&mut self) {
        self.partial = PartialFactor::default();
    }

    /// The cost of an iteration whose solves `spent` so much, in the operations of a factorization.
    pub(crate) fn iteration_flops(&self, matrix: &NewtonMatrix<'_>, spent: usize) -> f64 {
        let ordering = flops_of(ORDERING_PRODUCTS, matrix);
        flops_of(spent, matrix) + self.partial_cost().map_or(0.0, |factor| ordering + factor.flops)
    }

    /// The cost of the second stage's factor. The first stage's aid is too small to count.
    fn partial_cost(&self) -> Option<Analysis> {
        self.partial.analysis.filter(|_| self.stage == Stage::Partial)
    }

    /// The work in a step of conjugate gradients.
    pub(super) fn step_cost(&self, matrix: &NewtonMatrix<'_>) -> usize {
        self.partial_cost().map_or(1, |factor| 2 + (factor.entries / entries(matrix)) as usize)
    }

    /// The resources of a factor that must not outgrow the data.
    pub(crate) fn frugal(&self, matrix: &NewtonMatrix<'_>) -> Resources {
        let mut resources = self.resources;
        resources.memory_limit = Some(self.frugal_bytes(matrix) as u64);
        resources
    }

    pub(crate) fn frugal_bytes(&self, matrix: &NewtonMatrix<'_>) -> f64 {
        let budget = (FACTOR_SHARE * 12.0 * entries(matrix)).max(LEAST_FACTOR_BYTES);
        budget.min(self.resources.memory_limit.unwrap_or(u64::MAX) as f64)
    }

    fn aid_the_diagonal(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let (schur, resources) =
            (self.schur.as_ref().ok_or_else(not_analyzed)?, self.frugal(matrix));
        let (loops, flops) = (
            &mut self.cg.loops,
            [STIFF_PRODUCTS, HUB_PRODUCTS].map(|count| flops_of(count, matrix)),
        );
        self.aid = match self.partial.factor_outliers(schur, loops, flops, &resources)? {
            true => Aid::Factor,
            false => Aid::Forest(Forest::new(schur, loops)),
        };
        Ok(())
    }

    /// Goes on to the partial factor if that takes less than what was `spent`, and says whether it did.
    pub(crate) fn try_partial(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        spent: usize,
    ) -> Result<bool, BackendError> {
        if self.stage != Stage::Diagonal || spent <= self.record.next_try {
            return Ok(false);
        }
        self.record.next_try = 2 * spent;
        succeeded(self.factor_partial(matrix, spent, false))
    }

    /// Factors the heaviest terms, and more of them if the solves have `spent` more than the last factor took.
    fn factor_partial(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        spent: usize,
        may_shrink: bool,
    ) -> Result<(), BackendError> {
        let schur = self.schur.as_ref().ok_or_else(not_analyzed)?;
        let last = self.partial.analysis.map_or(0.0, |factor| factor.flops);
        if spent > USUAL_PRODUCTS && flops_of(spent, matrix) > last {
            self.partial.grow(schur);
        }
        let least = if may_shrink { SLOW_PRODUCTS } else { 0 };
        let flops = flops_of(spent.max(least), matrix).max(STEADY * last);
        // Under `auto` the other way out is the complete factor, which is larger still.
        let is_pressed = self.may_outgrow_the_data && self.record.patience > SLOW_PRODUCTS;
        let resources = if is_pressed { self.resources } else { self.frugal(matrix) };
        let result = self.partial.factor_heaviest(schur, (flops, may_shrink), &resources);
        if result.is_ok() {
            (self.stage, self.aid) = (Stage::Partial, Aid::Factor);
        } else if matches!(self.aid, Aid::Factor) {
            (self.stage, self.aid) = Default::default();
        }
        result
    }
}

/// Whether a factor that is not essential was made.
fn succeeded(result: Result<(), BackendError>) -> Result<bool, BackendError> {
    match result {
        Err(BackendError::BadPivot | BackendError::TooLarge { .. }) => Ok(false),
        result => result.map(|()| true),
    }
}
