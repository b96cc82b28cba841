//! Measures an iterate where it is, from the products that it already holds.

use multiversion::multiversion;

use super::verify::Quality;
use crate::Residuals;
use crate::newton::point::Point;
use crate::numeric::vector::{LANES, for_each_lane, larger};
use crate::prepare::scaled::Scaled;

/// A point's quality on the presolved problem, in the user's units.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Estimate {
    pub quality: Quality,
    /// How far the objective may be from the optimal one: the gap's parts, which may cancel in
    /// the gap itself, added by magnitude.
    pub objective_error: f64,
}

#[multiversion(targets("x86_64+avx2+fma"))]
pub(crate) fn estimate(point: &Point, problem: &Scaled) -> Estimate {
    let sum = |lanes: [f64; LANES]| lanes.iter().sum::<f64>() / problem.cost;
    let most = |lanes: [f64; LANES]| lanes.into_iter().fold(0.0, larger);
    let [mut primal, mut primal_size, mut support, mut slackness, mut scattered] =
        [[0.0; LANES]; 5];
    let entities =
        [&point.activity[..], &point.multiplier, &problem.lower, &problem.upper, &problem.unit];
    for_each_lane(
        entities,
        #[inline(always)]
        |lane, [activity, multiplier, lower, upper, unit]| {
            primal[lane] = larger(primal[lane], larger(lower - activity, activity - upper) * unit);
            primal_size[lane] = larger(primal_size[lane], activity.abs() * unit);
            let bound = if multiplier > 0.0 { upper } else { lower };
            let bound = if multiplier == 0.0 { 0.0 } else { bound };
            support[lane] += multiplier * bound;
            slackness[lane] += multiplier * (bound - activity);
            scattered[lane] += (multiplier * (bound - activity)).abs();
        },
    );
    let [mut dual, mut dual_size, mut xpx, mut qx, mut drift] = [[0.0; LANES]; 5];
    let columns = [
        &point.px[..],
        &point.gradient,
        &point.activity,
        &point.multiplier,
        &problem.q,
        &problem.unit,
    ];
    for_each_lane(
        columns,
        #[inline(always)]
        |lane, [px, gradient, x, z, q, unit]| {
            let size =
                larger(larger(px.abs(), q.abs()), larger(z.abs(), (gradient - px - q).abs()));
            let inverse = 1.0 / unit;
            dual[lane] = larger(dual[lane], (gradient + z).abs() * inverse);
            dual_size[lane] = larger(dual_size[lane], size * inverse);
            xpx[lane] += x * px;
            qx[lane] += x * q;
            drift[lane] += x * (gradient + z);
        },
    );
    let (xpx, qx, signed_gap) = (sum(xpx), sum(qx), sum(slackness) + sum(drift));
    let quality = Quality {
        residuals: Residuals {
            primal: most(primal),
            dual: most(dual) / problem.cost,
            gap: signed_gap.abs(),
        },
        sizes: Residuals {
            primal: most(primal_size),
            dual: most(dual_size) / problem.cost,
            gap: xpx.abs().max(qx.abs()).max(sum(support).abs()),
        },
        objective: 0.5 * xpx + qx + problem.constant / problem.cost,
        signed_gap,
    };
    Estimate { quality, objective_error: sum(scattered) + sum(drift).abs() }
}
