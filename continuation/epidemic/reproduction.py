"""R0 along a curve: the spectral radius of the next-generation matrix FV⁻¹ (van den Driessche and Watmough, 2002).

F holds the derivatives of the new infections by the infected states, and V = F − D, where D is the infected states'
block of the Jacobian at the disease-free state.
"""

import math
from collections.abc import Sequence

import numpy as np

from continuation.arclength.metric import Metric
from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.records import Record, method
from continuation.compiled.routines import call_routine
from continuation.linalg import lu
from continuation.linalg.eigen import Spectrum
from continuation.linalg.vectors import clear, copy
from continuation.roots.search import RootSearch, find_root, search_for
from continuation.vector_field import Dynamics, Face
from continuation.vector_field.eigenvalues import block_eigenvalues

MAX_ITERATIONS = 16  # from the last row's state; if it takes more, a fresh search is safer
NEGATIVE = -1e-12  # of a state's size: below it, that is no rounding error
LONGEST_INFECTION = 1e25  # time units; a longer one comes from a singular V


class NextGeneration(Record):
    search: RootSearch  # for the disease-free state, on the face of the uninfected states
    spectrum: Spectrum
    receivers: Indices  # the infected states that have new infections, counted among the infected
    gains: int  # the address of the model's function for the non-zeros of F
    gain_rows: Indices  # the receiver of each, in order
    gain_columns: Indices
    losses: lu.Factors  # V
    work: Vector

    def __init__(self, dynamics: Dynamics) -> None:
        infected = sorted(dynamics.field.infected)
        self.spectrum, self.gains = Spectrum(dynamics.n), dynamics.code.gains.address
        self.losses, self.work = lu.Factors(len(infected)), np.zeros(len(infected))
        self.receivers = np.array([infected.index(state) for state in dynamics.field.new_infections], dtype=np.int64)
        self.gain_rows, self.gain_columns = dynamics.code.gain_rows, dynamics.code.gain_columns

    @method
    def begin(self) -> None:
        """Called before the first row."""

    @method
    def is_stable(self) -> bool:
        """Whether the disease-free state that was just found has no unstable mode, while nobody is infected."""
        error = block_eigenvalues(self.spectrum, self.search.field.jacobian, 0, self.search.size, False)
        stable = math.isfinite(error)
        for i in range(self.search.size):
            stable &= self.spectrum.real[i] <= error
        return stable

    @method
    def spectral_radius(self) -> float:
        """Only the receivers' rows of F are non-zero, so FV⁻¹ has the same radius as its block of those."""
        spectrum, receivers, gains, x = self.spectrum, self.receivers, self.search.field.output, self.work
        size, count, slope = len(self.work), len(receivers), 0
        evaluate_gains(self)
        if not _factor_losses(self, gains):
            return math.nan
        for k in range(count):
            clear(x, size)
            while slope < len(self.gain_rows) and self.gain_rows[slope] == k:
                x[self.gain_columns[slope]], slope = gains[slope], slope + 1
            self.losses.solve_transposed(size, x)
            for other in range(count):
                spectrum.block[k, other] = x[receivers[other]]
        if not math.isfinite(spectrum.compute(count, 0, False)):
            return math.nan
        radius = 0.0
        for k in range(count):
            radius = max(radius, math.sqrt(spectrum.real[k] ** 2 + spectrum.imaginary[k] ** 2))
        return radius


def reproduction_numbers(
    kind: type[NextGeneration],
    dynamics: Dynamics,
    face: Face,
    free: Sequence[int],
    start: Vector,
    parameters: Matrix,
    out: Matrix,
) -> int:
    """Write the disease-free state and then R0 for each row of the `free` parameters, following it from a `start`.

    Stop, and return the row, where that state is lost or no longer stable against other disease-free states.
    """
    metric = dynamics.workspace((NextGeneration, Metric), lambda: Metric(len(face), np.zeros(len(face)), np.inf))
    sizes = np.abs(start[list(face)])
    metric.low[:], metric.spread[:] = dynamics.low[list(face)], np.where(sizes > 0, sizes, sizes.max(initial=0) or 1.0)
    generation = dynamics.workspace(kind, lambda: kind(dynamics))
    generation.search = search_for(dynamics, face, free, metric)
    return _follow(generation, start[[*face, *free]], parameters, out)


@entry
def _follow(generation: NextGeneration, u: Vector, parameters: Matrix, out: Matrix) -> int:
    m = generation.search.size
    generation.begin()
    for row in range(len(parameters)):
        for k in range(parameters.shape[1]):
            u[m + k] = parameters[row, k]
        if not (find_root(generation.search, u, MAX_ITERATIONS) and _is_attained(generation, u)):
            return row
        copy(u, out[row], m)
        out[row, m] = generation.spectral_radius()
    return len(parameters)


@kernel
def _is_attained(generation: NextGeneration, u: Vector) -> bool:
    """Whether a population without infection can be at the root: it is not negative, and has no unstable mode."""
    search, is_negative = generation.search, False
    for i in range(search.size):
        is_negative |= not u[i] >= NEGATIVE * search.metric.spread[i]
    return not is_negative and generation.is_stable()


@kernel
def evaluate_gains(generation: NextGeneration) -> None:
    """Write the non-zeros of F to the field's output."""
    field = generation.search.field
    call_routine(generation.gains, (field.values, field.direction, field.output))


@kernel
def _factor_losses(generation: NextGeneration, gains: Vector) -> bool:
    """Factor V. Return whether it is a regular M-matrix, so that every infection ends."""
    field, losses, durations = generation.search.field, generation.losses, generation.work
    m, size = field.m, len(durations)
    for i in range(size):
        durations[i] = 1.0
        for j in range(size):
            losses.matrix[i, j] = -field.jacobian[m + i, m + j]
    for k in range(len(generation.gain_rows)):
        losses.matrix[generation.receivers[generation.gain_rows[k]], generation.gain_columns[k]] += gains[k]
    regular = losses.factor(size, losses.ones)
    losses.solve(size, durations)
    for j in range(size):
        regular &= 0.0 < durations[j] < LONGEST_INFECTION
    return regular
