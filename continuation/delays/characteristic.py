"""The characteristic equation of a delay equation at an equilibrium, with no discretisation.

Small departures x of the states and y of the lags obey x' = Ax + By and y = H(λ)(Cx + Dy), where H holds each
kernel's Laplace transform. So the roots are the zeros of the determinant of

    M(λ) = ⎡ λ − A     −B   ⎤  =  det(λ − A) · det(1 − H·G),   with G = C(λ − A)⁻¹B + D.
           ⎣  −HC    1 − HD ⎦

Where H·G is small, the delays move no root across a line. That bounds the frequencies that matter.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.expressions.calculus import gradients
from continuation.expressions.lags import Kernel, lag_variable, steady
from continuation.model.model import Model, field_of
from continuation.vector_field import Dynamics
from continuation.vector_field.dynamics import NEARLY_ZERO

Complex = NDArray[np.complex128]

SAFE_GAIN = 0.8  # round the loop. A root needs 1, and the margin covers what lies between two frequencies
FREQUENCY_RATIO = 1.12  # between those at which the gain is read
SLOWEST = 0.25  # radians in the longest delay: the frequency below which the gain is not read
SERIES_BELOW = 1e-4  # |λτ|, for the transform of a uniform kernel
TURN_PER_STEP = 0.5  # radians, of the determinant from one frequency to the next
MOST_HALVINGS, MOST_FREQUENCIES = 24, 200_000  # with more, a root is on the line, or there are too many to count
MOST_NEWTON_STEPS, CONVERGED = 40, 1e-13
ENTRIES_AT_A_TIME = 2_000_000  # of a stack of matrices
MOST_ROOTS = 12  # that are listed, besides the unstable ones
SAME_ROOT = 1e-3  # relative: an eigenvalue of the resolved model that lies further from a root is none
SAME_REAL_PART = 1e-6  # relative


class Linearised(NamedTuple):
    a: Matrix
    b: Matrix
    c: Matrix
    d: Matrix
    kernels: tuple[Kernel, ...]
    lengths: Vector
    shapes: Vector
    pulls: Vector  # the roots that only hold conserved totals

    def transforms(self, z: Complex) -> tuple[Complex, Complex]:
        """A row of each kernel's transform for each z, and the same of their derivatives."""
        values, slopes = np.empty((2, len(z), len(self.kernels)), complex)
        for k, (kernel, length, shape) in enumerate(zip(self.kernels, self.lengths, self.shapes, strict=True)):
            x = z * length
            if kernel == Kernel.POINT:
                values[:, k] = np.exp(-x)
                slopes[:, k] = -length * values[:, k]
            elif kernel == Kernel.GAMMA:
                values[:, k] = (1 + x / shape) ** -shape
                slopes[:, k] = -length * values[:, k] / (1 + x / shape)
            else:
                is_small = np.abs(x) < SERIES_BELOW
                divisor = np.where(is_small, 1.0, x)
                values[:, k] = np.where(is_small, 1 - x / 2 + x**2 / 6, -np.expm1(-x) / divisor)
                slopes[:, k] = length * np.where(is_small, x / 3 - 0.5, (np.exp(-x) - values[:, k]) / divisor)
        return values, slopes

    def gains(self, shift: float, frequencies: Vector) -> Vector:
        """A bound on the eigenvalues of H·G along a vertical line, which does not swing with the phase of H."""
        z = shift + 1j * frequencies
        sizes = np.abs(self.transforms(z)[0])
        for k in np.flatnonzero([kernel == Kernel.UNIFORM for kernel in self.kernels]):
            largest = max(1.0, math.exp(-shift * self.lengths[k]))
            sizes[:, k] = largest * np.minimum(1.0, 2 / (np.abs(z) * self.lengths[k] + TINY))
        return np.asarray(np.abs(np.linalg.eigvals(sizes[:, :, None] * np.abs(self._loop(z)))).max(axis=1))

    def fastest(self, shift: float = 0.0, of_peak: float = math.inf, span: float = 0.0) -> float:
        """A frequency above which the gain is safe, and also below some share of its peak.

        It is never below one that is slow beside the delays, and beside a `span` of time.
        """
        growth = np.diag(np.exp(-min(shift, 0.0) * self.lengths))
        delayed = np.abs(self.b) @ np.linalg.solve(
            np.eye(len(growth)) - growth @ np.abs(self.d), growth @ np.abs(self.c)
        )
        bound = np.abs(np.linalg.eigvals(np.abs(self.a) + delayed / SAFE_GAIN)).max() + abs(shift)
        longest = max(self.lengths.max(), span) or 1 / (bound or 1.0)
        steps = math.log(max(bound * longest / SLOWEST, 1.0), FREQUENCY_RATIO)
        own = np.linalg.eigvals(self.a).imag * (1 + 1e-9)  # at which the gain may have a narrow peak
        frequencies = np.append(SLOWEST / longest * FREQUENCY_RATIO ** np.arange(steps + 1), own[own > 0])
        gains = self.gains(shift, frequencies)
        is_unsafe = gains > min(SAFE_GAIN, of_peak * (gains.max() + TINY))
        return float(FREQUENCY_RATIO * frequencies[is_unsafe].max(initial=SLOWEST / longest))

    def roots_right_of(self, shift: float = 0.0) -> int | None:
        """How many there are, by the argument principle. None if one is too near the line to tell."""
        with np.errstate(all="ignore"):
            try:
                top = self.fastest(shift)
                turn = self._turn_up_to(shift, top)
                end = np.array([shift + 1j * top])
                loop = self.transforms(end)[0][0][:, None] * self._loop(end)[0]
                turn += np.angle(1j / (end - np.linalg.eigvals(self.a))).sum()
                turn -= np.angle(1 - np.linalg.eigvals(loop)).sum()
            except np.linalg.LinAlgError:
                return None
        return round(len(self.a) / 2 - turn / math.pi) if math.isfinite(turn) else None

    def root_near(self, guesses: Complex) -> Complex:
        """By Newton's method; NaN where it leads nowhere."""
        z = guesses.astype(complex)
        with np.errstate(all="ignore"):
            for _ in range(MOST_NEWTON_STEPS):
                step = 1 / self._determinants(z)[1]
                z = z - step
                if not (np.abs(step) > CONVERGED * np.abs(z)).any():
                    break
        return np.where(np.abs(step) <= SAME_REAL_PART * (np.abs(z) + self.scale), z, np.nan)

    @property
    def scale(self) -> float:
        """A slow rate, beside which a root is as good as zero."""
        return SAME_ROOT / (self.lengths.max() or 1 / (np.abs(self.a).max() + TINY))

    def rightmost(self, guesses: Complex) -> Complex:
        """Every root to the right of some line, rightmost first. The `guesses` are the resolved model's eigenvalues."""
        guesses = np.append(guesses, self.pulls if len(self.pulls) and not np.isin(self.pulls, guesses).any() else [])
        most = MOST_ROOTS + len(self.pulls) + np.count_nonzero(guesses.real > 0)
        roots = self.root_near(guesses := guesses[np.argsort(-guesses.real)][: 2 * most + len(self.a)])
        roots = roots[np.abs(roots - guesses) <= SAME_ROOT * (np.abs(roots) + self.scale)]
        roots = np.sort(np.where(np.abs(roots.imag) < CONVERGED * np.abs(roots), roots.real, roots))[::-1]
        real = np.append(roots.real, roots.real[-1:] - SAME_ROOT * (np.abs(roots.real[-1:]) + self.scale))
        gaps = np.flatnonzero(-np.diff(real) > SAME_REAL_PART * (np.abs(roots) + self.scale))
        for last in [*gaps[gaps < most][::-1], *gaps[gaps >= most][:1]]:
            shift = (real[last] + max(real[last + 1], self._leftmost())) / 2
            if shift > self._leftmost() and self.roots_right_of(shift) == last + 1:
                return _without(roots[: last + 1], self.pulls[self.pulls > shift])
        return roots[:0]

    def has_positive_root(self) -> bool:
        """Whether the determinant at zero, which is that of the model at rest, shows that there is one."""
        at_rest = self.a + self.b @ np.linalg.solve(np.eye(len(self.d)) - self.d, self.c)
        return bool(np.linalg.slogdet(-at_rest)[0] < 0)

    def _leftmost(self) -> float:
        """A gamma distribution has no transform beyond this."""
        is_gamma = np.array([kernel == Kernel.GAMMA for kernel in self.kernels]) & (self.lengths > 0)
        return float((-self.shapes[is_gamma] / self.lengths[is_gamma]).max(initial=-np.inf))

    def _loop(self, z: Complex) -> Complex:
        parts = [
            self.c @ np.linalg.solve(part[:, None, None] * np.eye(len(self.a)) - self.a, self.b + 0j) + self.d
            for part in self._in_parts(z)
        ]
        return np.concatenate(parts)

    def _in_parts(self, z: Complex) -> list[Complex]:
        return np.array_split(z, 1 + len(z) * (len(self.a) + len(self.d)) ** 2 // ENTRIES_AT_A_TIME)

    def _determinants(self, z: Complex) -> tuple[Complex, Complex]:
        """The phase of det M, and the derivative of its logarithm, which is infinite at a root."""
        n, phases, slopes = len(self.a), [], []
        inputs = np.hstack([self.c, self.d])
        for part in self._in_parts(z):
            values, derivatives = self.transforms(part)
            matrix, change = np.zeros((2, len(part), n + len(self.d), n + len(self.d)), complex)
            change[:, :n, :n] = np.eye(n)
            matrix[:, :n] = part[:, None, None] * change[:, :n] - np.hstack([self.a, self.b])
            matrix[:, n:], change[:, n:] = -values[:, :, None] * inputs, -derivatives[:, :, None] * inputs
            matrix[:, n:, n:] += np.eye(len(self.d))
            phase = np.linalg.slogdet(matrix)[0]
            is_regular = np.abs(phase) > 0
            slope = np.where(phase == 0, np.inf, np.nan).astype(complex)
            slope[is_regular] = np.trace(np.linalg.solve(matrix[is_regular], change[is_regular]), axis1=1, axis2=2)
            phases.append(phase)
            slopes.append(slope)
        return np.concatenate(phases), np.concatenate(slopes)

    def _turn_up_to(self, shift: float, top: float) -> float:
        """Of det M, along the line. The steps are halved until neither it nor its slope allows a hidden turn."""
        count = 2 + top * self.lengths.sum() / TURN_PER_STEP
        if not count < MOST_FREQUENCIES:
            return math.nan
        frequencies = np.linspace(0.0, top, int(count) + 1)
        phases, slopes = self._determinants(shift + 1j * frequencies)
        for _ in range(MOST_HALVINGS):
            turns, widths = np.angle(phases[1:] / phases[:-1]), np.diff(frequencies)
            bounds = np.maximum(widths * np.maximum(np.abs(slopes[1:]), np.abs(slopes[:-1])), np.abs(turns))
            if not np.isfinite(bounds).all() or len(frequencies) > MOST_FREQUENCIES:
                break
            if not len(wide := np.flatnonzero(bounds > 2 * TURN_PER_STEP)):
                return float(turns.sum())
            places = wide.repeat(3)  # each is cut into four
            added = frequencies[places] + widths[places] * np.tile([0.25, 0.5, 0.75], len(wide))
            more = (added, *self._determinants(shift + 1j * added))
            frequencies, phases, slopes = (
                np.insert(old, places + 1, new) for old, new in zip((frequencies, phases, slopes), more, strict=True)
            )
        return math.nan


def _without(roots: Complex, unwanted: Vector) -> Complex:
    for value in unwanted:
        roots = np.delete(roots, np.abs(roots - value).argmin())
    return roots


class Characteristic:
    """The slopes that the characteristic equation needs, for any equilibrium of a model."""

    def __init__(self, model: Model) -> None:
        self._field = field = field_of(model)
        assert field.delays
        self._graph, self._lags, n = field.graph.copy(), field.delays.lags, len(field.states)
        graph, rates, self.pull = self._graph, list(field.delays.held_rates), float(Dynamics(model, []).point[-1])
        self._stays = [*(graph.number(1 / self.pull) for _ in field.laws), *(total.stay for total in field.delays.held)]
        for anchor, excess in zip(field.anchors, field.excesses(graph), strict=True):
            rates[anchor] = graph.apply("add", rates[anchor], graph.apply("mul", graph.number(self.pull), excess))
        slopes = gradients(graph, [*rates, *(lag.argument for lag in self._lags)], n)
        entries = [(i, k if k >= 0 else n + lag_variable(k), x) for i, row in enumerate(slopes) for k, x in row.items()]
        self._rows, self._columns, nodes = np.array(entries, np.int64).reshape(-1, 3).T
        self._nodes = steady(graph, self._lags, nodes.tolist())

    def at(self, points: Matrix) -> list[Linearised | None]:
        """For each row of states and parameters. None where a slope has no value."""
        n, size, lags = len(self._field.states), len(self._field.states) + len(self._lags), self._lags
        slopes = self._columns_of(self._nodes, points)
        nudged = np.hstack([np.where(points[:, :n] == 0, NEARLY_ZERO, points[:, :n]), points[:, n:]])
        slopes = np.where(np.isnan(slopes), self._columns_of(self._nodes, nudged), slopes)
        lengths, shapes = (self._columns_of([lag[k] for lag in lags], points) for k in (2, 3))
        kernels, found = tuple(lag.kernel for lag in lags), list[Linearised | None]()
        pulls = -1 / (self._columns_of(self._stays, points) + TINY)
        for entries, length, shape, pull in zip(slopes, lengths.clip(0), shapes, pulls, strict=True):
            whole = np.zeros((size, size))
            whole[self._rows, self._columns] = entries
            blocks = whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:]
            found.append(Linearised(*blocks, kernels, length, shape, pull) if np.isfinite(whole).all() else None)
        return found

    def _columns_of(self, nodes: list[Any], points: Matrix) -> Matrix:
        columns = self._graph.evaluate(nodes, list(points.T))
        return np.reshape([column + np.zeros(len(points)) for column in columns], (len(nodes), len(points))).T
