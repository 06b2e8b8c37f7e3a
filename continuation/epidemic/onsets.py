"""Where the bifurcation at R0 = 1 turns backward, as one parameter moves and transmission keeps R0 at 1."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_root

from continuation.branches import special_points
from continuation.branches.curve_set import CurveSet
from continuation.branches.paths import Path
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import TINY, Indices, Matrix, Vector
from continuation.epidemic.threshold import Threshold
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Stated
from continuation.planes.curves import invasion_coefficient, is_onset
from continuation.results.windows import Window, spread_out
from continuation.survey.survey import MARGIN
from continuation.systems.base import Test
from continuation.systems.invasion import InvasionSystem
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Faces
from continuation.vector_field.sizes import Sizes

DECADES = 12  # transmission may move by so many powers of ten, either way
SCAN = 4 * DECADES + 1  # its values at which R0 is compared with 1: one in each half decade
LEVELS = (*spread_out(6, 0), MARGIN, 1 - MARGIN)  # the fractions of the window at which that is done
BRACKET_MARGIN = 1e-9  # of the window, so that R0 = 1 on a level of the scan is bracketed despite rounding
SOLVED = 1e-14  # |ln R0| at which the solver stops
NO_JUMP = 1e-9  # |R0 − 1| above which it has closed in on a jump, as between two disease-free states


@dataclass(frozen=True)
class Onset:
    point: Vector
    backward_when: str  # "above" or "below"


def moved_transmission(dynamics: Dynamics, window: Window) -> str | None:
    """The parameter that keeps R0 at 1 while the window's is varied; None if that has no onset."""
    name = dynamics.model.epidemic.transmission if dynamics.model.epidemic else None
    return None if name == window.name else name


def transmission_window(dynamics: Dynamics, name: str) -> Window:
    usual = abs(dynamics.point[dynamics.field.index[name]]) or 1.0
    return Window(name, usual / 10.0**DECADES, usual * 10.0**DECADES, log=True)


def solve_for_threshold(
    threshold: Threshold, points: Matrix, transmission: Window, levels: int
) -> tuple[Matrix, Indices]:
    """The disease-free states with R0 = 1 that each point reaches when transmission moves, and their points' rows.

    R0 is scanned at some `levels` across the window. Its logarithm is solved for, which is nearly linear.
    """
    index, fractions = threshold.dynamics.indices([transmission])[0], np.linspace(0, 1, levels)

    def moved(at: Vector, rows: Indices) -> Matrix:
        chosen = points[rows]
        chosen[:, index] = transmission.value(at)
        return chosen

    def log_number(at: Vector, rows: Indices) -> Vector:
        return np.log(threshold.along(moved(at, rows.astype(int))) + TINY)

    scan = log_number(np.tile(fractions, len(points)), np.arange(len(points)).repeat(levels)).reshape(-1, levels)
    below, above = scan < 0, scan >= 0
    rows, gaps = np.nonzero(below[:, :-1] & above[:, 1:] | above[:, :-1] & below[:, 1:])
    if not len(rows):
        return points[:0], rows
    brackets = fractions[gaps] - BRACKET_MARGIN, fractions[gaps + 1] + BRACKET_MARGIN
    found = moved(find_root(log_number, brackets, args=(rows,), tolerances={"fatol": SOLVED}).x, rows)
    reached = np.abs(threshold.make_disease_free(found) - 1) < NO_JUMP
    return found[reached], rows[reached]


@dataclass
class Onsets:
    """The onsets in a window, `found`; or else the one `direction` that holds wherever R0 can be 1."""

    windows: list[Window]
    threshold: Threshold
    is_everywhere: bool  # whether R0 can be 1 all across the window
    found: Sequence[Onset] = ()
    direction: str | None = None
    problems: Sequence[Stated] = ()


def find_onsets(dynamics: Dynamics, window: Window, transmission: str, max_step: float) -> Onsets:
    windows, index = [window, transmission_window(dynamics, transmission)], dynamics.indices([window])[0]
    usual = float(windows[1].value(0.5))
    # Whether a disease-free state exists does not hang on extreme values of transmission.
    threshold = Threshold(dynamics, Faces(dynamics, [window, Window(transmission, usual / 2, usual)]), windows)
    points = np.tile(dynamics.point, (len(LEVELS), 1))
    points[:, index] = window.value(LEVELS)
    seeds, rows = solve_for_threshold(threshold, points, windows[1], SCAN)
    if not len(seeds):
        return Onsets(windows, threshold, is_everywhere=False)
    curve_set = CurveSet(dynamics, Sizes.of(dynamics, seeds), windows, max_step)
    paths = curve_set.trace_through(InvasionSystem, threshold.face, seeds)
    found = sorted((x for path in paths for x in onsets_on(path, threshold)), key=lambda onset: onset.point[index])
    special = SpecialPoint(Kind.BRANCH_POINT, seeds[0], threshold.face, InvasionSystem)
    direction = special_points.branch_point_type(dynamics, special, curve_set.sizes.local(seeds[0]))["direction"]
    return Onsets(windows, threshold, len(set(rows.tolist())) == len(points), found, direction, curve_set.problems())


def onsets_on(path: Path, threshold: Threshold) -> Iterator[Onset]:
    for row in map(int, np.flatnonzero(path.events == Test.QUADRATIC)):
        # The curve may run on to where another strain leads, and R0 is above 1.
        if is_onset(path, row) and abs(threshold.along(path.points[[row]])[0] - 1) < 1e-6:
            before, after = max(row - 1, 0), min(row + 1, len(path.u) - 1)
            units = path.tracer.sizes.local(path.points[row])
            rise = invasion_coefficient(path, after, units).value - invasion_coefficient(path, before, units).value
            yield Onset(path.points[row], "above" if rise * path.tangents[row, -2] > 0 else "below")
