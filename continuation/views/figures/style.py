"""The colours, symbols and words that every view shares. The colours are Okabe and Ito's, or tints of them."""

import itertools
import re
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from continuation.branches.special_points import MULTIPLE
from continuation.expressions.names import display
from continuation.model.model import Model
from continuation.outcomes.kinds import KINDS, Kind
from continuation.outcomes.statements import counted
from continuation.results.records import Curve, Region, Sheet, is_endemic_label
from continuation.systems.kink import AT_KINK

BLACK, WHITE, BLUE, VERMILION, GREEN = "#000000", "#FFFFFF", "#0072B2", "#D55E00", "#009E73"
GREY, BLANK = "#555555", "#D9D9D9"
ORANGE, PURPLE, SKY, FOREST, INDIGO = "#E69F00", "#CC79A7", "#56B4E9", "#00563B", "#5B2A86"
# The words for them in `KINDS`:
COLOURS = {"black": BLACK, "white": WHITE, "blue": BLUE, "vermilion": VERMILION, "green": GREEN, "orange": ORANGE}
COLOURS |= {"purple": PURPLE, "sky": SKY, "forest": FOREST, "indigo": INDIGO}
COLOURS |= {"yellow": "#F0E442", "brick": "#A3200B", "magenta": "#E6007E"}
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
DASHES = ("solid", "dashed", "dashdot", "dotted")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Look(NamedTuple):
    colour: str
    shape: str  # one of DASHES; or circle, square, diamond, triangle, wedge, star, plus or cross


BRANCHES = {True: Look(BLUE, "solid"), False: Look(VERMILION, "dashed")}
STABILITY = {True: "stable", False: "unstable"}
CYCLES = {True: Look(GREEN, "solid"), False: Look(PURPLE, "dotted")}
_PERIODS = (
    GREEN,
    ORANGE,
    INDIGO,
    COLOURS["brick"],
    SKY,
    FOREST,
    COLOURS["magenta"],
    BLACK,
)  # of 1 to 8 forcing periods
HERE = "current values"
BRANCH_WIDTH = 1.8  # points
BISTABLE_INTERVAL = Look("#FAE8C3", "solid")
# Their lightness differs too, so that they stay apart in greyscale.
_REGIONS = {"disease-free only": "#E3F1FB", "bistable": "#F5CD79", "endemic only": "#E59866"}
_BY_COUNT = ("#A9A9A9", "#E3F1FB", "#F5CD79", "#CC79A7", "#3FAE8E")
_FURTHER_REGIONS = ("#8FD3BE", "#CDA8DB", "#7FB6DC", "#F7F19A", "#8C8C8C", "#E8C4D8", "#B5C95A", "#C9B79C", "#5FA8A0")
_SHADES = ("#A9A9A9", "#FFFBE6", "#FDE9B0", "#F9CE83", "#F2AB63", "#E28450")
HEAT = ("#FFFFE5", "#FEE9A6", "#FEC44F", "#F58A2C")  # pale enough for any curve to show
BISTABLE = _REGIONS["bistable"]
WELL, INFECTED = "#E3F1FB", "#F6D5BD"  # compartments
MOST_NAMED = 8  # runs or orbits in a legend
LONGEST_SYMBOL = 2  # characters: so short a title of an axis is set larger, and upright
LONGEST_DESCRIPTION = 44  # characters, on an axis


class Fill(NamedTuple):
    name: str
    colour: str


def look_of(words: str) -> Look:
    """A kind's `marker` or `line`."""
    colour, shape = words.split()
    return Look(COLOURS[colour], shape)


def series_look(k: int) -> Look:
    return Look(SERIES[k % len(SERIES)], DASHES[k % len(DASHES)])


def forced_cycle(forcing_periods: int) -> tuple[str, str]:
    """The name and the colour of a stable one."""
    if forcing_periods > len(_PERIODS):
        return f"stable, period over {len(_PERIODS)}", GREY
    return f"stable period-{forcing_periods} cycle", _PERIODS[forcing_periods - 1]


