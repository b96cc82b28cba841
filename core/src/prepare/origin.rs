//! Moves the origin to a problem that lies far from it, as with Unix times or map coordinates.
//!
//! The relative tolerance and the scaling both take the size of x for the size of the problem. That is wrong
//! where the lengths that shape the problem, such as widths and slacks, are small beside x.

use crate::Problem;
use crate::linalg::sums::{Compensated, add_symmetric};
use crate::linalg::vector::norm;

/// A length is small beside terms that are this many times as large. Terms below this loosen the tolerance
/// too little to matter.
const FAR: f64 = 100.0;
/// Rows cancel to a small bound by chance too, so that counts only if it is this much smaller still.
const CANCELLED: f64 = 100.0;
/// An offset of at most this size keeps its part in the tolerance. It may be a size after
/// all, and it excuses little.
const MILD: f64 = 1e4;
/// A slack below this share of its terms may be all that printing the data to ten digits left of a zero. It
/// is no length of the problem.
const LAST_DIGITS: f64 = 2e-10;
/// The user's own rounding of a sum is at most this share of its terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// What a point is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Probe {
    /// It lies amid the bounds, so its slacks are lengths of the problem.
    Middle,
    /// It is an answer, whose slacks may be small because they are meant to be zero.
    Answer,
}

/// Whether the data leave room for a problem that lies far out. A variable with a bound near zero has its
/// origin there.
pub(crate) fn may_be_far(problem: &Problem) -> bool {
    let (Problem { lb, ub, l, u, q, p, .. }, n) = (problem, problem.ncols());
    let is_loose = |j: usize| lb[j] < ub[j] && lb[j].abs().min(ub[j].abs()) > FAR;
    let is_held_out = |j: usize| {
        let curvature = p.last_on_diagonal(j).abs();
        lb[j] > FAR || ub[j] < -FAR || (curvature > 0.0 && q[j].abs() > FAR * curvature)
    };
    let is_large = |bound: &f64| bound.abs() > FAR && bound.is_finite();
    // Only an inequality has a slack or a width.
    let has_length =
        |[lower, upper]: [f64; 2]| lower < upper && (lower.is_finite() || upper.is_finite());
    let may_have_length = |e: usize| (e >= n || is_loose(e)) && has_length(problem.bounds_of(e));
    (0..n).any(is_loose)
        && (0..n + l.len()).any(may_have_length)
        && ((0..n).any(is_held_out) || l.iter().chain(u).any(is_large))
}

/// A new origin near `x`, if most of the lengths that large terms meet there are small beside them.
///
/// Fixed variables are data, and do not count among the terms. They often hold an earlier answer, which
/// must keep the tolerance that it was found to.
pub(crate) fn find(problem: &Problem, x: &[f64], probe: Probe) -> Option<Vec<f64>> {
    // A point far beyond all data has run away, as iterates do where there is no optimum.
    let drawn = |j: usize| problem.q[j] / problem.p.last_on_diagonal(j);
    let data = || {
        [&problem.lb, &problem.ub, &problem.l, &problem.u]
            .into_iter()
            .flatten()
            .copied()
            .chain((0..x.len()).map(drawn))
    };
    let size = norm(x);
    if size <= FAR || !data().any(|datum| (size / FAR..size * FAR).contains(&datum.abs())) {
        return None;
    }
    let n = problem.ncols();
    let size = |j: usize| if problem.lb[j] < problem.ub[j] { x[j].abs() } else { 0.0 };
    let mut rows = vec![(0.0, 0.0); problem.nrows()];
    for (i, j, value) in problem.a.entries() {
        rows[i] = (rows[i].0 + value * x[j], rows[i].1 + value.abs() * size(j));
    }
    let (mut small, mut ordinary, mut log_ratios) = (0usize, 0usize, 0.0);
    for (e, (activity, terms)) in (0..n).map(|j| (x[j], size(j))).chain(rows).enumerate() {
        let [lower, upper] = problem.bounds_of(e);
        let least = |lengths: [f64; 2], share: f64| {
            lengths
                .map(f64::abs)
                .into_iter()
                .filter(|&length| length > share * terms)
                .fold(f64::INFINITY, f64::min)
        };
        let length = least([upper - lower; 2], ROUNDING).min(match probe {
            Probe::Middle if lower < upper => {
                least([activity - lower, upper - activity], LAST_DIGITS)
            }
            Probe::Answer if e >= n => match least([lower, upper], ROUNDING) {
                bound if bound < terms => CANCELLED * bound,
                bound => bound,
            },
            _ => f64::INFINITY,
        });
        if terms > FAR && FAR * length < terms {
            (small, log_ratios) = (small + 1, log_ratios + (terms / length).ln());
        } else if terms > FAR && length < FAR * terms {
            ordinary += 1;
        }
    }

    // The origin has no more digits than it needs, so that round data stay round.
    let ratio = (log_ratios / small as f64).exp();
    log::trace!("{small} lengths are {ratio:.0e} times below their terms, and {ordinary} are not");
    let rounded = |j: usize| {
        let grid = (x[j].abs() / ratio).log2().floor().exp2();
        let near = if size(j) > 1.0 { (x[j] / grid).round() * grid } else { 0.0 };
        near.clamp(problem.lb[j], problem.ub[j])
    };
    (small > ordinary).then(|| (0..n).map(rounded).collect())
}

/// The problem in the variables x − `origin`. Each number is right to its last digit. `eps_rel` is the
/// tolerance that a mild offset keeps.
pub(crate) fn moved(problem: &Problem, origin: &[f64], eps_rel: f64) -> Problem {
    let (n, mut moved) = (problem.ncols(), problem.clone());
    let mut sums = vec![Compensated::default(); n + problem.nrows()];
    add_symmetric(&problem.p, origin, &mut sums[..n]);
    moved.leeway.resize(sums.len(), 0.0);
    for (i, j, value) in problem.p.entries() {
        moved.leeway[i] += ROUNDING * (value * origin[j]).abs();
        moved.leeway[j] += if i == j { 0.0 } else { ROUNDING * (value * origin[i]).abs() };
    }
    for (i, j, value) in problem.a.entries() {
        sums[n + i].add(value, origin[j]);
        moved.leeway[n + i] += ROUNDING * (value * origin[j]).abs();
    }
    for leeway in moved.leeway.iter_mut().filter(|leeway| **leeway <= ROUNDING * MILD) {
        *leeway *= 1.0 + eps_rel / ROUNDING;
    }
    let mut constant = Compensated::default().plus(problem.r);
    for j in 0..n {
        constant.add(origin[j], problem.q[j]);
        constant.add_sum(0.5 * origin[j], sums[j]);
        moved.q[j] = sums[j].plus(problem.q[j]).value();
        (moved.lb[j], moved.ub[j]) = (problem.lb[j] - origin[j], problem.ub[j] - origin[j]);
    }
    for bounds in [&mut moved.l, &mut moved.u] {
        for (bound, sum) in bounds.iter_mut().zip(&sums[n..]).filter(|pair| pair.0.is_finite()) {
            *bound = -sum.plus(-*bound).value();
        }
    }
    moved.r = constant.value();
    moved
}

/// Carries a point of the `moved` problem back. What lies on a bound stays on it.
pub(crate) fn move_back(problem: &Problem, moved: &Problem, origin: &[f64], x: &mut [f64]) {
    for (j, x) in x.iter_mut().enumerate() {
        *x = match *x {
            x if x == moved.lb[j] => problem.lb[j],
            x if x == moved.ub[j] => problem.ub[j],
            x => x + origin[j],
        };
    }
}
