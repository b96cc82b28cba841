//! Tells a semidefinite P from an indefinite one, and by how much it is the second.

use logqp_kernels::sys::limits;

use crate::backend::{LinearBackend, NewtonMatrix, Resources};
use crate::linalg::products::Products;
use crate::linalg::vector::{assign, dot, norm, refill, scrambled, sum_of};
use crate::model::update::Changed;
use crate::{BackendError, Error, Matrix, NonConvexity, Problem};

/// The relative error allowed in each entry of P: that of a number written with six digits.
const ENTRY_ERROR: f64 = 5e-6;
/// The same for a P that was computed here.
const STRICT_ERROR: f64 = 1e-14;
/// A diagonal entry this small beside the largest one may be a rounded zero.
const NEGLIGIBLE_DIAGONAL: f64 = 1e-14;
/// P is well conditioned if, scaled to a unit diagonal, it has no eigenvalue below this.
pub(crate) const WELL_CONDITIONED: f64 = 1e-3;
/// The least eigenvalue is bracketed to within this factor.
const BRACKET: f64 = 1.05;

/// What counts as zero on the diagonal of P.
fn least_diagonal(problem: &Problem) -> f64 {
    let diagonal = (0..problem.ncols()).map(|j| problem.sign() * problem.p.last_on_diagonal(j));
    (NEGLIGIBLE_DIAGONAL * diagonal.fold(0.0, f64::max)).max(f64::MIN_POSITIVE)
}

pub(crate) fn has_negative_diagonal(problem: &Problem) -> bool {
    let diagonal = (0..problem.ncols()).map(|j| problem.sign() * problem.p.last_on_diagonal(j));
    let least = diagonal.fold(0.0, f64::min);
    least < 0.0 && least < -least_diagonal(problem)
}

/// The check adds to each diagonal entry the most that rounding its row could have taken away,
/// were P scaled to a unit diagonal. A diagonally dominant result passes; any other must have a
/// Cholesky factor.
#[derive(Default)]
pub(crate) struct Convexity {
    /// P off its diagonal, on the columns that have such entries.
    upper: Matrix,
    no_rows: Matrix,
    columns: Vec<u32>,
    diagonal: Vec<f64>,
    shifted: Vec<f64>,
    scale: Vec<f64>,
    row_sum: Vec<f64>,
    place: Vec<u32>,
    products: Products,
    /// Whether the backend holds the analysis of `upper`.
    analyzed: bool,
    /// The result of the last check, while P is unchanged.
    found: Option<bool>,
    /// Whether P's entries are exact but for their last digits.
    is_strict: bool,
    /// Whether the last check found the coupled columns well conditioned.
    pub well_conditioned: bool,
}

impl Convexity {
    pub(crate) fn strict() -> Self {
        Self { is_strict: true, ..Self::default() }
    }

    pub(crate) fn note(&mut self, changed: Changed) {
        self.analyzed &= !changed.pattern;
        if changed.quadratic {
            (self.found, self.well_conditioned) = (None, false);
        }
    }

    pub(crate) fn is_known(&self) -> bool {
        self.found.is_some()
    }

    /// Notes that the backend was used for another matrix.
    pub(crate) fn forget_analysis(&mut self) {
        self.analyzed = false;
    }

    /// Takes P for semidefinite, as another factorization has shown.
    pub(crate) fn accept(&mut self, well_conditioned: bool) {
        (self.found, self.well_conditioned) = (Some(true), well_conditioned);
    }

    /// Whether P is semidefinite. If it `keeps_analysis` for updates, the backend analyzes P now, even if
    /// only later values need it.
    pub(crate) fn check(
        &mut self,
        problem: &Problem,
        backend: &mut dyn LinearBackend,
        resources: &Resources,
        keeps_analysis: bool,
    ) -> Result<bool, Error> {
        if let Some(found) = self.found {
            return Ok(found);
        }
        backend.restart(resources);
        let found = self.examine(problem, backend, resources, keeps_analysis);
        if !keeps_analysis {
            *self = Self { well_conditioned: self.well_conditioned, ..Self::default() };
        }
        Ok(*self.found.insert(found?))
    }

