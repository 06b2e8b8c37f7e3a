"""The one table that a panel's CSV button saves."""

from collections.abc import Mapping
from typing import Any

from continuation.results.diagram import Diagram
from continuation.results.result import Table
from continuation.views.explorer.courses import Courses
from continuation.views.figures import style
from continuation.views.figures.time_figure import shared_equilibria


def diagram_table(result: Diagram) -> Table:
    """The equilibria and the cycles, as far as the figure has them."""
    tables = result.tables()
    if not result.cycle_branches:
        return tables["branches"]
    if result.forcing_period:
        return tables["cycles"]
    return _stacked({"equilibrium": tables["branches"], "cycle": tables["cycles"]})


def course_table(courses: Courses) -> Table:
    """The levels of the equilibria, which have no time, and then the runs."""
    parts: dict[str, Table] = {}
    for number, (name, result) in enumerate(courses.runs.items(), 1):
        table = result.tables()["course"]
        parts[name] = table._replace(rows=[[number, *row[1:]] for row in table.rows])
    header, levels = next(iter(parts.values())).header, {}
    for stable, word in style.STABILITY.items():
        states = [item.state for item in shared_equilibria(courses.runs) if item.stable == stable]
        levels[f"{word} equilibrium"] = Table(header, [[state.get(name) for name in header] for state in states])
    return _stacked(levels | parts)


def _stacked(parts: Mapping[str, Table]) -> Table:
    """One under another, with the columns of all, and last a column of the parts' names."""
    columns = list(dict.fromkeys(column for table in parts.values() for column in _columns(table)))
    rows: list[list[Any]] = []
    for label, table in parts.items():
        own = _columns(table)
        rows += [[*map(dict(zip(own, row, strict=True)).get, columns), label] for row in table.rows]
    return Table([*(name for name, _ in columns), "label"], rows, bulk=True)


def _columns(table: Table) -> list[tuple[str, int]]:
    """Each name, and how often it came before: a state may be called "run" or "stable"."""
    return [(name, table.header[:k].count(name)) for k, name in enumerate(table.header)]
