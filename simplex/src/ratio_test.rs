//! What blocks a primal or a dual step, and Harris's choice among the blockers.

use crate::{Place, Simplex};

/// Entries of the tableau below this block nothing, since they would make a nearly singular basis.
pub(crate) const PIVOT_TOLERANCE: f64 = 1e-8;

/// A value or a reduced cost that a step takes towards its limit.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Blocker {
    /// Its position in a primal step, and its variable in a dual one.
    pub index: usize,
    pub slack: f64,
    pub rate: f64,
    pub tolerance: f64,
}

impl Blocker {
    /// The step at which it reaches the limit.
    pub(crate) fn ratio(&self) -> f64 {
        self.slack.max(0.0) / self.rate
    }
}

/// The longest step that leaves every blocker within its tolerance.
pub(crate) fn reach(blockers: &[Blocker]) -> f64 {
    let limits = blockers.iter().map(|b| (b.slack + b.tolerance).max(0.0) / b.rate);
    limits.fold(f64::INFINITY, f64::min)
}

/// Among the blockers within reach, the one with the largest pivot. `None` if the `longest` step is in reach.
pub(crate) fn harris(blockers: &[Blocker], longest: f64) -> Option<Blocker> {
    let reach = Some(reach(blockers)).filter(|&reach| reach < longest)?;
    blockers.iter().filter(|b| b.ratio() <= reach).max_by(|a, b| a.rate.total_cmp(&b.rate)).copied()
}

impl Simplex {
    /// Lists the basic variables that move towards a bound, as the last column's variable moves this `way`.
    pub(crate) fn list_primal_blockers(&mut self, way: f64, least_rate: f64) {
        self.blockers.clear();
        for (position, entry) in self.basis.column.iter().filter(|entry| entry.1.abs() > least_rate)
        {
            let (index, j) = (position as usize, self.basis.heading[position as usize]);
            let slack = if way * entry > 0.0 {
                self.x[j] - self.lower[j]
            } else {
                self.upper[j] - self.x[j]
            };
            if slack.is_finite() {
                let tolerance = self.primal_tolerance[j];
                self.blockers.push(Blocker { index, slack, rate: entry.abs(), tolerance });
            }
        }
    }

    /// Lists the reduced costs that move towards the wrong sign, as `way` times the last row is taken off them.
    pub(crate) fn list_dual_blockers(&mut self, way: f64, least_rate: f64) {
        self.blockers.clear();
        for (j, entry) in self.basis.row.iter() {
            let (index, fall) = (j as usize, way * entry);
            let blocks = match self.basis.place[index] {
                Place::Basic => false,
                Place::Lower => fall > least_rate,
                Place::Upper => fall < -least_rate,
                Place::Zero => fall.abs() > least_rate,
            };
            if blocks && self.lower[index] < self.upper[index] {
                let (slack, tolerance) =
                    (self.d[index] * fall.signum(), self.dual_tolerance[index]);
                self.blockers.push(Blocker { index, slack, rate: fall.abs(), tolerance });
            }
        }
    }

    /// Moves the last column's variable `j` by `step`, and the basic ones with it.
    pub(crate) fn take_primal_step(&mut self, j: usize, step: f64) {
        self.x[j] += step;
        self.move_basics(step);
    }

    /// Takes `step` times the last column off the basic variables.
    pub(crate) fn move_basics(&mut self, step: f64) {
        for (position, entry) in self.basis.column.iter().filter(|_| step != 0.0) {
            self.x[self.basis.heading[position as usize]] -= step * entry;
        }
    }

    /// Takes `step` times the last row, which is that of `position`, off the reduced costs.
    pub(crate) fn take_dual_step(&mut self, position: usize, step: f64) {
        self.d[self.basis.heading[position]] -= step;
        for (j, entry) in self.basis.row.iter().filter(|_| step != 0.0) {
            if self.basis.place[j as usize] != Place::Basic {
                self.d[j as usize] -= step * entry;
            }
        }
    }

    /// The bound that stops the variable at `position`, as the last column's variable moves this `way`.
    pub(crate) fn blocking_bound(&self, position: usize, way: f64) -> Place {
        if way * self.basis.column.get(position as u32) > 0.0 { Place::Lower } else { Place::Upper }
    }
}
