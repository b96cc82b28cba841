//! The library as its users see it, one behaviour a module.

mod accuracy;
#[cfg(feature = "dense")]
mod active_set;
mod basis;
mod batch;
mod branching;
mod budget;
mod changes;
mod check;
mod conformance;
mod control;
mod convexity;
mod derivatives;
mod diagnosis;
mod feedback;
mod field;
mod generate;
mod hard;
mod input;
mod invariance;
#[cfg(feature = "iterative")]
mod iterative;
mod kinks;
mod ladder;
#[cfg(feature = "mumps")]
#[path = "../common/mpirun.rs"]
mod mpirun;
mod noise;
#[cfg(feature = "sparse")]
mod ordering;
mod origin;
mod paper;
mod presolve;
mod properties;
mod resize;
mod rewriting;
mod soft;
#[cfg(feature = "serde")]
mod stored;
#[cfg(feature = "threads")]
mod threads;
mod tolerance;
mod updates;
mod verdicts;
mod vertex;
mod warm_start;
