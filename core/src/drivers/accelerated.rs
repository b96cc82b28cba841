//! The accelerated long step. docs/method.md explains each departure from the paper's.

use super::attempt::{Attempt, End, LEAST_K};
use super::{Workspace, flat, step};
use crate::linalg::vector::max_of;
use crate::newton::linear::Accuracy;
use crate::newton::system::{Newton, smallest_k};
use crate::prepare::scaled::Scaled;
use crate::verdict::limits::Stop;
use crate::verdict::monitor::Monitor;
use crate::{Analysis, BackendError};

/// The line search's bound on ‖d‖∞. Without an interior, some dᵢ ≥ 1 for every μ.
const BOUND: f64 = 7.0;
/// The line search lowers k by no more than this: d is a poor guide further away.
const LINE_SEARCH_RANGE: f64 = 0.5;
/// The same in a cold start's step, where k is only a guess.
const FIRST_RANGE: f64 = 0.2;
/// That step knows nothing of which sides are active, so it moves v as if k were this much larger.
const FIRST_DAMPING: f64 = 1.25;
/// ‖d‖∞ misses its bound when it is this many times larger, and is near it when this much smaller.
const MARGIN: f64 = 1.1;
/// The safeguard takes over after more misses than this, or `PATIENCE` iterations without progress.
const MISSES: usize = 4;
const PATIENCE: usize = 6;
/// The most by which k rises after a long direction, and by which it falls before the chord steps.
const LARGEST_RISE: f64 = 10.0;
const LARGEST_FALL: f64 = 100.0;

/// Infeasible steps hold k at this share of what the tolerance needs. The share shrinks by the second
/// number each time, since without an interior no step is feasible.
const HELD: [f64; 2] = [0.5, 0.7];
/// Below this ‖d‖∞ the step converges anyway, and k keeps falling.
const CONVERGING: f64 = 2.5;
/// Further chord steps that may save an iteration: the last one by making its point feasible, and a
/// costly one whose `DEFICIT`, in units of k, foretells a miss of the bound.
const FURTHER_CHORDS: usize = 3;
const DEFICIT: f64 = 2.0;

/// How hard a run pushes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pace {
    /// The power by which a direction well within the bound lowers k further.
    slack_exponent: f64,
    /// The chord steps aim at this share of the k that they reach.
    lead: f64,
    chords: usize,
    /// Whether the run begins with the step of a cold start. Then k never rises above that start's
    /// own estimate: it errs high, and without an interior the multipliers grow with μ.
    pub cold: bool,
}

impl Pace {
    pub(super) const COLD: Self = Self { slack_exponent: 0.9, lead: 0.9, chords: 2, cold: true };
    /// A warm start is near the optimum, where chord steps converge.
    pub(super) const WARM: Self = Self { slack_exponent: 2.3, lead: 0.55, chords: 6, cold: false };
}

