//! The active-set method over a sequence of solves, against the iteration.

use logqp::{Matrix, Order, Phase, Problem, Solver, Update};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, seeds};

/// The working set drifts and sometimes jumps. With many rows, the pool of constraints overflows.
#[test]
fn kept_factors_give_the_answers_of_fresh_solves() {
    for (seed, (n, m)) in seeds(6).zip([(6, 400), (30, 200), (270, 40)].into_iter().cycle()) {
        let rng = &mut generate::rng(seed);
        let mut draw =
            |len: usize| (0..len).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f64>>();
        let (v, mut q, mut u) = (draw(n), draw(n), vec![1.0; m]);
        let p = (0..n).flat_map(|j| (0..=j).map(move |i| (i, j)));
        let p = p.map(|(i, j)| (i, j, v[i] * v[j] + f64::from(u8::from(i == j))));
        let a = Matrix::from_dense(m, n, &draw(m * n), Order::RowMajor).unwrap();
        let builder =
            Problem::builder(q.clone()).quadratic(Matrix::from_triplets(n, n, p).unwrap());
        let builder = builder.rows(a, vec![-INF; m], u.clone()).bounds(vec![-0.7; n], vec![0.7; n]);
        let mut solver =
            Solver::new(builder.build().unwrap(), settings(|s| s.warm_start = true)).unwrap();
        for step in 0..20 {
            let kept = if n > 200 || step % 3 > 0 { 0.95 } else { -1.0 };
            q.iter_mut().zip(draw(n)).for_each(|(q, change)| *q = kept * *q + 0.3 * change);
            u[step] = [INF, 0.0, 0.2][step % 3];
            solver.update(Update::new().q(&q).u(&u)).unwrap();
            let (solution, context) =
                (solver.solve().unwrap().clone(), format!("seed {seed}, step {step}"));
            let fresh =
                logqp::solve(solver.problem(), &settings(|s| s.active_set = false)).unwrap();
            assert_optimal(solver.problem(), &solution, fresh.objective, &context);
            assert_eq!(solution.method, Phase::ActiveSet, "{context}");
        }
    }
}
