//! What a branch-and-bound code needs: bounds, cutoffs, clones and an interrupt of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use logqp::{Interrupt, Matrix, Problem, Rung, Sense, Solver, Status, Update};

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

/// A planted problem in a box, so that every point gives a finite bound. Every other one is maximized.
fn boxed(seed: u64) -> (Problem, f64, f64) {
    let ((problem, value), sign) =
        (generate::optimal(seed), if seed.is_multiple_of(2) { 1.0 } else { -1.0 });
    let mut sheet = Sheet::from(&problem);
    sheet.bounds.iter_mut().for_each(|(lb, ub)| (*lb, *ub) = (lb.max(-20.0), ub.min(20.0)));
    sheet
        .q
        .iter_mut()
        .chain(sheet.p.iter_mut().map(|entry| &mut entry.2))
        .for_each(|cost| *cost *= sign);
    sheet.constant *= sign;
    let sense = if sign > 0.0 { Sense::Minimize } else { Sense::Maximize };
    (Update::new().sense(sense).applied_to(&sheet.build()).unwrap(), sign * value, sign)
}

#[test]
fn the_bound_holds_after_any_limit() {
    for_each_seed(seeds(300), |seed| {
        let (plain, value) = generate::optimal(seed);
        for (is_boxed, (problem, value, sign)) in
            [(true, boxed(seed)), (false, (plain, value, 1.0))]
        {
            for limit in [0, 1, 2, 3, 5, 500] {
                let mut settings = any_configuration(seed);
                settings.max_iter = Some(limit);
                let found = logqp::solve(&problem, &settings).unwrap();
                let (slack, room) = (sign * (value - found.bound), 1e-7 * (1.0 + value.abs()));
                assert!(slack >= -room, "seed {seed}, limit {limit}: {} for {value}", found.bound);
                assert!(slack.is_finite() || !is_boxed, "seed {seed}, limit {limit}");
                assert!(slack <= 10.0 * room || found.status != Status::Optimal, "seed {seed}");
            }
        }
    });
    assert_eq!(
        [solve(&generate::infeasible(1)).bound, solve(&generate::unbounded(1)).bound],
        [INF, -INF]
    );
}

#[test]
fn a_cutoff_ends_only_the_solves_that_pass_it_and_ends_them_early() {
    let (mut whole, mut cut) = (0, 0);
    for_each_seed(seeds(300), |seed| {
        let ((problem, value, sign), mut settings) = (boxed(seed), any_configuration(seed));
        settings.cutoff = Some(value + sign * 0.01);
        let found = logqp::solve(&problem, &settings).unwrap();
        assert_optimal(&problem, &found, value, &format!("seed {seed}"));
        settings.cutoff = Some(value - sign);
        let stopped = logqp::solve(&problem, &settings).unwrap();
        assert_eq!(stopped.status, Status::Cutoff, "seed {seed}");
        assert!((-1e-6..1.0).contains(&(sign * (value - stopped.bound))), "seed {seed}");
        (whole, cut) = (whole + found.iterations, cut + stopped.iterations);
    });
    assert!(4 * cut <= 3 * whole, "{cut} of {whole}");
}

#[test]
fn the_dual_simplex_method_stops_at_the_cutoff() {
    // Each new lower bound costs 1, and takes a step of its own.
    let (mut sheet, n) = (Sheet::default(), 50);
    for _ in 0..n {
        let pair = [sheet.column(1.0, 0.0, 9.0), sheet.column(2.0, 0.0, 9.0)];
        sheet.row(pair.map(|j| (j, 1.0)), -1.0, INF);
    }
    let mut solver = Solver::new(
        sheet.build(),
        settings(|s| (s.vertex, s.warm_start, s.cutoff) = (true, true, Some(10.5))),
    )
    .unwrap();
    assert_eq!(solver.solve().unwrap().status, Status::Optimal);
    solver.update(Update::new().l(&vec![1.0; n])).unwrap();
    let found = solver.solve().unwrap();
    assert_eq!(
        (found.status, found.bound, found.pivots, &found.rungs[..]),
        (Status::Cutoff, 11.0, 11, &[Rung::Simplex][..])
    );
}

#[test]
fn a_clone_has_the_warm_start_and_a_life_of_its_own() {
    let (problem, value, _) = boxed(6);
    let mut solver =
        Solver::new(problem.clone(), settings(|s| (s.warm_start, s.active_set) = (true, false)))
            .unwrap();
    solver.solve().unwrap();
    let mut clone = solver.clone();
    assert_eq!(clone.solution(), solver.solution());
    solver.update(Update::new().q(&vec![1.0; problem.ncols()])).unwrap();
    solver.solve().unwrap();
    let found = clone.solve().unwrap();
    assert_optimal(&problem, found, value, "");
    assert!(found.rungs.contains(&Rung::WarmStart) && found.iterations <= 1);
    let backend = logqp::backends::create(backends().next().unwrap()).unwrap();
    let own = Solver::with_backend(problem, settings(|_| {}), backend).unwrap();
    assert!(own.clone().solve().unwrap_err().to_string().contains("duplicate"));
}

#[test]
fn an_interrupt_keeps_its_flag_alive() {
    let problem = Problem::builder([1.0; 2]).quadratic(Matrix::identity(2)).rows(
        Matrix::zeros(1, 2),
        [-1.0],
        [1.0],
    );
    let problem = problem.bounds([-0.5; 2], [INF; 2]).build().unwrap();
    let status = |interrupt| {
        logqp::solve(&problem, &settings(|s| (s.interrupt, s.presolve) = (Some(interrupt), false)))
            .unwrap()
            .status
    };
    let (flag, never) =
        (Arc::new(AtomicBool::new(false)), Interrupt::from(Arc::new(AtomicBool::new(false))));
    let interrupt = Interrupt::from(flag.clone());
    assert_eq!(status(interrupt), Status::Optimal);
    std::thread::spawn(move || flag.store(true, Ordering::Relaxed)).join().unwrap();
    let later = Interrupt::from(Arc::new(AtomicBool::new(false)));
    assert_eq!(
        [interrupt, never, later].map(status),
        [Status::Interrupted, Status::Optimal, Status::Optimal]
    );
}
