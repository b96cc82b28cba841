//! Indefinite P is refused, and semidefinite P is not.

use logqp::{Matrix, Problem, Sense, Status};
use rand::Rng;

use crate::check::*;

fn boxed(p: Matrix, sense: Sense) -> Problem {
    let n = p.ncols();
    Problem::builder(vec![1.0; n])
        .quadratic(p)
        .bounds(vec![-1.0; n], vec![1.0; n])
        .sense(sense)
        .build()
        .unwrap()
}

#[test]
fn indefinite_is_refused() {
    let cases = [
        boxed(matrix(&[[2.0, 4.0], [4.0, 2.0]]), Sense::Minimize),
        boxed(matrix(&[[2e-12, 4e-12], [4e-12, 2e-12]]), Sense::Minimize),
        boxed(matrix(&[[0.0, 1.0], [1.0, 0.0]]), Sense::Minimize),
        boxed(matrix(&[[0.0, 0.01], [0.01, 1.0]]), Sense::Minimize),
        boxed(matrix(&[[1.0, 0.0], [0.0, -1e-6]]), Sense::Minimize),
        boxed(matrix(&[[1.0, -0.6, -0.6], [-0.6, 1.0, -0.6], [-0.6, -0.6, 1.0]]), Sense::Minimize),
        boxed(matrix(&[[1.0]]), Sense::Maximize),
    ];
    for problem in &cases {
        for settings in configurations() {
            assert_eq!(
                logqp::solve(problem, &settings).unwrap().status,
                Status::NonConvex,
                "{problem:?}"
            );
        }
    }
}

#[test]
fn singular_and_rounded_to_six_digits_is_accepted() {
    let mut rng = crate::generate::rng(3);
    for n in [3, 10, 60] {
        let f: Vec<[f64; 2]> =
            (0..n).map(|_| [rng.random_range(-1.0..1.0), rng.random_range(-9.0..9.0)]).collect();
        let rounded = |i: usize, j: usize| format!("{:.5e}", dot(&f[i], &f[j])).parse().unwrap();
        let rows: Vec<Vec<f64>> = (0..n).map(|i| (0..n).map(|j| rounded(i, j)).collect()).collect();
        let problem = boxed(Matrix::from_rows(&rows).unwrap(), Sense::Minimize);
        let solution = solve(&problem);
        assert_optimal(&problem, &solution, objective(&problem, &solution.x), &format!("n = {n}"));
    }
}

#[test]
fn the_check_can_be_switched_off() {
    // Indefinite, but convex once the row has fixed the first variable.
    let builder = Problem::builder([-12.0, 0.0]).quadratic(matrix(&[[2.0, 4.0], [4.0, 2.0]]));
    let problem = builder.rows(matrix(&[[1.0, 0.0]]), [1.0], [1.0]).build().unwrap();
    assert_eq!(solve(&problem).status, Status::NonConvex);
    assert_optimal(
        &problem,
        &logqp::solve(&problem, &settings(|s| s.check_convexity = false)).unwrap(),
        -15.0,
        "",
    );
}

/// Minimizes ½(x² + cy²) + y on x + y = 3 and y ≤ 1.5. Along that line the curvature is 1 + c.
fn on_a_line(c: f64, sense: Sense) -> Problem {
    let sign = if sense == Sense::Maximize { -1.0 } else { 1.0 };
    Problem::builder([0.0, sign])
        .quadratic(matrix(&[[sign, 0.0], [0.0, sign * c]]))
        .rows(matrix(&[[2.0, 2.0]]), [6.0], [6.0])
        .bounds([-INF; 2], [INF, 1.5])
        .sense(sense)
        .build()
        .unwrap()
}

#[test]
fn equalities_make_a_semidefinite_problem_as_quick_as_a_definite_one() {
    for (sense, value) in [(Sense::Minimize, 2.625), (Sense::Maximize, -2.625)] {
        let problem = on_a_line(0.0, sense);
        let solution = solve(&problem);
        assert_optimal(&problem, &solution, value, "");
        assert_close(&[solution.y[0], solution.z[1]], &[-0.75, 0.5], 1e-12);
        assert!(solution.iterations <= 2, "{}", solution.iterations);
    }
}

#[test]
fn equalities_do_not_excuse_an_indefinite_problem() {
    assert_eq!(solve(&on_a_line(-0.01, Sense::Minimize)).status, Status::NonConvex);
    let coupled = Problem::builder([0.0; 2])
        .quadratic(matrix(&[[1.0, 0.01], [0.01, 0.0]]))
        .rows(matrix(&[[1.0, -1.0]]), [1.0], [1.0])
        .build()
        .unwrap();
    assert_eq!(solve(&coupled).status, Status::NonConvex);
}
