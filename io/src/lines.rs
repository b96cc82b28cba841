//! Text to lines, with every line ending.

use std::io::Read;

use crate::ReadOptions;
use crate::error::{FileErrorKind, Parsed, check_memory, fault, syntax};
use crate::source::Source;

const BUFFER: usize = 1 << 16;

pub(crate) struct Lines<'a> {
    source: Source<'a>,
    buffer: Vec<u8>,
    /// The current line is `line_start..line_end`, and `start..end` is still unread.
    line_start: usize,
    line_end: usize,
    start: usize,
    end: usize,
    after_cr: bool,
    /// The current line's number.
    pub number: u64,
    max_line: usize,
}

impl<'a> Lines<'a> {
    pub(crate) fn open(reader: impl Read + 'a, options: &ReadOptions) -> Parsed<Self> {
        Ok(Self {
            source: Source::open(reader, options)?,
            buffer: vec![0; BUFFER],
            line_start: 0,
            line_end: 0,
            start: 0,
            end: 0,
            after_cr: false,
            number: 0,
            max_line: options.max_line_bytes,
        })
    }

    /// The current line, without its ending.
    #[inline]
    pub(crate) fn current(&self) -> &[u8] {
        &self.buffer[self.line_start..self.line_end]
    }

    /// Moves to the next line. Returns false, with an empty current line, at the end of the text.
    #[inline]
    pub(crate) fn advance(&mut self) -> Parsed<bool> {
        let mut searched = 0;
        loop {
            if self.start < self.end
                && std::mem::take(&mut self.after_cr)
                && self.buffer[self.start] == b'\n'
            {
                self.start += 1;
            }
            let found =
                memchr::memchr3(b'\n', b'\r', 0, &self.buffer[self.start + searched..self.end]);
            let length = found.map_or(self.end - self.start, |at| searched + at);
            if length > self.max_line {
                let message =
                    format!("the line is longer than the limit of {} bytes", self.max_line);
                return Err(fault(FileErrorKind::Limit, message).at(self.number + 1));
            }
            if found.is_none() && self.refill().map_err(|fault| fault.at(self.number + 1))? {
                searched = length;
                continue;
            }
            (self.line_start, self.line_end) = (self.start, self.start + length);
            if found.is_some() && self.buffer[self.line_end] == 0 {
                return Err(syntax("there is a NUL byte: the file is damaged, or is not text")
                    .at(self.number + 1));
            }
            self.after_cr = found.is_some() && self.buffer[self.line_end] == b'\r';
            self.start = self.line_end + usize::from(found.is_some());
            let exists = found.is_some() || length > 0;
            self.number += u64::from(exists);
            return Ok(exists);
        }
    }

    /// The next bytes after the lines so far, or `None` if there are not so many.
    pub(crate) fn bytes<const N: usize>(&mut self) -> Parsed<Option<[u8; N]>> {
        (self.line_start, self.line_end) = (0, 0);
        while self.end - self.start < N && self.refill()? {}
        let bytes = self.buffer[self.start..self.end].first_chunk().copied();
        self.start += bytes.map_or(0, |_| N);
        Ok(bytes)
    }

    #[cold]
    fn refill(&mut self) -> Parsed<bool> {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.end == self.buffer.len() {
            check_memory(6.0 * self.end as f64)?;
            self.buffer.resize(2 * self.end, 0);
        }
        let count = self.source.read(&mut self.buffer[self.end..])?;
        self.end += count;
        Ok(count > 0)
    }
}
