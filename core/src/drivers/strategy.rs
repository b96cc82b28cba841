//! The default method from start to finish: which start, what follows trouble, and the polish.

use super::attempt::{Attempt, End};
use super::mu::Pace;
use super::{Guess, Workspace, accelerated, flat, polish, safeguard, start};
use crate::linalg::vector::norm;
use crate::verdict::limits::Stop;
use crate::verdict::monitor::Monitor;
use crate::{BackendError, Phase, Polish, Status};

/// The second start holds x to about this many typical bounds.
const REACH: f64 = 30.0;
/// A point this many typical bounds out loses the tolerance to rounding.
const ADRIFT: f64 = 1e6;
/// `Polish::Auto` sharpens a degenerate optimum if the factor has fewer entries than this.
const CHEAP_POLISH: f64 = 200.0;
/// At the optimum, a side with e^|v| below this has its slack and its multiplier both vanishing.
const DEGENERATE_WEIGHT: f64 = 100.0;

/// Returns a status that the monitor turns into `Optimal` if the best point is acceptable.
pub(super) fn solve(
    work: &mut Workspace,
    monitor: &mut Monitor<'_>,
    guess: Option<&Guess>,
) -> Result<Status, Stop> {
    let mut last = None;
    if let Some(k) = guess.and_then(|guess| start::warm(work, monitor, guess)) {
        last = iterate(work, monitor, k, Some(Pace::WARM))?;
    }
    if wants_another_start(monitor, &last) {
        monitor.limits.check(work.newton.linear.effort.factorizations)?;
        let k = start::cold(work, monitor.scaled)?;
        last = iterate(work, monitor, k, Some(Pace::COLD))?;
    }
    if wants_another_start(monitor, &last) && !monitor.best.rank.acceptable {
        last = resume(work, monitor)?;
    }
    // The second start draws x in if a point was close, but gives up soon after one at rounding level.
    let drawn_in = monitor.is_close() && !monitor.is_at_rounding_level();
    let started_again = wants_another_start(monitor, &last);
    if started_again {
        last = start_again(work, monitor)?;
    }
    let adrift = || norm(&monitor.best.x) > ADRIFT * monitor.scaled.typical_x;
    if last.is_none() && !(started_again && drawn_in) && monitor.is_close() && adrift() {
        monitor.reopen();
        last = start_again(work, monitor)?;
    }
    let Some(mut attempt) = last else { return Ok(Status::Stalled) };
    if monitor.feasibility_only {
        return Ok(Status::Optimal);
    }
    let may_factor = work.newton.linear.is_cheap()
        && monitor.limits.check(work.newton.linear.effort.factorizations).is_ok();
    if let Some(curvature) = flat::curvature(work, monitor, may_factor)? {
        log::debug!("going on along a direction of curvature {curvature:.1e}");
        if curvature <= flat::FLAT {
            work.newton.linear.double_the_digits(monitor.scaled);
        }
        work.point.compensated = true;
        attempt = attempt.along(curvature, work.newton.linear.is_precise());
        survive(safeguard::run(work, monitor, &mut attempt))?;
        return Ok(Status::Stalled);
    }
    let degenerate = || {
        work.newton
            .w
            .iter()
            .any(|w| (1.0 / DEGENERATE_WEIGHT..DEGENERATE_WEIGHT).contains(&w.abs()))
    };
    let sharpen = match monitor.settings.polish {
        Polish::On => true,
        Polish::Off => false,
        _ => work.newton.linear.analysis.entries < CHEAP_POLISH && degenerate(),
    };
    if sharpen && monitor.standing.merit > polish::SHARP {
        polish::run(work, monitor)?;
        return Ok(Status::Stalled);
    }
    Ok(Status::Optimal)
}

fn wants_another_start(monitor: &mut Monitor<'_>, last: &Option<Attempt>) -> bool {
    let far_out = monitor.best.rank.far_out && monitor.best.rank.acceptable;
    if far_out {
        // Any point that comes near the goal is to replace this one.
        monitor.best.rank.merit = monitor.best.rank.merit.max(10.0);
    }
    far_out || !(last.is_some() || monitor.is_settled())
}

