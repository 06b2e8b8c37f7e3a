"""Parameters that follow a course in time, rewritten as definitions in t. This works on a model's text alone."""

import re
from collections.abc import Collection
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from continuation.errors import InputError
from continuation.expressions.graph import Graph
from continuation.expressions.names import canonical
from continuation.expressions.parser import KEYWORDS, Step, function_named, parse
from continuation.expressions.scope import Scope

TIMELESS = "nothing changes with t. Use t in an equation, or give a parameter its course in [schedules]."


def define_by_time(description: dict[str, Any], held: Collection[str]) -> dict[str, Any]:
    """Change a `Model.to_dict()` so that t is a parameter, and the scheduled parameters not `held` are definitions."""
    parameters, definitions = description.setdefault("parameters", {}), description.setdefault("definitions", {})
    schedules, ranges = description.pop("schedules", {}), description.get("ranges", {})
    if "t" in (*description["equations"], *definitions) or ("t" in parameters and not schedules):
        raise InputError(
            f'{description["name"]}: "t" is needed for time here. Rename the state, parameter or definition t.'
        )
    for name, text in schedules.items():
        if name in held:
            continue
        value, base, uses = parameters.pop(name), f"{name}_base", builds_on_value(name, text)
        definitions[name] = renamed(text, name, base)
        parameters |= {base: value} if uses else {}
        ranges.pop(name, None)
        if description.get("epidemic", {}).get("transmission") == name:
            description["epidemic"]["transmission"] = base if uses else None
    parameters.setdefault("t", ranges.get("t", (0.0,))[0])
    return description


def scheduled_values(description: dict[str, Any], times: ArrayLike) -> dict[str, NDArray[np.float64]]:
    """Each scheduled parameter of a `Model.to_dict()`, which is used up, at the given times."""
    origin, names = description["name"], list(description.get("schedules", ()))
    timed, moments, graph = define_by_time(description, ()), np.asarray(times, dtype=float), Graph()
    values = dict.fromkeys(timed["equations"], 0.0) | {k: float(Fraction(v)) for k, v in timed["parameters"].items()}
    scope = Scope(graph, {name: graph.leaf("variable", k) for k, name in enumerate(values)})
    scope.define(timed["definitions"], origin)
    courses = graph.evaluate([scope.names[name] for name in names], [*{**values, "t": moments}.values()])
    return {name: course + np.zeros(moments.shape) for name, course in zip(names, courses, strict=True)}


def with_time_fixed(description: dict[str, Any], time: float) -> dict[str, Any]:
    """Change a `Model.to_dict()` so that its rates have a number in place of t."""
    tables = [description["equations"], description.get("definitions", {})]
    for table in (*tables, description.get("epidemic", {}).get("new_infections", {})):
        table |= {name: renamed(text, "t", f"({float(time)!r})") for name, text in table.items()}
    return description


def mentions_time(text: str) -> bool:
    return renamed(text, "t", "") != text


def builds_on_value(name: str, schedule: str) -> bool:
    """Whether a parameter's schedule uses its own name, which there means the value in [parameters]."""
    return Step("name", name) in parse(schedule)


def renamed(text: str, name: str, replacement: str) -> str:
    """An expression with one name replaced, in whichever form it was typed. The t of x(t - 1) is no name."""

    def replaced(found: re.Match[str]) -> str:
        word, time = found[1], found[2] or ""
        if function_named(word) or word in KEYWORDS:
            time = renamed(time, name, replacement)
        return (replacement if canonical(word) == name else word) + time

    return re.sub(r"(?<![\w.])([^\W\d][^\W⁰¹²³⁴-⁹]*)(\s*[(\[]\s*t(?=\s*[-+−–—‐‑‒)\]]))?", replaced, text)
