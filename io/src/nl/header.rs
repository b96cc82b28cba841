//! The ten lines that begin an `.nl` file.

use super::Parser;
use super::fields::Encoding;
use crate::error::{FileErrorKind, Parsed, fault, unsupported};

/// What a file announces. Nothing is allocated on its word.
#[derive(Debug, Clone, Default)]
pub(crate) struct Header {
    pub encoding: Encoding,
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
        let is_binary = self.lines.current()[0] == b'b';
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
        // These two lines say how the rows and the variables are ordered.
        (0..2).try_for_each(|_| self.line())?;
        let encoding =
            match if is_binary { Some(self.counts(0)?[2]) } else { self.line().map(|()| None)? } {
                None => Encoding::Text,
                Some(0) if cfg!(target_endian = "big") => Encoding::BigEndian,
                Some(0 | 1) => Encoding::LittleEndian,
                Some(2) => Encoding::BigEndian,
                Some(kind) => {
                    return Err(fault(
                        FileErrorKind::Unsupported,
                        format!("the numbers are of the kind {kind}, and not IEEE's"),
                    ));
                }
            };
        if self.counts(2)? != [0; 6] {
            self.draft.allow_integers("counted in the header")?;
        }
        let [in_rows, in_objectives, ..] = self.counts(2)?;
        (0..2).try_for_each(|_| self.line())?;
        let entries = [in_rows, in_objectives];
        Ok(Header { encoding, options, tolerance, columns, rows, objectives, entries })
    }
}
