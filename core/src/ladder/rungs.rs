//! The ladder: all that a solve may try, in order.
//!
//! A solve goes down each list once. It runs a rung if the last outcome and the facts call for it, and
//! every rung draws on the same budget. docs/method.md tells the methods in this order.

use crate::Polish;
use crate::Rung::{self, *};
use crate::budget::Outcome::{self, *};

/// What the choice of a rung depends on.
#[derive(Debug, Clone, Copy)]
pub(super) struct State {
    /// How the last rung ended. A solve begins as if one had given up.
    pub outcome: Outcome,
    /// The factorizations so far, and the most in the whole solve.
    pub spent: usize,
    pub limit: usize,
    pub suits_active_set: bool,
    pub wants_paper: bool,
    pub wants_basis: bool,
    pub wants_ranging: bool,
    /// What there is to start from: a basis, an iteration that a limit stopped, and a point.
    pub has_basis: bool,
    pub has_iteration: bool,
    pub has_guess: bool,
    /// Whether the answer is a basic solution.
    pub is_basic: bool,
    pub polish: Polish,
    /// Whether the problem is so small that a few more factorizations cost next to nothing.
    pub is_small: bool,
    /// Whether a factorization costs the same whatever its weights. A polish's stiff ones slow down inexact solves.
    pub is_direct: bool,
    /// Whether the objective has no quadratic part.
    pub is_linear: bool,
    /// Whether some point has passed the check, whatever the outcome.
    pub has_an_answer: bool,
    /// Whether some point was near enough to the optimum for its active set to mean something.
    pub is_close: bool,
    /// Whether the best point is so good that another start would not do better.
    pub is_settled: bool,
    /// Whether it is exact on its active set.
    pub is_polished: bool,
    /// Whether the problem is one that a rung has made. The rungs that make problems skip those.
    pub is_auxiliary: bool,
}

/// A rung, the state that leads to it, and the most factorizations that it may spend.
pub(super) type Step = (Rung, fn(&State) -> bool, fn(&State) -> usize);

/// The rungs that look for a point or a certificate.
#[rustfmt::skip]
pub(super) const METHODS: &[Step] = &[
    (Simplex,    |s| s.has_basis,                                                      all),
    (ActiveSet,  |s| s.suits_active_set,                                               all),
    (SetUp,      |s| s.outcome == GaveUp,                                              all),
    (Paper,      |s| s.outcome == GaveUp && s.wants_paper,                             all),
    (WarmStart,  |s| s.outcome == GaveUp && s.has_guess && !s.has_iteration,           all),
    (WarmPolish, |s| s.outcome == Started && warm(s) > 0,                              warm),
    (Resume,     |s| s.outcome == Started || (s.outcome == GaveUp && s.has_iteration), all),
    (Safeguard,  |s| s.needs_a_point() && s.outcome == Stalled,                        all),
    (LogDomain,  |s| s.needs_a_point(),                                                all),
    (Safeguard,  |s| s.needs_a_point(),                                                all),
    (Polish,     |s| s.outcome == Stalled && s.may_polish() && s.is_close,             rescue),
    (Restart,    |s| s.needs_a_point() && !s.is_settled,                               all),
    (Flat,       |s| s.outcome == Optimal && !s.wants_paper && !s.is_polished,         all),
    (Polish,     |s| s.may_polish() && s.is_close && polish(s) > 0,                    polish),
];

/// The rungs that start from what those delivered, and mostly solve a related problem.
#[rustfmt::skip]
pub(super) const FOLLOW_UPS: &[Step] = &[
    (Convexify,      |s| s.outcome == Indefinite,                                        all),
    (Origin,         |s| s.outcome == FarFromOrigin,                                     all),
    (Crossover,      |s| s.is_linear && s.is_direct && s.has_stalled_near_the_optimum(), all),
    (LeastViolation, |s| !s.is_auxiliary && matches!(s.outcome, Slight | Ray | Stalled), all),
    (AsGiven,        |s| !s.is_auxiliary && s.outcome == Stalled && !s.wants_paper,      all),
    (Crossover,      |s| s.outcome == Optimal && s.wants_basis && !s.is_basic,           all),
    (Ranging,        |s| s.is_basic && s.wants_ranging,                                  all),
];

impl State {
    fn needs_a_point(&self) -> bool {
        matches!(self.outcome, GaveUp | Stalled) && !self.wants_paper
    }

    fn has_stalled_near_the_optimum(&self) -> bool {
        matches!(self.outcome, Slight | Stalled)
            && self.is_close
            && self.spent > 0
            && !(self.has_an_answer || self.is_auxiliary || self.wants_paper)
    }

    fn may_polish(&self) -> bool {
        matches!(self.outcome, Optimal | Stalled)
            && self.polish != Polish::Off
            && !self.is_polished
            && !self.wants_paper
    }
}

fn all(_: &State) -> usize {
    usize::MAX
}

/// Guesses from a warm start. Most of a tight limit is left to the iteration, which a later solve can go on with.
fn warm(state: &State) -> usize {
    let suits = !state.is_linear && state.is_direct && state.polish != Polish::Off;
    if suits { (state.limit / 8).min(10) } else { 0 }
}

/// Guesses of the active set that may still save a solve. A linear program has the crossover for a long search.
fn rescue(state: &State) -> usize {
    if state.is_small && !state.is_linear { 100 } else { 4 }
}

/// Guesses that only add digits. A large problem gives them a tenth of what it has spent, and a crossover needs none.
fn polish(state: &State) -> usize {
    match state.polish {
        Polish::On => 30,
        _ if state.wants_basis && state.outcome == Optimal => 0,
        _ if state.is_small || state.outcome == Stalled => 8,
        _ if state.is_direct => state.spent / 10,
        _ => 0,
    }
}
