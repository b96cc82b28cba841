//! The dense backend: LDLᵀ of the condensed matrix and its border, as one block.
//!
//! The variables are taken in reverse. A column of P's upper triangle is then a column of the lower
//! triangle that is factored, so P is copied and never transposed.

use logqp_core::{Analysis, BackendError, LinearBackend, NewtonMatrix, Resources};
use logqp_kernels::dense::{
    Block, Weights, add_columns, backward, dot_columns, eliminate_slice, forward,
};
use logqp_kernels::simd::{Simd, wide};
use logqp_kernels::sys::memory::zeros;
use logqp_kernels::sys::threads;
use logqp_kernels::vectorized;

use crate::blocked::{Workspace, eliminate, rank_update};
use crate::condensed::Split;
use crate::{accepts, memory, not_analyzed};

/// A row heavier than this would round away the rest of H, so it goes to the border.
const STIFF_WEIGHT: f64 = 1e5;
/// What a border row keeps in H, so that H is definite wherever the whole system is.
const KEPT_WEIGHT: f64 = 1.0;
/// Unless the user sets a limit, larger factors are refused: each would take many seconds.
const DEFAULT_LIMIT: u64 = 2_000_000_000;
/// With fewer operations in a factorization, threads cost more than they save.
const PARALLEL_FLOPS: f64 = 4e6;

/// Dense LDLᵀ of W + AᵀQA.
#[derive(Default)]
pub struct Dense {
    split: Split,
    /// The most rows in the border.
    capacity: usize,
    /// Aᵀ, and −γ.
    by_row: Vec<f64>,
    weights: Vec<f64>,
    /// The lower triangle of the bordered matrix, then its factors.
    factor: Vec<f64>,
    x: Vec<f64>,
    workspaces: Vec<Workspace>,
}

impl LinearBackend for Dense {
    fn name(&self) -> &'static str {
        "dense"
    }

    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        *self = Self::default();
        let (n, m) = (matrix.h.len(), matrix.g.len());
        // At most n stiff rows are independent; the rest of the room is for degenerate ones.
        let capacity = m.min(2 * n + 16);
        let (columns, rows, order) = (n as f64, m as f64, n + capacity);
        let flops = columns * columns * (columns / 3.0 + rows);
        let bytes = 8.0 * ((order as f64).powi(2) + (columns + 3.0) * rows);
        if resources.memory_limit.is_none() && bytes > DEFAULT_LIMIT as f64 {
            return Err(BackendError::TooLarge {
                backend: "dense",
                needed: bytes as u64,
                limit: DEFAULT_LIMIT,
            });
        }
        let wanted = threads::count_for(resources.threads, flops / PARALLEL_FLOPS);
        let threads = threads::affordable(wanted, bytes, Workspace::bytes(order));
        memory::check("dense", bytes, threads as f64 * Workspace::bytes(order), resources)?;
        *self = Self {
            split: Split::new(m),
            capacity,
            by_row: zeros(n * m),
            weights: vec![0.0; m],
            factor: zeros(order * order),
            x: vec![0.0; 2 * order],
            workspaces: (0..threads).map(|_| Workspace::new(order)).collect(),
        };
        Ok(Analysis::new(flops, columns * (columns / 2.0 + rows)))
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let (n, m) = (matrix.h.len(), matrix.g.len());
        if self.workspaces.is_empty() {
            return Err(not_analyzed());
        }
        let border = &mut self.split.border;
        border.clear();
        let stiff = STIFF_WEIGHT;
        border.extend((0..m).filter(|&i| matrix.g[i] * stiff < 1.0));
        if border.len() > self.capacity {
            border.select_nth_unstable_by(self.capacity, |&a, &b| {
                matrix.g[a].total_cmp(&matrix.g[b])
            });
            border.truncate(self.capacity);
        }
        let order = n + border.len();
        self.split.weigh(matrix.g, KEPT_WEIGHT);
        self.weights.iter_mut().zip(&self.split.gamma).for_each(|(weight, gamma)| *weight = -gamma);
        if matrix.values_changed {
            self.transpose(matrix);
        }
        self.assemble(matrix, order);
        let (factor, by_row) =
            (Block::new(&mut self.factor, order, order), Block::new(&mut self.by_row, n, m));
        let weights = Weights(Block::new(&mut self.weights, 1, m));
        // SAFETY: the blocks are three different vectors of this backend's own.
        unsafe {
            rank_update(factor.part((0, 0), n, n), by_row, weights, &mut self.workspaces);
            eliminate(factor, &mut self.workspaces);
        }
        let good = (0..order).all(|j| accepts(self.factor[j * order + j], j < n));
        if good { Ok(()) } else { Err(BackendError::BadPivot) }
    }

    fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        if self.workspaces.is_empty() {
            return Err(not_analyzed());
        }
        for pair in columns.chunks_mut(2 * matrix.order().max(1)) {
            match pair.split_at_mut(matrix.order()) {
                (first, []) => vectorized!(simd => self.substitute(simd, matrix, [first])),
                (first, second) => {
                    vectorized!(simd => self.substitute(simd, matrix, [first, second]))
                }
            }
        }
        Ok(())
    }
}

