//! Changes to a problem that is already set up.

use crate::error::{Error, check_finite, check_size};
use crate::linalg::vector::{all_finite, assign};
use crate::model::price::check_prices;
use crate::model::problem::{COLUMN_BOUNDS, Crossing, ROW_BOUNDS, check_constraints};
use crate::model::triangle::Triangle;
use crate::{Matrix, Price, Problem, Sense, Settings};

/// New data for a problem of unchanged size. What is not named keeps its value.
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct Update<'a> {
    pub(crate) p: Option<&'a Matrix>,
    pub(crate) q: Option<&'a [f64]>,
    r: Option<f64>,
    pub(crate) sense: Option<Sense>,
    pub(crate) a: Option<&'a Matrix>,
    pub(crate) l: Option<&'a [f64]>,
    pub(crate) u: Option<&'a [f64]>,
    pub(crate) lb: Option<&'a [f64]>,
    pub(crate) ub: Option<&'a [f64]>,
    pub(crate) p_values: Option<&'a [f64]>,
    pub(crate) a_values: Option<&'a [f64]>,
    pub(crate) row_prices: Option<&'a [Price]>,
    pub(crate) bound_prices: Option<&'a [Price]>,
}

/// What an update touched, of the data on which set-up spends the most.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Changed {
    pub quadratic: bool,
    pub constraints: bool,
    pub column_bounds: bool,
    pub pattern: bool,
}

impl Changed {
    pub(crate) const VECTORS: Self =
        Self { quadratic: false, constraints: false, column_bounds: true, pattern: false };
    pub(crate) const ALL: Self =
        Self { quadratic: true, constraints: true, column_bounds: true, pattern: true };
}

impl<'a> Update<'a> {
    /// An update that changes nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Replaces P, full or one triangle. A nonzero outside the present pattern costs a new analysis.
    pub fn p(self, p: &'a Matrix) -> Self {
        Self { p: Some(p), ..self }
    }

    /// Replaces the linear cost.
    pub fn q(self, q: &'a [f64]) -> Self {
        Self { q: Some(q), ..self }
    }

    /// Replaces the objective's constant.
    pub fn constant(self, r: f64) -> Self {
        Self { r: Some(r), ..self }
    }

    /// Replaces whether the objective is minimized or maximized.
    pub fn sense(self, sense: Sense) -> Self {
        Self { sense: Some(sense), ..self }
    }

    /// Replaces A. A nonzero outside the present pattern costs a new analysis.
    pub fn a(self, a: &'a Matrix) -> Self {
        Self { a: Some(a), ..self }
    }

    /// Replaces the rows' lower bounds.
    pub fn l(self, l: &'a [f64]) -> Self {
        Self { l: Some(l), ..self }
    }

    /// Replaces the rows' upper bounds.
    pub fn u(self, u: &'a [f64]) -> Self {
        Self { u: Some(u), ..self }
    }

    /// Replaces the variables' lower bounds.
    pub fn lb(self, lb: &'a [f64]) -> Self {
        Self { lb: Some(lb), ..self }
    }

    /// Replaces the variables' upper bounds.
    pub fn ub(self, ub: &'a [f64]) -> Self {
        Self { ub: Some(ub), ..self }
    }

    /// Replaces the values of P alone. They are in the order of [`Matrix::values`] for the matrix that the problem
    /// was built with, be it full or a triangle.
    pub fn p_values(self, values: &'a [f64]) -> Self {
        Self { p_values: Some(values), ..self }
    }

    /// The same for A.
    pub fn a_values(self, values: &'a [f64]) -> Self {
        Self { a_values: Some(values), ..self }
    }

    /// Replaces the prices of violating the rows. If other rows become soft, the solver is set up anew.
    pub fn row_prices(self, prices: &'a [Price]) -> Self {
        Self { row_prices: Some(prices), ..self }
    }

    /// The same for the variables' bounds.
    pub fn bound_prices(self, prices: &'a [Price]) -> Self {
        Self { bound_prices: Some(prices), ..self }
    }

    pub(crate) fn has_prices(&self) -> bool {
        self.row_prices.or(self.bound_prices).is_some()
    }

