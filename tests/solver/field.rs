//! The kinds of problem from the field on which solvers give wrong verdicts, each seeded and with
//! a planted answer.

use std::ops::ControlFlow;

use logqp::{Matrix, Order, Problem, Sense, Settings, Status};
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

/// The default, and each backend without the attempt on the active set.
fn ways() -> impl Iterator<Item = Settings> {
    [Settings::default()]
        .into_iter()
        .chain(backends().map(|backend| settings(|s| s.backend = backend)))
}

fn power(rng: &mut ChaCha8Rng, base: f64, exponents: std::ops::RangeInclusive<i32>) -> f64 {
    base.powi(rng.random_range(exponents))
}

fn whole(rng: &mut ChaCha8Rng, most: i32) -> f64 {
    f64::from(rng.random_range(-most..=most))
}

/// Adds two variables that share a budget, with nothing else if `joined` is `None`.
fn add_budget(sheet: &mut Sheet, budget: f64, joined: Option<usize>) {
    let own = [sheet.column(1.0, 0.0, INF), sheet.column(2.0, 0.0, INF)];
    sheet.row(own.into_iter().chain(joined).map(|j| (j, 1.0)), budget, budget);
}

#[test]
fn a_large_row_does_not_excuse_a_conflict() {
    for_each_seed(seeds(120).chain([726]), |seed| {
        let (rng, mut sheet) = (&mut generate::rng(seed), Sheet::from(&generate::infeasible(seed)));
        add_budget(&mut sheet, power(rng, 10.0, 6..=13), (seed % 2 == 0).then_some(0));
        if seed % 3 == 0 {
            let ray = [sheet.column(-1.0, 0.0, INF), sheet.column(0.0, 0.0, INF)];
            sheet.row([(ray[0], 1.0), (ray[1], -1.0)], 0.0, 1.0);
        }
        let problem = sheet.build();
        assert_infeasible(&problem, &solve(&problem), &format!("seed {seed}"));
    });
}

#[test]
fn a_large_row_does_not_excuse_the_others() {
    // With the last seeds, x drifts far out along the optimal face.
    for_each_seed(seeds(120).chain([208, 239, 902, 2097]), |seed| {
        let (problem, value) = generate::optimal(seed);
        let (mut sheet, budget) =
            (Sheet::from(&problem), power(&mut generate::rng(seed), 10.0, 6..=10));
        add_budget(&mut sheet, budget, None);
        let (whole, context) = (sheet.build(), format!("seed {seed}"));
        let solution = solve(&whole);
        assert_optimal(&whole, &solution, value + budget, &context);
        // The start has the budget's size, so the rest keeps a rounding error of that size.
        let own = objective(&problem, &solution.x[..problem.ncols()]);
        assert!(
            (own - value).abs() <= 1e-3 * (1.0 + value.abs()) + 1e-12 * budget,
            "{context}: {own} for {value}"
        );
    });
}

#[test]
fn a_huge_cost_does_not_excuse_the_other_columns() {
    // In the last one, the cost's size sends x far out along an optimal face.
    for_each_seed(seeds(120).chain([1078]), |seed| {
        let cost = power(&mut generate::rng(seed), 10.0, 7..=12);
        let with_cost = |problem: &Problem| {
            let mut sheet = Sheet::from(problem);
            let own = [sheet.column(cost, 0.0, INF), sheet.column(2.0 * cost, 0.0, INF)];
            sheet.row(own.map(|j| (j, 1.0)), 1.0, INF);
            sheet.build()
        };
        let (unbounded, context) = (with_cost(&generate::unbounded(seed)), format!("seed {seed}"));
        assert_unbounded(&unbounded, &solve(&unbounded), &context);
        let (problem, value) = generate::optimal(seed);
        let solution = solve(&with_cost(&problem));
        assert_optimal(&with_cost(&problem), &solution, value + cost, &context);
        let own = objective(&problem, &solution.x[..problem.ncols()]);
        assert!((own - value).abs() <= 1e-3 * (1.0 + value.abs()), "{context}: {own} for {value}");
    });
}

