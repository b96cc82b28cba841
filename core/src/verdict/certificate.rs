//! Checks proofs of infeasibility and of unboundedness on the user's problem.

use crate::linalg::sums::{Compensated, add_symmetric};
use crate::linalg::vector::{all_finite, dot, larger, norm, refill, sum_of};
use crate::verdict::verify::{Support, Verifier};
use crate::{Problem, Settings};

/// The residual allowed on the user's problem, as a share of the margin that the proof shows. A huge
/// bound or cost makes any margin, so it is also held to this share of the matrix's entries.
const TOLERANCE: f64 = 1e-7;
/// A margin below this share of its terms could come from rounding in the data.
const LEAST_MARGIN: f64 = 1e-14;

/// What a candidate is meant to prove.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Claim {
    Infeasible,
    Unbounded,
}

/// The part of a motion that a bound stops.
#[inline(always)]
pub(super) fn stopped(value: f64, lower: f64, upper: f64) -> f64 {
    if (if value > 0.0 { upper } else { lower }).is_finite() { value } else { 0.0 }
}

/// Scales a certificate by a power of two, so that its largest entry lies in [1, 2).
fn normalize(a: &mut [f64], b: &mut [f64]) -> bool {
    let size = norm(a).max(norm(b));
    let factor = 1.0 / f64::from_bits(size.to_bits() & (0x7ff << 52));
    a.iter_mut().chain(b.iter_mut()).for_each(|value| *value *= factor);
    size.is_normal() && all_finite(a) && all_finite(b)
}

/// Whether Aᵀy + z = 0 while the bounds' term is negative, which no feasible point allows.
///
/// Each z that is not zero first loses the errors of scaling. A slight conflict has no room for them.
pub(crate) fn proves_infeasible(
    problem: &Problem,
    settings: &Settings,
    y: &mut [f64],
    z: &mut [f64],
) -> bool {
    if !normalize(y, z) {
        return false;
    }
    let mut residual = 0.0;
    for (j, z) in z.iter_mut().enumerate() {
        let mut sum = Compensated::default();
        problem.a.column(j).for_each(|(i, value)| sum.add(value, y[i]));
        if *z * sum.value() < 0.0 {
            *z = -sum.value();
        }
        residual = larger(residual, sum.plus(*z).value().abs());
    }
    let support = Support::of(problem, y, z);
    let residual = larger(support.stray, residual);
    let margin = -support.sum.value();
    margin > LEAST_MARGIN * support.size + settings.negligible_violation() * norm(y).min(1.0)
        && residual <= TOLERANCE * margin.min(norm(z).max(norm(problem.a.values()) * norm(y)))
}

/// Whether Px = 0, the objective improves along x, and no bound stops it.
pub(crate) fn proves_unbounded(problem: &Problem, x: &mut [f64], work: &mut Verifier) -> bool {
    if !normalize(x, &mut []) {
        return false;
    }
    refill(&mut work.exact, x.len() + problem.nrows(), Compensated::default());
    let (px, ax) = work.exact.split_at_mut(x.len());
    add_symmetric(&problem.p, x, px);
    problem.a.entries().for_each(|(i, j, value)| ax[i].add(value, x[j]));
    let rows =
        (0..problem.nrows()).map(|i| stopped(ax[i].value(), problem.l[i], problem.u[i]).abs());
    let columns = (0..x.len())
        .map(|j| stopped(x[j], problem.lb[j], problem.ub[j]).abs().max(px[j].value().abs()));
    let residual = rows.chain(columns).fold(0.0, f64::max);
    let margin = -problem.sign() * dot(&problem.q, x);
    let (noise, terms) =
        (problem.cost_noise(), norm(problem.a.values()).max(norm(problem.p.values())));
    margin > sum_of(&problem.q, x, |q, x| (LEAST_MARGIN * q.abs() + noise) * x.abs())
        && residual <= TOLERANCE * margin.min(terms.max(1.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Matrix;

    /// x ≥ 0 and x ≤ `upper`, with a z that is wrong in its last digits.
    fn proves(upper: f64) -> (bool, f64) {
        let problem = Problem::builder([0.0])
            .rows(Matrix::from_rows(&[[1.0]]).unwrap(), [f64::NEG_INFINITY], [upper])
            .bounds([0.0], [f64::INFINITY])
            .build()
            .unwrap();
        let mut z = [-1.0 - 4.0 * f64::EPSILON];
        (proves_infeasible(&problem, &Settings::default(), &mut [1.0], &mut z), z[0])
    }

    #[test]
    fn rounding_in_z_does_not_hide_a_slight_conflict() {
        assert_eq!(proves(-1e-9), (true, -1.0));
        assert_eq!(proves(0.0), (false, -1.0));
    }
}
