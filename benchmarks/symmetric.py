"""Maps and surfaces of identical coupled patches, against Newton's method from a grid of starts.

That oracle shares no code with the package, and knows nothing of symmetry.
"""

import functools
import itertools
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
import sympy

import continuation as ct
from benchmarks.processes import python, show_imports
from benchmarks.timing import medians, show
from continuation.analyses.surface import Surface
from continuation.compiled.arrays import Matrix
from continuation.results.regions import Regions

PLANE = {"a": (1.0, 2.6), "m": (0.004, 0.12)}
BOX = PLANE | {"k": (0.9, 1.1)}
IMPORTS = 30  # for a warm command
LEVELS = (0.01, 0.12, 0.3, 0.5, 0.8)  # of each patch's first state, at the oracle's starts
SCATTERED = 600  # more, over three decades
NEWTON_STEPS, SAME_ROOT = 40, 1e-6
OFF_BORDER = 2e-4  # of the windows; nearer to a border, no label is compared
OFF_SHEET = 4e-3
RANDOM_PLACES, RANDOM_LINES, RANDOM_MODELS = 12, 3, 24

Links = list[tuple[int, int]]
GRAPHS: dict[str, Callable[[int], Links]] = {
    "all": lambda count: list(itertools.combinations(range(count), 2)),
    "ring": lambda count: [(k, (k + 1) % count) for k in range(count if count > 2 else 1)],
    "star": lambda count: [(0, k) for k in range(1, count)],
    "chain": lambda count: [(k, k + 1) for k in range(count - 1)],
}


class Patches(NamedTuple):
    """Users recruit others, the more so the more they are. Patches exchange each class at the rate m."""

    graph: str
    size: int
    classes: int = 1  # users; then those in treatment; then those who have recovered
    alone: float = 0.3  # the share of recruitment that needs no peers
    leaving: float = 0.625
    spread: float = 0.0  # by which recruitment differs from one patch to the next

    def __str__(self) -> str:
        unequal = f", {self.spread:g} apart" if self.spread else ""
        return f"{self.size} patches of {self.classes}, {self.graph}{unequal}"

    def rates(self, x: Sequence[Any], a: Any, m: Any, k: Any) -> list[Any]:
        """For numbers, arrays or symbols. The states are listed patch by patch."""
        rates = []
        for patch in range(self.size):
            own = x[patch * self.classes : (patch + 1) * self.classes]
            recruited = a * (1 + self.spread * patch) * own[0] * (self.alone + k * own[0]) * (1 - sum(own))
            rates += [recruited - self.leaving * own[0]]
            rates += [0.2 * earlier - 2 * later for earlier, later in itertools.pairwise(own)]
        for pair, offset in itertools.product(GRAPHS[self.graph](self.size), range(self.classes)):
            i, j = (patch * self.classes + offset for patch in pair)
            rates[i], rates[j] = rates[i] + m * (x[j] - x[i]), rates[j] + m * (x[i] - x[j])
        return rates

    def model(self) -> ct.Model:
        names = [f"{name}{patch}" for patch in range(self.size) for name in "UTR"[: self.classes]]
        rates = self.rates(sympy.symbols(names), *sympy.symbols("a m k"))
        equations = {name: str(rate).replace("**", "^") for name, rate in zip(names, rates, strict=True)}
        return ct.Model(equations, {"a": 1.6, "m": 0.02, "k": 1.0}, nonnegative=True, name=str(self))

    def linearized(self, x: Matrix, *parameters: Any) -> tuple[Matrix, Any]:
        """The rates and the Jacobian at each row, by a complex step."""
        moved = x.T[:, :, None] + 1e-30j * np.eye(x.shape[1])[:, None]
        rates = np.array(self.rates(list(moved), *(np.reshape(value, (-1, 1)) for value in parameters)))
        return rates[:, :, 0].real.T, 1e30 * rates.imag.transpose(1, 0, 2)

    def unstable_counts(self, a: float, m: float, k: float = 1.0) -> list[int]:
        """The number of growing modes of each equilibrium."""
        scattered = 10.0 ** np.random.default_rng(0).uniform(-3, 0, (SCATTERED, self.size))
        x = np.kron([*itertools.product(LEVELS, repeat=self.size), *scattered], 0.1 ** np.arange(self.classes))
        roots = [np.zeros((1, x.shape[1]))]
        for _ in range(NEWTON_STEPS):
            rates, slopes = self.linearized(x, a, m, k)
            steps = np.linalg.solve(slopes, rates[:, :, None])[:, :, 0]
            sizes = np.abs(steps).max(axis=1, keepdims=True)
            x = x - steps / np.maximum(1.0, sizes / 0.15)
            roots.append(x[(sizes[:, 0] < 1e-11) & (x.min(axis=1) > 0)])
            if not len(x := x[(sizes[:, 0] >= 1e-11) & (x.min(axis=1) > -0.3)]):
                break
        left, distinct = np.concatenate(roots), []
        while len(left):
            distinct.append(left[0])
            left = left[np.abs(left - left[0]).max(axis=1) > SAME_ROOT]
        values = np.linalg.eigvals(self.linearized(np.array(distinct), a, m, k)[1])
        return sorted((values.real > 0).sum(axis=1).tolist())


