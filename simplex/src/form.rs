//! The computational form [A −I]. It is scaled by powers of two, which change no digit.

use crate::lines::Lines;

/// Entries below this share of the largest in their row or column have no say in its scale.
const NEGLIGIBLE: f64 = 1e-6;
/// No row or column is scaled by more than this.
const LARGEST_SCALE: f64 = (1 << 30) as f64;
const SWEEPS: usize = 2;
/// A is dense if a full matrix has at most this many times its entries, rows and columns together.
const DENSE: usize = 8;

/// A matrix in compressed columns.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
pub struct Columns<'a> {
    pub nrows: usize,
    pub starts: &'a [u32],
    pub rows: &'a [u32],
    pub values: &'a [f64],
}

/// The costs, and the bounds of the columns and of the rows.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
pub struct Vectors<'a> {
    /// 1 to minimize, and −1 to maximize.
    pub sign: f64,
    pub q: &'a [f64],
    pub lb: &'a [f64],
    pub ub: &'a [f64],
    pub l: &'a [f64],
    pub u: &'a [f64],
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Form {
    pub n: usize,
    pub m: usize,
    pub columns: Lines,
    /// Not kept up if A is dense.
    pub rows: Lines,
    /// A variable's value for the user, if it is 1 here.
    pub unit: Vec<f64>,
    /// The objective here, if it is 1 for the user and is to be minimized.
    pub cost_scale: f64,
    pub cost: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Form {
    /// Takes the matrix. It then needs its vectors.
    pub(crate) fn load(&mut self, a: Columns<'_>) {
        let (n, m, columns) = (a.starts.len() - 1, a.nrows, &mut self.columns);
        (self.n, self.m) = (n, m);
        columns.reset(n + m, a.values.len() + m);
        columns.append_compressed(a.starts, a.rows, a.values);
        self.unit.clear();
        self.unit.resize(n + m, 1.0);
        scale(columns, &mut self.unit);
        (0..m).for_each(|i| columns.append([(i, -1.0)]));
        for vector in [&mut self.cost, &mut self.lower, &mut self.upper] {
            vector.resize(n + m, 0.0);
        }
        if !self.is_dense() {
            self.rows.transpose(&self.columns, m);
        }
    }

    pub(crate) fn is_dense(&self) -> bool {
        self.m.saturating_mul(self.n) <= DENSE.saturating_mul(self.columns.nnz() + self.n)
    }

    pub(crate) fn len(&self) -> usize {
        self.n + self.m
    }

    pub(crate) fn set(&mut self, given: Vectors<'_>) {
        // A mean of roots is moved little by a few huge costs, or by noise in place of zeros.
        let costs = given.q.iter().zip(&self.unit).filter(|cost| *cost.0 != 0.0);
        let (sum, count) = costs.fold((0.0, 0.0), |(sum, count), (q, unit)| {
            (sum + (q * unit).abs().sqrt().sqrt(), count + 1.0)
        });
        self.cost_scale = if sum > 0.0 { power_of_two((count / sum).powi(4)) } else { 1.0 };
        for ((cost, q), unit) in self.cost.iter_mut().zip(given.q).zip(&self.unit) {
            *cost = given.sign * q * unit * self.cost_scale;
        }
        for (own, columns, rows) in
            [(&mut self.lower, given.lb, given.l), (&mut self.upper, given.ub, given.u)]
        {
            own[..self.n].copy_from_slice(columns);
            own[self.n..].copy_from_slice(rows);
            own.iter_mut().zip(&self.unit).for_each(|(bound, unit)| *bound /= unit);
        }
    }

    /// A variable's reduced cost here, if it is 1 for the user.
    pub(crate) fn dual_scale(&self, j: usize) -> f64 {
        self.unit[j] * self.cost_scale
    }
}

fn power_of_two(near: f64) -> f64 {
    let above = std::f64::consts::SQRT_2 * near.clamp(1.0 / LARGEST_SCALE, LARGEST_SCALE);
    f64::from_bits(above.to_bits() & f64::INFINITY.to_bits())
}

/// The least and the largest magnitude in a row or a column.
#[derive(Clone, Copy)]
struct Spread(f64, f64);

impl Spread {
    const EMPTY: Self = Self(f64::INFINITY, 0.0);

    fn with(self, value: f64) -> Self {
        let size = value.abs();
        Self(if size < self.0 { size } else { self.0 }, if size > self.1 { size } else { self.1 })
    }

    fn largest(self) -> f64 {
        if self.1 > 0.0 { self.1 } else { 1.0 }
    }

    fn middle(self) -> f64 {
        self.largest() * (self.0 / self.largest()).clamp(NEGLIGIBLE, 1.0).sqrt()
    }
}

/// Geometric scaling, after which the largest entry of each column is about 1. Each variable's `unit` starts at 1.
fn scale(a: &mut Lines, unit: &mut [f64]) {
    let n = a.len();
    let mut spreads = vec![Spread::EMPTY; unit.len() - n];
    let (of_columns, row_factors) = unit.split_at_mut(n);
    for sweep in 1..=SWEEPS {
        for (j, unit) in of_columns.iter().enumerate() {
            a.entries(j).for_each(|(i, value)| spreads[i] = spreads[i].with(value * unit));
        }
        for (factor, spread) in row_factors.iter_mut().zip(&mut spreads) {
            *factor = 1.0 / std::mem::replace(spread, Spread::EMPTY).middle();
        }
        for (j, unit) in of_columns.iter_mut().enumerate() {
            let spread = a
                .entries(j)
                .fold(Spread::EMPTY, |all, (i, value)| all.with(value * row_factors[i]));
            *unit = 1.0 / if sweep < SWEEPS { spread.middle() } else { spread.largest() };
        }
    }
    unit.iter_mut().for_each(|unit| *unit = power_of_two(*unit));
    let (of_columns, row_factors) = unit.split_at_mut(n);
    for (j, unit) in of_columns.iter().enumerate() {
        let (rows, values) = a.get_mut(j);
        let entries = values.iter_mut().zip(&*rows);
        entries.for_each(|(value, &i)| *value *= *unit * row_factors[i as usize]);
    }
    row_factors.iter_mut().for_each(|factor| *factor = 1.0 / *factor);
}
