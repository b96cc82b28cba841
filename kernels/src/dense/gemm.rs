//! C −= A·diag(d)·Bᵀ for an A that stays in cache, and so is read where it lies.

use std::mem::MaybeUninit;

use super::block::{Block, Weights};
use super::microkernel::{strip_width, tile_height, tiles};
use crate::simd::Simd;
use crate::vectorized;

/// The depth taken at a time: a strip of B this deep stays in the first-level cache.
const DEPTH: usize = 192;

/// C −= A·diag(d)·Bᵀ. With `lower`, entries above C's diagonal may or may not be updated.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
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

    /// Does it, on this thread.
    ///
    /// # Safety
    /// The blocks are alive, C overlaps no other, and no other thread writes any of them.
    #[inline(never)]
    pub unsafe fn subtract(self) {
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
