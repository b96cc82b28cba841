//! Products with a matrix and its transpose, in one sweep over its columns.
//!
//! A column whose rows follow one another is a dense vector, and is treated as one. Dense data
//! therefore move at the speed of dense kernels without a second representation.

use std::ops::Range;

use super::matrix::Matrix;
use super::passes::{BLOCK, LEAST_SHARED_BLOCKS, NOTHING, pass};
use super::simd::{Simd, in_vectors};
use super::team;
use super::vector::add_scaled;
use crate::vectorized;

/// A thread is given no fewer entries than this.
const LEAST_SHARE: usize = 20_000;

/// Short vectors are in the caller's cache, and taking one number to another core costs as much as
/// this many entries.
const ENTRIES_PER_MOVE: usize = 6;

/// The products to form, each overwritten: Ax as (x, Ax), and Aᵀy as (y, Aᵀy).
type Wanted<'a> = (&'a [f64], &'a mut [f64]);

/// Workspace for products on several threads.
#[derive(Debug, Default)]
pub(crate) struct Products {
    pub threads: usize,
    /// What each thread but the first adds to Ax, and the rows that it reached. Zero between calls.
    shares: Vec<(Vec<f64>, Range<usize>)>,
    mirror: Vec<f64>,
}

impl Products {
    pub(crate) fn reserve(&mut self, columns: usize) {
        self.mirror.reserve(columns.saturating_sub(self.mirror.len()));
    }

    /// Ax and Aᵀy; with `ABS`, |A|x and |A|ᵀy.
    pub(crate) fn both<const ABS: bool>(&mut self, a: &Matrix, ax: Wanted<'_>, aty: Wanted<'_>) {
        self.run::<ABS, true, true, false>(a, ax, aty);
    }

    /// Ax alone.
    pub(crate) fn forward<const ABS: bool>(&mut self, a: &Matrix, ax: Wanted<'_>) {
        self.run::<ABS, true, false, false>(a, ax, (&[], &mut []));
    }

    /// Aᵀy alone.
    pub(crate) fn backward<const ABS: bool>(&mut self, a: &Matrix, aty: Wanted<'_>) {
        self.run::<ABS, false, true, false>(a, (&[], &mut []), aty);
    }

    /// Px, for the symmetric P that the triangle `upper` states, with or without a diagonal.
    pub(crate) fn symmetric<const ABS: bool>(&mut self, upper: &Matrix, (x, px): Wanted<'_>) {
        let mut mirror = std::mem::take(&mut self.mirror);
        mirror.resize(x.len(), 0.0);
        self.run::<ABS, true, true, true>(upper, (x, px), (x, &mut mirror));
        pass(
            self.threads,
            x.len(),
            [px],
            #[inline(always)]
            |range, [px]| {
                add_scaled(px, 1.0, &mirror[range]);
                NOTHING
            },
        );
        self.mirror = mirror;
    }

    fn run<const ABS: bool, const AX: bool, const ATY: bool, const TRIANGLE: bool>(
        &mut self,
        a: &Matrix,
        (x, ax): Wanted<'_>,
        (y, mut aty): Wanted<'_>,
    ) {
        let (m, n) = (if AX { a.nrows() } else { 0 }, a.ncols());
        let sweep = |columns: Range<usize>, ax: &mut [f64], aty: &mut [f64]| vectorized!(simd => sweep::<_, ABS, AX, ATY, TRIANGLE>(simd, a, columns, (x, ax), (y, aty)));
        // Each further thread costs a pass over its copy of Ax.
        let parts = self.threads.min(a.nnz() / LEAST_SHARE).min(1 + a.nnz() / m.max(1));
        let cached = a.nrows().max(n) < LEAST_SHARED_BLOCKS * BLOCK;
        if parts <= 1 || (cached && a.nnz() < ENTRIES_PER_MOVE * (a.nrows() + n)) {
            ax[..m].fill(0.0);
            sweep(0..n, ax, aty);
            return;
        }
        self.shares.resize_with(self.shares.len().max(parts - 1), Default::default);
        let shares = &mut self.shares[..parts - 1];
        for (sums, _) in shares.iter_mut().filter(|share| share.0.len() < m) {
            *sums = vec![0.0; m];
        }
        // A column costs about as much as four entries.
        let start = |part: usize| {
            let (goal, mut columns) = ((a.nnz() + 4 * n) / parts * part, 0..n);
            while !columns.is_empty() {
                let j = columns.start.midpoint(columns.end);
                let before = part == parts || a.starts[j] as usize + 4 * j < goal;
                columns = if before { j + 1..columns.end } else { columns.start..j };
            }
            columns.start
        };
        let mut whole = 0..0;
        let others = shares.iter_mut().map(|(sums, rows)| (&mut sums[..], rows));
        let tasks =
            [(&mut *ax, &mut whole)].into_iter().chain(others).enumerate().map(|(part, share)| {
                let columns = start(part)..start(part + 1);
                let (own, rest) =
                    std::mem::take(&mut aty).split_at_mut(if ATY { columns.len() } else { 0 });
                aty = rest;
                (part, columns, own, share)
            });
        team::for_each(parts, tasks, |(part, columns, aty, (ax, rows))| {
            if part == 0 {
                ax[..m].fill(0.0);
            }
            *rows = sweep(columns, ax, aty);
        });
        for (sums, rows) in shares.iter_mut().filter(|share| AX && !share.1.is_empty()) {
            pass(
                self.threads,
                rows.len(),
                [&mut ax[rows.clone()], &mut sums[rows.clone()]],
                #[inline(always)]
                |_, [ax, sums]| {
                    add_scaled(ax, 1.0, sums);
                    sums.fill(0.0);
                    NOTHING
                },
            );
        }
    }
}

