//! Checks proofs of infeasibility and of unboundedness on the user's problem.
//!
//! Each equation of a proof must hold to a small share of its own terms. A proof that is only small in norm
//! would pass for a problem whose answer is merely large, such as a state that grows by a tenth in each step.

use crate::linalg::sums::{Compensated, add_symmetric};
use crate::linalg::vector::{all_finite, dot, larger, norm, refill, sum_of};
use crate::prepare::noise::STANDS_FOR_NONE;
use crate::verdict::verify::{Support, Verifier};
use crate::{Error, Matrix, Problem, Settings};

/// The residual allowed in an equation, as a share of its terms and of the margin that the proof shows.
const TOLERANCE: f64 = 1e-7;
/// No residual is asked to be below this share of its terms.
const LAST_DIGITS: f64 = 2.0 * f64::EPSILON;
/// A margin below this share of its terms could come from rounding in the data. So could an entry below
/// this share of its row.
const ROUNDING: f64 = 1e-14;
/// The same for an entry below this share of its row, if it is rounding beside its column.
const SPECK: f64 = 1e-11;
/// An entry beyond this is a big M, and makes no rounding of ordinary numbers beside it.
const LARGEST_UNIT: f64 = 1e8;
/// A candidate loses the entries that break an equation, and then those that this exposes, at most so often.
const SWEEPS: usize = 12;

/// A point excuses a conflict by its size up to this many times the conflict's own data. Otherwise any
/// conflict would be within the relative tolerance of some point far out.
pub(crate) const FURTHEST: f64 = 1e3;

/// What a candidate is meant to prove.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Claim {
    Infeasible,
    Unbounded,
}

/// A certificate whose equations hold.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Proof {
    /// By how much it contradicts the bounds, or improves the objective.
    pub margin: f64,
    /// Whether its residuals are small beside that.
    pub is_sharp: bool,
}

impl Proof {
    /// Whether it stands even if the data may be missed by a weighted total of `room`.
    pub(crate) fn outweighs(self, room: f64) -> bool {
        self.is_sharp && self.margin > room
    }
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

fn measure_rows(a: &Matrix, sizes: &mut [f64]) {
    sizes.fill(0.0);
    a.entries()
        .for_each(|(i, _, value)| sizes[i] = larger(sizes[i], value.abs().min(LARGEST_UNIT)));
}

/// The entries of column `j` but for those that rounding left of a zero, such as cos(π/2) beside 1.
fn meant<'a>(
    a: &'a Matrix,
    row_sizes: &'a [f64],
    j: usize,
) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
    let column_size = norm(a.slices(j).1).min(LARGEST_UNIT);
    a.column(j).filter(move |&(i, value)| {
        value.abs() > (ROUNDING * row_sizes[i].max(column_size)).min(SPECK * row_sizes[i])
    })
}

/// A without those entries.
pub(crate) fn without_rounding(a: &Matrix) -> Result<Matrix, Error> {
    let mut row_sizes = vec![0.0; a.nrows()];
    measure_rows(a, &mut row_sizes);
    let entries =
        (0..a.ncols()).flat_map(|j| meant(a, &row_sizes, j).map(move |(i, value)| (i, j, value)));
    Matrix::from_triplets(a.nrows(), a.ncols(), entries)
}

/// Whether Aᵀy + z = 0 while the bounds' term is negative, which no feasible point allows. It may drop
/// entries of y, and sets those of z that are not zero anew, without the errors of scaling.
pub(crate) fn farkas(
    problem: &Problem,
    y: &mut [f64],
    z: &mut [f64],
    work: &mut Verifier,
) -> Option<Proof> {
    normalize(y, z).then_some(())?;
    work.resize(problem);
    let row_sizes = &mut work.space[..y.len()];
    measure_rows(&problem.a, row_sizes);
    for _ in 0..SWEEPS {
        let first_margin = -Support::of(problem, y, z).sum.value();
        let (mut residual, mut is_whole) = (0.0, true);
        for (j, z) in z.iter_mut().enumerate() {
            let mut sum = Compensated::default();
            problem.a.column(j).for_each(|(i, value)| sum.add(value, y[i]));
            let (needed, entries) = (-sum.value(), meant(&problem.a, row_sizes, j));
            let (left, terms) = entries.clone().fold((0.0, 0.0), |(sum, terms), (i, value)| {
                (sum + value * y[i], terms + (value * y[i]).abs())
            });
            let bound = if needed > 0.0 { problem.ub[j] } else { problem.lb[j] };
            let is_cheap = (needed * bound).abs() <= TOLERANCE.sqrt() * first_margin;
            // However small an entry is, it counts over a range that was meant.
            let is_speck = terms == 0.0 && bound.abs() < STANDS_FOR_NONE;
            *z = if bound.is_finite() && (*z * needed > 0.0 || is_cheap || is_speck) {
                needed
            } else {
                0.0
            };
            if *z == 0.0 && left.abs() > TOLERANCE * terms {
                entries.for_each(|(i, _)| y[i] = 0.0);
                is_whole = false;
            } else if sum.plus(*z).value().abs() > LAST_DIGITS * terms {
                residual = larger(residual, sum.plus(*z).value().abs());
            }
        }
        if is_whole {
            let support = Support::of(problem, y, z);
            let margin = -support.sum.value();
            let is_sharp = residual <= TOLERANCE * margin;
            let stands = support.stray == 0.0 && margin > ROUNDING * support.size;
            return stands.then_some(Proof { margin, is_sharp });
        }
    }
    None
}

