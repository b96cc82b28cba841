//! Shares work among threads. The caller works too, and its helpers come from a rayon pool.

use std::sync::{Mutex, PoisonError};

pub use super::pool::{Keeper, keep, reserve, with_helpers, yield_now};
use super::{limits, pool};

/// No work is cut into more shares than this, whatever the setting.
const MOST_THREADS: usize = 256;

/// The threads that the setting `threads` stands for. It may ask the system, which is slow.
pub fn count(threads: usize) -> usize {
    match threads {
        _ if cfg!(target_family = "wasm") || cfg!(not(feature = "threads")) => 1,
        0 => pool::size_of_callers_pool().or_else(asked_by_environment).unwrap_or_else(pool::cores),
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

/// Halves `threads` until memory holds `shared` bytes, and twice the `scratch` of each helper. A
/// problem that one thread could solve is then not refused for the sake of more.
pub fn affordable(mut threads: usize, shared: f64, scratch: f64) -> usize {
    while threads > 1 && limits::check(shared + 2.0 * scratch * (threads - 1) as f64).is_err() {
        threads /= 2;
    }
    threads
}

/// Process pools set these, so that their workers do not all take every core.
fn asked_by_environment() -> Option<usize> {
    ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"].into_iter().find_map(|name| {
        let count = std::env::var(name).ok()?.split(',').next()?.trim().parse().ok()?;
        (count > 0).then_some(count)
    })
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
    let serve = || std::iter::from_fn(|| take(&queue)).for_each(&work);
    with_helpers(pool::useful(threads) - 1, &serve, serve);
}

/// The same on one thread for each of `tools`, which it has to itself.
pub fn for_each_with<T: Send, I>(tools: &mut [T], items: I, work: impl Fn(&mut T, I::Item) + Sync)
where
    I: Iterator + Send,
{
    if let [tool] = tools {
        return items.for_each(|item| work(tool, item));
    }
    let queue = Mutex::new(items);
    for_each(tools.len(), tools.iter_mut(), |tool| {
        std::iter::from_fn(|| take(&queue)).for_each(|item| work(tool, item));
    });
}

fn take<I: Iterator>(queue: &Mutex<I>) -> Option<I::Item> {
    queue.lock().unwrap_or_else(PoisonError::into_inner).next()
}

/// Runs `work` here, and meanwhile `background` on a helper if `threads` allows one. A long
/// background job should call [`yield_now`] between its steps.
pub fn beside<R>(threads: usize, background: impl FnOnce() + Send, work: impl FnOnce() -> R) -> R {
    if threads <= 1 {
        background();
        return work();
    }
    let queue = Mutex::new(std::iter::once(background));
    let serve = || take(&queue).into_iter().for_each(|job| job());
    with_helpers(pool::useful(2) - 1, &serve, || {
        let result = work();
        serve();
        result
    })
}

#[cfg(all(test, feature = "threads"))]
mod tests {
    use std::panic::catch_unwind;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::SeqCst;
    use std::time::{Duration, Instant};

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
        let pool = rayon::ThreadPoolBuilder::new().num_threads(16).build().unwrap();
        let counts = pool.install(|| [0.5, 1.0, 4.0, 1e9].map(|work| count_for(0, work)));
        assert_eq!((counts, count_for(8, 1.0)), ([1, 2, 5, 16], 8));
        assert_eq!([1e3, 1e18].map(|scratch| affordable(8, 1e3, scratch)), [8, 1]);
    }

    #[test]
    fn a_background_job_runs_once_beside_shared_work() {
        let (mut jobs, mut counts) = (0, [0; 50]);
        for threads in (1..4).cycle().take(300) {
            let share = || for_each(threads, counts.iter_mut(), |count| *count += 1);
            beside(threads, || jobs += 1, share);
        }
        assert_eq!((jobs, counts), (300, [300; 50]));
        assert!(catch_unwind(|| beside(2, || panic!("in the background"), || ())).is_err());
    }

    /// The background job lasts until both shares are under way at once, which needs its thread.
    #[test]
    fn a_helper_with_a_background_job_takes_part_in_shared_work() {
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
            beside(2, || wait(yield_now), || for_each(2, 0..2, share));
            assert_eq!(met.into_inner(), 4);
        }
    }
}
