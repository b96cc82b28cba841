//! C −= A·diag(d)·Bᵀ, the operation in which a factorization spends its time.

use std::mem::MaybeUninit;

use super::block::{Block, Weights};
use super::microkernel::{strip_width, tile_height, tiles};
use crate::simd::{Simd, in_vectors};
use crate::sys::threads;
use crate::vectorized;

/// The depth taken at a time: a strip of B this deep stays in the first-level cache.
const DEPTH: usize = 192;
/// The rows of A and of B that are packed at a time, for the second- and third-level cache.
const PACKED_ROWS: [usize; 2] = [120, 1024];
/// A smaller A stays in cache as it is, and a narrower C does not repay packing it.
const LEAST_PACKED: [usize; 2] = [12_000, 40];
/// A thread is given no fewer multiplications.
const LEAST_SHARE: usize = 250_000;

/// One thread's room for packed operands.
#[derive(Debug, Default)]
pub struct Packs(Vec<f64>);

impl Packs {
    /// The numbers needed for products of up to this many columns.
    fn len(columns: usize) -> usize {
        if columns < LEAST_PACKED[1] {
            0
        } else {
            DEPTH * (PACKED_ROWS[0] + PACKED_ROWS[1].min(columns + 8)) + 8
        }
    }

    pub fn bytes(columns: usize) -> f64 {
        8.0 * Self::len(columns) as f64
    }

    pub fn new(columns: usize) -> Self {
        Self(Vec::with_capacity(Self::len(columns)))
    }
}

impl AsMut<Self> for Packs {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

/// C −= A·diag(d)·Bᵀ. With `lower`, entries above C's diagonal may or may not be updated.
#[derive(Debug, Clone, Copy)]
pub struct Product {
    pub c: Block,
    pub a: Block,
    pub d: Weights,
    pub b: Block,
    pub lower: bool,
}

impl Product {
    /// The lower part of C −= A·diag(d)·Aᵀ, for as many columns as C has.
    #[inline(always)]
    pub fn symmetric(c: Block, a: Block, d: Weights) -> Self {
        Self { c, a, d, b: a.part((0, 0), c.columns, a.columns), lower: true }
    }

    /// Runs on a thread for each of `tools`. Each entry's arithmetic is the same on any number.
    ///
    /// # Safety
    /// The blocks are alive, C overlaps no other, and no other thread writes any of them.
    pub unsafe fn subtract<T: AsMut<Packs> + Send>(self, tools: &mut [T]) {
        let (rows, columns) = (self.c.rows, self.c.columns);
        let area = |j: usize| j * rows - if self.lower { j * j / 2 } else { 0 };
        let parts = tools
            .len()
            .min(area(columns).saturating_mul(self.a.columns) / LEAST_SHARE)
            .min(columns / 16);
        if parts <= 1 {
            // SAFETY: the caller's promise.
            return unsafe { self.subtract_here(tools[0].as_mut()) };
        }
        let start = |part: usize| {
            let goal = area(columns) / parts * part;
            (0..columns)
                .step_by(8)
                .find(|&j| part < parts && area(j + 4) >= goal)
                .unwrap_or(columns)
        };
        threads::for_each(parts, tools[..parts].iter_mut().enumerate(), |(part, tool)| {
            let (first, end) = (start(part), start(part + 1));
            let top = if self.lower { first } else { 0 };
            let c = self.c.part((top, first), rows - top, end - first);
            let share = Self { c, a: self.a.below(top), b: self.b.below(first), ..self };
            // SAFETY: the caller's promise, and the parts write different columns.
            unsafe { share.subtract_here(tool.as_mut()) }
        });
    }

    unsafe fn subtract_here(self, packs: &mut Packs) {
        let packed =
            self.a.rows * self.a.columns >= LEAST_PACKED[0] && self.c.columns >= LEAST_PACKED[1];
        // SAFETY: the promise of `subtract`. The room is only read where it was written.
        unsafe {
            if packed && packs.0.capacity() >= Packs::len(self.c.columns) {
                let room = packs.0.as_mut_ptr();
                vectorized!(simd => self.packed(simd, room.add(room.align_offset(64).min(8))));
            } else {
                self.in_place();
            }
        }
    }

