//! What one solve may spend, and the ways in which a piece of work can end.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::time::Duration;

use logqp_kernels::sys::clock::Instant;

use crate::{BackendError, Interrupt, Progress, Resources, Settings, Status};

/// A per-iteration callback, which may stop the solve.
pub type Callback<'a> = &'a dyn Fn(&Progress) -> ControlFlow<()>;

/// How a method ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    /// It has no point to show, and leaves the problem to the next method.
    GaveUp,
    /// An iteration stands ready to go on.
    Started,
    /// Its point passed the check.
    Optimal,
    /// Its points stopped improving.
    Stalled,
    /// It found a ray, and saw no feasible point from which to follow it.
    Ray,
    /// It found a certificate whose margin may be within the tolerance.
    Slight,
    /// P is not semidefinite, but may be so where the equalities hold.
    Indefinite,
    /// The problem is small beside its distance from the origin.
    FarFromOrigin,
    /// The solve ends with this status: a proven verdict, or a limit.
    Final(Status),
}

/// Why a method returns from the middle of its work.
#[derive(Debug)]
pub(crate) enum Stop {
    With(Outcome),
    Backend(BackendError),
}

impl From<BackendError> for Stop {
    fn from(error: BackendError) -> Self {
        Self::Backend(error)
    }
}

impl From<Status> for Stop {
    fn from(status: Status) -> Self {
        Self::With(Outcome::Final(status))
    }
}

/// The factorizations, the clock, the interrupt and the callback of one solve.
pub(crate) struct Budget<'a> {
    spent: Cell<usize>,
    limit: usize,
    /// The count at which the present rung has used up its share.
    share_ends: Cell<usize>,
    began: Instant,
    pub resources: Resources,
    callback: Option<Callback<'a>>,
}

impl<'a> Budget<'a> {
    /// For a solve on which `set_up_time` seconds were spent already.
    pub(crate) fn new(
        settings: &Settings,
        set_up_time: f64,
        callback: Option<Callback<'a>>,
    ) -> Self {
        let now = Instant::now();
        let began = now.checked_sub(Duration::from_secs_f64(set_up_time)).unwrap_or(now);
        let time_limit = Duration::try_from_secs_f64(settings.time_limit).ok();
        let resources = Resources {
            threads: settings.threads,
            memory_limit: settings.memory_limit,
            deadline: time_limit.and_then(|limit| began.checked_add(limit)),
            interrupt: settings.interrupt,
            is_linear: false,
        };
        let (spent, share_ends) = (Cell::new(0), Cell::new(usize::MAX));
        Self { spent, limit: settings.iteration_limit(), share_ends, began, resources, callback }
    }

    /// For work on a finished solve, which only the interrupt stops.
    pub(crate) fn unlimited(settings: &Settings) -> Self {
        let mut budget = Self::new(settings, 0.0, None);
        (budget.limit, budget.resources.deadline) = (usize::MAX, None);
        budget
    }

    /// The factorizations so far.
    pub(crate) fn spent(&self) -> usize {
        self.spent.get()
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    /// Does `work` with at most this many of the factorizations that are left.
    pub(crate) fn with_share<T>(&self, factorizations: usize, work: impl FnOnce() -> T) -> T {
        let outer = self.share_ends.get();
        self.share_ends.set(outer.min(self.spent().saturating_add(factorizations)));
        let result = work();
        self.share_ends.set(outer);
        result
    }

    /// The status to end with, if the time is up or the solve was interrupted.
    pub(crate) fn expired(&self) -> Option<Status> {
        if self.resources.interrupt.is_some_and(Interrupt::is_set) {
            return Some(Status::Interrupted);
        }
        self.resources.deadline.filter(|&end| Instant::now() >= end).map(|_| Status::TimeLimit)
    }

    /// Whether one more factorization is allowed.
    pub(crate) fn check(&self) -> Result<(), Stop> {
        match self.expired() {
            Some(status) => Err(status.into()),
            None if self.spent() >= self.limit => Err(Status::IterationLimit.into()),
            None if self.spent() >= self.share_ends.get() => Err(Stop::With(Outcome::Stalled)),
            None => Ok(()),
        }
    }

    /// Takes one factorization.
    pub(crate) fn draw(&self) -> Result<(), Stop> {
        self.check().map(|()| self.count(1))
    }

    /// Counts work that is done already, as far as the limit goes.
    pub(crate) fn count(&self, factorizations: usize) {
        self.spent.set(self.limit.min(self.spent() + factorizations));
    }

    /// Tells the callback, and stops the solve if it says so.
    pub(crate) fn tell(&self, mut progress: Progress) -> Result<(), Stop> {
        let Some(callback) = self.callback else { return Ok(()) };
        progress.time = self.seconds();
        match callback(&progress) {
            ControlFlow::Break(()) => Err(Status::Interrupted.into()),
            ControlFlow::Continue(()) => Ok(()),
        }
    }
}

/// Exponential backoff: from its second failure in a row, a rung sits out twice as many solves each time.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Backoff {
    pause: u32,
    left: u32,
}

impl Backoff {
    const LONGEST: u32 = 32;

    /// Counts a solve, and says whether the rung may run in it.
    pub(crate) fn allows(&mut self) -> bool {
        let left = self.left;
        self.left = left.saturating_sub(1);
        left == 0
    }

    pub(crate) fn note(&mut self, has_succeeded: bool) {
        self.left = if has_succeeded { 0 } else { self.pause };
        self.pause = if has_succeeded { 0 } else { (2 * self.pause).clamp(2, Self::LONGEST) };
    }
}
