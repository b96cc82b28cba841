//! The operations on blocks, as faer does them on one thread.

use std::cell::OnceCell;
use std::mem::MaybeUninit;

use faer::dyn_stack::MemStack;
use faer::linalg::cholesky::ldlt::factor::cholesky_in_place;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::triangular::matmul as triangular_matmul;
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::ReborrowMut;
use faer::{Accum, MatMut, MatRef, Par};
use logqp_kernels::dense::{Block, Weights};
use logqp_kernels::simd::wide;
use logqp_kernels::sys::limits;

use super::{COLUMNS, DEPTH, Operation, STRIDE, room};

/// A product takes this many rows of C and A at a time.
const ROWS: usize = 120;
/// The widest square that [`ldlt`] takes.
pub const WIDEST: usize = 256;

/// Whether this thread has the address space for faer's buffer. faer aborts without it. The crate
/// private-gemm-x86 gives each thread twice the third-level caches of the whole machine.
fn is_available() -> bool {
    thread_local!(static AVAILABLE: OnceCell<bool> = const { OnceCell::new() });
    AVAILABLE.with(|known| *known.get_or_init(|| limits::can_allocate(2 * limits::all_caches())))
}

/// The lower part of C −= A·diag(d)·Aᵀ, for as many columns as C has.
pub fn rank_update(
    mut c: MatMut<'_, f64>,
    a: MatRef<'_, f64>,
    d: MatRef<'_, f64>,
    room: &mut [f64],
) {
    let (add, full) = (Accum::Add, Rectangular);
    let step = a.ncols().div_ceil(a.ncols().div_ceil(DEPTH).max(1)).max(1);
    for j in (0..c.ncols()).step_by(COLUMNS) {
        let count = COLUMNS.min(c.ncols() - j);
        let (mut square, mut rest) = c.rb_mut().get_mut(j.., j..j + count).split_at_row_mut(count);
        for k in (0..a.ncols()).step_by(step) {
            let depth = step.min(a.ncols() - k);
            let (a_top, a_rest) = a.get(j.., k..k + depth).split_at_row(count);
            let b = scaled_transpose(a_top, d.subcols(k, depth), room);
            triangular_matmul(
                square.rb_mut(),
                TriangularLower,
                add,
                a_top,
                full,
                b,
                full,
                -1.0,
                Par::Seq,
            );
            for i in (0..rest.nrows()).step_by(ROWS) {
                let rows = ROWS.min(rest.nrows() - i);
                let c = rest.rb_mut().subrows_mut(i, rows);
                matmul(c, add, a_rest.subrows(i, rows), b, -1.0, Par::Seq);
            }
        }
    }
}

/// diag(d)·Aᵀ, in `room`. Four columns of A at a time fill whole vectors there.
fn scaled_transpose<'a>(
    a: MatRef<'_, f64>,
    d: MatRef<'_, f64>,
    room: &'a mut [f64],
) -> MatRef<'a, f64> {
    let Some(a) = a.try_as_col_major() else { unreachable!("blocks are stored by column") };
    let (count, depth) = a.shape();
    let room = &mut room.as_chunks_mut::<STRIDE>().0[..count];
    wide(
        #[inline(always)]
        || {
            for first in (0..depth).step_by(4) {
                let four = [0, 1, 2, 3].map(|p| (first + p).min(depth - 1));
                let (columns, d) =
                    (four.map(|p| &a.col(p).as_slice()[..count]), four.map(|p| d[(0, p)]));
                for (i, to) in room.iter_mut().enumerate() {
                    (0..4).for_each(|p| to[first + p] = d[p] * columns[p][i]);
                }
            }
        },
    );
    MatRef::from_column_major_slice_with_stride(room.as_flattened(), depth, count, STRIDE)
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

/// # Safety
/// The block is alive, and nothing writes it while the view is in use.
unsafe fn view<'a>(block: Block) -> MatRef<'a, f64> {
    let Block { rows, columns, stride, .. } = block;
    // SAFETY: the caller's promise.
    unsafe { MatRef::from_raw_parts(block.at(0, 0), rows, columns, 1, stride as isize) }
}

/// # Safety
/// The block is alive, and nothing else uses it while the view is in use.
unsafe fn view_mut<'a>(block: Block) -> MatMut<'a, f64> {
    let Block { rows, columns, stride, .. } = block;
    // SAFETY: the caller's promise.
    unsafe { MatMut::from_raw_parts_mut(block.at(0, 0), rows, columns, 1, stride as isize) }
}

/// Does `operation`, and returns whether faer could.
///
/// # Safety
/// Its blocks are alive, the one that it writes overlaps no other, and no other thread writes any of them.
pub(super) unsafe fn perform(operation: Operation<'_>) -> bool {
    if !is_available() {
        return false;
    }
    // SAFETY: the caller's promise.
    unsafe {
        match operation {
            Operation::RankUpdate { c, a, d: Weights(d), room: space } => {
                space.resize(space.len().max(room(c.columns)), 0.0);
                rank_update(view_mut(c), view(a), view(d), space);
            }
            Operation::Ldlt(square) => ldlt(view_mut(square)),
            Operation::Divide { square, rows } => divide(view(square), view_mut(rows)),
        }
    }
    true
}
