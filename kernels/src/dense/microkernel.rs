//! The innermost loop of a product: a tile of sums, held in registers.

use super::block::Block;
use crate::simd::Simd;

#[inline(always)]
pub(super) fn strip_width<S: Simd>(_: S) -> usize {
    S::REGISTERS / 4
}

#[inline(always)]
pub(super) fn tile_height<S: Simd>(_: S) -> usize {
    // With 16 registers, the compiler would keep one of 3 × 4 sums in memory.
    if S::REGISTERS > 16 { 3 * S::LANES } else { 2 * S::LANES }
}

/// c += a·strip, by the smallest tile that covers `c`.
///
/// # Safety
/// `c` is at most a tile, `a` has its rows, and the strip is as deep as `a` is wide, which is not zero.
#[inline(always)]
pub(super) unsafe fn tiles<S: Simd>(simd: S, c: Block, a: Block, strip: *const f64) {
    // SAFETY: the caller's promise.
    unsafe {
        match (c.rows.div_ceil(S::LANES), strip_width(simd) > 4 && c.columns > 4) {
            (3, true) => tile::<S, 3, 8>(simd, c, a, strip),
            (2, true) => tile::<S, 2, 8>(simd, c, a, strip),
            (_, true) => tile::<S, 1, 8>(simd, c, a, strip),
            (3, false) if S::REGISTERS > 16 => tile::<S, 3, 4>(simd, c, a, strip),
            (2, false) => tile::<S, 2, 4>(simd, c, a, strip),
            (_, false) => tile::<S, 1, 4>(simd, c, a, strip),
        }
    }
}

/// VECTORS × COLUMNS sums, held in registers.
#[inline(always)]
unsafe fn tile<S: Simd, const VECTORS: usize, const COLUMNS: usize>(
    simd: S,
    c: Block,
    a: Block,
    strip: *const f64,
) {
    let last = c.rows - (VECTORS - 1) * S::LANES;
    let count = |v: usize| if v + 1 == VECTORS { last } else { S::LANES };
    let mut sums = [[simd.splat(0.0); VECTORS]; COLUMNS];
    // SAFETY: the counts keep to the rows of `a` and `c`, and the strip is as deep as `a` is wide.
    unsafe {
        for p in 0..a.columns {
            let mut column = [simd.splat(0.0); VECTORS];
            for v in 0..VECTORS {
                column[v] = simd.load(a.at(v * S::LANES, p), count(v));
            }
            for j in 0..COLUMNS {
                let b = simd.splat(*strip.add(p * strip_width(simd) + j));
                for v in 0..VECTORS {
                    sums[j][v] = simd.mul_add(column[v], b, sums[j][v]);
                }
            }
        }
        for j in 0..COLUMNS {
            if j < c.columns {
                for v in 0..VECTORS {
                    let to = c.at(v * S::LANES, j);
                    simd.store(to, count(v), simd.add(simd.load(to, count(v)), sums[j][v]));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::in_every_instruction_set;

    /// Whole numbers make every sum exact, and what lies around `c` must stay as it is.
    fn compare<S: Simd>(simd: S) {
        let (height, width) = (tile_height(simd), strip_width(simd));
        let numbers = |len: usize, step: usize| -> Vec<f64> {
            (0..len).map(|p| (p * step % 17) as f64 - 8.0).collect()
        };
        for (rows, columns) in (1..=height).flat_map(|rows| (1..=width).map(move |j| (rows, j))) {
            for depth in [1, 2, 7] {
                let (mut a, strip) = (numbers((rows + 3) * depth, 5), numbers(width * depth, 7));
                let mut c = numbers((height + 1) * width, 3);
                let mut expected = c.clone();
                for (i, j) in (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j))) {
                    expected[i + j * (height + 1)] += (0..depth)
                        .map(|p| a[i + p * (rows + 3)] * strip[p * width + j])
                        .sum::<f64>();
                }
                let own = Block::new(&mut c, height + 1, width).part((0, 0), rows, columns);
                let a = Block::new(&mut a, rows + 3, depth).part((0, 0), rows, depth);
                // SAFETY: the blocks are the vectors' own, and have the sizes of a tile.
                unsafe { tiles(simd, own, a, strip.as_ptr()) };
                assert_eq!(c, expected, "{rows} × {columns} × {depth}");
            }
        }
    }

    #[test]
    fn a_tile_adds_its_product_and_nothing_else() {
        in_every_instruction_set!(compare);
    }
}
