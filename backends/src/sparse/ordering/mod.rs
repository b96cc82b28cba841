//! Fill-reducing orderings: minimum degree, and nested dissection where it repays its cost.

mod amd;
mod banded;
mod nested_dissection;
mod peeling;
mod separator;

use logqp_core::{BackendError, Resources};
use logqp_kernels::sys::memory::{filled, take_room};
use logqp_kernels::sys::threads;

use crate::memory;
use crate::sparse::elimination_tree::Tree;
use crate::sparse::graph::{Graph, Lists, NONE};
use banded::Band;
use peeling::{Peeled, is_one_block};

/// Up to this order, searching for an ordering takes longer than any fill could.
const TINY: usize = 12;
/// From this order on, it is worth looking for a band.
const LONG: usize = 4096;
/// Nested dissection takes about as long as ten factorizations with this many operations for
/// each row and entry of K. Below that it cannot repay its cost.
const DISSECTION_FLOPS: f64 = 1e4;

pub fn choose(graph: &Graph, resources: &Resources) -> Result<Tree, BackendError> {
    let Peeled { mut order, core, dense } = Peeled::of(graph);
    let (peeled, size, entries) = (order.len(), core.len(), graph.edges.len() / 2);
    let full = if is_one_block(graph, &dense) { dense.len() } else { 0 };
    let stop = || resources.must_stop();
    if size >= LONG
        && let Some(band) = Band::of(graph, &core)
    {
        let rest: Vec<u32> = core.into_iter().filter(|&node| band.leaves_out(node)).collect();
        if !rest.is_empty() {
            let places = amd::order(pattern_on(graph, &rest), rest.len(), &stop);
            order.extend(places.ok_or(BackendError::Stopped)?.iter().map(|&p| rest[p as usize]));
        }
        let threads = threads::count(resources.threads);
        band.order(&mut order, threads, &stop).ok_or(BackendError::Stopped)?;
        drop(band);
        order.extend(dense);
        return Ok(Tree::new(graph, &order, full));
    }
    order.extend(core.iter().chain(&dense));
    let pattern = pattern_on(graph, &core);
    // A matrix that is half full fills in whatever the order.
    if size <= TINY || 2.0 * pattern.items.len() as f64 >= (size as f64).powi(2) {
        return Ok(Tree::new(graph, &order, full));
    }
    let mut tree_of = |core_order: Vec<u32>| {
        order[peeled..].iter_mut().zip(core_order).for_each(|(node, p)| *node = core[p as usize]);
        Tree::new(graph, &order, full)
    };
    let tree = tree_of(amd::order(pattern, size, &stop).ok_or(BackendError::Stopped)?);
    let avoidable = tree.cost().flops - (dense.len() as f64).powi(3) / 3.0;
    if avoidable < DISSECTION_FLOPS * (graph.len() + entries) as f64
        || memory::check("sparse", 0.0, 80.0 * entries as f64 + 100.0 * size as f64, resources)
            .is_err()
    {
        return Ok(tree);
    }
    let (pattern, threads) = (pattern_on(graph, &core), threads::count(resources.threads));
    let order = nested_dissection::order(&pattern, threads, &stop);
    let other = tree_of(order.ok_or(BackendError::Stopped)?);
    log::debug!("minimum degree: {:?}; nested dissection: {:?}", tree.cost(), other.cost());
    Ok(if other.cost().flops < tree.cost().flops { other } else { tree })
}

/// The elimination order for a symmetric matrix whose entries above the diagonal are `upper`'s.
#[cfg(feature = "cholmod")]
pub fn of_upper(
    upper: &logqp_core::Matrix,
    resources: &Resources,
) -> Result<Vec<u32>, BackendError> {
    let no_rows = logqp_core::Matrix::from_triplets(0, upper.ncols(), [])
        .map_err(|error| BackendError::Failed(error.to_string()))?;
    let diagonal = vec![1.0; upper.ncols()];
    let graph =
        Graph::new(&logqp_core::NewtonMatrix::new(upper, &no_rows, &diagonal, &[]), resources)?;
    Ok(choose(&graph, resources)?.order)
}

/// The graph on the `core`, which is numbered from zero.
fn pattern_on(graph: &Graph, core: &[u32]) -> Lists<u32> {
    let mut place = filled(graph.len(), NONE);
    core.iter().zip(0..).for_each(|(&node, p)| place[node as usize] = p);
    let most: usize = core.iter().map(|&node| graph.neighbours.span(node as usize).len()).sum();
    let mut pattern = Lists::default();
    take_room(&mut pattern.starts, core.len() + 1);
    take_room(&mut pattern.items, amd::room(most, core.len()));
    pattern.starts.push(0);
    for &node in core {
        let places = graph.neighbours.get(node as usize).iter().map(|&other| place[other as usize]);
        if core.len() == graph.len() {
            pattern.items.extend(places);
        } else {
            pattern.items.extend(places.filter(|&p| p != NONE));
        }
        pattern.starts.push(pattern.items.len() as u32);
    }
    pattern
}
