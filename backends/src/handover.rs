//! Starts with conjugate gradients, and hands over to the sparse backend once its factor would be quicker.

use logqp_core::{Analysis, BackendError, LinearBackend, NewtonMatrix, Resources};

use crate::iterative::{Iterative, SLOW_PRODUCTS, USUAL_PRODUCTS, flops_of};
use crate::sparse::{Budget, Sparse};

/// The complete factor takes over if minimum degree leaves it this many times an iteration's cost. Other
/// orderings do better, and exact steps are fewer.
const HANDOVER: f64 = 2.0;
/// The backend fails after this many solves in a row that gain fewer than half of the digits asked for.
const MOST_FAILURES: usize = 3;

/// The complete factor is taken from the start if it is within this budget.
pub(crate) fn first_budget(matrix: &NewtonMatrix<'_>, is_linear: bool) -> Budget {
    // A linear program takes so many products that minimum degree costs little beside them.
    let judge = if is_linear { Budget::Counted } else { Budget::Predicted };
    judge(flops_of(USUAL_PRODUCTS, matrix))
}

/// What is known of the complete factor.
#[derive(Debug, Clone, Default)]
pub(crate) enum Complete {
    #[default]
    Unknown,
    /// It is not worth another look with a budget of fewer operations.
    Costly(f64),
    /// The sparse backend holds its analysis.
    Analyzed(Analysis),
    Refused(BackendError),
}

impl Complete {
    /// Has `sparse` analyze the matrix, if it fits in memory and in the `budget`.
    pub(crate) fn of(
        sparse: &mut Sparse,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
        budget: Budget,
    ) -> Result<Self, BackendError> {
        Ok(match sparse.analyze_within(matrix, resources, budget) {
            Ok(Ok(analysis)) => Self::Analyzed(analysis),
            Ok(Err(excess)) => Self::Costly(excess.least_budget()),
            Err(BackendError::Stopped) => return Err(BackendError::Stopped),
            Err(error) => Self::Refused(error),
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Default)]
enum Turn {
    #[default]
    Iterative,
    /// The complete factor met a bad pivot in mid-solve. It takes over at the next `factor`, where the
    /// caller can shift the diagonal.
    Postponed,
    Sparse,
}

#[derive(Default)]
pub(crate) struct Handover {
    /// Whether conjugate gradients were asked for. No factor may then outgrow the data.
    is_frugal: bool,
    iterative: Iterative,
    sparse: Sparse,
    complete: Complete,
    turn: Turn,
    /// Whether the values of U and A have changed since `sparse` last read them.
    is_stale: bool,
    failures: usize,
}

impl LinearBackend for Handover {
    fn name(&self) -> &'static str {
        if self.turn == Turn::Sparse && !self.is_frugal { "sparse" } else { "iterative" }
    }

    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        let complete = if self.is_frugal { Complete::Unknown } else { self.complete.clone() };
        *self = Self { is_frugal: self.is_frugal, complete, is_stale: true, ..Self::default() };
        self.iterative.may_outgrow_the_data = !self.is_frugal;
        self.iterative.analyze(matrix, resources)
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        self.is_stale |= matrix.values_changed;
        self.iterative.is_stale |= matrix.values_changed;
        if self.turn != Turn::Iterative {
            self.turn = Turn::Sparse;
            return self.factor_complete(matrix);
        }
        let spent = self.iterative.weigh(matrix)?;
        if self.iterative.try_partial(matrix, spent)? {
            Ok(())
        } else if self.is_quicker_than(matrix, spent)? {
            self.turn = Turn::Sparse;
            self.factor_complete(matrix)
        } else if self.iterative.precondition(matrix, spent)? {
            Ok(())
        } else {
            self.escalate(matrix).map(drop)
        }
    }

    fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        self.iterative.products = 0;
        for pair in columns.chunks_mut(2 * matrix.order().max(1)) {
            match pair.len() > matrix.order() {
                true => self.solve_some::<2>(matrix, pair)?,
                false => self.solve_some::<1>(matrix, pair)?,
            }
        }
        Ok(())
    }

    fn restart(&mut self, resources: &Resources) {
        self.iterative.restart(resources);
        (self.turn, self.failures) = (Turn::Iterative, 0);
    }

    fn set_accuracy(&mut self, accuracy: f64) {
        self.iterative.accuracy = Some(accuracy);
    }

    fn products(&self) -> Option<usize> {
        (self.turn != Turn::Sparse).then_some(self.iterative.products)
    }
}

