//! Chooses what each solve leans on, by what the last ones cost.
//!
//! There are up to three stages, each for when the one before converges too slowly: the diagonal as the
//! preconditioner, with a cheap aid; a partial factor; and the complete factor of the sparse backend.

use logqp_core::{Analysis, BackendError, NewtonMatrix, Resources};

use super::cg::Preconditioner;
use super::forest::Forest;
use super::partial::PartialFactor;
use super::schur::has_few_stiff;
use super::{Iterative, Role, SLOW_PRODUCTS, USUAL_PRODUCTS, entries, flops_of};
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
const OUTLIER_PRODUCTS: [usize; 2] = [100, 4];
/// A factor for preconditioning may take this many times the bytes of K, or this many bytes.
const FACTOR_BYTES: [f64; 2] = [5.0, 32e6];
/// A row that is heavier than this hides U from the diagonal.
const HIDING_WEIGHT: f64 = 1e6;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(super) enum Stage {
    #[default]
    Diagonal,
    Partial,
    Complete,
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
pub(super) struct Record {
    /// The work since the last `factor`.
    pub spent: usize,
    /// The most work in one solve.
    pub patience: usize,
    /// The partial factor is tried after an iteration with more work than this.
    next_try: usize,
    pub failures: usize,
    /// Whether the complete factor met a bad pivot in mid-solve. It then takes over at the next `factor`,
    /// where the driver can shift the diagonal.
    pub is_postponed: bool,
}

impl Default for Record {
    fn default() -> Self {
        let (patience, next_try) = (SLOW_PRODUCTS, USUAL_PRODUCTS);
        Self { spent: 0, patience, next_try, failures: 0, is_postponed: false }
    }
}

impl Iterative {
    /// Makes the preconditioner for the present weights, after an iteration that `spent` so many products.
    pub(super) fn precondition(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        spent: usize,
    ) -> Result<(), BackendError> {
        let schur = self.schur.as_ref().ok_or_else(not_analyzed)?;
        let hides_u = schur.is_coupled() && schur.e.iter().any(|&e| e > HIDING_WEIGHT);
        let was_aided = !matches!(std::mem::take(&mut self.aid), Aid::None);
        let wants_aid = was_aided || spent > AIDED_PRODUCTS || has_few_stiff(&schur.e);
        if self.try_partial(matrix, spent)? {
            Ok(())
        } else if self.hand_over_if_quicker(matrix, spent)? {
            self.factor_complete(matrix)
        } else if self.stage == Stage::Partial {
            self.factor_partial(matrix, spent, true)
        } else if hides_u {
            self.escalate(matrix).map(drop)
        } else if wants_aid {
            self.aid_the_diagonal(matrix)
        } else {
            Ok(())
        }
    }

    /// Makes the next try at a slow solve stronger or longer. Returns whether it could.
    pub(super) fn escalate(&mut self, matrix: &NewtonMatrix<'_>) -> Result<bool, BackendError> {
        let Record { spent, patience, is_postponed, .. } = self.record;
        if is_postponed {
            return Ok(false);
        }
        let (from, is_last) = (self.stage, patience >= MOST_PRODUCTS);
        log::debug!("conjugate gradients are slow after {spent} products");
        if self.try_complete(matrix, self.budget_when_slow(matrix, is_last))? {
            return match self.factor_complete(matrix) {
                Err(BackendError::BadPivot) => {
                    (self.record.is_postponed, self.stage) = (true, from);
                    Ok(false)
                }
                result => result.map(|()| true),
            };
        } else if is_last {
            return Ok(false);
        }
        let factored = succeeded(self.factor_partial(matrix, spent, true))?;
        if from == Stage::Partial || !factored {
            self.record.patience *= MORE_PATIENCE;
        }
        Ok(true)
    }

    /// The cost of the second stage's factor. The first stage's aid is too small to count.
    pub(super) fn partial_cost(&self) -> Option<Analysis> {
        self.partial.analysis.filter(|_| self.stage == Stage::Partial)
    }

    /// The work in a step of conjugate gradients.
    pub(super) fn step_cost(&self, matrix: &NewtonMatrix<'_>) -> usize {
        self.partial_cost().map_or(1, |factor| 2 + (factor.entries / entries(matrix)) as usize)
    }

    /// The resources of a factor that must not outgrow the data.
    pub(super) fn frugal(&self, matrix: &NewtonMatrix<'_>) -> Resources {
        let mut resources = self.resources;
        resources.memory_limit = Some(self.frugal_bytes(matrix) as u64);
        resources
    }

    pub(super) fn frugal_bytes(&self, matrix: &NewtonMatrix<'_>) -> f64 {
        let budget = (FACTOR_BYTES[0] * 12.0 * entries(matrix)).max(FACTOR_BYTES[1]);
        budget.min(self.resources.memory_limit.unwrap_or(u64::MAX) as f64)
    }

    fn aid_the_diagonal(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let (schur, resources) =
            (self.schur.as_ref().ok_or_else(not_analyzed)?, self.frugal(matrix));
        let (loops, flops) =
            (&mut self.cg.loops, OUTLIER_PRODUCTS.map(|count| flops_of(count, matrix)));
        self.aid = match self.partial.factor_outliers(schur, loops, flops, &resources)? {
            true => Aid::Factor,
            false => Aid::Forest(Forest::new(schur, loops)),
        };
        Ok(())
    }

    /// Goes on to the partial factor if that takes less than what was `spent`, and says whether it did.
    pub(super) fn try_partial(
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
        let is_pressed = self.role == Role::Automatic && self.record.patience > SLOW_PRODUCTS;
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
