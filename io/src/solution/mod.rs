//! Solution files: JSON, CSV for spreadsheets, and the names and values that other solvers read.

mod highs;
mod read;
mod stored;
mod write;

pub use read::load_solution;
pub use stored::StoredSolution;
pub use write::{csv_text, save_solution, write_solution};

/// The version of all three formats. Later versions may add fields, and must read this one.
const VERSION: u32 = 1;

/// Whether a spreadsheet would run `text` as a formula.
fn is_formula(text: &str) -> bool {
    text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r'])
}
