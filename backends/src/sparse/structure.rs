//! The symbolic factor: the rows of every thin column and front, and where K's entries go.

use std::ops::Range;

use logqp_core::internal::memory::{filled, zeros};
use logqp_core::{BackendError, Resources};

use super::graph::{Graph, Lists, NONE, invert};
use super::pattern;
use super::plan::{CACHED_ENTRIES, Plan};
use super::stacks::Pile;
use super::stretch::Stretch;
use super::tree::Tree;
use crate::blocks::packed::{MOST_LANES, Shape};
use crate::blocks::{Block, small};
use crate::memory;

/// An entry of a thin column in a thin row: where it is stored, where the column ends, and which
/// column that is.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct RowEntry {
    pub at: u32,
    pub end: u32,
    pub column: u32,
}

/// The part of a thin column, from `at` on, that lies in the rows of fronts.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tail {
    pub column: u32,
    pub at: u32,
}

/// Columns `first..first + width` of L as a dense panel. Its rows are its own columns and then
/// those below, on which it leaves a square *update* for its parent.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Front {
    pub first: u32,
    pub width: u32,
    pub below: u32,
    pub parent: u32,
    /// As in [`Shape`].
    pub closed: u32,
    /// The pile to which its update is added, or `NONE`.
    pub pile: u32,
    pub panel_at: usize,
    pub update_at: usize,
}

impl Front {
    #[inline(always)]
    pub(super) fn shape(&self) -> (usize, usize) {
        ((self.width + self.below) as usize, self.width as usize)
    }

    #[inline(always)]
    pub(super) fn packed_shape(&self) -> Shape {
        let (height, width) = self.shape();
        Shape { height, width, closed: self.closed as usize }
    }

    /// The distance between its columns while it is assembled, if fronts up to `small` are small.
    #[inline(always)]
    pub(super) fn stride(&self, small: usize) -> usize {
        let height = self.shape().0;
        if height <= small { small::stride(height) } else { height }
    }

    /// How many numbers early the columns of its update start, and how far apart they are.
    #[inline(always)]
    pub(super) fn update_layout(&self, small: usize) -> (usize, usize) {
        let (height, width) = self.shape();
        if height <= small { small::update_layout(height, width) } else { (0, height - width) }
    }

    #[inline(always)]
    pub(super) fn update(&self, updates: Block, small: usize) -> Block {
        let ((early, apart), below) = (self.update_layout(small), self.below as usize);
        updates.carve(self.update_at, apart, below).part((early, 0), below, below)
    }

    #[inline(always)]
    pub(super) fn columns(&self) -> Range<usize> {
        self.first as usize..(self.first + self.width) as usize
    }
}

/// Where a front's entries of K are listed, and the edge from which theirs are counted.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Listing {
    pub start: u32,
    pub base: u32,
}

#[derive(Default)]
pub(super) struct Structure {
    /// The row of K at each position.
    pub order: Vec<u32>,
    pub thin_starts: Vec<usize>,
    pub front_starts: Vec<usize>,
    /// The rows of each thin column, rising, and the edge behind each, or `NONE` for fill.
    pub columns: Lists<u32>,
    pub sources: Vec<u32>,
    /// For each thread, the entries of its thin rows.
    pub rows: Vec<Lists<RowEntry>>,
    /// For each thread, its thin columns.
    pub stretches: Vec<Vec<Stretch>>,
    /// Where a thin column's entries of K lie among the values, in the pattern of L. `NONE` if no
    /// other column changes them, and they are L's as they stand.
    pub initial: Vec<u32>,
    pub fronts: Vec<Front>,
    /// Each front's rows below its own, and where each lies among its parent's rows.
    pub below: Lists<u32>,
    pub relative: Vec<u32>,
    pub children: Lists<u32>,
    pub piles: Vec<Pile>,
    /// List 2f has the tails that update front f one by one, and list 2f + 1 those that do in batches.
    pub tails: Lists<Tail>,
    /// Each front's entries of K, column by column: their place in its panel, and their edge.
    /// The stages of a model repeat, and a front shares the list of the one before if it can.
    pub entries: Lists<[u32; 2]>,
    pub listings: Vec<Listing>,
    /// The tallest front for the kernels of [`small`].
    pub small: usize,
    /// Whether the factor is too large for the cache, so that it pays to fetch ahead.
    pub far: bool,
    pub values_len: usize,
    pub panels_len: usize,
    pub updates_len: usize,
}

