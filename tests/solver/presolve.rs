//! Each rule, with the multipliers that its undo must restore.

use logqp::{Matrix, Problem, ProblemBuilder};
use logqp_core::Engine;
use logqp_core::internal::{Kit, Parts, Usage};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, seeds};

fn distance_to(target: [f64; 2]) -> ProblemBuilder {
    Problem::builder(target.map(|t| -t)).quadratic(matrix(&[[1.0, 0.0], [0.0, 1.0]]))
}

/// `solved` says that presolve leaves nothing to factor.
#[track_caller]
fn check(builder: ProblemBuilder, solved: bool, [x, y, z]: [&[f64]; 3]) {
    let problem = builder.build().unwrap();
    let solution = logqp::solve(&problem, &settings(|s| s.active_set = false)).unwrap();
    assert_optimal(&problem, &solution, objective(&problem, x), "");
    assert_eq!(solution.iterations == 0, solved);
    assert_close(&[solution.x, solution.y, solution.z].concat(), &[x, y, z].concat(), 1e-6);
    assert!(logqp::solve(&problem, &settings(|s| s.presolve = false)).unwrap().iterations > 0);
}

#[test]
fn singleton_rows() {
    let rows = distance_to([3.0, 3.0]).rows(
        matrix(&[[-2.0, 0.0], [0.0, 4.0], [1.0, 0.0]]),
        [-2.0, 8.0, -INF],
        [INF, 8.0, 5.0],
    );
    check(rows, true, [&[1.0, 2.0], &[-1.0, 0.25, 0.0], &[0.0, 0.0]]);
}

#[test]
fn empty_and_redundant_rows_and_unused_columns() {
    let rows =
        distance_to([3.0, -1.0]).rows(matrix(&[[0.0, 0.0], [1.0, 1.0]]), [0.0, -1.0], [0.0, 9.0]);
    check(rows.bounds([0.0; 2], [2.0; 2]), true, [&[2.0, 0.0], &[0.0, 0.0], &[1.0, -1.0]]);
}

#[test]
fn forcing_row() {
    let rows = distance_to([3.0, -1.0]).rows(matrix(&[[1.0, -1.0]]), [-INF], [-2.0]);
    check(rows.bounds([0.0; 2], [2.0; 2]), true, [&[0.0, 2.0], &[3.0], &[0.0, 0.0]]);
}

#[test]
fn duplicate_rows() {
    let rows =
        distance_to([3.0, 3.0]).rows(matrix(&[[1.0, 1.0], [-2.0, -2.0]]), [0.0, -4.0], [5.0, INF]);
    check(rows, false, [&[1.0, 1.0], &[0.0, -1.0], &[0.0, 0.0]]);
}

#[test]
fn fixed_column_coupled_through_p() {
    let builder = Problem::builder([0.0, 0.0]).quadratic(matrix(&[[2.0, 1.0], [1.0, 2.0]]));
    check(builder.bounds([2.0, -INF], [2.0, INF]), true, [&[2.0, -1.0], &[], &[-3.0, 0.0]]);
}

#[test]
fn a_conflict_is_traced_back_through_earlier_rules() {
    let a = matrix(&[[2.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 1.0]]);
    let builder = Problem::builder([1.0; 3]).rows(a, [2.0, -INF, 3.0], [INF, 1.0, INF]);
    let problem = builder.bounds([-INF, 0.0, 0.0], [INF, INF, 2.0]).build().unwrap();
    let solution = solve(&problem);
    assert_infeasible(&problem, &solution, "");
    assert_eq!(solution.iterations, 0);
}

