//! One meaning of "feasible": a conflict within the tolerance is an optimum, and one well beyond it is proved.

use logqp::{
    Backend, Error, Method, Problem, RepairOptions, Rung, Settings, Solver, Status, Update,
};

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

/// Each method and each backend, with and without presolve, at several tolerances.
fn ways() -> impl Iterator<Item = Settings> {
    let methods = [
        Method::Accelerated,
        Method::LongStep,
        Method::ShortStep,
        Method::PrimalBarrier,
        Method::DualBarrier,
    ];
    let iterative =
        cfg!(feature = "iterative").then(|| settings(|s| s.backend = Backend::Iterative));
    let ways = methods
        .map(|method| settings(|s| s.method = method))
        .into_iter()
        .chain(configurations())
        .chain(iterative);
    ways.flat_map(|way| {
        [(1e-3, 1e-3), (1e-5, 0.0), (1e-8, 1e-8), (1e-11, 1e-11)].map(|tolerances| {
            let mut way = way.clone();
            (way.eps_abs, way.eps_rel) = tolerances;
            way
        })
    })
}

fn context(s: &Settings) -> String {
    format!("{} on {} at {:e}, presolve {}", s.method, s.backend, s.eps_abs, s.presolve)
}

#[test]
fn thirds_to_ten_digits_add_up_to_one() {
    let builder = Problem::builder([1.0, 2.0, 3.0]).rows(matrix(&[[1.0; 3]]), [1.0], [1.0]);
    let problem = builder.bounds([0.0; 3], [0.333_333_333_3; 3]).build().unwrap();
    for settings in configurations() {
        let solution = logqp::solve(&problem, &settings).unwrap();
        assert_optimal(&problem, &solution, 2.0, &context(&settings));
        assert_close(&solution.x, &[0.333_333_333_3; 3], 1e-14);
    }
}

#[test]
fn a_loose_tolerance_is_not_used_up() {
    let builder = Problem::builder([0.0; 2]).quadratic(matrix(&[[1.0, 0.0], [0.0, 1.0]]));
    let builder = builder.rows(matrix(&[[1.0; 2]]), [1.0 + 1e-9], [1.0 + 1e-9]);
    let problem = builder.bounds([0.0; 2], [0.5; 2]).build().unwrap();
    for mut settings in configurations().chain([Settings::default()]) {
        settings.eps_abs = 1e-4;
        let solution = logqp::solve(&problem, &settings).unwrap();
        assert_eq!(solution.status, Status::Optimal);
        assert_close(&solution.x, &[0.5; 2], 1e-12);
    }
}

