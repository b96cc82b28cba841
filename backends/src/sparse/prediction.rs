//! Recognizes a graph without small separators, in far less time than an ordering takes.
//!
//! The factor of such a graph ends in a huge dense block. Two quick searches each find a separator: the
//! levels of a breadth-first search do on meshes, and the nodes of highest degree where hubs join small
//! blocks. Only if both are large is the block taken to be.

use logqp_core::Analysis;
use logqp_kernels::sys::memory::filled;

use super::graph::{Graph, Lists};
use crate::disjoint_sets::DisjointSets;

/// Minimum degree leaves a block of about this share of the smaller separator.
const BLOCK_SHARE: f64 = 0.5;
/// A node with more than this many times √order neighbours is left out of the search.
const DENSE: f64 = 10.0;
/// A ball of this many nodes shows whether a graph expands: in a mesh, less than the share `RIM` of it lies
/// in its last level.
const BALL: usize = 2000;
const RIM: f64 = 0.125;

/// The predicted cost of the factor, if its operations exceed `flops`.
pub(super) fn cost_beyond(graph: &Graph, uncoupled: bool, flops: f64) -> Option<Analysis> {
    let (lists, columns) = (&graph.neighbours, graph.columns as usize);
    let least = ((3.0 * flops).cbrt() / BLOCK_SHARE) as usize;
    let size = if uncoupled { columns.min(graph.len() - columns) } else { graph.len() };
    let width = (size > least).then(|| widest_cut(lists)).filter(|&width| width > least)?;
    let block =
        BLOCK_SHARE * Some(width.min(hubs(lists, least))).filter(|&size| size > least)? as f64;
    Some(Analysis::new(block.powi(3) / 3.0, block * block / 2.0))
}

/// The largest separator between two levels of a breadth-first search, or 0 for a mesh.
fn widest_cut(lists: &Lists<u32>) -> usize {
    let (degree, dense) = (
        |node: u32| lists.span(node as usize).len(),
        (DENSE * (lists.len() as f64).sqrt()) as usize,
    );
    let nodes = (0..lists.len() as u32).filter(|&node| degree(node) <= dense);
    let mut queue: Vec<u32> = nodes.max_by_key(|&node| degree(node)).into_iter().collect();
    let (mut seen, mut level, mut widest) = (filled(lists.len(), false), 0..queue.len(), 0);
    queue.iter().for_each(|&start| seen[start as usize] = true);
    while !level.is_empty() {
        for at in level.clone() {
            for &other in lists.get(queue[at] as usize) {
                if !std::mem::replace(&mut seen[other as usize], true) && degree(other) <= dense {
                    queue.push(other);
                }
            }
        }
        let next = level.end..queue.len();
        widest = widest.max(level.len().min(next.len()));
        if queue.len() >= BALL && (level.len().max(next.len()) as f64) < RIM * queue.len() as f64 {
            break;
        }
        level = next;
    }
    widest
}

/// How many nodes of the highest degrees must go for no component to have more than `most` nodes.
fn hubs(lists: &Lists<u32>, most: usize) -> usize {
    let longest = (0..lists.len()).map(|node| lists.span(node).len()).max().unwrap_or(0);
    let degrees = (0..lists.len()).map(|node| (lists.span(node).len() as u32, node as u32));
    let (mut components, mut present) =
        (DisjointSets::new(lists.len()), filled(lists.len(), false));
    for (added, node) in Lists::collect(longest + 1, degrees).items.into_iter().enumerate() {
        let mut root = node as usize;
        present[root] = true;
        for &other in lists.get(root).iter().filter(|&&other| present[other as usize]) {
            let other = components.root(other as usize);
            root = components.join(root, other);
        }
        if components.size(root) > most {
            return lists.len() - added;
        }
    }
    0
}
