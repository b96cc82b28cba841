//! The best point so far.

use crate::newton::point::Point;
use crate::numeric::vector::refill;
use crate::prepare::scaled::Scaled;

#[derive(Debug, Default)]
pub(crate) struct Best {
    pub x: Vec<f64>,
    pub multiplier: Vec<f64>,
}

impl Best {
    pub(crate) fn reset(&mut self, problem: &Scaled) {
        refill(&mut self.x, problem.n, 0.0);
        refill(&mut self.multiplier, problem.n + problem.m, 0.0);
    }

    pub(crate) fn keep(&mut self, point: &Point) {
        let n = self.x.len();
        self.x.copy_from_slice(&point.activity[..n]);
        self.multiplier.copy_from_slice(&point.multiplier);
    }

    /// Sets `point` to the one kept.
    pub(crate) fn recall(&self, point: &mut Point, problem: &Scaled) {
        point.activity[..problem.n].copy_from_slice(&self.x);
        point.multiplier.copy_from_slice(&self.multiplier);
        point.evaluate(problem);
    }
}
