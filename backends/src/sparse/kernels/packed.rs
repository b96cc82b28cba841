//! Finished panels of L in a form made for substitution, and the sweeps through them.
//!
//! The columns come in *groups* of a vector's length. A group leaves out the rows above its first
//! column's diagonal, and its diagonal block holds L below, D on, and Lᵀ above the diagonal. Both
//! sweeps then solve that block within one register. The right-hand sides are only ever stored in
//! whole vectors at fixed places, since a load that straddles recent stores has to wait for them.

use logqp_kernels::dense::Block;
use logqp_kernels::simd::{Simd, in_vectors, prefetch};
use logqp_kernels::vectorized;

/// Taller panels stay as they are: they are few, and moving them is a job for one thread.
const TALLEST: usize = 1024;
/// A sweep fetches this many numbers ahead. Short columns, and going backwards, defeat the
/// processor's own guesses, and then memory delivers at a third of its speed.
const AHEAD: isize = 2048;
/// No vector is longer.
pub const MOST_LANES: usize = 8;
const LANE_NUMBERS: [f64; MOST_LANES] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];

/// Whether a panel of this height is packed.
#[inline(always)]
pub fn applies(height: usize) -> bool {
    height <= TALLEST
}

/// A panel's size.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    pub height: usize,
    pub width: usize,
}

impl Shape {
    /// The entries in each column of the group at column `first`.
    #[inline(always)]
    pub fn rows(self, first: usize) -> usize {
        self.height - first
    }

    /// Where that group starts.
    #[inline(always)]
    pub fn start<S: Simd>(self, first: usize) -> usize {
        first * (2 * self.height + S::LANES - first) / 2
    }

    #[inline(always)]
    pub fn len<S: Simd>(self, _: S) -> usize {
        let last = self.width / S::LANES * S::LANES;
        self.start::<S>(last) + (self.width - last) * (self.height - last)
    }

    /// The numbers that a finished panel takes.
    #[inline]
    pub fn stored_len(self) -> u64 {
        match applies(self.height) {
            true => vectorized!(simd => self.len(simd)) as u64,
            false => self.height as u64 * self.width as u64,
        }
    }
}

/// `before` in the lanes before `c`, and `others` in the rest.
#[inline(always)]
pub fn split<S: Simd>(simd: S, c: usize, before: S::Vector, others: S::Vector) -> S::Vector {
    simd.if_less(simd.read(&LANE_NUMBERS), simd.splat(c as f64), before, others)
}

/// Packs a finished `panel` where it is, if that [`applies`].
///
/// # Safety
/// The panel is alive and contiguous, and no other thread uses it.
#[inline(always)]
pub unsafe fn pack(panel: Block) {
    if applies(panel.rows) {
        // SAFETY: the caller's promise.
        vectorized!(simd => unsafe { shift(simd, panel) });
    }
}

#[inline(always)]
pub unsafe fn shift<S: Simd>(simd: S, panel: Block) {
    let shape = Shape { height: panel.rows, width: panel.columns };
    for first in (0..panel.columns).step_by(S::LANES) {
        let (count, stride) = (S::LANES.min(panel.columns - first), panel.rows - first);
        let group = panel.at(shape.start::<S>(first), 0);
        // SAFETY: all lies within the panel, and each number moves back after it is read.
        unsafe {
            for c in 0..if first > 0 { count } else { 0 } {
                let (from, to) = (panel.at(first, first + c), group.add(c * stride));
                in_vectors::<S>(
                    stride,
                    #[inline(always)]
                    |at, count| simd.store(to.add(at), count, simd.load(from.add(at), count)),
                );
            }
            for c in 1..S::LANES {
                if c < count {
                    (0..c).for_each(|p| *group.add(c * stride + p) = *group.add(p * stride + c));
                }
            }
        }
    }
}

/// One group, and the right-hand sides from its first row on.
#[derive(Clone, Copy)]
struct Group<S, const R: usize> {
    simd: S,
    l: *const f64,
    rows: usize,
    x: [*mut f64; R],
    far: bool,
}

impl<S: Simd, const R: usize> Group<S, R> {
    /// Asks for as much as the vector of rows at `at` takes, further on in the `direction` ±1.
    #[inline(always)]
    fn fetch(self, at: usize, columns: usize, direction: isize) {
        if !self.far {
            return;
        }
        let from = self.l.wrapping_add(if direction > 0 { 0 } else { columns * self.rows });
        for line in 0..(S::LANES * S::LANES).div_ceil(8) {
            if 8 * line < columns * S::LANES {
                let ahead = AHEAD + (columns * at + 8 * line) as isize;
                prefetch(from.wrapping_offset(direction * ahead));
            }
        }
    }

    #[inline(always)]
    unsafe fn forward(self, columns: usize) {
        let Self { simd, l, rows, x, .. } = self;
        let (zero, mut d) = (simd.splat(0.0), simd.splat(1.0));
        let (mut own, mut weights) = ([zero; R], [[zero; MOST_LANES]; R]);
        self.fetch(0, columns, 1);
        // SAFETY: the group has `columns` of `rows` entries, and the vectors are padded.
        unsafe {
            for r in 0..R {
                own[r] = simd.load(x[r], S::LANES);
            }
            for c in 0..S::LANES {
                if c < columns {
                    let column = simd.load(l.add(c * rows), rows);
                    d = split(simd, c, d, column);
                    for r in 0..R {
                        weights[r][c] = simd.lane(own[r], c);
                        own[r] =
                            split(simd, c + 1, own[r], simd.sub_mul(own[r], column, weights[r][c]));
                    }
                }
            }
            for r in 0..R {
                simd.store(x[r], S::LANES, split(simd, columns, simd.div(own[r], d), own[r]));
            }
            in_vectors::<S>(
                rows.saturating_sub(S::LANES),
                #[inline(always)]
                |at, count| {
                    let (at, mut sums) = (at + S::LANES, [zero; R]);
                    self.fetch(at, columns, 1);
                    for r in 0..R {
                        sums[r] = simd.load(x[r].add(at), S::LANES);
                    }
                    for c in 0..S::LANES {
                        if c < columns {
                            let column = simd.load(l.add(c * rows + at), count);
                            for r in 0..R {
                                sums[r] = simd.sub_mul(sums[r], column, weights[r][c]);
                            }
                        }
                    }
                    for r in 0..R {
                        simd.store(x[r].add(at), S::LANES, sums[r]);
                    }
                },
            );
        }
    }

