"""The solution of a QP as a differentiable function of JAX arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO

from ._layer import STATUSES, Layer, shape, sizes, status_codes, take_apart

__all__ = ["STATUSES", "solve"]


def _split(value: Any, size: int | None) -> tuple[list[Any], tuple[int, ...] | None] | None:
    if isinstance(value, BCOO):
        if value.ndim != 2 or value.n_sparse != 2:
            raise ValueError("a BCOO must be one matrix; give a list for a batch")
        # Padding lies outside the matrix. As zeros in the first place, it adds nothing.
        inside = (value.indices < np.array(value.shape)).all(axis=-1)
        indices = jnp.where(inside[:, None], value.indices, 0).astype(np.int32)
        return [jnp.where(inside, value.data, 0), indices], value.shape
    if isinstance(value, jax.Array):
        return [
            jnp.broadcast_to(value, size) if size is not None and value.ndim == 0 else value
        ], None
    return None


def _is_wide(dtype: Any) -> bool:
    """Such numbers cross as two halves: the callback's thread may have no 64-bit types enabled."""
    return bool(np.dtype(dtype).itemsize == 8)


def _on_host(
    work: Callable[[list[Any], bool], list[Any]],
    outputs: list[Any],
    inputs: Sequence[Any],
    leaves: int,
    joins: bool,
) -> Any:
    """Calls `work` on `inputs` as NumPy arrays, of which the first are `leaves`. If it `joins`,
    `vmap`'s axes become its batch axis."""
    ranks, types = [array.ndim for array in inputs], [array.dtype for array in inputs]

    def call(*given: Any) -> list[Any]:
        arrays = [
            np.array(array, order="C").view(dtype)[..., 0] if _is_wide(dtype) else np.asarray(array)
            for array, dtype in zip(given, types, strict=True)
        ]
        extra = arrays[0].ndim - ranks[0] if arrays else 0
        lead = np.broadcast_shapes(*(array.shape[:extra] for array in arrays))
        count, whole = (
            int(np.prod(lead)),
            [np.broadcast_to(array, lead + array.shape[extra:]) for array in arrays],
        )
        shared = [array.shape[:extra] == (1,) * extra for array in arrays]
        if all(shared[:leaves]) and leaves:
            # Only the seed varies, but each seed needs a member.
            shared[0] = False
        if (
            count > 1
            and joins
            and all(
                same or array.dtype.kind != "i" for same, array in zip(shared, arrays, strict=True)
            )
        ):
            found = work(
                [
                    array[(0,) * extra] if same else array.reshape(count, *array.shape[extra:])
                    for same, array in zip(shared, whole, strict=True)
                ],
                True,
            )
        else:
            found = list(
                zip(
                    *(work([array[at] for array in whole], False) for at in np.ndindex(lead)),
                    strict=True,
                )
            )
        results = [
            np.array(array, out.dtype, order="C").reshape(lead + out.shape)
            for array, out in zip(found, outputs, strict=True)
        ]
        return [
            array[..., None].view(np.uint32) if _is_wide(array.dtype) else array
            for array in results
        ]

    narrow = [
        jax.ShapeDtypeStruct((*out.shape, 2), np.uint32) if _is_wide(out.dtype) else out
        for out in outputs
    ]
    halves = [
        jax.lax.bitcast_convert_type(array, np.uint32) if _is_wide(array.dtype) else array
        for array in inputs
    ]
    found = jax.pure_callback(call, narrow, *halves, vmap_method="expand_dims")
    return [
        jax.lax.bitcast_convert_type(array, out.dtype) if _is_wide(out.dtype) else array
        for array, out in zip(found, outputs, strict=True)
    ]


def solve(
    P: Any,
    q: Any,
    A: Any = None,
    l: Any = None,
    u: Any = None,
    lb: Any = None,
    ub: Any = None,
    *,
    smoothing: float | None = None,
    with_status: bool = False,
    **options: Any,
) -> Any:
    """Returns x for the arguments of `logqp.solve_batch`, under `jit`, `grad` and `vmap` too.

    With `smoothing`, gradients are those of the central point at that mu. The work is done on
    the CPU, in doubles.

    With `with_status` it returns x and each member's index in `STATUSES`. A member without an
    optimum then has NaN for x and adds nothing to gradients. Otherwise it raises inside a callback,
    which JAX does not promise to report.
    """
    given = (P, q, A, l, u, lb, ub)
    (arguments, leaves), (n, m) = take_apart(given, _split), sizes(given)
    layer = Layer(arguments, smoothing or 0.0, options, with_status)
    shapes = zip(map(shape, given), (2, 1, 2, 1, 1, 1, 1), strict=True)
    batch = next((own[:1] for own, rank in shapes if len(own) > rank), ())
    wanted = [jnp.issubdtype(leaf.dtype, jnp.floating) for leaf in leaves]
    dtype = jnp.result_type(float, *leaves)

    def optimum(arrays: list[Any], _: bool) -> list[Any]:
        result = layer.solve(arrays)[0]
        # As bits, the point keeps its digits where JAX has no doubles.
        bits = np.hstack([result.x, result.y, result.z]).view(np.uint32)
        return [result.x, status_codes(result), bits]

    def gradients(arrays: list[Any], apart: bool) -> list[Any]:
        *data, bits, seed = arrays
        point = np.ascontiguousarray(bits).view(np.float64).reshape(-1, 2 * n + m)
        count = max(len(point), len(np.atleast_2d(seed)))
        point, seed = np.broadcast_to(point, (count, 2 * n + m)), np.broadcast_to(seed, (count, n))
        found = layer.gradients(data, np.split(point, [n, n + m], axis=1), seed, wanted, apart)
        return [array for array in found if array is not None]

    def forward(*arrays: Any) -> tuple[Any, Any]:
        outputs = [
            jax.ShapeDtypeStruct((*batch, n), dtype),
            jax.ShapeDtypeStruct(batch, np.int32),
            jax.ShapeDtypeStruct((*batch, 4 * n + 2 * m), np.uint32),
        ]
        x, status, bits = _on_host(optimum, outputs, arrays, len(leaves), not batch)
        return (x, status), (*arrays, bits)

    def backward(kept: Any, seeds: Any) -> tuple[Any, ...]:
        outputs = [
            jax.ShapeDtypeStruct(leaf.shape, leaf.dtype)
            for leaf, want in zip(kept, wanted, strict=False)
            if want
        ]
        found = iter(_on_host(gradients, outputs, (*kept, seeds[0]), len(leaves), not batch))
        return tuple(next(found) if want else None for want in wanted)

    function = jax.custom_vjp(lambda *arrays: forward(*arrays)[0])
    function.defvjp(forward, backward)
    x, status = function(*leaves)
    return (x, status) if with_status else x
