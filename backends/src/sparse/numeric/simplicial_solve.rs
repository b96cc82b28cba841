//! Substitution through the simplicial columns, one run of them at a time.
//!
//! In a *chain*, each column's first row is the next column. A sweep there runs at the pace of what
//! one column hands to the next, so that stays in a register and takes a single instruction.

use std::ops::Range;

use logqp_kernels::simd::{Simd, stay_scalar};

use super::Factors;
use crate::sparse::graph::Lists;
use crate::sparse::symbolic::runs::Run;
use crate::sparse::symbolic::structure::Structure;

/// A column's position, rows, values and inverse pivot.
type Column<'a, const N: usize> = (usize, ((&'a [u32; N], &'a [f64; N]), &'a f64));

impl Factors<'_> {
    /// x ← L⁻¹x, as far as the simplicial columns of `thread` go.
    #[inline(always)]
    pub fn simplicial_forward<S: Simd, const R: usize>(
        &self,
        simd: S,
        thread: usize,
        x: &mut [[f64; R]],
    ) {
        for Run { columns, count } in self.structure.runs[thread].iter().cloned() {
            match count {
                1 => self.even_forward::<S, R, 1>(simd, columns, x),
                2 => self.even_forward::<S, R, 2>(simd, columns, x),
                3 => self.even_forward::<S, R, 3>(simd, columns, x),
                4 => self.even_forward::<S, R, 4>(simd, columns, x),
                _ => forward(simd, self.structure, columns, self.values, self.inverse_d, x),
            }
        }
    }

    /// x ← L⁻ᵀD⁻¹x, likewise. Each result also goes to `emit`, with its position.
    #[inline(always)]
    pub fn simplicial_backward<S: Simd, const R: usize>(
        &self,
        simd: S,
        thread: usize,
        x: &mut [[f64; R]],
        emit: impl Fn(usize, [f64; R]) + Copy,
    ) {
        for Run { columns, count } in self.structure.runs[thread].iter().rev().cloned() {
            match count {
                1 => self.even_backward::<S, R, 1>(simd, columns, x, emit),
                2 => self.even_backward::<S, R, 2>(simd, columns, x, emit),
                3 => self.even_backward::<S, R, 3>(simd, columns, x, emit),
                4 => self.even_backward::<S, R, 4>(simd, columns, x, emit),
                _ => backward(simd, self.structure, columns, self.values, self.inverse_d, x, emit),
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

/// a − b·c for each right-hand side.
#[inline(always)]
fn less<S: Simd, const R: usize>(simd: S, a: [f64; R], b: f64, c: [f64; R]) -> [f64; R] {
    std::array::from_fn(|r| simd.sub_mul_one(a[r], b, c[r]))
}

/// x ← L⁻¹x, as far as `columns` go.
#[inline(always)]
fn forward<S: Simd, const R: usize>(
    simd: S,
    structure: &Structure,
    columns: Range<usize>,
    values: &[f64],
    inverse_d: &[f64],
    x: &mut [[f64; R]],
) {
    let (Lists { starts, items: rows }, x) = (&structure.columns, &mut x[..structure.order.len()]);
    assert!(
        values.len() >= rows.len() && columns.end <= inverse_d.len().min(structure.simplicial())
    );
    let mut j = columns.start;
    // SAFETY: a column's span lies within the rows and the values, and each row within the order.
    unsafe {
        while j < columns.end {
            let mut own = *x.get_unchecked(j);
            loop {
                let (from, inverse) = (own, *inverse_d.get_unchecked(j));
                let span = *starts.get_unchecked(j) as usize..*starts.get_unchecked(j + 1) as usize;
                let mut update = |p: usize| {
                    let to = x.get_unchecked_mut(*rows.get_unchecked(p) as usize);
                    *to = less(simd, *to, values.get_unchecked(p) * inverse, from);
                    stay_scalar();
                    *to
                };
                j += 1;
                if span.is_empty() {
                    break;
                }
                own = update(span.start);
                (span.start + 1..span.end).for_each(|p| _ = update(p));
                if *rows.get_unchecked(span.start) as usize != j || j == columns.end {
                    break;
                }
            }
        }
    }
}

/// x ← L⁻ᵀD⁻¹x, as far as `columns` go. Each result also goes to `emit`, with its position.
#[inline(always)]
fn backward<S: Simd, const R: usize>(
    simd: S,
    structure: &Structure,
    columns: Range<usize>,
    values: &[f64],
    inverse_d: &[f64],
    x: &mut [[f64; R]],
    emit: impl Fn(usize, [f64; R]),
) {
    let (rows, x) = (&structure.columns.items, &mut x[..structure.order.len()]);
    assert!(values.len() >= rows.len());
    let mut last = x.get(columns.end).copied().unwrap_or([0.0; R]);
    let ends = structure.columns.starts[columns.start..=columns.end].windows(2);
    for ((j, ends), inverse) in columns.clone().zip(ends).zip(&inverse_d[columns]).rev() {
        let (start, end) = (ends[0] as usize, ends[1] as usize);
        // SAFETY: as in `forward`.
        unsafe {
            let mut sum = x.get_unchecked(j).map(|x| x * inverse);
            for p in (start + 1..end).rev() {
                let from = *x.get_unchecked(*rows.get_unchecked(p) as usize);
                sum = less(simd, sum, values.get_unchecked(p) * inverse, from);
                stay_scalar();
            }
            if start < end {
                let parent = *rows.get_unchecked(start) as usize;
                if parent != j + 1 {
                    last = *x.get_unchecked(parent);
                    stay_scalar();
                }
                sum = less(simd, sum, values.get_unchecked(start) * inverse, last);
            }
            (*x.get_unchecked_mut(j), last) = (sum, sum);
            emit(j, sum);
        }
    }
}