def faults_of_map(patches: Patches, result: Regions, random: np.random.Generator) -> Iterator[str]:
    """Each region's label must be right at its own point, and at random ones where the patches are loosely coupled."""

    def unit(ring: Any) -> Matrix:
        return np.column_stack([window.fraction(ring[window.name]) for window in result.windows])

    shapes = [shapely.Polygon(unit(region.outline), list(map(unit, region.holes))) for region in result.regions]
    inside = [unit(region.inside)[0] for region in result.regions]
    for place in map(shapely.Point, [*inside, *random.uniform((0.1, 0.0), (0.8, 0.4), (RANDOM_PLACES, 2))]):
        shape, region = min(zip(shapes, result.regions, strict=True), key=lambda pair: pair[0].distance(place))
        if shape.boundary.distance(place) > OFF_BORDER:
            values = [float(window.value(at)) for window, at in zip(result.windows, place.coords[0], strict=True)]
            if (stable := patches.unstable_counts(*values).count(0)) != region.stable:
                yield f"{stable} are stable at {values}, and not {region.stable}"
    yield from _faults_of_points(patches, result.curves)


def faults_of_surface(patches: Patches, result: Surface, random: np.random.Generator) -> Iterator[str]:
    """Along random lines in a, the equilibria must stay alike between the sheets, and be gained in pairs at folds."""
    for held in random.uniform((0.0, 0.0), (0.4, 1.0), (RANDOM_LINES, 2)):
        others = [float(window.value(at)) for window, at in zip(result.windows[1:], held, strict=True)]
        cuts = [(at, sheet.kind) for sheet in result.sheets for at in _pierced(result, sheet, held)]
        edges, last = [0.0, *sorted({at for at, _ in cuts}), 1.0], None
        for low, high in (pair for pair in itertools.pairwise(edges) if pair[1] - pair[0] > 3 * OFF_SHEET):
            ends = result.windows[0].value([low + OFF_SHEET, high - OFF_SHEET])
            first, second = (patches.unstable_counts(a, *others) for a in ends)
            if first != second:
                yield f"the equilibria change between a = {ends} at {others}, where there is no sheet"
            between = [kind for at, kind in cuts if last and last[0] <= at <= low]
            if last and last[0] == low and set(between) == {"fold"} and abs(len(first) - last[1]) != 2 * len(between):
                yield f"{len(between)} fold sheets lie before a = {ends[0]} at {others}"
            last = high, len(second)
    yield from _faults_of_points(patches, result.sheets)


