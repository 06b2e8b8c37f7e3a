"""Lines that are traced together must have what a whole diagram of each has, or ask for one."""

import itertools

import numpy as np
import pytest
from support import case

import continuation as ct
from continuation.results.windows import read_request
from continuation.survey.survey import Survey
from continuation.systems import EquilibriumSystem
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Faces

LEVELS = (0.01, 0.37, 0.71, 0.99)


def survey_of(model, vary):
    model, windows = read_request(model, vary, [2])
    dynamics = Dynamics(model, windows)
    survey = Survey(dynamics, Faces(dynamics, windows), windows)
    survey.draw(((axis, [level]) for axis, level in itertools.product((0, 1), LEVELS)), [LEVELS] * 2)
    return survey


@pytest.mark.parametrize(
    ("model", "vary"), [("ioud", ["epsilon", "beta"]), (case("saturated-sir"), {"w": (4, 9), "a": (3, 9)})]
)
def test_they_have_the_special_points_of_the_diagrams(model, vary):
    survey = survey_of(model, vary)
    assert (survey.check(), survey.diagrams) == (True, {})
    breaks = survey.breaks()
    assert sum(map(len, breaks.values())) > 5
    for line, values in breaks.items():
        diagram = survey.diagram(int(survey.lines.axes[line]), survey.lines.places[line])
        assert sorted(values) == pytest.approx([p.point[diagram.index] for p in diagram.specials], rel=1e-9)


def test_an_equilibrium_found_at_one_stop_is_handed_to_every_line(monkeypatch):
    from continuation.roots.finder import RootFinder

    search = RootFinder.search

    def poor(self, places, count, guesses=None, **options):
        """It finds the upper branch only at the first place, or from a guess."""
        roots = search(self, places, count, guesses, **options)
        is_guessed = np.isin(roots.places, guesses[1][guesses[0][:, 0] > 3]) if guesses else False
        return roots.picked((roots.points[:, 0] < 3) | (roots.places == 0) | is_guessed)

    monkeypatch.setattr(RootFinder, "search", poor)
    survey = survey_of(ct.Model({"x": "(x - a*b)*(x - 5 - a)"}, {"a": 0, "b": 0}), {"a": (0, 1), "b": (0, 1)})
    table = survey.lines.values(np.arange(8), np.full((8, 1), 0.5))
    assert (survey.diagrams, np.bincount(survey.lines.at(table).cells).tolist()) == ({}, [2] * 8)


@pytest.mark.parametrize(
    "rate", ["(x - 1 - a)*(2 - a - b - x)", "a - b - min(x, 2*x)", "1 - (a - b)*x"], ids=["crossing", "kink", "pole"]
)
def test_a_line_that_is_not_regular_gets_a_diagram(rate):
    survey = survey_of(ct.Model({"x": rate}, {"a": 0, "b": 0}), {"a": (0, 1), "b": (0, 1.1)})
    assert 2 <= len(survey.diagrams) <= 8
    assert not survey.lines.is_regular[list(survey.diagrams)].any()


@pytest.mark.parametrize("damage", ["branch", "stability"])
def test_the_samples_see_a_damaged_line(ioud, damage):
    survey = survey_of(ioud, {"epsilon": (0.01, 0.05), "beta": (0.1, 0.12)})
    batch = survey.lines._batch(1, EquilibriumSystem, (0, 1, 2, 3))
    if damage == "branch":
        batch.curve_groups[0] = batch.curve_groups[0].only(np.arange(4) > 0)
    else:
        batch.curve_groups[0].unstable[batch.curve_groups[0].curves == 0] = 2
    assert (survey.check(), len(survey.diagrams), survey.problems) == (False, 1, [])


def test_a_branch_that_no_stop_meets_is_found_from_its_invasion():
    """It exists only for 0.45 < a < 0.65."""
    model = ct.Model({"x": "x*(0.01 - (a - 0.55)^2 - x*(1 + b))"}, {"a": 0, "b": 0}, nonnegative=True)
    survey = survey_of(model, {"a": (0, 1), "b": (0, 1)})
    assert survey.diagrams == {}
    points = survey.lines.at(survey.lines.values(np.arange(4), np.full((4, 1), 0.55))).points
    assert len(points) == 8
    present = points[points[:, 0] > 0]
    assert present[:, 0] == pytest.approx(0.01 / (1 + present[:, 2]), rel=1e-4)
