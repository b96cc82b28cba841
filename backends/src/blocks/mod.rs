//! Kernels on dense blocks, which the dense and the sparse backend share.
//!
//! They are written here because most blocks are small: at these sizes a general library's
//! dispatch and packing cost more than the arithmetic. `benches/kernels.rs` compares the two.

#[cfg(feature = "sparse")]
mod aligned;
mod eliminate;
#[cfg(feature = "sparse")]
pub(crate) mod packed;
mod product;
#[cfg(feature = "sparse")]
pub(crate) mod small;
mod sweeps;
mod tile;

#[cfg(feature = "sparse")]
pub(crate) use aligned::Aligned;
pub(crate) use eliminate::eliminate;
pub(crate) use product::{Packs, Product, Weights};
#[cfg(feature = "dense")]
pub(crate) use sweeps::{add_columns, dot_columns};
pub(crate) use sweeps::{backward, forward};

/// Runs `$body` with `$j` at each number below `$end`, which is at most 8. The compiler would leave
/// such a loop as it is, with its arrays in memory.
macro_rules! unrolled {
    ($j:ident < $end:expr, $body:block) => { unrolled!($j, $end, $body, 0 1 2 3 4 5 6 7) };
    ($j:ident, $end:expr, $body:block, $($value:literal)*) => {{
        $(if let Some($j) = Some($value as usize).filter(|&j| j < $end) $body)*
    }};
}
use unrolled;

/// A column-major block of someone else's storage. It is a raw view: whoever reads or writes
/// through it answers for the storage being alive, and for nobody else writing the same entries.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Block {
    start: *mut f64,
    pub rows: usize,
    pub columns: usize,
    pub stride: usize,
}

// SAFETY: a Block does nothing by itself; each use is `unsafe` and answers for other threads.
unsafe impl Send for Block {}
// SAFETY: as above.
unsafe impl Sync for Block {}

impl Block {
    /// The first `rows · columns` entries of `storage`.
    #[inline(always)]
    pub(crate) fn new(storage: &mut [f64], rows: usize, columns: usize) -> Self {
        Self { start: storage[..rows * columns].as_mut_ptr(), rows, columns, stride: rows }
    }

    /// The block of the given shape whose first entry is `(row, column)`.
    #[inline(always)]
    pub(crate) fn part(self, (row, column): (usize, usize), rows: usize, columns: usize) -> Self {
        debug_assert!(row + rows <= self.rows && column + columns <= self.columns);
        Self { start: self.at(row, column), rows, columns, stride: self.stride }
    }

    /// The rows from `row` on.
    #[inline(always)]
    pub(crate) fn below(self, row: usize) -> Self {
        self.part((row, 0), self.rows - row, self.columns)
    }

    /// A block of another shape, `offset` entries into a block of one column.
    #[cfg(feature = "sparse")]
    #[inline(always)]
    pub(crate) fn carve(self, offset: usize, rows: usize, columns: usize) -> Self {
        assert!(offset + rows * columns <= self.rows);
        Self { start: self.at(offset, 0), rows, columns, stride: rows }
    }

    /// The same block, to be indexed from `(count, count)` on.
    #[cfg(feature = "sparse")]
    #[inline(always)]
    pub(crate) fn shifted_back(self, count: usize) -> Self {
        Self { start: self.start.wrapping_sub(count * (self.stride + 1)), ..self }
    }

    #[inline(always)]
    pub(crate) fn at(self, row: usize, column: usize) -> *mut f64 {
        self.start.wrapping_add(row + column * self.stride)
    }

    /// The block's diagonal.
    #[inline(always)]
    pub(crate) fn diagonal(self) -> Weights {
        Weights(Self { rows: 1, stride: self.stride + 1, ..self })
    }
}
