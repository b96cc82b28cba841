"""The solution of a QP as a differentiable function of PyTorch tensors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import torch

from ._batch import MATRICES
from ._layer import STATUSES, Layer, status_codes, take_apart

__all__ = ["STATUSES", "solve"]


def _split(value: Any, size: int | None) -> tuple[list[Any], tuple[int, ...] | None] | None:
    if not isinstance(value, torch.Tensor):
        return None
    if value.layout == torch.strided:
        return [value.expand(size) if size is not None and value.ndim == 0 else value], None
    if value.ndim != 2:
        raise ValueError("a sparse tensor must be one matrix; give a list for a batch")
    entries = (value if value.is_sparse else value.to_sparse()).coalesce()
    return [entries.values(), entries.indices().T], tuple(value.shape)


def _array(tensor: torch.Tensor | None) -> Any:
    if tensor is None:
        return None
    # Some devices have no doubles.
    host = tensor.detach().cpu()
    return (host.double() if host.is_floating_point() else host).numpy(force=True)


def _like_x(array: Any, leaves: tuple[torch.Tensor, ...]) -> torch.Tensor:
    types = [leaf.dtype for leaf in leaves if leaf.is_floating_point()] or [torch.float64]
    device = leaves[0].device if leaves else None
    return torch.tensor(array, dtype=reduce(torch.promote_types, types), device=device)


class _Function(torch.autograd.Function):
    """Its results are a tuple, and `vmap` calls it for one slice after another."""

    @classmethod
    def vmap(cls, info: Any, in_dims: Any, *arguments: Any) -> Any:
        def one(k: int) -> Any:
            pairs = zip(arguments, in_dims, strict=True)
            return cls.apply(*(a.select(dim, k) if isinstance(dim, int) else a for a, dim in pairs))

        results = tuple(map(torch.stack, zip(*map(one, range(info.batch_size)), strict=True)))
        return results, (0,) * len(results)


class _Curved(torch.autograd.Function):
    """The identity on a leaf that a derivative depends on. Differentiating it is an error."""

    generate_vmap_rule = True

    @staticmethod
    def forward(leaf: torch.Tensor) -> torch.Tensor:
        return leaf.clone()

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *_: Any) -> Any:
        raise NotImplementedError(
            "logqp has no second derivative that involves P, A or smoothing; detach the gradient"
        )

    jvp = backward


@dataclass(frozen=True)
class _Linear:
    """The derivative of x with respect to the leaves that are `moving`, or its transpose."""

    layer: Layer
    moving: tuple[bool, ...]
    transposed: bool

    def __call__(self, point: Any, leaves: Any, vectors: Any) -> Any:
        matrices = {slot.leaf for name, _, slot in self.layer.slots() if name in MATRICES}
        # Without smoothing, x is piecewise linear in q and the bounds.
        curved = self.layer.smoothing > 0 or any(self.moving[leaf] for leaf in matrices)
        guarded = [
            _Curved.apply(leaf) if (curved or k in matrices) and leaf.is_floating_point() else leaf
            for k, leaf in enumerate(leaves)
        ]
        return _Derivative.apply(self, point, *guarded, *vectors)


class _Derivative(_Function):
    """Applies a `_Linear`. It takes the optimum, the leaves and then the vectors."""

    @staticmethod
    def forward(linear: _Linear, point: torch.Tensor, *rest: torch.Tensor) -> Any:
        layer, moving = linear.layer, linear.moving
        leaves, vectors = rest[: len(moving)], map(_array, rest[len(moving) :])
        data = list(map(_array, leaves))
        optima = layer.split(data, _array(point))
        if not linear.transposed:
            rates = [next(vectors) if moves else None for moves in moving]
            x = layer.tangent(data, optima, rates)
            return (_like_x(x.reshape(*point.shape[:-1], -1), leaves),)
        found = zip(layer.gradients(data, optima, next(vectors), moving), leaves, strict=True)
        return tuple(torch.from_numpy(array).to(leaf) for array, leaf in found if array is not None)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.linear, *tensors = inputs
        ctx.save_for_backward(*tensors[: 1 + len(ctx.linear.moving)])
        ctx.save_for_forward(*tensors[: 1 + len(ctx.linear.moving)])

    @staticmethod
    def backward(ctx: Any, *seeds: torch.Tensor) -> Any:
        (point, *leaves), linear = ctx.saved_tensors, ctx.linear
        transposed = _Linear(linear.layer, linear.moving, not linear.transposed)
        zeros = (torch.zeros_like(leaf) if leaf.is_floating_point() else None for leaf in leaves)
        return None, None, *zeros, *transposed(point, leaves, seeds)

    @staticmethod
    def jvp(ctx: Any, *rates: Any) -> Any:
        point, *leaves = ctx.saved_tensors
        return ctx.linear(point, leaves, rates[2 + len(leaves) :])


class _Solve(_Function):
    """Gives x, the statuses, and x, y and z side by side in doubles."""

    @staticmethod
    def forward(layer: Layer, *leaves: torch.Tensor) -> Any:
        result, batched = layer.solve(list(map(_array, leaves)))
        arrays = result.x, status_codes(result), np.hstack([result.x, result.y, result.z])
        x, status, point = (array if batched else array[0] for array in arrays)
        x = _like_x(x, leaves)
        return x, torch.tensor(status, device=x.device), torch.from_numpy(point)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.layer, *leaves = inputs
        ctx.mark_non_differentiable(*output[1:])
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(output[2], *leaves)
        ctx.save_for_forward(output[2], *leaves)

    @staticmethod
    def backward(ctx: Any, seed: torch.Tensor | None, *_: Any) -> Any:
        (point, *leaves), moving = ctx.saved_tensors, ctx.needs_input_grad[1:]
        if seed is None:
            return (None,) * (1 + len(leaves))
        found = iter(_Linear(ctx.layer, moving, True)(point, leaves, [seed]))
        return None, *(next(found) if moves else None for moves in moving)

    @staticmethod
    def jvp(ctx: Any, _: None, *rates: torch.Tensor | None) -> Any:
        point, *leaves = ctx.saved_tensors
        linear = _Linear(ctx.layer, tuple(rate is not None for rate in rates), False)
        return *linear(point, leaves, [rate for rate in rates if rate is not None]), None, None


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
    """Returns x for the arguments of `logqp.solve_batch`, any of which may be tensors.

    With `smoothing`, gradients are those of the central point at that mu. The work is done on
    the CPU, in doubles.

    A member without an optimum raises ValueError. With `with_status` it has NaN for x instead and
    adds nothing to gradients, and the result is x and each member's index in `STATUSES`.
    """
    arguments, leaves = take_apart((P, q, A, l, u, lb, ub), _split)
    layer = Layer(arguments, smoothing or 0.0, options, with_status)
    x, status, _ = _Solve.apply(layer, *leaves)
    return (x, status) if with_status else x
