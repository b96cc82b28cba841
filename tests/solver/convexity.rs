//! Indefinite P is refused, and semidefinite P is not.

use logqp::{Matrix, Problem, Rung, Sense, Status};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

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
    // On the unit box, −x² + xy − y/2 has a local minimum at (1, 0).
    let builder = Problem::builder([0.0, -0.5]).quadratic(matrix(&[[-2.0, 1.0], [1.0, 0.0]]));
    let problem = builder.bounds([0.75, 0.0], [1.0; 2]).build().unwrap();
    assert_eq!(solve(&problem).status, Status::NonConvex);
    assert_optimal(
        &problem,
        &logqp::solve(&problem, &settings(|s| s.check_convexity = false)).unwrap(),
        -1.0,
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
fn p_need_only_be_convex_where_the_equalities_hold() {
    let builder = Problem::builder([-3.0, 0.0]).quadratic(matrix(&[[2.0, 0.0], [0.0, -1.0]]));
    let problem = builder.rows(matrix(&[[1.0, -1.0]]), [0.0], [0.0]).build().unwrap();
    let solution = solve(&problem);
    assert_optimal(&problem, &solution, -4.5, "");
    assert_close(&solution.x, &[3.0; 2], 1e-12);
    assert!(solution.rungs.contains(&Rung::Convexify));
    for (sense, sign) in [(Sense::Minimize, 1.0), (Sense::Maximize, -1.0)] {
        assert_optimal(&on_a_line(-0.5, sense), &solve(&on_a_line(-0.5, sense)), sign * 2.0625, "");
        let refused = solve(&on_a_line(-1.001, sense));
        assert_eq!(refused.status, Status::NonConvex);
        assert_close(&[refused.non_convexity.unwrap().shift], &[sign * 1.1], 1e-9);
    }
    // A fixed variable is data, and so xy is linear.
    let builder = Problem::builder([1.0, 0.0]).quadratic(matrix(&[[-2.0, 1.0], [1.0, 0.0]]));
    let problem = builder.bounds([2.0, -1.0], [2.0, 1.0]).build().unwrap();
    assert_optimal(&problem, &solve(&problem), -4.0, "");
}

#[test]
fn a_large_penalty_hides_no_wrong_curvature() {
    for weight in [1.0, 1e4, 1e8] {
        // The row cures the first two variables, and nothing cures the third.
        let p = matrix(&[[2.0 * weight, 0.0, 0.0], [0.0, -weight, 0.0], [0.0, 0.0, -1e-3]]);
        let builder = Problem::builder([0.0; 3]).quadratic(p).rows(
            matrix(&[[1.0, -1.0, 1e-9]]),
            [0.0],
            [0.0],
        );
        assert_eq!(
            solve(&builder.bounds([-1.0; 3], [1.0; 3]).build().unwrap()).status,
            Status::NonConvex
        );
    }
}

/// Taking multiples of (aᵀx − b)² off the objective changes no answer.
#[test]
fn planted_problems_may_curve_the_wrong_way_off_their_equalities() {
    for_each_seed(seeds(300), |seed| {
        let (problem, value) = generate::optimal(seed);
        let (mut sheet, weight) = (Sheet::from(&problem), [0.25, 4.0, 64.0][seed as usize % 3]);
        for j in 0..problem.ncols() {
            sheet.p.push((j, j, 1.0));
        }
        let strict = sheet.build();
        let (least, by_row) = (solve(&strict), problem.a().transpose());
        assert!(least.objective >= value - 1e-6);
        for i in (0..problem.nrows()).filter(|&i| problem.l()[i] == problem.u()[i]) {
            for (j, a) in by_row.column(i) {
                sheet.p.extend(
                    by_row
                        .column(i)
                        .filter(|entry| entry.0 <= j)
                        .map(|(k, b)| (k, j, -weight * a * b)),
                );
                sheet.q[j] += weight * a * problem.l()[i];
            }
            sheet.constant -= 0.5 * weight * problem.l()[i].powi(2);
        }
        let (bent, context) = (sheet.build(), format!("seed {seed}"));
        assert_optimal(
            &bent,
            &logqp::solve(&bent, &any_configuration(seed)).unwrap(),
            least.objective,
            &context,
        );
    });
}
