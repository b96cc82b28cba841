//! Substitution through the thin columns, a *stretch* at a time.
//!
//! Most thin columns are short, and sorted by length. Where many of one length follow each other, a
//! loop without any branch takes them.

use std::ops::Range;

use logqp_core::internal::simd::Simd;
use logqp_core::internal::stay_scalar;

use super::substitution::Factors;
use super::thin::{self, less};

/// The longest columns that have a loop of their own, and the fewest that are given to it.
const LONGEST: u32 = 4;
const FEWEST: usize = 12;

/// Consecutive thin columns. Unless `count` is zero, each has that many entries and they are no chain.
#[derive(Debug, Clone)]
pub(super) struct Stretch {
    columns: Range<usize>,
    count: u32,
}

/// Cuts the columns `own` into stretches. `parent` gives a column's first row.
pub(super) fn cut(
    starts: &[u32],
    own: Range<usize>,
    parent: impl Fn(usize) -> usize,
) -> Vec<Stretch> {
    let (mut stretches, mut done, mut j) = (Vec::new(), own.start, own.start);
    let mut push = |columns: Range<usize>, count: u32| {
        stretches.extend((!columns.is_empty()).then_some(Stretch { columns, count }));
    };
    while j < own.end {
        let (from, count) = (j, starts[j + 1] - starts[j]);
        j += 1;
        if (1..=LONGEST).contains(&count) {
            while j < own.end && starts[j + 1] - starts[j] == count && parent(j - 1) != j {
                j += 1;
            }
            if j - from >= FEWEST {
                push(done..from, 0);
                push(from..j, count);
                done = j;
            }
        }
    }
    push(done..own.end, 0);
    stretches
}

/// A column's position, rows, values and inverse pivot.
type Column<'a, const N: usize> = (usize, ((&'a [u32; N], &'a [f64; N]), &'a f64));

impl Factors<'_> {
    /// x ← L⁻¹x, as far as the thin columns of `thread` go.
    #[inline(always)]
    pub(super) fn thin_forward<S: Simd, const R: usize>(
        &self,
        simd: S,
        thread: usize,
        x: &mut [[f64; R]],
    ) {
        for Stretch { columns, count } in self.structure.stretches[thread].iter().cloned() {
            match count {
                1 => self.even_forward::<S, R, 1>(simd, columns, x),
                2 => self.even_forward::<S, R, 2>(simd, columns, x),
                3 => self.even_forward::<S, R, 3>(simd, columns, x),
                4 => self.even_forward::<S, R, 4>(simd, columns, x),
                _ => thin::forward(simd, self.structure, columns, self.values, self.inverse_d, x),
            }
        }
    }

    /// x ← L⁻ᵀD⁻¹x, likewise. Each result also goes to `emit`, with its position.
    #[inline(always)]
    pub(super) fn thin_backward<S: Simd, const R: usize>(
        &self,
        simd: S,
        thread: usize,
        x: &mut [[f64; R]],
        emit: impl Fn(usize, [f64; R]) + Copy,
    ) {
        for Stretch { columns, count } in self.structure.stretches[thread].iter().rev().cloned() {
            match count {
                1 => self.even_backward::<S, R, 1>(simd, columns, x, emit),
                2 => self.even_backward::<S, R, 2>(simd, columns, x, emit),
                3 => self.even_backward::<S, R, 3>(simd, columns, x, emit),
                4 => self.even_backward::<S, R, 4>(simd, columns, x, emit),
                _ => thin::backward(
                    simd,
                    self.structure,
                    columns,
                    self.values,
                    self.inverse_d,
                    x,
                    emit,
                ),
            }
        }
    }

    #[inline(always)]
    fn even<const N: usize>(
        &self,
        columns: Range<usize>,
    ) -> impl DoubleEndedIterator<Item = Column<'_, N>> {
        let lists = &self.structure.columns;
        let span = lists.starts[columns.start] as usize..lists.starts[columns.end] as usize;
        let (rows, values) =
            (lists.items[span.clone()].as_chunks().0, self.values[span].as_chunks().0);
        columns.clone().zip(rows.iter().zip(values).zip(&self.inverse_d[columns]))
    }

    #[inline(always)]
    fn even_forward<S: Simd, const R: usize, const N: usize>(
        &self,
        simd: S,
        columns: Range<usize>,
        x: &mut [[f64; R]],
    ) {
        let x = &mut x[..self.structure.order.len()];
        for (j, ((rows, values), inverse)) in self.even::<N>(columns) {
            // SAFETY: each column and each row lies within the order.
            unsafe {
                let from = x.get_unchecked(j).map(|x| x * inverse);
                for p in 0..N {
                    let to = x.get_unchecked_mut(rows[p] as usize);
                    *to = less(simd, *to, values[p], from);
                }
            }
            stay_scalar();
        }
    }

    #[inline(always)]
    fn even_backward<S: Simd, const R: usize, const N: usize>(
        &self,
        simd: S,
        columns: Range<usize>,
        x: &mut [[f64; R]],
        emit: impl Fn(usize, [f64; R]),
    ) {
        let x = &mut x[..self.structure.order.len()];
        for (j, ((rows, values), inverse)) in self.even::<N>(columns).rev() {
            // SAFETY: as in `even_forward`.
            unsafe {
                let mut sum = *x.get_unchecked(j);
                for p in (0..N).rev() {
                    sum = less(simd, sum, values[p], *x.get_unchecked(rows[p] as usize));
                }
                sum = sum.map(|sum| sum * inverse);
                *x.get_unchecked_mut(j) = sum;
                emit(j, sum);
            }
            stay_scalar();
        }
    }
}
