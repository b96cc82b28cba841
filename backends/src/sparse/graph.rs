//! The pattern of the Newton matrix as a graph, and the lists that hold such patterns.

use std::hint::select_unpredictable;
use std::ops::Range;

use logqp_core::{BackendError, NewtonMatrix, Resources};
use logqp_kernels::sys::memory::{filled, zeros};

use crate::memory;

pub(super) const NONE: u32 = u32::MAX;

/// Lists stored end to end.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Lists<T> {
    pub starts: Vec<u32>,
    pub items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// Sorts `(list, item)` pairs into `count` lists, each keeping the order of its items.
    #[inline]
    pub(super) fn collect(count: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = filled(count + 1, 0u32);
        pairs.clone().for_each(|(list, _)| starts[list as usize + 1] += 1);
        let mut items = filled(to_cursors(&mut starts), T::default());
        pairs.for_each(|(list, item)| items[advance(&mut starts, list as usize)] = item);
        Self { starts, items }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub(super) fn span(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    #[inline(always)]
    pub(super) fn get(&self, list: usize) -> &[T] {
        &self.items[self.span(list)]
    }
}

/// Turns each list's length, held in `starts[list + 1]`, into the cursor that `advance` moves.
/// Once every list is full, the cursors are the lists' starts. Returns the total length.
pub(super) fn to_cursors(starts: &mut [u32]) -> usize {
    starts[1..].iter_mut().fold(0, |total, start| total + std::mem::replace(start, total)) as usize
}

#[inline(always)]
pub(super) fn advance(cursors: &mut [u32], list: usize) -> usize {
    cursors[list + 1] += 1;
    cursors[list + 1] as usize - 1
}

pub(super) fn invert(order: &[u32]) -> Vec<u32> {
    let mut position = zeros(order.len());
    order.iter().zip(0..).for_each(|(&e, p)| position[e as usize] = p);
    position
}

/// K's entries off the diagonal: U's, and then A's. An *edge* is a position in this sequence.
pub(super) fn values<'a>(matrix: &NewtonMatrix<'a>) -> impl Iterator<Item = f64> + 'a {
    matrix.upper.values().iter().chain(matrix.a.values()).copied()
}

/// The value of `edge`, or zero for `NONE`.
#[inline(always)]
pub(super) fn value<'a>(matrix: &NewtonMatrix<'a>, edge: u32) -> &'a f64 {
    let (upper, a) = (matrix.upper.values(), matrix.a.values());
    upper.get(edge as usize).or_else(|| a.get(edge as usize - upper.len())).unwrap_or(&0.0)
}

/// K's diagonal entry in row `e`, and whether its pivot must be positive.
#[inline(always)]
pub(super) fn diagonal(matrix: &NewtonMatrix<'_>, e: u32) -> (f64, bool) {
    // Columns and rows come in no order, so a branch would often be mispredicted.
    let (e, n) = (e as usize, matrix.h.len());
    assert!(e < n + matrix.g.len());
    let start = select_unpredictable(e < n, matrix.h.as_ptr(), matrix.g.as_ptr().wrapping_sub(n));
    // SAFETY: `e` lies in the block that was chosen.
    let bits = unsafe { start.wrapping_add(e).read() }.to_bits();
    (f64::from_bits(bits ^ (u64::from(e >= n) << 63)), e < n)
}

/// A node for each row of K.
pub(super) struct Graph {
    /// Each node's neighbours, rising.
    pub neighbours: Lists<u32>,
    /// The edge to each of them.
    pub edges: Vec<u32>,
    /// The nodes before this are columns of the problem, and the others rows.
    pub columns: u32,
}

impl Graph {
    pub(super) fn new(
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Self, BackendError> {
        let (n, size) = (matrix.h.len(), matrix.order());
        let entries = matrix.upper.nnz() as u64 + matrix.a.nnz() as u64;
        // The orderings work in arrays of this many signed 32-bit entries.
        if 8 * size as u64 + 3 * entries > i32::MAX as u64 {
            return Err(BackendError::Failed(
                "the matrix has too many entries for 32-bit indices".into(),
            ));
        }
        memory::check("sparse", 0.0, 40.0 * entries as f64 + 130.0 * size as f64, resources)?;
        let mut starts = filled(size + 1, 0u32);
        for j in 0..n {
            for (block, offset) in [(matrix.upper, 1), (matrix.a, n + 1)] {
                let rows = block.slices(j).0;
                starts[j + 1] += rows.len() as u32;
                rows.iter().for_each(|&i| starts[offset + i as usize] += 1);
            }
        }
        let total = to_cursors(&mut starts);
        let (mut items, mut edges, mut edge) = (zeros(total), zeros(total), 0);
        for (block, offset) in [(matrix.upper, 0), (matrix.a, n as u32)] {
            for j in 0..n {
                let rows = block.slices(j).0;
                let own = starts[j + 1] as usize;
                starts[j + 1] += rows.len() as u32;
                for (p, &i) in (own..).zip(rows) {
                    let mirror = advance(&mut starts, (offset + i) as usize);
                    (items[p], edges[p], items[mirror], edges[mirror]) =
                        (offset + i, edge, j as u32, edge);
                    edge += 1;
                }
            }
        }
        Ok(Self { neighbours: Lists { starts, items }, edges, columns: n as u32 })
    }

    pub(super) fn len(&self) -> usize {
        self.neighbours.len()
    }

    /// A node's neighbours with their edges.
    #[inline(always)]
    pub(super) fn around(&self, node: u32) -> impl Iterator<Item = (usize, u32)> + '_ {
        let span = self.neighbours.span(node as usize);
        self.neighbours.items[span.clone()]
            .iter()
            .zip(&self.edges[span])
            .map(|(&i, &edge)| (i as usize, edge))
    }
}
