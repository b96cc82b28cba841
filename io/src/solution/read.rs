//! Reads a solution back, also after another tool has rewritten it.

use std::fs::File;
use std::path::Path;

use serde::Deserialize;

use super::stored::{StoredSolution, value};
use super::{VERSION, highs, is_formula};
use crate::error::{Parsed, check_version, quoted, syntax};
use crate::source::Source;
use crate::{FileError, ReadOptions, destination};

/// Reads a solution in any format that [`save_solution`](crate::save_solution) writes, or that HiGHS
/// does, as for a warm start.
pub fn load_solution(path: impl AsRef<Path>) -> Result<StoredSolution, FileError> {
    parse(path.as_ref()).map_err(|fault| fault.in_file(path))
}

fn parse(path: &Path) -> Parsed<StoredSolution> {
    let text = Source::open(File::open(path)?, &ReadOptions::default())?.into_text()?;
    match text.trim_start() {
        start if start.starts_with('{') => parse_json(&text),
        start if highs::is_solution(start) => highs::parse(&text),
        start if start.starts_with('#') || destination::has_extension(path, "sol") => {
            parse_sol(&text)
        }
        _ => match csv_heading(&text) {
            Some((line, rest, delimiter)) => parse_csv(line, rest, delimiter),
            None if destination::has_extension(path, "csv") => {
                Err(syntax("not a CSV solution: no line starts with kind,name,value"))
            }
            None => parse_json(&text),
        },
    }
}

fn parse_json(text: &str) -> Parsed<StoredSolution> {
    #[derive(Deserialize)]
    struct Versioned {
        version: Option<f64>,
    }
    let text = without_non_numbers(text);
    let explain = |error: serde_json::Error| {
        syntax(format!("not a JSON solution: {error}")).at(error.line() as u64)
    };
    check_version(
        serde_json::from_str::<Versioned>(&text).map_err(explain)?.version.unwrap_or(1.0),
        VERSION,
    )?;
    serde_json::from_str(&text).map_err(explain)
}

/// JSON, with `null` for the NaN and the infinities that Python and others write into it.
fn without_non_numbers(mut text: &str) -> String {
    let (mut out, mut in_string, mut escaped) = (String::with_capacity(text.len()), false, false);
    while let Some(c) = text.chars().next() {
        let words = ["NaN", "-NaN", "Infinity", "-Infinity"];
        if let Some(rest) = words
            .iter()
            .filter(|_| !in_string && !c.is_ascii_digit())
            .find_map(|word| text.strip_prefix(word))
        {
            (out, text) = (out + "null", rest);
            continue;
        }
        (in_string, escaped) =
            (in_string != (c == '"' && !escaped), in_string && c == '\\' && !escaped);
        out.push(c);
        text = &text[c.len_utf8()..];
    }
    out
}

/// The lines before the heading, the text from there on, and the character between its fields.
fn csv_heading(text: &str) -> Option<(u64, &str, u8)> {
    let mut rest = text;
    for (line, before) in text.split_inclusive(['\n', '\r']).zip(0..).take(20) {
        let bare: String = line.chars().take(40).filter(|c| !matches!(c, '"' | ' ')).collect();
        if let [b'k', b'i', b'n', b'd', delimiter @ (b',' | b';' | b'\t' | b'|'), ..] =
            bare.to_ascii_lowercase().as_bytes()
        {
            return Some((before, rest, *delimiter));
        }
        rest = &rest[line.len()..];
    }
    None
}

fn parse_csv(lines_before: u64, text: &str, delimiter: u8) -> Parsed<StoredSolution> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).flexible(true).from_reader(text.as_bytes());
    let headings = reader.headers().map_err(|error| syntax(error.to_string()))?;
    let place = |wanted: &str| {
        headings.iter().position(|heading| heading.trim().eq_ignore_ascii_case(wanted))
    };
    let (places, mut stored) =
        (["kind", "name", "value", "multiplier"].map(place), StoredSolution::default());
    if places[1].and(places[2]).is_none() {
        return Err(
            syntax("not a CSV solution: it needs the columns name and value").at(lines_before + 1)
        );
    }
    for record in reader.records() {
        let record = record.map_err(|error| syntax(error.to_string()))?;
        let line = lines_before + record.position().map_or(0, csv::Position::line);
        let [kind, name, first, second] =
            places.map(|place| place.and_then(|place| record.get(place)).unwrap_or_default());
        // Where fields are parted by semicolons, the comma is the decimal mark.
        let number = |field: &str| {
            value(&if delimiter == b';' { field.replacen(',', ".", 1) } else { field.into() })
                .map_err(|fault| fault.at(line))
        };
        let name =
            name.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(name).to_owned();
        match kind.trim().to_ascii_lowercase().as_str() {
            "version" => check_version(number(first)?, VERSION).map_err(|fault| fault.at(line))?,
            "status" => stored.status = name,
            "objective" => {
                stored.objective = Some(number(first)?).filter(|objective| objective.is_finite())
            }
            "column" => {
                stored.x.push(number(first)?);
                stored.z.push(number(second)?);
                stored.column_names.push(name);
            }
            "row" => {
                stored.y.push(number(second)?);
                stored.row_names.push(name);
            }
            "" => {}
            _ => return Err(syntax(format!("unknown kind {}", quoted(kind.as_bytes()))).at(line)),
        }
    }
    Ok(stored)
}

fn parse_sol(text: &str) -> Parsed<StoredSolution> {
    let (mut stored, mut notes) = (StoredSolution::default(), crate::notes::Notes::default());
    for (line, number) in text.lines().zip(1..) {
        let at = |fault: Box<crate::error::Fault>| fault.at(number);
        notes.take(&crate::notes::SOL, line.as_bytes()).map_err(at)?;
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["#", "Objective", "value", "=", objective] | ["objective", "value:", objective] => {
                stored.objective = Some(value(objective).map_err(at)?)
            }
            ["#", "Status", "=", status] => stored.status = status.into(),
            [] | ["solution", "status:", ..] => {}
            [first, ..] if first.starts_with('#') => {}
            [name, field, ..] => {
                stored.x.push(value(field).map_err(at)?);
                stored.column_names.push(name.into());
            }
            _ => return Err(at(syntax("expected a name and a value"))),
        }
    }
    stored.column_names.iter_mut().for_each(|name| notes.restore("column", name));
    Ok(stored)
}