    /// Calls `work` with this update, in which the `given` patterns hold the values that it names. Values
    /// that stay are in the problem's own pattern.
    pub(crate) fn with_matrices<T>(
        &self,
        given: [&mut Option<Box<Matrix>>; 2],
        work: impl FnOnce(Update<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        fn filled<'m>(
            [name, what]: [&'static str; 2],
            (matrix, values): (Option<&'m Matrix>, Option<&[f64]>),
            given: &'m mut Option<Box<Matrix>>,
        ) -> Result<Option<&'m Matrix>, Error> {
            if matrix.is_some() && values.is_some() {
                return Err(Error::Structure(format!(
                    "an update names both {name} and its values"
                )));
            }
            let (Some(values), Some(given)) = (values, given) else { return Ok(matrix) };
            check_size(what, given.rows.len(), values.len())?;
            assign(&mut given.values, values.iter().copied());
            Ok(Some(given))
        }
        let [given_p, given_a] = given;
        let p = filled(["P", "the number of values of P"], (self.p, self.p_values), given_p)?;
        let a = filled(["A", "the number of values of A"], (self.a, self.a_values), given_a)?;
        let (p_values, a_values) =
            (self.p_values.filter(|_| p.is_none()), self.a_values.filter(|_| a.is_none()));
        work(Update { p, a, p_values, a_values, ..*self })
    }

    /// A copy of `problem` with this update.
    pub fn applied_to(&self, problem: &Problem) -> Result<Problem, Error> {
        self.applied_for(problem, &Settings::default())
    }

    /// The same, where bounds may cross as far as `settings` allow.
    pub fn applied_for(&self, problem: &Problem, settings: &Settings) -> Result<Problem, Error> {
        let mut problem = problem.clone();
        self.apply(&mut problem, settings.crossing())?;
        Ok(problem)
    }

    /// This update with the vectors of `base` where it names none; `None` if it names anything else.
    #[doc(hidden)]
    pub fn of_all_vectors(self, base: &'a Problem) -> Option<Self> {
        let or = |given: Option<&'a [f64]>, own: &'a [f64]| given.or(Some(own));
        (self.p.or(self.a).is_none()
            && self.p_values.or(self.a_values).is_none()
            && !self.has_prices()
            && self.sense.is_none())
        .then(|| Self {
            q: or(self.q, &base.q),
            r: self.r.or(Some(base.r)),
            l: or(self.l, &base.l),
            u: or(self.u, &base.u),
            lb: or(self.lb, &base.lb),
            ub: or(self.ub, &base.ub),
            ..self
        })
    }

    /// Checks everything first, so that a refused update changes nothing.
    pub(crate) fn apply(
        &self,
        problem: &mut Problem,
        crossing: Crossing,
    ) -> Result<Changed, Error> {
        let [mut p, mut a] = [problem.history.given_p.take(), problem.history.given_a.take()];
        let result =
            self.with_matrices([&mut p, &mut a], |update| update.apply_matrices(problem, crossing));
        // A matrix that has become wider has left its old pattern there.
        problem.history.given_p = p.or(problem.history.given_p.take());
        problem.history.given_a = a.or(problem.history.given_a.take());
        result
    }

    fn apply_matrices(&self, problem: &mut Problem, crossing: Crossing) -> Result<Changed, Error> {
        let (n, m) = (problem.ncols(), problem.nrows());
        check_prices(
            self.bound_prices.unwrap_or_default(),
            self.row_prices.unwrap_or_default(),
            n,
            m,
        )?;
        if let Some(q) = self.q {
            check_size("the length of q", n, q.len())?;
            check_finite("q", q)?;
        }
        check_finite("constant", self.r.as_slice())?;
        let (row_bounds, column_bounds) =
            (self.l.or(self.u).is_some(), self.lb.or(self.ub).is_some());
        if row_bounds {
            ROW_BOUNDS.check(
                m,
                crossing,
                self.l.unwrap_or(&problem.l),
                self.u.unwrap_or(&problem.u),
            )?;
        }
        if column_bounds {
            COLUMN_BOUNDS.check(
                n,
                crossing,
                self.lb.unwrap_or(&problem.lb),
                self.ub.unwrap_or(&problem.ub),
            )?;
        }
        self.a.map(|a| check_constraints(a, m, n)).transpose()?;
        let part = self.p.map(|p| Triangle::of(p, n)).transpose()?;
        let p = self
            .p
            .zip(part)
            .map(|(p, part)| Replacement::new(&problem.p, p, part.upper_entries(p)))
            .transpose()?;
        let a = self.a.map(|a| Replacement::new(&problem.a, a, a.entries())).transpose()?;

        let p = p.or(Replacement::of_values(
            ["P", "the number of values of P"],
            &problem.p,
            self.p_values,
        )?);
        let a = a.or(Replacement::of_values(
            ["A", "the number of values of A"],
            &problem.a,
            self.a_values,
        )?);
        let pattern =
            matches!(p, Some(Replacement::Wider(..))) || matches!(a, Some(Replacement::Wider(..)));
        let changed = Changed {
            quadratic: p.is_some_and(|p| p.apply(&mut problem.p, &mut problem.history.given_p))
                | self
                    .sense
                    .is_some_and(|sense| std::mem::replace(&mut problem.sense, sense) != sense),
            constraints: a.is_some_and(|a| a.apply(&mut problem.a, &mut problem.history.given_a)),
            column_bounds,
            pattern,
        };
        if let Some(q) = self.q {
            problem.q.copy_from_slice(q);
        }
        problem.r = self.r.unwrap_or(problem.r);
        for (old, new) in [
            (&mut problem.l, self.l),
            (&mut problem.u, self.u),
            (&mut problem.lb, self.lb),
            (&mut problem.ub, self.ub),
        ] {
            if let Some(new) = new {
                old.copy_from_slice(new);
            }
        }
        for (old, new) in [
            (&mut problem.row_prices, self.row_prices),
            (&mut problem.bound_prices, self.bound_prices),
        ] {
            new.into_iter().for_each(|new| assign(old, new.iter().copied()));
        }
        if row_bounds || column_bounds {
            problem.settle_bounds();
        }
        Ok(changed)
    }
}

impl Problem {
    /// Makes room for values in the given pattern of P, so that an update of them allocates nothing.
    pub(crate) fn reserve_values(&mut self) {
        self.history.given_p.iter_mut().for_each(|given| given.values.reserve(given.rows.len()));
    }
}

/// A matrix's new values, by how their pattern compares with the old one.
enum Replacement<'a, I> {
    Same(&'a [f64]),
    Within(I),
    /// With a matrix that has room for both patterns.
    Wider(I, Matrix),
}

impl<'a, I: Iterator<Item = (usize, usize, f64)> + Clone> Replacement<'a, I> {
    /// `entries` are those of `given`, in the places where `old` keeps them.
    fn new(old: &Matrix, given: &'a Matrix, entries: I) -> Result<Self, Error> {
        if old.starts == given.starts && old.rows == given.rows {
            return Ok(Self::Same(&given.values));
        }
        if entries.clone().all(|(i, j, value)| value == 0.0 || old.position(i, j).is_some()) {
            return Ok(Self::Within(entries));
        }
        let both = old.entries().chain(entries.clone());
        Ok(Self::Wider(entries, Matrix::from_triplets(old.nrows(), old.ncols(), both)?))
    }

    fn of_values(
        [matrix, what]: [&'static str; 2],
        old: &Matrix,
        values: Option<&'a [f64]>,
    ) -> Result<Option<Self>, Error> {
        let Some(values) = values else { return Ok(None) };
        check_size(what, old.nnz(), values.len())?;
        let wrong = || old.entries().zip(values).find(|entry| !entry.1.is_finite());
        match if all_finite(values) { None } else { wrong() } {
            Some(((row, column, _), &value)) => Err(Error::Entry { matrix, row, column, value }),
            None => Ok(Some(Self::Same(values))),
        }
    }

    /// Returns whether the values may have changed.
    fn apply(self, matrix: &mut Matrix, given: &mut Option<Box<Matrix>>) -> bool {
        let entries = match self {
            Self::Same(values) => {
                let differs = matrix.values != values;
                matrix.values.copy_from_slice(values);
                return differs;
            }
            Self::Within(entries) => entries,
            Self::Wider(entries, wider) => {
                *given = Some(Box::new(std::mem::replace(matrix, wider)));
                entries
            }
        };
        matrix.refill(entries);
        true
    }
}
