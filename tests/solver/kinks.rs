//! Derivatives at degenerate optima, which round data make common.

use logqp::{Matrix, Polish, Problem, Settings, Solver, Status, Update};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

fn solved(problem: &Problem, settings: &Settings) -> Solver {
    let mut solver = Solver::new(problem.clone(), settings.clone()).unwrap();
    assert_eq!(solver.solve().unwrap().status, Status::Optimal);
    solver
}

/// The projection of `point` onto the simplex.
fn projection(point: &[f64], most: f64) -> Sheet {
    let mut sheet = Sheet::default();
    for (j, value) in point.iter().enumerate() {
        sheet.column(-value, 0.0, most);
        sheet.p.push((j, j, 1.0));
    }
    sheet.row((0..point.len()).map(|j| (j, 1.0)), 1.0, 1.0);
    sheet
}

#[test]
fn a_corner_of_the_simplex_stays() {
    for settings in configurations().chain([Settings::default()]) {
        let mut solver = solved(&projection(&[5.0, 0.0, 0.0], 1.0).build(), &settings);
        let tangent = solver.jvp(Update::new().q(&[0.0, 1.0, 0.0]), 0.0).unwrap();
        assert_close(&tangent.x, &[0.0; 3], 1e-9);
        assert_close(&solver.vjp(&[0.0, 1.0, 0.0], &[], &[], 0.0).unwrap().q, &[0.0; 3], 1e-9);
        let tangent = solver.jvp(Update::new().ub(&[-1.0, 0.0, 0.0]), 0.0).unwrap();
        assert_close(&tangent.x, &[-1.0, 0.5, 0.5], 1e-9);
    }
}

#[test]
fn a_side_near_a_kink_is_put_in_its_class() {
    for_each_seed(seeds(40), |seed| {
        let rng = &mut generate::rng(seed);
        let [point, seeds]: [Vec<f64>; 2] =
            [2e-3, 1.0].map(|size| (0..1000).map(|_| rng.random_range(-size..size)).collect());
        let mut sorted = point.clone();
        sorted.sort_by(|a, b| b.total_cmp(a));
        let levels = (1..=1000).map(|k| (sorted[..k].iter().sum::<f64>() - 1.0) / k as f64);
        let level = levels.fold(-INF, f64::max);
        let free = || (0..1000).filter(|&j| point[j] > level);
        let mean = free().map(|j| seeds[j]).sum::<f64>() / free().count() as f64;
        let mut expected = vec![0.0; 1000];
        free().for_each(|j| expected[j] = mean - seeds[j]);
        let mut solver = solved(&projection(&point, INF).build(), &Settings::default());
        assert_close(&solver.vjp(&seeds, &[], &[], 0.0).unwrap().q, &expected, 1e-8);
    });
}

/// A strictly convex problem with whole numbers.
fn degenerate(seed: u64) -> Problem {
    let mut sheet = Sheet::from(&generate::optimal(seed).0);
    let x = solve(&sheet.build()).x;
    for (j, x) in x.iter().enumerate() {
        sheet.p.push((j, j, 1.0));
        sheet.q[j] -= x.round();
    }
    sheet.build()
}

#[test]
fn a_derivative_is_that_of_one_side() {
    let tight = settings(|s| (s.eps_abs, s.eps_rel, s.polish) = (1e-13, 1e-13, Polish::On));
    for_each_seed(seeds(200), |seed| {
        let (problem, rng, step) = (degenerate(seed), &mut generate::rng(seed), 1e-5);
        let mut whole = |len: usize, used: bool| -> Vec<f64> {
            (0..len).map(|_| f64::from(rng.random_range(-2..=2) * i32::from(used))).collect()
        };
        let (n, moves_bounds) = (problem.ncols(), seed % 4 > 1);
        let (dq, rows, columns) =
            (whole(n, true), whole(problem.nrows(), moves_bounds), whole(n, moves_bounds));
        let x = logqp::solve(&problem, &tight).unwrap().x;
        let sides = [step, -step].map(|step| {
            let parts = [problem.q(), problem.l(), problem.u(), problem.lb(), problem.ub()];
            let mut rates = [&dq, &rows, &rows, &columns, &columns].into_iter();
            let [q, l, u, lb, ub] = parts.map(|part| {
                part.iter()
                    .zip(rates.next().unwrap())
                    .map(|(a, b)| a + step * b)
                    .collect::<Vec<_>>()
            });
            let moved = Update::new().q(&q).l(&l).u(&u).lb(&lb).ub(&ub).applied_to(&problem);
            let found = logqp::solve(&moved.unwrap(), &tight).unwrap();
            let rates = found.x.iter().zip(&x).map(|(a, b)| (a - b) / step);
            (found.status != Status::PrimalInfeasible).then(|| rates.collect::<Vec<_>>())
        });
        let Some(expected) = sides.iter().flatten().next() else { return };
        // Only the default backend tries the active set, which gives other multipliers.
        let ways: Vec<_> = configurations().chain([Settings::default()]).collect();
        let mut solver = solved(&problem, &ways[seed as usize / 4 % ways.len()]);
        let change = Update::new().q(&dq).l(&rows).u(&rows).lb(&columns).ub(&columns);
        assert_close(&solver.jvp(change, 0.0).unwrap().x, expected, 1e-2);
        // Where both sides agree, the gradient is that derivative too.
        if let ([Some(ahead), Some(behind)], false) = (&sides, moves_bounds)
            && ahead.iter().zip(behind).all(|(a, b)| (a - b).abs() < 1e-4)
        {
            let weights = whole(n, true);
            let gradient = solver.vjp(&weights, &[], &[], 0.0).unwrap().q;
            assert_close(&[dot(&gradient, &dq)], &[dot(&weights, ahead)], 1e-2);
        }
    });
}

