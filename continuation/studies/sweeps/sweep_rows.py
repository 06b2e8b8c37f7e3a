"""One chunk of a sweep: the quick analysis where it holds, audited, and the whole analysis elsewhere."""

import contextlib
import math
import threading
from collections.abc import Sequence

import numpy as np

from continuation.compiled.arrays import Matrix
from continuation.epidemic.samples import SampleBatch, SampleThresholds, analyse
from continuation.errors import ContinuationError
from continuation.model.model import Model
from continuation.results.windows import Window
from continuation.studies.sweeps.chunks import Columns
from continuation.vector_field.dynamics import Dynamics

HEADER = ("R0", "fold", "folds", "onset", "onsets", "region", "stable", "failure")
FEWEST = 3  # samples that are worth a batch


def compute_chunk(
    model: Model, window: Window, names: Sequence[str], values: Matrix, stop: threading.Event | None = None
) -> Columns:
    """The columns of HEADER for each row of values. Of several folds or onsets, the one nearest the sample is given."""
    dynamics, usable = Dynamics(model), np.isfinite(values).all(axis=1)
    points = np.tile(dynamics.point, (len(values), 1))
    points[:, [dynamics.field.index[name] for name in names]] = values
    found = {int(row): SampleThresholds(failure="A value is missing.") for row in np.flatnonzero(~usable)}

    def alone(row: int) -> SampleThresholds:
        if stop and stop.is_set():
            raise InterruptedError
        if row not in found:
            found[row] = analyse(dynamics.moved(dict(zip(names, values[row], strict=True))), window)
        return found[row]

    # A rate of 0 or a share of 1 may remove a flow, and so give the model other faces.
    groups = np.unique((values == 0) + 2 * (values == 1), axis=0, return_inverse=True)[1].ravel()
    for rows in (np.flatnonzero((groups == group) & usable) for group in range(groups.max() + 1)):
        if len(rows) < FEWEST:
            continue
        middle = dynamics.moved(dict(zip(names, np.median(values[rows], axis=0), strict=True)))
        with contextlib.suppress(ContinuationError):  # each sample then gets its own reason
            batch = SampleBatch(middle, window, names, points[rows])
            quick = {int(rows[k]): batch.findings[k] for k in np.flatnonzero(~batch.irregular)}
            # One sample of each outcome is audited; a single disagreement discredits the batch.
            audited = {(item.region, len(item.folds), len(item.onsets)): row for row, item in quick.items()}
            if all(quick[row].agrees(alone(row)) for row in audited.values()):
                found.update(quick)
    own = points[:, dynamics.indices([window])[0]].tolist()
    cells = [_cells(alone(row), own[row]) for row in range(len(values))]
    return dict(zip(HEADER, map(list, zip(*cells, strict=True)), strict=True))


def _cells(item: SampleThresholds, own: float) -> list[object]:
    if item.failure:
        return [*(None for _ in HEADER[1:]), item.failure]
    fold, onset = (min(values, key=lambda x: abs(x - own), default=None) for values in (item.folds, item.onsets))
    number = item.R0 if math.isfinite(item.R0) else None
    return [number, fold, len(item.folds), onset, len(item.onsets), item.region, item.stable, None]
