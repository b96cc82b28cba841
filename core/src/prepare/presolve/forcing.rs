//! Rows judged by the range of their activity: empty, redundant, forcing or infeasible.

use super::{Conflict, LARGEST_LEVERAGE, Presolve, ROUNDING, Reduction};
use crate::linalg::vector::norm;
use crate::prepare::noise::Sifted;

/// A row that only one corner of its columns' bounds satisfies.
#[derive(Debug, Clone, Copy)]
pub(super) struct Forcing {
    row: u32,
    /// How many columns it fixed; their reductions follow this one.
    columns: u32,
    /// +1 if its upper bound forces, −1 if its lower one does.
    sign: f64,
}

impl Presolve {
    pub(super) fn examine_activity(
        &mut self,
        problem: &Sifted<'_>,
        i: usize,
    ) -> Result<(), Conflict> {
        let (mut least, mut most) = (0.0, 0.0);
        let (mut least_size, mut most_size) = (0.0f64, 0.0f64);
        for (j, value) in self.row(i) {
            let ends = (value * self.lb[j], value * self.ub[j]);
            let (low, high) = if value > 0.0 { ends } else { (ends.1, ends.0) };
            (least, least_size) = (least + low, least_size + low.abs());
            (most, most_size) = (most + high, most_size + high.abs());
            if least_size.min(most_size) == f64::INFINITY {
                return Ok(());
            }
        }
        let sides = [(1.0, self.u[i] - least, least_size), (-1.0, most - self.l[i], most_size)];
        for (sign, room, size) in sides {
            if size.is_finite()
                && -room > self.row_noise[i] + ROUNDING * size * f64::from(self.row_count[i])
            {
                return Err(Conflict::of_row(i, sign));
            }
            if size.is_finite() && room <= ROUNDING * size && self.feels_each_column(i, size) {
                self.force(problem, i, sign);
                return Ok(());
            }
        }
        if least >= self.l[i] && most <= self.u[i] {
            self.remove_row(i);
        }
        Ok(())
    }

    /// Whether each column could move row `i` by more than the rounding of terms of this `size`, and
    /// be held by a multiplier that leaves the others their digits.
    fn feels_each_column(&self, i: usize, size: f64) -> bool {
        let largest = norm(self.by_row.slices(i).1);
        self.row(i).all(|(j, value)| {
            value.abs() * LARGEST_LEVERAGE >= largest
                && value.abs() * (self.ub[j] - self.lb[j]) > ROUNDING * size
        })
    }

    fn force(&mut self, problem: &Sifted<'_>, i: usize, sign: f64) {
        self.remove_row(i);
        let forcing = Forcing { row: i as u32, columns: self.row_count[i], sign };
        self.stack.push(Reduction::Forcing(forcing));
        for p in self.by_row.span(i) {
            let (j, value) = (self.by_row.rows[p] as usize, self.by_row.values[p]);
            if self.column_alive[j] && value != 0.0 {
                self.fix(problem, j, if sign * value > 0.0 { self.lb[j] } else { self.ub[j] });
            }
        }
    }
}

impl Forcing {
    /// Gives the row the least multiplier that leaves each column's with its bound's sign.
    pub(super) fn undo(
        &self,
        problem: &Sifted<'_>,
        later: &[Reduction],
        y: &mut [f64],
        z: &mut [f64],
    ) {
        let i = self.row as usize;
        let entries =
            later[..self.columns as usize].iter().filter_map(|reduction| match *reduction {
                Reduction::Fixed { column, .. } => {
                    Some((column as usize, problem.a.get(i, column as usize)))
                }
                _ => None,
            });
        let needed = |(j, value): (usize, f64)| self.sign * z[j] / value;
        y[i] = self.sign * entries.clone().map(needed).fold(0.0, f64::max);
        for (j, value) in entries {
            let left = z[j] - value * y[i];
            z[j] = if left * value * self.sign < 0.0 { left } else { 0.0 };
        }
    }
}
