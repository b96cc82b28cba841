//! Formulas over whole vectors, for the reductions that the compiler does not vectorize itself.

use std::ops::{Add, Div, Mul, Sub};

use logqp_kernels::simd::Simd;

/// A vector register's worth of numbers.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd>(S, S::Vector);

macro_rules! operators {
    ($($operator:ident $name:ident),*) => {$(
        impl<S: Simd> $operator for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                Self(self.0, self.0.$name(self.1, other.1))
            }
        }

        impl<S: Simd> $operator<f64> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $name(self, other: f64) -> Self {
                self.$name(Self::all(self.0, other))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub(crate) fn all(simd: S, value: f64) -> Self {
        Self(simd, simd.splat(value))
    }

    #[inline(always)]
    pub(crate) fn abs(self) -> Self {
        Self(self.0, self.0.abs(self.1))
    }

    /// `self` if either is NaN.
    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        Self(self.0, self.0.larger(self.1, other.1))
    }

    /// `self` if either is NaN.
    #[inline(always)]
    pub(crate) fn min(self, other: Self) -> Self {
        other.if_below(self, other, self)
    }

    #[inline(always)]
    pub(crate) fn if_below(self, bound: Self, then: Self, otherwise: Self) -> Self {
        Self(self.0, self.0.if_less(self.1, bound.1, then.1, otherwise.1))
    }
}

/// The sums and the maxima, at least zero, of what `terms` makes of the entries of `arrays` at each
/// index. The maxima pass over NaN.
#[inline(always)]
pub(crate) fn totals<S: Simd, const N: usize, const SUMS: usize, const MAXIMA: usize>(
    simd: S,
    arrays: [&[f64]; N],
    terms: impl Fn([Lanes<S>; N]) -> ([Lanes<S>; SUMS], [Lanes<S>; MAXIMA]),
) -> ([f64; SUMS], [f64; MAXIMA]) {
    const ONES: [f64; 8] = [1.0; 8];
    let (len, zero) = (arrays[0].len(), Lanes::all(simd, 0.0));
    assert!(arrays.iter().all(|array| array.len() >= len));
    let (mut sums, mut maxima) = ([zero; SUMS], [zero; MAXIMA]);
    logqp_kernels::simd::in_vectors::<S>(
        len,
        #[inline(always)]
        |at, count| {
            let mut entries = [zero; N];
            for k in 0..N {
                // SAFETY: the assertion covers each array up to `len`.
                entries[k] = Lanes(simd, unsafe { simd.load(arrays[k].as_ptr().add(at), count) });
            }
            let present = Lanes(simd, simd.read(&ONES[..count]));
            let (summands, candidates) = terms(entries);
            for k in 0..SUMS {
                sums[k] = sums[k]
                    + if count < S::LANES {
                        zero.if_below(present, summands[k], zero)
                    } else {
                        summands[k]
                    };
            }
            for k in 0..MAXIMA {
                maxima[k] = maxima[k].max(if count < S::LANES {
                    zero.if_below(present, candidates[k], zero)
                } else {
                    candidates[k]
                });
            }
        },
    );
    let (mut totals, mut lanes) = (([0.0; SUMS], [0.0; MAXIMA]), [0.0; 8]);
    for k in 0..SUMS {
        totals.0[k] = simd.sum(sums[k].1);
    }
    for k in 0..MAXIMA {
        simd.write(&mut lanes, maxima[k].1);
        totals.1[k] = lanes.into_iter().fold(0.0, super::vector::larger);
    }
    totals
}
