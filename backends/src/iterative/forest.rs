//! A preconditioner that keeps a forest of the Schur complement's terms, and the diagonal of the rest.
//!
//! What slows the diagonal down is small groups of unknowns that a few terms tie to each other, and
//! little ties to the rest. Each group is a tiny eigenvalue. Ties that close no cycle are eliminated
//! from the leaves inwards, with no ordering and no fill.

use std::ops::Range;

use logqp_kernels::simd::{prefetch, short};
use logqp_kernels::sys::memory::{filled, take_room};

use super::csr::{AHEAD, Loops, each};
use super::schur::Schur;
use crate::disjoint_sets::DisjointSets;

/// Two entries of a term tie their unknowns as strongly as the product of their shares of the diagonal.
/// These are the grades of that strength. A tie below the first is left out.
const GRADES: [f64; 5] = [0.01, 0.03, 0.1, 0.25, 0.5];
/// A pivot keeps this share of its diagonal entry, since less would be rounding.
const LEAST_PIVOT: f64 = 1e-13;

/// An entry of a term, times the root of the term's weight.
#[derive(Debug, Clone, Copy)]
struct Branch {
    unknown: u32,
    value: f64,
    /// The value over the pivots of its unknown and of its term.
    gain: f64,
}

/// The terms' branches, one term after another.
#[derive(Debug, Default)]
struct Terms {
    branches: Vec<Branch>,
    ends: Vec<u32>,
}

impl Terms {
    fn span(&self, t: usize) -> Range<usize> {
        t.checked_sub(1).map_or(0, |before| self.ends[before] as usize)..self.ends[t] as usize
    }

    fn end_term(&mut self) {
        self.ends.push(self.branches.len() as u32);
    }
}

#[derive(Debug, Default)]
pub(super) struct Forest {
    /// In the order of elimination. Each term's first branch leads to its parent.
    terms: Terms,
    inverse_pivots: Vec<f64>,
}

impl Forest {
    /// Chooses the terms for the present weights, and factors them.
    pub(super) fn new(schur: &Schur, loops: &mut Loops) -> Self {
        let mut chosen = choose(schur, loops);
        let count = chosen.ends.len();
        // The number of each unknown's terms and the XOR of theirs, which names the last one left.
        let mut links = filled(schur.d.len(), (0u32, 0u32));
        let mut pivots = filled(schur.d.len(), 0.0);
        for t in 0..count {
            for branch in &chosen.branches[chosen.span(t)] {
                let j = branch.unknown as usize;
                links[j] = (links[j].0 + 1, links[j].1 ^ t as u32);
                pivots[j] += branch.value * branch.value;
            }
        }
        loops.set(&mut pivots, |j, kept| {
            let whole = 1.0 / schur.inverse_diagonal[j];
            (whole - kept).max(LEAST_PIVOT * whole)
        });

        // A leaf moves behind its term's other branches. The last of those leads to the parent.
        let mut unpeeled: Vec<u32> = (0..count).map(|t| chosen.span(t).len() as u32).collect();
        let mut terms = Terms::default();
        take_room(&mut terms.branches, chosen.branches.len());
        for mut leaf in 0..links.len() {
            while let (1, t) = links[leaf] {
                let (span, left) = (chosen.span(t as usize), &mut unpeeled[t as usize]);
                let branches = &mut chosen.branches[span];
                (links[leaf].0, *left) = (0, *left - 1);
                let at = branches.iter().position(|branch| branch.unknown as usize == leaf);
                branches.swap(at.unwrap_or_default(), *left as usize);
                if *left == 1 {
                    eliminate(branches, &mut pivots);
                    terms.branches.extend_from_slice(branches);
                    terms.end_term();
                    leaf = branches[0].unknown as usize;
                    links[leaf] = (links[leaf].0 - 1, links[leaf].1 ^ t);
                }
            }
        }
        loops.set(&mut pivots, |_, pivot| 1.0 / pivot);
        terms.branches.iter_mut().for_each(|branch| branch.gain *= pivots[branch.unknown as usize]);
        log::trace!("the forest has {count} of {} terms", schur.e.len());
        Self { terms, inverse_pivots: pivots }
    }

    /// Whether it is no more than the diagonal.
    pub(super) fn is_empty(&self) -> bool {
        self.terms.ends.is_empty()
    }

    /// Sets `out` to the preconditioner's inverse times `residual`.
    pub(super) fn apply<const R: usize>(
        &self,
        loops: &mut Loops,
        residual: &[[f64; R]],
        out: &mut [[f64; R]],
    ) {
        loops.set(out, |j, _| each(|r| residual[j][r] * self.inverse_pivots[j]));
        let spans = (0..self.terms.ends.len()).map(|t| self.terms.span(t));
        for Range { start, end } in spans.clone() {
            self.pass_on(start + 1..end, start..start + 1, AHEAD as isize, out);
        }
        for Range { start, end } in spans.rev() {
            self.pass_on(start..end, start + 1..end, -(AHEAD as isize), out);
        }
    }

