//! Small operations on dense vectors.

use logqp_kernels::sys::memory::take_room;

/// Sets `vector` to `len` copies of `value`, keeping its allocation.
#[inline]
pub(crate) fn refill<T: Clone>(vector: &mut Vec<T>, len: usize, value: T) {
    take_room(vector, len);
    vector.resize(len, value);
}

/// Sets `vector` to `values`, keeping its allocation.
#[inline]
pub(crate) fn assign<T>(vector: &mut Vec<T>, values: impl IntoIterator<Item = T>) {
    let values = values.into_iter();
    take_room(vector, values.size_hint().0);
    vector.extend(values);
}

/// The larger of two numbers in one instruction; `a` if either is NaN.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The smaller of two numbers in one instruction; `a` if either is NaN.
#[inline(always)]
pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

/// Folds `term(a[i], b[i])` with the associative `join`, whose neutral element is `start`.
#[inline(always)]
pub(crate) fn reduce(
    a: &[f64],
    b: &[f64],
    start: f64,
    term: impl Fn(f64, f64) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut lanes = [start; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            lanes[lane] = join(lanes[lane], term(a[lane], b[lane]));
        }
    }
    let rest = a_rest.iter().zip(b_rest).fold(start, |all, (&a, &b)| join(all, term(a, b)));
    lanes.into_iter().fold(rest, join)
}

/// Σ term(a[i], b[i]).
#[inline(always)]
pub(crate) fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, 0.0, term, |a, b| a + b)
}

/// The largest of 0 and term(a[i], b[i]). It passes over NaN.
#[inline(always)]
pub(crate) fn max_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, 0.0, term, larger)
}

/// ‖v‖∞. It passes over NaN.
#[inline(always)]
pub(crate) fn norm(v: &[f64]) -> f64 {
    max_of(v, v, |a, _| a.abs())
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

#[inline(always)]
pub(crate) fn all_finite(v: &[f64]) -> bool {
    sum_of(v, v, |a, _| a * 0.0) == 0.0
}

/// y += a·x.
#[inline(always)]
pub(crate) fn add_scaled(y: &mut [f64], a: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += a * x;
    }
}

/// The same part of each of several vectors, so that one index serves all without a check.
#[inline(always)]
pub(crate) fn parts<'a, const N: usize>(
    vectors: [&'a [f64]; N],
    range: &std::ops::Range<usize>,
) -> [&'a [f64]; N] {
    let mut parts = vectors;
    for part in &mut parts {
        *part = &part[range.start..][..range.len()];
    }
    parts
}

/// A number in [0, 1) that looks random, and depends on `index` alone.
#[inline(always)]
pub fn scrambled(index: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ (mixed >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    f64::from_bits(1f64.to_bits() | (mixed >> 12)) - 1.0
}
