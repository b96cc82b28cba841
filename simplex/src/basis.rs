//! The basis B, its LU factors, and the rows and columns of the tableau B⁻¹[A −I].

use xingo_sparse::{
    ColumnSource, Lu, LuError, LuFactor, LuOptions, SparseError, SparseVec, UpdateOutcome,
};

use crate::form::Form;

/// In the heading: a position that no variable has yet.
pub(crate) const VACANT: usize = usize::MAX;
/// Entries of the tableau below this are rounding.
const DROP: f64 = 1e-14;
/// With a pivot below this, a basis counts as singular.
pub(crate) const LEAST_PIVOT: f64 = 1e-11;
/// A pivot is at least this share of the largest entry in its column.
const PIVOT_THRESHOLD: f64 = 0.1;
/// A factorization visits each row, so a large basis is updated more often before the next one.
const LEAST_UPDATES: usize = 100;
const ROWS_PER_UPDATE: usize = 20;

/// Where a variable stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Place {
    Basic,
    Lower,
    Upper,
    /// Not basic, and on no bound. That is at zero, except during the crossover.
    Zero,
}

#[derive(Debug, Clone)]
pub(crate) struct Basis {
    /// The variable at each position.
    pub heading: Vec<usize>,
    pub place: Vec<Place>,
    lu: Lu,
    is_updated: bool,
    /// The last column of the tableau, by position.
    pub column: SparseVec,
    /// The last row of the tableau, by variable, and that row of B⁻¹.
    pub row: SparseVec,
    pub inverse_row: SparseVec,
    /// The products of that row of B⁻¹ with the others.
    pub overlaps: SparseVec,
    /// The entries visited so far, which stand for the time spent.
    pub work: usize,
}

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

impl Basis {
    pub(crate) fn new(form: &Form) -> Self {
        let options = LuOptions {
            rel_pivot_tol: PIVOT_THRESHOLD,
            drop_tol: DROP,
            refactor_interval: LEAST_UPDATES.max(form.m / ROWS_PER_UPDATE),
            ..LuOptions::default()
        };
        Self {
            heading: Vec::new(),
            place: vec![Place::Zero; form.len()],
            lu: Lu::new(options),
            is_updated: false,
            column: SparseVec::new(form.m),
            row: SparseVec::new(form.len()),
            inverse_row: SparseVec::new(form.m),
            overlaps: SparseVec::new(form.m),
            work: 0,
        }
    }

    /// Factors the heading. Rows' own variables take the positions that are vacant, and those of columns
    /// that depend on the others. The variables that leave get the place `Zero`.
    pub(crate) fn factor(&mut self, form: &Form, mut least_pivot: f64) {
        self.heading.resize(form.m, VACANT);
        self.is_updated = false;
        for attempt in 0.. {
            self.lu.set_options(LuOptions { abs_pivot_tol: least_pivot, ..*self.lu.options() });
            let source = Source(form, &self.heading);
            self.work += 20 * (form.m + source.nnz_hint());
            let replacements: Vec<(usize, usize)> = match self.lu.factorize(&source) {
                Ok(()) => break,
                Err(LuError::Singular { cols, rows, .. }) if attempt < 10 => {
                    cols.into_iter().zip(rows.into_iter().map(|row| row.index())).collect()
                }
                Err(_) => (0..form.m).zip(0..).collect(),
            };
            for (position, i) in replacements {
                let left = std::mem::replace(&mut self.heading[position], form.n + i);
                self.place.get_mut(left).into_iter().for_each(|place| *place = Place::Zero);
            }
            least_pivot = LEAST_PIVOT;
        }
        self.lu.set_options(LuOptions { abs_pivot_tol: LEAST_PIVOT, ..*self.lu.options() });
        self.heading.iter().for_each(|&j| self.place[j] = Place::Basic);
    }

    /// Factors anew if there have been updates, and returns whether there were.
    pub(crate) fn refresh(&mut self, form: &Form) -> bool {
        let is_updated = self.is_updated;
        if is_updated {
            self.factor(form, LEAST_PIVOT);
        }
        is_updated
    }

    /// Replaces `column`, which is given by row, by B⁻¹ times it.
    pub(crate) fn solve(&mut self) {
        self.lu.ftran(&mut self.column);
        self.work += 10 * self.column.count();
    }

    /// Replaces `inverse_row`, which is given by position, by B⁻ᵀ times it.
    pub(crate) fn solve_transposed(&mut self) {
        self.lu.btran(&mut self.inverse_row);
        self.work += 10 * self.inverse_row.count();
    }

    pub(crate) fn find_column(&mut self, form: &Form, j: usize) {
        let (rows, values) = form.columns.get(j);
        self.column.clear();
        self.column.scatter(1.0, rows, values);
        self.lu.ftran_for_update(&mut self.column);
        self.work += 10 * self.column.count();
    }

    pub(crate) fn find_row(&mut self, form: &Form, position: usize) {
        self.inverse_row.clear();
        self.inverse_row.set(position as u32, 1.0);
        self.solve_transposed();
        self.row.clear();
        for (i, weight) in self.inverse_row.iter().filter(|entry| entry.1.abs() > DROP) {
            let (variables, values) = form.rows.get(i as usize);
            self.row.scatter(weight, variables, values);
            self.work += 3 * values.len();
        }
    }

    /// Finds the overlaps, and returns the squared length of the last row of B⁻¹.
    pub(crate) fn find_overlaps(&mut self) -> f64 {
        self.overlaps.clear();
        self.overlaps.axpy(1.0, &self.inverse_row);
        self.lu.ftran(&mut self.overlaps);
        self.work += 10 * self.overlaps.count();
        self.inverse_row.iter().map(|(_, entry)| entry * entry).sum()
    }

    /// The variable whose column was found last takes `position`. Returns whether B was factored anew.
    pub(crate) fn exchange(
        &mut self,
        form: &Form,
        position: usize,
        entering: usize,
        leaves_to: Place,
    ) -> bool {
        let leaving = std::mem::replace(&mut self.heading[position], entering);
        (self.place[leaving], self.place[entering]) = (leaves_to, Place::Basic);
        let outcome = self.lu.update(position, self.column.get(position as u32));
        self.is_updated = true;
        !matches!(outcome, Ok(UpdateOutcome::Updated)) && self.refresh(form)
    }
}
