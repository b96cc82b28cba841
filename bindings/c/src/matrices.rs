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
pub(crate) type Places = Vec<(usize, usize)>;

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

/// P or A as the user last gave it. An update is read into it, so that nothing is allocated.
#[derive(Clone, Default)]
pub(crate) struct Kept {
    pub matrix: Matrix,
    places: Places,
}

impl Kept {
    /// It has room for every value of the view, be that zero or not.
    ///
    /// # Safety
    /// As for [`View::read`].
    pub(crate) unsafe fn of(name: &str, view: &View) -> Result<(Matrix, Self), Failure> {
        let mut places = Vec::new();
        // SAFETY: the caller's promise.
        let given = unsafe { view.read(name, Some(&mut places)) }?;
        let mut matrix = Matrix::from_triplets(
            view.nrows,
            view.ncols,
            places.iter().map(|&(i, j)| (i, j, 0.0)),
        )?;
        matrix.refill(given.entries());
        Ok((given, Self { matrix, places }))
    }

    /// Takes the values of a view that has the same places, or else the whole view.
    ///
    /// # Safety
    /// As for [`View::read`].
    pub(crate) unsafe fn read(&mut self, name: &str, view: &View) -> Result<Option<Self>, Failure> {
        let (count, places) = (self.places.len(), &self.places);
        let is_same = (view.nrows, view.ncols) == (self.matrix.nrows(), self.matrix.ncols())
            // SAFETY: the caller's promise.
            && unsafe {
                match view.layout {
                    CSC_SIZE_T => view.has_places::<usize>(places)?,
                    CSC_INT32 => view.has_places::<i32>(places)?,
                    CSC_INT64 => view.has_places::<i64>(places)?,
                    ROW_MAJOR => count == view.nrows * view.ncols && places.is_sorted_by(|a, b| a < b),
                    COLUMN_MAJOR => count == view.nrows * view.ncols && places.is_sorted_by(|a, b| (a.1, a.0) < (b.1, b.0)),
                    _ => false,
                }
            };
        // SAFETY: the caller's promise. With the same places, it has that many values.
        unsafe {
            match is_same && self.read_values(name, view.values)? {
                true => Ok(None),
                false => Ok(Some(Self::of(name, view)?.1)),
            }
        }
    }

    /// Takes values in the order of the places, and returns whether there were any.
    ///
    /// # Safety
    /// `values` is null, or has one for each place.
    pub(crate) unsafe fn read_values(
        &mut self,
        name: &str,
        values: *const f64,
    ) -> Result<bool, Failure> {
        // SAFETY: the caller's promise.
        let Some(values) = (unsafe { array(name, values, self.places.len()) })? else {
            return Ok(false);
        };
        Ok(self
            .matrix
            .refill(self.places.iter().zip(values).map(|(&(i, j), &value)| (i, j, value))))
    }
}

impl View {
    /// Whether a compressed matrix has its values at these places.
    unsafe fn has_places<I: Copy + TryInto<usize>>(
        &self,
        places: &Places,
    ) -> Result<bool, Failure> {
        let number = |index: &I| (*index).try_into().unwrap_or(usize::MAX);
        // SAFETY: the promise to `read`. The rows are read only if there are that many.
        unsafe {
            let starts =
                array("col_ptr", self.col_ptr.cast::<I>(), self.ncols + 1)?.unwrap_or_default();
            let is_in_column = |(k, place): (usize, &(usize, usize))| {
                (number(&starts[place.1])..number(&starts[place.1 + 1])).contains(&k)
            };
            Ok(starts.last().map(number) == Some(places.len())
                && starts.iter().map(number).is_sorted()
                && places.iter().enumerate().all(is_in_column)
                && array("row_index", self.row_index.cast::<I>(), places.len())?.is_some_and(
                    |rows| rows.iter().map(number).eq(places.iter().map(|place| place.0)),
                ))
        }
    }
}