/// Inverse kinematics, with P = JᵀJ + λI. Every number is exact in binary.
#[test]
fn tiny_damping_still_picks_the_one_optimum() {
    // In the last four, the barrier hides the flat direction or the probe overestimates its curvature.
    for_each_seed(seeds(150).chain([425, 1955, 3884, 4212]), |seed| {
        let rng = &mut generate::rng(seed);
        let (n, damping, unit) =
            (rng.random_range(2..24), power(rng, 0.5, 27..=40), power(rng, 0.5, 0..=13));
        let jacobian: Vec<Vec<f64>> =
            (0..rng.random_range(1..n)).map(|_| (0..n).map(|_| whole(rng, 2)).collect()).collect();
        let p = |i: usize, j: usize| {
            jacobian.iter().map(|row| row[i] * row[j]).sum::<f64>()
                + if i == j { damping } else { 0.0 }
        };
        let x: Vec<f64> = (0..n).map(|j| unit * if j == 0 { 3.0 } else { whole(rng, 3) }).collect();
        let mut sheet = Sheet::default();
        for j in 0..n {
            let [below, above] = [(); 2].map(|()| unit * f64::from(rng.random_range(1..200)));
            let (below, pull) = match rng.random_range(0..8) {
                0 => (0.0, unit),
                1 => (0.0, 2.0 * unit * damping),
                _ => (below, 0.0),
            };
            sheet.column(
                pull - (0..n).map(|i| p(i, j) * x[i]).sum::<f64>(),
                x[j] - below,
                x[j] + above,
            );
            sheet.p.extend((0..=j).map(|i| (i, j, p(i, j))));
        }
        for _ in 0..seed % 3 {
            let row: Vec<f64> = (0..n).map(|_| whole(rng, 1)).collect();
            let pull = if rng.random_bool(0.5) { unit } else { 0.0 };
            sheet.q.iter_mut().zip(&row).for_each(|(q, a)| *q -= pull * a);
            sheet.row(row.iter().copied().enumerate(), -INF, dot(&row, &x) + 9.0 * (unit - pull));
        }
        let problem = sheet.build();
        for settings in ways() {
            let solution = logqp::solve(&problem, &settings).unwrap();
            let error = solution.x.iter().zip(&x).fold(0.0, |most, (a, b)| (a - b).abs().max(most));
            assert_eq!(solution.status, Status::Optimal, "seed {seed}");
            assert!(
                error <= 1e-3 * norm(&x),
                "seed {seed}, {}: off by {}",
                settings.backend,
                error / norm(&x)
            );
        }
    });
}

#[test]
fn big_m_bounds_leave_the_answer_near() {
    for_each_seed(seeds(200), |seed| {
        let (rng, (problem, mut value)) = (&mut generate::rng(seed), generate::optimal(seed));
        let (big, mut sheet) = (power(rng, 10.0, 6..=12), Sheet::from(&problem));
        if seed % 2 == 0 {
            // A least-squares fit with more unknowns than data.
            let (n, unit) = (rng.random_range(2..20), power(rng, 10.0, -2..=1));
            let rows: Vec<Vec<f64>> = (0..rng.random_range(1..n))
                .map(|_| (0..n).map(|_| whole(rng, 4)).collect())
                .collect();
            let x: Vec<f64> = (0..n).map(|_| unit * whole(rng, 5).abs()).collect();
            (sheet, value) = (Sheet::default(), 0.0);
            for j in 0..n {
                sheet.column(-rows.iter().map(|row| row[j] * dot(row, &x)).sum::<f64>(), 0.0, INF);
                sheet
                    .p
                    .extend((0..=j).map(|i| (i, j, rows.iter().map(|row| row[i] * row[j]).sum())));
            }
            sheet.constant = rows.iter().map(|row| dot(row, &x).powi(2) / 2.0).sum();
        }
        sheet.bounds.iter_mut().for_each(|(lb, ub)| (*lb, *ub) = (lb.max(-big), ub.min(big)));
        let problem = sheet.build();
        for settings in ways() {
            let context = format!("seed {seed}, {}", settings.backend);
            assert_optimal(&problem, &logqp::solve(&problem, &settings).unwrap(), value, &context);
        }
    });
}

#[test]
fn a_big_bound_that_binds_is_reached() {
    for big in [1e4, 1e7, 1e10] {
        let mut sheet = Sheet::default();
        let columns = [-1.0, -2.0, 1.0].map(|cost| sheet.column(cost, 0.0, big));
        sheet.row([(columns[0], -1.0), (columns[1], 1.0), (columns[2], -0.1)], 1.0, 1.0);
        let problem = sheet.build();
        assert_optimal(&problem, &solve(&problem), 1.0 - 3.0 * big, "");
    }
}

