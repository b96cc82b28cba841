//! Long and narrow graphs, as from time series and control.
//!
//! They are ordered from the ends inwards, a *window* of levels at a time. The search then stays in
//! cache, and where the stages repeat, one window's order serves the next. Their elimination tree is
//! a chain, which one thread would have to factor alone, so two start at opposite ends.

use std::ops::Range;

use logqp_kernels::sys::memory::{filled, take_room};
use logqp_kernels::sys::threads;

use super::amd;
use crate::sparse::graph::{Graph, Lists, NONE};

/// A graph is narrow if no level's width, cubed, is above this many times its nodes. Factoring one
/// level as a dense block is then a negligible part of the work.
const NARROW: f64 = 8.0;
/// The levels in a window: so many that its ends matter little, and a multiple of most short periods.
const WINDOW: usize = 240;
/// A window is searched with this many levels before it, so that the elimination arrives in its stride.
const RUN_UP: usize = 8;
/// In place of a position, for a node that the search has yet to reach.
const UNSEEN: u32 = NONE - 1;

/// Nodes by their distance from one end. An edge joins one level or two neighbouring ones.
pub struct Band<'a> {
    graph: &'a Graph,
    /// The last is empty, and borders the far end.
    levels: Lists<u32>,
    /// Each node's place among the levels' items.
    position: Vec<u32>,
}

impl<'a> Band<'a> {
    /// `None` unless half of the `nodes` or more hang together, and are narrow.
    pub fn of(graph: &'a Graph, nodes: &[u32]) -> Option<Self> {
        let position = filled(graph.len(), NONE);
        let mut this = Self { graph, levels: Lists::default(), position };
        take_room(&mut this.levels.items, nodes.len());
        let end = this.search(nodes, *nodes.first()?)?;
        // Seen from anywhere but an end, a chain is two strands.
        if this.levels.len() <= 2 * RUN_UP || !this.is_one_strand(RUN_UP, 2 * RUN_UP) {
            this.search(nodes, end)?;
        }
        Some(this)
    }

    /// Lists the levels around `from`, and returns a node of the last.
    fn search(&mut self, nodes: &[u32], from: u32) -> Option<u32> {
        let (Lists { starts, items }, position) = (&mut self.levels, &mut self.position[..]);
        let widest = (NARROW * nodes.len() as f64).cbrt() as usize;
        nodes.iter().for_each(|&node| position[node as usize] = UNSEEN);
        (*starts, position[from as usize]) = (vec![0], 0);
        items.clear();
        items.push(from);
        let mut level = 0..1;
        loop {
            starts.push(level.end as u32);
            for at in level.clone() {
                for &other in self.graph.neighbours.get(items[at] as usize) {
                    if position[other as usize] == UNSEEN {
                        position[other as usize] = items.len() as u32;
                        items.push(other);
                    }
                }
            }
            match items.len() - level.end {
                0 => {
                    starts.push(level.end as u32);
                    return (level.end >= nodes.len() / 2).then(|| items[level.start]);
                }
                width if width > widest => return None,
                _ => level = level.end..items.len(),
            }
        }
    }

    /// Whether `node` is one of those given, and is not part of the chain.
    pub fn leaves_out(&self, node: u32) -> bool {
        self.position[node as usize] == UNSEEN
    }

