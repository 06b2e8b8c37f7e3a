"""A diagram, a map, `cycles` and a simulation say the same at the same values."""

import numpy as np
import pytest
import shapely
from orbits.known import extended, rings

import continuation as ct
from benchmarks.demos.catalogue import DEMOS

# Cycles at s = 1 ± √(1 + p), which fold at p = −1. They are all saddles where g > 0.
MODEL = extended(rings("p + 2*s - s^2", "1 + s/2", p=-0.75, g=-0.5), z="g*z + x")
ALONG_P = (-1.5, -0.25)  # the Hopf point lies outside


@pytest.mark.parametrize("g", [-0.5, 0.5])
def test_a_diagram_has_the_cycles_of_its_values(g):
    model = MODEL.with_parameters({"g": g})
    periods = [4 * np.pi / (2 + s) for s in (1.5, 0.5)]
    assert [(cycle.period, cycle.stable) for cycle in ct.cycles(model).cycles] == [
        (pytest.approx(periods[0]), g < 0),
        (pytest.approx(periods[1]), False),
    ]
    (branch,) = ct.diagram(model, {"p": ALONG_P}, cycles=True).cycle_branches
    rows = np.flatnonzero(np.diff(branch.parameters["p"] > -0.75))
    rows = rows[np.argsort(branch.period[rows])]
    assert branch.period[rows] == pytest.approx(periods, rel=0.02) and branch.stable[rows].tolist() == [g < 0, False]


def test_a_map_has_the_folds_of_saddle_cycles_that_its_diagrams_have():
    (curve,) = ct.regions(MODEL, {"p": ALONG_P, "g": (0.2, 0.6)}, cycles=True).curves
    assert curve.kind == "cycle-fold" and curve.parameters["p"] == pytest.approx(-1, abs=1e-6)


def test_a_simulation_ends_on_the_cycle_that_a_map_counts():
    regions = ct.regions(MODEL, {"p": ALONG_P, "g": (-0.6, -0.2)}, cycles=True).regions
    (here,) = (
        region
        for region in regions
        if shapely.contains_xy(shapely.Polygon(zip(*region.outline.values(), strict=True)), -0.75, -0.5)
    )
    state = ct.simulate(MODEL, (0, 100), start={"x": 2, "y": 0, "z": 0}).runs[0].state
    assert here.stable_cycles == 1 and state["x"][-1] ** 2 + state["y"][-1] ** 2 == pytest.approx(1.5, rel=1e-5)


def test_an_unstable_cycle_does_not_account_for_a_run():
    """Under a fast stimulus the membrane still fires at its own pace, some thirteen periods apart."""
    result = ct.cycles(DEMOS["frc"].model().with_parameters({"omega": 99.73}))
    assert result.complete and "stays on a torus" in str(result)
