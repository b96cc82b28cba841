//! The typical sizes of x and of the objective's gradient, which set the factor on the objective.
//!
//! They are geometric means, so one huge bound or cost moves them little. But a number that stands
//! for zero would move them a lot, so such *dust* is left out.

use super::scaled::Scaled;
use crate::linalg::vector::{larger, parts};

/// How much larger a typical gradient is made than a typical variable.
const COST_WEIGHT: f64 = 2.0;
/// A bound beyond this, and this many times beyond all that draws x from the origin, stands for
/// "none". If it set the scale, the iteration would start far out, and stay there wherever the
/// optimum is not unique.
const BIG_M: f64 = 1e3;
/// Where nothing else gives x a scale, the bounds do, up to this: rounding there is still harmless.
const BIG_M_ALONE: f64 = 1e7;
/// A number is dust below this share of the largest of its kind, if the tolerance cannot tell it from
/// zero either. Where all are that small, they are in a tiny unit.
const DUST: f64 = 1e-6;
/// Below this share it is lost in the rounding of the largest, whatever the tolerance.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A geometric mean of finite nonzero magnitudes. A number's upper bits are a piecewise-linear log₂,
/// good to 0.09, and they add without rounding.
#[inline(always)]
fn typical(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold(
        (0u64, 0u64),
        #[inline(always)]
        |(sum, count), value| {
            let counts = (value.abs() >= f64::MIN_POSITIVE) & (value.abs() < f64::INFINITY);
            let log = if counts { value.abs().to_bits() >> 32 } else { 0 };
            (sum + log, count + u64::from(counts))
        },
    );
    let log = sum.checked_div(count)?;
    Some(f64::from_bits(log.clamp((1023 - 200) << 20, (1023 + 200) << 20) << 32))
}

#[inline(always)]
fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| larger(most, if value < f64::INFINITY { value } else { 0.0 }))
}

/// Tells dust among the numbers of one kind.
#[derive(Clone, Copy)]
struct Sieve {
    /// In the user's units, what the tolerance cannot tell from zero.
    near_zero: f64,
    /// As scaled, the largest of the kind, and the largest that the solution is sure to feel.
    largest: f64,
    felt: f64,
}

impl Sieve {
    /// The magnitude of `value` times `factor`, or 0 for dust.
    #[inline(always)]
    fn size(self, value: f64, factor: f64) -> f64 {
        let (size, near_zero) = (value.abs() * factor, value.abs() <= self.near_zero);
        let dust = (near_zero & (size <= DUST * self.largest)) | (size <= ROUNDING * self.felt);
        if dust { 0.0 } else { size }
    }
}

/// A problem that is not scaled yet, with the factors of its columns and rows.
pub(super) struct Sizes<'a> {
    pub problem: &'a Scaled,
    pub factor: &'a [f64],
    pub near_zero: f64,
}

impl Sizes<'_> {
    /// The factor on the objective that makes multipliers about as large as variables, and the size of
    /// a typical bound.
    #[inline(always)]
    pub(super) fn weigh_cost(&self) -> (f64, f64) {
        let (problem, near_zero) = (self.problem, self.near_zero);
        let [factor, q, p] = parts([self.factor, &problem.q, &problem.p_diagonal], &(0..problem.n));
        let columns = || 0..factor.len();
        let most = largest(columns().map(|j| q[j].abs() * factor[j]));
        let costs = Sieve { near_zero, largest: most, felt: most };
        let drawn = columns().map(|j| costs.size(q[j], factor[j]) / (p[j] * factor[j] * factor[j]));
        let (bounds, near) = self.typical_bound(typical(drawn).unwrap_or(0.0));
        let curved = || p.iter().all(|&p| p > 0.0) && near > 0.0;
        let x = bounds.unwrap_or_else(|| if curved() { near } else { 1.0 });
        let alive = &problem.alive[..factor.len()];
        let slope =
            |j: usize| f64::from(u8::from(alive[j])) * (q[j].abs() + p[j].abs() * factor[j] * x);
        let slopes = Sieve { largest: largest(columns().map(|j| slope(j) * factor[j])), ..costs };
        let gradient = typical(columns().map(|j| slopes.size(slope(j), factor[j])));
        (gradient.map_or(1.0, |gradient| COST_WEIGHT * x / gradient), x)
    }

    /// `look(lower, upper, factor on them, curvature)` for each column and row.
    #[inline(always)]
    fn each(&self, look: impl Fn(f64, f64, f64, f64) -> f64 + Copy) -> impl Iterator<Item = f64> {
        let Scaled { n, m, lower, upper, p_diagonal, .. } = self.problem;
        let [lb, ub, column, p] = parts([lower, upper, self.factor, p_diagonal], &(0..*n));
        let [l, u, row] = parts([lower, upper, self.factor], &(*n..n + m));
        let columns = (0..lb.len()).map(move |j| look(lb[j], ub[j], 1.0 / column[j], p[j]));
        columns.chain((0..l.len()).map(move |i| look(l[i], u[i], row[i], 0.0)))
    }

    /// The typical bound, and how far from the origin x is forced by the bounds or else `drawn` by the
    /// objective.
    #[inline(always)]
    fn typical_bound(&self, drawn: f64) -> (Option<f64>, f64) {
        let forced = |sieve: Sieve| {
            largest(self.each(
                #[inline(always)]
                move |lower, upper, shrink, _| {
                    sieve.size(larger(larger(0.0, lower), -upper), shrink)
                },
            ))
        };
        let sizes = |sieve: Sieve, forced: f64| {
            let near = if forced > 0.0 { forced } else { drawn };
            self.each(
                #[inline(always)]
                move |lower, upper, shrink, curvature| {
                    let nearer = sieve.size(lower.abs().min(upper.abs()), shrink);
                    let size =
                        if nearer > 0.0 { nearer } else { sieve.size(upper - lower, shrink) };
                    let alone = (forced == 0.0) & (curvature == 0.0);
                    let big = if alone { BIG_M_ALONE } else { BIG_M };
                    if (size > big * shrink) & (size > BIG_M * near) { 0.0 } else { size }
                },
            )
        };
        // The bounds that are clearly not zero show which of the others are dust.
        let plain = Sieve { near_zero: self.near_zero, largest: f64::INFINITY, felt: 0.0 };
        let felt = forced(Sieve { largest: 0.0, ..plain });
        let most = largest(sizes(plain, forced(plain))).max(felt).max(drawn);
        let sieve = Sieve { largest: most, felt, ..plain };
        let forced = forced(sieve);
        (typical(sizes(sieve, forced)), if forced > 0.0 { forced } else { drawn })
    }
}
