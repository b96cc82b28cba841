//! A preconditioner that factors some terms of the Schur complement, and keeps only the diagonal of the
//! rest. They are either a few outliers, or as many of the heaviest as a budget allows.
//!
//! Late in a solve most terms are light: they are columns at a bound, or loose rows. The heavy ones are
//! what defeats the diagonal. See Bergamaschi, Gondzio, Martínez, Pearson and Pougkakiotis (2021).

use logqp_core::{BackendError, LinearBackend, Matrix, NewtonMatrix, Resources};

use super::csr::{Loops, each};
use super::outliers::{self, rank};
use super::schur::Schur;
use crate::sparse::{Budget, Sparse};

/// The number of terms shrinks by this until their factor is within the budget, and grows by it.
const STEP: f64 = 1.3;
/// The diagonal is raised by these shares in turn, until the matrix factors.
const SHIFTS: [f64; 4] = [1e-13, 1e-9, 1e-5, 1.0];
/// Stiff terms are factored if there is at most one for this many unknowns. More would fill in.
const UNKNOWNS_PER_STIFF: usize = 4;

#[derive(Default)]
pub(super) struct PartialFactor {
    sparse: Sparse,
    /// The quasi-definite matrix whose Schur complement is the preconditioner.
    upper: Matrix,
    terms: Matrix,
    h: Vec<f64>,
    g: Vec<f64>,
    columns: Vec<f64>,
    /// How many of the heaviest terms to try first next time, and whether the budget may allow more.
    count: Option<usize>,
    has_room: bool,
    /// A number of stiff terms whose factor was beyond the budget.
    too_many_stiff: Option<usize>,
    /// The operations in a factorization, if `sparse` holds the analysis of `terms`.
    pub flops: Option<f64>,
}

impl PartialFactor {
    /// Factors as many of the heaviest terms as `flops` and the `resources` allow: at first one for each
    /// unknown, as in a basis. Unless it `may_shrink`, it takes all of those or fails.
    pub(super) fn factor_heaviest(
        &mut self,
        schur: &Schur,
        (flops, may_shrink): (f64, bool),
        resources: &Resources,
    ) -> Result<(), BackendError> {
        // The diagonal holds all of a term with one entry.
        let weight = |t: usize| match schur.b.row(t).nth(1) {
            Some(_) => schur.e[t] * schur.b.row(t).map(|(_, b)| b * b).sum::<f64>(),
            None => 0.0,
        };
        let ranked = rank(schur, weight, 0.0);
        let first = self.count.unwrap_or(schur.d.len()).min(ranked.len());
        let least = if may_shrink { 0 } else { first };
        let kept = self.factor(schur, (&ranked[..first], least), flops, resources)?;
        (self.count, self.has_room) = (Some(kept), kept == first);
        Ok(())
    }

    /// Makes the next factor of the heaviest terms take more of them, unless the last one met its budget.
    pub(super) fn grow(&mut self) {
        if std::mem::take(&mut self.has_room) {
            self.count = self.count.map(|count| (STEP * count as f64) as usize + 1);
        }
    }

    /// Factors the stiff terms and the hubs, within so many operations for each. Returns whether it did.
    pub(super) fn factor_outliers(
        &mut self,
        schur: &Schur,
        loops: &mut Loops,
        [for_stiff, for_hubs]: [f64; 2],
        resources: &Resources,
    ) -> Result<bool, BackendError> {
        let most_stiff =
            self.too_many_stiff.map_or(schur.d.len() / UNKNOWNS_PER_STIFF, |count| count / 2);
        // Hubs meet each other, so their block is dense. It may take half of their operations.
        let most_hubs = (1.5 * for_hubs).cbrt() as usize;
        let (kept, stiff) = outliers::find(schur, loops, most_stiff, most_hubs);
        if kept.is_empty() {
            return Ok(false);
        }
        let flops = if stiff > 0 { for_stiff + for_hubs } else { for_hubs };
        match self.factor(schur, (&kept, stiff), flops, resources) {
            Err(BackendError::BadPivot | BackendError::TooLarge { .. }) => {
                self.too_many_stiff = (stiff > 0).then_some(stiff).or(self.too_many_stiff);
                Ok(false)
            }
            result => result.map(|kept| kept > 0),
        }
    }

    /// Factors as many of the first `kept` terms as it may, and no fewer than `least`. Returns their number.
    fn factor(
        &mut self,
        schur: &Schur,
        (mut kept, least): (&[usize], usize),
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
            let terms = Matrix::from_triplets(kept.len(), len, entries).map_err(failed)?;
            self.g = kept.iter().map(|&t| 1.0 / schur.e[t]).collect();
            if self.flops.is_some() && terms == self.terms {
                break;
            }
            (self.terms, self.flops) = (terms, None);
            let matrix = NewtonMatrix::new(&self.upper, &self.terms, &self.h, &self.g);
            match self.sparse.analyze_within(&matrix, resources, Budget::Once(flops)) {
                Ok(Ok(analysis)) => {
                    self.flops = Some(analysis.flops);
                    break;
                }
                Ok(Err(_)) | Err(BackendError::TooLarge { .. }) if kept.len() > least => {
                    kept = &kept[..least.max((kept.len() as f64 / STEP) as usize)];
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
