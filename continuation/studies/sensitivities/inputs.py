"""The inputs of a sensitivity analysis: each one's distribution, cut off at its range, and samples of them all."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from continuation.compiled.arrays import Matrix
from continuation.errors import InputError
from continuation.expressions.names import canonical, display, listed, suggest
from continuation.expressions.scope import located, read_number
from continuation.model.model import Model
from continuation.model.sections import read_range
from continuation.results.windows import Vary, named_ranges
from continuation.studies.sensitivities.ranks import SPARE_SAMPLES

FIXED = "fixed"
MOST_SAMPLES = 10**6
NOTICEABLE_CUT = 1e-3  # of a distribution's probability
UNBOUNDED = (-math.inf, math.inf)
FAMILIES = {  # each one's arguments, and scipy's form of it
    "normal": ("MEAN:SD", stats.norm),
    "lognormal": ("MEDIAN:SD_OF_LOG", lambda median, sd: stats.lognorm(sd, scale=median)),
    "triangular": ("LOW:MODE:HIGH", lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low)),
    "gamma": ("SHAPE:SCALE", lambda shape, scale: stats.gamma(shape, scale=scale)),
    "beta": ("A:B", stats.beta),
}


@dataclass(frozen=True)
class Input:
    """A parameter or an initial state that is sampled."""

    name: str
    distribution: Any  # one of scipy's, frozen
    low: float  # where that is cut off, or ends
    high: float
    family: str
    is_own: bool  # it was given, and does not come from the spread

    def __str__(self) -> str:
        if (self.low, self.high) == UNBOUNDED:
            return self.family
        if math.isinf(self.high):
            return f"{self.family} above {self.low:.4g}"
        return f"{self.family} from {self.low:.4g} to {self.high:.4g}"


def limits_of(model: Model, name: str, value: float) -> tuple[float, float]:
    """A range that does not hold the present value is only a window to look at, and bounds nothing."""
    low, high = model.ranges.get(name, UNBOUNDED)[:2]
    return (low, high) if low <= value <= high else UNBOUNDED


def read_inputs(
    model: Model, present: Mapping[str, float], given: Vary | None, spread: float
) -> tuple[list[Input], list[str]]:
    """Those of the `present` values that are to be sampled, and notes on them."""
    if not isinstance(spread, int | float) or not 0 <= spread < 1:
        raise InputError(f"{model.name}: take a spread between 0 and 1, not {spread!r}.")
    own, inputs = _by_name(model, present, given), []
    zeros, held, cut, outside = list[str](), list[str](), list[str](), list[str]()
    for name, value in present.items():
        with located(f"{model.name}, input {name}"):
            if name in own:
                if isinstance(own[name], str) and own[name].strip() == FIXED:
                    held.append(display(name))
                    continue
                distribution, family = _distribution(model, name, own[name])
            elif value and spread:
                distribution, family = stats.uniform(value - spread * abs(value), 2 * spread * abs(value)), "uniform"
            else:
                zeros += [display(name)] if spread else []
                continue
            inputs.append(item := _within_limits(model, name, value, distribution, family, name in own))
        if np.ptp(distribution.cdf([item.low, item.high])) < 1 - NOTICEABLE_CUT:
            cut.append(f"{display(name)} is {item}")
        if name in model.ranges and limits_of(model, name, value) == UNBOUNDED:
            outside.append(f"{display(name)} = {value:g}")
    if not inputs:
        raise InputError(f"{model.name}: nothing would be sampled. Give a --spread above 0, or an --input.")
    notes = [f"Cut off to stay in range: {listed(cut)}."] if cut else []
    if outside:
        notes.append(f"Already outside [ranges], and so sampled with no bounds: {listed(outside)}.")
    if held:
        notes.append(f"Fixed, and so not sampled: {listed(held)}.")
    if zeros:
        notes.append(f"Zero, and so not sampled: {listed(zeros)}.")
    return inputs, notes


def _by_name(model: Model, present: Mapping[str, float], given: Vary | None) -> dict[str, Any]:
    own: dict[str, Any] = {}
    for typed, description in named_ranges(given or []):
        if (name := canonical(str(typed))) in own:
            raise InputError(f'{model.name}: the input "{name}" is given twice.')
        if name not in present:
            cure = suggest(name, present)
            if f"{name}_level" in present:
                cure = f" It follows a schedule, whose inputs are {name}_level and {name}_trend."
            raise InputError(f'{model.name}: "{typed}" is no input of this quantity.{cure}')
        own[name] = description
    return own


def _distribution(model: Model, name: str, given: Any) -> tuple[Any, str]:
    """From a range, a family with its arguments, or one of scipy's. None stands for the range in the model."""
    if hasattr(given, "ppf") and hasattr(given, "dist"):
        return _checked(given), given.dist.name
    if given is None and name not in model.ranges:
        raise InputError(f"it has no range. Give one, as in {name}=0:1, or add it to [ranges].")
    parts = model.ranges[name] if given is None else given.split(":") if isinstance(given, str) else given
    first = str(parts[0]).strip() if isinstance(parts, Sequence) and parts else ""
    if first in FAMILIES:
        arguments, build = FAMILIES[first]
        if len(numbers := [float(read_number(part)) for part in parts[1:]]) != len(arguments.split(":")):
            raise InputError(f"write {first}:{arguments}.")
        if first == "triangular":
            read_range(numbers[::2])
        return _checked(build(*numbers)), f"{first}({', '.join(f'{x:g}' for x in numbers)})"
    if first.isalpha() or (isinstance(parts, Sequence) and len(parts) < 2):
        forms = ["LOW:HIGH[:log]", *(f"{family}:{arguments}" for family, (arguments, _) in FAMILIES.items()), FIXED]
        raise InputError(f"write {listed(forms, 'or')}.")
    low, high, *log = read_range(parts)
    return (stats.loguniform(low, high), "log-uniform") if log else (stats.uniform(low, high - low), "uniform")


