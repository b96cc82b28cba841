//! A safe owner of one CHOLMOD factorization.

use std::ptr::{from_mut, null_mut};

use logqp_core::{Analysis, BackendError, Matrix, Resources};
use suitesparse_sys as sys;

/// One triangle of a symmetric matrix in CHOLMOD's form. Its indices are valid by construction.
#[derive(Debug)]
pub(super) struct Upper {
    starts: Vec<i64>,
    rows: Vec<i64>,
    values: Vec<f64>,
}

impl Upper {
    pub(super) fn new() -> Self {
        Self { starts: vec![0], rows: Vec::new(), values: Vec::new() }
    }

    /// Appends a column with the given rows above the diagonal, rising, and then the diagonal.
    pub(super) fn push_column(&mut self, above: impl IntoIterator<Item = usize>) {
        let (j, start) = (self.order() as i64, self.rows.len());
        self.rows.extend(above.into_iter().map(|i| i as i64).chain([j]));
        assert!(self.rows[start] >= 0 && self.rows[start..].is_sorted_by(|a, b| a < b));
        self.starts.push(self.rows.len() as i64);
        self.values.resize(self.rows.len(), 0.0);
    }

    pub(super) fn order(&self) -> usize {
        self.starts.len() - 1
    }

    /// The rows of column `j`, each with its value to set.
    pub(super) fn column_mut(&mut self, j: usize) -> impl Iterator<Item = (usize, &mut f64)> {
        let span = self.starts[j] as usize..self.starts[j + 1] as usize;
        self.rows[span.clone()].iter().map(|&i| i as usize).zip(&mut self.values[span])
    }

    fn elimination_order(&self, resources: &Resources) -> Result<Vec<i64>, BackendError> {
        let above = |j: usize| {
            self.rows[self.starts[j] as usize..self.starts[j + 1] as usize - 1]
                .iter()
                .map(move |&i| (i as usize, j, 1.0))
        };
        let pattern =
            Matrix::from_triplets(self.order(), self.order(), (0..self.order()).flat_map(above))
                .map_err(|error| BackendError::Failed(error.to_string()))?;
        Ok(crate::sparse::order(&pattern, resources)?.into_iter().map(i64::from).collect())
    }

    /// A header over the vectors, valid until they change.
    fn header(&mut self) -> sys::cholmod_sparse {
        sys::cholmod_sparse {
            nrow: self.order(),
            ncol: self.order(),
            nzmax: self.rows.len(),
            p: self.starts.as_mut_ptr().cast(),
            i: self.rows.as_mut_ptr().cast(),
            nz: null_mut(),
            x: self.values.as_mut_ptr().cast(),
            z: null_mut(),
            stype: 1,
            itype: sys::CHOLMOD_LONG as i32,
            xtype: sys::CHOLMOD_REAL as i32,
            dtype: sys::CHOLMOD_DOUBLE as i32,
            sorted: 1,
            packed: 1,
        }
    }
}

/// Which of CHOLMOD's factorizations to use.
#[derive(Debug, Clone, Copy)]
pub(super) enum Kind<'a> {
    /// LDLᵀ, which allows negative pivots, ordered by AMD.
    Simplicial,
    /// LLᵀ, in the sparse backend's order. CHOLMOD's own choice would call METIS, which reseeds
    /// `rand()` and replaces the host's signal handlers.
    Supernodal(&'a Resources),
}

/// A matrix with its factor and CHOLMOD's workspace, all freed on drop.
pub(super) struct Factor {
    pub matrix: Upper,
    pub cost: Analysis,
    /// The order and the entries that were analyzed.
    shape: (usize, usize),
    common: Box<sys::cholmod_common>,
    factor: *mut sys::cholmod_factor,
    /// The solution and the two workspaces of `cholmod_l_solve2`.
    dense: [*mut sys::cholmod_dense; 3],
    factored: bool,
}

// SAFETY: all pointers are owned by this value alone, and CHOLMOD keeps its state in `common`.
unsafe impl Send for Factor {}

impl Factor {
    pub(super) fn analyze(matrix: Upper, kind: Kind<'_>) -> Result<Self, BackendError> {
        // SAFETY: cholmod_common is plain data, for which zero is valid, and `start` fills it in.
        let common = unsafe {
            let mut common: Box<sys::cholmod_common> = Box::new(std::mem::zeroed());
            sys::cholmod_l_start(&raw mut *common);
            common
        };
        let shape = (matrix.order(), matrix.rows.len());
        let mut this = Self {
            matrix,
            cost: Analysis::default(),
            shape,
            common,
            factor: null_mut(),
            dense: [null_mut(); 3],
            factored: false,
        };
        this.common.print = 0;
        this.common.quick_return_if_not_posdef = 1;
        let (supernodal, ordering, mut order) = match kind {
            Kind::Simplicial => (sys::CHOLMOD_SIMPLICIAL, sys::CHOLMOD_AMD, None),
            Kind::Supernodal(resources) => (
                sys::CHOLMOD_SUPERNODAL,
                sys::CHOLMOD_GIVEN,
                Some(this.matrix.elimination_order(resources)?),
            ),
        };
        (this.common.supernodal, this.common.nmethods) = (supernodal as i32, 1);
        this.common.method[0].ordering = ordering as i32;
        let order = order.as_mut().map_or(null_mut(), Vec::as_mut_ptr);
        // SAFETY: the header describes a valid matrix, and `order` is null or a permutation of its size.
        this.factor = unsafe {
            sys::cholmod_l_analyze_p(
                from_mut(&mut this.matrix.header()),
                order,
                null_mut(),
                0,
                &raw mut *this.common,
            )
        };
        this.check(!this.factor.is_null())?;
        this.cost = Analysis::new(this.common.fl, this.common.lnz);
        Ok(this)
    }

