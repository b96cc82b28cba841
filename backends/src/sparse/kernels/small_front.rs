//! A front that fits in the first-level cache, from its assembled square to its packed panel and its
//! update in one sweep.
//!
//! The square's columns are padded to whole vectors and aligned, so none of its loads or stores is
//! masked. What lies above its diagonal is computed on, and never used.

use logqp_kernels::dense::Block;
use logqp_kernels::simd::Simd;
use logqp_kernels::unrolled;
use logqp_kernels::vectorized;

use super::packed::{MOST_LANES, Shape, split};

/// The tallest small front, in vectors and in rows. Its square then takes at most 32 KB.
const MOST_VECTORS: usize = 16;
const MOST_ROWS: usize = 64;

/// The tallest front that is small.
pub fn tallest() -> usize {
    vectorized!(simd => (MOST_VECTORS * lanes(simd)).min(MOST_ROWS))
}

#[inline(always)]
fn lanes<S: Simd>(_: S) -> usize {
    S::LANES
}

/// The distance between the columns of a square.
#[inline(always)]
pub fn stride(height: usize) -> usize {
    height.next_multiple_of(MOST_LANES)
}

/// An update keeps the square's alignment: its columns start this many numbers early, and are this
/// far apart.
#[inline(always)]
pub fn update_layout(height: usize, width: usize) -> (usize, usize) {
    (width % MOST_LANES, stride(height) - width / MOST_LANES * MOST_LANES)
}

/// Zeroes the lower triangle of `square`.
///
/// # Safety
/// The square has `stride` columns of that length, which no other thread uses.
#[inline(always)]
pub unsafe fn clear<S: Simd>(simd: S, square: Block) {
    for first in (0..square.columns).step_by(S::LANES) {
        for i in (first..square.rows).step_by(S::LANES) {
            for c in 0..S::LANES {
                // SAFETY: the caller's promise.
                unsafe { simd.store(square.at(i, first + c), S::LANES, simd.splat(0.0)) }
            }
        }
    }
}

/// Eliminates the first `shape.width` columns of `square`, and leaves D on their diagonal.
///
/// # Safety
/// As for [`clear`]. `panel` has room for `shape`, and `update` is laid out by [`update_layout`].
#[inline(always)]
pub unsafe fn factor<S: Simd>(
    simd: S,
    square: Block,
    shape: Shape,
    panel: *mut f64,
    update: Block,
) {
    for first in (0..shape.width).step_by(S::LANES) {
        let count = S::LANES.min(shape.width - first);
        let strip = Strip {
            simd,
            square,
            first,
            end: first + shape.rows(first),
            group: panel.wrapping_add(shape.start::<S>(first)),
            rest: match first + count == shape.width {
                true => update.shifted_back(shape.width),
                false => square,
            },
        };
        // SAFETY: the caller's promise.
        unsafe {
            match count {
                _ if count == S::LANES => strip.eliminate(S::LANES, S::LANES),
                1 | 2 => strip.eliminate(count, 2),
                3 | 4 => strip.eliminate(count, 4),
                _ => strip.eliminate(count, S::LANES),
            }
        }
    }
}

/// The columns of one packed group, which reach from row `first` to row `end`.
#[derive(Clone, Copy)]
struct Strip<S> {
    simd: S,
    square: Block,
    first: usize,
    end: usize,
    group: *mut f64,
    /// Where the later columns go, by the square's rows and columns.
    rest: Block,
}

