"""Two thresholds that are found by moving transmission.

An *onset* is where the bifurcation at R0 = 1 turns backward, as one parameter moves and transmission keeps R0 at 1.
The *eradication threshold* is the least R0 with an endemic state, as transmission is lowered.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root

from continuation.branches import special_points
from continuation.branches.branches import trace_branches
from continuation.branches.curve_set import CurveSet
from continuation.branches.paths import Path
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import TINY, Indices, Matrix, Vector
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.threshold import Threshold
from continuation.expressions.names import display
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Finding, Stated
from continuation.planes.curves import invasion_coefficient, is_onset
from continuation.results.records import SAME_NUMBER, number_name
from continuation.results.windows import Window, spread_out
from continuation.systems import InvasionSystem, Test
from continuation.tolerances import AT_THRESHOLD, LINE_MARGIN, MAX_STEP
from continuation.vector_field import Dynamics, Faces, Sizes

DECADES = 12  # transmission may move by so many powers of ten, either way
SCAN = 4 * DECADES + 1  # its values at which R0 is compared with 1: one in each half decade
LEVELS = (*spread_out(6, 0), LINE_MARGIN, 1 - LINE_MARGIN)  # the fractions of the window at which that is done
BRACKET_MARGIN = 1e-9  # of the window, so that R0 = 1 on a level of the scan is bracketed despite rounding
SOLVED = 1e-14  # |ln R0| at which the solver stops
NO_JUMP = 1e-9  # |R0 − 1| above which it has closed in on a jump, as between two disease-free states
BELOW, ABOVE = 1e-6, 1.5  # the window of transmission, in its value at R0 = 1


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
    found: list[Onset]
    direction: str | None
    problems: list[Stated]


def find_onsets(dynamics: Dynamics, window: Window, transmission: str, max_step: float) -> Onsets:
    windows, index = [window, transmission_window(dynamics, transmission)], dynamics.indices([window])[0]
    usual = float(windows[1].value(0.5))
    # Whether a disease-free state exists does not hang on extreme values of transmission.
    threshold = Threshold(dynamics, Faces(dynamics, [window, Window(transmission, usual / 2, usual)]), windows)
    points = np.tile(dynamics.point, (len(LEVELS), 1))
    points[:, index] = window.value(LEVELS)
    seeds, rows = solve_for_threshold(threshold, points, windows[1], SCAN)
    if not len(seeds):
        return Onsets(windows, threshold, is_everywhere=False, found=[], direction=None, problems=[])
    curve_set = CurveSet(dynamics, Sizes.of(dynamics, seeds), windows, max_step)
    paths = curve_set.trace_through(InvasionSystem, threshold.face, seeds)
    found = sorted((x for path in paths for x in onsets_on(path, threshold)), key=lambda onset: onset.point[index])
    special = SpecialPoint(Kind.BRANCH_POINT, seeds[0], threshold.face, InvasionSystem)
    direction = special_points.branch_point_type(dynamics, special, curve_set.sizes.local(seeds[0]))["direction"]
    return Onsets(windows, threshold, len(set(rows.tolist())) == len(points), found, direction, curve_set.problems())


def onsets_on(path: Path, threshold: Threshold) -> Iterator[Onset]:
    for row in map(int, np.flatnonzero(path.events == Test.QUADRATIC)):
        # The curve may run on to where another strain leads, and R0 is above 1.
        if is_onset(path, row) and abs(threshold.along(path.points[[row]])[0] - 1) < AT_THRESHOLD:
            before, after = max(row - 1, 0), min(row + 1, len(path.u) - 1)
            units = path.tracer.sizes.local(path.points[row])
            rise = invasion_coefficient(path, after, units).value - invasion_coefficient(path, before, units).value
            yield Onset(path.points[row], "above" if rise * path.tangents[row, -2] > 0 else "below")


class Eradication(NamedTuple):
    R0: float | None
    finding: Stated
    at: float | None = None  # the fold in transmission below which there is no endemic equilibrium


def _own_crossings(threshold: Threshold, wide: Window) -> Vector:
    """Values of transmission between which each strain's own number passes 1, though another's is above it."""
    dynamics, levels, numbers = threshold.dynamics, wide.value(np.linspace(0, 1, SCAN)), Numbers(threshold, [wide])
    if not numbers.strains:
        return np.empty(0)
    points = np.tile(dynamics.point, (SCAN, 1))
    points[:, dynamics.indices([wide])[0]] = levels
    signs = np.sign(np.array(list(numbers.along(points)["strain_R0"].values())) - 1)
    gaps = np.flatnonzero((signs[:, :-1] * signs[:, 1:] <= 0).any(axis=0))
    return np.append(levels[gaps], levels[gaps + 1])


def eradication(dynamics: Dynamics, name: str) -> Eradication:
    """Trace the diagram in the transmission parameter, in a window of its own."""
    wide, shown = transmission_window(dynamics, name), display(name)
    usual = float(wide.value(0.5))
    threshold = Threshold(dynamics, Faces(dynamics, [Window(name, usual / 2, usual)]), [wide])
    crossings = solve_for_threshold(threshold, dynamics.point[None].copy(), wide, SCAN)[0][:, dynamics.indices([wide])]
    crossings = np.append(crossings, _own_crossings(threshold, wide))
    crossings = crossings if len(crossings) else np.array([usual])  # another route may hold R0 above 1
    found = trace_branches(dynamics, Window(name, BELOW * crossings.min(), ABOVE * crossings.max(), True), MAX_STEP)
    numbers = Numbers(Threshold.on(found), [found.window])
    labels = [numbers.along(path.points) for path in found.paths]
    least = numbers.eradication(found.paths, labels)
    columns = (x for each in labels for x in each.get("strain_R0", {"": each["R0"]}).values())
    if least == 1 and not any(np.nanmin(x) < min(1, np.nanmax(x) * (1 - SAME_NUMBER)) for x in columns):
        return Eradication(None, Finding.NO_ERADICATION(name=shown))
    if least is None or found.problems:
        return Eradication(None, Finding.ERADICATION_UNKNOWN(gaps=found.problems[:1]))
    finding, at = Finding.NEVER_ERADICATED(name=shown, least=least), None
    if least == 1:
        finding = (Finding.STRAINS_NEED_ONE if numbers.strains else Finding.ERADICATION_AT_ONE)(name=shown)
    for fold in found.folds() if least < 1 else ():
        if abs(((own := numbers.at(fold.point, Kind.FOLD))["R0"] or np.inf) - least) <= SAME_NUMBER * least:
            number, at = {number_name(own.get("strain")): least}, float(fold.point[found.index])
            finding = Finding.ERADICATION_AT_FOLD(number=number, place={name: at}, name=shown)
    lowest = {key: min(np.nanmin(each["strain_R0"][key]) for each in labels) for key in numbers.blocks}
    if staying := {number_name(strain): float(number) for strain, number in lowest.items() if number > 1}:
        finding = Finding.STRAIN_STAYS(finding=finding, numbers=staying)
    endemic = (path for path in found.paths if path.points[:, list(dynamics.field.infected)].any())
    is_last = at is not None and all(path.points[:, found.index].min() >= at * (1 - SAME_NUMBER) for path in endemic)
    return Eradication(least, finding, at if is_last else None)
