//! A primal-dual point of the scaled problem.

use multiversion::multiversion;

use crate::numeric::sums::{Compensated, Sum, add_symmetric, multiply_both_ways};
use crate::numeric::vector::refill;
use crate::prepare::scaled::Scaled;

/// A point with the products that both the stopping test and the Newton system need.
#[derive(Debug, Default)]
pub(crate) struct Point {
    /// (x, Ax). Only x is kept current between calls of `evaluate`.
    pub activity: Vec<f64>,
    /// (z, y).
    pub multiplier: Vec<f64>,
    pub px: Vec<f64>,
    /// Px + q + Aᵀy.
    pub gradient: Vec<f64>,
    /// Whether `evaluate` compensates its sums.
    pub compensated: bool,
    sums: Vec<Compensated>,
}

impl Point {
    /// Sets the point to zero, which needs no `evaluate`.
    pub(crate) fn reset(&mut self, problem: &Scaled) {
        refill(&mut self.activity, problem.n + problem.m, 0.0);
        refill(&mut self.multiplier, problem.n + problem.m, 0.0);
        refill(&mut self.px, problem.n, 0.0);
        self.gradient.clone_from(&problem.q);
        self.compensated = false;
        self.sums.clear();
        self.sums.reserve(problem.n + problem.m);
    }

    /// Brings the products up to date with x and y.
    pub(crate) fn evaluate(&mut self, problem: &Scaled) {
        if self.compensated {
            return evaluate_compensated(self, problem);
        }
        let (x, ax) = self.activity.split_at_mut(problem.n);
        let y = &self.multiplier[problem.n..];
        products(problem, x, y, &mut self.px, ax, &mut self.gradient);
    }

    /// Gives each variable that rests on a bound the multiplier that makes it stationary.
    pub(crate) fn settle_active_bounds(&mut self, problem: &Scaled) {
        settle_active_bounds(self, problem);
    }
}

#[inline(always)]
fn products<S: Sum>(
    problem: &Scaled,
    x: &[f64],
    y: &[f64],
    px: &mut [S],
    ax: &mut [S],
    gradient: &mut [f64],
) {
    for ((px, &p), &x) in px.iter_mut().zip(&problem.p_diagonal).zip(x) {
        *px = S::product(p, x);
    }
    add_symmetric(&problem.p_upper, x, px);
    ax.fill(S::default());
    multiply_both_ways(
        &problem.a,
        x,
        y,
        ax,
        #[inline(always)]
        |j, mut sum, _| {
            sum.add_sum(1.0, px[j]);
            gradient[j] = sum.plus(problem.q[j]).value();
        },
    );
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn evaluate_compensated(point: &mut Point, problem: &Scaled) {
    point.sums.resize(problem.n + problem.m, Compensated::default());
    let (px, ax) = point.sums.split_at_mut(problem.n);
    let (x, activity) = point.activity.split_at_mut(problem.n);
    products(problem, x, &point.multiplier[problem.n..], px, ax, &mut point.gradient);
    for (value, sum) in point.px.iter_mut().chain(activity).zip(&point.sums) {
        *value = sum.value();
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn settle_active_bounds(point: &mut Point, problem: &Scaled) {
    let [gradient, x, lower, upper] =
        [&point.gradient, &point.activity, &problem.lower, &problem.upper].map(|v| &v[..problem.n]);
    for (j, z) in point.multiplier[..problem.n].iter_mut().enumerate() {
        let slack = if *z > 0.0 { upper[j] - x[j] } else { x[j] - lower[j] };
        *z = if (z.abs() > slack) & (*z * gradient[j] < 0.0) { -gradient[j] } else { *z };
    }
}
