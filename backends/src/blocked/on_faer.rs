//! The operations on blocks, as faer does them on one thread.

use std::cell::OnceCell;
use std::mem::MaybeUninit;

use faer::dyn_stack::MemStack;
use faer::linalg::cholesky::ldlt::factor::cholesky_in_place;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::triangular::matmul as triangular_matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use logqp_kernels::simd::wide;
use logqp_kernels::sys::limits;

/// A product scales this many rows and columns of A at a time.
const SCALED: [usize; 2] = [1024, 256];
/// The widest square that [`ldlt`] takes.
pub const WIDEST: usize = 256;
/// faer reserves twice the last-level cache for each thread, and aborts if it cannot. Few caches are
/// more than half of this.
const RESERVED: u64 = 256 << 20;

/// Whether this thread has the address space for faer's buffer.
pub fn is_available() -> bool {
    thread_local!(static AVAILABLE: OnceCell<bool> = const { OnceCell::new() });
    AVAILABLE.with(|known| *known.get_or_init(|| limits::can_allocate(RESERVED)))
}

/// The numbers of room that [`rank_update`] needs for a C of this many `columns`.
pub fn room(columns: usize) -> usize {
    padded(columns.min(SCALED[0])) * SCALED[1]
}

/// An odd number of cache lines, so that the entries of a row do not evict each other.
fn padded(rows: usize) -> usize {
    (rows.div_ceil(8) | 1) * 8
}

/// The lower part of C −= A·diag(d)·Aᵀ, for as many columns as C has.
pub fn rank_update(
    mut c: MatMut<'_, f64>,
    a: MatRef<'_, f64>,
    d: MatRef<'_, f64>,
    room: &mut [f64],
) {
    let step = a.ncols().div_ceil(a.ncols().div_ceil(SCALED[1]).max(1)).max(1);
    for k in (0..a.ncols()).step_by(step) {
        let depth = step.min(a.ncols() - k);
        for j in (0..c.ncols()).step_by(SCALED[0]) {
            let count = SCALED[0].min(c.ncols() - j);
            let (a_top, a_rest) = a.get(j.., k..k + depth).split_at_row(count);
            let stride = padded(count);
            let mut scaled =
                MatMut::from_column_major_slice_with_stride_mut(room, count, depth, stride);
            scale(scaled.rb_mut(), a_top, d.subcols(k, depth));
            let (square, rest) = c.rb_mut().get_mut(j.., j..j + count).split_at_row_mut(count);
            let (b, add, full) = (scaled.rb().transpose(), Accum::Add, Rectangular);
            triangular_matmul(square, TriangularLower, add, a_top, full, b, full, -1.0, Par::Seq);
            matmul(rest, add, a_rest, b, -1.0, Par::Seq);
        }
    }
}

/// to = from·diag(d), for columns that are contiguous.
fn scale(to: MatMut<'_, f64>, from: MatRef<'_, f64>, d: MatRef<'_, f64>) {
    let (Some(to), Some(from)) = (to.try_as_col_major_mut(), from.try_as_col_major()) else {
        unreachable!("blocks are stored by column")
    };
    wide(
        #[inline(always)]
        || {
            for ((to, from), &d) in to.col_iter_mut().zip(from.col_iter()).zip(d.row(0).iter()) {
                to.as_slice_mut()
                    .iter_mut()
                    .zip(from.as_slice())
                    .for_each(|(to, from)| *to = from * d);
            }
        },
    );
}

/// Turns the lower part of `square` into the unit triangle L, with D on the diagonal. It stops at a
/// pivot that is zero or not finite, and leaves that on the diagonal.
pub fn ldlt(square: MatMut<'_, f64>) {
    let mut bytes = [MaybeUninit::uninit(); 8 * WIDEST + 256];
    let (stack, unregularized) = (MemStack::new(&mut bytes), Default::default());
    _ = cholesky_in_place(square, unregularized, Par::Seq, stack, Default::default());
}

/// Sets `rows` to rows · L⁻ᵀD⁻¹, for a `square` that [`ldlt`] has factored.
pub fn divide(square: MatRef<'_, f64>, mut rows: MatMut<'_, f64>) {
    solve_unit_lower_triangular_in_place(square, rows.rb_mut().transpose_mut(), Par::Seq);
    for (j, mut column) in rows.col_iter_mut().enumerate() {
        column *= faer::Scale(1.0 / square[(j, j)]);
    }
}
