//! The origin does not matter, and a large answer is an answer.

use logqp::{Problem, Rung, Settings, Solver, Status};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

const EPOCH: f64 = 1.6e9;

/// Ten times, a minute or more apart, with so many seconds to `spare`. The first and the last are held by bounds,
/// or by rows with all times at least `least`.
fn schedule(spare: f64, least: Option<f64>) -> Problem {
    let (mut sheet, deadline) = (Sheet::default(), EPOCH + 540.0 + spare);
    for j in 0..10 {
        let (lb, ub) = least.map_or((EPOCH, deadline), |least| (least, INF));
        sheet.column(1.0, lb, ub);
        (j > 0).then(|| sheet.row([(j, 1.0), (j - 1, -1.0)], 60.0, INF));
    }
    if least.is_some() {
        sheet.row([(0, 1.0)], EPOCH, INF);
        sheet.row([(9, 1.0)], -INF, deadline);
    }
    sheet.build()
}

#[test]
fn a_deadline_in_unix_seconds_is_missed_by_two() {
    for settings in configurations().chain([Settings::default()]) {
        for least in [None, Some(-INF), Some(0.0)] {
            let late = schedule(-2.0, least);
            assert_infeasible(
                &late,
                &logqp::solve(&late, &settings).unwrap(),
                &format!("{least:?}"),
            );
            let x = logqp::solve(&schedule(2.0, least), &settings).unwrap().x;
            assert!(x.iter().zip(0..).all(|(x, j)| *x == EPOCH + 60.0 * f64::from(j)), "{x:?}");
        }
    }
}

/// The path of least curvature within a quarter of each point.
fn path(points: &[f64], offset: f64) -> Problem {
    let mut sheet = Sheet::default();
    points
        .iter()
        .for_each(|point| _ = sheet.column(0.0, offset + point - 0.25, offset + point + 0.25));
    for j in 0..points.len() - 2 {
        let pairs = (0..3).flat_map(|a| (a..3).map(move |b| (a, b)));
        sheet
            .p
            .extend(pairs.map(|(a, b)| (j + a, j + b, [1.0, -2.0, 1.0][a] * [1.0, -2.0, 1.0][b])));
    }
    sheet.build()
}

#[test]
fn a_path_in_map_coordinates_is_the_same_path() {
    for (len, tolerance) in [(50, 1e-8), (5000, 1e-5)] {
        let rng = &mut generate::rng(3);
        let points: Vec<f64> = (0..len).map(|_| rng.random_range(-1.0..1.0)).collect();
        let (near, far) = (solve(&path(&points, 0.0)), path(&points, 5e6));
        let mut solver = Solver::new(far.clone(), settings(|s| s.warm_start = true)).unwrap();
        solver.solve().unwrap();
        for found in [&solve(&far), solver.solve().unwrap()] {
            assert!(found.status == Status::Optimal && found.rungs.contains(&Rung::Origin));
            assert_close(&found.x.iter().map(|x| x - 5e6).collect::<Vec<_>>(), &near.x, tolerance);
        }
    }
}

#[test]
fn offsets_keep_the_verdict_and_the_digits() {
    for_each_seed(seeds(600), |seed| {
        let (problem, value) = generate::planted(seed);
        let rng = &mut generate::rng(!seed);
        let (size, mut sheet) = (10f64.powi(rng.random_range(3..=9)), Sheet::from(&problem));
        let offset: Vec<f64> =
            sheet.q.iter().map(|_| (size * rng.random_range(-1.0..1.0)).round()).collect();
        // Rows alone cannot tell an offset of 1e9 from data with ten digits. One width can.
        sheet.column(0.0, size, size + 1.0);
        let mut far = sheet.shifted(&[&offset[..], &[0.0]].concat());
        far.constant = 0.0;
        let settings = any_configuration(seed);
        let found = logqp::solve(&far.build(), &settings).unwrap();
        let context = format!("seed {seed} at {size:e}: {:?}", found.rungs);
        assert_eq!(found.status, generate::status_of(value), "{context}");
        if found.status == Status::Optimal {
            let x: Vec<f64> = found.x.iter().zip(&offset).map(|(x, offset)| x + offset).collect();
            assert!(
                worst_row(&problem, &x) <= 1e-7 + 1e-14 * size,
                "{context}: {}",
                worst_row(&problem, &x)
            );
            let error = (objective(&problem, &x) - value).abs();
            assert!(
                error <= (1e-6 + 1e-13 * size) * (1.0 + value.abs() + norm(problem.q())),
                "{context}: {error}"
            );
        }
    });
}

#[test]
fn a_constant_does_not_loosen_the_gap() {
    let mut sheet = Sheet::from(&generate::optimal(4).0);
    let unpolished = settings(|s| s.polish = logqp::Polish::Off);
    let plain = logqp::solve(&sheet.build(), &unpolished).unwrap();
    sheet.constant = 1e15;
    assert_close(&logqp::solve(&sheet.build(), &unpolished).unwrap().x, &plain.x, 1e-6);
}

/// xₜ₊₁ = 1.1·xₜ + uₜ from x = 20 with |u| ≤ 1, which is too far out to hold. The cost is that of u, and `weight`
/// times that of x.
fn unstable(steps: usize, weight: f64) -> Problem {
    let mut sheet = Sheet::default();
    for t in 0..=steps {
        let (x, u) = (sheet.column(0.0, -INF, INF), sheet.column(0.0, -1.0, 1.0));
        sheet.p.extend([(x, x, weight), (u, u, 1.0)]);
        let (before, start) =
            ((t > 0).then(|| [(x - 2, -1.1), (u - 2, -1.0)]), if t > 0 { 0.0 } else { 20.0 });
        sheet.row(before.into_iter().flatten().chain([(x, 1.0)]), start, start);
    }
    sheet.build()
}

#[test]
fn a_state_that_runs_away_is_feasible() {
    for (steps, weight, last) in
        [(185, 1.0, 10.0), (200, 0.0, 20.0), (250, 0.0, 20.0), (300, 0.0, 20.0)]
    {
        let solution = solve(&unstable(steps, weight));
        assert_eq!(solution.status, Status::Optimal, "{steps} steps");
        assert_close(&[solution.x[2 * steps] / 1.1f64.powi(steps as i32)], &[last], 1e-4);
    }
    for (steps, weight) in [(280, 1.0), (350, 0.0), (500, 1.0), (500, 0.0)] {
        let status = solve(&unstable(steps, weight)).status;
        assert!(status == Status::Optimal || !status.is_verdict(), "{steps} steps: {status}");
    }
}

#[test]
fn compound_interest_is_bounded() {
    for years in [100, 200, 300, 500] {
        let mut sheet = Sheet::default();
        for t in 0..=years {
            sheet.column(if t == years { -1.0 } else { 0.0 }, 0.0, if t == 0 { 1.0 } else { INF });
            (t > 0).then(|| sheet.row([(t, 1.0), (t - 1, -1.1)], -INF, 0.0));
        }
        for settings in configurations().filter(|s| s.backend != logqp::Backend::Dense) {
            let solution = logqp::solve(&sheet.build(), &settings).unwrap();
            if years <= 200 || solution.status.is_verdict() {
                assert_close(&[-solution.objective / 1.1f64.powi(years as i32)], &[1.0], 1e-7);
            }
        }
    }
}
