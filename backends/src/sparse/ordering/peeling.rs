//! The parts of an ordering that need no search.
//!
//! Dense rows are left for last. What then hangs on by a single edge goes first, which is free, and
//! in many models is all there is. Only the rest, the *core*, is searched for an ordering.

use crate::sparse::graph::{Graph, NONE};

/// A row with more than such a multiple of √order entries is left for last, since minimum degree is
/// quadratic in a row's length. They are tried in turn.
const DENSE_DEGREES: [f64; 4] = [5.0, 2.5, 1.2, 0.6];
/// But no row is dense unless it is this many times the mean.
const DENSE_OVER_MEAN: f64 = 10.0;
/// A step of minimum degree takes as long as this many operations in each dense factorization.
const DENSE_SPEED: f64 = 25.0;

/// With fewer nodes the vectors stay in cache, in whatever order they are read.
const UNCACHED: usize = 1 << 15;
/// Fewer dense nodes scatter their neighbours too little to be worth a front.
const LEAST_BLOCK: usize = 8;

pub struct Peeled {
    /// The nodes that go first, in order.
    pub order: Vec<u32>,
    pub core: Vec<u32>,
    pub dense: Vec<u32>,
}

impl Peeled {
    pub fn of(graph: &Graph) -> Self {
        let (lists, size) = (&graph.neighbours, graph.len() as u32);
        // Each node's neighbours in the core, or NONE once it has left the core itself.
        let mut degree: Vec<u32> = lists.starts.windows(2).map(|span| span[1] - span[0]).collect();
        let threshold = dense_threshold(&degree, lists.items.len());
        let dense: Vec<u32> =
            (0..size).filter(|&node| f64::from(degree[node as usize]) > threshold).collect();
        let mut order: Vec<u32> = Vec::with_capacity(graph.len());
        // True leaves come before those that also have dense neighbours, and so stay free of fill.
        order.extend((0..size).filter(|&node| degree[node as usize] <= 1));
        order.iter().chain(&dense).for_each(|&node| degree[node as usize] = NONE);
        for &node in &dense {
            for &other in lists.get(node as usize) {
                degree[other as usize] -= u32::from(degree[other as usize] != NONE);
            }
        }
        let mut done = 0;
        for sweep in [true, false] {
            while let Some(&node) = order.get(done) {
                done += 1;
                for &other in lists.get(node as usize) {
                    let degree = &mut degree[other as usize];
                    *degree -= u32::from(*degree != NONE);
                    if *degree <= 1 {
                        *degree = NONE;
                        order.push(other);
                    }
                }
            }
            if sweep {
                order.extend((0..size).filter(|&node| degree[node as usize] <= 1));
                order[done..].iter().for_each(|&node| degree[node as usize] = NONE);
            }
        }
        Self {
            order,
            core: (0..size).filter(|&node| degree[node as usize] != NONE).collect(),
            dense,
        }
    }
}

/// The degree beyond which a row is dense. A lower one saves the ordering the squares of more
/// degrees, and risks a larger dense block at the end of the factor.
fn dense_threshold(degrees: &[u32], total: usize) -> f64 {
    let size = degrees.len() as f64;
    let least = DENSE_OVER_MEAN * total as f64 / size;
    let long: Vec<f64> =
        degrees.iter().map(|&degree| f64::from(degree)).filter(|&degree| degree > least).collect();
    let gain = |threshold: f64| {
        let dense = long.iter().filter(|&&degree| degree > threshold);
        dense.clone().map(|degree| degree * degree).sum::<f64>()
            - (dense.count() as f64).powi(3) / DENSE_SPEED
    };
    let thresholds = DENSE_DEGREES.map(|factor| factor * size.sqrt());
    let allowed = thresholds.into_iter().filter(|&threshold| threshold >= least);
    allowed.fold(
        thresholds[0],
        |best, threshold| if gain(threshold) > gain(best) { threshold } else { best },
    )
}

/// Whether to take the `dense` nodes as a full block, since that is little work beside updating it.
/// Their neighbours would otherwise be sorted by the first that each touches, far from their own order.
pub fn is_one_block(graph: &Graph, dense: &[u32]) -> bool {
    let entries: usize = dense.iter().map(|&node| graph.neighbours.span(node as usize).len()).sum();
    let least_updates = (entries as f64).powi(2) / graph.len() as f64;
    graph.len() >= UNCACHED
        && dense.len() >= LEAST_BLOCK
        && (dense.len() as f64).powi(3) <= DENSE_SPEED * least_updates
}
