//! Opens a problem file and tells its format from its content.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::Instant;

use logqp_core::{Interrupt, Sense, Settings};

use crate::draft::Draft;
use crate::error::{Fault, Parsed, syntax};
use crate::lines::Lines;
use crate::nl::header::Header;
use crate::{FileError, Model, lp, mps, nl};

/// How to read. Start from `ReadOptions::default()` and assign fields.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Whether to read integer variables as continuous instead of refusing them. Default false.
    pub relax_integers: bool,
    /// The longest line. Default 16 MiB.
    pub max_line_bytes: usize,
    /// The most text, after decompression. Default 8 GiB.
    pub max_text_bytes: u64,
    /// Minimize or maximize, whatever the file says. Default none.
    pub sense: Option<Sense>,
    /// When to give up a long file, with [`Stopped`](crate::FileErrorKind::Stopped). Default never.
    pub deadline: Option<Instant>,
    /// Does the same once it is set.
    pub interrupt: Option<Interrupt>,
    /// The settings of the solve to come, which say how far bounds may cross.
    pub settings: Settings,
}

impl ReadOptions {
    /// Whether the deadline has passed or the interrupt is set.
    pub fn must_stop(&self) -> bool {
        self.interrupt.is_some_and(Interrupt::is_set)
            || self.deadline.is_some_and(|end| Instant::now() >= end)
    }
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            relax_integers: false,
            max_line_bytes: 16 << 20,
            max_text_bytes: 8 << 30,
            sense: None,
            deadline: None,
            interrupt: None,
            settings: Settings::default(),
        }
    }
}

/// Reads an MPS, QPS, CPLEX LP or NL file, compressed or not, whatever its extension.
pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Model, FileError> {
    let path = path.as_ref();
    let file = File::open(path).map_err(|error| Box::<Fault>::from(error).in_file(path))?;
    read_from(file, &path.display().to_string(), options)
}

/// Like [`read`], from a stream. `name` stands for it in messages.
pub fn read_from(
    mut reader: impl Read,
    name: &str,
    options: &ReadOptions,
) -> Result<Model, FileError> {
    let model = draft(&mut reader, options).and_then(|(draft, _)| draft.finish());
    model.map_err(|fault| fault.in_file(name)).inspect(|model| warn(name, model))
}

pub(crate) fn warn(name: &str, model: &Model) {
    for warning in &model.warnings {
        log::warn!("{name}: line {}: {}", warning.line, warning.message);
    }
}

/// What the text says, with its header if it is an `.nl` file.
pub(crate) fn draft(
    reader: &mut dyn Read,
    options: &ReadOptions,
) -> Parsed<(Draft, Option<Header>)> {
    let mut lines = Lines::open(reader, options)?;
    while crate::names::decode(lines.current()).trim().is_empty() {
        if !lines.advance()? {
            return Err(syntax("the file is empty"));
        }
    }
    let mut draft = Draft {
        relax_integers: options.relax_integers,
        forced_sense: options.sense,
        settings: options.settings.clone(),
        ..Draft::default()
    };
    let parsed = match lines.current() {
        line if lp::begins(line) => lp::parse(&mut lines, &mut draft).map(|()| None),
        line if nl::begins(line) => nl::parse(&mut lines, &mut draft, options).map(Some),
        _ => mps::parse(&mut lines, &mut draft).map(|()| None),
    };
    let header = parsed.map_err(|fault| fault.at(lines.number))?;
    draft.sense = options.sense.unwrap_or(draft.sense);
    Ok((draft, header))
}
