//! The mathematics of the accelerated long step, in the notation of `newton`.

use multiversion::multiversion;

use crate::numeric::vector::{
    LANES, all_finite, for_each_lane, larger, max_of, norm, smaller, sum_of,
};

/// The weights stay within this and its inverse, so that their squares remain ordinary numbers.
const LARGEST_W: f64 = 1e40;
/// A side's mismatch counts for at most this many K, so that a few sides cannot steer a chord step.
const LARGEST_MISMATCH: f64 = 10.0;
/// A chord step's length stays in this range. The first-order estimate is not trusted beyond it.
const CHORD_LENGTHS: [f64; 2] = [0.3, 1.2];
/// A step a little beyond the best one leaves the next one more to gain.
const OVER_RELAXATION: f64 = 1.08;
/// The part of |u| beyond t/2 predicts a negative s or λ. Taken whole, it doubles the other one.
const OVERSHOOT_DISCOUNT: f64 = 0.25;

/// exp(asinh(u/k)), without either function and without cancellation.
#[inline(always)]
pub(super) fn exp_asinh(u: f64, k: f64) -> f64 {
    let larger_root = u.abs() + (u * u + k * k).sqrt();
    let (above, below) = if u > 0.0 { (larger_root, k) } else { (k, larger_root) };
    above / below
}

/// ‖d‖∞ for d = u/k.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(super) fn direction_norm(u: &[f64], k: f64) -> f64 {
    if all_finite(u) { norm(u) / k } else { f64::INFINITY }
}

/// ‖d₁/k‖∞, the part of d that comes from the data and not from v.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(super) fn pull(u: &[f64], d0: &[f64], k: f64) -> f64 {
    max_of(u, d0, |u, d0| (u - k * d0).abs()) / k
}

/// The k that the paper's gap formula μ(m − ‖d‖²) predicts after the step, no side counting for
/// more than it does on the central path.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(super) fn predicted_k(u: &[f64], k: f64) -> f64 {
    let mu = k * k;
    (sum_of(u, u, |u, _| smaller((mu - u * u).abs(), mu)) / u.len() as f64).sqrt()
}

/// The same after chord steps, when s⁺λ⁺ = t²/4 − u² has a t of its own on each side.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(super) fn reached_k(u: &[f64], t: &[f64], k: f64) -> f64 {
    (sum_of(u, t, |u, t| smaller((0.25 * t * t - u * u).abs(), k * k)) / u.len() as f64).sqrt()
}

/// Sets `dt` to what each t lacks of 2√(u² + k²), at which its side is central at k.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(super) fn mismatch(u: &[f64], t: &[f64], k: f64, big_k: f64, dt: &mut [f64]) {
    let most = LARGEST_MISMATCH * big_k;
    for ((dt, u), t) in dt.iter_mut().zip(u).zip(t) {
        *dt = smaller(larger(2.0 * (u * u + k * k).sqrt() - t, -most), most);
    }
}

/// The length at which the chord step (dt, du) leaves the least mismatch, to first order.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(super) fn chord_length(u: &[f64], k: f64, dt: &[f64], du: &[f64]) -> f64 {
    let [mut overlap, mut size] = [[0.0; LANES]; 2];
    for_each_lane(
        [u, dt, du],
        #[inline(always)]
        |lane, [u, dt, du]| {
            let removed = dt - 2.0 * du * u / (u * u + k * k).sqrt();
            overlap[lane] += removed * dt;
            size[lane] += removed * removed;
        },
    );
    smaller(
        CHORD_LENGTHS[1],
        larger(
            CHORD_LENGTHS[0],
            OVER_RELAXATION * overlap.iter().sum::<f64>() / size.iter().sum::<f64>(),
        ),
    )
}

/// v ← v + asinh(u/k), which for a small d and an unchanged k is the paper's v + d.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(super) fn update_weights(u: &[f64], t: &[f64], k: f64, w: &mut [f64]) {
    for ((w, u), t) in w.iter_mut().zip(u).zip(t) {
        let size = u.abs() - OVERSHOOT_DISCOUNT * larger(u.abs() - 0.5 * t.abs(), 0.0);
        *w = limit_weight(*w * exp_asinh(size.copysign(*u), k));
    }
}

/// Brings a weight, even NaN, into the allowed range.
#[inline(always)]
pub(super) fn limit_weight(w: f64) -> f64 {
    smaller(LARGEST_W, larger(1.0 / LARGEST_W, w))
}
