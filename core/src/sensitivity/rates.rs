//! The rates at which the data change.

use super::or_zeros;
use crate::error::check_size;
use crate::model::elastic::Elastic;
use crate::model::problem::check_constraints;
use crate::model::triangle::Triangle;
use crate::{Error, Matrix, Problem, Update};

pub(crate) struct Rates {
    pub p: Option<Matrix>,
    pub q: Vec<f64>,
    pub a: Option<Matrix>,
    /// Of the columns' bounds, and then of the rows'.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Rates {
    pub(crate) fn new(problem: &Problem, change: &Update<'_>) -> Result<Self, Error> {
        if change.has_prices() || change.sense.is_some() {
            return Err(Error::NoDerivative("prices and the sense have no rates".into()));
        }
        let pattern = |values: Option<&[f64]>, given: &Option<Box<Matrix>>, own: &Matrix| {
            values.map(|_| given.clone().unwrap_or_else(|| Box::new(own.clone())))
        };
        let mut p = pattern(change.p_values, &problem.history.given_p, &problem.p);
        let mut a = pattern(change.a_values, &problem.history.given_a, &problem.a);
        change.with_matrices([&mut p, &mut a], |change| Self::of_matrices(problem, &change))
    }

    fn of_matrices(problem: &Problem, change: &Update<'_>) -> Result<Self, Error> {
        let (n, m) = (problem.ncols(), problem.nrows());
        let vector = |name, what, given: Option<&[f64]>, len| {
            given.map(|given| check_size(what, len, given.len())).transpose()?;
            or_zeros(name, what, given.unwrap_or_default(), len)
        };
        change.a.map(|a| check_constraints(a, m, n)).transpose()?;
        let upper_triangle = |p| Matrix::from_triplets(n, n, Triangle::of(p, n)?.upper_entries(p));
        Ok(Self {
            p: change.p.map(upper_triangle).transpose()?,
            q: vector("q", "the length of q", change.q, n)?,
            a: change.a.cloned(),
            lower: [
                vector("lb", "the length of lb", change.lb, n)?,
                vector("l", "the length of l", change.l, m)?,
            ]
            .concat(),
            upper: [
                vector("ub", "the length of ub", change.ub, n)?,
                vector("u", "the length of u", change.u, m)?,
            ]
            .concat(),
        })
    }

    /// Makes them the rates of the problem with slacks.
    pub(crate) fn expand(&mut self, elastic: &Elastic) {
        for bounds in [&mut self.lower, &mut self.upper] {
            let (of_columns, of_rows) = bounds.split_at(self.q.len());
            *bounds =
                [elastic.on_bounds(of_columns), elastic.on_rows(of_rows, of_columns)].concat();
        }
        self.q = elastic.padded(&self.q);
        self.p = self.p.as_ref().map(|p| elastic.in_corner(p, elastic.problem.ncols()));
        self.a = self.a.as_ref().map(|a| elastic.in_corner(a, elastic.problem.nrows()));
    }
}
