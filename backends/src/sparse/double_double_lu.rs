//! LU with twice the digits of a double, for problems whose conditioning is beyond one.
//!
//! It is Gilbert and Peierls's plain sparse factorization, some twenty times slower than the others.
//! Since it may leave the diagonal for a pivot, it needs next to no regularization.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{Mul, Sub};

use logqp_core::{Analysis, BackendError, LinearBackend, NewtonMatrix, Resources};
use logqp_kernels::simd::wide;

use super::graph::{Graph, Lists, NONE, diagonal, values};
use super::ordering;
use crate::memory;

/// The diagonal entry is the pivot unless it is below this share of its column's largest. There
/// are digits to spare, and the diagonal keeps the fill that the ordering planned.
const PIVOT_SHARE: f64 = 1e-6;
/// Pivoting may fill this many times the planned entries, before the matrix is refused.
const MOST_FILL: f64 = 12.0;

/// The unevaluated sum of a double and its rounding error.
#[derive(Debug, Clone, Copy, Default)]
struct Pair(f64, f64);

impl Pair {
    /// a + b, exactly.
    #[inline(always)]
    fn sum(a: f64, b: f64) -> Self {
        let sum = a + b;
        let taken = sum - a;
        Self(sum, (a - (sum - taken)) + (b - taken))
    }

    #[inline(always)]
    fn inverse(self) -> Self {
        let guess = 1.0 / self.0;
        Self::sum(guess, guess * (Self(1.0, 0.0) - self * Self(guess, 0.0)).0)
    }
}

impl Sub for Pair {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        let high = Self::sum(self.0, -other.0);
        Self::sum(high.0, high.1 + (self.1 - other.1))
    }
}

impl Mul for Pair {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let product = self.0 * other.0;
        Self(product, self.0.mul_add(other.0, -product) + (self.0 * other.1 + self.1 * other.0))
    }
}

/// Sparse LU in pairs of doubles.
#[derive(Default)]
pub struct DoubleDoubleLu {
    graph: Option<Graph>,
    values: Vec<f64>,
    /// The column of K at each step, and the row that was its pivot.
    order: Vec<u32>,
    pivots: Vec<u32>,
    /// Each step's column of L by rows of K, and of U by steps, without their diagonals.
    l: Lists<(u32, Pair)>,
    u: Lists<(u32, Pair)>,
    inverse_pivots: Vec<Pair>,
    most_entries: usize,
}

impl LinearBackend for DoubleDoubleLu {
    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        let graph = Graph::new(matrix, resources)?;
        let tree = ordering::choose(&graph, resources, f64::INFINITY)?;
        let (cost, most) = (tree.cost(), MOST_FILL * (tree.cost().entries + tree.len() as f64));
        // Each of L and U may be twice as large as it needs to be.
        memory::check("sparse", 48.0 * cost.entries, 96.0 * most, resources)?;
        *self = Self {
            graph: Some(graph),
            order: tree.order,
            most_entries: most as usize,
            ..Self::default()
        };
        Ok(cost)
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        self.values.clear();
        self.values.extend(values(matrix));
        wide(
            #[inline(always)]
            || self.eliminate(matrix),
        )
    }

    fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        if self.pivots.len() != matrix.order() {
            return Err(crate::not_analyzed());
        }
        for column in columns.chunks_exact_mut(matrix.order()) {
            let mut x: Vec<Pair> = column.iter().map(|&value| Pair(value, 0.0)).collect();
            wide(
                #[inline(always)]
                || {
                    for (step, &row) in self.pivots.iter().enumerate() {
                        let from = x[row as usize];
                        self.l
                            .get(step)
                            .iter()
                            .for_each(|&(i, l)| x[i as usize] = x[i as usize] - l * from);
                    }
                    for (step, &row) in self.pivots.iter().enumerate().rev() {
                        let from = x[row as usize] * self.inverse_pivots[step];
                        column[self.order[step] as usize] = from.0 + from.1;
                        for &(earlier, u) in self.u.get(step) {
                            let to = &mut x[self.pivots[earlier as usize] as usize];
                            *to = *to - u * from;
                        }
                    }
                },
            );
        }
        Ok(())
    }
}

impl DoubleDoubleLu {
    /// Each column is K's, solved with the part of L that exists so far.
    #[inline(always)]
    fn eliminate(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let Self { graph, values, order, pivots, l, u, inverse_pivots, most_entries } = self;
        let (graph, n) = (graph.as_ref().ok_or_else(crate::not_analyzed)?, order.len());
        for factor in [&mut *l, &mut *u] {
            factor.items.clear();
            factor.starts = vec![0];
        }
        pivots.clear();
        inverse_pivots.clear();
        let (mut x, mut step_of, mut mark) =
            (vec![Pair::default(); n], vec![NONE; n], vec![NONE; n]);
        // The steps that are still to act on the column, the earliest first, and its rows without a pivot.
        let (mut pending, mut open) = (BinaryHeap::new(), Vec::new());
        for (&column, step) in order.iter().zip(0u32..) {
            let mut touch = |i: usize, pending: &mut BinaryHeap<Reverse<u32>>| {
                if std::mem::replace(&mut mark[i], step) != step {
                    if step_of[i] == NONE {
                        open.push(i)
                    } else {
                        pending.push(Reverse(step_of[i]))
                    }
                }
            };
            let entries = graph.around(column).map(|(i, edge)| (i, values[edge as usize]));
            for (i, value) in entries.chain([(column as usize, diagonal(matrix, column).0)]) {
                x[i] = Pair(value, 0.0);
                touch(i, &mut pending);
            }
            while let Some(Reverse(earlier)) = pending.pop() {
                let from = std::mem::take(&mut x[pivots[earlier as usize] as usize]);
                u.items.push((earlier, from));
                for &(i, l) in l.get(earlier as usize) {
                    x[i as usize] = x[i as usize] - l * from;
                    touch(i as usize, &mut pending);
                }
            }
            // Of the rows that are large enough, the diagonal's, or else the shortest.
            let least = PIVOT_SHARE * open.iter().fold(0.0, |most: f64, &i| most.max(x[i].0.abs()));
            let eligible =
                open.iter().copied().filter(|&i| x[i].0.is_normal() && x[i].0.abs() >= least);
            let row =
                eligible.min_by_key(|&i| (i != column as usize, graph.neighbours.span(i).len()));
            let row = row
                .filter(|_| l.items.len().max(u.items.len()) <= *most_entries)
                .ok_or(BackendError::BadPivot)?;
            let inverse = std::mem::take(&mut x[row]).inverse();
            l.items.extend(
                open.drain(..)
                    .filter(|&i| i != row)
                    .map(|i| (i as u32, std::mem::take(&mut x[i]) * inverse)),
            );
            step_of[row] = step;
            pivots.push(row as u32);
            inverse_pivots.push(inverse);
            l.starts.push(l.items.len() as u32);
            u.starts.push(u.items.len() as u32);
        }
        Ok(())
    }
}
