//! Polynomials of degree at most two, which an expression is multiplied out to.

use crate::draft::Entry;
use crate::error::{Parsed, check_memory, unsupported};

/// Repeated terms are added up once there are this many, and twice as many as after the last time.
const UNMERGED: usize = 1 << 16;

#[derive(Debug, Clone, Default)]
pub(super) struct Polynomial {
    pub constant: f64,
    /// Each term is (j, j, its coefficient).
    pub linear: Vec<Entry>,
    /// Each term is (i, j, the coefficient of xᵢxⱼ), with i ≤ j.
    pub quadratic: Vec<Entry>,
    merged: usize,
}

impl Polynomial {
    pub(super) fn number(constant: f64) -> Self {
        Self { constant, ..Self::default() }
    }

    pub(super) fn variable(j: u32) -> Self {
        Self { linear: vec![(j, j, 1.0)], ..Self::default() }
    }

    /// The number of terms with a variable.
    pub(super) fn len(&self) -> usize {
        self.linear.len() + self.quadratic.len()
    }

    /// Adds up repeated terms, and drops those that cancel.
    pub(super) fn merge(&mut self) {
        for terms in [&mut self.linear, &mut self.quadratic] {
            terms.sort_by_key(|term| (term.1, term.0));
            terms.dedup_by(|next, kept| {
                let same = (next.0, next.1) == (kept.0, kept.1);
                kept.2 += if same { next.2 } else { 0.0 };
                same
            });
            terms.retain(|term| term.2 != 0.0);
        }
        self.merged = self.len();
    }

    /// Takes time only for the shorter of the two.
    pub(super) fn plus(mut self, mut other: Self) -> Parsed<Self> {
        if self.len() < other.len() {
            std::mem::swap(&mut self, &mut other);
        }
        self.constant += other.constant;
        self.linear.append(&mut other.linear);
        self.quadratic.append(&mut other.quadratic);
        if self.len() > UNMERGED.max(2 * self.merged) {
            check_memory(48.0 * self.len() as f64)?;
            self.merge();
        }
        Ok(self)
    }

    pub(super) fn map(mut self, change: impl Fn(f64) -> f64) -> Self {
        self.constant = change(self.constant);
        self.linear.iter_mut().chain(&mut self.quadratic).for_each(|term| term.2 = change(term.2));
        self
    }

    /// Both must be merged, unless one is a number.
    pub(super) fn times(self, other: Self) -> Parsed<Self> {
        let (long, short) = if self.len() < other.len() { (other, self) } else { (self, other) };
        if short.len() == 0 {
            return Ok(long.map(|value| value * short.constant));
        }
        if !(long.quadratic.is_empty() && short.quadratic.is_empty()) {
            return Err(unsupported("products of more than two variables"));
        }
        check_memory(16.0 * long.len() as f64 * short.len() as f64)?;
        let mut product = Self::number(long.constant * short.constant);
        for &(j, _, a) in &long.linear {
            product
                .quadratic
                .extend(short.linear.iter().map(|&(i, _, b)| (i.min(j), i.max(j), a * b)));
        }
        for (terms, factor) in [(&long.linear, short.constant), (&short.linear, long.constant)] {
            if factor != 0.0 {
                product.linear.extend(terms.iter().map(|&(i, j, value)| (i, j, factor * value)));
            }
        }
        Ok(product)
    }
}
