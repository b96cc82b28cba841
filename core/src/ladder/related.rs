//! The rungs that solve a related problem, and check its answer on the given one.

use super::climb::{Climb, Task, climb};
use super::least_violation::{Nearest, dual_constraints, nearest};
use crate::budget::Outcome;
use crate::linalg::sums::Compensated;
use crate::linalg::vector::{add_scaled, norm};
use crate::model::guess::{Guess, Start};
use crate::model::update::Changed;
use crate::prepare::noise::Noise;
use crate::prepare::origin;
use crate::prepare::prepared::Preparation;
use crate::verdict::certificate::ray;
use crate::verdict::delivery::verify;
use crate::{
    BackendError, Error, Method, PaperSettings, Polish, Problem, Settings, Solution, Status,
};

impl Climb<'_, '_> {
    /// The settings for a problem that a rung has made. It is convex, and may have no interior.
    pub(super) fn auxiliary_settings(&self) -> Settings {
        Settings {
            method: Method::Accelerated,
            check_convexity: false,
            warm_start: false,
            paper: PaperSettings::default(),
            ..self.task.settings.for_related_problem()
        }
    }

    /// Solves another problem with this one's tools and budget.
    pub(super) fn solve(&mut self, task: Task<'_>) -> Result<(Outcome, Solution), Error> {
        let own = self.task;
        let keeps_layout = self.tools.usage.expects_updates()
            && task.preparation.presolves == own.preparation.presolves
            && (task.problem.a == own.problem.a && task.problem.p == own.problem.p);
        let switch = |climb: &mut Self| match keeps_layout {
            true => climb.tools.note(Changed::VECTORS),
            false => climb.tools.forget_layout(),
        };
        let mut solution =
            Solution { rungs: std::mem::take(&mut self.solution.rungs), ..Solution::default() };
        switch(self);
        let outcome = climb(task, self.tools, self.budget, &mut solution);
        switch(self);
        self.tools.active_set.skip();
        self.tools.verifier.resize(own.problem);
        self.solution.rungs = std::mem::take(&mut solution.rungs);
        Ok((outcome?, solution))
    }

    /// Makes `found` the solution.
    pub(super) fn take(&mut self, found: Solution) {
        let (rungs, path) = (std::mem::take(&mut self.solution.rungs), self.solution.path.take());
        *self.solution =
            Solution { rungs, path: found.path.or(path), pivots: self.solution.pivots, ..found };
    }

    /// Measures the point of a related problem on this one, and returns whether its rows and columns pass.
    /// Its gap was checked there. Here it also holds the change of the data, times x or the multipliers.
    fn passes(&mut self, found: &mut Solution, excuses_gap: bool) -> bool {
        let quality =
            verify(self.task.problem, self.task.settings, found, &mut self.tools.verifier);
        (if excuses_gap { quality.residual_excess } else { quality.excess }) <= 1.0
    }
}

/// Solves with a penalty on the equalities that makes P semidefinite, or finds that there is none.
pub(super) fn convexified(climb: &mut Climb<'_, '_>) -> Result<Outcome, Error> {
    let (own, budget) = (climb.task, climb.budget);
    let (pipeline, _) = climb.tools.pipeline(own.settings)?;
    let convex = match pipeline.convexify((own.problem, own.settings), &budget.resources) {
        Ok(Ok(convex)) => convex,
        Ok(Err(found)) => {
            (climb.solution.backend, climb.solution.non_convexity) =
                (pipeline.backend_name(Status::NonConvex), Some(found));
            return Ok(Outcome::Final(Status::NonConvex));
        }
        Err(Error::Backend(BackendError::Stopped)) => {
            verify(own.problem, own.settings, climb.solution, &mut climb.tools.verifier);
            return Ok(Outcome::Final(budget.expired().unwrap_or(Status::NumericalError)));
        }
        Err(error) => return Err(error),
    };
    // The penalty makes the terms larger, and must not make the tolerance so.
    let eps_rel = own.settings.eps_rel / convex.growth.min(1e4);
    let mut settings =
        Settings { check_convexity: false, warm_start: false, eps_rel, ..own.settings.clone() };
    loop {
        climb.tools.note(Changed::ALL);
        let result = climb.solve(Task {
            problem: &convex.problem,
            settings: &settings,
            preparation: Preparation {
                convexifies: false,
                scales: own.preparation.scales && convex.is_convex,
                ..own.preparation
            },
            ..own
        });
        climb.tools.note(Changed::ALL);
        let (mut outcome, mut found) = result?;
        if !matches!(found.status, Status::PrimalInfeasible | Status::DualInfeasible) {
            convex.restore(own.problem, &mut found);
            let quality = verify(own.problem, own.settings, &mut found, &mut climb.tools.verifier);
            let (passes, nearly) = (quality.excess <= 1.0, quality.residual_excess <= 1.0);
            outcome = match found.status {
                Status::Optimal | Status::Stalled if passes => Outcome::Optimal,
                Status::Optimal if settings.polish == Polish::Auto && !found.polished => {
                    settings.polish = Polish::On;
                    continue;
                }
                // Its gap was checked there.
                Status::Optimal if own.settings.eps_rel > 0.0 && nearly => outcome,
                Status::Optimal | Status::Stalled => Outcome::Final(Status::Stalled),
                _ => outcome,
            };
        }
        climb.take(found);
        return Ok(outcome);
    }
}

