//! The ten lines that begin an `.nl` file.

use super::Parser;
use crate::error::{FileErrorKind, Parsed, fault, unsupported};

/// What a file announces. Nothing is allocated on its word.
#[derive(Debug, Clone, Default)]
pub(crate) struct Header {
    /// The options that the solution file must repeat, and the tolerance that may follow them.
    pub options: Vec<f64>,
    pub tolerance: Option<f64>,
    pub columns: usize,
    pub rows: usize,
    pub objectives: usize,
    /// The entries in all `J` segments, and in all `G` segments.
    pub entries: [usize; 2],
}

impl Parser<'_, '_> {
    /// The counts on the next line, of which at least `least` must be there.
    fn counts(&mut self, least: usize) -> Parsed<[usize; 6]> {
        self.line()?;
        let mut counts = [0; 6];
        for (place, count) in counts.iter_mut().enumerate() {
            if place < least || !self.at_end_of_line() {
                *count = self.count()?;
            }
        }
        Ok(counts)
    }

    /// Reads from the current line on.
    pub(super) fn header(&mut self) -> Parsed<Header> {
        if self.lines.current()[0] == b'b' {
            let message =
                "this is a binary .nl file; write it as text, as with AMPL's `write gstub;`";
            return Err(fault(FileErrorKind::Unsupported, message));
        }
        self.at = 1;
        let options = (0..self.count()?).map(|_| self.number()).collect::<Parsed<Vec<f64>>>()?;
        let tolerance = (options.get(1) == Some(&3.0)).then(|| self.number()).transpose()?;
        let [columns, rows, objectives, _, _, logical] = self.counts(3)?;
        if logical > 0 {
            return Err(unsupported("logical constraints"));
        }
        if self.counts(2)?[2..4] != [0, 0] {
            return Err(unsupported("complementarity constraints"));
        }
        // These three lines say how the rows and the variables are ordered.
        (0..3).try_for_each(|_| self.line())?;
        if self.counts(2)? != [0; 6] {
            self.draft.allow_integers("counted in the header")?;
        }
        let [in_rows, in_objectives, ..] = self.counts(2)?;
        (0..2).try_for_each(|_| self.line())?;
        let entries = [in_rows, in_objectives];
        Ok(Header { options, tolerance, columns, rows, objectives, entries })
    }
}
