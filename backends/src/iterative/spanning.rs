//! Finds a forest among the strongest terms of the Schur complement, and an order that eliminates it.
//!
//! The loops here jump about in vectors far larger than the cache, so each asks early for what it will read.

use std::ops::Range;

use logqp_kernels::simd::prefetch;
use logqp_kernels::sys::memory::{filled, take_room};

use super::csr::Loops;
use super::schur::Schur;
use crate::disjoint_sets::DisjointSets;

/// Two entries of a term tie their unknowns as strongly as the product of their shares of the diagonal.
/// These are the grades of that strength. A tie below the first is left out.
const GRADES: [f64; 5] = [0.01, 0.03, 0.1, 0.25, 0.5];
/// A term can also have tiny shares because far heavier ones stand beside it, and yet be what ties their
/// trees together. Such *shadowed* terms come next, with a grade for each power of two of their weight.
const SHADOWED_GRADES: u8 = 100;
/// Scaled data have weights near 1, so there are none until some term is heavier than this.
const SHADOWING: f64 = 30.0;
/// An entry of theirs counts if it is this share of its unknown's d.
const SHADOWED_SHARE: f64 = 0.1;
/// How many terms ahead a loop asks for memory.
pub(super) const TERMS_AHEAD: usize = 12;

/// Some entries of some terms, one term after another.
#[derive(Debug)]
pub(super) struct Terms<T> {
    pub entries: Vec<T>,
    starts: Vec<u32>,
}

impl<T> Terms<T> {
    pub(super) fn with_room(entries: usize) -> Self {
        let mut terms = Self { entries: Vec::new(), starts: Vec::new() };
        take_room(&mut terms.entries, entries);
        take_room(&mut terms.starts, entries / 2 + 1);
        terms.starts.push(0);
        terms
    }

    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub(super) fn span(&self, t: usize) -> Range<usize> {
        self.starts[t] as usize..self.starts[t + 1] as usize
    }

    pub(super) fn end_term(&mut self) {
        self.starts.push(self.entries.len() as u32);
    }
}

/// An unknown, and its entry in a term times the root of the term's weight.
pub(super) type Tie = (u32, f64);

/// Kruskal's method: takes the strongest terms first, each with those of its strong entries that close
/// no cycle.
pub(super) fn choose(schur: &Schur, loops: &mut Loops) -> Terms<Tie> {
    let (ranked, strong) = rank(schur, loops);
    let mut trees = DisjointSets::new(schur.d.len());
    let mut terms = Terms::with_room(2 * ranked.len().min(schur.d.len()));
    for (at, &t) in ranked.iter().enumerate() {
        if let Some(&later) = ranked.get(at + TERMS_AHEAD) {
            for (j, _) in schur.b.row(later as usize) {
                trees.expect(j);
                prefetch(&schur.inverse_diagonal[j]);
            }
        }
        let (entries, weight) = (schur.b.row(t as usize), schur.e[t as usize]);
        let share = |&(j, b): &(usize, f64)| weight * b * b * schur.inverse_diagonal[j];
        let largest = entries.clone().map(|entry| share(&entry)).fold(0.0, f64::max);
        let counts = |entry: &(usize, f64)| match at < strong {
            true => largest * share(entry) >= GRADES[0],
            false => outweighs_d(schur, t as usize, *entry),
        };
        let (start, mut tree) = (terms.entries.len(), None);
        for (j, b) in entries.filter(counts) {
            let root = trees.root(j);
            if tree != Some(root) {
                tree = Some(trees.join(tree.unwrap_or(root), root));
                terms.entries.push((j as u32, b * weight.sqrt()));
            }
        }
        match terms.entries.len() - start {
            0 | 1 => terms.entries.truncate(start),
            _ => terms.end_term(),
        }
    }
    terms
}

fn outweighs_d(schur: &Schur, t: usize, (j, b): (usize, f64)) -> bool {
    schur.e[t] * b * b >= SHADOWED_SHARE * schur.d[j]
}