/// A polynomial fit against calendar years. Differences of one more order are orthogonal to every
/// such polynomial, so they are the residuals.
#[test]
fn a_polynomial_fit_in_raw_units() {
    for_each_seed(seeds(60), |seed| {
        let rng = &mut generate::rng(seed);
        let (degree, first, count) = (
            2 + seed as usize % 2,
            f64::from(rng.random_range(100..2030)),
            rng.random_range(6..40),
        );
        let mut residuals = vec![0.0; count];
        let difference: &[f64] =
            if degree == 2 { &[1.0, -3.0, 3.0, -1.0] } else { &[1.0, -4.0, 6.0, -4.0, 1.0] };
        let size = whole(rng, 2) / 64.0;
        difference.iter().zip(&mut residuals[1..]).for_each(|(d, r)| *r = size * d);
        let mut sheet = Sheet::default();
        (0..=degree).for_each(|_| _ = sheet.column(0.0, -INF, INF));
        let trend = [(); 4].map(|()| whole(rng, 3));
        for (i, residual) in residuals.iter().enumerate() {
            let (own, t) = (sheet.column(0.0, -INF, INF), i as f64);
            let data =
                (0..=degree).map(|k| trend[k] * (t / 8.0).powi(k as i32)).sum::<f64>() - residual;
            sheet.p.push((own, own, 2.0));
            sheet.row(
                (0..=degree).map(|k| (k, (first + t).powi(k as i32))).chain([(own, -1.0)]),
                data,
                data,
            );
        }
        let problem = sheet.build();
        let solution = solve(&problem);
        assert_eq!(solution.status, Status::Optimal, "seed {seed}");
        assert_close(&solution.x[degree + 1..], &residuals, 1e-6);
    });
}

/// From rest to rest over the time T with the least snap, in pieces of very different lengths.
/// The best curve is one polynomial, whose cost is 100800/T⁷.
#[test]
fn a_minimum_snap_trajectory() {
    let falling =
        |power: usize, order: usize| (0..order).map(|k| power as f64 - k as f64).product::<f64>();
    for_each_seed(seeds(60), |seed| {
        let rng = &mut generate::rng(seed);
        let times: Vec<f64> =
            (0..rng.random_range(2..7)).map(|_| 10f64.powf(rng.random_range(-0.5..2.3))).collect();
        let (total, mut sheet) = (times.iter().sum::<f64>(), Sheet::default());
        let distance = total.powf(3.5) / 100.0;
        for (piece, &time) in times.iter().enumerate() {
            let first = 8 * piece;
            (0..8).for_each(|_| _ = sheet.column(0.0, -INF, INF));
            for (i, j) in (4..8).flat_map(|j| (4..=j).map(move |i| (i, j))) {
                let integral = time.powi((i + j - 7) as i32) / (i + j - 7) as f64;
                sheet.p.push((
                    first + i,
                    first + j,
                    2.0 * falling(i, 4) * falling(j, 4) * integral,
                ));
            }
            for order in 0..4 {
                if piece == 0 {
                    sheet.row([(order, 1.0)], 0.0, 0.0);
                }
                let end = (order..8)
                    .map(|k| (first + k, falling(k, order) * time.powi((k - order) as i32)));
                let next =
                    (piece + 1 < times.len()).then(|| (first + 8 + order, -falling(order, order)));
                let goal = if next.is_none() && order == 0 { distance } else { 0.0 };
                sheet.row(end.chain(next), goal, goal);
            }
        }
        let solution = solve(&sheet.build());
        assert_eq!(solution.status, Status::Optimal, "seed {seed}");
        assert!((solution.objective - 10.08).abs() <= 1e-5, "seed {seed}: {}", solution.objective);
    });
}