def region_fills(regions: Sequence[Region]) -> dict[str, Fill]:
    """By name, in the legend's order. A region with cycles has a tint of its own, and so has each further one that
    strains tell apart. Where those are too many, the legend only counts the attractors.
    """
    fills: dict[str, Fill] = {}
    spare = itertools.cycle(_FURTHER_REGIONS)
    has_many = len({region.name for region in regions if region.stable_cycles}) > len(_FURTHER_REGIONS)
    for region in sorted(regions, key=lambda r: (_attractors(r), r.stable_cycles or 0, len(r.name), r.name)):
        if has_many:
            count = min(_attractors(region), len(_SHADES) - 1)
            name = counted(count, "attractor")
            fills[region.name] = Fill(f"{name} or more" if count == len(_SHADES) - 1 else name, _SHADES[count])
        elif region.name not in fills:
            usual = region_colour(region.label, region.stable)
            is_taken = any(fill.colour == usual for fill in fills.values())
            is_apart = region.stable_cycles or (is_taken and (region.strains or region.stable_cycles is not None))
            fills[region.name] = Fill(region.name, next(spare) if is_apart else usual)
    return fills


def _attractors(region: Region) -> int:
    return region.stable + (region.stable_cycles or 0) + region.is_irregular


def region_colour(label: str, stable: int) -> str:
    return _REGIONS.get(label) or _BY_COUNT[min(stable + is_endemic_label(label), len(_BY_COUNT) - 1)]


def label(name: str, strain: str | None = None) -> str:
    """An axis label: β₁ for beta1. R0 may be that of a `strain`."""
    if (name == "R0" and strain) or name.startswith("R0_"):
        return f"R₀({label(name[3:] or str(strain))})"
    if name == "R_eff":
        return "effective R"
    shown = display(name) if len(name) < 8 or display(name) != name else name.replace("_", " ")
    stem = shown.rstrip("0123456789")
    return stem + shown[len(stem) :].translate(_SUBSCRIPTS) if len(stem) == 1 else shown


def axis_label(model: Model, name: str, strain: str | None = None) -> str:
    """With the name's description and unit, where the model has them. The unit's spaces do not break."""
    words, unit = model.descriptions.get(name, ""), model.units.get(name)
    words = words if len(words) <= LONGEST_DESCRIPTION else re.split("[,;:]", words)[0]
    words = textwrap.shorten(words, LONGEST_DESCRIPTION, placeholder="…").removeprefix("…")
    unit = f"({textwrap.shorten(unit, LONGEST_DESCRIPTION, placeholder='…')})".replace(" ", "\xa0") if unit else ""
    named = f"{label(name, strain)}, {words}" if words else label(name, strain)
    return f"{named} {unit}".rstrip()


def wrapped(text: str, width: int) -> str:
    """An axis label in even lines of at most `width` characters, unless a word is longer."""
    longest_word = max(map(len, text.split(" ")))
    count = len(textwrap.wrap(text, width))
    while count > 1 and width > longest_word and len(textwrap.wrap(text, width - 1)) == count:
        width -= 1
    return textwrap.fill(text, max(width, longest_word)).replace("\xa0", " ")


def point_name(kind: str) -> str:
    return "SNIC" if kind == Kind.SNIC else KINDS[Kind(kind)].name


def curve_name(item: Curve | Sheet, model: Model) -> str:
    if item.type == AT_KINK and item.kind == Kind.FOLD:
        return "fold on a kink"
    name = "Hopf" if item.kind == Kind.HOPF else point_name(item.kind)
    is_crossing = item.kind in (Kind.BRANCH_POINT, Kind.CYCLE_BRANCH_POINT)
    if is_crossing and item.strain:
        name = f"{label(item.strain)} invades"
    if item.type == MULTIPLE:
        return f"multiple {name}"
    is_disease_free = model.epidemic and not any(item.state[state].any() for state in model.epidemic.infected)
    if is_crossing and is_disease_free and item.at_threshold is not False:
        threshold = f"{label('R0', item.strain)} = 1"
        return threshold if item.kind == Kind.BRANCH_POINT else f"periodic {threshold}"
    return name
