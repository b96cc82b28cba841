//! Finds the entries of A that cannot matter, such as cos(π/2) beside 1.
//!
//! Presolve would reason exactly from them, and scaling would blow them up. So both, and the
//! iteration, see zeros in their place. The answer is checked with them.

use std::ops::Deref;

use crate::model::update::Changed;
use crate::numeric::vector::{larger, max_of, norm, refill};
use crate::{Matrix, Problem};

/// A row counts as at most this large, since the tolerance on it is also an absolute one.
const LARGEST_ROW: f64 = 10.0;
/// A variable is expected within this many times the size at which its largest entry, or its cost,
/// is as large as those beside it.
const EXPECTED_REACH: f64 = 10.0;
/// A variable counts as at least this large, since its entries also multiply y.
const LEAST_REACH: f64 = 0.1;
/// The same at most, for one that has neither a range nor a cost to show its unit.
const UNKNOWN_REACH: f64 = 1e3;
/// This share of its row is what rounding leaves of a zero.
const ROUNDING: f64 = 1e-14;
/// A bound from here on stands for "none".
const FAR_BOUND: f64 = 1e19;

/// The user's problem with another A.
#[derive(Clone, Copy)]
pub(crate) struct Sifted<'a> {
    pub a: &'a Matrix,
    problem: &'a Problem,
}

impl Deref for Sifted<'_> {
    type Target = Problem;

    fn deref(&self) -> &Problem {
        self.problem
    }
}

#[derive(Debug, Default)]
pub(crate) struct Noise {
    /// A with zeros for its noise, if it has `found` any.
    a: Matrix,
    pub found: bool,
    /// Whether some entry would matter if its variable were far larger than expected. Only the
    /// problem as given can then show that there is no optimum.
    pub presumed: bool,
    /// The inverse of the least magnitude among A's nonzeros, while A is unchanged.
    inverse_least: Option<f64>,
    row_size: Vec<f64>,
}

impl Noise {
    pub(crate) fn note(&mut self, changed: Changed) {
        self.inverse_least.take_if(|_| changed.constraints);
    }

    pub(crate) fn view<'a>(&'a self, problem: &'a Problem) -> Sifted<'a> {
        Sifted { a: if self.found { &self.a } else { &problem.a }, problem }
    }

    /// Clears each entry whose term is at most `negligible` of its row. Returns whether that changed
    /// the view.
    pub(crate) fn sift(&mut self, problem: &Problem, negligible: f64) -> bool {
        let values = problem.a.values();
        let inverse = |value: f64, _| if value != 0.0 { 1.0 / value.abs() } else { 0.0 };
        let fresh = self.inverse_least.is_none();
        let inverse_least =
            *self.inverse_least.get_or_insert_with(|| max_of(values, values, inverse));
        let was_found = std::mem::take(&mut self.found);
        self.presumed = false;
        if negligible == 0.0 || inverse_least * negligible * LARGEST_ROW < LEAST_REACH {
            return was_found;
        }
        let mut changed = fresh || !was_found;
        if changed {
            self.a.copy_from(&problem.a, 1);
        }
        refill(&mut self.row_size, problem.nrows(), 0.0);
        for (i, _, value) in problem.a.entries() {
            self.row_size[i] = larger(self.row_size[i], value.abs());
        }
        let costs = [norm(&problem.q), norm(problem.p.values())];
        for j in 0..problem.ncols() {
            let range = problem.lb[j].abs().max(problem.ub[j].abs());
            let reach = self.expected_size(problem, j, range, costs).min(range).max(LEAST_REACH);
            for (place, (i, value)) in problem.a.span(j).zip(problem.a.column(j)) {
                let row = self.row_size[i].min(LARGEST_ROW);
                let is_noise = value != 0.0 && value.abs() * reach <= negligible * row;
                let kept = if is_noise { 0.0 } else { value };
                changed |= std::mem::replace(&mut self.a.values[place], kept) != kept;
                self.found |= is_noise;
                self.presumed |= is_noise
                    && value.abs() * range > negligible * row
                    && (range < FAR_BOUND || value.abs() > ROUNDING * row);
            }
        }
        changed && (was_found || self.found)
    }

    /// A column in tiny units has tiny entries and a tiny cost alike, and then a huge variable.
    fn expected_size(&self, problem: &Problem, j: usize, range: f64, [q, p]: [f64; 2]) -> f64 {
        let shares = problem.a.column(j).map(|(i, value)| value.abs() / self.row_size[i]);
        let costs = [problem.q[j].abs() / q, (problem.p.last_on_diagonal(j).abs() / p).sqrt()];
        let cost = costs.into_iter().fold(0.0, larger);
        let size = EXPECTED_REACH / shares.fold(cost, larger);
        if cost == 0.0 && range >= FAR_BOUND { size.min(UNKNOWN_REACH) } else { size }
    }
}
