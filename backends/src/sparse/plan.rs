//! Decides how each column is factored, and by which thread.
//!
//! A *thin* column is stored and updated entry by entry. The others are grouped into *fronts*,
//! dense blocks that may hold some zeros. Whatever lies above a front in the tree is in a front too.
//! The choices follow a model of the nanoseconds in one iteration: a factorization and four solves.

use logqp_core::internal::memory::filled;
use logqp_core::internal::team;

use super::graph::NONE;
use super::tree::Tree;

/// With less work than this in an iteration, threads cost more than they save.
const LEAST_SHARED_WORK: f32 = 3e5;
/// A front with this much work shares it among the threads.
const SHARED_FRONT: f32 = 6e4;
/// Thin columns are sorted in windows of this many, which stay in cache.
const WINDOW: usize = 2048;

/// A factor with more entries than this does not stay in cache, and each then takes
/// `FETCH` nanoseconds more. Stored zeros become dear, so fronts stay narrower.
pub(super) const CACHED_ENTRIES: f64 = 1e6;
const FETCH: f32 = 5.0;

/// There, a lone thin column takes this share of its time in a chain, since nothing waits for it.
const LONE: f32 = 0.5;

/// Among columns with no more entries than this, no front pays.
const ALWAYS_THIN: u32 = 4;

/// The time of a thin column with `count` entries below the diagonal.
#[inline(always)]
fn thin_time(count: f32) -> f32 {
    25.0 + count * (7.0 + 0.45 * count)
}

/// The time of a front of `width` columns with `below` further rows.
#[inline(always)]
fn front_time(width: f32, below: f32, fetch: f32) -> f32 {
    let flops = width * (below * (below + width) + width * width / 3.0);
    // What it passes up moves at the speed of the cache that holds it.
    let passed_up = below * below * (0.25 + (below / 2000.0).min(0.25));
    300.0
        + 50.0 * width
        + 7.0 * below
        + (1.3 + fetch) * width * (below + width / 2.0)
        + 0.03 * flops
        + passed_up
}

/// Whether a thin column's update of a front is quicker in a dense product with others like it.
#[inline(always)]
pub(super) fn is_batched(count: usize, height: usize) -> bool {
    count >= 6 && 9 * count >= 2 * height
}

/// Columns merged into groups, each known by its last column, its *root*.
pub(super) struct Groups {
    /// For a root, the columns in its group; zero for the others.
    width: Vec<u32>,
    /// For a root, whether its group is a front.
    thick: Vec<bool>,
    /// The time of each subtree, up to the root of a group.
    work: Vec<f32>,
    /// `FETCH`, if it applies.
    fetch: f32,
}

impl Groups {
    pub(super) fn new(tree: &Tree) -> Self {
        let n = tree.len();
        let fetch = if tree.cost().entries > CACHED_ENTRIES { FETCH } else { 0.0 };
        let thin_time = |count: f32| thin_time(count) + 1.5 * fetch * count;
        let front_time = |width: f32, below: f32| front_time(width, below, fetch);
        // For a root: the time of its group's columns if they are thin, and as it will be factored.
        let (mut thin, mut own) = (filled(n, 0f32), filled(n, 0f32));
        let mut groups =
            Self { width: filled(n, 1), thick: filled(n, false), work: filled(n, 0.0), fetch };
        for j in 0..n {
            let (below, mut width, mut beneath, mut thick) =
                (tree.counts[j] as f32, 1, 0.0, j >= tree.block);
            let (mut as_thin, mut as_front) = (thin_time(below), f32::INFINITY);
            let (mut tallest, mut children, mut longest) = (j, 0, tree.counts[j]);
            for child in tree.children(j) {
                (beneath, thick, children) =
                    (beneath + groups.work[child], thick | groups.thick[child], children + 1);
                longest = longest.max(tree.counts[child]);
                if tallest == j
                    || (tree.counts[child], groups.width[child])
                        > (tree.counts[tallest], groups.width[tallest])
                {
                    tallest = child;
                }
            }
            if thick || longest > ALWAYS_THIN {
                as_front = front_time(1.0, below);
                for child in Some(tallest)
                    .filter(|_| children > 0)
                    .into_iter()
                    .chain(tree.children(j).filter(|&child| child != tallest))
                {
                    let (count, height) =
                        (tree.counts[child] as usize, width as usize + tree.counts[j] as usize);
                    let merged = front_time((width + groups.width[child]) as f32, below);
                    let lone = groups.width[child] == 1 && !groups.thick[child];
                    let mut apart = own[child] * if lone && fetch > 0.0 { LONE } else { 1.0 };
                    if children >= 8 && lone && is_batched(count, height) {
                        apart = apart.min(
                            25.0 + (8.0 + 1.5 * fetch) * count as f32
                                + 0.03 * (height as f32).powi(2),
                        );
                    }
                    if merged - as_front < apart || (child == tallest && count == height) {
                        width += std::mem::take(&mut groups.width[child]);
                        (as_thin, as_front, beneath) =
                            (as_thin + thin[child], merged, beneath - own[child]);
                    }
                }
            }
            thick |= as_front < as_thin;
            (thin[j], own[j]) = (as_thin, if thick { as_front } else { as_thin });
            (groups.width[j], groups.thick[j], groups.work[j]) =
                (width, thick, beneath.max(0.0) + own[j]);
        }
        groups
    }

