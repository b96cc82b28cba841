//! The primal simplex method, with Devex pricing.

use crate::ratio_test::{PIVOT_TOLERANCE, harris};
use crate::simplex::STALLING;
use crate::{End, Limits, Place, Simplex};

/// Devex weights only grow, and start again once one is this large.
const WORN_WEIGHT: f64 = 1e6;

impl Simplex {
    /// Steps until the reduced costs are feasible or the basis is factored anew, which is `None`.
    pub(crate) fn primal(&mut self, limits: Limits<'_>) -> Option<End> {
        self.candidates.reset(self.form.len());
        let mut stalled = 0;
        while let Some(entering) = self.choose_column() {
            let (way, range) =
                (-self.d[entering].signum(), self.upper[entering] - self.lower[entering]);
            self.basis.find_column(&self.form, entering);
            self.list_primal_blockers(way, PIVOT_TOLERANCE);
            let blocker = harris(&self.blockers, range);
            if blocker.is_none() && range.is_infinite() {
                return Some(End::Unbounded(entering));
            } else if self.is_over(limits) {
                return Some(End::Stopped);
            }
            let Some(blocker) = blocker else {
                self.take_primal_step(entering, way * range);
                self.basis.place[entering] = if way > 0.0 { Place::Upper } else { Place::Lower };
                self.put_in_place(entering);
                continue;
            };
            let (position, leaving) = (blocker.index, self.basis.heading[blocker.index]);
            self.basis.find_row(&self.form, position);
            self.pivot_holds(position, entering).then_some(())?;
            let (pivot, place) =
                (self.basis.column.get(position as u32), self.blocking_bound(position, way));
            self.take_primal_step(entering, way * blocker.ratio());
            self.take_dual_step(position, self.d[entering] / pivot);
            self.d[entering] = 0.0;
            self.update_column_weights(entering, leaving, pivot);
            (!self.basis.exchange(&self.form, position, entering, place)).then_some(())?;
            self.put_in_place(leaving);
            stalled = if blocker.slack > blocker.tolerance { 0 } else { stalled + 1 };
            if stalled % STALLING == STALLING - 1 {
                self.perturb_bounds();
            }
        }
        None
    }

    fn choose_column(&mut self) -> Option<usize> {
        let mut candidates = std::mem::take(&mut self.candidates);
        let best = candidates.best(|j| self.dual_violation(j).powi(2) / self.weights[j]);
        self.candidates = candidates;
        best
    }

    /// Keeps the primal method going where rounding has left a value infeasible.
    pub(crate) fn shift_violated_bounds(&mut self) {
        for position in 0..self.form.m {
            if self.violation(self.basis.heading[position]) != 0.0 {
                self.shift_bounds(self.basis.heading[position]);
            }
        }
    }

    fn perturb_bounds(&mut self) {
        for position in 0..self.form.m {
            let j = self.basis.heading[position];
            // A fixed variable that leaves never comes back, so it cannot cause a cycle.
            if self.lower[j] < self.upper[j] {
                self.shift_bounds(j);
            }
        }
    }

    /// Moves each bound that a basic variable touches a little away from it.
    fn shift_bounds(&mut self, j: usize) {
        let (x, room) = (self.x[j], self.perturbation(j, self.x[j]));
        if x - self.lower[j] <= self.primal_tolerance[j] {
            (self.lower[j], self.bounds_are_shifted) = (x - room, true);
        }
        if self.upper[j] - x <= self.primal_tolerance[j] {
            (self.upper[j], self.bounds_are_shifted) = (x + room, true);
        }
    }

    fn update_column_weights(&mut self, entering: usize, leaving: usize, pivot: f64) {
        let reference = self.weights[entering] / (pivot * pivot);
        for (j, entry) in self.basis.row.iter() {
            self.weights[j as usize] = self.weights[j as usize].max(entry * entry * reference);
            self.candidates.offer(j as usize);
        }
        self.weights[leaving] = reference.max(1.0);
        if reference > WORN_WEIGHT {
            self.weights.fill(1.0);
        }
    }
}
