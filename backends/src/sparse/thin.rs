//! The thin columns of the factor, entry by entry.
//!
//! They are stored as L·D. A column that no other one changes is then K's own, and a factorization
//! has nothing to do for it but its pivot.

use std::hint::select_unpredictable;
use std::ops::Range;

use logqp_core::NewtonMatrix;
use logqp_core::internal::stay_scalar;

use super::graph::{self, NONE};
use super::structure::Structure;
use crate::accepts;

/// K's diagonal entry in row `e`, and whether its pivot must be positive.
#[inline(always)]
pub(super) fn diagonal(matrix: &NewtonMatrix<'_>, e: u32) -> (f64, bool) {
    // Columns and rows come in no order, so a branch would often be mispredicted.
    let (e, n) = (e as usize, matrix.h.len());
    let (block, at, sign) =
        select_unpredictable(e < n, (&matrix.h, e, 1.0), (&matrix.g, e.wrapping_sub(n), -1.0));
    (sign * block[at], e < n)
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
    for (row, j) in structure.thin_of(thread).enumerate() {
        let (mut pivot, positive) = diagonal(matrix, structure.order[j]);
        // SAFETY: the analysis made every position lie within the values and every row within the
        // order. A row's entries belong to its descendants, which are in the same subtree.
        unsafe {
            for entry in structure.rows[thread].get(row) {
                let value = *values.add(entry.at as usize);
                let scaled = value * *inverse_d.add(entry.column as usize);
                pivot -= scaled * value;
                for p in entry.at as usize + 1..entry.end as usize {
                    *sums.add(*row_of.add(p) as usize) += scaled * *values.add(p);
                    stay_scalar();
                }
            }
            if structure.initial[j] != NONE {
                for (p, from) in structure.columns.span(j).zip(structure.initial[j] as usize..) {
                    *values.add(p) =
                        *values.add(from) - sums.add(*row_of.add(p) as usize).replace(0.0);
                    stay_scalar();
                }
            }
            *inverse_d.add(j) = 1.0 / pivot;
        }
        good &= accepts(pivot, positive);
    }
    good
}

/// x ← L⁻¹x, as far as `columns` go.
#[inline(always)]
pub(super) fn forward<const R: usize>(
    structure: &Structure,
    columns: Range<usize>,
    values: &[f64],
    inverse_d: &[f64],
    x: &mut [[f64; R]],
) {
    let (rows, x) = (&structure.columns.items, &mut x[..structure.order.len()]);
    assert!(values.len() >= rows.len());
    let ends = structure.columns.starts[columns.start..=columns.end].windows(2);
    for ((j, ends), inverse) in columns.clone().zip(ends).zip(&inverse_d[columns]) {
        // SAFETY: a column's span lies within the rows and the values, and each row within the order.
        unsafe {
            let from = x.get_unchecked(j).map(|x| x * inverse);
            for p in ends[0] as usize..ends[1] as usize {
                let (to, value) =
                    (x.get_unchecked_mut(*rows.get_unchecked(p) as usize), values.get_unchecked(p));
                *to = std::array::from_fn(|r| to[r] - value * from[r]);
                stay_scalar();
            }
        }
    }
}

/// x ← L⁻ᵀD⁻¹x, as far as `columns` go. Each result also goes to `emit`, with its position.
#[inline(always)]
pub(super) fn backward<const R: usize>(
    structure: &Structure,
    columns: Range<usize>,
    values: &[f64],
    inverse_d: &[f64],
    x: &mut [[f64; R]],
    emit: impl Fn(usize, [f64; R]),
) {
    let (rows, x) = (&structure.columns.items, &mut x[..structure.order.len()]);
    assert!(values.len() >= rows.len());
    let ends = structure.columns.starts[columns.start..=columns.end].windows(2);
    for ((j, ends), inverse) in columns.clone().zip(ends).zip(&inverse_d[columns]).rev() {
        // SAFETY: as in `forward`.
        unsafe {
            let mut sum = *x.get_unchecked(j);
            for p in (ends[0] as usize..ends[1] as usize).rev() {
                let (from, value) =
                    (x.get_unchecked(*rows.get_unchecked(p) as usize), values.get_unchecked(p));
                sum = std::array::from_fn(|r| sum[r] - value * from[r]);
                stay_scalar();
            }
            sum = sum.map(|sum| sum * inverse);
            *x.get_unchecked_mut(j) = sum;
            emit(j, sum);
        }
    }
}
