//! Nested dissection: a separator goes last, and the two parts are ordered in the same way.
//!
//! The smallest parts are ordered by minimum degree, with the separators around them in view. The
//! parts of one depth are independent, and the result is the same on any number of threads.

use std::sync::Mutex;

use logqp_kernels::sys::threads;

use super::amd;
use super::separator::{BETWEEN, split};
use crate::sparse::graph::{Lists, NONE};

/// A part with this few nodes is left to minimum degree. Smaller separators save next to nothing.
const LEAST_PART: usize = 200;
/// A graph is cut into about this many parts at most, since each depth costs as much to find as the first.
const MOST_PARTS: usize = 256;
/// Separators tried for one part. The smallest is kept.
const TRIES: usize = 4;

/// An ordering of `graph`; `None` if `stop` says so.
pub fn order(
    graph: &Lists<u32>,
    threads: usize,
    stop: &(dyn Fn() -> bool + Sync),
) -> Option<Vec<u32>> {
    let n = graph.len();
    let least = LEAST_PART.max(n / MOST_PARTS);
    let (mut order, mut places): (Vec<u32>, _) =
        ((0..n as u32).collect(), vec![vec![NONE; n]; threads]);
    let mut parts = vec![&mut order[..]];
    while !parts.is_empty() {
        let next = Mutex::new(Vec::new());
        threads::for_each_with(
            &mut places,
            parts.into_iter().filter(|_| !stop()),
            |place, part| {
                let halves = if part.len() > least { bisect(graph, part, place) } else { None };
                match halves {
                    Some([first, second]) => {
                        let (first, rest) = part.split_at_mut(first);
                        if let Ok(mut next) = next.lock() {
                            next.extend([first, &mut rest[..second]]);
                        }
                    }
                    None => {
                        let sorted =
                            amd::order(extract(graph, part, place, true), part.len(), stop)
                                .unwrap_or_default();
                        let nodes: Vec<u32> =
                            sorted.into_iter().map(|p| part[p as usize]).collect();
                        part[..nodes.len()].copy_from_slice(&nodes);
                    }
                }
            },
        );
        parts = next.into_inner().ok()?;
    }
    (!stop()).then_some(order)
}

/// Sorts `part` into two halves and their separator, and returns the halves' sizes, unless the
/// graph has no separator worth the name.
fn bisect(graph: &Lists<u32>, part: &mut [u32], place: &mut [u32]) -> Option<[usize; 2]> {
    // The largest separators decide most of the cost, so they get the most care.

    let side = split(
        &extract(graph, part, place, false),
        if 8 * part.len() > graph.len() { TRIES } else { 1 },
    );
    let [first, second, between] = [0, 1, BETWEEN].map(|wanted| {
        part.iter()
            .zip(&side)
            .filter(|entry| *entry.1 == wanted)
            .map(|entry| *entry.0)
            .collect::<Vec<_>>()
    });
    let sizes = [first.len(), second.len()];
    (10 * sizes[0].min(sizes[1]) > part.len()).then(|| {
        part.copy_from_slice(&[first, second, between].concat());
        sizes
    })
}

/// The graph on `part`, followed by its neighbours if it is to have a `border`. `place` is `NONE`
/// before and after.
fn extract(graph: &Lists<u32>, part: &[u32], place: &mut [u32], border: bool) -> Lists<u32> {
    part.iter().zip(0..).for_each(|(&node, p)| place[node as usize] = p);
    let most = part.iter().map(|&node| graph.span(node as usize).len()).sum();
    let (mut lists, mut outside, mut back) =
        (Lists { starts: vec![0], items: Vec::with_capacity(most) }, Vec::new(), Vec::new());
    for (&node, own) in part.iter().zip(0u32..) {
        for &other in graph.get(node as usize) {
            let place = &mut place[other as usize];
            if border && *place == NONE {
                *place = (part.len() + outside.len()) as u32;
                outside.push(other);
            }
            if *place != NONE {
                lists.items.push(*place);
                back.extend(place.checked_sub(part.len() as u32).map(|outer| (outer, own)));
            }
        }
        lists.starts.push(lists.items.len() as u32);
    }
    let (back, offset) =
        (Lists::collect(outside.len(), back.iter().copied()), lists.items.len() as u32);
    lists.starts.extend(back.starts[1..].iter().map(|start| start + offset));
    lists.items.extend(back.items);
    part.iter().chain(&outside).for_each(|&node| place[node as usize] = NONE);
    lists
}