impl Handover {
    /// The backend `iterative`.
    pub(crate) fn frugal() -> Self {
        Self { is_frugal: true, ..Self::default() }
    }

    /// For one pattern, whose `complete` factor was not taken from the start.
    pub(crate) fn instead_of(complete: Complete) -> Self {
        Self { complete, ..Self::default() }
    }

    fn solve_some<const R: usize>(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        if self.turn != Turn::Sparse {
            self.iterative.try_partial(matrix, self.iterative.record.spent)?;
        }
        while self.turn != Turn::Sparse {
            let left = self.iterative.iterate::<R>(matrix, columns)?.left;
            let accuracy = self.iterative.accuracy();
            if left <= accuracy || !self.escalate(matrix)? {
                self.iterative.deliver::<R>(matrix, columns)?;
                return self.count_failures(left <= accuracy.sqrt());
            }
        }
        self.sparse.solve(matrix, columns)
    }

    fn factor_complete(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let mut matrix = *matrix;
        matrix.values_changed = std::mem::take(&mut self.is_stale);
        self.sparse.factor(&matrix)?;
        self.iterative.release_factor();
        Ok(())
    }

    /// Whether the complete factor takes less time than an iteration that `spent` so many products.
    fn is_quicker_than(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        spent: usize,
    ) -> Result<bool, BackendError> {
        let flops = self.iterative.iteration_flops(matrix, spent);
        // An ordering takes long, so one is made only for an iteration that did too.
        Ok(!self.is_frugal
            && flops > flops_of(SLOW_PRODUCTS, matrix)
            && self.is_within(matrix, Budget::Counted(HANDOVER * flops))?)
    }

    /// Whether the complete factor fits in memory and in the `budget`.
    fn is_within(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        budget: Budget,
    ) -> Result<bool, BackendError> {
        let is_worth_a_look = match self.complete {
            Complete::Unknown => true,
            Complete::Costly(flops) => flops <= budget.flops(),
            _ => false,
        };
        if is_worth_a_look {
            let resources = if self.is_frugal {
                self.iterative.frugal(matrix)
            } else {
                self.iterative.resources
            };
            self.complete = Complete::of(&mut self.sparse, matrix, &resources, budget)?;
        }
        Ok(
            matches!(self.complete, Complete::Analyzed(analysis) if analysis.flops <= budget.flops()),
        )
    }

    /// Makes the next try at a slow solve direct, stronger or longer. Returns whether it could.
    fn escalate(&mut self, matrix: &NewtonMatrix<'_>) -> Result<bool, BackendError> {
        if self.turn == Turn::Postponed {
            return Ok(false);
        }
        log::debug!("conjugate gradients are slow after {} products", self.iterative.record.spent);
        if !self.is_within(matrix, self.budget_when_slow(matrix))? {
            return self.iterative.try_harder(matrix);
        }
        self.turn = match self.factor_complete(matrix) {
            Err(BackendError::BadPivot) => Turn::Postponed,
            result => result.map(|()| Turn::Sparse)?,
        };
        Ok(self.turn == Turn::Sparse)
    }

    /// What the complete factor may cost in place of a slow solve.
    fn budget_when_slow(&self, matrix: &NewtonMatrix<'_>) -> Budget {
        match self.iterative.record.spent {
            // No factor of so many bytes takes more operations than a dense one.
            _ if self.is_frugal => {
                Budget::Predicted((2.0 * self.iterative.frugal_bytes(matrix) / 8.0).powf(1.5) / 3.0)
            }
            _ if self.iterative.is_exhausted() => Budget::Counted(f64::INFINITY),
            0 => Budget::Predicted(flops_of(SLOW_PRODUCTS, matrix)),
            // The rest of the iteration would take as long again.
            spent => Budget::Counted(HANDOVER * self.iterative.iteration_flops(matrix, 2 * spent)),
        }
    }

    fn count_failures(&mut self, has_gained: bool) -> Result<(), BackendError> {
        self.failures =
            if has_gained || self.turn == Turn::Postponed { 0 } else { self.failures + 1 };
        if self.failures < MOST_FAILURES {
            return Ok(());
        }
        let factor = match &self.complete {
            Complete::Refused(error) => error.to_string(),
            Complete::Analyzed(_) => "the matrix has no stable factor".into(),
            _ => "the complete factor is beyond the iterative backend's budget".into(),
        };
        let patience = self.iterative.record.patience;
        Err(BackendError::Failed(format!(
            "conjugate gradients do not converge within {patience} products, and {factor}"
        )))
    }
}
