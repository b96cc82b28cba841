//! An ordering that the user gives.

use logqp::{Backend, BackendError, Error, Matrix, Problem, Settings, Solver};

use crate::check::*;

const SIZE: usize = 1500;

/// One row on all columns, of which the first is fixed. If the row goes first, the factor is full.
fn simplex() -> Problem {
    let (mut lb, mut ub) = (vec![0.0; SIZE], vec![INF; SIZE]);
    (lb[0], ub[0]) = (1.0, 1.0);
    Problem::builder(vec![0.0; SIZE])
        .quadratic(Matrix::from_triplets(SIZE, SIZE, (0..SIZE).map(|j| (j, j, 1.0))).unwrap())
        .rows(matrix(&[[1.0; SIZE]]), [SIZE as f64], [SIZE as f64])
        .bounds(lb, ub)
        .build()
        .unwrap()
}

fn ordered(ordering: impl Iterator<Item = usize>) -> Settings {
    settings(|s| (s.ordering, s.memory_limit) = (Some(ordering.collect()), Some(4 << 20)))
}

#[test]
fn it_decides_the_size_of_the_factor() {
    let (problem, row_first) = (simplex(), ordered((0..=SIZE).rev()));
    let mut solver = Solver::new(problem.clone(), ordered(0..=SIZE)).unwrap();
    assert_optimal(&problem, solver.solve().unwrap(), SIZE as f64 / 2.0, "");
    solver.set_settings(row_first.clone()).unwrap();
    for result in [solver.solve().cloned(), logqp::solve(&problem, &row_first)] {
        assert!(matches!(result, Err(Error::Backend(BackendError::TooLarge { .. }))));
    }
}

#[test]
fn one_that_cannot_be_honoured_is_refused() {
    let refusal = |settings: &Settings| logqp::solve(&simplex(), settings).unwrap_err().to_string();
    assert!(refusal(&ordered(0..SIZE)).contains("length of the ordering"));
    assert!(refusal(&ordered((0..SIZE).chain([7]))).contains("7 is repeated"));
    assert!(refusal(&ordered(1..SIZE + 2)).contains("not below"));
    let mut dense = ordered(0..=SIZE);
    dense.backend = Backend::Dense;
    assert!(refusal(&dense).contains("dense backend takes none"));
    let mut solver = Solver::new(simplex(), ordered(0..=SIZE)).unwrap();
    assert!(solver.remove_rows(&[0]).is_err());
    assert_eq!(solver.problem().nrows(), 1);
}
