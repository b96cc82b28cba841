//! The CHOLMOD backend.
//!
//! CHOLMOD's supernodal factorization needs a positive definite matrix, so large problems are
//! condensed. The others keep the quasi-definite form, which is sparser and more accurate.

mod bordered;
mod openmp;
mod wrapper;

use logqp_core::{Analysis, BackendError, LinearBackend, Matrix, NewtonMatrix, Resources};

use crate::memory;
use bordered::Bordered;
use wrapper::{Factor, Kind, Upper};

/// Below this many operations, the simplicial factorization is fast enough.
const SUPERNODAL_FLOPS: f64 = 1e8;
/// Supernodal operations run about this many times faster than simplicial ones.
const SUPERNODAL_SPEEDUP: f64 = 10.0;
/// Bytes for an entry of a factor, with its index or its padding.
const BYTES_PER_ENTRY: f64 = 16.0;

/// SuiteSparse's CHOLMOD. Its threads are those of the BLAS that it is linked with.
#[derive(Default)]
pub struct Cholmod(Option<Form>);

enum Form {
    QuasiDefinite { factor: Box<Factor>, by_row: Matrix },
    Condensed(Box<Bordered>),
}

impl LinearBackend for Cholmod {
    fn name(&self) -> &'static str {
        "cholmod"
    }

    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        self.0 = None;
        let by_row = matrix.a.transpose();
        let mut pattern = Upper::new();
        for block in [matrix.upper, &by_row] {
            (0..block.ncols())
                .for_each(|j| pattern.push_column(block.column(j).map(|entry| entry.0)));
        }
        let factor = Box::new(Factor::analyze(pattern, Kind::Simplicial)?);
        let mut cost = factor.cost;
        let mut form = Form::QuasiDefinite { factor, by_row };
        if cost.flops > SUPERNODAL_FLOPS {
            match Bordered::analyze(matrix, resources) {
                Ok(condensed) if condensed.cost().flops < SUPERNODAL_SPEEDUP * cost.flops => {
                    cost = condensed.cost();
                    form = Form::Condensed(Box::new(condensed));
                }
                Ok(_) | Err(BackendError::TooLarge { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        memory::check("cholmod", BYTES_PER_ENTRY * cost.entries, 0.0, resources)?;
        let kind = if matches!(form, Form::Condensed(_)) { "supernodal" } else { "simplicial" };
        log::debug!("{kind} factor: {cost:?}");
        self.0 = Some(form);
        Ok(cost)
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let (factor, by_row) = match self.form()? {
            Form::Condensed(condensed) => return condensed.factor(matrix),
            Form::QuasiDefinite { factor, by_row } => (factor, by_row),
        };
        if matrix.values_changed {
            matrix.a.transpose_into(by_row);
        }
        let n = matrix.h.len();
        for j in 0..matrix.order() {
            let (above, diagonal) = if j < n {
                (matrix.upper.column(j), matrix.h[j])
            } else {
                (by_row.column(j - n), -matrix.g[j - n])
            };
            let values = above.map(|entry| entry.1).chain([diagonal]);
            factor.matrix.column_mut(j).zip(values).for_each(|((_, to), value)| *to = value);
        }
        factor.factorize()?;
        if factor.is_positive_on_first(n) { Ok(()) } else { Err(BackendError::BadPivot) }
    }

    fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        match self.form()? {
            Form::Condensed(condensed) => condensed.solve(matrix, columns),
            Form::QuasiDefinite { factor, .. } => factor.solve(columns),
        }
    }
}

impl Cholmod {
    fn form(&mut self) -> Result<&mut Form, BackendError> {
        self.0.as_mut().ok_or_else(crate::not_analyzed)
    }
}
