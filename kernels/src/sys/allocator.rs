//! The allocator of the Python and C libraries, which spares the host's heap any tuning.
//!
//! It maps the largest blocks itself, so that they can have huge pages. It also keeps some freed blocks,
//! which the system would take back: the next solve would then spend a third of its time on page faults.

#[cfg(not(target_os = "linux"))]
pub use std::alloc::System as Allocator;

#[cfg(target_os = "linux")]
pub use linux::Allocator;

#[cfg(target_os = "linux")]
mod linux {
    use std::alloc::{GlobalAlloc, Layout, System};
    use std::ptr::{null_mut, with_exposed_provenance_mut};
    use std::sync::Mutex;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::Relaxed;

    use crate::sys::pages::{self, HUGE_PAGE};

    /// Smaller blocks are left to the system's allocator.
    const LEAST: usize = 32 << 10;
    /// The most bytes of freed spans that are kept, which is what glibc keeps at most.
    const KEPT: usize = 64 << 20;
    /// Blocks begin at different cache lines of their span's first page. Vectors that a loop reads side by
    /// side would otherwise evict each other.
    const LINE: usize = 64;
    const PAGE: usize = 4096;

    /// No thread ever waits for this lock, so a fork while it is held does no harm.
    static FREED: Mutex<Freed> = Mutex::new(Freed { spans: [(0, 0); _], count: 0, bytes: 0 });
    /// The bytes of the spans in use.
    static IN_USE: AtomicUsize = AtomicUsize::new(0);
    static BLOCKS: AtomicUsize = AtomicUsize::new(0);

    /// The addresses and lengths of the freed spans, oldest first.
    struct Freed {
        spans: [(usize, usize); 512],
        count: usize,
        bytes: usize,
    }

    impl Freed {
        fn remove(&mut self, at: usize) -> (usize, usize) {
            let span = self.spans[at];
            self.spans.copy_within(at + 1..self.count, at);
            (self.count, self.bytes) = (self.count - 1, self.bytes - span.1);
            span
        }
    }

    /// See the module.
    pub struct Allocator;

    /// The length of the span of whole pages that holds `layout`, if it has one. Lengths are rounded
    /// up, so that a freed span suits other blocks.
    fn span_for(layout: Layout) -> Option<usize> {
        let len = layout.size() + PAGE;
        (layout.size() >= LEAST && layout.align() <= LINE).then(|| {
            len.checked_next_power_of_two().map_or(len, |power| len.next_multiple_of(power / 16))
        })
    }

    fn free_kept() {
        let Ok(mut freed) = FREED.try_lock() else { return };
        while freed.count > 0 {
            // SAFETY: a freed span is not in use, and is no longer listed.
            unsafe { free(freed.remove(0)) }
        }
    }

    /// Calls `allocate`, and again if it fails for want of what is kept. Under a limit on addresses, a
    /// mapping may also need those of the heap's free end.
    fn retried(allocate: impl Fn() -> *mut u8) -> *mut u8 {
        let block = allocate();
        if !block.is_null() {
            return block;
        }
        free_kept();
        #[cfg(target_env = "gnu")]
        // SAFETY: it touches no memory that is in use.
        unsafe {
            libc::malloc_trim(0);
        }
        allocate()
    }

    /// A block in a span of `len` bytes, or null, and whether it is known to hold zeros.
    fn take(len: usize) -> (*mut u8, bool) {
        let offset = BLOCKS.fetch_add(9, Relaxed).wrapping_mul(LINE) % PAGE;
        let in_use = IN_USE.fetch_add(len, Relaxed);
        if let Ok(mut freed) = FREED.try_lock()
            && let Some(at) = freed.spans[..freed.count].iter().rposition(|span| span.1 == len)
        {
            return (with_exposed_provenance_mut(freed.remove(at).0 + offset), false);
        }
        // A solve this large gains little from the kept spans, and they would add to its peak.
        if in_use > 2 * KEPT {
            free_kept();
        }
        pages::allow_huge();
        let (access, kind) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: both calls only make new memory.
        let start = unsafe {
            match len {
                ..HUGE_PAGE => libc::aligned_alloc(PAGE, len),
                _ => libc::mmap(null_mut(), len, access, kind, -1, 0),
            }
        };
        match start.is_null() || start == libc::MAP_FAILED {
            true => {
                IN_USE.fetch_sub(len, Relaxed);
                (null_mut(), false)
            }
            false => (start.cast::<u8>().wrapping_add(offset), len >= HUGE_PAGE),
        }
    }

