"""Proofs of global stability on random epidemic models: none beside a second attractor, and most far below threshold.

The exact proof is called directly, without the numerical checks that would hide a false one.
"""

import functools
import itertools
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import sympy

import continuation as ct
from benchmarks.timing import show
from continuation.algebra.lyapunov.disease_free import LinearFunction, prove_disease_free
from continuation.algebra.lyapunov.endemic import VolterraFunction, prove_endemic
from continuation.algebra.lyapunov.equations import Interval
from continuation.studies.exact.lyapunov_checks import disagreement

FORCES = np.geomspace(1e-9, 1e3, 6000)  # of infection, at which the endemic branch is tabulated
Values = SimpleNamespace
Branch = Callable[[Values, np.ndarray], tuple[np.ndarray, list[np.ndarray]]]  # β and the states, for each force


class Family(NamedTuple):
    equations: dict[str, str]
    infected: list[str]
    ranges: dict[str, tuple[float, float]]  # from which each parameter but β is drawn, evenly in its logarithm
    branch: Branch


def _treated(p: Values, force: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    s, m = p.A / (force + p.mu), p.mu + p.g
    middle = m + p.c - p.a * force * s
    i = 2 * force * s / (middle + np.sqrt(middle**2 + 4 * m * p.a * force * s))
    return force / i, [s, i]


def _capped(p: Values, force: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    s = p.A / (force + p.mu)
    i = np.maximum(force * s / (p.mu + p.g + p.c), (force * s - p.k * p.A) / (p.mu + p.g))
    return force / i, [s, i]


def _reinfected(p: Values, force: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    s, share = p.A / (force + p.mu), p.g / (p.q * force + p.mu)
    i = force * s / (p.mu + p.d + p.mu * share)
    return force * (s + i + share * i) / i, [s, i, share * i]


def _latent(p: Values, force: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    s, onward = p.A / (force + p.mu), p.q * force + p.k
    e = force * s / (onward + p.mu)
    i = onward * e / (p.mu + p.g)
    return force / i, [s, e, i]


def _vaccinated(p: Values, force: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    share = p.v / (p.q * force + p.w + p.mu)
    cases = force * (1 + p.q * share) / (p.g + p.mu)
    s = p.A / p.mu / (1 + share + cases)
    return force / (cases * s), [s, share * s, cases * s]


def _bitten(p: Values, force: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    cases = force / (p.g + p.mu + p.d)
    s = p.A / (p.mu + (p.mu + p.d) * cases)
    bites = p.b * cases / (1 + cases)
    u = p.B / (bites + p.m)
    return force * s * (1 + cases) / (bites * u / p.m), [s, cases * s, u, bites * u / p.m]


def _pressed(p: Values, force: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    s = p.A / (force + p.mu)
    i = force * s / (p.mu + p.g)
    return force / (i * (1 + p.a * i)), [s, i]


USUAL = {"A": (0.1, 1e4), "mu": (0.01, 0.2), "g": (0.05, 3)}
FAMILIES = {
    "saturated treatment": Family(
        {"S": "A - beta*S*I - mu*S", "I": "beta*S*I - (mu + g)*I - c*I/(1 + a*I)"},
        ["I"],
        USUAL | {"c": (0.05, 5), "a": (0.001, 10)},
        _treated,
    ),
    "limited treatment": Family(
        {"S": "A - beta*S*I - mu*S", "I": "beta*S*I - (mu + g)*I - min(c*I, k*A)"},
        ["I"],
        USUAL | {"c": (0.05, 5), "k": (0.001, 0.3)},
        _capped,
    ),
    "reinfection of the recovered": Family(
        {
            "S": "A - beta*S*I/(S + I + R) - mu*S",
            "I": "beta*(S + q*R)*I/(S + I + R) - (mu + g + d)*I",
            "R": "g*I - q*beta*R*I/(S + I + R) - mu*R",
        },
        ["I"],
        USUAL | {"q": (1, 6), "d": (0.001, 0.1)},
        _reinfected,
    ),
    "reinfection of the latent": Family(
        {
            "S": "A - beta*S*I - mu*S",
            "E": "beta*S*I - q*beta*E*I - (k + mu)*E",
            "I": "q*beta*E*I + k*E - (mu + g)*I",
        },
        ["E", "I"],
        USUAL | {"q": (0.1, 2), "k": (0.001, 0.05)},
        _latent,
    ),
    "imperfect vaccine": Family(
        {
            "S": "A - beta*S*I - (mu + v)*S + w*V + g*I",
            "V": "v*S - q*beta*V*I - (w + mu)*V",
            "I": "beta*(S + q*V)*I - (g + mu)*I",
        },
        ["I"],
        USUAL | {"v": (0.05, 2), "w": (0.001, 0.1), "q": (0.02, 0.5)},
        _vaccinated,
    ),
    "deaths of a vector's hosts": Family(
        {
            "S": "A - beta*S*W/(S + I) - mu*S + g*I",
            "I": "beta*S*W/(S + I) - (g + mu + d)*I",
            "U": "B - b*U*I/(S + I) - m*U",
            "W": "b*U*I/(S + I) - m*W",
        },
        ["I", "W"],
        USUAL | {"d": (0.02, 1), "B": (10, 1e5), "b": (0.5, 20), "m": (2, 30)},
        _bitten,
    ),
    "peer pressure": Family(
        {"S": "A - beta*S*I*(1 + a*I) - mu*S", "I": "beta*S*I*(1 + a*I) - (mu + g)*I"},
        ["I"],
        USUAL | {"a": (0.001, 10)},
        _pressed,
    ),
}
# Without infection, S settles at a or at c; with a = 0 that is the strong Allee effect.
ALLEE = {"S": "-r*(S - a)*(S - b)*(S - c) - beta*S*I", "I": "beta*S*I - g*I"}


class Draw(NamedTuple):
    model: ct.Model
    rival: list[float]  # the attractor other than the usual disease-free state


@functools.cache
def _prepared(name: str) -> tuple[ct.Model, Callable[..., list[np.ndarray]]]:
    """The model, and by sympy its rates and their Jacobian."""
    family = FAMILIES[name]
    parameters = dict.fromkeys([*family.ranges, "beta"], 1)
    symbols = {word: sympy.Symbol(word) for word in (*family.equations, *parameters)}
    rates = sympy.Matrix([sympy.sympify(text, symbols) for text in family.equations.values()])
    both = [rates, rates.jacobian([symbols[state] for state in family.equations])]
    model = ct.Model(family.equations, parameters, epidemic={"infected": family.infected})
    return model, sympy.lambdify(list(symbols.values()), both)


def _branches(name: str, random: np.random.Generator) -> Iterator[tuple[dict[str, float], np.ndarray, np.ndarray]]:
    """Random values at which the bifurcation is backward, each with its endemic branch."""
    while True:
        values = {key: float(np.exp(random.uniform(*np.log(ends)))) for key, ends in FAMILIES[name].ranges.items()}
        betas, states = FAMILIES[name].branch(Values(**values), FORCES)
        if betas.min() < 0.999 * betas[0]:
            yield values, betas, np.transpose(states)


def bistable(seed: int) -> Draw:
    """Mostly just past the fold, where a false proof is likeliest."""
    random = np.random.default_rng(seed)
    if (kind := seed % (len(FAMILIES) + 1)) == len(FAMILIES):
        a, b, c = np.cumsum(10 ** random.uniform(-1, 2, 3) * [random.integers(2), 1, 1]).tolist()
        values = {"a": a, "b": b, "c": c, "r": 10 ** random.uniform(-3, 0), "g": 1, "beta": random.uniform(0, 1) / c}
        return Draw(ct.Model(ALLEE, values, epidemic={"infected": ["I"]}), [a, 0.0])
    model, equations = _prepared(name := list(FAMILIES)[kind])
    for values, betas, states in _branches(name, random):
        row = betas.argmin() + round(10 ** random.uniform(0.3, 2.3))
        rates, jacobian = equations(*states[row], *values.values(), betas[row])
        assert (np.abs(rates[:, 0]) <= 1e-9 * np.abs(jacobian) @ states[row]).all(), name
        if betas[row] < betas[0] and np.linalg.eigvals(jacobian).real.max() < 0:
            return Draw(model.with_parameters(values | {"beta": float(betas[row])}), states[row].tolist())
    raise AssertionError


def is_falsely_proved(seed: int) -> bool:
    """For the disease-free state, at β or on an interval that ends there, or for the endemic one."""
    model, rival = bistable(seed)
    beta = Fraction(repr(model.parameters["beta"]))
    attempts = [prove_disease_free(model), prove_disease_free(model, Interval("beta", beta / 100, beta))]
    if min(rival) > 0:
        attempts.append(prove_endemic(model, rival))
    return any(isinstance(attempt, LinearFunction | VolterraFunction) for attempt in attempts)


def is_proved_below(seed: int, share: float) -> bool:
    """With β at a share of the least value that has an endemic state. The numerical checks must agree."""
    name = list(FAMILIES)[seed % len(FAMILIES)]
    values, betas, _ = next(_branches(name, np.random.default_rng(seed)))
    model = _prepared(name)[0].with_parameters(values | {"beta": share * float(betas.min())})
    found, (only,) = prove_disease_free(model, tidy=True), ct.equilibria(model).equilibria
    return isinstance(found, LinearFunction) and not disagreement(model, found, only.state)


def global_stability() -> None:
    count, start = 400, time.perf_counter()
    false = sum(map(is_falsely_proved, range(count)))
    text = f"{false} proved, in {time.perf_counter() - start:.0f} s"
    show(f"Global stability, {count} models with a second attractor", text, "none", not false)
    count = 20 * len(FAMILIES)
    for share in (0.1, 0.5):
        proved = sum(map(is_proved_below, range(count), itertools.repeat(share)))
        show(f"The same kinds, with β at {share:g} of its fold", f"{proved} of {count} proved ({proved / count:.0%})")
