//! The feature `serde`.

use logqp::{Price, Problem, Settings, Solution, Update};
use serde_json::{from_str, json, to_string};

use crate::check::*;
use crate::generate::{self, for_each_seed, seeds};

#[test]
fn problems_settings_and_solutions_come_back_whole_from_json() {
    for_each_seed(seeds(30), |seed| {
        let (problem, mut settings) = (generate::planted(seed).0, any_configuration(seed));
        (settings.ranging, settings.cutoff) = (problem.p().nnz() == 0, Some(INF));
        let solution = logqp::solve(&problem, &settings).unwrap();
        let prices = vec![Price::HARD; problem.nrows()];
        let problem = Update::new().row_prices(&prices).applied_to(&problem).unwrap();
        assert_eq!(from_str::<Problem>(&to_string(&problem).unwrap()).unwrap(), problem);
        assert_eq!(from_str::<Settings>(&to_string(&settings).unwrap()).unwrap(), settings);
        let back: Solution = from_str(&to_string(&solution).unwrap()).unwrap();
        assert_eq!(format!("{back:?}"), format!("{solution:?}"));
    });
}

#[test]
fn what_is_read_is_validated() {
    let read =
        |data: &str| from_str::<Settings>(&format!(r#"{{"version": 1, "data": {{{data}}}}}"#));
    assert_eq!(read(r#""max_iter": 3"#).unwrap(), settings(|s| s.max_iter = Some(3)));
    assert!(read(r#""eps_abs": -1"#).is_err() && read(r#""tolerance": 1"#).is_err());
    let stored = serde_json::to_value(generate::optimal(3).0).unwrap();
    for (place, value) in
        [("/version", json!(2)), ("/data/q", json!([])), ("/data/a/col_ptr/0", json!(7))]
    {
        let mut damaged = stored.clone();
        *damaged.pointer_mut(place).unwrap() = value;
        assert!(serde_json::from_value::<Problem>(damaged).is_err(), "{place}");
    }
}
