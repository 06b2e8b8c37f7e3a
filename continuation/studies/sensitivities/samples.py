"""What a quantity is in one sample, and the work on many: in chunks, on threads or on a cluster."""

import contextlib
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from continuation import progress
from continuation.compiled.arrays import Matrix
from continuation.deadlines import Part, TimeLimit, keep
from continuation.errors import ComputationError, ContinuationError, InputError
from continuation.model.model import Model
from continuation.results.windows import Vary
from continuation.studies.sensitivities.inputs import Input, latin_hypercube, read_inputs
from continuation.studies.sweeps.workers import RESUME, run_jobs

T = TypeVar("T")


class Measured(NamedTuple):
    """With no value and no failure, the quantity does not exist in the sample."""

    value: float = math.nan
    has_caveat: bool = False  # see `Quantity.caveat`
    failure: str = ""


def failure_of(model: Model, error: ContinuationError) -> Measured:
    return Measured(failure=str(error).removeprefix(model.name).lstrip(",: "))


def stop_if(stop: threading.Event | None) -> None:
    if stop and stop.is_set():
        raise InterruptedError


@dataclass(frozen=True)
class Sampling:
    """The arguments of `sensitivity` that say how to sample, and where."""

    inputs: Vary | None
    samples: int
    spread: float
    seed: int
    scheduler: str | None
    wait: float

    def __post_init__(self) -> None:
        if not isinstance(self.wait, int | float) or not self.wait >= 0:
            raise InputError(f"the wait for workers must be a number of seconds, not {self.wait!r}.")

    def draw(self, model: Model, present: Mapping[str, float]) -> tuple[list[Input], Matrix, list[str]]:
        """The inputs that are sampled, a row of their values for each sample, and notes."""
        inputs, notes = read_inputs(model, present, self.inputs, self.spread)
        return inputs, latin_hypercube(model, inputs, self.samples, self.seed), notes

    def in_chunks(
        self, work: Callable[..., list[T]], names: Sequence[str], rows: Matrix, size: int, limit: TimeLimit
    ) -> tuple[Matrix, list[T]]:
        """The rows that there is time for, and `work(names, some rows, stop=)` for them, in order.

        The chunks do not depend on the threads. The rows are in no order, so any of them are a random sample.
        """
        parts: dict[int, list[T]] = {}
        jobs = ((first, (names, rows[first : first + size])) for first in range(0, len(rows), size))

        def run() -> None:
            with contextlib.closing(run_jobs(work, jobs, self.scheduler, self.wait)) as finished:
                for first, part in finished:
                    parts[first] = keep(part)
                    advance(len(part))

        try:
            with progress.stage("Sampling"), progress.tally(len(rows), "samples") as advance:
                limit.run(Part.SAMPLES, run, list)
        except ComputationError as error:  # unlike a sweep, this keeps nothing
            raise ComputationError(str(error).removesuffix(RESUME).strip()) from None
        numbers = [first + k for first in sorted(parts) for k in range(len(parts[first]))]
        return rows[numbers], [item for first in sorted(parts) for item in parts[first]]