    fn examine(
        &mut self,
        problem: &Problem,
        backend: &mut dyn LinearBackend,
        resources: &Resources,
        keeps_analysis: bool,
    ) -> Result<bool, Error> {
        if has_negative_diagonal(problem) {
            return Ok(false);
        }
        self.gather(problem)?;
        let order = self.columns.len();
        self.well_conditioned = order == 0;
        if order == 0 {
            return Ok(true);
        }
        let error = if self.is_strict { STRICT_ERROR } else { ENTRY_ERROR };
        let margin = 1.0 + error;
        refill(&mut self.scale, order, 1.0);
        refill(&mut self.row_sum, order, 0.0);
        self.products.symmetric::<true>(&self.upper, (&self.scale, &mut self.row_sum));
        let mut dominant =
            self.row_sum.iter().zip(&self.diagonal).all(|(&sum, &d)| sum <= margin * d.max(0.0));
        let floor = least_diagonal(problem);
        let positive = |&d: &f64| d.max(floor);
        assign(&mut self.scale, self.diagonal.iter().map(|d| 1.0 / positive(d).sqrt()));
        self.products.symmetric::<true>(&self.upper, (&self.scale, &mut self.row_sum));
        let sums = || self.row_sum.iter().zip(&self.scale).map(|(sum, scale)| sum * scale);
        dominant = dominant || sums().all(|sum| sum <= margin);
        self.well_conditioned = sums().all(|sum| sum <= 1.0 - WELL_CONDITIONED);
        let shifted =
            self.diagonal.iter().zip(sums()).map(|(d, sum)| positive(d) * (margin + error * sum));
        assign(&mut self.shifted, shifted);
        if !self.analyzed && (keeps_analysis || !dominant) {
            match backend.analyze(&self.matrix(), resources) {
                Err(_) if dominant => {}
                result => self.analyzed = result.map(|_| true)?,
            }
        }
        if dominant || !self.factors(backend)? {
            return Ok(dominant);
        }
        // A search with inexact solves cannot be trusted to the last digits.
        if self.is_strict {
            return Ok(backend.products().is_none());
        }
        self.well_conditioned = self.least_curvature(backend)? > WELL_CONDITIONED;
        Ok(true)
    }

    /// Estimates the least eigenvalue at a unit diagonal, by two steps of inverse iteration with the factors.
    fn least_curvature(&mut self, backend: &mut dyn LinearBackend) -> Result<f64, Error> {
        let (mut v, mut rhs) = (std::mem::take(&mut self.scale), std::mem::take(&mut self.row_sum));
        v.iter_mut().enumerate().for_each(|(j, scale)| *scale *= scrambled(j) - 0.5);
        backend.set_accuracy(WELL_CONDITIONED);
        for _ in 0..2 {
            v.iter_mut().zip(&self.shifted).for_each(|(v, d)| *v *= d);
            rhs.copy_from_slice(&v);
            backend.solve(&self.matrix(), &mut v)?;
        }
        let [shifted, plain] =
            [&self.shifted, &self.diagonal].map(|d| sum_of(&v, d, |v, d| d * v * v));
        let curvature = (dot(&v, &rhs) - shifted + plain) / shifted;
        (self.scale, self.row_sum) = (v, rhs);
        Ok(curvature)
    }

