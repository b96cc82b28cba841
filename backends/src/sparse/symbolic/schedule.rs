//! Deals subtrees of the elimination tree out to the threads, and fixes the final order of the columns.

use logqp_kernels::sys::memory::filled;
use logqp_kernels::sys::threads;

use super::supernodes::{Supernodes, front_time};
use crate::sparse::elimination_tree::Tree;

/// With less work than this in an iteration, threads cost more than they save.
const LEAST_SHARED_WORK: f32 = 3e5;
/// A front with this much work shares it among the threads.
const SHARED_FRONT: f32 = 6e4;
/// Simplicial columns are sorted in windows of this many, which stay in cache.
const WINDOW: usize = 2048;

impl Supernodes {
    /// The work, in units of what is worth a second thread.
    pub fn shares(&self, tree: &Tree) -> f64 {
        f64::from(self.total(tree) / LEAST_SHARED_WORK)
    }

    /// The lowest root whose subtree has half of the work.
    pub fn middle(&self, tree: &Tree) -> Option<usize> {
        let half = self.total(tree) / 2.0;
        (0..tree.len()).find(|&j| self.width[j] > 0 && self.work[j] >= half)
    }

    /// Leaves the supernodes whose subtrees take more than `limit` to the top, and deals the subtrees
    /// below them out in order. Tells `assign` each such root's thread. Returns the predicted time.
    fn deal(
        &self,
        tree: &Tree,
        threads: usize,
        limit: f32,
        mut assign: impl FnMut(usize, usize),
    ) -> f32 {
        // From the last column down: a subtree is skipped whole, and a column of the top alone.
        let subtrees = || {
            let mut end = tree.len();
            std::iter::from_fn(move || {
                let j = end.checked_sub(1)?;
                let in_top = self.width[j] == 0 || self.work[j] > limit;
                end = if in_top { j } else { tree.first[j] as usize };
                Some((j, in_top))
            })
        };
        let (mut below, mut top) = (0f64, 0f64);
        for (j, in_top) in subtrees().filter(|&(j, _)| self.width[j] > 0) {
            if in_top {
                let time = front_time(self.width[j] as f32, tree.counts[j] as f32, self.fetch);
                top += f64::from(if time > SHARED_FRONT {
                    time * (0.2 + 0.8 / threads as f32)
                } else {
                    time
                });
            } else {
                below += f64::from(self.work[j]);
            }
        }
        let (mut loads, mut dealt) = (vec![0f64; threads], 0.0);
        for (j, _) in subtrees().filter(|entry| !entry.1) {
            let work = f64::from(self.work[j]);
            let thread = threads
                - 1
                - (((dealt + work / 2.0) / below * threads as f64) as usize).min(threads - 1);
            (loads[thread], dealt) = (loads[thread] + work, dealt + work);
            assign(j, thread);
        }
        (top + loads.into_iter().fold(0.0, f64::max)) as f32
    }

    /// The best limit for `deal`, and its time as a share of that on one thread.
    pub fn best_limit(&self, tree: &Tree, threads: usize) -> (f32, f32) {
        let total = self.total(tree);
        let mut best = (f32::INFINITY, 1.0);
        for share in [1.6, 1.1, 0.7, 0.4, 0.2, 0.1, 0.03] {
            let limit = share * total / threads as f32;
            let time = self.deal(tree, threads, limit, |_, _| ()) / total;
            if time < 0.98 * best.1 {
                best = (limit, time);
            }
            if time * (threads as f32) < 1.04 {
                break;
            }
        }
        best
    }
}

/// The final order: the simplicial columns thread by thread, then the fronts thread by thread, and last
/// the fronts of the top, which all threads share.
pub struct Schedule {
    /// The tree's column at each position.
    pub columns: Vec<u32>,
    /// Where each thread's simplicial columns start, and then where the last one's end.
    pub simplicial_starts: Vec<usize>,
    /// The same for the fronts.
    pub front_starts: Vec<usize>,
    pub widths: Vec<u32>,
}

