//! Sets up glibc's heap for one short, memory-hungry run.
//!
//! By default each large vector is mapped, faulted in page by page and unmapped again, which takes
//! a tenth or more of a run. This belongs to the command: the library leaves the allocator alone.

/// Keeps freed memory for reuse, and asks for huge pages behind the heap's first part, unless
/// the first of them is slow to come.
#[cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]
pub fn tune() {
    use logqp_kernels::sys::pages::{self, HUGE_PAGE};

    /// glibc's largest threshold. Address space is all that this reserves.
    const SPAN: usize = 32 << 20;
    pages::allow_huge();
    // SAFETY: `mallopt` takes any values. The advice changes no content, and is given for a range
    // inside a live allocation. The block is shrunk to the gap before the first huge page and
    // never freed, so that later allocations start on that page.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, SPAN as i32);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 4 * SPAN as i32);
        let block = libc::malloc(SPAN - HUGE_PAGE);
        if !block.is_null() {
            let gap = block.align_offset(HUGE_PAGE);
            let first = block.add(gap).cast::<std::mem::MaybeUninit<u8>>();
            pages::populate(std::slice::from_raw_parts(first, HUGE_PAGE));
            if !pages::are_slow() {
                libc::madvise(block.add(gap), SPAN - 2 * HUGE_PAGE, libc::MADV_HUGEPAGE);
            }
            std::hint::black_box(libc::realloc(block, gap.max(1)));
        }
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64")))]
pub fn tune() {}
