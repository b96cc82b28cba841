//! What every `LinearBackend` must do.

use logqp::{Backend, BackendError, LinearBackend, Matrix, NewtonMatrix, Resources};
use rand::Rng;

use crate::check::{backends, norm, times};
use crate::generate::rng;

struct System {
    upper: Matrix,
    a: Matrix,
    h: Vec<f64>,
    g: Vec<f64>,
}

impl System {
    /// The pattern depends on the sizes alone, and the values on `seed`. The first `dense` rows are full.
    fn new((n, m, per_column, dense): (usize, usize, usize, usize), seed: u64) -> Self {
        let (mut places, mut values) = (rng(0), rng(seed));
        let (mut upper, mut a, mut h) = (Vec::new(), Vec::new(), vec![0.01; n]);
        for j in 0..n {
            for _ in 0..per_column {
                let (i, value) = (places.random_range(0..n), values.random_range(-1.0..1.0f64));
                if i < j {
                    upper.push((i, j, value));
                    (h[i], h[j]) = (h[i] + value.abs(), h[j] + value.abs());
                }
                a.extend(
                    (m > 0).then(|| (places.random_range(0..m), j, values.random_range(-1.0..1.0))),
                );
            }
            a.extend((0..dense).map(|i| (i, j, values.random_range(-1.0..1.0))));
        }
        let g = (0..m).map(|_| 10f64.powf(values.random_range(-6.0..3.0))).collect();
        Self {
            upper: Matrix::from_triplets(n, n, upper).unwrap(),
            a: Matrix::from_triplets(m, n, a).unwrap(),
            h,
            g,
        }
    }

    /// One without rows, whose U has an entry for each of `edges`.
    #[cfg(feature = "sparse")]
    fn on(n: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let (mut values, mut upper, mut h) = (rng(1), Vec::new(), vec![0.01; n]);
        for (i, j) in edges.into_iter().filter(|(i, j)| i != j) {
            let value = values.random_range(-1.0..1.0f64);
            upper.push((i.min(j), i.max(j), value));
            (h[i], h[j]) = (h[i] + value.abs(), h[j] + value.abs());
        }
        let (upper, a) = (Matrix::from_triplets(n, n, upper), Matrix::from_triplets(0, n, []));
        Self { upper: upper.unwrap(), a: a.unwrap(), h, g: Vec::new() }
    }

    fn matrix(&self) -> NewtonMatrix<'_> {
        NewtonMatrix::new(&self.upper, &self.a, &self.h, &self.g)
    }

    fn times(&self, vector: &[f64]) -> Vec<f64> {
        let (x, y) = vector.split_at(self.h.len());
        let top = [
            times(&self.upper, x),
            times(&self.upper.transpose(), x),
            times(&self.a.transpose(), y),
        ];
        let top =
            (0..x.len()).map(|j| self.h[j] * x[j] + top.iter().map(|part| part[j]).sum::<f64>());
        top.chain(times(&self.a, x).iter().enumerate().map(|(i, ax)| ax - self.g[i] * y[i]))
            .collect()
    }

    /// Solves for `count` right-hand sides at once, checks them, and returns the solutions.
    fn check(&self, backend: &mut dyn LinearBackend, count: usize) -> Vec<f64> {
        let (order, mut rng) = (self.matrix().order(), rng(7));
        let rhs: Vec<f64> = (0..count * order).map(|_| rng.random_range(-1.0..1.0)).collect();
        let mut solved = rhs.clone();
        backend.solve(&self.matrix(), &mut solved).unwrap();
        for (rhs, solved) in rhs.chunks(order).zip(solved.chunks(order)) {
            let residual: Vec<f64> =
                self.times(solved).iter().zip(rhs).map(|(a, b)| a - b).collect();
            assert!(solved.iter().all(|v| v.is_finite()));
            assert!(
                norm(&residual) <= 1e-6 * norm(solved),
                "{}: residual {} at order {order}",
                backend.name(),
                norm(&residual)
            );
        }
        solved
    }
}

fn direct() -> impl Iterator<Item = Backend> {
    backends().chain(cfg!(feature = "mumps").then_some(Backend::Mumps))
}

/// The iterative backend reports a bad pivot only on the diagonal, and has no factor to size.
fn with_iterative() -> impl Iterator<Item = Backend> {
    direct().chain(cfg!(feature = "iterative").then_some(Backend::Iterative))
}

fn analyzed(kind: Backend, system: &System, threads: usize) -> Box<dyn LinearBackend> {
    let (mut backend, mut resources) =
        (logqp::backends::create(kind).unwrap(), Resources::default());
    resources.threads = threads;
    assert!(backend.analyze(&system.matrix(), &resources).unwrap().flops.is_finite());
    backend
}

