//! The symbolic factor: the rows of every simplicial column and front, and where K's entries go.

use std::ops::Range;

use logqp_kernels::dense::Block;

use super::runs::Run;
use crate::sparse::graph::Lists;
use crate::sparse::kernels::packed::Shape;
use crate::sparse::kernels::small_front;

/// An entry of a simplicial column in a simplicial row: where it is stored, where the column ends, and which
/// column that is.
#[derive(Debug, Clone, Copy, Default)]
pub struct RowEntry {
    pub at: u32,
    pub end: u32,
    pub column: u32,
}

/// The part of a simplicial column, from `at` on, that lies in the rows of fronts.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tail {
    pub column: u32,
    pub at: u32,
}

/// Columns `first..first + width` of L as a dense panel. Its rows are its own columns and then
/// those below, on which it leaves a square *update* for its parent.
#[derive(Debug, Clone, Copy, Default)]
pub struct Front {
    pub first: u32,
    pub width: u32,
    pub below: u32,
    pub parent: u32,
    /// The accumulator to which its update is added, or `NONE`.
    pub accumulator: u32,
    pub panel_at: usize,
    pub update_at: usize,
}

impl Front {
    #[inline(always)]
    pub fn shape(&self) -> (usize, usize) {
        ((self.width + self.below) as usize, self.width as usize)
    }

    #[inline(always)]
    pub fn packed_shape(&self) -> Shape {
        let (height, width) = self.shape();
        Shape { height, width }
    }

    /// The distance between its columns while it is assembled, if fronts up to `small` are small.
    #[inline(always)]
    pub fn stride(&self, small: usize) -> usize {
        let height = self.shape().0;
        if height <= small { small_front::stride(height) } else { height }
    }

    /// How many numbers early the columns of its update start, and how far apart they are.
    #[inline(always)]
    pub fn update_layout(&self, small: usize) -> (usize, usize) {
        let (height, width) = self.shape();
        if height <= small {
            small_front::update_layout(height, width)
        } else {
            (0, height - width)
        }
    }

    #[inline(always)]
    pub fn update(&self, updates: Block, small: usize) -> Block {
        let ((early, apart), below) = (self.update_layout(small), self.below as usize);
        updates.carve(self.update_at, apart, below).part((early, 0), below, below)
    }

    #[inline(always)]
    pub fn columns(&self) -> Range<usize> {
        self.first as usize..(self.first + self.width) as usize
    }
}

/// A square with the rows of a front, among the updates.
#[derive(Debug, Clone, Copy)]
pub struct Accumulator {
    pub at: usize,
    /// The first front whose update is added to it.
    pub first: u32,
}

#[derive(Default)]
pub struct Structure {
    /// The row of K at each position.
    pub order: Vec<u32>,
    pub simplicial_starts: Vec<usize>,
    pub front_starts: Vec<usize>,
    /// The rows of each simplicial column, rising, and the edge behind each, or `NONE` for fill.
    pub columns: Lists<u32>,
    pub sources: Vec<u32>,
    /// For each thread, the entries of its simplicial rows.
    pub rows: Vec<Lists<RowEntry>>,
    /// For each thread, its simplicial columns.
    pub runs: Vec<Vec<Run>>,
    /// Where a simplicial column's entries of K lie among the values, in the pattern of L. `NONE` if no
    /// other column changes them, and they are L's as they stand.
    pub initial: Vec<u32>,
    pub fronts: Vec<Front>,
    /// Each front's rows below its own, and where each lies among its parent's rows.
    pub below: Lists<u32>,
    pub relative: Vec<u32>,
    pub children: Lists<u32>,
    pub accumulators: Vec<Accumulator>,
    /// List 2f has the tails that update front f one by one, and list 2f + 1 those that do in batches.
    pub tails: Lists<Tail>,
    /// Each front's entries of K, column by column: their place in its panel, and their edge.
    pub entries: Lists<[u32; 2]>,

    /// The tallest front for the kernels of [`small_front`].
    pub small: usize,
    /// Whether the factor is too large for the cache, so that it pays to fetch ahead.
    pub far: bool,
    pub values_len: usize,
    pub panels_len: usize,
    pub updates_len: usize,
}

impl Structure {
    pub fn simplicial(&self) -> usize {
        self.columns.len()
    }

    #[inline(always)]
    pub fn simplicial_of(&self, thread: usize) -> Range<usize> {
        self.simplicial_starts[thread]..self.simplicial_starts[thread + 1]
    }

    /// The columns of `fronts`.
    #[inline(always)]
    pub fn columns_of(&self, fronts: Range<usize>) -> Range<usize> {
        let start =
            |f: usize| self.fronts.get(f).map_or(self.order.len(), |front| front.first as usize);
        start(fronts.start)..start(fronts.end)
    }

    /// The simplicial columns of `thread`, and those of its fronts.
    #[inline(always)]
    pub fn rows_of(&self, thread: usize) -> [Range<usize>; 2] {
        [
            self.simplicial_of(thread),
            self.columns_of(self.front_starts[thread]..self.front_starts[thread + 1]),
        ]
    }

    /// The fronts of each thread, and then those of the top.
    pub fn sections(&self) -> Vec<Range<usize>> {
        let ends = self.front_starts[1..].iter().copied().chain([self.fronts.len()]);
        self.front_starts.iter().zip(ends).map(|(&start, end)| start..end).collect()
    }

    /// Writes where each of front f's rows lies in it, at that row's position less the simplicial ones.
    #[inline(always)]
    pub fn place_rows(&self, f: usize, place: &mut [u32]) {
        let (front, simplicial) = (&self.fronts[f], self.simplicial());
        place[front.first as usize - simplicial..]
            .iter_mut()
            .zip(0..front.width)
            .for_each(|(place, p)| *place = p);
        self.below
            .get(f)
            .iter()
            .zip(front.width..)
            .for_each(|(&i, p)| place[i as usize - simplicial] = p);
    }
}
