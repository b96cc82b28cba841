//! Eliminates the nodes with two or three neighbours in bulk, before minimum degree.
//!
//! They are most of a typical model, and minimum degree would take them first too, but it walks the
//! lists of their neighbours anew for each. Joining three neighbours adds no more edges than it
//! removes, so the result is again a plain graph, and a smaller one.

use logqp_kernels::sys::memory::{filled, make_room, zeros};

use super::amd;
use crate::sparse::graph::{Lists, NONE};

/// Longer nodes would add edges.
const LONGEST: usize = 3;
/// A round that removes no more than one node in this many does not repay copying the graph.
const LEAST_YIELD: usize = 3;

/// As [`amd::order`].
pub fn order(
    mut graph: Lists<u32>,
    mut wanted: usize,
    stop: &dyn Fn() -> bool,
) -> Option<Vec<u32>> {
    let (mut order, mut names) = (Vec::with_capacity(wanted), None::<Vec<u32>>);
    loop {
        let name = |i: u32| names.as_ref().map_or(i, |names| names[i as usize]);
        let Some(taken) = choose(&graph, wanted) else {
            order.extend(amd::order(graph, wanted, stop)?.into_iter().map(name));
            return Some(order);
        };
        let mut place = zeros(graph.len());
        taken.iter().for_each(|&i| place[i as usize] = NONE);
        let kept: Vec<u32> =
            (0..graph.len() as u32).filter(|&i| place[i as usize] != NONE).collect();
        kept.iter().zip(0..).for_each(|(&i, p)| place[i as usize] = p);
        (graph, wanted) = (without(&graph, &kept, &place), wanted - taken.len());
        order.extend(taken.into_iter().map(name));
        names = Some(kept.into_iter().map(name).collect());
    }
}

/// Short nodes of which no two are neighbours, the shortest first, if there are enough.
fn choose(graph: &Lists<u32>, wanted: usize) -> Option<Vec<u32>> {
    let (mut free, mut taken) = (filled(graph.len(), true), Vec::new());
    for most in 2..=LONGEST {
        for (i, ends) in graph.starts[..=wanted].windows(2).enumerate() {
            if (ends[1] - ends[0]) as usize <= most && std::mem::take(&mut free[i]) {
                taken.push(i as u32);
                graph.get(i).iter().for_each(|&other| free[other as usize] = false);
            }
        }
    }
    (LEAST_YIELD * taken.len() > graph.len()).then_some(taken)
}

/// The graph on the `kept` nodes once the others are eliminated. Those have no `place`.
fn without(graph: &Lists<u32>, kept: &[u32], place: &[u32]) -> Lists<u32> {
    let (mut lists, mut seen) = (Lists::default(), filled(kept.len(), NONE));
    make_room(&mut lists.starts, kept.len() + 1);
    make_room(&mut lists.items, amd::room(graph.items.len(), kept.len()));
    lists.starts.push(0);
    for (&node, own) in kept.iter().zip(0..) {
        seen[own as usize] = own;
        let mut add = |p: u32| {
            if std::mem::replace(&mut seen[p as usize], own) != own {
                lists.items.push(p);
            }
        };
        for &other in graph.get(node as usize) {
            match place[other as usize] {
                NONE => graph.get(other as usize).iter().for_each(|&far| add(place[far as usize])),
                p => add(p),
            }
        }
        lists.starts.push(lists.items.len() as u32);
    }
    lists
}

#[cfg(test)]
mod tests {
    use super::*;

    fn graph(nodes: u32, edges: impl Iterator<Item = (u32, u32)> + Clone) -> Lists<u32> {
        Lists::collect(nodes as usize, edges.flat_map(|(i, j)| [(i, j), (j, i)]))
    }

    #[test]
    fn the_neighbours_of_an_eliminated_node_are_joined_once() {
        let square = graph(4, (0..4).map(|i| (i, (i + 1) % 4)));
        assert_eq!(choose(&square, 4).unwrap(), [0, 2]);
        let left = without(&square, &[1, 3], &[NONE, 0, NONE, 1]);
        assert_eq!((left.starts, left.items), (vec![0, 1, 2], vec![1, 0]));
    }

    #[test]
    fn every_wanted_node_is_ordered_and_none_of_the_border() {
        for wanted in [0, 1, 90, 100] {
            let ring = graph(100, (0..100).map(|i| (i, (i + 1) % 100)));
            let mut order = order(ring, wanted as usize, &|| false).unwrap();
            order.sort_unstable();
            assert_eq!(order, (0..wanted).collect::<Vec<_>>());
        }
    }
}
