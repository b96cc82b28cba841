//! Chooses the instruction set: the best that the processor has, or the one that `LOGQP_SIMD` names.

use std::sync::LazyLock;

use super::portable::Portable;
#[cfg(target_arch = "x86_64")]
use super::x86::{Avx2, Avx512};

/// The names that `LOGQP_SIMD` takes, from the best set down.
pub const NAMES: [&str; 3] = ["avx512", "avx2", "portable"];

/// An instruction set that the processor has.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
pub enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    Portable(Portable),
}

/// The chosen set, and what `LOGQP_SIMD` says if that cannot be honoured.
static CHOICE: LazyLock<(InstructionSet, Option<String>)> = LazyLock::new(|| {
    let best = NAMES.into_iter().find_map(InstructionSet::named);
    let best = best.unwrap_or(InstructionSet::Portable(Portable));
    let Some(name) = std::env::var_os("LOGQP_SIMD").filter(|name| !name.is_empty()) else {
        return (best, None);
    };
    let name = name.to_string_lossy();
    InstructionSet::named(&name).map_or_else(|| (best, Some(name.into())), |set| (set, None))
});

impl InstructionSet {
    /// The set of this name, if the processor has it.
    pub fn named(name: &str) -> Option<Self> {
        match name {
            #[cfg(target_arch = "x86_64")]
            "avx512" => Avx512::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            "avx2" => Avx2::try_new().map(Self::Avx2),
            "portable" => Some(Self::Portable(Portable)),
            _ => None,
        }
    }

    /// The set that the kernels use.
    #[inline(always)]
    pub fn chosen() -> Self {
        CHOICE.0
    }

    /// The value of `LOGQP_SIMD`, if it names no set that the processor has.
    pub fn refused() -> Option<&'static str> {
        CHOICE.1.as_deref()
    }
}

/// Evaluates `$body` with `$simd` bound to the chosen instruction set, or to `$set`.
#[macro_export]
macro_rules! vectorized {
    ($simd:ident => $body:expr) => {
        $crate::vectorized!($crate::simd::InstructionSet::chosen(), $simd => $body)
    };
    ($set:expr, $simd:ident => $body:expr) => {
        match $set {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::InstructionSet::Avx512($simd) => $simd.vectorize($crate::simd::once(#[inline(always)] || $body)),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::InstructionSet::Avx2($simd) => $simd.vectorize($crate::simd::once(#[inline(always)] || $body)),
            $crate::simd::InstructionSet::Portable($simd) => {
                $crate::simd::out_of_line(#[inline(always)] || $body)
            }
        }
    };
}

/// Makes a closure `FnOnce` alone. Any other is called through a shim that is not inlined, and so
/// would be compiled without the instructions.
#[inline(always)]
pub fn once<R, F: FnOnce() -> R>(work: F) -> F {
    work
}

/// Runs plain loops, compiled for AVX2 where that may be used. Wider vectors gain nothing there.
#[inline(always)]
pub fn wide<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = match InstructionSet::chosen() {
        InstructionSet::Avx512(simd) => Some(*simd),
        InstructionSet::Avx2(simd) => Some(simd),
        InstructionSet::Portable(_) => None,
    } {
        return simd.vectorize(work);
    }
    out_of_line(work)
}

/// Runs `work`. On x86 this is the rare case, whose code should not lie among that which runs.
#[cfg_attr(target_arch = "x86_64", inline(never))]
#[cfg_attr(not(target_arch = "x86_64"), inline(always))]
pub fn out_of_line<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// Calls the generic `$test` with each instruction set, and says which it ran and which it skipped.
#[macro_export]
macro_rules! in_every_instruction_set {
    ($test:ident) => {{
        use std::io::Write;
        let outcomes = $crate::simd::NAMES.map(|name| match $crate::simd::InstructionSet::named(name) {
            Some(set) => {
                $crate::vectorized!(set, simd => $test(simd));
                format!("ran {name}")
            }
            None => format!("skipped {name}"),
        });
        // The test harness would hide what `eprintln!` prints.
        writeln!(std::io::stderr(), "{}: {}", module_path!(), outcomes.join(", ")).unwrap();
    }};
}
