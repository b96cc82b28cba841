//! The accelerated long step. docs/method.md explains each departure from the paper's.

use super::regularization::Regularization;
use super::{Workspace, step};
use crate::BackendError;
use crate::backend::Analysis;
use crate::newton::linear::Accuracy;
use crate::newton::point::Point;
use crate::newton::system::{Newton, Relaxation};
use crate::numeric::vector::norm;
use crate::prepare::scaled::Scaled;
use crate::verdict::limits::Stop;
use crate::verdict::monitor::Monitor;

/// The line search lowers k by no more than this: d is a poor guide further away.
const LINE_SEARCH_RANGE: f64 = 0.5;
/// The line search's bound on ‖d‖∞ with no boldness left. It stays above 1 because without an
/// interior some dᵢ ≥ 1 for every μ.
const TIMID_BOUND: f64 = 2.5;
/// A longer ‖d‖∞ is cut to this, from no boldness to full. Uncut steps can cycle.
const STEP_LIMITS: [f64; 2] = [2.6, 70.0];
/// The share of the planned fall of log k that is taken with no boldness left.
const TIMID_FALL: f64 = 0.4;
/// Boldness lost when ‖d‖∞ misses the bound by more than `MISS`.
const SETBACK: f64 = 0.16;
const MISS: f64 = 1.1;
/// When μ is too small for the infeasibility, k rises by this power of the excess, up to
/// `LARGEST_RISE`. Without the rise, multipliers that must grow a lot overshoot and oscillate.
const RISE_POWER: f64 = 0.85;
const LARGEST_RISE: f64 = 10.0;
/// A solve may leave errors that move the gap by this many μ. Asking for more only costs solves.
const SOLVE_ERROR: f64 = 50.0;
const REFINEMENT_SOLVES: usize = 6;
/// A long direction from a solve this many times too inaccurate is noise, not a direction.
const HOPELESS_ERROR: f64 = 1e6;
/// After each chord step, log k moves by this share towards the k that the step reached.
const FOLLOW: f64 = 0.5;
/// Iterations without progress, once μ is below what the tolerance needs, that end the run.
const FINAL_PATIENCE: usize = 4;
/// k stays above this, so that its square and its ratios remain ordinary numbers.
const LEAST_K: f64 = 1e-30;

/// How hard a run pushes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pace {
    /// The line search's bound on ‖d‖∞ at full boldness.
    bound: f64,
    /// The boldness at the start, in [0, 1], and what each direction within the bound restores.
    boldness: f64,
    recovery: f64,
    /// The power by which a direction well within the bound lowers k further.
    haste: f64,
    /// The most by which k falls before the chord steps.
    largest_fall: f64,
    /// The chord steps aim at this share of the k that they reach.
    lead: f64,
    chords: usize,
    /// Iterations without progress that end the run.
    patience: usize,
    /// If set, the bounds are relaxed so that s and λ stay within this many times their start.
    /// Without an interior they otherwise grow until rounding swamps the residuals.
    reach: Option<f64>,
}

impl Pace {
    pub(super) const NORMAL: Self = Self {
        bound: 6.5,
        boldness: 1.0,
        recovery: 0.065,
        haste: 0.75,
        largest_fall: 16.0,
        lead: 0.9,
        chords: 2,
        patience: 50,
        reach: None,
    };
    /// A warm start is near the optimum, where chord steps converge, and a cold start can follow.
    pub(super) const WARM: Self = Self {
        bound: 8.0,
        haste: 2.3,
        largest_fall: 100.0,
        lead: 0.55,
        chords: 6,
        patience: 12,
        ..Self::NORMAL
    };
    pub(super) const CAUTIOUS: Self =
        Self { bound: 4.0, boldness: 0.0, recovery: 0.02, ..Self::NORMAL };
    pub(super) const RELAXED: Self = Self { reach: Some(100.0), ..Self::CAUTIOUS };
}

/// How a run ended, short of a verdict or a limit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum End {
    Goal,
    Stalled,
}

