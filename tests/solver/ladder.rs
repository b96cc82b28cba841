//! Each rung that steps in for the default method has a kind of problem that needs it.

use logqp::{Problem, Rung, Solver, Status, Update};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed};

#[track_caller]
fn solve_by(problem: &Problem, rung: Rung) -> Vec<f64> {
    let solution = logqp::solve(problem, &settings(|s| s.active_set = false)).unwrap();
    assert_eq!(solution.status, Status::Optimal);
    assert!(solution.rungs.contains(&rung), "{:?}", solution.rungs);
    solution.x
}

#[test]
fn the_safeguard_needs_no_inequalities() {
    let builder = Problem::builder([0.0; 2]).quadratic(matrix(&[[1.0, 0.0], [0.0, 3.0]]));
    let problem = builder.rows(matrix(&[[1.0, 1.0]]), [4.0], [4.0]).build().unwrap();
    assert_close(&solve_by(&problem, Rung::Safeguard), &[3.0, 1.0], 1e-9);
}

/// The columns 1, t, t² and t³ of twelve years in a row are parallel to nine digits.
#[test]
fn a_restart_with_more_digits_fits_a_cubic_to_raw_years() {
    let mut sheet = Sheet::default();
    (0..4).for_each(|_| _ = sheet.column(0.0, -INF, INF));
    for i in 0..12 {
        let (residual, t) = (sheet.column(0.0, -INF, INF), f64::from(i));
        sheet.p.push((residual, residual, 2.0));
        let powers = (0..4).map(|k| (k, (2000.0 + t).powi(k as i32)));
        sheet.row(powers.chain([(residual, -1.0)]), (t / 8.0).powi(3), (t / 8.0).powi(3));
    }
    assert_close(&solve_by(&sheet.build(), Rung::Restart)[4..], &[0.0; 12], 1e-6);
}

/// Only a damping of 2⁻³⁶ tells (1, 1) from the other points with x + y = 2.
#[test]
fn more_steps_determine_a_flat_direction() {
    let own = 1.0 + 0.5f64.powi(36);
    let builder = Problem::builder([-1.0 - own; 2]).quadratic(matrix(&[[own, 1.0], [1.0, own]]));
    let problem = builder.bounds([-3.0, -90.0], [70.0, 5.0]).build().unwrap();
    assert_close(&solve_by(&problem, Rung::Flat), &[1.0, 1.0], 1e-4);
}

/// A curvature that looks like noise is all that bounds the objective.
#[test]
fn the_problem_as_given_keeps_what_looked_like_noise() {
    let builder = Problem::builder([1.0, -1.0]).quadratic(matrix(&[[1.0, 0.0], [0.0, 1e-16]]));
    assert_close(&[1e-16 * solve_by(&builder.build().unwrap(), Rung::AsGiven)[1]], &[1.0], 1e-6);
}

/// A point is steered towards zero through `steps` bounded inputs, from the state `start`.
fn steering(steps: usize, start: f64) -> Problem {
    let mut sheet = Sheet::default();
    let mut state = sheet.column(0.0, start, start);
    for _ in 0..steps {
        let (input, next) = (sheet.column(0.0, -0.1, 0.1), sheet.column(0.0, -INF, INF));
        sheet.p.extend([(input, input, 1.0), (next, next, 1.0)]);
        sheet.row([(state, 0.99), (input, 1.0), (next, -1.0)], 0.0, 0.0);
        state = next;
    }
    sheet.build()
}

fn warm_solver(problem: Problem) -> Solver {
    let mut solver =
        Solver::new(problem, settings(|s| (s.warm_start, s.active_set) = (true, false))).unwrap();
    solver.solve().unwrap();
    solver
}

#[test]
fn a_warm_polish_follows_a_controller_as_its_inputs_leave_their_bounds() {
    let mut solver = warm_solver(steering(40, 2.0));
    for step in 1..18 {
        let next = steering(40, 2.0 - 0.11 * f64::from(step));
        solver.update(Update::new().lb(next.lb()).ub(next.ub())).unwrap();
        let (cold, warm) = (solve(&next), solver.solve().unwrap());
        assert_optimal(&next, warm, cold.objective, &format!("step {step}"));
        assert_eq!(warm.rungs, [Rung::SetUp, Rung::WarmStart, Rung::WarmPolish]);
        assert!(warm.polished && warm.iterations <= 4, "{}", warm.iterations);
    }
}

