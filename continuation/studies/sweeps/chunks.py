"""Compute the chunks of a sweep, and keep the finished ones in a folder so that a rerun can resume.

A chunk gets the quick analysis where that holds, audited, and the whole analysis elsewhere.
"""

import contextlib
import itertools
import json
import math
import shutil
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from continuation.compiled.arrays import Matrix
from continuation.epidemic.samples import SampleBatch, SampleThresholds, analyse
from continuation.errors import ComputationError, ContinuationError, InputError
from continuation.expressions.names import listed
from continuation.model.model import Model
from continuation.outcomes.statements import counted
from continuation.results.windows import Window
from continuation.storage import read_bytes, write_atomically
from continuation.studies.sweeps.stamps import Recheck, Stamp, digest
from continuation.vector_field import Dynamics
from continuation.version import build

Columns = dict[str, list[Any]]

FIRST_VERSION = "0.1.0"  # whose chunks do not name it
HEADER = ("R0", "fold", "folds", "onset", "onsets", "region", "stable", "failure")
FEWEST = 3  # samples that are worth a batch


class Chunks:
    """Each chunk is one JSON file in the sweep's folder, stamped with the model and the request that made it."""

    def __init__(self, folder: Path, stamp: Stamp) -> None:
        self._home, self._folder, self._stamp = folder, folder / "chunks", stamp
        self._foreign: dict[int, str] = {}  # the version of each chunk that is not of this one
        self.doubtful: dict[int, Recheck] = {}  # those whose stamps do not prove that they are of this model
        for path in self._folder.glob("*.json"):  # refuse before any work is done
            if (chunk := self._read(path)) is None:
                continue
            if (version := str(chunk.get("version", FIRST_VERSION))) != build():
                self._foreign[int(path.stem)] = version
            if (recheck := stamp.recheck(chunk)) is not Recheck.NONE:
                self.doubtful[int(path.stem)] = recheck

    def read(self, number: int) -> Columns | None:
        """None if the chunk is missing or damaged."""
        path = self._path(number)
        return chunk["columns"] if path.exists() and (chunk := self._read(path)) else None

    def require(self, number: int) -> Columns:
        if (columns := self.read(number)) is None:
            raise ComputationError(f"{self._home}: chunk {number} was lost while the sweep ran. Run it again.")
        return columns

    def write(self, number: int, columns: Columns) -> None:
        check = digest(self._path(number).stem + json.dumps(columns))
        content = self._stamp.entries | {"version": build(), "check": check, "columns": columns}
        write_atomically(self._path(number), json.dumps(content))

    def set_aside(self) -> Path:
        """Move the doubtful chunks to a new folder, with copies of the tables that were made from them."""
        aside = next(path for k in itertools.count(1) if not (path := self._home / f"earlier-{k}").exists())
        try:
            (aside / "chunks").mkdir(parents=True)
            for path in filter(Path.is_file, self._home.glob("sweep[.-]*")):
                shutil.copy2(path, aside)
            for number in self.doubtful:
                shutil.move(self._path(number), aside / "chunks")
                self._foreign.pop(number, None)
        except OSError as error:
            raise InputError(f"{aside}: cannot write there ({error.strerror}).") from None
        self.doubtful = {}
        return aside

    def notes(self) -> list[str]:
        if not self._foreign:
            return []
        versions, count = listed(sorted(set(self._foreign.values()))), counted(len(self._foreign), "chunk")
        return [
            f"Resumed with {count} from another version of the package: {versions}, where this is {build()}. "
            f"To compute every sample with this version, delete {self._folder} and run the sweep again."
        ]

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:06}.json"

    def _read(self, path: Path) -> dict[str, Any] | None:
        content = read_bytes(path)
        try:
            chunk = json.loads(content)
            conflict = self._stamp.conflict(chunk)
            is_whole = not conflict and chunk["check"] == digest(path.stem + json.dumps(chunk["columns"]))
        except (ValueError, KeyError, TypeError, RecursionError):
            return None
        if conflict:
            raise InputError(f"{path}: this chunk was made {conflict}. Name another folder with --out.")
        return chunk if is_whole else None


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
