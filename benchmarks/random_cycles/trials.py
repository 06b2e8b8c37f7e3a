"""One random model of a family: its coordinates, scales and window, and its truth in those terms.

The normal form's states u are bent into v, and the model's are x = A·v + o, with B the inverse of A. Time runs `tau`
times as fast, and p = p0 + unit·q. All of these are parameters, so that a family is compiled once.
"""

import zlib
from typing import NamedTuple

import numpy as np

import continuation as ct
from benchmarks.random_cycles.families import FAMILIES, ExactCycle, ExactPoint, Family, Span, Truth

DECADES = 3  # to each side of 1: of the states' scales, of time's and of the parameter's
BENT, SHIFTED = 0.7, 0.7  # the shares of models with nonlinear coordinates, and with an origin that is moved
ZOOMED, PARTIAL = 0.2, 0.2  # the shares of windows close round one point, and anywhere; the rest are wide
MARGIN = 0.01  # of the window: nothing is counted so near a special point, and no edge lies there
LEVELS = 7  # evenly spaced values of p at which cycles are counted; there is also one between any two points
WITH_CYCLES = 3  # `cycles` is tried on one seed in so many


class Trial(NamedTuple):
    model: ct.Model
    window: Span
    truth: Truth  # with only the points in the window
    unit: float  # of p: about the distance between special points
    margin: float  # in p
    levels: list[float]
    tries_cycles: bool  # at the model's own p


def trial(name: str, seed: int) -> Trial:
    family, random = FAMILIES[name], np.random.default_rng([zlib.crc32(name.encode()), seed])
    constants = {key: float(np.exp(random.uniform(*np.log(span)))) for key, span in family.constants.items()}
    truth = family.truth(**constants)
    tau, unit = (10 ** random.uniform(-DECADES, DECADES, 2)).tolist()
    origin = unit * random.uniform(-3, 3)
    window = _window(family, truth, random)
    low, high = (origin + unit * q for q in window)
    truth = _rescaled(truth, window, origin, unit, tau)
    margin = max(MARGIN * (high - low), family.margin * unit)

    def clear(values: np.ndarray) -> list[float]:
        return [p for p in values.tolist() if all(abs(p - point.value) > margin for point in truth.points)]

    marks = np.unique([low, high, *(point.value for point in truth.points)])
    levels = np.append(low + (high - low) * (np.arange(LEVELS) + 0.437) / LEVELS, marks[:-1] + 0.53 * np.diff(marks))
    values = {"p": clear(random.uniform(low, high, 100))[0], **constants, "p0": origin, "unit": unit, "tau": tau}
    model = _model(name, values | _coordinates(family, random), (low, high))
    return Trial(model, (low, high), truth, unit, margin, sorted(clear(levels)), seed % WITH_CYCLES == 0)


def _window(family: Family, truth: Truth, random: np.random.Generator) -> Span:
    """In q. It holds a special point or a cycle."""
    (start, stop), style = family.span, random.random()
    centres = [point.value for point in truth.points if point.kind != "hopf" and start < point.value < stop]
    while True:
        if style < ZOOMED and centres:
            low, high = random.choice(centres) + 10 ** random.uniform(-2.5, -1) * random.uniform([-1, 0.2], [-0.2, 1])
        elif style < ZOOMED + PARTIAL:
            low, high = np.sort(random.uniform(start, stop, 2))
        else:
            low, high = start + (stop - start) * random.uniform([0, 0.7], [0.3, 1])
        margin = max(MARGIN * (high - low), family.margin)
        is_clear = all(abs(edge - point.value) > margin for edge in (low, high) for point in truth.points)
        if is_clear and (any(low < point.value < high for point in truth.points) or truth.cycles(float(low))):
            return float(low), float(high)


def _rescaled(truth: Truth, window: Span, origin: float, unit: float, tau: float) -> Truth:
    inside = [point for point in truth.points if window[0] < point.value < window[1]]
    return Truth(
        [ExactPoint(kind, origin + unit * float(q), period and period / tau) for kind, q, period in inside],
        lambda p: [ExactCycle(period / tau, stable) for period, stable in truth.cycles((p - origin) / unit)],
        lambda p: truth.stable_equilibria((p - origin) / unit),
    )


def _coordinates(family: Family, random: np.random.Generator) -> dict[str, float]:
    """Populations are scaled and bent, but neither mixed nor shifted."""
    count = len(family.rates)
    mixed, scales = count - family.positive, 10 ** random.uniform(-DECADES, DECADES, count)
    bends = random.uniform(-0.5, 0.5, count) * (random.random() < BENT)
    offsets = scales * random.uniform(-3, 3, count) * (random.random() < SHIFTED)
    values = {f"c{i + 1}": bends[i] for i in range(1, count)}
    values |= {f"o{i + 1}": offsets[i] for i in range(mixed)} | {f"s{i + 1}": scales[i] for i in range(mixed, count)}
    if mixed:
        left, right = (np.linalg.qr(random.standard_normal((mixed, mixed)))[0] for _ in range(2))
        mix = left @ np.diag(10 ** random.uniform(-0.5, 0.5, mixed)) @ right
        for letter, matrix in (("A", scales[:mixed, None] * mix), ("B", np.linalg.inv(mix) / scales[:mixed])):
            values |= {f"{letter}{i + 1}{j + 1}": value for (i, j), value in np.ndenumerate(matrix)}
    return {key: float(value) for key, value in values.items()}


def _model(name: str, values: dict[str, float], window: Span) -> ct.Model:
    """f is the rate of u, and g that of v."""
    family = FAMILIES[name]
    mixed = range(1, len(family.rates) - family.positive + 1)
    equations, definitions = {}, {"q": "(p - p0)/unit", **family.definitions}
    for i, rate in enumerate(family.rates, 1):
        if i in mixed:
            equations[f"x{i}"] = f"tau*({' + '.join(f'A{i}{j}*g{j}' for j in mixed)})"
            bent = " + ".join(f"B{i}{j}*(x{j} - o{j})" for j in mixed)
            state, slope = f"{bent} - c{i}*u1^2", f"f{i} + 2*c{i}*u1*f1"
        else:
            equations[f"x{i}"] = f"tau*s{i}*g{i}"
            bent, factor = f"x{i}/s{i}", f"(1 + c{i}*u1^2/(1 + u1^2))"
            state, slope = f"{bent}/{factor}", f"f{i}*{factor} + 2*c{i}*u{i}*u1*f1/(1 + u1^2)^2"
        definitions |= {f"u{i}": bent if i == 1 else state, f"f{i}": rate, f"g{i}": "f1" if i == 1 else slope}
    schedules = {"cosine": "cos(tau*t)", "sine": "sin(tau*t)"} if family.is_forced else {}
    return ct.Model(
        equations,
        values | dict.fromkeys(schedules, 0),
        definitions=definitions,
        ranges={"p": list(window)},
        schedules=schedules,
        nonnegative=family.is_declared,
        signed=[f"x{i}" for i in mixed] if family.is_declared else (),
        name=name,
    )
