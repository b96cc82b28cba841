//! The basis B, and the rows and columns of the tableau B⁻¹[A −I].

use xingo_sparse::SparseVec;

use crate::form::Form;
use crate::lu::{DROP, LEAST_PIVOT, Lu, VACANT};
use crate::tableau::Tableau;

/// So many entries of a dense tableau take as long as one visit to a sparse entry.
const DENSE_PER_VISIT: usize = 4;
/// A weight that was only a guess can cancel in its update. It keeps this share of the new term, and this much.
const SHARE_LEFT: f64 = 0.1;
const LEAST_WEIGHT: f64 = 1e-4;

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
enum Factors {
    Sparse(Box<Lu>),
    Dense(Tableau),
}

#[derive(Debug, Clone)]
pub(crate) struct Basis {
    /// The variable at each position.
    pub heading: Vec<usize>,
    pub place: Vec<Place>,
    factors: Factors,
    is_updated: bool,
    /// The last column of the tableau, by position.
    pub column: SparseVec,
    /// The last row of the tableau, by variable, and that row of B⁻¹.
    pub row: SparseVec,
    pub inverse_row: SparseVec,
    spare: SparseVec,
    /// The entries visited so far, which stand for the time spent.
    pub work: usize,
}

impl Basis {
    /// A basis that has no heading yet.
    pub(crate) fn new() -> Self {
        let [column, row, inverse_row, spare] = [(); 4].map(|()| SparseVec::new(0));
        Self {
            heading: Vec::new(),
            place: Vec::new(),
            factors: Factors::Dense(Tableau::default()),
            is_updated: false,
            column,
            row,
            inverse_row,
            spare,
            work: 0,
        }
    }

    /// Makes room for this form, and takes the kind of factors that suits it.
    pub(crate) fn fit(&mut self, form: &Form) {
        self.place.resize(form.len(), Place::Zero);
        match (&self.factors, form.is_dense()) {
            (Factors::Sparse(_), true) => self.factors = Factors::Dense(Tableau::default()),
            (Factors::Dense(_), false) => self.factors = Factors::Sparse(Box::default()),
            _ => {}
        }
        if self.row.size() < form.len() {
            // Where rows have joined, more will follow.
            let m = form.m + self.column.size();
            self.row = SparseVec::new(form.n + m);
            [self.column, self.inverse_row, self.spare] = [(); 3].map(|()| SparseVec::new(m));
        }
    }

    /// Factors the heading, whose gaps the rows' own variables fill. Those that leave get the place `Zero`.
    /// If it `must_stop`, the columns that have no pivot yet leave too.
    pub(crate) fn factor(&mut self, form: &Form, least_pivot: f64, must_stop: &dyn Fn() -> bool) {
        self.heading.iter().for_each(|&j| self.place[j] = Place::Zero);
        self.heading.resize(form.m, VACANT);
        self.is_updated = false;
        match &mut self.factors {
            Factors::Sparse(lu) => {
                lu.factor(&form.columns, &mut self.heading, least_pivot, must_stop);
                self.work += 20 * lu.entries();
            }
            Factors::Dense(tableau) => {
                tableau.form(form, &mut self.heading, least_pivot);
                self.work += self.heading.iter().filter(|&&j| j < form.n).count() * self.pass();
            }
        }
        self.heading.iter().for_each(|&j| self.place[j] = Place::Basic);
    }

    /// Goes over to a form with other rows, as `Tableau::change_rows` does. New rows are basic. Returns whether there
    /// are factors still, which takes a dense tableau and that all the rows that leave are basic.
    pub(crate) fn change_rows(
        &mut self,
        form: &Form,
        units: &[f64],
        renumber: &[Option<usize>],
    ) -> bool {
        let keeps_tableau =
            |(&place, new): (&Place, &Option<usize>)| place == Place::Basic || new.is_some();
        let fits = matches!(self.factors, Factors::Dense(_))
            && self.place.iter().zip(renumber).all(keeps_tableau);
        let mut stays = renumber.iter().map(Option::is_some);
        self.place.retain(|_| stays.next() == Some(true));
        self.place.resize(form.len(), Place::Basic);
        self.fit(form);
        let (Factors::Dense(tableau), true) = (&mut self.factors, fits) else { return false };
        tableau.change_rows(form, &mut self.heading, units, renumber);
        self.is_updated = true;
        true
    }

    /// Factors anew if there have been updates, and returns whether there were.
    pub(crate) fn refresh(&mut self, form: &Form) -> bool {
        let is_updated = self.is_updated;
        if is_updated {
            self.factor(form, LEAST_PIVOT, &|| false);
        }
        is_updated
    }

    /// The visits of a pass over a dense tableau.
    fn pass(&self) -> usize {
        self.heading.len() * (self.place.len() - self.heading.len()) / DENSE_PER_VISIT
    }

