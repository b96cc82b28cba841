//! A preconditioner that keeps a forest of the Schur complement's terms, and the diagonal of the rest.
//!
//! What slows the diagonal down is small groups of unknowns that a few terms tie to each other, and
//! little ties to the rest. Each group is a tiny eigenvalue. Ties that close no cycle are eliminated
//! from the leaves inwards, with no ordering and no fill.

use std::ops::Range;

use logqp_kernels::simd::{prefetch, short};
use logqp_kernels::sys::memory::filled;

use super::csr::{AHEAD, Loops, each};
use super::schur::Schur;
use super::spanning::{self, TERMS_AHEAD, Terms, Tie};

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

#[derive(Debug)]
pub(super) struct Forest {
    /// In the order of elimination. Each term's first branch leads to its parent.
    terms: Terms<Branch>,
    inverse_pivots: Vec<f64>,
}

impl Forest {
    /// Chooses the terms for the present weights, and factors them.
    pub(super) fn new(schur: &Schur, loops: &mut Loops) -> Self {
        let mut terms = arrange(&spanning::choose(schur, loops), schur.d.len());
        let mut pivots = filled(schur.d.len(), 0.0);
        for branch in &terms.entries {
            pivots[branch.unknown as usize] += branch.value * branch.value;
        }
        loops.set(&mut pivots, |j, kept| {
            let whole = 1.0 / schur.inverse_diagonal[j];
            (whole - kept).max(LEAST_PIVOT * whole)
        });
        for t in 0..terms.len() {
            let span = terms.span(t);
            fetch_ahead(&terms.entries, span.start, AHEAD as isize, &pivots);
            eliminate(&mut terms.entries[span], &mut pivots);
        }
        loops.set(&mut pivots, |_, pivot| 1.0 / pivot);
        terms.entries.iter_mut().for_each(|branch| branch.gain *= pivots[branch.unknown as usize]);
        log::trace!("the forest has {} of {} terms", terms.len(), schur.e.len());
        Self { terms, inverse_pivots: pivots }
    }

    /// Whether it is no more than the diagonal.
    pub(super) fn is_empty(&self) -> bool {
        self.terms.len() == 0
    }

    /// Sets `out` to the preconditioner's inverse times `residual`, and returns its product with that.
    pub(super) fn apply<const R: usize>(
        &self,
        loops: &mut Loops,
        residual: &[[f64; R]],
        out: &mut [[f64; R]],
    ) -> [f64; R] {
        loops.set(out, |j, _| each(|r| residual[j][r] * self.inverse_pivots[j]));
        let spans = (0..self.terms.len()).map(|t| self.terms.span(t));
        for Range { start, end } in spans.clone() {
            self.pass_on(start + 1..end, start..start + 1, AHEAD as isize, out);
        }
        for Range { start, end } in spans.rev() {
            self.pass_on(start..end, start + 1..end, -(AHEAD as isize), out);
        }
        loops.sum(out, |j, z| each(|r| z[r] * residual[j][r]))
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
        let branches = &self.terms.entries;
        fetch_ahead(branches, from.start, ahead, x);
        for Branch { unknown, value, .. } in short(from).map(|at| branches[at]) {
            sum = each(|r| sum[r] + value * x[unknown as usize][r]);
        }
        for Branch { unknown, gain, .. } in short(to).map(|at| branches[at]) {
            let x = &mut x[unknown as usize];
            *x = each(|r| x[r] - gain * sum[r]);
        }
    }
}

/// Asks for the entries of `x` that belong to the two branches `ahead` of the one `at`.
#[inline(always)]
fn fetch_ahead<T>(branches: &[Branch], at: usize, ahead: isize, x: &[T]) {
    for at in [at, at + 1] {
        if let Some(later) = branches.get(at.wrapping_add_signed(ahead)) {
            prefetch(x.as_ptr().wrapping_add(later.unknown as usize));
        }
    }
}

/// Puts the `chosen` terms in the order of elimination, and each one's parent first.
fn arrange(chosen: &Terms<Tie>, unknowns: usize) -> Terms<Branch> {
    let order = spanning::peel(chosen, unknowns);
    let mut terms = Terms::with_room(chosen.entries.len());
    for (at, &(t, parent)) in order.iter().enumerate() {
        if let Some(&(later, _)) = order.get(at + TERMS_AHEAD) {
            prefetch(&chosen.entries[chosen.span(later as usize).start]);
        }
        let first = terms.entries.len();
        for (last, &(unknown, value)) in (first..).zip(&chosen.entries[chosen.span(t as usize)]) {
            terms.entries.push(Branch { unknown, value, gain: 0.0 });
            terms.entries.swap(if unknown == parent { first } else { last }, last);
        }
        terms.end_term();
    }
    terms
}

/// Eliminates a term's children, and then the term into its parent's pivot.
fn eliminate(branches: &mut [Branch], pivots: &mut [f64]) {
    let below = branches[1..].iter().map(|b| b.value * b.value / pivots[b.unknown as usize]);
    let inverse = 1.0 / (1.0 + below.sum::<f64>());
    branches.iter_mut().for_each(|branch| branch.gain = branch.value * inverse);
    pivots[branches[0].unknown as usize] += branches[0].value * branches[0].gain;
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
        assert!(schur.weigh(&matrix, &mut loops, true) && schur.d.len() == 6);

        let x = [[1.0], [-2.0], [3.0], [0.5], [4.0], [-1.0]];
        let (mut image, mut back) = ([[0.0]; 6], [[0.0]; 6]);
        schur.multiply(&mut loops, (&schur.e, &x), &mut [vec![0.0; 12]], &mut image);
        Forest::new(&schur, &mut loops).apply(&mut loops, &image, &mut back);
        assert!(x.iter().zip(back).all(|(x, back)| (x[0] - back[0]).abs() < 1e-12), "{back:?}");
    }
}
