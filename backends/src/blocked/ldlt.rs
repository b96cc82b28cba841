//! Right-looking LDLᵀ of a dense panel, without pivoting.

use logqp_kernels::dense::{self, Block};
use logqp_kernels::sys::threads;

use super::gemm::{Workspace, rank_update};
use super::{Operation, perform};

/// A panel with at most this many entries is eliminated in one piece, in the nearer caches.
const SMALL_PANEL: usize = 24_000;
/// faer factors a diagonal block that is wider than this.
const WIDEST_OWN_SQUARE: usize = 150;
/// It divides the rows below one that is wider than this.
const WIDEST_OWN_PANEL: usize = 72;
/// The most rows that are divided at a time, so that they stay in cache.
const ROWS: usize = 288;
/// A thread is given no fewer multiplications when rows are divided by a diagonal block.
const LEAST_SHARE: usize = 200_000;

/// Turns the lower part of `panel` into its columns of the unit triangle L, with D on the
/// diagonal. The caller judges D's signs. It runs on a thread for each of `workspaces`.
///
/// # Safety
/// The panel is alive and at least as tall as it is wide, and no other thread uses it.
pub unsafe fn eliminate<T: AsMut<Workspace> + Send>(panel: Block, workspaces: &mut [T]) {
    let (height, width) = (panel.rows, panel.columns);
    // SAFETY: the caller's promise. Each step reads finished columns and writes later ones, and
    // the threads that divide take different rows.
    unsafe {
        if height * width <= SMALL_PANEL {
            return dense::eliminate(panel);
        }
        let step = match width {
            1201.. => 192,
            401.. => 96,
            _ => 48,
        };
        for first in (0..width).step_by(step) {
            let count = step.min(width - first);
            let (end, top) = (first + count, panel.part((first, first), count, count));
            let below = panel.part((end, first), height - end, count);
            if count <= WIDEST_OWN_SQUARE || !perform(Operation::Ldlt(top)) {
                dense::eliminate(top);
            }
            let threads = workspaces.len().min(1 + below.rows * count * count / LEAST_SHARE);
            let shares = below.rows.div_ceil(ROWS).next_multiple_of(threads).max(1);
            let share = below.rows.div_ceil(shares).next_multiple_of(8).max(8);
            threads::for_each(threads, (0..below.rows).step_by(share), |row| {
                let rows = below.part((row, 0), share.min(below.rows - row), count);
                if count <= WIDEST_OWN_PANEL || !perform(Operation::Divide { square: top, rows }) {
                    dense::divide(top, rows);
                }
            });
            if end < width {
                let rest = panel.part((end, end), height - end, width - end);
                rank_update(rest, below, top.diagonal(), workspaces);
            }
        }
    }
}