/// From one variable to a factor large enough for supernodes, threads and dense rows.
const SHAPES: [(usize, usize, usize, usize); 8] = [
    (1, 0, 1, 0),
    (2, 9, 1, 0),
    (40, 0, 2, 0),
    (60, 50, 1, 0),
    (5, 300, 60, 0),
    (200, 120, 3, 2),
    (330, 10, 60, 0),
    (1100, 500, 4, 3),
];

/// Two free columns without curvature: dividing by their h would leave no digit of their x.
#[cfg(feature = "iterative")]
#[test]
fn a_few_stiff_terms_cost_the_iterative_backend_no_digits() {
    let mut system = System::new((20_000, 2000, 3, 2), 1);
    system.upper = Matrix::from_triplets(20_000, 20_000, []).unwrap();
    system.h.fill(1.0);
    system.h[..2].fill(1e-15);
    system.g.fill(1.0);
    let mut backend = analyzed(Backend::Iterative, &system, 0);
    backend.factor(&system.matrix()).unwrap();
    system.check(&mut *backend, 2);
    assert!(backend.products().is_some_and(|count| count < 100), "{:?}", backend.products());
}

#[test]
fn solves_several_right_hand_sides_and_refactors() {
    for kind in with_iterative() {
        for shape in SHAPES {
            let mut backend = analyzed(kind, &System::new(shape, 1), 0);
            let mut system = System::new(shape, 2);
            backend.factor(&system.matrix()).unwrap();
            (1..=3).for_each(|count| drop(system.check(&mut *backend, count)));

            system.h.iter_mut().chain(&mut system.g).for_each(|entry| *entry *= 3.0);
            let mut same_values = system.matrix();
            same_values.values_changed = false;
            backend.factor(&same_values).unwrap();
            system.check(&mut *backend, 2);
        }
    }
}

#[test]
fn reports_a_bad_pivot_and_recovers() {
    for kind in with_iterative() {
        for shape in SHAPES {
            let mut system = System::new(shape, 1);
            let mut backend = analyzed(kind, &system, 0);
            let good = std::mem::replace(&mut system.h[0], -1e12);
            assert_eq!(
                backend.factor(&system.matrix()),
                Err(BackendError::BadPivot),
                "{kind} {shape:?}"
            );
            system.h[0] = good;
            backend.factor(&system.matrix()).unwrap();
            system.check(&mut *backend, 1);
        }
    }
}

#[test]
fn repeats_exactly_at_a_given_thread_count() {
    let system = System::new(SHAPES[7], 1);
    for (kind, threads) in with_iterative().flat_map(|kind| [(kind, 1), (kind, 2)]) {
        let [first, second] = [(); 2].map(|()| {
            let mut backend = analyzed(kind, &system, threads);
            backend.factor(&system.matrix()).unwrap();
            system.check(&mut *backend, 2)
        });
        assert!(first == second, "{kind} on {threads} threads");
    }
}

/// Edges from each of `nodes` to the `width` before it.
#[cfg(feature = "sparse")]
fn band(nodes: std::ops::Range<usize>, width: usize) -> impl Iterator<Item = (usize, usize)> {
    nodes
        .clone()
        .flat_map(move |j| (j.saturating_sub(width).max(nodes.start)..j).map(move |i| (i, j)))
}

#[test]
#[cfg(feature = "sparse")]
fn long_narrow_matrices_fill_little() {
    const N: usize = 24_000;
    let (mut widths, branch) = (rng(3), N / 6);
    let uneven = (4..N).flat_map(|j| (1..widths.random_range(3..5)).map(move |back| (j - back, j)));
    let from_within = |(i, j): (usize, usize)| ((i + N / 3) % N, (j + N / 3) % N);
    let branches =
        (0..6).flat_map(|b| band(b * branch..(b + 1) * branch, 3).chain([(0, b * branch + 1)]));
    // Each with the most entries that a column of L may have on average, on one thread and on two.
    let cases = [
        ("a band", System::on(N, band(0..N, 3)), [3.1, 3.1]),
        ("uneven stages", System::on(N, uneven), [3.1, 3.1]),
        ("a band numbered from within", System::on(N, band(0..N, 3).map(from_within)), [3.1, 3.1]),
        ("two bands", System::on(N, band(0..5000, 3).chain(band(5000..N, 3))), [3.1, 3.1]),
        ("a ring", System::on(N, band(0..N + 3, 3).map(|(i, j)| (i % N, j % N))), [6.1, 6.1]),
        ("six branches", System::on(N, branches), [3.1, 4.5]),
    ];
    for ((name, system, most), threads) in cases.iter().flat_map(|case| [(case, 1), (case, 2)]) {
        let (mut backend, mut resources) =
            (logqp::backends::create(Backend::Sparse).unwrap(), Resources::default());
        resources.threads = threads;
        let fill = backend.analyze(&system.matrix(), &resources).unwrap().entries / N as f64;
        assert!(fill <= most[threads - 1], "{name} on {threads} threads: {fill}");
        backend.factor(&system.matrix()).unwrap();
        system.check(&mut *backend, 2);
    }
}

