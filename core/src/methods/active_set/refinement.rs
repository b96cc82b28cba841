//! Iterative refinement, for a P so nearly singular that its factor gives x only a few digits.
//!
//! The residual of Px + q + Aᵀy + z = 0 is summed with twice the digits. It then counts as a change of the costs,
//! which the method follows like any other.

use logqp_kernels::simd::{dot, wide};
use logqp_kernels::vectorized;

use super::ActiveSet;
use crate::Problem;
use crate::linalg::sums::{Compensated, add_symmetric};
use crate::linalg::vector::{assign, max_of, refill};

/// x is right once a step moves it by no more than this share of its size.
const SETTLED: f64 = 1e-7;
/// Each step must be at most this share of the one before.
const CONTRACTION: f64 = 0.5;

impl ActiveSet {
    /// Refines the optimum if P needs that, and returns whether x is then right. The arguments are `search`'s.
    pub(crate) fn refine(
        &mut self,
        problem: &Problem,
        budget: f64,
        must_stop: impl Fn() -> bool,
    ) -> bool {
        let (n, mut last) = (problem.ncols(), f64::INFINITY);
        while self.hessian.is_nearly_singular() && last > SETTLED * self.size {
            assign(&mut self.unrefined, self.activity[..n].iter().copied());
            wide(
                #[inline(always)]
                || self.find_residual(problem),
            );
            vectorized!(simd => {
                self.hessian.whiten(simd, 0, [&mut self.gradient_change]);
                for &slot in &self.working.slots {
                    let first = self.pool.members[slot].first;
                    self.pool.members[slot].measured -= dot(simd, self.pool.normal(slot), &self.gradient_change[first..]);
                }
                self.settle(simd, problem);
                self.collect_change(simd);
                self.measure(simd, problem);
            });
            let is_optimal = self.search(problem, budget, &must_stop);
            let step = max_of(&self.unrefined, &self.activity[..n], |old, new| (new - old).abs());
            if !is_optimal || step.is_nan() || step > CONTRACTION * last {
                return false;
            }
            last = step;
        }
        true
    }

    #[inline(always)]
    fn find_residual(&mut self, problem: &Problem) {
        let (n, sign) = (problem.ncols(), problem.sign());
        refill(&mut self.sums, n, Compensated::default());
        add_symmetric(problem.p(), &self.activity[..n], &mut self.sums);
        let multipliers = &mut self.multipliers;
        refill(multipliers, self.activity.len(), 0.0);
        for (&slot, held) in self.working.slots.iter().zip(&self.working.held) {
            multipliers[self.pool.members[slot].entity] = held.multiplier;
        }
        for (j, residual) in self.gradient_change.iter_mut().rev().enumerate() {
            let mut sum = Compensated::default().plus(sign * problem.q()[j]).plus(multipliers[j]);
            sum.add_sum(sign, self.sums[j]);
            problem.a().column(j).for_each(|(i, value)| sum.add(value, multipliers[n + i]));
            *residual = sum.value();
        }
    }
}
