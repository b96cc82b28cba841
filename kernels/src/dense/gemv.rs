//! Products and substitutions with a column-major block, for R vectors in one pass over it.
//!
//! A block is given as its values and the distance between its columns.

use crate::simd::{Simd, in_vectors};

type Columns<'a> = (&'a [f64], usize);

/// Calls `$step::<C>(first)` on groups of C ≤ 4 columns that cover `0..$width`.
macro_rules! by_fours {
    ($firsts:expr, $width:expr, |$first:ident, $count:ident| $step:expr) => {
        for $first in $firsts.map(|group| 4 * group) {
            match $width - $first {
                1 => {
                    const $count: usize = 1;
                    $step
                }
                2 => {
                    const $count: usize = 2;
                    $step
                }
                3 => {
                    const $count: usize = 3;
                    $step
                }
                _ => {
                    const $count: usize = 4;
                    $step
                }
            }
        }
    };
}

/// Adds C columns times their `weights` to the entries `from..` of each vector.
#[inline(always)]
fn add<S: Simd, const C: usize, const R: usize>(
    simd: S,
    (values, stride): Columns<'_>,
    weights: [[f64; C]; R],
    vectors: &mut [&mut [f64]; R],
    from: usize,
) {
    let len = vectors[0].len();
    assert!(
        values.len() >= (C - 1) * stride + len && vectors.iter().all(|vector| vector.len() == len)
    );
    in_vectors::<S>(
        len - from,
        #[inline(always)]
        // SAFETY: the assertion covers every column and vector up to `len`.
        |at, count| unsafe {
            let mut columns = [simd.splat(0.0); C];
            for c in 0..C {
                columns[c] = simd.load(values.as_ptr().add(c * stride + from + at), count);
            }
            for r in 0..R {
                let to = vectors[r].as_mut_ptr().add(from + at);
                let mut sum = simd.mul(columns[0], simd.splat(weights[r][0]));
                for c in 1..C {
                    sum = simd.mul_add(columns[c], simd.splat(weights[r][c]), sum);
                }
                simd.store(to, count, simd.add(sum, simd.load(to, count)));
            }
        },
    );
}

/// The products of C columns with each vector, over the entries `from..`.
#[inline(always)]
fn dots<S: Simd, const C: usize, const R: usize>(
    simd: S,
    (values, stride): Columns<'_>,
    vectors: [&[f64]; R],
    from: usize,
) -> [[f64; C]; R] {
    let len = vectors[0].len();
    assert!(
        values.len() >= (C - 1) * stride + len && vectors.iter().all(|vector| vector.len() == len)
    );
    let mut sums = [[simd.splat(0.0); C]; R];
    in_vectors::<S>(
        len - from,
        #[inline(always)]
        // SAFETY: the assertion covers every column and vector up to `len`.
        |at, count| unsafe {
            for c in 0..C {
                let column = simd.load(values.as_ptr().add(c * stride + from + at), count);
                for r in 0..R {
                    sums[r][c] = simd.mul_add(
                        column,
                        simd.load(vectors[r].as_ptr().add(from + at), count),
                        sums[r][c],
                    );
                }
            }
        },
    );
    let mut totals = [[0.0; C]; R];
    for r in 0..R {
        for c in 0..C {
            totals[r][c] = simd.sum(sums[r][c]);
        }
    }
    totals
}

/// Adds to each vector r the `width` columns, column j times `weight(r, j)`.
#[inline(always)]
pub fn add_columns<S: Simd, const R: usize>(
    simd: S,
    (values, stride): Columns<'_>,
    width: usize,
    weight: impl Fn(usize, usize) -> f64,
    mut vectors: [&mut [f64]; R],
) {
    by_fours!(0..width.div_ceil(4), width, |first, C| {
        let mut weights = [[0.0; C]; R];
        for r in 0..R {
            for c in 0..C {
                weights[r][c] = weight(r, first + c);
            }
        }
        add(simd, (&values[first * stride..], stride), weights, &mut vectors, 0)
    });
}

/// Calls `emit(r, j, product)` with the product of each vector r and each of the `width` columns j.
#[inline(always)]
pub fn dot_columns<S: Simd, const R: usize>(
    simd: S,
    (values, stride): Columns<'_>,
    width: usize,
    vectors: [&[f64]; R],
    mut emit: impl FnMut(usize, usize, f64),
) {
    by_fours!(0..width.div_ceil(4), width, |first, C| {
        let totals = dots::<S, C, R>(simd, (&values[first * stride..], stride), vectors, 0);
        for r in 0..R {
            for c in 0..C {
                emit(r, first + c, totals[r][c]);
            }
        }
    });
}

/// Substitutes forwards through the `width` columns of a panel of L, as tall as the vectors are
/// long, and divides by its D.
#[inline(always)]
pub fn forward<S: Simd, const R: usize>(
    simd: S,
    l: &[f64],
    width: usize,
    vectors: [&mut [f64]; R],
) {
    forward_in(simd, (l, vectors[0].len()), width, vectors);
}

/// The same for a panel within a larger block.
#[inline(always)]
pub fn forward_in<S: Simd, const R: usize>(
    simd: S,
    (l, stride): Columns<'_>,
    width: usize,
    mut vectors: [&mut [f64]; R],
) {
    let height = vectors[0].len();
    by_fours!(0..width.div_ceil(4), width, |first, C| {
        let (l, mut weights) = (&l[first * stride..][..(C - 1) * stride + height], [[0.0; C]; R]);
        for r in 0..R {
            let own = &mut vectors[r][first..][..C];
            for c in 0..C {
                weights[r][c] = -own[c];
                for p in 0..c {
                    weights[r][c] -= l[p * stride + first + c] * weights[r][p];
                }
                own[c] = -weights[r][c] / l[c * stride + first + c];
            }
        }
        add(simd, (l, stride), weights, &mut vectors, first + C)
    });
}

/// Substitutes backwards through the same panel.
#[inline(always)]
pub fn backward<S: Simd, const R: usize>(
    simd: S,
    l: &[f64],
    width: usize,
    vectors: [&mut [f64]; R],
) {
    backward_in(simd, (l, vectors[0].len()), width, vectors);
}

/// The same for a panel within a larger block.
#[inline(always)]
pub fn backward_in<S: Simd, const R: usize>(
    simd: S,
    (l, stride): Columns<'_>,
    width: usize,
    vectors: [&mut [f64]; R],
) {
    let height = vectors[0].len();
    by_fours!((0..width.div_ceil(4)).rev(), width, |first, C| {
        let l = &l[first * stride..][..(C - 1) * stride + height];
        let mut x =
            dots::<S, C, R>(simd, (l, stride), std::array::from_fn(|r| &*vectors[r]), first + C);
        for r in 0..R {
            let own = &mut vectors[r][first..][..C];
            for c in (0..C).rev() {
                x[r][c] = own[c] - x[r][c];
                for p in (c + 1..C).rev() {
                    x[r][c] -= l[c * stride + first + p] * x[r][p];
                }
            }
            own.copy_from_slice(&x[r]);
        }
    });
}
