//! Equilibration. Every factor is a power of two, so scaling and unscaling round nothing.
//!
//! Balancing the mean magnitudes of A's rows and columns removes their units. It has one fixed
//! point, which Ruiz's method has not, and negligible entries do not mislead it as they do
//! geometric means. The objective is scaled by its own size, so its units never reach the iteration.

use logqp_kernels::simd::wide;
use logqp_kernels::sys::memory::{is_large, make_room, release};
use logqp_kernels::sys::threads;

use super::presolve::Presolve;
use super::scaled::Scaled;
use super::sizes::Sizes;
use crate::Matrix;
use crate::linalg::matrix::consecutive;
use crate::linalg::passes::{BLOCK, NOTHING, pass, uneven_pass};
use crate::linalg::products::Products;
use crate::linalg::vector::{assign, larger, max_of, refill, sum_of};

/// No factor goes beyond this or its inverse, so that scaled data cannot overflow.
const LARGEST_FACTOR: f64 = 1e30;
/// With fewer passes, a problem in other units takes noticeably more iterations.
const BALANCING_PASSES: usize = 3;
/// How P's diagonal counts against A in the last pass. At 1, a large P unbalances A.
const CURVATURE_WEIGHT: f64 = 0.05;
/// A scaling is kept through updates until the objective's factor is off by more than this.
const COST_DRIFT: f64 = 4.0;

/// The power of two nearest to a positive `x`.
#[inline]
fn power_of_two(x: f64) -> f64 {
    let x = larger(1.0 / LARGEST_FACTOR, x).min(LARGEST_FACTOR) * std::f64::consts::SQRT_2;
    f64::from_bits(x.to_bits() & (0x7ff << 52))
}

#[inline(always)]
fn inverse_mean(sum: f64, count: f64) -> f64 {
    if sum > 0.0 && sum < f64::INFINITY { count / sum } else { 1.0 }
}

/// The factors, with an entry for each column and then each row.
#[derive(Debug, Default)]
pub(crate) struct Scaling {
    /// Data below this are too small for the tolerance to tell from zero.
    pub near_zero: f64,
    factor: Vec<f64>,
    cost: f64,
    typical_x: f64,
    size: Vec<f64>,
    /// Nonzeros in A.
    count: Vec<f64>,
}

impl Scaling {
    /// Makes room for `choose`.
    pub(crate) fn reserve(&mut self, problem: &Scaled) {
        for vector in [&mut self.factor, &mut self.size, &mut self.count] {
            make_room(vector, problem.n + problem.m);
        }
    }

    /// Finds the factors for a problem that was just loaded.
    pub(crate) fn choose(
        &mut self,
        problem: &Scaled,
        presolve: &Presolve,
        products: &mut Products,
    ) {
        let (n, order) = (problem.n, problem.n + problem.m);
        refill(&mut self.factor, order, 1.0);
        refill(&mut self.size, order, 0.0);
        let count = |e: usize| match e.checked_sub(n) {
            None => {
                let values = problem.a.slices(e).1;
                sum_of(values, values, |value, _| f64::from(u8::from(value != 0.0)))
            }
            Some(_) => f64::from(presolve.row_count[problem.origin[e] as usize]),
        };
        assign(&mut self.count, (0..order).map(count));
        for _ in 0..BALANCING_PASSES {
            self.balance(problem, products);
        }
        threads::yield_now();
        let (cost, _) = self.cost_factor(problem);
        wide(
            #[inline(always)]
            || self.ruiz_pass(problem, CURVATURE_WEIGHT * cost),
        );
        threads::yield_now();
        let (cost, typical_x) = self.cost_factor(problem);
        (self.cost, self.typical_x) = (power_of_two(cost), typical_x);
        self.factor.iter_mut().for_each(|factor| *factor = power_of_two(*factor));
        release(&mut self.size);
        release(&mut self.count);
    }

    /// Scales the problem for which the factors were chosen.
    pub(crate) fn apply(&self, problem: &mut Scaled) {
        let (column, row) = self.factor.split_at(problem.n);
        scale_matrix(&mut problem.a, problem.threads, row, column, 1.0);
        scale_matrix(&mut problem.p_upper, problem.threads, column, column, self.cost);
        self.scale_vectors(problem, self.typical_x);
    }

    /// Gives back the memory of many factors, which the scaled problem's units repeat.
    pub(crate) fn shed(&mut self) {
        if is_large(&self.factor) {
            release(&mut self.factor);
        }
    }

    /// Undoes `shed`, while `problem` still has its units.
    pub(crate) fn recall(&mut self, problem: &Scaled) {
        if self.factor.is_empty() {
            let (columns, rows) = problem.unit.split_at(problem.n);
            self.factor.extend(columns.iter().copied().chain(rows.iter().map(|unit| 1.0 / unit)));
        }
    }

    /// Scales new vectors as the matrices already are, unless they call for another scaling.
    pub(crate) fn reuse(&self, problem: &mut Scaled) -> bool {
        let (cost, typical_x) = self.cost_factor(problem);
        let fits = (1.0 / COST_DRIFT..COST_DRIFT).contains(&(cost / self.cost));
        if fits {
            self.scale_vectors(problem, typical_x);
        }
        fits
    }

