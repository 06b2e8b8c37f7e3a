"""Thresholds of tipping against bisection with scipy's LSODA: their values on random models, and their speed."""

import functools
import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import odeint, solve_ivp

import continuation as ct
from benchmarks.timing import medians, show
from continuation.compiled.arrays import Vector

MODELS = 300
AGREEMENT = 1e-5
SCAN = 16  # amounts below ours at which the other solver must not tip
SETTLING = 2e3  # of the slowest time scale at any attractor
SPEED = 20
BISECTIONS = ((1e-12, 2e-8), (1e-9, 1e-7))  # tolerances and last gaps: for a reference value, and for our accuracy
IN_UNITS = r"(\1/unit_\1)"


class Family(NamedTuple):
    equations: Mapping[str, str]
    ranges: Mapping[str, tuple[float, float]]  # of the parameters, which are drawn evenly in their logarithms
    shock: Mapping[str, float]
    campaign: Mapping[str, float]  # factors
    nonnegative: bool = True


FAMILIES = {
    "limited treatment": Family(
        {"I": "beta*I*(1 - I) - I - c*I/(1 + k*I)"},
        {"beta": (1.5, 6), "c": (1, 8), "k": (5, 500)},
        {"I": 1},
        {"beta": 0.4},
    ),
    "hospital beds": Family(
        {
            "S": "mu - beta*S*I - mu*S + w*R",
            "I": "beta*S*I - I - mu*I - c*I/(1 + k*I)",
            "R": "I + c*I/(1 + k*I) - (mu + w)*R",
        },
        {"beta": (1.5, 6), "c": (1, 8), "k": (30, 3000), "mu": (0.01, 0.3), "w": (0.1, 3)},
        {"I": 1, "S": -1},
        {"beta": 0.5},
    ),
    "reinfection": Family(
        {
            "S": "mu - beta*S*I - mu*S",
            "L": "beta*S*I + r*I - (p*beta*I + k + mu)*L",
            "I": "(p*beta*I + k)*L - (r + 2*mu)*I",
        },
        {"beta": (2, 30), "p": (0.3, 1), "k": (0.001, 0.01), "r": (0.5, 5), "mu": (0.01, 0.03)},
        {"I": 1, "S": -1},
        {"beta": 0.1, "r": 2},
    ),
    "leaky vaccine": Family(
        {"V": "phi*(1 - V - I) - s*beta*V*I - w*V", "I": "beta*(1 - I - V + s*V)*I - I"},
        {"beta": (2, 12), "phi": (0.01, 0.3), "s": (0.03, 0.2), "w": (0.001, 0.01)},
        {"I": 1},
        {"phi": 30},
    ),
    "competitors": Family(
        {"x": "x*(1 - x - a*y) + m", "y": "r*y*(1 - y - b*x) + m"},
        {"a": (1.3, 4), "b": (1.3, 4), "r": (0.03, 30), "m": (1e-6, 1e-2)},
        {"y": 1},
        {"a": 0.1},
    ),
    "toggle switch": Family(
        {"u": "a/(1 + v^3) - u", "v": "r*(b/(1 + u^2) - v)"},
        {"a": (2, 30), "b": (2, 30), "r": (1e-3, 1e3)},
        {"u": 1},
        {"b": 0.05},
    ),
    "two wells": Family(
        {"x": "y", "y": "x - x^3 + f - d*y"}, {"d": (0.15, 2), "f": (0.01, 0.3)}, {"y": 1, "x": 0.3}, {"f": -5}, False
    ),
    "three wells": Family(
        {"x": "y", "y": "f - x*(x^2 - 1)*(x^2 - 4)/4 - d*y + z", "z": "r*(0.1*x - z)"},
        {"d": (0.3, 2), "f": (0.01, 0.2), "r": (0.1, 100)},
        {"y": -1},
        {"f": 30},
        False,
    ),
}


class Trial(NamedTuple):
    model: ct.Model
    rates: Callable[..., Any]  # of the states, the time and the parameters; it shares no code with the package
    shock: dict[str, float]
    campaign: dict[str, float]


def trial(seed: int) -> Trial:
    """A model with several stable equilibria, in random units of its states and of time."""
    family, random = list(FAMILIES.values())[seed % len(FAMILIES)], np.random.default_rng(seed)
    pattern = re.compile(rf"\b({'|'.join(family.equations)})\b")
    equations = {name: f"speed*unit_{name}*({pattern.sub(IN_UNITS, text)})" for name, text in family.equations.items()}
    while True:
        values = {name: float(np.exp(random.uniform(*np.log(ends)))) for name, ends in family.ranges.items()}
        values |= {name: 10 ** random.uniform(-3, 3) for name in ("speed", *(f"unit_{name}" for name in equations))}
        model = ct.Model(equations, values, nonnegative=family.nonnegative)
        if sum(item.stable for item in ct.equilibria(model).equilibria) > 1:
            break
    body = ", ".join(equations.values()).replace("^", "**")
    rates = eval(f"lambda {', '.join([*equations, *values])}: [{body}]")  # our own text
    return Trial(
        model,
        lambda states, time, parameters: rates(*states, **parameters),
        {name: change * values[f"unit_{name}"] for name, change in family.shock.items()},
        {name: factor * values[name] for name, factor in family.campaign.items()},
    )


