//! The standard streams: reports, errors and the progress bar.

use std::fmt::{Arguments, Display};
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Failure;
use crate::io::printable;

const BAR_WIDTH: usize = 24;

static DATA_ON_STDOUT: AtomicBool = AtomicBool::new(false);
static BAR_SHOWN: AtomicBool = AtomicBool::new(false);
/// The first failure of standard output. It must not cost a solve or its file, so it waits.
static FAILURE: OnceLock<io::Error> = OnceLock::new();

/// Prints a line of a report.
macro_rules! say {
    ($($format:tt)*) => { $crate::cli::output::line(format_args!($($format)*)) };
}
pub(super) use say;

pub fn line(text: Arguments<'_>) {
    if DATA_ON_STDOUT.load(Relaxed) { remark(text) } else { data(|out| writeln!(out, "{text}")) }
}

/// Prints a line on standard error.
pub fn remark(text: Arguments<'_>) {
    erase_bar();
    writeln!(io::stderr(), "{text}").unwrap_or_default();
}

pub fn complain(failure: &dyn Display) {
    remark(format_args!("error: {}", printable(&failure.to_string())));
}

/// Sends the reports to standard error, so that data stand alone on standard output.
pub fn reserve_for_data() {
    DATA_ON_STDOUT.store(true, Relaxed);
}

/// Writes to standard output.
pub fn data(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
    erase_bar();
    let mut out = io::BufWriter::new(io::stdout().lock());
    if let Err(error) = write(&mut out).and_then(|()| out.flush()) {
        FAILURE.get_or_init(|| error);
    }
}

/// Whether the reader of standard output has left.
pub fn is_closed() -> bool {
    FAILURE.get().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
}

/// Fails if output was lost that somebody was still waiting for.
pub fn finish() -> Result<(), Failure> {
    FAILURE
        .get()
        .filter(|_| !is_closed())
        .map_or(Ok(()), |error| Err(format!("standard output: {error}").into()))
}

/// Draws a bar if standard error is a terminal, and returns whether it is.
pub fn bar(done: usize, all: usize, label: &str) -> bool {
    let mut out = io::stderr().lock();
    if out.is_terminal() {
        let (full, label) = (
            (BAR_WIDTH * done / all.max(1)).min(BAR_WIDTH),
            label.chars().take(36).collect::<String>(),
        );
        write!(out, "\r[{:-<BAR_WIDTH$}] {done}/{all} {label}\x1b[K", "#".repeat(full))
            .unwrap_or_default();
        BAR_SHOWN.store(true, Relaxed);
    }
    out.is_terminal()
}

pub fn erase_bar() {
    if BAR_SHOWN.swap(false, Relaxed) {
        write!(io::stderr(), "\r\x1b[K").unwrap_or_default();
    }
}