/// Iterates from the workspace's point and weights, and the attempt's k.
pub(super) fn run(
    work: &mut Workspace,
    monitor: &mut Monitor<'_>,
    attempt: &mut Attempt,
    pace: Pace,
) -> Result<End, Stop> {
    let (problem, Workspace { newton, point, .. }) = (monitor.scaled, work);

    let cost = factoring_cost(newton.linear.analysis, problem);
    let chords = pace.chords + cost.saturating_sub(2).min(4);
    let ceiling = if pace.cold { attempt.k / super::start::COLD_SHARE } else { f64::INFINITY };
    let (mut misses, mut deficit, mut held) = (0, f64::INFINITY, HELD[0]);
    let mut starting = pace.cold;
    loop {
        let (k, first) = (attempt.k, std::mem::take(&mut starting));
        let (solved_at, range, search) = if first {
            (
                0.0,
                FIRST_RANGE,
                newton.survey(
                    #[inline(always)]
                    |_, view| view.search(0.0, BOUND),
                ),
            )
        } else {
            attempt.factor(newton, point, monitor)?;
            (
                k,
                LINE_SEARCH_RANGE,
                newton.solve_affine(
                    problem,
                    point,
                    k,
                    #[inline(always)]
                    |view| view.search(k, BOUND),
                )?,
            )
        };
        // Once μ meets the tolerance, what the point lacks is feasibility, which a falling μ puts off.
        let enough = (monitor.gap_tolerance() / newton.len() as f64).sqrt();
        let floor = if deficit == 0.0 { 0.0 } else { (held * enough).min(k) };
        let mut big_k = smallest_k(search).min(k).max(range * k).max(floor);
        let (mut d_norm, mut gap) = settle(newton, solved_at, big_k);
        let (refined, refinement) =
            if first { (false, None) } else { attempt.refine(newton, point, monitor, big_k)? };
        if refined {
            (d_norm, gap) = settle(newton, big_k, big_k);
        }
        log::trace!("k {big_k:.1e}, |d| {d_norm:.1e}, {attempt:?}");
        misses += usize::from(d_norm > MARGIN * BOUND);
        if misses > MISSES || !d_norm.is_finite() || attempt.idle >= PATIENCE {
            attempt.factored = true;
            return Ok(End::Stalled);
        }
        if MARGIN * d_norm > BOUND {
            // Only the part of d that falls with 1/k can be shortened by raising k.
            let (_, [pull]) =
                newton.survey(|_, v| ([], [max_of(v.u, v.du, |u, d0| (u - big_k * d0).abs())]));
            let rise = (MARGIN * d_norm.min(pull / big_k) / BOUND).min(LARGEST_RISE);
            let raised = (rise * big_k).min(ceiling).max(big_k);
            ((d_norm, gap), big_k) = (settle(newton, big_k, raised), raised);
        }
        let least_k = attempt.regularize(newton, point, monitor, big_k);

        // The next k comes from the gap that the step predicts, and the room that it has to spare.
        let spare = (d_norm / BOUND).min(1.0).powf(pace.slack_exponent);
        let planned = spare * (pace.lead * gap / newton.len() as f64).sqrt();
        // A converging step aims no lower than the goal needs, where it could lose feasibility.
        let fine = (problem.cost * flat::fine_error(monitor) / newton.len() as f64).sqrt();
        let needed = HELD[0] * enough.min(fine).min(k / monitor.indecision().sqrt()).min(big_k);
        let floor = if d_norm < CONVERGING { needed } else { floor }.max(LEAST_K);
        held *= if big_k <= floor { HELD[1] } else { 1.0 };
        let mut k = planned.max(big_k / LARGEST_FALL).max(least_k).max(floor);
        for count in 1..=chords + FURTHER_CHORDS {
            let reached;
            (reached, deficit) = chord_step(newton, problem, k, big_k, refinement)?;
            k = (k * pace.lead * reached).sqrt().max(floor);
            let settled =
                if k > enough { cost == 0 || deficit < DEFICIT * k } else { deficit == 0.0 };
            if count >= chords && settled {
                break;
            }
        }
        attempt.k = k.max(least_k);
        let reach = attempt.k * if first { FIRST_DAMPING } else { 1.0 };
        newton.advance_and(
            problem,
            point,
            [1.0; 2],
            #[inline(always)]
            |u, w| step::update_weights(u, reach, w),
        );
        if let Some(end) = attempt.review(newton, point, monitor, d_norm)? {
            return Ok(end);
        }
    }
}

/// Moves the step from `k` to `big_k`. Returns its ‖d‖∞, or infinity, and the gap that it predicts.
fn settle(newton: &mut Newton, k: f64, big_k: f64) -> (f64, f64) {
    let ([non_finite, gap], [u_norm]) = newton.move_k(
        big_k - k,
        #[inline(always)]
        |view| {
            let ([non_finite], u_norm) = view.u_norm();
            ([non_finite, step::gap(view, big_k)], u_norm)
        },
    );
    (if non_finite == 0.0 { u_norm / big_k } else { f64::INFINITY }, gap)
}

/// A factorization's operations, in units of fifty solves. From the third on, each pays for one more
/// chord step. The cost is predicted, not timed, so that results repeat.
fn factoring_cost(analysis: Analysis, problem: &Scaled) -> usize {
    let solve = 4.0 * analysis.entries + 20.0 * (problem.n + problem.m) as f64;
    (analysis.flops / solve / 50.0) as usize
}

/// One solve with the same factors towards the point that is central at k. Returns the k reached,
/// and the most by which a w·s or a λ/w is negative.
fn chord_step(
    newton: &mut Newton,
    problem: &Scaled,
    k: f64,
    big_k: f64,
    refinement: Option<Accuracy>,
) -> Result<(f64, f64), BackendError> {
    let (sums, []) = newton.solve_change(
        problem,
        refinement,
        #[inline(always)]
        |_, t, u, dt| step::mismatch(u, t, k, dt),
        #[inline(always)]
        |_, view| (step::chord_sums(view), []),
    )?;
    let ([gap], [deficit]) = newton.apply_change(
        step::chord_length(sums),
        #[inline(always)]
        |_, view| ([step::gap(view, big_k)], [max_of(view.u, view.t, |u, t| u.abs() - 0.5 * t)]),
    );
    Ok(((gap / newton.len() as f64).sqrt(), deficit))
}
