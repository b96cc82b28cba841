//! The library as its users see it, one behaviour a module.

mod accuracy;
mod batch;
mod changes;
mod check;
mod conformance;
mod control;
mod convexity;
mod derivatives;
mod diagnosis;
mod field;
mod generate;
mod hard;
mod input;
mod invariance;
#[cfg(feature = "iterative")]
mod iterative;
mod kinks;
#[cfg(feature = "mumps")]
#[path = "../common/mpirun.rs"]
mod mpirun;
mod noise;
mod paper;
mod presolve;
mod properties;
mod resize;
mod threads;
mod updates;
mod verdicts;
mod vertex;
mod warm_start;
