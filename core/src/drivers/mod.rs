//! The iterations. They know the Newton system and the monitor, and no backend.

mod accelerated;
mod fallback;
pub(crate) mod paper;
mod polish;
mod regularization;
mod start;
mod step;
mod strategy;

pub(crate) use start::Guess;

use crate::backend::LinearBackend;
use crate::newton::linear::LinearSystem;
use crate::newton::point::Point;
use crate::newton::system::{Newton, Relaxation};
use crate::prepare::scaled::Scaled;
use crate::verdict::limits::Stop;
use crate::verdict::monitor::Monitor;
use crate::{Method, Status};

/// What the drivers keep between iterations, sized once.
pub(crate) struct Workspace {
    pub newton: Newton,
    pub point: Point,
    anchor: fallback::Anchor,
}

impl Workspace {
    pub(crate) fn new(backend: Box<dyn LinearBackend>) -> Self {
        Self {
            newton: Newton::new(LinearSystem::new(backend)),
            point: Point::default(),
            anchor: fallback::Anchor::default(),
        }
    }

    pub(crate) fn load(&mut self, problem: &Scaled) {
        self.newton.load(problem);
        self.anchor.reserve(problem.n + problem.m);
    }
}

/// Runs the method that the settings name.
pub(crate) fn run(
    workspace: &mut Workspace,
    monitor: &mut Monitor<'_>,
    guess: Option<&Guess>,
) -> Stop {
    workspace.point.reset(monitor.scaled);
    workspace.newton.relaxation = Relaxation::default();
    let result = match monitor.settings.method {
        Method::Accelerated => {
            monitor.delivery.solution.path = None;
            strategy::solve(workspace, monitor, guess)
        }
        _ => paper::solve(workspace, monitor),
    };
    result.map_or_else(|stop| stop, |status: Status| Stop::With(status))
}