/// The grade of the term `t` by its two largest shares, or 0.
#[inline(always)]
fn grade(schur: &Schur, t: usize) -> u8 {
    let entries = schur.b.gather(t, &schur.inverse_diagonal);
    let shares = entries.map(|(_, b, inverse)| schur.e[t] * b * b * inverse);
    let [first, second] =
        shares.fold([0.0; 2], |[a, b], share| [share.max(a), share.min(a).max(b)]);
    GRADES.iter().filter(|&&least| first * second >= least).count() as u8
}

/// Its grade as a shadowed term, or 0 unless two of its entries count.
fn shadowed_grade(schur: &Schur, t: usize) -> u8 {
    let second = schur.b.row(t).filter(|&entry| outweighs_d(schur, t, entry)).nth(1);
    let power = schur.e[t].log2() + f64::from(SHADOWED_GRADES / 2);
    second.map_or(0, |_| (power as u8).clamp(1, SHADOWED_GRADES))
}

/// The terms with a grade, the highest first, and how many of them are not shadowed. Those of one grade
/// keep their order.
fn rank(schur: &Schur, loops: &mut Loops) -> (Vec<u32>, usize) {
    let mut grades = filled(schur.e.len(), 0u8);
    let has_shadows = schur.e.iter().any(|&weight| weight > SHADOWING);
    loops.set(
        &mut grades,
        #[inline(always)]
        |t, _| match grade(schur, t) {
            0 if has_shadows => shadowed_grade(schur, t),
            0 => 0,
            grade => SHADOWED_GRADES + grade,
        },
    );
    // A counting sort: `next` holds where each grade goes on.
    let mut next = [0; 256];
    grades.iter().for_each(|&grade| next[grade as usize] += 1);
    next.iter_mut().rfold(0, |sum, count| sum + std::mem::replace(count, sum));
    let (strong, graded) = (next[SHADOWED_GRADES as usize], next[0]);
    let mut ranked = filled(grades.len(), 0);
    for (&grade, t) in grades.iter().zip(0..) {
        ranked[next[grade as usize]] = t;
        next[grade as usize] += 1;
    }
    ranked.truncate(graded);
    (ranked, strong)
}

/// The neighbours that a node has left: their number, and the XOR of their names, which names the last.
#[derive(Clone, Copy, Default)]
struct Links {
    count: u32,
    names: u32,
}

impl Links {
    fn add(&mut self, name: u32) {
        (self.count, self.names) = (self.count + 1, self.names ^ name);
    }

    /// Returns whether just one is left.
    fn remove(&mut self, name: u32) -> bool {
        (self.count, self.names) = (self.count - 1, self.names ^ name);
        self.count == 1
    }
}

/// The forest's terms from the leaves inwards, each with its *parent*: the unknown that outlasts it.
pub(super) fn peel(terms: &Terms<Tie>, unknowns: usize) -> Vec<(u32, u32)> {
    let [mut of_unknown, mut of_term] =
        [unknowns, terms.len()].map(|len| filled(len, Links::default()));
    for (t, links) in of_term.iter_mut().enumerate() {
        for &(j, _) in &terms.entries[terms.span(t)] {
            links.add(j);
            of_unknown[j as usize].add(t as u32);
        }
    }
    let mut leaves: Vec<u32> =
        (0..unknowns as u32).filter(|&j| of_unknown[j as usize].count == 1).collect();
    let (mut order, mut next) = (Vec::with_capacity(terms.len()), 0);
    // Whole generations go together, so that the reads of one leaf need not wait for another's.
    while !leaves.is_empty() {
        for leaf in leaves.drain(..) {
            let Links { count, names: t } = of_unknown[leaf as usize];
            // Of a tree's last term, every unknown is a leaf, and one must stay.
            if count == 1 && of_term[t as usize].count > 1 && of_term[t as usize].remove(leaf) {
                order.push((t, of_term[t as usize].names));
            }
        }
        for &(t, parent) in &order[std::mem::replace(&mut next, order.len())..] {
            if of_unknown[parent as usize].remove(t) {
                leaves.push(parent);
            }
        }
    }
    order
}
