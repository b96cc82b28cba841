//! A matrix stored by rows, and loops over rows that threads share.

use std::ops::Range;

use logqp_kernels::simd::{prefetch, short, stay_scalar, wide};
use logqp_kernels::sys::memory::take_room;
use logqp_kernels::sys::threads;

/// Rows in one share of a loop. Shares do not depend on the number of threads, so neither do results.
const SHARE: usize = 2048;
/// A vector of more bytes outgrows a core's own cache. Its entries are then fetched `AHEAD` reads early.
const CACHED: usize = 1 << 19;
pub(super) const AHEAD: usize = 48;

/// A number for each of R right-hand sides. `array::from_fn` is not always inlined.
#[inline(always)]
pub(super) fn each<const R: usize>(value: impl Fn(usize) -> f64) -> [f64; R] {
    let mut values = [0.0; R];
    for r in 0..R {
        values[r] = value(r);
    }
    values
}

/// A thread's copy of an entry of x, and its sum there. They share a cache line, and no other core has it.
pub(super) type Entry<const R: usize> = [[f64; R]; 2];

#[derive(Debug, Default)]
pub(super) struct Csr {
    starts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Csr {
    /// Takes `(row, column, value)` entries, and allocates only if they are more than before.
    pub(super) fn load(
        &mut self,
        rows: usize,
        entries: impl Iterator<Item = (u32, u32, f64)> + Clone,
    ) {
        let Self { starts, columns, values } = self;
        starts.clear();
        starts.resize(rows + 1, 0);
        entries.clone().for_each(|(i, ..)| starts[i as usize + 1] += 1);
        let count =
            starts[1..].iter_mut().fold(0, |sum, start| sum + std::mem::replace(start, sum));
        take_room(columns, count as usize);
        take_room(values, count as usize);
        columns.resize(count as usize, 0);
        values.resize(count as usize, 0.0);
        entries.for_each(|(i, j, value)| {
            let next = &mut starts[i as usize + 1];
            (columns[*next as usize], values[*next as usize]) = (j, value);
            *next += 1;
        });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    #[inline(always)]
    pub(super) fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let span = self.starts[i] as usize..self.starts[i + 1] as usize;
        self.columns[span.clone()].iter().zip(&self.values[span]).map(|(&j, &v)| (j as usize, v))
    }

    pub(super) fn len_of(&self, i: usize) -> usize {
        (self.starts[i + 1] - self.starts[i]) as usize
    }

    /// Asks for the part of a large `x` that a loop at the entry `p` will soon read.
    #[inline(always)]
    fn fetch_ahead<T>(&self, p: usize, x: &[T]) {
        if size_of_val(x) > CACHED
            && let Some(&later) = self.columns.get(p + AHEAD)
        {
            prefetch(x.as_ptr().wrapping_add(later as usize));
        }
    }

    /// Row i times each of R interleaved vectors.
    #[inline(always)]
    pub(super) fn times<const R: usize>(&self, i: usize, x: &[[f64; R]]) -> [f64; R] {
        let span = self.starts[i] as usize..self.starts[i + 1] as usize;
        let (columns, values) = (&self.columns[span.clone()], &self.values[span.clone()]);
        let mut sum = [0.0; R];
        for p in short(0..columns.len().min(values.len())) {
            self.fetch_ahead(span.start + p, x);
            let (value, x) = (values[p], x[columns[p] as usize]);
            sum = each(|r| sum[r] + value * x[r]);
        }
        sum
    }

    /// Adds Σ weightsᵢ·aᵢaᵢᵀx over `rows` to the sums in `share`. Each row is read once, for both
    /// of its products.
    #[inline(always)]
    fn add_gram<const R: usize>(
        &self,
        rows: Range<usize>,
        weights: &[f64],
        share: &mut [Entry<R>],
    ) {
        for (ends, weight) in self.starts[rows.start..=rows.end].windows(2).zip(&weights[rows]) {
            if *weight == 0.0 {
                continue;
            }
            let span = ends[0] as usize..ends[1] as usize;
            let (columns, values) = (&self.columns[span.clone()], &self.values[span.clone()]);
            let mut sum = [0.0; R];
            for (p, (&j, value)) in (span.start..).zip(columns.iter().zip(values)) {
                self.fetch_ahead(p, share);
                let [x, _] = share[j as usize];
                sum = each(|r| sum[r] + value * x[r]);
                stay_scalar();
            }
            sum = each(|r| weight * sum[r]);
            for (&j, value) in columns.iter().zip(values) {
                let [_, out] = &mut share[j as usize];
                *out = each(|r| out[r] + value * sum[r]);
                stay_scalar();
            }
        }
    }

    /// Fills `shares` with entries whose sums add up to Aᵀ·diag(weights)·Ax, each on a thread of its own.
    pub(super) fn gram<const R: usize>(
        &self,
        weights: &[f64],
        x: &[[f64; R]],
        shares: &mut [Vec<f64>],
    ) {
        let (parts, rows) = (shares.len(), weights.len());
        let start = |part: usize| match part == parts {
            true => rows,
            false => self.starts[..rows]
                .partition_point(|&start| (start as usize) < self.values.len() / parts * part),
        };
        threads::for_each(parts, shares.iter_mut().enumerate(), |(part, share)| {
            let share = &mut share.as_chunks_mut::<R>().0.as_chunks_mut().0[..x.len()];
            wide(
                #[inline(always)]
                || {
                    share.iter_mut().zip(x).for_each(|(entry, &x)| *entry = [x, [0.0; R]]);
                    self.add_gram(start(part)..start(part + 1), weights, share);
                },
            );
        });
    }

    /// Σ aᵢⱼ²·weights[j] over row i.
    #[inline(always)]
    pub(super) fn weighted_square(&self, i: usize, weights: &[f64]) -> f64 {
        self.gather(i, weights).map(|(_, value, weight)| value * value * weight).sum()
    }

    /// Row i's columns and values, each with its entry of `x`. It suits a loop over consecutive rows.
    #[inline(always)]
    pub(super) fn gather(&self, i: usize, x: &[f64]) -> impl Iterator<Item = (usize, f64, f64)> {
        (self.starts[i] as usize..).zip(self.row(i)).map(move |(p, (j, value))| {
            self.fetch_ahead(p, x);
            (j, value, x[j])
        })
    }
}

/// Runs loops over rows on several threads.
#[derive(Debug, Default)]
pub(super) struct Loops {
    threads: usize,
    sums: Vec<[[f64; 2]; 2]>,
}

impl Loops {
    pub(super) fn new(threads: usize, rows: usize) -> Self {
        Self { threads, sums: vec![[[0.0; 2]; 2]; rows.div_ceil(SHARE)] }
    }

