//! Saves a problem in the format that its file's name asks for.

use std::path::Path;

use crate::{FileError, Model, destination, write_lp, write_qps};

/// Writes `model` atomically: as LP if the name ends in `.lp`, and otherwise as QPS. A further
/// `.gz`, `.bz2` or `.xz` compresses it.
pub fn save(path: impl AsRef<Path>, model: &Model) -> Result<(), FileError> {
    let path = path.as_ref();
    if destination::has_extension(path, "lp") {
        destination::write(path, |out| write_lp(out, model))
    } else {
        save_qps(path, model)
    }
}

/// Like [`save`], but as QPS whatever the name.
pub fn save_qps(path: impl AsRef<Path>, model: &Model) -> Result<(), FileError> {
    destination::write(path.as_ref(), |out| write_qps(out, model))
}
