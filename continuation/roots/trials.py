"""The search of one face at many places, in one call: try each start, and keep each root once."""

import numpy as np

from continuation.compiled.arrays import Flags, FlagTable, Indices, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.records import Record
from continuation.linalg.vectors import clear, copy
from continuation.roots import starts as drawn
from continuation.roots.search import CAREFUL_TURN, NEGLIGIBLE, TURNS, NewtonOutcome, RootSearch, is_zero, try_start
from continuation.roots.starts import Starts
from continuation.vector_field.precise_field import ROUGH

LOOSE = 1e-3  # a root with a larger relative error is singular, or false
NO_ERROR = 1e-15  # relative; a root with less has a residual of exactly zero
HUGE = 1e12  # a root with a larger state is tried for terms that rounding has hidden
# In a root's `marks`: a roaming start found it; its rates may be zero only to rounding; it has lost digits; it is huge.
ROAMED, SUSPECT, INEXACT, FAR_OUT = 1, 2, 4, 8


class Trials(Record):
    """What is to be tried, and then what was found on each face so far."""

    places: Matrix
    may_roam: Flags  # at each place
    first_seed: int  # of the random starts, for the first place
    starts: Starts
    guesses: Matrix  # points that are near roots
    guess_places: Indices
    count: int  # of the roots
    points: Matrix
    errors: Matrix
    owners: Indices  # the place of each
    marks: Indices

    def __init__(self, places: Matrix, may_roam: Flags, starts: Starts, guesses: Matrix, guess_places: Indices) -> None:
        self.places, self.may_roam, self.starts = places, may_roam, starts
        self.guesses, self.guess_places = guesses, guess_places

    def make_room(self, more: int, states: int) -> None:
        """For so many roots beyond those found."""
        if (count := self.count) and count + more <= len(self.owners):
            return
        old, rows = (self.points, self.errors, self.owners, self.marks) if count else (), 2 * (count + more)
        self.points, self.errors = np.empty((rows, self.places.shape[1])), np.empty((rows, states))
        self.owners, self.marks = np.empty((2, rows), np.int64)
        for column, kept in zip((self.points, self.errors, self.owners, self.marks), old, strict=False):
            column[:count] = kept[:count]


@entry
def search_face(
    search: RootSearch, trials: Trials, smaller: FlagTable, fixed: int, roaming: int, first: int, stop: int
) -> None:
    """At the places from `first` to `stop`: try the guesses, so many fixed starts, and then so many roaming ones.

    A root that lies on one of the `smaller` faces is not kept.
    """
    field, u = search.field, search.u
    for place in range(first, stop):
        copy(trials.places[place], field.values, len(field.values))
        clear(field.values, field.n)
        drawn.seed(trials.starts, trials.first_seed + place)
        _recall_roots(search, trials, place)
        for row in range(len(trials.guesses)):
            if trials.guess_places[row] == place and _is_within_face(search, trials.guesses[row]):
                for j in range(field.m):
                    u[j] = trials.guesses[row, field.variables[j]]
                _try(search, trials, smaller, place, CAREFUL_TURN, False)
        for k in range(fixed + roaming * trials.may_roam[place]):
            drawn.draw(trials.starts, search, u)
            _try(search, trials, smaller, place, (k + place * (fixed > 1)) % TURNS, k >= fixed)


@kernel
def _recall_roots(search: RootSearch, trials: Trials, place: int) -> None:
    """Those of smaller faces, so that starts are deflated away from them."""
    search.root_count = 0
    for row in range(trials.count):
        is_here = trials.owners[row] == place and not trials.marks[row] & ROAMED
        if is_here and search.root_count < len(search.roots) and _is_within_face(search, trials.points[row]):
            for j in range(search.size):
                search.roots[search.root_count, j] = trials.points[row, search.field.variables[j]]
                search.root_errors[search.root_count, j] = trials.errors[row, search.field.variables[j]]
            search.root_count += 1


@kernel
def _is_within_face(search: RootSearch, point: Vector) -> bool:
    within = True
    for j in range(search.field.m, search.field.n):
        within &= point[search.field.variables[j]] == 0.0
    return within


@kernel
def _try(search: RootSearch, trials: Trials, smaller: FlagTable, place: int, turn: int, roaming: bool) -> None:
    field, metric, u = search.field, search.metric, search.u
    for k in range(field.free):
        u[field.m + k] = trials.places[place, field.variables[field.n + k]]
    if try_start(search, turn, roaming) != NewtonOutcome.ROOT:
        return
    point, errors, marks = trials.points[trials.count], trials.errors[trials.count], ROAMED * roaming
    copy(trials.places[place], point, len(point))
    clear(point, field.n)
    clear(errors, field.n)
    for k in range(field.free):
        point[field.variables[field.n + k]] = u[field.m + k]
    for j in range(field.m):
        state, error, negligible = field.variables[j], search.errors[j], NEGLIGIBLE * metric.spread[j]
        value = 0.0 if is_zero(metric, j, u[j], error) else min(max(u[j], metric.low[j]), metric.high[j])
        point[state], errors[state] = value, error
        if error > LOOSE * abs(value) + negligible or error <= NO_ERROR * abs(value):
            marks |= SUSPECT
        marks |= INEXACT * (error > ROUGH * abs(value) > 0.0) | FAR_OUT * (abs(value) > HUGE)
    for face in range(len(smaller)):
        is_on_it = True
        for state in range(field.n):
            is_on_it &= point[state] == 0.0 or smaller[face, state]
        if is_on_it:
            return
    trials.owners[trials.count], trials.marks[trials.count] = place, marks
    trials.count += 1