    /// Appends the chain's nodes to `order`. `None` if `stop` says so.
    pub fn order(
        &self,
        order: &mut Vec<u32>,
        threads: usize,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Option<()> {
        let (Lists { starts, items }, last) = (&self.levels, self.levels.len() - 1);
        let half = starts.partition_point(|&start| start as usize <= items.len() / 2) - 1;
        let (middle, done) = (if threads > 1 { half } else { last }, order.len());
        order.resize(done + items.len() - self.levels.span(middle).len(), NONE);
        let (first, second) = order[done..].split_at_mut(starts[middle] as usize);
        let mut finished = [None; 2];
        let sides = [(0, first), (last, second)].into_iter().zip(&mut finished);
        threads::for_each(threads, sides, |((end, order), finished)| {
            *finished = self.order_side(end, middle, order, stop);
        });
        order.extend(self.levels.get(middle));
        finished[0].and(finished[1])
    }

    /// Orders the levels from `from` on, either way, up to the `middle`.
    fn order_side(
        &self,
        end: usize,
        middle: usize,
        mut order: &mut [u32],
        stop: &dyn Fn() -> bool,
    ) -> Option<()> {
        let (mut pattern, mut known, mut known_order) =
            (Lists::default(), Lists::default(), Vec::new());
        let toward =
            |from: usize, to: usize, most: usize| to.clamp(from.saturating_sub(most), from + most);
        let mut from = end;
        while from != middle {
            let (first, mut border) = (toward(from, end, RUN_UP), toward(from, middle, WINDOW));
            let mut window = Window::new(&self.levels, first, border);
            self.list(&window, &mut pattern);
            let wanted =
                |window: &Window, border| window.span.len() - self.levels.span(border).len();
            if pattern != known || wanted(&window, border) != known_order.len() {
                // Strands that have met must not be eliminated side by side, which would fill all
                // between them. Only a search of the whole can tell where they meet.
                if border != middle && !self.is_one_strand(toward(border, from, RUN_UP), border) {
                    (window, border) = (Window::new(&self.levels, first, middle), middle);
                    self.list(&window, &mut pattern);
                }
                if border != middle {
                    known = pattern.clone();
                }
                let pattern = std::mem::take(&mut pattern);
                known_order =
                    amd::order(pattern, wanted(&window, border), stop).filter(|_| !stop())?;
            }
            let done = window.span.len() - Window::new(&self.levels, from, border).span.len();
            let places = known_order.iter().map(|&p| p as usize).filter(|&p| p >= done);
            for (node, p) in order.split_off_mut(..known_order.len() - done)?.iter_mut().zip(places)
            {
                *node = self.levels.items[window.position(p)];
            }
            from = border;
        }
        Some(())
    }

    /// Whether the levels from `from` to `to` link all the nodes of `to` that they touch.
    fn is_one_strand(&self, from: usize, to: usize) -> bool {
        let (window, mut pattern) = (Window::new(&self.levels, from, to), Lists::default());
        self.list(&window, &mut pattern);
        let last = pattern.len() - self.levels.span(to).len()..pattern.len();
        let mut touched = last.filter(|&p| !pattern.get(p).is_empty());
        let (mut seen, mut open) = (vec![false; pattern.len()], Vec::from_iter(touched.next()));
        while let Some(p) = open.pop() {
            let others = pattern.get(p).iter().map(|&other| other as usize);
            open.extend(others.filter(|&other| !std::mem::replace(&mut seen[other], true)));
        }
        touched.all(|p| seen[p])
    }

    /// The graph on a window.
    fn list(&self, window: &Window, Lists { starts, items }: &mut Lists<u32>) {
        starts.clear();
        starts.push(0);
        items.clear();
        for p in 0..window.span.len() {
            let others = self.graph.neighbours.get(self.levels.items[window.position(p)] as usize);
            let places = others.iter().map(|&other| window.place(self.position[other as usize]));
            items.extend(places.filter(|&place| (place as usize) < window.span.len()));
            starts.push(items.len() as u32);
        }
    }
}

/// Some levels and the one that borders them, with their nodes' *places* counted towards that one.
struct Window {
    span: Range<usize>,
    backwards: bool,
}

impl Window {
    fn new(levels: &Lists<u32>, from: usize, border: usize) -> Self {
        let span = levels.span(from.min(border)).start..levels.span(from.max(border)).end;
        Self { span, backwards: border < from }
    }

    #[inline(always)]
    fn position(&self, place: usize) -> usize {
        if self.backwards { self.span.end - 1 - place } else { self.span.start + place }
    }

    /// Beyond the window's length for a node outside it, since `NONE` is as −1.
    #[inline(always)]
    fn place(&self, position: u32) -> u32 {
        match self.backwards {
            true => (self.span.end as u32 - 1).wrapping_sub(position),
            false => position.wrapping_sub(self.span.start as u32),
        }
    }
}
