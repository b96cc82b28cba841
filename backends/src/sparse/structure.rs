//! The symbolic factor: the rows of every thin column and front, and where K's entries go.

use std::ops::Range;

use logqp_core::internal::memory::{filled, make_room};
use logqp_core::{BackendError, Resources};

use super::graph::{Graph, Lists, NONE, advance, invert, to_cursors};
use super::plan::{Plan, is_batched};
use super::tree::Tree;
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
    pub panel_at: usize,
    pub update_at: usize,
}

impl Front {
    #[inline(always)]
    pub(super) fn shape(&self) -> (usize, usize) {
        ((self.width + self.below) as usize, self.width as usize)
    }

    #[inline(always)]
    pub(super) fn columns(&self) -> Range<usize> {
        self.first as usize..(self.first + self.width) as usize
    }
}

#[derive(Default)]
pub(super) struct Structure {
    /// The row of K at each position.
    pub order: Vec<u32>,
    pub thin_starts: Vec<usize>,
    pub front_starts: Vec<usize>,
    /// The rows of each thin column, rising, and the entries of each thin row.
    pub columns: Lists<u32>,
    pub rows: Lists<RowEntry>,
    /// Where a thin column's entries of K lie among the values, in the pattern of L. `NONE` if no
    /// other column changes them, and they are L's as they stand.
    pub initial: Vec<u32>,
    pub fronts: Vec<Front>,
    /// Each front's rows below its own, and where each lies among its parent's rows.
    pub below: Lists<u32>,
    pub relative: Vec<u32>,
    pub children: Lists<u32>,
    /// List 2f has the tails that update front f one by one, and list 2f + 1 those that do in batches.
    pub tails: Lists<Tail>,
    /// Where each front's entries of K go in its panel. Their values start at `entries_at`.
    pub entries: Lists<u32>,
    pub entries_at: usize,
    /// Where each edge lies among the values.
    pub map: Vec<u32>,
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
        let mut this = Self { thin_starts, front_starts, ..Self::default() };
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
            this.fronts.push(Front {
                first,
                width,
                below: tree.counts[root as usize],
                parent,
                ..Front::default()
            });
            first += width;
        }
        let parent: Vec<u32> = old[..thin].iter().map(|&j| above(j)).collect();
        this.allocate(graph, tree, &old, &parent, resources)?;
        drop((moved, old));
        this.list_rows(graph, &parent, &front_of);
        this.link(parent, &front_of);
        Ok(this)
    }

    pub(super) fn thin(&self) -> usize {
        self.columns.len()
    }

    /// Sizes every list, unless they cannot fit, and leaves cursors at their starts.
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
        self.entries.starts = [0]
            .into_iter()
            .chain(
                self.fronts
                    .iter()
                    .map(|front| front.columns().map(|j| tree.given[old[j] as usize]).sum()),
            )
            .collect();
        let entries = to_cursors(&mut self.entries.starts) as u64;
        let (mut panels, mut largest, mut below) = (0u64, 0, 0);
        for front in &mut self.fronts {
            let size = u64::from(front.width) * (u64::from(front.width) + u64::from(front.below));
            front.panel_at = panels as usize;
            (panels, largest, below) =
                (panels + size, largest.max(size), below + u64::from(front.below));
        }
        let updates = self.stack_updates();
        let factor =
            8.0 * (values + entries + panels) as f64 + 16.0 * in_thin as f64 + 8.0 * below as f64;
        let workspace =
            8.0 * updates as f64 + 6.0 * graph.edges.len() as f64 + 40.0 * graph.len() as f64;
        memory::check("sparse", factor, workspace, resources)?;
        if (values + entries).max(largest).max(below) >= u64::from(NONE) {
            return Err(BackendError::Failed("the factor is too large for 32-bit indices".into()));
        }
        (self.entries_at, self.panels_len, self.updates_len) =
            (values as usize, panels as usize, updates as usize);
        self.columns.starts = [0].into_iter().chain((0..thin).map(count)).collect();
        self.below.starts =
            [0].into_iter().chain(self.fronts.iter().map(|front| front.below)).collect();
        self.columns.items = filled(to_cursors(&mut self.columns.starts), 0);
        self.below.items = filled(to_cursors(&mut self.below.starts), 0);
        self.entries.items = filled(entries as usize, 0);
        make_room(&mut self.rows.items, in_thin as usize);
        self.map = filled(graph.edges.len() / 2, 0);
        Ok(())
    }

    /// Gives each update a place, and returns the room for all. Each thread, and the top, has two
    /// stacks for fronts at even and at odd depths, so an update never lies on its children's.
    fn stack_updates(&mut self) -> u64 {
        let mut odd = vec![false; self.fronts.len()];
        for f in (0..odd.len()).rev() {
            odd[f] = odd.get(self.fronts[f].parent as usize).is_some_and(|above| !above);
        }
        let (mut total, mut freed) = (0u64, vec![0u64; odd.len()]);
        let ends = self.front_starts[1..].iter().copied().chain([odd.len()]);
        for (start, end) in self.front_starts.iter().copied().zip(ends) {
            let (mut tops, mut peaks) = ([0u64; 2], [0u64; 2]);
            for f in start..end {
                let (front, own) = (&mut self.fronts[f], usize::from(odd[f]));
                let size = u64::from(front.below).pow(2);
                front.update_at = tops[own] as usize;
                (tops[own], tops[1 - own]) = (tops[own] + size, tops[1 - own] - freed[f]);
                peaks[own] = peaks[own].max(tops[own]);
                if (front.parent as usize) < end {
                    freed[front.parent as usize] += size;
                }
            }
            for f in start..end {
                self.fronts[f].update_at = self.fronts[f]
                    .update_at
                    .wrapping_add((total + if odd[f] { peaks[0] } else { 0 }) as usize);
            }
            total += peaks[0] + peaks[1];
        }
        total
    }

    /// Row k of L is every path in the tree from an entry of K's row up to k. Going through the
    /// rows in order fills each column and front with its rows already sorted.
    fn list_rows(&mut self, graph: &Graph, parent: &[u32], front_of: &[u32]) {
        let (thin, position) = (parent.len(), invert(&self.order));
        let Self { order, columns, rows, initial, fronts, below, entries, entries_at, map, .. } =
            self;
        let starts: Vec<u32> =
            columns.starts[1..].iter().copied().chain([columns.items.len() as u32]).collect();
        let below_starts = below.starts[1..].to_vec();
        let (mut mark, mut front_mark) = (filled(thin, NONE), filled(fronts.len(), NONE));
        make_room(&mut rows.starts, thin + 1);
        rows.starts.push(0);
        for (&node, k) in order.iter().zip(0u32..) {
            match (k as usize).checked_sub(thin) {
                None => mark[k as usize] = k,
                Some(place) => front_mark[front_of[place] as usize] = k,
            }
            for (other, edge) in graph.around(node) {
                let start = position[other] as usize;
                if start > k as usize {
                    continue;
                }
                let mut j = start;
                while j < thin && mark[j] != k {
                    let at = advance(&mut columns.starts, j);
                    (mark[j], columns.items[at]) = (k, k);
                    if (k as usize) < thin {
                        rows.items.push(RowEntry {
                            at: at as u32,
                            end: starts[j + 1],
                            column: j as u32,
                        });
                    }
                    j = parent[j] as usize;
                }
                if j >= thin {
                    let mut f = front_of[j - thin] as usize;
                    while front_mark[f] != k {
                        (front_mark[f], below.items[advance(&mut below.starts, f)]) = (k, k);
                        f = fronts[f].parent as usize;
                    }
                }
                map[edge] = if start < thin {
                    let at = columns.starts[start + 1] - 1;
                    if initial[start] == NONE { at } else { initial[start] + (at - starts[start]) }
                } else {
                    let f = front_of[start - thin] as usize;
                    let (front, at) = (&fronts[f], advance(&mut entries.starts, f));
                    let listed = below.starts[f + 1] - below_starts[f];
                    let row = if listed == 0 { k - front.first } else { front.width + listed - 1 };
                    entries.items[at] =
                        (start as u32 - front.first) * (front.width + front.below) + row;
                    (*entries_at + at) as u32
                };
            }
            if (k as usize) < thin {
                rows.starts.push(rows.items.len() as u32);
            }
        }
    }

    /// Lists what updates each front: its children, and the thin columns that hang from it.
    fn link(&mut self, mut anchor: Vec<u32>, front_of: &[u32]) {
        let (thin, fronts) = (anchor.len(), &self.fronts);
        let children = fronts.iter().zip(0..).filter(|(front, _)| front.parent != NONE);
        self.children = Lists::collect(fronts.len(), children.map(|(front, f)| (front.parent, f)));
        let mut tails = Vec::new();
        for j in (0..if fronts.is_empty() { 0 } else { thin }).rev() {
            anchor[j] = anchor.get(anchor[j] as usize).copied().unwrap_or(anchor[j]);
            let rows = self.columns.get(j);
            let count = rows.iter().rev().take_while(|&&i| i as usize >= thin).count();
            if count > 0 {
                let f = front_of[anchor[j] as usize - thin];
                let list = 2 * f + u32::from(is_batched(count, fronts[f as usize].shape().0));
                tails.push((
                    list,
                    Tail { column: j as u32, at: self.columns.starts[j + 1] - count as u32 },
                ));
            }
        }
        self.tails = Lists::collect(2 * fronts.len(), tails.iter().rev().copied());
        // A batch of one or two gains nothing.
        for f in 0..fronts.len() {
            if self.tails.span(2 * f + 1).len() < 3 {
                self.tails.starts[2 * f + 1] = self.tails.starts[2 * f + 2];
            }
        }
        let mut place = filled(front_of.len(), 0u32);
        self.relative = filled(self.below.items.len(), 0);
        for f in (0..fronts.len()).filter(|&f| !self.children.get(f).is_empty()) {
            self.place_rows(f, &mut place);
            for p in self.children.get(f).iter().flat_map(|&child| self.below.span(child as usize))
            {
                self.relative[p] = place[self.below.items[p] as usize - thin];
            }
        }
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