/// Adds columns that bound two multiples of a sum of the others. Most are kinks, and some miss by a
/// detail. Each only follows the others, so it changes no verdict unless its cost does.
fn with_kinks(problem: &Problem, cost: f64, seed: u64) -> Problem {
    let (rng, mut sheet) = (&mut generate::rng(seed), Sheet::from(problem));
    for _ in 0..rng.random_range(1..6) {
        let mut sum: Vec<(usize, f64)> = (0..rng.random_range(1..4))
            .map(|_| (rng.random_range(0..problem.ncols()), f64::from(rng.random_range(1..5))))
            .collect();
        let side = if rng.random_bool(0.5) { 1.0 } else { -1.0 };
        let lowest = [-INF, -INF, -50.0, 0.0, 3.0][rng.random_range(0..5)];
        let (lb, ub) = if side > 0.0 { (lowest, INF) } else { (-INF, -lowest) };
        let t = sheet.column(side * cost, lb, ub);
        for slope in [1.0, [-1.0, -1.0, -0.25, -3.0, 2.0][rng.random_range(0..5)]] {
            let unit = [1.0, -1.0, 0.5, -8.0][rng.random_range(0..4)];
            let least = unit * f64::from(rng.random_range(-3..4));
            let (l, u) = if unit > 0.0 { (least, INF) } else { (-INF, least) };
            let terms = sum.iter().map(|&(j, value)| (j, unit * slope * value));
            sheet.row(terms.chain([(t, unit * side)]), l, u);
            sum[0].1 += f64::from(rng.random_bool(0.1));
        }
    }
    sheet.build()
}

#[test]
fn kinks_change_no_answer() {
    let plain = settings(|s| s.presolve = false);
    for seed in seeds(150) {
        let context = format!("seed {seed}");
        let problem = with_kinks(&generate::optimal(seed).0, 2.0, seed);
        match logqp::solve(&problem, &plain).unwrap().objective {
            // Two slopes of one sign can fall without end.
            f64::NEG_INFINITY => assert_unbounded(&problem, &solve(&problem), &context),
            expected => assert_optimal(&problem, &solve(&problem), expected, &context),
        }
        let problem = with_kinks(&generate::infeasible(seed), 2.0, seed);
        assert_infeasible(&problem, &solve(&problem), &context);
        let problem = with_kinks(&generate::unbounded(seed), 0.0, seed);
        assert_unbounded(&problem, &solve(&problem), &context);
    }
}

#[test]
fn certificates_pass_through_a_kink() {
    // t ≥ |x − 1| costs less than x gains.
    let rows = |builder: ProblemBuilder, most: f64| {
        builder.rows(matrix(&[[-1.0, 1.0], [1.0, 1.0]]), [-1.0, 1.0], [most, most + 2.0])
    };
    let problem = rows(Problem::builder([-2.0, 1.0]), INF).build().unwrap();
    assert_unbounded(&problem, &solve(&problem), "");
    // Two-sided rows hold x − 1 within ±1, and its bounds do not.
    let problem = rows(Problem::builder([0.0, 1.0]), 1.0).bounds([3.0, -INF], [9.0, INF]);
    let problem = problem.build().unwrap();
    assert_infeasible(&problem, &solve(&problem), "");
}

#[test]
fn multipliers_and_warm_starts_pass_through_a_kink() {
    // ½(x − 3)² + ½(y + 3)² + |x − y| + |x + y|, but for a constant.
    let problem = Problem::builder([-3.0, 3.0, 1.0, 1.0])
        .quadratic(Matrix::from_triplets(4, 4, [(0, 0, 1.0), (1, 1, 1.0)]).unwrap())
        .rows(
            matrix(&[
                [1.0, -1.0, 1.0, 0.0],
                [-1.0, 1.0, 1.0, 0.0],
                [1.0, 1.0, 0.0, 1.0],
                [-1.0, -1.0, 0.0, 1.0],
            ]),
            [0.0; 4],
            [INF; 4],
        )
        .build()
        .unwrap();
    let (x, y) = ([2.0, -2.0, 4.0, 0.0], [0.0, -1.0, -0.5, -0.5]);
    let cold = solve(&problem);
    assert_close(&[cold.x, cold.y, cold.z].concat(), &[x, y, [0.0; 4]].concat(), 1e-6);
    let parts = |_: &_| {
        let backend = logqp::backends::create(logqp::Backend::Sparse)?;
        Ok(Parts { backend, checker: None, make_precise: None })
    };
    let settings = settings(|s| s.polish = logqp::Polish::Off);
    let mut warm =
        Engine::new(&problem, settings, Kit { parts, dense_ldlt: None }, Usage::Once).unwrap();
    warm.warm_start(&problem, &x, &y, &[0.0; 4]).unwrap();
    let solution = warm.solve(&problem, None).unwrap();
    assert_eq!((solution.status, solution.iterations), (logqp::Status::Optimal, 0));
}
