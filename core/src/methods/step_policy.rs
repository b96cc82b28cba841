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

/// The most by which k rises after a long direction. The first limit doubles with each miss in a row, up
/// to the second. One miss is mostly a few slacks that must grow, and a much larger μ would only put that off.
const FIRST_RISE: f64 = 1.5;
pub(super) const LARGEST_RISE: f64 = 10.0;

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

/// How hard a run pushes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pace {
    /// k falls by a further (‖d‖∞/bound) to this power.
    pub exponent: f64,
    /// The chord steps aim at this share of the k that they reach.
    pub lead: f64,
    /// The least number of chord steps in an iteration.
    pub chords: usize,
    /// The most by which k rises after a first miss.
    pub first_rise: f64,
    /// Whether the run begins with the step of a cold start.
    pub cold: bool,
}

impl Pace {
    pub(crate) const COLD: Self =
        Self { exponent: 0.9, lead: 0.9, chords: 2, first_rise: FIRST_RISE, cold: true };
    /// A warm start's μ is a guess, which a miss shows to be too small.
    const WARM: Self = Self { first_rise: LARGEST_RISE, cold: false, ..Self::COLD };
    /// Near the optimum chord steps converge, so they can take the place of costly factorizations.
    const WARM_BY_CHORDS: Self = Self { exponent: 2.3, lead: 0.55, chords: 6, ..Self::WARM };

    /// For a warm start. If factorizations `are_capped`, each must do what it can.
    pub(crate) fn warm(linear: &LinearSystem, are_capped: bool) -> Self {
        if are_capped || StepPolicy::of(linear).leans_on_chords {
            Self::WARM_BY_CHORDS
        } else {
            Self::WARM
        }
    }

    /// The same pace for a run that goes on.
    pub(crate) fn resumed(self) -> Self {
        Self { cold: false, ..self }
    }
}
