//! A preconditioner that factors the heaviest terms of the Schur complement, and keeps only the diagonal
//! of the rest.
//!
//! Late in a solve most terms are light: they are columns at a bound, or loose rows. The heavy ones are
//! what defeats the diagonal. See Bergamaschi, Gondzio, Martínez, Pearson and Pougkakiotis (2021).

use logqp_core::{BackendError, LinearBackend, Matrix, NewtonMatrix, Resources};

use super::csr::each;
use super::schur::Schur;
use crate::sparse::{Budget, Sparse};

/// The number of terms shrinks by this until their factor is within the budget, and grows by it for
/// the next one if that was at once.
const STEP: f64 = 1.3;
/// The diagonal is raised by these shares in turn, until the matrix factors.
const SHIFTS: [f64; 4] = [1e-13, 1e-9, 1e-5, 1.0];
/// A term of at most this many entries is left to the forest.
const SHORT: usize = 12;
/// A longer one is a hub if it alone gives S, at a unit diagonal, an eigenvalue above the first of these.
/// Hubs are worth a factor if one is above the second.
const HUB: [f64; 2] = [3.0, 30.0];

#[derive(Default)]
pub(super) struct PartialFactor {
    sparse: Sparse,
    /// The quasi-definite matrix whose Schur complement is the preconditioner.
    upper: Matrix,
    terms: Matrix,
    h: Vec<f64>,
    g: Vec<f64>,
    columns: Vec<f64>,
    /// How many terms to try first next time.
    count: Option<usize>,
}

impl PartialFactor {
    /// Factors as many of the heaviest terms as `flops` and the `resources` allow.
    pub(super) fn factor_heaviest(
        &mut self,
        schur: &Schur,
        flops: f64,
        resources: &Resources,
    ) -> Result<(), BackendError> {
        // The diagonal holds all of a term with one entry.
        let weight = |t: usize| match schur.b.row(t).nth(1) {
            Some(_) => schur.e[t] * schur.b.row(t).map(|(_, b)| b * b).sum::<f64>(),
            None => 0.0,
        };
        let ranked = rank(schur, weight, 0.0);
        let first = self.count.unwrap_or(schur.d.len()).min(ranked.len());
        let kept = self.factor(schur, &ranked[..first], flops, resources)?;
        self.count = Some(if kept == first { (STEP * first as f64) as usize + 1 } else { kept });
        Ok(())
    }

    /// Factors the terms that are far too long for the diagonal to stand for them, such as the columns of
    /// the commonest words in a text. Returns whether there are any.
    pub(super) fn factor_hubs(
        &mut self,
        schur: &Schur,
        flops: f64,
        resources: &Resources,
    ) -> Result<bool, BackendError> {
        let eigenvalue = |t: usize| match schur.b.len_of(t) > SHORT {
            true => schur.e[t] * schur.b.weighted_square(t, &schur.inverse_diagonal),
            false => 0.0,
        };
        let hubs = rank(schur, eigenvalue, HUB[0]);
        if hubs.first().is_none_or(|&t| eigenvalue(t) < HUB[1]) {
            return Ok(false);
        }
        // Hubs meet each other, so their block is dense. It may take half of the operations.
        let most = (1.5 * flops).cbrt() as usize;
        match self.factor(schur, &hubs[..hubs.len().min(most)], flops, resources) {
            Err(BackendError::BadPivot | BackendError::TooLarge { .. }) => Ok(false),
            result => result.map(|kept| kept > 0),
        }
    }

    /// Factors as many of the first of these terms as it may, and returns their number.
    fn factor(
        &mut self,
        schur: &Schur,
        mut kept: &[usize],
        flops: f64,
        resources: &Resources,
    ) -> Result<usize, BackendError> {
        let (len, failed) =
            (schur.d.len(), |error: logqp_core::Error| BackendError::Failed(error.to_string()));
        self.upper = Matrix::from_triplets(len, len, []).map_err(failed)?;
        self.h.resize(len, 0.0);
        loop {
            let entries = kept
                .iter()
                .enumerate()
                .flat_map(|(i, &t)| schur.b.row(t).map(move |(j, b)| (i, j, b)));
            self.terms = Matrix::from_triplets(kept.len(), len, entries).map_err(failed)?;
            self.g = kept.iter().map(|&t| 1.0 / schur.e[t]).collect();
            let matrix = NewtonMatrix::new(&self.upper, &self.terms, &self.h, &self.g);
            match self.sparse.analyze_within(&matrix, resources, Budget::Predicted(flops)) {
                Ok(Ok(_)) => break,
                Ok(Err(_)) | Err(BackendError::TooLarge { .. }) if !kept.is_empty() => {
                    kept = &kept[..(kept.len() as f64 / STEP) as usize];
                }
                result => return result.and(Err(BackendError::BadPivot)),
            }
        }
        log::debug!("the preconditioner factors {} of {} terms", kept.len(), schur.e.len());
        let mut light = schur.e.clone();
        kept.iter().for_each(|&t| light[t] = 0.0);
        for shift in SHIFTS {
            for (j, h) in self.h.iter_mut().enumerate() {
                *h = schur.d[j]
                    + schur.transposed.weighted_square(j, &light)
                    + shift / schur.inverse_diagonal[j];
            }
            match self.sparse.factor(&NewtonMatrix::new(&self.upper, &self.terms, &self.h, &self.g))
            {
                Err(BackendError::BadPivot) => {}
                result => return result.map(|()| kept.len()),
            }
        }
        Err(BackendError::BadPivot)
    }

    /// Sets `out` to the preconditioner's inverse times `residual`.
    pub(super) fn apply<const R: usize>(
        &mut self,
        residual: &[[f64; R]],
        out: &mut [[f64; R]],
    ) -> Result<(), BackendError> {
        let matrix = NewtonMatrix::new(&self.upper, &self.terms, &self.h, &self.g);
        let order = matrix.order();
        self.columns.clear();
        for r in 0..R {
            self.columns.extend(residual.iter().map(|residual| residual[r]));
            self.columns.resize((r + 1) * order, 0.0);
        }
        self.sparse.solve(&matrix, &mut self.columns)?;
        for (j, out) in out.iter_mut().enumerate() {
            *out = each(|r| self.columns[r * order + j]);
        }
        Ok(())
    }
}

/// The terms whose `weight` is above `least`, the heaviest first.
fn rank(schur: &Schur, weight: impl Fn(usize) -> f64, least: f64) -> Vec<usize> {
    let weighted = (0..schur.e.len()).map(|t| (weight(t), t));
    let mut ranked: Vec<(f64, usize)> = weighted.filter(|term| term.0 > least).collect();
    ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    ranked.into_iter().map(|term| term.1).collect()
}
