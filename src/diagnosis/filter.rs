//! The deletion filter: confirms each member of a conflict, or removes what rounding left over.

use std::collections::BTreeSet;

use super::conflict::{Conflict, Shrinker};
use super::sides::Bound;
use super::witness::Witnesses;
use crate::{Error, Matrix, Problem, Solver, Status, Update};

/// Factorizations for a set of equations. With more, the inequalities are as quick to solve.
const TIGHT_ITERATIONS: usize = 4;
/// A point that only just holds may fail the check, so the bounds are then drawn in by these shares.
const ROOMS: [f64; 3] = [0.0, 1e-6, 1e-2];

impl Shrinker<'_, '_> {
    /// Returns whether each member that is left has a witness: a point where all the others hold.
    pub(super) fn filter(&mut self, conflict: &mut Conflict) -> Result<bool, Error> {
        let mut needed = BTreeSet::new();
        'anew: loop {
            let members = conflict.members.clone();
            let (system, mut doubt) = (self.system(&members)?, false);
            let weights: Vec<f64> =
                members.iter().map(|bound| conflict.multipliers[bound.entity].abs()).collect();
            let witnesses = Witnesses::new(&system, &weights, &self.budget.settings);
            let mut known: Vec<bool> = members.iter().map(|bound| needed.contains(bound)).collect();
            let mut settings = self.budget.settings();
            settings.max_iter = Some(TIGHT_ITERATIONS);
            let (mut solver, mut credit) = (Solver::new(system.clone(), settings)?, 8i32);
            for at in 0..members.len() {
                if known[at] {
                    continue;
                }
                (self.budget.search.members, self.budget.search.confirmed) =
                    (members.len(), known.iter().filter(|&&known| known).count());
                if self.budget.is_spent() {
                    return Ok(false);
                }
                let [mut lower, mut upper] = [system.u().to_vec(), system.u().to_vec()];
                (lower[at], upper[at]) = (f64::NEG_INFINITY, f64::INFINITY);
                // In an irreducible conflict all members but one hold as equations, which is quick
                // to see. That is tried for as long as it mostly works.
                let mut found = None;
                if credit > 0 {
                    solver.update(Update::new().l(&lower).u(&upper))?;
                    found = Some(self.budget.solve_again(&mut solver)?)
                        .filter(|found| witnesses.holds(&found.x, at));
                    credit += if found.is_some() { 1 } else { -1 };
                }
                let mut found = found.map(|found| found.x);
                for room in ROOMS {
                    if found.is_some() {
                        break;
                    }
                    let inside: Vec<f64> = upper
                        .iter()
                        .map(|&u| if u.is_finite() { u - room * (1.0 + u.abs()) } else { u })
                        .collect();
                    let solution =
                        self.budget.solve(&Update::new().u(&inside).applied_to(&system)?)?;
                    if solution.status != Status::Optimal {
                        break;
                    }
                    found = Some(solution.x).filter(|x| witnesses.holds(x, at));
                }
                if let Some(x) = found {
                    witnesses.follow(x, at, &mut known);
                } else if let (_, Some(smaller)) =
                    self.test(&[&members[..at], &members[at + 1..]].concat(), None)?
                {
                    needed.extend(
                        members.iter().zip(known).filter(|entry| entry.1).map(|entry| *entry.0),
                    );
                    *conflict = smaller;
                    continue 'anew;
                } else {
                    doubt = true;
                }
            }
            return Ok(!doubt || known.iter().all(|&known| known));
        }
    }

    /// A row with an upper bound for each member, on free variables.
    fn system(&self, members: &[Bound]) -> Result<Problem, Error> {
        let ((columns, places), mut entries) = (self.constraints.columns(members), Vec::new());
        for (k, bound) in members.iter().enumerate() {
            entries.extend(
                self.constraints
                    .terms(bound.entity)
                    .map(|(j, value)| (k, places[&j], bound.sign() * value)),
            );
        }
        let upper: Vec<f64> =
            members.iter().map(|&bound| bound.sign() * self.constraints.value(bound)).collect();
        let a = Matrix::from_triplets(members.len(), columns.len(), entries.iter().copied())?;
        Problem::builder(vec![0.0; columns.len()])
            .rows(a, vec![f64::NEG_INFINITY; members.len()], upper)
            .build()
    }
}