impl Structure {
    pub(super) fn new(
        graph: &Graph,
        tree: &Tree,
        plan: Plan,
        resources: &Resources,
    ) -> Result<Self, BackendError> {
        let Plan { columns: old, thin_starts, front_starts, widths } = plan;
        let (thin, moved) = (thin_starts[thin_starts.len() - 1], invert(&old));
        let above = |j: u32| moved.get(tree.parent[j as usize] as usize).copied().unwrap_or(NONE);
        let mut this =
            Self { thin_starts, front_starts, small: small::tallest(), ..Self::default() };
        this.order = old.iter().map(|&j| tree.order[j as usize]).collect();
        let front_of: Vec<u32> = widths
            .iter()
            .zip(0..)
            .flat_map(|(&width, f)| std::iter::repeat_n(f, width as usize))
            .collect();
        let mut first = thin as u32;
        this.fronts = Vec::with_capacity(widths.len());
        for width in widths {
            let root = old[(first + width - 1) as usize];
            let parent =
                front_of.get((above(root) as usize).wrapping_sub(thin)).copied().unwrap_or(NONE);
            // The order within a front is free. Sorted, alike stages give alike fronts.
            let own = &mut this.order[first as usize..(first + width) as usize];
            own.chunk_by_mut(|a, b| (*a < graph.columns) == (*b < graph.columns))
                .for_each(pattern::sort);
            this.fronts.push(Front {
                first,
                width,
                below: tree.counts[root as usize],
                parent,
                pile: NONE,
                ..Front::default()
            });
            first += width;
        }
        let parent: Vec<u32> = old[..thin].iter().map(|&j| above(j)).collect();
        this.allocate(graph, tree, &old, &parent, resources)?;
        drop((moved, old, parent));
        let children = this.fronts.iter().zip(0..).filter(|(front, _)| front.parent != NONE);
        this.children =
            Lists::collect(this.fronts.len(), children.map(|(front, f)| (front.parent, f)));
        pattern::list(&mut this, graph, &front_of);
        this.panels_len = this.place_panels() as usize;
        Ok(this)
    }

    pub(super) fn thin(&self) -> usize {
        self.columns.len()
    }

    #[inline(always)]
    pub(super) fn thin_of(&self, thread: usize) -> Range<usize> {
        self.thin_starts[thread]..self.thin_starts[thread + 1]
    }

    /// The columns of `fronts`.
    #[inline(always)]
    pub(super) fn columns_of(&self, fronts: Range<usize>) -> Range<usize> {
        let start =
            |f: usize| self.fronts.get(f).map_or(self.order.len(), |front| front.first as usize);
        start(fronts.start)..start(fronts.end)
    }

    /// The thin columns of `thread`, and those of its fronts.
    #[inline(always)]
    pub(super) fn rows_of(&self, thread: usize) -> [Range<usize>; 2] {
        [
            self.thin_of(thread),
            self.columns_of(self.front_starts[thread]..self.front_starts[thread + 1]),
        ]
    }

    /// Front f's entries of K, and the edge from which theirs are counted.
    #[inline(always)]
    pub(super) fn entries_of(&self, f: usize) -> (&[[u32; 2]], u32) {
        let Listing { start, base } = self.listings[f];
        (&self.entries.items[start as usize..][..self.entries.span(f).len()], base)
    }

