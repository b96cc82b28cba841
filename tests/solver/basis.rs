//! A linear program's basis, its ranges, and re-solves from it.

use logqp::BasisStatus::{self, Basic, Lower, Upper, Zero};
use logqp::{
    Error, Matrix, Phase, Problem, Rung, Sense, Settings, Solution, Solver, Status, Update,
};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

/// The linear program among the planted problems from `seed` on. Every other one is maximized. Every third one
/// is padded until it is sparse, and so has LU factors in place of a dense tableau.
fn linear(seed: u64) -> Problem {
    let mut all = (100 * seed..).map(|seed| generate::optimal(seed).0);
    let problem = all.find(|problem| problem.p().nnz() == 0).unwrap();
    let problem = if seed % 3 == 1 { padded(problem) } else { problem };
    let negated: Vec<f64> = problem.q().iter().map(|q| -q).collect();
    let flipped = Update::new().q(&negated).sense(Sense::Maximize).applied_to(&problem).unwrap();
    if seed.is_multiple_of(2) { problem } else { flipped }
}

/// With further variables, each in a row of its own.
fn padded(problem: Problem) -> Problem {
    let (n, m, more) = (problem.ncols(), problem.nrows(), 20 + problem.a().nnz() / 4);
    let mut solver = Solver::new(problem, Settings::default()).unwrap();
    let [ones, zeros] = [1.0, 0.0].map(|value| vec![value; more]);
    solver.add_columns(&ones, &Matrix::zeros(m, more), &zeros, &vec![INF; more], None).unwrap();
    let own = Matrix::from_triplets(more, n + more, (0..more).map(|i| (i, n + i, 1.0))).unwrap();
    solver.add_rows(&own, &ones, &vec![INF; more]).unwrap();
    solver.problem().clone()
}

fn warm() -> Settings {
    settings(|s| (s.vertex, s.warm_start) = (true, true))
}

fn places(solution: &Solution) -> Vec<BasisStatus> {
    [solution.column_basis.clone().unwrap(), solution.row_basis.clone().unwrap()].concat()
}

#[track_caller]
fn assert_basic(problem: &Problem, solution: &Solution, context: &str) {
    assert_optimal(problem, solution, solve(problem).objective, context);
    let (places, n) = (places(solution), problem.ncols());
    assert_eq!(
        places.iter().filter(|&&place| place == Basic).count(),
        problem.nrows(),
        "{context}"
    );
    assert_close(&solution.row_activity, &times(problem.a(), &solution.x), 1e-12);
    let (values, multipliers) = (
        [&solution.x[..], &solution.row_activity].concat(),
        [&solution.z[..], &solution.y].concat(),
    );
    let (lower, upper) =
        ([problem.lb(), problem.l()].concat(), [problem.ub(), problem.u()].concat());
    for (e, place) in places.into_iter().enumerate() {
        let room = if e < n { 0.0 } else { 1e-9 };
        match place {
            Lower => assert_close(&[values[e]], &[lower[e]], room),
            Upper => assert_close(&[values[e]], &[upper[e]], room),
            Zero => {
                assert!(values[e].abs() <= room && (lower[e], upper[e]) == (-INF, INF), "{context}")
            }
            _ => assert_eq!(multipliers[e], 0.0, "{context}"),
        }
    }
}

#[test]
fn the_textbook_example_has_its_prices_and_ranges() {
    let a = matrix(&[[6.0, 4.0], [1.0, 2.0], [-1.0, 1.0]]);
    let builder =
        Problem::builder([5.0, 4.0]).rows(a, [-INF; 3], [24.0, 6.0, 1.0]).sense(Sense::Maximize);
    let solution = logqp::solve(
        &builder.bounds([0.0; 2], [INF; 2]).build().unwrap(),
        &settings(|s| s.ranging = true),
    )
    .unwrap();
    assert_eq!((&solution.x[..], &solution.y[..]), (&[3.0, 1.5][..], &[0.75, 0.5, 0.0][..]));
    assert_eq!(places(&solution), [Basic, Basic, Upper, Upper, Basic]);
    assert_eq!(solution.rungs[solution.rungs.len() - 2..], [Rung::Crossover, Rung::Ranging]);
    let ranges = solution.ranging.unwrap();
    assert_close(ranges.q.as_flattened(), &[2.0, 6.0, 10.0 / 3.0, 10.0], 1e-14);
    assert_close(ranges.u[..2].as_flattened(), &[52.0 / 3.0, 36.0, 4.0, 8.0], 1e-14);
    assert_eq!((ranges.u[2], ranges.lb[0]), ([-1.5, INF], [-INF, 3.0]));
}