def _checked(distribution: Any) -> Any:
    if not hasattr(distribution.dist, "pdf"):
        raise InputError("the distribution must be continuous.")
    with np.errstate(all="ignore"):
        if not np.ptp(distribution.ppf([0.25, 0.75])) > 0:
            raise InputError(
                "those numbers give no distribution. A width or a shape is positive, and a mode is inside."
            )
    return distribution


def _within_limits(model: Model, name: str, value: float, distribution: Any, family: str, is_own: bool) -> Input:
    (least, greatest), (low, high) = map(float, distribution.support()), limits_of(model, name, value)
    if model.nonnegative and value > 0 and math.isinf(least) and math.isinf(low):  # a normal's tail is no negative rate
        low = 0.0
    if not np.ptp(distribution.cdf([low, high])) > NOTICEABLE_CUT:
        raise InputError(f"the distribution lies outside {low:g} to {high:g}. Move it, or widen that in [ranges].")
    return Input(name, distribution, max(low, least), min(high, greatest), family, is_own)


def latin_hypercube(model: Model, inputs: Sequence[Input], samples: int, seed: int) -> Matrix:
    """A row for each sample. Each input has one value in each of so many equally likely intervals."""
    fewest = len(inputs) + SPARE_SAMPLES
    if not (isinstance(samples, int) and fewest <= samples <= MOST_SAMPLES and isinstance(seed, int) and seed >= 0):
        raise InputError(f"{model.name}: take {fewest} to {MOST_SAMPLES:,} samples, and a seed of at least 0.")
    columns = []
    for item, fractions in zip(inputs, qmc.LatinHypercube(len(inputs), rng=seed).random(samples).T, strict=True):
        first, last = item.distribution.cdf([item.low, item.high])
        columns.append(item.distribution.ppf(first + fractions * (last - first)).clip(item.low, item.high))
    return np.column_stack(columns)


def how_sampled(own: Sequence[str], count: int, spread: float) -> str:
    """For a sentence on `count` inputs, of which some have their `own` distributions."""
    if not own:
        return f"each input ±{100 * spread:g}%"
    given = f"{listed(map(display, own))} as given"
    return given if len(own) == count else f"{given}, and each other input ±{100 * spread:g}%"
