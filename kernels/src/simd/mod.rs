//! Vector instructions, chosen at run time.
//!
//! A value of a [`Simd`] type proves that the processor has its instructions. `vectorized!`
//! compiles an expression once for each type, and [`wide`] compiles plain loops for the compiler to
//! vectorize. Whatever they call must be `#[inline(always)]` to be compiled along.

mod hints;

pub use hints::{prefetch, short, stay_scalar};

/// One instruction set.
#[allow(missing_docs)]
pub trait Simd: Copy {
    type Vector: Copy;
    /// The numbers in a vector.
    const LANES: usize;
    /// Whether there are 32 vector registers, and not 16.
    const ROOMY: bool;

    fn splat(self, value: f64) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// a·b + c.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn div(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `then` where a < b, and `otherwise` elsewhere, as for NaN.
    fn if_less(
        self,
        a: Self::Vector,
        b: Self::Vector,
        then: Self::Vector,
        otherwise: Self::Vector,
    ) -> Self::Vector;
    /// `a` if either is NaN.
    fn larger(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn abs(self, a: Self::Vector) -> Self::Vector;
    fn sum(self, a: Self::Vector) -> f64;
    /// a − b·c.
    fn sub_mul(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// The same for single numbers.
    #[inline(always)]
    fn sub_mul_one(self, a: f64, b: f64, c: f64) -> f64 {
        // Without the instruction, a fused product is a slow call.
        if Self::LANES > 2 || cfg!(target_arch = "aarch64") {
            (-b).mul_add(c, a)
        } else {
            a - b * c
        }
    }
    /// One lane of `a`, in all lanes.
    fn lane(self, a: Self::Vector, lane: usize) -> Self::Vector;
    /// The sum of each of the first `LANES` vectors.
    fn sums(self, vectors: [Self::Vector; 8]) -> Self::Vector;

    /// Reads `count` numbers, at most a vector's, and makes the other lanes zero.
    ///
    /// # Safety
    /// `from` points to `count` numbers.
    unsafe fn load(self, from: *const f64, count: usize) -> Self::Vector;

    /// Writes the first `count` lanes.
    ///
    /// # Safety
    /// `to` points to `count` numbers that the caller may write.
    unsafe fn store(self, to: *mut f64, count: usize, value: Self::Vector);
}

/// Pairs in plain Rust, which every processor has.
#[derive(Debug, Clone, Copy)]
pub struct Portable;

impl Simd for Portable {
    type Vector = [f64; 2];
    const LANES: usize = 2;
    const ROOMY: bool = cfg!(target_arch = "aarch64");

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

#[cfg(target_arch = "x86_64")]
pub use x86::{Avx2, Avx512};

#[cfg(target_arch = "x86_64")]
// Every block here is safe for one reason: `self` exists only where `detect` found the instructions.
#[allow(clippy::undocumented_unsafe_blocks)]
mod x86 {
    use std::arch::x86_64::*;

    use super::Simd;

    /// Defines an instruction set's type, and the operations that are one instruction in it.
    macro_rules! instruction_set {
        ($name:ident, $vector:ty, $lanes:literal, $features:literal, [$($feature:tt),*],
         [$splat:ident, $add:ident, $mul:ident, $mul_add:ident, $and_not:ident],
         [$sub:ident, $div:ident, $max:ident], $($rest:item)*) => {
            /// Proof that the processor has the instructions of this name.
            #[derive(Debug, Clone, Copy)]
            pub struct $name(());

            impl $name {
                /// Asks the processor.
                #[inline]
                pub fn detect() -> Option<Self> {
                    ($(is_x86_feature_detected!($feature))&&*).then_some(Self(()))
                }

                /// Runs `work`, compiled for these instructions.
                #[inline(always)]
                pub fn enter<R>(self, work: impl FnOnce() -> R) -> R {
                    #[target_feature(enable = $features)]
                    #[cfg_attr(target_os = "linux", unsafe(link_section = concat!(".text.logqp.", stringify!($name))))]
                    fn compiled<R>(work: impl FnOnce() -> R) -> R {
                        work()
                    }
                    unsafe { compiled(work) }
                }
            }

            impl Simd for $name {
                type Vector = $vector;
                const LANES: usize = $lanes;
                const ROOMY: bool = $lanes == 8;

                #[inline(always)]
                fn splat(self, value: f64) -> $vector {
                    unsafe { $splat(value) }
                }

                #[inline(always)]
                fn add(self, a: $vector, b: $vector) -> $vector {
                    unsafe { $add(a, b) }
                }

                #[inline(always)]
                fn mul(self, a: $vector, b: $vector) -> $vector {
                    unsafe { $mul(a, b) }
                }

                #[inline(always)]
                fn mul_add(self, a: $vector, b: $vector, c: $vector) -> $vector {
                    unsafe { $mul_add(a, b, c) }
                }

                #[inline(always)]
                fn abs(self, a: $vector) -> $vector {
                    unsafe { $and_not($splat(-0.0), a) }
                }

                #[inline(always)]
                fn sub(self, a: $vector, b: $vector) -> $vector {
                    unsafe { $sub(a, b) }
                }

                #[inline(always)]
                fn div(self, a: $vector, b: $vector) -> $vector {
                    unsafe { $div(a, b) }
                }

                #[inline(always)]
                fn larger(self, a: $vector, b: $vector) -> $vector {
                    unsafe { $max(b, a) }
                }

                $(#[inline(always)] $rest)*
            }
        };
    }

    #[inline(always)]
    unsafe fn first_lanes(count: usize) -> __m256i {
        unsafe {
            _mm256_cmpgt_epi64(_mm256_set1_epi64x(count as i64), _mm256_set_epi64x(3, 2, 1, 0))
        }
    }

    impl Avx2 {
        /// As `enter`, for code that processors with AVX-512 run too.
        #[inline(always)]
        pub(super) fn widen<R>(self, work: impl FnOnce() -> R) -> R {
            #[target_feature(enable = "avx2,fma")]
            #[cfg_attr(target_os = "linux", unsafe(link_section = ".text.logqp.wide"))]
            fn compiled<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            unsafe { compiled(work) }
        }
    }

    instruction_set! {
        Avx2, __m256d, 4, "avx2,fma", ["avx2", "fma"],
        [_mm256_set1_pd, _mm256_add_pd, _mm256_mul_pd, _mm256_fmadd_pd, _mm256_andnot_pd],
        [_mm256_sub_pd, _mm256_div_pd, _mm256_max_pd],

        fn if_less(self, a: __m256d, b: __m256d, then: __m256d, otherwise: __m256d) -> __m256d {
            unsafe { _mm256_blendv_pd(otherwise, then, _mm256_cmp_pd::<_CMP_LT_OQ>(a, b)) }
        }

        fn sum(self, a: __m256d) -> f64 {
            unsafe {
                let pair = _mm_add_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd::<1>(a));
                _mm_cvtsd_f64(_mm_add_sd(pair, _mm_unpackhi_pd(pair, pair)))
            }
        }

        fn sub_mul(self, a: __m256d, b: __m256d, c: __m256d) -> __m256d {
            unsafe { _mm256_fnmadd_pd(b, c, a) }
        }

        fn lane(self, a: __m256d, lane: usize) -> __m256d {
            unsafe {
                match lane {
                    0 => _mm256_permute4x64_pd::<0x00>(a),
                    1 => _mm256_permute4x64_pd::<0x55>(a),
                    2 => _mm256_permute4x64_pd::<0xaa>(a),
                    _ => _mm256_permute4x64_pd::<0xff>(a),
                }
            }
        }

        fn sums(self, [a, b, c, d, ..]: [__m256d; 8]) -> __m256d {
            unsafe {
                let (ab, cd) = (_mm256_hadd_pd(a, b), _mm256_hadd_pd(c, d));
                self.add(_mm256_permute2f128_pd::<0x21>(ab, cd), _mm256_blend_pd::<0xc>(ab, cd))
            }
        }

        unsafe fn load(self, from: *const f64, count: usize) -> __m256d {
            unsafe {
                if count >= 4 {
                    _mm256_loadu_pd(from)
                } else {
                    _mm256_maskload_pd(from, first_lanes(count))
                }
            }
        }

        unsafe fn store(self, to: *mut f64, count: usize, value: __m256d) {
            unsafe {
                if count >= 4 {
                    _mm256_storeu_pd(to, value)
                } else {
                    _mm256_maskstore_pd(to, first_lanes(count), value)
                }
            }
        }
    }

    /// The sums of neighbouring lanes, from `a` and `b` in turn.
    #[inline(always)]
    unsafe fn pairs(a: __m512d, b: __m512d) -> __m512d {
        unsafe { _mm512_add_pd(_mm512_unpacklo_pd(a, b), _mm512_unpackhi_pd(a, b)) }
    }

    /// The sums of neighbouring quarters, of `a` and then of `b`.
    #[inline(always)]
    unsafe fn quarters(a: __m512d, b: __m512d) -> __m512d {
        unsafe {
            _mm512_add_pd(_mm512_shuffle_f64x2::<0x88>(a, b), _mm512_shuffle_f64x2::<0xdd>(a, b))
        }
    }

    #[inline(always)]
    fn mask(count: usize) -> u8 {
        ((1u32 << count.min(8)) - 1) as u8
    }

    instruction_set! {
        Avx512, __m512d, 8, "avx512f,avx512dq,avx512vl,avx2,fma,bmi2",
        ["avx512f", "avx512dq", "avx512vl", "bmi2"],
        [_mm512_set1_pd, _mm512_add_pd, _mm512_mul_pd, _mm512_fmadd_pd, _mm512_andnot_pd],
        [_mm512_sub_pd, _mm512_div_pd, _mm512_max_pd],

        fn if_less(self, a: __m512d, b: __m512d, then: __m512d, otherwise: __m512d) -> __m512d {
            unsafe { _mm512_mask_blend_pd(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, b), otherwise, then) }
        }

        fn sum(self, a: __m512d) -> f64 {
            unsafe { _mm512_reduce_add_pd(a) }
        }

        fn sub_mul(self, a: __m512d, b: __m512d, c: __m512d) -> __m512d {
            unsafe { _mm512_fnmadd_pd(b, c, a) }
        }

        fn lane(self, a: __m512d, lane: usize) -> __m512d {
            unsafe { _mm512_permutexvar_pd(_mm512_set1_epi64(lane as i64), a) }
        }

        fn sums(self, v: [__m512d; 8]) -> __m512d {
            unsafe { quarters(quarters(pairs(v[0], v[1]), pairs(v[2], v[3])), quarters(pairs(v[4], v[5]), pairs(v[6], v[7]))) }
        }

        unsafe fn load(self, from: *const f64, count: usize) -> __m512d {
            unsafe { _mm512_maskz_loadu_pd(mask(count), from) }
        }

        unsafe fn store(self, to: *mut f64, count: usize, value: __m512d) {
            unsafe { _mm512_mask_storeu_pd(to, mask(count), value) }
        }
    }
}

/// Evaluates `$body` with `$simd` bound to the best instruction set that the processor has.
#[macro_export]
macro_rules! vectorized {
    ($simd:ident => $body:expr) => {
        'chosen: {
            #[cfg(target_arch = "x86_64")]
            if let Some($simd) = $crate::simd::Avx512::detect() {
                break 'chosen $simd.enter(
                    #[inline(always)]
                    || $body,
                );
            } else if let Some($simd) = $crate::simd::Avx2::detect() {
                break 'chosen $simd.enter(
                    #[inline(always)]
                    || $body,
                );
            }
            let $simd = $crate::simd::Portable;
            break 'chosen $crate::simd::fall_back(
                #[inline(always)]
                || $body,
            );
        }
    };
}

