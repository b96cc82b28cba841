//! Many problems at once. Each member is solved on one thread, and from the same state whatever
//! came before it, so results do not depend on how many threads there are.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use logqp_core::internal::Usage;
use logqp_core::{
    Engine, Error, Gradients, Problem, Progress, Settings, Solution, Tangent, Update,
};
use logqp_kernels::sys::threads;

/// How often the calling thread polls once it has run out of members.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Solves unrelated problems, on as many threads as `settings` allows. A member that is refused
/// has its own error, and the rest are solved.
pub fn solve_batch(problems: &[Problem], settings: &Settings) -> Vec<Result<Solution, Error>> {
    run(problems.len(), settings, &mut |_| ControlFlow::Continue(()), |worker, k| {
        worker.solve(Member::Own(&problems[k]))
    })
    .into_iter()
    .flatten()
    .collect()
}

/// Like [`solve_batch`], for `base` changed by each of `updates`. Where those leave P and A alone,
/// each thread checks, orders and analyzes the matrices once.
pub fn solve_variants(
    base: &Problem,
    updates: &[Update<'_>],
    settings: &Settings,
) -> Vec<Result<Solution, Error>> {
    run(updates.len(), settings, &mut |_| ControlFlow::Continue(()), |worker, k| {
        worker.solve(Member::Variant(base, updates[k]))
    })
    .into_iter()
    .flatten()
    .collect()
}

/// One problem of a batch.
#[derive(Clone, Copy)]
pub enum Member<'a> {
    /// A problem with its own matrices.
    Own(&'a Problem),
    /// The batch's one base problem, with changes.
    Variant(&'a Problem, Update<'a>),
}

/// What one thread keeps between members.
pub struct Worker<'a> {
    settings: Settings,
    shared: Option<(Problem, Engine)>,
    poll: &'a mut dyn FnMut() -> ControlFlow<()>,
}

impl Worker<'_> {
    /// Solves `member`.
    pub fn solve(&mut self, member: Member<'_>) -> Result<Solution, Error> {
        self.with(member, |problem, engine, poll| {
            let poll = RefCell::new(poll);
            engine.solve(problem, Some(&|_: &Progress| poll.borrow_mut()()))?;
            Ok(engine.take_solution())
        })
    }

    /// The gradients at the `optimum` of `member`, from those with respect to (x, y, z).
    pub fn vjp(
        &mut self,
        member: Member<'_>,
        optimum: [&[f64]; 3],
        seeds: [&[f64]; 3],
        smoothing: f64,
    ) -> Result<Gradients, Error> {
        self.with(member, |problem, engine, _| {
            engine.adopt(problem, optimum)?;
            engine.vjp(problem, seeds, smoothing)
        })
    }

    /// The rates of that optimum, from those of the data.
    pub fn jvp(
        &mut self,
        member: Member<'_>,
        optimum: [&[f64]; 3],
        rates: Update<'_>,
        smoothing: f64,
    ) -> Result<Tangent, Error> {
        self.with(member, |problem, engine, _| {
            engine.adopt(problem, optimum)?;
            engine.jvp(problem, &rates, smoothing)
        })
    }

    fn with<T>(
        &mut self,
        member: Member<'_>,
        work: impl FnOnce(
            &Problem,
            &mut Engine,
            &mut dyn FnMut() -> ControlFlow<()>,
        ) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let engine = |problem: &Problem, usage: Usage| {
            Engine::new(problem, self.settings.clone(), crate::backends::KIT, usage)
        };
        match member {
            Member::Own(problem) => work(problem, &mut engine(problem, Usage::Once)?, self.poll),
            Member::Variant(base, update) => {
                let Some(update) = update.of_all_vectors(base) else {
                    let problem = update.applied_for(base, &self.settings)?;
                    return work(&problem, &mut engine(&problem, Usage::Once)?, self.poll);
                };
                let (problem, engine) = match &mut self.shared {
                    Some(shared) => shared,
                    none => none.insert((base.clone(), engine(base, Usage::Independent)?)),
                };
                engine.update(problem, &update)?;
                work(problem, engine, self.poll)
            }
        }
    }
}

/// Does `work` for each of `count` members. The calling thread gives `poll` the number that are
/// done now and then. If that stops the batch, the members not begun are `None`.
pub fn run<T: Send>(
    count: usize,
    settings: &Settings,
    poll: &mut dyn FnMut(usize) -> ControlFlow<()>,
    work: impl Fn(&mut Worker<'_>, usize) -> T + Sync,
) -> Vec<Option<T>> {
    let helpers = threads::count(settings.threads).min(count).saturating_sub(1);
    let mut alone = settings.clone();
    (alone.threads, alone.warm_start) = (1, false);
    let results: Vec<Mutex<Option<T>>> = (0..count).map(|_| Mutex::new(None)).collect();
    let ([next, done, busy], stopped) =
        ([const { AtomicUsize::new(0) }; 3], AtomicBool::new(false));
    let go_on = || {
        if stopped.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    let serve = |poll: &mut dyn FnMut() -> ControlFlow<()>| {
        let mut worker = Worker { settings: alone.clone(), shared: None, poll };
        while (worker.poll)().is_continue() {
            let k = next.fetch_add(1, Ordering::Relaxed);
            let Some(result) = results.get(k) else { break };
            *result.lock().unwrap_or_else(PoisonError::into_inner) = Some(work(&mut worker, k));
            done.fetch_add(1, Ordering::Relaxed);
        }
    };
    let caller = std::thread::current();
    let help = || {
        let _leaves = Busy::new(&busy, &caller);
        serve(&mut { go_on });
    };
    let lead = || {
        let mut ask = || {
            stopped.fetch_or(poll(done.load(Ordering::Relaxed)).is_break(), Ordering::Relaxed);
            go_on()
        };
        serve(&mut ask);
        while busy.load(Ordering::Acquire) > 0 {
            std::thread::park_timeout(POLL_INTERVAL);
            let _ = ask();
        }
    };
    threads::with_helpers(helpers, &help, lead);
    results
        .into_iter()
        .map(|result| result.into_inner().unwrap_or_else(PoisonError::into_inner))
        .collect()
}

/// Counts a helper while it works, and wakes the caller when it leaves.
struct Busy<'a>(&'a AtomicUsize, &'a std::thread::Thread);

impl<'a> Busy<'a> {
    fn new(count: &'a AtomicUsize, caller: &'a std::thread::Thread) -> Self {
        count.fetch_add(1, Ordering::AcqRel);
        Self(count, caller)
    }
}

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::AcqRel);
        self.1.unpark();
    }
}