#[test]
#[cfg(feature = "sparse")]
fn many_fronts_under_one_take_little_room() {
    // Each of 300 blocks of 6 touches most of 120 hubs, and leaves an update of over 60 kB.
    let (mut rng, mut edges) = (rng(5), Vec::new());
    for first in (120..1920).step_by(6) {
        edges.extend(band(first..first + 6, 5));
        for hub in (0..120).filter(|_| rng.random_bool(0.8)) {
            edges.extend((first..first + 6).map(|j| (hub, j)));
        }
    }
    let system = System::on(1920, edges);
    for threads in 1..=3 {
        let (mut backend, mut resources) =
            (logqp::backends::create(Backend::Sparse).unwrap(), Resources::default());
        (resources.threads, resources.memory_limit) = (threads, Some(14_000_000));
        backend.analyze(&system.matrix(), &resources).unwrap();
        for _ in 0..2 {
            backend.factor(&system.matrix()).unwrap();
            system.check(&mut *backend, 2);
        }
    }
}

#[test]
#[cfg(feature = "sparse")]
fn dense_nodes_need_not_be_coupled() {
    // Each node touches two of the first twelve, which fall into three groups. Some nodes also form a
    // band, and some have no neighbour.
    let mut rng = rng(2);
    let spokes =
        (12..39_900).flat_map(|j| [(); 2].map(|()| (4 * (j / 13_300) + rng.random_range(0..4), j)));
    let system = System::on(40_000, spokes.chain(band(100..900, 8)));
    for threads in 1..=3 {
        let mut backend = analyzed(Backend::Sparse, &system, threads);
        backend.factor(&system.matrix()).unwrap();
        system.check(&mut *backend, 2);
    }
}

#[test]
fn refuses_a_factor_beyond_the_memory_limit() {
    let mut resources = Resources::default();
    resources.memory_limit = Some(10_000);
    for kind in with_iterative() {
        let result = logqp::backends::create(kind)
            .unwrap()
            .analyze(&System::new(SHAPES[5], 1).matrix(), &resources);
        assert!(
            matches!(result, Err(BackendError::TooLarge { limit: 10_000, .. })),
            "{kind}: {result:?}"
        );
    }
}

#[test]
fn dense_rows_do_not_fill_a_sparse_factor() {
    let system = System::new((6000, 5, 0, 5), 1);
    for kind in direct().filter(|&kind| kind != Backend::Dense) {
        let analysis = logqp::backends::create(kind)
            .unwrap()
            .analyze(&system.matrix(), &Resources::default())
            .unwrap();
        assert!(analysis.entries < 50_000.0, "{kind}: {analysis:?}");
    }
}

#[test]
#[cfg(feature = "dense")]
fn the_dense_backend_refuses_a_large_problem() {
    let mut backend = logqp::backends::create(Backend::Dense).unwrap();
    let error = backend
        .analyze(&System::new((50_000, 0, 0, 0), 1).matrix(), &Resources::default())
        .unwrap_err();
    assert!(error.to_string().contains("too large for the dense backend"));
}

#[test]
#[cfg(not(feature = "cholmod"))]
fn a_missing_backend_names_its_feature() {
    let error = logqp::backends::create(Backend::Cholmod).err().unwrap();
    assert!(error.to_string().contains("feature `cholmod`"));
}

#[test]
#[cfg(feature = "mumps")]
#[ignore = "`mumps_conforms_on_two_ranks` runs it"]
fn as_one_of_several_ranks() {
    use logqp::backends::Ranks;

    let (system, mut late) = (System::new(SHAPES[3], 1), None);
    let code = Ranks::world().run(|| {
        solves_several_right_hand_sides_and_refactors();
        reports_a_bad_pivot_and_recovers();
        refuses_a_factor_beyond_the_memory_limit();
        dense_rows_do_not_fill_a_sparse_factor();
        assert!(Ranks::world().run(|| 0).is_err());
        late = Some(analyzed(Backend::Mumps, &system, 0));
        7
    });
    assert_eq!(code, Ok(7));
    assert!(late.is_none_or(|mut backend| backend.factor(&system.matrix()).is_err()));
    let panicked = std::panic::catch_unwind(|| Ranks::world().run(|| panic!("on purpose")));
    assert!(matches!(panicked, Err(_) | Ok(Ok(101))));
}

#[test]
#[cfg(feature = "mumps")]
fn mumps_conforms_on_two_ranks() {
    let mut command = crate::mpirun::mpirun(2, std::env::current_exe().unwrap());
    let output = command.args(["--ignored", "as_one_of_several_ranks"]).output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && text.matches("1 passed").count() == 2, "{output:?}");
}
