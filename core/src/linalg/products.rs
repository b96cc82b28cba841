//! Products with a matrix and its transpose, in one sweep over its columns.
//!
//! A column whose rows follow one another is a dense vector, and is treated as one. Dense data
//! therefore move at the speed of dense kernels without a second representation.

use std::ops::Range;

use logqp_kernels::simd::short;
use logqp_kernels::simd::{Simd, in_vectors};
use logqp_kernels::sys::memory::sparse_zeros;
use logqp_kernels::sys::threads;
use logqp_kernels::vectorized;

use super::matrix::Matrix;
use super::passes::{BLOCK, LEAST_SHARED_BLOCKS, NOTHING, pass};
use super::vector::{add_scaled, larger};

/// A thread is given no fewer entries than this.
const LEAST_SHARE: usize = 20_000;

/// Short vectors are in the caller's cache, and taking one number to another core costs as much as
/// this many entries.
const ENTRIES_PER_MOVE: usize = 6;

/// A product to form: the vector, and where the result goes.
type Wanted<'a> = (&'a [f64], &'a mut [f64]);

/// The same with `R` results: the sums, and then the sums of their terms' magnitudes.
type Several<'a, const R: usize> = (&'a [f64], [&'a mut [f64]; R]);

/// What a sweep forms: with the entries' magnitudes, Ax, Aᵀy, or both as parts of a symmetric product.
const ABS: u8 = 1;
const AX: u8 = 2;
const ATY: u8 = 4;
const MIRROR: u8 = 8;
const SYMMETRIC: u8 = AX | ATY | MIRROR;

/// Workspace for products on several threads.
#[derive(Debug, Default)]
pub(crate) struct Products {
    pub threads: usize,
    /// What each thread but the first adds to Ax.
    shares: Vec<[Vec<f64>; 2]>,
}

/// The rows that a sweep reached, and ‖Aᵀy‖∞ if it has terms.
#[derive(Clone, Default)]
struct Swept {
    rows: Range<usize>,
    largest: f64,
}

impl Products {
    /// Ax and Aᵀy.
    pub(crate) fn both(&mut self, a: &Matrix, (x, ax): Wanted<'_>, (y, aty): Wanted<'_>) {
        self.run::<{ AX | ATY }, 1>(a, (x, [ax]), (y, [aty]));
    }

    /// Ax alone; with `MAGNITUDES`, |A|x.
    pub(crate) fn forward<const MAGNITUDES: bool>(&mut self, a: &Matrix, (x, ax): Wanted<'_>) {
        match MAGNITUDES {
            true => self.run::<{ AX | ABS }, 1>(a, (x, [ax]), (&[], [&mut []])),
            false => self.run::<AX, 1>(a, (x, [ax]), (&[], [&mut []])),
        };
    }

    /// Aᵀy alone; with `MAGNITUDES`, |A|ᵀy.
    pub(crate) fn backward<const MAGNITUDES: bool>(&mut self, a: &Matrix, (y, aty): Wanted<'_>) {
        match MAGNITUDES {
            true => self.run::<{ ATY | ABS }, 1>(a, (&[], [&mut []]), (y, [aty])),
            false => self.run::<ATY, 1>(a, (&[], [&mut []]), (y, [aty])),
        };
    }

    /// Px, for the symmetric P that the triangle `upper` states, with or without a diagonal; with
    /// `MAGNITUDES`, |P|x.
    pub(crate) fn symmetric<const MAGNITUDES: bool>(
        &mut self,
        upper: &Matrix,
        (x, px): Wanted<'_>,
    ) {
        match MAGNITUDES {
            true => self.run::<{ SYMMETRIC | ABS }, 1>(upper, (x, [px]), (x, [&mut []])),
            false => self.run::<SYMMETRIC, 1>(upper, (x, [px]), (x, [&mut []])),
        };
    }

    /// Px and |P||x|.
    pub(crate) fn symmetric_with_terms(&mut self, upper: &Matrix, (x, px): Several<'_, 2>) {
        self.run::<SYMMETRIC, 2>(upper, (x, px), (x, [&mut [], &mut []]));
    }

    /// Writes Ax and |A||x|, and adds Aᵀy and |A|ᵀ|y| to what is there. Returns ‖Aᵀy‖∞.
    pub(crate) fn both_with_terms(
        &mut self,
        a: &Matrix,
        ax: Several<'_, 2>,
        aty: Several<'_, 2>,
    ) -> f64 {
        self.run::<{ AX | ATY }, 2>(a, ax, aty)
    }

    fn run<const FORM: u8, const R: usize>(
        &mut self,
        a: &Matrix,
        (x, mut ax): Several<'_, R>,
        (y, mut aty): Several<'_, R>,
    ) -> f64 {
        let (m, n) = (if FORM & AX != 0 { a.nrows() } else { 0 }, a.ncols());
        let sweep = |columns: Range<usize>, ax: [&mut [f64]; R], aty: [&mut [f64]; R]| vectorized!(simd => sweep::<_, FORM, R>(simd, a, columns, (x, ax), (y, aty)));
        // Each further thread costs a pass over its copy of Ax.
        let parts = self.threads.min(a.nnz() / LEAST_SHARE).min(a.nnz().div_ceil(m.max(1)));
        let cached = a.nrows().max(n) < LEAST_SHARED_BLOCKS * BLOCK;
        if parts <= 1 || (cached && a.nnz() < ENTRIES_PER_MOVE * (a.nrows() + n)) {
            ax.iter_mut().for_each(|ax| ax[..m].fill(0.0));
            return sweep(0..n, ax, aty);
        }
        self.shares.resize_with(self.shares.len().max(parts - 1), Default::default);
        let shares = &mut self.shares[..parts - 1];
        for sums in shares.iter_mut().flat_map(|share| &mut share[..R]) {
            if sums.len() < m {
                *sums = sparse_zeros(m);
            }
        }
        let mut swept = vec![Swept::default(); parts];
        let others = shares.iter_mut().map(first_of);
        let targets = [ax.each_mut().map(|ax| &mut **ax)].into_iter().chain(others);
        let tasks = targets.zip(&mut swept).enumerate().map(|(part, (ax, swept))| {
            let columns = first_column(a, part, parts)..first_column(a, part + 1, parts);
            let own =
                aty.each_mut().map(|aty| aty.split_off_mut(..columns.len()).unwrap_or_default());
            (part, columns, ax, own, swept)
        });
        threads::for_each(parts, tasks, |(part, columns, mut ax, aty, swept)| {
            let rows = if part > 0 && m > 0 {
                reach(a, columns.clone(), FORM & MIRROR != 0)
            } else {
                0..m
            };
            ax.iter_mut().flat_map(|ax| ax.get_mut(rows.clone())).for_each(|ax| ax.fill(0.0));
            *swept = Swept { rows, largest: sweep(columns, ax, aty) };
        });
        for (share, Swept { rows, .. }) in shares.iter_mut().zip(&swept[1..]) {
            for (ax, sums) in ax.iter_mut().zip(share).filter(|_| !rows.is_empty()) {
                pass(
                    self.threads,
                    rows.len(),
                    [&mut ax[rows.clone()]],
                    #[inline(always)]
                    |range, [ax]| {
                        add_scaled(ax, 1.0, &sums[rows.start..][range]);
                        NOTHING
                    },
                );
            }
        }
        swept.iter().fold(0.0, |largest, swept| larger(largest, swept.largest))
    }
}

fn first_of<const R: usize>(share: &mut [Vec<f64>; 2]) -> [&mut [f64]; R] {
    let mut vectors = share.iter_mut();
    std::array::from_fn(|_| vectors.next().map(Vec::as_mut_slice).unwrap_or_default())
}

/// Where `part` starts, when a column costs as much as four entries.
fn first_column(a: &Matrix, part: usize, parts: usize) -> usize {
    let (goal, mut columns) = ((a.nnz() + 4 * a.ncols()) / parts * part, 0..a.ncols());
    while !columns.is_empty() {
        let j = columns.start.midpoint(columns.end);
        let before = part == parts || a.starts[j] as usize + 4 * j < goal;
        columns = if before { j + 1..columns.end } else { columns.start..j };
    }
    columns.start
}

/// Adds the `columns`' part of Ax to `ax`, and puts their entries of Aᵀy at the start of `aty`.
/// A `MIRROR` adds those to `ax` too, and counts the diagonal once.
#[inline(always)]
fn sweep<S: Simd, const FORM: u8, const R: usize>(
    simd: S,
    a: &Matrix,
    columns: Range<usize>,
    (x, ax): Several<'_, R>,
    (y, aty): Several<'_, R>,
) -> f64 {
    let [abs, scatters, gathers, mirror] = [ABS, AX, ATY, MIRROR].map(|flag| FORM & flag != 0);
    assert!(!scatters || (ax.iter().all(|ax| ax.len() >= a.nrows()) && x.len() >= columns.end));
    assert!(!gathers || y.len() >= a.nrows());
    assert!(!gathers || mirror || aty.iter().all(|aty| aty.len() >= columns.len()));
    assert!(columns.end <= a.ncols() && (!mirror || a.ncols() == a.nrows()));
    let (starts, rows, values, y) =
        (a.starts.as_ptr(), a.rows.as_ptr(), a.values.as_ptr(), y.as_ptr());
    let (ax, aty) = (ax.map(<[f64]>::as_mut_ptr), aty.map(<[f64]>::as_mut_ptr));
    let mut largest = 0.0;
    let part = |r: usize, term: f64| if r == 0 { term } else { term.abs() };
    // SAFETY: a Matrix's column starts lie within its entries, and a column's rows rise and stay
    // below `nrows`. The assertions above cover the vectors.
    unsafe {
        let value = |p: usize| if abs { (*values.add(p)).abs() } else { *values.add(p) };
        for (k, j) in columns.enumerate() {
            let (mut from, mut to) = (*starts.add(j) as usize, *starts.add(j + 1) as usize);
            let (x, mut sum) = (if scatters { *x.get_unchecked(j) } else { 0.0 }, [0.0; R]);
            if mirror && to > from && *rows.add(to - 1) as usize == j {
                to -= 1;
                sum = std::array::from_fn(|r| part(r, value(to) * x));
            }
            let take = |p: usize, sum: &mut [f64; R]| {
                let (i, value) = (*rows.add(p) as usize, value(p));
                let gathered = if gathers { value * *y.add(i) } else { 0.0 };
                for r in 0..R {
                    if scatters {
                        *ax[r].add(i) += part(r, value * x);
                    }
                    sum[r] += part(r, gathered);
                }
            };
            let row = |p: usize| *rows.add(p) as usize;
            // One stray entry before a dense run is common: the identity in a recursion.
            if to - from > 6 && row(to - 1) - row(from + 1) == to - from - 2 {
                if row(from) + 1 != row(from + 1) {
                    take(from, &mut sum);
                    from += 1;
                }
                let first = row(from);
                let (x, mut sums) = (simd.splat(x), [[simd.splat(0.0); 2]; R]);
                in_vectors::<S>(
                    to - from,
                    #[inline(always)]
                    |i, count| {
                        let v = simd.load(values.add(from + i), count);
                        let y = if gathers { simd.load(y.add(first + i), count) } else { v };
                        for r in 0..R {
                            let v = if abs || r > 0 { simd.abs(v) } else { v };
                            let (x, y) = if r > 0 { (simd.abs(x), simd.abs(y)) } else { (x, y) };
                            if scatters {
                                let to = ax[r].add(first + i);
                                simd.store(to, count, simd.mul_add(v, x, simd.load(to, count)));
                            }
                            sums[r] = [sums[r][1], simd.mul_add(v, y, sums[r][0])];
                        }
                    },
                );
                for r in 0..R {
                    sum[r] += simd.sum(simd.add(sums[r][0], sums[r][1]));
                }
            } else {
                for p in short(from..to) {
                    take(p, &mut sum);
                }
            }
            for r in 0..R {
                match (mirror, gathers, R) {
                    (true, ..) => *ax[r].add(j) += sum[r],
                    (_, true, 1) => *aty[r].add(k) = sum[r],
                    (_, true, _) => *aty[r].add(k) += sum[r],
                    _ => {}
                }
            }
            if R > 1 {
                largest = larger(largest, sum[0].abs());
            }
        }
    }
    largest
}

/// The rows in which a sweep of `columns` changes Ax.
fn reach(a: &Matrix, columns: Range<usize>, mirror: bool) -> Range<usize> {
    let (rows, own) =
        (&a.rows[..], if mirror { (columns.start, columns.end) } else { (usize::MAX, 0) });
    let spans = a.starts[columns.start..=columns.end].windows(2).filter(|ends| ends[0] < ends[1]);
    let (least, end) = spans.fold(own, |(least, end), ends| {
        (
            least.min(rows[ends[0] as usize] as usize),
            end.max(rows[ends[1] as usize - 1] as usize + 1),
        )
    });
    least..end
}