/// The last answer still meets the tolerances after the optimum has moved along the flat direction.
#[test]
fn a_warm_polish_leaves_a_flat_direction_to_the_iteration() {
    let own = 1.0 + 0.5f64.powi(36);
    let costs = |x: [f64; 2]| [-own * x[0] - x[1], -x[0] - own * x[1]];
    let builder = Problem::builder(costs([1.0, 1.0])).quadratic(matrix(&[[own, 1.0], [1.0, own]]));
    let mut solver = warm_solver(builder.bounds([-3.0, -90.0], [70.0, 5.0]).build().unwrap());
    solver.update(Update::new().q(&costs([3.0, 0.0]))).unwrap();
    assert_close(&solver.solve().unwrap().x, &[3.0, 0.0], 1e-3);
}

/// The costs are nearly linear, so the optimum jumps from one vertex to another.
#[test]
fn a_warm_polish_that_keeps_failing_sits_out() {
    let (rng, mut sheet, n) = (&mut generate::rng(0), Sheet::default(), 30);
    (0..n).for_each(|_| _ = sheet.column(0.0, 0.0, 1.0));
    sheet.p.push((0, 0, 1.0));
    for _ in 0..n {
        sheet.row((0..n).map(|j| (j, rng.random_range(0.0..1.0))), -INF, 3.0);
    }
    let (mut solver, mut tries) = (warm_solver(sheet.build()), 0);
    for round in 0..20 {
        let q: Vec<f64> = (0..n).map(|_| rng.random_range(-2.0..-1.0)).collect();
        solver.update(Update::new().q(&q)).unwrap();
        let (problem, warm) = (solver.problem().clone(), solver.solve().unwrap());
        assert_optimal(&problem, warm, solve(&problem).objective, &format!("round {round}"));
        tries += usize::from(warm.rungs.contains(&Rung::WarmPolish));
    }
    assert!((1..=6).contains(&tries), "{tries}");
}

/// A degenerate LP whose entries span ten orders of magnitude, in a way that no scaling evens out, and its optimum.
fn wide_and_degenerate(seed: u64) -> (Problem, f64) {
    let (rng, mut sheet, n) = (&mut generate::rng(seed), Sheet::default(), 100);
    let mut x = vec![0.0; n];
    for x in &mut x {
        let mut reduced_cost = 0.0;
        match rng.random_range(0..4) {
            0 => reduced_cost = rng.random(),
            1 => {}
            _ => *x = 10f64.powf(rng.random_range(-2.0..2.0)),
        }
        sheet.column(reduced_cost, 0.0, INF);
    }
    for i in 0..80 {
        let y = if i % 2 == 0 { rng.random_range(-1.0..1.0) } else { 0.0 };
        let mut entry = |j| (j, rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-5..=5)));
        let row = [i, (3 * i + 1) % n, (7 * i + 3) % n, (11 * i + 5) % n].map(&mut entry);
        let activity = row.iter().map(|&(j, value)| value * x[j]).sum();
        row.iter().for_each(|&(j, value)| sheet.q[j] += value * y);
        sheet.row(row, activity, activity);
    }
    (sheet.build(), dot(&sheet.q, &x))
}

#[test]
fn a_crossover_finishes_linear_programs_on_which_the_iteration_stalls() {
    let mut finished = 0;
    for_each_seed(0..60, |seed| {
        let (problem, optimum) = wide_and_degenerate(seed);
        let solution = solve(&problem);
        if solution.rungs.last() == Some(&Rung::Crossover) {
            assert_optimal(&problem, &solution, optimum, &format!("seed {seed}"));
            assert_eq!(solution.column_basis, None);
            finished += 1;
            let mut with_stored_zero = Sheet::from(&problem);
            with_stored_zero.p.push((0, 0, 0.0));
            let problem = with_stored_zero.build();
            assert!(problem.is_linear() && problem.p().values() == [0.0]);
            assert_optimal(&problem, &solve(&problem), optimum, &format!("seed {seed}, with P"));
        }
    });
    assert!(finished >= 3, "{finished}");
}

/// Only x − y matters, and a budget that has nothing to do with them makes the start huge.
#[test]
fn the_polish_draws_in_a_point_that_has_drifted_along_the_optimal_face() {
    let mut sheet = Sheet::default();
    let [x, y, u, v] = [-0.7, 0.7, 1.0, 2.0].map(|cost| sheet.column(cost, 0.0, INF));
    sheet.p.extend([(x, x, 3.0), (x, y, -3.0), (y, y, 3.0)]);
    let w = sheet.column(3.0, 0.0, INF);
    sheet.row([(u, 1.0), (v, 1.0), (w, 1.0)], 1e12, 1e12);
    let found = solve_by(&sheet.build(), Rung::Polish);
    assert_close(&found[..2], &[0.7 / 3.0, 0.0], 1e-9);
}
