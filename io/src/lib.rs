//! Problem files (MPS, QPS, CPLEX LP and AMPL's NL) with solution and basis files.
//!
//! This crate is a part of `logqp`, which re-exports it as `logqp::io`. Depend on that one.

mod basis;
mod destination;
mod draft;
mod error;
mod lines;
mod lp;
mod model;
mod mps;
mod names;
mod nl;
mod notes;
mod number;
mod read;
mod save;
mod solution;
mod source;

pub use basis::{load_basis, save_basis};
pub use destination::check_destination;
#[doc(hidden)]
pub use error::printable;
pub use error::{FileError, FileErrorKind, Warning};
pub use lp::write::write_lp;
pub use model::Model;
pub use mps::write::write_qps;
#[doc(hidden)]
pub use nl::stub::Stub;
pub use read::{ReadOptions, read, read_from};
pub use save::{save, save_qps};
pub use solution::{StoredSolution, csv_text, load_solution, save_solution, write_solution};
