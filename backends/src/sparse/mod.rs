//! The sparse backend: LDLᵀ of the quasi-definite matrix, which has one in every ordering.
//!
//! An ordering is free to eliminate the rows first, which is the condensed form, or the columns
//! first, or to mix them, and it leaves dense rows and columns for last. The bottom of the
//! elimination tree is factored column by column, and the rest in dense fronts. Each thread takes
//! whole subtrees, and all share the fronts above those. The shares are fixed by the analysis, so
//! results repeat.
//!
//! Each module uses only those before it: `graph`, `prediction`, `elimination_tree`, `ordering`, `budget`,
//! `kernels`, `symbolic`, `numeric`.

mod budget;
mod double_double_lu;
mod elimination_tree;
mod graph;
mod kernels;
mod numeric;
mod ordering;
mod prediction;
mod symbolic;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use logqp_core::{Analysis, BackendError, LinearBackend, NewtonMatrix, Resources};
use logqp_kernels::dense::Block;
use logqp_kernels::simd::wide;
use logqp_kernels::sys::memory::{Number, sparse_zeros};
use logqp_kernels::sys::pages;
use logqp_kernels::sys::threads;

use crate::blocked::Workspace;
use crate::{memory, not_analyzed};
pub use budget::{Budget, Excess};
pub use double_double_lu::DoubleDoubleLu;
use elimination_tree::Tree;
use graph::Graph;
use kernels::aligned::Aligned;
use kernels::packed::MOST_LANES;
use kernels::small_front;
use numeric::multifrontal::{BATCH, Fronts, Scratch};
use numeric::solve::Vectors;
use numeric::{Factors, simplicial};
#[cfg(feature = "cholmod")]
pub(crate) use ordering::of_upper as order;
use symbolic::schedule::Schedule;
use symbolic::structure::Structure;
use symbolic::supernodes::Supernodes;

/// If threads would still take this share of the time of one, the tree is too much of a chain.
const CHAIN: f32 = 0.75;

/// Sparse LDLᵀ in pure Rust.
#[derive(Default)]
pub struct Sparse {
    structure: Structure,
    /// The simplicial columns of L·D, and then K's entries for those that change.
    values: Vec<f64>,
    inverse_d: Vec<f64>,
    panels: Aligned,
    updates: Aligned,
    /// These three have an entry for each thread.
    scratch: Vec<Scratch>,
    sums: Vec<Vec<f64>>,
    vectors: Vec<Vectors>,
}

impl LinearBackend for Sparse {
    fn name(&self) -> &'static str {
        "sparse"
    }

    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        *self = Self::default();
        let graph = Graph::new(matrix, resources)?;
        let tree = ordering::of(matrix, &graph, resources, f64::INFINITY)?;
        self.analyze_tree(graph, tree, resources)
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let Self { structure, values, inverse_d, panels, updates, scratch, sums, .. } = self;
        if scratch.is_empty() || matrix.order() != structure.order.len() {
            return Err(not_analyzed());
        }
        let [values, inverse_d, panels, updates] = [&mut values[..], inverse_d, panels, updates]
            .map(|storage| {
                let len = storage.len();
                Block::new(storage, len, 1)
            });
        let (fronts, good) = (
            Fronts { structure, matrix, values, inverse_d, panels, updates },
            AtomicBool::new(true),
        );
        let (Structure { front_starts, .. }, threads) = (fronts.structure, scratch.len());
        threads::for_each(
            threads,
            scratch.chunks_mut(1).zip(sums).enumerate(),
            |(thread, (scratch, sums))| {
                // SAFETY: each thread has whole subtrees and stacks of its own, and takes them in order.
                let succeeded = unsafe {
                    if matrix.values_changed {
                        simplicial::load(fronts.structure, thread, matrix, values.at(0, 0));
                    }

                    wide(
                        #[inline(always)]
                        || {
                            simplicial::factor(
                                fronts.structure,
                                thread,
                                matrix,
                                values.at(0, 0),
                                inverse_d.at(0, 0),
                                sums,
                            )
                        },
                    ) && (front_starts[thread]..front_starts[thread + 1])
                        .all(|f| fronts.factor(f, scratch))
                };
                good.fetch_and(succeeded, Relaxed);
            },
        );
        let mut top = front_starts[threads]..fronts.structure.fronts.len();
        // SAFETY: the subtrees are finished, and the top is taken in order.
        let good = good.into_inner() && top.all(|f| unsafe { fronts.factor(f, scratch) });
        if good { Ok(()) } else { Err(BackendError::BadPivot) }
    }

    fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        let Self { structure, values, inverse_d, panels, vectors, .. } = self;
        if vectors.is_empty() || matrix.order() != structure.order.len() {
            return Err(not_analyzed());
        }
        let factors = Factors { structure, values, inverse_d, panels };
        for pair in columns.chunks_mut(2 * matrix.order().max(1)) {
            if pair.len() > matrix.order() {
                factors.solve::<2>(vectors, pair)
            } else {
                factors.solve::<1>(vectors, pair)
            }
        }
        Ok(())
    }
}

