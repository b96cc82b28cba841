"""The solution of a QP as a differentiable function of JAX arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.sparse import BCOO

from ._layer import Layer, shape, sizes, take_apart

__all__ = ["solve"]


def _split(value: Any, size: int | None) -> tuple[list[Any], tuple[int, ...] | None] | None:
    if isinstance(value, BCOO):
        if value.ndim != 2 or value.n_sparse != 2:
            raise ValueError("a BCOO must be one matrix; give a list for a batch")
        return [value.data, value.indices], value.shape
    if isinstance(value, jax.Array):
        return [
            jnp.broadcast_to(value, size) if size is not None and value.ndim == 0 else value
        ], None
    return None


def _on_host(
    work: Callable[[list[Any], bool], list[Any]],
    outputs: list[Any],
    inputs: Sequence[Any],
    leaves: int,
    joins: bool,
) -> Any:
    """Calls `work` on `inputs` as NumPy arrays, of which the first are `leaves`. If it `joins`,
    `vmap`'s axes become its batch axis."""
    ranks = [array.ndim for array in inputs]

    def call(*given: Any) -> list[Any]:
        arrays = [np.asarray(array) for array in given]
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
        return [
            np.asarray(array, out.dtype).reshape(lead + out.shape)
            for array, out in zip(found, outputs, strict=True)
        ]

    return jax.pure_callback(call, outputs, *inputs, vmap_method="expand_dims")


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
    **options: Any,
) -> jax.Array:
    """Returns x for the arguments of `logqp.solve_batch`, under `jit`, `grad` and `vmap` too.

    With `smoothing`, gradients are those of the central point at that mu. A member without an
    optimum raises. The work is done on the CPU, in doubles.
    """
    given = (P, q, A, l, u, lb, ub)
    (arguments, leaves), (n, m) = take_apart(given, _split), sizes(given)
    layer = Layer(arguments, smoothing or 0.0, options)
    shapes = zip(map(shape, given), (2, 1, 2, 1, 1, 1, 1), strict=True)
    batch = next((own[:1] for own, rank in shapes if len(own) > rank), ())
    wanted = [jnp.issubdtype(leaf.dtype, jnp.floating) for leaf in leaves]
    dtype = jnp.result_type(float, *leaves)

    def optimum(arrays: list[Any], _: bool) -> list[Any]:
        result = layer.solve(arrays)[0]
        # As bits, the point keeps its digits where JAX has no doubles.
        return [result.x, np.hstack([result.x, result.y, result.z]).view(np.uint32)]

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
            jax.ShapeDtypeStruct((*batch, 4 * n + 2 * m), np.uint32),
        ]
        x, bits = _on_host(optimum, outputs, arrays, len(leaves), not batch)
        return x, (*arrays, bits)

    def backward(kept: Any, seed: Any) -> tuple[Any, ...]:
        outputs = [
            jax.ShapeDtypeStruct(leaf.shape, leaf.dtype)
            for leaf, want in zip(kept, wanted, strict=False)
            if want
        ]
        found = iter(_on_host(gradients, outputs, (*kept, seed), len(leaves), not batch))
        return tuple(next(found) if want else None for want in wanted)

    function = jax.custom_vjp(lambda *arrays: forward(*arrays)[0])
    function.defvjp(forward, backward)
    return cast(jax.Array, function(*leaves))
