//! LDLᵀ of a dense panel, without pivoting.

use super::block::Block;
use super::gemm::{Packs, Product};
use crate::simd::{Simd, in_vectors};
use crate::sys::threads;
use crate::unrolled;
use crate::vectorized;

/// Columns eliminated in registers.
const STRIP: usize = 8;
/// A panel with at most this many entries is eliminated in one piece, in the nearer caches.
const SMALL_PANEL: usize = 24_000;
/// Rows below a diagonal block that are divided by it at a time.
const ROWS: usize = 96;

/// Turns the lower part of `panel` into its columns of the unit triangle L, with D on the
/// diagonal. The caller judges D's signs. It runs on a thread for each of `tools`.
///
/// # Safety
/// The panel is alive and at least as tall as it is wide, and no other thread uses it.
pub unsafe fn eliminate<T: AsMut<Packs> + Send>(panel: Block, tools: &mut [T]) {
    let (height, width) = (panel.rows, panel.columns);
    // SAFETY: the caller's promise. Each step reads finished columns and writes later ones, and
    // the threads that divide take different rows.
    unsafe {
        if height * width <= SMALL_PANEL {
            return by_strips(panel, panel, true);
        }
        let step = if width > 1200 {
            192
        } else if width > 400 {
            96
        } else {
            48
        };
        for first in (0..width).step_by(step) {
            let count = step.min(width - first);
            let (end, top) = (first + count, panel.part((first, first), count, count));
            let below = panel.part((end, first), height - end, count);
            by_strips(top, top, true);
            let threads = tools.len().min(1 + below.rows * count * count / 200_000);
            threads::for_each(threads, (0..below.rows).step_by(ROWS), |row| {
                by_strips(top, below.part((row, 0), ROWS.min(below.rows - row), count), false);
            });
            if end < width {
                Product::symmetric(
                    panel.part((end, end), height - end, width - end),
                    below,
                    top.diagonal(),
                )
                .subtract(tools);
            }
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
                Product { c: strip, a, d: top.diagonal(), b, lower: false }.in_place();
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
