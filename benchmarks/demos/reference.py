"""AUTO's branches of cycles for a demo, on one mesh."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import continuation as ct
from benchmarks.auto import Auto
from benchmarks.demos.catalogue import BRANCH_POINT, DOUBLING, FOLD, Demo

TYPE, LABEL, VALUE, STATES, PERIOD = 2, 3, 4, 6, -1  # AUTO's columns. On a cycle, STATES are the greatest values
HOPF = 3
KINDS = {5: FOLD, 6: BRANCH_POINT, 7: DOUBLING, 8: "torus"}
INFINITE = "infinite period"
MOST_ORBITS, START_POINTS = 1000, 401
AT_LIMIT = 1e-6  # of the window: the parameter moves by less while the period grows by its last fifth
TOLERANCES = {"EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-7, "ITMX": 30}
MULTIPLIER = re.compile(r"^ *-?\d+ +(\d+) +Multiplier +\d+ +(\S+E\S+) ", re.MULTILINE)  # its point and real part


class SpecialPoint(NamedTuple):
    kind: str
    value: float
    period: float  # infinite at a limit

    def __str__(self) -> str:
        return f"{self.kind} at {self.value:.9g}" + (f", period {self.period:.7g}" if self.kind != INFINITE else "")


class AutoBranch(NamedTuple):
    rows: np.ndarray
    solutions: bytes  # to restart from
    flips: list[int]  # the rows after which the number of multipliers below −1 changes between even and odd

    def points(self, width: float) -> Iterator[SpecialPoint]:
        for row in self.rows[np.isin(self.rows[:, TYPE], list(KINDS))].tolist():
            yield SpecialPoint(KINDS[int(row[TYPE])], row[VALUE], row[PERIOD])
        values, periods = self.rows[:, VALUE], self.rows[:, PERIOD]
        shorter = np.flatnonzero(periods < periods[-1] / 1.2)
        if shorter.size and np.ptp(values[shorter[-1] :]) < AT_LIMIT * width:
            yield SpecialPoint(INFINITE, float(values[-1]), np.inf)


class AutoDemo:
    def __init__(self, demo: Demo, folder: Path) -> None:
        self._demo, self._folder, self._model = demo, folder, demo.model(for_auto=True)
        self._start = dict(zip(self._model.states, demo.start, strict=True))
        self._program = Auto(self._model, [demo.parameter], self._start, [demo.unit] * len(demo.start), folder)

    def branches(self, intervals: int) -> list[AutoBranch]:
        found = [self._from_orbit(intervals)] if self._demo.period else list(self._from_hopf_points(intervals))
        for parent, kind, index in self._demo.switches:
            rows, solutions, _ = found[parent]
            labels = [int(row[LABEL]) for row in rows if KINDS.get(int(row[TYPE])) == kind]
            (self._folder / "fort.3").write_bytes(solutions)
            found.append(self._cycles(self._demo.step, intervals, IRS=labels[index], ISW=-1))
        return found

    def _from_orbit(self, intervals: int) -> AutoBranch:
        """A simulation of one period is AUTO's first guess."""
        course = ct.simulate(self._model, (0, self._demo.period), start=self._start, points=START_POINTS)
        states = [values / self._demo.unit for values in course.runs[0].state.values()]
        np.savetxt(self._folder / "start.dat", np.column_stack([course.time, *states]))
        return self._cycles(-self._demo.step, intervals, dat="'start'")

    def _from_hopf_points(self, intervals: int) -> Iterator[AutoBranch]:
        """A branch is cut where it reaches another Hopf point, since AUTO would turn there and go back."""
        self._program.run(
            self._demo.step, limits_of(self._demo), ISP=2, MXBF=5, NMX=MOST_ORBITS, THL=_weights(self._demo)
        )
        self._program.keep_for_restart()
        remaining = [np.array(row) for row in self._program.points() if row[TYPE] == HOPF]
        while remaining:
            first = remaining.pop(0)
            branch = self._cycles(self._demo.step, intervals, IRS=int(first[LABEL]))
            remaining = [hopf for hopf in remaining if not self._is_near(first, hopf)]
            for hopf in remaining:
                if arrivals := [k for k, row in enumerate(branch.rows) if self._is_near(row, hopf)]:
                    branch = branch._replace(rows=branch.rows[: arrivals[0]])
                    remaining = [other for other in remaining if not self._is_near(other, hopf)]
            yield branch

    def _is_near(self, row: np.ndarray, hopf: np.ndarray) -> bool:
        gaps = np.abs(row[: len(hopf)] - hopf)
        return bool(max(gaps[VALUE] / np.ptp(self._demo.window), *gaps[STATES:]) < 1.5 * self._demo.step)

    def _cycles(self, step: float, intervals: int, **start: object) -> AutoBranch:
        constants = cycle_constants(self._demo, step, intervals) | {"IID": 2}  # which prints the multipliers
        self._program.run(step, limits_of(self._demo), **constants | start)
        rows = np.array(self._program.points())
        return AutoBranch(rows, (self._folder / "fort.8").read_bytes(), self._flips(len(rows)))

    def _flips(self, count: int) -> list[int]:
        """A point's multipliers are printed at each try to locate it, and the last ones hold."""
        real_parts = defaultdict(list)
        for point, real in MULTIPLIER.findall((self._folder / "fort.9").read_text()):
            real_parts[int(point) - 1].append(float(real))
        is_odd = [sum(real < -1 for real in real_parts[row][-len(self._start) :]) % 2 for row in range(count)]
        return np.flatnonzero(np.diff(is_odd)).tolist()


def cycle_constants(demo: Demo, step: float, intervals: int) -> dict[str, object]:
    constants = {"IPS": 2, "ISP": 2, "ICP": [1, 11], "NTST": intervals, "NCOL": 4, "IAD": 3, "NMX": MOST_ORBITS}
    constants |= {"THL": _weights(demo), "UZSTOP": {11: demo.longest}, "DS": step / 10, "DSMIN": 1e-8}
    return constants | TOLERANCES


def limits_of(demo: Demo) -> tuple[float, float]:
    """A little beyond the window, as the start may be on its edge."""
    low, high = demo.window
    return low - 1e-3 * (high - low), high + 1e-3 * (high - low)


def _weights(demo: Demo) -> dict[int, float]:
    return {1: float(np.ptp(demo.window)) ** -2, 11: 0}
