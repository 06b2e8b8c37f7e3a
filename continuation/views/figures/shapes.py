"""What is read off a diagram for its figures: quantities along its branches, and stretches of one stability."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from continuation.compiled.arrays import Indices, Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical, suggest
from continuation.model.model import Model, field_of
from continuation.results.diagram import Diagram
from continuation.results.records import Branch, CycleBranch, CyclePoint, Point
from continuation.results.runs import OrbitRun
from continuation.vector_field.angles import Angles

B = TypeVar("B", Branch, CycleBranch)

WRAP = 0.1  # of its period: an angle that changes by more in one step has been wrapped
INFECTED = "infected"  # as a quantity: the sum of the infected states
GAP = -1  # beside stable and unstable: a step that is not drawn


def is_at_threshold(point: Point) -> bool:
    return point.R0 is not None and math.isclose(point.R0, 1, abs_tol=1e-6)


def plottable(model: Model, typed: str, choices: Collection[str]) -> str:
    if (name := canonical(typed)) not in choices:
        raise InputError(f'{model.name}: cannot plot "{typed}".{suggest(name, choices)}')
    return name


def quantity(result: Diagram, item: Branch | Point, typed: str) -> Any:
    """A state, the varied parameter, R0, a definition or an output, at a point or along a branch.

    Of several strains, R0 is the number of the diagram's own, and R0_I1 is that of I1.
    """
    name, field = canonical(typed), field_of(result.model)
    numbers, strain = {f"R0_{key}": x for key, x in (item.strain_R0 or {}).items()}, result.strain
    largest = np.array(list(numbers.values())).max(axis=0) if numbers else item.R0
    known: Mapping[str, Any] = {"R0": numbers.get(f"R0_{strain}", largest), **numbers, **item.state, **item.parameters}
    if name in field.named:
        values: dict[str, Any] = {**item.state, **result.model.parameters, **item.parameters}
        return field.graph.evaluate([field.named[name]], [*values.values(), np.nan])[0] + 0 * values[field.states[0]]
    if name == INFECTED and name not in known and result.model.epidemic:
        return sum(item.state[state] for state in result.model.epidemic.infected)
    plottable(result.model, typed, [*known, *field.named])
    return np.nan if known[name] is None else known[name]


def stretches(result: Diagram, branches: Sequence[B]) -> Iterator[tuple[B, slice, bool]]:
    """Each branch, a run of its rows, and whether that run is stable. The stable ones come first."""
    for wanted, branch in itertools.product((True, False), branches):
        steps: Indices = (branch.stable[:-1] | branch.stable[1:]).astype(int)  # a special point itself is never stable
        if isinstance(branch, Branch):  # no line joins π to −π
            periods = Angles(result.model, set(branch.parameters)).periods
            changes = np.abs(np.diff(list(branch.state.values()))).T
            steps[((periods > 0) & (changes > WRAP * periods)).any(axis=1)] = GAP
        for first, last in itertools.pairwise([0, *(np.flatnonzero(np.diff(steps)) + 1), len(steps)]):
            if first < last and steps[first] == wanted:
                yield branch, slice(first, last + 1), wanted


def across_cycles(result: Diagram, x: str, item: CycleBranch | CyclePoint | Point | OrbitRun) -> Any:
    """Where cycles lie on a horizontal axis of the parameter or of R0."""
    return _across(result, x, item.parameters[result.windows[0].name])


def _along_branches(result: Diagram, name: str) -> Vector:
    return np.concatenate([quantity(result, branch, name) for branch in result.branches])


def _across(result: Diagram, x: str, at: Vector | float) -> Any:
    if x == (name := result.windows[0].name):
        return at
    values = _along_branches(result, name)
    return np.interp(at, np.sort(values), _along_branches(result, x)[np.argsort(values)])


def bistable_spans(result: Diagram, x: str) -> Iterator[tuple[float, float]]:
    """The bistable intervals on the horizontal axis, if that shows the parameter or R0."""
    name = result.windows[0].name
    for low, high in result.bistable() if result.multistable is None else result.multistable:
        if x == name or (x == "R0" and result.multistable):
            yield tuple(sorted(_across(result, x, np.array([low, high]))))
        elif x == "R0" or x.startswith("R0_"):
            values, shown = _along_branches(result, name), _along_branches(result, x)
            if len(inside := shown[(values >= low) & (values <= high) & np.isfinite(shown)]):
                yield inside.min(), inside.max()
