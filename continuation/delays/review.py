"""Go through a result of the resolved model: did it hold enough of the past, and does it pass the checks?"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from continuation.compiled.arrays import TINY, Matrix
from continuation.delays import orders
from continuation.delays.checks import false_hopf_points, miscounts, points_of
from continuation.delays.orders import Resolutions
from continuation.delays.plan import MOST_EQUILIBRIA, Plan, equilibria_at, spread
from continuation.model.histories import history_names
from continuation.model.model import Model, field_of
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Stated
from continuation.results.records import Branch, Curve, Cycle, Equilibrium, Point, Region, Sheet
from continuation.results.result import Result
from continuation.vector_field import Dynamics

CHECKED = 7  # places on each branch, curve and sheet, besides those next to a change of stability
SLACK = 1e3  # times the tolerance that was aimed at, before an analysis is run again
# The last coefficients of a history on a cycle, over the largest. The cycle errs by about the square of that.
TAIL, TAIL_AIMED_AT = 3e-4, 5e-5
LAST_TERMS = 2  # which are a quarter of a turn apart
LARGEST_LIFT = 2.5  # times the last order


def review(result: Result, plan: Plan, resolved: Model, used: Resolutions) -> tuple[Resolutions, list[Stated]]:
    """The resolutions that the result shows to be needed, and its disagreements with the characteristic equation."""
    model, records = plan.model, list(_records(result))
    generic, special = (
        spread(_stacked(model, [pick(model, item) for item in records]), MOST_EQUILIBRIA)
        for pick in (_generic_points, _special_points)
    )
    linearised = plan.characteristic.at(points := np.vstack([generic, special]))
    is_resolved = ~plan.passes_over(points, linearised)
    fastest = orders.frequencies(itertools.compress(linearised, is_resolved), used)
    is_enough = orders.enough_for(model, used, fastest, SLACK * orders.TOLERANCE) == used
    wanted = _for_cycles(
        records, Dynamics(resolved), used if is_enough else orders.enough_for(model, used, fastest), used
    )
    if wanted != used and orders.is_within_limits(wanted):
        return wanted, []
    rows, names = (
        np.flatnonzero(is_resolved[: len(generic)]),
        [w.name for w in result.windows if w.name in model.parameters],
    )
    gaps = miscounts(model, resolved, generic[rows], [linearised[row] for row in rows], names)
    listed = [item for item in records if isinstance(item, Point) and not is_passed_over(plan, item)]
    return wanted, [*gaps, *false_hopf_points(model, plan.characteristic, listed)]


def is_passed_over(plan: Plan, item: object) -> bool:
    """Whether it is a Hopf point on an equilibrium that was not resolved, and so means nothing."""
    if not (plan.passes_over_zeros and isinstance(item, Point) and item.kind == Kind.HOPF):
        return False
    point = points_of(plan.model, item.state, item.parameters)
    return bool(plan.passes_over(point, plan.characteristic.at(point))[0])


def _stacked(model: Model, parts: Sequence[Matrix | None]) -> Matrix:
    points = np.vstack([np.empty((0, len(field_of(model).index))), *(part for part in parts if part is not None)])
    return np.asarray(points[np.isfinite(points).all(axis=1)])


def _generic_points(model: Model, item: Any) -> Matrix | None:
    """The equilibria whose stability a record states."""
    if isinstance(item, Equilibrium):
        return points_of(model, item.state, {})
    if isinstance(item, Branch):
        changes, inside = np.flatnonzero(np.diff(item.stable)), np.arange(len(item.stable))[1:-1]
        rows = np.union1d(spread(inside, CHECKED), np.intersect1d(inside, [changes - 1, changes + 2]))
        return points_of(model, item.state, item.parameters)[rows]
    if isinstance(item, Region) and item.inside.keys() <= model.parameters.keys():
        return equilibria_at(Dynamics(model.with_parameters(item.inside), []), [])
    return None


def _special_points(model: Model, item: Any) -> Matrix | None:
    """Those that it puts on a border of stability."""
    if isinstance(item, Point | Sheet) or (isinstance(item, Curve) and item.minimum is None):
        return spread(points_of(model, item.state, item.parameters), CHECKED)
    return None


def _for_cycles(records: Sequence[Any], dynamics: Dynamics, wanted: Resolutions, used: Resolutions) -> Resolutions:
    """A history's coefficients fall geometrically, so the last of them tell how many more a cycle needs."""
    wanted = dict(wanted)
    for number, (lag, resolution) in enumerate(used.items()):
        is_series, names = resolution.order and not resolution.shape, history_names(number, resolution)
        if is_series and (tail := max(_tail(item, dynamics, names) for item in records)) > TAIL:
            lift = min(math.log(TAIL_AIMED_AT) / math.log(min(tail, 0.5)), LARGEST_LIFT)
            order = max(wanted[lag].order, math.ceil(lift * resolution.order))
            is_last_try = resolution.order < orders.MOST < order
            wanted[lag] = resolution._replace(order=orders.MOST if is_last_try else order)
    return wanted


def _tail(item: Any, dynamics: Dynamics, sums: Sequence[str]) -> float:
    """The last coefficients on a record's cycles, over the swing of their term and their partial `sums`; or 0."""
    if isinstance(item, Cycle):
        points = points_of(dynamics.model, item.state, {})[:, None]
    elif getattr(item, "minimum", None) is not None:  # it has each state only where that is least and greatest
        points = np.array([points_of(dynamics.model, x, item.parameters) for x in (item.minimum, item.maximum)])
    else:
        return 0.0
    columns = [dynamics.field.index[name] for name in sums]
    values = points[..., columns]
    terms = dynamics.with_terms(np.vstack(list(points)))[:, columns[0]].reshape(points.shape[:2])
    tails = np.abs(np.diff(values[..., -LAST_TERMS - 1 :])).max(axis=(0, 2))
    sizes = np.maximum(np.abs(values).max(axis=(0, 2)), np.ptp(terms, axis=0))
    return float((tails / (sizes + TAIL * sizes.max() + TINY)).max())


def _records(value: Any) -> Iterator[Any]:
    """Every record within a result."""
    if isinstance(value, tuple):
        for item in value:
            yield from _records(item)
    elif dataclasses.is_dataclass(value):
        yield value
        for field in dataclasses.fields(value):
            yield from _records(getattr(value, field.name))