/// Set partitioning, with many more columns than rows. Prices make a planted partition optimal.
fn partitioning(seed: u64) -> (Problem, f64) {
    let rng = &mut generate::rng(seed);
    let (m, n) = (8 * rng.random_range(4..12), rng.random_range(2000..6000));
    let prices: Vec<f64> = (0..m).map(|_| 10f64.powf(rng.random_range(0.0..4.0)).round()).collect();
    let (mut sheet, mut rows) = (Sheet::default(), vec![Vec::new(); m]);
    for j in 0..n {
        let planted = j < m / 8;
        let mut covered: Vec<usize> = (0..8)
            .map(|k| {
                if planted { 8 * j + k } else { (m as f64 * rng.random::<f64>().powi(3)) as usize }
            })
            .collect();
        covered.sort_unstable();
        covered.dedup();
        let extra = if planted { 0.0 } else { 10f64.powf(rng.random_range(-1.0..4.0)) };
        sheet.column(covered.iter().map(|&i| prices[i]).sum::<f64>() + extra, 0.0, 1.0);
        covered.iter().for_each(|&i| rows[i].push((j, 1.0)));
    }
    rows.into_iter().for_each(|row| sheet.row(row, 1.0, 1.0));
    (sheet.build(), prices.iter().sum())
}

#[test]
fn wide_problems_have_no_long_tail() {
    for_each_seed(seeds(8), |seed| {
        let (problem, value) = partitioning(seed);
        let solution = solve(&problem);
        assert_optimal(&problem, &solution, value, &format!("seed {seed}"));
        assert!(solution.iterations <= 60, "seed {seed}: {}", solution.iterations);
    });
}

/// Three equalities are stated as lower bounds, with an upper bound on their sum. Any larger multipliers
/// would do for those rows, and huge ones spoil the factors. The prices are at most 1e4.
#[test]
fn rows_without_an_interior_keep_moderate_multipliers() {
    let mut digits = 0.0;
    for_each_seed(seeds(8), |seed| {
        let (problem, value) = partitioning(seed);
        let mut sheet = Sheet::from(&problem);
        sheet.rows[..3].fill((1.0, INF));
        let entries = problem.a().entries().filter(|entry| entry.0 < 3);
        sheet.row(entries.map(|(_, j, value)| (j, value)), -INF, 3.0);
        let problem = sheet.build();
        let solution = solve(&problem);
        assert_optimal(&problem, &solution, value, &format!("seed {seed}"));
        digits += norm(&solution.y).log10() / seeds(8).end as f64;
    });
    assert!(digits < 6.0, "{digits}");
}

#[test]
fn at_a_limit_the_point_is_as_feasible_as_any_seen() {
    for (seed, limit) in seeds(3).flat_map(|seed| [4, 7, 10].map(|limit| (seed, limit))) {
        let (mut least, limited) = (INF, settings(|s| s.max_iter = Some(limit)));
        let solution = logqp::solve_with(&partitioning(seed).0, &limited, |progress| {
            least = least.min(progress.residuals.primal);
            ControlFlow::Continue(())
        });
        let violation = solution.unwrap().residuals.primal;
        assert!(
            violation <= 100.0 * least + 1e-6,
            "seed {seed}, limit {limit}: {violation} for {least}"
        );
    }
}

#[test]
fn bounds_that_cross_by_rounding_are_equal() {
    for unit in [1e-9, 1.0, 1e9] {
        let (lower, upper) = (unit * 0.1 + unit * 0.2 + 1e-16 * unit, unit * 0.3);
        let builder = Problem::builder([1.0, 1.0]).rows(matrix(&[[0.0, 1.0]]), [lower], [upper]);
        let problem = builder.bounds([lower, -INF], [upper, INF]).build().unwrap();
        assert!(lower > upper && problem.lb()[0] == problem.ub()[0] && problem.l() == problem.u());
        assert_optimal(&problem, &solve(&problem), 0.6 * unit, "");
    }
    assert!(Problem::builder([1.0]).bounds([0.3 + 1e-7], [0.3]).build().is_err());
}

#[test]
fn asymmetry_from_single_precision_is_averaged() {
    for_each_seed(seeds(20), |seed| {
        let rng = &mut generate::rng(seed);
        let (n, unit) = (rng.random_range(3..40), power(rng, 10.0, -3..=3) as f32);
        let rows: Vec<(f32, Vec<f32>)> = (0..2 * n)
            .map(|_| (rng.random(), (0..n).map(|_| unit * rng.random_range(-1.0..1.0)).collect()))
            .collect();
        let entry = |i: usize, j: usize| {
            f64::from(rows.iter().map(|(weight, row)| row[i] * weight * row[j]).sum::<f32>())
        };
        let values: Vec<f64> = (0..n * n).map(|k| entry(k / n, k % n)).collect();
        let p = Matrix::from_dense(n, n, &values, Order::RowMajor).unwrap();
        let problem = Problem::builder(vec![1.0; n]).quadratic(p).build().unwrap();
        assert!(
            problem.p().entries().all(|(i, j, value)| value == entry(i, j).midpoint(entry(j, i))),
            "seed {seed}"
        );
        assert_eq!(solve(&problem).status, Status::Optimal, "seed {seed}");
    });
}

