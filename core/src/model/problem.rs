//! The problem as the user states it.

use std::borrow::Cow;

use logqp_kernels::sys::clock::Instant;

use crate::error::{Error, check_finite, check_size};
use crate::linalg::vector::{max_of, norm};
use crate::model::elastic::Elastic;
use crate::model::price::check_prices;
use crate::model::triangle::{Triangle, mirrored_triangle};
use crate::{Matrix, Price, Settings};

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
    /// Each is empty if all are hard.
    pub(crate) row_prices: Vec<Price>,
    pub(crate) bound_prices: Vec<Price>,
    pub(crate) history: History,
    /// Whether some bounds cross by more than rounding.
    pub(crate) has_crossed_bounds: bool,
    /// After a move of the origin: what rounding in the user's data may have added to each column's and then
    /// each row's residual. Otherwise it is empty.
    pub(crate) leeway: Vec<f64>,
}

/// How a problem came to be. It plays no part in comparing problems.
#[derive(Debug, Clone, Default)]
pub(crate) struct History {
    /// The seconds that validation took, which count in a solve's time.
    pub seconds: f64,
    /// The patterns in which the user gave P and A, where they differ from those that are kept. Their values are
    /// room for an update.
    pub given_p: Option<Box<Matrix>>,
    pub given_a: Option<Box<Matrix>>,
}

impl PartialEq for History {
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
            row_prices: Vec::new(),
            bound_prices: Vec::new(),
            history: History::default(),
            has_crossed_bounds: false,
            leeway: Vec::new(),
        })
    }

    pub(crate) fn empty() -> Self {
        Self::builder([]).0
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

    /// The price of violating each row. It is empty if none was given.
    pub fn row_prices(&self) -> &[Price] {
        &self.row_prices
    }

    /// The same for each variable's bounds.
    pub fn bound_prices(&self) -> &[Price] {
        &self.bound_prices
    }

    /// Whether P is zero, even if it stores entries.
    pub fn is_linear(&self) -> bool {
        self.p.values().iter().all(|&value| value == 0.0)
    }

    /// Whether any row or bound is soft.
    pub fn is_soft(&self) -> bool {
        self.soft_entities().next().is_some()
    }

    /// The same problem with slack variables in place of its prices. They follow the variables, two for each soft
    /// bound and then each soft row. Soft bounds become rows, which follow the rows.
    pub fn with_slacks(&self) -> Self {
        Elastic::of(self).problem
    }

    pub(crate) fn price_of(&self, e: usize) -> Price {
        let given = e
            .checked_sub(self.ncols())
            .map_or(self.bound_prices.get(e), |i| self.row_prices.get(i));
        given.copied().unwrap_or(Price::HARD)
    }

    pub(crate) fn soft_entities(&self) -> impl Iterator<Item = usize> + '_ {
        let prices = (0..).zip(&self.bound_prices).chain((self.ncols()..).zip(&self.row_prices));
        prices.filter(|entry| entry.1.is_soft()).map(|entry| entry.0)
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

    /// Gives each row a price for its violation. Those with [`Price::HARD`] must hold.
    pub fn row_prices(mut self, prices: impl Into<Vec<Price>>) -> Self {
        self.0.row_prices = prices.into();
        self
    }

    /// The same for each variable's bounds.
    pub fn bound_prices(mut self, prices: impl Into<Vec<Price>>) -> Self {
        self.0.bound_prices = prices.into();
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
        check_prices(&problem.bound_prices, &problem.row_prices, n, m)?;
        let upper = match mirrored_triangle(&problem.p, n) {
            None => match Triangle::of(&problem.p, n)? {
                Triangle::Upper => None,
                part => Some(Matrix::from_triplets(n, n, part.upper_entries(&problem.p))?),
            },
            upper => upper,
        };
        if let Some(upper) = upper {
            let given = std::mem::replace(&mut problem.p, upper);
            problem.history.given_p = Some(Box::new(Matrix { values: Vec::new(), ..given }));
        }
        problem.settle_bounds();
        problem.a.rows.share();
        problem.history.seconds = began.elapsed().as_secs_f64();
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
    crate::linalg::matrix::check_extent(m, n, 0)?;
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
