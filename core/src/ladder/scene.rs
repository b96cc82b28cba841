//! The rungs on the scaled problem: each picks a start, and calls a method.

use crate::budget::{Outcome, Stop};
use crate::methods::flat;
use crate::methods::iteration::Iteration;
use crate::methods::log_domain::accelerated;
use crate::methods::safeguard::{self, Weights};
use crate::methods::step_policy::Pace;
use crate::methods::workspace::Workspace;
use crate::methods::{polish, start};
use crate::model::guess::Guess;
use crate::prepare::origin::{self, Probe};
use crate::prepare::prepared::Preparation;
use crate::verdict::monitor::{Keep, Monitor};
use crate::{BackendError, Polish, Problem};

/// A problem is small if its factor has at most this many entries. A polish then takes microseconds.
pub(super) const SMALL_FACTOR: f64 = 6000.0;

/// An iteration that a limit stopped.
#[derive(Clone, Copy)]
pub(super) struct Unfinished {
    pub iteration: Iteration,
    pub preparation: Preparation,
}

/// What the rungs on the scaled problem share.
pub(super) struct Scene<'a> {
    pub work: &'a mut Workspace,
    pub polish: &'a mut polish::Polish,
    pub monitor: Monitor<'a>,
    pub iteration: &'a mut Option<Iteration>,
}

