//! The proximal terms ρ and δ: large enough to factor stably, small enough not to hold the gap open.

use crate::linalg::passes::inner;
use crate::linalg::vector::parts;
use crate::newton::point::Point;
use crate::newton::system::{Newton, Proximal};
use crate::prepare::scaled::Scaled;

pub(super) const FIRST: Proximal = Proximal { rho: 2e-9, delta: 8e-9, on_all_rows: true };
/// The same where the weights stand for an active set, whose rows are to hold exactly.
pub(super) const EXACT_ROWS: Proximal = Proximal { on_all_rows: false, ..FIRST };
/// Below this, a term is lost in the rounding of the entries beside it.
const LEAST: f64 = 1e-15;
/// A term whose part of the gap exceeds this share of μ is divided by `SHRINK`.
const TOLERATED_SHARE: f64 = 0.003;
const SHRINK: f64 = 10.0;
/// k stays above this share of the root of their part of the gap, or μ would outrun the true gap.
const HOLD: f64 = 0.15;
/// Factors with twice the digits bear terms down to this.
const LEAST_PRECISE: f64 = 1e-28;

#[derive(Debug, Clone, Copy)]
pub(super) struct Regularization(pub Proximal);

impl Regularization {
    /// Shrinks the terms that hold the step back, or both if the run `is_stagnant` with
    /// μ no longer to blame. Returns the least k that they allow.
    pub(super) fn adapt(
        &mut self,
        newton: &mut Newton,
        point: &Point,
        problem: &Scaled,
        k: f64,
        is_stagnant: bool,
    ) -> f64 {
        let (n, sides) = (problem.n, newton.len().max(1) as f64);
        let [primal, dual] = [(&point.activity, 0..n), (&point.multiplier, n..n + problem.m)].map(
            |(vector, part)| {
                let [vector, step] = parts([vector, &newton.step], &part);
                inner(problem.threads, vector, step).abs() / sides
            },
        );
        // This ratio would make a shift take the same part of the gap on either block.
        newton.linear.shift_ratio =
            ((dual + f64::MIN_POSITIVE) / (primal + f64::MIN_POSITIVE)).max(1e-8).sqrt().min(1e4);
        let precise = newton.linear.is_precise();
        let (shrink, least) = match (precise, newton.len()) {
            (false, _) => (SHRINK, LEAST),
            (true, 0) => (SHRINK.powi(4), LEAST_PRECISE),
            (true, _) => (SHRINK, LEAST_PRECISE),
        };
        let mut held = 0.0f64;
        for (term, motion) in [(&mut self.0.rho, primal), (&mut self.0.delta, dual)] {
            held = held.max(*term * motion);
            if is_stagnant || *term * motion > TOLERATED_SHARE * k * k {
                *term = (*term / shrink).max(least);
            }
        }
        k.min(HOLD * held.sqrt())
    }
}