    /// The time of the whole tree on one thread.
    pub(super) fn total(&self, tree: &Tree) -> f32 {
        (0..tree.len()).filter(|&j| tree.parent[j] == NONE).map(|j| self.work[j]).sum()
    }

    /// The work, in units of what is worth a second thread.
    pub(super) fn shares(&self, tree: &Tree) -> f64 {
        f64::from(self.total(tree) / LEAST_SHARED_WORK)
    }

    /// The lowest root whose subtree has half of the work.
    pub(super) fn middle(&self, tree: &Tree) -> Option<usize> {
        let half = self.total(tree) / 2.0;
        (0..tree.len()).find(|&j| self.width[j] > 0 && self.work[j] >= half)
    }

    /// Leaves the groups whose subtrees take more than `limit` to the top, and deals the subtrees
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
    pub(super) fn best_limit(&self, tree: &Tree, threads: usize) -> (f32, f32) {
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

/// The final order: the thin columns thread by thread, then the fronts thread by thread, and last
/// the fronts of the top, which all threads share.
pub(super) struct Plan {
    /// The tree's column at each position.
    pub columns: Vec<u32>,
    /// Where each thread's thin columns start, and then where the last one's end.
    pub thin_starts: Vec<usize>,
    /// The same for the fronts.
    pub front_starts: Vec<usize>,
    pub widths: Vec<u32>,
}

impl Plan {
    pub(super) fn new(tree: &Tree, groups: &Groups, threads: usize, limit: f32) -> Self {
        const THIN: u16 = 1 << 15;
        let n = tree.len();
        // Each column's thread, or `threads` in the top, and whether it is thin.
        let mut section = filled(n, if threads > 1 { threads as u16 } else { 0 });
        if threads > 1 {
            groups.deal(tree, threads, limit, |j, thread| {
                section[tree.first[j] as usize..=j].fill(thread as u16)
            });
        }
        let (mut root, mut sizes) = (filled(n, 0u32), vec![0; 2 * threads + 2]);
        let slot = |section: u16| {
            if section & THIN != 0 { (section ^ THIN) as usize } else { threads + section as usize }
        };
        for j in (0..n).rev() {
            root[j] = if groups.width[j] > 0 { j as u32 } else { root[tree.parent[j] as usize] };
            if !groups.thick[root[j] as usize] && (section[j] as usize) < threads {
                section[j] |= THIN;
            }
            sizes[slot(section[j]) + 1] += 1;
        }
        (1..sizes.len()).for_each(|slot| sizes[slot] += sizes[slot - 1]);
        let (thin_starts, mut cursors) = (sizes[..=threads].to_vec(), sizes);
        // `next` is first each thin column's height in the tree, or where a front's next column goes.
        let (mut columns, mut next, mut widths) =
            (filled(n, 0u32), filled(n, 0u32), vec![Vec::new(); threads + 1]);
        for j in 0..n {
            let cursor = &mut cursors[slot(section[j])];
            if section[j] & THIN != 0 {
                columns[*cursor] = j as u32;
                *cursor += 1;
                let height = next[j] + 1;
                next.get_mut(tree.parent[j] as usize)
                    .into_iter()
                    .for_each(|above| *above = height.max(*above));
            } else if groups.width[j] > 0 {
                next[j] = *cursor as u32;
                *cursor += groups.width[j] as usize;
                widths[section[j] as usize].push(groups.width[j]);
            }
        }
        for j in (0..n).filter(|&j| section[j] & THIN == 0) {
            let next = &mut next[root[j] as usize];
            columns[*next as usize] = j as u32;
            *next += 1;
        }
        let (mut rest, mut spare) = (&mut columns[..], &mut root[..]);
        let shares = thin_starts.windows(2).map(|ends| {
            [&mut rest, &mut spare]
                .map(|rest| rest.split_off_mut(..ends[1] - ends[0]).unwrap_or_default())
        });
        team::for_each(threads, shares, |[columns, spare]| {
            columns
                .chunks_mut(WINDOW)
                .for_each(|window| sort_window(window, &next, &tree.counts, spare));
        });
        let front_starts =
            (0..=threads).map(|thread| widths[..thread].iter().map(Vec::len).sum()).collect();
        Self { columns, thin_starts, front_starts, widths: widths.concat() }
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
    super::graph::to_cursors(&mut cursors);
    window.iter().for_each(|&j| spare[super::graph::advance(&mut cursors, key(j))] = j);
    window.copy_from_slice(&spare[..window.len()]);
}
