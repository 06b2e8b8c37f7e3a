"""Periodic orbits of the Hodgkin–Huxley model: time and accuracy beside AUTO-07p's, and memory."""

import functools
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import continuation as ct
from benchmarks import auto
from benchmarks.timing import medians, show
from continuation.branches.branches import trace_branches
from continuation.orbits.checks import failed_checks
from continuation.orbits.cycle_set import CycleSet
from continuation.results.diagram import Diagram
from continuation.results.windows import Window
from continuation.tolerances import MAX_STEP
from continuation.vector_field.dynamics import Dynamics

MODEL, WINDOW = Path(__file__).with_name("hodgkin-huxley.toml"), (0, 200)
UNITS = 100, 1, 1, 1  # of V and the three gates
LONG_STEP = 2e-4
AUTO_STEP, AUTO_LONG_STEP = 0.013, 5e-4  # each for about as many orbits as we have on that branch
AUTO_LENGTH = 3  # an arclength that takes AUTO past the second Hopf point
INTERVALS, FINE_INTERVALS = 50, 400  # AUTO's: when it is timed, and for the folds that both are held to
HOPF, FOLD = 3, 5  # AUTO's types of point
SAME_FOLD = 1e-6  # relative; beyond this a run is wrong, and its time means nothing
MESHES = 200, 2000
# I counts in hundreds, and the period not at all. Tolerances of 1e-10 give the same folds, more slowly.
CONSTANTS = {"IPS": 2, "ISP": 2, "ICP": [1, 11], "NCOL": 4, "IAD": 3, "THL": {1: 1e-4, 11: 0}}
CONSTANTS |= {"EPSL": 1e-8, "EPSU": 1e-8, "EPSS": 1e-6}


class AutoCycles:
    """AUTO, ready to restart from the first Hopf point, with multipliers and the detection of bifurcations."""

    def __init__(self, model: ct.Model, folder: Path, free: Sequence[str] = ("I",)) -> None:
        self.program = auto.Auto(model, free, ct.equilibria(model).equilibria[0].state, UNITS, folder)
        self.program.run(2, (WINDOW[0] - 1, WINDOW[1]), ISP=2)
        self._label = int(next(row[3] for row in self.program.points() if row[2] == HOPF))
        self.program.keep_for_restart()

    def run(self, step: float, count: int, intervals: int = INTERVALS) -> None:
        self.program.run(step, WINDOW, IRS=self._label, NMX=count, NTST=intervals, **CONSTANTS)

    def survey(self, step: float, intervals: int = INTERVALS) -> tuple[int, list[float]]:
        """The number of orbits before the second Hopf point, where AUTO would turn back, and the folds among them."""
        self.run(step, round(AUTO_LENGTH / step), intervals)
        rows = np.array(self.program.points())
        count = int(np.flatnonzero((rows[:-1, 4] > 150) & (np.diff(rows[:, 4]) < 0))[0])
        return count, sorted(rows[:count][rows[:count, 2] == FOLD, 4].tolist())


def cycles() -> None:
    model = ct.load(MODEL)
    default = functools.partial(ct.diagram, model, {"I": WINDOW}, cycles=True)
    long = functools.partial(default, max_step=LONG_STEP)
    results = default(), long()
    if not all(result.complete for result in results):
        raise SystemExit("Hodgkin–Huxley: a diagram with cycles is incomplete.")
    if auto.available():
        with tempfile.TemporaryDirectory() as folder:
            program = AutoCycles(model, Path(folder) / "auto")
            exact = program.survey(AUTO_STEP, FINE_INTERVALS)[1]
            _long_branch((default, long), results, program, exact)
            _whole_diagram(default, results[0], program, exact)
    else:
        print(auto.MISSING)
        show("Long branch of cycles", f"{1e3 * medians(long)[0] / _count(results[1]):.2f} ms an orbit")
        show("Default diagram with cycles", f"{1e3 * medians(default)[0]:.0f} ms")
    _checks(model, default)
    _memory(model)


def _checks(model: ct.Model, job: Callable[[], object]) -> None:
    window = Window("I", *WINDOW)
    equilibria = trace_branches(Dynamics(model, [window]), window, MAX_STEP)
    traced = CycleSet(equilibria, None, MAX_STEP).trace_all()
    whole, checks = medians(job, lambda: list(failed_checks(traced.branches, traced.points, equilibria, "I")))
    share = checks / (whole - checks)
    show("What the checks of cycles add to the default diagram", f"{share:.0%}", "25%", share <= 0.25)


