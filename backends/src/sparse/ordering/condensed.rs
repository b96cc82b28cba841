//! The graph that is left when one whole block is eliminated first: all columns, or all rows.
//!
//! That is the pattern of the normal equations. It has far fewer nodes, and its separators are those of
//! the model, so searches on it are quicker and often better.

use crate::sparse::graph::{Lists, NONE};

pub struct Condensed {
    /// The nodes that go first, and those that `pattern` is on.
    first: Vec<u32>,
    rest: Vec<u32>,
    pub pattern: Lists<u32>,
}

impl Condensed {
    /// Eliminates the nodes before `split` or those from there on, whichever makes fewer entries. One with a
    /// neighbour in its own block stays. `None` if there would be more than `most` entries.
    pub fn of(graph: &Lists<u32>, split: u32, most: f64) -> Option<Self> {
        let parts = [true, false].map(|before| {
            let inside = |node: &u32| (*node < split) == before;
            let goes = |node: &u32| inside(node) && !graph.get(*node as usize).iter().any(inside);
            let (first, rest): (Vec<u32>, Vec<u32>) = (0..graph.len() as u32).partition(goes);
            let cliques =
                first.iter().map(|&node| (graph.span(node as usize).len() as f64).powi(2));
            (cliques.sum::<f64>(), first, rest)
        });
        let possible = parts.into_iter().filter(|part| part.0 <= most && !part.1.is_empty());
        let (_, first, rest) = possible.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let (mut place, mut seen) = (vec![NONE; graph.len()], vec![NONE; rest.len()]);
        rest.iter().zip(0..).for_each(|(&node, p)| place[node as usize] = p);
        let mut pattern = Lists { starts: vec![0], items: Vec::new() };
        for (&node, own) in rest.iter().zip(0..) {
            seen[own as usize] = own;
            for other in graph.get(node as usize) {
                let reached = match place[*other as usize] {
                    NONE => graph.get(*other as usize),
                    _ => std::slice::from_ref(other),
                };
                let places = reached.iter().map(|&reached| place[reached as usize]);
                let new = places.filter(|&p| std::mem::replace(&mut seen[p as usize], own) != own);
                pattern.items.extend(new);
            }
            pattern.starts.push(pattern.items.len() as u32);
        }
        Some(Self { first, rest, pattern })
    }

    /// The whole order, given one of `pattern`.
    pub fn expand(&self, places: &[u32]) -> Vec<u32> {
        self.first.iter().copied().chain(places.iter().map(|&p| self.rest[p as usize])).collect()
    }
}
