//! Tight tolerances, and the polish.

use logqp::{Polish, Problem, Status};

use crate::check::*;
use crate::generate::{self, for_each_seed, seeds};

#[test]
fn a_degenerate_optimum_comes_out_sharp() {
    let builder = Problem::builder([-2.0, 0.0]).quadratic(matrix(&[[2.0, 0.0], [0.0, 4.0]]));
    let problem = builder
        .rows(matrix(&[[1.0, 1.0]]), [1.0], [1.0])
        .bounds([0.0; 2], [INF; 2])
        .build()
        .unwrap();
    for mut settings in configurations() {
        for polish in [Polish::On, Polish::Auto] {
            settings.polish = polish;
            assert_close(&logqp::solve(&problem, &settings).unwrap().x, &[1.0, 0.0], 1e-10);
        }
        settings.polish = Polish::Off;
        assert_optimal(&problem, &logqp::solve(&problem, &settings).unwrap(), -1.0, "");
    }
}

#[test]
fn tight_absolute_tolerances_are_met() {
    for_each_seed(seeds(100), |seed| {
        let (problem, value) = generate::optimal(seed);
        let solution =
            logqp::solve(&problem, &settings(|s| (s.eps_abs, s.eps_rel) = (1e-10, 0.0))).unwrap();
        assert_optimal(&problem, &solution, value, &format!("seed {seed}"));
        assert!(
            (solution.objective - value).abs() <= 1e-8,
            "seed {seed}: {} for {value}",
            solution.objective
        );
    });
}

#[test]
fn a_gap_left_by_rounding_is_closed() {
    // The optimum is x = (10⁴, 2·10⁴, 1)/3. Rounding it to doubles leaves a gap near 1e-8, which
    // only the small entry has the digits to cancel.
    let p = matrix(&[[2.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 2e4]]);
    let rhs = [1e4 + 1.0 / 3.0];
    let problem = Problem::builder([0.0; 3])
        .quadratic(p)
        .rows(matrix(&[[1.0; 3]]), rhs, rhs)
        .build()
        .unwrap();
    let solution =
        logqp::solve(&problem, &settings(|s| (s.eps_abs, s.eps_rel) = (1e-9, 0.0))).unwrap();
    assert_optimal(&problem, &solution, 1e8 / 3.0 + 1e4 / 9.0, "");
}

#[test]
fn an_unreachable_tolerance_ends_promptly_with_the_best_point() {
    for_each_seed(seeds(30), |seed| {
        let (problem, value) = generate::optimal(seed);
        let problem = generate::in_other_units(&problem, 1.0, seed);
        let solution =
            logqp::solve(&problem, &settings(|s| (s.eps_abs, s.eps_rel) = (1e-40, 0.0))).unwrap();
        assert!(
            solution.status == Status::Stalled || solution.residuals.gap <= 1e-40,
            "seed {seed}: {}",
            solution.status
        );
        assert!(solution.iterations < 100, "seed {seed}: {}", solution.iterations);
        assert_close(&[solution.objective], &[value], 1e-8);
    });
}
