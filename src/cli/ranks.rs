//! `--backend mumps`: rank 0 runs the command, and the other ranks serve it.

use std::ffi::OsString;

use super::{Exit, complain, interrupt};
use crate::backends::Ranks;

/// Whether the arguments name MUMPS. That must be known before they are parsed, since only rank 0 may
/// say what is wrong with them.
pub fn are_asked(arguments: &[OsString]) -> bool {
    let words: Vec<_> = arguments.iter().map(|argument| argument.to_string_lossy()).collect();
    let words: Vec<&str> = words.iter().flat_map(|word| word.split('=')).collect();
    words.windows(2).any(|pair| matches!(pair, ["--backend" | "backend", "mumps"]))
}

/// Returns the exit code of `lead`, on every rank.
pub fn run(lead: impl FnOnce() -> u8) -> u8 {
    // `mpirun` signals every rank, and the others must stay until rank 0 has written its best point.
    interrupt::catch();
    Ranks::world().interrupted_by(interrupt::INTERRUPT).run(lead).unwrap_or_else(|error| {
        complain(&error);
        Exit::BadInput as u8
    })
}
