from math import pi, sqrt

import numpy as np
import pytest
import shapely
from support import case, ioud_onset

import continuation as ct

SQUARE = {"a": (-1, 1), "b": (-1, 1)}


def plane(equations, windows=SQUARE, **options):
    result = ct.regions(ct.Model(equations, dict.fromkeys(windows, 0.1), **options), windows)
    assert result.complete
    return result


def shares(result):
    return sorted((region.label, region.share) for region in result.regions)


def points(result):
    return [
        (point.kind, pytest.approx(tuple(point.parameters.values()), rel=1e-8, abs=1e-9)) for point in result.points
    ]


def label_at(result, *at):
    rings = [[np.column_stack(list(ring.values())) for ring in (r.outline, *r.holes)] for r in result.regions]
    inside = [shapely.Polygon(outline, holes).contains(shapely.Point(at)) for outline, *holes in rings]
    assert sum(inside) == 1
    return result.regions[inside.index(True)].label


@pytest.mark.parametrize("epsilon", [(0, 0.05), (1e-6, 0.05, "log")])
def test_the_opioid_plane(ioud, epsilon):
    result = ct.regions(ioud, {"delta": None, "epsilon": epsilon})
    delta = 0.09 - 10841 / 278800
    assert points(result) == [("onset", (delta, ioud_onset(delta)))]
    assert len(result.regions) == 3
    labels = [label_at(result, *at) for at in [(0.03, 0.01), (0.0531, 1.1e-4), (0.0531, 0.9e-4), (0.08, 0.04)]]
    assert labels == ["endemic only", "bistable", "disease-free only", "disease-free only"]
    assert sum(region.share for region in result.regions) == pytest.approx(1, abs=1e-6)


def test_backward_is_not_bistable_where_the_upper_branch_is_unstable():
    """At w = 6 the Hopf point is at a = 5.006, R0 = 1 at 5.36, and the fold at 5.62."""
    result = ct.regions(case("saturated-sir"), {"w": (4, 9), "a": (3, 9)})
    labels = [label_at(result, 6, a) for a in (4.9, 5.2, 5.5)]
    assert labels == ["endemic only", "no stable equilibrium", "disease-free only"]


def test_the_budworm_cusp():
    result = plane({"x": "r*x*(1 - x/k) - x^2/(1 + x^2)"}, {"k": (1, 20), "r": (0.05, 0.9)}, nonnegative=True)
    assert points(result) == [("cusp", (3 * sqrt(3), 3 * sqrt(3) / 8))]
    assert [label for label, _ in shares(result)] == ["1 stable state", "2 stable states"]


def test_a_closed_curve_far_from_the_present_values_makes_a_hole():
    result = plane({"x": "0.09 - (a + 0.5)^2 - (b + 0.4)^2 - (x - 2)^2"})
    assert [curve.ends for curve in result.curves] == [("closed", "closed")]
    inside = pytest.approx(0.09 * pi / 4, rel=1e-4)
    assert shares(result) == [
        ("1 stable state", inside),
        ("no stable equilibrium", pytest.approx(1 - 0.09 * pi / 4, rel=1e-4)),
    ]


def test_a_generalized_hopf_point():
    growth = "(a + (b - 0.2)*(x^2 + y^2))"
    assert points(plane({"x": f"{growth}*x - y", "y": f"x + {growth}*y"})) == [("generalized-hopf", (0, 0.2))]


@pytest.mark.parametrize("nonnegative", [True, False])
def test_a_fold_curve_meets_a_face_in_an_onset_not_a_cusp(nonnegative):
    assert points(plane({"x": "x*(a + (b - 0.2)*x - x^2)"}, nonnegative=nonnegative)) == [("onset", (0, 0.2))]


def test_a_curve_of_pitchforks_inside_a_face():
    """The symmetric state u solves a = b·u·(1 + u²), and splits at u = 1."""
    result = plane({"u": "a/(1 + v^2) - b*u", "v": "a/(1 + u^2) - b*v"}, {"a": (0, 4), "b": (1, 2)}, nonnegative=True)
    (curve,) = result.curves
    assert curve.kind == "branch-point"
    assert curve.parameters["a"] == pytest.approx(2 * curve.parameters["b"], rel=1e-10)
    assert shares(result) == [("1 stable state", pytest.approx(0.75)), ("2 stable states", pytest.approx(0.25))]


def test_a_window_on_whose_edge_the_population_vanishes(ioud):
    result = ct.regions(ioud, {"Lambda": (0, 7500), "beta": (0, 0.27)})
    assert (result.complete, {region.label for region in result.regions}) == (
        True,
        {"disease-free only", "bistable", "endemic only"},
    )
    # Λ sets the population's size, and so acts only through the product εΛ.
    assert result.points[0].parameters["Lambda"] == pytest.approx(2500 * 4.29041547e-05 / 0.0313, rel=1e-7)


def test_two_strains_that_exclude_each_other_have_no_onset():
    """The strain with the larger number wins. Where the two are equal, the quadratic coefficient is zero throughout."""
    rates = {"x": "1 - x - (b*v + c*w)*x", "v": "b*v*x - 3*v", "w": "c*w*x - 5*w"}
    plane = ct.regions(
        ct.Model(rates, {"b": 8, "c": 9}, epidemic={"infected": ["v", "w"]}), {"b": (1, 25), "c": (1, 25)}
    )
    assert (plane.problems, plane.points) == ((), ())
    assert sorted(region.strains for region in plane.regions) == [(), ("v",), ("w",)]


def test_a_degenerate_curve_stays_in_its_window():
    """At A = 1 the two upper states of each patch merge, so several curves coincide."""
    patches = ct.Model(
        {"x": "x*(x - A)*(1 - x) + D*(y - x)", "y": "y*(y - A)*(1 - y) + D*(x - y)"},
        {"A": 0.3, "D": 0.01},
        nonnegative=True,
    )
    result = ct.regions(patches, {"D": (0.00145678, 0.0686445, "log"), "A": (0.0437034, 2.0593362, "log")})
    assert {region.stable for region in result.regions} == {2, 4}
    assert max(curve.parameters["D"].max() for curve in result.curves) <= 0.0686445 * (1 + 1e-9)
