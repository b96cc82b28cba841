//! A file's bytes as UTF-8 or Latin-1 text: compression, byte-order marks, UTF-16, and the limits
//! on size and time.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::GzDecoder;

use crate::ReadOptions;
use crate::error::{FileErrorKind, Parsed, fault};

/// Text this many times its compressed size is no model; real ones stay below 50.
const LARGEST_EXPANSION: u64 = 200;
/// The expansion is not judged before this many bytes.
const EXPANSION_GRACE: u64 = 128 << 20;
/// Less text than this is read in no time, and is never given up.
const TIME_GRACE: u64 = 1 << 20;

struct Counted<R>(R, Rc<Cell<u64>>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.set(self.1.get() + count as u64))
    }
}

/// gzip members one after another, with the zeros that tapes and block devices pad them with.
struct Members<R>(Option<GzDecoder<R>>, u64);

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.0.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = member.read(buffer)? {
                return Ok(count);
            }
            let rest = member.get_mut();
            let (zeros, at_end) = rest.fill_buf().map(|next| {
                (next.iter().take_while(|&&byte| byte == 0).count(), next.is_empty())
            })?;
            rest.consume(zeros);
            self.1 += zeros as u64;
            if self.1 > EXPANSION_GRACE {
                return Err(io::Error::new(
                    io::ErrorKind::InvalidData,
                    "the zeros after the gzip data do not end",
                ));
            }
            if zeros == 0 {
                self.0 = self
                    .0
                    .take()
                    .filter(|_| !at_end)
                    .map(|member| GzDecoder::new(member.into_inner()));
            }
        }
        Ok(0)
    }
}

/// The first bytes, and a reader that still has them.
fn peek<'a>(mut reader: impl Read + 'a) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut head = Vec::new();
    reader.by_ref().take(6).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

pub(crate) struct Source<'a> {
    reader: Box<dyn Read + 'a>,
    raw_bytes: Rc<Cell<u64>>,
    text_bytes: u64,
    options: ReadOptions,
}

impl<'a> Source<'a> {
    pub(crate) fn open(reader: impl Read + 'a, options: &ReadOptions) -> Parsed<Self> {
        let raw_bytes = Rc::new(Cell::new(0));
        let (head, reader) = peek(Counted(reader, Rc::clone(&raw_bytes)))?;
        let (head, mut reader) = match head[..] {
            [0x1f, 0x8b, ..] => peek(Members(Some(GzDecoder::new(BufReader::new(reader))), 0))?,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => peek(bzip2::read::MultiBzDecoder::new(reader))?,
            [0xfd, b'7', b'z', b'X', ..] => {
                peek(lzma_rust2::XzReader::new(BufReader::new(reader), true))?
            }
            _ => (head, reader),
        };
        let refuse = |what: &str| Err(fault(FileErrorKind::Unsupported, what));
        let wide = match head[..] {
            [b'P', b'K', 3, 4, ..] => return refuse("this is a zip file: unpack it, or use gzip"),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => {
                return refuse("this is a zstd file: unpack it, or use gzip");
            }
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return refuse("this is UTF-32 text: save it as UTF-8");
            }
            [0xff, 0xfe, ..] | [1..=255, 0, _, 0, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, 1..=255, 0, _, ..] => Some(UTF_16BE),
            [0xef, 0xbb, 0xbf, ..] => reader.read_exact(&mut [0; 3]).map(|()| None)?,
            _ => None,
        };
        if wide.is_some() {
            reader = Box::new(
                DecodeReaderBytesBuilder::new().encoding(wide).strip_bom(true).build(reader),
            );
        }
        Ok(Self { reader, raw_bytes, text_bytes: 0, options: options.clone() })
    }

    /// Reads some text, and returns how much. That is nothing only at the end.
    pub(crate) fn read(&mut self, buffer: &mut [u8]) -> Parsed<usize> {
        let count = loop {
            match self.reader.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => break result?,
            }
        };
        self.text_bytes += count as u64;
        let most = self.options.max_text_bytes;
        if self.text_bytes > most {
            return Err(fault(
                FileErrorKind::Limit,
                format!("the text is larger than the limit of {most} bytes"),
            ));
        }
        if self.text_bytes > EXPANSION_GRACE.max(LARGEST_EXPANSION * self.raw_bytes.get()) {
            let message = format!(
                "the decompressed size exceeds the limit of {LARGEST_EXPANSION} times the file's; unpack it first if it is a model"
            );
            return Err(fault(FileErrorKind::Limit, message));
        }
        if self.text_bytes > TIME_GRACE && self.options.must_stop() {
            return Err(fault(FileErrorKind::Stopped, "reading was stopped"));
        }
        Ok(count)
    }

    /// All of the text.
    pub(crate) fn into_text(mut self) -> Parsed<String> {
        let (mut bytes, mut buffer) = (Vec::new(), vec![0; 1 << 16]);
        while let count @ 1.. = self.read(&mut buffer)? {
            if bytes.len() + count > bytes.capacity() {
                // Once more for the vector's growth, and twice for what is made of the text.
                crate::error::check_memory(6.0 * bytes.capacity() as f64)?;
            }
            bytes.extend_from_slice(&buffer[..count]);
        }
        Ok(crate::names::decode(&bytes).into_owned())
    }
}