/// Three problems whose rows miss each other by `conflict`: on bounds, in a cycle, and as equalities.
fn conflicting(conflict: f64) -> [Problem; 3] {
    let boxed = |q: [f64; 3]| Problem::builder(q).bounds([0.0; 3], [0.5; 3]);
    let cycle = matrix(&[[1.0, -1.0, 0.0], [0.0, 1.0, -1.0], [-1.0, 0.0, 1.0]]);
    let (sums, totals) =
        (matrix(&[[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [1.0, 2.0, 1.0]]), [0.5, 0.5, 1.0 + conflict]);
    [
        boxed([1.0, 2.0, 1.0]).rows(matrix(&[[1.0, 1.0, 0.0]]), [1.0 + conflict], [INF]),
        boxed([1.0, -2.0, 0.5]).rows(cycle, [0.125, 0.125, conflict - 0.25], [INF; 3]),
        boxed([1.0, 1.0, 1.0])
            .quadratic(matrix(&[[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]))
            .rows(sums, totals, totals),
    ]
    .map(|builder| builder.build().unwrap())
}

#[test]
fn a_conflict_counts_by_the_tolerance() {
    for settings in ways() {
        let (slight, clear) = (0.1 * settings.eps_abs, 100.0 * settings.eps_abs);
        for (k, problem) in conflicting(slight).iter().enumerate() {
            let (solution, context) =
                (logqp::solve(problem, &settings).unwrap(), context(&settings));
            assert_eq!(solution.status, Status::Optimal, "{k} by {context}: {:?}", solution.rungs);
            assert!(solution.residuals.primal <= 1.1 * slight, "{k} by {context}: {solution:?}");
        }
        for (k, problem) in conflicting(clear).iter().enumerate() {
            let solution = logqp::solve(problem, &settings).unwrap();
            assert_eq!(
                solution.status,
                Status::PrimalInfeasible,
                "{k} by {}: {:?}",
                context(&settings),
                solution.rungs
            );
        }
    }
}

#[test]
fn a_ray_counts_by_the_tolerance() {
    for settings in ways() {
        for (share, status) in [(0.1, Status::Optimal), (100.0, Status::DualInfeasible)] {
            let slope = share * settings.eps_abs;
            let along_a_row =
                Problem::builder([1.0, -1.0 - slope]).rows(matrix(&[[1.0, -1.0]]), [1.0], [INF]);
            let alone =
                Problem::builder([-1.0, -slope]).quadratic(matrix(&[[1.0, 0.0], [0.0, 0.0]]));
            for (builder, value) in [(along_a_row, 1.0), (alone, -0.5)] {
                let problem = builder.bounds([0.0; 2], [INF; 2]).build().unwrap();
                let solution = logqp::solve(&problem, &settings).unwrap();
                assert_eq!(
                    solution.status,
                    status,
                    "{value} by {}: {:?}",
                    context(&settings),
                    solution.rungs
                );
                if status == Status::Optimal {
                    assert_close(&[solution.objective], &[value], 100.0 * settings.eps_abs);
                }
            }
        }
    }
}

#[test]
fn planted_conflicts_count_by_the_tolerance() {
    let mut wasteful = 0;
    for_each_seed(seeds(300), |seed| {
        let mut settings = any_configuration(seed);
        (settings.eps_abs, settings.eps_rel) = ([1e-4, 1e-6, 1e-8][seed as usize % 3], 0.0);
        let slight = generate::with_conflict(seed, |_| 0.1 * settings.eps_abs);
        let solution = logqp::solve(&slight, &settings).unwrap();
        assert_eq!(solution.status, Status::Optimal, "seed {seed}: {:?}", solution.rungs);
        assert!(solution.residuals.primal <= 0.5 * settings.eps_abs, "seed {seed}: {solution:?}");
        wasteful += u64::from(solution.residuals.primal > 0.11 * settings.eps_abs);
        let clear = generate::with_conflict(seed, |weight| 100.0 * weight * settings.eps_abs);
        assert_infeasible(
            &clear,
            &logqp::solve(&clear, &settings).unwrap(),
            &format!("seed {seed}"),
        );
    });
    assert!(
        100 * wasteful <= seeds(300).end,
        "{wasteful} answers miss a row by more than they must"
    );
}

/// No row could take the whole conflict, and a tenth of it is within the tolerance of each.
#[test]
fn many_rows_share_a_conflict() {
    for (conflict, status) in [(8e-6, Status::Optimal), (1.2e-5, Status::PrimalInfeasible)] {
        let mut sheet = Sheet::default();
        (0..10).for_each(|_| _ = sheet.column(1.0, 0.0, 1.0));
        (0..10).for_each(|j| {
            sheet.row([(j, 1.0), ((j + 1) % 10, -1.0)], if j == 0 { conflict } else { 0.0 }, INF)
        });
        let solution =
            logqp::solve(&sheet.build(), &settings(|s| (s.eps_abs, s.eps_rel) = (1e-6, 0.0)))
                .unwrap();
        assert_eq!(solution.status, status, "{:?}", solution.rungs);
        if status == Status::Optimal {
            assert!(solution.rungs.contains(&Rung::LeastViolation));
            assert_close(&[solution.residuals.primal], &[0.1 * conflict], 1e-9);
        }
    }
}

#[test]
fn bounds_may_cross_by_the_tolerance() {
    for mut settings in ways() {
        let crossed = |share: f64| {
            Problem::builder([1.0, 1.0]).bounds([1.0 + share * settings.eps_abs, 0.0], [1.0; 2])
        };
        let solution =
            logqp::solve(&crossed(0.1).build_for(&settings).unwrap(), &settings).unwrap();
        assert_eq!(solution.status, Status::Optimal, "{}", context(&settings));
        assert_close(&solution.x, &[1.0, 0.0], 2.0 * settings.eps_abs);
        // Bounds that pass the default tolerance are still held to that of the solve.
        let refused = crossed(100.0).build().and_then(|problem| logqp::solve(&problem, &settings));
        assert!(matches!(refused, Err(Error::CrossedBounds { kind: "column", index: 0, .. })));

        let (mut solver, clear) =
            (Solver::new(crossed(0.0).build().unwrap(), settings.clone()).unwrap(), [2.0, 0.0]);
        assert!(solver.update(Update::new().lb(&clear)).is_err());
        settings.allow_crossed_bounds = true;
        solver.set_settings(settings).unwrap();
        solver.update(Update::new().lb(&clear)).unwrap();
        assert_eq!(solver.solve().unwrap().status, Status::PrimalInfeasible);
        solver.update(Update::new().ub(&[3.0, 1.0])).unwrap();
        assert_close(&solver.solve().unwrap().x, &clear, 1e-2);
    }
}

#[test]
fn explain_and_repair_agree_with_the_solve() {
    for tolerance in [1e-4, 1e-6, 1e-8] {
        let settings = settings(|s| (s.eps_abs, s.eps_rel) = (tolerance, tolerance));
        for (share, status) in [(0.1, Status::Optimal), (100.0, Status::PrimalInfeasible)] {
            for problem in conflicting(share * tolerance) {
                let found = logqp::explain(&problem, &settings).unwrap();
                let is_conflict = status == Status::PrimalInfeasible;
                assert_eq!(
                    (found.status, found.irreducible, !found.rows.is_empty()),
                    (status, is_conflict, is_conflict)
                );
                let repair = logqp::repair(&problem, &RepairOptions::default(), &settings).unwrap();
                assert_eq!(repair.solution.status, Status::Optimal);
                assert_close(
                    &[repair.change / tolerance],
                    &[if is_conflict { share } else { 0.0 }],
                    0.1,
                );
            }
        }
    }
}
