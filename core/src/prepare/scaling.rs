//! Equilibration. Every factor is a power of two, so scaling and unscaling round nothing.
//!
//! Balancing the mean magnitudes of A's rows and columns removes their units. It has one fixed
//! point, which Ruiz's method has not, and negligible entries do not mislead it as they do
//! geometric means. The objective is scaled by its own size, so
//! its units never reach the iteration.

use crate::numeric::vector::{larger, refill};
use crate::prepare::scaled::Scaled;

/// No factor goes beyond this or its inverse, so that scaled data cannot overflow.
const LARGEST_FACTOR: f64 = 1e30;
/// With fewer passes, a problem in other units takes noticeably more iterations.
const BALANCING_PASSES: usize = 3;
/// How much larger a typical gradient is made than a typical variable.
const COST_WEIGHT: f64 = 2.0;
/// How P's diagonal counts against A in the last pass. At 1, a large P unbalances A.
const CURVATURE_WEIGHT: f64 = 0.05;

/// The power of two nearest to a positive `x`.
#[inline]
fn power_of_two(x: f64) -> f64 {
    let x = larger(1.0 / LARGEST_FACTOR, x).min(LARGEST_FACTOR) * std::f64::consts::SQRT_2;
    f64::from_bits(x.to_bits() & (0x7ff << 52))
}

/// A fast piecewise-linear log₂|x|, good to 0.09.
#[inline]
fn log2(x: f64) -> f64 {
    f64::from((x.abs().to_bits() >> 32) as i32 - (1023 << 20)) / f64::from(1 << 20)
}

/// The inverse of `log2`.
#[inline]
fn exp2(x: f64) -> f64 {
    let high = (x.clamp(-200.0, 200.0) * f64::from(1 << 20)) as i32 + (1023 << 20);
    f64::from_bits((high as u64) << 32)
}

/// The geometric mean of the finite nonzero magnitudes.
fn typical(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values
        .filter(|value| value.is_normal())
        .fold((0.0, 0.0), |(sum, count), value| (sum + log2(value), count + 1.0));
    (count > 0.0).then(|| exp2(sum / count))
}

#[inline]
fn inverse_mean(sum: f64, count: f64) -> f64 {
    if sum > 0.0 && sum < f64::INFINITY { count / sum } else { 1.0 }
}

/// Workspace for equilibration, with an entry for each column and then each row.
#[derive(Debug, Default)]
pub(crate) struct Scaling {
    factor: Vec<f64>,
    size: Vec<f64>,
    /// Nonzeros in A.
    count: Vec<f64>,
}

impl Scaling {
    pub(crate) fn equilibrate(&mut self, problem: &mut Scaled) {
        for vector in [&mut self.factor, &mut self.size, &mut self.count] {
            refill(vector, problem.n + problem.m, 0.0);
        }
        self.factor.fill(1.0);
        problem.a.entries().filter(|entry| entry.2 != 0.0).for_each(|(i, j, _)| {
            self.count[j] += 1.0;
            self.count[problem.n + i] += 1.0;
        });
        for _ in 0..BALANCING_PASSES {
            self.balance(problem);
        }
        let cost = self.cost_factor(problem);
        self.ruiz_pass(problem, CURVATURE_WEIGHT * cost);
        let cost = self.cost_factor(problem);
        self.factor.iter_mut().for_each(|factor| *factor = power_of_two(*factor));
        self.apply(problem, power_of_two(cost));
    }

    /// Brings the mean magnitude in each row of A to 1, and then that in each column.
    fn balance(&mut self, problem: &Scaled) {
        let (column, row) = self.factor.split_at_mut(problem.n);
        row.fill(0.0);
        for (j, factor) in column.iter().enumerate() {
            problem.a.column(j).for_each(|(i, value)| row[i] += value.abs() * factor);
        }
        for (factor, &count) in row.iter_mut().zip(&self.count[problem.n..]) {
            *factor = inverse_mean(*factor, count);
        }
        for (j, factor) in column.iter_mut().enumerate() {
            *factor = inverse_mean(
                problem.a.column(j).map(|(i, value)| value.abs() * row[i]).sum(),
                self.count[j],
            );
        }
    }

    /// The factor on the objective that makes multipliers about as large as variables.
    fn cost_factor(&self, problem: &mut Scaled) -> f64 {
        let (n, factor) = (problem.n, &self.factor);
        let bound = |e: usize| {
            let nearer = problem.lower[e].abs().min(problem.upper[e].abs());
            let size = if nearer > 0.0 { nearer } else { problem.upper[e] - problem.lower[e] };
            if e < n { size / factor[e] } else { size * factor[e] }
        };
        let x = typical((0..n + problem.m).map(bound)).unwrap_or(1.0);
        problem.typical_x = x;
        let gradient = |j: usize| {
            factor[j] * (problem.q[j].abs() + problem.p_diagonal[j].abs() * factor[j] * x)
        };
        typical((0..n).filter(|&j| problem.alive[j]).map(gradient))
            .map_or(1.0, |gradient| COST_WEIGHT * x / gradient)
    }

    /// Divides each row and column of the KKT matrix by the root of its largest entry.
    fn ruiz_pass(&mut self, problem: &Scaled, cost: f64) {
        self.size.fill(0.0);
        let (column, row) = self.factor.split_at(problem.n);
        let (column_size, row_size) = self.size.split_at_mut(problem.n);
        for j in (0..problem.n).filter(|&j| problem.alive[j]) {
            // A semidefinite P has its largest entries on its diagonal.
            let mut largest = cost * problem.p_diagonal[j].abs() * column[j] * column[j];
            for (i, value) in problem.a.column(j) {
                let size = value.abs() * row[i] * column[j];
                largest = larger(largest, size);
                row_size[i] = larger(row_size[i], size);
            }
            column_size[j] = largest;
        }
        for (factor, &size) in self.factor.iter_mut().zip(&self.size) {
            *factor *= inverse_mean(size.sqrt(), 1.0);
        }
    }

    fn apply(&self, problem: &mut Scaled, cost: f64) {
        let n = problem.n;
        let (column, row) = self.factor.split_at(n);
        for j in (0..n).filter(|&j| problem.alive[j]) {
            for p in problem.a.span(j) {
                problem.a.values[p] *= row[problem.a.rows[p] as usize] * column[j];
            }
            for p in problem.p_upper.span(j) {
                problem.p_upper.values[p] *=
                    cost * column[problem.p_upper.rows[p] as usize] * column[j];
            }
            problem.p_diagonal[j] *= cost * column[j] * column[j];
            problem.q[j] *= cost * column[j];
        }
        for (e, &factor) in self.factor.iter().enumerate() {
            let inverse = 1.0 / factor;
            let (unit, shrink) = if e < n { (factor, inverse) } else { (inverse, factor) };
            problem.unit[e] = unit;
            problem.lower[e] *= shrink;
            problem.upper[e] *= shrink;
        }
        problem.cost = cost;
        problem.constant *= cost;
    }
}
