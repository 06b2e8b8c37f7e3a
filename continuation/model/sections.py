"""Read and check the tables that describe a model."""

import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from continuation.errors import InputError, ModelWarning, warn
from continuation.expressions.names import canonical, suggest
from continuation.expressions.parser import KEYWORDS, parse
from continuation.expressions.scope import located, read_number

T = TypeVar("T")

NARROWEST_RANGE = 1e-10  # relative to its ends; in a narrower one rounding would pass for structure


@dataclass(frozen=True)
class Epidemic:
    """What R0 needs: the infected states, their new infections, and the parameter that scales those."""

    infected: tuple[str, ...]
    new_infections: Mapping[str, str]
    transmission: str | None
    derived: tuple[str, ...] = ()  # which of the last two were not given, but read from the equations

    def to_dict(self) -> dict[str, Any]:
        """What was given."""
        optional = {"new_infections": dict(self.new_infections), "transmission": self.transmission}
        return {"infected": list(self.infected)} | {k: v for k, v in optional.items() if v and k not in self.derived}


def read_table(table: object, read: Callable[[Any], T], origin: str, role: str) -> dict[str, T]:
    """Read each entry of a table of names, under its canonical name."""
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise InputError(f"{origin}: each {role} must be given as name = value, in a table.")
    entries: dict[str, T] = {}
    for key, value in table.items():
        name = canonical(read_text(key) if hasattr(key, "free_symbols") else str(key))
        with located(f"{origin}, {role} {key}"):
            if not name.isidentifier() or name in KEYWORDS:
                raise InputError("that cannot be a name. Use letters, digits and _, starting with a letter.")
            if name in entries:
                raise InputError(f'it is given twice: "{key}" and "{name}" are one name.')
            entries[name] = read(value)
    return entries


def read_text(value: object) -> str:
    if hasattr(value, "free_symbols"):
        from continuation.expressions.sympy_text import sympy_text  # the caller has imported sympy already

        return sympy_text(value)
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise InputError("an expression in quotes is needed.")
    return str(value)


def read_start(value: object) -> Fraction | str:
    """A number or, if it uses names, the text of a formula."""
    text = read_text(value) if hasattr(value, "free_symbols") else value
    if isinstance(text, str) and any(step.kind == "name" and step.text != "pi" for step in parse(text)):
        return text
    return read_number(value)


def read_names(names: object, place: str) -> tuple[str, ...]:
    if not isinstance(names, Sequence):
        raise InputError(f'{place}: list the names, as in ["x", "y"].')
    return tuple(dict.fromkeys(canonical(str(name)) for name in ([names] if isinstance(names, str) else names)))


def read_labels(table: object, known: Collection[str], place: str) -> dict[str, str]:
    """Descriptions or units, each on one line. They change no result, so a mistake in them is only a warning."""
    labels = {}
    if not isinstance(table, Mapping | None):
        warn(f'{place}: it is ignored. Give a table, with lines like x = "text".', ModelWarning, stacklevel=4)
    for key, text in table.items() if isinstance(table, Mapping) else ():
        if (name := canonical(str(key))) not in known or not isinstance(text, str):
            cause = (
                f"is not a name in the model.{suggest(name, known)}" if name not in known else "needs text in quotes."
            )
            warn(f'{place}: "{key}" {cause}', ModelWarning, stacklevel=4)
        elif words := "".join(letter if letter.isprintable() else " " for letter in text).split():
            labels[name] = " ".join(words)
    return labels


def read_range(value: object) -> tuple[Any, ...]:
    """Check (low, high) or (low, high, "log")."""
    parts = list(value) if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) else []
    if len(parts) not in (2, 3) or [str(part).strip().lower() for part in parts[2:]] not in ([], ["log"]):
        raise InputError('a range is a low and a high value, and "log" if it is logarithmic.')
    low, high = (float(read_number(part)) for part in parts[:2])
    if low == high:
        raise InputError(f"the range {low:g} to {high:g} is empty.")
    if low > high:
        raise InputError(f"the range {low:g} to {high:g} is reversed. Put the low end first.")
    if high - low < NARROWEST_RANGE * max(abs(low), abs(high)):
        raise InputError(f"the range {low!r} to {high!r} is too narrow for double precision.")
    if len(parts) == 3 and low <= 0:
        raise InputError(f"a logarithmic range must start above 0, not at {low:g}.")
    return (low, high, "log")[: len(parts)]


def read_epidemic(table: object, origin: str) -> Epidemic:
    place, keys = f"{origin}, [epidemic]", ("infected", "new_infections", "transmission")
    if not isinstance(table, Mapping):
        raise InputError(f"{place}: it must be a table with {', '.join(keys)}.")
    given = {str(key).lower(): value for key, value in table.items()}
    for key in given:
        if key not in keys:
            raise InputError(f'{place}: unknown key "{key}".{suggest(key, keys)}')
    infected = given.get("infected")
    infected = [infected] if isinstance(infected, str) else infected
    if not infected or not isinstance(infected, Sequence):
        raise InputError(f'{place}: list the infected states, as in infected = ["I"].')
    gains = read_table(given.get("new_infections"), read_text, origin, "new infections of")
    transmission = canonical(str(given["transmission"])) if given.get("transmission") else None
    names = tuple(dict.fromkeys(canonical(str(name)) for name in infected))
    return Epidemic(names, MappingProxyType(gains), transmission)