def verdict(case: Trial) -> tuple[str, int]:
    """Right, wrong or incomplete; and how many thresholds were compared."""
    result = ct.tipping(case.model, shock=case.shock, campaign=case.campaign)
    if not result.complete:
        return f"incomplete: {result.problems[0]}", 0
    if any(item.period for item in result.attractors):
        return "right", 0
    values, names = dict(case.model.parameters), case.model.states
    homes = np.array([list(item.state.values()) for item in result.attractors])
    units = np.array([values[f"unit_{name}"] for name in names])
    slowest = min(-item.eigenvalues.real.max() for item in ct.equilibria(case.model).equilibria if item.stable)

    def run(start: Vector, time: float, parameters: Mapping[str, float]) -> Vector:
        limits = {"rtol": 1e-11, "atol": 1e-22 * units if case.model.nonnegative else 1e-13 * units, "mxstep": 10**6}
        return np.asarray(odeint(case.rates, start, [0, time], args=(parameters,), **limits)[-1])

    def end(kind: str, home: int, amount: float) -> int:
        shocked = homes[home] + amount * np.array([case.shock.get(name, 0.0) for name in names])
        start = shocked if kind == "shock" else run(homes[home], amount, values | case.campaign)
        return int(np.abs((run(start, SETTLING / slowest, values) - homes) / units).max(axis=1).argmin())

    for kind in ("shock", "campaign"):
        for home in range(len(homes)):
            own = [item for item in result.thresholds if (item.kind, item.start_attractor) == (kind, home)]
            room = [
                -x / case.shock[name] for name, x in zip(names, homes[home], strict=True) if case.shock.get(name, 0) < 0
            ]
            farthest = min([3.0, *room * case.model.nonnegative]) if kind == "shock" else 30 / slowest
            limit = (own[0].amount if own else farthest) * (1 - AGREEMENT)
            if any(end(kind, home, amount) != home for amount in limit * np.linspace(0, 1, SCAN + 1)[1:] ** 2):
                return f"wrong: a smaller {kind} tips attractor {home + 1}", 0
            if own and end(kind, home, own[0].amount * (1 + AGREEMENT)) != own[0].end_attractor:
                return f"wrong: the {kind} does not tip attractor {home + 1}", 0
    return "right", len(result.thresholds)


def thresholds(seeds: range = range(MODELS)) -> None:
    """Bisection would end between the two amounts that are tried beside each threshold."""
    words, compared = Counter[str](), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for seed in seeds:
            word, count = verdict(trial(seed))
            words[word.partition(":")[0]] += 1
            compared += count
            if word != "right":
                print(f"    seed {seed} is {word}", flush=True)
    measured = f"{compared} thresholds; {words['wrong']} models wrong, {words['incomplete']} incomplete"
    show(f"{len(seeds)} random bistable models against LSODA", measured, f"agree to {AGREEMENT:g}", not words["wrong"])


def _by_bisection(model: ct.Model, tolerance: float, gap: float) -> float:
    """As a user would write it for IOUD."""
    p = dict(model.parameters)

    def rates(time: float, y: Vector) -> list[float]:
        s, i, t, r = y
        n = s + i + t + r
        new, entry = (
            p["beta"] * s * i / n,
            (p["eta1"] + (p["eta2"] * r + p["eta3"] * s) / n) * i / (1 + p["epsilon"] * t),
        )
        relapse = (p["alpha1"] + p["alpha2"] * i / n) * r
        return [
            p["Lambda"] - new - p["mu"] * s,
            new + relapse + p["kappa"] * t - entry - (p["omega"] + p["mu"] + p["delta"]) * i,
            entry - (p["kappa"] + p["rho"] + p["mu"]) * t,
            p["omega"] * i + p["rho"] * t - p["mu"] * r - relapse,
        ]

    low, high = 0.0, p["Lambda"] / p["mu"]
    while high - low > gap * high:
        size = 0.5 * (low + high)
        start = [p["Lambda"] / p["mu"] - size, size, 0, 0]
        last = solve_ivp(rates, (0, 1e5), start, "LSODA", rtol=tolerance, atol=tolerance).y[1, -1]
        low, high = (low, size) if last > 100 else (size, high)
    return high


def tipping() -> None:
    """Ours is the whole call, which also finds the attractors, scans the sizes, and confirms the threshold."""
    model, shock = ct.load("ioud"), {"I": 1, "S": -1}
    (found,) = ct.tipping(model, shock=shock).thresholds
    for tolerance, gap in BISECTIONS:
        bisect = functools.partial(_by_bisection, model, tolerance, gap)
        ours, theirs = medians(lambda: ct.tipping(model, shock=shock), bisect)
        times = f"{theirs / ours:.1f}×: {1e3 * ours:.0f} ms against {1e3 * theirs:.0f}"
        work = f"IOUD's least shock against LSODA at {tolerance:g}"
        show(
            work, f"{times}; they differ by {abs(found.amount / bisect() - 1):.0e}", f"{SPEED}×", theirs > SPEED * ours
        )