impl<S: Simd> Strip<S> {
    /// Takes a vector of rows at a time through `count` columns, and then through the later ones.
    /// The square keeps L·D. `depth` is a constant that is at least `count`.
    #[inline(always)]
    unsafe fn eliminate(self, count: usize, depth: usize) {
        let Self { simd, square, first, end, group, .. } = self;
        let (zero, rows) = (simd.splat(0.0), end - first);
        let (mut l, mut inverse) = ([zero; MOST_LANES], [zero; MOST_LANES]);
        // SAFETY: the promise of `factor`. Only the stores to the group need to stop at `end`.
        unsafe {
            for i in (first..end).step_by(S::LANES) {
                unrolled!(j < depth, { l[j] = simd.load(square.at(i, first + j), S::LANES) });
                if i == first {
                    unrolled!(j < depth, {
                        let (column, pivot) = (l[j], simd.lane(l[j], j));
                        l[j] = zero;
                        if j < count {
                            simd.store(square.at(i, first + j), S::LANES, column);
                            inverse[j] = simd.div(simd.splat(1.0), pivot);
                            l[j] = simd.mul(column, inverse[j]);
                            unrolled!(k < depth, {
                                if k > j {
                                    l[k] = simd.sub_mul(l[k], l[j], simd.lane(column, k));
                                }
                            });
                            simd.store(group.add(j * rows), rows, split(simd, j + 1, pivot, l[j]));
                        }
                    });
                } else {
                    unrolled!(j < depth, {
                        let column = std::mem::replace(&mut l[j], zero);
                        if j < count {
                            simd.store(square.at(i, first + j), S::LANES, column);
                            l[j] = simd.mul(column, inverse[j]);
                            unrolled!(k < depth, {
                                if k > j {
                                    let scaled = simd.splat(*square.at(first + k, first + j));
                                    l[k] = simd.sub_mul(l[k], l[j], scaled);
                                }
                            });
                            simd.store(group.add(j * rows + i - first), end - i, l[j]);
                        }
                    });
                }
                let mut later = first + count..end.min(i + S::LANES);
                while later.len() >= 4 {
                    self.subtract::<4>((i, later.start), l, (count, depth));
                    later.start += 4;
                }
                for k in later {
                    self.subtract::<1>((i, k), l, (count, depth));
                }
            }
            unrolled!(c < depth, {
                if c < count {
                    unrolled!(p < c, { *group.add(c * rows + p) = *group.add(p * rows + c) });
                }
            });
        }
    }

    /// Updates the vector at row `i` of `N` columns from `k` on, where the strip has `l`.
    #[inline(always)]
    unsafe fn subtract<const N: usize>(
        self,
        (i, k): (usize, usize),
        l: [S::Vector; MOST_LANES],
        (count, depth): (usize, usize),
    ) {
        let Self { simd, square, first, rest, .. } = self;
        let mut sums = [simd.splat(0.0); N];
        // SAFETY: the promise of `factor`.
        unsafe {
            unrolled!(c < N, { sums[c] = simd.load(square.at(i, k + c), S::LANES) });
            unrolled!(j < depth, {
                let scaled = square.at(k, first + j.min(count - 1));
                for c in 0..N {
                    sums[c] = simd.sub_mul(sums[c], l[j], simd.splat(*scaled.add(c)));
                }
            });
            unrolled!(c < N, { simd.store(rest.at(i, k + c), S::LANES, sums[c]) });
        }
    }
}

#[cfg(test)]
mod tests {
    use logqp_core::internal::scrambled;

    use super::super::packed::shift;
    use super::*;
    use logqp_kernels::dense::{Product, eliminate};
    use logqp_kernels::in_every_instruction_set;

    fn compare<S: Simd>(simd: S) {
        let sizes = (1..28).flat_map(|height| (1..=height).map(move |width| (height, width)));
        for (height, width) in sizes {
            let entry = |i: usize, j: usize| match i {
                _ if i == j => [9.0, -7.0][i % 2],
                _ if i < j || i >= height => 0.0,
                _ => scrambled(32 * i + j) - 0.5,
            };
            let matrix = |rows: usize| -> Vec<f64> {
                (0..rows * rows).map(|p| entry(p % rows, p / rows)).collect()
            };
            let (rows, below, shape) = (stride(height), height - width, Shape { height, width });
            let (mut plain, mut square) = (matrix(height), matrix(rows));
            let (mut panel, mut update) = (vec![0.0; shape.len(simd)], vec![0.0; rows * rows]);
            let (early, apart) = update_layout(height, width);
            let update = Block::new(&mut update, apart, below).below(early);
            let whole = Block::new(&mut plain, height, height);
            let (own, rest) =
                (whole.part((0, 0), height, width), whole.part((width, width), below, below));
            let near = |a: f64, b: f64| assert!((a - b).abs() < 1e-12, "{shape:?}: {a} and {b}");
            // SAFETY: the blocks are the vectors' own, and have the sizes that the kernels ask for.
            unsafe {
                factor(
                    simd,
                    Block::new(&mut square, rows, height),
                    shape,
                    panel.as_mut_ptr(),
                    update,
                );
                eliminate(own);
                Product::symmetric(rest, own.below(width), own.diagonal()).subtract();
                (0..below)
                    .for_each(|j| (j..below).for_each(|i| near(*update.at(i, j), *rest.at(i, j))));
                shift(simd, own);
            }
            panel.iter().zip(plain).for_each(|(&ours, plain)| near(ours, plain));
        }
    }

    #[test]
    fn matches_the_general_kernels() {
        in_every_instruction_set!(compare);
    }
}
