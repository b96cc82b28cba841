//! The problem as the user states it.

use std::borrow::Cow;

use logqp_kernels::sys::clock::Instant;
use logqp_kernels::sys::limits;

use crate::error::{Error, check_finite, check_size};
use crate::linalg::dense_input::SYMMETRY_TOLERANCE;
use crate::linalg::vector::{max_of, norm};
use crate::{Matrix, Settings};

/// A bound of this magnitude or more is infinite, as in MPS files.
pub const INFINITE_BOUND: f64 = 1e20;

/// Bounds that cross by this share of their size, or of 1, are equal but for rounding.
const CROSSING_ROUNDING: f64 = 1e-12;
/// Beyond this, the size of a bound may be an offset, and adds nothing to the tolerance on its crossing.
const LARGEST_SIZE: f64 = 1e3;

/// Whether the objective is minimized or maximized.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Sense {
    /// P must be positive semidefinite.
    #[default]
    Minimize,
    /// P must be negative semidefinite.
    Maximize,
}

/// A validated quadratic program: minimize or maximize ½xᵀPx + qᵀx + r subject to
/// l ≤ Ax ≤ u and lb ≤ x ≤ ub.
#[derive(Debug, Clone, PartialEq)]
pub struct Problem {
    pub(crate) p: Matrix,
    pub(crate) q: Vec<f64>,
    pub(crate) r: f64,
    pub(crate) a: Matrix,
    pub(crate) l: Vec<f64>,
    pub(crate) u: Vec<f64>,
    pub(crate) lb: Vec<f64>,
    pub(crate) ub: Vec<f64>,
    pub(crate) sense: Sense,
    pub(crate) validation: Seconds,
    /// Whether some bounds cross by more than rounding.
    pub(crate) has_crossed_bounds: bool,
    /// After a move of the origin: what rounding in the user's data may have added to each column's and then
    /// each row's residual. Otherwise it is empty.
    pub(crate) leeway: Vec<f64>,
}

/// How long a problem took to validate. It counts in a solve's time, but not in comparing problems.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Seconds(pub f64);

impl PartialEq for Seconds {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// A [`Problem`] under construction. Nothing is checked before [`build`](Self::build).
#[derive(Debug, Clone)]
#[must_use]
pub struct ProblemBuilder(Problem);

impl Problem {
    /// A cost below this is what rounding leaves of a zero. Beside a huge cost others can be that much
    /// smaller and still be meant, so it also stays below the default tolerance.
    pub(crate) fn cost_noise(&self) -> f64 {
        let linear = norm(&self.q);
        let largest = if linear >= 1.0 { linear } else { linear.max(norm(self.p.values())) };
        (1e-14 * largest).min(1e-9)
    }

    /// How far from zero the bounds force a variable or a row.
    pub(crate) fn forced_size(&self) -> f64 {
        max_of(&self.l, &self.u, |l, u| l.max(-u)).max(max_of(&self.lb, &self.ub, |l, u| l.max(-u)))
    }

    /// Starts a problem with the linear cost `q`, free variables, no rows and P = 0.
    pub fn builder(q: impl Into<Vec<f64>>) -> ProblemBuilder {
        let q = q.into();
        let n = q.len();
        ProblemBuilder(Self {
            p: Matrix::zeros(n, n),
            q,
            r: 0.0,
            a: Matrix::zeros(0, n),
            l: Vec::new(),
            u: Vec::new(),
            lb: vec![f64::NEG_INFINITY; n],
            ub: vec![f64::INFINITY; n],
            sense: Sense::Minimize,
            validation: Seconds::default(),
            has_crossed_bounds: false,
            leeway: Vec::new(),
        })
    }

    /// The paper's form: minimize ½xᵀWx + cᵀx subject to Ax + b ≥ 0.
    ///
    /// The paper's multipliers λ are the negatives of the solution's `y`.
    pub fn from_inequalities(w: Matrix, c: &[f64], a: Matrix, b: &[f64]) -> Result<Self, Error> {
        check_size("the length of b", a.nrows(), b.len())?;
        let l: Vec<f64> = b.iter().map(|b| -b).collect();
        Self::builder(c).quadratic(w).rows(a, l, vec![f64::INFINITY; b.len()]).build()
    }

