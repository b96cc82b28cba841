//! A preconditioner that factors some terms of the Schur complement, and keeps only the diagonal of the
//! rest. They are either a few outliers, or as many of the heaviest as a budget allows.
//!
//! Late in a solve most terms are light: they are columns at a bound, or loose rows. The heavy ones are
//! what defeats the diagonal. See Bergamaschi, Gondzio, Martínez, Pearson and Pougkakiotis (2021).
//!
//! The factored terms are not eliminated, since e·(Bv − c) cancels when e is huge. Their w stay among the
//! unknowns, after v. The preconditioner holds their equations exactly, so conjugate gradients that begin
//! on those stay on them. That is known as a constraint preconditioner.

use logqp_core::{Analysis, BackendError, LinearBackend, Matrix, NewtonMatrix, Resources};

use super::csr::{Loops, each};
use super::outliers::{self, rank};
use super::schur::Schur;
use crate::sparse::{Budget, Sparse};

/// The number of terms shrinks by this until their factor is within the budget, and grows by it.
const STEP: f64 = 1.3;
/// The diagonal is raised by these shares in turn, until the matrix factors.
const SHIFTS: [f64; 5] = [0.0, 1e-13, 1e-9, 1e-5, 1.0];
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
    /// The factored terms, and the weights of all terms with zeros for those.
    pub kept: Vec<usize>,
    pub light: Vec<f64>,
    /// How many of the heaviest terms to try first next time.
    count: Option<usize>,
    /// A number of stiff terms whose factor was beyond the budget.
    too_many_stiff: Option<usize>,
    /// The factor's cost, if `sparse` holds the analysis of `terms`.
    pub analysis: Option<Analysis>,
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
        self.count = Some(self.factor(schur, (&ranked[..first], least), flops, resources)?);
        Ok(())
    }

    /// Makes the next factor of the heaviest terms try more of them, and at least as many as at first.
    pub(super) fn grow(&mut self, schur: &Schur) {
        self.count = self.count.map(|count| schur.d.len().max((STEP * count as f64) as usize + 1));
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
            if self.analysis.is_some() && terms == self.terms {
                break;
            }
            (self.terms, self.analysis) = (terms, None);
            let matrix = NewtonMatrix::new(&self.upper, &self.terms, &self.h, &self.g);
            match self.sparse.analyze_within(&matrix, resources, Budget::Once(flops)) {
                Ok(Ok(analysis)) => {
                    self.analysis = Some(analysis);
                    break;
                }
                Ok(Err(_)) | Err(BackendError::TooLarge { .. }) if kept.len() > least => {
                    kept = &kept[..least.max((kept.len() as f64 / STEP) as usize)];
                }
                result => return result.and(Err(BackendError::BadPivot)),
            }
        }
        log::debug!("the preconditioner factors {} of {} terms", kept.len(), schur.e.len());
        kept.clone_into(&mut self.kept);
        self.light.clone_from(&schur.e);
        kept.iter().for_each(|&t| self.light[t] = 0.0);
        for shift in SHIFTS {
            for (j, h) in self.h.iter_mut().enumerate() {
                *h = schur.d[j]
                    + schur.transposed.weighted_square(j, &self.light)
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

    /// Solves with the preconditioner for the right-hand sides f and c, of which one may be empty for zeros.
    /// Returns the energy of the solution `out`, and the largest part that one entry of v has in it.
    pub(super) fn apply<const R: usize>(
        &mut self,
        loops: &mut Loops,
        [f, c]: [&[[f64; R]]; 2],
        out: &mut [[f64; R]],
    ) -> Result<[[f64; R]; 2], BackendError> {
        let matrix = NewtonMatrix::new(&self.upper, &self.terms, &self.h, &self.g);
        let (len, order) = (self.h.len(), matrix.order());
        self.columns.clear();
        for r in 0..R {
            self.columns.extend(f.iter().map(|f| f[r]));
            self.columns.resize(r * order + len, 0.0);
            self.columns.extend(self.kept.iter().filter_map(|&t| Some(c.get(t)?[r])));
            self.columns.resize((r + 1) * order, 0.0);
        }
        self.sparse.solve(&matrix, &mut self.columns)?;
        let (v, w) = out.split_at_mut(len);
        loops.set(w, |i, _| each(|r| self.columns[r * order + len + i]));
        let [energy, peak] = loops.totals::<_, R, true>(
            v,
            #[inline(always)]
            |j, v| {
                *v = each(|r| self.columns[r * order + j]);
                each(|r| self.h[j] * v[r] * v[r])
            },
        );
        Ok([self.add_energy(energy, w), peak])
    }

    /// Adds the factored terms' part Bᵀw to a product `out`, and theirs to its `curvature`.
    pub(super) fn add_product<const R: usize>(
        &self,
        loops: &mut Loops,
        w: &[[f64; R]],
        (out, curvature): (&mut [[f64; R]], [f64; R]),
    ) -> [f64; R] {
        loops.set(
            out,
            #[inline(always)]
            |j, out| self.terms.column(j).fold(out, |sum, (i, b)| each(|r| sum[r] + b * w[i][r])),
        );
        self.add_energy(curvature, w)
    }

    /// `energy` + Σ w²/e, which is Σ e·(Bv)² without its cancellation.
    fn add_energy<const R: usize>(&self, energy: [f64; R], w: &[[f64; R]]) -> [f64; R] {
        w.iter().zip(&self.g).fold(energy, |sum, (w, g)| each(|r| sum[r] + g * w[r] * w[r]))
    }
}
