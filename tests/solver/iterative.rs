//! The iterative backend, and `auto`'s choice of it.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use logqp::{Backend, Interrupt, Problem, Settings, Solution, Solver, Status, Update};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

fn forced() -> Settings {
    settings(|s| s.backend = Backend::Iterative)
}

/// A random graph's edges, about `degree` at each node.
fn edges(nodes: usize, degree: usize) -> Vec<(usize, usize)> {
    let mut rng = generate::rng(1);
    let mut edge = |i: usize| (i, (i + rng.random_range(1..nodes)) % nodes);
    (0..nodes * degree / 2).map(|k| edge(k % nodes)).collect()
}

/// Flows on a random graph whose optimum is planted, and its value. A third of the arcs carry nothing.
fn flow(nodes: usize, curvature: f64) -> (Sheet, f64) {
    let (mut sheet, mut rng, mut value) = (Sheet::default(), generate::rng(2), 0.0);
    let price: Vec<f64> = (0..nodes).map(|_| rng.random_range(-1.0..1.0)).collect();
    let (mut rows, mut supply) = (vec![Vec::new(); nodes], vec![0.0; nodes]);
    for (from, to) in edges(nodes, 10) {
        let (x, reduced) =
            if rng.random_bool(0.33) { (0.0, 0.5) } else { (rng.random_range(0.5..1.5), 0.0) };
        let cost = price[from] - price[to] - curvature * x + reduced;
        let j = sheet.column(cost, 0.0, 2.0);
        sheet.p.push((j, j, curvature));
        for (node, sign) in [(from, 1.0), (to, -1.0)] {
            rows[node].push((j, sign));
            supply[node] += sign * x;
        }
        value += x * (cost + 0.5 * curvature * x);
    }
    rows.into_iter().zip(supply).for_each(|(row, supply)| sheet.row(row, supply, supply));
    (sheet, value)
}

/// P is a random graph's Laplacian with random signs, plus `shift` on the diagonal. The optimum is 0.5.
fn laplacian(nodes: usize, shift: f64) -> Sheet {
    let (mut sheet, mut diagonal, mut q) =
        (Sheet::default(), vec![shift; nodes], vec![-0.5 * shift; nodes]);
    for (i, j) in edges(nodes, 12) {
        let sign = if (i + j) % 3 == 0 { 1.0 } else { -1.0 };
        sheet.p.push((i.min(j), i.max(j), sign));
        for node in [i, j] {
            (diagonal[node], q[node]) = (diagonal[node] + 1.0, q[node] - 0.5 * (1.0 + sign));
        }
    }
    for (j, (d, q)) in diagonal.into_iter().zip(q).enumerate() {
        sheet.column(q, 0.0, 1.0);
        sheet.p.push((j, j, d.max(1e-3)));
    }
    sheet
}

/// The solution, and the products that it took.
fn counting_products(problem: &Problem, settings: &Settings) -> (Solution, usize) {
    let mut products = 0;
    let solution = logqp::solve_with(problem, settings, |progress| {
        products = progress.products;
        ControlFlow::Continue(())
    });
    (solution.unwrap(), products)
}

#[test]
fn planted_answers_are_found() {
    for_each_seed(seeds(150), |seed| {
        let ((problem, value), context) = (generate::optimal(seed), format!("seed {seed}"));
        let solve = |problem: &Problem| logqp::solve(problem, &forced()).unwrap();
        assert_optimal(&problem, &solve(&problem), value, &context);
        let (infeasible, unbounded) = (generate::infeasible(seed), generate::unbounded(seed));
        assert_infeasible(&infeasible, &solve(&infeasible), &context);
        assert_unbounded(&unbounded, &solve(&unbounded), &context);
    });
}

#[test]
fn auto_iterates_on_a_random_graph_and_says_how_much() {
    let (sheet, value) = flow(6000, 1.0);
    let problem = sheet.build();
    let (solution, products) = counting_products(&problem, &Settings::default());
    assert_optimal(&problem, &solution, value, "flow");
    assert!(solution.backend == "iterative" && (10..400).contains(&products), "{products}");
    assert!(solve(&problem).x == solution.x);
}

/// A ridge fit under margins, whose j-th feature occurs about 1/j as often as the first. Its optimum is planted.
/// An intercept is a free column without curvature, in every row.
#[test]
fn common_features_and_an_intercept_cost_few_products() {
    for intercept in [false, true] {
        let (mut sheet, mut rng, size) = (Sheet::default(), generate::rng(3), 6000);
        let w: Vec<f64> = (0..=size).map(|_| rng.random_range(-1.0..1.0)).collect();
        for j in 0..size {
            sheet.column(-w[j], -INF, INF);
            sheet.p.push((j, j, 1.0));
        }
        sheet.column(0.0, -INF, INF);
        for i in 0..size / 2 {
            let mut entry =
                |_| ((size as f64).powf(rng.random()) as usize - 1, rng.random_range(-1.0..1.0));
            let mut row: Vec<(usize, f64)> = (0..12).map(&mut entry).collect();
            row.extend(intercept.then_some((size, if i % 2 == 0 { 1.0 } else { -1.0 })));
            let (slack, multiplier) = if i % 3 == 0 { (0.0, 1.0) } else { (1.0, 0.0) };
            row.iter().for_each(|&(j, value)| sheet.q[j] += multiplier * value);
            let activity: f64 = row.iter().map(|&(j, value)| value * w[j]).sum();
            sheet.row(row, activity - slack, INF);
        }
        let problem = sheet.build();
        let (solution, products) = counting_products(&problem, &forced());
        assert_optimal(&problem, &solution, objective(&problem, &w), "margins");
        assert!(products < 400, "{products} products, intercept: {intercept}");
    }
}

