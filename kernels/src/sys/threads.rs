//! The threads that help a solve.
//!
//! Inside a rayon pool, they are that pool's. Anywhere else they start when first needed and end
//! with the call into the library, so that none exists between calls and a process may fork. The
//! caller takes work from the same queue as its helpers, and so never depends on one showing up.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::limits;

/// An idle helper looks for work this long before it sleeps: waking takes as long as a short job.
const LINGER: Duration = Duration::from_micros(400);
/// No work is cut into more shares than this, whatever the setting.
const MOST_THREADS: usize = 256;

/// The threads that the setting `threads` stands for. It may ask the system, which is slow.
pub fn count(threads: usize) -> usize {
    match threads {
        0 if rayon_core::current_thread_index().is_some() => rayon_core::current_num_threads(),
        0 => asked_by_environment().unwrap_or_else(cores),
        _ => threads,
    }
    .min(MOST_THREADS)
}

/// The same for `work`, in units of what a second thread needs to pay. Unless the setting names a
/// count, each further thread needs as much again.
pub fn count_for(threads: usize, work: f64) -> usize {
    match threads {
        _ if work < 1.0 => 1,
        0 => count(0).min(1 + work.min(MOST_THREADS as f64) as usize),
        _ => count(threads),
    }
}

/// Process pools set these, so that their workers do not all take every core.
fn asked_by_environment() -> Option<usize> {
    ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"].into_iter().find_map(|name| {
        let count = std::env::var(name).ok()?.split(',').next()?.trim().parse().ok()?;
        (count > 0).then_some(count)
    })
}

fn cores() -> usize {
    let cores =
        CORES.get().unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    CORES.set((KEEPERS.get() > 0).then_some(cores));
    cores
}

/// Calls `work` on each of `items`, on at most `threads` threads.
#[inline]
pub fn for_each<I>(threads: usize, items: I, work: impl Fn(I::Item) + Sync)
where
    I: Iterator + Send,
{
    let threads = threads.min(items.size_hint().1.unwrap_or(threads));
    if threads <= 1 {
        return items.for_each(work);
    }
    let queue = Mutex::new(items);
    broadcast(threads, &|| std::iter::from_fn(|| take(&queue)).for_each(&work));
}

/// The same on one thread for each of `tools`, which it has to itself.
pub fn for_each_with<T: Send, I>(tools: &mut [T], items: I, work: impl Fn(&mut T, I::Item) + Sync)
where
    I: Iterator + Send,
{
    let queue = Mutex::new(items);
    for_each(tools.len(), tools.iter_mut(), |tool| {
        std::iter::from_fn(|| take(&queue)).for_each(|item| work(tool, item));
    });
}

fn take<I: Iterator>(queue: &Mutex<I>) -> Option<I::Item> {
    queue.lock().unwrap_or_else(PoisonError::into_inner).next()
}

/// Runs `work` here, and on up to `threads − 1` others meanwhile.
fn broadcast(threads: usize, work: &(dyn Fn() + Sync)) {
    if rayon_core::current_thread_index().is_some() {
        return rayon_core::in_place_scope(|scope| {
            (1..threads.min(rayon_core::current_num_threads()))
                .for_each(|_| scope.spawn(|_| work()));
            work();
        });
    }
    with_team(|team| {
        let job = Job::new(work, threads - 1);
        team.post(SHARED, &job);
        team.board.finish(SHARED, &job, work);
    });
}

/// Runs `work` here, and meanwhile `errand` on a helper, which then joins whatever `work` shares out.
pub fn beside<R>(threads: usize, errand: impl FnOnce() + Send, work: impl FnOnce() -> R) -> R {
    if threads <= 1 {
        errand();
        return work();
    }
    if rayon_core::current_thread_index().is_some() {
        return rayon_core::in_place_scope(|scope| {
            scope.spawn(|_| errand());
            work()
        });
    }
    let (_pool, queue) = (keep(), Mutex::new(std::iter::once(errand)));
    let run_errand = || take(&queue).into_iter().for_each(|errand| errand());
    let job = Job::new(&run_errand, 1);
    let board = with_team(|team| {
        team.post(ERRAND, &job);
        team.board.clone()
    });
    board.finish(ERRAND, &job, || {
        let result = work();
        run_errand();
        result
    })
}

