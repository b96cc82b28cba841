//! A small set of nodes that splits a graph in two, found on a hierarchy of coarser graphs.
//!
//! Neighbours are merged in pairs until the graph is small. There a separator is grown from a few
//! starts, and on the way back each level improves it by Fiduccia and Mattheyses's local search.

use std::collections::BinaryHeap;

use logqp_core::internal::scrambled;

use crate::sparse::graph::{Lists, NONE};

/// The side of a node of the separator. The two parts are 0 and 1.
pub const BETWEEN: u8 = 2;
/// Coarsening ends at this many nodes.
const COARSEST: usize = 80;
const STARTS: usize = 5;
/// Neither part may have more than this share of the weight.
const LARGEST_PART: f64 = 0.65;

struct Level<'a> {
    graph: &'a Lists<u32>,
    /// The weights of the nodes and of the edges, or none if all are 1.
    nodes: &'a [u32],
    edges: &'a [u32],
    total: u32,
}

/// Each node's side, and the nodes in the separator.
#[derive(Clone)]
struct Cut {
    side: Vec<u8>,
    separator: Vec<u32>,
    weights: [u32; 3],
}

/// Each node's side. The best of `tries` searches from the middle of the hierarchy down is kept.
pub fn split(graph: &Lists<u32>, tries: usize) -> Vec<u8> {
    Level { graph, nodes: &[], edges: &[], total: graph.len() as u32 }.search(tries, 0).side
}

impl Cut {
    /// Smaller is better. Balance counts, since a lopsided cut leaves most of the work undone.
    fn cost(&self) -> f64 {
        let [a, b, between] = self.weights.map(f64::from);
        (between + 1e-3) * (a + b + between) / ((a + 1e-3) * (b + 1e-3)).sqrt()
    }
}

