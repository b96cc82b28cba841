//! Long and narrow graphs, as from time series and control. Their elimination tree is a chain, which
//! one thread would have to order and factor alone, so they are cut in the middle first.

use logqp_core::internal::memory::filled;

use super::graph::Graph;

/// A graph is narrow if no level's width, cubed, is above this many times its nodes. Factoring one
/// level as a dense block is then a negligible part of the work.
const NARROW: f64 = 8.0;

/// Two halves that no edge joins, and the nodes between them. Each list rises.
pub(super) struct Cut {
    pub halves: [Vec<u32>; 2],
    pub middle: Vec<u32>,
}

/// Cuts the graph on `nodes` at the level halfway along it, if it is narrow.
pub(super) fn cut(graph: &Graph, nodes: &[u32]) -> Option<Cut> {
    // The first three are also the places of the lists that they end up in.
    const SEEN: u8 = 0;
    const UNSEEN: u8 = 1;
    const MIDDLE: u8 = 2;
    const OUTSIDE: u8 = 3;
    let (mut side, widest) =
        (filled(graph.len(), OUTSIDE), (NARROW * nodes.len() as f64).cbrt() as usize);
    let mut queue = Vec::with_capacity(nodes.len());
    // Marks level after level until `enough` nodes are reached. Returns the last level.
    let mut search = |side: &mut [u8], from: u32, enough: usize| {
        nodes.iter().for_each(|&node| side[node as usize] = UNSEEN);
        queue.clear();
        queue.push(from);
        side[from as usize] = SEEN;
        let mut level = 0..1;
        while level.end < enough {
            for at in level.clone() {
                for &other in graph.neighbours.get(queue[at] as usize) {
                    if side[other as usize] == UNSEEN {
                        side[other as usize] = SEEN;
                        queue.push(other);
                    }
                }
            }
            match queue.len() - level.end {
                0 => break,
                width if width > widest => return None,
                _ => level = level.end..queue.len(),
            }
        }
        (level.end >= nodes.len() / 2).then(|| queue[level].to_vec())
    };
    let end = search(&mut side, *nodes.first()?, nodes.len())?[0];
    for node in search(&mut side, end, nodes.len() / 2)? {
        // A node of the last level that touches nothing beyond it separates nothing.
        if graph.neighbours.get(node as usize).iter().any(|&other| side[other as usize] == UNSEEN) {
            side[node as usize] = MIDDLE;
        }
    }
    let mut lists = [nodes.len() / 2 + widest, nodes.len() / 2 + 1, widest].map(Vec::with_capacity);
    nodes.iter().for_each(|&node| lists[usize::from(side[node as usize])].push(node));
    let [first, second, middle] = lists;
    Some(Cut { halves: [first, second], middle })
}