#[test]
fn every_optimum_gets_a_basis_from_which_no_step_is_needed() {
    for_each_seed(seeds(300), |seed| {
        let (problem, mut settings) =
            (generate::in_other_units(&linear(2 * seed), 1.0, seed), any_configuration(seed));
        settings.vertex = true;
        let first = logqp::solve(&problem, &settings).unwrap();
        assert_basic(&problem, &first, &format!("seed {seed}"));
        let mut solver = Solver::new(problem, settings).unwrap();
        solver
            .set_basis(first.column_basis.as_ref().unwrap(), first.row_basis.as_ref().unwrap())
            .unwrap();
        let again = solver.solve().unwrap();
        assert_eq!(
            (again.method, again.pivots, &again.rungs[..]),
            (Phase::Simplex, 0, &[Rung::Simplex][..])
        );
    });
}

#[test]
fn a_transport_problem_with_whole_data_has_whole_flows_and_prices() {
    for_each_seed(seeds(50), |seed| {
        let (rng, mut sheet, n) = (&mut generate::rng(seed), Sheet::default(), 12);
        let flows: Vec<f64> = (0..n * n).map(|_| rng.random_range(0..9).into()).collect();
        (0..n * n).for_each(|_| _ = sheet.column(rng.random_range(1..20).into(), 0.0, INF));
        for line in (0..n).flat_map(|i| [(i * n, 1), (i, n)]) {
            let members = || (0..n).map(|k| line.0 + k * line.1);
            let total = members().map(|j| flows[j]).sum();
            sheet.row(members().map(|j| (j, 1.0)), total, total);
        }
        let found = logqp::solve(&sheet.build(), &warm()).unwrap();
        assert!(
            found.x.iter().chain(&found.y).chain(&found.z).all(|value| value.fract() == 0.0),
            "seed {seed}"
        );
    });
}

/// Just inside an end of a range the basis needs no step, and just outside it is no longer optimal.
#[test]
fn ranges_agree_with_solving_again() {
    for_each_seed(seeds(60), |seed| {
        let problem = linear(seed);
        let first = logqp::solve(&problem, &settings(|s| s.ranging = true)).unwrap();
        let (ranges, n) = (first.ranging.as_ref().unwrap(), problem.ncols());
        let data = [
            problem.q().to_vec(),
            [problem.lb(), problem.l()].concat(),
            [problem.ub(), problem.u()].concat(),
        ];
        let all = [
            ranges.q.clone(),
            [&ranges.lb[..], &ranges.l].concat(),
            [&ranges.ub[..], &ranges.u].concat(),
        ];
        let stays_optimal = |kind: usize, e: usize, value: f64| {
            let mut new = data.clone();
            new[kind][e] = value;
            if kind > 0 && data[1][e] == data[2][e] {
                new[3 - kind][e] = value;
            }
            let update = Update::new()
                .q(&new[0])
                .lb(&new[1][..n])
                .l(&new[1][n..])
                .ub(&new[2][..n])
                .u(&new[2][n..]);
            let Ok(changed) = update.applied_to(&problem) else { return false };
            let mut solver = Solver::new(changed, warm()).unwrap();
            solver
                .set_basis(first.column_basis.as_ref().unwrap(), first.row_basis.as_ref().unwrap())
                .unwrap();
            let found = solver.solve().unwrap();
            // Equal bounds may change the side that they lean on.
            let is_kept = |(k, (old, new)): (usize, (BasisStatus, BasisStatus))| {
                old == new || (data[1][k] == data[2][k] && old != Basic && new != Basic)
            };
            found.rungs == [Rung::Simplex]
                && found.status == Status::Optimal
                && found.pivots == 0
                && places(&first).into_iter().zip(places(found)).enumerate().all(is_kept)
        };
        for (kind, ranges) in all.iter().enumerate() {
            for (e, &[least, most]) in ranges.iter().enumerate() {
                let context = format!("seed {seed}, vector {kind}, entry {e}: [{least}, {most}]");
                assert!(least <= data[kind][e] + 1e-9 && data[kind][e] - 1e-9 <= most, "{context}");
                let is_free = places(&first)[e] == Zero && kind > 0;
                for (end, out) in [(least, -1.0), (most, 1.0)]
                    .into_iter()
                    .filter(|end| end.0.is_finite() && !is_free)
                {
                    let step = 1e-4 * (1.0 + end.abs());
                    assert!(
                        stays_optimal(kind, e, end - out * step.min(0.5 * (most - least))),
                        "{context}: inside"
                    );
                    assert!(!stays_optimal(kind, e, end + out * step), "{context}: outside");
                }
            }
        }
    });
}

