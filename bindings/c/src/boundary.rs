//! What crosses from and to C: pointers in, and error codes out.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use logqp::{Error, Settings};

const INPUT: c_int = 1;
const BACKEND: c_int = 2;
const INTERNAL: c_int = 3;
/// No array that the solver could take is longer. A larger size is a negative number or garbage.
const LONGEST: usize = i32::MAX as usize;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// An error code and its message.
pub(crate) struct Failure(c_int, String);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(
            if matches!(error, Error::Backend(_) | Error::OutOfMemory { .. }) {
                BACKEND
            } else {
                INPUT
            },
            error.to_string(),
        )
    }
}

impl From<logqp::io::FileError> for Failure {
    fn from(error: logqp::io::FileError) -> Self {
        Self(INPUT, error.to_string())
    }
}

impl Failure {
    pub(crate) fn about(self, name: &str) -> Self {
        Self(self.0, format!("{name}: {}", self.1))
    }
}

pub(crate) fn input(message: String) -> Failure {
    Failure(INPUT, message)
}

pub(crate) fn null(name: &str) -> Failure {
    Failure(INPUT, format!("{name} is NULL"))
}

/// Runs `call`, and turns its failure or panic into a code and the thread's last error.
pub(crate) fn guard(call: impl FnOnce() -> Result<(), Failure>) -> c_int {
    let Failure(code, message) = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(())) => return 0,
        Ok(Err(failure)) => failure,
        Err(panic) => {
            let text = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref().copied());
            Failure(INTERNAL, format!("internal error: {}", text.unwrap_or("unknown cause")))
        }
    };
    // A thread that is already ending has nowhere to keep the message; the code still tells.
    LAST_ERROR.try_with(|last| last.replace(CString::new(message).unwrap_or_default())).ok();
    code
}

pub(crate) fn last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// # Safety
/// `pointer` is null or points to `len` values.
pub(crate) unsafe fn array<'a, T>(
    name: &str,
    pointer: *const T,
    len: usize,
) -> Result<Option<&'a [T]>, Failure> {
    if len > LONGEST {
        return Err(Failure(INPUT, format!("{name} would have {len} entries, which is too many")));
    }
    // SAFETY: the caller's promise.
    Ok((!pointer.is_null()).then(|| unsafe { std::slice::from_raw_parts(pointer, len) }))
}

/// # Safety
/// `out` is null or has room for `values`.
pub(crate) unsafe fn give<T: Copy>(out: *mut T, values: &[T]) {
    if !out.is_null() {
        // SAFETY: the caller's promise.
        unsafe { out.copy_from(values.as_ptr(), values.len()) };
    }
}

/// # Safety
/// `text` is null or a C string.
pub(crate) unsafe fn path<'a>(text: *const c_char) -> Result<&'a str, Failure> {
    // SAFETY: the caller's promise.
    let text =
        (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }).ok_or_else(|| null("path"))?;
    text.to_str().map_err(|_| input("path is not UTF-8".into()))
}

/// Applies `name=value` pairs to `settings`.
///
/// # Safety
/// `text` is null or a C string.
pub(crate) unsafe fn configure(
    mut settings: Settings,
    text: *const c_char,
) -> Result<Settings, Failure> {
    // SAFETY: the caller's promise.
    let text = if text.is_null() { c"" } else { unsafe { CStr::from_ptr(text) } };
    for pair in text.to_string_lossy().split_whitespace() {
        let (name, value) = pair
            .split_once('=')
            .ok_or_else(|| Failure(INPUT, format!("setting '{pair}' is not name=value")))?;
        settings.set(name, value)?;
    }
    Ok(settings)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_code_and_a_message() {
        assert_eq!(guard(|| panic!("boom")), INTERNAL);
        // SAFETY: `last_error` returns a C string.
        assert_eq!(unsafe { CStr::from_ptr(last_error()) }, c"internal error: boom");
    }
}
