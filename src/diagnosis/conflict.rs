//! Shrinks an infeasible set of sides to one that is irreducible but for rounding.
//!
//! The vertices of the normalized Farkas vectors have exactly the irreducible conflicts as their
//! supports (Gleeson and Ryan, 1990). A linear program with generic weights finds one.

use super::sides::{Bound, Constraints};
use super::{Budget, generic};
use crate::{Error, Matrix, Problem, Status};

/// The most linear programs. Each is weighted by the last one's answer, which favours few members.
const ROUNDS: usize = 6;

/// Sides that cannot hold, with the checked certificate for the columns and then the rows.
pub(super) struct Conflict {
    pub members: Vec<Bound>,
    pub multipliers: Vec<f64>,
}

impl Conflict {
    /// Those of `bounds` that a certificate uses. What it has elsewhere is rounding, and is dropped.
    pub(super) fn of(bounds: &[Bound], certificate: &[f64]) -> Self {
        let mut members: Vec<Bound> = bounds
            .iter()
            .copied()
            .filter(|bound| bound.sign() * certificate[bound.entity] > 0.0)
            .collect();
        members.sort_unstable();
        let mut multipliers = vec![0.0; certificate.len()];
        members.iter().for_each(|bound| multipliers[bound.entity] = certificate[bound.entity]);
        Self { members, multipliers }
    }
}

pub(super) struct Shrinker<'a, 'b> {
    pub constraints: &'a Constraints<'a>,
    pub budget: &'a mut Budget<'b>,
}

impl Shrinker<'_, '_> {
    /// The status of `bounds` alone, and their conflict if they have one.
    pub(super) fn test(
        &mut self,
        bounds: &[Bound],
        max_iter: Option<usize>,
    ) -> Result<(Status, Option<Conflict>), Error> {
        let (part, whole) = (self.constraints.part(bounds)?, self.constraints.problem);
        let mut settings = self.budget.settings();
        settings.max_iter = max_iter.or(settings.max_iter);
        let solution = self.budget.solve_with(&part.problem, &settings)?;
        let conflict = (solution.status == Status::PrimalInfeasible).then(|| {
            let mut multipliers = vec![0.0; whole.ncols() + whole.nrows()];
            part.entities
                .iter()
                .zip(solution.z.iter().chain(&solution.y))
                .for_each(|(&e, &value)| multipliers[e] = value);
            Conflict::of(bounds, &multipliers)
        });
        Ok((solution.status, conflict))
    }

    /// Replaces `best` by smaller conflicts, as long as linear programs find them.
    pub(super) fn narrow(&mut self, best: &mut Option<Conflict>) -> Result<(), Error> {
        let nearby = best.as_ref().map(|known| self.search_nearby(known)).transpose()?.flatten();
        let mut candidates = match nearby {
            Some((sides, found)) => {
                (self.budget.search.members, *best) = (found.members.len(), Some(found));
                sides
            }
            None => self.constraints.all(),
        };
        let mut weights = self.natural_weights(&candidates);
        for round in 0..ROUNDS {
            self.budget.search.members = best.as_ref().map_or(0, |best| best.members.len());
            if self.budget.is_spent() {
                break;
            }
            weights.iter_mut().enumerate().for_each(|(k, weight)| *weight *= generic(k, round));
            let (ranked, mut size) = self.rank(&candidates, &weights)?;
            let (sides, values): (Vec<Bound>, Vec<f64>) = ranked.into_iter().unzip();
            let before = best.as_ref().map_or(sides.len() + 1, |best| best.members.len());
            // Members with the slightest multipliers may be ranked too low, so the set grows until it conflicts.
            let mut more = 1 + size / 16;
            while size < before.min(sides.len() + 1) && !self.budget.is_spent() {
                if let (_, Some(found)) = self.test(&sides[..size], None)? {
                    *best = Some(found);
                    break;
                }
                (size, more) = (size + more, 4 * more);
            }
            let Some(found) =
                best.as_ref().filter(|found| found.members.len() < before || round == 0)
            else {
                break;
            };
            let largest = values.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            let value: std::collections::BTreeMap<Bound, f64> =
                sides.into_iter().zip(values).collect();
            candidates.clone_from(&found.members);
            let natural = self.natural_weights(&candidates);
            // The square root keeps the spread of the weights within what a solve can resolve.
            let emphasis = |bound: &Bound| {
                (largest / value.get(bound).map_or(0.0, |value| *value).max(1e-8 * largest)).sqrt()
            };
            weights = candidates
                .iter()
                .zip(natural)
                .map(|(bound, weight)| weight * emphasis(bound))
                .collect();
        }
        Ok(())
    }

