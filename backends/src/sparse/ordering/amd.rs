//! Approximate minimum degree, after Amestoy, Davis and Duff.
//!
//! An eliminated node stays in the graph as an *element*, which stands for the clique on its
//! neighbours, so the graph never grows. A *variable* lists its elements and then its remaining
//! neighbours. Variables with equal lists are merged, and one *weighs* as many as it stands for.
//!
//! Rothberg and Eisenstat's mean fill can take the place of the degree. It is often better, and often
//! worse.

use logqp_kernels::sys::memory::{filled, take_room};

use crate::sparse::graph::{Lists, NONE};

#[derive(Debug, Clone, Copy, Default)]
struct Node {
    /// Its list, whose first `elements` entries are elements.
    start: u32,
    len: u32,
    elements: u32,
    /// Zero unless it is a live variable, and negative while that is in the pivot's clique.
    weight: i32,
    /// A variable's approximate degree, or the weight of an element's clique.
    degree: u32,
    /// Zero for a dead element. Above the present stamp: by how much its clique exceeds the pivot's.
    stamp: u32,
    /// The neighbours in its list of equal score; before the first, `NONE` less that score. In the pivot's
    /// clique, its hash chain and hash.
    next: u32,
    previous: u32,
}

/// What the next pivot has the least of.
#[derive(Debug, Clone, Copy)]
pub enum Score {
    Degree,
    MeanFill,
}

impl Score {
    /// The score of a variable in a clique of this weight. Fill is by its root, and so at most the degree.
    #[inline(always)]
    fn of(self, node: &Node, clique: u32) -> u32 {
        let Self::MeanFill = self else { return node.degree };
        let (degree, weight) = (f64::from(node.degree), f64::from(node.weight));
        let joined = (f64::from(clique) - weight).min(degree);
        ((degree * degree - joined * joined) / weight).sqrt() as u32
    }
}

struct Quotient {
    nodes: Vec<Node>,
    lists: Vec<u32>,
    /// The first variable of each score, and of each hash.
    heads: Vec<u32>,
    buckets: Vec<u32>,
    /// The variables that one stands for, as a ring.
    ring: Vec<u32>,
    /// Only nodes below this are eliminated.
    wanted: usize,
    score: Score,
    least: usize,
    stamp: u32,
}

/// The entries that the lists may grow to before they are compacted.
pub fn room(entries: usize, nodes: usize) -> usize {
    entries + entries / 4 + 2 * nodes
}

/// Orders the first `wanted` nodes of `graph`. The others are a border that comes later, and count
/// in the degrees. `None` if `stop` says so.
pub fn order(graph: Lists<u32>, wanted: usize, stop: &dyn Fn() -> bool) -> Option<Vec<u32>> {
    order_by(Score::Degree, graph, wanted, stop)
}

/// The same with a choice of score.
pub fn order_by(
    score: Score,
    graph: Lists<u32>,
    wanted: usize,
    stop: &dyn Fn() -> bool,
) -> Option<Vec<u32>> {
    let n = graph.len();
    let mut nodes = Vec::new();
    take_room(&mut nodes, n);
    nodes.extend(graph.starts.windows(2).map(|span| {
        let len = span[1] - span[0];
        Node { start: span[0], len, weight: 1, degree: len, stamp: 1, ..Node::default() }
    }));
    let (heads, buckets) = (filled(n + 1, NONE), filled(n.next_power_of_two().min(1 << 13), NONE));
    let mut this = Quotient {
        nodes,
        lists: graph.items,
        heads,
        buckets,
        ring: (0..n as u32).collect(),
        wanted,
        score,
        least: 0,
        stamp: 2,
    };
    let room = room(this.lists.len(), n);
    this.lists.reserve_exact(room - this.lists.len());
    (0..wanted).for_each(|i| this.enlist(i, this.nodes[i].degree));
    let (mut order, mut pivots) = (Vec::with_capacity(wanted), 0u32);
    while order.len() < wanted {
        pivots += 1;
        if pivots.is_multiple_of(256) && stop() {
            return None;
        }
        while this.heads[this.least] == NONE {
            this.least += 1;
        }
        let pivot = this.heads[this.least] as usize;
        if this.lists.len() + this.nodes[pivot].degree as usize > room {
            this.compact();
        }
        this.eliminate(pivot, (n - order.len()) as u32);
        order.extend(std::iter::successors(Some(pivot as u32), |&i| {
            Some(this.ring[i as usize]).filter(|&next| next as usize != pivot)
        }));
    }
    Some(order)
}