/// The elimination order of `matrix`, and the cost of its factor, for another library to factor.
#[cfg(feature = "mumps")]
pub(crate) fn ordered(
    matrix: &NewtonMatrix<'_>,
    resources: &Resources,
) -> Result<(Vec<u32>, Analysis), BackendError> {
    let tree = ordering::of(matrix, &Graph::new(matrix, resources)?, resources, f64::INFINITY)?;
    let cost = tree.cost();
    Ok((tree.order, cost))
}

impl Sparse {
    /// Like `analyze`, but gives up on a factor beyond `budget` before it takes any memory.
    pub fn analyze_within(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
        budget: Budget,
    ) -> Result<Result<Analysis, Excess>, BackendError> {
        *self = Self::default();
        match budget.order(matrix, resources)? {
            Ok((graph, tree)) => self.analyze_tree(graph, tree, resources).map(Ok),
            Err(excess) => Ok(Err(excess)),
        }
    }

    /// The cost of the factor of `matrix`, and whether it is within `budget`.
    pub fn cost_of(
        matrix: &NewtonMatrix<'_>,
        budget: Budget,
    ) -> Result<(Analysis, bool), BackendError> {
        let ordered = budget.order(matrix, &Resources::default())?;
        Ok(ordered.map_or_else(|excess| (excess.analysis, false), |(_, tree)| (tree.cost(), true)))
    }

    fn analyze_tree(
        &mut self,
        graph: Graph,
        mut tree: Tree,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        let mut supernodes = Supernodes::new(&tree);
        let mut threads = threads::affordable(
            threads::count_for(resources.threads, supernodes.shares(&tree)),
            12.0 * tree.cost().entries,
            40.0 * graph.len() as f64,
        );
        let (mut limit, mut share) =
            if threads > 1 { supernodes.best_limit(&tree, threads) } else { (f32::INFINITY, 0.0) };
        if share > CHAIN
            && let Some(middle) = supernodes.middle(&tree)
        {
            tree = tree.rotated(&graph, middle);
            supernodes = Supernodes::new(&tree);
            (limit, share) = supernodes.best_limit(&tree, threads);
        }
        if limit == f32::INFINITY {
            threads = 1;
        }
        let (cost, schedule) = (tree.cost(), Schedule::new(&tree, &supernodes, threads, limit));
        drop(supernodes);
        let structure = Structure::new(&graph, &tree, schedule, resources)?;
        drop((graph, tree));
        log::debug!(
            "{cost:?}: {} simplicial columns and {} fronts, on {threads} threads in {share:.2} of the time",
            structure.simplicial(),
            structure.fronts.len()
        );
        *self = Self::for_structure(structure, threads, resources)?;
        Ok(cost)
    }

    fn for_structure(
        structure: Structure,
        threads: usize,
        resources: &Resources,
    ) -> Result<Self, BackendError> {
        let (n, simplicial) = (structure.order.len(), structure.simplicial());
        let tallest = |wanted: &dyn Fn(usize) -> bool| {
            (0..structure.fronts.len())
                .filter(|&f| wanted(f))
                .map(|f| structure.fronts[f].shape().0)
                .max()
                .unwrap_or(0)
        };
        let (height, batch) =
            (tallest(&|_| true), BATCH * tallest(&|f| !structure.tails.get(2 * f + 1).is_empty()));
        let square = small_front::stride(height.min(structure.small)).pow(2);
        let values = structure.values_len;
        let shared = values as f64
            + simplicial as f64
            + structure.panels_len as f64
            + structure.updates_len as f64;
        let each = 8.0 * (4 * n + 3 * height + batch + square) as f64 + Workspace::bytes(height);
        memory::check("sparse", 0.0, 8.0 * shared + threads as f64 * each, resources)?;
        let scratch = |_| Scratch {
            workspace: Workspace::new(height),
            place: own_zeros(n - simplicial, threads),
            relative: vec![0; height + 1],
            batch: vec![0.0; batch],
            square: Aligned::zeros(square),
        };
        let this = Self {
            values: vec![0.0; values],
            inverse_d: vec![0.0; simplicial],
            panels: Aligned::zeros(structure.panels_len),
            updates: Aligned::zeros(structure.updates_len),
            scratch: (0..threads).map(scratch).collect(),
            sums: (0..threads).map(|_| own_zeros(n, threads)).collect(),
            vectors: (0..threads)
                .map(|_| Vectors {
                    x: own_zeros(2 * n, threads),
                    front: Aligned::zeros(2 * (height + MOST_LANES)),
                })
                .collect(),
            structure,
        };
        threads::for_each(threads, 0..threads, |thread| this.take_pages(thread));
        Ok(this)
    }

    /// Maps what `thread` writes of its vectors, and an equal share of the factor.
    fn take_pages(&self, thread: usize) {
        for all in [&self.values[..], &self.inverse_d, &self.panels, &self.updates] {
            let mut shares = all.chunks(all.len().div_ceil(self.scratch.len()).max(1));
            pages::populate(shares.nth(thread).unwrap_or_default());
        }
        pages::populate(&self.sums[thread][self.structure.simplicial_of(thread)]);
        for rows in self.structure.rows_of(thread) {
            pages::populate(&self.vectors[thread].x[2 * rows.start..2 * rows.end]);
        }
    }
}

/// Zeros for each row, of which each of `threads` uses only its own.
fn own_zeros<T: Number>(len: usize, threads: usize) -> Vec<T> {
    if threads > 1 { sparse_zeros(len) } else { vec![T::default(); len] }
}
