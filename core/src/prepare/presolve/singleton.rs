//! A row with one entry is a bound on its column.

use super::{Conflict, LARGEST_LEVERAGE, Presolve, Reduction, Tightened, divide_bounds};
use crate::INFINITE_BOUND;
use crate::linalg::vector::norm;
use crate::prepare::noise::Sifted;

#[derive(Debug, Clone, Copy)]
pub(super) struct Singleton {
    row: u32,
    column: u32,
    value: f64,
    tightened: Tightened,
}

impl Presolve {
    pub(super) fn turn_into_bound(
        &mut self,
        problem: &Sifted<'_>,
        i: usize,
    ) -> Result<(), Conflict> {
        let Some((j, value)) = self.row(i).next() else { return Ok(()) };
        let implied = divide_bounds(self.l[i], self.u[i], value);
        let slight = value.abs() * LARGEST_LEVERAGE < norm(self.by_row.slices(i).1);
        if slight || implied.0 >= INFINITE_BOUND || implied.1 <= -INFINITE_BOUND {
            return Ok(());
        }
        let noise = self.row_noise[i] / value.abs();
        let tightened = Tightened::intersect(&mut self.lb[j], &mut self.ub[j], implied, noise)
            .map_err(|sign| Conflict::of_row(i, sign / value))?;
        self.remove_row(i);
        let singleton = Singleton { row: i as u32, column: j as u32, value, tightened };
        self.stack.push(Reduction::Singleton(singleton));
        if self.lb[j] == self.ub[j] {
            self.fix(problem, j, self.lb[j]);
        } else if tightened.lower || tightened.upper {
            problem.a.column(j).for_each(|(i, _)| self.row_pending[i] = true);
        }
        Ok(())
    }
}

impl Singleton {
    pub(super) fn redo(&self, y: &[f64], z: &mut [f64]) {
        z[self.column as usize] += self.value * y[self.row as usize];
    }

    pub(super) fn undo(&self, y: &mut [f64], z: &mut [f64]) {
        let z = &mut z[self.column as usize];
        if self.tightened.owns(*z) {
            y[self.row as usize] = std::mem::take(z) / self.value;
        }
    }
}
