//! Looks for a conflict among few rows that share variables.
//!
//! In a network, the Farkas vector of least norm spreads over all of it, with multipliers that fade
//! into rounding. A conflict that a person can read usually sits in one neighbourhood.

use super::conflict::{Conflict, Shrinker};
use super::sides::Bound;
use crate::Error;

/// The rows of the first neighbourhoods. Each further round doubles them.
const FIRST_SIZE: usize = 16;
/// The neighbourhoods of one round hold at most this many times the problem's rows.
const OVERLAP: usize = 2;
/// A neighbourhood that takes more factorizations is on the verge of feasible, and of no use.
const ITERATIONS: usize = 25;

impl Shrinker<'_, '_> {
    /// The sides of the first infeasible neighbourhood, and its conflict. The rows that weigh most
    /// in `known` are the first centres.
    pub(super) fn search_nearby(
        &mut self,
        known: &Conflict,
    ) -> Result<Option<(Vec<Bound>, Conflict)>, Error> {
        let (n, m) = (self.constraints.problem.ncols(), self.constraints.problem.nrows());
        let weight = |e: usize| {
            self.constraints
                .terms(e)
                .map(|term| (term.1 * known.multipliers[e]).abs())
                .fold(0.0, f64::max)
        };
        let mut centres: Vec<(f64, usize)> = known
            .members
            .iter()
            .filter(|bound| bound.entity >= n)
            .map(|bound| (weight(bound.entity), bound.entity))
            .collect();
        centres.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.budget.search.members = known.members.len();
        let (mut size, mut seen) = (FIRST_SIZE, vec![false; n + m]);
        while 3 * size / 2 <= centres.len() {
            let (mut covered, mut left) = (vec![false; n + m], OVERLAP * m / size);
            for &(_, centre) in &centres {
                if left == 0 || self.budget.is_spent() {
                    break;
                }
                if covered[centre] {
                    continue;
                }
                let entities = self.neighbourhood(centre, size, &mut seen);
                // A conflict at the rim would be cut, so only the inner part counts as searched.
                entities.iter().take(entities.len() / 4).for_each(|&e| covered[e] = true);
                let sides: Vec<Bound> =
                    entities.into_iter().flat_map(|e| self.constraints.sides(e)).collect();
                if let (_, Some(found)) = self.test(&sides, Some(ITERATIONS))? {
                    return Ok(Some((sides, found)));
                }
                left -= 1;
            }
            size *= 2;
        }
        Ok(None)
    }

    /// The `size` rows nearest to `centre`, each followed by its new columns. `seen` is all false.
    fn neighbourhood(&self, centre: usize, size: usize, seen: &mut [bool]) -> Vec<usize> {
        let (a, mut found, mut rows, mut next) = (self.constraints.problem.a(), Vec::new(), 0, 0);
        let mut add = |row: usize, found: &mut Vec<usize>| {
            let new = !seen[row];
            if new {
                let entities =
                    std::iter::once(row).chain(self.constraints.terms(row).map(|term| term.0));
                found.extend(entities.filter(|&e| !std::mem::replace(&mut seen[e], true)));
            }
            usize::from(new)
        };
        rows += add(centre, &mut found);
        while next < found.len() && rows < size {
            for (i, _) in
                (found[next] < a.ncols()).then(|| a.column(found[next])).into_iter().flatten()
            {
                if rows < size {
                    rows += add(a.ncols() + i, &mut found);
                }
            }
            next += 1;
        }
        found.iter().for_each(|&e| seen[e] = false);
        found
    }
}
