//! A flag that stops a solve from outside.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, PoisonError, RwLock};

/// A flag that a signal handler or another thread sets to stop work in any stage.
///
/// It refers to a `static` flag, or is made `from` an `Arc<AtomicBool>` and keeps that alive.
#[derive(Debug, Clone, Copy)]
pub struct Interrupt(Source);

#[derive(Debug, Clone, Copy)]
enum Source {
    Flag(&'static AtomicBool),
    Function(fn() -> bool),
    /// A key in `OWNED`.
    Owned(u64),
}

/// An interrupt is `Copy`, so its `Arc` lives here, until nobody else can change the flag.
static OWNED: RwLock<Owned> =
    RwLock::new(Owned { flags: BTreeMap::new(), left_set: BTreeSet::new(), count: 0 });

struct Owned {
    flags: BTreeMap<u64, Arc<AtomicBool>>,
    /// The keys of the flags that were true when they were freed.
    left_set: BTreeSet<u64>,
    count: u64,
}

impl Interrupt {
    /// Work stops while `flag` is true. Nothing here resets it.
    pub const fn new(flag: &'static AtomicBool) -> Self {
        Self(Source::Flag(flag))
    }

    /// The same for a host that must be asked. Any thread may call `is_set`, and often.
    #[doc(hidden)]
    pub const fn asking(is_set: fn() -> bool) -> Self {
        Self(Source::Function(is_set))
    }

    /// Whether the flag is true.
    pub fn is_set(self) -> bool {
        match self.0 {
            Source::Flag(flag) => flag.load(Relaxed),
            Source::Function(is_set) => is_set(),
            Source::Owned(key) => {
                let owned = OWNED.read().unwrap_or_else(PoisonError::into_inner);
                owned
                    .flags
                    .get(&key)
                    .map_or_else(|| owned.left_set.contains(&key), |flag| flag.load(Relaxed))
            }
        }
    }
}

impl From<Arc<AtomicBool>> for Interrupt {
    fn from(flag: Arc<AtomicBool>) -> Self {
        let Owned { flags, left_set, count } =
            &mut *OWNED.write().unwrap_or_else(PoisonError::into_inner);
        flags.retain(|&key, flag| {
            let last = Arc::get_mut(flag).map(|flag| *flag.get_mut());
            left_set.extend((last == Some(true)).then_some(key));
            last.is_none()
        });
        let known = flags.iter().find(|entry| Arc::ptr_eq(entry.1, &flag)).map(|entry| *entry.0);
        *count += 1;
        let key = known.unwrap_or(*count);
        flags.insert(key, flag);
        Self(Source::Owned(key))
    }
}

impl PartialEq for Interrupt {
    fn eq(&self, other: &Self) -> bool {
        match (self.0, other.0) {
            (Source::Flag(a), Source::Flag(b)) => std::ptr::eq(a, b),
            (Source::Function(a), Source::Function(b)) => std::ptr::fn_addr_eq(a, b),
            (Source::Owned(a), Source::Owned(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Interrupt {}
