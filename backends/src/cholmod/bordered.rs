//! The condensed matrix in supernodal CHOLMOD, with the dense rows kept out of it in a border.

use logqp_core::{Analysis, BackendError, Matrix, NewtonMatrix, Resources};

use super::BYTES_PER_ENTRY;
use super::wrapper::{Factor, Kind, Upper};
use crate::condensed::Split;
use crate::memory;

/// A row is dense if it has more entries than this many times √n: its clique alone would then
/// hold several times n entries.
const DENSE_ROW: f64 = 3.0;
/// The border takes at most this share of n rows. With more, H might as well be dense.
const LARGEST_BORDER: f64 = 0.25;

pub(super) struct Bordered {
    split: Split,
    /// Aᵀ.
    by_row: Matrix,
    h: Factor,
    /// The border's Schur complement, if there is a border.
    schur: Option<Factor>,
    /// H⁻¹Bᵀ.
    influence: Vec<f64>,
    /// Zero between columns.
    accumulator: Vec<f64>,
    x: Vec<f64>,
    border_y: Vec<f64>,
}

impl Bordered {
    pub(super) fn analyze(
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Self, BackendError> {
        let (n, m) = (matrix.h.len(), matrix.g.len());
        let (mut split, by_row) = (Split::new(m), matrix.a.transpose());
        let length = |i: usize| by_row.column(i).len() as f64;
        let mut border: Vec<usize> =
            (0..m).filter(|&i| length(i) > DENSE_ROW * (n as f64).sqrt()).collect();
        if border.len() as f64 > LARGEST_BORDER * n as f64 {
            border.clear();
        }
        let condensed = |i: &usize| border.binary_search(i).is_err();
        let cliques = (0..m)
            .filter(condensed)
            .map(|i| length(i).powi(2))
            .sum::<f64>()
            .min((n as f64).powi(2));
        memory::check(
            "cholmod",
            BYTES_PER_ENTRY * (cliques + (n * border.len()) as f64) / 2.0,
            0.0,
            resources,
        )?;

        let (mut pattern, mut mark, mut above) = (Upper::new(), vec![usize::MAX; n], Vec::new());
        for j in 0..n {
            let rows = matrix.a.column(j).map(|entry| entry.0).filter(condensed);
            let neighbours = rows.flat_map(|i| by_row.column(i).take_while(|entry| entry.0 < j));
            let all = matrix.upper.column(j).chain(neighbours).map(|entry| entry.0);
            above.extend(all.filter(|&i| std::mem::replace(&mut mark[i], j) != j));
            above.sort_unstable();
            pattern.push_column(above.drain(..));
        }
        let mut full = Upper::new();
        (0..border.len()).for_each(|j| full.push_column(0..j));
        let schur = (!border.is_empty())
            .then(|| Factor::analyze(full, Kind::Supernodal(resources)))
            .transpose()?;
        let (influence, border_y) = (vec![0.0; n * border.len()], vec![0.0; border.len()]);
        split.border = border;
        let h = Factor::analyze(pattern, Kind::Supernodal(resources))?;
        Ok(Self {
            split,
            by_row,
            h,
            schur,
            influence,
            accumulator: vec![0.0; n],
            x: Vec::new(),
            border_y,
        })
    }

    pub(super) fn cost(&self) -> Analysis {
        let (h, border) = (self.h.cost, self.border_y.len() as f64);
        Analysis::new(
            h.flops + 4.0 * border * h.entries + border.powi(3) / 3.0,
            h.entries + self.influence.len() as f64,
        )
    }

    pub(super) fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let n = matrix.h.len();
        self.split.weigh(matrix.g, 0.0);
        if matrix.values_changed {
            matrix.a.transpose_into(&mut self.by_row);
        }
        let (split, by_row, sum) = (&self.split, &self.by_row, &mut self.accumulator);
        for j in 0..n {
            sum[j] = matrix.h[j];
            matrix.upper.column(j).for_each(|(i, value)| sum[i] = value);
            for (i, value) in matrix.a.column(j).filter(|entry| split.gamma[entry.0] > 0.0) {
                let weight = split.gamma[i] * value;
                by_row
                    .column(i)
                    .take_while(|entry| entry.0 <= j)
                    .for_each(|(k, other)| sum[k] += weight * other);
            }
            self.h.matrix.column_mut(j).for_each(|(i, value)| *value = std::mem::take(&mut sum[i]));
        }
        self.h.factorize()?;
        let Some(schur) = &mut self.schur else { return Ok(()) };
        self.influence.fill(0.0);
        for (column, &i) in self.influence.chunks_mut(n).zip(&split.border) {
            by_row.column(i).for_each(|(j, value)| column[j] = value);
        }
        self.h.solve(&mut self.influence)?;
        for (b, column) in self.influence.chunks(n).enumerate() {
            for (a, value) in schur.matrix.column_mut(b) {
                let i = split.border[a];
                *value = activity(by_row, i, column)
                    + if a == b { split.compliance(matrix.g, i) } else { 0.0 };
            }
        }
        schur.factorize()
    }

    pub(super) fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        let (n, split, by_row) = (matrix.h.len(), &self.split, &self.by_row);
        self.x.clear();
        for column in columns.chunks_exact_mut(matrix.order()) {
            let (r, f) = column.split_at_mut(n);
            for (i, (gamma, f)) in split.gamma.iter().zip(f).enumerate() {
                by_row.column(i).for_each(|(j, value)| r[j] += value * (gamma * *f));
            }
            self.x.extend_from_slice(r);
        }
        self.h.solve(&mut self.x)?;
        for (column, solved) in columns.chunks_exact_mut(matrix.order()).zip(self.x.chunks(n)) {
            let (x, f) = column.split_at_mut(n);
            x.copy_from_slice(solved);
            if let Some(schur) = &mut self.schur {
                self.border_y
                    .iter_mut()
                    .zip(&split.border)
                    .for_each(|(y, &i)| *y = activity(by_row, i, x) - f[i]);
                schur.solve(&mut self.border_y)?;
                for (y, influence) in self.border_y.iter().zip(self.influence.chunks(n)) {
                    x.iter_mut().zip(influence).for_each(|(x, influence)| *x -= y * influence);
                }
            }
            for (i, f) in f.iter_mut().enumerate() {
                *f = (activity(by_row, i, x) - *f) / matrix.g[i];
            }
            split.recover_border(matrix.g, &self.border_y, f);
        }
        Ok(())
    }
}

/// Row `i` of A times x.
fn activity(by_row: &Matrix, i: usize, x: &[f64]) -> f64 {
    by_row.column(i).map(|(j, value)| value * x[j]).sum()
}
