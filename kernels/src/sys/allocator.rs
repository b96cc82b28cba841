//! The allocator of the Python and C libraries, which maps large blocks itself.
//!
//! They can then have huge pages without any advice on the host's heap. A few freed blocks are kept,
//! since the next solve would otherwise spend a third of its time on page faults.

#[cfg(not(target_os = "linux"))]
pub use std::alloc::System as Allocator;

#[cfg(target_os = "linux")]
pub use linux::Allocator;

#[cfg(target_os = "linux")]
mod linux {
    use std::alloc::{GlobalAlloc, Layout, System};
    use std::ptr::null_mut;
    use std::sync::Mutex;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::Relaxed;

    use crate::sys::pages::{self, HUGE_PAGE};

    /// The most bytes of freed blocks that are kept, which is what glibc keeps at most.
    const KEPT: usize = 64 << 20;
    /// Blocks begin at different cache lines of their first small page. Vectors that a loop reads side
    /// by side would otherwise evict each other.
    const LINE: usize = 64;
    const PAGE: usize = 4096;

    /// The addresses and lengths of the freed mappings, newest first. No thread ever waits for the
    /// lock, so a fork while it is held does no harm.
    static FREED: Mutex<[(usize, usize); KEPT / HUGE_PAGE]> = Mutex::new([(0, 0); _]);
    static BLOCKS: AtomicUsize = AtomicUsize::new(0);

    /// Maps blocks of a huge page or more, and leaves the others to the system's allocator.
    pub struct Allocator;

    /// The length of the mapping for `layout`, if it has one.
    fn mapped(layout: Layout) -> Option<usize> {
        (layout.size() >= HUGE_PAGE && layout.align() <= LINE)
            .then(|| (layout.size() + PAGE).next_multiple_of(HUGE_PAGE))
    }

    /// A block in a mapping of `len` bytes, or null, and whether it is fresh and so holds zeros.
    fn take(len: usize) -> (*mut u8, bool) {
        pages::allow_huge();
        let offset = BLOCKS.fetch_add(9, Relaxed).wrapping_mul(LINE) % PAGE;
        if let Ok(mut freed) = FREED.try_lock()
            && let Some(entry) = freed.iter_mut().find(|entry| entry.1 == len)
        {
            return (
                std::ptr::with_exposed_provenance_mut(std::mem::take(entry).0 + offset),
                false,
            );
        }
        let (access, kind) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: a new anonymous mapping touches nothing that exists.
        match unsafe { libc::mmap(null_mut(), len, access, kind, -1, 0) } {
            libc::MAP_FAILED => (null_mut(), false),
            start => (start.cast::<u8>().wrapping_add(offset), true),
        }
    }

    /// Keeps the mapping of `block` in place of the oldest ones, or unmaps it.
    ///
    /// # Safety
    /// The block came from `take(len)`, and is no longer in use.
    unsafe fn put_back(block: *mut u8, len: usize) {
        // SAFETY: it is given only this mapping and freed ones, each for the last time.
        let unmap = |(start, len): (usize, usize)| unsafe {
            libc::munmap(std::ptr::with_exposed_provenance_mut(start), len);
        };
        let (mut moving, mut total) = ((block.expose_provenance() / PAGE * PAGE, len), 0);
        if let Some(mut freed) = FREED.try_lock().ok().filter(|_| len <= KEPT / 2) {
            for entry in freed.iter_mut() {
                if moving.1 > 0 {
                    std::mem::swap(entry, &mut moving);
                }
                total += entry.1;
                if total > KEPT && entry.1 > 0 {
                    unmap(std::mem::take(entry));
                }
            }
        }
        if moving.1 > 0 {
            unmap(moving);
        }
    }

    // SAFETY: `mapped` sends a layout the same way each time. A mapping has room for its block after
    // any offset, which keeps the alignment, and it has one owner at a time.
    unsafe impl GlobalAlloc for Allocator {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            // SAFETY: the caller's promises.
            mapped(layout).map_or_else(|| unsafe { System.alloc(layout) }, |len| take(len).0)
        }

        unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
            // SAFETY: the caller's promises, and a block that is not null has the layout's size.
            unsafe {
                let Some(len) = mapped(layout) else { return System.alloc_zeroed(layout) };
                let (block, fresh) = take(len);
                if !fresh && !block.is_null() {
                    block.write_bytes(0, layout.size());
                }
                block
            }
        }

        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            // SAFETY: the block came from here with this layout.
            unsafe {
                match mapped(layout) {
                    Some(len) => put_back(block, len),
                    None => System.dealloc(block, layout),
                }
            }
        }

        unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
            // SAFETY: the caller's promises make `new` a layout, and a moved block is another one.
            unsafe {
                let new = Layout::from_size_align_unchecked(size, layout.align());
                match (mapped(layout), mapped(new)) {
                    (None, None) => System.realloc(block, layout, size),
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
            let kept: usize = FREED.lock().unwrap().iter().map(|entry| entry.1).sum();
            assert!((1..=KEPT).contains(&kept));
        }
    }
}