    /// The size of each side's row once rows and columns are balanced, which no choice of units changes.
    fn natural_weights(&self, bounds: &[Bound]) -> Vec<f64> {
        let n = self.constraints.problem.ncols();
        let (mut rows, mut columns) = (vec![0.0; bounds.len()], vec![0.0; n]);
        for _ in 0..8 {
            let mut sums = vec![(0.0, 0.0); n];
            for (bound, row) in bounds.iter().zip(&mut rows) {
                let logs =
                    || self.constraints.terms(bound.entity).map(|(j, value)| (j, value.abs().ln()));
                *row = logs().map(|(j, log)| log - columns[j]).sum::<f64>()
                    / logs().count().max(1) as f64;
                logs()
                    .filter(|_| bound.entity >= n)
                    .for_each(|(j, log)| sums[j] = (sums[j].0 + log - *row, sums[j].1 + 1.0));
            }
            columns = sums.iter().map(|&(sum, count): &(f64, f64)| sum / count.max(1.0)).collect();
        }
        rows.into_iter().map(f64::exp).collect()
    }

    /// Minimizes the weighted sum of a Farkas vector. Returns the sides with their shares of that
    /// sum, the surest members first, and how many seem to be members.
    fn rank(
        &mut self,
        bounds: &[Bound],
        weights: &[f64],
    ) -> Result<(Vec<(Bound, f64)>, usize), Error> {
        let (columns, places) = self.constraints.columns(bounds);
        let (n, count, mut entries) = (columns.len(), bounds.len(), Vec::new());
        for (k, (&bound, weight)) in bounds.iter().zip(weights).enumerate() {
            let terms = self.constraints.terms(bound.entity).map(|(j, value)| (places[&j], value));
            entries.extend(
                terms
                    .chain([(n, self.constraints.value(bound))])
                    .filter(|term| term.1 != 0.0)
                    .map(|(i, value)| (i, k, bound.sign() * value / weight)),
            );
        }
        let mut target = vec![0.0; n + 1];
        target[n] = -1.0;
        let farkas = Problem::builder(vec![1.0; count])
            .rows(
                Matrix::from_triplets(n + 1, count, entries.iter().copied())?,
                &target[..],
                &target[..],
            )
            .bounds(vec![0.0; count], vec![f64::INFINITY; count])
            .build()?;
        let mut settings = self.budget.settings();
        (settings.eps_abs, settings.eps_rel) = (1e-11, 1e-10);
        let solution = self.budget.solve_with(&farkas, &settings)?;
        let total: f64 = solution.x.iter().map(|x| x.abs()).sum::<f64>().max(f64::MIN_POSITIVE);
        // A member has a share and no reduced cost, and any other side the reverse.
        let sureness = |k: usize| (solution.x[k] / total).max(0.0) / solution.z[k].abs().max(1e-20);
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| sureness(b).total_cmp(&sureness(a)));
        let size = order.iter().take_while(|&&k| sureness(k) > 1e-3).count();
        Ok((order.into_iter().map(|k| (bounds[k], solution.x[k] / total)).collect(), size.max(1)))
    }
}