/// Iterates from the workspace's point and weights, and the given k = √μ.
pub(super) fn run(
    work: &mut Workspace,
    monitor: &mut Monitor<'_>,
    k: f64,
    pace: Pace,
) -> Result<End, Stop> {
    let (problem, Workspace { newton, point, anchor }) = (monitor.scaled, work);
    let mut state = State { k, pace, boldness: pace.boldness };
    let (mut regularization, mut progress) = (Regularization::default(), Progress::new(k));
    let chords = pace.chords + extra_chords(newton.linear.analysis, problem);
    let rate = pace
        .reach
        .filter(|_| newton.len() > 0)
        .map_or_else(Relaxation::default, |reach| Relaxation::rate(&newton.w, k, reach));
    let (mut d_norm, mut done) = (0.0, monitor.assess(point));
    anchor.save(newton, point, k);
    loop {
        monitor.report(newton.linear.effort.factorizations, state.k, d_norm)?;
        if done {
            return Ok(End::Goal);
        }
        newton.relaxation = rate.at(state.k);
        let direction = state.find_direction(newton, point, monitor, &mut regularization)?;
        d_norm = direction.norm;
        if !d_norm.is_finite() {
            return Ok(End::Stalled);
        }
        if d_norm <= MISS * state.bound() && state.k < anchor.k {
            anchor.save(newton, point, state.k);
        }
        let big_k = state.restrain(newton, direction.k, d_norm);
        let starved =
            newton.len() == 0 || (progress.idle > 0 && state.gap(newton) < monitor.gap_tolerance());
        let least_k = regularization.adapt(newton, point, problem, big_k, starved).max(LEAST_K);
        if newton.len() > 0 {
            state.plan_k(newton, big_k, d_norm, least_k);
            for _ in 0..chords {
                state.chord_step(newton, problem, big_k, direction.refinement)?;
            }
            state.k = state.k.max(least_k);
        }
        newton.advance(problem, point);
        step::update_weights(&newton.u, &newton.t, state.k, &mut newton.w);

        let last_merit = monitor.standing.merit;
        done = monitor.assess(point);
        let spent =
            monitor.is_at_rounding_level() || state.gap(newton) < 1e-4 * monitor.gap_tolerance();
        progress.record(monitor.standing.merit, state.k, spent);
        let struggling = d_norm > TIMID_BOUND || progress.idle > 0 || newton.len() == 0;
        if !done && struggling && monitor.standing.merit > 0.5 * last_merit {
            monitor.seek_certificate(point, newton)?;
        }
        if !done && progress.idle > if spent { FINAL_PATIENCE } else { pace.patience } {
            return Ok(End::Stalled);
        }
    }
}

/// One more chord step for each hundred solves that a factorization costs in operations.
/// The count is predicted, not timed, so that results repeat.
fn extra_chords(analysis: Analysis, problem: &Scaled) -> usize {
    let solve = 4.0 * analysis.entries + 20.0 * (problem.n + problem.m) as f64;
    (analysis.flops / solve / 100.0).min(3.0) as usize
}

struct State {
    k: f64,
    pace: Pace,
    /// At 1 the steps are as long as the pace allows; towards 0 they approach the paper's.
    boldness: f64,
}

/// The outcome of the line search.
struct Direction {
    /// The K at which d is taken, and ‖d(K)‖∞.
    k: f64,
    norm: f64,
    /// The accuracy to refine to, if the factors were not good enough by themselves.
    refinement: Option<Accuracy>,
}

impl State {
    fn bound(&self) -> f64 {
        TIMID_BOUND + (self.pace.bound - TIMID_BOUND) * self.boldness
    }

    /// μm.
    fn gap(&self, newton: &Newton) -> f64 {
        self.k * self.k * newton.len() as f64
    }

