//! Model-checks the handover of work between a caller and its helpers.

use loom::cell::UnsafeCell;
use loom::sync::Arc;
use loom::{sync, thread};

#[path = "../src/sys/offer.rs"]
mod offer;

use offer::Offer;

/// The cell stands for the caller's stack. Loom fails if a helper's read is not ordered before the write
/// that ends it, and if the threads deadlock.
fn check(helpers: usize, accepts_again: bool) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = (helpers > 1).then_some(3);
    model.check(move || {
        let (offer, stack) = (Arc::new(Offer::new(())), Arc::new(UnsafeCell::new(true)));
        let spawn = |_| {
            let (offer, stack) = (offer.clone(), stack.clone());
            thread::spawn(move || {
                // SAFETY: loom checks the access.
                let work = |()| assert!(stack.with(|is_alive| unsafe { *is_alive }));
                offer.accept(|()| {
                    if accepts_again {
                        offer.accept(work);
                    }
                    work(());
                });
            })
        };
        let threads: Vec<_> = (0..helpers).map(spawn).collect();
        assert!(offer.withdraw(|is_done| _ = is_done()).is_none());
        // SAFETY: loom checks the access.
        stack.with_mut(|is_alive| unsafe { *is_alive = false });
        threads.into_iter().for_each(|thread| thread.join().unwrap());
    });
}

#[test]
fn no_helper_works_after_the_offer_is_withdrawn() {
    check(2, false);
}

#[test]
fn a_helper_may_accept_again_from_inside_its_work() {
    check(1, true);
    check(2, true);
}
