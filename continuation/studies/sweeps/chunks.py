"""The folder in which a sweep keeps its finished chunks, so that a rerun can resume."""

import hashlib
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from continuation.errors import InputError
from continuation.expressions.names import listed
from continuation.model.model import LABELS, Model, field_of, with_starts_fixed
from continuation.outcomes.statements import counted
from continuation.results.result import FORMAT
from continuation.storage import read_bytes, write_atomically
from continuation.version import build

Columns = dict[str, list[Any]]

FIRST_VERSION = "0.1.0"  # whose chunks do not name it
_UNSTAMPED = ("name", "title", "source", "signed", *LABELS)
_CAUSES = {
    "format": "by a later release",
    "model": "from another model or other values",
    "request": "for other samples",
}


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
        write_atomically(
            self._path(number), json.dumps(self._stamp | {"version": build(), "check": check, "columns": columns})
        )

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