#[test]
fn re_solves_agree_with_cold_ones_after_any_change() {
    let (mut solves, mut cold) = (0, 0);
    for_each_seed(seeds(150), |seed| {
        let (rng, mut solver) =
            (&mut generate::rng(seed), Solver::new(linear(seed), warm()).unwrap());
        solver.solve().unwrap();
        for round in 0..8 {
            let (old, mut trial) = (solver.problem().clone(), solver.clone());
            let (n, m, j) = (old.ncols(), old.nrows(), rng.random_range(0..old.ncols()));
            let mut small = |len: usize| {
                (0..len).map(|_| f64::from(rng.random_range(-2..3))).collect::<Vec<_>>()
            };
            let (mut q, mut lb, mut ub) = (old.q().to_vec(), old.lb().to_vec(), old.ub().to_vec());
            match (seed + round) % 6 {
                0 => {
                    q[j] += small(1)[0];
                    trial.update(Update::new().q(&q))
                }
                1 => {
                    ub[j] = solver.solution().x[j] - 0.5;
                    lb[j] = lb[j].min(ub[j]);
                    trial.update(Update::new().lb(&lb).ub(&ub))
                }
                2 => trial.add_rows(&Matrix::from_rows(&[small(n)]).unwrap(), &[-INF], &small(1)),
                3 => {
                    let column = Matrix::from_rows(&[small(m)]).unwrap().transpose();
                    trial.add_columns(&small(1), &column, &[0.0], &[INF], None)
                }
                4 if m > 0 => trial.remove_rows(&[j % m]),
                _ => {
                    trial.update(Update::new().a_values(
                        &old.a().values().iter().map(|&a| a.min(3.0)).collect::<Vec<_>>(),
                    ))
                }
            }
            .unwrap();
            let (found, context) =
                (trial.solve().unwrap().clone(), format!("seed {seed}, round {round}"));
            (solves, cold) = (solves + 1, cold + usize::from(found.rungs != [Rung::Simplex]));
            match solve(trial.problem()).status {
                Status::PrimalInfeasible => assert_infeasible(trial.problem(), &found, &context),
                Status::DualInfeasible => assert_unbounded(trial.problem(), &found, &context),
                _ => {
                    assert_basic(trial.problem(), &found, &context);
                    solver = trial;
                }
            }
        }
    });
    assert!(50 * cold <= solves, "{cold} of {solves} re-solves went back to the iteration");
}

/// Rows of all sizes join and leave several times between two solves, so the scaling changes under the basis.
#[test]
fn a_basis_outlasts_rounds_of_cuts() {
    let (mut rounds, mut cold) = (0, 0);
    for_each_seed(seeds(40), |seed| {
        let (rng, n) = (&mut generate::rng(seed), 12);
        let q: Vec<f64> = (0..n).map(|_| rng.random_range(-1.0..1.0)).collect();
        let problem = Problem::builder(q).bounds(vec![-1.0; n], vec![1.0; n]).build().unwrap();
        let mut solver = Solver::new(problem, warm()).unwrap();
        for round in 0..15 {
            let found = solver.solve().unwrap().clone();
            assert_basic(solver.problem(), &found, &format!("seed {seed}, round {round}"));
            (rounds, cold) =
                (rounds + 1, cold + usize::from(round > 0 && found.rungs != [Rung::Simplex]));
            // In every fifth round, tight rows leave too.
            let basis = found.row_basis.unwrap();
            let leaves = |&i: &usize| i % 2 == 0 && (basis[i] == Basic || round % 5 == 4);
            for cut in 0..3 {
                let size = 10f64.powi(rng.random_range(-2..3));
                let row: Vec<f64> = (0..n).map(|_| size * rng.random_range(-1.0..1.0)).collect();
                solver
                    .add_rows(&Matrix::from_rows(&[row]).unwrap(), &[-INF], &[0.3 * size])
                    .unwrap();
                if cut == 1 {
                    solver
                        .remove_rows(&(0..basis.len()).filter(leaves).collect::<Vec<_>>())
                        .unwrap();
                }
            }
        }
    });
    assert!(50 * cold <= rounds, "{cold} of {rounds} rounds went back to the iteration");
}

