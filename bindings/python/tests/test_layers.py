import runpy
from pathlib import Path

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse as sp
import torch
from cvxpylayers.torch import CvxpyLayer
from jax.experimental.sparse import BCOO
from jax.test_util import check_grads

import logqp

jax.config.update("jax_enable_x64", True)


@pytest.fixture(params=["", "q", "P q A"])
def arguments(request):
    rng, batch = np.random.default_rng(3), lambda name: (3,) * (name in request.param)
    F = rng.normal(size=(*batch("P"), 4, 4))
    P, q = F @ np.swapaxes(F, -1, -2) + np.eye(4), 4 * rng.normal(size=(*batch("q"), 4))
    return (
        P,
        q,
        rng.normal(size=(*batch("A"), 3, 4)),
        -np.ones(3) / 2,
        np.ones(3),
        np.array(-0.6),
        np.ones(4),
    )


def test_torch_gradcheck(arguments):
    tensors = [torch.tensor(value, requires_grad=True) for value in arguments]
    assert torch.autograd.gradcheck(logqp.torch.solve, tensors)


def test_torch_float32_and_sparse(arguments):
    tensors = [torch.tensor(value, dtype=torch.float32, requires_grad=True) for value in arguments]
    x = logqp.torch.solve(*tensors, smoothing=1e-3)
    x.sum().backward()
    assert x.dtype == tensors[0].grad.dtype == torch.float32
    A = tensors[2].detach().clone().requires_grad_()
    sparse = A.to_sparse() if A.ndim == 2 else [member.to_sparse() for member in A]
    logqp.torch.solve(*tensors[:2], sparse, *tensors[3:], smoothing=1e-3).sum().backward()
    assert torch.allclose(A.grad, tensors[2].grad, atol=1e-5)
    with pytest.raises(ValueError, match="member 1 has no optimum"):
        logqp.torch.solve(None, torch.tensor([[1.0], [-1.0]]), lb=0)


def test_jax_check_grads(arguments):
    def solve(P, *rest):
        return logqp.jax.solve(jnp.add(P, jnp.swapaxes(P, -1, -2)) / 2, *rest)

    check_grads(jax.jit(solve), arguments, order=1, modes=["rev"], eps=1e-6)


def test_jax_vmap_and_float32(arguments):
    P, q, *rest = arguments
    costs = jnp.stack([q, 0.5 * q, -q]).astype(jnp.float32)

    def loss(P, q):
        return (logqp.jax.solve(P, q, *rest) ** 2).sum()

    P = jnp.asarray(P, jnp.float32)
    each = jax.jit(jax.vmap(jax.grad(loss, (0, 1)), (None, 0)))(P, costs)
    assert each[0].dtype == logqp.jax.solve(P, costs[0], *rest).dtype == jnp.float32
    for k, cost in enumerate(costs):
        for mapped, alone in zip(each, jax.grad(loss, (0, 1))(P, cost), strict=True):
            assert np.allclose(mapped[k], alone, atol=1e-5)
    total = jax.grad(lambda P: jax.vmap(loss, (None, 0))(P, costs).sum())(P)
    assert np.allclose(total, each[0].sum(axis=0), atol=1e-5)
    jacobian = jax.jacrev(lambda q: logqp.jax.solve(P, q, *rest))(costs[0])
    assert np.allclose(
        2 * np.tensordot(logqp.jax.solve(P, costs[0], *rest), jacobian, q.ndim),
        each[1][0],
        atol=1e-5,
    )


def test_jax_sparse():
    A, P = BCOO.fromdense(jnp.array([[1.0, 0, 2], [0, 1, 1]])), sp.eye(3, format="csc")

    def solve(values):
        return logqp.jax.solve(P, jnp.ones(3), BCOO((values, A.indices), shape=A.shape), l=1.0)

    check_grads(solve, (A.data,), order=1, modes=["rev"], eps=1e-6)


def test_cvxpylayers_matches_its_default_solver():
    rng, x = np.random.default_rng(0), cp.Variable(4)
    parameters = F, g, h = cp.Parameter((5, 4)), cp.Parameter(5), cp.Parameter()
    constraints = [cp.sum(x) == h, x >= 0]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(F @ x - g) + cp.sum_squares(x)), constraints)
    values = rng.normal(size=(5, 4)), rng.normal(size=(3, 5)), np.array(1.0)
    tensors = [torch.tensor(value, requires_grad=True) for value in values]
    outputs = [x, constraints[0].dual_variables[0]]
    layer = CvxpyLayer(problem, list(parameters), outputs, solver=logqp.cvxpylayers.LOGQP())
    expected = CvxpyLayer(problem, list(parameters), outputs)(*tensors, solver_args={"eps": 1e-10})
    assert all(
        torch.allclose(*pair, atol=1e-6) for pair in zip(layer(*tensors), expected, strict=True)
    )
    assert torch.autograd.gradcheck(layer, tensors)
    with pytest.raises(ValueError, match="linear constraints"):
        CvxpyLayer(
            cp.Problem(cp.Minimize(cp.norm(F @ x - g))),
            [F, g],
            [x],
            solver=logqp.cvxpylayers.LOGQP(),
        )


