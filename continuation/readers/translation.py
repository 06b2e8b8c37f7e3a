"""What the importers share: legal names, and function calls unfolded into definitions."""

import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from continuation.errors import InputError
from continuation.expressions.names import canonical
from continuation.expressions.parser import KEYWORDS
from continuation.model.model import Model, from_dict
from continuation.model.remarks import labels_from

MOST_DEFINITIONS = 50_000  # functions that call each other can unfold exponentially
LONGEST_INLINE = 80  # characters; a longer part that may be repeated becomes a definition
_ATOM = re.compile(r"[\w.]+")


def bracketed(text: str) -> str:
    return text if _ATOM.fullmatch(text) else f"({text})"


class Translation:
    """The sections of a model, being filled in."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.sections: dict[str, dict[str, Any]] = {
            key: {} for key in ("equations", "parameters", "definitions", "initial", "ranges", "schedules", "outputs")
        }
        self.remarks: dict[str, str] = {}  # on what each name means
        self._taken = {*KEYWORDS, "t", "pi"}
        self._counts: dict[str, int] = {}
        self._known: dict[Hashable, str] = {}

    def claim(self, wanted: str) -> str:
        """A free name, as near the wanted one as can be."""
        name = wanted = canonical(wanted)
        while name in self._taken:
            self._counts[wanted] = self._counts.get(wanted, 0) + 1
            name = f"{wanted}_{self._counts[wanted]}"
        self._taken.add(name)
        return name

    def define(self, wanted: str, key: Hashable, write: Callable[[], str]) -> str:
        """The name of a definition, made once for each key."""
        if key not in self._known:
            if len(self._known) >= MOST_DEFINITIONS:
                raise InputError(f"it unfolds into over {MOST_DEFINITIONS:,} definitions.")
            text, name = write(), self.claim(wanted)
            self._known[key], self.sections["definitions"][name] = name, text
        return self._known[key]

    def short(self, text: str) -> str:
        """The text in a form that is cheap to repeat."""
        return bracketed(text) if len(text) <= LONGEST_INLINE else self.define("part", text, lambda: text)

    def call(self, name: str, arguments: Sequence[str], write: Callable[[list[str]], str]) -> str:
        shortened = [self.short(argument) for argument in arguments]
        return self.define(name, (name, *shortened), lambda: write(shortened))

    def clock(self) -> str:
        """A parameter that stands for time: 0 for equilibria, and following t in a simulation."""
        if "clock" not in self._known:
            name = self._known["clock"] = self.claim("time")
            self.sections["parameters"][name], self.sections["schedules"][name] = 0, "t"
        return self._known["clock"]

    def model(self, **header: Any) -> Model:
        return from_dict({"name": self.origin, **self.sections, **labels_from(self.remarks), **header})