    /// Calls `work(i, &mut out[i])` for each i, and adds up what it returns. R is at most 2.
    #[inline]
    pub(super) fn sum<T: Send, const R: usize>(
        &mut self,
        out: &mut [T],
        work: impl Fn(usize, &mut T) -> [f64; R] + Sync,
    ) -> [f64; R] {
        self.totals::<T, R, false>(out, work)[0]
    }

    /// The same, and with `PEAKS` also the largest that it returns.
    #[inline]
    pub(super) fn totals<T: Send, const R: usize, const PEAKS: bool>(
        &mut self,
        out: &mut [T],
        work: impl Fn(usize, &mut T) -> [f64; R] + Sync,
    ) -> [[f64; R]; 2] {
        let sums = &mut self.sums[..out.len().div_ceil(SHARE)];
        let shares = out.chunks_mut(SHARE).zip(&mut *sums).enumerate();
        threads::for_each(self.threads, shares, |(share, (out, total))| {
            wide(
                #[inline(always)]
                || {
                    let [mut sum, mut peak] = [[0.0; R]; 2];
                    for (i, out) in (share * SHARE..).zip(out) {
                        let terms = work(i, out);
                        sum = each(|r| sum[r] + terms[r]);
                        peak =
                            each(|r| if PEAKS && terms[r] > peak[r] { terms[r] } else { peak[r] });
                    }
                    total[0][..R].copy_from_slice(&sum);
                    total[1][..R].copy_from_slice(&peak);
                },
            );
        });
        [
            each(|r| sums.iter().map(|[sum, _]| sum[r]).sum()),
            each(|r| sums.iter().map(|[_, peak]| peak[r]).fold(0.0, f64::max)),
        ]
    }

    /// Sets `out[i]` to `value(i, out[i])`.
    #[inline]
    pub(super) fn set<T: Send + Copy>(
        &mut self,
        out: &mut [T],
        value: impl Fn(usize, T) -> T + Sync,
    ) {
        self.sum(
            out,
            #[inline(always)]
            |i, out| {
                *out = value(i, *out);
                []
            },
        );
    }
}
