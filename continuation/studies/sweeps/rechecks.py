"""Decide by their numbers whether to use chunks whose stamps leave that open."""

import contextlib
from collections.abc import Callable, Generator, Iterable

import numpy as np

from continuation import progress
from continuation.compiled.arrays import Indices
from continuation.epidemic.samples import AGREEMENT
from continuation.outcomes.statements import counted
from continuation.results.windows import Window
from continuation.studies.sweeps.chunks import Chunks, Columns
from continuation.studies.sweeps.stamps import Recheck

# From the number of each chunk and some of its rows, to that number and the columns of those rows.
Compute = Callable[[Iterable[tuple[int, Indices]]], Generator[tuple[int, Columns], None, None]]

RECHECKED = 2000  # samples at random: they miss a change to 0.5% of all samples once in 20,000 sweeps
NEAR_ZERO = 1e-9  # of the window's width: a fold or onset at zero has no relative accuracy
_OUTCOME = ("folds", "onsets", "region", "stable")  # each is None for a sample that failed


def recheck(chunks: Chunks, compute: Compute, window: Window) -> list[str]:
    """Set the doubtful chunks aside unless they all give the numbers that this version does. Return a note on that."""
    if not chunks.doubtful:
        return []
    share = -(-RECHECKED // len(chunks.doubtful))
    subject, checked = f"{counted(len(chunks.doubtful), 'chunk')} of an earlier release", 0

    def chosen(number: int) -> Indices:
        return _rows(chunks.require(number), share if chunks.doubtful[number] is Recheck.SOME else None, number)

    jobs = ((number, chosen(number)) for number in sorted(chunks.doubtful))
    with progress.stage(f"Checking {subject}"), contextlib.closing(compute(jobs)) as finished:
        for number, fresh in finished:
            rows = chosen(number)
            stored = {name: [column[row] for row in rows] for name, column in chunks.require(number).items()}
            if not _agree(stored, fresh, window):
                return [
                    f"The numbers in {subject} are not those of this model: that release read it wrongly, or it has "
                    f"changed since. They were computed again, and the old ones are kept in {chunks.set_aside()}."
                ]
            checked += len(rows)
    return [
        f"The stamp on {subject} does not prove that the model is the same, "
        f"so {checked:,} of the samples there were computed again. They agree."
    ]


def _rows(columns: Columns, count: int | None, seed: int) -> Indices:
    """So many at random, or else all; and one of each outcome, however rare."""
    outcomes = list(zip(*(columns[name] for name in _OUTCOME), strict=True))
    examples = {outcome: row for row, outcome in enumerate(outcomes)}
    return np.union1d(np.random.default_rng(seed).permutation(len(outcomes))[:count], list(examples.values()))


def _agree(stored: Columns, fresh: Columns, window: Window) -> bool:
    """The wording of a failure does not count."""

    def are_close(name: str, floor: float) -> bool:
        old, new = (np.array(columns[name], float) for columns in (stored, fresh))
        return np.allclose(old, new, rtol=AGREEMENT, atol=floor, equal_nan=True)

    floor = NEAR_ZERO * (window.high - window.low)
    has_same_outcomes = all(stored[name] == fresh[name] for name in _OUTCOME)
    return has_same_outcomes and are_close("R0", 0.0) and are_close("fold", floor) and are_close("onset", floor)
