"""The sentence on where the sliders' values stand in the diagram."""

from collections.abc import Iterator, Sequence

import numpy as np

from continuation.branches.branches import Branches
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.threshold import Threshold
from continuation.expressions.names import display, listed
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import assignments, counted
from continuation.results.diagram import Diagram, stable_spans
from continuation.results.records import CycleBranch, number_name
from continuation.survey.waypoints import label_of
from continuation.views.figures.shapes import is_at_threshold

EDGE = 1e-9  # of the window: cycles are counted so far inside it, since their branches stop at its ends


def standing(result: Diagram, branches: Branches) -> str:
    """The `branches` are the diagram's equilibria, which do not solve a forced model."""
    value, cycles = result.model.parameters[branches.window.name], result.cycle_branches or ()
    if result.forcing_period:
        found = [counted(_stable_at(result, [each for each in cycles if not each.is_steady], value), "stable cycle")]
        if count := _stable_at(result, [each for each in cycles if each.is_steady], value):
            found.insert(0, counted(count, "stable steady state"))
        return f"Under the forcing, found {listed(found)}."
    parts = [*_numbers(branches), _region(result, branches, value), _fold(branches, value), *_direction(result, value)]
    return " ".join(parts)


def has_hopf_point(result: Diagram) -> bool:
    return any(point.kind == Kind.HOPF for point in result.points)


def _numbers(branches: Branches) -> Iterator[str]:
    here = Numbers(Threshold.on(branches), [branches.window]).along(branches.dynamics.point[None])
    if here["R0"] is not None and np.isfinite(here["R0"][0]):
        each = [f"{number_name(name)} = {_beside_one(x[0])}" for name, x in here.get("strain_R0", {}).items()]
        strains = f", the largest of {listed(each)}" if each else ""
        yield f"R0 = {_beside_one(here['R0'][0])}{strains}."


def _beside_one(number: float) -> str:
    """Four digits, or as many as show on which side of 1 it is."""
    return next((text for digits in range(4, 10) if (text := f"{number:.{digits}g}") != "1"), "1")


def _region(result: Diagram, branches: Branches, value: float) -> str:
    label, count = label_of(branches.dynamics, branches.at(value))
    if result.cycle_branches is not None:
        cycles = counted(_stable_at(result, result.cycle_branches, value), "stable cycle")
        equilibria = counted(count, "stable equilibrium", "stable equilibria")
        if count and result.model.epidemic:
            equilibria += f" ({label.removesuffix(' only')})"
        return f"Found {equilibria} and {cycles}."
    return f"Region: {label}, leaving cycles aside." if has_hopf_point(result) else f"Region: {label}."


def _stable_at(result: Diagram, cycles: Sequence[CycleBranch], value: float) -> int:
    low, high = np.vstack([np.empty((0, 2)), *map(stable_spans, cycles)]).T
    window = result.windows[0]
    place = float(np.clip(window.fraction(value), EDGE, 1 - EDGE))
    return int(((window.fraction(low) < place) & (place <= window.fraction(high))).sum())


def _fold(branches: Branches, value: float) -> str:
    name, folds = display(branches.window.name), [special.point[branches.index] for special in branches.folds()]
    if not folds:
        return f"There is no fold for {branches.window}."
    fold = min(folds, key=lambda fold: abs(fold - value))
    return f"{name} is {abs(value - fold):.3g} {'above' if value > fold else 'below'} the fold at {name} = {fold:.6g}."


def _direction(result: Diagram, value: float) -> Iterator[str]:
    """Of the nearest threshold. It is placed, unless it is the only one and that of R0 itself."""
    name = result.windows[0].name
    if points := [point for point in result.points if point.direction and is_at_threshold(point)]:
        point = min(points, key=lambda point: abs(point.parameters[name] - value))
        place = f", where {assignments(point.parameters)}," if point.strain or len(points) > 1 else ""
        yield f"The bifurcation at {number_name(point.strain)} = 1{place} is {point.direction}."
