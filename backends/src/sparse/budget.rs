//! Orders a matrix only as far as it takes to tell that its factor is too costly.

use logqp_core::{Analysis, BackendError, NewtonMatrix, Resources};

use super::elimination_tree::Tree;
use super::graph::Graph;
use super::{ordering, prediction};

/// The other orderings seldom beat minimum degree by more than this factor.
const LARGEST_GAIN: f64 = 4.0;
/// On a structured linear program, the prediction can be too high by this factor or more.
const PREDICTION_ERROR: f64 = 16.0;

/// The most operations in a factorization that is worth analyzing, and who judges that.
#[derive(Debug, Clone, Copy)]
pub enum Budget {
    /// A quick prediction, and then the best ordering.
    Predicted(f64),
    /// The prediction, and then minimum degree: for a factor that is used once, no other ordering repays its time.
    Once(f64),
    /// Minimum degree, unless the prediction is beyond doubt. Better orderings are sought if it passes.
    Counted(f64),
}

/// A factor that is beyond its budget.
#[derive(Debug, Clone, Copy)]
pub struct Excess {
    /// Its operations and entries.
    pub analysis: Analysis,
    /// Whether they were counted, and not predicted.
    pub is_exact: bool,
}

impl Excess {
    /// The least [`Budget::Counted`] that it might pass.
    pub fn least_budget(self) -> f64 {
        self.analysis.flops / if self.is_exact { 1.0 } else { PREDICTION_ERROR }
    }
}

impl Budget {
    /// Those operations.
    pub fn flops(self) -> f64 {
        let (Self::Predicted(flops) | Self::Once(flops) | Self::Counted(flops)) = self;
        flops
    }

    /// The graph of `matrix` and its ordered tree, unless the factor is beyond this budget.
    pub(super) fn order(
        self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Result<(Graph, Tree), Excess>, BackendError> {
        let (for_prediction, for_minimum_degree) = match self {
            Self::Predicted(flops) => (flops, LARGEST_GAIN * flops),
            Self::Once(flops) => (flops, 0.0),
            Self::Counted(flops) => (PREDICTION_ERROR * flops, flops),
        };
        let (graph, uncoupled) = (Graph::new(matrix, resources)?, matrix.upper.nnz() == 0);
        if let Some(analysis) = prediction::cost_beyond(&graph, uncoupled, for_prediction) {
            log::debug!("predicted: {analysis:?}");
            return Ok(Err(Excess { analysis, is_exact: false }));
        }
        let tree = ordering::of(matrix, &graph, resources, for_minimum_degree)?;
        let analysis = tree.cost();
        Ok(if analysis.flops > self.flops() {
            Err(Excess { analysis, is_exact: true })
        } else {
            Ok((graph, tree))
        })
    }
}
