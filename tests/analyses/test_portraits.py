import csv
import subprocess
import sys

import numpy as np
import pytest
import shapely
from orbits.known import BAUTIN

import continuation as ct
from continuation.analyses.attractors import with_attractors
from continuation.basins import picture
from continuation.basins.plane import Plane
from continuation.results.portrait import NoBasin, pixel_centres
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plot import describe, figure_of
from continuation.views.figures.saving import render

WELLS = ct.Model({"x": "x - x^3", "y": "-y"})
SIR = {"S": "-3*S*I + w*R", "I": "3*S*I - I", "R": "I - w*R"}
CLOSED = ct.Model(SIR, {"w": 0.5}, initial={"S": 0.99, "I": 0.01, "R": 0}, epidemic={"infected": ["I"]})
# The border is the plane x + y + z = 0, whose sum is u with u' = u − u³.
TILTED = ct.Model({"x": "u - u^3 + y + z", "y": "-y", "z": "-z"}, definitions={"u": "x + y + z"}, initial={"z": 0.5})


@pytest.fixture(scope="module")
def wells():
    return ct.portrait(WELLS)


def points(result, kind):
    return np.hstack([[curve.x, curve.y] for curve in result.curves if curve.kind == kind])


def grid(result):
    return np.meshgrid(*pixel_centres(result.windows, len(result.pixels)))


def reached(result, name):
    """The value of a state on each pixel's attractor."""
    assert result.complete and result.pixels.min() >= 0
    return np.array([basin.attractor.state[name] for basin in result.basins])[result.pixels]


def test_two_wells(wells):
    assert [item.type for item in wells.equilibria] == ["stable node", "saddle", "stable node"]
    assert wells.pixels.shape == (200, 200)
    assert reached(wells, "x") == pytest.approx(np.sign(grid(wells)[0]))
    assert set(points(wells, "x nullcline")[0].round(6)) == {-1, 0, 1}
    assert points(wells, "y nullcline")[1] == pytest.approx(0, abs=1e-6)
    (x, y), (along, across) = points(wells, "stable manifold"), points(wells, "unstable manifold")
    assert (abs(x).max(), abs(across).max(), abs(along).max()) == pytest.approx((0, 0, 1), abs=1e-3)
    assert (y.min(), y.max()) == pytest.approx((wells.windows[1].low, wells.windows[1].high), rel=0.02)
    assert all(abs(c.y[0]) > abs(c.y[-1]) for c in wells.curves if c.kind == "stable manifold")
    x, y, across, up = wells.directions.T
    assert (across, up) == (pytest.approx(x - x**3), pytest.approx(-y))
    for curve in (curve for curve in wells.curves if curve.kind == "trajectory"):
        x, y = curve.x[abs(curve.y) > 0.05], curve.y[abs(curve.y) > 0.05]
        assert (1 - x**-2) / y**2 == pytest.approx((1 - x[:1] ** -2).sum() / (y[:1] ** 2).sum(), rel=1e-3, abs=1e-3)


def test_an_unstable_cycle_is_the_border():
    result = ct.portrait(BAUTIN)  # its cycles have r² = ½ and 3/2
    assert "Found 1 stable focus, 1 stable cycle and 1 unstable cycle." in result.sentences()
    assert np.hypot(*points(result, "unstable cycle")) ** 2 == pytest.approx(0.5, rel=1e-4)
    assert (result.pixels == (np.hypot(*grid(result)) ** 2 > 0.5)).all()


def test_equal_competitors_are_parted_by_the_diagonal():
    result = ct.portrait(
        ct.Model({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}, nonnegative=True), y={"y": (0, 1.1)}
    )
    x, y = grid(result)
    assert (reached(result, "x") == pytest.approx(1.0 * (x > y))) and (x != y).all()
    assert np.subtract(*points(result, "stable manifold")) == pytest.approx(0, abs=1e-5)
    x, y = points(result, "x nullcline")
    assert (x * (1 - x - 2 * y) == pytest.approx(0, abs=1e-6)) and (x == 0).any()


def test_a_pole_is_no_nullcline():
    result = ct.portrait(ct.Model({"x": "1/(x - 0.31) - y", "y": "x - y"}))
    x, y = points(result, "x nullcline")
    assert (x - 0.31) * y == pytest.approx(1, rel=1e-5)


def test_an_angle_is_drawn_at_each_turn():
    result = ct.portrait(ct.Model({"a": "v", "v": "-sin(a) - v"}), x={"a": (-7, 10)})
    places = {mark.name: sorted(mark.columns[0] / np.pi) for mark in describe(result).markers}
    assert places == {"stable focus": pytest.approx([-2, 0, 2]), "saddle": pytest.approx([-1, 1, 3])}
    assert result.basins[0].share == 1


def test_a_conserved_total_leaves_a_triangle():
    result = ct.portrait(CLOSED)
    assert (result.is_plane, [(w.name, w.low, w.high) for w in result.windows]) == (True, [("S", 0, 1), ("I", 0, 1)])
    total = np.add(*grid(result))
    assert (result.pixels[total > 1.001] == NoBasin.NO_START).all() and not result.pixels[total < 0.999].any()
    s, i = points(result, "x nullcline")
    assert 3 * s * i == pytest.approx(0.5 * (1 - s - i), abs=1e-6)


def test_a_continuum_of_equilibria_still_has_its_flow():
    result = ct.portrait(CLOSED.with_parameters({"w": 0}))
    first = next(curve for curve in result.curves if curve.kind == "trajectory")
    assert first.x + first.y - np.log(first.x) / 3 == pytest.approx(1 - np.log(0.99) / 3, abs=1e-5)
    assert ("continuum" in result.sentences()[1], result.basins, describe(result).areas) == (True, (), [])


