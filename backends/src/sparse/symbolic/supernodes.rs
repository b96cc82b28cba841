//! Merges columns into relaxed supernodes, and decides how each is factored.
//!
//! A *simplicial* column is stored and updated entry by entry. The others are grouped into *fronts*,
//! dense blocks that may hold some zeros. Whatever lies above a front in the tree is in a front too.
//! The choices follow a model of the nanoseconds in one iteration: a factorization and four solves.

use logqp_kernels::sys::memory::filled;

use crate::sparse::elimination_tree::Tree;
use crate::sparse::graph::NONE;

/// A factor with more entries than this does not stay in cache, and each then takes
/// `FETCH` nanoseconds more. Stored zeros become dear, so fronts stay narrower.
pub const CACHED_ENTRIES: f64 = 1e6;
const FETCH: f32 = 5.0;

/// There, a lone simplicial column takes this share of its time in a chain, since nothing waits for it.
const LONE: f32 = 0.5;

/// Among columns with no more entries than this, no front pays.
const ALWAYS_SIMPLICIAL: u32 = 4;

/// The time of a simplicial column with `count` entries below the diagonal.
#[inline(always)]
fn simplicial_time(count: f32) -> f32 {
    25.0 + count * (7.0 + 0.45 * count)
}

/// The time of a front of `width` columns with `below` further rows.
#[inline(always)]
pub fn front_time(width: f32, below: f32, fetch: f32) -> f32 {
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

/// Whether a simplicial column's update of a front is quicker in a dense product with others like it.
#[inline(always)]
pub fn is_batched(count: usize, height: usize) -> bool {
    count >= 6 && 9 * count >= 2 * height
}

/// Columns merged into supernodes, each known by its last column, its *root*.
pub struct Supernodes {
    /// For a root, the columns in its supernode; zero for the others.
    pub width: Vec<u32>,
    /// For a root, whether its supernode is a front.
    pub is_front: Vec<bool>,
    /// The time of each subtree, up to the root of a supernode.
    pub work: Vec<f32>,
    /// `FETCH`, if it applies.
    pub fetch: f32,
}

impl Supernodes {
    pub fn new(tree: &Tree) -> Self {
        let n = tree.len();
        let fetch = if tree.cost().entries > CACHED_ENTRIES { FETCH } else { 0.0 };
        let simplicial_time = |count: f32| simplicial_time(count) + 1.5 * fetch * count;
        let front_time = |width: f32, below: f32| front_time(width, below, fetch);
        // For a root: the time of its supernode's columns if they are simplicial, and as it will be factored.
        let (mut simplicial, mut own) = (filled(n, 0f32), filled(n, 0f32));
        let mut supernodes =
            Self { width: filled(n, 1), is_front: filled(n, false), work: filled(n, 0.0), fetch };
        for j in 0..n {
            let (below, mut width, mut beneath, mut is_front) =
                (tree.counts[j] as f32, 1, 0.0, j >= tree.block);
            let (mut as_simplicial, mut as_front) = (simplicial_time(below), f32::INFINITY);
            let (mut tallest, mut children, mut longest) = (j, 0, tree.counts[j]);
            for child in tree.children(j) {
                (beneath, is_front, children) = (
                    beneath + supernodes.work[child],
                    is_front | supernodes.is_front[child],
                    children + 1,
                );
                longest = longest.max(tree.counts[child]);
                if tallest == j
                    || (tree.counts[child], supernodes.width[child])
                        > (tree.counts[tallest], supernodes.width[tallest])
                {
                    tallest = child;
                }
            }
            if is_front || longest > ALWAYS_SIMPLICIAL {
                as_front = front_time(1.0, below);
                for child in Some(tallest)
                    .filter(|_| children > 0)
                    .into_iter()
                    .chain(tree.children(j).filter(|&child| child != tallest))
                {
                    let (count, height) =
                        (tree.counts[child] as usize, width as usize + tree.counts[j] as usize);
                    let merged = front_time((width + supernodes.width[child]) as f32, below);
                    let lone = supernodes.width[child] == 1 && !supernodes.is_front[child];
                    let mut apart = own[child] * if lone && fetch > 0.0 { LONE } else { 1.0 };
                    if children >= 8 && lone && is_batched(count, height) {
                        apart = apart.min(
                            25.0 + (8.0 + 1.5 * fetch) * count as f32
                                + 0.03 * (height as f32).powi(2),
                        );
                    }
                    if merged - as_front < apart || (child == tallest && count == height) {
                        width += std::mem::take(&mut supernodes.width[child]);
                        (as_simplicial, as_front, beneath) =
                            (as_simplicial + simplicial[child], merged, beneath - own[child]);
                    }
                }
            }
            is_front |= as_front < as_simplicial;
            (simplicial[j], own[j]) =
                (as_simplicial, if is_front { as_front } else { as_simplicial });
            (supernodes.width[j], supernodes.is_front[j], supernodes.work[j]) =
                (width, is_front, beneath.max(0.0) + own[j]);
        }
        supernodes
    }

    /// The time of the whole tree on one thread.
    pub fn total(&self, tree: &Tree) -> f32 {
        (0..tree.len()).filter(|&j| tree.parent[j] == NONE).map(|j| self.work[j]).sum()
    }
}
