//! Fill-reducing orderings: minimum degree, and then the other candidates that could repay their cost.

mod amd;

mod nested_dissection;
mod peeling;
mod separator;

use logqp_core::{BackendError, NewtonMatrix, Resources};
use logqp_kernels::sys::memory::{filled, take_room};
use logqp_kernels::sys::threads;

use crate::memory;
use crate::sparse::elimination_tree::Tree;
use crate::sparse::graph::{Graph, Lists, NONE};
use amd::Score;

use peeling::{Peeled, is_one_block};

/// Up to this order, searching for an ordering takes longer than any fill could.
const TINY: usize = 12;
/// A search by mean fill, and one by nested dissection, is made if the whole solve is still expected to take
/// this many operations for each row and entry of K. Below that, what it saves would not pay for it.
const FILL_FLOPS: f64 = 4e4;
const DISSECTION_FLOPS: f64 = 6e4;

/// The user's ordering of `matrix`, or else the best that is found. No more than minimum degree is tried
/// if that leaves a factor beyond the `budget` of operations.
pub fn of(
    matrix: &NewtonMatrix<'_>,
    graph: &Graph,
    resources: &Resources,
    budget: f64,
) -> Result<Tree, BackendError> {
    matrix
        .ordering
        .map_or_else(|| choose(graph, resources, budget), |order| Ok(Tree::new(graph, order, 0)))
}

pub fn choose(graph: &Graph, resources: &Resources, budget: f64) -> Result<Tree, BackendError> {
    let Peeled { mut order, core, dense } = Peeled::of(graph);
    let (peeled, size, entries) = (order.len(), core.len(), graph.edges.len() / 2);
    let full = if is_one_block(graph, &dense) { dense.len() } else { 0 };
    let stop = || resources.must_stop();
    order.extend(core.iter().chain(&dense));
    let pattern = pattern_on(graph, &core);
    // A matrix that is half full fills in whatever the order.
    if size <= TINY || 2.0 * pattern.items.len() as f64 >= (size as f64).powi(2) {
        return Ok(Tree::new(graph, &order, full));
    }
    let mut tree_of = |core_order: Option<Vec<u32>>| {
        let core_order = core_order.ok_or(BackendError::Stopped)?;
        order[peeled..].iter_mut().zip(core_order).for_each(|(node, p)| *node = core[p as usize]);
        Ok(Tree::new(graph, &order, full))
    };
    let mut best = tree_of(amd::order(pattern, size, &stop))?;
    log::debug!("minimum degree leaves {:.2e} operations", best.cost().flops);
    let repays = |best: &Tree, flops: f64| {
        let avoidable = best.cost().flops - (dense.len() as f64).powi(3) / 3.0;
        avoidable * resources.expected_factorizations() >= flops * (graph.len() + entries) as f64
    };
    let bytes = 80.0 * entries as f64 + 100.0 * size as f64;
    if best.cost().flops > budget
        || !repays(&best, FILL_FLOPS)
        || memory::check("sparse", 0.0, bytes, resources).is_err()
    {
        return Ok(best);
    }
    let mut offer = |best: &mut Tree, name: &str, order: Option<Vec<u32>>| {
        let tree = tree_of(order)?;
        let [flops, least] = [&tree, &*best].map(|tree| tree.cost().flops);
        log::debug!("{name} leaves {:.2} of {least:.2e} operations", flops / least);
        if flops < least {
            *best = tree;
        }
        Ok::<_, BackendError>(())
    };
    offer(
        &mut best,
        "mean fill",
        amd::order_by(Score::MeanFill, pattern_on(graph, &core), size, &stop),
    )?;
    if repays(&best, DISSECTION_FLOPS) {
        let threads = threads::count(resources.threads);
        offer(
            &mut best,
            "dissection",
            nested_dissection::order(&pattern_on(graph, &core), threads, &stop),
        )?;
    }
    Ok(best)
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
    let graph = Graph::new(&NewtonMatrix::new(upper, &no_rows, &diagonal, &[]), resources)?;
    Ok(choose(&graph, resources, f64::INFINITY)?.order)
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
