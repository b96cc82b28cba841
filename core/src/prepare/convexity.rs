//! Tells a semidefinite P from an indefinite one.

use crate::BackendError;
use crate::backend::{LinearBackend, NewtonMatrix, Resources};
use crate::numeric::vector::{assign, refill};
use crate::{Matrix, Problem};

/// The relative error allowed in each entry of P: that of a number written with six digits.
const ENTRY_ERROR: f64 = 5e-6;
/// A diagonal entry this small beside the largest one may be a rounded zero.
const NEGLIGIBLE_DIAGONAL: f64 = 1e-14;

/// The check scales P to a unit diagonal and adds to each diagonal entry the most that rounding
/// its row could have taken away. A diagonally dominant result passes; any other must have a
/// Cholesky factor.
#[derive(Default)]
pub(crate) struct Convexity {
    /// P off its diagonal, on the columns that have such entries.
    upper: Matrix,
    no_rows: Matrix,
    diagonal: Vec<f64>,
    scale: Vec<f64>,
    row_sum: Vec<f64>,
    scaled_row_sum: Vec<f64>,
    place: Vec<u32>,
    /// Whether the backend holds the analysis of `upper`.
    pub analyzed: bool,
}

impl Convexity {
    /// With `expect_updates` the backend analyzes P now, even if only later values need it.
    pub(crate) fn holds(
        &mut self,
        problem: &Problem,
        backend: &mut dyn LinearBackend,
        resources: &Resources,
        expect_updates: bool,
    ) -> Result<bool, BackendError> {
        let (p, n) = (&problem.p, problem.ncols());
        let diagonal =
            |j: usize| p.column(j).last().filter(|entry| entry.0 == j).map_or(0.0, |entry| entry.1);
        assign(&mut self.diagonal, (0..n).map(|j| problem.sign() * diagonal(j)));
        let largest = self.diagonal.iter().fold(0.0, |a: f64, &b| a.max(b));
        let floor = (NEGLIGIBLE_DIAGONAL * largest).max(f64::MIN_POSITIVE);
        if self.diagonal.iter().any(|&d| d < -floor) {
            return Ok(false);
        }
        if p.entries().all(|(i, j, _)| i == j) {
            return Ok(true);
        }
        assign(
            &mut self.scale,
            self.diagonal.iter().map(|&d| 1.0 / if d > 0.0 { d } else { floor }.sqrt()),
        );
        refill(&mut self.row_sum, n, 0.0);
        refill(&mut self.scaled_row_sum, n, 0.0);
        refill(&mut self.place, n, 0);
        for (i, j, value) in p.entries().filter(|(i, j, _)| i != j) {
            for e in [i, j] {
                self.row_sum[e] += value.abs();
                self.scaled_row_sum[e] += value.abs() * self.scale[i] * self.scale[j];
                self.place[e] = 1;
            }
        }
        let margin = 1.0 + ENTRY_ERROR;
        let dominant = self.scaled_row_sum.iter().all(|&sum| sum <= margin)
            || self.row_sum.iter().zip(&self.diagonal).all(|(&sum, &d)| sum <= margin * d.max(0.0));
        if dominant && (self.analyzed || !expect_updates) {
            return Ok(true);
        }
        self.gather(problem);
        let matrix = NewtonMatrix::new(&self.upper, &self.no_rows, &self.diagonal, &[]);
        if !self.analyzed {
            match backend.analyze(&matrix, resources) {
                Err(_) if dominant => return Ok(true),
                result => self.analyzed = result.map(|_| true)?,
            }
        }
        match if dominant { Ok(()) } else { backend.factor(&matrix) } {
            Err(BackendError::BadPivot) => Ok(false),
            result => result.map(|()| true),
        }
    }

    /// Builds the scaled and shifted matrix on the columns marked in `place`.
    fn gather(&mut self, problem: &Problem) {
        let order = self.place.iter().sum::<u32>() as usize;
        self.upper.restart(order, order, problem.p.nnz());
        self.no_rows.restart(0, order, 0);
        self.diagonal.clear();
        for j in 0..problem.ncols() {
            if self.place[j] == 0 {
                continue;
            }
            self.place[j] = self.diagonal.len() as u32;
            self.diagonal.push(1.0 + ENTRY_ERROR * (1.0 + self.scaled_row_sum[j]));
            for (i, value) in problem.p.column(j).filter(|entry| entry.0 != j) {
                self.upper
                    .push(self.place[i], problem.sign() * value * self.scale[i] * self.scale[j]);
            }
            self.upper.end_column();
            self.no_rows.end_column();
        }
    }
}
