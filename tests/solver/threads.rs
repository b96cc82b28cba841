//! More threads than the machine has cores, in a rayon pool of the caller's.

use logqp::{Problem, Solution, Status};

use crate::check::*;
use crate::generate::Sheet;

/// A grid on which neighbours add up to at least 2. Its optimum is 1 everywhere.
fn grid(side: usize) -> Problem {
    let (mut sheet, n) = (Sheet::default(), side * side);
    for j in 0..n {
        sheet.column(0.0, -INF, INF);
        sheet.p.push((j, j, 1.0));
    }
    for (j, step) in (0..n).flat_map(|j| [(j, 1), (j, side)]) {
        sheet.row([(j, 1.0), ((j + step) % n, 1.0)], 2.0, INF);
    }
    sheet.build()
}

#[test]
fn results_repeat_at_a_given_count_whoever_does_the_work() {
    let problem = grid(140);
    let solve = || logqp::solve(&problem, &settings(|s| s.threads = 7)).unwrap();
    let alone = solve();
    assert_optimal(&problem, &alone, 9800.0, "grid");
    for threads in [1, 3, 16] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let Solution { x, y, .. } = pool.install(solve);
        assert!(x == alone.x && y == alone.y, "in a pool of {threads}");
    }
}

#[test]
fn threaded_solves_and_batches_share_one_pool() {
    use rayon::prelude::*;

    let (large, small) = (grid(90), vec![grid(6); 40]);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(12).build().unwrap();
    pool.install(|| {
        (0..6).into_par_iter().for_each(|_| {
            assert_optimal(&large, &solve(&large), 4050.0, "large");
            let batch = logqp::solve_batch(&small, &settings(|_| ()));
            assert!(batch.into_iter().all(|member| member.unwrap().status == Status::Optimal));
        });
    });
}
