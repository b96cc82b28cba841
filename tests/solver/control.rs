//! Limits, callbacks, threads, and backends of the user's own.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use logqp::{
    Analysis, Backend, BackendError, Error, LinearBackend, NewtonMatrix, Resources, Settings,
    Solver, Status,
};

use crate::check::*;
use crate::generate;

/// A built-in backend that counts its calls, and fails those factorizations that `fault` says.
pub struct Spy {
    inner: Box<dyn LinearBackend>,
    /// Analyses and factorizations.
    counts: Arc<[AtomicUsize; 2]>,
    fault: fn(usize) -> Option<BackendError>,
}

pub fn spy(fault: fn(usize) -> Option<BackendError>) -> (Box<Spy>, Arc<[AtomicUsize; 2]>) {
    let counts = Arc::<[AtomicUsize; 2]>::default();
    (
        Box::new(Spy {
            inner: logqp::backends::create(Backend::Auto).unwrap(),
            counts: counts.clone(),
            fault,
        }),
        counts,
    )
}

impl LinearBackend for Spy {
    fn analyze(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        resources: &Resources,
    ) -> Result<Analysis, BackendError> {
        self.counts[0].fetch_add(1, Relaxed);
        self.inner.analyze(matrix, resources)
    }

    fn factor(&mut self, matrix: &NewtonMatrix<'_>) -> Result<(), BackendError> {
        self.inner.factor(matrix)?;
        (self.fault)(self.counts[1].fetch_add(1, Relaxed)).map_or(Ok(()), Err)
    }

    fn solve(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        self.inner.solve(matrix, columns)
    }
}

const SEED: u64 = 4;

fn with_fault(fault: fn(usize) -> Option<BackendError>) -> (Result<logqp::Solution, Error>, usize) {
    let (backend, counts) = spy(fault);
    let mut solver =
        Solver::with_backend(generate::optimal(SEED).0, Settings::default(), backend).unwrap();
    (solver.solve().cloned(), counts[1].load(Relaxed))
}

#[test]
fn bad_pivots_are_retried_and_counted() {
    let (problem, value) = generate::optimal(SEED);
    let (solution, factorizations) =
        with_fault(|call| (call % 3 == 1).then_some(BackendError::BadPivot));
    assert_optimal(&problem, solution.as_ref().unwrap(), value, "");
    assert_eq!(solution.unwrap().iterations, factorizations);
}

#[test]
fn the_fallback_finishes_what_a_breakdown_interrupts() {
    let (problem, value) = generate::optimal(SEED);
    // Enough failures in a row to exhaust the shifts and end the first attempt.
    let (solution, factorizations) =
        with_fault(|call| (2..14).contains(&call).then_some(BackendError::BadPivot));
    assert_optimal(&problem, &solution.unwrap(), value, "");
    assert!(factorizations > 14);
}

#[test]
fn a_failing_backend_ends_the_solve() {
    assert_eq!(
        with_fault(|_| Some(BackendError::BadPivot)).0.unwrap().status,
        Status::NumericalError
    );
    let failure = with_fault(|_| Some(BackendError::Failed("no device".into()))).0.unwrap_err();
    assert!(failure.to_string().contains("no device"));
}

#[test]
fn limits_count_per_solve() {
    let mut solver =
        Solver::new(generate::optimal(SEED).0, settings(|s| s.max_iter = Some(3))).unwrap();
    for _ in 0..2 {
        let solution = solver.solve().unwrap();
        assert_eq!((solution.status, solution.iterations), (Status::IterationLimit, 3));
        assert!(solution.objective.is_finite() && solution.residuals.gap > 0.0);
    }
    solver.set_settings(settings(|s| s.time_limit = 0.0)).unwrap();
    assert_eq!(solver.solve().unwrap().status, Status::TimeLimit);
    assert!(solver.set_settings(settings(|s| s.eps_abs = -1.0)).is_err());
    assert_eq!(solver.settings().time_limit, 0.0);
}

#[test]
fn the_callback_sees_each_iteration_and_can_stop() {
    let mut seen = Vec::new();
    let solution =
        logqp::solve_with(&generate::optimal(SEED).0, &Settings::default(), |progress| {
            seen.push(progress.iterations);
            if progress.iterations == 3 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
    assert_eq!((solution.unwrap().status, seen), (Status::Interrupted, vec![1, 2, 3]));
}

#[test]
fn solvers_move_between_threads_and_repeat_exactly() {
    let mut solver = Solver::new(generate::optimal(SEED).0, Settings::default()).unwrap();
    let first = solver.solve().unwrap().clone();
    let second = std::thread::spawn(move || solver.solve().unwrap().clone()).join().unwrap();
    assert_eq!(
        (first.x, first.y, first.z, first.iterations),
        (second.x, second.y, second.z, second.iterations)
    );
}

#[test]
fn a_result_names_its_method() {
    use logqp::Phase;
    let builder = logqp::Problem::builder([0.0; 2]).quadratic(matrix(&[[2.0, 1.0], [1.0, 2.0]]));
    let problem = builder.rows(matrix(&[[1.0, 2.0]]), [2.0], [INF]).build().unwrap();
    let method = |change: fn(&mut logqp::Settings)| {
        logqp::solve(&problem, &settings(change)).unwrap().method
    };
    assert_eq!(method(|_| ()) == Phase::ActiveSet, cfg!(feature = "dense"));
    assert_eq!(method(|s| s.active_set = false), Phase::LogDomain);
    let trivial = logqp::Problem::builder([1.0]).bounds([0.0], [1.0]).build().unwrap();
    assert_eq!(solve(&trivial).method, Phase::Presolve);
}
