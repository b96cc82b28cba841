//! Hints to the compiler and the processor. None changes a result.

/// Keeps the compiler from vectorizing the loop that calls it. It emits no instruction.
#[inline(always)]
pub fn stay_scalar() {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: the assembly is empty.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

/// `range`, for a loop that is mostly short. The compiler cannot count it, and so neither unrolls nor
/// vectorizes it, which would take longer to set up than the loop does.
#[inline(always)]
pub fn short(range: std::ops::Range<usize>) -> impl Iterator<Item = usize> {
    let (mut next, end) = (range.start, range.end);
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let present = (next < end).then_some(next)?;
            next += 1;
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            // SAFETY: the assembly is empty.
            unsafe {
                std::arch::asm!("/* {} */", inout(reg) next, options(pure, nomem, nostack, preserves_flags));
            }
            Some(present)
        },
    )
}

/// Asks the second-level cache for the line at `address`, which need not be valid. The first level
/// can wait for too few lines at once.
#[inline(always)]
#[allow(unused_variables, clippy::not_unsafe_ptr_arg_deref)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and every such processor has the instruction.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
}

/// Runs `$body` with `$j` at each number below `$end`, which is at most 8. The compiler would leave
/// such a loop as it is, with its arrays in memory.
#[macro_export]
macro_rules! unrolled {
    ($j:ident < $end:expr, $body:block) => { $crate::unrolled!($j, $end, $body, 0 1 2 3 4 5 6 7) };
    ($j:ident, $end:expr, $body:block, $($value:literal)*) => {{
        $(if let Some($j) = Some($value as usize).filter(|&j| j < $end) $body)*
    }};
}
