"""The contours of a map: a heat map of each quantity that is asked for, and its level curves."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from continuation import progress
from continuation.compiled.arrays import Matrix
from continuation.epidemic.levels import number_curves, number_grid
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError
from continuation.expressions.names import canonical, display, suggest
from continuation.expressions.scope import located, read_number
from continuation.model.model import Model, field_of
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Finding, Gap, Stated, sentences
from continuation.planes.curves import Curves
from continuation.planes.levels import FRACTIONS, GRID, LevelCurve, StableGrid
from continuation.planes.polygons import outlines, values_at
from continuation.results.records import Curve, HeatMap, frozen
from continuation.results.regions import Contours, Regions

NUMBER = "R0"
MOST_QUANTITIES, MOST_LEVELS = 12, 40
USUAL_LEVELS = 6
TAILS = (0.02, 0.98)  # the quantiles between which levels are chosen
WIDE = 100.0  # the ratio of those beyond which the levels are powers of ten
CONSTANT = 1e-9  # relative


def read_contours(model: Model, contour: Contours) -> dict[str, list[float] | None]:
    """Each quantity with its levels, or with None if they are left to us."""
    known, found = [*model.states, *field_of(model).named, *[NUMBER][: bool(model.epidemic)]], {}
    for item in contour if isinstance(contour, list | tuple) else [contour]:
        if not isinstance(item, str | Mapping):
            raise InputError(f'cannot draw contours of {item!r}. Give names, or levels as in {{"R0": [0.5, 2]}}.')
        for typed, given in [(item, None)] if isinstance(item, str) else item.items():
            if (name := canonical(str(typed))) not in known:
                cure = " R0 needs an [epidemic] section." if name == NUMBER else suggest(name, known)
                raise InputError(
                    f'{model.name}: "{typed}" is no state, definition or output to draw contours of.{cure}'
                )
            if name in found:
                raise InputError(f'{model.name}: the contours of "{name}" are asked for twice.')
            found[name] = None if given is None else _levels_given(model, name, given)
    if len(found) > MOST_QUANTITIES or any(len(levels or ()) > MOST_LEVELS for levels in found.values()):
        raise InputError(
            f"{model.name}: a map takes up to {MOST_QUANTITIES} quantities, with {MOST_LEVELS} levels each."
        )
    return found


def _levels_given(model: Model, name: str, given: Any) -> list[float]:
    with located(f"{model.name}, level of {name}"):
        levels = sorted({float(read_number(level)) for level in np.ravel(np.array(given, object))})
    if _is_number(model, name) and levels[:1] and levels[0] <= 0:
        raise InputError(f"{model.name}: a level of R0 must be above 0, not {levels[0]:g}.")
    return levels


def _is_number(model: Model, name: str) -> bool:
    """A model may have a state or a definition of that name."""
    return name == NUMBER and name not in (*model.states, *field_of(model).named)


def with_contours(
    result: Regions, found: Curves, threshold: Threshold, wanted: Mapping[str, list[float] | None], max_step: float
) -> Regions:
    model, dynamics, windows, known = result.model, found.dynamics, found.windows, set(sentences(found.problems))
    maps, curves, notes, gaps, grid = [], [], list[Stated](), list[Stated](), None
    for name, given in wanted.items():
        with progress.stage(f"Contours of {display(name)}"):
            if _is_number(model, name):
                table, values = number_grid(threshold, windows), [window.value(FRACTIONS) for window in windows]
                levels = [level for level in _round_levels(table) if level != 1] if given is None else given
                own = list(number_curves(threshold, windows, table, levels))
                notes += [Finding.NUMBER_LACKING(reason=threshold.obstacle())] if np.isnan(table).any() else []
            else:
                grid = grid or StableGrid(found, max_step)
                field = dynamics.field
                node = field.named[name] if name in field.named else dynamics.code.variable(field.index[name])
                table, values = grid.shown(node), list(grid.values)
                own = list(grid.curves(node, levels := _round_levels(table) if given is None else given))
                gaps += _unexplained(found, name, table, levels, own)
        maps.append(HeatMap(name, {w.name: frozen(x) for w, x in zip(windows, values, strict=True)}, frozen(table)))
        curves += [
            Curve(Kind.LEVEL, **dynamics.coordinates(windows, points), ends=ends, quantity=name, level=level)
            for level, points, ends in own
        ]
        if missing := [level for level in given or () if level not in {curve.level for curve in own}]:
            notes.append(Finding.LEVEL_NOT_MET(name=display(name), levels=missing))
    if grid:
        notes += _grid_notes(model, grid)
        gaps += [*grid.problems, *(gap for gap in found.problems if str(gap) not in known)]
    return replace(
        result,
        curves=(*result.curves, *curves),
        heat_maps=tuple(maps),
        notes=sentences([*result.notes, *notes]),
        problems=sentences([*result.problems, *gaps]),
    )


def _grid_notes(model: Model, grid: StableGrid) -> Iterator[Stated]:
    if grid.counts.max() > 1:
        yield Finding.ENDEMIC_SHOWN() if model.epidemic else Finding.GREATEST_SHOWN()
    if not grid.counts.all():
        yield Finding.NOTHING_SHOWN()


def _round_levels(table: Matrix) -> list[float]:
    """About six. Zeros, as where there is no disease, are left out of the count."""
    values = table[np.isfinite(table) & (table != 0)]
    if not len(values) or np.ptp(values) <= CONSTANT * np.abs(values).max():
        return []
    low, high = np.quantile(values, TAILS).tolist()
    if high - low <= CONSTANT * abs(high):
        low, high = values.min(), values.max()
    if 0 < WIDE * low < high:
        powers = range(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1)
        return [10.0**power for power in powers[:: 1 + len(powers) // (USUAL_LEVELS + 1)]]
    unit = 10.0 ** math.floor(math.log10((high - low) / USUAL_LEVELS))
    step = next(unit * factor for factor in (1, 2, 5, 10) if (high - low) / (unit * factor) < USUAL_LEVELS + 1)
    levels = [float(f"{k * step:.12g}") for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return [level for level in levels if values.min() + CONSTANT * step < level < values.max() - CONSTANT * step]


def _unexplained(
    found: Curves, name: str, table: Matrix, levels: Sequence[float], own: Sequence[LevelCurve]
) -> Iterator[Stated]:
    """Where the heat map passes a level between two nodes, with no curve of that level or bifurcation near them."""
    borders, (across, up) = [line for line in outlines(found) if len(line) > 1], np.meshgrid(FRACTIONS, FRACTIONS)
    nodes = np.stack([across, up], axis=-1)
    for level in levels:
        lines = [
            found.survey.fractions(curve.points) for curve in own if curve.level == level and len(curve.points) > 1
        ]
        is_below, is_above = table < level - CONSTANT * abs(level), table > level + CONSTANT * abs(level)
        for one, other in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
            is_passed = is_below[one] & is_above[other] | is_above[one] & is_below[other]
            middles = 0.5 * (nodes[one] + nodes[other])[is_passed]
            is_near = shapely.dwithin(shapely.points(middles), shapely.MultiLineString([*borders, *lines]), 1 / GRID)
            if not is_near.all():
                yield Gap.LEVEL_MISSING(level={name: level}, place=values_at(found.windows, middles[is_near.argmin()]))
                break
