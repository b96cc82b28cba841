//! How the iteration spends its solves. This is the one place that reads what the backend says of their
//! cost and their exactness.

use crate::newton::linear::LinearSystem;

/// A factorization that costs this many solves pays for a further chord step, once it has paid for the
/// usual ones.
const SOLVES_PER_CHORD: f64 = 50.0;
const USUAL_CHORDS: usize = 2;
const MOST_EXTRA_CHORDS: usize = 4;
/// A factorization that costs this many solves takes longer than the rest of an iteration.
const COSTLY: f64 = 8.0;
/// A chord step's first-order length is not trusted beyond this.
const LONGEST_CHORD: f64 = 1.2;
/// From a length of 1 on, a decided side swings around its target, and inexact solves keep it swinging.
const LONGEST_INEXACT_CHORD: f64 = 0.9;

#[derive(Debug, Clone, Copy)]
pub(super) struct StepPolicy {
    /// The chord steps that a costly factorization adds to each iteration.
    pub extra_chords: usize,
    /// Whether it is worth many chord steps from a warm start.
    pub leans_on_chords: bool,
    /// Whether a factorization is worth more solves to spare it.
    pub spares_factorizations: bool,
    /// Whether chord steps beyond the usual ones wait until some side is seen to need them. Otherwise they
    /// are a precaution.
    pub spares_solves: bool,
    pub longest_chord: f64,
    /// Whether each solve leaves an error, which the next step removes. Refinement would then cost as much
    /// as that step, and μ must be held at the end for the errors to die out.
    pub carries_errors: bool,
}

impl StepPolicy {
    pub(super) fn of(linear: &LinearSystem) -> Self {
        let solves = linear.solves();
        let worth = (solves.per_factorization / SOLVES_PER_CHORD) as usize;
        Self {
            extra_chords: worth.saturating_sub(USUAL_CHORDS).min(MOST_EXTRA_CHORDS),
            leans_on_chords: solves.per_factorization > COSTLY,
            spares_factorizations: worth > 0,
            spares_solves: solves.per_factorization == 0.0,
            longest_chord: if solves.are_exact { LONGEST_CHORD } else { LONGEST_INEXACT_CHORD },
            carries_errors: !solves.are_exact,
        }
    }
}