/// A nonnegative fit that can be exact, with equalities on a few of its unknowns.
#[test]
fn a_few_equalities_cost_few_products() {
    let (mut sheet, mut rng, size) = (Sheet::default(), generate::rng(4), 3000);
    let x: Vec<f64> = (0..size).map(|_| rng.random_range(0.5..1.5)).collect();
    (0..size).for_each(|_| _ = sheet.column(0.0, 0.0, INF));
    for i in 0..3 * size + 40 {
        let is_fitted = i < 3 * size;
        let among = if is_fitted { size } else { 120 };
        let mut entry = |_| (rng.random_range(0..among), rng.random_range(-1.0..1.0));
        let mut row: Vec<(usize, f64)> = (0..8).map(&mut entry).collect();
        let target: f64 = row.iter().map(|&(j, value)| value * x[j]).sum();
        if is_fitted {
            let residual = sheet.column(0.0, -INF, INF);
            sheet.p.push((residual, residual, 1.0));
            row.push((residual, -1.0));
        }
        sheet.row(row, target, target);
    }
    let problem = sheet.build();
    let (solution, products) = counting_products(&problem, &forced());
    assert_optimal(&problem, &solution, 0.0, "fit");
    assert_close(&solution.x[..size], &x, 1e-4);
    assert!(products < 300, "{products}");
}

/// With random costs the optimum is a spanning tree, and the weights on the way there span many sizes.
#[test]
fn a_linear_flow_costs_few_products() {
    let (mut sheet, mut rng) = (flow(6000, 0.0).0, generate::rng(5));
    sheet.q.iter_mut().for_each(|cost| *cost = rng.random_range(0.0..10.0));
    let problem = sheet.build();
    let (solution, products) = counting_products(&problem, &forced());
    let direct = logqp::solve(&problem, &settings(|s| s.backend = Backend::Sparse)).unwrap();
    assert_optimal(&problem, &solution, direct.objective, "linear flow");
    assert!(products < 500, "{products}");
}

/// The slack of a column with one tiny entry lies far out at the start. The optimum is planted at x = 0.
#[test]
fn one_far_side_at_the_start_costs_few_products() {
    let (mut sheet, mut rng, size) = (Sheet::default(), generate::rng(6), 4000);
    (0..2 * size + 2).for_each(|_| _ = sheet.column(100.0, 0.0, INF));
    for i in 0..size {
        let mut entry = |_| (rng.random_range(0..size), rng.random_range(-1.0..1.0));
        let entries = (0..8).map(&mut entry).chain((i == 0).then_some((size, 1e-6)));
        let mut row: Vec<_> = entries.flat_map(|(j, a)| [(2 * j, a), (2 * j + 1, -a)]).collect();
        let residual = sheet.column(0.0, -INF, INF);
        sheet.p.push((residual, residual, 1.0));
        row.push((residual, -1.0));
        sheet.row(row, 1.0, 1.0);
    }
    let problem = sheet.build();
    let (solution, products) = counting_products(&problem, &forced());
    assert_optimal(&problem, &solution, 0.5 * size as f64, "lasso");
    assert!(products < 150, "{products}");
}

#[test]
fn a_problem_without_an_objective_costs_few_products() {
    let mut sheet = flow(6000, 0.0).0;
    sheet.q.fill(0.0);
    let problem = sheet.build();
    let (solution, products) = counting_products(&problem, &forced());
    assert_optimal(&problem, &solution, 0.0, "feasible flow");
    assert!(products < 150, "{products}");
}

/// A linear program on random budgets. Its basis is neither a tree nor sparse when factored.
fn packing(budgets: usize) -> Problem {
    let (mut sheet, mut rng) = (Sheet::default(), generate::rng(7));
    let mut rows = vec![Vec::new(); budgets];
    for _ in 0..5 * budgets {
        let j = sheet.column(rng.random_range(-1.0..0.0), 0.0, 1.0);
        (0..6).for_each(|_| rows[rng.random_range(0..budgets)].push((j, rng.random::<f64>())));
    }
    rows.into_iter().for_each(|row| sheet.row(row, -INF, 3.0));
    sheet.build()
}

