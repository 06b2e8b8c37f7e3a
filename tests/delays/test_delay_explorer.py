"""The explorer's panels answer for the delay equation, and never for the same model at rest."""

import numpy as np
import pytest

import continuation as ct
from continuation.errors import InputError
from continuation.views.explorer.courses import from_point
from continuation.views.explorer.origin import Origin
from continuation.views.explorer.portraits import portrait_in
from continuation.views.explorer.stable_states import stable_cycles, stable_equilibria
from continuation.views.explorer.workbench import Workbench


@pytest.fixture(scope="module")
def bench():
    """The delayed logistic equation, past its Hopf point at τ = π/2. At rest, x = 1 is always stable."""
    rates = {"x": "x*(1 - x(t - tau))", "y": "x - y"}
    model = ct.Model(rates, {"tau": 1.7}, initial={"x": 0.5, "y": 0.5}, ranges={"tau": [1, 1.8]}, nonnegative=True)
    return Workbench(Origin(model))


def test_the_diagram_has_the_hopf_point(bench):
    assert [point.parameters["tau"] for point in bench.diagram(bench.first)[0].points] == pytest.approx([np.pi / 2])


def test_runs_settle_only_before_it(bench):
    assert from_point(bench, bench.first, 1.0, 0.5).sentence.endswith("settles at x = 1.")
    assert "still oscillates" in from_point(bench, bench.first, 1.7, 0.5).sentence


def test_no_portrait_is_drawn(bench):
    with pytest.raises(InputError, match="not available for a model with delays"):
        portrait_in(bench, bench.first)


def test_only_a_cycle_is_stable_beyond_it(bench):
    assert not stable_equilibria(bench, bench.first).rows
    assert len(stable_cycles(bench, bench.first).rows) == 1
