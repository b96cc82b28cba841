//! A good start saves factorizations, and a bad one costs nothing else.

use logqp::{Problem, Rung, Settings, Solver, Status, Update};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

#[test]
fn under_a_cap_a_small_change_takes_at_most_half_the_factorizations() {
    let (mut cold_total, mut warm_total) = (0, 0);
    for seed in seeds(1000) {
        let (problem, _) = generate::optimal(seed);
        let mut rng = generate::rng(seed);
        let q: Vec<f64> = problem.q().iter().map(|q| q * rng.random_range(0.99..1.01)).collect();
        // The polish costs the same from any start.
        let unpolished = settings(|s| {
            (s.warm_start, s.polish, s.max_iter) = (true, logqp::Polish::Off, Some(500))
        });
        let mut solver = Solver::new(problem, unpolished.clone()).unwrap();
        solver.solve().unwrap();
        solver.update(Update::new().q(&q)).unwrap();
        let (cold, warm) =
            (logqp::solve(solver.problem(), &unpolished).unwrap(), solver.solve().unwrap().clone());
        assert_eq!(warm.status, cold.status, "seed {seed}");
        if cold.status == Status::Optimal {
            assert_optimal(solver.problem(), &warm, cold.objective, &format!("seed {seed}"));
            (cold_total, warm_total) = (cold_total + cold.iterations, warm_total + warm.iterations);
        }
    }
    assert!(2 * warm_total <= cold_total, "{warm_total} of {cold_total}");
}

#[test]
fn a_bad_start_never_costs_the_answer() {
    for seed in seeds(60) {
        let (problem, value) = generate::optimal(seed);
        let (n, m, mut rng) = (problem.ncols(), problem.nrows(), generate::rng(seed));
        let mut solver = Solver::new(problem.clone(), Settings::default()).unwrap();
        for size in [0.0, 1e-9, 1.0, 1e9, 1e200] {
            let mut junk = |len: usize| {
                (0..len).map(|_| size * rng.random_range(-1.0..1.0)).collect::<Vec<_>>()
            };
            solver.warm_start(&junk(n), &junk(m), &junk(n)).unwrap();
            assert_optimal(
                &problem,
                solver.solve().unwrap(),
                value,
                &format!("seed {seed}, size {size}"),
            );
        }
        assert!(solver.warm_start(&vec![f64::NAN; n], &vec![0.0; m], &vec![0.0; n]).is_err());
        assert!(solver.warm_start(&vec![0.0; n + 1], &vec![0.0; m], &vec![0.0; n]).is_err());
    }
}

#[test]
fn a_linear_program_starts_warm_only_if_its_answer_nearly_holds() {
    let builder = Problem::builder([-5.0, -4.0]).rows(
        matrix(&[[6.0, 4.0], [1.0, 2.0]]),
        [-INF; 2],
        [24.0, 6.0],
    );
    let mut solver = Solver::new(
        builder.bounds([0.0; 2], [INF; 2]).build().unwrap(),
        settings(|s| s.warm_start = true),
    )
    .unwrap();
    solver.solve().unwrap();
    for (cost, is_warm) in [(-4.0001, true), (-1.0, false)] {
        solver.update(Update::new().q(&[-5.0, cost])).unwrap();
        let solution = solver.solve().unwrap();
        assert_eq!(
            (solution.status, solution.rungs.contains(&Rung::WarmStart)),
            (Status::Optimal, is_warm)
        );
    }
}

#[test]
fn capped_solves_go_on_from_each_other() {
    for_each_seed(seeds(300), |seed| {
        let ((problem, value), mut capped) = (generate::optimal(seed), any_configuration(seed));
        (capped.warm_start, capped.active_set, capped.max_iter) =
            (true, false, Some(1 + seed as usize % 3));
        let mut solver = Solver::new(problem.clone(), capped).unwrap();
        for call in 0..60 {
            let solution = solver.solve().unwrap();
            let goes_on =
                solution.rungs.contains(&Rung::Resume) || solution.rungs[0] == Rung::Origin;
            assert_eq!(goes_on, call > 0, "seed {seed}");
            if solution.status != Status::IterationLimit {
                break;
            }
        }
        assert_optimal(&problem, solver.solution(), value, &format!("seed {seed}"));
    });
}

/// Times in Unix seconds, each at least 2 s after the last and as near as can be to one that is 1 s after it.
#[test]
fn capped_solves_converge_far_from_the_origin() {
    let (mut sheet, start) = (Sheet::default(), 1.6e9);
    for k in 0..10 {
        let j = sheet.column(-(start + k as f64), start - 100.0, start + 100.0);
        sheet.p.push((j, j, 1.0));
        if k > 0 {
            sheet.row([(j, 1.0), (j - 1, -1.0)], 2.0, INF);
        }
    }
    let capped = settings(|s| (s.warm_start, s.active_set, s.max_iter) = (true, false, Some(2)));
    let mut solver = Solver::new(sheet.build(), capped).unwrap();
    assert!((0..30).any(|_| solver.solve().unwrap().status == Status::Optimal));
    assert!((solver.solution().x[0] - (start - 4.5)).abs() < 1e-5);
}

/// A cart with a bounded force stops at the origin.
#[test]
fn a_controller_with_a_cap_of_three_tracks_its_plant() {
    let (mut sheet, stages) = (Sheet::default(), 40);
    for k in 0..stages {
        for (weight, bound) in [(10.0, INF), (1.0, 1.5), (0.1, 1.0)] {
            let j = sheet.column(0.0, -bound, bound);
            sheet.p.push((j, j, weight));
        }
        let (now, before) = (3 * k, (k > 0).then(|| 3 * k - 3));
        sheet.row(
            [(now, 1.0)]
                .into_iter()
                .chain(before.into_iter().flat_map(|j| [(j, -1.0), (j + 1, -0.1)])),
            0.0,
            0.0,
        );
        sheet.row(
            [(now + 1, 1.0), (now + 2, -0.1)].into_iter().chain(before.map(|j| (j + 1, -1.0))),
            0.0,
            0.0,
        );
    }
    let capped = settings(|s| (s.warm_start, s.active_set, s.max_iter) = (true, false, Some(3)));
    let (mut solver, mut sides) =
        (Solver::new(sheet.build(), capped).unwrap(), vec![0.0; 2 * stages]);
    let (mut place, mut speed) = (8.0, 0.0);
    for _ in 0..120 {
        (sides[0], sides[1]) = (place + 0.1 * speed, speed);
        solver.update(Update::new().l(&sides).u(&sides)).unwrap();
        (place, speed) = (sides[0], speed + 0.1 * solver.solve().unwrap().x[2]);
    }
    assert_close(&[place, speed], &[0.0; 2], 1e-3);
}
