//! The sparse LU factors of a basis, from the crate `xingo-sparse`.

use xingo_sparse::{ColumnSource, Lu, LuError, LuFactor, LuOptions, SparseError};

use crate::form::Form;

/// In the heading: a position that no variable has yet.
pub(crate) const VACANT: usize = usize::MAX;
/// Entries of the tableau below this are rounding.
pub(crate) const DROP: f64 = 1e-14;
/// With a pivot below this, a basis counts as singular.
pub(crate) const LEAST_PIVOT: f64 = 1e-11;
/// A pivot is at least this share of the largest entry in its column.
const PIVOT_THRESHOLD: f64 = 0.1;
/// A factorization visits each row, so a large basis is updated more often before the next one.
pub(crate) const LEAST_UPDATES: usize = 100;
const ROWS_PER_UPDATE: usize = 20;

struct Source<'a>(&'a Form, &'a [usize]);

impl ColumnSource<f64> for Source<'_> {
    fn m(&self) -> usize {
        self.0.m
    }

    fn for_each_entry<F: FnMut(u32, f64)>(&self, k: usize, mut visit: F) {
        if self.1[k] != VACANT {
            self.0.columns.entries(self.1[k]).for_each(|(i, value)| visit(i as u32, value));
        }
    }

    fn nnz_hint(&self) -> usize {
        self.1.iter().filter(|&&j| j != VACANT).map(|&j| self.0.columns.get(j).0.len()).sum()
    }

    fn validate(&self) -> Result<(), SparseError> {
        Ok(())
    }
}

pub(crate) fn new(form: &Form) -> Lu {
    Lu::new(LuOptions {
        rel_pivot_tol: PIVOT_THRESHOLD,
        drop_tol: DROP,
        refactor_interval: LEAST_UPDATES.max(form.m / ROWS_PER_UPDATE),
        ..LuOptions::default()
    })
}

/// Factors the heading. Rows' own variables take the positions that are vacant, and those of columns that
/// depend on the others.
pub(crate) fn factor(lu: &mut Lu, form: &Form, heading: &mut [usize], least_pivot: f64) {
    lu.set_options(LuOptions { abs_pivot_tol: least_pivot, ..*lu.options() });
    for attempt in 0.. {
        let result = lu.factorize(&Source(form, heading));
        lu.set_options(LuOptions { abs_pivot_tol: LEAST_PIVOT, ..*lu.options() });
        match result {
            Ok(()) => break,
            Err(LuError::Singular { cols, rows, .. }) if attempt < 10 => {
                cols.into_iter().zip(rows).for_each(|(p, i)| heading[p] = form.n + i.index());
            }
            Err(_) => heading.iter_mut().zip(form.n..).for_each(|(j, own)| *j = own),
        }
    }
}
