//! The MUMPS backend: LDLᵀ of the quasi-definite matrix, with the factor spread over MPI ranks.
//!
//! Rank 0 orders the matrix and holds its entries. Each module uses only those before it: `mpi`,
//! `instance`, `ranks`.

mod instance;
mod mpi;
mod ranks;

use std::ffi::c_int;
use std::time::Duration;

use logqp_core::{Analysis, BackendError, LinearBackend, NewtonMatrix, Resources};

use crate::{memory, not_analyzed};
use instance::{Allowance, Job, Triplets};
pub use ranks::Ranks;
use ranks::Shared;

/// The percentage by which the workspace exceeds MUMPS's estimate at first, and at most.
const FIRST_SLACK: c_int = 10;
const MOST_SLACK: c_int = 2_000;
/// `mpirun` signals all ranks within this time of one another.
const SIGNAL_SPREAD: Duration = Duration::from_millis(200);
/// MUMPS counts memory in these.
const MEGABYTE: u64 = 1_000_000;

/// MUMPS over MPI. See [`Ranks`] for the processes that it runs on.
#[derive(Default)]
pub struct Mumps {
    shared: Option<Shared>,
    resources: Resources,
    /// The megabytes that the analysis expects on the fullest rank, with the first slack.
    estimate: c_int,
    slack: c_int,
}

/// K's entries off the diagonal, and then its diagonal.
fn values<'a>(matrix: &NewtonMatrix<'a>) -> impl Iterator<Item = f64> + 'a {
    let given = matrix.upper.values().iter().chain(matrix.a.values()).chain(matrix.h).copied();
    given.chain(matrix.g.iter().map(|g| -g))
}

fn triplets(matrix: &NewtonMatrix<'_>, elimination_order: &[u32]) -> Triplets {
    let (n, order) = (matrix.h.len(), matrix.order());
    let places = (matrix.upper.entries().map(|(i, j, _)| (i, j)))
        .chain(matrix.a.entries().map(|(i, j, _)| (j, n + i)))
        .chain((0..order).map(|e| (e, e)));
    let (rows, columns) = places.map(|(i, j)| (i as c_int + 1, j as c_int + 1)).unzip();
    let mut positions = vec![0; order];
    elimination_order.iter().zip(1..).for_each(|(&e, position)| positions[e as usize] = position);
    Triplets { rows, columns, values: values(matrix).collect(), positions }
}

/// Whether an error code of MUMPS's says that a workspace or a buffer was too small.
fn lacks_room(code: c_int) -> bool {
    matches!(code, -8 | -9 | -11 | -12 | -14 | -15 | -17 | -19 | -20)
}

fn failure(code: c_int, detail: c_int) -> BackendError {
    let cause = match code {
        -6 | -10 | -40 => return BackendError::BadPivot,
        -5 | -7 | -13 => "a rank could not allocate memory",
        -2 | -16 | -51 => "the matrix is beyond its range of indices",
        -4 => "it refused the ordering",
        _ if lacks_room(code) => "its workspace is too small, even after being enlarged",
        _ => "see its guide for this code",
    };
    BackendError::Failed(format!("MUMPS: {cause} (INFOG(1) = {code}, INFOG(2) = {detail})"))
}

impl Mumps {
    fn info(&mut self, number: c_int) -> Result<c_int, BackendError> {
        self.shared.as_mut().ok_or_else(not_analyzed)?.with(|instance| instance.info(number))
    }

    fn too_large(&self, megabytes: c_int, limit: u64) -> BackendError {
        BackendError::TooLarge { backend: "mumps", needed: megabytes as u64 * MEGABYTE, limit }
    }

    /// MUMPS may allocate all that it is allowed, so it gets no more of the limit than it might use.
    fn allowance(&self) -> Allowance {
        let ample = (self.estimate as u64 + 1) * (200 + self.slack as u64) / 100;
        let megabytes = self.resources.memory_limit.map_or(0, |limit| ample.min(limit / MEGABYTE));
        Allowance { slack: self.slack, megabytes: megabytes.try_into().unwrap_or(c_int::MAX) }
    }

    /// Runs `job` on all ranks, and returns MUMPS's code, which is negative after an error.
    fn attempt(&mut self, job: Job, rhs: &mut [f64]) -> Result<c_int, BackendError> {
        let allowance = if job == Job::Analyze {
            Allowance { megabytes: 0, ..self.allowance() }
        } else {
            self.allowance()
        };
        if self.shared.as_mut().ok_or_else(not_analyzed)?.run(job, allowance, rhs)? {
            if !self.resources.must_stop() {
                std::thread::sleep(SIGNAL_SPREAD);
            }
            return Err(match self.resources.must_stop() {
                true => BackendError::Stopped,
                false => BackendError::Failed("another rank was told to stop".into()),
            });
        }
        self.info(1)
    }