/// A long errand calls this between its steps, so that work which is shared out meanwhile does not
/// wait for its end.
pub fn lend_a_hand() {
    if let Some((board, index)) = SERVED.try_with(Cell::take).ok().flatten() {
        board.take_part(SHARED, index);
        SERVED.set(Some((board, index)));
    }
}

fn with_team<R>(work: impl FnOnce(&mut Team) -> R) -> R {
    // A child forked from a callback has its parent's team, but none of the threads.
    let kept = TEAM.try_with(Cell::take).ok().flatten();
    let mut team =
        kept.filter(|team| team.board.process == std::process::id()).unwrap_or_else(Team::new);
    let result = work(&mut team);
    if KEEPERS.get() > 0 {
        TEAM.try_with(|kept| kept.set(Some(team))).unwrap_or_default();
    }
    result
}

thread_local! {
    static TEAM: Cell<Option<Team>> = const { Cell::new(None) };
    /// What the system said, for as long as there is a keeper.
    static CORES: Cell<Option<usize>> = const { Cell::new(None) };
    /// In a helper on an errand, its board and its number.
    static SERVED: Cell<Option<(Arc<Board>, usize)>> = const { Cell::new(None) };
    static KEEPERS: Cell<usize> = const { Cell::new(0) };
}

/// While one lives, this thread keeps its helpers from one job to the next.
#[derive(Debug)]
pub struct Keeper(std::marker::PhantomData<*const ()>);

/// See [`Keeper`].
#[must_use]
pub fn keep() -> Keeper {
    KEEPERS.set(KEEPERS.get() + 1);
    Keeper(std::marker::PhantomData)
}

impl Drop for Keeper {
    fn drop(&mut self) {
        KEEPERS.set(KEEPERS.get() - 1);
        if KEEPERS.get() == 0 {
            CORES.set(None);
            drop(TEAM.try_with(Cell::take));
        }
    }
}

struct Job<'a> {
    work: &'a (dyn Fn() + Sync),
    helpers: usize,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl<'a> Job<'a> {
    fn new(work: &'a (dyn Fn() + Sync), helpers: usize) -> Self {
        Self { work, helpers, panic: Mutex::new(None) }
    }
}

/// The board's slots, in the order in which a helper looks at them.
const ERRAND: usize = 0;
const SHARED: usize = 1;

#[derive(Default)]
struct Slot {
    /// The open [`Job`], or null.
    job: AtomicPtr<()>,
    /// Helpers that may have read `job`.
    busy: AtomicUsize,
}

/// Where a team's jobs are posted.
#[derive(Default)]
struct Board {
    slots: [Slot; 2],
    posted: AtomicUsize,
    closed: AtomicBool,
    process: u32,
}

struct Team {
    board: Arc<Board>,
    helpers: Vec<JoinHandle<()>>,
    /// The most helpers: one for each other core, or as many as the system granted.
    room: usize,
}

impl Team {
    fn new() -> Self {
        let board = Arc::new(Board { process: std::process::id(), ..Board::default() });
        Self { board, helpers: Vec::new(), room: cores() - 1 }
    }

    /// Opens `job`. The board must `finish` it before it goes away.
    fn post(&mut self, slot: usize, job: &Job<'_>) {
        let helpers = job.helpers;
        while self.helpers.len() < helpers.min(self.room) {
            let (board, index) = (self.board.clone(), self.helpers.len());
            let spawn = || {
                std::thread::Builder::new().name("logqp".into()).spawn(move || board.serve(index))
            };
            match limits::has_room_for_a_thread().then(spawn) {
                Some(Ok(helper)) => self.helpers.push(helper),
                _ => self.room = index,
            }
        }
        self.board.slots[slot].job.store(std::ptr::from_ref(job).cast_mut().cast(), SeqCst);
        self.board.posted.fetch_add(1, SeqCst);
        self.helpers.iter().take(helpers).for_each(|helper| helper.thread().unpark());
    }
}

impl Drop for Team {
    fn drop(&mut self) {
        self.board.closed.store(true, SeqCst);
        self.board.posted.fetch_add(1, SeqCst);
        for helper in self.helpers.drain(..) {
            if self.board.process == std::process::id() {
                helper.thread().unpark();
                helper.join().unwrap_or_default();
            } else {
                std::mem::forget(helper);
            }
        }
    }
}

/// Waits a few microseconds for `condition`, and then offers the core to other threads.
fn spin_until(condition: impl Fn() -> bool) -> bool {
    for _ in 0..256 {
        if condition() {
            return true;
        }
        std::hint::spin_loop();
    }
    std::thread::yield_now();
    false
}