/// Solves the problem with its origin moved.
pub(super) fn at_new_origin(climb: &mut Climb<'_, '_>) -> Result<Outcome, Error> {
    let (own, Some(origin)) = (climb.task, climb.origin.take()) else {
        return Ok(Outcome::Stalled);
    };
    let moved = origin::moved(own.problem, &origin, own.settings.eps_rel);
    let guess = own.start.guess().map(|guess| {
        let mut guess = guess.clone();
        add_scaled(&mut guess.x, -1.0, &origin);
        guess
    });
    let settings = own.settings.for_related_problem();
    let start = guess.as_ref().map_or(Start::Cold, |guess: &Guess| Start::Given(guess));
    let task =
        Task { problem: &moved, settings: &settings, start, moves_left: own.moves_left - 1, ..own };
    let (mut outcome, mut found) = climb.solve(task)?;
    let tools = &mut *climb.tools;
    if !tools.last_point.x.is_empty() {
        // A limit stopped the iteration, and the next solve goes on at this origin.
        add_scaled(&mut tools.last_point.x, 1.0, &origin);
        add_scaled(tools.last_origin.get_or_insert(vec![0.0; origin.len()]), 1.0, &origin);
    }
    if !matches!(found.status, Status::PrimalInfeasible | Status::DualInfeasible) {
        origin::move_back(own.problem, &moved, &origin, &mut found.x);
        // An absolute tolerance on the gap is the same at any origin, and must hold at this one.
        let passes = climb.passes(&mut found, own.settings.eps_rel > 0.0);
        if outcome == Outcome::Optimal && !passes {
            // The answer lies nearer to the user's origin after all.
            (outcome, found) = climb.solve(Task { settings: &settings, moves_left: 0, ..own })?;
        }
    }
    if found.status == Status::Stalled {
        outcome = Outcome::Final(Status::Stalled);
    }
    climb.take(found);
    Ok(outcome)
}

/// Settles whether the rows, and then the costs, can be met within the tolerance. If so, it solves the problem
/// with the least change that this takes.
pub(super) fn with_least_violation(climb: &mut Climb<'_, '_>) -> Result<Option<Outcome>, Error> {
    let (Task { problem, settings, .. }, last) = (climb.task, climb.state.outcome);
    let start =
        Some(climb.solution.clone()).filter(|_| last != Outcome::Ray && climb.state.is_close);
    let outcome = match nearest(climb, problem, start.as_ref().map(|start| &start.x[..]))? {
        Nearest::Conflict { y, z } => {
            (climb.solution.y, climb.solution.z) = (y, z);
            Outcome::Final(Status::PrimalInfeasible)
        }
        Nearest::Point { .. } if last == Outcome::Ray => Outcome::Final(Status::DualInfeasible),
        // More digits are all that such a point lacks.
        Nearest::Point { has_moved: false, .. }
            if last == Outcome::Stalled && climb.state.is_settled =>
        {
            return Ok(None);
        }
        Nearest::Point { x, has_moved, is_violated, .. } => {
            let mut relaxed = Relaxed::admitting(climb.task, &x, is_violated);
            let is_for_the_costs = last == Outcome::Slight && !has_moved;
            match if is_for_the_costs { Outcome::Slight } else { relaxed.solve(climb)? } {
                Outcome::Slight | Outcome::Stalled => {
                    relaxed.solve_with_least_costs(climb, start)?
                }
                outcome => outcome,
            }
        }
        Nearest::Unknown(status) => Outcome::Final(status),
    };
    Ok(Some(match outcome {
        Outcome::Optimal => outcome,
        Outcome::Final(status) if status.is_verdict() => outcome,
        _ if climb.state.has_an_answer => Outcome::Optimal,
        _ => {
            if last == Outcome::Ray {
                climb.solution.x.fill(0.0);
                verify(problem, settings, climb.solution, &mut climb.tools.verifier);
            }
            match outcome {
                Outcome::Final(status) if status != Status::Stalled => outcome,
                _ => Outcome::Stalled,
            }
        }
    }))
}

/// The problem with each bound that a point misses moved onto it.
///
/// The origin of each huge variable moves to that point too. Otherwise the rounding of its rows would be a new
/// conflict, beyond the tolerance of rows with smaller terms.
struct Relaxed {
    problem: Problem,
    origin: Vec<f64>,
    /// Whether the data had to change by more than rounding.
    is_changed: bool,
}

