"""Delay equations whose roots are known, in random coordinates and scales. The answers share no code with the package.

Each of up to three modes obeys y' = −a·y − b·tanh(y(t − τ)), and has one equilibrium, y = 0. Its roots there are
−a + W(−bτ·exp(aτ))/τ, for each branch W of Lambert's function. A pair crosses the axis at ω = √(b² − a²) where
ωτ = arccos(−a/b) + 2πk. One parameter p scales either the gains b or the delays.
"""

import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw

import continuation as ct
from benchmarks.timing import show

COUNT, MOST_INCOMPLETE = 300, 0.01
BRANCHES = 40  # of Lambert's function, on each side
TOLERANCE = 1e-7  # relative, of a Hopf point and of a root
RIGHT, WRONG, INCOMPLETE = "right", "wrong", "incomplete"


class Trial(NamedTuple):
    model: ct.Model
    window: tuple[float, float]
    scales_delays: bool
    modes: list[tuple[float, float, float]]  # a, b and τ, where p = 1

    def roots(self, p: float) -> np.ndarray:
        """Rightmost first."""
        found = []
        for a, b, tau in self.modes:
            b, tau = (b, p * tau) if self.scales_delays else (p * b, tau)
            found += [-a + lambertw(-b * tau * np.exp(a * tau), k) / tau for k in range(-BRANCHES, BRANCHES)]
        return np.array(sorted(found, key=lambda z: -z.real))

    def hopf_points(self) -> list[float]:
        """For any p. Each pair crosses to the right, so the equilibrium is stable only below the first."""
        return sorted(self._crossing(*mode, turns) for mode in self.modes for turns in range(BRANCHES))

    def _crossing(self, a: float, b: float, tau: float, turns: int) -> float:
        if self.scales_delays:
            return (np.arccos(-a / b) + 2 * np.pi * turns) / np.sqrt(b**2 - a**2) / tau if b > a else np.inf
        phase = brentq(
            lambda x: x - np.arctan2(x, -a * tau) - 2 * np.pi * turns, 1e-9, 2 * np.pi * (turns + 1), xtol=1e-14
        )
        return float(np.hypot(a, phase / tau) / b)


def trial(seed: int) -> Trial:
    random = np.random.default_rng(seed)
    count, rate, scales_delays = int(random.integers(1, 4)), 10 ** random.uniform(-3, 3), bool(random.integers(2))
    losses = rate * random.uniform(0, 1, count) * (random.uniform(size=count) > 0.15)
    gains, delays = rate * random.uniform(0.5, 2.5, count), random.uniform(0.3, 2, count) / rate
    sizes, centres = 10 ** random.uniform(-4, 4, count), random.normal(size=count) * random.integers(2)
    mixing = np.linalg.qr(random.normal(size=(count, count)))[0] @ np.diag(random.uniform(0.5, 2, count))
    unmixing, places = np.linalg.inv(mixing).tolist(), range(count)
    modes = list(zip(losses.tolist(), gains.tolist(), delays.tolist(), strict=True))
    definitions = {}
    for i, (a, b, tau) in enumerate(modes):
        definitions[f"y{i}"] = " + ".join(
            f"({unmixing[i][j]!r})*(x{j}/{sizes[j]:.17g} - ({centres[j]:.17g}))" for j in places
        )
        gain, delay = (repr(b), f"p*{tau!r}") if scales_delays else (f"p*{b!r}", repr(tau))
        past = f"tanh(y{i}(t - {delay}))" if random.integers(2) else f"delay(tanh(y{i}), {delay})"
        definitions[f"g{i}"] = f"-{a!r}*y{i} - {gain}*{past}"
    equations = {f"x{i}": " + ".join(f"({sizes[i] * mixing[i, j]:.17g})*g{j}" for j in places) for i in places}
    high = float(random.uniform(1.5, 5))
    low = 0.0 if scales_delays and random.integers(2) else float(random.uniform(0.05, 0.5))
    initial = {f"x{i}": float(sizes[i] * (centres[i] + random.normal())) for i in places}
    model = ct.Model(equations, {"p": float(random.uniform(0.5, high))}, definitions=definitions, initial=initial)
    return Trial(model, (low, high), scales_delays, modes)


def verdict(seed: int) -> str:
    """Each result is judged alone, so that an incomplete one does not hide a wrong one."""
    case, words = trial(seed), set()
    for judge in (_of_diagram, _of_equilibria):
        with warnings.catch_warnings(action="ignore"):
            try:
                words.add(judge(case))
            except ct.ContinuationError:
                words.add(INCOMPLETE)
    return next(word for word in (WRONG, INCOMPLETE, RIGHT) if word in words)


def _of_diagram(case: Trial) -> str:
    """Right means every Hopf point and no other, and the stability all along."""
    diagram = ct.diagram(case.model, {"p": case.window})
    if not diagram.complete:
        return INCOMPLETE
    first, exact = case.hopf_points()[0], [p for p in case.hopf_points() if case.window[0] < p < case.window[1]]
    found = sorted(point.parameters["p"] for point in diagram.points if point.kind == "hopf")
    if len(diagram.branches) != 1 or not len(exact) == len(found) == len(diagram.points):
        return WRONG
    (branch,) = diagram.branches
    is_clear = np.abs(branch.parameters["p"] / first - 1) > TOLERANCE
    is_alike = (branch.stable == (branch.parameters["p"] < first))[is_clear].all()
    return RIGHT if is_alike and np.allclose(found, exact, rtol=TOLERANCE, atol=0) else WRONG


def _of_equilibria(case: Trial) -> str:
    """Right means the one equilibrium, with its rightmost roots."""
    here = ct.equilibria(case.model)
    if not here.complete:
        return INCOMPLETE
    if len(here.equilibria) != 1:
        return WRONG
    roots, wanted = here.equilibria[0].eigenvalues, case.roots(case.model.parameters["p"])
    are_roots = all(np.abs(roots - z).min() < TOLERANCE * abs(z) for z in wanted[: len(roots)])
    return RIGHT if are_roots and len(roots) >= max(1, np.count_nonzero(wanted.real > 0)) else WRONG


def random_delays() -> None:
    counts = Counter(map(verdict, range(COUNT)))
    is_met = not counts[WRONG] and counts[INCOMPLETE] <= MOST_INCOMPLETE * COUNT
    text = f"{counts[WRONG]} wrong, {counts[INCOMPLETE]} incomplete"
    show(f"{COUNT} delay equations with known roots", text, "0 wrong, 1% incomplete", is_met)