impl Dense {
    /// Overwrites the lower triangle of a `square` of order `n` with L and D, under a setting of `threads`.
    pub fn ldlt(square: &mut [f64], n: usize, threads: usize) {
        let wanted = threads::count_for(threads, (n as f64).powi(3) / 3.0 / PARALLEL_FLOPS);
        let threads = threads::affordable(wanted, 0.0, Workspace::bytes(n));
        if threads == 1 {
            return eliminate_slice(square, n);
        }
        let mut workspaces: Vec<_> = (0..threads).map(|_| Workspace::new(n)).collect();
        // SAFETY: the block is the slice.
        unsafe { eliminate(Block::new(square, n, n), &mut workspaces) }
    }

    fn transpose(&mut self, matrix: &NewtonMatrix<'_>) {
        /// Rows of A taken at a time, so that their part of Aᵀ stays in cache.
        const ROWS: usize = 256;
        let n = matrix.h.len();
        for (first, by_row) in (0..).step_by(ROWS).zip(self.by_row.chunks_mut(ROWS * n.max(1))) {
            for j in 0..n {
                let (rows, values) = matrix.a.slices(j);
                let [from, to] =
                    [first, first + ROWS].map(|end| rows.partition_point(|&i| (i as usize) < end));
                for (&i, &value) in rows[from..to].iter().zip(&values[from..]) {
                    by_row[(i as usize - first) * n + n - 1 - j] = value;
                }
            }
        }
    }

    /// Writes the lower triangle of the bordered matrix, without the condensed rows.
    fn assemble(&mut self, matrix: &NewtonMatrix<'_>, order: usize) {
        const COLUMNS: usize = 64;
        let (n, Self { split, by_row, factor, workspaces, .. }) = (matrix.h.len(), self);
        let groups = factor[..order * order].chunks_mut(COLUMNS * order.max(1)).enumerate();
        threads::for_each(workspaces.len().min(order / 256), groups, |(group, columns)| {
            wide(
                #[inline(always)]
                || {
                    for (c, column) in (group * COLUMNS..).zip(columns.chunks_mut(order)) {
                        // The kernels compute on a few entries above the diagonal, which must stay ordinary numbers.
                        column[c.saturating_sub(24)..c].fill(0.0);
                        if let Some(b) = c.checked_sub(n) {
                            column[c..].fill(0.0);
                            column[c] = -split.compliance(matrix.g, split.border[b]);
                            continue;
                        }
                        let (j, (own, border)) = (n - 1 - c, column[c..].split_at_mut(n - c));
                        let (rows, values) = matrix.upper.slices(j);
                        if rows.len() == j {
                            own[1..]
                                .iter_mut()
                                .zip(values.iter().rev())
                                .for_each(|(to, from)| *to = *from);
                        } else {
                            own.fill(0.0);
                            rows.iter()
                                .zip(values)
                                .for_each(|(&i, &value)| own[j - i as usize] = value);
                        }
                        own[0] = matrix.h[j];
                        border
                            .iter_mut()
                            .zip(&split.border)
                            .for_each(|(to, &i)| *to = by_row[i * n + c]);
                    }
                },
            );
        });
    }

    #[inline(always)]
    fn substitute<S: Simd, const R: usize>(
        &mut self,
        simd: S,
        matrix: &NewtonMatrix<'_>,
        mut columns: [&mut [f64]; R],
    ) {
        let (n, m, Split { gamma, border }) = (matrix.h.len(), matrix.g.len(), &self.split);
        let (order, mut room) = (n + border.len(), &mut self.x[..]);
        let mut x: [&mut [f64]; R] =
            std::array::from_fn(|_| room.split_off_mut(..order).unwrap_or_default());
        for (x, column) in x.iter_mut().zip(&columns) {
            x.iter_mut().zip(column[..n].iter().rev()).for_each(|(to, from)| *to = *from);
            x[n..].iter_mut().zip(border).for_each(|(to, &i)| *to = column[n + i]);
        }
        add_columns(
            simd,
            (&self.by_row, n),
            m,
            #[inline(always)]
            |r, i| gamma[i] * columns[r][n + i],
            x.each_mut().map(|x| &mut x[..n]),
        );
        forward(simd, &self.factor, order, x.each_mut().map(|x| &mut **x));
        backward(simd, &self.factor, order, x.each_mut().map(|x| &mut **x));
        dot_columns(
            simd,
            (&self.by_row, n),
            m,
            x.each_ref().map(|x| &x[..n]),
            #[inline(always)]
            |r, i, activity| {
                columns[r][n + i] = (activity - columns[r][n + i]) * gamma[i];
            },
        );
        for (x, column) in x.iter().zip(columns) {
            column[..n].iter_mut().zip(x[..n].iter().rev()).for_each(|(to, from)| *to = *from);
            self.split.recover_border(matrix.g, &x[n..], &mut column[n..]);
        }
    }
}
