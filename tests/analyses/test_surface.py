from collections import Counter

import numpy as np
import pytest
from support import case, ioud_jacobians, ioud_onset, ioud_rates

import continuation as ct
from benchmarks import hidden_sheets
from continuation.surfaces.slices import Slices

CUBE = {"a": (-1, 1), "b": (-1, 1), "c": (-1, 1)}


def in_cube(result, sheet):
    return np.column_stack([window.fraction(sheet.parameters[window.name]) for window in result.windows])


def border(sheet):
    """The edges with one triangle. None may have more than two, and those two must run opposite ways."""
    edges = Counter(map(tuple, sheet.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()))
    assert max(edges.values()) == 1
    return np.array([edge for edge in edges if edge[::-1] not in edges], int).reshape(-1, 2)


def inner_border(result, sheet):
    """The vertices of the border's edges that lie on no side of the box."""
    edges = border(sheet)
    ends = in_cube(result, sheet)[edges]
    return np.unique(edges[~((ends < 1e-12).all(axis=1) | (ends > 1 - 1e-12).all(axis=1)).any(axis=1)])


def euler(sheet):
    faces = len(sheet.triangles)
    return len(np.unique(sheet.triangles)) - (3 * faces + len(border(sheet))) // 2 + faces


def area(result, sheet):
    a, b, c = in_cube(result, sheet)[sheet.triangles].transpose(1, 0, 2)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.fixture(scope="module", params=[(0, 0.05), (1e-5, 0.05, "log")], ids=["linear", "log"])
def opioid(request, ioud):
    result = ct.surface(ioud, {"delta": None, "epsilon": request.param, "beta": None})
    assert result.complete
    assert [sheet.kind for sheet in result.sheets] == ["branch-point", "fold"]
    return result


def test_every_vertex_is_a_fold(opioid, ioud):
    sheet = opioid.sheets[1]
    state, values = np.array(list(sheet.state.values())), {**ioud.parameters, **sheet.parameters}
    assert np.abs(ioud_rates(state, values) / (state + 1e-9)).max() < 1e-10
    assert np.abs(np.linalg.eigvals(ioud_jacobians(state, values))).min(axis=1).max() < 1e-10


def test_the_threshold_sheet_is_r0_equal_to_one(opioid):
    sheet = opioid.sheets[0]
    assert sheet.parameters["beta"] == pytest.approx(sheet.parameters["delta"] + 10841 / 278800, rel=1e-12)
    assert (euler(sheet), len(inner_border(opioid, sheet))) == (1, 0)


def test_the_fold_sheet_is_a_disc_that_ends_on_the_onset_curve(opioid):
    sheet = opioid.sheets[1]
    rim = inner_border(opioid, sheet)
    assert euler(sheet) == 1
    assert len(rim) > 4
    assert sheet.parameters["epsilon"][rim] == pytest.approx(
        ioud_onset(sheet.parameters["delta"][rim]), rel=1e-8, abs=0
    )
    assert not sheet.state["I"][rim].any()


def test_facets_lie_near_the_true_surface(opioid, ioud):
    """A line through each sampled facet, along the axis nearest its normal, meets a fold close by."""
    sheet = opioid.sheets[1]
    facets = in_cube(opioid, sheet)[sheet.triangles]
    normals = np.cross(facets[:, 1] - facets[:, 0], facets[:, 2] - facets[:, 0])
    sizes = np.linalg.norm(normals, axis=1)
    for k in [*np.argsort(sizes)[-10:], *np.random.default_rng(0).choice(len(facets), 30, p=sizes / sizes.sum())]:
        centre, axis = facets[k].mean(axis=0), np.argmax(np.abs(normals[k]))
        model = ioud.with_parameters({w.name: float(w.value(at)) for w, at in zip(opioid.windows, centre, strict=True)})
        window = opioid.windows[axis]
        near = np.maximum(window.value(centre[axis] + np.array([-1e-3, 1e-3])), 0)
        assert "fold" in [point.kind for point in ct.diagram(model, {window.name: near}).points]


