//! The elimination tree, and the column counts of L in nearly linear time.

use logqp_core::Analysis;
use logqp_kernels::sys::memory::filled;

use super::graph::{Graph, NONE, invert};

/// A postordered elimination tree: each subtree is contiguous, and ends with its root.
pub(super) struct Tree {
    /// The row of K at each position.
    pub order: Vec<u32>,
    /// Each column's first row below the diagonal in L.
    pub parent: Vec<u32>,
    /// The first column of each subtree.
    pub first: Vec<u32>,
    /// Each column's entries below the diagonal, in K and in L.
    pub given: Vec<u32>,
    pub counts: Vec<u32>,
    /// The columns from this one on count as a full block, and must be one front.
    pub block: usize,
}

fn parents(graph: &Graph, order: &[u32], position: &[u32]) -> Vec<u32> {
    let [mut parent, mut ancestor] = [(); 2].map(|()| filled(order.len(), NONE));
    for (&node, k) in order.iter().zip(0u32..) {
        for &other in graph.neighbours.get(node as usize) {
            let mut j = position[other as usize];
            while j < k {
                let next = std::mem::replace(&mut ancestor[j as usize], k);
                if next == NONE {
                    parent[j as usize] = k;
                }
                j = next;
            }
        }
    }
    parent
}

impl Tree {
    /// The last `full` columns are taken as a full block. All that touches it then hangs from its
    /// first column, and so keeps its order.
    pub(super) fn new(graph: &Graph, order: &[u32], full: usize) -> Self {
        let (n, block, mut position) = (order.len(), order.len() - full, invert(order));
        let mut old_parent = parents(graph, order, &position);
        if full > 0 {
            let (before, within) = old_parent[..n - 1].split_at_mut(block);
            before
                .iter_mut()
                .filter(|above| **above != NONE)
                .for_each(|above| *above = (block as u32).min(*above));
            within.iter_mut().zip(block as u32 + 1..).for_each(|(above, next)| *above = next);
        }
        let mut size = filled(n, 1u32);
        for j in (0..n).filter(|&j| old_parent[j] != NONE) {
            size[old_parent[j] as usize] += size[j];
        }
        // Places are handed out from the top down; `free` is where a node's earlier children end.
        let [mut new_order, mut parent, mut first, mut free] = [(); 4].map(|()| filled(n, NONE));
        let mut roots_end = n as u32;
        for j in (0..n).rev() {
            let above = old_parent[j] as usize;
            let end = if old_parent[j] == NONE { &mut roots_end } else { &mut free[above] };
            let p = *end - 1;
            *end -= size[j];
            (new_order[p as usize], first[p as usize], free[j]) = (order[j], p + 1 - size[j], p);
            position[order[j] as usize] = p;
            if old_parent[j] != NONE {
                parent[p as usize] = position[order[above] as usize];
            }
        }
        let mut tree =
            Self { order: new_order, parent, first, given: size, counts: old_parent, block };
        tree.count(graph, &position, free);
        tree.counts[block..].iter_mut().rev().zip(0..).for_each(|(count, below)| *count = below);
        tree
    }

    /// The method of Gilbert, Ng and Peyton. Row i of L is a subtree, and a column's count is the
    /// number of such subtrees that hold it. Each adds 1 at its leaves and takes 1 where consecutive
    /// leaves meet and at its root, so that sums over descendants give the counts.
    fn count(&mut self, graph: &Graph, position: &[u32], mut set: Vec<u32>) {
        let Self { order, parent, first, given, counts, .. } = self;
        counts.fill(0);
        set.iter_mut().zip(0..).for_each(|(set, j)| *set = j);
        let mut last_seen = filled(order.len(), NONE);
        for j in 0..order.len() {
            let (mut later, mut leaves) = (0, 0u32);
            for &other in graph.neighbours.get(order[j] as usize) {
                let i = position[other as usize] as usize;
                if i < j {
                    continue;
                }
                later += 1;
                let previous = std::mem::replace(&mut last_seen[i], j as u32);
                let mut meeting = previous as usize;
                if previous == NONE {
                    meeting = i;
                } else if previous < first[j] {
                    while set[meeting] as usize != meeting {
                        set[meeting] = set[set[meeting] as usize];
                        meeting = set[meeting] as usize;
                    }
                } else {
                    continue;
                }
                leaves += 1;
                counts[meeting] = counts[meeting].wrapping_sub(1);
            }
            (given[j], counts[j]) = (later, counts[j].wrapping_add(leaves));
            if parent[j] != NONE {
                set[j] = parent[j];
                counts[parent[j] as usize] = counts[parent[j] as usize].wrapping_add(counts[j]);
            }
        }
    }

    pub(super) fn len(&self) -> usize {
        self.order.len()
    }

    /// The children of `j`, from the last.
    #[inline(always)]
    pub(super) fn children(&self, j: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        let before = move |p: usize| (p > self.first[j] as usize).then(|| p - 1);
        std::iter::successors(before(j), move |&child| before(self.first[child] as usize))
    }

    pub(super) fn cost(&self) -> Analysis {
        let below = self.counts.iter().map(|&count| f64::from(count));
        Analysis::new(below.clone().map(|count| count * count).sum(), below.sum())
    }

    /// Liu's rotation: an ordering with no more fill, in which the ancestors of `pivot` come down
    /// to it from the far end. A chain, which one thread would have to walk, becomes two.
    pub(super) fn rotated(&self, graph: &Graph, pivot: usize) -> Self {
        // The step of the path from `pivot` to the root at which each column's subtree joins it.
        let (mut joins, position) = (filled(self.len(), NONE), invert(&self.order));
        let above = |&j: &usize| (self.parent[j] != NONE).then(|| self.parent[j] as usize);
        let path: Vec<usize> = std::iter::successors(Some(pivot), above).collect();
        path.iter().zip(0..).for_each(|(&j, step)| joins[j] = step);
        let mut order: Vec<u32> = Vec::with_capacity(self.len());
        order.extend(
            (0..self.len()).filter(|&j| joins[j] == NONE || j == pivot).map(|j| self.order[j]),
        );
        for j in (0..self.len()).rev() {
            if joins[j] == NONE && self.parent[j] != NONE {
                joins[j] = joins[self.parent[j] as usize];
            }
        }
        let reached = |&j: &usize| {
            let steps = graph
                .neighbours
                .get(self.order[j] as usize)
                .iter()
                .map(|&other| joins[position[other as usize] as usize]);
            (std::cmp::Reverse(steps.fold(joins[j], u32::min)), self.order[j])
        };
        let mut ancestors: Vec<_> = path[1..].iter().rev().map(reached).collect();
        ancestors.sort_by_key(|ancestor| ancestor.0);
        order.extend(ancestors.into_iter().map(|ancestor| ancestor.1));
        Self::new(graph, &order, 0)
    }
}
