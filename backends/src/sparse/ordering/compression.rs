//! Graph compression: merges *twins*, the pairs of nodes that stand at the same place in a mesh.
//!
//! Where a differential equation is a constraint, each point has a variable and an equation. A
//! separator must cut both layers alike, which a local search does badly. The graph of the pairs is
//! the mesh itself: it is smaller, and its separators are better.

use logqp_kernels::sys::memory::{filled, zeros};

use crate::sparse::graph::{Lists, NONE};

/// A node with more walks of two steps than this is not part of a mesh.
const MOST_WALKS: usize = 1000;
/// The nodes that are tried before all are.
const SAMPLES: usize = 200;
/// The least share of the nodes that must have a twin.
const LEAST_SHARE: f64 = 0.8;

/// A graph of pairs, and its nodes' members. A node without a twin is paired with itself.
pub struct Compressed {
    pub graph: Lists<u32>,
    members: Vec<[u32; 2]>,
}

impl Compressed {
    /// `None` unless nearly every node has a twin.
    pub fn of(graph: &Lists<u32>) -> Option<Self> {
        let (n, mut walks) = (graph.len(), zeros(graph.len()));
        let mut twin = |i: usize| {
            closest(graph, i, &mut walks).filter(|&j| closest(graph, j, &mut walks) == Some(i))
        };
        let found = (0..SAMPLES).filter(|k| twin(k * n / SAMPLES).is_some()).count();
        if (found as f64) < LEAST_SHARE * SAMPLES as f64 {
            return None;
        }
        let (mut pair, mut members) = (filled(n, NONE), Vec::with_capacity(n));
        for i in 0..n {
            if pair[i] == NONE {
                let j = closest(graph, i, &mut walks).filter(|&j| pair[j] == NONE).unwrap_or(i);
                (pair[i], pair[j]) = (members.len() as u32, members.len() as u32);
                members.push([i as u32, j as u32]);
            }
        }
        let mut joined = Lists { starts: vec![0], items: Vec::with_capacity(graph.items.len()) };
        let mut seen = filled(members.len(), NONE);
        for (both, own) in members.iter().zip(0..) {
            seen[own as usize] = own;
            for other in both.iter().flat_map(|&i| graph.get(i as usize)).map(|&j| pair[j as usize])
            {
                if std::mem::replace(&mut seen[other as usize], own) != own {
                    joined.items.push(other);
                }
            }
            joined.starts.push(joined.items.len() as u32);
        }
        Some(Self { graph: joined, members })
    }

    /// An ordering of the pairs, as one of their members.
    pub fn expand(&self, order: Vec<u32>) -> Vec<u32> {
        let members = order.into_iter().map(|pair| self.members[pair as usize]);
        members.flat_map(|[i, j]| [Some(i), (i != j).then_some(j)]).flatten().collect()
    }
}

/// The neighbour of `i` that shares more cycles of four with it than any other does. `walks` is zero
/// before and after.
fn closest(graph: &Lists<u32>, i: usize, walks: &mut [u32]) -> Option<usize> {
    let around = |j: &u32| graph.get(*j as usize);
    let neighbours = graph.get(i);
    if neighbours.iter().map(|j| around(j).len()).sum::<usize>() > MOST_WALKS {
        return None;
    }
    neighbours.iter().flat_map(around).for_each(|&k| walks[k as usize] += 1);
    walks[i] = 1;
    let mut best = (0, None);
    for j in neighbours {
        let cycles: u32 = around(j).iter().map(|&k| walks[k as usize] - 1).sum();
        if cycles >= best.0 {
            best = (cycles, (cycles > best.0).then_some(*j as usize));
        }
    }
    neighbours.iter().flat_map(around).for_each(|&k| walks[k as usize] = 0);
    best.1
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A square mesh. With `layers` 2, node 2p is joined to node 2q + 1 if q is p or next to it.
    fn mesh(side: u32, layers: u32) -> Lists<u32> {
        let near = move |(p, q): &(u32, u32)| {
            (p / side).abs_diff(q / side) + (p % side).abs_diff(q % side) <= 1
        };
        let points =
            (0..side * side).flat_map(|p| (0..side * side).map(move |q| (p, q))).filter(near);
        let edges = points.flat_map(|(p, q)| {
            (0..layers).map(move |l| (layers * p + l, layers * (q + 1) - 1 - l))
        });
        Lists::collect((layers * side * side) as usize, edges.filter(|(i, j)| i != j))
    }

    #[test]
    fn a_mesh_of_two_layers_has_twins_and_a_plain_one_has_none() {
        let twins = Compressed::of(&mesh(30, 2)).unwrap();
        // On the rim, a point's two nodes are no closer to each other than to the next point's.
        let points = twins.members.iter().filter(|[i, j]| i + 1 == *j && i % 2 == 0);
        assert_eq!(points.count(), 28 * 28);
        let mut order = twins.expand((0..twins.graph.len() as u32).collect());
        order.sort_unstable();
        assert_eq!(order, (0..1800).collect::<Vec<_>>());
        assert!(Compressed::of(&mesh(30, 1)).is_none());
    }
}
