//! Measures an iterate where it is, from the products that it already holds.

use logqp_kernels::vectorized;

use super::verify::ratio;
use crate::linalg::lanes::{Lanes, totals};
use crate::linalg::passes::pass;
use crate::linalg::vector::parts;
use crate::newton::point::Point;
use crate::prepare::scaled::Scaled;
use crate::{Residuals, Settings};

/// A point's quality on the presolved problem, in the user's units.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Estimate {
    pub residuals: Residuals,
    /// The largest sum behind each residual. A point must be near by these to be worth verifying.
    pub sizes: Residuals,
    /// The objective of the minimization.
    pub objective: f64,
    /// That less the gap.
    pub dual_objective: f64,
    /// How far the objective may be from the optimal one: the gap's parts, which may cancel in
    /// the gap itself, added by magnitude.
    pub objective_error: f64,
    /// What rounding x to doubles alone can add to that: through the multipliers, and through P.
    pub rounding: [f64; 2],
    /// The largest violation over 1 plus its own activity.
    pub infeasibility: f64,
    /// The largest product of a slack and its multiplier, each relative to its own entity. The gap
    /// misses this where one huge cost makes the objective.
    pub indecision: f64,
    /// The ∞-norms of x and of the multipliers, as scaled.
    pub norms: [f64; 2],
}

impl Estimate {
    /// The largest ratio of a residual to `absolute + relative · size`.
    pub(crate) fn over(&self, absolute: f64, relative: f64) -> f64 {
        let (r, size) = (self.residuals, self.sizes);
        [(r.primal, size.primal), (r.dual, size.dual), (r.gap, size.gap)]
            .map(|(residual, size)| ratio(residual, absolute + relative * size))
            .into_iter()
            .fold(0.0, f64::max)
    }

    pub(crate) fn excess(&self, settings: &Settings) -> f64 {
        self.over(settings.eps_abs, settings.eps_rel)
    }
}

pub(crate) fn estimate(point: &Point, problem: &Scaled) -> Estimate {
    let (n, cost) = (problem.n, problem.cost);
    let coupled = f64::from(u8::from(!point.coupling.is_empty()));
    let (sums, maxima) = pass(problem.threads, n + problem.m, [], |range, []| {
        let entities = parts(
            [&point.activity, &point.multiplier, &problem.lower, &problem.upper, &problem.unit],
            &range,
        );
        let ([a, b, c, d], [e, f, g, h, i]) = vectorized!(simd => totals(simd, entities, #[inline(always)] |[activity, multiplier, lower, upper, unit]| {
            let zero = Lanes::all(simd, 0.0);
            let (violation, size) = ((lower - activity).max(activity - upper) * unit, activity.abs() * unit);
            let bound = zero.if_below(multiplier, upper, multiplier.if_below(zero, lower, zero));
            let (product, multiplier_size) = (multiplier * (bound - activity), multiplier.abs() + unit * cost);
            let inverse = (zero + 1.0) / ((size + 1.0) * multiplier_size);
            let indecision = lower.if_below(upper, product * unit * inverse, zero);
            (
                [multiplier * bound, product, product.abs(), multiplier.abs()],
                [violation, size, violation * multiplier_size * inverse, indecision, multiplier.abs()],
            )
        }));
        // Without a coupling, a vector that is read anyway stands in, and counts for nothing.
        let vectors = [
            &point.activity[..],
            if coupled > 0.0 { &point.coupling } else { &problem.q },
            &point.gradient,
            &point.multiplier,
            &problem.q,
            &problem.unit,
            &problem.p_diagonal,
        ];
        let columns = parts(vectors, &(range.start.min(n)..range.end.min(n)));
        let ([j, k, l, m], [o, p, q]) = vectorized!(simd => totals(simd, columns, #[inline(always)] |[x, coupling, gradient, z, q, unit, p]| {
            let px = p * x + coupling * coupled;
            let size = px.abs().max(q.abs()).max(z.abs()).max((gradient - px - q).abs());
            let (residual, inverse) = (gradient + z, Lanes::all(simd, 1.0) / unit);
            ([p * x * x, x * px, x * q, x * residual], [residual.abs() * inverse, size * inverse, x.abs()])
        }));
        ([a, b, c, d, j, k, l, m], [e, f, g, h, i, o, p, q])
    });
    let [support, slackness, scattered, weight, squares, xpx, qx, drift] =
        sums.map(|sum| sum / cost);
    let [primal, primal_size, infeasibility, indecision, multiplier, dual, dual_size, x] = maxima;
    let objective = 0.5 * xpx + qx + problem.constant / cost;
    Estimate {
        residuals: Residuals { primal, dual: dual / cost, gap: (slackness + drift).abs() },
        sizes: Residuals {
            primal: primal_size,
            dual: dual_size / cost,
            gap: xpx.abs().max(qx.abs()).max(support.abs()),
        },
        objective,
        dual_objective: objective - slackness - drift,
        objective_error: scattered + drift.abs(),
        rounding: [x * weight, 8.0 * squares].map(|terms| f64::EPSILON * terms),
        infeasibility,
        indecision,
        norms: [x, multiplier],
    }
}