def _long_branch(
    jobs: Sequence[Callable[[], object]], results: Sequence[Diagram], program: AutoCycles, exact: list[float]
) -> None:
    """Each pair is for the default diagram and the long one."""
    (count, folds), (few, many) = program.survey(AUTO_LONG_STEP), map(_count, results)
    short, ours, start, long = medians(*jobs, *(functools.partial(program.run, AUTO_LONG_STEP, k) for k in (2, count)))
    theirs, lines = (long - start) / (count - 2), {f"Long branch of cycles, {many:,} and {count:,} orbits": ours / many}
    lines["    less the default diagram, which has the same searches"] = (ours - short) / (many - few)
    for heading, each in lines.items():
        text = f"{1e3 * each:.2f} ms an orbit; AUTO {1e3 * theirs:.2f}: {theirs / each:.2f}×"
        show(heading, text, "2×", theirs >= 2 * each)
    _accuracy(results[1], folds, exact)


def _whole_diagram(job: Callable[[], object], result: Diagram, program: AutoCycles, exact: list[float]) -> None:
    count, folds = program.survey(AUTO_STEP)
    ours, theirs = medians(job, functools.partial(program.run, AUTO_STEP, count), rounds=15)
    text = f"{1e3 * ours:.0f} ms; AUTO's one branch {1e3 * theirs:.0f} ms: {ours / theirs:.1f} times as long"
    show(f"Default diagram with cycles, {_count(result)} and {count} orbits", text, "5 at most", ours <= 5 * theirs)
    _accuracy(result, folds, exact)
    for ours, theirs, fine in zip(_folds(result), folds, exact, strict=True):
        show(f"    fold at I = {fine:.10f}", f"{ours:.10f}; AUTO {theirs:.10f}")


def _accuracy(result: Diagram, folds: list[float], exact: list[float]) -> None:
    found = _folds(result), folds
    if not all(len(each) == len(exact) == 3 and np.allclose(each, exact, rtol=SAME_FOLD, atol=0) for each in found):
        raise SystemExit(f"Hodgkin–Huxley: the folds of cycles are at {exact}, but the runs found {found}.")
    ours, theirs = (np.abs(np.divide(each, exact) - 1).max() for each in found)
    text = f"{ours:.0e}; AUTO {theirs:.0e}"
    show(f"    its folds' error, from AUTO on {FINE_INTERVALS} intervals", text, "AUTO's at most", ours <= theirs)


def _count(result: Diagram) -> int:
    return sum(len(branch.period) for branch in result.cycle_branches or ())


def _folds(result: Diagram) -> list[float]:
    """Those of the branch between the Hopf points. AUTO is not sent along the branch of doubled orbits."""
    (branch,) = (branch for branch in result.cycle_branches or () if branch.ends == ("hopf", "hopf"))
    rows = np.column_stack([branch.parameters["I"], branch.period])
    folds = np.array([(p.parameters["I"], p.period) for p in result.cycle_points or () if p.kind == "cycle-fold"])
    return sorted(float(fold[0]) for fold in folds if np.isclose(rows, fold, rtol=1e-3).all(axis=1).any())


def _memory(model: ct.Model) -> None:
    """The peak of all that is allocated to solve for one orbit and its multipliers, the workspace included."""
    traced = CycleSet(trace_branches(Dynamics(model), Window("I", *WINDOW), MAX_STEP), None, MAX_STEP)
    traced.start_at_hopf_points()
    orbit, peaks = next(traced.guesses_at(50)), []
    for count in MESHES:
        guess = orbit.on(np.interp(np.linspace(0, orbit.intervals, count + 1), range(len(orbit.times)), orbit.times))
        tracemalloc.start()
        found = orbit.space.corrected(guess)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
        if found is None:
            raise SystemExit(f"Hodgkin–Huxley: no orbit was found on {count} intervals.")
    (few, many), (small, large) = MESHES, peaks
    text = f"{small:.2f} to {large:.1f} MB: {large / small:.1f}×"
    show(f"Memory for an orbit, from {few} to {many:,} intervals", text, "linear", large / small < 1.1 * many / few)


def many_states() -> None:
    """A ring of like oscillators. Moving together, they have a circle of radius √p for their cycle, of period π.

    The coupling grows as the square of their number, which keeps every other Hopf point out of the window.
    """
    for count in (10, 100):
        equations = {}
        for k in range(count):
            growth, pull = f"(p - x{k}^2 - y{k}^2)", f"{1 + k / count}*({{0}}{(k + 1) % count} - {{0}}{k})"
            equations[f"x{k}"] = f"x{k}*{growth} - 2*y{k} + {count**2 / 10}*{pull.format('x')}"
            equations[f"y{k}"] = f"y{k}*{growth} + 2*x{k} + {count**2 / 10}*{pull.format('y')}"
        model, start = ct.Model(equations, {"p": 1}), time.perf_counter()
        result = ct.diagram(model, {"p": (-1, 1)}, cycles=True, max_step=0.2)
        seconds, (branch, *others) = time.perf_counter() - start, result.cycle_branches
        squares = branch.maximum["x0"] ** 2
        is_right = np.allclose(branch.period, np.pi) and np.allclose(squares, branch.parameters["p"], atol=1e-6)
        text = f"{len(branch.period)} orbits in {seconds:.0f} s"
        show(f"A diagram with cycles, {2 * count} states", text, "right", is_right and result.complete and not others)
