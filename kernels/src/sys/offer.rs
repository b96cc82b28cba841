//! Work that the caller offers to its helpers, and withdraws when it is done. A rayon scope would wait for
//! each helper to show up, which on a busy machine takes longer than the work.
//!
//! No lock is held during the work, so a helper may accept the same offer again from inside it.
//! `tests/offer.rs` checks this file in every interleaving.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::sync::atomic::AtomicUsize;
use super::sync::{Condvar, Mutex, MutexGuard};

type Panic = Box<dyn Any + Send>;

pub(super) struct Offer<W> {
    state: Mutex<State<W>>,
    /// The helpers at work. It changes only under the lock, and may be watched without.
    busy: AtomicUsize,
    done: Condvar,
}

struct State<W> {
    work: Option<W>,
    panic: Option<Panic>,
    is_awaited: bool,
}

impl<W: Copy> Offer<W> {
    pub(super) fn new(work: W) -> Self {
        let state = Mutex::new(State { work: Some(work), panic: None, is_awaited: false });
        Self { state, busy: AtomicUsize::new(0), done: Condvar::new() }
    }

    fn lock(&self) -> MutexGuard<'_, State<W>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Calls `run` on the work, unless it has been withdrawn.
    pub(super) fn accept(&self, run: impl FnOnce(W)) {
        let state = self.lock();
        let Some(work) = state.work else { return };
        self.busy.fetch_add(1, Relaxed);
        drop(state);
        let panic = catch_unwind(AssertUnwindSafe(|| run(work))).err();
        let mut state = self.lock();
        state.panic = state.panic.take().or(panic);
        if self.busy.fetch_sub(1, Release) == 1 && state.is_awaited {
            self.done.notify_one();
        }
    }

    /// Returns once no helper is at work or can begin, with a helper's panic if there was one. Before it
    /// sleeps, `spin` may watch for a while whether they are done.
    pub(super) fn withdraw(&self, spin: impl FnOnce(&dyn Fn() -> bool)) -> Option<Panic> {
        self.lock().work = None;
        let is_done = || self.busy.load(Acquire) == 0;
        spin(&is_done);
        let mut state = self.lock();
        state.is_awaited = true;
        while !is_done() {
            state = self.done.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        state.panic.take()
    }
}