    /// Replaces `column`, which is given by row, by B⁻¹ times it.
    pub(crate) fn solve(&mut self) {
        match &mut self.factors {
            Factors::Sparse(lu) => lu.solve(&mut self.column, 0.0),
            Factors::Dense(tableau) => tableau.solve(&mut self.column, &mut self.spare),
        }
        self.count_solve(self.column.count());
    }

    /// Replaces `inverse_row`, which is given by position, by B⁻ᵀ times it.
    pub(crate) fn solve_transposed(&mut self) {
        match &mut self.factors {
            Factors::Sparse(lu) => lu.solve_transposed(&mut self.inverse_row),
            Factors::Dense(tableau) => {
                tableau.solve_transposed(&mut self.inverse_row, &mut self.spare)
            }
        }
        self.count_solve(self.inverse_row.count());
    }

    /// Each entry of a solve's result takes a line of the factors.
    fn count_solve(&mut self, entries: usize) {
        self.work += match &self.factors {
            Factors::Sparse(lu) => entries * (10 + 2 * lu.entries() / self.heading.len().max(1)),
            Factors::Dense(_) => self.pass(),
        };
    }

    pub(crate) fn find_column(&mut self, form: &Form, j: usize) {
        self.column.clear();
        match &mut self.factors {
            Factors::Sparse(lu) => {
                lu.find_spike(form.columns.entries(j), DROP);
                lu.finish_column(&mut self.column, DROP);
            }
            Factors::Dense(tableau) => tableau.add_column(j, 1.0, &mut self.column),
        }
        self.count_solve(self.column.count());
    }

    /// Prepares the exchange of the last row's `position` for variable `j`. Of its column, only the pivot is found.
    pub(crate) fn find_pivot(&mut self, form: &Form, position: usize, j: usize) {
        self.column.clear();
        self.column.set(position as u32, self.row.get(j as u32));
        if let Factors::Sparse(lu) = &mut self.factors {
            lu.find_spike(form.columns.entries(j), DROP);
        }
    }

    /// Sets `column` to the sum of the columns of these nonbasic variables, each with its weight.
    pub(crate) fn find_combination(
        &mut self,
        form: &Form,
        terms: impl Iterator<Item = (usize, f64)>,
    ) {
        self.column.clear();
        if let Factors::Dense(tableau) = &self.factors {
            return terms.for_each(|(j, weight)| tableau.add_column(j, weight, &mut self.column));
        }
        for (j, weight) in terms {
            let (rows, values) = form.columns.get(j);
            self.column.scatter(weight, rows, values);
        }
        self.solve();
    }

    pub(crate) fn find_row(&mut self, form: &Form, position: usize) {
        self.row.clear();
        match &mut self.factors {
            Factors::Sparse(lu) => lu.find_row(position, &mut self.inverse_row),
            Factors::Dense(tableau) => {
                self.work += 10 * form.n;
                return tableau.write_row(position, &mut self.row);
            }
        }
        self.count_solve(self.inverse_row.count());
        for (i, weight) in self.inverse_row.iter() {
            let (variables, values) = form.rows.get(i as usize);
            self.row.scatter(weight, variables, values);
            self.work += 3 * values.len();
        }
    }

    /// A position's steepest-edge weight. A dense tableau has it exactly, and otherwise it is among the `weights`.
    pub(crate) fn row_weight(&self, weights: &[f64], position: usize) -> f64 {
        match &self.factors {
            Factors::Sparse(_) => weights[position],
            Factors::Dense(tableau) => tableau.row_weight(position),
        }
    }

    /// Before the exchange at `position`, whose row and column were found last. Each weight follows the squared
    /// length of its row of B⁻¹. It starts at 1, and is exact once it was chosen.
    pub(crate) fn update_row_weights(&mut self, weights: &mut [f64], position: usize) {
        let Factors::Sparse(lu) = &mut self.factors else { return };
        let (overlaps, pivot) = (&mut self.spare, self.column.get(position as u32));
        let length: f64 = self.inverse_row.iter().map(|(_, entry)| entry * entry).sum();
        overlaps.clear();
        overlaps.axpy(1.0, &self.inverse_row);
        lu.solve(overlaps, DROP);
        for (p, entry) in self.column.iter() {
            let (weight, ratio) = (&mut weights[p as usize], entry / pivot);
            let change = ratio * (ratio * length - 2.0 * overlaps.get(p));
            *weight = (*weight + change).max(LEAST_WEIGHT.max(SHARE_LEFT * ratio * ratio * length));
        }
        weights[position] = (length / (pivot * pivot)).max(LEAST_WEIGHT);
        self.count_solve(self.spare.count());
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
        let is_fresh = match &mut self.factors {
            Factors::Sparse(lu) => lu.update(position, self.column.get(position as u32)),
            Factors::Dense(tableau) => tableau.exchange(position, entering, leaving),
        };
        self.is_updated = true;
        !is_fresh && self.refresh(form)
    }
}
