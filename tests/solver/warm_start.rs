//! A good start saves factorizations, and a bad one costs nothing else.

use logqp::{Settings, Solver, Status, Update};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, seeds};

#[test]
fn a_small_change_takes_at_most_half_the_factorizations() {
    let (mut cold_total, mut warm_total) = (0, 0);
    for seed in seeds(1000) {
        let (problem, _) = generate::optimal(seed);
        let mut rng = generate::rng(seed);
        let q: Vec<f64> = problem.q().iter().map(|q| q * rng.random_range(0.99..1.01)).collect();
        // The polish costs the same from any start.
        let unpolished = settings(|s| (s.warm_start, s.polish) = (true, logqp::Polish::Off));
        let mut solver = Solver::new(problem, unpolished.clone()).unwrap();
        solver.solve().unwrap();
        solver.update(Update::new().q(&q)).unwrap();
        let (cold, warm) =
            (logqp::solve(solver.problem(), &unpolished).unwrap(), solver.solve().unwrap().clone());
        assert_eq!(warm.status, cold.status, "seed {seed}");
        if cold.status == Status::Optimal {
            assert_optimal(solver.problem(), &warm, cold.objective, &format!("seed {seed}"));
            (cold_total, warm_total) = (cold_total + cold.iterations, warm_total + warm.iterations);
        }
    }
    assert!(2 * warm_total <= cold_total, "{warm_total} of {cold_total}");
}

#[test]
fn a_bad_start_never_costs_the_answer() {
    for seed in seeds(60) {
        let (problem, value) = generate::optimal(seed);
        let (n, m, mut rng) = (problem.ncols(), problem.nrows(), generate::rng(seed));
        let mut solver = Solver::new(problem.clone(), Settings::default()).unwrap();
        for size in [0.0, 1e-9, 1.0, 1e9, 1e200] {
            let mut junk = |len: usize| {
                (0..len).map(|_| size * rng.random_range(-1.0..1.0)).collect::<Vec<_>>()
            };
            solver.warm_start(&junk(n), &junk(m), &junk(n)).unwrap();
            assert_optimal(
                &problem,
                solver.solve().unwrap(),
                value,
                &format!("seed {seed}, size {size}"),
            );
        }
        assert!(solver.warm_start(&vec![f64::NAN; n], &vec![0.0; m], &vec![0.0; n]).is_err());
        assert!(solver.warm_start(&vec![0.0; n + 1], &vec![0.0; m], &vec![0.0; n]).is_err());
    }
}
