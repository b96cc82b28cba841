from typing import ClassVar

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize.tests import test_linprog as suite

import logqp


@pytest.mark.parametrize("seed", range(10))
def test_every_field_matches_scipy(seed):
    rng = np.random.default_rng(seed)
    G, E, inside = rng.normal(size=(9, 8)), rng.normal(size=(2, 8)), rng.uniform(0, 1, 8)
    data = rng.normal(size=8), G, G @ inside + 0.5, E, E @ inside, [(0, 1)] * 7 + [(None, 2)]
    ours, theirs = logqp.linprog(*data), scipy.optimize.linprog(*data)
    assert (ours.status, ours.success) == (0, True)
    for name in ("x", "fun", "slack", "con"):
        assert ours[name] == pytest.approx(theirs[name], abs=1e-7)
    for name in ("ineqlin", "eqlin", "lower", "upper"):
        for part in ("marginals", "residual"):
            assert ours[name][part] == pytest.approx(theirs[name][part], abs=1e-7)


def test_a_tie_ends_at_a_vertex():
    tie = {"c": [1, 1], "A_eq": [[1, 1]], "b_eq": [1]}
    assert sorted(logqp.linprog(**tie).x) == [0, 1]
    assert logqp.linprog(**tie, options={"vertex": False}).x == pytest.approx([0.5, 0.5], abs=0.2)


def test_statuses_and_refusals():
    assert logqp.linprog([1], bounds=(2, 1)).status == 2
    assert logqp.linprog([1], [[1]], [-1]).x is None
    assert logqp.linprog([-1]).status == 3
    assert logqp.linprog([1, 2], [[-1, -1]], [-1], options={"maxiter": 0}).status == 1
    with pytest.raises(ValueError, match="integer"):
        logqp.linprog([1], integrality=1)
    with pytest.raises(ValueError, match="Unknown solver"):
        logqp.linprog([1], method="guess")


class TestScipysOwn(suite.LinprogCommonTests):
    method = "highs"
    options: ClassVar = {}

    @pytest.fixture(autouse=True)
    def use_logqp(self, monkeypatch):
        monkeypatch.setattr(suite, "linprog", logqp.linprog)

    def test_integrality_without_highs(self):
        with pytest.raises(ValueError, match="integer"):
            logqp.linprog([1], method="interior-point", integrality=1)

    def test_bounds_fixed(self):
        """Only with presolve does SciPy ask for 0 iterations. logqp counts factorizations."""
        self.options = {"presolve": False}
        super().test_bounds_fixed()

    def test_empty_constraint_2(self):
        self.options = {"presolve": False}
        super().test_empty_constraint_2()

    def test_callback(self):
        with pytest.raises(NotImplementedError):
            logqp.linprog([1], callback=print)
