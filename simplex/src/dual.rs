//! The dual simplex method, with steepest-edge pricing and the bound-flipping ratio test.

use crate::ratio_test::{Blocker, PIVOT_TOLERANCE, reach};
use crate::simplex::STALLING;
use crate::{End, Limits, Place, Simplex};

/// The ratio test goes back to an earlier blocker rather than take a pivot below this share of that one's.
const SMALL_PIVOT: f64 = 1e-2;

/// So many steps of no length in a row show that reduced costs tie, which perturbed costs do not.
const DEGENERATE: usize = 2;
/// A run is judged by its pace once it has spent this part of its work, since early steps mend many values.
const TRIAL: usize = 12;
/// The pace is that of at least this many steps since the last factorization.
const PACE_STEPS: usize = 8;

impl Simplex {
    /// Steps until the values are feasible or the basis is factored anew, which is `None`.
    pub(crate) fn dual(&mut self, limits: Limits<'_>) -> Option<End> {
        self.candidates.reset(self.form.m);
        self.make_dual_feasible();
        let mut objective: f64 = self.cost.iter().zip(&self.x).map(|(cost, x)| cost * x).sum();
        let (cutoff, mut stalled) = (limits.cutoff * self.form.cost_scale, 0);
        let began = (self.basis.work, self.steps);
        while let Some(position) = self.choose_row() {
            if objective > cutoff {
                return Some(End::Cutoff);
            }
            let leaving = self.basis.heading[position];
            let (violation, way) =
                (self.violation(leaving).abs(), self.violation(leaving).signum());
            self.basis.find_row(&self.form, position);
            self.list_dual_blockers(way, PIVOT_TOLERANCE);
            let Some((blocker, flips)) =
                self.pass_blockers(violation - self.primal_tolerance[leaving])
            else {
                return Some(End::Infeasible(leaving));
            };
            if self.is_over(limits) || self.is_hopeless(limits, began) {
                return Some(End::Stopped);
            }
            let (entering, step) = (blocker.index, blocker.ratio());
            objective += self.flip(flips);

            self.basis.find_column(&self.form, entering);
            self.pivot_holds(position, entering).then_some(())?;
            let (place, bound) = if way > 0.0 {
                (Place::Upper, self.upper[leaving])
            } else {
                (Place::Lower, self.lower[leaving])
            };
            let pivot = self.basis.column.get(position as u32);
            let move_in = (self.x[leaving] - bound) / pivot;
            objective += move_in * self.d[entering];
            self.take_dual_step(position, way * step);
            self.take_primal_step(entering, move_in);
            (self.x[leaving], self.d[entering]) = (bound, 0.0);
            self.basis.update_row_weights(&mut self.weights, position);
            self.basis.column.iter().for_each(|(p, _)| self.candidates.offer(p as usize));
            (!self.basis.exchange(&self.form, position, entering, place)).then_some(())?;
            stalled = if blocker.slack > blocker.tolerance { 0 } else { stalled + 1 };
            if stalled == DEGENERATE || stalled % STALLING == STALLING - 1 {
                self.perturb_costs();
            }
        }
        None
    }

    /// Whether one step for each infeasible value is more work than is left, at the pace `since` that work and step.
    fn is_hopeless(&self, limits: Limits<'_>, since: (usize, usize)) -> bool {
        let (work, steps) = (self.basis.work, self.steps - since.1);
        let ahead = || ((work - since.0) / steps).saturating_mul(self.candidates.len());
        steps >= PACE_STEPS
            && work > limits.work / TRIAL
            && work.saturating_add(ahead()) > limits.work
    }

    /// Moves each variable whose reduced cost has the wrong sign to its other bound, or else shifts its cost.
    fn make_dual_feasible(&mut self) {
        self.blockers.clear();
        for j in 0..self.form.len() {
            let wrong = self.dual_violation(j);
            if wrong > self.perturbation(j, 0.0) && (self.upper[j] - self.lower[j]).is_finite() {
                self.blockers.push(Blocker { index: j, slack: 0.0, rate: 0.0, tolerance: 0.0 });
            } else if wrong > 0.0 {
                self.shift_cost(j);
            }
        }
        self.flip(self.blockers.len());
    }

    fn perturb_costs(&mut self) {
        for j in 0..self.form.len() {
            if self.basis.place[j] != Place::Basic {
                self.shift_cost(j);
            }
        }
    }

    /// Gives the reduced cost of a nonbasic variable the right sign, and a little more room.
    fn shift_cost(&mut self, j: usize) {
        let d = match self.basis.place[j] {
            Place::Lower => self.d[j].max(0.0) + self.perturbation(j, self.cost[j]),
            Place::Upper => self.d[j].min(0.0) - self.perturbation(j, self.cost[j]),
            Place::Basic | Place::Zero => 0.0,
        };
        self.cost[j] += d - std::mem::replace(&mut self.d[j], d);
        self.costs_are_shifted = true;
    }

    fn choose_row(&mut self) -> Option<usize> {
        let mut candidates = std::mem::take(&mut self.candidates);
        let best = candidates.best(|p| match self.violation(self.basis.heading[p]) {
            0.0 => 0.0,
            violation => violation * violation / self.basis.row_weight(&self.weights, p),
        });
        self.candidates = candidates;
        best
    }

    /// The bound-flipping ratio test. The dual objective rises at the `slope`, and each blocker that is passed
    /// lowers that by its range. Returns the blocker that enters, and how many at the front of the list flip.
    fn pass_blockers(&mut self, mut slope: f64) -> Option<(Blocker, usize)> {
        let (mut passed, mut choice) = (0, None::<(Blocker, usize)>);
        while passed < self.blockers.len() {
            let (first, reach) = (passed, reach(&self.blockers[passed..]));
            for k in first..self.blockers.len() {
                let blocker = self.blockers[k];
                if blocker.ratio() <= reach {
                    slope -= blocker.rate * (self.upper[blocker.index] - self.lower[blocker.index]);
                    self.blockers.swap(passed, k);
                    passed += 1;
                }
            }
            self.basis.work += self.blockers.len() - first;
            let best =
                *self.blockers[first..passed].iter().max_by(|a, b| a.rate.total_cmp(&b.rate))?;
            if choice.is_none_or(|(earlier, _)| best.rate > SMALL_PIVOT * earlier.rate.min(1.0)) {
                choice = Some((best, first));
            }
            if slope <= 0.0 {
                return choice;
            }
        }
        None
    }

    /// Moves the first `count` blockers to their other bounds, and returns the change of the objective.
    fn flip(&mut self, count: usize) -> f64 {
        let mut gain = 0.0;
        if count > 0 {
            let Self { basis, blockers, x, lower, upper, .. } = self;
            for blocker in &mut blockers[..count] {
                let j = blocker.index;
                let (place, bound) = match basis.place[j] {
                    Place::Lower => (Place::Upper, upper[j]),
                    _ => (Place::Lower, lower[j]),
                };
                (basis.place[j], blocker.slack) =
                    (place, bound - std::mem::replace(&mut x[j], bound));
                gain += blocker.slack * self.d[j];
            }
            basis.find_combination(
                &self.form,
                blockers[..count].iter().map(|flip| (flip.index, flip.slack)),
            );
            self.move_basics(1.0);
            self.basis.column.iter().for_each(|(p, _)| self.candidates.offer(p as usize));
        }
        gain
    }
}