    /// Factors the matrix with the values that it now holds.
    pub(super) fn factorize(&mut self) -> Result<(), BackendError> {
        self.factored = false;
        assert_eq!(self.shape, (self.matrix.order(), self.matrix.rows.len()));
        // SAFETY: `factor` is the analysis of this very pattern.
        let done = super::openmp::serially(|| unsafe {
            sys::cholmod_l_factorize(
                from_mut(&mut self.matrix.header()),
                self.factor,
                &raw mut *self.common,
            )
        });
        self.check(done != 0)?;
        // LAPACK may let a NaN pivot pass. The estimate is 0 if any pivot is NaN or infinite.
        // SAFETY: `factor` is live and numeric.
        if unsafe {
            (*self.factor).is_super != 0
                && !(f64::MIN_POSITIVE..)
                    .contains(&sys::cholmod_l_rcond(self.factor, &raw mut *self.common))
        } {
            return Err(BackendError::BadPivot);
        }
        self.factored = true;
        Ok(())
    }

    /// Whether a simplicial factor has positive pivots on just the first `count` rows.
    pub(super) fn is_positive_on_first(&self, count: usize) -> bool {
        // SAFETY: `factor` is live. A finished simplicial factor has a permutation and column
        // starts of its order, and holds D at the start of each column.
        unsafe {
            let factor = &*self.factor;
            self.factored
                && factor.is_super == 0
                && (0..factor.n).all(|j| {
                    let pivot =
                        *factor.x.cast::<f64>().add(*factor.p.cast::<i64>().add(j) as usize);
                    pivot.is_normal()
                        && (pivot > 0.0) == ((*factor.Perm.cast::<i64>().add(j) as usize) < count)
                })
        }
    }

    /// Overwrites each right-hand side in `columns` with its solution.
    pub(super) fn solve(&mut self, columns: &mut [f64]) -> Result<(), BackendError> {
        let order = self.shape.0;
        if columns.is_empty() {
            return Ok(());
        }
        if !self.factored || !columns.len().is_multiple_of(order) {
            return Err(BackendError::Failed(
                "CHOLMOD has no factor for these right-hand sides".into(),
            ));
        }
        let mut given = sys::cholmod_dense {
            nrow: order,
            ncol: columns.len() / order,
            nzmax: columns.len(),
            d: order,
            x: columns.as_mut_ptr().cast(),
            z: null_mut(),
            xtype: sys::CHOLMOD_REAL as i32,
            dtype: sys::CHOLMOD_DOUBLE as i32,
        };
        let [x, y, e] = self.dense.each_mut().map(from_mut);
        // SAFETY: `given` describes `columns`, and x, y and e are null or CHOLMOD's own.
        let done = unsafe {
            sys::cholmod_l_solve2(
                sys::CHOLMOD_A as i32,
                self.factor,
                &raw mut given,
                null_mut(),
                x,
                null_mut(),
                y,
                e,
                &raw mut *self.common,
            )
        };
        self.check(done != 0)?;
        // SAFETY: after a success the solution has the shape of `given`, with no gaps.
        columns.copy_from_slice(unsafe {
            std::slice::from_raw_parts((*self.dense[0]).x.cast(), columns.len())
        });
        Ok(())
    }

    fn check(&self, succeeded: bool) -> Result<(), BackendError> {
        let cause = match self.common.status {
            status if status == sys::CHOLMOD_NOT_POSDEF as i32 => {
                return Err(BackendError::BadPivot);
            }
            status if status >= 0 && succeeded => return Ok(()),
            sys::CHOLMOD_OUT_OF_MEMORY => "ran out of memory".into(),
            sys::CHOLMOD_TOO_LARGE => "found the factor too large for its indices".into(),
            sys::CHOLMOD_NOT_INSTALLED => "was built without a module that is needed".into(),
            status => format!("returned the status {status}"),
        };
        Err(BackendError::Failed(format!("CHOLMOD {cause}")))
    }
}

impl Drop for Factor {
    fn drop(&mut self) {
        // SAFETY: each pointer is null or was allocated with this `common`, and is not used again.
        unsafe {
            for dense in &mut self.dense {
                sys::cholmod_l_free_dense(dense, &raw mut *self.common);
            }
            sys::cholmod_l_free_factor(&raw mut self.factor, &raw mut *self.common);
            sys::cholmod_l_finish(&raw mut *self.common);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_supernodal_factor_refuses_nan_and_leaves_rand_alone() {
        let mut full = Upper::new();
        (0..600).for_each(|j| full.push_column(0..j));
        // SAFETY: no other test of this crate uses the C library's generator.
        let first = || unsafe { libc::rand() };
        // SAFETY: likewise.
        let seed = || unsafe { libc::srand(7) };
        seed();
        let expected = first();
        seed();
        let mut factor = Factor::analyze(full, Kind::Supernodal(&Resources::default())).unwrap();
        assert_eq!(first(), expected);
        for (pivot, result) in [(1.0, Ok(())), (f64::NAN, Err(BackendError::BadPivot))] {
            for j in 0..600 {
                factor.matrix.column_mut(j).for_each(|(i, value)| {
                    *value = if i != j {
                        0.0
                    } else if j == 5 {
                        pivot
                    } else {
                        1.0
                    }
                });
            }
            assert_eq!(factor.factorize(), result);
        }
    }
}
