//! Tight tolerances, and the polish.

use logqp::{Polish, Problem, Status};

use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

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
fn a_small_linear_program_ends_on_its_vertex() {
    let rows = matrix(&[[6.0, 4.0], [1.0, 2.0], [-1.0, 1.0]]);
    let builder = Problem::builder([5.0, 4.0]).sense(logqp::Sense::Maximize).rows(
        rows,
        [-INF; 3],
        [24.0, 6.0, 1.0],
    );
    let solution = solve(&builder.bounds([0.0; 2], [INF; 2]).build().unwrap());
    assert_eq!(
        (&solution.x[..], &solution.y[..], solution.polished),
        (&[3.0, 1.5][..], &[0.75, 0.5, 0.0][..], true)
    );
}

#[test]
fn small_problems_end_on_their_active_set() {
    let (mut unpolished, all) = (0, seeds(500));
    for_each_seed(all.clone(), |seed| {
        let (problem, value) = generate::optimal(seed);
        let solution = solve(&problem);
        unpolished += u64::from(!solution.polished);
        assert_close(&[solution.objective], &[value], if solution.polished { 1e-11 } else { 1e-7 });
        let insisting = logqp::solve(&problem, &settings(|s| s.polish = Polish::On)).unwrap();
        assert!(insisting.polished, "seed {seed}: {:?}", insisting.rungs);
    });
    assert!(200 * unpolished <= all.end, "{unpolished}");
}

/// Holdings, and what is bought and sold of each. Most are not worth their trading cost.
#[test]
fn a_rebalance_leaves_no_tiny_trades() {
    for_each_seed(seeds(4), |seed| {
        let (rng, n, mut sheet) = (&mut generate::rng(seed), 400, Sheet::default());
        let exposures: Vec<[f64; 5]> =
            (0..n).map(|_| [(); 5].map(|()| rng.random_range(-0.2..0.2))).collect();
        for j in 0..n {
            sheet.column(rng.random_range(-0.003..0.003), 0.0, INF);
            sheet.p.extend((0..=j).map(|i| {
                (i, j, dot(&exposures[i], &exposures[j]) + if i == j { 0.03 } else { 0.0 })
            }));
        }
        for j in 0..n {
            let [bought, sold] = [(); 2].map(|()| sheet.column(0.002, 0.0, INF));
            sheet.row([(j, 1.0), (bought, -1.0), (sold, 1.0)], 1.0 / n as f64, 1.0 / n as f64);
        }
        sheet.row((0..n).map(|j| (j, 1.0)), 1.0, 1.0);
        let [exact, plain] = [Polish::On, Polish::Off]
            .map(|polish| logqp::solve(&sheet.build(), &settings(|s| s.polish = polish)).unwrap());
        assert!(exact.polished && !plain.polished);
        assert!(exact.x[n..].iter().all(|&trade| trade == 0.0 || trade > 1e-7));
        assert!(exact.x[n..].iter().filter(|&&trade| trade == 0.0).count() > n);
        assert_close(&exact.x, &plain.x, 1e-4);
    });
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
