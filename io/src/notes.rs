//! Comments by which a written file keeps what its format cannot say. Other readers skip them.
//!
//! ```text
//! * logqp-qps 1                   the format's version; notes count only after it
//! * logqp row NAME "name"         the true name, as a JSON string; likewise column and objective
//! * logqp upper NAME value        a ranged row's upper bound, where no range gives it exactly
//! \ logqp joins NAME ROW          in LP, this constraint is the upper bound of the one before it
//! \ logqp name - "name"           in LP, the problem's name
//! ```

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, Write};

use hashbrown::{HashMap, HashSet};

use crate::draft::Draft;
use crate::error::{Parsed, check_version};

/// How a format's notes begin, and its name and version in the first of them.
pub(crate) struct Dialect(&'static str, &'static str, u32);

pub(crate) const QPS: Dialect = Dialect("* logqp", "-qps ", 1);
pub(crate) const LP: Dialect = Dialect("\\ logqp", "-lp ", 1);
pub(crate) const SOL: Dialect = Dialect("# logqp", "-sol ", 1);
pub(crate) const BASIS: Dialect = Dialect("* logqp", "-basis ", 1);

impl Dialect {
    pub(crate) fn write_header(&self, out: &mut (impl Write + ?Sized)) -> io::Result<()> {
        writeln!(out, "{}{}{}", self.0, self.1, self.2)
    }

    pub(crate) fn write_note(
        &self,
        out: &mut (impl Write + ?Sized),
        kind: &str,
        name: &str,
        text: impl Display,
    ) -> io::Result<()> {
        writeln!(out, "{} {kind} {name} {text}", self.0)
    }

    /// Distinct names that need no `replacement`, with a note for each of a kind that had to change.
    pub(crate) fn legal_names<'a>(
        &self,
        out: &mut (impl Write + ?Sized),
        names: impl Iterator<Item = (&'a str, &'a String)> + Clone,
        replacement: fn(&str) -> Option<String>,
    ) -> io::Result<Vec<Cow<'a, str>>> {
        let originals: HashSet<&str> = names.clone().map(|(_, name)| name.as_str()).collect();
        let (mut used, mut legal) = (HashSet::<Cow<'a, str>>::new(), Vec::new());
        for (kind, name) in names {
            let mut written = Cow::Borrowed(name.as_str());
            if let Some(mut other) =
                replacement(name).or_else(|| used.contains(&written).then(|| name.clone()))
            {
                while originals.contains(other.as_str()) || used.contains(other.as_str()) {
                    other = format!("{other}_{}", legal.len());
                }
                if !kind.is_empty() {
                    self.write_note(out, kind, &other, serde_json::Value::from(name.as_str()))?;
                }
                written = Cow::Owned(other);
            }
            used.insert(written.clone());
            legal.push(written);
        }
        Ok(legal)
    }
}

/// Each note's text, by its kind and the name in the file.
#[derive(Default)]
pub(crate) struct Notes(Option<HashMap<(String, String), String>>);

impl Notes {
    pub(crate) fn take(&mut self, dialect: &Dialect, comment: &[u8]) -> Parsed<()> {
        let Some(Ok(note)) = comment.strip_prefix(dialect.0.as_bytes()).map(std::str::from_utf8)
        else {
            return Ok(());
        };
        if let Some(Ok(version)) =
            note.strip_prefix(dialect.1).map(|text| text.trim().parse::<u32>())
        {
            check_version(version.into(), dialect.2)?;
            self.0.get_or_insert_default();
        } else if let (Some(notes), ["", kind, name, text]) =
            (&mut self.0, &note.splitn(4, ' ').collect::<Vec<_>>()[..])
        {
            notes.insert(((*kind).into(), (*name).into()), text.trim().into());
        }
        Ok(())
    }

    pub(crate) fn get(&self, kind: &str, name: &str) -> Option<&str> {
        self.0
            .as_ref()
            .filter(|notes| !notes.is_empty())?
            .get(&(kind.to_owned(), name.to_owned()))
            .map(String::as_str)
    }

    /// Gives `name` back the text that it had before it was written.
    pub(crate) fn restore(&self, kind: &str, name: &mut String) {
        if let Some(Ok(original)) = self.get(kind, name).map(serde_json::from_str) {
            *name = original;
        }
    }

    pub(crate) fn apply(&self, draft: &mut Draft) {
        if self.0.as_ref().is_none_or(HashMap::is_empty) {
            return;
        }
        if let Some(Ok(name)) = self.get("name", "-").map(serde_json::from_str) {
            draft.name = name;
        }
        for (name, bounds) in draft.row_names.iter_mut().zip(&mut draft.row_bounds) {
            // A note that no longer matches, because someone edited the row, is passed over.
            let rounding = 4.0 * f64::EPSILON * (bounds.upper - bounds.lower);
            let exact = self.get("upper", name).and_then(|text| text.parse::<f64>().ok());
            bounds.upper = exact
                .filter(|exact| rounding.is_finite() && (exact - bounds.upper).abs() <= rounding)
                .unwrap_or(bounds.upper);
            self.restore("row", name);
        }
        self.restore("objective", &mut draft.objective_name);
        let mut names = draft.columns.to_strings();
        names.iter_mut().for_each(|name| self.restore("column", name));
        draft.columns = Default::default();
        for name in names {
            draft.columns.push(name.as_bytes());
        }
    }
}
