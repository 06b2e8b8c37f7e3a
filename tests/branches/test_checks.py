"""Each check must notice damage to a right result, and the result must then be mended, or say that it is incomplete."""

from dataclasses import replace

import numpy as np
import pytest
from support import case

import continuation as ct
from continuation.branches.branches import trace_branches
from continuation.branches.special_points import SpecialPoint
from continuation.planes.curves import trace_curves
from continuation.planes.labels import label_regions
from continuation.results.windows import Window, read_request
from continuation.surfaces.box import mesh_box
from continuation.surfaces.meshing import GRID
from continuation.survey.survey import Survey
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Faces

CUSP = ct.Model({"x": "a + b*x - c*x^3"}, {"a": 0, "b": 1, "c": 1})
WINDOWS = [Window("a", -1, 1), Window("b", -1, 2), Window("c", 1, 2)]


def branches(model, vary):
    model, windows = read_request(model, vary, [1])
    return trace_branches(Dynamics(model, windows), windows[0], 0.02)


def failing(found):
    checks = found.checks()
    return {name for name in ("bookkeeping", "index", "samples", "flow") if any(getattr(checks, name)())}


def drop_branch(found, path):
    found.paths.remove(path)
    found.specials = [special for special in found.specials if special not in found._found[path]]
    del found._found[path]


@pytest.mark.parametrize("kind", ["fold", "branch-point", "hopf"])
def test_bookkeeping_misses_a_point(kind):
    found = branches("suapr-thesis", "beta1")
    assert not failing(found)
    found.specials = [special for special in found.specials if special.kind != kind]
    assert "bookkeeping" in failing(found)
    assert found.verify() == []
    assert [special.kind for special in found.specials] == ["fold", "branch-point", "hopf"]


def test_bookkeeping_rejects_an_invented_point(ioud):
    found = branches(ioud, "beta")
    path = found.paths[-1]
    found.specials.append(SpecialPoint("fold", path.at(np.array([0.1]))[0][0], path.tracer.face))
    (failure,) = found.checks().bookkeeping()
    assert str(failure.gap).startswith("No eigenvalue crosses at the fold")


def test_three_checks_miss_the_endemic_branch(ioud):
    found = branches(ioud, "beta")
    drop_branch(found, found.paths[-1])
    assert failing(found) == {"index", "samples", "flow"}
    assert found.verify() == []
    assert [special.point[found.index] for special in found.folds()] == pytest.approx([0.0714877468489375])


def test_the_index_misses_a_branch_that_crosses_inside():
    found = branches(ct.Model({"x": "(x - 1 - p)*(3 - 2*p - x)"}, {"p": 0}), {"p": (0, 2)})
    found.paths.pop()
    assert "index" in failing(found)


def test_samples_miss_an_unstable_branch_and_count_a_doubled_one():
    found = branches(ct.Model({"x": "(x - p)*(x - p - 5)"}, {"p": 0}), {"p": (1, 2)})
    unstable = next(path for path in found.paths if not path.stable.any())
    drop_branch(found, unstable)
    assert failing(found) == {"samples"}
    assert (found.verify(), len(found.paths)) == ([], 2)
    found.paths.append(twin := replace(found.paths[0]))
    found._found[twin] = []
    assert failing(found) == {"samples"}
    assert (found.verify(), len(found.paths)) == ([], 2)


def test_samples_see_wrong_stability(ioud):
    found = branches(ioud, {"beta": (0.05, 0.06)})
    found.paths[0].unstable[:] = 2
    assert failing(found) == {"samples"}


def test_what_cannot_be_mended_is_reported_with_its_place(monkeypatch):
    monkeypatch.setattr("continuation.branches.special_points.frequencies_at", lambda *_: [])
    with pytest.warns(ct.IncompleteWarning, match="Stability changes near p = 2, x = 1"):
        result = ct.diagram(ct.Model({"x": "1 - (p + 1)*x + x^2*y", "y": "p*x - x^2*y"}, {"p": 1}), {"p": (1, 3)})
    assert not result.complete


def test_labels_miss_a_curve_and_mend_it():
    found = trace_curves(Dynamics(CUSP, WINDOWS[:2]), WINDOWS[:2], 0.02)
    labels = label_regions(found, {})
    assert (list(labels.lines()), list(labels.samples())) == ([], [])
    found.paths.clear()
    labels.shapes = labels.label(32)
    assert len(labels.shapes) == 1
    assert list(labels.lines())
    assert list(labels.samples())
    mended = label_regions(found, {})
    assert (sorted(shape.label.stable for shape in mended.shapes), mended.problems) == ([1, 2], [])


def test_a_map_with_a_missing_border_says_where(monkeypatch):
    monkeypatch.setattr("continuation.planes.borders.BorderSeeds.on", lambda *_: {})
    with pytest.warns(ct.IncompleteWarning, match="At v = .* the label should be"):
        assert not ct.regions(case("shapes/overflow"), {"v": (0.1, 2), "V": (0.5, 3)}).complete


def test_a_surface_misses_a_sheet_and_mends_it():
    dynamics = Dynamics(CUSP, WINDOWS)
    survey = Survey(dynamics, Faces(dynamics, WINDOWS), WINDOWS)
    survey.draw([(0, (0.9, level)) for level in GRID], [GRID] * 3)
    box = mesh_box(dynamics, survey, WINDOWS, 0.05)
    assert not list(box.missing_points())
    box.meshes.clear()
    assert list(box.missing_points())
    box.verify()
    x, a, b, c = np.vstack([item.points for item in box.meshes])[:, :4].T
    assert np.concatenate([b, a]) == pytest.approx(np.concatenate([3 * c * x**2, -2 * c * x**3]), abs=1e-8)
    assert (box.problems, list(box.missing_points())) == ([], [])
