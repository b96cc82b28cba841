//! Errors and warnings that name the file, the line and the cause.

use std::fmt;
use std::path::Path;

/// The kind of a [`FileError`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileErrorKind {
    /// The system could not read or write, or the compression is damaged.
    Io(std::io::ErrorKind),
    /// The text breaks the format's rules, or ends too soon.
    Syntax,
    /// The file uses something beyond a continuous QP, or a later format version.
    Unsupported,
    /// A line or the whole text is longer than the limit.
    Limit,
    /// The text is well formed but its data are not valid, as when bounds cross.
    Invalid,
    /// The deadline or the interrupt of the options ended the reading.
    Stopped,
}

/// Why a file could not be read or written.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub struct FileError {
    /// The file's name.
    pub file: String,
    /// The line, counted from 1, if the cause has one.
    pub line: Option<u64>,
    /// The kind of cause.
    pub kind: FileErrorKind,
    /// The cause in words.
    pub message: String,
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}: line {line}: {}", printable(&self.file), self.message),
            None => write!(f, "{}: {}", printable(&self.file), self.message),
        }
    }
}

/// Something in a file that readers disagree on, and how it was taken.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// The line, counted from 1.
    pub line: u64,
    /// What was found, and the rule applied.
    pub message: String,
}

/// An error that does not know its file yet.
#[derive(Debug)]
pub(crate) struct Fault {
    line: Option<u64>,
    kind: FileErrorKind,
    message: String,
}

/// Boxed, so that the parsers' results stay small.
pub(crate) type Parsed<T> = Result<T, Box<Fault>>;

#[cold]
pub(crate) fn fault(kind: FileErrorKind, message: impl Into<String>) -> Box<Fault> {
    Box::new(Fault { line: None, kind, message: message.into() })
}

pub(crate) fn syntax(message: impl Into<String>) -> Box<Fault> {
    fault(FileErrorKind::Syntax, message)
}

pub(crate) fn unsupported(what: &str) -> Box<Fault> {
    fault(
        FileErrorKind::Unsupported,
        format!("{what} are not supported: logqp solves continuous QPs with linear constraints"),
    )
}

pub(crate) fn check_version(found: f64, known: u32) -> Parsed<()> {
    if found > f64::from(known) {
        return Err(fault(
            FileErrorKind::Unsupported,
            format!("format version {found} needs a later logqp"),
        ));
    }
    Ok(())
}

pub(crate) fn check_memory(bytes: f64) -> Parsed<()> {
    logqp_kernels::sys::limits::check(bytes)
        .map_err(|shortage| logqp_core::Error::from(shortage).into())
}

impl From<logqp_core::Error> for Box<Fault> {
    fn from(error: logqp_core::Error) -> Self {
        let short = matches!(error, logqp_core::Error::OutOfMemory { .. });
        fault(
            if short {
                FileErrorKind::Io(std::io::ErrorKind::OutOfMemory)
            } else {
                FileErrorKind::Invalid
            },
            error.to_string(),
        )
    }
}

impl Fault {
    /// Names the line, unless one is named already.
    pub(crate) fn at(mut self: Box<Self>, line: u64) -> Box<Self> {
        self.line = self.line.or((line > 0).then_some(line));
        self
    }

    pub(crate) fn in_file(self, file: impl AsRef<Path>) -> FileError {
        FileError {
            file: file.as_ref().display().to_string(),
            line: self.line,
            kind: self.kind,
            message: printable(&self.message),
        }
    }
}

impl From<std::io::Error> for Box<Fault> {
    fn from(error: std::io::Error) -> Self {
        let message = match error.kind() {
            std::io::ErrorKind::UnexpectedEof => format!("the file is truncated ({error})"),
            _ => error.to_string(),
        };
        fault(FileErrorKind::Io(error.kind()), message)
    }
}

/// A word from the file, short and printable enough for a message.
pub(crate) fn quoted(word: &[u8]) -> String {
    const LONGEST: usize = 60;
    let text = crate::names::decode(word);
    let shown = printable(&text.chars().take(LONGEST).collect::<String>());
    format!("'{shown}{}'", if text.chars().nth(LONGEST).is_some() { "..." } else { "" })
}

/// `text` with an escape for each character that would steer a terminal, or reorder what it shows.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}