    /// The number of variables.
    pub fn ncols(&self) -> usize {
        self.q.len()
    }

    /// The number of rows of A.
    pub fn nrows(&self) -> usize {
        self.l.len()
    }

    /// The upper triangle of P, with its diagonal.
    pub fn p(&self) -> &Matrix {
        &self.p
    }

    /// The linear cost.
    pub fn q(&self) -> &[f64] {
        &self.q
    }

    /// The objective's constant.
    pub fn constant(&self) -> f64 {
        self.r
    }

    /// The constraint matrix.
    pub fn a(&self) -> &Matrix {
        &self.a
    }

    /// The rows' lower bounds.
    pub fn l(&self) -> &[f64] {
        &self.l
    }

    /// The rows' upper bounds.
    pub fn u(&self) -> &[f64] {
        &self.u
    }

    /// The variables' lower bounds.
    pub fn lb(&self) -> &[f64] {
        &self.lb
    }

    /// The variables' upper bounds.
    pub fn ub(&self) -> &[f64] {
        &self.ub
    }

    /// Whether the objective is minimized or maximized.
    pub fn sense(&self) -> Sense {
        self.sense
    }

    /// Makes huge bounds infinite, and those that cross by rounding equal.
    pub(crate) fn settle_bounds(&mut self) {
        self.merge_bounds(Crossing::ROUNDING);
    }

    fn merge_bounds(&mut self, crossing: Crossing) {
        self.has_crossed_bounds = false;
        for (lower, upper) in [(&mut self.l, &mut self.u), (&mut self.lb, &mut self.ub)] {
            for (lower, upper) in lower.iter_mut().zip(upper) {
                if lower <= upper {
                    (*lower, *upper) = (widen(*lower), widen(*upper));
                } else if crossing.is_exceeded(*lower, *upper) {
                    self.has_crossed_bounds = true;
                } else {
                    (*lower, *upper) = [0.5 * (*lower + *upper); 2].into();
                }
            }
        }
    }

    /// The problem with the bounds that cross within the tolerance made equal. Others are an error, or `None`
    /// if the settings take them for a conflict.
    #[doc(hidden)]
    pub fn uncrossed(&self, settings: &Settings) -> Result<Option<Cow<'_, Self>>, Error> {
        if !self.has_crossed_bounds {
            return Ok(Some(Cow::Borrowed(self)));
        }
        let crossing = Crossing { absolute: settings.eps_abs, relative: settings.eps_rel };
        let rows = ROW_BOUNDS.check(self.nrows(), crossing, &self.l, &self.u);
        match rows.and_then(|()| COLUMN_BOUNDS.check(self.ncols(), crossing, &self.lb, &self.ub)) {
            Err(_) if settings.allow_crossed_bounds => return Ok(None),
            checked => checked?,
        }
        let mut merged = self.clone();
        merged.merge_bounds(crossing);
        Ok(Some(Cow::Owned(merged)))
    }

    /// The bounds of a column, or of a row if `e` is beyond the columns.
    #[inline(always)]
    pub(crate) fn bounds_of(&self, e: usize) -> [f64; 2] {
        match e.checked_sub(self.ncols()) {
            None => [self.lb[e], self.ub[e]],
            Some(i) => [self.l[i], self.u[i]],
        }
    }

    /// The factor that turns the objective into one to minimize.
    pub(crate) fn sign(&self) -> f64 {
        if self.sense == Sense::Minimize { 1.0 } else { -1.0 }
    }
}

impl ProblemBuilder {
    /// Sets P: the full symmetric matrix, or either triangle with the diagonal. A triangle stands
    /// for the symmetric matrix that has those entries; nothing is doubled or halved.
    pub fn quadratic(mut self, p: Matrix) -> Self {
        self.0.p = p;
        self
    }

    /// Sets the objective's constant.
    pub fn constant(mut self, r: f64) -> Self {
        self.0.r = r;
        self
    }

