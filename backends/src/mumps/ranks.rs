//! Rank 0 announces each job, and the other ranks join it in MUMPS.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use logqp_core::{BackendError, Interrupt};

use super::instance::{Allowance, Instance, Job};
use super::mpi::{Communicator, Turn};

/// The announcement that ends the service, and is followed by the exit code.
const DISMISS: i64 = Job::ALL.len() as i64;
/// Rust's exit code for a panic.
const PANICKED: u8 = 101;

/// Ranks that serve this process, and its instances on them.
struct Team {
    communicator: Communicator,
    instances: Mutex<BTreeMap<i64, Instance>>,
}

static TEAM: Mutex<Option<Arc<Team>>> = Mutex::new(None);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The MPI processes that share the factors of [`Backend::Mumps`](logqp_core::Backend::Mumps).
///
/// Outside [`run`](Self::run), that backend works in the calling process alone.
#[derive(Debug, Clone, Copy)]
pub struct Ranks {
    handle: Option<c_int>,
    interrupt: Option<Interrupt>,
}

impl Ranks {
    /// All the processes that `mpirun` started, or just this one without it.
    pub fn world() -> Self {
        Self { handle: None, interrupt: None }
    }

    /// The ranks of your own communicator, given as `MPI_Comm_c2f` returns it.
    ///
    /// # Safety
    /// `handle` is that of an intracommunicator which is live when `run` is called.
    pub unsafe fn from_communicator(handle: c_int) -> Self {
        Self { handle: Some(handle), interrupt: None }
    }

    /// Once this flag is set on a serving rank, the solves on rank 0 fail.
    #[must_use]
    pub fn interrupted_by(self, interrupt: Interrupt) -> Self {
        Self { interrupt: Some(interrupt), ..self }
    }

    /// Every rank calls this. Rank 0 runs `work`, and the others serve its factorizations and solves
    /// until that ends. All return its exit code.
    ///
    /// If `work` panics, the panic goes on in rank 0, and the others return 101. A solver that outlives
    /// `work` fails when it next needs its factors.
    pub fn run(self, work: impl FnOnce() -> u8) -> Result<u8, BackendError> {
        let turn = Turn::take()?;
        if lock(&TEAM).is_some() {
            return Err(BackendError::Failed("this process already has ranks serving it".into()));
        }
        // SAFETY: it is MPI's own communicator, or one that the user vouched for.
        let communicator =
            unsafe { Communicator::duplicate(&turn, self.handle.unwrap_or(turn.world())) };
        let team = Arc::new(Team { communicator, instances: Mutex::default() });
        if team.communicator.rank > 0 {
            return Ok(team.serve(&turn, self.interrupt));
        }
        *lock(&TEAM) = Some(Arc::clone(&team));
        drop(turn);
        let result = catch_unwind(AssertUnwindSafe(work));
        *lock(&TEAM) = None;
        let turn = Turn::take()?;
        let code = *result.as_ref().unwrap_or(&PANICKED);
        team.communicator.maximum(&turn, [DISMISS, code.into(), 0, 0, 0]);
        team.disband(&turn);
        Ok(result.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

impl Team {
    fn serve(&self, turn: &Turn, interrupt: Option<Interrupt>) -> u8 {
        loop {
            let stopping = i64::from(interrupt.is_some_and(Interrupt::is_set));
            let [job, id, slack, megabytes, _] =
                self.communicator.maximum(turn, [0, 0, 0, 0, stopping]);
            let Some(&job) = Job::ALL.get(job as usize) else {
                self.disband(turn);
                return id as u8;
            };
            let mut instances = lock(&self.instances);
            let instance =
                instances.entry(id).or_insert_with(|| Instance::new(self.communicator.handle));
            let allowance = Allowance { slack: slack as c_int, megabytes: megabytes as c_int };
            instance.run(turn, job, allowance, &mut []);
            if job == Job::End {
                instances.remove(&id);
            }
        }
    }

    /// Ends the instances that are left, in the same order on every rank.
    fn disband(&self, turn: &Turn) {
        for mut instance in std::mem::take(&mut *lock(&self.instances)).into_values() {
            instance.run(turn, Job::End, Allowance::default(), &mut []);
        }
        self.communicator.close(turn);
    }
}

/// Rank 0's hold on an instance that all ranks have.
pub(super) enum Shared {
    Alone(Instance),
    InTeam(Member),
}

pub(super) struct Member {
    team: Arc<Team>,
    id: i64,
}

impl Shared {
    pub(super) fn new() -> Result<Self, BackendError> {
        static NEXT: AtomicI64 = AtomicI64::new(0);
        let turn = Turn::take()?;
        let mut shared = match lock(&TEAM).clone() {
            None => Self::Alone(Instance::new(turn.alone())),
            Some(team) => {
                let id = NEXT.fetch_add(1, Relaxed);
                lock(&team.instances).insert(id, Instance::new(team.communicator.handle));
                Self::InTeam(Member { team, id })
            }
        };
        shared.run_in(&turn, Job::Start, Allowance::default(), &mut [])?;
        Ok(shared)
    }

    /// Uses rank 0's part of the instance.
    pub(super) fn with<T>(
        &mut self,
        call: impl FnOnce(&mut Instance) -> T,
    ) -> Result<T, BackendError> {
        match self {
            Self::Alone(instance) => Ok(call(instance)),
            Self::InTeam(Member { team, id }) => {
                lock(&team.instances).get_mut(id).map(call).ok_or_else(dismissed)
            }
        }
    }

    /// Runs `job` on all ranks. Returns whether another rank has been told to stop.
    pub(super) fn run(
        &mut self,
        job: Job,
        allowance: Allowance,
        rhs: &mut [f64],
    ) -> Result<bool, BackendError> {
        self.run_in(&Turn::take()?, job, allowance, rhs)
    }

    fn run_in(
        &mut self,
        turn: &Turn,
        job: Job,
        allowance: Allowance,
        rhs: &mut [f64],
    ) -> Result<bool, BackendError> {
        let mut stopping = false;
        if let Self::InTeam(Member { team, id }) = self {
            if team.communicator.is_closed() {
                return Err(dismissed());
            }
            let words = [job as i64, *id, allowance.slack.into(), allowance.megabytes.into(), 0];
            stopping = team.communicator.maximum(turn, words)[4] != 0;
        }
        self.with(|instance| instance.run(turn, job, allowance, rhs)).map(|()| stopping)
    }
}

fn dismissed() -> BackendError {
    BackendError::Failed("the ranks that held the factors have been dismissed".into())
}

impl Drop for Shared {
    fn drop(&mut self) {
        // Without MPI, or once the ranks are dismissed, there is nothing left to end.
        if let Ok(turn) = Turn::take()
            && self.run_in(&turn, Job::End, Allowance::default(), &mut []).is_ok()
            && let Self::InTeam(Member { team, id }) = self
        {
            lock(&team.instances).remove(id);
        }
    }
}