/// Adds the `columns`' part of Ax to `ax`, and writes their entries of Aᵀy from the start of `aty`.
/// A `TRIANGLE`'s diagonal counts in the second alone. Returns the rows that it reached.
#[inline(always)]
fn sweep<S: Simd, const ABS: bool, const AX: bool, const ATY: bool, const TRIANGLE: bool>(
    simd: S,
    a: &Matrix,
    columns: Range<usize>,
    (x, ax): Wanted<'_>,
    (y, aty): Wanted<'_>,
) -> Range<usize> {
    assert!(!AX || (ax.len() >= a.nrows() && x.len() >= columns.end));
    assert!(!ATY || (y.len() >= a.nrows() && aty.len() >= columns.len()));
    assert!(columns.end <= a.ncols());
    let (rows, values, ax, y) = (a.rows.as_ptr(), a.values.as_ptr(), ax.as_mut_ptr(), y.as_ptr());
    let (mut least, mut most) = (usize::MAX, 0);
    // SAFETY: a Matrix's column starts lie within its entries, and a column's rows rise and stay
    // below `nrows`. The assertions above cover the vectors.
    unsafe {
        let value = |p: usize| if ABS { (*values.add(p)).abs() } else { *values.add(p) };
        for (k, j) in columns.enumerate() {
            let (from, mut to) =
                (*a.starts.get_unchecked(j) as usize, *a.starts.get_unchecked(j + 1) as usize);
            let (x, mut sum) = (if AX { *x.get_unchecked(j) } else { 0.0 }, 0.0);
            if TRIANGLE && to > from && *rows.add(to - 1) as usize == j {
                to -= 1;
                sum = value(to) * x;
            }
            if to > from {
                let (first, last) = (*rows.add(from) as usize, *rows.add(to - 1) as usize);
                (least, most) = (least.min(first), most.max(last + 1));
                // One stray entry before a dense stretch is common: the identity in a recursion.
                if to - from > 6 && last - *rows.add(from + 1) as usize == to - from - 2 {
                    let stray = usize::from(last - first != to - from - 1);
                    if stray == 1 {
                        if AX {
                            *ax.add(first) += value(from) * x;
                        }
                        if ATY {
                            sum += value(from) * *y.add(first);
                        }
                    }
                    let (from, first) = (from + stray, *rows.add(from + stray) as usize);
                    let (x, mut sums) = (simd.splat(x), [simd.splat(0.0); 2]);
                    in_vectors::<S>(
                        to - from,
                        #[inline(always)]
                        |i, count| {
                            let v = simd.load(values.add(from + i), count);
                            let v = if ABS { simd.abs(v) } else { v };
                            if AX {
                                let to = ax.add(first + i);
                                simd.store(to, count, simd.mul_add(v, x, simd.load(to, count)));
                            }
                            if ATY {
                                let y = simd.load(y.add(first + i), count);
                                sums = [sums[1], simd.mul_add(v, y, sums[0])];
                            }
                        },
                    );
                    sum += simd.sum(simd.add(sums[0], sums[1]));
                } else {
                    for p in from..to {
                        let (i, value) = (*rows.add(p) as usize, value(p));
                        if AX {
                            *ax.add(i) += value * x;
                        }
                        if ATY {
                            sum += value * *y.add(i);
                        }
                        // Vectorized, this loop gathers and scatters, which is slower.
                        super::vector::stay_scalar();
                    }
                }
            }
            if ATY {
                *aty.get_unchecked_mut(k) = sum;
            }
        }
    }
    least..most
}
