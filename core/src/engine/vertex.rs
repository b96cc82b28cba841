//! Moves a linear program's solution to a vertex.
//!
//! The iteration ends inside the optimal face, where the sides with multipliers are equalities. A
//! generic cost has its minimum on that face at one vertex, and settling the active set there makes it
//! exact. The first multipliers fit every point of the face, so they stay.

use logqp_kernels::sys::clock::Instant;

use super::Engine;
use super::linearization::{HELD, Linearization, activities, add_transposed, bounds};
use super::set_up::Preparation;
use crate::linalg::vector::{larger, norm, scrambled};
use crate::model::update::Changed;
use crate::verdict::delivery::verify;
use crate::verdict::limits::Callback;
use crate::{Error, Method, Phase, Problem, Sense, Solution, Status};

impl Engine {
    pub(super) fn check_vertex(&self, problem: &Problem) -> Result<(), Error> {
        let reason = match self.settings.vertex {
            true if norm(problem.p.values()) > 0.0 => {
                "it needs a linear program, but P is not zero"
            }
            true if self.settings.method != Method::Accelerated => "it needs the default method",
            _ => return Ok(()),
        };
        Err(Error::Setting { name: "vertex".into(), reason: reason.into() })
    }

    /// If no vertex is found, the optimal point stays, with the status that says why.
    pub(super) fn move_to_vertex(
        &mut self,
        problem: &Problem,
        mut callback: Option<Callback<'_>>,
        began: Instant,
    ) -> Result<(), Error> {
        let inside = self.solution.clone();
        let result = self.seek_vertex(problem, super::lend(&mut callback), began);
        self.forget_problem();
        if !matches!(result, Ok(Status::Optimal)) {
            let status = *result.as_ref().unwrap_or(&Status::NumericalError);
            self.solution = Solution { status, ..inside };
        }
        result.map(drop)
    }

    fn seek_vertex(
        &mut self,
        problem: &Problem,
        mut callback: Option<Callback<'_>>,
        began: Instant,
    ) -> Result<Status, Error> {
        let (at, _) = self.settled(problem)?;
        let inside = self.solution.x.clone();
        for known in [None, Some(&at.x), Some(&inside)] {
            let mut face = face(problem, &at);
            known.into_iter().for_each(|x| admit(&mut face, x));
            self.forget_problem();
            self.workspace.newton.linear.factorization_limit = self.settings.iteration_limit();
            self.attempt(&face, super::lend(&mut callback), began, false)?;
            let status = self.solution.status;
            match status {
                Status::Optimal if self.deliver_vertex(problem, &face, &at)? => {
                    return Ok(Status::Optimal);
                }
                Status::IterationLimit | Status::TimeLimit | Status::Interrupted => {
                    return Ok(status);
                }
                _ => {}
            }
        }
        Ok(Status::Stalled)
    }

    /// Joins the solution on the `face` with the multipliers of `at`, and returns whether that is optimal.
    fn deliver_vertex(
        &mut self,
        problem: &Problem,
        face: &Problem,
        at: &Linearization,
    ) -> Result<bool, Error> {
        let Solution { x: near, y, z, .. } = self.solution.clone();
        let guess = self.linearize_at(face, [&near, &y, &z])?;
        let exact = self.settle(face, guess)?.map_or_else(|| near.clone(), |at| at.x);
        self.solution.method = Phase::Polish;
        let (z, y) = at.multiplier.split_at(problem.ncols());
        for (x, clear) in [(&exact, true), (&near, true), (&exact, false), (&near, false)] {
            (self.solution.x, self.solution.y, self.solution.z) =
                (x.clone(), y.to_vec(), z.to_vec());
            if clear {
                clear_idle(problem, at, &mut self.solution);
            }
            if verify(problem, &self.settings, &mut self.solution, &mut self.verifier).excess <= 1.0
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Drops what was derived from the costs and bounds, so that others can take their place.
    fn forget_problem(&mut self) {
        let changed =
            Changed { quadratic: false, constraints: true, column_bounds: true, pattern: false };
        self.prepared.note(changed);
        if !self.expect_updates {
            self.prepared.switch_to(Preparation::Full);
        }
    }
}

fn presses(at: &Linearization, e: usize) -> bool {
    at.stiffness[e] == HELD && !at.is_idle(e)
}

/// The sides that the vertex may have left keep no multiplier.
fn clear_idle(problem: &Problem, at: &Linearization, solution: &mut Solution) {
    for (e, multiplier) in solution.z.iter_mut().chain(&mut solution.y).enumerate() {
        if at.is_inequality(problem, e) && !presses(at, e) {
            *multiplier = 0.0;
        }
    }
}

/// The optimal face, with a generic positive cost on the slack of one side of each other inequality.
/// That cost is bounded below.
fn face(problem: &Problem, at: &Linearization) -> Problem {
    let (n, mut face) = (problem.ncols(), problem.clone());
    let mut costs = vec![0.0; at.unit.len()];
    let intervals = face.lb.iter_mut().zip(&mut face.ub).chain(face.l.iter_mut().zip(&mut face.u));
    for (e, (lower, upper)) in
        intervals.enumerate().filter(|entry| at.is_inequality(problem, entry.0))
    {
        if presses(at, e) {
            (*lower, *upper) = [at.bound(problem, e); 2].into();
        } else {
            let [below, above] = bounds(problem, e).map(f64::abs);
            costs[e] = (1.0 + scrambled(e)) / at.unit[e] * if below <= above { 1.0 } else { -1.0 };
        }
    }
    let (on_columns, on_rows) = costs.split_at_mut(n);
    add_transposed(on_columns, 1.0, &problem.a, on_rows);
    let largest = larger(f64::MIN_POSITIVE, norm(on_columns));
    face.q.iter_mut().zip(on_columns).for_each(|(q, cost)| *q = *cost / largest);
    (face.sense, face.r) = (Sense::Minimize, 0.0);
    face
}

/// Moves the bounds that `x` misses onto it. Rounding can leave dependent equalities with no point.
fn admit(face: &mut Problem, x: &[f64]) {
    let activity = activities(face, x);
    let intervals = face.lb.iter_mut().zip(&mut face.ub).chain(face.l.iter_mut().zip(&mut face.u));
    for ((lower, upper), value) in intervals.zip(activity) {
        (*lower, *upper) =
            if lower == upper { (value, value) } else { (lower.min(value), upper.max(value)) };
    }
}