    /// Sets the rows l ≤ Ax ≤ u. A row with equal bounds is an equality.
    pub fn rows(mut self, a: Matrix, l: impl Into<Vec<f64>>, u: impl Into<Vec<f64>>) -> Self {
        (self.0.a, self.0.l, self.0.u) = (a, l.into(), u.into());
        self
    }

    /// Sets the bounds lb ≤ x ≤ ub.
    pub fn bounds(mut self, lb: impl Into<Vec<f64>>, ub: impl Into<Vec<f64>>) -> Self {
        (self.0.lb, self.0.ub) = (lb.into(), ub.into());
        self
    }

    /// Sets whether the objective is minimized, the default, or maximized.
    pub fn sense(mut self, sense: Sense) -> Self {
        self.0.sense = sense;
        self
    }

    /// Checks sizes, values, bounds and the symmetry of P. Convexity is checked by the solve.
    /// Bounds may cross by the default tolerance.
    pub fn build(self) -> Result<Problem, Error> {
        self.build_for(&Settings::default())
    }

    /// The same, where bounds may cross as far as `settings` allow.
    pub fn build_for(self, settings: &Settings) -> Result<Problem, Error> {
        let (began, mut problem) = (Instant::now(), self.0);
        let (n, m) = (problem.ncols(), problem.a.nrows());
        check_finite("q", &problem.q)?;
        check_finite("constant", &[problem.r])?;
        check_constraints(&problem.a, m, n)?;
        ROW_BOUNDS.check(m, settings.crossing(), &problem.l, &problem.u)?;
        COLUMN_BOUNDS.check(n, settings.crossing(), &problem.lb, &problem.ub)?;
        problem.p = match mirrored_triangle(&problem.p, n) {
            Some(upper) => upper,
            None => match Triangle::of(&problem.p, n)? {
                Triangle::Upper => problem.p,
                part => Matrix::from_triplets(n, n, part.upper_entries(&problem.p))?,
            },
        };
        problem.settle_bounds();
        problem.a.rows.share();
        problem.validation = Seconds(began.elapsed().as_secs_f64());
        Ok(problem)
    }
}

/// Makes a huge bound infinite.
#[inline]
pub fn widen(bound: f64) -> f64 {
    if bound.abs() >= INFINITE_BOUND { bound * f64::INFINITY } else { bound }
}

/// How far a lower bound may lie above its upper bound.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Crossing {
    pub(crate) absolute: f64,
    pub(crate) relative: f64,
}

impl Crossing {
    const ROUNDING: Self = Self { absolute: 0.0, relative: 0.0 };

    /// Whether these bounds cross by more.
    #[inline]
    pub fn is_exceeded(self, lower: f64, upper: f64) -> bool {
        let size = || lower.abs().min(upper.abs());
        lower > upper
            && lower - upper
                > (self.absolute + self.relative * size().min(LARGEST_SIZE))
                    .max(CROSSING_ROUNDING * size().max(1.0))
    }
}

pub(crate) fn check_constraints(a: &Matrix, m: usize, n: usize) -> Result<(), Error> {
    check_size("the number of rows of A", m, a.nrows())?;
    check_size("the number of columns of A", n, a.ncols())?;
    a.check_finite("A")
}

