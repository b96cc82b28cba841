//! The rayon pool that helps the calling thread.
//!
//! A caller that is inside a rayon pool is helped by that one. Any other gets a pool of its own,
//! which starts when first needed and ends with the call into the library. So no thread exists
//! between calls, and the process may fork, which rayon's global pool would not survive.

use std::cell::{Cell, OnceCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

use super::limits;
use super::offer::Offer;

/// A thread that waits stays awake this long, since waking takes as long as a short job.
const AWAKE: Duration = Duration::from_micros(400);

thread_local! {
    /// The caller's pool and the machine's cores, for as long as there is a keeper.
    static POOL: Cell<Option<Rc<Pool>>> = const { Cell::new(None) };
    static CORES: Cell<Option<usize>> = const { Cell::new(None) };
    static KEEPERS: Cell<usize> = const { Cell::new(0) };
    /// In a helper of ours: whether its pool has ended, and whether it is in `stay_awake`.
    static ENDED: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
    static STAYS_AWAKE: Cell<bool> = const { Cell::new(false) };
}

/// While one lives, this thread keeps its pool from one job to the next.
#[derive(Debug)]
pub struct Keeper(std::marker::PhantomData<*const ()>);

/// See [`Keeper`].
#[must_use]
pub fn keep() -> Keeper {
    KEEPERS.set(KEEPERS.get() + 1);
    Keeper(std::marker::PhantomData)
}

/// Keeps a pool of at least this many `helpers`, for jobs that share out work of their own.
#[must_use]
pub fn reserve(helpers: usize) -> Keeper {
    let keeper = keep();
    if helpers > 0 && rayon::current_thread_index().is_none() {
        Pool::with_at_least(helpers);
    }
    keeper
}

impl Drop for Keeper {
    fn drop(&mut self) {
        KEEPERS.set(KEEPERS.get() - 1);
        if KEEPERS.get() == 0 {
            CORES.set(None);
            drop(POOL.try_with(Cell::take));
        }
    }
}

pub(super) fn cores() -> usize {
    let cores =
        CORES.get().unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    CORES.set((KEEPERS.get() > 0).then_some(cores));
    cores
}

/// The threads of the rayon pool that the caller is in, if it is in one.
pub(super) fn size_of_callers_pool() -> Option<usize> {
    rayon::current_thread_index().map(|_| rayon::current_num_threads())
}

/// How many of `threads` can run at once.
pub(super) fn useful(threads: usize) -> usize {
    threads.min(size_of_callers_pool().unwrap_or_else(cores))
}

/// Runs `own` here, and meanwhile `help` on each of up to `helpers` other threads. There may be none,
/// so `own` must do whatever they leave. A helper's panic reaches the caller.
pub fn with_helpers<R>(helpers: usize, help: &(dyn Fn() + Sync), own: impl FnOnce() -> R) -> R {
    if helpers == 0 {
        return own();
    }
    if rayon::current_thread_index().is_some() {
        return rayon::in_place_scope(|scope| {
            (0..helpers).for_each(|_| scope.spawn(|_| help()));
            own()
        });
    }
    let (_keeper, pool) = (keep(), Pool::with_at_least(helpers));
    let Some(threads) = &pool.threads else { return own() };
    // SAFETY: a helper uses the reference only inside `accept`. `withdraw` waits for those that are inside
    // and lets no other in, before this function returns or unwinds.
    let help = unsafe { std::mem::transmute::<&(dyn Fn() + Sync), Help>(help) };
    let offer = Arc::new(Offer::new(help));
    let result = catch_unwind(AssertUnwindSafe(|| {
        for offer in std::iter::repeat_n(offer.clone(), helpers.min(pool.handles.len())) {
            threads.spawn(move || {
                offer.accept(|help| help());
                if !STAYS_AWAKE.get() {
                    rayon::spawn(stay_awake);
                }
            });
        }
        own()
    }));
    let panic = offer.withdraw(|is_done| _ = spin_until(is_done));
    result.and_then(|result| panic.map_or(Ok(result), Err)).unwrap_or_else(|p| resume_unwind(p))
}

type Help = &'static (dyn Fn() + Sync);

/// Lets a helper with a long job take part in what the caller has shared out meanwhile.
pub fn yield_now() {
    if is_our_helper() {
        rayon::yield_now();
    }
}

fn is_our_helper() -> bool {
    ENDED.try_with(|ended| ended.get().is_some()).unwrap_or(false)
}

/// Takes jobs until none has come for a while. Left to rayon, a helper would sleep between two passes
/// of one iteration.
fn stay_awake() {
    let goes_on = || ENDED.with(|ended| ended.get().is_some_and(|ended| !ended.load(Relaxed)));
    if !STAYS_AWAKE.replace(true) {
        while goes_on() && spin_until(|| !goes_on() || rayon::yield_now() == Some(Yield::Executed))
        {
        }
        STAYS_AWAKE.set(false);
    }
}

/// Whether `condition` came true within `AWAKE`. It never yields the core: on a busy machine, the next turn
/// would come milliseconds later.
fn spin_until(condition: impl Fn() -> bool) -> bool {
    let began = Instant::now();
    while began.elapsed() < AWAKE {
        for _ in 0..128 {
            if condition() {
                return true;
            }
            std::hint::spin_loop();
        }
    }
    false
}

struct Pool {
    /// `None` if the system granted no thread.
    threads: Option<ThreadPool>,
    handles: Vec<JoinHandle<()>>,
    ended: Arc<AtomicBool>,
    /// The helpers that were asked for.
    wanted: usize,
    process: u32,
}

impl Pool {
    fn with_at_least(helpers: usize) -> Rc<Self> {
        // A child forked from a callback has its parent's pool, but none of the threads.
        let fits = |pool: &Rc<Self>| pool.wanted >= helpers && pool.process == std::process::id();
        let kept = POOL.try_with(Cell::take).ok().flatten().filter(fits);
        let pool = kept.unwrap_or_else(|| Rc::new(Self::start(helpers, helpers)));
        POOL.try_with(|kept| kept.set(Some(pool.clone()))).unwrap_or_default();
        pool
    }

    /// Starts `count` helpers, or as many as the system grants.
    fn start(count: usize, wanted: usize) -> Self {
        let (ended, process) = (Arc::default(), std::process::id());
        let mut pool = Self { threads: None, handles: Vec::new(), ended, wanted, process };
        if count == 0 {
            return pool;
        }
        let builder = ThreadPoolBuilder::new().num_threads(count).spawn_handler(|helper| {
            if !limits::has_room_for_a_thread() {
                return Err(std::io::ErrorKind::OutOfMemory.into());
            }
            let ended = pool.ended.clone();
            pool.handles.push(std::thread::Builder::new().name("logqp".into()).spawn(
                move || {
                    ENDED.with(|own| _ = own.set(ended));
                    helper.run();
                },
            )?);
            Ok(())
        });
        pool.threads = builder.build().ok();
        if pool.threads.is_some() {
            return pool;
        }
        let granted = pool.handles.len().min(count - 1);
        drop(pool);
        Self::start(granted, wanted)
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let (threads, handles) = (self.threads.take(), std::mem::take(&mut self.handles));
        if self.process != std::process::id() {
            return std::mem::forget((threads, handles));
        }
        self.ended.store(true, Relaxed);
        drop(threads);
        handles.into_iter().for_each(|handle| handle.join().unwrap_or_default());
    }
}
