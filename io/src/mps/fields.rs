//! Cuts a line of an MPS file into fields, by blanks or by the fixed format's columns.

/// The fixed format's six fields. The first is the type, and the fourth and sixth are numbers.
const COLUMNS: [(usize, usize); 6] = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)];
/// One more than any record has, so that a line with too many is seen.
const MOST_FIELDS: usize = 6;

#[derive(Default)]
pub(super) struct Fields<'a> {
    words: [&'a [u8]; MOST_FIELDS],
    count: usize,
}

impl<'a> Fields<'a> {
    #[inline]
    pub(super) fn free(line: &'a [u8]) -> Self {
        let mut fields = Self::default();
        let mut at = 0;
        while fields.count < MOST_FIELDS {
            while at < line.len() && line[at] <= b' ' {
                at += 1;
            }
            let start = at;
            while at < line.len() && line[at] > b' ' {
                at += 1;
            }
            if at == start {
                break;
            }
            fields.push(&line[start..at]);
        }
        fields
    }

    /// The nonblank fields, if the line keeps to the fixed columns. A final number may run past
    /// its field. Columns count characters where the line is UTF-8, and bytes otherwise.
    pub(super) fn fixed(line: &'a [u8]) -> Option<Self> {
        let line = line.trim_ascii_end();
        let text = if line.is_ascii() { None } else { std::str::from_utf8(line).ok() };
        let by_characters = |column: usize| text?.char_indices().nth(column).map(|(at, _)| at);
        text.and_then(|_| Self::cut(line, |column| by_characters(column).unwrap_or(line.len())))
            .or_else(|| Self::cut(line, |column| column.min(line.len())))
    }

    fn cut(line: &'a [u8], offset: impl Fn(usize) -> usize) -> Option<Self> {
        let (mut fields, mut done) = (Self::default(), 0);
        for (index, (from, to)) in COLUMNS.into_iter().enumerate() {
            let (from, mut to) = (offset(from).max(done), offset(to));
            let rest = line[from..].trim_ascii_start();
            if (index == 3 || index == 5) && line.len() - rest.len() < to && !rest.contains(&b' ') {
                to = line.len();
            }
            let (gap, word) = (&line[done..from], line[from..to.max(from)].trim_ascii());
            if gap.iter().any(|&byte| byte != b' ') || word.contains(&b'\t') {
                return None;
            }
            if !word.is_empty() {
                fields.push(word);
            }
            done = to.max(from);
        }
        (done == line.len()).then_some(fields)
    }

    #[inline]
    fn push(&mut self, word: &'a [u8]) {
        self.words[self.count] = word;
        self.count += 1;
    }

    #[inline]
    pub(super) fn words(&self) -> &[&'a [u8]] {
        &self.words[..self.count]
    }

    /// The words before each one that starts with `$`, and so may start a comment. The most come first.
    pub(super) fn before_comments(&self) -> impl Iterator<Item = &[&'a [u8]]> {
        (0..self.count).rev().filter(|&at| self.words[at][0] == b'$').map(|at| &self.words[..at])
    }
}

/// A word in capitals, for comparing with keywords. A word too long to be one comes out empty.
pub(super) fn keyword<'a>(word: &[u8], buffer: &'a mut [u8; 12]) -> &'a [u8] {
    let Some(capitals) = buffer.get_mut(..word.len()) else { return &[] };
    capitals.copy_from_slice(word);
    capitals.make_ascii_uppercase();
    capitals
}
