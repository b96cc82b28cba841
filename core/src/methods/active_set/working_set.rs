//! The constraints that are held as equalities, and the factor LDLᵀ of their Gram matrix.

use logqp_kernels::dense::{backward_in, forward_in};
use logqp_kernels::simd::Simd;
use logqp_kernels::sys::memory::make_room;

/// A normal with less than this share of its square outside the working ones depends on them.
const DEPENDENT: f64 = 1e-12;

#[derive(Debug, Clone, Copy)]
pub(super) struct Held {
    /// +1 at its upper bound, and −1 at its lower one.
    pub side: f64,
    pub is_equality: bool,
    pub multiplier: f64,
    /// Its entry of D.
    pivot: f64,
}

#[derive(Default)]
pub(super) struct WorkingSet {
    n: usize,
    /// The members' places in the pool.
    pub slots: Vec<usize>,
    pub held: Vec<Held>,
    /// L below D, in columns that are n apart.
    factor: Vec<f64>,
    /// The row of L that `project` found.
    row: Vec<f64>,
    /// A change of each multiplier.
    pub shift: Vec<f64>,
}

impl WorkingSet {
    /// Empties it, for a problem with `n` variables.
    pub(super) fn reset(&mut self, n: usize) {
        self.n = n;
        make_room(&mut self.slots, n);
        make_room(&mut self.held, n);
        make_room(&mut self.factor, n * n);
        make_room(&mut self.row, n);
        make_room(&mut self.shift, n);
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.slots.len()
    }

    /// Returns the square of the part of a normal outside the working ones, or zero if that is rounding.
    /// `products` is the row of the Gram matrix of the member at `slot`.
    #[inline(always)]
    pub(super) fn project<S: Simd>(&mut self, simd: S, products: &[f64], slot: usize) -> f64 {
        self.row.clear();
        self.row.extend(self.slots.iter().map(|&other| products[other]));
        forward_in(simd, (&self.factor, self.n), self.slots.len(), [&mut self.row]);
        let inside: f64 = self.row.iter().zip(&self.held).map(|(l, held)| l * l * held.pivot).sum();
        let outside = products[slot] - inside;
        if outside > DEPENDENT * products[slot] && self.len() < self.n { outside } else { 0.0 }
    }

    /// After `project`: sets `shift` to the combination of the working normals that is nearest to that one.
    #[inline(always)]
    pub(super) fn express<S: Simd>(&mut self, simd: S) {
        self.shift.clear();
        self.shift.extend_from_slice(&self.row);
        backward_in(simd, (&self.factor, self.n), self.slots.len(), [&mut self.shift]);
    }

    /// Multiplies `shift` by the inverse of the Gram matrix.
    #[inline(always)]
    pub(super) fn solve<S: Simd>(&mut self, simd: S) {
        forward_in(simd, (&self.factor, self.n), self.slots.len(), [&mut self.shift]);
        backward_in(simd, (&self.factor, self.n), self.slots.len(), [&mut self.shift]);
    }

    /// Appends the member that `project` returned this `pivot` for.
    #[inline(always)]
    pub(super) fn push(
        &mut self,
        slot: usize,
        pivot: f64,
        (side, is_equality): (f64, bool),
        multiplier: f64,
    ) {
        let (n, k) = (self.n, self.len());
        self.factor.resize(self.factor.len().max((k + 1) * n), 0.0);
        self.row.push(pivot);
        self.factor[k..].iter_mut().step_by(n).zip(&self.row).for_each(|(to, value)| *to = *value);
        self.slots.push(slot);
        self.held.push(Held { side, is_equality, multiplier, pivot });
    }

    /// Removes a member. Its column of L is added to the later ones as a term of rank one.
    #[inline(always)]
    pub(super) fn remove(&mut self, gone: usize) -> (usize, Held) {
        let (n, k) = (self.n, self.len());
        for column in self.factor.chunks_exact_mut(n).take(gone) {
            column.copy_within(gone + 1..k, gone);
        }
        self.row.clear();
        self.row.extend_from_slice(&self.factor[gone * n..][..k]);
        let mut weight = self.held[gone].pivot;
        for c in gone + 1..k {
            let (new, old) = self.factor[(c - 1) * n..].split_at_mut(n);
            let (p, pivot) = (self.row[c], self.held[c].pivot);
            let larger = pivot + weight * p * p;
            let share = weight / larger;
            (new[c - 1], self.held[c].pivot, weight) = (larger, larger, share * pivot);
            for ((new, &old), w) in
                new[c..k - 1].iter_mut().zip(&old[c + 1..k]).zip(&mut self.row[c + 1..])
            {
                *w -= p * old;
                *new = old + share * p * *w;
            }
        }
        (self.slots.remove(gone), self.held.remove(gone))
    }
}