def test_the_example_learns_its_costs():
    names = runpy.run_path(str(Path(__file__).parents[3] / "examples/learn_costs.py"))
    assert names["loss"].item() < 1e-6


def test_torch_forward_mode(arguments):
    def solve(P, *rest):
        return logqp.torch.solve((P + P.mT) / 2, *rest)

    tensors = tuple(torch.tensor(value, requires_grad=True) for value in arguments)
    assert torch.autograd.gradcheck(solve, tensors, check_forward_ad=True, check_backward_ad=False)
    rates = tuple(torch.rand_like(tensor) for tensor in tensors)
    forward = torch.func.jvp(solve, tensors, rates)[1]
    assert forward.abs().max() > 0
    assert torch.allclose(torch.autograd.functional.jvp(solve, tensors, rates)[1], forward)


def test_a_second_derivative_is_right_or_an_error():
    P, q = torch.tensor([[2.0, 1], [1, 2]]).double(), torch.tensor([1.0, -3]).double()

    def loss(q, P=P, **options):
        return (logqp.torch.solve(P, q, lb=-9, **options) ** 2).sum()

    expected = 2 * P.inverse() @ P.inverse()
    assert torch.allclose(torch.autograd.functional.hessian(loss, q), expected)
    assert torch.allclose(torch.func.hessian(loss)(q), expected)
    for function, at in ((lambda q: loss(q, smoothing=0.1), q), (lambda P: loss(q, P), P)):
        with pytest.raises(NotImplementedError, match="second derivative"):
            torch.autograd.functional.hessian(function, at)
        with pytest.raises(NotImplementedError, match="second derivative"):
            torch.func.hessian(function)(at)


def test_torch_func_and_later_changes():
    P, costs = 2 * np.eye(2), torch.tensor([[1.0, -3], [-2, -4]]).double()

    def loss(q):
        return logqp.torch.solve(P, q, lb=0).sum()

    expected = -0.5 * (costs < 0).double()
    assert torch.allclose(torch.func.vmap(torch.func.grad(loss))(costs), expected)
    total = loss(costs.requires_grad_())
    P *= 5
    total.backward()
    assert torch.allclose(costs.grad, expected)


def test_a_member_without_an_optimum_has_a_status():
    l, statuses = np.array([[1.0], [5.0]]), ["optimal", "primal_infeasible"]

    def solve(layer, q):
        return layer.solve(np.eye(2), q, [[1, 0]], l, ub=2, with_status=True)

    q = torch.ones(2, dtype=torch.float64, requires_grad=True)
    x, status = solve(logqp.torch, q)
    x[status == 0].sum().backward()
    assert [logqp.torch.STATUSES[k] for k in status] == statuses
    assert x[1].isnan().all()
    assert np.allclose(q.grad, [0, -1])
    x, status = jax.jit(lambda q: solve(logqp.jax, q))(jnp.ones(2))
    assert [logqp.jax.STATUSES[k] for k in status] == statuses
    assert np.isnan(x[1]).all()
    assert np.allclose(jax.grad(lambda q: jnp.nansum(solve(logqp.jax, q)[0]))(jnp.ones(2)), [0, -1])


def test_jax_padded_sparse():
    dense = jnp.array([[1.0, 0, 2], [0, 1, 1]])

    def loss(A):
        return logqp.jax.solve(np.eye(3), jnp.ones(3), A, l=1.0)[0]

    A = BCOO.fromdense(dense, nse=6)
    found = jax.grad(lambda data: loss(BCOO((data, A.indices), shape=A.shape)))(A.data)
    assert np.allclose(found, [*jax.grad(loss)(dense)[dense != 0], 0, 0])


def test_jax_with_doubles_for_a_while():
    jax.config.update("jax_enable_x64", False)
    try:
        with jax.enable_x64(True):
            q = jnp.full((300, 2), 1 + 1e-12)
            function = jax.jit(jax.value_and_grad(lambda q: logqp.jax.solve(np.eye(2), q)[0, 0]))
            value, gradient = function(q)
            assert abs(value + q[0, 0]) < 1e-14
            assert gradient.dtype == jnp.float64
    finally:
        jax.config.update("jax_enable_x64", True)