def _pierced(result: Surface, sheet: Any, held: Any) -> list[float]:
    corners = np.column_stack([w.fraction(sheet.parameters[w.name]) for w in result.windows])[sheet.triangles]
    (x, y), turned = (corners[:, :, 1:] - held).transpose(2, 0, 1), [[1, 2, 0], [2, 0, 1]]
    areas = x[:, turned[0]] * y[:, turned[1]] - x[:, turned[1]] * y[:, turned[0]]
    rows = np.abs(np.sign(areas).sum(axis=1)) == 3
    return list((areas[rows] * corners[rows, :, 0]).sum(axis=1) / areas[rows].sum(axis=1))


def _faults_of_points(patches: Patches, parts: Sequence[Any]) -> Iterator[str]:
    """Every point of a curve or sheet must be an equilibrium with an eigenvalue on the imaginary axis."""
    for part in parts:
        parameters = (part.parameters.get(name, 1.0) for name in BOX)
        rates, slopes = patches.linearized(np.column_stack(list(part.state.values())), *parameters)
        if np.abs(rates).max() > 1e-6 or np.abs(np.linalg.eigvals(slopes).real).min(axis=1).max() > 1e-4:
            yield f"a point of a {part.kind} is none"


def symmetric_commands() -> None:
    """Warm commands, in imports of numpy and scipy.linalg."""
    random = np.random.default_rng(0)
    jobs = [("regions", Patches("all", 4), PLANE), ("surface", Patches("all", 3), BOX)]
    jobs += [("regions", Patches("ring", 5), PLANE), ("regions", Patches("star", 4, 2), PLANE)]
    for command, patches, windows in jobs:
        with tempfile.TemporaryDirectory() as folder:
            model, path = patches.model(), Path(folder) / "patches.toml"
            path.write_text(_toml(model))
            options = [word for name, (low, high) in windows.items() for word in ("--vary", f"{name}={low}:{high}")]
            ours = functools.partial(python, "-m", "continuation", command, path, *options)
            ours()
            (seconds,) = medians(ours, rounds=3)
        if faults := _faults(patches, getattr(ct, command)(model, windows), random):
            raise SystemExit(f"{patches}: {faults[0]}.")
        show_imports(f"`{command}` of {patches}", seconds, IMPORTS)


def random_patches(count: int = RANDOM_MODELS, seed: int = 0) -> None:
    """Every fourth is a surface, and every sixth has patches that are only nearly equal."""
    wrong = incomplete = 0
    slowest = 0.0
    for number in range(count):
        random = np.random.default_rng([seed, number])
        is_surface, is_unequal = number % 4 == 3, number % 6 == 4
        size = int(random.integers(2, 5 if is_surface or is_unequal else 6))
        alone, leaving = random.uniform((0.22, 0.55), (0.38, 0.7)).round(3).tolist()
        classes = int(random.integers(1, 4 if size < 5 else 3))  # with more, the oracle takes minutes
        spread = float(10.0 ** -random.integers(2, 5)) if is_unequal else 0.0
        patches = Patches(str(random.choice(list(GRAPHS))), size, classes, alone, leaving, spread)
        start = time.process_time()
        result = ct.surface(patches.model(), BOX) if is_surface else ct.regions(patches.model(), PLANE)
        slowest = max(slowest, time.process_time() - start)
        if faults := _faults(patches, result, random):
            print(f"    {patches!r}: {faults[0]}")
        incomplete += not result.complete
        wrong += result.complete and bool(faults)
    text = f"{wrong} wrong, {incomplete} incomplete; the slowest took {slowest:.1f} s"
    show(f"{count} random maps and surfaces of patches", text, "none of either", not (wrong or incomplete))


def _faults(patches: Patches, result: Regions | Surface, random: np.random.Generator) -> list[str]:
    if not result.complete:
        return list(result.problems)
    if isinstance(result, Surface):
        return list(faults_of_surface(patches, result, random))
    return list(faults_of_map(patches, result, random))


def _toml(model: ct.Model) -> str:
    tables = (
        [f"[{key}]", *(f"{k} = {v!r}" for k, v in model.to_dict()[key].items())] for key in ("equations", "parameters")
    )
    return "\n".join(["nonnegative = true", *itertools.chain(*tables)])