    fn matrix(&self) -> NewtonMatrix<'_> {
        NewtonMatrix::new(&self.upper, &self.no_rows, &self.shifted, &[])
    }

    fn factors(&self, backend: &mut dyn LinearBackend) -> Result<bool, Error> {
        match backend.factor(&self.matrix()) {
            Err(BackendError::BadPivot) => Ok(false),
            result => Ok(result.map(|()| true)?),
        }
    }

    /// Copies out the columns that have entries off the diagonal.
    fn gather(&mut self, problem: &Problem) -> Result<(), Error> {
        let (p, n) = (&problem.p, problem.ncols());
        let above = |j: usize| {
            let rows = p.slices(j).0;
            &rows[..rows.len() - usize::from(rows.last() == Some(&(j as u32)))]
        };
        self.columns.clear();
        if (0..n).all(|j| above(j).is_empty()) {
            return Ok(());
        }
        limits::check(12.0 * p.nnz() as f64 + 56.0 * n as f64)?;
        assign(&mut self.place, (0..n).map(|j| u32::from(!above(j).is_empty())));
        for j in 0..n {
            match p.consecutive_rows(j) {
                Some(rows) => self.place[rows.start..rows.end.min(j)].fill(1),
                None => above(j).iter().for_each(|&i| self.place[i as usize] = 1),
            }
        }
        self.columns.extend((0..n as u32).filter(|&j| self.place[j as usize] == 1));
        let (order, columns) = (self.columns.len(), self.columns.iter().map(|&j| j as usize));
        assign(&mut self.diagonal, columns.clone().map(|j| problem.sign() * p.last_on_diagonal(j)));
        self.no_rows.restart(0, order, 0);
        (0..order).for_each(|_| self.no_rows.end_column());
        if order == n {
            self.upper.copy_above_diagonal(p, problem.sign());
            return Ok(());
        }
        self.upper.restart(order, order, p.nnz());
        for (place, j) in columns.enumerate() {
            self.place[j] = place as u32;
            for (i, value) in p.column(j).filter(|entry| entry.0 != j) {
                self.upper.push(self.place[i], problem.sign() * value);
            }
            self.upper.end_column();
        }
        Ok(())
    }

    /// The least eigenvalue of a P that failed, and its vector.
    pub(crate) fn measure(
        &mut self,
        problem: &Problem,
        backend: &mut dyn LinearBackend,
        resources: &Resources,
    ) -> Result<NonConvexity, Error> {
        let (n, sign) = (problem.ncols(), problem.sign());
        self.gather(problem)?;
        backend.restart(resources);
        if !(self.columns.is_empty() || self.analyzed) {
            self.shifted.clone_from(&self.diagonal);
            backend.analyze(&self.matrix(), resources)?;
        }
        self.row_sum.resize(self.columns.len(), 0.0);
        let depths = (0..n).map(|j| (-sign * problem.p.last_on_diagonal(j), j));
        let (mut depth, deepest) = depths.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        let mut direction = vec![0.0; n];
        let coupled = if self.columns.is_empty() { None } else { self.bisect(backend, resources)? };
        match coupled.filter(|found| found.0 > depth) {
            Some((found, vector)) => {
                depth = found;
                self.columns
                    .iter()
                    .zip(vector)
                    .for_each(|(&j, value)| direction[j as usize] = value);
            }
            None => direction[deepest] = 1.0,
        }
        // Two digits, rounded up, so that the shift works as printed.
        let digit = 10f64.powf((BRACKET * depth).log10().floor() - 1.0);
        let shift = (BRACKET * depth / digit).ceil() * digit;
        Ok(NonConvexity { eigenvalue: -sign * depth, shift: sign * shift, direction })
    }

    /// Finds the least shift with which the gathered block factors, and then the eigenvector by
    /// inverse iteration. `None` if the block needs no shift beyond rounding.
    fn bisect(
        &mut self,
        backend: &mut dyn LinearBackend,
        resources: &Resources,
    ) -> Result<Option<(f64, Vec<f64>)>, Error> {
        let (order, largest) =
            (self.columns.len(), norm(self.upper.values()).max(norm(&self.diagonal)));
        let mut factors_with = |this: &mut Self, shift: f64| {
            if resources.must_stop() {
                return Err(BackendError::Stopped.into());
            }
            assign(&mut this.shifted, this.diagonal.iter().map(|d| d + shift));
            this.factors(backend)
        };
        let (mut low, mut high) = (1e-30 * largest, 2.0 * order as f64 * largest);
        if !low.is_normal() || !high.is_finite() || factors_with(self, low)? {
            return Ok(None);
        }
        while high > BRACKET * low {
            let middle = low.sqrt() * high.sqrt();
            *if factors_with(self, middle)? { &mut high } else { &mut low } = middle;
        }
        let mut vector: Vec<f64> = (0..order).map(|j| scrambled(j) - 0.5).collect();
        if factors_with(self, high)? {
            for _ in 0..8 {
                backend.solve(&self.matrix(), &mut vector)?;
                let size = norm(&vector);
                vector.iter_mut().for_each(|value| *value /= size);
            }
        }
        self.products.symmetric::<false>(&self.upper, (&vector, &mut self.row_sum));
        self.row_sum
            .iter_mut()
            .enumerate()
            .for_each(|(j, sum)| *sum += self.diagonal[j] * vector[j]);
        let depth = -dot(&vector, &self.row_sum) / dot(&vector, &vector);
        Ok(Some((depth.max(low), vector)))
    }
}
