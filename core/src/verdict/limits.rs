//! What ends a solve without a verdict: the limits, and the user's callback.

use std::ops::ControlFlow;

use logqp_kernels::sys::clock::Instant;

use crate::{BackendError, Interrupt, Progress, Settings, Status};

/// A per-iteration callback, which may stop the solve.
pub type Callback<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

/// Why a driver returns.
#[derive(Debug)]
pub(crate) enum Stop {
    With(Status),
    Backend(BackendError),
}

impl From<BackendError> for Stop {
    fn from(error: BackendError) -> Self {
        Self::Backend(error)
    }
}

pub(crate) struct Limits<'a> {
    pub settings: &'a Settings,
    pub callback: Option<Callback<'a>>,
    pub began: Instant,
}

impl Limits<'_> {
    /// Stops the solve if it may not factor again.
    pub(crate) fn check(&self, factorizations: usize) -> Result<(), Stop> {
        let seconds = self.settings.time_limit;
        if self.settings.interrupt.is_some_and(Interrupt::is_set) {
            Err(Stop::With(Status::Interrupted))
        } else if factorizations >= self.settings.iteration_limit() {
            Err(Stop::With(Status::IterationLimit))
        } else if seconds.is_finite() && self.began.elapsed().as_secs_f64() >= seconds {
            Err(Stop::With(Status::TimeLimit))
        } else {
            Ok(())
        }
    }

    /// Tells the callback, and stops the solve if it says so.
    pub(crate) fn tell(&mut self, mut progress: Progress) -> Result<(), Stop> {
        let Some(callback) = &mut self.callback else { return Ok(()) };
        progress.time = self.began.elapsed().as_secs_f64();
        match callback(&progress) {
            ControlFlow::Break(()) => Err(Stop::With(Status::Interrupted)),
            ControlFlow::Continue(()) => Ok(()),
        }
    }
}
