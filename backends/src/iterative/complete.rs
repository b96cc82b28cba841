//! Decides when the complete factor of the sparse backend takes over from conjugate gradients.

use logqp_core::{Analysis, BackendError, LinearBackend, NewtonMatrix};

use super::partial::PartialFactor;
use super::stages::Stage;
use super::{Iterative, Role, SLOW_PRODUCTS, flops_of};
use crate::sparse::Budget;

/// The complete factor takes over if minimum degree leaves it this many times an iteration's cost. Other
/// orderings do better, and exact steps are fewer.
const HANDOVER: f64 = 2.0;
/// Choosing and ordering a partial factor takes about as long as this many products.
const ORDERING_PRODUCTS: usize = 100;

/// What is known of the complete factor.
#[derive(Debug, Clone, Default)]
pub(super) enum Complete {
    #[default]
    Unknown,
    /// It is not worth another look with a budget of fewer operations.
    Costly(f64),
    /// The sparse backend holds its analysis.
    Analyzed(Analysis),
    Refused(BackendError),
}

impl Iterative {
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
        spent: usize,
    ) -> Result<bool, BackendError> {
        let flops = self.iteration_flops(matrix, spent);
        // An ordering takes long, so one is made only for an iteration that did too.
        Ok(self.role == Role::Automatic
            && flops > flops_of(SLOW_PRODUCTS, matrix)
            && self.try_complete(matrix, Budget::Counted(HANDOVER * flops))?)
    }

    /// Goes on to the complete factor if it is within the `budget`, and says whether it did.
    pub(super) fn try_complete(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        budget: Budget,
    ) -> Result<bool, BackendError> {
        if self.analyze_complete(matrix, budget)?.is_some() {
            self.stage = Stage::Complete;
        }
        Ok(self.stage == Stage::Complete)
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
                Ok(Err(excess)) => Complete::Costly(excess.least_budget()),
                Err(BackendError::Stopped) => return Err(BackendError::Stopped),
                Err(error) => Complete::Refused(error),
            };
        }
        Ok(match self.complete {
            Complete::Analyzed(analysis) if analysis.flops <= budget.flops() => Some(analysis),
            _ => None,
        })
    }

    /// What the complete factor may cost in place of a slow solve, which may be the last try.
    pub(super) fn budget_when_slow(&self, matrix: &NewtonMatrix<'_>, is_last: bool) -> Budget {
        match (self.role, self.record.spent) {
            // No factor of so many bytes takes more operations than a dense one.
            (Role::Chosen, _) => {
                Budget::Predicted((2.0 * self.frugal_bytes(matrix) / 8.0).powf(1.5) / 3.0)
            }
            _ if is_last => Budget::Counted(f64::INFINITY),
            (_, 0) => Budget::Predicted(flops_of(SLOW_PRODUCTS, matrix)),
            // The rest of the iteration would take as long again.
            (_, spent) => Budget::Counted(HANDOVER * self.iteration_flops(matrix, 2 * spent)),
        }
    }

    /// The cost of an iteration whose solves `spent` so much, in the operations of a factorization.
    fn iteration_flops(&self, matrix: &NewtonMatrix<'_>, spent: usize) -> f64 {
        let ordering = flops_of(ORDERING_PRODUCTS, matrix);
        flops_of(spent, matrix) + self.partial_cost().map_or(0.0, |factor| ordering + factor.flops)
    }
}