impl Level<'_> {
    #[inline(always)]
    fn weight(&self, i: u32) -> u32 {
        self.nodes.get(i as usize).copied().unwrap_or(1)
    }

    fn search(&self, tries: usize, seed: usize) -> Cut {
        let n = self.graph.len();
        let best =
            |cuts: &mut dyn Iterator<Item = Cut>| cuts.min_by(|a, b| a.cost().total_cmp(&b.cost()));
        if tries > 1
            && n <= (self.total as usize / 24).max(8 * COARSEST)
            && let Some(cut) = best(&mut (0..tries).map(|attempt| self.search(1, attempt + 1)))
        {
            return cut;
        }
        let (coarse, pairs) = if n > COARSEST { self.pair_up(seed) } else { Default::default() };
        if n <= COARSEST || 20 * pairs.len() > 19 * n {
            let starts =
                (0..STARTS).map(|start| (scrambled(STARTS * seed + start) * n as f64) as u32);
            return best(&mut starts.map(|start| self.improve(self.grow(start))))
                .unwrap_or_else(|| self.grow(0));
        }
        let (graph, nodes, edges) = self.contract(&coarse, &pairs);
        let cut = Level { graph: &graph, nodes: &nodes, edges: &edges, total: self.total }
            .search(tries, seed);
        let side: Vec<u8> = coarse.iter().map(|&c| cut.side[c as usize]).collect();
        let members = cut.separator.iter().map(|&c| pairs[c as usize]);
        let separator =
            members.flat_map(|[a, b]| [Some(a), (a != b).then_some(b)]).flatten().collect();
        self.improve(Cut { side, separator, weights: cut.weights })
    }

    /// Pairs each node with the free neighbour to which it is tied most strongly. Returns each
    /// node's pair, and the pairs.
    fn pair_up(&self, seed: usize) -> (Vec<u32>, Vec<[u32; 2]>) {
        /// Nodes are visited in a scrambled order, but only within windows that stay in cache.
        const WINDOW: usize = 64;
        let (n, heaviest) = (self.graph.len(), (3 * self.total / (2 * COARSEST as u32)).max(2));
        let (mut mate, mut lonely) = (vec![NONE; n], Vec::new());
        for first in (0..n).step_by(WINDOW) {
            let noise = (scrambled(first + seed) * 1e9) as usize;
            for i in (0..WINDOW)
                .map(|k| first + (k * (noise | 1) + (noise >> 8)) % WINDOW)
                .filter(|&i| i < n)
            {
                if mate[i] != NONE {
                    continue;
                }
                let (own, mut best) = (self.weight(i as u32), (0, i as u32));
                for p in self.graph.span(i) {
                    let j = self.graph.items[p];
                    let tie = u64::from(self.edges.get(p).copied().unwrap_or(1)) << 8
                        | u64::from((j ^ noise as u32).wrapping_mul(0x9e37_79b9) >> 24);
                    if mate[j as usize] == NONE && tie > best.0 && own + self.weight(j) <= heaviest
                    {
                        best = (tie, j);
                    }
                }
                (mate[i], mate[best.1 as usize]) = (best.1, i as u32);
                if best.0 == 0 && 2 * own <= heaviest {
                    lonely.push(i as u32);
                }
            }
        }
        // Where hubs leave many alone, those that share a neighbour are paired.
        if 4 * lonely.len() > n {
            let mut waiting = vec![NONE; n + 1];
            for i in lonely {
                let hub =
                    &mut waiting[self.graph.get(i as usize).first().map_or(n, |&hub| hub as usize)];
                match std::mem::replace(hub, NONE) {
                    NONE => *hub = i,
                    other => (mate[i as usize], mate[other as usize]) = (other, i),
                }
            }
        }
        let mut pairs = Vec::with_capacity(n);
        for i in 0..n {
            let other = mate[i] as usize;
            mate[i] = if other < i { mate[other] } else { pairs.len() as u32 };
            pairs.extend((other >= i).then_some([i as u32, other as u32]));
        }
        (mate, pairs)
    }

    /// The graph of the pairs, with its nodes' and its edges' weights.
    fn contract(&self, coarse: &[u32], pairs: &[[u32; 2]]) -> (Lists<u32>, Vec<u32>, Vec<u32>) {
        let most = self.graph.items.len();
        let mut graph =
            Lists { starts: Vec::with_capacity(pairs.len() + 1), items: Vec::with_capacity(most) };
        let (mut nodes, mut edges, mut place) =
            (Vec::with_capacity(pairs.len()), Vec::with_capacity(most), vec![0u32; pairs.len()]);
        graph.starts.push(0);
        for (&[a, b], own) in pairs.iter().zip(0u32..) {
            let (start, members) = (graph.items.len() as u32, &[a, b][..1 + usize::from(a != b)]);
            for p in members.iter().flat_map(|&i| self.graph.span(i as usize)) {
                let (other, tie) =
                    (coarse[self.graph.items[p] as usize], self.edges.get(p).copied().unwrap_or(1));
                // One more than where the edge to `other` is, if that is in this list.
                let place = &mut place[other as usize];
                if *place > start {
                    edges[*place as usize - 1] += tie;
                } else if other != own {
                    graph.items.push(other);
                    edges.push(tie);
                    *place = edges.len() as u32;
                }
            }
            graph.starts.push(graph.items.len() as u32);
            nodes.push(members.iter().map(|&i| self.weight(i)).sum());
        }
        (graph, nodes, edges)
    }

    /// Part 0 spreads from `start`, breadth first, until it is as heavy as what lies beyond its rim.
    fn grow(&self, start: u32) -> Cut {
        let (n, mut weights) = (self.graph.len(), [0, self.total, 0]);
        let (mut side, mut queue, mut done) = (vec![1; n], Vec::with_capacity(n), 0);
        let mut seeds = (start..n as u32).chain(0..start);
        while weights[0] < weights[1] {
            let reached = match queue.get(done) {
                Some(&i) => {
                    (side[i as usize], done) = (0, done + 1);
                    (weights[0], weights[2]) =
                        (weights[0] + self.weight(i), weights[2] - self.weight(i));
                    self.graph.get(i as usize)
                }
                None => &[seeds.find(|&i| side[i as usize] == 1).unwrap_or(start)],
            };
            for &j in reached {
                if side[j as usize] == 1 {
                    side[j as usize] = BETWEEN;
                    (weights[1], weights[2]) =
                        (weights[1] - self.weight(j), weights[2] + self.weight(j));
                    queue.push(j);
                }
            }
        }
        Cut { side, separator: queue.split_off(done), weights }
    }

    /// Each pass moves nodes of the separator into one part, which brings their neighbours in the
    /// other part into the separator. It goes on through losses, and returns to its best state.
    fn improve(&self, mut cut: Cut) -> Cut {
        let (mut joining, mut heap, mut log) =
            (vec![0i32; self.graph.len()], BinaryHeap::new(), Vec::<(u32, u8)>::new());
        let (mut to, mut fruitless) = (u8::from(cut.weights[1] < cut.weights[0]), 0);
        let most = (LARGEST_PART * f64::from(self.total)) as u32;
        for _ in 0..12 {
            let (from, before) = (1 - to, cut.cost());
            // The weight of a node's neighbours that would have to join the separator.
            let joining_of = |i: u32, side: &[u8]| {
                self.graph
                    .get(i as usize)
                    .iter()
                    .map(|&j| if side[j as usize] == from { self.weight(j) as i32 } else { 0 })
                    .sum::<i32>()
            };
            heap.clear();
            log.clear();
            // Among equal gains the latest comes first, so that a move is followed up.
            let mut turn = 0u32;
            let mut entry = |i: u32, joining: i32| {
                turn += 1;
                (self.weight(i) as i32 - joining, turn, i)
            };
            for &i in &cut.separator {
                joining[i as usize] = joining_of(i, &cut.side);
                heap.push(entry(i, joining[i as usize]));
            }
            let patience = (3 * cut.separator.len()).clamp(16, 400);
            let (mut best, mut since) = ((before, 0, cut.weights), 0);
            while let Some((gain, _, i)) = heap.pop()
                && since < patience
            {
                if cut.side[i as usize] != BETWEEN
                    || gain != self.weight(i) as i32 - joining[i as usize]
                {
                    continue;
                }
                if cut.weights[to as usize] + self.weight(i) > most {
                    break;
                }
                let mut shift = |cut: &mut Cut, i: u32, side: u8| {
                    let old = std::mem::replace(&mut cut.side[i as usize], side);
                    cut.weights[old as usize] -= self.weight(i);
                    cut.weights[side as usize] += self.weight(i);
                    log.push((i, old));
                };
                shift(&mut cut, i, to);
                for &j in self.graph.get(i as usize) {
                    if cut.side[j as usize] != from {
                        continue;
                    }
                    shift(&mut cut, j, BETWEEN);
                    for &k in self
                        .graph
                        .get(j as usize)
                        .iter()
                        .filter(|&&k| cut.side[k as usize] == BETWEEN)
                    {
                        joining[k as usize] -= self.weight(j) as i32;
                        heap.push(entry(k, joining[k as usize]));
                    }
                    joining[j as usize] = joining_of(j, &cut.side);
                    heap.push(entry(j, joining[j as usize]));
                }
                since += 1;
                if cut.cost() < best.0 {
                    (best, since) = ((cut.cost(), log.len(), cut.weights), 0);
                }
            }
            log.drain(best.1..).rev().for_each(|(i, old)| cut.side[i as usize] = old);
            cut.weights = best.2;
            cut.separator.extend(log.iter().filter(|entry| entry.1 == from).map(|entry| entry.0));
            cut.separator.retain(|&i| cut.side[i as usize] == BETWEEN);
            (to, fruitless) = (from, if best.0 < 0.998 * before { 0 } else { fruitless + 1 });
            if fruitless == 2 {
                break;
            }
        }
        cut
    }
}
