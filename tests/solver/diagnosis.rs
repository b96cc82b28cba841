//! `explain` and `repair`.

use std::ops::ControlFlow;

use logqp::{Matrix, Penalty, Problem, RepairOptions, Settings, Side, Solution, Status};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, seeds};

type Sides = Vec<(usize, Side)>;

/// A large feasible problem in which a chain of rows, from one bound to another, is too long by 1.
/// Returns the chain's rows and its two ends.
fn planted(seed: u64) -> (Problem, Sides, Sides) {
    let (mut rng, mut sheet) = (generate::rng(seed), Sheet::default());
    let (n, length) = (rng.random_range(300..1500), rng.random_range(2..60));
    let (first, stride) = (rng.random_range(0..50), rng.random_range(1..5));
    let last = first + length * stride;
    for j in 0..n {
        sheet.column(
            rng.random_range(-1.0..1.0),
            if j == first { 0.0 } else { -1e3 },
            if j == last { length as f64 - 1.0 } else { 1e3 },
        );
    }
    let mut rows = Vec::new();
    for j in 0..n {
        let entries: Vec<_> =
            (0..4).map(|_| (rng.random_range(0..n), rng.random_range(-1.0..1.0))).collect();
        sheet.row(entries, -300.0, rng.random_range(300.0..400.0));
        if (first..last).step_by(stride).any(|link| link == j) {
            rows.push((sheet.rows.len(), Side::Lower));
            sheet.row([(j + stride, 1.0), (j, -1.0)], 1.0, 5.0);
        }
    }
    let mut units =
        |len: usize| (0..len).map(|_| 10f64.powf(rng.random_range(-3.0..3.0))).collect::<Vec<_>>();
    let (across, down) = (units(n), units(sheet.rows.len()));
    sheet.a.iter_mut().for_each(|(i, j, value)| *value *= down[*i] * across[*j]);
    sheet.rows.iter_mut().zip(down).for_each(|(row, unit)| *row = (row.0 * unit, row.1 * unit));
    sheet
        .bounds
        .iter_mut()
        .zip(across)
        .for_each(|(bounds, unit)| *bounds = (bounds.0 / unit, bounds.1 / unit));
    (sheet.build(), rows, vec![(first, Side::Lower), (last, Side::Upper)])
}

#[test]
fn a_planted_conflict_comes_back_in_any_units() {
    for seed in seeds(8) {
        let (problem, rows, columns) = planted(seed);

        let found = logqp::explain(&problem, &Settings::default()).unwrap();
        assert_eq!(
            (&found.rows, &found.columns, found.irreducible),
            (&rows, &columns, true),
            "seed {seed}"
        );
        let mut proof = Solution::default();
        (proof.status, proof.y, proof.z) = (found.status, found.y, found.z);
        assert_infeasible(&problem, &proof, &format!("seed {seed}"));
    }
}

