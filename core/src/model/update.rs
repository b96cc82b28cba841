//! Changes to a problem that is already set up.

use crate::error::{Error, check_finite, check_size};
use crate::model::problem::{COLUMN_BOUNDS, Crossing, ROW_BOUNDS, Triangle, check_constraints};
use crate::{Matrix, Problem, Settings};

/// New data for a problem of unchanged size. What is not named keeps its value.
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct Update<'a> {
    pub(crate) p: Option<&'a Matrix>,
    pub(crate) q: Option<&'a [f64]>,
    r: Option<f64>,
    pub(crate) a: Option<&'a Matrix>,
    pub(crate) l: Option<&'a [f64]>,
    pub(crate) u: Option<&'a [f64]>,
    pub(crate) lb: Option<&'a [f64]>,
    pub(crate) ub: Option<&'a [f64]>,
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

    /// This update with the vectors of `base` where it names none; `None` if it names a matrix.
    #[doc(hidden)]
    pub fn of_all_vectors(self, base: &'a Problem) -> Option<Self> {
        let or = |given: Option<&'a [f64]>, own: &'a [f64]| given.or(Some(own));
        self.p.or(self.a).is_none().then(|| Self {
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
        let (n, m) = (problem.ncols(), problem.nrows());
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

        let pattern =
            matches!(p, Some(Replacement::Wider(..))) || matches!(a, Some(Replacement::Wider(..)));
        let changed = Changed {
            quadratic: p.is_some_and(|p| p.apply(&mut problem.p)),
            constraints: a.is_some_and(|a| a.apply(&mut problem.a)),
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
        if row_bounds || column_bounds {
            problem.settle_bounds();
        }
        Ok(changed)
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

    /// Returns whether the values may have changed.
    fn apply(self, matrix: &mut Matrix) -> bool {
        let entries = match self {
            Self::Same(values) => {
                let differs = matrix.values != values;
                matrix.values.copy_from_slice(values);
                return differs;
            }
            Self::Within(entries) => entries,
            Self::Wider(entries, wider) => {
                *matrix = wider;
                entries
            }
        };
        matrix.values.fill(0.0);
        for (i, j, value) in entries {
            if let Some(p) = matrix.position(i, j) {
                matrix.values[p] = value;
            }
        }
        true
    }
}
