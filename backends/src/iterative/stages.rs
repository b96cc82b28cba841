//! Chooses what each solve leans on, by what the last ones cost.
//!
//! There are up to three stages, each for when the one before converges too slowly: the diagonal as the
//! preconditioner, with a cheap aid; a partial factor; and the complete factor of the sparse backend.

use logqp_core::{Analysis, BackendError, LinearBackend, NewtonMatrix, Resources};

use super::forest::Forest;
use super::partial::PartialFactor;
use super::schur::has_few_stiff;
use super::{Iterative, MOST_PRODUCTS, Role, USUAL_PRODUCTS, entries, flops_of};
use crate::not_analyzed;
use crate::sparse::Budget;

/// Choosing and ordering a partial factor takes about as long as this many.
const ORDERING_PRODUCTS: usize = 200;
/// Once an iteration of the solver has needed more products than this, an aid pays for itself.
const AIDED_PRODUCTS: usize = 20;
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
    /// The partial factor holds the stiff terms and the hubs.
    Outliers,
}

/// What is known of the complete factor.
#[derive(Debug, Clone, Default)]
pub(super) enum Complete {
    #[default]
    Unknown,
    /// It takes this many operations, by its ordering.
    Costly(f64),
    /// The sparse backend holds its analysis.
    Analyzed(Analysis),
    Refused(BackendError),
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
        let slow = spent > USUAL_PRODUCTS;
        if self.stage == Stage::Partial {
            if slow {
                self.partial.grow();
            }
            self.factor_partial(matrix)
        } else if hides_u {
            self.escalate(matrix).map(drop)
        } else if slow && self.try_partial(matrix, spent)? {
            Ok(())
        } else if wants_aid {
            self.aid_the_diagonal(matrix)
        } else {
            Ok(())
        }
    }

    /// Goes on to a stronger stage, and factors for it. Returns whether there was one.
    pub(super) fn escalate(&mut self, matrix: &NewtonMatrix<'_>) -> Result<bool, BackendError> {
        if self.is_postponed {
            return Ok(false);
        }
        let from = self.stage;
        let budget = match (self.role, from) {
            (Role::Chosen, _) => Budget::Predicted(10.0 * flops_of(MOST_PRODUCTS, matrix)),
            (_, Stage::Diagonal) if self.spent == 0 => {
                Budget::Predicted(flops_of(MOST_PRODUCTS, matrix))
            }
            (_, Stage::Diagonal) => Budget::Exact(3.0 * flops_of(self.spent, matrix)),
            _ => Budget::Exact(f64::INFINITY),
        };
        self.try_complete(matrix, budget)?;
        let factored = match self.stage {
            Stage::Complete => self.factor_complete(matrix),
            Stage::Partial => return Ok(false),
            Stage::Diagonal => {
                (self.stage, self.aid) = (Stage::Partial, Aid::None);
                self.factor_partial(matrix)
            }
        };
        log::debug!(
            "conjugate gradients are slow after {} products: {:?} factor",
            self.spent,
            self.stage
        );
        match factored {
            Err(BackendError::BadPivot | BackendError::TooLarge { .. }) => {
                (self.is_postponed, self.stage) = (self.stage == Stage::Complete, from);
                Ok(false)
            }
            result => result.map(|()| true),
        }
    }

    /// The resources of a factor that must not outgrow the data.
    fn frugal(&self, matrix: &NewtonMatrix<'_>) -> Resources {
        let (mut resources, bytes) = (self.resources, 12.0 * entries(matrix));
        let budget = (FACTOR_BYTES[0] * bytes).max(FACTOR_BYTES[1]) as u64;
        resources.memory_limit = Some(budget.min(resources.memory_limit.unwrap_or(u64::MAX)));
        resources
    }

    fn aid_the_diagonal(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let (schur, resources) =
            (self.schur.as_ref().ok_or_else(not_analyzed)?, self.frugal(matrix));
        let (loops, flops) =
            (&mut self.cg.loops, OUTLIER_PRODUCTS.map(|count| flops_of(count, matrix)));
        self.aid = match self.partial.factor_outliers(schur, loops, flops, &resources)? {
            true => Aid::Outliers,
            false => Aid::Forest(Forest::new(schur, loops)),
        };
        Ok(())
    }

    /// Goes on to the partial factor if that takes less time than these `products`, and says whether it did.
    fn try_partial(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        products: usize,
    ) -> Result<bool, BackendError> {
        let (schur, budget) =
            (self.schur.as_ref().ok_or_else(not_analyzed)?, flops_of(products, matrix));
        match self.partial.factor_heaviest(schur, (budget, false), &self.frugal(matrix)) {
            Err(BackendError::BadPivot | BackendError::TooLarge { .. }) => return Ok(false),
            result => result?,
        }
        self.stage = Stage::Partial;
        Ok(true)
    }

    fn factor_partial(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let schur = self.schur.as_ref().ok_or_else(not_analyzed)?;
        self.partial.factor_heaviest(
            schur,
            (flops_of(MOST_PRODUCTS, matrix), true),
            &self.frugal(matrix),
        )
    }

    pub(super) fn factor_complete(
        &mut self,
        matrix: &NewtonMatrix<'_>,
    ) -> Result<(), BackendError> {
        let mut matrix = *matrix;
        matrix.values_changed = std::mem::take(&mut self.stale[1]);
        self.sparse.factor(&matrix)?;
        self.partial = PartialFactor::default();
        Ok(())
    }

    /// Goes on to the complete factor if that takes less time than the last iteration did.
    pub(super) fn hand_over_if_quicker(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        products: usize,
    ) -> Result<(), BackendError> {
        let flops = match self.stage {
            Stage::Partial => {
                flops_of(products + ORDERING_PRODUCTS, matrix) + self.partial.flops.unwrap_or(0.0)
            }
            _ => flops_of(products, matrix),
        };
        // An ordering takes long, so one is made only for an iteration that did too.
        if flops > flops_of(MOST_PRODUCTS, matrix) || matches!(self.complete, Complete::Costly(_)) {
            self.try_complete(matrix, Budget::Exact(flops))?;
        }
        Ok(())
    }

    fn try_complete(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        budget: Budget,
    ) -> Result<(), BackendError> {
        if self.analyze_complete(matrix, budget)?.is_some() {
            self.stage = Stage::Complete;
        }
        Ok(())
    }

    /// The complete factor's analysis, if it fits in memory and in the `budget`.
    pub(super) fn analyze_complete(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        budget: Budget,
    ) -> Result<Option<Analysis>, BackendError> {
        let worth_trying = match self.complete {
            Complete::Unknown => true,
            Complete::Costly(flops) => flops <= budget.flops(),
            _ => false,
        };
        if worth_trying {
            let resources =
                if self.role == Role::Chosen { self.frugal(matrix) } else { self.resources };
            self.complete = match self.sparse.analyze_within(matrix, &resources, budget) {
                Ok(Ok(analysis)) => Complete::Analyzed(analysis),
                Ok(Err(cost)) if cost.is_exact => Complete::Costly(cost.analysis.flops),
                Ok(Err(_)) => Complete::Unknown,
                Err(BackendError::Stopped) => return Err(BackendError::Stopped),
                Err(error) => Complete::Refused(error),
            };
        }
        Ok(match self.complete {
            Complete::Analyzed(analysis) if analysis.flops <= budget.flops() => Some(analysis),
            _ => None,
        })
    }
}
