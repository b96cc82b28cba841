//! What the iterations keep between steps, sized once.

use crate::backend::LinearBackend;
use crate::newton::linear::LinearSystem;
use crate::newton::point::Point;
use crate::newton::system::Newton;
use crate::prepare::scaled::Scaled;

pub(crate) struct Workspace {
    pub newton: Newton,
    pub point: Point,
    /// The safeguard's kᵢ.
    pub k: Vec<f64>,
}

impl Workspace {
    pub(crate) fn new(backend: Box<dyn LinearBackend>) -> Self {
        Self {
            newton: Newton::new(LinearSystem::new(backend)),
            point: Point::default(),
            k: Vec::new(),
        }
    }

    /// Sizes everything for `problem`; with `expect_updates`, for any bounds that it may get.
    pub(crate) fn load(&mut self, problem: &Scaled, expect_updates: bool) {
        let room = if expect_updates { 2 * (problem.n + problem.m) } else { problem.sides() };
        self.newton.load(problem, room);
        self.newton.linear.reserve(problem);
        self.point.fit(problem);
        self.k.clear();
        self.k.reserve(room);
    }

    /// The linear system, and the vectors besides it that each iteration writes.
    pub(crate) fn split(&mut self) -> (&mut LinearSystem, impl Iterator<Item = &[f64]> + Send) {
        let (Point { activity, multiplier, gradient, .. }, (linear, vectors)) =
            (&self.point, self.newton.split());
        (linear, vectors.into_iter().chain([&activity[..], multiplier, gradient]))
    }
}