    /// Brings the mean magnitude in each row of A to 1, and then that in each column.
    fn balance(&mut self, problem: &Scaled, products: &mut Products) {
        let invert = |sums: &mut [f64], counts: &[f64]| {
            sums.iter_mut().zip(counts).for_each(|(sum, &count)| *sum = inverse_mean(*sum, count));
        };
        let (column, row) = self.factor.split_at_mut(problem.n);
        threads::yield_now();
        products.forward::<true>(&problem.a, (column, row));
        invert(row, &self.count[problem.n..]);
        threads::yield_now();
        products.backward::<true>(&problem.a, (row, column));
        invert(column, &self.count);
    }

    /// The factor on the objective that makes multipliers about as large as variables, and the size of
    /// a typical bound.
    fn cost_factor(&self, problem: &Scaled) -> (f64, f64) {
        wide(
            #[inline(always)]
            || Sizes { problem, factor: &self.factor, near_zero: self.near_zero }.weigh_cost(),
        )
    }

    /// Divides each row and column of the KKT matrix by the root of its largest entry.
    #[inline(always)]
    fn ruiz_pass(&mut self, problem: &Scaled, cost: f64) {
        let (column, row) = self.factor.split_at(problem.n);
        let (column_size, row_size) = self.size.split_at_mut(problem.n);
        for j in (0..problem.n).filter(|&j| problem.alive[j]) {
            let (factor, values, mut largest) = (column[j], problem.a.slices(j).1, 0.0);
            if let Some(rows) = problem.a.consecutive_rows(j) {
                largest = max_of(values, &row[rows.clone()], |value, row| value.abs() * row);
                for (size, value) in row_size[rows].iter_mut().zip(values) {
                    *size = larger(*size, value.abs() * factor);
                }
            } else {
                for (i, value) in problem.a.column(j) {
                    largest = larger(largest, value.abs() * row[i]);
                    row_size[i] = larger(row_size[i], value.abs() * factor);
                }
            }
            // A semidefinite P has its largest entries on its diagonal.
            column_size[j] = larger(largest, cost * problem.p_diagonal[j].abs() * factor);
        }
        for (factor, &size) in self.factor.iter_mut().zip(&self.size) {
            *factor *= inverse_mean((size * *factor).sqrt(), 1.0);
        }
    }

    fn scale_vectors(&self, problem: &mut Scaled, typical_x: f64) {
        let Scaled { n, threads, p_diagonal, q, lower, upper, unit, alive, .. } = problem;
        let (n, cost) = (*n, self.cost);
        pass(
            *threads,
            n,
            [p_diagonal, q],
            #[inline(always)]
            |range, [p, q]| {
                let factors = self.factor[range.clone()].iter().zip(&alive[range]);
                for ((p, q), (&factor, &alive)) in p.iter_mut().zip(q).zip(factors) {
                    *p *= if alive { cost * factor * factor } else { 1.0 };
                    *q *= cost * factor;
                }
                NOTHING
            },
        );
        pass(
            *threads,
            self.factor.len(),
            [lower, upper, unit],
            #[inline(always)]
            |range, [lower, upper, unit]| {
                let entities = lower.iter_mut().zip(upper).zip(unit).zip(range.clone());
                for ((((lower, upper), unit), e), &factor) in entities.zip(&self.factor[range]) {
                    let inverse = 1.0 / factor;
                    let shrink = if e < n { inverse } else { factor };
                    *unit = if e < n { factor } else { inverse };
                    (*lower, *upper) = (*lower * shrink, *upper * shrink);
                }
                NOTHING
            },
        );
        (problem.cost, problem.typical_x) = (cost, typical_x);
        problem.constant *= cost;
    }
}

fn scale_matrix(matrix: &mut Matrix, threads: usize, row: &[f64], column: &[f64], all: f64) {
    let (starts, rows, values) = (&matrix.starts[..], &matrix.rows[..], &mut matrix.values);
    let first = |block: usize| column.len().min(block * BLOCK);
    let blocks = if values.is_empty() { 0 } else { column.len().div_ceil(BLOCK) };
    uneven_pass(
        threads,
        blocks,
        |_, block| starts[first(block)] as usize,
        [values],
        #[inline(always)]
        |block, [mut rest]| {
            for j in first(block)..first(block + 1) {
                let (rows, factor) =
                    (&rows[starts[j] as usize..starts[j + 1] as usize], all * column[j]);
                let values = rest.split_off_mut(..rows.len()).unwrap_or_default().iter_mut();
                match consecutive(rows) {
                    Some(rows) => {
                        values.zip(&row[rows]).for_each(|(value, row)| *value *= row * factor)
                    }
                    None => {
                        values.zip(rows).for_each(|(value, &i)| *value *= row[i as usize] * factor)
                    }
                }
            }
            NOTHING
        },
    );
}
