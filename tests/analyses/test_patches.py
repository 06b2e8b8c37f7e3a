"""Maps and surfaces of symmetric models, against closed forms and Newton's method from a grid of starts."""

import numpy as np
import pytest
import shapely.affinity

import continuation as ct
from benchmarks.symmetric import BOX, PLANE, Patches, faults_of_map, faults_of_surface
from continuation.planes.polygons import place_within
from continuation.results.windows import Window
from continuation.vector_field import Dynamics
from continuation.vector_field.group import find_group
from continuation.vector_field.subspaces import Subspaces

WINDOWS = [Window(name, *ends) for name, ends in PLANE.items()]


def pair(own, **options):
    """Two patches, from the equations of one with its own number as # and the other's as @."""
    equations = {
        f"{x}{k}": text.replace("#", str(k)).replace("@", str(1 - k)) for k in (0, 1) for x, text in own.items()
    }
    return ct.Model(equations, {"a": 1.5, "m": 0.05}, **options)


def order_of(model):
    return len(find_group(Dynamics(model, WINDOWS), WINDOWS) or [None])


@pytest.mark.parametrize(
    ("patches", "order"),
    [
        (Patches("all", 4), 24),
        (Patches("ring", 5, 2), 10),
        (Patches("star", 4), 6),
        (Patches("all", 3, spread=1e-9), 1),
    ],
    ids=str,
)
def test_the_group_is_that_of_the_coupling(patches, order):
    assert order_of(patches.model()) == order


def test_changes_of_sign_are_in_the_group():
    assert order_of(pair({"x": "a*x# - x#^3 + m*x@"})) == 4
    assert order_of(pair({"x": "a*x# - x#^3 + x#^2 + m*x@"})) == 2


@pytest.mark.parametrize(("second", "order"), [(1.0, 2), (2.0, 1)])
def test_patches_with_different_totals_are_not_exchanged(second, order):
    own = {"S": "I# - a*S#*(I# + m*I@)", "I": "a*S#*(I# + m*I@) - I#"}
    assert order_of(pair(own, initial={"S0": 0.9, "I0": 0.1, "S1": second - 0.1, "I1": 0.1})) == order


@pytest.mark.parametrize("users", [(0.2,) * 5, (0.1, 0.4, 0.3, 0.3, 0.4)])
def test_the_reduced_equations_have_each_eigenvalue_once(users):
    patches = Patches("ring", 5, 2)
    dynamics = Dynamics(patches.model(), WINDOWS)
    point, subspaces = dynamics.point.copy(), Subspaces.of(dynamics, WINDOWS)
    point[:10] = np.kron(users, [1, 0.1])
    subspaces.measure(point[None])
    subspace, point = subspaces.around(point)
    slopes = subspace.reduced(dynamics).jacobian(subspace.bare(point))
    parts = [(subspace.leaders, 1), *((block.slots, block.copies) for block in subspace.blocks)]
    found = np.concatenate([np.linalg.eigvals(slopes[np.ix_(own, own)]).repeat(copies) for own, copies in parts])
    expected = np.linalg.eigvals(patches.linearized(point[None, :10], 1.6, 0.02, 1.0)[1][0])
    assert np.sort(found.real) == pytest.approx(np.sort(expected.real))


@pytest.mark.parametrize("patches", [Patches("all", 4), Patches("star", 3, 2), Patches("all", 3, spread=1e-3)], ids=str)
def test_every_label_of_a_map_is_right(patches):
    result = ct.regions(patches.model(), PLANE)
    assert result.complete and max(region.stable for region in result.regions) == 2**patches.size
    assert not list(faults_of_map(patches, result, np.random.default_rng(0)))


def test_a_surface_has_each_image_of_each_sheet_once():
    patches = Patches("all", 3)
    result = ct.surface(patches.model(), BOX)
    assert result.complete and not list(faults_of_surface(patches, result, np.random.default_rng(0)))


def test_a_fold_curve_ends_at_a_cusp_where_a_pitchfork_changes_its_side():
    """With x = s ± y, the pitchfork is at a + 3s² = 2m, and its cubic term vanishes with 1 − 9s²/m."""
    result = ct.regions(pair({"x": "a*x# + x#^3 - 0.016 + m*(x@ - x#)"}), {"a": (0.05, 1), "m": (0.02, 0.4)})
    cusps = [p for p in result.points if p.kind == "cusp" and p.state["x0"] == p.state["x1"]]
    assert result.complete and len(cusps) == 1
    assert [*cusps[0].parameters.values(), cusps[0].state["x0"]] == pytest.approx([0.15, 0.09, 0.1], abs=1e-6)


def test_a_total_that_the_patches_share_does_not_break_their_symmetry():
    """Equal patches, each with a population of 1, fold where a·(1 + 4I)·(1 − I) = 1 has a double root."""
    new = "a*S#*I#*(1 + 4*I#)"
    own = {"S": f"I# - {new} + m*(S@ - S#)", "I": f"{new} - I# + m*(I@ - I#)"}
    model = pair(own, nonnegative=True, initial={"S0": 0.9, "I0": 0.1, "S1": 0.9, "I1": 0.1})
    result = ct.regions(model, {"a": (0.5, 1.2), "m": (0.01, 0.1)})
    (fold,) = (c for c in result.curves if c.kind == "fold" and np.allclose(c.state["I0"], c.state["I1"]))
    assert (order_of(model), result.complete, fold.parameters["a"]) == (2, True, pytest.approx(0.64))
    assert {region.stable for region in result.regions} == {1, 2, 4}


def test_two_equal_modes_that_cross_together_are_a_multiple_point():
    patches = Patches("all", 5, 2, alone=0.285, leaving=0.589)
    result = ct.diagram(patches.model().with_parameters({"a": 1.55037}), {"m": PLANE["m"]})
    points = [point for point in result.points if point.parameters["m"] == pytest.approx(0.01485278, rel=1e-6)]
    assert result.complete and [point.type for point in points] == ["multiple"] * 10  # two patches of five are low
    slopes = patches.linearized(np.array([list(points[0].state.values())]), 1.55037, points[0].parameters["m"], 1.0)[1]
    assert (np.abs(np.linalg.eigvals(slopes)) < 1e-9).sum() == 2


def test_a_sliver_is_labelled_where_it_is_widest():
    x = np.linspace(0, 1, 500)
    sliver = shapely.Polygon([*zip(x, 1e-6 + 2e-5 * x**8, strict=True), (1, 0), (0, 0)])
    turned = shapely.affinity.rotate(sliver, 40)
    assert turned.boundary.distance(shapely.Point(place_within(turned))) > 5e-6
    assert turned.boundary.distance(turned.point_on_surface()) < 1e-6