#[test]
fn smoothing_holds_the_sides_that_have_no_interior() {
    let plain = projection(&[0.5, 0.4, -0.2], INF);
    let mut padded = projection(&[0.5, 0.4, -0.2], INF);
    padded.rows[0].0 = -INF;
    padded.row((0..3).map(|j| (j, -1.0)), -INF, -1.0);
    padded.row([], -INF, 0.0);
    let [expected, found] = [plain, padded].map(|sheet| {
        solved(&sheet.build(), &Settings::default()).vjp(&[1.0, 0.0, 2.0], &[], &[], 1e-2).unwrap()
    });
    assert_close(&found.q, &expected.q, 1e-7);
    assert_close(&[found.u[0] - found.u[1]], &[expected.l[0] + expected.u[0]], 1e-7);
}

#[test]
fn a_stored_zero_of_a_triangle_stands_for_two_entries() {
    let p = Matrix::from_triplets(2, 2, [(0, 0, 1.0), (0, 1, 0.0), (1, 1, 1.0)]).unwrap();
    let problem = Problem::builder([-1.0, -2.0]).quadratic(p.clone()).build().unwrap();
    let found = solved(&problem, &Settings::default()).vjp(&[1.0, 0.0], &[], &[], 0.0).unwrap();
    assert_close(found.p(&p).unwrap().values(), &[-1.0, -2.0, 0.0], 1e-9);
}

/// The multipliers of a linear program follow its costs through the basis.
#[test]
fn a_warm_started_linear_program_has_finite_dual_rates() {
    for_each_seed(seeds(60), |seed| {
        let (rng, mut sheet) = (&mut generate::rng(seed), Sheet::default());
        (0..40).for_each(|_| _ = sheet.column(rng.random_range(0.1..1.0), 0.0, INF));
        for _ in 0..20 {
            let row: Vec<f64> = (0..40).map(|_| rng.random_range(0.0..1.0)).collect();
            sheet.row(row.into_iter().enumerate(), rng.random_range(1.0..2.0), INF);
        }
        let mut solver = solved(&sheet.build(), &settings(|s| s.warm_start = true));
        let q: Vec<f64> = sheet.q.iter().map(|q| q * rng.random_range(0.9..1.1)).collect();
        solver.update(Update::new().q(&q)).unwrap();
        let y = solver.solve().unwrap().y.clone();
        // They are homogeneous in the costs.
        assert_close(&solver.jvp(Update::new().q(&q), 0.0).unwrap().y, &y, 1e-4);
    });
}

#[test]
fn a_singular_p_at_rest_has_its_derivative() {
    let p = matrix(&[[1.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0; 3]]);
    let a = matrix(&[[2.0, 2.0, 2.0], [1.0, 1.0, -1.0], [-1.0, -2.0, 1.0]]);
    let builder =
        Problem::builder([0.0; 3]).quadratic(p).rows(a, [-INF, -INF, 0.0], [1.0, 1.0, 0.0]);
    let mut solver =
        Solver::new(builder.bounds([0.0; 3], [3.0, INF, 3.0]).build().unwrap(), settings(|_| {}))
            .unwrap();
    solver.solve().unwrap();
    assert_close(
        &solver.jvp(Update::new().q(&[-1.0, -4.0, 0.0]), 0.0).unwrap().x,
        &[1.0, 2.0, 5.0],
        1e-8,
    );
}

#[test]
fn an_optimum_that_jumps_has_no_derivative() {
    let builder = Problem::builder([1.0; 2]).rows(matrix(&[[1.0, 1.0]]), [1.0], [INF]);
    let mut solver =
        Solver::new(builder.bounds([0.0; 2], [INF; 2]).build().unwrap(), settings(|_| {})).unwrap();
    solver.solve().unwrap();
    assert!(matches!(
        solver.jvp(Update::new().q(&[1.0, 0.0]), 0.0),
        Err(logqp::Error::NoDerivative(_))
    ));
    assert_close(&solver.jvp(Update::new().q(&[1.0; 2]), 0.0).unwrap().y, &[-1.0], 1e-8);
}
