//! Searches for faults where one answer is the next problem's data, or the data are printed. Every problem
//! here has a point that meets the tolerance.

use logqp::{Problem, Settings, Solution, Status};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

/// The defaults, and a random other way to solve.
fn ways(seed: u64) -> [Settings; 2] {
    let rng = &mut generate::rng(!seed);
    let mut other = any_configuration(seed);
    let tolerance = [1e-4, 1e-6, 1e-8, 1e-9][rng.random_range(0..4)];
    (other.eps_abs, other.eps_rel) = (tolerance, tolerance);
    other.polish = if rng.random_bool(0.5) { logqp::Polish::Off } else { other.polish };
    [Settings::default(), other]
}

#[track_caller]
fn solved(problem: &Problem, settings: &Settings, context: &str) -> Solution {
    let solution = logqp::solve(problem, settings).unwrap();
    assert_eq!(solution.status, Status::Optimal, "{context}: {:?}", solution.rungs);
    assert!(worst_row(problem, &solution.x) <= 1.01 * settings.eps_abs, "{context}");
    solution
}

#[test]
fn variables_can_be_fixed_at_an_answer() {
    for_each_seed(seeds(300), |seed| {
        let problem = generate::in_other_units(&generate::optimal(seed).0, 1.0, seed);
        for (way, settings) in ways(seed).iter().enumerate() {
            let (rng, mut sheet) = (&mut generate::rng(seed), Sheet::from(&problem));
            for share in [0.3, 0.5, 1.0, 0.0] {
                let x = solved(
                    &sheet.build(),
                    settings,
                    &format!("seed {seed}, way {way}, before {share}"),
                )
                .x;
                for (bounds, x) in sheet.bounds.iter_mut().zip(x) {
                    *bounds = if rng.random_bool(share) { (x, x) } else { *bounds };
                }
            }
        }
    });
}

#[test]
fn an_objective_can_be_held_at_its_optimum() {
    // With the last seed, presolve leaves nothing, and loses a digit.
    for_each_seed(seeds(300).chain([2729]), |seed| {
        let problem = generate::in_other_units(&generate::optimal(seed).0, 1.0, seed);
        for (way, settings) in ways(seed).iter().enumerate() {
            let (rng, mut sheet) = (&mut generate::rng(seed), Sheet::from(&problem));
            sheet.p.clear();
            sheet
                .bounds
                .iter_mut()
                .for_each(|(lb, ub)| (*lb, *ub) = (lb.max(-600.0), ub.min(600.0)));
            for level in 0..4 {
                let x = solved(
                    &sheet.build(),
                    settings,
                    &format!("seed {seed}, way {way}, level {level}"),
                )
                .x;
                sheet.row(sheet.q.clone().into_iter().enumerate(), -INF, dot(&sheet.q, &x));
                sheet.q.iter_mut().for_each(|q| *q = rng.random_range(-1..=1).into());
            }
        }
    });
}

/// A cart is drawn to a point behind a wall, and brakes as late as it can. Its plant is its own model.
#[test]
fn a_controller_that_rides_its_limits_goes_on() {
    for_each_seed(seeds(6), |seed| {
        let (rng, horizon) = (&mut generate::rng(seed), 25);
        let (target, mut sheet) = (rng.random_range(1.1..3.0), Sheet::default());
        for t in 0..=horizon {
            let position = sheet.column(-10.0 * target, -5.0, 1.0);
            let (speed, force) = (sheet.column(0.0, -2.0, 2.0), sheet.column(0.0, -1.0, 1.0));
            sheet.p.extend([(position, position, 10.0), (speed, speed, 0.1), (force, force, 0.1)]);
            for now in [position, speed] {
                let before = (t > 0).then(|| [(now - 3, -1.0), (now - 2, -0.1)]);
                sheet.row(before.into_iter().flatten().chain([(now, 1.0)]), 0.0, 0.0);
            }
        }
        let start = rng.random_range(-2.0..0.0);
        for (way, settings) in ways(seed).iter().enumerate() {
            let mut state = [start, 0.0];
            for step in 0..50 {
                (sheet.rows[0], sheet.rows[1]) = ((state[0], state[0]), (state[1], state[1]));
                let x = solved(
                    &sheet.build(),
                    settings,
                    &format!("seed {seed}, way {way}, step {step}"),
                )
                .x;
                state = [state[0] + 0.1 * state[1], state[1] + 0.1 * x[2]];
                assert!(state[0] <= 1.0 + 3.0 * settings.eps_abs, "seed {seed}: {state:?}");
            }
            assert!(state[0] > 0.9, "seed {seed}: {state:?}");
        }
    });
}

#[test]
fn data_can_be_printed_to_ten_digits() {
    let printed = |value: &mut f64| *value = format!("{value:.9e}").parse().unwrap();
    for_each_seed(seeds(400), |seed| {
        let (problem, value) = generate::optimal(seed);
        let mut sheet = Sheet::from(&generate::in_other_units(&problem, 1.0, seed));
        let bounds = sheet
            .rows
            .iter_mut()
            .chain(&mut sheet.bounds)
            .flat_map(|(lower, upper)| [lower, upper]);
        bounds.chain(&mut sheet.q).for_each(printed);
        let mut ways = ways(seed);
        (ways[1].eps_abs, ways[1].eps_rel) = (1e-8, 1e-8);
        for (way, settings) in ways.iter().enumerate() {
            let found = solved(&sheet.build(), settings, &format!("seed {seed}, way {way}"));
            // The last digits of the data weigh with the size of the answer.
            let allowed =
                1e-6 * (1.0 + value.abs() + (1.0 + norm(&found.x)) * (1.0 + norm(&found.y)));
            assert!(
                (found.objective - value).abs() <= allowed,
                "seed {seed}: {} for {value}",
                found.objective
            );
        }
    });
}

/// Amounts to the cent add up to zero in decimals, and not in doubles.
#[test]
fn accounts_balance_to_the_cent() {
    for_each_seed(seeds(40), |seed| {
        let (rng, n, mut sheet) = (&mut generate::rng(seed), 20, Sheet::default());
        let amount = |k: usize| (10f64.powf(rng.random_range(3.0..14.0)) as i64) * [1, -1][k % 2];
        let mut cents: Vec<i64> = (1..n).map(amount).collect();
        cents.push(-cents.iter().sum::<i64>());
        sheet.rows =
            cents.iter().map(|&cents| (cents as f64 / 100.0, cents as f64 / 100.0)).collect();
        for (from, to) in (0..n * n).map(|k| (k / n, k % n)) {
            if to == (from + 1) % n || (from != to && rng.random_bool(0.2)) {
                let transfer = sheet.column(rng.random_range(1.0..2.0), 0.0, INF);
                sheet.a.extend([(from, transfer, 1.0), (to, transfer, -1.0)]);
            }
        }
        solved(&sheet.build(), &Settings::default(), &format!("seed {seed}"));
    });
}