    /// # Safety
    /// The span came from `take`, and is neither in use nor listed as freed.
    unsafe fn free((start, len): (usize, usize)) {
        // SAFETY: the caller's promise.
        unsafe {
            match len {
                ..HUGE_PAGE => libc::free(with_exposed_provenance_mut(start)),
                _ => _ = libc::munmap(with_exposed_provenance_mut(start), len),
            }
        }
    }

    /// Keeps the span of `block` in place of the oldest ones, or frees it.
    ///
    /// # Safety
    /// The block came from `take(len)`, and is no longer in use.
    unsafe fn put_back(block: *mut u8, len: usize) {
        IN_USE.fetch_sub(len, Relaxed);
        let span = (block.expose_provenance() / PAGE * PAGE, len);
        // SAFETY: the caller's promise, and a span leaves the list before it is freed.
        unsafe {
            let Some(mut freed) = FREED.try_lock().ok().filter(|_| len <= KEPT / 2) else {
                return free(span);
            };
            while freed.count == freed.spans.len() || freed.bytes + len > KEPT {
                free(freed.remove(0));
            }
            let at = freed.count;
            (freed.spans[at], freed.count, freed.bytes) = (span, at + 1, freed.bytes + len);
        }
    }

    // SAFETY: `span_for` sends a layout the same way each time. A span has room for its block after
    // any offset, which keeps the alignment, and it has one owner at a time.
    unsafe impl GlobalAlloc for Allocator {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            // SAFETY: the caller's promises.
            let small = || unsafe { System.alloc(layout) };
            retried(|| span_for(layout).map_or_else(small, |len| take(len).0))
        }

        unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
            // SAFETY: the caller's promises, and a block that is not null has the layout's size.
            retried(|| unsafe {
                // For a small block, glibc's `calloc` would pass the thread's cache by.
                let small = || (std::hint::black_box(System.alloc(layout)), false);
                let (block, fresh) = match span_for(layout) {
                    Some(len) => take(len),
                    None if layout.size() < LEAST => small(),
                    None => (System.alloc_zeroed(layout), true),
                };
                if !fresh && !block.is_null() {
                    block.write_bytes(0, layout.size());
                }
                block
            })
        }

        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            // SAFETY: the block came from here with this layout.
            unsafe {
                match span_for(layout) {
                    Some(len) => put_back(block, len),
                    None => System.dealloc(block, layout),
                }
            }
        }

        unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
            // SAFETY: the caller's promises make `new` a layout, and a moved block is another one.
            unsafe {
                let new = Layout::from_size_align_unchecked(size, layout.align());
                match (span_for(layout), span_for(new)) {
                    (None, None) => retried(|| System.realloc(block, layout, size)),
                    (before, after) if before == after => block,
                    _ => {
                        let moved = self.alloc(new);
                        if !moved.is_null() {
                            moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                            self.dealloc(block, layout);
                        }
                        moved
                    }
                }
            }
        }
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        #[global_allocator]
        static ALLOCATOR: Allocator = Allocator;

        #[test]
        fn blocks_keep_their_contents_and_reused_ones_are_cleared() {
            for round in 1..40u64 {
                let mut growing = vec![0u64; 100_000 * (round as usize % 9)];
                assert!(growing.iter().all(|&entry| entry == 0));
                growing.fill(round);
                (0..500_000).for_each(|_| growing.push(round));
                growing.shrink_to_fit();
                assert!(growing.iter().all(|&entry| entry == round));
            }
            assert!((1..=KEPT).contains(&FREED.lock().unwrap().bytes));
        }
    }
}
