//! The rules of presolve that change the entries of a linear program.

use logqp::{Problem, ProblemBuilder, Solver, Status};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, seeds};

/// Presolve alone must find this answer, which a solver that keeps its analysis has to iterate for.
#[track_caller]
fn check(builder: ProblemBuilder, [x, y, z]: [&[f64]; 3]) {
    let (n, small) = (x.len(), builder.build().unwrap());
    let problem = Sheet::from(&small).padded().build();
    let solution = solve(&problem);
    assert_optimal(&problem, &solution, objective(&small, x), "");
    assert_eq!(solution.iterations, 0);
    assert_close(
        &[&solution.x[..n], &solution.y, &solution.z[..n]].concat(),
        &[x, y, z].concat(),
        1e-12,
    );
    let first = |backend| {
        Solver::new(problem.clone(), settings(|s| s.backend = backend))
            .unwrap()
            .solve()
            .unwrap()
            .iterations
    };
    assert!(first(logqp::Backend::Auto) == 0 && backends().all(|backend| first(backend) > 0));
}

#[test]
fn a_doubleton_hands_over_its_bounds_and_takes_back_their_multiplier() {
    let rows = Problem::builder([1.0, 1.0]).rows(matrix(&[[1.0, 2.0]]), [4.0], [4.0]);
    check(rows.clone().bounds([1.0, 0.0], [9.0; 2]), [&[1.0, 1.5], &[-0.5], &[-0.5, 0.0]]);
    check(rows.bounds([1.0, 0.0], [9.0, 1.0]), [&[2.0, 1.0], &[-1.0], &[0.0, 1.0]]);
}

#[test]
fn an_implied_free_column_goes_with_its_row() {
    let a = matrix(&[[1.0, -1.0, -2.0], [1.0, 1.0, 1.0]]);
    let rows = Problem::builder([1.0, -2.0, 1.0]).rows(a, [0.0, -INF], [0.0, 9.0]);
    check(
        rows.bounds([0.0; 3], [5.0, 1.0, 1.0]),
        [&[1.0, 1.0, 0.0], &[-1.0, 0.0], &[0.0, 1.0, -3.0]],
    );
}

#[test]
fn the_cheapest_of_parallel_columns_takes_over() {
    let a = matrix(&[[1.0, 2.0, 1.0], [2.0, 4.0, 2.0]]);
    let rows = Problem::builder([3.0, 4.0, 5.0]).rows(a, [2.0, 1.0], [INF, 90.0]);
    check(rows.bounds([0.0; 3], [INF; 3]), [&[0.0, 1.0, 0.0], &[-2.0, 0.0], &[-1.0, 0.0, -3.0]]);
}

/// More equalities than columns, which fix x. The last is off by `error`.
fn overdetermined(error: f64) -> Problem {
    let (rng, mut sheet) = (&mut generate::rng(1), empty());
    (0..8).for_each(|j| assert_eq!(sheet.column(1.0, 0.0, 9.0), j));
    for i in 0..60 {
        let row: Vec<_> = (0..8).map(|j| (j, f64::from(rng.random_range(-3..4)))).collect();
        let side = row.iter().map(|entry| entry.1).sum::<f64>() + if i == 59 { error } else { 0.0 };
        sheet.row(row, side, side);
    }
    sheet.padded().build()
}

#[test]
fn more_equalities_than_columns_are_solved_unless_they_disagree() {
    let (problem, solution) = (overdetermined(0.0), solve(&overdetermined(0.0)));
    assert_optimal(&problem, &solution, 8.0, "");

    assert_infeasible(&overdetermined(0.5), &solve(&overdetermined(0.5)), "");
}

fn empty() -> Sheet {
    Sheet { p: vec![], a: vec![], q: vec![], constant: 0.0, bounds: vec![], rows: vec![] }
}

/// Short rows of small whole numbers, mostly met by one point, with multiples among the columns.
fn loose_program(seed: u64) -> Problem {
    let (rng, mut sheet) = (&mut generate::rng(seed), empty());
    let mut draw = |options: &[f64]| options[rng.random_range(0..options.len())];
    let n = draw(&[4.0, 9.0, 20.0]) as usize;
    let (places, mut x): (Vec<f64>, _) = ((0..n).map(|j| j as f64).collect(), Vec::new());
    for j in 0..n {
        x.push(draw(&[-2.0, 0.0, 1.0, 3.0]));
        let [below, above] = [draw(&[0.0, 1.0, 4.0, 9.0, INF]), draw(&[1.0, 2.0, 30.0, INF])];
        sheet.column(draw(&[-1.0, 0.0, 0.0, 1.0, 2.0]), x[j] - below, x[j] + above);
    }
    for _ in 0..(draw(&[0.5, 1.0, 1.5]) * n as f64) as usize {
        let row: Vec<_> = (0..draw(&[2.0, 2.0, 3.0, 5.0]) as usize)
            .map(|_| (draw(&places) as usize, draw(&[-2.0, -1.0, 1.0, 1.0, 3.0])))
            .collect();
        let sum = row.iter().map(|&(j, a)| a * x[j]).sum::<f64>();
        let sum = sum + if draw(&places) == 0.0 { draw(&[0.0, 5.0]) } else { 0.0 };
        sheet.row(row, sum - draw(&[0.0, 0.0, 0.0, 1.0, INF]), sum + draw(&[0.0, 0.0, 2.0, INF]));
    }
    for _ in 0..n / 4 {
        let (j, ratio) = (draw(&places) as usize, draw(&[-1.0, 1.0, 2.0]));
        let k = sheet.column(ratio * sheet.q[j] + draw(&[0.0, 0.0, 1.0]), 0.0, draw(&[1.0, INF]));
        let column: Vec<_> = sheet.a.iter().filter(|entry| entry.1 == j).copied().collect();
        sheet.a.extend(column.into_iter().map(|(i, _, value)| (i, k, ratio * value)));
    }
    sheet.padded().build()
}

#[test]
fn rewriting_changes_no_answer_and_needs_no_second_try() {
    let mut verdicts = [0; 3];
    for seed in seeds(1500) {
        let (problem, context) = (loose_program(seed), format!("seed {seed}"));
        let plain = logqp::solve(&problem, &settings(|s| s.presolve = false)).unwrap();
        let solution = solve(&problem);
        match plain.status {
            Status::Optimal => assert_optimal(&problem, &solution, plain.objective, &context),
            Status::PrimalInfeasible => assert_infeasible(&problem, &solution, &context),
            _ => assert_unbounded(&problem, &solution, &context),
        }
        // A wrong undo would stall, and the solve without presolve would then hide it.
        assert!(solution.iterations <= plain.iterations + 20, "{context}");
        verdicts[usize::from(plain.objective > -INF) + usize::from(plain.objective == INF)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 50), "{verdicts:?}");
}