    /// Sizes every list, unless they cannot fit.
    fn allocate(
        &mut self,
        graph: &Graph,
        tree: &Tree,
        old: &[u32],
        parent: &[u32],
        resources: &Resources,
    ) -> Result<(), BackendError> {
        let (thin, count) = (parent.len(), |j: usize| tree.counts[old[j] as usize]);
        self.initial = filled(thin, NONE);
        for j in (0..thin).filter(|&j| count(j) > 1 && (parent[j] as usize) < thin) {
            self.initial[parent[j] as usize] = 0;
        }
        let in_thin: u64 = (0..thin).map(|j| u64::from(count(j))).sum();
        let mut values = in_thin;
        for (j, initial) in self.initial.iter_mut().enumerate().filter(|entry| *entry.1 != NONE) {
            (*initial, values) = (values as u32, values + u64::from(count(j)));
        }
        let given = |front: &Front| front.columns().map(|j| tree.given[old[j] as usize]).sum();
        self.entries.starts = starts(self.fronts.iter().map(given));
        let entries = u64::from(self.entries.starts[self.fronts.len()]);
        let area = |front: &Front| front.stride(self.small) as u64 * u64::from(front.width);
        let largest = self.fronts.iter().map(area).max().unwrap_or(0);
        let panels = self.place_panels();
        let below: u64 = self.fronts.iter().map(|front| u64::from(front.below)).sum();
        let updates = self.stack_updates();
        let factor =
            8.0 * (values + entries + panels) as f64 + 20.0 * in_thin as f64 + 8.0 * below as f64;
        let workspace =
            8.0 * updates as f64 + (44 + 4 * self.thin_starts.len()) as f64 * graph.len() as f64;
        memory::check("sparse", factor, workspace, resources)?;
        if values.max(largest).max(below) >= u64::from(NONE) {
            return Err(BackendError::Failed("the factor is too large for 32-bit indices".into()));
        }
        (self.values_len, self.updates_len) = (values as usize, updates as usize);
        self.far = (values + panels) as f64 > CACHED_ENTRIES;
        self.columns =
            Lists { starts: starts((0..thin).map(count)), items: zeros(in_thin as usize) };
        self.below.starts = starts(self.fronts.iter().map(|front| front.below));
        (self.below.items, self.relative) = (zeros(below as usize), zeros(below as usize));
        self.sources = zeros(in_thin as usize);
        // Fronts that share a list leave most of these untouched.
        self.entries.items = vec![[0; 2]; entries as usize];
        Ok(())
    }

    /// The fronts of each thread, and then those of the top.
    pub(super) fn sections(&self) -> Vec<Range<usize>> {
        let ends = self.front_starts[1..].iter().copied().chain([self.fronts.len()]);
        self.front_starts.iter().zip(ends).map(|(&start, end)| start..end).collect()
    }

    /// Gives each panel a place, and returns the room for all. Until it is packed, a panel that is not
    /// small reaches into the places of the next ones.
    fn place_panels(&mut self) -> u64 {
        let mut end = 0u64;
        for section in self.sections() {
            let mut at = end;
            for front in &mut self.fronts[section] {
                let (shape, stored) = (front.packed_shape(), front.packed_shape().stored_len());
                let whole = shape.height as u64 * shape.width as u64;
                let size = if shape.height <= self.small { stored } else { whole };
                (front.panel_at, end) = (at as usize, end.max(at + size));
                at += stored;
            }
            end = end.next_multiple_of(MOST_LANES as u64);
        }
        end
    }

    /// Writes where each of front f's rows lies in it, at that row's position less the thin ones.
    #[inline(always)]
    pub(super) fn place_rows(&self, f: usize, place: &mut [u32]) {
        let (front, thin) = (&self.fronts[f], self.thin());
        place[front.first as usize - thin..]
            .iter_mut()
            .zip(0..front.width)
            .for_each(|(place, p)| *place = p);
        self.below
            .get(f)
            .iter()
            .zip(front.width..)
            .for_each(|(&i, p)| place[i as usize - thin] = p);
    }
}

/// Where lists of these `lengths` start, and then where the last one ends.
fn starts(lengths: impl ExactSizeIterator<Item = u32>) -> Vec<u32> {
    let (mut starts, mut total) = (zeros(lengths.len() + 1), 0);
    for (start, length) in starts[1..].iter_mut().zip(lengths) {
        total += length;
        *start = total;
    }
    starts
}
