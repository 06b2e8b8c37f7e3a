"""Compute the chunks of a sweep, and keep the finished ones in a folder so that a rerun can resume.

A chunk gets the quick analysis where that holds, audited, and the whole analysis elsewhere.
"""

import contextlib
import hashlib
import json
import math
import threading
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from continuation.compiled.arrays import Matrix
from continuation.epidemic.samples import SampleBatch, SampleThresholds, analyse
from continuation.errors import ContinuationError, InputError
from continuation.expressions.names import listed
from continuation.model.model import LABELS, Model, field_of, with_starts_fixed
from continuation.outcomes.statements import counted
from continuation.results.result import FORMAT
from continuation.results.windows import Window
from continuation.storage import read_bytes, write_atomically
from continuation.vector_field import Dynamics
from continuation.version import build

Columns = dict[str, list[Any]]

FIRST_VERSION = "0.1.0"  # whose chunks do not name it
_UNSTAMPED = ("name", "title", "source", "signed", *LABELS)
_CAUSES = {
    "format": "by a later release",
    "model": "from another model or other values",
    "request": "for other samples",
}
HEADER = ("R0", "fold", "folds", "onset", "onsets", "region", "stable", "failure")
FEWEST = 3  # samples that are worth a batch


class Chunks:
    """Each chunk is one JSON file, stamped with the model and the request that made it."""

    def __init__(self, folder: Path, model: Model, varied: Collection[str], request: str) -> None:
        self._folder = folder
        self.foreign: dict[str, str] = {}  # the version of each chunk that was read and is not of this one
        field = field_of(model)
        is_followed = field.graph.variables(field.following.values()) & {field.index[name] for name in varied}
        description = model.to_dict() if is_followed else with_starts_fixed(model)
        essence = {key: part for key, part in description.items() if key not in _UNSTAMPED}
        self._stamp = {"format": FORMAT, "model": _digest(json.dumps(essence)), "request": _digest(request)}
        for path in folder.glob("*.json"):  # refuse before any work is done
            self._read(path)

    def read(self, number: int) -> Columns | None:
        """None if the chunk is missing or damaged."""
        path = self._path(number)
        return self._read(path) if path.exists() else None

    def write(self, number: int, columns: Columns) -> None:
        check = _digest(self._path(number).stem + json.dumps(columns))
        content = self._stamp | {"version": build(), "check": check, "columns": columns}
        write_atomically(self._path(number), json.dumps(content))

    def notes(self) -> list[str]:
        if not self.foreign:
            return []
        versions, count = listed(sorted(set(self.foreign.values()))), counted(len(self.foreign), "chunk")
        return [
            f"Resumed with {count} from another version of the package: {versions}, where this is {build()}. "
            f"To compute every sample with this version, delete {self._folder} and run the sweep again."
        ]

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:06}.json"

    def _read(self, path: Path) -> Columns | None:
        content = read_bytes(path)
        try:
            data = json.loads(content)
            causes = [cause for key, cause in _CAUSES.items() if data[key] != self._stamp[key]]
            whole = not causes and data["check"] == _digest(path.stem + json.dumps(data["columns"]))
        except (ValueError, KeyError, TypeError, RecursionError):
            return None
        if causes:
            raise InputError(f"{path}: this chunk was made {causes[0]}. Name another folder with --out.")
        if whole and (version := str(data.get("version", FIRST_VERSION))) != build():
            self.foreign[path.stem] = version
        return data["columns"] if whole else None


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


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
