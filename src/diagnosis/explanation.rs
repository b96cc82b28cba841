//! What keeps a problem from having a solution.

use std::ops::ControlFlow;

use super::conflict::{Conflict, Shrinker};
use super::sides::{Bound, Constraints};
use super::{Budget, variables};
use crate::{Error, Problem, Settings, Status};

/// One of the two bounds of a row or a column.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Side {
    /// l or lb.
    Lower,
    /// u or ub.
    Upper,
}

/// The cause of a status. The lists are empty for a problem that has an optimum.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Explanation {
    /// The problem's status. If it is both infeasible and non-convex, the former.
    pub status: Status,
    /// The rows' sides in the conflict. With those of `columns`, they cannot all hold.
    pub rows: Vec<(usize, Side)>,
    /// The variables' bounds in the conflict.
    pub columns: Vec<(usize, Side)>,
    /// Whether, for each member, a point was found that satisfies all the others in a check of its own.
    pub irreducible: bool,
    /// The rows' part of a checked Farkas certificate, which is zero outside the conflict.
    pub y: Vec<f64>,
    /// The bounds' part of it.
    pub z: Vec<f64>,
    /// A few variables and their rates, along which the objective improves without end or, if it is
    /// non-convex, curves the wrong way.
    pub direction: Vec<(usize, f64)>,
}

/// How far an explanation or a repair has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Search {
    /// The size of the smallest conflict so far, or 0.
    pub members: usize,
    /// How many of its members are known to be needed.
    pub confirmed: usize,
    /// The factorizations of all finished solves.
    pub factorizations: usize,
}

/// Finds an irreducible conflict in an infeasible problem, or a few variables that make it
/// unbounded or non-convex. At the time limit it returns the smallest conflict so far.
pub fn explain(problem: &Problem, settings: &Settings) -> Result<Explanation, Error> {
    explain_with(problem, settings, |_| ControlFlow::Continue(()))
}

/// Like [`explain`], with a callback that is called often and can stop it.
pub fn explain_with(
    problem: &Problem,
    settings: &Settings,
    mut callback: impl FnMut(&Search) -> ControlFlow<()>,
) -> Result<Explanation, Error> {
    let problem = &*super::uncrossed(problem, settings)?;
    let (mut budget, constraints, n) =
        (Budget::new(settings, &mut callback)?, Constraints::new(problem), problem.ncols());
    let solution = budget.solve_as_asked(problem)?;
    let mut found = Explanation {
        status: solution.status,
        y: vec![0.0; problem.nrows()],
        z: vec![0.0; n],
        ..Explanation::default()
    };
    let mut shrinker = Shrinker { constraints: &constraints, budget: &mut budget };
    let (feasibility, mut conflict) = match solution.status {
        Status::Optimal | Status::DualInfeasible => (Status::Optimal, None),
        Status::PrimalInfeasible => (
            solution.status,
            Some(Conflict::of(&constraints.all(), &[&solution.z[..], &solution.y].concat())),
        ),
        _ => shrinker.test(&constraints.all(), None)?,
    };
    if feasibility != Status::Optimal {
        shrinker.narrow(&mut conflict)?;
    }
    if let Some(mut conflict) = conflict {
        (found.status, found.irreducible) =
            (Status::PrimalInfeasible, shrinker.filter(&mut conflict)?);
        for Bound { entity, side } in conflict.members {
            match entity.checked_sub(n) {
                Some(row) => found.rows.push((row, side)),
                None => found.columns.push((entity, side)),
            }
        }
        found.y = conflict.multipliers.split_off(n);
        found.z = conflict.multipliers;
    } else if matches!(solution.status, Status::DualInfeasible | Status::NonConvex) {
        let direction = solution.non_convexity.map_or(solution.x, |found| found.direction);
        found.direction = variables::few(problem, solution.status, &direction, &mut budget)?;
    }
    Ok(found)
}

impl Explanation {
    /// The conflict as a problem of its own, without a cost, with the index in `problem` of each of
    /// its rows and of each of its columns.
    pub fn conflict(&self, problem: &Problem) -> Result<(Problem, Vec<usize>, Vec<usize>), Error> {
        let (n, m) = (problem.ncols(), problem.nrows());
        if self.rows.iter().any(|row| row.0 >= m) || self.columns.iter().any(|column| column.0 >= n)
        {
            return Err(Error::Structure("the conflict is another problem's".into()));
        }
        let rows = self.rows.iter().map(|&(i, side)| Bound { entity: n + i, side });
        let bounds: Vec<Bound> =
            rows.chain(self.columns.iter().map(|&(entity, side)| Bound { entity, side })).collect();
        let mut part = Constraints::new(problem).part(&bounds)?;
        let rows =
            part.entities.split_off(part.problem.ncols()).iter().map(|entity| entity - n).collect();
        Ok((part.problem, rows, part.entities))
    }
}
