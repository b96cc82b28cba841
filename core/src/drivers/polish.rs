//! Polish: solves with a guessed active set held as equalities.
//!
//! It is the Newton system again, with a huge weight on each active side and none on the others.
//! With t = λ/w a solve gives λ⁺ = λ − w²s⁺, a step of the method of multipliers, and repeating
//! it with compensated residuals drives the active slacks to zero.

use super::Workspace;
use super::regularization::EXACT_ROWS;
use crate::Phase;
use crate::newton::linear::Accuracy;
use crate::newton::point::Point;
use crate::newton::sides::bound;
use crate::newton::system::Newton;
use crate::prepare::scaled::Scaled;
use crate::verdict::limits::Stop;
use crate::verdict::monitor::Monitor;

/// The weight of an active bound, and the inverse of an inactive side's.
const FIRM: f64 = 1e14;
/// A point this far inside the tolerances needs no more polish.
pub(super) const SHARP: f64 = 1e-4;
/// The most guesses of the active set; each costs a factorization.
const GUESSES: usize = 3;
/// The most solves for one guess.
const SOLVES: usize = 12;
/// Solves that do not halve the error, after which a guess is given up.
const PATIENCE: usize = 3;
/// The weight of an active row. A firmer one would spoil the factorization.
const FIRM_ROW: f64 = 1e6;

/// Polishes the best point. The monitor keeps the result if it is better.
pub(super) fn run(work: &mut Workspace, monitor: &mut Monitor<'_>) -> Result<(), Stop> {
    let (problem, Workspace { newton, point, .. }) = (monitor.scaled, work);
    (point.compensated, monitor.phase) = (true, Phase::Polish);
    monitor.best.recall(point, problem, &mut newton.linear.products);
    for guess in 0..GUESSES {
        if !choose_active_set(newton, problem, point) && guess > 0 {
            break;
        }
        monitor.limits.check(newton.linear.effort.factorizations)?;
        newton.factor(problem, EXACT_ROWS)?;
        settle(newton, problem, point);
        point.evaluate(problem, &mut newton.linear.products, false);
        let (mut least, mut idle) = (f64::INFINITY, 0);
        for _ in 0..SOLVES {
            newton.solve(problem, point)?;
            newton.refine(problem, point, Accuracy::FULL)?;
            newton.advance(problem, point, [1.0; 2]);
            settle(newton, problem, point);
            let done = monitor.assess(point);
            if done && (monitor.standing.merit < SHARP || idle > 0) {
                return monitor.report(newton.linear.effort, 0.0, 0.0);
            }
            idle += usize::from(monitor.standing.merit > 0.5 * least);
            least = least.min(monitor.standing.merit);
            if idle > PATIENCE {
                break;
            }
        }
        monitor.report(newton.linear.effort, 0.0, 0.0)?;
        if monitor.best.rank.acceptable && monitor.best.rank.merit <= 1.0 {
            break;
        }
    }
    Ok(())
}

/// A side is active if its multiplier exceeds its slack. Returns whether any weight changed.
fn choose_active_set(newton: &mut Newton, problem: &Scaled, point: &Point) -> bool {
    let mut changed = false;
    for (side, e) in newton.sides.iter() {
        let (slack, lambda) = newton.side_at((side, e), problem, point);
        let held = if e < problem.n { FIRM } else { FIRM_ROW };
        let weight = if lambda > slack { held } else { 1.0 / FIRM }.copysign(newton.w[side]);
        changed |= std::mem::replace(&mut newton.w[side], weight) != weight;
    }
    changed
}

/// Puts the active variables on their bounds, clears the inactive multipliers, and sets t = λ/w.
fn settle(newton: &mut Newton, problem: &Scaled, point: &mut Point) {
    for (side, e) in newton.sides.iter() {
        let (w, lambda) = (newton.w[side].abs(), newton.side_at((side, e), problem, point).1);
        newton.t[side] = if w > 1.0 { lambda / w } else { 0.0 };
        if w == FIRM {
            point.activity[e] = bound(newton.w[side], problem.lower[e], problem.upper[e]);
        } else if w < 1.0 && lambda > 0.0 {
            point.multiplier[e] = 0.0;
        }
    }
}
