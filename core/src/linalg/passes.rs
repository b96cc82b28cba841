//! Passes over long vectors, a block at a time.
//!
//! Several loops over one block find it in cache, so a pass reads memory once. Threads take runs
//! of blocks, and their totals are joined in order, so results repeat.

use std::ops::Range;

use logqp_kernels::simd::wide;
use logqp_kernels::sys::threads;

use super::vector::{dot, larger, refill};

/// Entries in a block. A dozen vectors of this length stay in the second-level cache.
pub(crate) const BLOCK: usize = 2048;
/// With fewer blocks, moving the data between cores costs more than sharing saves.
pub(crate) const LEAST_SHARED_BLOCKS: usize = 24;

/// Shares are about this long, or one for each thread. Data that fit in a core's cache then stay there.
const SHARE_BLOCKS: usize = 16;

/// What a pass finds: sums, and maxima that are at least zero.
pub(crate) type Totals<const SUMS: usize, const MAXIMA: usize> = ([f64; SUMS], [f64; MAXIMA]);

/// The totals of a pass that finds nothing.
pub(crate) const NOTHING: Totals<0, 0> = ([], []);

#[inline(always)]
fn join<const S: usize, const M: usize>(a: Totals<S, M>, b: Totals<S, M>) -> Totals<S, M> {
    (std::array::from_fn(|i| a.0[i] + b.0[i]), std::array::from_fn(|i| larger(a.1[i], b.1[i])))
}

/// Calls `work` on each block of `0..len`, with its part of each of `outputs`.
#[inline]
pub(crate) fn pass<const N: usize, const S: usize, const M: usize>(
    threads: usize,
    len: usize,
    outputs: [&mut [f64]; N],
    work: impl Fn(Range<usize>, [&mut [f64]; N]) -> Totals<S, M> + Sync,
) -> Totals<S, M> {
    let start = |block: usize| len.min(block * BLOCK);
    uneven_pass(
        threads,
        len.div_ceil(BLOCK),
        |_, block| start(block),
        outputs,
        #[inline(always)]
        |block, parts| work(start(block)..start(block + 1), parts),
    )
}

/// The same where `start(output, block)` says at which entry of an output a block begins.
pub(crate) fn uneven_pass<const N: usize, const S: usize, const M: usize>(
    threads: usize,
    blocks: usize,
    start: impl Fn(usize, usize) -> usize + Sync,
    mut outputs: [&mut [f64]; N],
    work: impl Fn(usize, [&mut [f64]; N]) -> Totals<S, M> + Sync,
) -> Totals<S, M> {
    #[inline(always)]
    fn cut<'a, const N: usize>(
        outputs: &mut [&'a mut [f64]; N],
        len: impl Fn(usize) -> usize,
    ) -> [&'a mut [f64]; N] {
        std::array::from_fn(|k| {
            let (head, rest) = std::mem::take(&mut outputs[k]).split_at_mut(len(k));
            outputs[k] = rest;
            head
        })
    }
    let zero = ([0.0; S], [0.0; M]);
    let run = |blocks: Range<usize>, mut outputs: [&mut [f64]; N]| {
        wide(
            #[inline(always)]
            || {
                let mut totals = zero;
                for block in blocks {
                    let parts = cut(&mut outputs, |k| start(k, block + 1) - start(k, block));
                    totals = join(totals, work(block, parts));
                }
                totals
            },
        )
    };
    if threads <= 1 || blocks < LEAST_SHARED_BLOCKS {
        return run(0..blocks, outputs);
    }
    let shares = (blocks / SHARE_BLOCKS).clamp(threads, 8 * threads);
    let mut totals = vec![zero; shares];
    let tasks = totals.iter_mut().enumerate().map(|(share, totals)| {
        let (first, end) = (blocks * share / shares, blocks * (share + 1) / shares);
        (first..end, cut(&mut outputs, |k| start(k, end) - start(k, first)), totals)
    });
    threads::for_each(threads, tasks, |(blocks, parts, totals)| *totals = run(blocks, parts));
    totals.into_iter().fold(zero, join)
}

/// Copies `from` to the start of `to`.
pub(crate) fn copy(threads: usize, to: &mut [f64], from: &[f64]) {
    pass(threads, from.len(), [to], |range, [to]| {
        to.copy_from_slice(&from[range]);
        NOTHING
    });
}

/// Makes `vector` `len` zeros. New memory is left untouched.
#[inline]
pub(crate) fn clear(threads: usize, vector: &mut Vec<f64>, len: usize) {
    if len <= BLOCK {
        refill(vector, len, 0.0);
    } else if vector.capacity() < len {
        *vector = Vec::new();
        *vector = vec![0.0; len];
    } else {
        vector.resize(len, 0.0);
        pass(threads, len, [vector], |_, [part]| {
            part.fill(0.0);
            NOTHING
        });
    }
}

/// Gives `vector` the length `len`, for a pass that writes all of it.
#[inline]
pub(crate) fn fit(vector: &mut Vec<f64>, len: usize) {
    if vector.capacity() < len {
        clear(1, vector, len);
    } else {
        vector.resize(len, 0.0);
    }
}

/// aᵀb.
pub(crate) fn inner(threads: usize, a: &[f64], b: &[f64]) -> f64 {
    let ([sum], []) = pass(
        threads,
        a.len(),
        [],
        #[inline(always)]
        |range, []| ([dot(&a[range.clone()], &b[range])], []),
    );
    sum
}
