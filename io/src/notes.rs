//! Comments by which a written file keeps what MPS cannot say. Other readers skip them.
//!
//! ```text
//! * logqp-qps 1                   the format's version; notes count only after it
//! * logqp row NAME "name"         the true name, as a JSON string; likewise column and objective
//! * logqp upper NAME value        a ranged row's upper bound, where no range gives it exactly
//! ```

use hashbrown::HashMap;

use crate::draft::Draft;
use crate::error::{FileErrorKind, Parsed, fault};

pub(super) const HEADER: &str = "* logqp-qps ";
pub(super) const PREFIX: &str = "* logqp ";
pub(super) const VERSION: u32 = 1;

/// Each note's text, by its kind and the name in the file.
#[derive(Default)]
pub(super) struct Notes(Option<HashMap<(String, String), String>>);

impl Notes {
    pub(super) fn take(&mut self, comment: &[u8]) -> Parsed<()> {
        let Ok(comment) = std::str::from_utf8(comment) else { return Ok(()) };
        if let Some(Ok(version)) =
            comment.strip_prefix(HEADER).map(|text| text.trim().parse::<u32>())
        {
            if version > VERSION {
                return Err(fault(
                    FileErrorKind::Unsupported,
                    format!("format version {version} needs a later logqp"),
                ));
            }
            self.0.get_or_insert_default();
        } else if let (Some(notes), Some(note)) = (&mut self.0, comment.strip_prefix(PREFIX))
            && let [kind, name, text] = note.splitn(3, ' ').collect::<Vec<_>>()[..]
        {
            notes.insert((kind.into(), name.into()), text.trim().into());
        }
        Ok(())
    }

    pub(super) fn apply(&self, draft: &mut Draft) {
        let Some(notes) = self.0.as_ref().filter(|notes| !notes.is_empty()) else { return };
        let note = |kind: &str, name: &str| notes.get(&(kind.to_owned(), name.to_owned()));
        let restore = |kind: &str, name: &mut String| {
            if let Some(Ok(original)) = note(kind, name).map(|text| serde_json::from_str(text)) {
                *name = original;
            }
        };
        for (name, bounds) in draft.row_names.iter_mut().zip(&mut draft.row_bounds) {
            // A note that no longer matches, because someone edited the row, is passed over.
            let rounding = 4.0 * f64::EPSILON * (bounds.upper - bounds.lower);
            let exact = note("upper", name).and_then(|text| text.parse::<f64>().ok());
            bounds.upper = exact
                .filter(|exact| rounding.is_finite() && (exact - bounds.upper).abs() <= rounding)
                .unwrap_or(bounds.upper);
            restore("row", name);
        }
        restore("objective", &mut draft.objective_name);
        let mut names = draft.columns.to_strings();
        names.iter_mut().for_each(|name| restore("column", name));
        draft.columns = Default::default();
        for name in names {
            draft.columns.push(name.as_bytes());
        }
    }
}