/// The safeguard alone, from Mehrotra's point, and with twice the digits where that is cheap.
fn start_again(work: &mut Workspace, monitor: &mut Monitor<'_>) -> Result<Option<Attempt>, Stop> {
    log::debug!("starting again");
    work.newton.linear.double_the_digits(monitor.scaled);
    monitor.limits.check(work.newton.linear.effort.factorizations)?;
    let k = start::shifted(work, monitor.scaled)?;
    iterate(work, monitor, k, None)
}

/// Iterates from a start: by the accelerated step if there is a `pace`, then by the safeguard,
/// and last by the polish. Returns the attempt if it
/// reached the goal without the polish.
fn iterate(
    work: &mut Workspace,
    monitor: &mut Monitor<'_>,
    k: f64,
    pace: Option<Pace>,
) -> Result<Option<Attempt>, Stop> {
    let mut attempt = Attempt::new(k);
    work.point.compensated = pace.is_none();
    monitor.phase = if pace.is_some() { Phase::LogDomain } else { Phase::Safeguard };

    let (has_sides, mut done) = (work.newton.len() > 0, false);
    if !(has_sides && pace.is_some_and(|pace| pace.cold)) {
        done = monitor.assess(&mut work.point);
        monitor.report(work.newton.linear.effort, k, 0.0)?;
    }
    if pace.is_none() && has_sides && monitor.is_close() {
        attempt.reach = REACH * monitor.scaled.typical_x;
    }
    let mut end = if done { End::Goal } else { End::Stalled };
    if let Some(pace) = pace.filter(|_| !done && has_sides) {
        end = survive(accelerated::run(work, monitor, &mut attempt, pace))?;
        attempt.inherited = true;
    }
    if end == End::Stalled {
        if has_sides {
            log::debug!("the safeguard takes over at k = {:.1e}", attempt.k);
        }
        end = survive(safeguard::run(work, monitor, &mut attempt))?;
    }
    if end == End::Jammed {
        log::debug!("the safeguard leaves those weights");
        monitor.limits.check(work.newton.linear.effort.factorizations)?;
        attempt = Attempt::new(start::shifted(work, monitor.scaled)?);
        monitor.assess(&mut work.point);
        monitor.report(work.newton.linear.effort, attempt.k, 0.0)?;
        end = survive(safeguard::run(work, monitor, &mut attempt))?;
    }
    work.newton.pull.clear();
    if end == End::Stalled {
        survive(monitor.polish_ray(&work.point, &mut work.newton).map(|()| end))?;
    }
    if end == End::Stalled && monitor.settings.polish != Polish::Off && monitor.is_close() {
        survive(polish::run(work, monitor).map(|()| end))?;
    }
    Ok((end == End::Goal).then_some(attempt))
}

/// Goes back to the best point of a run that came near the optimum, and on from there with twice the
/// digits. Such a run mostly stalls because ρ, δ or a shift kept x or y from travelling far.
fn resume(work: &mut Workspace, monitor: &mut Monitor<'_>) -> Result<Option<Attempt>, Stop> {
    if !monitor.came_near() || work.newton.len() == 0 {
        return Ok(None);
    }
    let Some(k) = start::resumed(work, monitor) else { return Ok(None) };
    log::debug!("going back to the best point");
    work.newton.linear.double_the_digits(monitor.scaled);
    let mut attempt = Attempt::new(k).unhindered(work.newton.linear.is_precise());
    work.point.compensated = true;
    monitor.assess(&mut work.point);
    let end = survive(safeguard::run(work, monitor, &mut attempt))?;
    Ok((end == End::Goal).then_some(attempt))
}

/// Weights that cannot be factored end an attempt, not the solve.
fn survive(result: Result<End, Stop>) -> Result<End, Stop> {
    match result {
        Err(Stop::Backend(BackendError::BadPivot)) => Ok(End::Stalled),
        other => other,
    }
}
