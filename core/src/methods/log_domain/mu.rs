//! Chooses μ = k² for the accelerated long step.
//!
//! The paper takes the least μ with ‖d‖∞ ≤ 1. Here each iteration has two: the line search gives the K
//! at which the direction is taken, and the chord steps then aim at a lower k.

use crate::methods::flat;
use crate::methods::iteration::LEAST_K;
use crate::methods::step_policy::{LARGEST_RISE, Pace};
use crate::newton::long_step::{Corrected, Step};
use crate::newton::system::Newton;
use crate::prepare::scaled::Scaled;
use crate::verdict::monitor::Monitor;

/// The line search's bound on ‖d‖∞. Without an interior, some dᵢ ≥ 1 for every μ.
pub(super) const BOUND: f64 = 7.0;
/// ‖d‖∞ misses its bound when it is this many times larger, and is near it when this much smaller.
pub(super) const MARGIN: f64 = 1.1;
/// The line search lowers k by no more than this: d is a poor guide further away.
pub(super) const LINE_SEARCH_RANGE: f64 = 0.5;
/// The same in a cold start's step, where k is only a guess.
pub(super) const FIRST_RANGE: f64 = 0.2;
/// k is held at this share of what the goal needs.
const HELD: f64 = 0.5;

/// What the choice of μ remembers.
pub(super) struct Mu {
    pace: Pace,
    /// The paper's m.
    sides: f64,
    /// The k that the chord steps stay above.
    floor: f64,
}

impl Mu {
    pub(super) fn new(pace: Pace, sides: usize) -> Self {
        Self { pace, sides: sides as f64, floor: 0.0 }
    }

    /// The k at which the gap μm meets the tolerance.
    pub(super) fn at_tolerance(&self, monitor: &Monitor<'_>) -> f64 {
        (monitor.gap_tolerance() / self.sides).sqrt()
    }

    /// The chord steps aim no lower than the goal needs, where they could lose feasibility.
    fn goal_floor(&self, monitor: &Monitor<'_>, k: f64, step: Step) -> f64 {
        let for_digits = (monitor.scaled.cost * flat::fine_error(monitor) / self.sides).sqrt();
        let for_active_set = k / monitor.indecision().sqrt();
        HELD * self.at_tolerance(monitor).min(for_digits).min(for_active_set).min(step.k)
    }

    /// A larger K, for a step near the bound or beyond, after a `streak` of such. It shortens only the part
    /// d₁/K of d.
    pub(super) fn raised(&self, newton: &Newton, problem: &Scaled, step: Step, streak: i32) -> f64 {
        let [d1, growth] =
            newton.d1_norm_and_growth(step.k).map(|size| MARGIN * size / step.k / BOUND);
        // With curvature, the multipliers may be rightly huge, and only a large μ gets them there.
        let needed = if problem.is_curved() { growth } else { 0.0 };
        let most = (self.pace.first_rise * 2f64.powi(streak)).max(needed).min(LARGEST_RISE);
        step.k * (MARGIN * step.d_norm / BOUND).min(d1).min(most).max(1.0)
    }

    /// The k at which the first chord step aims: that of the gap which `step` predicts, and less if d
    /// has room to spare. `proximal_floor` is the least that ρ and δ allow.
    pub(super) fn target(
        &mut self,
        monitor: &Monitor<'_>,
        k: f64,
        step: Step,
        proximal_floor: f64,
    ) -> f64 {
        self.floor = self.goal_floor(monitor, k, step).max(LEAST_K);
        let spare = (step.d_norm / BOUND).min(1.0).powf(self.pace.exponent);
        let predicted = spare * (self.pace.lead * step.gap / self.sides).sqrt();
        predicted.max(proximal_floor).max(self.floor)
    }

    /// The next target, between the last one and what its chord step reached.
    pub(super) fn after_chord_step(&self, target: f64, reached: Corrected) -> f64 {
        (target * self.pace.lead * reached.k).sqrt().max(self.floor)
    }
}
