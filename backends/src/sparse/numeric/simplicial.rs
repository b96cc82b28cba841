//! The simplicial columns of the factor, entry by entry.
//!
//! They are stored as L·D. A column that no other one changes is then K's own, and a factorization
//! has nothing to do for it but its pivot.

use logqp_core::NewtonMatrix;
use logqp_kernels::simd::short;

use crate::accepts;
use crate::sparse::graph::{self, NONE, diagonal};
use crate::sparse::symbolic::structure::Structure;

/// Copies K's entries for the columns of `thread` into the values.
///
/// # Safety
/// `values` are the factor's, and no other thread works on these columns.
pub unsafe fn load(
    structure: &Structure,
    thread: usize,
    matrix: &NewtonMatrix<'_>,
    values: *mut f64,
) {
    for j in structure.simplicial_of(thread) {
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
pub unsafe fn factor(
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
    let (own, by_row) = (structure.simplicial_of(thread), &structure.rows[thread]);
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
