//! The thin columns of the factor, entry by entry.
//!
//! They are stored as L·D. A column that no other one changes is then K's own, and a factorization
//! has nothing to do for it but its pivot.
//!
//! In a *chain*, each column's first row is the next column. A sweep there runs at the pace of what
//! one column hands to the next, so that stays in a register and takes a single instruction.

use std::hint::select_unpredictable;
use std::ops::Range;

use logqp_core::NewtonMatrix;
use logqp_core::internal::simd::Simd;
use logqp_core::internal::{short, stay_scalar};

use super::graph::{self, Lists, NONE};
use super::structure::Structure;
use crate::accepts;

/// K's diagonal entry in row `e`, and whether its pivot must be positive.
#[inline(always)]
pub(super) fn diagonal(matrix: &NewtonMatrix<'_>, e: u32) -> (f64, bool) {
    // Columns and rows come in no order, so a branch would often be mispredicted.
    let (e, n) = (e as usize, matrix.h.len());
    assert!(e < n + matrix.g.len());
    let start = select_unpredictable(e < n, matrix.h.as_ptr(), matrix.g.as_ptr().wrapping_sub(n));
    // SAFETY: `e` lies in the block that was chosen.
    let bits = unsafe { start.wrapping_add(e).read() }.to_bits();
    (f64::from_bits(bits ^ (u64::from(e >= n) << 63)), e < n)
}

/// Copies K's entries for the columns of `thread` into the values.
///
/// # Safety
/// `values` are the factor's, and no other thread works on these columns.
pub(super) unsafe fn load(
    structure: &Structure,
    thread: usize,
    matrix: &NewtonMatrix<'_>,
    values: *mut f64,
) {
    for j in structure.thin_of(thread) {
        let span = structure.columns.span(j);
        let start = match structure.initial[j] {
            NONE => span.start,
            start => start as usize,
        };
        for (p, &edge) in (start..).zip(&structure.sources[span]) {
            // SAFETY: the analysis gave the column this place.
            unsafe { *values.add(p) = *graph::value(matrix, edge) }
        }
    }
}

/// Left-looking: column j is K's, less the columns that have an entry in row j. Returns whether
/// every pivot is good. `sums` has an entry for each row, and is zero before and after.
///
/// # Safety
/// `values` and `inverse_d` are the factor's, and no other thread works on the columns of `thread`.
#[inline(always)]
pub(super) unsafe fn factor(
    structure: &Structure,
    thread: usize,
    matrix: &NewtonMatrix<'_>,
    values: *mut f64,
    inverse_d: *mut f64,
    sums: &mut [f64],
) -> bool {
    let (row_of, sums, mut good) =
        (structure.columns.items.as_ptr(), sums[..structure.order.len()].as_mut_ptr(), true);
    // The stores below cannot reach a copy, so its fields can stay in registers.
    let matrix = &{ *matrix };
    let (own, by_row) = (structure.thin_of(thread), &structure.rows[thread]);
    let (order, initial) = (&structure.order[own.clone()], &structure.initial[own.clone()]);
    let columns = by_row.starts.windows(2).zip(structure.columns.starts[own.start..].windows(2));
    for (j, ((&e, &initial), (entries, span))) in own.zip(order.iter().zip(initial).zip(columns)) {
        let (mut pivot, positive) = diagonal(matrix, e);
        // SAFETY: the analysis made every position lie within the values and every row within the
        // order. A row's entries belong to its descendants, which are in the same subtree.
        unsafe {
            for entry in by_row.items.get_unchecked(entries[0] as usize..entries[1] as usize) {
                let value = *values.add(entry.at as usize);
                let scaled = value * *inverse_d.add(entry.column as usize);
                pivot -= scaled * value;
                for p in short(entry.at as usize + 1..entry.end as usize) {
                    *sums.add(*row_of.add(p) as usize) += scaled * *values.add(p);
                }
            }
            if initial != NONE {
                let given = values.add(initial as usize - span[0] as usize);
                for p in short(span[0] as usize..span[1] as usize) {
                    *values.add(p) = *given.add(p) - sums.add(*row_of.add(p) as usize).replace(0.0);
                }
            }
            *inverse_d.add(j) = 1.0 / pivot;
        }
        good &= accepts(pivot, positive);
    }
    good
}

/// a − b·c for each right-hand side.
#[inline(always)]
pub(super) fn less<S: Simd, const R: usize>(simd: S, a: [f64; R], b: f64, c: [f64; R]) -> [f64; R] {
    std::array::from_fn(|r| simd.sub_mul_one(a[r], b, c[r]))
}

/// x ← L⁻¹x, as far as `columns` go.
#[inline(always)]
pub(super) fn forward<S: Simd, const R: usize>(
    simd: S,
    structure: &Structure,
    columns: Range<usize>,
    values: &[f64],
    inverse_d: &[f64],
    x: &mut [[f64; R]],
) {
    let (Lists { starts, items: rows }, x) = (&structure.columns, &mut x[..structure.order.len()]);
    assert!(values.len() >= rows.len() && columns.end <= inverse_d.len().min(structure.thin()));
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
pub(super) fn backward<S: Simd, const R: usize>(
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
