//! MPI's lifetime, and the one way in which the ranks talk.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use logqp_core::BackendError;

// SAFETY: these are the signatures in `shim.c` and of C's `atexit`.
unsafe extern "C" {
    safe fn logqp_mpi_start(any_thread: &mut c_int) -> c_int;
    safe fn logqp_mpi_is_main_thread() -> c_int;
    safe fn logqp_mpi_is_finished() -> c_int;
    safe fn logqp_mpi_finish();
    safe fn logqp_mpi_world() -> c_int;
    safe fn logqp_mpi_alone() -> c_int;
    fn logqp_mpi_duplicate(communicator: c_int, rank: &mut c_int) -> c_int;
    safe fn logqp_mpi_free(communicator: c_int);
    fn logqp_mpi_maximum(communicator: c_int, words: *mut i64, count: c_int);
    safe fn atexit(handler: extern "C" fn()) -> c_int;
}

/// How many communicators may have ranks that wait for this one.
static OPEN: AtomicUsize = AtomicUsize::new(0);

/// Finishing would wait for ranks that wait themselves. A process that leaves without it makes `mpirun`
/// end them.
extern "C" fn finish() {
    if OPEN.load(SeqCst) == 0 {
        logqp_mpi_finish();
    }
}

/// The right to call MPI and MUMPS, which one thread has at a time.
pub(super) struct Turn(#[expect(dead_code)] MutexGuard<'static, ()>);

impl Turn {
    /// Starts MPI if nobody has, and then also finishes it when the process ends.
    pub(super) fn take() -> Result<Self, BackendError> {
        static LOCK: Mutex<()> = Mutex::new(());
        static ANY_THREAD: OnceLock<Option<bool>> = OnceLock::new();
        let turn = Self(LOCK.lock().unwrap_or_else(PoisonError::into_inner));
        let any_thread = ANY_THREAD.get_or_init(|| {
            let mut any_thread = 0;
            let started = logqp_mpi_start(&mut any_thread);
            if started == 1 {
                atexit(finish);
            }
            (started >= 0).then_some(any_thread != 0)
        });
        match any_thread.filter(|_| logqp_mpi_is_finished() == 0) {
            None => Err(BackendError::Failed("MPI cannot start, or has been finalized".into())),
            Some(false) if logqp_mpi_is_main_thread() == 0 => Err(BackendError::Failed(
                "MPI was started for one thread; ask it for MPI_THREAD_SERIALIZED".into(),
            )),
            Some(_) => Ok(turn),
        }
    }

    /// The Fortran handle of all ranks.
    pub(super) fn world(&self) -> c_int {
        logqp_mpi_world()
    }

    /// That of this rank alone.
    pub(super) fn alone(&self) -> c_int {
        logqp_mpi_alone()
    }
}

/// A private copy of a communicator.
#[derive(Debug)]
pub(super) struct Communicator {
    pub handle: c_int,
    pub rank: c_int,
    closed: AtomicBool,
}

impl Communicator {
    /// # Safety
    /// `handle` is the Fortran handle of a live intracommunicator.
    pub(super) unsafe fn duplicate(_: &Turn, handle: c_int) -> Self {
        let mut rank = 0;
        // SAFETY: the caller's promise.
        let handle = unsafe { logqp_mpi_duplicate(handle, &mut rank) };
        OPEN.fetch_add(1, SeqCst);
        Self { handle, rank, closed: AtomicBool::new(false) }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.closed.load(SeqCst)
    }

    /// Each word's maximum over the ranks, which must all call this.
    pub(super) fn maximum<const N: usize>(&self, _: &Turn, mut words: [i64; N]) -> [i64; N] {
        assert!(!self.is_closed());
        // SAFETY: the communicator is live, and there are N words.
        unsafe { logqp_mpi_maximum(self.handle, words.as_mut_ptr(), N as c_int) };
        words
    }

    pub(super) fn close(&self, _: &Turn) {
        if !self.closed.swap(true, SeqCst) {
            logqp_mpi_free(self.handle);
            OPEN.fetch_sub(1, SeqCst);
        }
    }
}
