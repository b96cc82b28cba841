//! The mathematics of the accelerated long step, in the notation of the Newton system. Each
//! function works on a block of sides.

use logqp_kernels::vectorized;

use crate::linalg::lanes::totals;
use crate::linalg::vector::{larger, smaller, sum_of};
use crate::newton::system::{View, set_weight};

/// A chord step's length stays in this range. The first-order estimate is not trusted beyond it.
const CHORD_LENGTHS: [f64; 2] = [0.3, 1.2];

/// exp(asinh(u/k)), without either function and without cancellation.
#[inline(always)]
pub(super) fn exp_asinh(u: f64, k: f64) -> f64 {
    let larger_root = u.abs() + (u * u + k * k).sqrt();
    let (above, below) = if u > 0.0 { (larger_root, k) } else { (k, larger_root) };
    above / below
}

/// Σ s⁺λ⁺ = Σ t²/4 − u², which is the paper's gap μ(m − ‖d‖²) when t = 2k. No side counts for
/// more than it does on the central path at `k`.
#[inline(always)]
pub(super) fn gap(View { t, u, .. }: View<'_>, k: f64) -> f64 {
    sum_of(u, t, |u, t| smaller((0.25 * t * t - u * u).abs(), k * k))
}

/// Sets `dt` to what each t lacks of 2√(u² + k²), at which its side is central at k.
#[inline(always)]
pub(super) fn mismatch(u: &[f64], t: &[f64], k: f64, dt: &mut [f64]) {
    for ((dt, u), t) in dt.iter_mut().zip(u).zip(t) {
        *dt = 2.0 * (u * u + k * k).sqrt() - t;
    }
}

/// The two sums whose ratio is the length at which the chord step (dt, du) leaves the least
/// mismatch, to first order.
#[inline(always)]
pub(super) fn chord_sums(View { t, u, dt, du }: View<'_>) -> [f64; 2] {
    vectorized!(simd => totals(simd, [t, u, dt, du], #[inline(always)] |[t, u, dt, du]| {
        let removed = dt - du * u * 4.0 / (t + dt);
        ([removed * dt, removed * removed], [])
    }).0)
}

pub(super) fn chord_length([overlap, size]: [f64; 2]) -> f64 {
    smaller(CHORD_LENGTHS[1], larger(CHORD_LENGTHS[0], overlap / size))
}

/// v ← v + asinh(u/k), which for a small d and an unchanged k is the paper's v + d.
#[inline(always)]
pub(super) fn update_weights(u: &[f64], k: f64, w: &mut [f64]) {
    for (w, &u) in w.iter_mut().zip(u) {
        set_weight(w, *w * exp_asinh(u, k));
    }
}