impl Relaxed {
    fn admitting(
        Task { problem: given, settings, .. }: Task<'_>,
        x: &[f64],
        is_changed: bool,
    ) -> Self {
        let is_huge = |j: usize| {
            f64::EPSILON * x[j].abs() * norm(given.a.slices(j).1) > settings.negligible_violation()
        };
        let origin: Vec<f64> = (0..x.len()).map(|j| if is_huge(j) { x[j] } else { 0.0 }).collect();

        let (mut problem, mut sums) =
            (origin::moved(given, &origin, 0.0), vec![Compensated::default(); given.nrows()]);
        given.a.entries().for_each(|(i, j, value)| sums[i].add(value, x[j] - origin[j]));
        for ((l, u), sum) in
            problem.l.iter_mut().zip(&mut problem.u).zip(sums.iter().map(|sum| sum.value()))
        {
            (*l, *u) = if l == u { (sum, sum) } else { (l.min(sum), u.max(sum)) };
        }
        Self { problem, origin, is_changed }
    }

    fn solve(&self, climb: &mut Climb<'_, '_>) -> Result<Outcome, Error> {
        let settings = climb.auxiliary_settings();
        let (outcome, mut found) = climb.solve(Task::auxiliary(&self.problem, &settings))?;
        let outcome = match outcome {
            Outcome::Optimal => {
                origin::move_back(climb.task.problem, &self.problem, &self.origin, &mut found.x);
                if !climb.passes(&mut found, self.is_changed) {
                    return Ok(Outcome::Stalled);
                }
                outcome
            }
            Outcome::Ray | Outcome::Final(Status::DualInfeasible) => {
                Outcome::Final(Status::DualInfeasible)
            }
            Outcome::Final(Status::PrimalInfeasible) => return Ok(Outcome::Stalled),
            _ => return Ok(outcome),
        };
        climb.take(found);
        Ok(outcome)
    }

    /// The same after the least change of the costs that leaves no ray, unless there is one beyond the tolerance.
    fn solve_with_least_costs(
        &mut self,
        climb: &mut Climb<'_, '_>,
        start: Option<Solution>,
    ) -> Result<Outcome, Error> {
        let (Task { problem, settings, .. }, mut noise) = (climb.task, Noise::default());
        noise.sift(problem, settings.noise_share());
        let (p, start) = (noise.sure_p(problem), start.map(|start| [start.x, start.y].concat()));
        match nearest(climb, &dual_constraints(problem, p)?, start.as_deref())? {
            Nearest::Conflict { y, .. } => {
                let mut direction: Vec<f64> = y.iter().map(|y| -y).collect();
                if !ray(problem, p, &mut direction, &mut climb.tools.verifier)
                    .is_some_and(|proof| proof.is_sharp)
                {
                    return Ok(Outcome::Stalled);
                }
                climb.solution.x = direction;
                Ok(Outcome::Final(Status::DualInfeasible))
            }
            Nearest::Point { excess, has_moved, is_violated, .. }
                if has_moved || climb.state.outcome == Outcome::Slight =>
            {
                add_scaled(&mut self.problem.q, -problem.sign(), &excess);
                self.is_changed |= is_violated;
                self.solve(climb)
            }
            Nearest::Point { .. } => Ok(Outcome::Stalled),
            Nearest::Unknown(status) => Ok(Outcome::Final(status)),
        }
    }
}

/// Solves again with all the noise, and without presolve.
pub(super) fn as_given(climb: &mut Climb<'_, '_>) -> Result<Option<Outcome>, Error> {
    let (Task { problem, settings, .. }, usual) = (climb.task, Settings::default());
    let Solution { x, y, z, .. } = &*climb.solution;
    let lacks_only_digits = (settings.eps_abs < usual.eps_abs || settings.eps_rel < usual.eps_rel)
        && climb.tools.verifier.measure(problem, &usual, [x, y, z]).excess <= 1.0;
    // Where presolve left nothing to factor, the missing digits are its own.
    if lacks_only_digits && climb.budget.spent() > 0 {
        return Ok(None);
    }
    let settings = climb.auxiliary_settings();
    // Entries that are noise can mislead the scaling, so the last try does without that too.
    for scales in [true, false].into_iter().skip(usize::from(!settings.scaling)) {
        let preparation = Preparation { scales, ..Preparation::NONE };
        let (outcome, found) =
            climb.solve(Task { preparation, ..Task::auxiliary(problem, &settings) })?;
        match found.status {
            status if status.is_verdict() => climb.take(found),
            Status::TimeLimit | Status::Interrupted | Status::IterationLimit => {}
            _ => continue,
        }
        return Ok(Some(outcome));
    }
    Ok(Some(Outcome::Stalled))
}
