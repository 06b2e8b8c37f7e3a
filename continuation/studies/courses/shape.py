"""The times at which a course must be given, so that straight lines between them keep its shape and its peaks."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.results.windows import Window
from continuation.studies.courses.integrator import Integrator

POINTS = 401  # evenly spaced, to which the others are added
STRAY = 1e-3  # of a quantity's range, and of its logarithm's: how far the lines may be from the course
AT_REST = 1e-7  # of its size: any smaller range is the solver's error
DEEPEST_SHOWN = 1e-15  # of its greatest value, on a logarithmic axis
PEAKS_TRIED = 3  # of each quantity, as an interpolant may put two that are nearly equal in the wrong order
CLOSEST = 1e-12  # of the span: a step that is no longer tells an interpolant nothing


def shaped_times(integrator: Integrator, origins: Sequence[Vector], span: Window) -> tuple[Vector, Vector]:
    """The times that keep the shapes of some runs; and those among which their peaks are."""
    pieces, marks = integrator.timetable.stops(origins[0], span.low, span.high)
    fixed = np.unique(np.concatenate([np.linspace(span.low, span.high, POINTS), pieces.ravel(), marks]))
    shaped, peaks = [fixed], []
    for point in origins:
        rows, steps = integrator.steps(point, fixed)
        times, order = np.unique(np.append(fixed, steps.times), return_index=True)
        states = np.vstack([rows[:, : integrator.n], steps.states])[order]
        columns = np.hstack([states, integrator.named(integrator.shown, point, times, states)])
        shaped.append(times[_needed_rows(times, columns, order < len(fixed))])
        peaks += [peak_times(*steps), times[states.argmax(axis=0)]]
    return np.unique(np.concatenate(shaped + peaks)), np.concatenate(peaks)


def peak_times(times: Vector, columns: Matrix) -> Vector:
    """Some times, among which each column has its greatest value between the rows."""
    found, is_apart = [times[columns.argmax(axis=0)]], np.diff(times, prepend=-np.inf) > CLOSEST * np.ptp(times)
    for column in columns.T if is_apart.sum() > 1 else ():
        curve = CubicSpline(times[is_apart], column[is_apart])
        turns = curve.derivative().roots(extrapolate=False)
        turns = turns[np.isfinite(turns)]
        found.append(turns[np.argsort(curve(turns))[-PEAKS_TRIED:]])
    return np.concatenate(found)


def _needed_rows(times: Vector, columns: Matrix, is_kept: Flags) -> Flags:
    """Those that `is_kept`, and the worst row of each gap until none strays (Douglas and Peucker, 1973)."""
    is_kept, curves = is_kept.copy(), _as_drawn(columns)
    while True:
        strays = np.zeros(len(times))
        for curve in curves:
            np.maximum(strays, np.abs(np.interp(times, times[is_kept], curve[is_kept]) - curve), out=strays)
        worst = np.maximum.reduceat(strays, np.flatnonzero(is_kept))[is_kept.cumsum() - 1]
        if not (is_new := (strays == worst) & (strays > STRAY)).any():
            return is_kept
        is_kept |= is_new


def _as_drawn(columns: Matrix) -> list[Vector]:
    """Each on an axis of length 1; and on a logarithmic one too, if it is positive."""
    finite = [column for column in columns.T if np.isfinite(column).all()]
    moving = [column for column in finite if np.ptp(column) > AT_REST * np.abs(column).max()]
    logarithms = [np.log(column.clip(DEEPEST_SHOWN * column.max())) for column in moving if column.min() > 0]
    return [curve / np.ptp(curve) for curve in moving + logarithms]
