//! The accelerated long step. docs/method.md explains each departure from the paper's.

use super::Workspace;
use super::attempt::{Attempt, End, ROUGH_ERROR, STEP_ERROR};
use super::mu::{BOUND, MARGIN, Mu, Pace};
use crate::BackendError;
use crate::newton::linear::Accuracy;
use crate::newton::long_step::Step;
use crate::newton::system::Newton;
use crate::verdict::limits::Stop;
use crate::verdict::monitor::Monitor;

/// A cold start's step knows nothing of which sides are active, so it moves v as if k were this much
/// larger.
const FIRST_DAMPING: f64 = 1.25;
/// The safeguard takes over after this many iterations without progress.
const PATIENCE: usize = 6;
/// It also does after more fruitless misses of the bound than this.
const MISSES: usize = 4;
/// This many more chord steps may make the point feasible, which often saves an iteration.
const FURTHER_CHORDS: usize = 3;

/// The directions that were too long. Each shows that the step before it ended far from the central path.
struct Misses {
    count: usize,
    /// How many of them came at no lower a k than the one before.
    fruitless: usize,
    last_k: f64,
    /// How many of the last iterations in a row had one.
    streak: i32,
}

impl Misses {
    fn note(&mut self, k: f64, missed: bool) {
        self.streak = if missed { self.streak + 1 } else { 0 };
        if missed {
            self.count += 1;
            self.fruitless += usize::from(k >= std::mem::replace(&mut self.last_k, k));
        }
    }
}

/// Iterates from the workspace's point and weights, and the attempt's k.
pub(super) fn run(
    work: &mut Workspace,
    monitor: &mut Monitor<'_>,
    attempt: &mut Attempt,
    pace: Pace,
) -> Result<End, Stop> {
    let (problem, Workspace { newton, point, .. }) = (monitor.scaled, work);
    let (mut mu, mut first) = (Mu::new(pace, newton.len()), pace.cold);
    let mut misses = Misses { count: 0, fruitless: 0, last_k: f64::INFINITY, streak: 0 };
    loop {
        // Factor, solve for d₀ and d₁, and search for the least μ. A cold start has solved at k = 0.
        let k = attempt.k;
        let (solved_at, least) = if first {
            (0.0, newton.line_search(0.0, BOUND))
        } else {
            attempt.factor(newton, point, monitor)?;
            (k, newton.solve_and_search(problem, point, k, BOUND)?)
        };
        let cleans = !first && attempt.lacks_only_accuracy(newton, monitor);
        let aim = if cleans { k } else { mu.for_direction(monitor, k, least, first) };
        let mut step = newton.step_at(solved_at, aim);
        let (refined, refinement) =
            if first { (false, None) } else { attempt.refine(newton, point, monitor, step.k)? };
        if refined {
            step = newton.step_at(step.k, step.k);
        }
        log::trace!("{step:?}, {attempt:?}");

        // A direction that is too long raises μ and adds a chord step. Too many call the safeguard.
        let streak = misses.streak;
        misses.note(k, step.d_norm > MARGIN * BOUND);
        if misses.fruitless > MISSES || !step.d_norm.is_finite() || attempt.idle >= PATIENCE {
            attempt.factored = true;
            return Ok(End::Stalled);
        }
        if MARGIN * step.d_norm > BOUND {
            step = newton.step_at(step.k, mu.raised(newton, problem, step, streak));
        }

        // Choose the next μ, and correct the step towards it.
        let proximal_floor = attempt.regularize(newton, point, monitor, step.k);
        let reached = if cleans && step.d_norm <= 1.0 {
            step.k
        } else {
            let (target, chords) =
                (mu.target(monitor, k, step, proximal_floor), [pace.chords, misses.count]);
            // Without an objective the steps do not shrink with μ, and so neither would their errors.
            let is_fine = cleans && !monitor.standing.has_objective;
            newton.linear.allow_error(if is_fine { STEP_ERROR } else { ROUGH_ERROR });
            correct(newton, monitor, &mut mu, (step, target), chords, refinement)?
        };
        attempt.k = reached.max(proximal_floor);

        // Update x, y and v, and check the new point.
        let damping = if std::mem::take(&mut first) { FIRST_DAMPING } else { 1.0 };
        newton.take_long_step(problem, point, damping * attempt.k);
        if let Some(end) = attempt.review(newton, point, monitor, step.d_norm)? {
            return Ok(end);
        }
    }
}

/// Takes the `usual` number of chord steps and one for each of the `misses`, the first towards `k`. Returns the
/// k that they end at.
fn correct(
    newton: &mut Newton,
    monitor: &Monitor<'_>,
    mu: &mut Mu,
    (step, mut k): (Step, f64),
    [usual, misses]: [usize; 2],
    refinement: Option<Accuracy>,
) -> Result<f64, BackendError> {
    let cost = factoring_cost(newton);
    let chords = usual + misses + cost.saturating_sub(2).min(4);
    // An iterative solve costs too much to be made as a precaution.
    let least = if newton.linear.is_iterative() { usual } else { chords };
    for count in 1..=chords + FURTHER_CHORDS {
        let reached = newton.chord_step(monitor.scaled, step, k, refinement)?;
        k = mu.after_chord_step(k, reached);
        // One side in a million that is this far out makes the next direction miss its bound.
        let averts_a_miss = newton.linear.is_iterative() && reached.deficit > k;
        let worth_more = averts_a_miss || cost > 0 || k <= mu.at_tolerance(monitor);
        if count >= least && (reached.is_feasible() || !worth_more) {
            break;
        }
    }
    Ok(k)
}

/// A factorization's operations, in units of fifty solves. From the third on, each pays for one more
/// chord step. The cost is predicted, not timed, so that results repeat.
fn factoring_cost(newton: &Newton) -> usize {
    let (analysis, order) = (newton.linear.analysis, newton.linear.diagonal.len());
    if newton.linear.is_iterative() {
        return 0;
    }
    (analysis.flops / (4.0 * analysis.entries + 20.0 * order as f64) / 50.0) as usize
}
