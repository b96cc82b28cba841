//! Raw views of column-major storage.

/// A column-major block of someone else's storage. It is a raw view: whoever reads or writes
/// through it answers for the storage being alive, and for nobody else writing the same entries.
#[derive(Debug, Clone, Copy)]
pub struct Block {
    pub(super) start: *mut f64,
    /// The entries in a column.
    pub rows: usize,
    /// The number of columns.
    pub columns: usize,
    /// The distance between two columns.
    pub stride: usize,
}

// SAFETY: a Block does nothing by itself; each use is `unsafe` and answers for other threads.
unsafe impl Send for Block {}
// SAFETY: as above.
unsafe impl Sync for Block {}

impl Block {
    /// The first `rows · columns` entries of `storage`.
    #[inline(always)]
    pub fn new(storage: &mut [f64], rows: usize, columns: usize) -> Self {
        Self { start: storage[..rows * columns].as_mut_ptr(), rows, columns, stride: rows }
    }

    /// The block of the given shape whose first entry is `(row, column)`.
    #[inline(always)]
    pub fn part(self, (row, column): (usize, usize), rows: usize, columns: usize) -> Self {
        debug_assert!(row + rows <= self.rows && column + columns <= self.columns);
        Self { start: self.at(row, column), rows, columns, stride: self.stride }
    }

    /// The rows from `row` on.
    #[inline(always)]
    pub fn below(self, row: usize) -> Self {
        self.part((row, 0), self.rows - row, self.columns)
    }

    /// A block of another shape, `offset` entries into a block of one column.
    #[inline(always)]
    pub fn carve(self, offset: usize, rows: usize, columns: usize) -> Self {
        assert!(offset + rows * columns <= self.rows);
        Self { start: self.at(offset, 0), rows, columns, stride: rows }
    }

    /// The same block, to be indexed from `(count, count)` on.
    #[inline(always)]
    pub fn shifted_back(self, count: usize) -> Self {
        Self { start: self.start.wrapping_sub(count * (self.stride + 1)), ..self }
    }

    /// The address of an entry.
    #[inline(always)]
    pub fn at(self, row: usize, column: usize) -> *mut f64 {
        self.start.wrapping_add(row + column * self.stride)
    }

    /// The block's diagonal.
    #[inline(always)]
    pub fn diagonal(self) -> Weights {
        Weights(Self { rows: 1, stride: self.stride + 1, ..self })
    }
}

/// The entries of d, as a block of one row.
#[derive(Debug, Clone, Copy)]
pub struct Weights(pub Block);
