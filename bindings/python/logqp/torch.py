"""The solution of a QP as a differentiable function of PyTorch tensors."""

from __future__ import annotations

from functools import reduce
from typing import Any, cast

import torch
from torch.autograd.function import once_differentiable

from ._layer import Layer, take_apart

__all__ = ["solve"]


def _split(value: Any, size: int | None) -> tuple[list[Any], tuple[int, ...] | None] | None:
    if not isinstance(value, torch.Tensor):
        return None
    if value.layout == torch.strided:
        return [value.expand(size) if size is not None and value.ndim == 0 else value], None
    if value.ndim != 2:
        raise ValueError("a sparse tensor must be one matrix; give a list for a batch")
    entries = (value if value.is_sparse else value.to_sparse()).coalesce()
    return [entries.values(), entries.indices().T], tuple(value.shape)


def _arrays(leaves: tuple[torch.Tensor, ...]) -> list[Any]:
    return [
        (leaf.double() if leaf.is_floating_point() else leaf).numpy(force=True) for leaf in leaves
    ]


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, layer: Layer, *leaves: torch.Tensor) -> torch.Tensor:
        result, batched = layer.solve(_arrays(leaves))
        ctx.layer, ctx.point = layer, (result.x, result.y, result.z)
        ctx.save_for_backward(*leaves)
        types = [leaf.dtype for leaf in leaves if leaf.is_floating_point()] or [torch.float64]
        device = leaves[0].device if leaves else None
        return torch.tensor(
            result.x if batched else result.x[0],
            dtype=reduce(torch.promote_types, types),
            device=device,
        )

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, seed: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        leaves = ctx.saved_tensors
        found = ctx.layer.gradients(
            _arrays(leaves), ctx.point, _arrays((seed,))[0], ctx.needs_input_grad[1:]
        )
        pairs = zip(found, leaves, strict=True)
        return None, *(
            None if array is None else torch.from_numpy(array).to(leaf) for array, leaf in pairs
        )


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
) -> torch.Tensor:
    """Returns x for the arguments of `logqp.solve_batch`, any of which may be tensors.

    With `smoothing`, gradients are those of the central point at that mu. A member without an
    optimum raises ValueError. The work is done on the CPU, in doubles.
    """
    arguments, leaves = take_apart((P, q, A, l, u, lb, ub), _split)
    return cast(torch.Tensor, _Solve.apply(Layer(arguments, smoothing or 0.0, options), *leaves))
