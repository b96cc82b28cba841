//! The monotone safeguard, which takes over when the accelerated step is in trouble.
//!
//! The Newton matrix depends on w alone, so it also serves a state with a kᵢ for each side:
//! sᵢ = kᵢ/wᵢ and λᵢ = kᵢwᵢ. A solve with tᵢ = kᵢ + τᵢ/kᵢ aims side i at the product τᵢ. On that
//! state a ratio test is possible, so the residuals fall with every step. The targets are those of
//! Mehrotra's predictor and corrector, and of Gondzio's centrality correctors.

use logqp_kernels::vectorized;

use super::iteration::Iteration;
use super::workspace::Workspace;
use crate::BackendError;
use crate::budget::{Outcome, Stop};
use crate::linalg::lanes::{Lanes, totals};
use crate::linalg::passes::NOTHING;
use crate::linalg::vector::{larger, parts, refill, smaller};
use crate::newton::linear::Accuracy;
use crate::newton::system::{Newton, View, set_weight};
use crate::prepare::scaled::Scaled;
use crate::verdict::monitor::Monitor;

/// Each kᵢ starts at this many times k. Trouble mostly means that μ fell too early.
const WIDTH: f64 = 3.0;
/// Centrality correctors in an iteration.
const CORRECTORS: usize = 2;
/// They move each product to within this factor of the target.
const NEIGHBOURHOOD: f64 = 10.0;
/// The shares of a corrector among which the one with the longest step is taken.
const SHARES: [f64; 4] = [1.0, 0.65, 0.35, 0.15];
/// A step goes this share of the way to the boundary.
const FRACTION: f64 = 0.99;
/// After a step this short, the point is taken further from the boundary if residuals are to blame:
/// `INFEASIBLE` of them is left, or they make up most of the gap. Otherwise that only undoes progress.
const JAMMED: f64 = 0.2;
const INFEASIBLE: f64 = 0.01;
/// After this many such moves, μ has grown by about a double's digits without freeing the step.
const MOST_WIDENINGS: usize = 8;
/// Without sides only ρ and δ change, so the factors are kept while a step leaves less of the error than this.
const QUICK: f64 = 1e-4;

/// A side's w·s and λ/w after a step of the primal and dual `lengths`.
#[inline(always)]
fn moved(k: f64, t: f64, u: f64, lengths: [f64; 2]) -> (f64, f64) {
    (k + lengths[0] * (0.5 * t - u - k), k + lengths[1] * (0.5 * t + u - k))
}

/// The inverses of the longest primal and dual steps, with each of `shares` of the change added.
/// N is twice their number.
fn blocking<const N: usize>(
    k: &[f64],
    View { t, u, dt, du }: View<'_>,
    shares: &[f64],
) -> [f64; N] {
    vectorized!(simd => totals(simd, [k, t, u, dt, du], #[inline(always)] |[k, t, u, dt, du]| {
        let one = Lanes::all(simd, 1.0);
        let (inverse, mut inverses) = (one / k, [one; N]);
        let now = [one - (t * 0.5 - u) * inverse, one - (t * 0.5 + u) * inverse];
        let change = [(du - dt * 0.5) * inverse, (du + dt * 0.5) * inverse * -1.0];
        for i in 0..N {
            inverses[i] = if N == 2 { now[i % 2] } else { now[i % 2] + change[i % 2] * shares[i / 2] };
        }
        ([], inverses)
    }).1)
}

/// One iteration's solves.
struct PredictorCorrector<'a> {
    newton: &'a mut Newton,
    problem: &'a Scaled,
    k: &'a [f64],
    /// With curvature, x and y must move by the same share for the dual residual to fall.
    together: bool,
    refinement: Option<Accuracy>,
}

