//! LDLᵀ of a narrow panel, without pivoting.

use super::block::Block;
use super::gemm::Product;
use crate::simd::{Simd, in_vectors};
use crate::unrolled;
use crate::vectorized;

/// Columns eliminated in registers.
const STRIP: usize = 8;
/// Rows below a diagonal block that are divided by it at a time, so that they stay in cache.
const ROWS: usize = 96;

/// Turns the lower part of `panel` into its columns of the unit triangle L, with D on the
/// diagonal. The caller judges D's signs.
///
/// # Safety
/// The panel is alive and at least as tall as it is wide, and no other thread uses it.
pub unsafe fn eliminate(panel: Block) {
    let width = panel.columns;
    let top = panel.part((0, 0), panel.rows.min(width + ROWS), width);
    // SAFETY: the caller's promise, and the top is finished before the rest is divided by it.
    unsafe {
        by_strips(top, top, true);
        divide(top, panel.below(top.rows));
    }
}

/// The same for a panel of `width` columns that fills a slice.
pub fn eliminate_slice(panel: &mut [f64], width: usize) {
    let height = panel.len() / width.max(1);
    assert!(height >= width);
    // SAFETY: the block is the slice, and tall enough.
    unsafe { eliminate(Block::new(panel, height, width)) }
}

/// Sets `rows` to rows · L⁻ᵀD⁻¹, for the finished square at the start of `top`.
///
/// # Safety
/// Both are alive and equally wide. No other thread writes `top`, or uses `rows`.
pub unsafe fn divide(top: Block, rows: Block) {
    for row in (0..rows.rows).step_by(ROWS) {
        // SAFETY: the caller's promise.
        unsafe {
            by_strips(top, rows.part((row, 0), ROWS.min(rows.rows - row), rows.columns), false)
        }
    }
}

/// Left-looking elimination of `rows`, whose diagonal block is the square at the start of `top`.
/// Either `rows` is `top` and `factors` that square too, or the square is finished.
unsafe fn by_strips(top: Block, rows: Block, factors: bool) {
    for first in (0..top.columns).step_by(STRIP) {
        let (count, from) = (STRIP.min(top.columns - first), if factors { first } else { 0 });
        let (square, strip) = (
            top.part((first, first), count, count),
            rows.part((from, first), rows.rows - from, count),
        );
        // SAFETY: the promise of `eliminate`.
        unsafe {
            if first > 0 {
                let (a, b) =
                    (rows.part((from, 0), strip.rows, first), top.part((first, 0), count, first));
                Product { c: strip, a, d: top.diagonal(), b, lower: false }.subtract();
            }
            let strip = if factors { strip.below(count) } else { strip };
            vectorized!(simd => match count {
                1 => finish::<_, 1>(simd, square, strip, factors),
                2 => finish::<_, 2>(simd, square, strip, factors),
                3 => finish::<_, 3>(simd, square, strip, factors),
                4 => finish::<_, 4>(simd, square, strip, factors),
                5 => finish::<_, 5>(simd, square, strip, factors),
                6 => finish::<_, 6>(simd, square, strip, factors),
                7 => finish::<_, 7>(simd, square, strip, factors),
                _ => finish::<_, STRIP>(simd, square, strip, factors),
            });
        }
    }
}

/// Factors the N × N `square` if asked to, and sets `below` to below · L⁻ᵀD⁻¹.
#[inline(always)]
unsafe fn finish<S: Simd, const N: usize>(simd: S, square: Block, below: Block, factors: bool) {
    let (mut l, mut inverse) = ([[0.0; N]; N], [0.0; N]);
    // SAFETY: both blocks have N columns, and the counts keep to the rows of `below`.
    unsafe {
        for j in 0..N {
            for i in 0..N {
                if i >= j {
                    l[j][i] = *square.at(i, j);
                }
            }
        }
        unrolled!(j < N, {
            inverse[j] = 1.0 / l[j][j];
            if factors {
                *square.at(j, j) = l[j][j];
                let column = l[j];
                for k in 0..N {
                    if k > j {
                        l[j][k] = column[k] * inverse[j];
                        *square.at(k, j) = l[j][k];
                        for i in 0..N {
                            if i >= k {
                                l[k][i] -= column[i] * l[j][k];
                            }
                        }
                    }
                }
            }
        });
        in_vectors::<S>(
            below.rows,
            #[inline(always)]
            |row, count| {
                let mut columns = [simd.splat(0.0); N];
                for j in 0..N {
                    columns[j] = simd.load(below.at(row, j), count);
                }
                for j in 0..N {
                    for k in 0..N {
                        if k > j {
                            columns[k] = simd.mul_add(columns[j], simd.splat(-l[j][k]), columns[k]);
                        }
                    }
                    simd.store(
                        below.at(row, j),
                        count,
                        simd.mul(columns[j], simd.splat(inverse[j])),
                    );
                }
            },
        );
    }
}
