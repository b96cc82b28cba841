//! The best point so far.

use crate::Phase;
use crate::linalg::passes::{clear, copy, fit};
use crate::linalg::products::Products;
use crate::newton::point::Point;
use crate::prepare::scaled::Scaled;

/// How good a point is.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rank {
    /// Whether it was verified to meet the tolerances.
    pub acceptable: bool,
    /// Whether its objective is near enough to the optimal one for that, as far as estimates tell.
    pub plausible: bool,
    /// Whether it is exact on its active set.
    pub exact: bool,
    /// The ratio by which it misses the goal.
    pub merit: f64,
    /// The ratio by which its worst row misses the tolerance.
    pub violation: f64,
    /// The method that reached it.
    pub phase: Phase,
}

impl Rank {
    pub(crate) const WORST: Self = Self {
        acceptable: false,
        plausible: false,
        exact: false,
        merit: f64::INFINITY,
        violation: 0.0,
        phase: Phase::None,
    };

    /// Short of acceptable, a user can do more with a feasible point than with a nearly optimal
    /// one. So a digit of feasibility counts as two more of anything else.
    fn key(self) -> (bool, f64) {
        (
            !self.acceptable,
            self.merit * if self.acceptable { 1.0 } else { self.violation.max(1.0).powi(2) },
        )
    }
}

#[derive(Debug)]
pub(crate) struct Best {
    pub x: Vec<f64>,
    pub multiplier: Vec<f64>,
    pub rank: Rank,
}

impl Default for Best {
    fn default() -> Self {
        Self { x: Vec::new(), multiplier: Vec::new(), rank: Rank::WORST }
    }
}

impl Best {
    pub(crate) fn fit(&mut self, problem: &Scaled) {
        fit(&mut self.x, problem.n);
        fit(&mut self.multiplier, problem.n + problem.m);
    }

    pub(crate) fn reset(&mut self, problem: &Scaled) {
        clear(problem.threads, &mut self.x, problem.n);
        clear(problem.threads, &mut self.multiplier, problem.n + problem.m);
        self.rank = Rank::WORST;
    }

    /// Keeps `point` if it is the best, or is to be `preferred`. Returns whether it did.
    pub(crate) fn offer(
        &mut self,
        point: &Point,
        problem: &Scaled,
        rank: Rank,
        preferred: bool,
    ) -> bool {
        let keeps = preferred || rank.key() < self.rank.key();
        if keeps {
            self.rank = rank;
            copy(problem.threads, &mut self.x, &point.activity[..problem.n]);
            copy(problem.threads, &mut self.multiplier, &point.multiplier);
        }
        keeps
    }

    /// Sets `point` to the one kept.
    pub(crate) fn recall(&self, point: &mut Point, problem: &Scaled, products: &mut Products) {
        point.activity[..problem.n].copy_from_slice(&self.x);
        point.multiplier.copy_from_slice(&self.multiplier);
        point.evaluate(problem, products, false);
    }
}
