"""logqp in cvxpylayers: `CvxpyLayer(problem, ..., solver=logqp.cvxpylayers.LOGQP())`."""

from __future__ import annotations

from typing import Any

import numpy as np
from cvxpylayers.interfaces.base import SolverInterface

from . import _gradients
from ._layer import Layer, Slot
from ._types import Vector

__all__ = ["LOGQP"]


def _places(structure: Any) -> Any:
    """The row and the column of each entry, in pairs, from CVXPY's compressed columns."""
    rows, starts, _ = structure
    return np.column_stack([rows, np.repeat(np.arange(len(starts) - 1), np.diff(starts))])


def _shared(values: Vector) -> Any:
    return values[0] if (values == values[0]).all() else values


class LOGQP(SolverInterface):
    """For one layer whose problem is an LP or a QP. Keywords here and the layer's `solver_args` are
    `smoothing` and logqp's settings."""

    canon_solver = "CLARABEL"
    supports_quad_obj = True

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._context: Any = None
        self._rows = 0

    def setup(self, ctx: Any) -> None:
        """Takes the patterns of P and of [-A, b], where Ax + s = b and s is zero or nonnegative."""
        if self._context is not None:
            raise ValueError("each layer needs a LOGQP of its own")
        self._rows, columns = (
            ctx.reduced_A.problem_data_index[2] if ctx.reduced_A.problem_data_index else (0, 0)
        )
        if ctx.cone_dims.zero + ctx.cone_dims.nonneg != self._rows:
            raise ValueError("logqp takes linear constraints and a quadratic objective only")
        self._context, none = ctx, np.zeros((0, 2), int)
        self._p = (
            _places(ctx.reduced_P.problem_data_index) if ctx.reduced_P.problem_data_index else none
        )
        self._ab = _places(ctx.reduced_A.problem_data_index) if self._rows else none
        self._in_a = self._ab[:, 1] < columns - 1

    def solve_numpy_batch(
        self, P: Any, q: Any, A: Any, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Any, Any, Any]:
        count, n, m, in_a = len(q), q.shape[1] - 1, self._rows, self._in_a
        u = np.zeros((count, m))
        u[:, self._ab[~in_a, 0]] = A[:, ~in_a]
        l = np.where(np.arange(m) < dims.zero, u, -np.inf)
        leaves = [
            _shared(np.zeros((1, 0)) if P is None else P),
            self._p,
            _shared(-A[:, in_a]),
            self._ab[in_a],
        ]
        options = self._options | solver_args
        smoothing = options.pop("smoothing", None) or 0.0
        layer = Layer(
            [Slot(0, (n, n)), q[:, :n], Slot(2, (m, n)), l, u, None, None], smoothing, options
        )
        result = layer.solve(leaves)[0]
        state = layer, leaves, (result.x, result.y, result.z), P is not None
        return result.x.astype(q.dtype), result.y.astype(q.dtype), state

    def derivative_numpy_batch(
        self, dprimal: Any, ddual: Any, saved_state: Any
    ) -> tuple[Any, Any, Any]:
        layer, leaves, point, has_p = saved_state
        parts, in_a, dtype = layer.parts(leaves, point, [dprimal, ddual]), self._in_a, dprimal.dtype
        dP = _gradients.of_values(
            "P", parts, leaves[0], (self._p[:, 0], self._p[:, 1]), False
        ).astype(dtype)
        dA = np.empty((len(dprimal), len(in_a)), dtype)
        dA[:, in_a] = -_gradients.of_values("A", parts, leaves[2], tuple(leaves[3].T), False)
        dA[:, ~in_a] = (parts[1] + parts[2])[:, self._ab[~in_a, 0]]
        return dP if has_p else None, np.pad(parts[0], ((0, 0), (0, 1))).astype(dtype), dA

    # The defaults for these would pass one member at a time.

    def solve_torch_batch(
        self, P: Any, q: Any, A: Any, *rest: Any, **named: Any
    ) -> tuple[Any, Any, Any]:
        P, costs, A = (None if tensor is None else tensor.numpy(force=True) for tensor in (P, q, A))
        x, y, state = self.solve_numpy_batch(P, costs, A, *rest, **named)
        return q.new_tensor(x), q.new_tensor(y), state

    def derivative_torch_batch(
        self, dprimal: Any, ddual: Any, saved_state: Any
    ) -> tuple[Any, Any, Any]:
        found = self.derivative_numpy_batch(
            dprimal.numpy(force=True), ddual.numpy(force=True), saved_state
        )
        dP, dq, dA = (None if array is None else dprimal.new_tensor(array) for array in found)
        return dP, dq, dA
