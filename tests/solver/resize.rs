//! Rows and columns that join or leave between solves.

use logqp::{Backend, Error, Matrix, Problem, Settings, Solver, Status};

use crate::check::*;
use crate::generate::{self, for_each_seed, seeds};

/// The part of `a` in these rows and columns.
fn block(a: &Matrix, rows: std::ops::Range<usize>, columns: std::ops::Range<usize>) -> Matrix {
    let inside = a.entries().filter(|(i, j, _)| rows.contains(i) && columns.contains(j));
    let moved = inside.map(|(i, j, value)| (i - rows.start, j - columns.start, value));
    Matrix::from_triplets(rows.len(), columns.len(), moved).unwrap()
}

#[test]
fn a_problem_that_is_taken_apart_and_rebuilt_has_its_answer() {
    for_each_seed(seeds(200), |seed| {
        let (whole, value) = generate::optimal(seed);
        let ((n, m), warm) = ((whole.ncols(), whole.nrows()), settings(|s| s.warm_start = true));
        let mut solver = match seed % 3 {
            0 => Solver::with_backend(
                whole.clone(),
                warm,
                logqp::backends::create(Backend::Auto).unwrap(),
            ),
            _ => Solver::new(whole.clone(), warm),
        }
        .unwrap();
        let agrees = |solver: &mut Solver| {
            let (problem, context) = (solver.problem().clone(), format!("seed {seed}"));
            let (fresh, found) = (solve(&problem), solver.solve().unwrap());
            assert_eq!(found.status, fresh.status, "{context}");
            if fresh.status == Status::Optimal {
                assert_optimal(&problem, found, fresh.objective, &context);
            }
        };
        agrees(&mut solver);
        let (i, j) = (m / 2, n / 2);
        solver.remove_rows(&(i..m).rev().collect::<Vec<_>>()).unwrap();
        agrees(&mut solver);
        solver.remove_columns(&(j..n).collect::<Vec<_>>()).unwrap();
        agrees(&mut solver);
        let (a, p) = (block(whole.a(), 0..i, j..n), block(whole.p(), 0..n, j..n));
        solver
            .add_columns(&whole.q()[j..], &a, &whole.lb()[j..], &whole.ub()[j..], Some(&p))
            .unwrap();
        solver.add_rows(&block(whole.a(), i..m, 0..n), &whole.l()[i..], &whole.u()[i..]).unwrap();
        assert_eq!((solver.problem(), solver.solution().y.len()), (&whole, m));
        assert_optimal(&whole, solver.solve().unwrap(), value, &format!("seed {seed}"));
    });
}

#[test]
fn the_warm_start_follows_the_rows_that_stay() {
    let [cold, warm] = [false, true].map(|warm_start| {
        let totals = (0..40).map(|seed| {
            let (problem, _) = generate::optimal(seed);
            let chosen = settings(|s| (s.warm_start, s.active_set) = (warm_start, false));
            let (n, m, mut solver) =
                (problem.ncols(), problem.nrows(), Solver::new(problem, chosen).unwrap());
            let y = solver.solve().unwrap().y.clone();
            solver.add_rows(&Matrix::from_rows(&[vec![1.0; n]]).unwrap(), &[-1e4], &[INF]).unwrap();
            solver.remove_rows((0..m).find(|&i| y[i] == 0.0).as_slice()).unwrap();
            solver.solve().unwrap().iterations
        });
        totals.sum::<usize>()
    });
    assert!(2 * warm < cold, "{warm} factorizations against {cold}");
}

#[test]
fn a_refused_change_changes_nothing() {
    let problem = Problem::builder([1.0, 1.0]).rows(matrix(&[[1.0, 2.0]]), [2.0], [INF]);
    let problem = problem.bounds([0.0; 2], [INF; 2]).build().unwrap();
    let mut solver = Solver::new(problem.clone(), Settings::default()).unwrap();
    let (one, two) = (matrix(&[[1.0]]), matrix(&[[1.0, 1.0]]));
    let uneven = matrix(&[[1.0, 1.0], [2.0, 9.0]]);
    let refusals = [
        solver.add_rows(&one, &[0.0], &[1.0]),
        solver.add_rows(&two, &[0.0; 2], &[1.0]),
        solver.add_rows(&two, &[2.0], &[1.0]),
        solver.add_rows(&matrix(&[[1.0, f64::NAN]]), &[0.0], &[1.0]),
        solver.add_columns(&[1.0], &two, &[0.0], &[1.0], None),
        solver.add_columns(&[INF], &one, &[0.0], &[1.0], None),
        solver.add_columns(&[1.0], &one, &[0.0], &[1.0], Some(&uneven)),
        solver.add_columns(&[1.0; 2], &two, &[0.0; 2], &[1.0; 2], Some(&uneven)),
        solver.remove_columns(&[0, 2]),
    ];
    assert!(refusals.iter().all(Result::is_err), "{refusals:?}");
    assert_eq!(solver.remove_rows(&[1]), Err(Error::Index { kind: "row", index: 1, len: 1 }));
    assert_eq!(solver.problem(), &problem);

    solver.add_columns(&[0.0], &one, &[0.0], &[INF], Some(&matrix(&[[-1.0]]))).unwrap();
    assert_eq!(solver.solve().unwrap().status, Status::NonConvex);
    solver.remove_columns(&[2]).unwrap();
    assert_optimal(&problem, solver.solve().unwrap(), 1.0, "as at first");
}