    #[inline(always)]
    unsafe fn backward(self, columns: usize) {
        let Self { simd, l, rows, x, .. } = self;
        let zero = simd.splat(0.0);
        let (mut own, mut sums) = ([zero; R], [[zero; MOST_LANES]; R]);
        self.fetch(0, columns, -1);
        // SAFETY: as in `forward`.
        unsafe {
            for r in 0..R {
                own[r] = simd.load(x[r], S::LANES);
            }
            // A short group's first vector already has rows from below its diagonal block.
            let from = if columns < S::LANES { 0 } else { S::LANES };
            in_vectors::<S>(
                rows - from,
                #[inline(always)]
                |at, count| {
                    let (at, mut known) = (at + from, [zero; R]);
                    self.fetch(at, columns, -1);
                    for r in 0..R {
                        known[r] = simd.load(x[r].add(at), S::LANES);
                        if columns < S::LANES && at == 0 {
                            known[r] = split(simd, columns, zero, known[r]);
                        }
                    }
                    for c in 0..S::LANES {
                        if c < columns {
                            let column = simd.load(l.add(c * rows + at), count);
                            for r in 0..R {
                                sums[r][c] = simd.mul_add(column, known[r], sums[r][c]);
                            }
                        }
                    }
                },
            );
            for r in 0..R {
                own[r] = simd.sub(own[r], simd.sums(sums[r]));
            }
            for c in (1..S::LANES).rev() {
                if c < columns {
                    let row = simd.load(l.add(c * rows), c);
                    for r in 0..R {
                        own[r] =
                            split(simd, c, simd.sub_mul(own[r], row, simd.lane(own[r], c)), own[r]);
                    }
                }
            }
            for r in 0..R {
                simd.store(x[r], S::LANES, own[r]);
            }
        }
    }
}

/// Substitutes through a packed panel: `FORWARDS`, which also divides by D, or backwards. The
/// vectors are padded with zeros to a multiple of `MOST_LANES`. A `far` factor is fetched ahead.
#[inline(always)]
pub fn sweep<S: Simd, const R: usize, const FORWARDS: bool>(
    simd: S,
    l: &[f64],
    shape: Shape,
    vectors: [&mut [f64]; R],
    far: bool,
) {
    let Shape { height, width } = shape;
    let padded = height.next_multiple_of(MOST_LANES);
    assert!(width <= height && l.len() >= shape.len(simd));
    assert!(vectors.iter().all(|vector| vector.len() >= padded));
    let (vectors, groups) = (vectors.map(|vector| vector.as_mut_ptr()), width.div_ceil(S::LANES));
    for step in 0..groups {
        let first = S::LANES * if FORWARDS { step } else { groups - 1 - step };
        let (l, x) = (
            l.as_ptr().wrapping_add(shape.start::<S>(first)),
            vectors.map(|x| x.wrapping_add(first)),
        );
        let (group, columns) = (Group { simd, l, rows: shape.rows(first), x, far }, width - first);
        // SAFETY: the assertions cover the panel and the vectors.
        unsafe {
            match (FORWARDS, columns >= S::LANES) {
                (true, true) => group.forward(S::LANES),
                (true, false) => group.forward(columns),
                (false, true) => group.backward(S::LANES),
                (false, false) => group.backward(columns),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use logqp_core::internal::scrambled;

    use super::*;
    use logqp_kernels::dense::{backward, forward};
    use logqp_kernels::in_every_instruction_set;

    fn compare<S: Simd>(simd: S) {
        for (height, width) in
            (1..28).flat_map(|height| (1..=height).map(move |width| (height, width)))
        {
            let full: Vec<f64> = (0..height * width).map(|p| 0.2 + 0.3 * scrambled(p)).collect();
            let mut packed = full.clone();
            // SAFETY: the block is the vector's own.
            unsafe { shift(simd, Block::new(&mut packed, height, width)) };
            let shape = Shape { height, width };
            packed.truncate(shape.len(simd));
            let entry = |r: usize, i: usize| if i < height { scrambled(99 * r + i) } else { 0.0 };
            let mut ours = [0, 1].map(|r| (0..32).map(|i| entry(r, i)).collect::<Vec<_>>());
            let mut plain = ours.each_ref().map(|x| x[..height].to_vec());
            forward(simd, &full, width, plain.each_mut().map(|x| &mut x[..]));
            backward(simd, &full, width, plain.each_mut().map(|x| &mut x[..]));
            sweep::<S, 2, true>(simd, &packed, shape, ours.each_mut().map(|x| &mut x[..]), true);
            sweep::<S, 2, false>(simd, &packed, shape, ours.each_mut().map(|x| &mut x[..]), true);
            for (ours, plain) in ours.iter().zip(&plain).flat_map(|(a, b)| a.iter().zip(b)) {
                assert!((ours - plain).abs() < 1e-11, "{height} by {width}: {ours} and {plain}");
            }
        }
    }

    #[test]
    fn sweeps_match_those_of_a_full_panel_in_every_instruction_set() {
        in_every_instruction_set!(compare);
    }
}
