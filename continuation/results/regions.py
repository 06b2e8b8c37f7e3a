"""A map of a plane of two parameters, as a result."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from continuation.compiled.arrays import Matrix
from continuation.deadlines import Part
from continuation.expressions.names import display, listed
from continuation.outcomes.statements import Finding, Stated, counted, telling_digits
from continuation.results.records import Curve, HeatMap, Point, Region, Waypoint, point_sentences
from continuation.results.result import Result, Table, column_table, path_tables, point_table

MOST_LABELS = 10  # in a sentence

Contours = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]  # quantities, with or without their levels


class MapCycles(NamedTuple):
    """The part of a map that its cycles make. It has no regions if they could not be followed."""

    curves: tuple[Curve, ...] = ()
    regions: tuple[Region, ...] | None = None
    forcing_period: float | None = None
    notes: Sequence[Stated] = ()
    problems: Sequence[Stated] = ()
    outlines: Sequence[Matrix] = ()  # of its curves, in the unit square


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Regions(Result):
    command = "regions"
    points: tuple[Point, ...]
    curves: tuple[Curve, ...]
    regions: tuple[Region, ...]
    path: tuple[Waypoint, ...] = ()
    forcing_period: float | None = None  # if periodic schedules were followed, at the model's own values
    heat_maps: tuple[HeatMap, ...] = ()  # of the quantities whose contours were asked for

    def _sentences(self) -> list[str]:
        shares: dict[str, float] = defaultdict(float)
        for region in self.regions:
            shares[region.name] += region.share
        percentages = sorted(((label, 100 * share) for label, share in shares.items()), key=lambda pair: -pair[1])
        whole = [100.0] if len(shares) > 1 else []
        texts = [f"{label} ({x:.{telling_digits(x, whole, 3)}g}%)" for label, x in percentages]
        parts = texts and listed(
            texts[:MOST_LABELS] + [counted(len(texts) - MOST_LABELS, "other kind")] * (len(texts) > MOST_LABELS)
        )
        forced = f", forced with period {self.forcing_period:.6g}" if self.forcing_period else ""
        opening = f"For {listed(map(str, self.windows))}{forced}, the plane is: {parts}."
        if self.unfinished and not self.regions:
            traced = counted(len(self.curves), "curve")
            opening = f"For {listed(map(str, self.windows))}{forced}, traced {traced}. The plane was not labelled."
        elif Part.CYCLES in self.unfinished:
            opening += " That counts equilibria alone."
        return [opening, *point_sentences(self.points, [self.model.parameters]), *map(_range_of, self.heat_maps)]

    def _tables(self) -> dict[str, Table]:
        names = [window.name for window in self.windows]
        curves = [
            ([curve.kind], [*curve.parameters.values(), *curve.state.values()])
            for curve in self.curves
            if not curve.quantity
        ]
        levels = [
            ([curve.quantity, curve.level], list(curve.parameters.values())) for curve in self.curves if curve.quantity
        ]
        counts = ["stable equilibria", "stable cycles"][: 1 + any(r.stable_cycles is not None for r in self.regions)]
        labels = [
            [region.name, *(region.stable, region.stable_cycles)[: len(counts)], region.share, *region.inside.values()]
            for region in self.regions
        ]
        terms = [[k, p.kind, *term] for k, p in enumerate(self.points, 1) for term in (p.coefficients or {}).items()]
        return {
            "labels": Table(["label", *counts, "share", *names], labels),
            "points": point_table(self, self.points),
            **({"coefficients": Table(["point", "kind", "coefficient", "value"], terms)} if terms else {}),
            "curves": column_table(["curve", "kind", *names, *self.model.states], curves),
            **path_tables(self.path),
            **({"levels": column_table(["curve", "quantity", "level", *names], levels)} if levels else {}),
            **{f"heat-{heat.quantity}": _heat_table(heat) for heat in self.heat_maps},
        }


def _range_of(heat: HeatMap) -> str:
    name, values = display(heat.quantity), heat.values[np.isfinite(heat.values)]
    if not len(values):
        return str(Finding.HEAT_EMPTY(name=name))
    return str(Finding.HEAT_RANGE(name=name, least=float(values.min()), greatest=float(values.max())))


def _heat_table(heat: HeatMap) -> Table:
    columns = [*np.meshgrid(*heat.parameters.values()), heat.values]
    return Table([*heat.parameters, heat.quantity], np.reshape(columns, (3, -1)).T.tolist(), bulk=True)
