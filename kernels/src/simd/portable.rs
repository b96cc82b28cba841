//! The instruction set of any processor. On ARM the compiler turns it into NEON.

use super::operations::Simd;

/// Pairs in plain Rust, which every processor has.
#[derive(Debug, Clone, Copy)]
pub struct Portable;

impl Simd for Portable {
    type Vector = [f64; 2];
    const LANES: usize = 2;
    const REGISTERS: usize = if cfg!(target_arch = "aarch64") { 32 } else { 16 };

    #[inline(always)]
    fn splat(self, value: f64) -> [f64; 2] {
        [value; 2]
    }

    #[inline(always)]
    fn add(self, a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
        [a[0] + b[0], a[1] + b[1]]
    }

    #[inline(always)]
    fn mul(self, a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
        [a[0] * b[0], a[1] * b[1]]
    }

    #[inline(always)]
    fn mul_add(self, a: [f64; 2], b: [f64; 2], c: [f64; 2]) -> [f64; 2] {
        if cfg!(target_arch = "aarch64") {
            [a[0].mul_add(b[0], c[0]), a[1].mul_add(b[1], c[1])]
        } else {
            self.add(self.mul(a, b), c)
        }
    }

    #[inline(always)]
    fn sub(self, a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
        [a[0] - b[0], a[1] - b[1]]
    }

    #[inline(always)]
    fn div(self, a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
        [a[0] / b[0], a[1] / b[1]]
    }

    #[inline(always)]
    fn if_less(self, a: [f64; 2], b: [f64; 2], then: [f64; 2], otherwise: [f64; 2]) -> [f64; 2] {
        [
            if a[0] < b[0] { then[0] } else { otherwise[0] },
            if a[1] < b[1] { then[1] } else { otherwise[1] },
        ]
    }

    #[inline(always)]
    fn larger(self, a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
        self.if_less(a, b, b, a)
    }

    #[inline(always)]
    fn abs(self, a: [f64; 2]) -> [f64; 2] {
        [a[0].abs(), a[1].abs()]
    }

    #[inline(always)]
    fn sum(self, a: [f64; 2]) -> f64 {
        a[0] + a[1]
    }

    #[inline(always)]
    fn sub_mul(self, a: [f64; 2], b: [f64; 2], c: [f64; 2]) -> [f64; 2] {
        self.mul_add([-b[0], -b[1]], c, a)
    }

    #[inline(always)]
    fn lane(self, a: [f64; 2], lane: usize) -> [f64; 2] {
        [a[lane]; 2]
    }

    #[inline(always)]
    fn sums(self, [a, b, ..]: [[f64; 2]; 8]) -> [f64; 2] {
        [a[0] + a[1], b[0] + b[1]]
    }

    #[inline(always)]
    unsafe fn load(self, from: *const f64, count: usize) -> [f64; 2] {
        // SAFETY: only lanes below `count` are read.
        unsafe { [if count > 0 { *from } else { 0.0 }, if count > 1 { *from.add(1) } else { 0.0 }] }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64, count: usize, value: [f64; 2]) {
        for lane in 0..count.min(2) {
            // SAFETY: the lane is below `count`.
            unsafe { *to.add(lane) = value[lane] }
        }
    }
}