@pytest.mark.parametrize(
    ("level", "sheets", "characteristic", "size"),
    [
        ("0.64 - a^2 - b^2 - c^2", 1, 2, 0.64 * np.pi),
        ("0.09 - (sqrt(a^2 + b^2) - 0.6)^2 - c^2", 1, 0, 0.18 * np.pi**2),
        ("c - 0.3", 1, 1, 1),
        ("a + b + c", 1, 1, 3 * np.sqrt(3) / 4),
        ("0.25 - a^2 - c^2", 1, 0, np.pi / 2),
        ("b^2 - 0.25", 2, 1, 1),
        ("c - 0.5*a^2 + 0.5*b^2", 1, 1, 1.2807893),
        ("1.44 - a^2 - b^2 - c^2", 1, -4, 0.72 * np.pi),
    ],
    ids=["sphere", "torus", "level", "slope", "tube", "two walls", "saddle", "sphere cut by six sides"],
)
def test_shapes(level, sheets, characteristic, size):
    result = ct.surface(ct.Model({"x": f"{level} - (x - 2)^2", "y": "a + b + c - y"}, dict.fromkeys("abc", 0)), CUBE)
    assert (result.problems, len(result.sheets)) == ((), sheets)
    for sheet in result.sheets:
        assert (euler(sheet), len(inner_border(result, sheet))) == (characteristic, 0)
        assert area(result, sheet) == pytest.approx(size, rel=5e-3)


def test_a_cusp_edge_is_part_of_one_sheet():
    result = ct.surface(ct.Model({"x": "a + (b + c/3)*(x - 2) - (x - 2)^3"}, dict.fromkeys("abc", 0)), CUBE)
    (sheet,) = result.sheets
    assert (result.problems, euler(sheet), len(inner_border(result, sheet))) == ((), 1, 0)
    a, b, c = (2 * in_cube(result, sheet)[sheet.triangles].mean(axis=1) - 1).T
    assert np.abs(np.abs(a) - 2 * (np.maximum(b + c / 3, 0) / 3) ** 1.5).max() < 2e-3


def test_a_hopf_sheet_ends_on_the_fold_sheet():
    """The Bogdanov–Takens normal form: Hopf points at a = 0 for b + c/2 < 0."""
    model = ct.Model({"x": "y", "y": "a + (b + c/2)*(x - 2) + (x - 2)^2 - (x - 2)*y"}, dict.fromkeys("abc", 0))
    result = ct.surface(model, CUBE)
    assert (result.problems, [sheet.kind for sheet in result.sheets]) == ((), ["fold", "hopf"])
    hopf = result.sheets[1]
    assert area(result, hopf) == pytest.approx(0.5, rel=1e-6)
    assert np.abs(hopf.parameters["b"] + hopf.parameters["c"] / 2)[inner_border(result, hopf)].max() < 1e-8


def test_three_kinds_of_sheet_together():
    result = ct.surface(case("saturated-sir"), {"w": (4, 9), "a": (3, 9), "xi": (0, 0.01)})
    assert result.complete
    assert {sheet.kind for sheet in result.sheets} == {"fold", "branch-point", "hopf"}
    assert all(euler(sheet) == 1 for sheet in result.sheets)


@pytest.mark.parametrize(
    ("kind", "seed"), [*(("fold", seed) for seed in range(6)), ("hopf", 4), ("hopf", 10), ("hopf", 158)]
)
def test_a_small_closed_sheet(kind, seed):
    """An island is found wherever it is, and a bubble wherever a line crosses it."""
    is_crossed, _, is_found, is_right = hidden_sheets.score(kind, seed)
    assert (is_found, is_right, is_crossed or kind == "fold") == (True, True, True)


