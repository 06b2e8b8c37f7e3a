"""AUTO's time for every branch of cycles that we trace in a demo, which in chaos is many more than the demo's own.

AUTO is handed one orbit of each branch, and follows it both ways, with its multipliers and special points. It has as
many intervals as we used there on average, and the demo's step. A first run finds how many steps take it to our end of
the branch, and a second run of just so many is timed. It searches for nothing and checks nothing.
"""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.auto import Auto
from benchmarks.demos.catalogue import Demo
from benchmarks.demos.clocks import Times, timed
from benchmarks.demos.reference import PERIOD, VALUE, cycle_constants, limits_of
from continuation.branches.branches import trace_branches
from continuation.collocation.mesh import node_times
from continuation.collocation.orbit import Orbit
from continuation.orbits.cycle_set import CycleSet
from continuation.orbits.following import OrbitBranch
from continuation.results.windows import Window
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics

MOST_STEPS = 2000
ARRIVED = 1e-2  # by the window's share and the period's logarithm. AUTO is spared that last part


class AutoRun(NamedTuple):
    """Along half a branch."""

    times: Times
    steps: int
    has_arrived: bool  # if not, AUTO is timed only to where it came nearest


def auto_runs(demo: Demo) -> list[AutoRun]:
    with tempfile.TemporaryDirectory() as folder:
        return list(_runs_in(Path(folder) / "auto", demo))


def _runs_in(folder: Path, demo: Demo) -> Iterator[AutoRun]:
    model, window = demo.model(), Window(demo.parameter, *demo.window)
    start = dict(zip(model.states, demo.start, strict=True))
    program = Auto(model, [demo.parameter], start, [demo.unit] * len(start), folder)
    traced = CycleSet(trace_branches(Dynamics(model, [window]), window, MAX_STEP), None, MAX_STEP).trace_all()
    for branch in traced.branches:
        rows, whole = branch.rows, branch.rows.whole()
        middle = whole[np.abs(rows.headings[whole, 0]).argmax()]
        _write_start(rows.orbits[middle], demo.unit, folder / "start.dat")
        for end, sense in ((0, -1), (-1, 1)):
            step = math.copysign(demo.step, sense * rows.headings[middle, 0])
            yield _run_to_end(program, demo, branch, rows.orbits[middle], step, end)


def _write_start(orbit: Orbit, unit: float, path: Path) -> None:
    times = np.append(node_times(orbit.times), 1.0)
    np.savetxt(path, np.column_stack([orbit.period * times, orbit.space.states(orbit.values(times)) / unit]))


def _run_to_end(program: Auto, demo: Demo, branch: OrbitBranch, start: Orbit, step: float, end: int) -> AutoRun:
    rows, width = branch.rows, float(np.ptp(demo.window))
    intervals = round(np.mean([orbit.intervals for orbit in rows.orbits[rows.whole()]]))
    constants = cycle_constants(demo, step, intervals) | {"dat": "'start'", "PAR": {1: start.parameter}}
    constants["UZSTOP"] = {11: float(rows.periods.max()) * (1 + 0.5 * ARRIVED)}
    program.run(step, limits_of(demo), **constants | {"NMX": MOST_STEPS})
    points = np.array(program.points())
    offsets = (points[:, VALUE] - rows.parameters[end, 0]) / width, np.log(points[:, PERIOD] / rows.periods[end])
    gaps = np.hypot(*offsets)
    last = int(np.argmax(gaps <= max(ARRIVED, gaps.min())))
    _, times = timed(lambda: program.run(step, limits_of(demo), **constants | {"NMX": max(last + 1, 2)}))
    return AutoRun(times, last + 1, bool(gaps[last] <= ARRIVED))