    fn check(&mut self, code: c_int) -> Result<(), BackendError> {
        if code >= 0 { Ok(()) } else { Err(failure(code, self.info(2)?)) }
    }

    /// Factors the values that the instance holds, in as large a workspace as that takes.
    fn factor_with_room(&mut self) -> Result<(), BackendError> {
        loop {
            let code = self.attempt(Job::Factor, &mut [])?;
            if lacks_room(code) && self.enlarge() {
                continue;
            }
            return match self.resources.memory_limit {
                Some(limit) if lacks_room(code) => {
                    Err(self.too_large(self.allowance().megabytes.saturating_add(1), limit))
                }
                _ => self.check(code),
            };
        }
    }

    fn enlarge(&mut self) -> bool {
        let grows = self.slack < MOST_SLACK;
        if grows {
            self.slack *= 3;
            log::debug!("MUMPS gets {}% more than its estimate", self.slack);
        }
        grows
    }
}

impl LinearBackend for Mumps {
    fn name(&self) -> &'static str {
        "mumps"
    }

    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        *self = Self { resources: *resources, slack: FIRST_SLACK, ..Self::default() };
        let (order, cost) = crate::sparse::ordered(matrix, resources)?;
        let entries = matrix.upper.nnz() + matrix.a.nnz() + matrix.order();
        memory::check("mumps", 0.0, 32.0 * entries as f64, resources)?;
        self.shared
            .insert(Shared::new()?)
            .with(|instance| instance.matrix = triplets(matrix, &order))?;
        let code = self.attempt(Job::Analyze, &mut [])?;
        self.check(code)?;
        self.estimate = self.info(16)?.max(1);
        log::debug!(
            "{cost:?}: MUMPS expects {} MB on a rank, and {} MB in all",
            self.info(16)?,
            self.info(17)?
        );
        match resources.memory_limit {
            Some(limit) if self.estimate as u64 * MEGABYTE > limit => {
                Err(self.too_large(self.estimate, limit))
            }
            _ => Ok(cost),
        }
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        let finite = self.shared.as_mut().ok_or_else(not_analyzed)?.with(|instance| {
            let held = &mut instance.matrix.values;
            held.iter_mut().zip(values(matrix)).for_each(|(held, value)| *held = value);
            held.iter().all(|value| value.is_finite())
        })?;
        if !finite {
            return Err(BackendError::BadPivot);
        }
        self.factor_with_room()?;
        log::trace!("MUMPS took {} MB on a rank", self.info(18)?);
        let negative_pivots = self.info(12)? as usize;
        if negative_pivots == matrix.g.len() { Ok(()) } else { Err(BackendError::BadPivot) }
    }

    fn solve(&mut self, _: &NewtonMatrix<'_>, columns: &mut [f64]) -> Result<(), BackendError> {
        let given = columns.to_vec();
        loop {
            let code = if columns.is_empty() { 0 } else { self.attempt(Job::Solve, columns)? };
            // A solve works in what the factorization left of the workspace.
            if !(lacks_room(code) && self.enlarge()) {
                return self.check(code);
            }
            self.factor_with_room()?;
            columns.copy_from_slice(&given);
        }
    }

    fn restart(&mut self, resources: &Resources) {
        self.resources = *resources;
    }
}

#[cfg(test)]
mod tests {
    use logqp_core::Matrix;

    use super::*;

    #[test]
    fn too_small_a_workspace_is_enlarged() {
        let (side, n) = (22, 22 * 22 * 22);
        let edges = [1, side, side * side]
            .into_iter()
            .flat_map(|gap| (gap..n).map(move |j| (j - gap, j, -1.0)));
        let (upper, a) =
            (Matrix::from_triplets(n, n, edges).unwrap(), Matrix::from_triplets(0, n, []).unwrap());
        let (h, mut mumps, mut resources) = (vec![7.0; n], Mumps::default(), Resources::default());
        let matrix = NewtonMatrix::new(&upper, &a, &h, &[]);
        resources.memory_limit = Some(1 << 30);
        mumps.analyze(&matrix, &resources).unwrap();
        mumps.estimate /= 4;
        mumps.factor(&matrix).unwrap();
        assert!(mumps.slack > FIRST_SLACK);
        let mut x = vec![1.0; n];
        mumps.solve(&matrix, &mut x).unwrap();
        assert!((x[n / 2] - 1.0).abs() < 0.01, "{}", x[n / 2]);

        mumps.resources.memory_limit = Some(mumps.estimate as u64 * MEGABYTE);
        assert!(matches!(mumps.factor(&matrix), Err(BackendError::TooLarge { .. })));
    }
}