impl Schedule {
    pub fn new(tree: &Tree, supernodes: &Supernodes, threads: usize, limit: f32) -> Self {
        const SIMPLICIAL: u16 = 1 << 15;
        let n = tree.len();
        // Each column's thread, or `threads` in the top, and whether it is simplicial.
        let mut section = filled(n, if threads > 1 { threads as u16 } else { 0 });
        if threads > 1 {
            supernodes.deal(tree, threads, limit, |j, thread| {
                section[tree.first[j] as usize..=j].fill(thread as u16)
            });
        }
        let (mut root, mut sizes) = (filled(n, 0u32), vec![0; 2 * threads + 2]);
        let slot = |section: u16| {
            if section & SIMPLICIAL != 0 {
                (section ^ SIMPLICIAL) as usize
            } else {
                threads + section as usize
            }
        };
        for j in (0..n).rev() {
            root[j] =
                if supernodes.width[j] > 0 { j as u32 } else { root[tree.parent[j] as usize] };
            if !supernodes.is_front[root[j] as usize] && (section[j] as usize) < threads {
                section[j] |= SIMPLICIAL;
            }
            sizes[slot(section[j]) + 1] += 1;
        }
        (1..sizes.len()).for_each(|slot| sizes[slot] += sizes[slot - 1]);
        let (simplicial_starts, mut cursors) = (sizes[..=threads].to_vec(), sizes);
        // `next` is first each simplicial column's height in the tree, or where a front's next column goes.
        let (mut columns, mut next, mut widths) =
            (filled(n, 0u32), filled(n, 0u32), vec![Vec::new(); threads + 1]);
        for j in 0..n {
            let cursor = &mut cursors[slot(section[j])];
            if section[j] & SIMPLICIAL != 0 {
                columns[*cursor] = j as u32;
                *cursor += 1;
                let height = next[j] + 1;
                next.get_mut(tree.parent[j] as usize)
                    .into_iter()
                    .for_each(|above| *above = height.max(*above));
            } else if supernodes.width[j] > 0 {
                next[j] = *cursor as u32;
                *cursor += supernodes.width[j] as usize;
                widths[section[j] as usize].push(supernodes.width[j]);
            }
        }
        for j in (0..n).filter(|&j| section[j] & SIMPLICIAL == 0) {
            let next = &mut next[root[j] as usize];
            columns[*next as usize] = j as u32;
            *next += 1;
        }
        let (mut rest, mut spare) = (&mut columns[..], &mut root[..]);
        let shares = simplicial_starts.windows(2).map(|ends| {
            [&mut rest, &mut spare]
                .map(|rest| rest.split_off_mut(..ends[1] - ends[0]).unwrap_or_default())
        });
        threads::for_each(threads, shares, |[columns, spare]| {
            columns
                .chunks_mut(WINDOW)
                .for_each(|window| sort_window(window, &next, &tree.counts, spare));
        });
        let front_starts =
            (0..=threads).map(|thread| widths[..thread].iter().map(Vec::len).sum()).collect();
        Self { columns, simplicial_starts, front_starts, widths: widths.concat() }
    }
}

/// Sorts the lowest columns by height and then by length. Neighbours are then independent of each
/// other, and the processor can predict where each one's loop ends.
fn sort_window(window: &mut [u32], height: &[u32], counts: &[u32], spare: &mut [u32]) {
    const HEIGHTS: u32 = 8;
    const LENGTHS: u32 = 16;
    let key = |j: u32| match height[j as usize] {
        height @ ..HEIGHTS => (height * LENGTHS + counts[j as usize].min(LENGTHS - 1)) as usize,
        _ => (HEIGHTS * LENGTHS) as usize,
    };
    let mut cursors = [0; (HEIGHTS * LENGTHS + 2) as usize];
    window.iter().for_each(|&j| cursors[key(j) + 1] += 1);
    crate::sparse::graph::to_cursors(&mut cursors);
    window.iter().for_each(|&j| spare[crate::sparse::graph::advance(&mut cursors, key(j))] = j);
    window.copy_from_slice(&spare[..window.len()]);
}