impl Board {
    /// Runs the caller's `own` part of `job`, and waits for the helpers that took part.
    fn finish<R>(&self, slot: usize, job: &Job<'_>, own: impl FnOnce() -> R) -> R {
        let (own, slot) = (catch_unwind(AssertUnwindSafe(own)), &self.slots[slot]);
        slot.job.store(std::ptr::null_mut(), SeqCst);
        while !spin_until(|| slot.busy.load(SeqCst) == 0) && self.process == std::process::id() {}
        let helpers = job.panic.lock().unwrap_or_else(PoisonError::into_inner).take();
        own.and_then(|result| helpers.map_or(Ok(result), Err))
            .unwrap_or_else(|panic| resume_unwind(panic))
    }

    fn serve(self: Arc<Self>, index: usize) {
        let (mut seen, mut idle_since) = (0, Instant::now());
        while !self.closed.load(SeqCst) {
            if !spin_until(|| self.posted.load(SeqCst) != seen) {
                if idle_since.elapsed() > LINGER {
                    std::thread::park();
                    idle_since = Instant::now();
                }
                continue;
            }
            seen = self.posted.load(SeqCst);
            if !self.slots[ERRAND].job.load(SeqCst).is_null() {
                SERVED.set(Some((self.clone(), index)));
                self.take_part(ERRAND, index);
                SERVED.set(None);
            }
            self.take_part(SHARED, index);
            idle_since = Instant::now();
        }
    }

    /// Runs the job in `slot`, if there is one for the helper `index`.
    fn take_part(&self, slot: usize, index: usize) {
        let slot = &self.slots[slot];
        if slot.job.load(SeqCst).is_null() {
            return;
        }
        slot.busy.fetch_add(1, SeqCst);
        // SAFETY: `finish` clears the pointer and then waits for `busy` to be zero before its job
        // goes away. This thread counted itself before reading, so it sees null or a live job.
        if let Some(job) = unsafe { slot.job.load(SeqCst).cast::<Job<'_>>().as_ref() }
            && index < job.helpers
            && let Err(panic) = catch_unwind(AssertUnwindSafe(job.work))
        {
            *job.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic);
        }
        slot.busy.fetch_sub(1, SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_is_done_once_and_a_panic_reaches_the_caller() {
        let _pool = keep();
        let mut counts = [0; 100];
        for threads in (1..5).cycle().take(400) {
            for_each(threads, counts.iter_mut(), |count| *count += 1);
        }
        assert_eq!(counts, [400; 100]);
        assert!(catch_unwind(|| for_each(2, 0..100, |item| assert!(item < 99))).is_err());
    }

    #[test]
    fn the_work_bounds_the_count_that_is_not_set() {
        let pool = rayon_core::ThreadPoolBuilder::new().num_threads(16).build().unwrap();
        let counts = pool.install(|| [0.5, 1.0, 4.0, 1e9].map(|work| count_for(0, work)));
        assert_eq!((counts, count_for(8, 1.0)), ([1, 2, 5, 16], 8));
    }

    #[test]
    fn an_errand_runs_once_beside_shared_work() {
        let (mut errands, mut counts) = (0, [0; 50]);
        for threads in (1..4).cycle().take(300) {
            let share = || for_each(threads, counts.iter_mut(), |count| *count += 1);
            beside(threads, || errands += 1, share);
        }
        assert_eq!((errands, counts), (300, [300; 50]));
        assert!(catch_unwind(|| beside(2, || panic!("in the errand"), || ())).is_err());
    }

    /// The errand lasts until both shares are under way at once, which needs its thread.
    #[test]
    fn a_helper_on_an_errand_takes_part_in_shared_work() {
        let (threads, begun, met) = (count(0).min(2), AtomicUsize::new(0), AtomicUsize::new(0));
        let end = Instant::now() + Duration::from_secs(60);
        let wait = |meanwhile: fn()| {
            while begun.load(SeqCst) < 2 && Instant::now() < end {
                meanwhile();
                std::thread::yield_now();
            }
        };
        let share = |_| {
            begun.fetch_add(1, SeqCst);
            wait(|| ());
            met.fetch_add(begun.load(SeqCst), SeqCst);
        };
        if threads == 2 {
            beside(2, || wait(lend_a_hand), || for_each(2, 0..2, share));
            assert_eq!(met.into_inner(), 4);
        }
    }
}