    /// Factors, solves for d₀ and d₁, and takes the least K in range with ‖d(K)‖∞ within the bound.
    fn find_direction(
        &self,
        newton: &mut Newton,
        point: &Point,
        monitor: &Monitor<'_>,
        regularization: &mut Regularization,
    ) -> Result<Direction, Stop> {
        let problem = monitor.scaled;
        let sizes =
            [&point.activity[..problem.n], &point.multiplier[..]].map(|vector| norm(vector) + 1e-8);
        loop {
            monitor.limits.check(newton.linear.effort.factorizations)?;
            regularization.factor(newton, problem)?;
            newton.solve_affine(problem, point, self.k)?;
            let k =
                newton.smallest_k(self.k, self.bound()).min(self.k).max(LINE_SEARCH_RANGE * self.k);
            newton.move_k(k - self.k);
            let error = if newton.len() > 0 { SOLVE_ERROR * k * k } else { 0.0 };
            let accuracy = Accuracy {
                dual: error / sizes[0],
                primal: error / sizes[1],
                solves: REFINEMENT_SOLVES,
            };
            let (before, after) = newton.refine(problem, accuracy)?;
            let norm = step::direction_norm(&newton.u, k);
            log::trace!(
                "k {k:.1e}, |d| {norm:.1e}, boldness {:.2}, solve error {before:.0e} to {after:.0e}, {regularization:?}",
                self.boldness
            );
            if !(norm > STEP_LIMITS[1] / 2.0
                && after > HOPELESS_ERROR
                && newton.linear.distrust_factors())
            {
                return Ok(Direction { k, norm, refinement: (before > 1.0).then_some(accuracy) });
            }
        }
    }

    /// Answers a long direction with less boldness, a larger K and a shorter step. Returns K.
    fn restrain(&mut self, newton: &mut Newton, mut big_k: f64, mut d_norm: f64) -> f64 {
        let bound = self.bound();
        self.boldness = (self.boldness
            + if d_norm > MISS * bound { -SETBACK } else { self.pace.recovery })
        .clamp(0.0, 1.0);
        if MISS * d_norm > bound {
            // Only d₁/K shrinks as K rises. A long d₀ needs centering, and would raise K for ever.
            let excess = MISS * d_norm.min(step::pull(&newton.u, &newton.du, big_k)) / bound;
            let raised = big_k * excess.powf(RISE_POWER).clamp(1.0, LARGEST_RISE);
            newton.move_k(raised - big_k);
            (big_k, d_norm) = (raised, step::direction_norm(&newton.u, raised));
        }
        if d_norm > STEP_LIMITS[0] {
            let limit = STEP_LIMITS[0] * (STEP_LIMITS[1] / STEP_LIMITS[0]).powf(self.boldness);
            newton.shorten(limit / d_norm);
        }
        big_k
    }

    /// Chooses the next k from the gap that the step predicts and the room that it has to spare.
    fn plan_k(&mut self, newton: &Newton, big_k: f64, d_norm: f64, least_k: f64) {
        let spare = (d_norm / self.bound()).min(1.0).powf(self.pace.haste);
        let fall = (self.pace.lead.sqrt() * spare * step::predicted_k(&newton.u, big_k) / big_k)
            .powf(TIMID_FALL + (1.0 - TIMID_FALL) * self.boldness);
        self.k = (big_k * fall.max(1.0 / self.pace.largest_fall)).max(least_k);
    }

    /// One solve with the same factors towards the point that is central at k.
    fn chord_step(
        &mut self,
        newton: &mut Newton,
        problem: &Scaled,
        big_k: f64,
        refinement: Option<Accuracy>,
    ) -> Result<(), BackendError> {
        step::mismatch(&newton.u, &newton.t, self.k, big_k, &mut newton.dt);
        newton.solve_change(problem, refinement)?;
        newton.apply_change(step::chord_length(&newton.u, self.k, &newton.dt, &newton.du));
        let aim = self.pace.lead * step::reached_k(&newton.u, &newton.t, big_k);
        self.k = (self.k * (aim / self.k).powf(FOLLOW * self.boldness)).max(LEAST_K);
        Ok(())
    }
}

/// Counts the iterations since the point or k last improved markedly.
struct Progress {
    least_merit: f64,
    least_k: f64,
    idle: usize,
}

impl Progress {
    fn new(k: f64) -> Self {
        Self { least_merit: f64::INFINITY, least_k: k, idle: 0 }
    }

    /// Once μ is `spent`, lowering it further is no progress.
    fn record(&mut self, merit: f64, k: f64, spent: bool) {
        let improved = if spent {
            merit < 0.5 * self.least_merit
        } else {
            merit < 0.9 * self.least_merit || k < 0.5 * self.least_k
        };
        self.idle = if improved { 0 } else { self.idle + 1 };
        if improved {
            (self.least_merit, self.least_k) = (self.least_merit.min(merit), self.least_k.min(k));
        }
    }
}
