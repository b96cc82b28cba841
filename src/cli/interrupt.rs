//! Ctrl-C, and the SIGTERM that schedulers send.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::Interrupt;

/// The shell's code for a command ended by Ctrl-C.
const KILLED: c_int = 130;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub static INTERRUPT: Interrupt = Interrupt::new(&INTERRUPTED);

extern "C" fn handle(signal: c_int) {
    // `timeout` and schedulers may send SIGTERM twice, to the process and to its group.
    if INTERRUPTED.swap(true, Ordering::Relaxed) && signal == libc::SIGINT {
        // SAFETY: `_exit` may be called in a signal handler.
        unsafe { libc::_exit(KILLED) }
    }
}

/// From here on, either signal ends the work with its best result. A second Ctrl-C ends the process.
pub fn catch() {
    for signal in [libc::SIGINT, libc::SIGTERM] {
        // SAFETY: the handler only touches an atomic, or exits.
        unsafe { libc::signal(signal, handle as extern "C" fn(c_int) as libc::sighandler_t) };
    }
}
