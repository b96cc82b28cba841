//! The default method from start to finish: which start, what to do after a stall, and the polish.

use super::accelerated::{self, End, Pace};
use super::{Guess, Workspace, fallback, polish, start};
use crate::BackendError;
use crate::verdict::limits::Stop;
use crate::verdict::monitor::Monitor;
use crate::{Polish, Status};

/// A second cold start makes k this many times larger: most failures start too close to the bounds.
const RESTART_WIDTH: f64 = 100.0;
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
    let mut end = End::Stalled;
    if let Some(k) = guess.and_then(|guess| start::warm(work, monitor, guess)) {
        end = attempt(work, monitor, k, Pace::WARM)?;
    }
    let settled = |end: End, monitor: &Monitor<'_>| end == End::Goal || monitor.is_settled();
    for (width, pace) in [(1.0, Pace::NORMAL), (RESTART_WIDTH, Pace::RELAXED)] {
        if settled(end, monitor) {
            break;
        }
        monitor.limits.check(work.newton.linear.effort.factorizations)?;
        let k = width * start::cold(work, monitor.scaled)?;
        end = attempt(work, monitor, k, pace)?;
        if !settled(end, monitor) && work.newton.len() > 0 {
            end = survive(
                fallback::run(work, monitor)
                    .and_then(|k| attempt(work, monitor, k, Pace::CAUTIOUS)),
            )?;
        }
        if monitor.standing.acceptable {
            break;
        }
    }
    let degenerate =
        || work.newton.w.iter().any(|w| (1.0 / DEGENERATE_WEIGHT..DEGENERATE_WEIGHT).contains(w));
    let sharpen = match monitor.settings.polish {
        _ if monitor.feasibility_only => false,
        Polish::On => true,
        Polish::Off => false,
        _ => work.newton.linear.analysis.entries < CHEAP_POLISH && degenerate(),
    };
    if end == End::Goal && !(sharpen && monitor.standing.merit > polish::SHARP) {
        return Ok(Status::Optimal);
    }
    if end == End::Goal {
        polish::run(work, monitor)?;
    }
    Ok(Status::Stalled)
}

/// Iterates from a start, and polishes if that ends close to the goal but short of it.
fn attempt(
    work: &mut Workspace,
    monitor: &mut Monitor<'_>,
    k: f64,
    pace: Pace,
) -> Result<End, Stop> {
    let end = survive(accelerated::run(work, monitor, k, pace))?;
    if end == End::Stalled && monitor.settings.polish != Polish::Off && monitor.is_close() {
        survive(polish::run(work, monitor).map(|()| end))?;
    }
    Ok(end)
}

/// Weights that cannot be factored end an attempt, not the solve.
fn survive(result: Result<End, Stop>) -> Result<End, Stop> {
    match result {
        Err(Stop::Backend(BackendError::BadPivot)) => Ok(End::Stalled),
        other => other,
    }
}
