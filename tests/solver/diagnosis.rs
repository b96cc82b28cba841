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

/// Six plants with 10 each serve 13 customers who want 5 each. `extra` is what all plants together may add.
fn short_of_supply(seed: u64, extra: f64) -> Problem {
    let (rng, mut sheet) = (&mut generate::rng(seed), Sheet::default());
    (0..6 * 13).for_each(|_| _ = sheet.column(rng.random_range(1..20).into(), 0.0, INF));
    let shipped = |plant: usize| (0..13).map(move |customer| (13 * plant + customer, 1.0));
    if extra == 0.0 {
        (0..6).for_each(|plant| sheet.row(shipped(plant), -INF, 10.0));
    } else {
        let added = [(); 6].map(|()| sheet.column(0.0, 0.0, INF));
        (0..6).for_each(|i| sheet.row(shipped(i).chain([(added[i], -1.0)]), -INF, 10.0));
        sheet.row(added.map(|j| (j, 1.0)), -INF, extra);
    }
    (0..13).for_each(|customer| sheet.row((0..6).map(|i| (13 * i + customer, 1.0)), 5.0, 5.0));
    sheet.build()
}

#[test]
fn the_best_repair_of_a_linear_program_takes_simplex_steps_from_the_least_one() {
    for seed in seeds(5) {
        let mut options = RepairOptions::default();
        options.row_weights = Some([vec![1.0; 6], vec![INF; 13]].concat());
        options.column_weights = Some(vec![INF; 6 * 13]);
        let (problem, mut counts) = (short_of_supply(seed, 0.0), Vec::new());
        let repair = logqp::repair_with(&problem, &options, &Settings::default(), |search| {
            counts.push(search.factorizations);
            ControlFlow::Continue(())
        })
        .unwrap();
        let best = solve(&short_of_supply(seed, 5.0)).objective;
        assert_close(&[repair.change, repair.solution.objective], &[5.0, best], 1e-7);
        // Only iterations call back: those for the verdict, the least change and the repaired problem.
        counts.dedup();
        assert_eq!(counts.len(), 3, "seed {seed}: {counts:?}");
    }
}

#[test]
fn one_of_many_equal_machines_gives_way() {
    for cost in [0.0, 1.0] {
        let mut sheet = Sheet::default();
        (0..100).for_each(|_| _ = sheet.column(cost, 0.0, 10.0));
        sheet.row((0..100).map(|j| (j, 1.0)), 1001.0, INF);
        let mut options = RepairOptions::default();
        options.row_weights = Some(vec![INF]);
        let repair = logqp::repair(&sheet.build(), &options, &Settings::default()).unwrap();
        let moved: Vec<f64> =
            repair.problem.ub().iter().copied().filter(|&ub| ub != 10.0).collect();
        assert_close(&moved, &[11.0], 1e-12);
    }
}

/// With weights of 0 the objective is often unbounded in the search, and not in the result.
#[test]
fn a_repair_has_the_status_of_its_problem_and_the_least_change() {
    for seed in seeds(150) {
        let (rng, problem) = (&mut generate::rng(seed), generate::infeasible(seed));
        let mut options = RepairOptions::default();
        options.row_weights =
            Some((0..problem.nrows()).map(|_| rng.random_range(0..4).into()).collect());
        options.penalty = [Penalty::Absolute, Penalty::Squares][seed as usize % 2];
        let mut sheet = Sheet::from(&problem);
        (sheet.p, sheet.q) = (Vec::new(), vec![0.0; problem.ncols()]);
        let [repair, least] = [problem, sheet.build()]
            .map(|problem| logqp::repair(&problem, &options, &Settings::default()).unwrap());
        assert!(repair.solution.status.is_verdict(), "seed {seed}");
        assert_eq!(repair.solution.status, solve(&repair.problem).status, "seed {seed}");
        assert_close(&[repair.change], &[least.change], 1e-5);
    }
}

#[test]
fn a_conflict_just_beyond_the_tolerance_is_repaired() {
    let problem = Problem::builder([1.0; 2]).rows(matrix(&[[1.0, 1.0]]), [2.0 + 1e-7], [INF]);
    let problem = problem.bounds([0.0; 2], [1.0; 2]).build().unwrap();
    let repair = logqp::repair(&problem, &RepairOptions::default(), &Settings::default()).unwrap();
    assert!((0.7e-7..2e-7).contains(&repair.change), "{}", repair.change);
    assert_eq!([repair.solution.status, solve(&repair.problem).status], [Status::Optimal; 2]);
}

#[test]
fn a_stopped_repair_gives_the_objective_at_its_point() {
    let (problem, limited) = (planted(0).0, settings(|s| s.max_iter = Some(2)));
    let repair = logqp::repair(&problem, &RepairOptions::default(), &limited).unwrap();
    assert_eq!(repair.solution.status, Status::IterationLimit);
    assert_close(&[repair.solution.objective], &[objective(&problem, &repair.solution.x)], 1e-12);
}

/// In large units, a point can miss a member by the whole conflict and still meet the tolerance.
#[test]
fn an_irreducible_conflict_has_no_member_to_spare() {
    for seed in seeds(100) {
        let mut sheet = Sheet::from(&generate::infeasible(seed));
        let shift: Vec<f64> = (0..sheet.q.len()).map(|j| 1e8 * (1 + j % 3) as f64).collect();
        let moves = times(sheet.build().a(), &shift).into_iter().chain(shift);
        let mut far = Sheet::from(&sheet.build());
        for (interval, by) in far.rows.iter_mut().chain(&mut far.bounds).zip(moves) {
            *interval = (interval.0 + by, interval.1 + by);
        }
        (far.p, sheet.p) = Default::default();
        let found = logqp::explain(&far.build(), &Settings::default()).unwrap();
        for spared in 0..usize::from(found.irreducible) * found.rows.len() {
            let mut rest = found.clone();
            rest.rows.remove(spared);
            let part = rest.conflict(&sheet.build()).unwrap().0;
            assert_eq!(solve(&part).status, Status::Optimal, "seed {seed}");
        }
    }
}
