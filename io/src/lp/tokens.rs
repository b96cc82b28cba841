//! The words of a CPLEX LP file.

use super::typography::plain;
use crate::error::{Parsed, quoted, syntax};
use crate::lines::Lines;
use crate::notes::{LP, Notes};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Section {
    Minimize,
    Maximize,
    Constraints,
    Bounds,
    General,
    Binary,
    /// A section that is refused as soon as it has any content.
    Refused(&'static str),
    End,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Token {
    /// A name, whose text is in `Tokens::word`.
    Name,
    /// A name followed by a colon.
    Label,
    Number(f64),
    Relation(Relation),
    /// One of `+ - * ^ / [ ]`.
    Symbol(u8),
    Section(Section),
    Finished,
}

const KEYWORDS: [(&[&str], Section); 11] = [
    (&["minimize", "minimise", "minimum", "min"], Section::Minimize),
    (&["maximize", "maximise", "maximum", "max"], Section::Maximize),
    (&["subject to", "such that", "s.t.", "st.", "st"], Section::Constraints),
    (&["bounds", "bound"], Section::Bounds),
    (&["general constraints"], Section::Refused("general constraints")),
    (&["generals", "general", "gen", "integers", "integer"], Section::General),
    (&["binaries", "binary", "bin"], Section::Binary),
    (&["semi-continuous", "semis", "semi"], Section::Refused("semi-continuous variables")),
    (&["sos"], Section::Refused("SOS constraints")),
    (&["lazy constraints", "user cuts"], Section::Refused("lazy constraints and user cuts")),
    (&["end"], Section::End),
];

/// The section that `text` starts with, and what follows its keyword.
pub(super) fn section(text: &[u8]) -> Option<(Section, &[u8])> {
    let after = |keyword: &str| {
        keyword.split(' ').try_fold(text, |text, word| {
            let (head, rest) = text.trim_ascii_start().split_at_checked(word.len())?;
            (head.eq_ignore_ascii_case(word.as_bytes())
                && !rest.first().is_some_and(|&byte| in_name(byte)))
            .then_some(rest)
        })
    };
    if !b"msbgilue".contains(&text.trim_ascii_start().first()?.to_ascii_lowercase()) {
        return None;
    }
    KEYWORDS
        .iter()
        .find_map(|(words, section)| Some((*section, words.iter().find_map(|word| after(word))?)))
}

fn in_name(byte: u8) -> bool {
    byte > b' '
        && !matches!(
            byte,
            b'+' | b'-' | b'*' | b'^' | b'<' | b'>' | b'=' | b':' | b'[' | b']' | b'\\'
        )
}

/// The length of the name that starts `text`. Brackets that open inside it and close before a blank
/// are its own, with whatever they hold, as in `x[1,2]` and `x[A+B]`.
fn name_length(text: &[u8]) -> usize {
    let (mut depth, mut length) = (0usize, 0);
    for (at, &byte) in text.iter().enumerate() {
        match byte {
            b'[' => depth += 1,
            b']' if depth > 0 => depth -= 1,
            _ if in_name(byte) || (depth > 0 && byte > b' ' && byte != b'\\') => {}
            _ => break,
        }
        if depth == 0 || (length == at && (in_name(byte) || matches!(byte, b'[' | b'-'))) {
            length = at + 1;
        }
    }
    length
}

pub(super) struct Tokens<'a, 'b> {
    lines: &'a mut Lines<'b>,
    /// The current line in plain characters, unless it is ASCII as it stands.
    plain: Option<Vec<u8>>,
    pub notes: Notes,
    at: usize,
    pub token: Token,
    /// The text of `token`.
    pub word: Vec<u8>,
    /// Whether `token` is the first on its line.
    pub starts_line: bool,
    /// Whether the statement so far needs a name next, so that no keyword can come.
    in_term: bool,
}

impl<'a, 'b> Tokens<'a, 'b> {
    pub(super) fn new(lines: &'a mut Lines<'b>) -> Parsed<Self> {
        let mut tokens = Self {
            lines,
            plain: None,
            notes: Notes::default(),
            at: 0,
            token: Token::Finished,
            word: Vec::new(),
            starts_line: true,
            in_term: false,
        };
        tokens.open_line()?;
        tokens.advance().map(|()| tokens)
    }

    fn open_line(&mut self) -> Parsed<()> {
        let line = self.lines.current();
        if line.is_ascii() {
            self.plain = None;
        } else {
            plain(line, self.plain.get_or_insert_default());
        }
        self.at = 0;
        self.notes.take(&LP, line)
    }

    fn text(&self) -> &[u8] {
        self.plain.as_deref().unwrap_or(self.lines.current())
    }

    /// The byte before a name, and the two after it.
    pub(super) fn surroundings(&self) -> (u8, [u8; 2]) {
        let byte = |at: usize| self.text().get(at).copied().unwrap_or(b' ');
        (byte(self.at.wrapping_sub(self.word.len() + 1)), [byte(self.at), byte(self.at + 1)])
    }

    /// Whether a relation follows on this line, and then something other than one last number.
    pub(super) fn opens_a_range(&self) -> bool {
        let rest = self.text()[self.at..]
            .split(|&byte| byte == b'\\')
            .next()
            .unwrap_or_default()
            .trim_ascii_start();
        let relation = rest.iter().take_while(|byte| b"<>=".contains(byte)).count();
        let value: Vec<u8> =
            rest[relation..].iter().copied().filter(|&byte| byte > b' ').take(400).collect();
        relation > 0 && crate::number::parse(&value).is_none()
    }

    /// Fails if anything but comments follows. Reading on also checks a compressed file's checksum.
    pub(super) fn require_end(&mut self) -> Parsed<()> {
        loop {
            if self.text()[self.at..]
                .iter()
                .find(|&&byte| byte > b' ')
                .is_some_and(|&byte| byte != b'\\')
            {
                return Err(syntax("there is text after End"));
            }
            if !self.lines.advance()? {
                return Ok(());
            }
            self.open_line()?;
        }
    }

    pub(super) fn line(&self) -> u64 {
        self.lines.number
    }

    pub(super) fn unexpected<T>(&self, expected: &str) -> Parsed<T> {
        Err(syntax(match self.token {
            Token::Finished => {
                format!("expected {expected}, but the file ends, so it may be truncated")
            }
            _ => format!("expected {expected}, but found {}", quoted(&self.word)),
        }))
    }

    /// Moves past `token` if it is the current one.
    pub(super) fn accept(&mut self, token: Token) -> Parsed<bool> {
        if self.token == token { self.advance().map(|()| true) } else { Ok(false) }
    }

    pub(super) fn advance(&mut self) -> Parsed<()> {
        self.in_term = matches!(self.token, Token::Symbol(b'+' | b'-' | b'*' | b'['));
        self.starts_line = self.at == 0;
        loop {
            let line = self.plain.as_deref().unwrap_or(self.lines.current());
            self.at += line[self.at..].iter().take_while(|&&byte| byte <= b' ').count();
            if line.get(self.at).is_some_and(|&byte| byte != b'\\') {
                break;
            }
            let more = self.lines.advance()?;
            self.open_line()?;
            self.starts_line = true;
            if !more {
                self.token = Token::Finished;
                return Ok(());
            }
        }
        let text = &self.plain.as_deref().unwrap_or(self.lines.current())[self.at..];
        let (token, length) = self.scan(text)?;
        self.word.clear();
        self.word.extend_from_slice(&text[..length]);
        self.at += length;
        self.token = token;
        if token == Token::Name {
            let rest = text[length..].trim_ascii_start();
            if rest.first() == Some(&b':') {
                (self.token, self.at) =
                    (Token::Label, self.at + text.len() - length - rest.len() + 1);
            }
        }
        Ok(())
    }

    fn scan(&self, text: &[u8]) -> Parsed<(Token, usize)> {
        Ok(match text {
            [b'<', b'=', ..] | [b'=', b'<', ..] => (Token::Relation(Relation::AtMost), 2),
            [b'>', b'=', ..] | [b'=', b'>', ..] => (Token::Relation(Relation::AtLeast), 2),
            [b'=', b'=', ..] => (Token::Relation(Relation::Equal), 2),
            [b'<', b'-', b'>', ..] | [b'-', b'>', ..] => {
                return Err(crate::error::unsupported("indicator constraints"));
            }
            [b'<', ..] => (Token::Relation(Relation::AtMost), 1),
            [b'>', ..] => (Token::Relation(Relation::AtLeast), 1),
            [b'=', ..] => (Token::Relation(Relation::Equal), 1),
            [symbol @ (b'+' | b'-' | b'*' | b'^' | b'/' | b'[' | b']' | b':'), ..] => {
                (Token::Symbol(*symbol), 1)
            }
            [b'0'..=b'9' | b'.', ..] => number(text)?,
            _ => match self.keyword(text) {
                Some(keyword) => keyword,
                None => (Token::Name, name_length(text)),
            },
        })
    }

    /// A keyword starts its line. A word followed by a colon, a relation or `free` is a name.
    fn keyword(&self, text: &[u8]) -> Option<(Token, usize)> {
        let (section, rest) = section(text).filter(|_| self.starts_line && !self.in_term)?;
        let rest = rest.trim_ascii_start();
        let opens = matches!(section, Section::Minimize | Section::Maximize | Section::Constraints);
        match rest.first() {
            Some(b':')
                if self.token == Token::Finished
                    || (opens && rest[1..].trim_ascii().is_empty()) =>
            {
                Some((Token::Section(section), text.len() - rest.len() + 1))
            }
            Some(b':' | b'<' | b'>' | b'=' | b'^' | b'*') => None,
            Some(b'+' | b'-')
                if self.token != Token::Finished
                    && section != Section::Constraints
                    && section != Section::Bounds =>
            {
                None
            }
            _ if rest.trim_ascii().eq_ignore_ascii_case(b"free") => None,
            _ => Some((Token::Section(section), text.len() - rest.len())),
        }
    }
}

/// A number, which a name may follow without a space, as in `3x`.
fn number(text: &[u8]) -> Parsed<(Token, usize)> {
    match fast_float2::parse_partial::<f64, _>(text) {
        Ok((value, length)) if !matches!(text.get(length), Some(b',' | b'.')) => {
            Ok((Token::Number(value), length))
        }
        _ => crate::number::require(&text[..name_length(text)])
            .and_then(|_| Err(syntax("malformed number"))),
    }
}