impl Quotient {
    #[inline(always)]
    fn enlist(&mut self, i: usize, score: u32) {
        let head = std::mem::replace(&mut self.heads[score as usize], i as u32);
        (self.nodes[i].next, self.nodes[i].previous) = (head, NONE - score);
        if let Some(head) = self.nodes.get_mut(head as usize) {
            head.previous = i as u32;
        }
        self.least = self.least.min(score as usize);
    }

    #[inline(always)]
    fn delist(&mut self, i: usize) {
        let Node { next, previous, .. } = self.nodes[i];
        if let Some(next) = self.nodes.get_mut(next as usize) {
            next.previous = previous;
        }
        match self.nodes.get_mut(previous as usize) {
            Some(previous) => previous.next = next,
            None => self.heads[(NONE - previous) as usize] = next,
        }
    }

    #[inline(always)]
    fn span(&self, i: usize) -> std::ops::Range<usize> {
        self.nodes[i].start as usize..(self.nodes[i].start + self.nodes[i].len) as usize
    }

    /// Closes the gaps that dead lists have left.
    fn compact(&mut self) {
        let mut live: Vec<(u32, u32)> = self
            .nodes
            .iter()
            .zip(0..)
            .filter(|(node, _)| node.len > 0)
            .map(|(node, i)| (node.start, i))
            .collect();
        live.sort();
        let mut end = 0;
        for (_, i) in live {
            let span = self.span(i as usize);
            self.nodes[i as usize].start = end as u32;
            self.lists.copy_within(span.clone(), end);
            end += span.len();
        }
        self.lists.truncate(end);
    }

    /// Makes `merged` a part of `kept`, and returns its weight.
    #[inline(always)]
    fn merge(&mut self, kept: usize, merged: usize) -> i32 {
        self.ring.swap(kept, merged);
        self.nodes[merged].len = 0;
        std::mem::take(&mut self.nodes[merged].weight)
    }

    /// Turns `pivot` into an element. `remaining` is the weight of all variables.
    fn eliminate(&mut self, pivot: usize, mut remaining: u32) {
        self.delist(pivot);
        remaining -= std::mem::take(&mut self.nodes[pivot].weight) as u32;
        let (clique, mut size) = self.form_clique(pivot);
        if u64::from(self.stamp) + 2 * self.nodes.len() as u64 >= u64::from(u32::MAX) {
            self.nodes.iter_mut().for_each(|node| node.stamp = node.stamp.min(1));
            self.stamp = 2;
        }
        let mut widest = 0;
        for p in clique.clone() {
            let Node { start, elements, weight, .. } = self.nodes[self.lists[p] as usize];
            for &e in &self.lists[start as usize..(start + elements) as usize] {
                let element = &mut self.nodes[e as usize];
                let whole = if element.stamp >= self.stamp {
                    element.stamp
                } else {
                    self.stamp + element.degree
                };
                element.stamp =
                    if element.stamp == 0 { 0 } else { whole.wrapping_add_signed(weight) };
                widest = widest.max(element.degree);
            }
        }
        for p in clique.clone() {
            let i = self.lists[p] as usize;
            if !self.prune(i, pivot) {
                // It has no neighbour outside the clique, and so goes with the pivot.
                let weight = -self.merge(pivot, i) as u32;
                (size, remaining) = (size - weight, remaining - weight);
            }
        }
        self.stamp += widest + 1;
        self.merge_equal_variables(clique.clone());
        let mut end = clique.start;
        for p in clique.clone() {
            let i = self.lists[p] as usize;
            let node = &mut self.nodes[i];
            if node.weight != 0 {
                node.weight = -node.weight;
                node.degree = (node.degree + size).min(remaining) - node.weight as u32;
                (self.lists[end], end) = (i as u32, end + 1);
                if i < self.wanted {
                    let score = self.score.of(node, size);
                    self.enlist(i, score);
                }
            }
        }
        if clique.end == self.lists.len() {
            self.lists.truncate(end);
        }
        let len = (end - clique.start) as u32;
        self.nodes[pivot] = Node {
            start: clique.start as u32,
            len,
            degree: size,
            stamp: u32::from(len > 0),
            ..Node::default()
        };
    }

