//! vjp and jvp, against differences and against each other.

use logqp::{Error, Matrix, Polish, Problem, Settings, Solver, Status, Update};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, seeds};

/// A strictly convex problem in mixed units, moved by `step` along a seeded direction. It has
/// equalities, two-sided rows, a singleton row, a free row and a fixed column.
fn moved(seed: u64, step: f64) -> Problem {
    let (mut rng, mut sheet) = (generate::rng(seed), Sheet::default());
    let (n, density) = if seed.is_multiple_of(2) {
        (rng.random_range(6..12), 1.0)
    } else {
        (rng.random_range(30..80), 0.06)
    };
    let (mut pattern, mut units) = (generate::rng(seed + 1), generate::rng(seed + 2));
    let mut unit = || 10f64.powf(units.random_range(-2.0..2.0));
    let mut number =
        |low: f64, high: f64| rng.random_range(low..high) + step * rng.random_range(-1.0..1.0);
    let columns: Vec<f64> = (0..n).map(|_| unit()).collect();
    for (j, &scale) in columns.iter().enumerate() {
        let [lb, ub] = if j == 3 {
            [number(-0.01, 0.01); 2]
        } else {
            [number(-1.0, -0.2), if j % 3 == 0 { INF } else { number(0.2, 1.0) }]
        };
        sheet.column(number(-3.0, 3.0) * scale, lb / scale, ub / scale);
        sheet.p.push((j, j, number(1.0, 2.0) * scale * scale));
        sheet.p.extend((j > 0).then(|| (j - 1, j, number(-0.4, 0.4) * scale * columns[j - 1])));
    }
    for i in 0..n - 1 {
        let (scale, held) = (unit(), |j: usize| j == i || (i != 1 && j == i + 1));
        let entries: Vec<_> = (0..n)
            .filter(|&j| held(j) || (i != 1 && pattern.random_bool(density)))
            .map(|j| (j, number(0.5, 1.5) * scale * columns[j]))
            .collect();
        let [l, u] = match i % 8 {
            0 => [number(-0.05, 0.05); 2],
            2 => [-INF, INF],
            _ => [number(-0.8, -0.2), number(0.2, 0.8)],
        };
        sheet.row(entries, l * scale, u * scale);
    }
    sheet.build()
}

fn difference(ahead: &[f64], behind: &[f64], step: f64) -> Vec<f64> {
    ahead.iter().zip(behind).map(|(a, b)| if a == b { 0.0 } else { (a - b) / step }).collect()
}

fn matrix_difference(ahead: &Matrix, behind: &Matrix, step: f64) -> Matrix {
    let entries =
        ahead.entries().zip(behind.entries()).map(|((i, j, a), b)| (i, j, (a - b.2) / step));
    Matrix::from_triplets(ahead.nrows(), ahead.ncols(), entries).unwrap()
}

fn check(seed: u64, settings: &Settings, mu: f64, answer: impl Fn(&Problem) -> Vec<f64>) {
    let ([problem, ahead, behind], step) = ([0.0, 1e-6, -1e-6].map(|step| moved(seed, step)), 2e-6);
    let [p, a] =
        [Problem::p, Problem::a].map(|part| matrix_difference(part(&ahead), part(&behind), step));
    let [q, l, u, lb, ub] = [Problem::q, Problem::l, Problem::u, Problem::lb, Problem::ub]
        .map(|part| difference(part(&ahead), part(&behind), step));
    let mut solver = Solver::new(problem, settings.clone()).unwrap();
    let first = solver.solve().unwrap().clone();
    let tangent =
        solver.jvp(Update::new().p(&p).q(&q).a(&a).l(&l).u(&u).lb(&lb).ub(&ub), mu).unwrap();
    let (all, expected) = (
        [&tangent.x[..], &tangent.y, &tangent.z].concat(),
        difference(&answer(&ahead), &answer(&behind), step),
    );
    let context = format!("seed {seed}, {}, presolve {}", settings.backend, settings.presolve);
    assert!(norm(&difference(&all, &expected, 1.0)) < 1e-4 * norm(&expected), "{context}");

    let mut rng = generate::rng(seed);
    let [x, y, z] = [&tangent.x, &tangent.y, &tangent.z]
        .map(|part| part.iter().map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f64>>());
    let found = solver.vjp(&x, &y, &z, mu).unwrap();
    let (dp, da) = (found.p(&p).unwrap(), found.a(&a).unwrap());
    let pairs = [
        (dp.values(), p.values()),
        (da.values(), a.values()),
        (&found.q, &q),
        (&found.l, &l),
        (&found.u, &u),
        (&found.lb, &lb),
        (&found.ub, &ub),
    ];
    let total: f64 = pairs.iter().map(|(gradient, change)| dot(gradient, change)).sum();
    assert!((total - dot(&[x, y, z].concat(), &all)).abs() < 1e-8 * norm(&all), "{context}");
    assert_close(&[solver.solve().unwrap().objective], &[first.objective], 1e-6);
}

#[test]
fn the_optimum_moves_as_its_derivatives_say() {
    let tight = settings(|s| (s.eps_abs, s.eps_rel, s.polish) = (1e-12, 1e-12, Polish::On));
    for seed in seeds(40) {
        for settings in configurations() {
            check(seed, &settings, 0.0, |problem| {
                let solution = logqp::solve(problem, &tight).unwrap();
                [solution.x, solution.y, solution.z].concat()
            });
        }
    }
}

#[test]
fn smoothing_differentiates_the_central_point() {
    for (seed, mu) in seeds(20).zip([1e-4, 1e-2, 1.0].into_iter().cycle()) {
        check(seed, &Settings::default(), mu, |problem| {
            let mut solver = Solver::new(problem.clone(), Settings::default()).unwrap();
            solver.solve().unwrap();
            let [x, _] = solver.vjp(&[], &[], &[], mu).unwrap().point;
            // At a central point, each inequality's multiplier is μ over its slacks.
            for (i, activity) in times(problem.a(), &x)
                .into_iter()
                .enumerate()
                .filter(|row| problem.l()[row.0] < problem.u()[row.0])
            {
                let y = solver.vjp(&[], &[], &[], mu).unwrap().point[1][i];
                let [upper, lower] =
                    [problem.u()[i] - activity, activity - problem.l()[i]].map(|slack| mu / slack);
                assert!((y - upper + lower).abs() <= 1e-6 * (upper + lower), "seed {seed}");
            }
            x
        });
    }
}

#[test]
fn derivatives_are_finite_at_degenerate_optima_and_errors_without_one() {
    for seed in seeds(100) {
        let problem = generate::optimal(seed).0;
        let ones = vec![1.0; problem.ncols()];
        let mut solver = Solver::new(problem, Settings::default()).unwrap();
        assert!(matches!(solver.vjp(&ones, &[], &[], 0.0), Err(Error::NoDerivative(_))));
        assert_eq!(solver.solve().unwrap().status, Status::Optimal);
        let found = solver.vjp(&ones, &[], &ones, 0.0).unwrap();
        assert!([found.q, found.l, found.ub].concat().iter().all(|value| value.is_finite()));
    }
}

#[test]
fn a_derivative_leaves_an_unscaled_solver_as_it_was() {
    for seed in seeds(20) {
        let unscaled = settings(|s| (s.scaling, s.presolve) = (false, false));
        let mut solver = Solver::new(generate::optimal(seed).0, unscaled).unwrap();
        let before = solver.solve().unwrap().clone();
        solver.vjp(&before.x, &[], &[], 0.0).unwrap();
        assert_eq!(solver.solve().unwrap().x, before.x, "seed {seed}");
    }
}