def test_more_dimensions_give_a_plane_of_initial_values():
    result = ct.portrait(TILTED, x={"x": (-2, 2.01)}, y={"y": (-1, 1)})
    assert reached(result, "x") == pytest.approx(np.sign(np.add(*grid(result)) + 0.5))
    assert "plane of initial values" in result.sentences()[0] and "through z = 0.5" in result.sentences()[0]
    (border,) = (stroke for stroke in describe(result).strokes if stroke.name == "border of a basin")
    assert np.nanmax(abs(np.add(*border.columns) + 0.5)) < 0.02  # a pixel
    far = ct.portrait(TILTED, x={"x": (-2, 2)}, y={"y": (-1, 1)}, start={"z": 5})
    assert far.notes[0].endswith("with x = -1. For a plane through it, add --start z=0.")


def test_a_thin_basin_gets_an_axis_that_shows_it(run, tmp_path):
    status, printed, _ = run("portrait", "ioud", "--start", "T=0,R=0", "--out", tmp_path, "--format", "svg")
    result = ct.load_result(tmp_path / "portrait-S-I.json")
    assert (status, result.windows[1].linear_below, result.sentences()[2] in printed) == (0, 1, True)
    rows = list(csv.DictReader((tmp_path / "portrait-S-I-pixels.csv").read_text().splitlines()))
    safe, lost = ([float(row["I"]) for row in rows if row["basin"] == k] for k in "01")
    assert 6.4 < max(safe) < 6.88 < min(lost) < 7.4
    tops = [max(trace["y"]) for trace in as_plotly(describe(result))["data"] if trace.get("fill")]
    assert sorted(tops) == pytest.approx(np.arcsinh([6.88, result.windows[1].high]), abs=0.06)


def test_a_wrong_border_is_caught(wells, monkeypatch):
    _, plane = with_attractors(WELLS, lambda basins: Plane(basins, wells.windows, np.zeros(2)))
    moved = np.hstack([wells.pixels[:, 3:], wells.pixels[:, -3:]])
    assert not len(picture.wrong_pixels(plane, wells.pixels))
    monkeypatch.setattr(picture._Runs, "refined", lambda *_: moved)
    with pytest.warns(ct.IncompleteWarning, match="ends elsewhere than the shading says"):
        ct.portrait(WELLS)


def test_runs_that_never_settle_are_a_gap(monkeypatch):
    monkeypatch.setattr("continuation.basins.basins.PATIENT_WORK", 1e5)
    with pytest.warns(ct.IncompleteWarning, match="reached no equilibrium and no cycle"):
        result = ct.portrait(ct.Model({"x": "y", "y": "-x"}))
    assert (result.pixels == NoBasin.UNSETTLED).all() and result.equilibria[0].type == "non-hyperbolic equilibrium"


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (ct.Model({"x": "x - x^3"}), {}, "`tipping`.*`diagram`"),
        (WELLS, {"x": "z"}, 'unknown state "z"'),
        (WELLS, {"x": "y", "y": "y"}, "both axes"),
        (WELLS, {"x": {"x": (2, 1)}}, "reversed"),
        (WELLS, {"x": ("x", 0, 1)}, "is one state"),
        (CLOSED, {"x": {"S": (2, 3)}}, "no run can start"),
        (CLOSED, {"start": {"I": -1}}, "outside that state's bounds"),
        (CLOSED, {"start": {"I": 2}}, "must keep the total"),
        (
            ct.Model({"u": "v - u", "v": "u - v", "w": "u - w"}, initial={"u": 1, "v": 0}),
            {"x": "u", "y": "v"},
            "ties u to v",
        ),
    ],
)
def test_bad_input(model, options, words):
    with pytest.raises(ct.InputError, match=words):
        ct.portrait(model, **options)


def test_the_four_regions_of_bogdanov_and_takens(tmp_path):
    """With this sign the cycle repels, so a map of attractors has no region for it."""
    model = ct.Model({"x": "y", "y": "a + b*x + x^2 + x*y"}, {"a": -0.1, "b": -0.5})
    result = ct.regions(model, {"a": (-0.1, 0.1), "b": (-0.5, 0.2)}, portraits=True)
    result = ct.load_result(result.save(tmp_path / "map.json"))

    def portrait_at(a, b):
        (region,) = (
            r
            for r in result.regions
            if shapely.Polygon(zip(*r.outline.values(), strict=True)).contains(shapely.Point(a, b))
        )
        found = result.portraits[region.number - 1]
        return sorted(item.type.split()[0] for item in found.equilibria), [cycle.stable for cycle in found.cycles]

    assert (result.complete, len(result.regions), len(result.portraits)) == (True, 4, 4)
    assert portrait_at(0.05, -0.4) == ([], [])  # the fold is at a = b²/4
    assert portrait_at(0.03, -0.4) == (["saddle", "unstable"], [])  # the Hopf point at a = 0
    assert portrait_at(-0.03, -0.4) == (["saddle", "stable"], [False])  # and the homoclinic orbit near −6b²/25
    assert portrait_at(-0.045, -0.4) == (["saddle", "stable"], [])
    figure = figure_of(result)
    assert render(figure, "pdf").startswith(b"%PDF")
    assert [ax.get_title("left")[:1] for ax in figure.axes] == ["", "1", "2", "3", "4"]


def test_a_plain_map_loads_none_of_this():
    code = "import sys, continuation as ct; ct.regions; print([m for m in sys.modules if 'portrait' in m])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
