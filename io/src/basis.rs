//! MPS's basis format.
//!
//! A row is basic and a column is on its lower bound, unless a line says otherwise. `XL` and `XU` name a basic
//! column, and a row whose activity is on its lower or its upper bound. `LL` and `UL` name a column on its
//! lower or its upper bound.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use hashbrown::HashMap;
use logqp_core::BasisStatus::{self, Basic, Lower, Upper, Zero};

use crate::error::{Parsed, quoted, syntax};
use crate::mps::write::replacement;
use crate::notes::{BASIS, Notes};
use crate::source::Source;
use crate::{FileError, Model, ReadOptions, destination};

/// Writes a basis of `model` atomically, in MPS's basis format.
pub fn save_basis(
    path: impl AsRef<Path>,
    model: &Model,
    column_basis: &[BasisStatus],
    row_basis: &[BasisStatus],
) -> Result<(), FileError> {
    destination::write(path.as_ref(), |out| write(out, model, column_basis, row_basis))
}

fn write(
    out: &mut dyn Write,
    model: &Model,
    columns: &[BasisStatus],
    rows: &[BasisStatus],
) -> io::Result<()> {
    let basics = columns.iter().chain(rows).filter(|&&place| place == Basic).count();
    if [columns.len(), rows.len(), basics]
        != [model.column_names.len(), model.row_names.len(), rows.len()]
    {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "this is no basis of the model"));
    }
    BASIS.write_header(out)?;
    let row_names =
        BASIS.legal_names(out, model.row_names.iter().map(|name| ("row", name)), replacement)?;
    let names = BASIS.legal_names(
        out,
        model.column_names.iter().map(|name| ("column", name)),
        replacement,
    )?;
    writeln!(out, "NAME          {}", model.name.replace(char::is_control, " "))?;
    let mut tight = rows.iter().zip(&row_names).filter(|row| *row.0 != Basic);
    for (&place, name) in columns.iter().zip(&names) {
        match (place, (place == Basic).then(|| tight.next()).flatten()) {
            (_, Some((Upper, row))) => writeln!(out, " XU {name:<8}  {row}")?,
            (_, Some((_, row))) => writeln!(out, " XL {name:<8}  {row}")?,
            (Upper, _) => writeln!(out, " UL {name}")?,
            _ => {}
        }
    }
    writeln!(out, "ENDATA")
}

/// Reads a basis of `model` in MPS's basis format, and returns its columns' part and its rows'.
pub fn load_basis(
    path: impl AsRef<Path>,
    model: &Model,
) -> Result<(Vec<BasisStatus>, Vec<BasisStatus>), FileError> {
    parse(path.as_ref(), model).map_err(|fault| fault.in_file(path))
}

/// The columns or the rows, while their places are read.
struct Entities<'a> {
    kind: &'static str,
    numbers: HashMap<&'a str, usize>,
    places: Vec<Option<BasisStatus>>,
}

impl<'a> Entities<'a> {
    fn new(kind: &'static str, names: &'a [String]) -> Self {
        Self {
            kind,
            numbers: names.iter().map(String::as_str).zip(0..).collect(),
            places: vec![None; names.len()],
        }
    }

    fn set(&mut self, word: &str, place: BasisStatus, notes: &Notes) -> Parsed<()> {
        let (mut name, refusal) = (word.to_owned(), |why: &str| {
            syntax(format!("the {} {} {why}", self.kind, quoted(word.as_bytes())))
        });
        notes.restore(self.kind, &mut name);
        let number =
            *self.numbers.get(name.as_str()).ok_or_else(|| refusal("is not in the problem"))?;
        self.places[number].replace(place).map_or(Ok(()), |_| Err(refusal("was named before")))
    }

    /// A nonbasic one stands on a bound that it has.
    fn finish(self, usual: BasisStatus, lower: &[f64], upper: &[f64]) -> Vec<BasisStatus> {
        let place = |((place, lower), upper): ((Option<BasisStatus>, &f64), &f64)| match place
            .unwrap_or(usual)
        {
            Basic => Basic,
            place if upper.is_finite() && (place == Upper || lower.is_infinite()) => Upper,
            _ if lower.is_finite() => Lower,
            _ => Zero,
        };
        self.places.into_iter().zip(lower).zip(upper).map(place).collect()
    }
}

fn parse(path: &Path, model: &Model) -> Parsed<(Vec<BasisStatus>, Vec<BasisStatus>)> {
    let (text, mut notes) =
        (Source::open(File::open(path)?, &ReadOptions::default())?.into_text()?, Notes::default());
    let (mut columns, mut rows) =
        (Entities::new("column", &model.column_names), Entities::new("row", &model.row_names));
    for (line, number) in text.lines().zip(1..) {
        let side = |code: &str| if code.contains('U') { Upper } else { Lower };
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            _ if line.starts_with('*') => notes.take(&BASIS, line.as_bytes()),
            [] | ["NAME", ..] => Ok(()),
            [code @ ("XL" | "XU"), column, row, ..] => {
                columns.set(column, Basic, &notes).and_then(|()| rows.set(row, side(code), &notes))
            }
            [code @ ("LL" | "UL"), column, ..] => columns.set(column, side(code), &notes),
            ["ENDATA", ..] => {
                let problem = &model.problem;
                return Ok((
                    columns.finish(Lower, problem.lb(), problem.ub()),
                    rows.finish(Basic, problem.l(), problem.u()),
                ));
            }
            _ => {
                Err(syntax("expected XL or XU with a column and a row, or LL or UL with a column"))
            }
        }
        .map_err(|fault| fault.at(number))?;
    }
    Err(syntax("the file is truncated: it has no ENDATA"))
}
