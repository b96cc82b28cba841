//! Changes to a problem that is already set up.

use crate::error::{Error, check_finite, check_size};
use crate::model::problem::{COLUMN_BOUNDS, ROW_BOUNDS, Triangle, check_constraints, widen};
use crate::{Matrix, Problem};

/// New data for a problem of unchanged size. What is not named keeps its value.
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct Update<'a> {
    p: Option<&'a Matrix>,
    q: Option<&'a [f64]>,
    r: Option<f64>,
    a: Option<&'a Matrix>,
    l: Option<&'a [f64]>,
    u: Option<&'a [f64]>,
    lb: Option<&'a [f64]>,
    ub: Option<&'a [f64]>,
}

/// What an update touched beyond the vectors.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Changed {
    pub quadratic: bool,
    pub pattern: bool,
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

    /// Checks everything first, so that a refused update changes nothing.
    pub(crate) fn apply(&self, problem: &mut Problem) -> Result<Changed, Error> {
        let (n, m) = (problem.ncols(), problem.nrows());
        if let Some(q) = self.q {
            check_size("the length of q", n, q.len())?;
            check_finite("q", q)?;
        }
        check_finite("constant", self.r.as_slice())?;
        ROW_BOUNDS.check(m, self.l.unwrap_or(&problem.l), self.u.unwrap_or(&problem.u))?;
        COLUMN_BOUNDS.check(n, self.lb.unwrap_or(&problem.lb), self.ub.unwrap_or(&problem.ub))?;
        self.a.map(|a| check_constraints(a, m, n)).transpose()?;
        let p = self.p.map(|p| Triangle::of(p, n).map(|part| part.upper_entries(p))).transpose()?;
        let a = self.a.map(Matrix::entries);
        let wider_p = p.clone().map(|p| widened(&problem.p, p)).transpose()?.flatten();
        let wider_a = a.clone().map(|a| widened(&problem.a, a)).transpose()?.flatten();

        let changed =
            Changed { quadratic: p.is_some(), pattern: wider_p.is_some() || wider_a.is_some() };
        overwrite(&mut problem.p, wider_p, p);
        overwrite(&mut problem.a, wider_a, a);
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
            old.iter_mut().zip(new.unwrap_or_default()).for_each(|(old, &new)| *old = widen(new));
        }
        Ok(changed)
    }
}

/// A matrix with room for both patterns, if `old` has none for some of the `new` entries.
fn widened(
    old: &Matrix,
    new: impl Iterator<Item = (usize, usize, f64)> + Clone,
) -> Result<Option<Matrix>, Error> {
    if new.clone().all(|(i, j, value)| value == 0.0 || old.position(i, j).is_some()) {
        return Ok(None);
    }
    Matrix::from_triplets(old.nrows(), old.ncols(), old.entries().chain(new)).map(Some)
}

fn overwrite(
    matrix: &mut Matrix,
    wider: Option<Matrix>,
    entries: Option<impl Iterator<Item = (usize, usize, f64)>>,
) {
    let Some(entries) = entries else { return };
    if let Some(wider) = wider {
        *matrix = wider;
    }
    matrix.values.fill(0.0);
    for (i, j, value) in entries {
        if let Some(p) = matrix.position(i, j) {
            matrix.values[p] = value;
        }
    }
}