impl PredictorCorrector<'_> {
    fn lengths(&self, [primal, dual]: [f64; 2]) -> [f64; 2] {
        if self.together { [primal.max(dual); 2] } else { [primal, dual] }
            .map(|inverse| 1.0 / inverse.max(0.5))
    }

    /// The lengths of the step that aims at zero, and the mean product that it would reach.
    fn predict(&self) -> ([f64; 2], f64) {
        let k = self.k;
        let inverses = self
            .newton
            .survey(
                #[inline(always)]
                |sides, view| ([], blocking(&k[sides.clone()], view, &[0.0])),
            )
            .1;
        let lengths = self.lengths(inverses).map(|length| length.min(1.0));
        let ([gap], []) = self.newton.survey(
            #[inline(always)]
            |sides, View { t, u, .. }| {
                vectorized!(simd => totals(simd, [&k[sides.clone()], t, u], #[inline(always)] |[k, t, u]| {
                    ([(k + (t * 0.5 - u - k) * lengths[0]) * (k + (t * 0.5 + u - k) * lengths[1])], [])
                }))
            },
        );
        (lengths, gap / k.len() as f64)
    }

    /// Solves for the change of each product that `wanted(k, t, u)` gives, and adds the share of it
    /// that allows the longest step, unless none beats the `present` lengths.
    #[inline]
    fn correct(
        &mut self,
        present: [f64; 2],
        wanted: impl Fn(f64, f64, f64) -> f64 + Sync,
    ) -> Result<Option<[f64; 2]>, BackendError> {
        let k = self.k;
        let (_, inverses) = self.newton.solve_change(
            self.problem,
            self.refinement,
            #[inline(always)]
            |sides, t, u, dt| {
                for (((dt, &k), &t), &u) in dt.iter_mut().zip(&k[sides.clone()]).zip(t).zip(u) {
                    *dt = wanted(k, t, u) / k;
                }
            },
            |sides, view| ([], blocking::<{ 2 * SHARES.len() }>(&k[sides.clone()], view, &SHARES)),
        )?;
        let worth = |lengths: [f64; 2]| lengths[0].min(1.0) * lengths[1].min(1.0);
        let (mut share, mut best) = (0.0, present);
        for (&pair, candidate) in inverses.as_chunks().0.iter().zip(SHARES) {
            if worth(self.lengths(pair)) > 1.01 * worth(best) && (share == 0.0 || present[0] > 0.0)
            {
                (share, best) = (candidate, self.lengths(pair));
            }
        }
        if share > 0.0 {
            self.newton.apply_change(share, |_, _| NOTHING);
        }
        Ok((share > 0.0).then_some(best))
    }

    /// Adds the correctors to the predictor, and returns the lengths of the step to take.
    fn aim(&mut self, mu: f64, least_mu: f64) -> Result<[f64; 2], BackendError> {
        let (predicted, reached) = self.predict();
        let target = ((reached / mu).clamp(1e-3, 1.0).powi(3) * mu).max(least_mu);
        let corrector = self.correct(
            [0.0; 2],
            #[inline(always)]
            |k, t, u| {
                let (s, lambda) = moved(k, t, u, [1.0; 2]);
                target - (s - k) * (lambda - k)
            },
        );
        let mut lengths = corrector?.unwrap_or(predicted);
        for _ in 0..CORRECTORS {
            if lengths[0].min(lengths[1]) > 0.9 {
                break;
            }
            let (trial, most) =
                (lengths.map(|length| (1.5 * length + 0.3).min(1.0)), NEIGHBOURHOOD * target);
            let centering = self.correct(
                lengths,
                #[inline(always)]
                |k, t, u| {
                    let (s, lambda) = moved(k, t, u, trial);
                    larger(
                        -most,
                        smaller(most, larger(target / NEIGHBOURHOOD, s * lambda)) - s * lambda,
                    )
                },
            );
            let Some(longer) = centering? else { break };
            lengths = longer;
        }
        Ok(lengths.map(|length| (FRACTION * length).min(1.0)))
    }
}

/// Where the first weights come from. Inherited ones may be worse than none.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Weights {
    Inherited,
    Own,
}

