//! A primal-dual point of the scaled problem.

use logqp_kernels::simd::wide;

use crate::linalg::passes::{NOTHING, clear, copy, fit, pass};
use crate::linalg::products::Products;
use crate::linalg::sums::{Compensated, add_symmetric, multiply_both_ways};
use crate::linalg::vector::{parts, refill};
use crate::prepare::scaled::Scaled;

/// A point with the products that both the stopping test and the Newton system need.
#[derive(Debug, Default)]
pub(crate) struct Point {
    /// (x, Ax). Only x is kept current between calls of `evaluate`.
    pub activity: Vec<f64>,
    /// (z, y).
    pub multiplier: Vec<f64>,
    /// What P off its diagonal adds to Px; empty if there is nothing there.
    pub coupling: Vec<f64>,
    /// Px + q + Aᵀy.
    pub gradient: Vec<f64>,
    /// Whether `evaluate` compensates its sums.
    pub compensated: bool,
    sums: Vec<Compensated>,
}

impl Point {
    /// Sizes the vectors, for `reset` to set.
    pub(crate) fn fit(&mut self, problem: &Scaled) {
        fit(&mut self.activity, problem.n + problem.m);
        fit(&mut self.multiplier, problem.n + problem.m);
        fit(&mut self.coupling, if problem.p_upper.nnz() > 0 { problem.n } else { 0 });
        fit(&mut self.gradient, problem.n);
        self.sums.clear();
        self.sums.reserve(problem.n + problem.m);
    }

    /// Sets the point to zero, which needs no `evaluate`.
    pub(crate) fn reset(&mut self, problem: &Scaled) {
        for vector in [&mut self.activity, &mut self.multiplier, &mut self.coupling] {
            clear(problem.threads, vector, vector.len());
        }
        copy(problem.threads, &mut self.gradient, &problem.q);
        self.compensated = false;
    }

    /// Brings the products up to date with x and y. With `settle`, each variable that rests on a
    /// bound also gets the multiplier that makes it stationary.
    pub(crate) fn evaluate(&mut self, problem: &Scaled, products: &mut Products, settle: bool) {
        let (compensated, coupled) = (self.compensated, problem.p_upper.nnz() > 0);
        if compensated {
            wide(
                #[inline(always)]
                || self.multiply_compensated(problem),
            );
        }
        let ((x, ax), (z, y)) =
            (self.activity.split_at_mut(problem.n), self.multiplier.split_at_mut(problem.n));
        if !compensated {
            products.both(&problem.a, (x, ax), (y, &mut self.gradient));
            if coupled {
                products.symmetric::<false>(&problem.p_upper, (x, &mut self.coupling));
            }
        }
        pass(
            problem.threads,
            problem.n,
            [&mut self.gradient, z],
            #[inline(always)]
            |range, [gradient, z]| {
                let [x, p, q, lower, upper] = parts(
                    [x, &problem.p_diagonal, &problem.q, &problem.lower, &problem.upper],
                    &range,
                );
                let (gradient, z) = (&mut gradient[..x.len()], &mut z[..x.len()]);
                if !compensated && coupled {
                    let coupling = &self.coupling[range.start..][..x.len()];
                    (0..x.len()).for_each(|j| gradient[j] += p[j] * x[j] + coupling[j] + q[j]);
                } else if !compensated {
                    (0..x.len()).for_each(|j| gradient[j] += p[j] * x[j] + q[j]);
                }
                if settle {
                    for j in 0..x.len() {
                        let (above, below) = (upper[j] - x[j], x[j] - lower[j]);
                        let rests = z[j].abs() > if z[j] > 0.0 { above } else { below };
                        z[j] = if rests & (z[j] * gradient[j] < 0.0) { -gradient[j] } else { z[j] };
                    }
                }
                NOTHING
            },
        );
    }

    /// What the activity of the row `e` lacks of `bound`, with all the digits that `evaluate` had.
    #[inline]
    pub(crate) fn shortfall(&self, e: usize, bound: f64) -> f64 {
        if self.compensated { -self.sums[e].plus(-bound).value() } else { bound - self.activity[e] }
    }

    #[inline(always)]
    fn multiply_compensated(&mut self, problem: &Scaled) {
        refill(&mut self.sums, problem.n + problem.m, Compensated::default());
        let (px, ax) = self.sums.split_at_mut(problem.n);
        let (x, activity) = self.activity.split_at_mut(problem.n);
        for ((px, &p), &x) in px.iter_mut().zip(&problem.p_diagonal).zip(&*x) {
            px.add(p, x);
        }
        add_symmetric(&problem.p_upper, x, px);
        multiply_both_ways(
            &problem.a,
            x,
            &self.multiplier[problem.n..],
            ax,
            #[inline(always)]
            |j, mut sum, _| {
                sum.add_sum(1.0, px[j]);
                self.gradient[j] = sum.plus(problem.q[j]).value();
            },
        );
        activity.iter_mut().zip(&*ax).for_each(|(value, sum)| *value = sum.value());
        for (j, value) in self.coupling.iter_mut().enumerate() {
            *value = px[j].plus(-problem.p_diagonal[j] * x[j]).value();
        }
    }
}
