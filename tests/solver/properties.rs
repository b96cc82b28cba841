//! Seeded problems with known answers, on every backend.

use logqp::{Matrix, Problem, Sense};

use crate::check::*;
use crate::generate::{self, seeds};

#[test]
fn finds_a_known_optimum() {
    for seed in seeds(300) {
        let (problem, value) = generate::optimal(seed);
        for settings in configurations() {
            let context =
                format!("seed {seed}, {}, presolve {}", settings.backend, settings.presolve);
            assert_optimal(&problem, &logqp::solve(&problem, &settings).unwrap(), value, &context);
        }
    }
}

#[test]
fn proves_infeasibility() {
    for seed in seeds(200) {
        let problem = generate::infeasible(seed);
        for settings in configurations() {
            let context =
                format!("seed {seed}, {}, presolve {}", settings.backend, settings.presolve);
            assert_infeasible(&problem, &logqp::solve(&problem, &settings).unwrap(), &context);
        }
    }
}

#[test]
fn proves_unboundedness() {
    for seed in seeds(200) {
        let problem = generate::unbounded(seed);
        for settings in configurations() {
            let context =
                format!("seed {seed}, {}, presolve {}", settings.backend, settings.presolve);
            assert_unbounded(&problem, &logqp::solve(&problem, &settings).unwrap(), &context);
        }
    }
}

#[test]
fn units_and_order_do_not_matter() {
    for seed in seeds(200) {
        let (problem, value) = generate::optimal(seed);
        for cost in [1e-6, 1.0, 1e6] {
            let (scaled, context) = (
                generate::in_other_units(&problem, cost, seed),
                format!("seed {seed}, cost {cost}"),
            );
            assert_optimal(&scaled, &solve(&scaled), cost * value, &context);
        }
    }
}

#[test]
fn maximizing_the_negative_gives_the_same_point_and_multipliers() {
    for seed in seeds(30) {
        let (problem, value) = generate::optimal(seed);
        let n = problem.ncols();
        let negated = Problem::builder(problem.q().iter().map(|q| -q).collect::<Vec<_>>())
            .quadratic(
                Matrix::from_triplets(n, n, problem.p().entries().map(|(i, j, v)| (i, j, -v)))
                    .unwrap(),
            )
            .constant(-problem.constant())
            .rows(problem.a().clone(), problem.l(), problem.u())
            .bounds(problem.lb(), problem.ub())
            .sense(Sense::Maximize)
            .build()
            .unwrap();
        let (minimized, maximized) = (solve(&problem), solve(&negated));
        assert_optimal(&negated, &maximized, -value, &format!("seed {seed}"));
        assert_eq!(
            (minimized.x, minimized.y, minimized.z),
            (maximized.x, maximized.y, maximized.z)
        );
    }
}

#[test]
fn without_an_objective_a_feasible_point_needs_no_multipliers() {
    generate::for_each_seed(seeds(100), |seed| {
        let mut sheet = generate::Sheet::from(&generate::optimal(seed).0);
        (sheet.p, sheet.constant) = (Vec::new(), 0.0);
        sheet.q.fill(0.0);
        let problem = sheet.build();
        for mut settings in configurations() {
            settings.eps_rel = 0.0;
            let solution = logqp::solve(&problem, &settings).unwrap();
            assert_optimal(&problem, &solution, 0.0, &format!("seed {seed}"));
            assert_eq!(norm(&solution.y).max(norm(&solution.z)), 0.0, "seed {seed}");
        }
    });
}

#[test]
fn equalities_alone_take_one_factorization() {
    let (mut sheet, n) = (generate::Sheet::default(), 2000);
    for j in 0..n {
        sheet.column(0.0, -INF, INF);
        sheet.p.push((j, j, 1.0));
    }
    (0..n / 4).for_each(|i| sheet.row((0..4).map(|k| (4 * i + k, 1.0)), 400.0, 400.0));
    let problem = sheet.build();
    let solution =
        logqp::solve(&problem, &settings(|s| (s.eps_abs, s.eps_rel) = (1e-9, 1e-12))).unwrap();
    assert_optimal(&problem, &solution, 5000.0 * n as f64, "equalities");
    assert_eq!(solution.iterations, 1);
}
