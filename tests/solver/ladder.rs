//! Each rung that steps in for the default method has a kind of problem that needs it.

use logqp::{Problem, Rung, Status};

use crate::check::*;
use crate::generate::Sheet;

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
