//! Problem and solution files, one behaviour a module.

#[path = "../common/binary_nl.rs"]
mod binary_nl;
mod encodings;
mod lp;
mod mps;
mod nl;
mod odd;
mod refusals;
mod round_trip;
mod solutions;

use logqp::io::{FileError, Model, ReadOptions};
use logqp::{Settings, Status};

fn try_read(text: impl AsRef<[u8]>) -> Result<Model, FileError> {
    logqp::io::read_from(text.as_ref(), "model", &ReadOptions::default())
}

#[track_caller]
fn read(text: impl AsRef<[u8]>) -> Model {
    try_read(text).unwrap()
}

/// Asserts the optimal value, and the lines of the warnings.
#[track_caller]
fn check(text: &str, value: f64, warnings: &[u64]) -> Model {
    let model = read(text);
    let solution = logqp::solve(&model.problem, &Settings::default()).unwrap();
    assert_eq!(solution.status, Status::Optimal, "{text}");
    assert!(
        (solution.objective - value).abs() < 1e-6,
        "{} is not {value} in\n{text}",
        solution.objective
    );
    assert_eq!(
        model.warnings.iter().map(|warning| warning.line).collect::<Vec<_>>(),
        warnings,
        "{:?}",
        model.warnings
    );
    model
}
