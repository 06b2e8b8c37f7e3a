"""The bifurcation diagram against one parameter."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from continuation import progress
from continuation.analyses.equilibria import hidden_by_signs, model_notes
from continuation.arclength.events import JUMP, UNDECIDED
from continuation.arclength.tracer import KINK
from continuation.branches import special_points
from continuation.branches.branches import Branches, trace_branches
from continuation.branches.junctions import SAME_JUNCTION
from continuation.branches.paths import Path
from continuation.branches.special_points import SpecialPoint
from continuation.deadlines import Part, TimeLimit
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError
from continuation.expressions.names import display, listed
from continuation.model.model import has_delays
from continuation.orbits.scope import obstacle
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import MOST_SHOWN, Finding, Stated, sentences
from continuation.readers.reader import Source
from continuation.results.attractors import with_attractors
from continuation.results.diagram import AT_JUNCTION, ROUNDED_ZERO, Diagram, DiagramCycles, relative_spread
from continuation.results.records import Branch, Point, frozen
from continuation.results.windows import Vary, Window, as_vary, read_max_step, read_request
from continuation.systems import InvasionSystem
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics

SAMPLES, MOST_SAMPLES = 160, 10_000  # values of the parameter in an orbit diagram
ENTERING = 1e-9  # of the largest: a smaller part of the direction in which a branch leaves a face is rounding error
SAME_FREQUENCY = 1e-6  # relative
AT_KINK = {  # by whether a branch turns back there, and whether it changes its stability
    (True, False): Finding.TURN_AT_KINK,
    (False, True): Finding.CHANGE_AT_KINK,
    (True, True): Finding.TURN_AND_CHANGE_AT_KINK,
}


def diagram(
    model: Source,
    vary: Vary,
    *,
    max_step: float = MAX_STEP,
    cycles: bool = False,
    period: float | None = None,
    orbits: bool = False,
    samples: int | None = None,
    time_limit: float | None = None,
) -> Diagram:
    """Trace every branch of equilibria against one parameter, with its folds, branch points and Hopf points.

    `vary` is a name whose range is in the model, or {name: (low, high)}, or {name: (low, high, "log")}.
    With `cycles`, the periodic orbits are traced too. Periodic schedules then force the model; `period` is theirs, if
    it cannot be read from them. `orbits` implies `cycles`, and adds the values that simulations settle to, with their
    largest Lyapunov exponents, at so many `samples` of the parameter.
    """
    model, windows = read_request(model, vary, [1])
    if has_delays(model):
        from continuation.analyses.delayed import with_delays  # which other models do not load

        options: dict[str, Any] = {
            "max_step": max_step,
            "cycles": cycles,
            "period": period,
            "orbits": orbits,
            "samples": samples,
        }
        moves = cycles or orbits or period is not None
        return with_delays(
            diagram, model, windows, moves=moves, vary=as_vary(windows), time_limit=time_limit, **options
        )
    limit = TimeLimit(time_limit)
    notes, step, count = check_split(model, windows), read_max_step(max_step), _read_samples(samples, orbits)
    with progress.stage(f"Tracing branches in {display(windows[0].name)}"):
        found = branches_within(limit, Dynamics(model, windows), windows[0], step)
    if found is None:
        return Diagram.blank(model, windows, limit).announced()
    part, remarks = None, list[Stated]()
    if cycles or orbits or period is not None:
        from continuation.analyses.cycle_diagram import follow_cycles  # which a diagram without cycles does not load

        part = follow_cycles(found, step, period, limit, samples=count)
    elif any(special.kind == Kind.HOPF for special in found.specials):
        remarks.append(obstacle(model) or Finding.CYCLES_NOT_ASKED_FOR())
    return diagram_of(found, [*notes, *remarks], part, limit).announced()


def branches_within(limit: TimeLimit, dynamics: Dynamics, window: Window, max_step: float) -> Branches | None:
    """All of them; or those that were traced in time, unchecked; or None if there are no such."""
    if found := limit.run(Part.BRANCHES, lambda: trace_branches(dynamics, window, max_step), Branches):
        return found
    if not (kept := limit.kept(Branches)) or not kept[0].paths:
        return None
    kept[0].join()
    kept[0].problems = []  # what the checks would miss is what was not traced
    return kept[0]


def _read_samples(samples: int | None, orbits: bool) -> int:
    """0 if there is to be no orbit diagram."""
    if samples is None:
        return SAMPLES if orbits else 0
    if not orbits:
        raise InputError("samples are those of an orbit diagram. Add --orbits, or orbits=True.")
    if isinstance(samples, bool) or not isinstance(samples, int | np.integer) or not 1 <= samples <= MOST_SAMPLES:
        raise InputError(f"samples must be a whole number from 1 to {MOST_SAMPLES:,}, not {samples!r}.")
    return int(samples)


def diagram_of(
    found: Branches,
    notes: Sequence[Stated | str] = (),
    cycles: DiagramCycles | None = None,
    limit: TimeLimit | None = None,
) -> Diagram:
    dynamics, model, windows, threshold = found.dynamics, found.dynamics.model, (found.window,), Threshold.on(found)
    if not found.paths and not found.problems and cycles is None:
        raise no_equilibrium(dynamics, windows)
    for special in found.specials:
        if special.kind == Kind.HOPF:
            units = found.sizes.local(special.point)
            special.details |= special_points.hopf_type(dynamics, special, units, found.window)
            if sinking := _absent_in_oscillation(dynamics, special):
                special.details["meaning"] = str(Finding.NO_CYCLE_BORN(states=sinking))
    numbers = Numbers(threshold, windows)
    for special in found.specials:
        if special.system is InvasionSystem and (meaning := _invasion_meaning(found, numbers, special)):
            special.details["meaning"] = str(meaning)
    labels = [numbers.along(path.points) for path in found.paths]
    moves = {
        name: relative_spread(np.hstack([[], *(each["strain_R0"][name] for each in labels)])) for name in numbers.blocks
    }
    branches = tuple(
        Branch(
            **dynamics.coordinates(windows, path.points),
            stable=frozen(path.stable),
            ends=path.end_names,
            **each,
        )
        for path, each in zip(found.paths, labels, strict=True)
    )
    points = public_points(dynamics, windows, numbers, found.specials)
    notes, cycles = [*notes, *model_notes(dynamics, found.faces)], cycles or DiagramCycles()
    if model.epidemic and not threshold.defined:
        notes.append(threshold.obstacle())
    is_whole = not (limit and Part.BRANCHES in limit.unfinished)
    result = Diagram(
        model=model,
        windows=windows,
        points=points,
        branches=branches,
        eradication_R0=numbers.eradication(found.paths, labels) if is_whole else None,
        strain=max(moves, key=moves.__getitem__) if any(moves.values()) else None,
        cycle_branches=cycles.branches,
        cycle_points=cycles.points,
        forcing_period=cycles.forcing_period,
        runs=cycles.runs,
        notes=sentences([*notes, *(note for path in found.paths for note in _path_notes(found, path)), *cycles.notes]),
        problems=sentences([*found.problems, *cycles.problems]),
    )
    return with_attractors(result.under(limit) if limit else result)


def _absent_in_oscillation(dynamics: Dynamics, hopf: SpecialPoint) -> list[str]:
    """The states that are zero at a Hopf point and may not be less, if its eigenvalues are theirs."""
    absent, frequency = np.delete(np.arange(dynamics.n), hopf.face), hopf.details.get("frequency")
    bounded = absent[dynamics.low[absent] == 0]
    if not (frequency and len(bounded)):
        return []
    values = np.linalg.eigvals(np.nan_to_num(dynamics.jacobian(hopf.point)[np.ix_(absent, absent)]))
    is_theirs = np.abs(values - 1j * frequency).min() < SAME_FREQUENCY * frequency
    return [display(dynamics.model.states[k]) for k in bounded[:MOST_SHOWN]] if is_theirs else []


def _invasion_meaning(found: Branches, numbers: Numbers, special: SpecialPoint) -> Stated | None:
    """What happens at a branch point on a face, unless that is the usual threshold."""
    dynamics, units = found.dynamics, found.sizes.local(special.point)
    if special.branch_directions is None:
        return None
    scaled = special.branch_directions[0, : dynamics.n] / units[: dynamics.n]
    scaled[[*special.face, *dynamics.field.history]] = 0.0
    signs = np.sign(scaled) * (np.abs(scaled) > ENTERING * np.abs(scaled).max())
    if np.ptp(signs * (dynamics.low == 0)) == 2:
        return Finding.NO_BRANCH_LEAVES()
    if numbers.is_at_threshold(special.point, special.kind) is False:
        return Finding.STATES_ENTER(states=[display(dynamics.model.states[k]) for k in np.flatnonzero(signs)])
    return None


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


def _path_notes(found: Branches, path: Path) -> Iterator[Stated]:
    """Where a branch ends, turns back or changes its stability with no bifurcation."""
    name, values = found.window.name, path.points[:, found.index]
    for value, end in zip(values[[0, -1]], path.ends, strict=True):
        if end.facts.of_equilibria:
            yield Finding.BRANCH_END(end=end.facts, place={name: _rounded(found.window, value)})
    for row in np.flatnonzero(path.events == KINK).tolist():
        near = slice(max(row - 1, 0), row + 2)
        turns_back, changes = bool(np.ptp(np.sign(path.tangents[near, -1])) > 1), len(set(path.stable[near])) > 1
        if (turns_back or changes) and not found.curve_set.nearest(path.points[row], found.specials, SAME_JUNCTION):
            yield AT_KINK[turns_back, changes](place={name: values[row]})
    decided = np.flatnonzero(path.unstable != UNDECIDED)
    for row in np.flatnonzero(path.events == JUMP).tolist():
        after = np.searchsorted(decided, row)
        if len(set(path.stable[decided[max(after - 1, 0) : after + 1]])) > 1:
            yield Finding.EIGENVALUE_JUMPS(place={name: _rounded(found.window, values[row])})


def _rounded(window: Window, value: float) -> float:
    """A pole is placed only roughly, and is most often at zero."""
    return 0.0 if not window.log and abs(value) < AT_JUNCTION * (window.high - window.low) else value