    /// Sums x over some of a term's branches, and takes that from the unknowns of others.
    #[inline(always)]
    fn pass_on<const R: usize>(
        &self,
        from: Range<usize>,
        to: Range<usize>,
        ahead: isize,
        x: &mut [[f64; R]],
    ) {
        let mut sum = [0.0; R];
        let branches = &self.terms.branches;
        for later in [0, 1]
            .map(|at| branches.get((from.start + at).wrapping_add_signed(ahead)))
            .into_iter()
            .flatten()
        {
            prefetch(x.as_ptr().wrapping_add(later.unknown as usize));
        }
        for Branch { unknown, value, .. } in short(from).map(|at| branches[at]) {
            sum = each(|r| sum[r] + value * x[unknown as usize][r]);
        }
        for Branch { unknown, gain, .. } in short(to).map(|at| branches[at]) {
            let x = &mut x[unknown as usize];
            *x = each(|r| x[r] - gain * sum[r]);
        }
    }
}

/// Eliminates a term's children, and then the term into its parent's pivot.
fn eliminate(branches: &mut [Branch], pivots: &mut [f64]) {
    let below = branches[1..].iter().map(|b| b.value * b.value / pivots[b.unknown as usize]);
    let inverse = 1.0 / (1.0 + below.sum::<f64>());
    branches.iter_mut().for_each(|branch| branch.gain = branch.value * inverse);
    pivots[branches[0].unknown as usize] += branches[0].value * branches[0].gain;
}

/// Kruskal's method: takes the strongest terms first, each with those of its strong entries that close
/// no cycle. Terms of one grade keep their order, which keeps the reads in sequence.
fn choose(schur: &Schur, loops: &mut Loops) -> Terms {
    // A term's entries, each with its share of its unknown's diagonal.
    let entries = |t: usize| {
        let entries = schur.b.gather(t, &schur.inverse_diagonal);
        entries.map(move |(j, b, inverse)| (j, b, schur.e[t] * b * b * inverse))
    };
    let mut grades = filled(schur.e.len(), 0u8);
    loops.set(&mut grades, |t, _| {
        let shares = entries(t).map(|entry| entry.2);
        let [first, second] =
            shares.fold([0.0; 2], |[a, b], share| [share.max(a), share.min(a).max(b)]);
        GRADES.iter().filter(|&&least| first * second >= least).count() as u8
    });
    let (mut trees, mut terms) = (DisjointSets::new(schur.d.len()), Terms::default());
    take_room(&mut terms.branches, 2 * schur.d.len());
    for grade in (1..=GRADES.len() as u8).rev() {
        for t in (0..grades.len()).filter(|&t| grades[t] == grade) {
            let largest = entries(t).map(|entry| entry.2).fold(0.0, f64::max);
            let (start, mut tree) = (terms.branches.len(), None);
            for (j, b, _) in entries(t).filter(|entry| largest * entry.2 >= GRADES[0]) {
                let root = trees.root(j);
                if tree != Some(root) {
                    tree = Some(trees.join(tree.unwrap_or(root), root));
                    let value = b * schur.e[t].sqrt();
                    terms.branches.push(Branch { unknown: j as u32, value, gain: 0.0 });
                }
            }
            match terms.branches.len() - start {
                0 | 1 => terms.branches.truncate(start),
                _ => terms.end_term(),
            }
        }
    }
    terms
}

#[cfg(test)]
mod tests {
    use logqp_core::{Matrix, NewtonMatrix};

    use super::*;

    /// Two terms of three entries and one of two form a tree, so nothing is left out.
    #[test]
    fn a_tree_of_strong_terms_is_inverted_exactly() {
        let rows = [
            [1.0, -2.0, 1.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 1.5, 1.0, -1.0, 0.0],
            [0.0, 2.0, 0.0, 0.0, 0.0, 3.0],
        ];
        // The rows of the identity keep each column from being taken for a slack.
        let own = (0..6).map(|j| std::array::from_fn(|k| f64::from(j == k)));
        let a = Matrix::from_rows(&rows.into_iter().chain(own).collect::<Vec<_>>()).unwrap();
        let (upper, h) = (Matrix::from_triplets(6, 6, []).unwrap(), [0.01; 6]);
        let g = [1.0, 0.5, 2.0, 9.0, 9.0, 9.0, 9.0, 9.0, 9.0];
        let matrix = NewtonMatrix::new(&upper, &a, &h, &g);
        let (mut schur, mut loops) = (Schur::new(&matrix), Loops::new(1, 9));
        schur.load(&matrix);
        assert!(schur.weigh(&matrix, &mut loops) && schur.d.len() == 6);

        let x = [[1.0], [-2.0], [3.0], [0.5], [4.0], [-1.0]];
        let (mut image, mut back) = ([[0.0]; 6], [[0.0]; 6]);
        schur.multiply(&mut loops, &x, &mut [vec![0.0; 12]], &mut image);
        Forest::new(&schur, &mut loops).apply(&mut loops, &image, &mut back);
        assert!(x.iter().zip(back).all(|(x, back)| (x[0] - back[0]).abs() < 1e-12), "{back:?}");
    }
}
