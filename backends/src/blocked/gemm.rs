//! C −= A·diag(d)·Aᵀ, the operation in which a factorization spends its time.

use logqp_kernels::dense::{Block, Product, Weights};
use logqp_kernels::sys::threads;

use super::{COLUMNS, Operation, perform, room};

/// faer takes a product whose A has more entries than this.
const SMALL: usize = 4096;
/// A thread is given no fewer multiplications.
const LEAST_SHARE: usize = 250_000;

/// One thread's room for a scaled part of A.
#[derive(Debug, Default)]
pub struct Workspace(Vec<f64>);

impl Workspace {
    /// The bytes that [`new`](Self::new) takes.
    pub fn bytes(columns: usize) -> f64 {
        8.0 * room(columns) as f64
    }

    /// Room for products of up to this many `columns`.
    pub fn new(columns: usize) -> Self {
        Self(Vec::with_capacity(room(columns)))
    }
}

impl AsMut<Self> for Workspace {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

/// The lower part of C −= A·diag(d)·Aᵀ, for as many columns as C has, on a thread for each of
/// `workspaces`. Entries just above C's diagonal may change too.
///
/// # Safety
/// The blocks are alive, C overlaps no other, and no other thread writes any of them.
pub unsafe fn rank_update<T>(c: Block, a: Block, d: Weights, workspaces: &mut [T])
where
    T: AsMut<Workspace> + Send,
{
    let area = |j: usize| j * c.rows - j * j / 2;
    let worth = area(c.columns).saturating_mul(a.columns) / LEAST_SHARE;
    let threads = workspaces.len().min(worth).min(c.columns / 16).max(1);
    // A wide C is dealt out in faer's blocks as threads come free. A narrow one is cut into equal areas.
    let wide = threads > 1 && c.columns >= 2 * threads * COLUMNS;
    let parts = if wide { c.columns.div_ceil(COLUMNS) } else { threads };
    let start = |part: usize| match part {
        _ if part == parts => c.columns,
        _ if part == 0 || wide => part * COLUMNS,
        _ => {
            let goal = area(c.columns) / parts * part;
            (0..c.columns).step_by(8).find(|&j| area(j + 4) >= goal).unwrap_or(c.columns)
        }
    };
    threads::for_each_with(&mut workspaces[..threads], 0..parts, |workspace, part| {
        let (first, end) = (start(part), start(part + 1));
        let (c, a) = (c.part((first, first), c.rows - first, end - first), a.below(first));
        // SAFETY: the caller's promise, and the parts write different columns.
        unsafe {
            let room = &mut workspace.as_mut().0;
            if a.rows * a.columns <= SMALL || !perform(Operation::RankUpdate { c, a, d, room }) {
                Product::symmetric(c, a, d).subtract();
            }
        }
    });
}
