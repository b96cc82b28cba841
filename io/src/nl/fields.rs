//! The letters and the numbers of a file. In text they stand on lines, and in binary they follow each other.

use super::{Parser, truncated};
use crate::error::{Parsed, quoted, syntax};
use crate::number;

/// How the part after the header is written.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(crate) enum Encoding {
    #[default]
    Text,
    LittleEndian,
    BigEndian,
}

impl Parser<'_, '_> {
    fn is_text(&self) -> bool {
        self.header.encoding == Encoding::Text
    }

    /// The next bytes of a binary file, with the least significant first.
    fn bytes<const N: usize>(&mut self) -> Parsed<[u8; N]> {
        let mut bytes = self.lines.bytes()?.ok_or_else(truncated)?;
        if self.header.encoding == Encoding::BigEndian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub(super) fn line(&mut self) -> Parsed<()> {
        self.at = 0;
        self.draft.check_room(self.draft.row_bounds.len() + self.seen.len() + self.costs.len())?;
        // A binary file is counted in the lines that it would have as text.
        self.lines.number += u64::from(!self.is_text());
        if !self.is_text() || self.lines.advance()? { Ok(()) } else { Err(truncated()) }
    }

    /// Moves to the next line, and past its first letter.
    pub(super) fn lettered_line(&mut self) -> Parsed<u8> {
        self.line()?;
        self.letter()
    }

    pub(super) fn letter(&mut self) -> Parsed<u8> {
        if !self.is_text() {
            return self.bytes().map(|[letter]| letter);
        }
        if self.at_end_of_line() {
            return Err(syntax("the line is empty"));
        }
        self.at += 1;
        Ok(self.lines.current()[self.at - 1])
    }

    /// Skips blanks, and says whether at most a comment is left.
    pub(super) fn at_end_of_line(&mut self) -> bool {
        let line = self.lines.current();
        self.at = line.len() - line[self.at..].trim_ascii_start().len();
        matches!(line.get(self.at), None | Some(b'#'))
    }

    pub(super) fn word(&mut self) -> Parsed<&[u8]> {
        if self.at_end_of_line() {
            return Err(syntax("the line ends too soon"));
        }
        let rest = &self.lines.current()[self.at..];
        let len = rest.iter().take_while(|&&c| !c.is_ascii_whitespace() && c != b'#').count();
        self.at += len;
        Ok(&rest[..len])
    }

    pub(super) fn number(&mut self) -> Parsed<f64> {
        if self.is_text() {
            return number::require(self.word()?);
        }
        Some(f64::from_le_bytes(self.bytes()?))
            .filter(|value| !value.is_nan())
            .ok_or_else(|| syntax("NaN is not a number"))
    }

    pub(super) fn count(&mut self) -> Parsed<usize> {
        if !self.is_text() {
            let count = i32::from_le_bytes(self.bytes()?);
            return count
                .try_into()
                .map_err(|_| syntax(format!("{count} is not a count or an index")));
        }
        let word = self.word()?;
        let count = str::from_utf8(word).ok().and_then(|word| word.parse::<i32>().ok());
        let count = count.and_then(|count| usize::try_from(count).ok());
        count.ok_or_else(|| syntax(format!("{} is not a count or an index", quoted(word))))
    }

    pub(super) fn index(&mut self, kind: &str, len: usize) -> Parsed<usize> {
        let index = self.count()?;
        if index >= len {
            return Err(syntax(format!("there is no {kind} {index}: the header announces {len}")));
        }
        Ok(index)
    }

    /// The letter that begins the next segment, unless the file has ended.
    pub(super) fn next_segment(&mut self) -> Parsed<Option<u8>> {
        if !self.is_text() {
            self.lines.number += 1;
            return Ok(self.lines.bytes()?.map(|[letter]| letter));
        }
        while self.lines.advance()? {
            self.at = 0;
            if !self.at_end_of_line() {
                return self.letter().map(Some);
            }
        }
        Ok(None)
    }

    /// The constant after this `letter`. In binary, `s` and `l` stand for a short and a long integer.
    pub(super) fn constant(&mut self, letter: u8) -> Parsed<f64> {
        match letter {
            b's' if !self.is_text() => Ok(i16::from_le_bytes(self.bytes()?).into()),
            b'l' if !self.is_text() => Ok(i32::from_le_bytes(self.bytes()?).into()),
            _ => number::finite(self.number()?),
        }
    }

    /// The digit that tells the kind of a pair of bounds.
    pub(super) fn digit(&mut self) -> Parsed<usize> {
        if self.is_text() { self.count() } else { Ok(self.letter()?.wrapping_sub(b'0').into()) }
    }

    pub(super) fn name(&mut self) -> Parsed<Vec<u8>> {
        if self.is_text() {
            return self.word().map(<[u8]>::to_vec);
        }
        (0..self.count()?).map(|_| self.letter()).collect()
    }

    /// Passes over `count` lines, each of which takes `bytes` in binary.
    pub(super) fn skip(&mut self, count: usize, bytes: usize) -> Parsed<()> {
        let bytes = if self.is_text() { 0 } else { bytes };
        (0..count).try_for_each(|_| {
            self.line().and_then(|()| (0..bytes).try_for_each(|_| self.letter().map(drop)))
        })
    }
}
