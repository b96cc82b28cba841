//! Checks witnesses, and turns one into many without a solve.
//!
//! A witness for a member is a point that satisfies all the others. Moving one variable until that
//! member holds breaks some others, and if it breaks just one, the new point is a witness for it.

use crate::{Matrix, Problem, Settings};

/// A witness may miss a member by this share of what would resolve the conflict. In a slight conflict
/// the tolerance alone would let any point pass.
const SHARE_OF_CONFLICT: f64 = 1e-3;

/// Member k is the row k of `system`, as an upper bound.
pub(super) struct Witnesses<'a> {
    system: &'a Problem,
    by_rows: Matrix,
    tolerances: Vec<f64>,
}

impl<'a> Witnesses<'a> {
    /// `weights` are the members' multipliers in the certificate.
    pub(super) fn new(system: &'a Problem, weights: &[f64], settings: &Settings) -> Self {
        let pairs = || system.u().iter().zip(weights);
        let margin = -pairs().map(|(bound, weight)| bound * weight).sum::<f64>();
        let tolerance = |(bound, weight): (&f64, &f64)| {
            (settings.eps_abs + settings.eps_rel * bound.abs())
                .min(SHARE_OF_CONFLICT * margin / weight)
        };
        Self {
            system,
            by_rows: system.a().transpose(),
            tolerances: pairs().map(tolerance).collect(),
        }
    }

    /// By how much `x` exceeds a member's bound, and how far rounding may be off in that.
    fn excess(&self, x: &[f64], member: usize) -> (f64, f64) {
        let terms = self.by_rows.column(member).map(|(j, value)| value * x[j]);
        terms.fold((-self.system.u()[member], 0.0), |(sum, doubt), term| {
            (sum + term, doubt + f64::EPSILON * term.abs())
        })
    }

    fn satisfies(&self, x: &[f64], member: usize) -> bool {
        let (excess, doubt) = self.excess(x, member);
        excess + doubt <= self.tolerances[member]
    }

    /// Whether `x` is a witness for `member`.
    pub(super) fn holds(&self, x: &[f64], member: usize) -> bool {
        (0..self.tolerances.len()).all(|k| k == member || self.satisfies(x, k))
    }

    /// The members that `x`, a witness for `first`, leads to. Those that are `known` are not followed,
    /// and the ones found become known.
    pub(super) fn follow(&self, mut x: Vec<f64>, first: usize, known: &mut [bool]) {
        // The members on the way: each with the next of its columns to try, and the entry to restore.
        let mut path = vec![(first, 0, None)];
        known[first] = true;
        while let Some((member, next, _)) = path.last_mut() {
            let Some((j, value)) = self.by_rows.column(*member).nth(*next) else {
                path.pop().and_then(|step| step.2).into_iter().for_each(|(j, old)| x[j] = old);
                continue;
            };
            *next += 1;
            let touched = || self.system.a().column(j).map(|entry| entry.0);
            if touched().all(|k| known[k]) {
                continue;
            }
            let old = x[j];
            x[j] -= self.excess(&x, *member).0 / value;
            let mut broken = touched().filter(|&k| !self.satisfies(&x, k));
            match (broken.next(), broken.next()) {
                (Some(k), None) if !known[k] => {
                    known[k] = true;
                    path.push((k, 0, Some((j, old))));
                }
                _ => x[j] = old,
            }
        }
    }
}
