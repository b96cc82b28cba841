//! An update gives what a fresh set-up gives.

use std::sync::atomic::Ordering::Relaxed;

use logqp::{Matrix, Problem, Settings, Solver, Status, Update};
use rand::Rng;

use crate::check::*;
use crate::control::spy;
use crate::generate::{self, seeds};

#[test]
fn any_change_of_bounds_and_values_matches_a_fresh_solve() {
    for seed in seeds(60) {
        let (original, _) = generate::optimal(seed);
        let (rng, n, m) = (&mut generate::rng(seed), original.ncols(), original.nrows());
        for settings in backends()
            .map(|backend| settings(|s| (s.backend, s.warm_start) = (backend, seed % 2 == 0)))
        {
            let mut solver = Solver::new(original.clone(), settings).unwrap();
            let x = solver.solve().unwrap().x.iter().map(|x| x.round()).collect::<Vec<_>>();
            for round in 0..4 {
                let a = Matrix::from_triplets(
                    m,
                    n,
                    original
                        .a()
                        .entries()
                        .map(|(i, j, v)| (i, j, v * ((i + j + round) % 3) as f64)),
                )
                .unwrap();
                let p = Matrix::from_triplets(
                    n,
                    n,
                    original.p().entries().chain((0..n).map(|j| (j, j, 1.0 + round as f64))),
                )
                .unwrap();
                let mut around = |v: &f64| {
                    [(*v, *v), (-INF, INF), (v - 1.0, INF), (-INF, *v), (v - 2.0, v + 1.0)]
                        [rng.random_range(0..5)]
                };
                let (l, u): (Vec<f64>, Vec<f64>) = times(&a, &x).iter().map(&mut around).unzip();
                let (lb, ub): (Vec<f64>, Vec<f64>) = x.iter().map(&mut around).unzip();
                let q: Vec<f64> = (0..n).map(|_| rng.random_range(-9.0..9.0)).collect();
                solver
                    .update(
                        Update::new().p(&p).a(&a).q(&q).l(&l).u(&u).lb(&lb).ub(&ub).constant(2.0),
                    )
                    .unwrap();
                let fresh = Problem::builder(q)
                    .quadratic(p)
                    .rows(a, l, u)
                    .bounds(lb, ub)
                    .constant(2.0)
                    .build()
                    .unwrap();
                assert_optimal(
                    &fresh,
                    solver.solve().unwrap(),
                    solve(&fresh).objective,
                    &format!("seed {seed}, round {round}"),
                );
            }
        }
    }
}

fn small() -> Problem {
    let builder = Problem::builder([1.0, 1.0]).quadratic(matrix(&[[4.0, 1.0], [1.0, 2.0]]));
    builder
        .rows(matrix(&[[1.0, 1.0], [1.0, -1.0]]), [-5.0, -INF], [5.0, INF])
        .bounds([0.0; 2], [0.7; 2])
        .build()
        .unwrap()
}

#[test]
fn analyzes_again_only_for_a_new_pattern() {
    let (backend, counts) = spy(|_| None);
    let mut solver = Solver::with_backend(small(), Settings::default(), backend).unwrap();
    let mut check = |update: Update<'_>, value: f64, analyses: usize| {
        solver.update(update).unwrap();
        let solution = solver.solve().unwrap().clone();
        assert_optimal(solver.problem(), &solution, value, "");
        assert_eq!(counts[0].load(Relaxed), analyses);
    };
    check(Update::new(), 0.0, 1);
    // The redundant row becomes an equality, then a variable is fixed and freed.
    check(Update::new().l(&[1.0, -INF]).u(&[1.0, INF]), 1.88, 1);
    check(Update::new().lb(&[0.7, 0.0]), 2.28, 1);
    check(Update::new().lb(&[-INF; 2]).ub(&[INF; 2]), 1.875, 1);
    check(Update::new().p(&matrix(&[[2.0, 0.0], [0.0, 2.0]])), 1.5, 1);
    // The free row gets a bound.
    check(Update::new().l(&[1.0, 1.0]), 2.0, 2);
}

#[test]
fn a_refused_update_changes_nothing() {
    let mut solver = Solver::new(small(), Settings::default()).unwrap();
    let (asymmetric, narrow) = (matrix(&[[4.0, 1.0], [2.0, 2.0]]), matrix(&[[1.0]]));
    let good = Update::new().q(&[-9.0, -9.0]);
    for bad in [
        good.lb(&[0.8, 0.0]),
        good.u(&[1.0]),
        good.p(&asymmetric),
        good.a(&narrow),
        good.constant(f64::NAN),
    ] {
        assert!(solver.update(bad).is_err());
        assert_eq!(solver.problem(), &small());
    }
    assert_optimal(&small(), solver.solve().unwrap(), 0.0, "");
}

