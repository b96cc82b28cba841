//! The pages behind a large vector. Faulting them in one by one takes as long as several passes.
//!
//! Huge pages are the quickest by far, unless the system has to compact memory for them, or a virtual
//! machine has handed its free ones back to its host. One can then take twenty times as long as its
//! small pages would. So each is timed, and after a slow one only small pages are taken for a while.
//!
//! Advice to use huge pages stays on the memory after a vector is freed, so it is never given on a
//! host program's heap. Only Linux is asked.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// The bytes in a huge page.
pub const HUGE_PAGE: usize = 2 << 20;

static MAY_ADVISE: AtomicBool = AtomicBool::new(false);

/// Says that vectors of a huge page or more lie in memory that is logqp's own.
pub fn allow_huge() {
    MAY_ADVISE.store(true, Relaxed);
}

/// Has the system map the memory of `entries` now.
#[inline]
pub fn populate<T>(entries: &[T]) {
    if size_of_val(entries) >= HUGE_PAGE {
        #[cfg(target_os = "linux")]
        linux::populate(entries.as_ptr().cast(), size_of_val(entries));
    }
}

/// Whether this thread's last huge page came so slowly that it asks for no more at present.
pub fn are_slow() -> bool {
    #[cfg(target_os = "linux")]
    return linux::is_paused(std::time::Instant::now());
    #[cfg(not(target_os = "linux"))]
    false
}

/// Lets the system have the memory of `vector` until it is written. Its entries may become zero bytes.
#[allow(clippy::ptr_arg, unused_variables)]
pub(super) fn give_back<T>(vector: &Vec<T>) {
    #[cfg(target_os = "linux")]
    linux::give_back(vector.as_ptr().cast(), vector.capacity() * size_of::<T>());
}

#[cfg(target_os = "linux")]
mod linux {
    use std::cell::Cell;
    use std::time::{Duration, Instant};

    use super::{HUGE_PAGE, MAY_ADVISE, Relaxed};
    use crate::sys::threads::yield_now;

    /// A multiple of every ordinary size of page.
    const PAGES: usize = 64 << 10;
    /// Small pages of the same size take less than half of this.
    const SLOW: Duration = Duration::from_millis(2);
    /// The pause after a slow page is this many times as long as that took, which bounds the loss.
    const PAUSE: u32 = 50;

    thread_local! {
        static PAUSED_UNTIL: Cell<Option<Instant>> = const { Cell::new(None) };
    }

    pub(super) fn is_paused(now: Instant) -> bool {
        PAUSED_UNTIL.get().is_some_and(|end| now < end)
    }

    pub(super) fn populate(start: *const u8, bytes: usize) {
        // A vector that begins just inside a huge page, as the allocator's do, takes all of that page.
        let early = start.addr() % 4096;
        let (start, bytes) = (start.wrapping_sub(early), bytes + early);
        let (first, len) = whole(start, bytes, HUGE_PAGE);
        for page in (0..len).step_by(HUGE_PAGE).map(|at| (first.wrapping_add(at), HUGE_PAGE)) {
            let began = Instant::now();
            let huge = MAY_ADVISE.load(Relaxed) && !is_paused(began);
            if huge {
                advise(page, libc::MADV_HUGEPAGE);
            }
            advise(page, libc::MADV_POPULATE_WRITE);
            let taken = began.elapsed();
            if huge && taken > SLOW {
                PAUSED_UNTIL.set(began.checked_add(PAUSE * taken));
            }
            yield_now();
        }
        let before = start.align_offset(HUGE_PAGE).min(bytes);
        for (start, bytes) in [(start, before), (first.wrapping_add(len), bytes - before - len)] {
            advise(whole(start, bytes, PAGES), libc::MADV_POPULATE_WRITE);
        }
    }

    pub(super) fn give_back(start: *const u8, bytes: usize) {
        advise(whole(start, bytes, PAGES), libc::MADV_DONTNEED);
    }

    /// The part of an allocation that consists of whole `unit`s.
    fn whole(start: *const u8, bytes: usize, unit: usize) -> (*const u8, usize) {
        let gap = start.align_offset(unit);
        (start.wrapping_add(gap), bytes.saturating_sub(gap) / unit * unit)
    }

    /// A system that does not know the `advice` refuses it, and nothing is lost but time.
    fn advise((start, bytes): (*const u8, usize), advice: libc::c_int) {
        if bytes > 0 {
            // SAFETY: the pages are mapped, since a vector lies in them, and no entry in use changes.
            unsafe { libc::madvise(start.cast_mut().cast(), bytes, advice) };
        }
    }
}