#[test]
fn every_member_of_a_conflict_is_needed() {
    for seed in seeds(60) {
        let problem = generate::infeasible(seed);
        let found = logqp::explain(&problem, &Settings::default()).unwrap();
        assert!(found.irreducible, "seed {seed}");
        assert_eq!(solve(&found.conflict(&problem).unwrap().0).status, Status::PrimalInfeasible);
        for k in 0..found.rows.len() + found.columns.len() {
            let mut fewer = found.clone();
            if k < found.rows.len() {
                fewer.rows.remove(k)
            } else {
                fewer.columns.remove(k - found.rows.len())
            };
            assert_eq!(
                solve(&fewer.conflict(&problem).unwrap().0).status,
                Status::Optimal,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_stopped_search_claims_no_more_than_it_checked() {
    let problem = planted(0).0;
    let stop = |search: &logqp::Search| {
        if search.members > 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let found = logqp::explain_with(&problem, &Settings::default(), stop).unwrap();
    assert!(!found.irreducible && found.status == Status::PrimalInfeasible);
    assert_eq!(solve(&found.conflict(&problem).unwrap().0).status, Status::PrimalInfeasible);
}

#[test]
fn a_few_variables_show_a_ray_or_a_wrong_curvature() {
    let mut sheet = Sheet::default();
    for j in 0..100 {
        sheet.column(-1.0, 0.0, INF);
        if j % 2 == 1 {
            sheet.row([(j - 1, 1.0), (j, -2.0)], 0.0, 1.0);
        }
    }
    let found = logqp::explain(&sheet.build(), &Settings::default()).unwrap();
    assert_eq!((found.status, found.direction.len()), (Status::DualInfeasible, 2));
    assert_close(&[found.direction[0].1, found.direction[1].1], &[1.0, 0.5], 1e-6);
    sheet.p = (0..100)
        .map(|j| (j, j, 1.0))
        .chain((1..100).map(|j| (j - 1, j, 0.1)))
        .chain([(7, 40, 1.5)])
        .collect();
    let found = logqp::explain(&sheet.build(), &Settings::default()).unwrap();
    assert_eq!(
        (found.status, found.direction.iter().map(|entry| entry.0).collect()),
        (Status::NonConvex, vec![7, 40])
    );
}

#[test]
fn repair_makes_the_least_change_and_then_the_best_objective() {
    // In the last two, a point within the tolerances misses large rows by much of the least change.
    for seed in seeds(4).chain([75, 104]) {
        let (problem, rows, ends) = planted(seed);
        let repair =
            logqp::repair(&problem, &RepairOptions::default(), &Settings::default()).unwrap();
        // The chain gives way where its excess of 1 is the smallest number.
        let (first, last) = (ends[0].0, ends[1].0);
        let units = [problem.ub()[first] / 1e3, -problem.lb()[last] / 1e3];
        let least = rows.iter().map(|row| problem.l()[row.0]).chain(units).fold(INF, f64::min);
        assert_eq!(repair.solution.status, Status::Optimal);
        assert_close(
            &[repair.change / least, solve(&repair.problem).objective / repair.solution.objective],
            &[1.0, 1.0],
            1e-6,
        );
    }
    // Any x in [0, 3] costs a change of 3, and the objective likes 1 best.
    let problem = Problem::builder([-1.0])
        .quadratic(Matrix::from_rows(&[[1.0]]).unwrap())
        .rows(matrix(&[[1.0]]), [3.0], [INF])
        .bounds([-INF], [0.0])
        .build()
        .unwrap();
    for (penalty, weight, x) in [
        (Penalty::Absolute, 1.0, 1.0),
        (Penalty::Absolute, 2.0, 3.0),
        (Penalty::Absolute, 0.0, 0.0),
        (Penalty::Squares, 2.0, 2.0),
        (Penalty::Squares, INF, 3.0),
    ] {
        let mut options = RepairOptions::default();
        (options.penalty, options.row_weights) = (penalty, Some(vec![weight]));
        let repair = logqp::repair(&problem, &options, &Settings::default()).unwrap();
        assert_close(
            &[repair.solution.x[0], repair.problem.l()[0], repair.problem.ub()[0]],
            &[x; 3],
            1e-6,
        );
    }
}

#[test]
fn a_repaired_problem_has_a_solution() {
    // The last one's first check ends without a verdict, on bounds that are still infeasible.
    for (seed, penalty) in
        seeds(100).chain([1628]).zip([Penalty::Absolute, Penalty::Squares].into_iter().cycle())
    {
        let mut options = RepairOptions::default();
        options.penalty = penalty;
        let repair =
            logqp::repair(&generate::infeasible(seed), &options, &Settings::default()).unwrap();
        let again = solve(&repair.problem).status;
        assert!(
            repair.change > 0.0 && matches!(again, Status::Optimal | Status::DualInfeasible),
            "seed {seed}: {again}"
        );
        assert!(
            matches!(repair.solution.status, Status::Optimal | Status::DualInfeasible),
            "seed {seed}: {}",
            repair.solution.status
        );
    }
}