#[test]
fn verdicts_follow_the_updates() {
    let mut solver = Solver::new(small(), settings(|s| s.warm_start = true)).unwrap();
    let (indefinite, zero) = (matrix(&[[2.0, 4.0], [4.0, 2.0]]), matrix(&[[0.0; 2]; 2]));
    for (update, status) in [
        (Update::new().l(&[2.0, -INF]), Status::PrimalInfeasible),
        (Update::new().p(&indefinite), Status::NonConvex),
        (Update::new().p(&zero).l(&[-INF; 2]).lb(&[-INF; 2]), Status::DualInfeasible),
        (Update::new().q(&[-1.0, -1.0]), Status::Optimal),
    ] {
        solver.update(update).unwrap();
        assert_eq!([(); 2].map(|()| solver.solve().unwrap().status), [status; 2]);
    }
    assert_close(&[solver.solution().objective], &[-1.4], 1e-7);
}

/// At this size a solver shares A's pattern, and gives back what presolve and scaling worked with.
#[test]
fn a_problem_large_enough_to_shed_memory_still_takes_updates() {
    const PAIRS: usize = 550_000;
    let entries = (0..2 * PAIRS).map(|j| (j / 2, j, 4.0));
    let a = Matrix::from_triplets(PAIRS, 2 * PAIRS, entries).unwrap();
    let p = Matrix::from_triplets(2 * PAIRS, 2 * PAIRS, (0..2 * PAIRS).map(|j| (j, j, 1.0)));
    let rows = |sum: f64| vec![4.0 * sum; PAIRS];
    let builder = Problem::builder(vec![0.0; 2 * PAIRS]).quadratic(p.unwrap());
    let problem = builder.rows(a, rows(2.0), rows(2.0)).build().unwrap();
    let mut solver = Solver::new(problem, Settings::default()).unwrap();
    assert_close(&solver.solve().unwrap().x[..3], &[1.0; 3], 1e-7);
    solver.update(Update::new().l(&rows(3.0)).u(&rows(3.0))).unwrap();
    assert_close(&solver.solve().unwrap().x[..3], &[1.5; 3], 1e-7);
    let [mut lb, mut ub] = [-INF, INF].map(|bound| vec![bound; 2 * PAIRS]);
    (lb[0], ub[0]) = (1.0, 1.0);
    solver.update(Update::new().lb(&lb).ub(&ub)).unwrap();
    assert_close(&solver.solve().unwrap().x[..3], &[1.0, 2.0, 1.5], 1e-7);
}

#[test]
fn values_alone_follow_the_pattern_that_was_given() {
    let full = [(0, 0, 2.0), (1, 0, 1.0), (0, 1, 1.0), (1, 1, 3.0), (2, 2, 4.0)];
    for keeps in [|_, _| true, |i, j| i <= j, |i: usize, j: usize| i >= j] {
        let p = |factor: f64| {
            Matrix::from_triplets(
                3,
                3,
                full.iter().filter(|e| keeps(e.0, e.1)).map(|e| (e.0, e.1, factor * e.2)),
            )
            .unwrap()
        };
        let build = |p: Matrix, a: [f64; 3]| {
            Problem::builder([1.0; 3])
                .quadratic(p)
                .rows(matrix(&[a]), [1.0], [1.0])
                .build()
                .unwrap()
        };
        let mut solver = Solver::new(build(p(1.0), [1.0, 0.0, 1.0]), settings(|_| {})).unwrap();
        solver.update(Update::new().p_values(p(2.0).values()).a_values(&[5.0, 6.0])).unwrap();
        assert_eq!(solver.problem(), &build(p(2.0), [5.0, 0.0, 6.0]));
        // A wider matrix in between does not change the order.
        solver.update(Update::new().a(&matrix(&[[1.0; 3]]))).unwrap();
        solver.update(Update::new().a_values(&[7.0, 8.0])).unwrap();
        assert_eq!(solver.problem().a().values(), [7.0, 0.0, 8.0]);
        for wrong in [Update::new().p_values(&[1.0]), Update::new().a_values(&[1.0, f64::NAN])] {
            assert!(solver.update(wrong).is_err());
        }
        assert!(solver.update(Update::new().p(&p(1.0)).p_values(p(1.0).values())).is_err());
    }
}