    /// Lists the pivot's neighbours, marks them, and absorbs its elements. Also returns their weight.
    #[inline(always)]
    fn form_clique(&mut self, pivot: usize) -> (std::ops::Range<usize>, u32) {
        let (own, elements) = (self.span(pivot), self.nodes[pivot].elements as usize);
        // Without elements, the clique fits where the pivot's own list is.
        let start = if elements == 0 { own.start } else { self.lists.len() };
        let (mut end, mut size) = (start, 0);
        for k in 0..=elements {
            let mut members = own.start + elements..own.end;
            if k < elements {
                let e = self.lists[own.start + k] as usize;
                members = self.span(e);
                (self.nodes[e].len, self.nodes[e].stamp) = (0, 0);
            }
            for p in members {
                let i = self.lists[p];
                let weight = self.nodes[i as usize].weight;
                if weight > 0 {
                    (self.nodes[i as usize].weight, size) = (-weight, size + weight as u32);
                    if elements == 0 {
                        self.lists[end] = i
                    } else {
                        self.lists.push(i)
                    }
                    end += 1;
                    if (i as usize) < self.wanted {
                        self.delist(i as usize);
                    }
                }
            }
        }
        (start..end, size)
    }

    /// Drops from `i`'s list what the new element covers, adds that element, and bounds the degree
    /// outside it. Returns false if `i` may be eliminated along with the pivot.
    #[inline(always)]
    fn prune(&mut self, i: usize, pivot: usize) -> bool {
        let (span, elements) = (self.span(i), self.nodes[i].elements as usize);
        let list = &mut self.lists[span];
        let (mut kept, mut outside, mut hash) = (0, 0u64, 0u32);
        for p in 0..elements {
            let (e, element) = (list[p], &mut self.nodes[list[p] as usize]);
            if element.stamp > self.stamp {
                (list[kept], kept) = (e, kept + 1);
                (outside, hash) =
                    (outside + u64::from(element.stamp - self.stamp), hash.wrapping_add(e));
            } else {
                (element.stamp, element.len) = (0, 0);
            }
        }
        let kept_elements = kept;
        for p in elements..list.len() {
            let (j, weight) = (list[p], self.nodes[list[p] as usize].weight.max(0) as u64);
            (list[kept], kept) = (j, kept + usize::from(weight > 0));
            (outside, hash) = (outside + weight, hash.wrapping_add(if weight > 0 { j } else { 0 }));
        }
        if kept == 0 && i < self.wanted {
            return false;
        }
        // The pivot, or an element that it absorbed, has left room.
        (list[kept], list[kept_elements], list[0]) = (list[kept_elements], list[0], pivot as u32);
        let (bucket, node) = (hash as usize & (self.buckets.len() - 1), &mut self.nodes[i]);
        (node.len, node.elements) = (kept as u32 + 1, kept_elements as u32 + 1);
        node.degree = u64::from(node.degree).min(outside) as u32;
        (node.next, node.previous) = (std::mem::replace(&mut self.buckets[bucket], i as u32), hash);
        true
    }

    #[inline(always)]
    fn merge_equal_variables(&mut self, clique: std::ops::Range<usize>) {
        for p in clique {
            let bucket =
                self.nodes[self.lists[p] as usize].previous as usize & (self.buckets.len() - 1);
            let mut i = std::mem::replace(&mut self.buckets[bucket], NONE) as usize;
            while let Some(&first) = self.nodes.get(i) {
                let (mut before, mut marked) = (i, false);
                while let Some(&other) = self.nodes.get(self.nodes[before].next as usize) {
                    let j = self.nodes[before].next as usize;
                    let mut same = (other.previous, other.len, other.elements, j < self.wanted)
                        == (first.previous, first.len, first.elements, i < self.wanted);
                    if same && !std::mem::replace(&mut marked, true) {
                        self.span(i)
                            .skip(1)
                            .for_each(|q| self.nodes[self.lists[q] as usize].stamp = self.stamp);
                    }
                    same = same
                        && self
                            .span(j)
                            .skip(1)
                            .all(|q| self.nodes[self.lists[q] as usize].stamp == self.stamp);
                    if same {
                        self.nodes[i].weight += self.merge(i, j);
                        self.nodes[before].next = other.next;
                    } else {
                        before = j;
                    }
                }
                self.stamp += u32::from(marked);
                i = self.nodes[i].next as usize;
            }
        }
    }
}
