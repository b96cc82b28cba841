//! All rungs draw on one budget. A limit may remove a verdict, and never changes one.

use logqp::{Polish, Problem, Rung, Settings, Status};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

/// Solves under each limit up to the count that the problem needs.
#[track_caller]
fn assert_limits_keep(problem: &Problem, mut settings: Settings, status: Status, context: &str) {
    let whole = logqp::solve(problem, &settings).unwrap();
    assert_eq!(whole.status, status, "{context}: {:?}", whole.rungs);
    for limit in 0..=whole.iterations + 1 {
        settings.max_iter = Some(limit);
        let found = logqp::solve(problem, &settings).unwrap();
        assert!(found.iterations <= limit, "{context}: {} within {limit}", found.iterations);
        let is_stopped = found.status == Status::IterationLimit && limit <= whole.iterations;
        assert!(
            found.status == status || is_stopped,
            "{context}: {} within {limit}, {:?}",
            found.status,
            found.rungs
        );
    }
    (settings.max_iter, settings.time_limit) = (None, 0.0);
    let found = logqp::solve(problem, &settings).unwrap();
    assert!(
        found.iterations == 0 && [status, Status::TimeLimit].contains(&found.status),
        "{context}"
    );
}

#[test]
fn any_limit_and_any_options_keep_the_count_and_the_verdict() {
    for_each_seed(seeds(300), |seed| {
        let (rng, (mut problem, mut value)) = (&mut generate::rng(!seed), generate::planted(seed));
        match rng.random_range(0..4) {
            0 => (problem, value) = (generate::with_conflict(seed, |_| 2e-9), 0.0),
            1 => problem = Sheet::from(&problem).shifted(&vec![1e6; problem.ncols()]).build(),
            _ => {}
        }
        let mut settings = any_configuration(seed);
        settings.polish = [Polish::Auto, Polish::On, Polish::Off][rng.random_range(0..3)];
        settings.vertex = problem.p().nnz() == 0 && rng.random_bool(0.5);
        assert_limits_keep(&problem, settings, generate::status_of(value), &format!("seed {seed}"));
    });
}

#[test]
fn a_small_entry_is_not_lost_to_a_limit() {
    let builder = Problem::builder([0.0, 1.0]).rows(matrix(&[[1.0, 1e-12]]), [1.5], [INF]);
    let problem = builder.bounds([0.0; 2], [1.0, INF]).build().unwrap();
    assert_optimal(&problem, &solve(&problem), 5e11, "");
    assert_limits_keep(&problem, Settings::default(), Status::Optimal, "");
}

#[test]
fn a_low_limit_leaves_the_active_set_its_turn() {
    let builder = Problem::builder([0.0; 2]).quadratic(matrix(&[[2.0, 1.0], [1.0, 2.0]]));
    let problem = builder.rows(matrix(&[[1.0, 2.0]]), [2.0], [INF]).build().unwrap();
    for limit in 1..4 {
        let solution = logqp::solve(&problem, &settings(|s| s.max_iter = Some(limit))).unwrap();
        assert_eq!(
            (solution.status, &solution.rungs[..]),
            (Status::Optimal, &[Rung::ActiveSet][..])
        );
        assert!(solution.iterations <= limit);
    }
}

#[test]
fn the_search_for_a_non_convexity_keeps_the_time_limit() {
    let problem =
        Problem::builder([0.0; 2]).quadratic(matrix(&[[1.0, 2.0], [2.0, 1.0]])).build().unwrap();
    let solution = logqp::solve(&problem, &settings(|s| s.time_limit = 0.0)).unwrap();
    assert_eq!((solution.status, solve(&problem).status), (Status::TimeLimit, Status::NonConvex));
}
