from dataclasses import replace
from fractions import Fraction

import pytest
from support import case

import continuation as ct


def holds(point, name, exact):
    low, high = point.certificate.intervals[name]
    return point.certificate.proved and Fraction(low) <= exact <= Fraction(high) and high - low < 1e-11 * abs(exact)


def test_the_onset_and_the_threshold_are_enclosed(ioud):
    onset, fold = ct.certify(ct.critical(ioud, "epsilon"), time_limit=0.01).points  # no time for elimination
    delta = Fraction("0.0531")
    assert holds(onset, "epsilon", 444481 * delta / 897800000 + Fraction(101438381, 6105040000000))
    assert holds(ct.certify(ct.diagram(ioud, "beta")).points[1], "beta", delta + Fraction(10841, 278800))
    assert fold.certificate.proved


@pytest.mark.parametrize("model", [ct.load("ioud"), case("binding"), case("reactor"), case("pitchfork")], ids=repr)
def test_equilibria(model):
    found = ct.certify(ct.equilibria(model)).equilibria
    assert {item.certificate.proved for item in found} == {True}


def test_exp_and_log():
    (fold,) = ct.certify(
        ct.diagram(ct.Model({"x": "p + log(x) - x", "y": "exp(x) - y"}, {"p": 2}), {"p": (0, 3)})
    ).points
    assert holds(fold, "p", 1)
    assert holds(fold, "y", Fraction("2.71828182845904523536028747135"))
    points = ct.certify(ct.diagram(case("reactor"), {"Da": (0.01, 0.5)})).points
    assert [point.certificate.proved for point in points] == [True] * 4


@pytest.mark.parametrize("error", [1e-6, 0.1])
def test_a_wrong_point_is_unproved(ioud, error):
    result = ct.diagram(ioud, "beta")
    moved = tuple(
        replace(point, parameters={"beta": point.parameters["beta"] * (1 + error)}) for point in result.points
    )
    certified = ct.certify(replace(result, points=moved))
    assert [point.certificate.proved for point in certified.points] == [False, False]
    assert "0 of 2" in certified.notes[-1]


def test_a_double_root_is_unproved():
    (item,) = ct.certify(ct.equilibria(ct.Model({"x": "-x^2"}))).equilibria
    assert item.certificate.intervals == {"x": (0, 0)}  # on its own face, it is exact
    result = ct.certify(ct.equilibria(case("detached").with_parameters({"k1": 6})))
    assert [(item.stable, item.certificate.proved) for item in result.equilibria] == [(True, True), (False, False)]