/// Σ|yᵢ|·toleranceᵢ, at a point as large as the certificate's own bounds, or as the others force it to be.
pub(crate) fn room_in_rows(problem: &Problem, settings: &Settings, y: &[f64], z: &[f64]) -> f64 {
    let used = z.iter().chain(y).enumerate().filter(|entry| *entry.1 != 0.0);
    let bounds = used.map(|(e, &multiplier)| problem.bounds_of(e)[usize::from(multiplier > 0.0)]);
    let own = bounds.fold(0.0, |most, bound| bound.abs().max(most));
    let (size, n) = (problem.forced_size().clamp(own, FURTHEST * own.max(1.0)), z.len());
    let terms = |j: usize| {
        let reach = size.min(problem.lb[j].abs().max(problem.ub[j].abs()));
        reach * problem.a.column(j).map(|(i, value)| (value * y[i]).abs()).sum::<f64>()
    };
    let terms = (0..n).map(terms).sum::<f64>().max(Support::of(problem, y, z).size);
    let leeway =
        problem.leeway.iter().skip(n).zip(y).map(|(leeway, y)| leeway * y.abs()).sum::<f64>();
    settings.eps_abs * sum_of(y, y, |y, _| y.abs()) + settings.eps_rel * terms + leeway
}

/// Whether Px = 0, the objective improves along x, and no bound stops it. It may drop entries of x. `p` is
/// the problem's P without what is surely noise.
pub(crate) fn ray(
    problem: &Problem,
    p: &Matrix,
    x: &mut [f64],
    work: &mut Verifier,
) -> Option<Proof> {
    normalize(x, &mut []).then_some(())?;
    let (n, m) = (x.len(), problem.nrows());
    work.resize(problem);
    let (row_sizes, rest) = work.space.split_at_mut(m);
    let (motion, terms) = rest.split_at_mut(n + m);
    measure_rows(&problem.a, row_sizes);
    (0..n).for_each(|j| x[j] -= stopped(x[j], problem.lb[j], problem.ub[j]));
    // The equations run over the rows of P, and then those of A.
    let entries = || {
        let of_a = (0..n)
            .flat_map(|j| meant(&problem.a, row_sizes, j).map(move |(i, value)| (n + i, j, value)));
        let mirrored = p.entries().filter(|(i, j, _)| i != j).map(|(i, j, value)| (j, i, value));
        let is_meant = |&(i, j, value): &(usize, usize, f64)| {
            value.abs()
                > ROUNDING * p.last_on_diagonal(i).abs().sqrt() * p.last_on_diagonal(j).abs().sqrt()
        };
        p.entries().chain(mirrored).filter(is_meant).chain(of_a)
    };
    let blocked = |e: usize, value: f64| match e.checked_sub(n) {
        Some(i) => stopped(value, problem.l[i], problem.u[i]).abs(),
        None => value.abs(),
    };
    let is_whole = (0..SWEEPS).any(|_| {
        motion.fill(0.0);
        terms.fill(0.0);
        for (e, j, value) in entries() {
            (motion[e], terms[e]) = (motion[e] + value * x[j], terms[e] + (value * x[j]).abs());
        }
        let is_broken = |e: usize| blocked(e, motion[e]) > TOLERANCE * terms[e];
        entries().filter(|entry| is_broken(entry.0)).for_each(|(_, j, _)| x[j] = 0.0);
        !(0..n + m).any(is_broken)
    });
    refill(&mut work.exact, n + m, Compensated::default());
    add_symmetric(&problem.p, x, &mut work.exact[..n]);
    problem.a.entries().for_each(|(i, j, value)| work.exact[n + i].add(value, x[j]));
    let margin = -problem.sign() * dot(&problem.q, x);
    let is_sharp = (0..n + m).all(|e| {
        blocked(e, work.exact[e].value()) <= (TOLERANCE * margin).max(LAST_DIGITS * terms[e])
    });
    let noise = problem.cost_noise();
    let stands =
        is_whole && margin > sum_of(&problem.q, x, |q, x| (ROUNDING * q.abs() + noise) * x.abs());
    stands.then_some(Proof { margin, is_sharp })
}

/// Σ|xⱼ|·toleranceⱼ, with multipliers whose terms are a few times the costs.
pub(crate) fn room_in_costs(problem: &Problem, settings: &Settings, x: &[f64]) -> f64 {
    let leeway = problem.leeway.iter().zip(x).map(|(leeway, x)| leeway * x.abs()).sum::<f64>();
    sum_of(x, &problem.q, |x, q| x.abs() * (settings.eps_abs + 4.0 * settings.eps_rel * q.abs()))
        + leeway
}

#[cfg(test)]
mod tests {
    use super::*;

    /// x ≥ 0 and x ≤ `upper`, with a z that is wrong in its last digits.
    fn margin(upper: f64) -> (Option<f64>, f64) {
        let problem = Problem::builder([0.0])
            .rows(Matrix::from_rows(&[[1.0]]).unwrap(), [f64::NEG_INFINITY], [upper])
            .bounds([0.0], [f64::INFINITY])
            .build()
            .unwrap();
        let mut z = [-1.0 - 4.0 * f64::EPSILON];
        let proof = farkas(&problem, &mut [1.0], &mut z, &mut Verifier::default());
        (proof.filter(|proof| proof.is_sharp).map(|proof| proof.margin), z[0])
    }

    #[test]
    fn rounding_in_z_does_not_hide_a_slight_conflict() {
        assert_eq!(margin(-1e-9), (Some(1e-9), -1.0));
        assert_eq!(margin(0.0), (None, -1.0));
    }
}
