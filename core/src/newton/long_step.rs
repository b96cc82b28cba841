//! The operations of the accelerated long step, in the notation of the Newton system.
//!
//! Each method is one pass over memory. The functions below them are its formulas on a block of sides.

use logqp_kernels::vectorized;

use super::linear::Accuracy;
use super::point::Point;
use super::system::{Newton, View, set_weight, smallest_k};
use crate::BackendError;
use crate::linalg::lanes::totals;
use crate::linalg::vector::{larger, max_of, smaller, sum_of};
use crate::prepare::scaled::Scaled;

/// A chord step's first-order length is not trusted below this.
const SHORTEST_CHORD: f64 = 0.3;

/// The Newton direction d(v, μ) that the system holds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    /// √μ.
    pub k: f64,
    /// ‖d‖∞, or infinity if an entry is not finite.
    pub d_norm: f64,
    /// The gap after the step.
    pub gap: f64,
}

/// The point that a chord step arrives at.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Corrected {
    /// The root of its mean product s·λ.
    pub k: f64,
    /// How far the most negative slack or multiplier is below zero, in the units of u.
    pub deficit: f64,
}

impl Corrected {
    pub(crate) fn is_feasible(self) -> bool {
        self.deficit == 0.0
    }
}

impl Newton {
    /// Solves for d₀ and d₁ at `k`. Returns the least K with ‖d(K)‖∞ ≤ `bound`, or infinity.
    pub(crate) fn solve_and_search(
        &mut self,
        problem: &Scaled,
        point: &Point,
        k: f64,
        bound: f64,
    ) -> Result<f64, BackendError> {
        self.solve_affine(
            problem,
            point,
            k,
            #[inline(always)]
            |view| view.search(k, bound),
        )
        .map(smallest_k)
    }

    /// The same line search, where the system is already solved at `k`.
    pub(crate) fn line_search(&self, k: f64, bound: f64) -> f64 {
        smallest_k(self.survey(
            #[inline(always)]
            |_, view| view.search(k, bound),
        ))
    }

    /// Moves the direction `from` one k to another.
    pub(crate) fn step_at(&mut self, from: f64, k: f64) -> Step {
        let ([non_finite, gap], [u_norm]) = self.move_k(
            k - from,
            #[inline(always)]
            |view| {
                let ([non_finite], u_norm) = view.u_norm();
                ([non_finite, gap(view, k)], u_norm)
            },
        );
        Step { k, d_norm: if non_finite == 0.0 { u_norm / k } else { f64::INFINITY }, gap }
    }

    /// ‖d₁‖∞ for the direction at `k`, and the largest u, which is how far a multiplier is to grow.
    pub(crate) fn d1_norm_and_growth(&self, k: f64) -> [f64; 2] {
        let look = |View { u, du, .. }: View<'_>| {
            [max_of(u, du, |u, d0| (u - k * d0).abs()), max_of(u, u, |u, _| u)]
        };
        self.survey(|_, view| ([], look(view))).1
    }

    /// Corrects `step` by one solve with the same factors, towards the point that is central at `k`.
    pub(crate) fn chord_step(
        &mut self,
        problem: &Scaled,
        step: Step,
        k: f64,
        longest: f64,
        refinement: Option<Accuracy>,
    ) -> Result<Corrected, BackendError> {
        let (sums, []) = self.solve_change(
            problem,
            refinement,
            #[inline(always)]
            |_, t, u, dt| mismatch(u, t, k, dt),
            #[inline(always)]
            |_, view| (chord_sums(view), []),
        )?;
        let ([gap], [deficit]) = self.apply_change(
            chord_length(sums, longest),
            #[inline(always)]
            |_, view| ([gap(view, step.k)], [max_of(view.u, view.t, |u, t| u.abs() - 0.5 * t)]),
        );
        Ok(Corrected { k: (gap / self.len() as f64).sqrt(), deficit })
    }

    /// Takes the whole step in x and y, and v ← v + asinh(u/k).
    pub(crate) fn take_long_step(&mut self, problem: &Scaled, point: &mut Point, k: f64) {
        self.advance_and(
            problem,
            point,
            [1.0; 2],
            #[inline(always)]
            |u, w| update_weights(u, k, w),
        );
    }
}

/// exp(asinh(u/k)), without either function and without cancellation.
#[inline(always)]
pub(crate) fn exp_asinh(u: f64, k: f64) -> f64 {
    let larger_root = u.abs() + (u * u + k * k).sqrt();
    let (above, below) = if u > 0.0 { (larger_root, k) } else { (k, larger_root) };
    above / below
}

/// Σ s⁺λ⁺ = Σ t²/4 − u², which is the paper's gap μ(m − ‖d‖²) when t = 2k. No side counts for
/// more than it does on the central path at `k`.
#[inline(always)]
fn gap(View { t, u, .. }: View<'_>, k: f64) -> f64 {
    sum_of(u, t, |u, t| smaller((0.25 * t * t - u * u).abs(), k * k))
}

/// Sets `dt` to what each t lacks of 2√(u² + k²), at which its side is central at k.
#[inline(always)]
fn mismatch(u: &[f64], t: &[f64], k: f64, dt: &mut [f64]) {
    for ((dt, u), t) in dt.iter_mut().zip(u).zip(t) {
        *dt = 2.0 * (u * u + k * k).sqrt() - t;
    }
}

/// The two sums whose ratio is the length at which the chord step (dt, du) leaves the least
/// mismatch, to first order.
#[inline(always)]
fn chord_sums(View { t, u, dt, du }: View<'_>) -> [f64; 2] {
    vectorized!(simd => totals(simd, [t, u, dt, du], #[inline(always)] |[t, u, dt, du]| {
        let removed = dt - du * u * 4.0 / (t + dt);
        ([removed * dt, removed * removed], [])
    }).0)
}

fn chord_length([overlap, size]: [f64; 2], longest: f64) -> f64 {
    smaller(longest, larger(SHORTEST_CHORD, overlap / size))
}

/// v ← v + asinh(u/k), which for a small d and an unchanged k is the paper's v + d.
#[inline(always)]
fn update_weights(u: &[f64], k: f64, w: &mut [f64]) {
    for (w, &u) in w.iter_mut().zip(u) {
        set_weight(w, *w * exp_asinh(u, k));
    }
}
