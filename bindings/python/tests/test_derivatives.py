import numpy as np
import pytest
import scipy.sparse as sp

import logqp

TIGHT = {"eps_abs": 1e-11, "eps_rel": 1e-11, "polish": True}
FORMS = {
    "dense": np.array,
    "upper": np.triu,
    "csr": sp.csr_matrix,
    "lower coo": lambda M: sp.tril(M, format="coo"),
}


def direction(data, rng):
    change = {name: rng.normal(size=np.shape(value)) for name, value in data.items()}
    change["P"] = change["P"] + change["P"].T
    for name in "PA":
        change[name] = change[name] * (sp.coo_array(data[name]).toarray() != 0)
    change["u"][0], change["ub"][2] = change["l"][0], change["lb"][2]
    return change


def point(result):
    return np.hstack([result.x, result.y, result.z])


@pytest.mark.parametrize("backend", ["auto", "dense", "sparse"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(4))
def test_jvp_and_vjp_match_differences_and_each_other(random_qp, backend, form, seed):
    rng, data, sign = np.random.default_rng(seed), random_qp(seed), (-1) ** seed
    data |= {
        "P": FORMS[form](sign * data["P"]),
        "A": data["A"] if form == "dense" else sp.csc_array(data["A"]),
    }
    change, options = direction(data, rng), {"maximize": sign < 0, "backend": backend}
    solver = logqp.Solver(**data, **options)
    assert solver.solve().status == "optimal"
    tangent = solver.jvp(**change)
    moved = [{name: data[name] + h * change[name] for name in data} for h in (1e-6, -1e-6)]
    ahead, behind = (point(logqp.solve(**each, **options, **TIGHT)) for each in moved)
    assert point(tangent) == pytest.approx((ahead - behind) / 2e-6, rel=1e-4, abs=1e-4)

    seeds = [rng.normal(size=part.size) for part in tangent]
    gradients = solver.vjp(*seeds)
    total = sum((sp.coo_array(gradients[name]).toarray() * change[name]).sum() for name in data)
    assert total == pytest.approx(np.hstack(seeds) @ point(tangent), rel=1e-8)
    assert type(gradients.P) is type(data["P"]) and type(gradients.A) is type(data["A"])
    assert form != "dense" or np.array_equal(gradients.P, gradients.P.T)


def test_smoothing_halves_a_kink():
    solver = logqp.Solver([[1.0]], [0.0], lb=0)
    solver.solve()
    for mu in (1e-8, 1e-3, 10):
        assert solver.jvp(q=[1], smoothing=mu).x == pytest.approx([-0.5])
        assert solver.vjp(x=[1], smoothing=mu).q == pytest.approx([-0.5])
    assert solver.vjp(x=[1]).q[0] in (pytest.approx(0), pytest.approx(-1))


def test_no_optimum_is_an_error():
    solver = logqp.Solver([[1.0]], [0.0], [[1.0]], [2.0], ub=1)
    with pytest.raises(ValueError, match="not optimal"):
        solver.vjp(x=[1])
    solver.update(l=[0.5])
    solver.solve()
    assert solver.vjp(x=[1]).l == pytest.approx([1])
    solver.update(q=[1.0])
    with pytest.raises(ValueError, match="changed"):
        solver.jvp(q=[1])