/// Beside the random graph lies a long taut string, along which conjugate gradients crawl once μ is small.
#[test]
fn auto_goes_on_with_the_sparse_backend_once_the_products_cost_more() {
    let (mut sheet, len) = (laplacian(4000, 1.0), 6000);
    for k in 0..len {
        let j = sheet.column(if k == 0 || k == len - 1 { -0.3 } else { 0.0 }, 0.0, 1.0);
        sheet.p.push((j, j, 2.0));
        sheet.p.extend((k > 0).then_some((j - 1, j, -1.0)));
    }
    let problem = sheet.build();
    let (solution, products) = counting_products(&problem, &Settings::default());
    let x = [vec![0.5; 4000], vec![0.3; len]].concat();
    assert_optimal(&problem, &solution, objective(&problem, &x), "string");
    assert!(solution.backend == "sparse" && products > 0, "{} after {products}", solution.backend);
    let direct = logqp::solve(&problem, &settings(|s| s.backend = Backend::Sparse)).unwrap();
    assert!(
        solution.iterations <= direct.iterations + 2,
        "{} {}",
        solution.iterations,
        direct.iterations
    );
}

#[test]
fn the_error_names_both_limits_if_nothing_works() {
    let limited = settings(|s| s.memory_limit = Some(1_000_000));
    let message = logqp::solve(&packing(600), &limited).unwrap_err().to_string();
    assert!(message.contains("do not converge") && message.contains("limit is 1 MB"), "{message}");
}

#[test]
fn a_memory_limit_that_no_factor_meets_is_no_refusal() {
    for curvature in [1.0, 0.0] {
        let (sheet, value) = flow(2000, curvature);
        let (problem, mut limited) =
            (sheet.build(), settings(|s| s.memory_limit = Some(3_000_000)));
        let solution = logqp::solve(&problem, &limited).unwrap();
        assert_optimal(&problem, &solution, value, "limited");
        assert_eq!(solution.backend, "iterative");
        limited.backend = Backend::Sparse;
        assert!(logqp::solve(&problem, &limited).is_err());
    }
}

#[test]
fn an_infeasible_copy_gets_its_certificate() {
    let (mut sheet, _) = flow(6000, 1.0);
    sheet.rows[0] = (sheet.rows[0].0 + 1.0, sheet.rows[0].1 + 1.0);
    let problem = sheet.build();
    assert_infeasible(&problem, &solve(&problem), "unbalanced");
}

#[test]
fn convexity_is_checked_without_a_factor() {
    let limited = settings(|s| s.memory_limit = Some(10_000_000));
    let convex = logqp::solve(&laplacian(8000, -0.5).build(), &limited).unwrap();
    assert_eq!(convex.status, Status::Optimal);
    assert_close(&convex.x, &[0.5; 8000], 1e-4);
    let problem = laplacian(8000, -5.0).build();
    let found = logqp::solve(&problem, &limited).unwrap().non_convexity.unwrap();
    assert!(dot(&found.direction, &p_times(&problem, &found.direction)) < 0.0);
}

#[test]
fn updates_warm_starts_and_derivatives_agree_with_the_sparse_backend() {
    let [ours, direct] = [Backend::Iterative, Backend::Sparse].map(|backend| {
        let (problem, settings) =
            (flow(300, 1.0).0.build(), settings(|s| (s.backend, s.warm_start) = (backend, true)));
        let q: Vec<f64> = problem.q().iter().map(|q| 1.01 * q).collect();
        let mut solver = Solver::new(problem, settings).unwrap();
        solver.solve().unwrap();
        solver.update(Update::new().q(&q)).unwrap();
        let x = solver.solve().unwrap().x.clone();
        (x, solver.vjp(&q, &[], &[], 0.0).unwrap().q)
    });
    assert_close(&ours.0, &direct.0, 1e-4);
    assert_close(&ours.1, &direct.1, 1e-5);
}

#[test]
fn the_backend_stops_when_told_to() {
    static ASKED: AtomicUsize = AtomicUsize::new(0);
    let (problem, mut stopping) = (flow(6000, 1.0).0.build(), forced());
    // The driver asks once an iteration, so only the products can make it twenty times.
    stopping.interrupt = Some(Interrupt::asking(|| ASKED.fetch_add(1, Relaxed) >= 20));
    let Solution { status, iterations, .. } = logqp::solve(&problem, &stopping).unwrap();
    assert!(status == Status::Interrupted && iterations <= 2, "{status} after {iterations}");
    (stopping.interrupt, stopping.time_limit) = (None, 1e-9);
    assert_eq!(logqp::solve(&problem, &stopping).unwrap().status, Status::TimeLimit);
}

#[test]
fn a_time_limit_acts_between_products() {
    const LIMIT: Duration = Duration::from_secs(1);
    static ASKED: AtomicUsize = AtomicUsize::new(0);
    // Each product asks for the interrupt, and the twentieth question uses up the time.
    let stopping = settings(|s| {
        (s.backend, s.time_limit) = (Backend::Iterative, LIMIT.as_secs_f64());
        s.interrupt = Some(Interrupt::asking(|| {
            if ASKED.fetch_add(1, Relaxed) == 20 {
                std::thread::sleep(LIMIT);
            }
            false
        }));
    });
    let Solution { status, .. } = logqp::solve(&flow(6000, 1.0).0.build(), &stopping).unwrap();
    let asked = ASKED.load(Relaxed);
    assert!(status == Status::TimeLimit && asked <= 22, "{status} after {asked} questions");
}
