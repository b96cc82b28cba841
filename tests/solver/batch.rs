//! Many problems at once.

use logqp::{Error, Settings, Solution, Update};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, seeds};

fn untimed(results: Vec<Result<Solution, Error>>) -> Vec<String> {
    let text = |solution: Solution| {
        format!("{:?}", (solution.status, solution.iterations, solution.x, solution.y, solution.z))
    };
    results.into_iter().map(|result| result.map_or_else(|error| error.to_string(), text)).collect()
}

#[test]
fn unrelated_problems_get_their_own_answers() {
    let (problems, values): (Vec<_>, Vec<_>) = seeds(40).map(generate::optimal).unzip();
    for (k, solution) in logqp::solve_batch(&problems, &Settings::default()).into_iter().enumerate()
    {
        assert_optimal(&problems[k], &solution.unwrap(), values[k], &format!("seed {k}"));
    }
}

#[test]
fn variants_do_not_depend_on_threads_or_on_each_other() {
    for seed in seeds(30) {
        let (base, mut rng) = (generate::optimal(seed).0, generate::rng(seed));
        let mut loosened = |bounds: &[f64], by: f64| {
            bounds
                .iter()
                .map(|bound| bound + by * [0.0, 0.0, 1.0, INF][rng.random_range(0..4)])
                .collect::<Vec<_>>()
        };
        let data: Vec<_> = (0..12)
            .map(|_| [loosened(base.l(), -1.0), loosened(base.u(), 1.0), loosened(base.ub(), 1.0)])
            .collect();
        let mut updates: Vec<_> =
            data.iter().map(|[l, u, ub]| Update::new().l(l).u(u).ub(ub)).collect();
        updates.extend([
            Update::new().constant(f64::NAN),
            Update::new(),
            Update::new().a(base.a()),
        ]);
        for mut settings in configurations() {
            settings.threads = 3;
            let together = untimed(logqp::solve_variants(&base, &updates, &settings));
            let alone: Vec<_> = updates
                .iter()
                .flat_map(|&update| untimed(logqp::solve_variants(&base, &[update], &settings)))
                .collect();
            assert_eq!(together, alone, "seed {seed}, {}", settings.backend);
            assert!(together[12].contains("constant") && together[13].contains("Optimal"));
        }
    }
}

#[test]
fn work_stays_in_a_hosts_pool() {
    let problems: Vec<_> = (0..20).map(|seed| generate::optimal(seed).0).collect();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(2)
        .thread_name(|_| "host".into())
        .build()
        .unwrap();
    let mut go_on = |_| std::ops::ControlFlow::Continue(());
    let names = pool.install(|| {
        logqp::internal::run(problems.len(), &Settings::default(), &mut go_on, |worker, k| {
            worker.solve(logqp::internal::Member::Own(&problems[k])).unwrap();
            std::thread::current().name().map(String::from)
        })
    });
    assert!(names.into_iter().all(|name| name.flatten().as_deref() == Some("host")));
}
