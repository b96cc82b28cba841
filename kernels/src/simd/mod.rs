//! Vector instructions, chosen at run time.
//!
//! A value of a [`Simd`] type proves that the processor has its instructions. `vectorized!`
//! compiles an expression once for each type, and [`wide`] compiles plain loops for the compiler to
//! vectorize. Whatever they call must be `#[inline(always)]` to be compiled along.

mod choice;
mod hints;
mod operations;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use choice::{InstructionSet, NAMES, once, out_of_line, wide};
pub use hints::{prefetch, short, stay_scalar};
pub use operations::{Simd, axpy, dot, in_vectors};
