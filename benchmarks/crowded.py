"""Models with up to hundreds of equilibria, all of them known: bistable units, each driven by those before it.

So each state is a real root of a cubic, once the earlier ones are chosen. A linear change of variables hides that.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import continuation as ct
from benchmarks.timing import show
from continuation.compiled.arrays import Matrix, Vector

WINDOW = (-1.0, 1.0)
MODELS, POINTS, SLICES = 100, 4, 60  # and the values at which each is solved, and at which its diagram is counted


class Cascade(NamedTuple):
    """y′ = (gain − (a − peak)²)·y − y³ + bias + links·y, for y = mixing·x."""

    gain: Vector
    peak: Vector
    bias: Vector
    links: Matrix
    mixing: Matrix

    @classmethod
    def drawn(cls, random: np.random.Generator) -> "Cascade":
        n = int(random.integers(3, 6))
        own = random.uniform((0.4, -0.5, -0.1), (1.2, 0.5, 0.1), (n, 3)).T
        turn = np.linalg.qr(random.normal(size=(n, n)))[0] * 10.0 ** random.uniform(-2, 2, n)
        return cls(own[0], own[1], own[2], np.tril(random.normal(0, 0.15, (n, n)), -1), turn)

    def model(self) -> ct.Model:
        def summed(weights: Vector, letter: str) -> str:
            return " + ".join(f"({weight!r})*{letter}{k}" for k, weight in enumerate(weights.tolist()))

        units = {f"y{k}": summed(row, "x") for k, row in enumerate(self.mixing)}
        for k, (gain, peak, bias) in enumerate(np.column_stack([self.gain, self.peak, self.bias]).tolist()):
            units[f"f{k}"] = f"({gain} - (a - ({peak}))^2)*y{k} - y{k}^3 + ({bias}) + {summed(self.links[k], 'y')}"
        rates = {f"x{k}": summed(row, "f") for k, row in enumerate(np.linalg.inv(self.mixing))}
        return ct.Model(rates, {"a": 0.0}, definitions=units)

    def count(self, a: float) -> int:
        chosen: list[list[float]] = [[]]
        for k, slope in enumerate(self.gain - (a - self.peak) ** 2):
            roots = (np.roots([-1, 0, slope, self.bias[k] + self.links[k, :k] @ y]) for y in chosen)
            chosen = [[*y, x.real] for y, own in zip(chosen, roots, strict=True) for x in own if x.imag == 0]
        return len(chosen)


def verdicts(seed: int) -> Iterator[bool | None]:
    """Whether the diagram is right, and then each list of equilibria. None for one that is incomplete."""
    random = np.random.default_rng(seed)
    cascade = Cascade.drawn(random)
    result = ct.diagram(model := cascade.model(), {"a": WINDOW})
    values = random.uniform(*WINDOW, SLICES)
    counts = [sum(np.diff(branch.parameters["a"] < a).sum() for branch in result.branches) for a in values]
    yield counts == list(map(cascade.count, values)) if result.complete else None
    for a in random.uniform(-0.5, 0.5, POINTS):
        here = ct.equilibria(model.with_parameters({"a": a}))
        yield len(here.equilibria) == cascade.count(a) if here.complete else None


def crowded() -> None:
    table = [list(verdicts(seed)) for seed in range(MODELS)]
    for noun, found in ("diagrams", [row[0] for row in table]), ("lists", [x for row in table for x in row[1:]]):
        text = f"{found.count(False)} wrong, {found.count(None)} incomplete"
        show(f"{len(found)} {noun} of very many equilibria", text, "none wrong", False not in found)