    /// Without packing A.
    ///
    /// # Safety
    /// As for [`subtract`](Self::subtract).
    #[inline(never)]
    pub unsafe fn in_place(self) {
        #[repr(align(64))]
        struct Strip([MaybeUninit<f64>; 8 * DEPTH]);
        let mut strip = Strip([MaybeUninit::uninit(); 8 * DEPTH]);
        let strip = strip.0.as_mut_ptr().cast::<f64>();
        // SAFETY: the caller's promise. `pack_strip` writes all of the strip that `tiles` reads.
        vectorized!(simd => unsafe {
            let (Self { c, a, .. }, width) = (self, strip_width(simd));
            for k in (0..a.columns).step_by(DEPTH) {
                let depth = DEPTH.min(a.columns - k);
                for j in (0..c.columns).step_by(width) {
                    let (columns, top) = (width.min(c.columns - j), if self.lower { j } else { 0 });
                    self.pack_strip(simd, (j, k), (columns, depth), strip);
                    let mut i = top;
                    while i < c.rows {
                        let rows = tile_height(simd).min(c.rows - i);
                        tiles(simd, c.part((i, j), rows, columns), a.part((i, k), rows, depth), strip);
                        i += rows;
                    }
                }
            }
        });
    }

    #[inline(always)]
    unsafe fn packed<S: Simd>(self, simd: S, room: *mut f64) {
        let (Self { c, a, .. }, width, height) = (self, strip_width(simd), tile_height(simd));
        let step = a.columns.div_ceil(a.columns.div_ceil(DEPTH));
        // SAFETY: the caller's promise, and `room` holds both packs.
        unsafe {
            let (a_pack, b_pack) = (room, room.add(DEPTH * PACKED_ROWS[0]));
            for k in (0..a.columns).step_by(step) {
                let depth = step.min(a.columns - k);
                for first in (0..c.columns).step_by(PACKED_ROWS[1]) {
                    let end = c.columns.min(first + PACKED_ROWS[1]);
                    for j in (first..end).step_by(width) {
                        self.pack_strip(
                            simd,
                            (j, k),
                            (width.min(end - j), depth),
                            b_pack.add((j - first) * depth),
                        );
                    }
                    for top in (if self.lower { first } else { 0 }..c.rows).step_by(PACKED_ROWS[0])
                    {
                        let bottom = c.rows.min(top + PACKED_ROWS[0]);
                        for p in 0..depth {
                            for i in (top..bottom).step_by(height) {
                                let (from, to) =
                                    (a.at(i, k + p), a_pack.add((i - top) * depth + p * height));
                                in_vectors::<S>(
                                    height.min(bottom - i),
                                    #[inline(always)]
                                    |at, count| {
                                        simd.store(
                                            to.add(at),
                                            S::LANES,
                                            simd.load(from.add(at), count),
                                        )
                                    },
                                );
                            }
                        }
                        for j in
                            (first..if self.lower { end.min(bottom) } else { end }).step_by(width)
                        {
                            for i in (top..bottom)
                                .step_by(height)
                                .filter(|i| !self.lower || i + height > j)
                            {
                                let rows = height.min(bottom - i);
                                let a = Block {
                                    start: a_pack.add((i - top) * depth),
                                    rows,
                                    columns: depth,
                                    stride: height,
                                };
                                tiles(
                                    simd,
                                    c.part((i, j), rows, width.min(end - j)),
                                    a,
                                    b_pack.add((j - first) * depth),
                                );
                            }
                        }
                    }
                }
            }
        }
    }

    /// Writes −d·Bᵀ for some rows of B, padded with zeros to a strip's width.
    #[inline(always)]
    unsafe fn pack_strip<S: Simd>(
        self,
        simd: S,
        (j, k): (usize, usize),
        (columns, depth): (usize, usize),
        to: *mut f64,
    ) {
        let width = strip_width(simd);
        for p in 0..depth {
            // SAFETY: the rows and the depth lie within B and d, and `to` holds a strip.
            unsafe {
                let d = simd.splat(-*self.d.0.at(0, k + p));
                for at in (0..width).step_by(S::LANES) {
                    let b = simd.load(self.b.at(j + at, k + p), columns.saturating_sub(at));
                    simd.store(to.add(p * width + at), S::LANES, simd.mul(b, d));
                }
            }
        }
    }
}