/// Iterates from the workspace's point and weights, and the iteration's k. Without any side, this is
/// the proximal Newton method.
pub(crate) fn run(
    work: &mut Workspace,
    monitor: &mut Monitor<'_>,
    iteration: &mut Iteration,
    weights: Weights,
) -> Result<Outcome, Stop> {
    let (problem, Workspace { newton, point, k }) = (monitor.scaled, work);
    let together = problem.is_curved();

    iteration.k *= WIDTH;
    iteration.resume();
    refill(k, newton.len(), iteration.k);
    let (mut left, mut last_halved, mut widenings) = (1.0, 1.0, 0);
    loop {
        iteration.factor(newton, monitor)?;
        newton.t.copy_from_slice(k);
        newton.solve(problem, point)?;
        let (_, refinement) = iteration.refine(newton, point, monitor, iteration.k / WIDTH)?;
        let d_norm = newton.u_norm() / iteration.k;
        if !d_norm.is_finite() {
            return Ok(Outcome::Stalled);
        }
        let (least_k, mut lengths) =
            (iteration.regularize(newton, point, monitor, iteration.k), [1.0; 2]);
        if !k.is_empty() {
            lengths = PredictorCorrector { newton, problem, k, together, refinement }
                .aim(iteration.k * iteration.k, least_k * least_k)?;
            // `advance` takes its multipliers from t and u, so those become the shortened step's.
            newton.sides.pass(
                0,
                [&mut newton.t, &mut newton.u],
                #[inline(always)]
                |block, [t, u]| {
                    for ((t, u), &k) in t.iter_mut().zip(u).zip(&k[block.sides.clone()]) {
                        let (s, lambda) = moved(k, *t, *u, lengths);
                        (*t, *u) = (s + lambda, 0.5 * (lambda - s));
                    }
                    NOTHING
                },
            );
        }
        newton.advance(problem, point, lengths);
        left *= 1.0 - lengths[0].min(lengths[1]);
        // Removing the residuals is progress, even while the gap grows.
        if (INFEASIBLE..0.5 * last_halved).contains(&left) {
            (last_halved, iteration.idle) = (left, 0);
        }
        let infeasible = left > INFEASIBLE
            || problem.cost * monitor.standing().estimate.objective_error
                > WIDTH * iteration.gap(newton);
        let widening =
            if infeasible && lengths[0].max(lengths[1]) < JAMMED { WIDTH * WIDTH } else { 1.0 };
        widenings += usize::from(widening > 1.0);
        // With curvature, the multipliers may be rightly huge, and only the inherited weights know it.
        let all_undone = !together && widening > 1.0 && widening * iteration.k > iteration.first_k;
        if (widenings > MOST_WIDENINGS || all_undone) && weights == Weights::Inherited {
            return Ok(Outcome::Stalled);
        }
        let ([gap], []) = newton.sides.pass(
            0,
            [&mut newton.w, k],
            #[inline(always)]
            |block, [w, k]| {
                let [t, u] = parts([&newton.t, &newton.u], &block.sides);
                for (((w, k), t), u) in w.iter_mut().zip(&mut *k).zip(t).zip(u) {
                    let (s, lambda) = (
                        larger(f64::EPSILON * t, 0.5 * t - u),
                        larger(f64::EPSILON * t, 0.5 * t + u),
                    );
                    *k = (s * lambda).sqrt();
                    set_weight(w, *w * *k / s);
                    *k *= widening;
                }
                ([crate::linalg::vector::dot(k, k)], [])
            },
        );
        iteration.k = if k.is_empty() { iteration.k } else { (gap / k.len() as f64).sqrt() };
        log::trace!("safeguard: lengths {lengths:.2?}, {iteration:?}");
        let merit = monitor.standing().merit;
        if let Some(end) = iteration.review(newton, point, monitor, d_norm)? {
            return Ok(end);
        }
        iteration.factored = k.is_empty() && monitor.standing().merit < QUICK * merit;
    }
}
