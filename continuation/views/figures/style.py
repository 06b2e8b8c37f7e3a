"""The colours, symbols and words that every view shares. The colours are Okabe and Ito's, or tints of them."""

import itertools
import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.expressions.names import display
from continuation.model.model import Model
from continuation.outcomes.kinds import KINDS, Kind
from continuation.outcomes.statements import counted
from continuation.results.records import IRREGULAR, Curve, CycleBranch, Region, Sheet

BLACK, BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = (
    "#000000",
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
DASHES = ("solid", "dashed", "dashdot", "dotted")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Look(NamedTuple):
    colour: str
    shape: str  # a matplotlib marker or line style


BRANCHES = {True: Look(BLUE, "solid"), False: Look(VERMILION, "dashed")}
STABILITY = {True: "stable", False: "unstable"}
CYCLES = {True: Look(GREEN, "solid"), False: Look(PURPLE, "dotted")}
HERE = "current values"
CURVES = {"fold": Look(BLACK, "solid"), "branch-point": Look(BLUE, "dashed"), "hopf": Look("#A3200B", "dashdot")}
CURVES |= {
    "cycle-fold": Look("#00563B", "solid"),
    "period-doubling": Look("#5B2A86", "dashdot"),
    "torus": Look("#00563B", "dashdot"),
    "cycle-branch-point": Look(BLUE, "dashed"),
    "homoclinic": Look(BLACK, "dotted"),
    "heteroclinic": Look("#5B2A86", "dotted"),
    "snic": Look("#E6007E", "solid"),  # it lies on a fold curve, which is black
}
CRITICALITY = {False: ("supercritical", "solid"), True: ("subcritical", "dashed")}  # by whether `lyapunov` is positive
BORDERS = {
    "boundary": "state at its bound",
    "infinity": "state at infinity",
    "kink": "kink",
    "singularity": "singularity",
}
CURVES |= {
    kind: Look(colour, "dotted") for kind, colour in zip(BORDERS, (GREEN, BLACK, PURPLE, VERMILION), strict=True)
}
SHEETS = {"fold": "#7A7A7A", "branch-point": SKY, "hopf": PURPLE}
CUTS = ("#F0AE1A", "#C97F00", "#F8D277")  # of the bistable volume, across each axis, as if lit from above
POINTS = {
    "fold": Look(BLACK, "o"),
    "branch-point": Look("#FFFFFF", "s"),
    "hopf": Look(GREEN, "D"),
    "cusp": Look(BLACK, "^"),
    "onset": Look("#F0E442", "*"),
    "bogdanov-takens": Look(GREEN, "s"),
    "zero-hopf": Look(PURPLE, "v"),
    "double-hopf": Look(SKY, "D"),
    "generalized-hopf": Look("#FFFFFF", "o"),
    "cycle-fold": Look(GREEN, "o"),
    "period-doubling": Look(ORANGE, "v"),
    "torus": Look(SKY, "^"),
    "cycle-branch-point": Look(PURPLE, "s"),
    "homoclinic": Look("#F0E442", "*"),
    "heteroclinic": Look(SKY, "*"),
    "snic": Look(ORANGE, "*"),
}
# Their lightness differs too, so that they stay apart in greyscale.
_REGIONS = {"disease-free only": "#E3F1FB", "bistable": "#F5CD79", "endemic only": "#E59866"}
_BY_COUNT = ("#A9A9A9", "#E3F1FB", "#F5CD79", "#CC79A7", "#3FAE8E")
_FURTHER_REGIONS = ("#8FD3BE", "#CDA8DB", "#7FB6DC", "#F7F19A", "#8C8C8C", "#E8C4D8", "#B5C95A", "#C9B79C", "#5FA8A0")
_SHADES = ("#A9A9A9", "#FFFBE6", "#FDE9B0", "#F9CE83", "#F2AB63", "#E28450")
_FURTHER_CURVES = (BLACK, "#8B1A1A", "#00563B", "#5B2A86", BLUE)  # dark, to show on any region
BISTABLE = _REGIONS["bistable"]
WELL, INFECTED = "#E3F1FB", "#F6D5BD"  # compartments
LONGEST_DESCRIPTION = 44  # characters, on an axis


class Fill(NamedTuple):
    name: str
    colour: str


def region_fills(regions: Sequence[Region]) -> dict[str, Fill]:
    """By name, in the legend's order. A region with cycles has a tint of its own, and so has each further one that
    strains tell apart. Where those are too many, the legend only counts the attractors.
    """
    fills: dict[str, Fill] = {}
    spare, has_many = (
        itertools.cycle(_FURTHER_REGIONS),
        len({r.name for r in regions if r.stable_cycles}) > len(_FURTHER_REGIONS),
    )
    for region in sorted(regions, key=lambda r: (_attractors(r), r.stable_cycles or 0, len(r.name), r.name)):
        if has_many:
            count = min(_attractors(region), len(_SHADES) - 1)
            name = counted(count, "attractor") + " or more" * (count == len(_SHADES) - 1)
            fills[region.name] = Fill(name, _SHADES[count])
        elif region.name not in fills:
            usual = region_colour(region.label, region.stable)
            is_taken = any(fill.colour == usual for fill in fills.values())
            is_apart = region.stable_cycles or (is_taken and (region.strains or region.stable_cycles is not None))
            fills[region.name] = Fill(region.name, next(spare) if is_apart else usual)
    return fills


def _attractors(region: Region) -> int:
    return region.stable + (region.stable_cycles or 0) + (IRREGULAR in region.label)


def region_colour(label: str, stable: int) -> str:
    return _REGIONS.get(label) or _BY_COUNT[min(stable + ("endemic" in label), len(_BY_COUNT) - 1)]


def label(name: str, strain: str | None = None) -> str:
    """An axis label: β₁ for beta1. R0 may be that of a `strain`."""
    if (name == "R0" and strain) or name.startswith("R0_"):
        return f"R₀({label(name[3:] or str(strain))})"
    if name == "R_eff":
        return "effective R"
    shown = display(name) if len(name) < 8 or display(name) != name else name.replace("_", " ")
    stem = shown.rstrip("0123456789")
    return stem + shown[len(stem) :].translate(_SUBSCRIPTS) if len(stem) == 1 else shown


def axis_label(model: Model, name: str, strain: str | None = None, width: int = 80) -> str:
    """With the name's description and unit, where the model has them, in lines of at most `width` characters."""
    words, unit = model.descriptions.get(name, ""), model.units.get(name)
    words = words if len(words) <= LONGEST_DESCRIPTION else re.split("[,;:]", words)[0]
    words = textwrap.shorten(words, LONGEST_DESCRIPTION, placeholder="…").removeprefix("…")
    unit = f"({textwrap.shorten(unit, LONGEST_DESCRIPTION, placeholder='…')})".replace(" ", "\xa0") if unit else ""
    text = f"{label(name, strain)}{', ' * bool(words)}{words} {unit}"
    count = len(textwrap.wrap(text, width))
    while count > 1 and width > len(unit) and len(textwrap.wrap(text, width - 1)) == count:  # make the lines even
        width -= 1
    return textwrap.fill(text, max(width, *map(len, text.split(" ")))).replace("\xa0", " ")


def point_name(kind: str) -> str:
    return "SNIC" if kind == "snic" else KINDS[Kind(kind)].name


def branch_line(stable: bool, beside_cycles: bool) -> tuple[str, Look]:
    """The name and the look of a stretch of equilibria."""
    return STABILITY[stable] + " equilibrium" * beside_cycles, BRANCHES[stable]


def cycle_line(branch: CycleBranch, stable: bool) -> tuple[str, Look]:
    """A name and a look. A state that the forcing leaves at rest looks like an equilibrium."""
    noun, looks = ("steady state", BRANCHES) if branch.is_steady else ("cycle", CYCLES)
    return f"{STABILITY[stable]} {noun}", looks[stable]


def curve_name(item: Curve | Sheet, model: Model) -> str:
    if item.type == "kink" and item.kind == "fold":
        return "fold on a kink"
    quality = "multiple " * (item.type == "multiple")
    if item.kind not in ("branch-point", "cycle-branch-point"):
        return quality + ("Hopf" if item.kind == "hopf" else BORDERS.get(item.kind) or point_name(item.kind))
    if model.epidemic and not quality and not any(item.state[name].any() for name in model.epidemic.infected):
        return f"{'periodic ' * (item.kind != 'branch-point')}{label('R0', item.strain)} = 1"
    return quality + (f"{label(item.strain)} invades" if item.strain else point_name(item.kind))


class Stroke(NamedTuple):
    curve: Curve
    rows: slice
    name: str
    look: Look


def strokes(curves: Sequence[Curve], model: Model) -> list[Stroke]:
    """Each name among the curves of one kind has its own colour. A Hopf curve is cut where its criticality changes."""
    names = [(curve.kind, curve_name(curve, model)) for curve in curves]
    looks: dict[tuple[str, str], Look] = {}
    for kind, name in sorted(set(names)):
        colours = list(dict.fromkeys([CURVES[kind].colour, *_FURTHER_CURVES]))
        looks[kind, name] = CURVES[kind]._replace(colour=colours[sum(k == kind for k, _ in looks) % len(colours)])
    found = []
    for curve, key in zip(curves, names, strict=True):
        values = np.empty(0) if curve.lyapunov is None else curve.lyapunov
        if not len(rows := np.flatnonzero(np.isfinite(values))):
            found.append(Stroke(curve, slice(None), key[1], looks[key]))
            continue
        cuts = [0, *rows[1:][np.diff(values[rows] > 0)].tolist(), len(values) - 1]
        for first, last in itertools.pairwise(cuts):
            word, shape = CRITICALITY[bool(values[rows[rows >= first][0]] > 0)]
            found.append(Stroke(curve, slice(first, last + 1), f"{word} {key[1]}", looks[key]._replace(shape=shape)))
    return found


def border_name(sheet: Sheet, model: Model) -> str:
    """Of the edge at which a sheet stops inside the box."""
    return "onset" if sheet.kind == "fold" and model.epidemic else "end of a sheet"
