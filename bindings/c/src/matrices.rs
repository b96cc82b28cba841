//! The header's matrices.

use std::ffi::{c_int, c_void};

use logqp::{Matrix, Order};

use crate::boundary::{Failure, array, input, null};

/// The header's `logqp_csc`.
#[repr(C)]
pub struct Csc {
    nrows: usize,
    ncols: usize,
    col_ptr: *const usize,
    row_index: *const usize,
    values: *const f64,
}

/// The header's `logqp_matrix`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct View {
    layout: c_int,
    nrows: usize,
    ncols: usize,
    values: *const f64,
    col_ptr: *const c_void,
    row_index: *const c_void,
}

const CSC_SIZE_T: c_int = 0;
const CSC_INT32: c_int = 1;
const CSC_INT64: c_int = 2;
const ROW_MAJOR: c_int = 3;
const COLUMN_MAJOR: c_int = 4;

/// The row and the column of each of a matrix's values, in their order.
type Places = Vec<(usize, usize)>;

impl Csc {
    pub(crate) fn view(&self) -> View {
        let Self { nrows, ncols, col_ptr, row_index, values } = *self;
        View {
            layout: CSC_SIZE_T,
            nrows,
            ncols,
            values,
            col_ptr: col_ptr.cast(),
            row_index: row_index.cast(),
        }
    }
}

impl View {
    /// The matrix. It also fills `places`, if those are wanted.
    ///
    /// # Safety
    /// The arrays are null or have the lengths that the header states.
    pub(crate) unsafe fn read(
        &self,
        name: &str,
        places: Option<&mut Places>,
    ) -> Result<Matrix, Failure> {
        // SAFETY: the caller's promise.
        let read = unsafe {
            match self.layout {
                CSC_SIZE_T => self.compressed::<usize>(name, places),
                CSC_INT32 => self.compressed::<i32>(name, places),
                CSC_INT64 => self.compressed::<i64>(name, places),
                ROW_MAJOR => self.dense(name, Order::RowMajor, places),
                COLUMN_MAJOR => self.dense(name, Order::ColumnMajor, places),
                other => Err(input(format!("{name}->layout is {other}, which is no layout"))),
            }
        };
        read?.map_err(|error| Failure::from(error).about(name))
    }

    unsafe fn dense(
        &self,
        name: &str,
        order: Order,
        places: Option<&mut Places>,
    ) -> Result<Result<Matrix, logqp::Error>, Failure> {
        let Self { nrows, ncols, .. } = *self;
        // SAFETY: the promise to `read`.
        let values =
            unsafe { array(name, self.values, nrows.saturating_mul(ncols)) }?.unwrap_or_default();
        if let Some(places) = places {
            places.extend((0..values.len()).map(|k| {
                if order == Order::RowMajor {
                    (k / ncols, k % ncols)
                } else {
                    (k % nrows, k / nrows)
                }
            }));
        }
        Ok(Matrix::from_dense(nrows, ncols, values, order))
    }

    unsafe fn compressed<I>(
        &self,
        name: &str,
        places: Option<&mut Places>,
    ) -> Result<Result<Matrix, logqp::Error>, Failure>
    where
        I: Copy + TryInto<u32> + std::fmt::Display,
    {
        let number = |index: I| index.try_into().map_or(usize::MAX, |index: u32| index as usize);
        // SAFETY: the promise to `read`.
        let (starts, rows, values) = unsafe {
            let starts = array(name, self.col_ptr.cast::<I>(), self.ncols.saturating_add(1))?
                .ok_or_else(|| null(&format!("{name}->col_ptr")))?;
            let entries = number(starts[self.ncols]);
            (
                starts,
                array(name, self.row_index.cast::<I>(), entries)?.unwrap_or_default(),
                array(name, self.values, entries)?.unwrap_or_default(),
            )
        };
        let matrix = Matrix::from_csc_with(self.nrows, self.ncols, starts, rows, values);
        if let Some(places) = places.filter(|_| matrix.is_ok()) {
            places.extend((0..self.ncols).flat_map(|j| {
                rows[number(starts[j])..number(starts[j + 1])].iter().map(move |&i| (number(i), j))
            }));
        }
        Ok(matrix)
    }
}

/// # Safety
/// `view` is null or meets the promise of [`View::read`].
pub(crate) unsafe fn matrix(name: &str, view: *const View) -> Result<Option<Matrix>, Failure> {
    // SAFETY: the caller's promise.
    unsafe { view.as_ref().map(|view| view.read(name, None)).transpose() }
}
