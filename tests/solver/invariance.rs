//! A search for faults: problems with planted answers, after changes that must keep them, solved in
//! every way.

use logqp::{Problem, Rung, Settings, Solution, Solver, Update};
use rand::Rng;
use rand::seq::IndexedRandom;

use crate::changes::{Case, FORMS, STAND_INS, UNITS};
use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

/// With these seeds, x could go to a far bound, chase a cost that is noise, or run out until its size or
/// the noise excuses a conflict.
const RUNAWAYS: [u64; 7] = [5119, 540_432, 580_409, 860_972, 256_155, 310_555, 45_835];
/// With these, the iteration's own weights cannot purify the ray.
const BLURRED_RAYS: [u64; 7] = [86_726, 244_821, 403_896, 420_166, 509_466, 968_706, 1_083_846];

/// The case of a seed, and the names of its changes.
fn case(seed: u64) -> (Case, Vec<&'static str>) {
    let (problem, value) = generate::planted(seed);
    let (rng, mut case) = (&mut generate::rng(!seed), Case { sheet: Sheet::from(&problem), value });
    let mut changes: Vec<_> = FORMS.iter().filter(|_| rng.random_bool(0.25)).collect();
    changes.extend(STAND_INS.choose(rng).filter(|_| rng.random_bool(0.9)));
    changes.extend(UNITS.iter().filter(|_| rng.random_bool(0.25)));
    changes.iter().for_each(|(_, change)| change(&mut case, rng));
    (case, changes.iter().map(|change| change.0).collect())
}

/// Calls `check` with the result of each way to solve `problem`, and that way's name.
fn solve_in_every_way(problem: &Problem, mut check: impl FnMut(&Solution, &str)) {
    let first = solve(problem);
    check(&first, "the defaults");
    for settings in configurations() {
        let way = format!("{}, presolve {}", settings.backend, settings.presolve);
        check(&logqp::solve(problem, &settings).unwrap(), &way);
    }
    let mut solver = Solver::new(problem.clone(), Settings::default()).unwrap();
    check(solver.solve().unwrap(), "a solver");
    solver.warm_start(&first.x, &first.y, &first.z).unwrap();
    check(solver.solve().unwrap(), "a warm start from the answer");
    solver.set_settings(settings(|s| s.warm_start = true)).unwrap();
    let other: Vec<f64> = problem.q().iter().map(|q| 1.25 * q).collect();
    for q in [&other, problem.q()] {
        solver.update(Update::new().q(q)).unwrap();
        solver.solve().unwrap();
    }
    check(solver.solution(), "a warm start from other costs");
}

#[test]
fn changes_that_keep_the_answer_keep_the_verdict() {
    let (mut solves, mut repeated) = (0, 0);
    for_each_seed(seeds(1000).chain(RUNAWAYS).chain(BLURRED_RAYS), |seed| {
        let (Case { sheet, value }, changes) = case(seed);
        let (problem, padded) = (sheet.build(), sheet.padded().build());
        let mut check = |problem: &Problem, solution: &Solution, way: &str| {
            let context = format!("seed {seed} with {changes:?}, by {way}: {:?}", solution.rungs);
            solves += 1;
            repeated += usize::from(solution.rungs.contains(&Rung::AsGiven));
            match value {
                INF => assert_infeasible(problem, solution, &context),
                _ if value == -INF => assert_unbounded(problem, solution, &context),
                _ => assert_optimal(problem, solution, value, &context),
            }
        };
        solve_in_every_way(&problem, |solution, way| check(&problem, solution, way));
        check(&padded, &solve(&padded), "the defaults, with unused columns");
    });
    println!("{repeated} of {solves} solves were repeated");
    assert!(200 * repeated <= solves.max(8000));
}
