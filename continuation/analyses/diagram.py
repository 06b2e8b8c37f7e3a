"""The bifurcation diagram against one parameter."""

from collections.abc import Sequence

import numpy as np

from continuation import progress
from continuation.analyses.equilibria import hidden_by_signs, model_notes
from continuation.arclength.buffer import UNDECIDED
from continuation.arclength.events import JUMP
from continuation.arclength.tracer import KINK
from continuation.branches import special_points
from continuation.branches.branches import Branches
from continuation.branches.junctions import SAME_JUNCTION
from continuation.branches.special_points import SpecialPoint
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError
from continuation.expressions.names import display, listed
from continuation.orbits.scope import obstacle
from continuation.readers.reader import Source
from continuation.results.diagram import ROUNDED_ZERO, SAME_VALUE, Diagram, relative_spread
from continuation.results.records import Branch, Point, frozen
from continuation.results.windows import MAX_STEP, Vary, Window, read_max_step, read_request
from continuation.vector_field.dynamics import Dynamics

END_NOTES = {
    "underflow": "comes too near zero to be told from it",
    "unbounded": "runs off to infinity",
    "undefined": "ends where the equations stop having a value",
    "kink": "breaks off at a jump in the equations",
}


def diagram(
    model: Source, vary: Vary, *, max_step: float = MAX_STEP, cycles: bool = False, period: float | None = None
) -> Diagram:
    """Trace every branch of equilibria against one parameter, with its folds, branch points and Hopf points.

    `vary` is a name whose range is in the model, or {name: (low, high)}, or {name: (low, high, "log")}.
    With `cycles`, the periodic orbits are traced too. Periodic schedules then force the model; `period` is theirs, if
    it cannot be read from them.
    """
    model, windows = read_request(model, vary, [1])
    notes = check_split(model, windows)
    with progress.stage(f"Tracing branches in {display(windows[0].name)}"):
        found = Branches(Dynamics(model, windows), windows[0], read_max_step(max_step))
    if not cycles and period is None:
        return diagram_of(found, [*notes, *_hopf_notes(found)]).announced()
    from continuation.analyses.cycle_diagram import with_cycles  # which a diagram without cycles does not load

    return with_cycles(found, notes, max_step, period).announced()


def _hopf_notes(found: Branches) -> list[str]:
    if not any(special.kind == "hopf" for special in found.specials):
        return []
    return [
        obstacle(found.dynamics.model) or "Cycles were not followed from the Hopf points; add --cycles, or cycles=True."
    ]


def diagram_of(found: Branches, notes: Sequence[str] = (), may_be_empty: bool = False) -> Diagram:
    dynamics, model, windows, threshold = found.dynamics, found.dynamics.model, (found.window,), Threshold.on(found)
    if not found.paths and not found.problems and not may_be_empty:
        raise no_equilibrium(dynamics, windows)
    for special in found.specials:
        if special.kind == "hopf":
            units = found.sizes.local(special.point)
            special.details |= special_points.hopf_type(dynamics, special, units, found.window)
    numbers = Numbers(threshold, windows)
    labels = [numbers.along(path.points) for path in found.paths]
    moves = {
        name: relative_spread(np.hstack([[], *(each["strain_R0"][name] for each in labels)])) for name in numbers.blocks
    }
    branches = tuple(
        Branch(
            **dynamics.coordinates(windows, path.points),
            stable=frozen(path.stable),
            ends=tuple(path.ends),
            **each,
        )
        for path, each in zip(found.paths, labels, strict=True)
    )
    points = public_points(dynamics, windows, numbers, found.specials)
    notes = [
        *notes,
        *model_notes(dynamics, found.faces),
        *([threshold.obstacle()] if model.epidemic and not threshold.defined else []),
    ]
    return Diagram(
        model=model,
        windows=windows,
        points=points,
        branches=branches,
        eradication_R0=numbers.eradication(found.paths, labels),
        strain=max(moves, key=moves.__getitem__) if any(moves.values()) else None,
        notes=(*notes, *_end_notes(found)),
        problems=tuple(found.problems),
    )


def public_points(
    dynamics: Dynamics, windows: Sequence[Window], numbers: Numbers, points: Sequence[SpecialPoint]
) -> tuple[Point, ...]:
    for window, index in zip(windows, dynamics.indices(windows), strict=True):
        for p in (p for p in points if abs(p.point[index]) < ROUNDED_ZERO * min(-window.low, window.high)):
            p.point[index] = 0.0
    return tuple(
        Point(p.kind, **dynamics.coordinates(windows, p.point), **numbers.at(p.point, p.kind), **p.details)
        for p in points
    )


def no_equilibrium(dynamics: Dynamics, windows: Sequence[Window]) -> InputError:
    bounded = np.isfinite([dynamics.low, dynamics.high]).any()
    where = f"{' within the bounds of the states' * bool(bounded)} for {listed(map(str, windows))}"
    (advice,) = hidden_by_signs(dynamics.model, windows) or ["Try another range."]
    return InputError(f"{dynamics.model.name}: no equilibrium was found{where}. {advice}")


def _end_notes(found: Branches) -> list[str]:
    name, index, notes = display(found.window.name), found.dynamics.indices([found.window])[0], []
    for path in found.paths:
        for row, end in zip((0, -1), path.ends, strict=True):
            if end in END_NOTES:
                notes.append(
                    f"A branch {END_NOTES[end]} at {name} = {_rounded(found.window, path.points[row, index]):.6g}."
                )
        for row in np.flatnonzero(path.events == KINK).tolist():
            near = slice(max(row - 1, 0), row + 2)
            changes = ["turns back"] * bool(np.ptp(np.sign(path.tangents[near, -1])) > 1)
            changes += ["changes stability"] * (len(set(path.stable[near])) > 1)
            if changes and not found.curve_set.nearest(path.points[row], found.specials, SAME_JUNCTION):
                notes.append(
                    f"A branch {listed(changes)} at a kink in the equations, at {name} = {path.points[row, index]:.6g}."
                )
        decided = np.flatnonzero(path.unstable != UNDECIDED)
        for row in np.flatnonzero(path.events == JUMP).tolist():
            after = np.searchsorted(decided, row)
            if len(set(path.stable[decided[max(after - 1, 0) : after + 1]])) > 1:
                at = f"{name} = {_rounded(found.window, path.points[row, index]):.6g}"
                notes.append(f"A branch changes stability at {at}, where an eigenvalue jumps. That is no bifurcation.")
    return list(dict.fromkeys(notes))


def _rounded(window: Window, value: float) -> float:
    """A pole is placed only roughly, and is most often at zero."""
    return 0.0 if not window.log and abs(value) < SAME_VALUE * (window.high - window.low) else value
