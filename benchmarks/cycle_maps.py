"""Cycles in two parameters: a curve of folds beside AUTO-07p's, and a whole map."""

import functools
import tempfile
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import continuation as ct
from benchmarks import auto
from benchmarks.orbits import AUTO_STEP, CONSTANTS, FOLD, INTERVALS, MODEL, WINDOW, AutoCycles
from benchmarks.timing import medians, show, show_seconds
from continuation.compiled.arrays import Matrix
from continuation.orbits.curves import curve_through
from continuation.planes.cycle_lines import CycleLine, Plane
from continuation.results.windows import Window
from continuation.roots.finder import RootFinder
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Faces

CONDUCTANCES = 25, 45  # the window of g_K
STEP, AUTO_CURVE_STEP, AUTO_POINTS = 1e-3, 0.02, 400  # both steps are about as long
SAME_CURVE = 1e-5  # in I; beyond this a run is wrong, and its time means nothing
THESIS = {"beta1": (0.1, 0.5), "beta2": (0.1, 1)}


def maps() -> None:
    _curve_of_folds(ct.load(MODEL))
    whole = functools.partial(ct.regions, "suapr-thesis", THESIS, cycles=True)
    if not whole().complete:
        raise SystemExit("suapr-thesis: the map with cycles is incomplete.")
    show_seconds("The suapr-thesis map in β1 and β2, with cycles", medians(whole, rounds=3)[0], 20)


def _curve_of_folds(model: ct.Model) -> None:
    """Both start from the lowest fold of the Hodgkin–Huxley model, at its usual g_K."""
    windows = Window("I", *WINDOW), Window("g_K", *CONDUCTANCES)
    faces = Faces(dynamics := Dynamics(model, windows), windows)
    finder = RootFinder(dynamics, faces, windows)
    roots = finder.at_places(finder.places(np.array([[value, model.parameters["g_K"]] for value in WINDOW]))).points
    plane = Plane(dynamics, faces, windows, roots, None)
    line = CycleLine(plane, 0, float(windows[1].fraction(model.parameters["g_K"])))
    fold = next(point for point in line.cycles.trace_all().points if point.kind == "cycle-fold")

    def ours() -> Matrix:
        curve = curve_through(plane.space(fold.orbit.space), fold, 0, STEP, np.empty((0, 2)))
        if curve is None or {end.name for end in curve.ends} != {"window"}:
            raise SystemExit("Hodgkin–Huxley: the curve of folds does not cross the window.")
        return curve.rows.parameters

    values, work = ours(), "A curve of cycle folds"
    if not auto.available():
        print(auto.MISSING)
        show(work, f"{1e3 * medians(ours)[0] / len(values):.2f} ms a point")
        return
    with tempfile.TemporaryDirectory() as folder:
        program, run = _at_fold(AutoCycles(model, Path(folder) / "auto", ("I", "g_K")))
        own, start, long = medians(ours, *(functools.partial(run, NMX=count) for count in (2, AUTO_POINTS)))
        rows = np.array(program.points())
    conductances, first = np.unique(values[:, 1].round(4), return_index=True)
    inside = rows[(rows[:, -2] > conductances[0]) & (rows[:, -2] < conductances[-1])]
    gap = np.abs(CubicSpline(values[first, 1], values[first, 0])(inside[:, -2]) - inside[:, 4]).max()
    if len(rows) != AUTO_POINTS or not gap < SAME_CURVE:
        raise SystemExit(f"Hodgkin–Huxley: AUTO's {len(rows)} folds are up to {gap:.1e} from ours.")
    own, theirs = own / len(values), (long - start) / (AUTO_POINTS - 2)
    text = f"{1e3 * own:.2f} ms a point; AUTO {1e3 * theirs:.2f}: {theirs / own:.1f}×"
    show(f"{work}, {len(values)} and {AUTO_POINTS} points", text, "1×", theirs >= own)
    show("    the greatest gap between the two, in I", f"{gap:.0e}")


def _at_fold(cycles: AutoCycles) -> tuple[auto.Auto, functools.partial[None]]:
    """AUTO takes one run to find the fold, and another to set up its curve. It then watches for nothing."""
    cycles.survey(AUTO_STEP)
    program, settings = cycles.program, CONSTANTS | {"ISW": 2, "ICP": [1, 2, 11], "NTST": INTERVALS, "ISP": 0, "ILP": 0}
    label = min((row for row in program.points() if row[2] % 10 == FOLD), key=lambda row: row[4])[3]
    program.keep_for_restart()
    program.run(AUTO_CURVE_STEP, WINDOW, **settings | {"IRS": int(label), "NMX": 5})
    program.keep_for_restart()
    settings["IRS"] = int(program.points()[-1][3])
    return program, functools.partial(program.run, AUTO_CURVE_STEP, WINDOW, **settings)