/// Full rows make a sparse matrix dense, which changes the kind of factors, and then they leave again.
#[test]
fn a_basis_outlasts_a_change_of_density() {
    let (mut rounds, mut cold) = (0, 0);
    for_each_seed(seeds(10), |seed| {
        let (rng, mut sheet, n) = (&mut generate::rng(seed), Sheet::default(), 80);
        (0..n).for_each(|_| _ = sheet.column(rng.random_range(-1.0..0.0), 0.0, 1.0));
        (1..n).for_each(|j| sheet.row([(j - 1, 1.0), (j, 1.0)], -INF, rng.random_range(1.0..2.0)));
        let mut solver = Solver::new(sheet.build(), warm()).unwrap();
        solver.solve().unwrap();
        for (round, full) in [1, 12, 0, 1, 0].into_iter().enumerate() {
            let (x, m) = (solver.solution().x.clone(), solver.problem().nrows());
            solver.remove_rows(&(n - 1..m).collect::<Vec<_>>()).unwrap();
            for _ in 0..full {
                let row: Vec<f64> = (0..n).map(|_| rng.random()).collect();
                let most = 0.99 * dot(&row, &x);
                solver.add_rows(&Matrix::from_rows(&[row]).unwrap(), &[-INF], &[most]).unwrap();
            }
            let found = solver.solve().unwrap().clone();
            assert_basic(solver.problem(), &found, &format!("seed {seed}, round {round}"));
            (rounds, cold) = (rounds + 1, cold + usize::from(found.rungs != [Rung::Simplex]));
        }
    });
    assert!(10 * cold <= rounds, "{cold} of {rounds} rounds went back to the iteration");
}

#[test]
fn any_places_with_the_right_count_are_a_start() {
    for_each_seed(seeds(100), |seed| {
        let problem = linear(seed);
        let (n, m) = (problem.ncols(), problem.nrows());
        let start: Vec<BasisStatus> =
            (0..n + m).map(|e| if e < m { Basic } else { [Lower, Upper, Zero][e % 3] }).collect();
        let mut solver = Solver::new(problem.clone(), warm()).unwrap();
        solver.set_basis(&start[..n], &start[n..]).unwrap();
        assert_basic(&problem, solver.solve().unwrap(), &format!("seed {seed}"));
        assert!(matches!(
            solver.set_basis(&vec![Basic; n], &vec![Basic; m]),
            Err(Error::Size { .. })
        ));
        solver.set_settings(Settings::default()).unwrap();
        assert!(matches!(solver.set_basis(&start[..n], &start[n..]), Err(Error::Setting { .. })));
    });
}

#[test]
fn a_crossover_that_is_stopped_leaves_the_optimum() {
    let problem = linear(4);
    let inside = logqp::solve(&problem, &settings(|s| s.polish = logqp::Polish::Off)).unwrap();
    let found = logqp::solve(
        &problem,
        &settings(|s| (s.vertex, s.max_iter) = (true, Some(inside.iterations))),
    )
    .unwrap();
    assert_eq!((found.status, found.x, found.column_basis), (Status::Optimal, inside.x, None));
}

/// Every pair of variables is held together by two rows, so far more rows are tight than there are columns.
#[test]
fn a_tall_degenerate_program_gets_a_basis() {
    let (mut sheet, n) = (Sheet::default(), 25);
    (0..n).for_each(|j| _ = sheet.column(-1.0 - j as f64, 0.0, 1.0));
    for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))).filter(|(i, j)| i != j) {
        sheet.row([(i, 1.0), (j, -1.0)], -INF, 0.0);
    }
    sheet.row((0..n).map(|j| (j, 2.0)), -INF, n as f64);
    let (problem, settings) = (sheet.build(), settings(|s| (s.vertex, s.presolve) = (true, false)));
    let solution = logqp::solve(&problem, &settings).unwrap();
    assert_basic(&problem, &solution, "tall");
    assert_eq!(solution.x, vec![0.5; n]);
}
