//! The accelerated long step. docs/method.md explains each departure from the paper's.

use super::mu::{BOUND, FIRST_RANGE, LINE_SEARCH_RANGE, MARGIN, Mu};
use crate::BackendError;
use crate::budget::{Outcome, Stop};
use crate::methods::iteration::{Iteration, ROUGH_ERROR, STEP_ERROR};
use crate::methods::step_policy::{Pace, StepPolicy};
use crate::methods::workspace::Workspace;
use crate::newton::linear::Accuracy;
use crate::newton::long_step::Step;

use crate::verdict::monitor::Monitor;

/// A cold start's step knows nothing of which sides are active, so it moves v as if k were this much
/// larger.
const FIRST_DAMPING: f64 = 1.25;
/// The step has stalled after this many iterations without progress.
const PATIENCE: usize = 6;
/// It also has after more fruitless misses of the bound than this.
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

/// The Newton direction of one iteration.
#[derive(Clone, Copy)]
struct Direction {
    step: Step,
    /// The accuracy to which further solves with these factors must be refined, if any.
    refinement: Option<Accuracy>,
    /// Whether μ is small enough, and stays while the errors of inexact solves die out.
    holds_mu: bool,
    /// The update of v takes k to be this many times larger.
    damping: f64,
}

struct Run<'a, 'b> {
    work: &'a mut Workspace,
    monitor: &'a mut Monitor<'b>,
    iteration: &'a mut Iteration,
    pace: Pace,
    mu: Mu,
    misses: Misses,
}

/// Iterates from the workspace's point and weights, and the iteration's k.
pub(crate) fn run(
    work: &mut Workspace,
    monitor: &mut Monitor<'_>,
    iteration: &mut Iteration,
    pace: Pace,
) -> Result<Outcome, Stop> {
    let mu = Mu::new(pace, work.newton.len());
    let misses = Misses { count: 0, fruitless: 0, last_k: f64::INFINITY, streak: 0 };
    let mut run = Run { work, monitor, iteration, pace, mu, misses };
    let mut direction = if pace.cold { run.first_direction() } else { run.factor_and_search()? };
    loop {
        if run.has_stalled(direction.step) {
            return Ok(Outcome::Stalled);
        }
        run.raise_mu_if_too_long(&mut direction.step);
        run.lower_mu_and_correct(&direction)?;
        if let Some(outcome) = run.update_and_check(&direction)? {
            return Ok(outcome);
        }
        direction = run.factor_and_search()?;
    }
}

impl Run<'_, '_> {
    /// A cold start has already solved for d₀ and d₁, at k = 0.
    fn first_direction(&mut self) -> Direction {
        let (newton, k) = (&mut self.work.newton, self.iteration.k);
        let step = newton.step_at(0.0, newton.line_search(0.0, BOUND).min(k).max(FIRST_RANGE * k));
        Direction { step, refinement: None, holds_mu: false, damping: FIRST_DAMPING }
    }

    /// Factors, solves for d₀ and d₁, and takes the direction at the least μ that keeps it short.
    fn factor_and_search(&mut self) -> Result<Direction, Stop> {
        let Self { work: Workspace { newton, point, .. }, monitor, iteration, .. } = self;
        let k = iteration.k;
        iteration.factor(newton, monitor)?;
        let least = newton.solve_and_search(monitor.scaled, point, k, BOUND)?;
        let holds_mu = iteration.lacks_only_accuracy(newton, monitor);
        let mut step =
            newton.step_at(k, if holds_mu { k } else { least.min(k).max(LINE_SEARCH_RANGE * k) });
        let (refined, refinement) = iteration.refine(newton, point, monitor, step.k)?;
        if refined {
            step = newton.step_at(step.k, step.k);
        }
        Ok(Direction { step, refinement, holds_mu, damping: 1.0 })
    }

    fn has_stalled(&mut self, step: Step) -> bool {
        log::trace!("{step:?}, {:?}", self.iteration);
        self.misses.note(self.iteration.k, step.d_norm > MARGIN * BOUND);
        let stalled = self.misses.fruitless > MISSES
            || !step.d_norm.is_finite()
            || self.iteration.idle >= PATIENCE;
        self.iteration.factored = stalled;
        stalled
    }

    fn raise_mu_if_too_long(&mut self, step: &mut Step) {
        if MARGIN * step.d_norm > BOUND {
            let (newton, earlier_misses) = (&mut self.work.newton, (self.misses.streak - 1).max(0));
            let k = self.mu.raised(newton, self.monitor.scaled, *step, earlier_misses);
            *step = newton.step_at(step.k, k);
        }
    }

    /// Chooses the next μ, and corrects the step towards it.
    fn lower_mu_and_correct(&mut self, direction: &Direction) -> Result<(), BackendError> {
        let (Direction { step, holds_mu, .. }, Workspace { newton, point, .. }) =
            (*direction, &mut *self.work);
        let proximal_floor = self.iteration.regularize(newton, point, self.monitor, step.k);
        let reached = if holds_mu && step.d_norm <= 1.0 {
            step.k
        } else {
            // Without an objective the steps do not shrink with μ, and so neither would their errors.
            let is_fine = holds_mu && !self.monitor.standing().has_objective;
            newton.linear.allow_error(if is_fine { STEP_ERROR } else { ROUGH_ERROR });
            let target = self.mu.target(self.monitor, self.iteration.k, step, proximal_floor);
            self.take_chord_steps(direction, target)?
        };
        self.iteration.k = reached.max(proximal_floor);
        Ok(())
    }

    /// Takes the usual number and one more for each miss so far, the first towards `k`. Returns the k
    /// that they end at.
    fn take_chord_steps(&mut self, direction: &Direction, mut k: f64) -> Result<f64, BackendError> {
        let (newton, problem) = (&mut self.work.newton, self.monitor.scaled);
        let policy = StepPolicy::of(&newton.linear);
        let chords = self.pace.chords + self.misses.count + policy.extra_chords;
        let least = if policy.spares_solves { self.pace.chords } else { chords };
        for count in 1..=chords + FURTHER_CHORDS {
            let Direction { step, refinement, .. } = *direction;
            let reached = newton.chord_step(problem, step, k, policy.longest_chord, refinement)?;
            k = self.mu.after_chord_step(k, reached);
            // One side in a million that is this far out makes the next direction miss its bound.
            let averts_a_miss = policy.spares_solves && reached.deficit > k;
            let worth_more = averts_a_miss
                || policy.spares_factorizations
                || k <= self.mu.at_tolerance(self.monitor);
            if count >= least && (reached.is_feasible() || !worth_more) {
                break;
            }
        }
        Ok(k)
    }

    /// Updates x, y and v, and judges the new point.
    fn update_and_check(&mut self, direction: &Direction) -> Result<Option<Outcome>, Stop> {
        let Workspace { newton, point, .. } = &mut *self.work;
        newton.take_long_step(self.monitor.scaled, point, direction.damping * self.iteration.k);
        self.iteration.review(newton, point, self.monitor, direction.step.d_norm)
    }
}