def test_a_fold_sheet_through_a_face_does_not_slide_onto_its_branch_points():
    """x = 0 has pitchforks at a = 0, which solve the fold's equations too. The folds are at x² = s/2, a = −s²/4."""
    model = ct.Model({"x": "a*x + (b + c/4)*x^3 - x^5"}, dict.fromkeys("abc", 0))
    result = ct.surface(model, CUBE, max_step=0.05)
    assert result.complete
    for sheet in (sheet for sheet in result.sheets if sheet.kind == "fold"):
        strength = sheet.parameters["b"] + sheet.parameters["c"] / 4
        assert sheet.state["x"] ** 2 == pytest.approx(strength / 2, abs=1e-6)
        assert sheet.parameters["a"] == pytest.approx(-(strength**2) / 4, abs=1e-8)
    assert {sheet.kind for sheet in result.sheets} == {"fold", "branch-point"}


@pytest.mark.parametrize("name", ct.models())
def test_the_default_surface_of_a_catalogue_model_is_complete(name):
    model = ct.load(name)
    result = ct.surface(model, [key for key in model.ranges if key in model.parameters][:3])
    assert result.problems == ()
    for sheet in (sheet for sheet in result.sheets if sheet.kind == "fold"):  # a stray one lies on the branch points
        assert all(sheet.state[state].max() > 1e-6 for state in model.epidemic.infected)


def test_a_curve_that_is_born_between_two_slices_with_as_many_curves():
    box = {"beta1": (0.09364182, 0.4671462), "beta2": (0.10826826, 1.00873524), "alpha2": (0.09815038, 0.33598445)}
    assert ct.surface("suapr-thesis", box).problems == ()


def test_an_onset_that_depends_on_one_parameter_alone_is_an_edge_of_the_mesh():
    """The folds are at x = (b − 0.3)/2, and meet x = 0 all along b = 0.3."""
    model = ct.Model({"x": "x*(a + 0.9*c + (b - 0.3)*x - x^2)"}, dict.fromkeys("abc", 0), nonnegative=True)
    result = ct.surface(model, CUBE)
    (sheet,) = (sheet for sheet in result.sheets if sheet.kind == "fold")
    rim = inner_border(result, sheet)
    assert (result.problems, len(rim) > 10, sheet.state["x"][rim].any()) == ((), True, False)
    assert sheet.parameters["b"][rim] == pytest.approx(0.3, rel=1e-8)


def test_a_sheet_is_whole_though_no_guess_carries_a_curve_to_the_next_slice(monkeypatch):
    """The survey's lines cross only the middle of the ball."""
    monkeypatch.setattr(Slices, "_moved", lambda self, *_: self.points[:0])
    model = ct.Model({"x": "0.16 - a^2 - b^2 - c^2 - (x - 2)^2"}, dict.fromkeys("abc", 0))
    result = ct.surface(model, {"a": (-0.8, 1), "b": (-0.8, 1), "c": (-0.8, 1)})
    (sheet,) = result.sheets
    assert (result.problems, euler(sheet)) == ((), 2)
    assert area(result, sheet) == pytest.approx(4 * np.pi * (0.4 / 1.8) ** 2, rel=1e-2)


def test_two_thresholds_that_cross_on_a_slice():
    model = ct.Model(
        {"S": "0.02 - (b*I + r*J + 0.02)*S", "I": "b*S*I - (g + 1.02)*I", "J": "r*S*J + 0.05*I - (g + 0.02)*J"},
        {"b": 4, "r": 0.8, "g": 1},
        nonnegative=True,
    )
    assert ct.surface(model, {"g": (0, 3), "r": (0.27, 1.6), "b": (0, 12)}).problems == ()


@pytest.mark.parametrize(("failing", "is_complete"), [(slice(3, 4), True), (slice(None), False)], ids=["one", "all"])
def test_a_slice_on_which_a_curve_fails_is_moved_but_not_for_ever(monkeypatch, failing, is_complete):
    made, at = [], Slices.at
    monkeypatch.setattr(Slices, "at", lambda *arguments: made.extend(new := at(*arguments)) or new)
    monkeypatch.setattr(Slices, "problems", lambda _, slices: ["Failed." for s in slices if s in made[failing]])
    result = ct.surface(ct.Model({"x": "a + b + c - (x - 2)^2"}, dict.fromkeys("abc", 0)), CUBE)
    assert result.complete == is_complete
    assert area(result, result.sheets[0]) == pytest.approx(3 * np.sqrt(3) / 4, rel=5e-3)