/// Runs plain loops, compiled for wide vectors where the processor has them.
#[inline(always)]
pub fn wide<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = Avx2::detect() {
        return simd.widen(work);
    }
    fall_back(work)
}

/// Runs `work`, compiled for any processor. Each instruction set has a section of its own, so that a
/// short run touches few pages of code.
#[cfg_attr(target_arch = "x86_64", inline(never))]
#[cfg_attr(not(target_arch = "x86_64"), inline(always))]
#[cfg_attr(
    all(target_arch = "x86_64", target_os = "linux"),
    unsafe(link_section = ".text.logqp.portable")
)]
pub fn fall_back<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// Calls `step` with the start and the length of each vector's worth of `0..len`.
#[inline(always)]
pub fn in_vectors<S: Simd>(len: usize, mut step: impl FnMut(usize, usize)) {
    let mut at = 0;
    while at + S::LANES <= len {
        step(at, S::LANES);
        at += S::LANES;
    }
    if at < len {
        step(at, len - at);
    }
}

/// y += a·x, over the length of y.
#[inline(always)]
pub fn axpy<S: Simd>(simd: S, y: &mut [f64], a: f64, x: &[f64]) {
    let (x, a, to) = (x[..y.len()].as_ptr(), simd.splat(a), y.as_mut_ptr());
    in_vectors::<S>(
        y.len(),
        #[inline(always)]
        // SAFETY: both slices have the length that is stepped through.
        |i, count| unsafe {
            let sum = simd.mul_add(a, simd.load(x.add(i), count), simd.load(to.add(i), count));
            simd.store(to.add(i), count, sum);
        },
    );
}

/// aᵀb, over the length of a.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (b, mut sums) = (b[..a.len()].as_ptr(), [simd.splat(0.0); 2]);
    in_vectors::<S>(
        a.len(),
        #[inline(always)]
        // SAFETY: both slices have the length that is stepped through.
        |i, count| unsafe {
            let (a, b) = (simd.load(a.as_ptr().add(i), count), simd.load(b.add(i), count));
            sums = [sums[1], simd.mul_add(a, b, sums[0])];
        },
    );
    simd.sum(simd.add(sums[0], sums[1]))
}

/// Calls the generic `$test` with each instruction set that the processor has.
#[macro_export]
macro_rules! in_every_instruction_set {
    ($test:ident) => {
        $test($crate::simd::Portable);
        #[cfg(target_arch = "x86_64")]
        {
            $crate::simd::Avx2::detect().into_iter().for_each($test);
            $crate::simd::Avx512::detect().into_iter().for_each($test);
        }
    };
}