impl Scene<'_> {
    /// Judges a start, and begins an iteration there. Stops if the start is good enough.
    fn begin(&mut self, iteration: Iteration) -> Result<(), Stop> {
        *self.iteration = Some(iteration);
        let done = self.monitor.assess(&mut self.work.point, Keep::Best);
        self.monitor.report(self.work.newton.linear.effort, iteration.k, 0.0)?;
        if done { Err(Stop::With(Outcome::Optimal)) } else { Ok(()) }
    }

    /// Begins an iteration at a guess, unless that is wild. Without sides, the safeguard must take it from there.
    pub(super) fn start_warm(&mut self, guess: &Guess) -> Result<Option<Outcome>, Stop> {
        self.monitor.place(guess, &mut self.work.point, &mut self.work.newton.linear.products);
        let Some(k) = start::warm(self.work, self.monitor.scaled) else { return Ok(None) };
        let pace = Pace::warm(&self.work.newton.linear, self.monitor.settings.max_iter.is_some());
        let pace = Some(pace).filter(|_| self.work.newton.len() > 0);
        self.begin(Iteration::at_pace(k, pace))?;
        Ok(Some(if pace.is_some() { Outcome::Started } else { Outcome::Stalled }))
    }

    /// Unless it finds the optimum, the iteration is left at the guess.
    pub(super) fn polish_warm(&mut self, guess: &Guess) -> Result<Outcome, Stop> {
        let (scaled, Workspace { newton, point, .. }) = (self.monitor.scaled, &mut *self.work);
        let result = self.polish.run_warm(scaled, &mut newton.linear, point, self.monitor.budget);
        if matches!(result, Ok(Outcome::Optimal)) && !flat::is_on_active_set(newton, scaled)? {
            self.monitor.assess(point, Keep::Exact);
            if self.monitor.is_exact() {
                return self
                    .monitor
                    .report(newton.linear.effort, 0.0, 0.0)
                    .map(|()| Outcome::Optimal);
            }
        }
        newton.linear.forget_shift();
        self.monitor.place(guess, point, &mut newton.linear.products);
        self.monitor.assess(point, Keep::Best);
        match result {
            Ok(_) | Err(Stop::With(Outcome::Stalled) | Stop::Backend(BackendError::BadPivot)) => {
                Ok(Outcome::Started)
            }
            Err(stop) => Err(stop),
        }
    }

    /// Goes on with the iteration that stands, by the method that it had.
    pub(super) fn resume(&mut self) -> Result<Outcome, Stop> {
        let Some(iteration) = self.iteration else { return Ok(Outcome::GaveUp) };
        iteration.factored = false;
        match iteration.pace {
            Some(pace) => accelerated::run(self.work, &mut self.monitor, iteration, pace.resumed()),
            None => self.safeguard(Weights::Own),
        }
    }

    /// If the user's problem is given, its first factors also tell whether it lies far from the origin.
    pub(super) fn start_cold(
        &mut self,
        movable: Option<&Problem>,
        origin: &mut Option<Vec<f64>>,
    ) -> Result<Option<Outcome>, Stop> {
        let (scaled, Self { work, monitor, iteration, .. }) = (self.monitor.scaled, self);
        **iteration = None;
        if work.newton.len() == 0 {
            return Ok(None);
        }
        start::factor_at_zero(work, scaled, monitor.budget)?;
        if let Some(problem) = movable.filter(|problem| origin::may_be_far(problem)) {
            start::middle(work, scaled)?;
            *origin = origin::find(problem, &monitor.users_point(&work.point).x, Probe::Middle);
            if origin.is_some() {
                return Ok(Some(Outcome::FarFromOrigin));
            }
            work.point.reset(scaled);
        }
        let iteration =
            iteration.insert(Iteration::at_pace(start::cold(work, scaled)?, Some(Pace::COLD)));
        accelerated::run(work, monitor, iteration, Pace::COLD).map(Some)
    }

    fn safeguard(&mut self, weights: Weights) -> Result<Outcome, Stop> {
        let iteration = self.iteration.get_or_insert(Iteration::new(1.0));
        iteration.pace = None;
        safeguard::run(self.work, &mut self.monitor, iteration, weights)
    }

    /// The safeguard goes on from the last iteration. Without sides there was none, and it starts from zero.
    pub(super) fn take_over(&mut self) -> Result<Outcome, Stop> {
        if self.iteration.is_none() {
            return self.start_from_mehrotras_point();
        }
        self.safeguard(Weights::Inherited)
    }

    fn start_from_mehrotras_point(&mut self) -> Result<Outcome, Stop> {
        let (work, scaled, mut k) = (&mut *self.work, self.monitor.scaled, 1.0);
        work.point.reset(scaled);
        if work.newton.len() > 0 {
            start::factor_at_zero(work, scaled, self.monitor.budget)?;
            k = start::shifted(work, scaled)?;
        }
        self.begin(Iteration::new(k))?;
        self.safeguard(Weights::Own)
    }

    pub(super) fn start_with_more_digits(&mut self) -> Result<Outcome, Stop> {
        self.work.newton.linear.double_the_digits(self.monitor.scaled);
        self.start_from_mehrotras_point()
    }

    /// The safeguard goes on from the best point, until x is determined along a flat direction.
    pub(super) fn go_on_if_flat(&mut self) -> Result<Option<Outcome>, Stop> {
        let Some(flatness) = flat::find(self.work, &self.monitor)? else { return Ok(None) };
        let (Some(last), Workspace { newton, point, .. }) = (*self.iteration, &mut *self.work)
        else {
            return Ok(None);
        };
        if flatness.needs_more_digits() {
            newton.linear.double_the_digits(self.monitor.scaled);
        }
        point.compensated = true;
        self.monitor.recall_best(point, &mut newton.linear.products);
        *self.iteration = Some(last.along(flatness, newton.linear.is_precise()));
        self.safeguard(Weights::Own).map(Some)
    }

    pub(super) fn polish(&mut self) -> Result<Option<Outcome>, Stop> {
        let (Workspace { newton, point, .. }, monitor) = (&mut *self.work, &mut self.monitor);
        if !monitor.scaled.alive.contains(&true) {
            return Ok(None);
        }
        point.compensated |=
            newton.linear.analysis.entries <= SMALL_FACTOR || !monitor.has_an_answer();
        monitor.recall_best(point, &mut newton.linear.products);
        // Without sides, the iteration's factors are those of the only guess.
        let is_factored = newton.len() == 0 && newton.linear.is_factored();
        let linear = (&mut newton.linear, is_factored);
        let has_drifted = monitor.has_drifted(point);
        let start = (&mut *point, has_drifted);
        let outcome = match self.polish.run(monitor.scaled, linear, start, monitor.budget) {
            // Guesses that run out while a row is violated have gone round a conflict.
            Err(Stop::With(Outcome::Stalled)) if monitor.misses_a_row() => Outcome::Slight,
            result => result?,
        };
        let is_worth_a_search =
            newton.linear.analysis.entries <= SMALL_FACTOR || monitor.settings.polish == Polish::On;
        if outcome == Outcome::Slight && (is_worth_a_search || !monitor.has_an_answer()) {
            return Ok(Some(outcome));
        }
        let done = monitor
            .assess(point, if outcome == Outcome::Optimal { Keep::Exact } else { Keep::Best });
        monitor.report(newton.linear.effort, 0.0, 0.0)?;
        Ok(Some(if done || monitor.is_exact() { Outcome::Optimal } else { Outcome::Stalled }))
    }
}
