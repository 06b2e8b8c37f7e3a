"""Whatever runs out, the result is incomplete, and the end that it caused gets no meaning."""

import pytest
from orbits.known import BAUTIN, extended, rings

import continuation as ct
from continuation.orbits import cycle_set
from continuation.outcomes.ends import BUDGETS, BranchEnd, End, Evidence, StopReason

PLANE = ct.Model(**rings("p + q*s - s^2", "1", p=0, q=0))
PITCHFORK = extended(rings("1 - s", "1", p=1.25), z="z*(p - 1 - z^2)")


def incomplete(match, analysis, *arguments, **options):
    with pytest.warns(ct.IncompleteWarning, match=match):
        result = analysis(*arguments, **options)
    assert not result.complete
    return result


@pytest.mark.parametrize("cause", BUDGETS)
def test_no_evidence_explains_a_spent_budget(cause):
    end = BranchEnd(cause).explained(End.UNBOUNDED, Evidence.GROWTH_LAW)
    assert (end.cause, end.name in ("stalled", "underflow", "stopped"), end.is_complete) == (cause, True, False)


def test_a_stall_keeps_its_cause_when_it_is_explained():
    end = BranchEnd(StopReason.STALLED)
    explained = end.explained(End.WINDOW, Evidence.AT_EDGE)
    assert (end.is_complete, explained.is_complete, explained.cause) == (False, True, StopReason.STALLED)


@pytest.mark.parametrize(
    ("budget", "value", "words"),
    [
        ("arclength.tracer.MOST_POINTS", 10, "A branch could not be followed"),
        ("branches.curve_set.MOST_CURVES", 1, "Only the first 1 curves"),
        ("vector_field.faces.MOST_FACES", 1, "invariant faces"),
    ],
)
def test_the_budgets_of_equilibria(monkeypatch, budget, value, words):
    monkeypatch.setattr(f"continuation.{budget}", value)
    rivals = ct.Model({"x": "x*(p - x - 2*y)*(x - 3)", "y": "y*(1 - y - 2*x)"}, {"p": 1}, nonnegative=True)
    incomplete(words, ct.diagram, rivals, {"p": (0.1, 4)})


def test_the_equilibria_at_one_value():
    incomplete("over 200 equilibria|still finding", ct.equilibria, ct.Model({"x": "sin(x) - x/1000"}, {}))


def test_the_orbits_of_a_branch(monkeypatch):
    monkeypatch.setattr(cycle_set.CycleSet.__init__, "__defaults__", (cycle_set.Effort(intervals=50), None))
    result = incomplete("too many orbits", ct.diagram, BAUTIN, {"p": (-2, 1)}, cycles=True)
    assert "stalled" in result.cycle_branches[0].ends


def test_the_intervals_of_an_orbit_even_beside_the_edge(monkeypatch):
    """The period grows towards the edge, which is no reason to call the branch unbounded."""
    monkeypatch.setattr("continuation.collocation.orbit.MOST_INTERVALS", 100)
    selkov = ct.Model({"x": "p - x + x^2*y", "y": "0.5 - x^2*y"}, {"p": 0.1})
    result = incomplete("too fine a mesh", ct.diagram, selkov, {"p": (0, 0.3)}, cycles=True)
    assert result.cycle_branches[0].ends == ("hopf", "stalled") and "without bound" not in str(result)


def test_the_intervals_of_a_diagram(monkeypatch):
    monkeypatch.setattr(cycle_set.CycleSet.__init__, "__defaults__", (cycle_set.Effort(intervals=10), None))
    incomplete("too many branches", ct.diagram, PITCHFORK, {"p": (0.5, 2)}, cycles=True)


def test_the_branches_of_a_cascade(monkeypatch):
    monkeypatch.setattr(cycle_set, "MOST_BRANCHES", 2)
    rossler = ct.Model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - p)"}, {"p": 3})
    result = incomplete("too many branches", ct.diagram, rossler, {"p": (2, 4.15)}, cycles=True)
    assert [point.parameters["p"] for point in result.cycle_points][:2] == pytest.approx([2.8324, 3.8374], abs=1e-4)


def test_the_faces_that_are_simulated(monkeypatch):
    monkeypatch.setattr("continuation.orbits.simulated.simulations.MOST_SPACES", 1)
    incomplete("invariant faces", ct.cycles, PITCHFORK)


@pytest.mark.parametrize(
    ("budget", "value", "words"),
    [
        ("orbits.curves.MOST_INTERVALS", 2, "A curve of cycle folds could not be followed"),
        ("planes.cycle_curves.MOST_CURVES", 0, "too many curves"),
        ("planes.cycle_curves.MOST_INTERVALS", -1, "too many curves"),
    ],
)
def test_the_budgets_of_a_map(monkeypatch, budget, value, words):
    monkeypatch.setattr(f"continuation.{budget}", value)
    monkeypatch.setattr("continuation.planes.cycle_curves.LINES", 1)
    monkeypatch.setattr("continuation.planes.cycle_labels.MOST_LINES", 0)
    incomplete(words, ct.regions, PLANE, {"p": (-1, 0.5), "q": (-1, 1.5)}, cycles=True, max_step=0.002)


def test_the_slices_of_a_surface(monkeypatch):
    monkeypatch.setattr("continuation.surfaces.sheets.MOST_SLICES", 2)
    cusp = ct.Model({"x": "a + b*x - c*x^3"}, {"a": 0, "b": 1, "c": 1})
    incomplete("not resolved", ct.surface, cusp, {"a": (-1, 1), "b": (-1, 1), "c": (0.5, 2)})
