"""What a chunk records of the model and the request that made it, and how far that record can be trusted."""

import enum
import hashlib
import json
from collections.abc import Collection, Mapping
from typing import Any

from continuation.model.model import LABELS, Model, field_of, with_starts_fixed
from continuation.readers.reader import is_imported
from continuation.results.result import FORMAT

UNSTAMPED = ("name", "title", "source", *LABELS)  # what changes no answer; any other field of a model is stamped


class Recheck(enum.Enum):
    """Which samples of a chunk must be computed again, and agree, before it is used."""

    NONE = enum.auto()
    SOME = enum.auto()
    ALL = enum.auto()


class Stamp:
    """Of the `entries`, "essence" identifies the model. Earlier releases wrote only "model", which omits `signed`."""

    def __init__(self, model: Model, varied: Collection[str], request: str) -> None:
        field, description = field_of(model), model.to_dict()
        self._model, self._has_hidden_law = model, any(law.hidden for law in field.laws)
        derived = [[dict(model.epidemic.new_infections), model.epidemic.transmission]] if model.epidemic else []
        is_followed = field.graph.variables(field.following.values()) & {field.index[name] for name in varied}
        earlier = _without(description if is_followed else with_starts_fixed(model), (*UNSTAMPED, "signed"))
        self.entries = {
            "format": FORMAT,
            "model": digest(json.dumps(earlier)),
            "request": digest(request),
            "essence": digest(json.dumps([_without(description, UNSTAMPED), *derived])),
        }

    def conflict(self, chunk: Mapping[str, Any]) -> str | None:
        """How a chunk was made, if that was certainly not by this sweep."""
        key = "essence" if "essence" in chunk else "model"
        if chunk["format"] != FORMAT:
            return "by a later release"
        if chunk[key] != self.entries[key] and not self._may_be_read_otherwise(chunk):
            return "from another model or other values"
        return "for other samples" if chunk["request"] != self.entries["request"] else None

    def recheck(self, chunk: Mapping[str, Any]) -> Recheck:
        """For a chunk that has no `conflict`."""
        model = self._model
        if "essence" in chunk:
            return Recheck.NONE
        if model.nonnegative and model.signed and not is_imported(model):
            return Recheck.ALL  # if it was added since, nothing in a row shows that the row lacks an equilibrium
        if _is_of_first_release(chunk):  # which had no `signed`
            is_proved = chunk["model"] == self.entries["model"] and not (model.signed or self._has_hidden_law)
            return Recheck.NONE if is_proved else Recheck.SOME
        return Recheck.SOME if model.nonnegative else Recheck.NONE  # `signed` may have been removed

    def _may_be_read_otherwise(self, chunk: Mapping[str, Any]) -> bool:
        """Whether the same file may have given another model then, so that unequal digests prove nothing."""
        return _is_of_first_release(chunk) and (is_imported(self._model) or self._has_hidden_law)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _is_of_first_release(chunk: Mapping[str, Any]) -> bool:
    return "version" not in chunk and "essence" not in chunk


def _without(description: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: part for key, part in description.items() if key not in keys}
