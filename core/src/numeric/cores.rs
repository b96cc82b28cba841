//! Which cores the helpers run on.
//!
//! In a virtual machine, a new thread can wait for milliseconds though a core is idle. It mostly
//! starts at once if it may not run on its caller's core, so helpers are kept off that one.

use std::thread::JoinHandle;

/// The core that this thread is on, if the system tells.
#[cfg(target_os = "linux")]
#[inline]
pub(super) fn present() -> Option<usize> {
    // SAFETY: the call takes no argument.
    usize::try_from(unsafe { libc::sched_getcpu() }).ok()
}

/// Lets `helpers` run on any core that this thread may use, but for `core`. A refusal does no harm.
#[cfg(target_os = "linux")]
pub(super) fn keep_off(helpers: &[JoinHandle<()>], core: usize) {
    use std::os::unix::thread::JoinHandleExt;

    const SIZE: usize = size_of::<libc::cpu_set_t>();
    // SAFETY: zeros are an empty set, `core` lies within it, and a handle keeps its thread's id valid.
    unsafe {
        let mut cores: libc::cpu_set_t = std::mem::zeroed();
        if core < 8 * SIZE && libc::sched_getaffinity(0, SIZE, &mut cores) == 0 {
            libc::CPU_CLR(core, &mut cores);
            for helper in helpers {
                libc::pthread_setaffinity_np(helper.as_pthread_t() as _, SIZE, &cores);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) fn present() -> Option<usize> {
    None
}

#[cfg(not(target_os = "linux"))]
pub(super) fn keep_off(_: &[JoinHandle<()>], _: usize) {}
