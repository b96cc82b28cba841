//! One rank's part of a MUMPS instance. Parameters go by their numbers in MUMPS's guide.

use std::ffi::{c_int, c_void};

use super::mpi::Turn;

// SAFETY: these are the signatures in `shim.c`.
unsafe extern "C" {
    safe fn logqp_mumps_new(communicator: c_int) -> *mut c_void;
    fn logqp_mumps_free(mumps: *mut c_void);
    fn logqp_mumps_run(mumps: *mut c_void, job: c_int);
    fn logqp_mumps_icntl(mumps: *mut c_void, number: c_int, value: c_int);
    fn logqp_mumps_cntl(mumps: *mut c_void, number: c_int, value: f64);
    fn logqp_mumps_infog(mumps: *mut c_void, number: c_int) -> c_int;
    fn logqp_mumps_matrix(
        mumps: *mut c_void,
        order: c_int,
        entries: i64,
        rows: *mut c_int,
        columns: *mut c_int,
        values: *mut f64,
        positions: *mut c_int,
    );
    fn logqp_mumps_rhs(mumps: *mut c_void, count: c_int, columns: *mut f64);
}

/// The entries of ICNTL that differ from MUMPS's defaults.
const CONTROLS: [(c_int, c_int); 9] = [
    // It prints nothing.
    (1, 0),
    (2, 0),
    (3, 0),
    (4, 0),
    // It takes logqp's ordering as it is, and does not scale.
    (6, 0),
    (7, 1),
    (8, 0),
    (12, 1),
    // The root is split among the ranks. ScaLAPACK would not count its negative pivots.
    (13, 1),
];
/// CNTL(1). A quasi-definite matrix needs no pivoting, so the analysis predicts the memory well.
const PIVOT_THRESHOLD: f64 = 0.0;

/// What all ranks do together.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Job {
    Start,
    Analyze,
    Factor,
    Solve,
    End,
}

impl Job {
    pub(super) const ALL: [Self; 5] =
        [Self::Start, Self::Analyze, Self::Factor, Self::Solve, Self::End];

    fn number(self) -> c_int {
        [-1, 1, 2, 3, -2][self as usize]
    }
}

/// The working memory of a factorization, on each rank.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Allowance {
    /// ICNTL(14): the percentage above the analysis's estimate.
    pub slack: c_int,
    /// ICNTL(23): the most megabytes, or 0 for no limit.
    pub megabytes: c_int,
}

/// One triangle of a matrix, with indices from 1. Only rank 0 has one.
#[derive(Debug, Default)]
pub(super) struct Triplets {
    pub rows: Vec<c_int>,
    pub columns: Vec<c_int>,
    pub values: Vec<f64>,
    /// Each row's place in the elimination order.
    pub positions: Vec<c_int>,
}

pub(super) struct Instance {
    raw: *mut c_void,
    pub matrix: Triplets,
}

// SAFETY: an instance belongs to no thread, and a `Turn` keeps calls into MUMPS apart.
unsafe impl Send for Instance {}

impl Instance {
    /// Its first job must be `Start`.
    pub(super) fn new(communicator: c_int) -> Self {
        Self { raw: logqp_mumps_new(communicator), matrix: Triplets::default() }
    }

    /// Does this rank's part of `job`. `rhs` holds whole columns.
    pub(super) fn run(&mut self, _: &Turn, job: Job, allowance: Allowance, rhs: &mut [f64]) {
        let Self { raw, matrix: Triplets { rows, columns, values, positions } } = self;
        assert!(rows.len() == values.len() && columns.len() == values.len());
        // SAFETY: `raw` is live, and each array has the length that is stated for it. MUMPS reads the
        // pointers only during a job, and they are set anew before each.
        unsafe {
            // MUMPS gives the other ranks the sizes, and those must stay.
            if !positions.is_empty() {
                logqp_mumps_matrix(
                    *raw,
                    positions.len() as c_int,
                    values.len() as i64,
                    rows.as_mut_ptr(),
                    columns.as_mut_ptr(),
                    values.as_mut_ptr(),
                    positions.as_mut_ptr(),
                );
                logqp_mumps_rhs(*raw, (rhs.len() / positions.len()) as c_int, rhs.as_mut_ptr());
            }
            let memory = [(14, allowance.slack), (23, allowance.megabytes)];
            for (number, value) in CONTROLS.into_iter().chain(memory) {
                logqp_mumps_icntl(*raw, number, value);
            }
            logqp_mumps_cntl(*raw, 1, PIVOT_THRESHOLD);
            logqp_mumps_run(*raw, job.number());
        }
    }

    /// INFOG(`number`).
    pub(super) fn info(&self, number: c_int) -> c_int {
        assert!((1..=40).contains(&number));
        // SAFETY: `raw` is live, and the build checks that INFOG is that long.
        unsafe { logqp_mumps_infog(self.raw, number) }
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: `raw` is live, and is not used again.
        unsafe { logqp_mumps_free(self.raw) }
    }
}
