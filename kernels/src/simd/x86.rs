//! AVX2 and AVX-512, on `pulp`. Its tokens prove that the processor has the instructions, which makes
//! them safe to call.

use std::arch::x86_64::{__m256d, __m256i, __m512d, _CMP_LT_OQ};

pub use pulp::x86::{V3 as Avx2, V4 as Avx512};

use super::operations::Simd;

/// The operations that are one instruction in either set.
macro_rules! instructions {
    ($($name:ident($($argument:ident),*) = $set:ident.$instruction:ident($($operand:ident),*);)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: Self::Vector),*) -> Self::Vector {
            self.$set.$instruction($($operand),*)
        }
    )*};
}

#[inline(always)]
fn first_lanes(simd: Avx2, count: usize) -> __m256i {
    let lanes = simd.avx._mm256_set_epi64x(3, 2, 1, 0);
    simd.avx2._mm256_cmpgt_epi64(simd.avx._mm256_set1_epi64x(count as i64), lanes)
}

impl Simd for Avx2 {
    type Vector = __m256d;
    const LANES: usize = 4;
    const REGISTERS: usize = 16;

    instructions! {
        add(a, b) = avx._mm256_add_pd(a, b);
        sub(a, b) = avx._mm256_sub_pd(a, b);
        mul(a, b) = avx._mm256_mul_pd(a, b);
        div(a, b) = avx._mm256_div_pd(a, b);
        larger(a, b) = avx._mm256_max_pd(b, a);
        mul_add(a, b, c) = fma._mm256_fmadd_pd(a, b, c);
        sub_mul(a, b, c) = fma._mm256_fnmadd_pd(b, c, a);
    }

    #[inline(always)]
    fn splat(self, value: f64) -> __m256d {
        self.avx._mm256_set1_pd(value)
    }

    #[inline(always)]
    fn abs(self, a: __m256d) -> __m256d {
        self.avx._mm256_andnot_pd(self.splat(-0.0), a)
    }

    #[inline(always)]
    fn if_less(self, a: __m256d, b: __m256d, then: __m256d, otherwise: __m256d) -> __m256d {
        self.avx._mm256_blendv_pd(otherwise, then, self.avx._mm256_cmp_pd::<_CMP_LT_OQ>(a, b))
    }

    #[inline(always)]
    fn sum(self, a: __m256d) -> f64 {
        let Self { sse2, avx, .. } = self;
        let pair =
            sse2._mm_add_pd(avx._mm256_castpd256_pd128(a), avx._mm256_extractf128_pd::<1>(a));
        sse2._mm_cvtsd_f64(sse2._mm_add_sd(pair, sse2._mm_unpackhi_pd(pair, pair)))
    }

    #[inline(always)]
    fn lane(self, a: __m256d, lane: usize) -> __m256d {
        match lane {
            0 => self.avx2._mm256_permute4x64_pd::<0x00>(a),
            1 => self.avx2._mm256_permute4x64_pd::<0x55>(a),
            2 => self.avx2._mm256_permute4x64_pd::<0xaa>(a),
            _ => self.avx2._mm256_permute4x64_pd::<0xff>(a),
        }
    }

    #[inline(always)]
    fn sums(self, [a, b, c, d, ..]: [__m256d; 8]) -> __m256d {
        let avx = self.avx;
        let (ab, cd) = (avx._mm256_hadd_pd(a, b), avx._mm256_hadd_pd(c, d));
        self.add(avx._mm256_permute2f128_pd::<0x21>(ab, cd), avx._mm256_blend_pd::<0xc>(ab, cd))
    }

    #[inline(always)]
    unsafe fn load(self, from: *const f64, count: usize) -> __m256d {
        // SAFETY: no more than `count` numbers are read.
        unsafe {
            match count {
                4.. => self.avx._mm256_loadu_pd(from),
                _ => self.avx._mm256_maskload_pd(from, first_lanes(self, count)),
            }
        }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64, count: usize, value: __m256d) {
        // SAFETY: no more than `count` numbers are written.
        unsafe {
            match count {
                4.. => self.avx._mm256_storeu_pd(to, value),
                _ => self.avx._mm256_maskstore_pd(to, first_lanes(self, count), value),
            }
        }
    }
}

/// The sums of neighbouring lanes, from `a` and `b` in turn.
#[inline(always)]
fn pairs(simd: Avx512, a: __m512d, b: __m512d) -> __m512d {
    simd.add(simd.avx512f._mm512_unpacklo_pd(a, b), simd.avx512f._mm512_unpackhi_pd(a, b))
}

/// The sums of neighbouring quarters, of `a` and then of `b`.
#[inline(always)]
fn quarters(simd: Avx512, a: __m512d, b: __m512d) -> __m512d {
    let f = simd.avx512f;
    simd.add(f._mm512_shuffle_f64x2::<0x88>(a, b), f._mm512_shuffle_f64x2::<0xdd>(a, b))
}

#[inline(always)]
fn mask(count: usize) -> u8 {
    ((1u32 << count.min(8)) - 1) as u8
}

impl Simd for Avx512 {
    type Vector = __m512d;
    const LANES: usize = 8;
    const REGISTERS: usize = 32;

    instructions! {
        add(a, b) = avx512f._mm512_add_pd(a, b);
        sub(a, b) = avx512f._mm512_sub_pd(a, b);
        mul(a, b) = avx512f._mm512_mul_pd(a, b);
        div(a, b) = avx512f._mm512_div_pd(a, b);
        larger(a, b) = avx512f._mm512_max_pd(b, a);
        mul_add(a, b, c) = avx512f._mm512_fmadd_pd(a, b, c);
        sub_mul(a, b, c) = avx512f._mm512_fnmadd_pd(b, c, a);
    }

    #[inline(always)]
    fn splat(self, value: f64) -> __m512d {
        self.avx512f._mm512_set1_pd(value)
    }

    #[inline(always)]
    fn abs(self, a: __m512d) -> __m512d {
        self.avx512f._mm512_abs_pd(a)
    }

    #[inline(always)]
    fn if_less(self, a: __m512d, b: __m512d, then: __m512d, otherwise: __m512d) -> __m512d {
        let f = self.avx512f;
        f._mm512_mask_blend_pd(f._mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, b), otherwise, then)
    }

    #[inline(always)]
    fn sum(self, a: __m512d) -> f64 {
        self.avx512f._mm512_reduce_add_pd(a)
    }

    #[inline(always)]
    fn lane(self, a: __m512d, lane: usize) -> __m512d {
        self.avx512f._mm512_permutexvar_pd(self.avx512f._mm512_set1_epi64(lane as i64), a)
    }

    #[inline(always)]
    fn sums(self, v: [__m512d; 8]) -> __m512d {
        let low = quarters(self, pairs(self, v[0], v[1]), pairs(self, v[2], v[3]));
        let high = quarters(self, pairs(self, v[4], v[5]), pairs(self, v[6], v[7]));
        quarters(self, low, high)
    }

    #[inline(always)]
    unsafe fn load(self, from: *const f64, count: usize) -> __m512d {
        // SAFETY: the mask leaves out all but `count` numbers.
        unsafe { self.avx512f._mm512_maskz_loadu_pd(mask(count), from) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64, count: usize, value: __m512d) {
        // SAFETY: the mask leaves out all but `count` numbers.
        unsafe { self.avx512f._mm512_mask_storeu_pd(to, mask(count), value) }
    }
}
