//! Moves a linear program's solution to a vertex.
//!
//! The iteration ends inside the optimal face, where the sides with multipliers are equalities. A generic
//! cost has its minimum on that face at one vertex. The first multipliers fit every point of the face.

use super::climb::{Climb, Task};
use crate::budget::Outcome;
use crate::linalg::vector::{norm, scrambled};
use crate::verdict::delivery::verify;
use crate::{Error, Polish, Sense, Settings, Solution, Status};

pub(super) fn run(climb: &mut Climb<'_, '_>) -> Result<Outcome, Error> {
    let Task { problem, settings, .. } = climb.task;
    let exact = Settings { polish: Polish::On, ..climb.auxiliary_settings() };
    let inside = climb.solve(Task::auxiliary(problem, &exact))?.1;
    let (n, mut face, tie) = (problem.ncols(), problem.clone(), 1e-10 * norm(&problem.q));
    let intervals = face.lb.iter_mut().zip(&mut face.ub).chain(face.l.iter_mut().zip(&mut face.u));
    let mut costs = Vec::new();
    for ((lower, upper), &multiplier) in intervals.zip(inside.z.iter().chain(&inside.y)) {
        let side = if lower.is_finite() { 1.0 } else { -f64::from(u8::from(upper.is_finite())) };
        costs.push(side * (1.0 + scrambled(costs.len())));
        if multiplier.abs() > tie {
            (*lower, *upper) = [if multiplier > 0.0 { *upper } else { *lower }; 2].into();
        }
    }
    (0..n).for_each(|j| {
        face.q[j] = costs[j] + problem.a.column(j).map(|(i, a)| a * costs[n + i]).sum::<f64>()
    });
    face.sense = Sense::Minimize;
    let (outcome, found) = climb.solve(Task::auxiliary(&face, &exact))?;
    let mut vertex = Solution { x: found.x, ..inside };
    if outcome == Outcome::Optimal
        && verify(problem, settings, &mut vertex, &mut climb.tools.verifier).excess <= 1.0
    {
        climb.take(vertex);
        return Ok(outcome);
    }
    Ok(Outcome::Final(if found.status.is_verdict() { Status::Stalled } else { found.status }))
}