/// How errors name one pair of bound vectors.
pub(crate) struct BoundNames {
    kind: &'static str,
    vectors: [&'static str; 2],
    lengths: [&'static str; 2],
}

pub(crate) const ROW_BOUNDS: BoundNames = BoundNames {
    kind: "row",
    vectors: ["l", "u"],
    lengths: ["the length of l", "the length of u"],
};
pub(crate) const COLUMN_BOUNDS: BoundNames = BoundNames {
    kind: "column",
    vectors: ["lb", "ub"],
    lengths: ["the length of lb", "the length of ub"],
};

impl BoundNames {
    pub(crate) fn check(
        &self,
        len: usize,
        crossing: Crossing,
        lower: &[f64],
        upper: &[f64],
    ) -> Result<(), Error> {
        check_size(self.lengths[0], len, lower.len())?;
        check_size(self.lengths[1], len, upper.len())?;
        for (index, (&lower, &upper)) in lower.iter().zip(upper).enumerate() {
            if lower.is_nan() || lower >= INFINITE_BOUND {
                return Err(Error::Value { vector: self.vectors[0], index, value: lower });
            }
            if upper.is_nan() || upper <= -INFINITE_BOUND {
                return Err(Error::Value { vector: self.vectors[1], index, value: upper });
            }
            if crossing.is_exceeded(lower, upper) {
                return Err(Error::CrossedBounds { kind: self.kind, index, lower, upper });
            }
        }
        Ok(())
    }
}

/// The upper triangle of a full `p` that is valid and exactly symmetric, found in one sweep.
fn mirrored_triangle(p: &Matrix, n: usize) -> Option<Matrix> {
    let has_lower = || (0..n).any(|j| p.slices(j).0.last().is_some_and(|&i| i as usize > j));
    if (p.nrows(), p.ncols()) != (n, n)
        || !has_lower()
        || limits::check(8.0 * p.nnz() as f64).is_err()
    {
        return None;
    }
    // In each finished column, the next entry below the diagonal that awaits its mirror image.
    let (mut upper, mut next) = (Matrix::default(), Vec::with_capacity(n));
    upper.restart(n, n, p.nnz().midpoint(n));
    for j in 0..n {
        let before = upper.nnz();
        for (i, value) in p.column(j).take_while(|entry| entry.0 <= j) {
            if let Some(at) = next.get_mut(i) {
                (*at < p.span(i).end && p.rows[*at] as usize == j && p.values[*at] == value)
                    .then_some(())?;
                *at += 1;
            }
            upper.push(i as u32, value);
        }
        next.push(p.span(j).start + upper.nnz() - before);
        upper.end_column();
    }
    ((0..n).all(|j| next[j] == p.span(j).end) && upper.check_finite("P").is_ok()).then_some(upper)
}

/// Which part of a given P states the matrix.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Triangle {
    /// Nothing is stored below the diagonal.
    Upper,
    /// Only zeros are.
    UpperWithZeros,
    Lower,
    Both,
}

impl Triangle {
    /// Validates `p`. A full matrix must be symmetric but for rounding, which is averaged out.
    pub(crate) fn of(p: &Matrix, n: usize) -> Result<Self, Error> {
        check_size("the number of rows of P", n, p.nrows())?;
        check_size("the number of columns of P", n, p.ncols())?;
        p.check_finite("P")?;
        if (0..n).all(|j| p.slices(j).0.last().is_none_or(|&i| i as usize <= j)) {
            return Ok(Self::Upper);
        }
        if !p.entries().any(|(i, j, value)| i > j && value != 0.0) {
            let only_lower = p.entries().all(|(i, j, _)| i >= j);
            return Ok(if only_lower { Self::Lower } else { Self::UpperWithZeros });
        }
        if !p.entries().any(|(i, j, value)| i < j && value != 0.0) {
            return Ok(Self::Lower);
        }
        for (row, column, value) in p.entries() {
            let mirror = p.get(column, row);
            if mirror != value {
                let diagonal = p.get(row, row).abs().sqrt() * p.get(column, column).abs().sqrt();
                if (value - mirror).abs() > SYMMETRY_TOLERANCE * diagonal.max(value.abs()) {
                    return Err(Error::Asymmetric { row, column, value, mirror });
                }
            }
        }
        Ok(Self::Both)
    }

    /// This part's entries, placed in the upper triangle.
    pub(crate) fn upper_entries(
        self,
        p: &Matrix,
    ) -> impl Iterator<Item = (usize, usize, f64)> + Clone + '_ {
        p.entries().filter_map(move |(i, j, value)| match self {
            Self::Lower => (i >= j).then_some((j, i, value)),
            Self::Both if i < j => Some((i, j, value + 0.5 * (p.get(j, i) - value))),
            Self::Both if i > j => {
                (value != 0.0 && p.position(j, i).is_none()).then_some((j, i, 0.5 * value))
            }
            _ => (i <= j).then_some((i, j, value)),
        })
    }
}
