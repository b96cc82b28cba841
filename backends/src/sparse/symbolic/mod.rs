//! The symbolic factorization: from an elimination tree to the place of every number in the factor.

mod pattern;
pub mod runs;
pub mod schedule;
pub mod structure;
pub mod supernodes;
mod update_stacks;

use logqp_core::{BackendError, Resources};
use logqp_kernels::sys::memory::{filled, zeros};

use super::elimination_tree::Tree;
use super::graph::{Graph, Lists, NONE, invert};
use super::kernels::packed::MOST_LANES;
use super::kernels::small_front;
use crate::memory;
use schedule::Schedule;
use structure::{Front, Structure};
use supernodes::CACHED_ENTRIES;

impl Structure {
    pub fn new(
        graph: &Graph,
        tree: &Tree,
        schedule: Schedule,
        resources: &Resources,
    ) -> Result<Self, BackendError> {
        let Schedule { columns: old, simplicial_starts, front_starts, widths } = schedule;
        let (simplicial, moved) = (simplicial_starts[simplicial_starts.len() - 1], invert(&old));
        let above = |j: u32| moved.get(tree.parent[j as usize] as usize).copied().unwrap_or(NONE);
        let mut this = Self {
            simplicial_starts,
            front_starts,
            small: small_front::tallest(),
            ..Self::default()
        };
        this.order = old.iter().map(|&j| tree.order[j as usize]).collect();
        let front_of: Vec<u32> = widths
            .iter()
            .zip(0..)
            .flat_map(|(&width, f)| std::iter::repeat_n(f, width as usize))
            .collect();
        let mut first = simplicial as u32;
        this.fronts = Vec::with_capacity(widths.len());
        for width in widths {
            let root = old[(first + width - 1) as usize];
            let parent = front_of
                .get((above(root) as usize).wrapping_sub(simplicial))
                .copied()
                .unwrap_or(NONE);
            this.fronts.push(Front {
                first,
                width,
                below: tree.counts[root as usize],
                parent,
                accumulator: NONE,
                ..Front::default()
            });
            first += width;
        }
        let parent: Vec<u32> = old[..simplicial].iter().map(|&j| above(j)).collect();
        this.allocate(graph, tree, &old, &parent, resources)?;
        drop((moved, old, parent));
        let children = this.fronts.iter().zip(0..).filter(|(front, _)| front.parent != NONE);
        this.children =
            Lists::collect(this.fronts.len(), children.map(|(front, f)| (front.parent, f)));
        pattern::list(&mut this, graph, &front_of);
        this.panels_len = this.place_panels() as usize;
        Ok(this)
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
        let (simplicial, count) = (parent.len(), |j: usize| tree.counts[old[j] as usize]);
        self.initial = filled(simplicial, NONE);
        for j in (0..simplicial).filter(|&j| count(j) > 1 && (parent[j] as usize) < simplicial) {
            self.initial[parent[j] as usize] = 0;
        }
        let in_simplicial: u64 = (0..simplicial).map(|j| u64::from(count(j))).sum();
        let mut values = in_simplicial;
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
        let factor = 8.0 * (values + entries + panels) as f64
            + 20.0 * in_simplicial as f64
            + 8.0 * below as f64;
        let workspace = 8.0 * updates as f64
            + (44 + 4 * self.simplicial_starts.len()) as f64 * graph.len() as f64;
        memory::check("sparse", factor, workspace, resources)?;
        if values.max(largest).max(below) >= u64::from(NONE) {
            return Err(BackendError::Failed("the factor is too large for 32-bit indices".into()));
        }
        (self.values_len, self.updates_len) = (values as usize, updates as usize);
        self.far = (values + panels) as f64 > CACHED_ENTRIES;
        self.columns = Lists {
            starts: starts((0..simplicial).map(count)),
            items: zeros(in_simplicial as usize),
        };
        self.below.starts = starts(self.fronts.iter().map(|front| front.below));
        (self.below.items, self.relative) = (zeros(below as usize), zeros(below as usize));
        self.sources = zeros(in_simplicial as usize);
        self.entries.items = vec![[0; 2]; entries as usize];
        Ok(())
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