/// Equal correlations c have the eigenvalue 1 + (n − 1)c.
#[test]
fn a_non_convex_problem_says_what_to_add() {
    for (n, unit, sense) in
        [(3, 1.0, Sense::Minimize), (40, 1e-4, Sense::Minimize), (7, -1e3, Sense::Maximize)]
    {
        let with_shift = |shift: f64| {
            let entry = |i: usize, j: usize| {
                if i == j { unit + shift } else { -1.003 * unit / (n - 1) as f64 }
            };
            let rows: Vec<Vec<f64>> =
                (0..n).map(|i| (0..n).map(|j| entry(i, j)).collect()).collect();
            let builder =
                Problem::builder(vec![unit; n]).quadratic(Matrix::from_rows(&rows).unwrap());
            let problem = builder.bounds(vec![0.0; n], vec![1.0; n]).sense(sense).build().unwrap();
            solve(&problem)
        };
        let found = with_shift(0.0).non_convexity.unwrap();
        assert_close(&[found.eigenvalue / unit / -0.003], &[1.0], 0.03);
        assert_close(
            &found.direction.iter().map(|d| d.abs()).collect::<Vec<_>>(),
            &vec![1.0; n],
            1e-3,
        );
        assert!(
            (1.0..1.2).contains(&(found.shift / unit / 0.003))
                && found.to_string().contains(&format!("add {:.1e}", found.shift))
        );
        assert_eq!(with_shift(found.shift).status, Status::Optimal);
    }
}

/// Long chains are cut in two for the threads, wherever the numbering starts and whatever else there is.
#[test]
fn a_long_chain_has_the_same_answer_on_any_threads() {
    for (start, break_at) in [(0, 0), (2900, 0), (10, 1000), (10, 4500)] {
        let (mut sheet, n, rng) = (Sheet::default(), 6000, &mut generate::rng(start as u64));
        for j in 0..n {
            sheet.column(rng.random_range(-3.0..3.0), -INF, INF);
            sheet.p.push((j, j, 1.0));
        }
        // Second differences, since the ordering peels a plain path away before it looks for a chain.
        for j in (2..n).filter(|&j| j != break_at && j != break_at + 1) {
            sheet.row(
                [(2, 1.0), (1, -2.0), (0, 1.0)]
                    .map(|(back, value)| ((start + j - back) % n, value)),
                -0.5,
                0.5,
            );
        }
        let problem = sheet.build();
        let [one, two] = [1, 2]
            .map(|threads| logqp::solve(&problem, &settings(|s| s.threads = threads)).unwrap());
        assert_optimal(&problem, &two, one.objective, "a chain");
    }
}

/// Heating a square, in the units of its mesh. The start's μ is low for it, and must be able to rise.
#[test]
fn a_fine_mesh_has_no_long_tail() {
    for side in [40, 70] {
        let (mut sheet, h) = (Sheet::default(), 1.0 / (side + 1) as f64);
        for node in 0..side * side {
            let (i, j) = (node / side, node % side);
            let bump = |at: usize| 4.0 * (at + 1) as f64 * h * (1.0 - (at + 1) as f64 * h);
            let state = sheet.column(-h * h * bump(i) * bump(j), -INF, 0.7);
            let source = sheet.column(0.0, 0.0, 20.0);
            sheet.p.extend([(state, state, h * h), (source, source, 1e-4 * h * h)]);
            let around = [(i.wrapping_sub(1), j), (i + 1, j), (i, j.wrapping_sub(1)), (i, j + 1)];
            let inside = around.into_iter().filter(|&(i, j)| i < side && j < side);
            sheet.row(
                inside
                    .map(|(i, j)| (2 * (side * i + j), -1.0))
                    .chain([(state, 4.0), (source, -h * h)]),
                0.0,
                0.0,
            );
        }
        let solution = solve(&sheet.build());
        assert!(
            solution.status == Status::Optimal && solution.iterations <= 20,
            "{}",
            solution.iterations
        );
    }
}
