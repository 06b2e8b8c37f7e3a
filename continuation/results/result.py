"""What every result shares: its model, its known gaps, its sentences, and JSON and CSV files."""

import csv
import dataclasses
import enum
import html
import io
import json
import math
import os
import re
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from continuation.deadlines import Part, TimeLimit
from continuation.errors import IncompleteWarning, InputError, warn
from continuation.expressions.names import display
from continuation.model.model import Model, from_dict
from continuation.outcomes.statements import Gap, Stated
from continuation.results.records import CycleBranch, CyclePoint, Equilibrium, Point, Waypoint, frozen
from continuation.results.windows import Window
from continuation.storage import read_bytes, write_atomically

FORMAT = 1
LONGEST_SHOWN = 40  # rows; a longer table is for files only


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    bulk: bool = False  # data for plotting, not for reading

    @property
    def readable(self) -> bool:
        return not self.bulk and 0 < len(self.rows) <= LONGEST_SHOWN

    def cells(self, number: Callable[[float], str] = "{:.9g}".format) -> list[list[str]]:
        """The header and the rows as people read them."""
        return [[display(name) for name in self.header], *([_shown(cell, number) for cell in row] for row in self.rows)]

    def to_html(self, number: Callable[[float], str] = "{:.9g}".format) -> str:
        header, *rows = self.cells(number)
        tagged = [("th", header), *(("td", row) for row in rows)]
        lines = ("".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) for tag, row in tagged)
        return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"

    def to_csv(self) -> str:
        return csv_lines([self.header, *self.rows])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The answer to one command. `problems` lists every way in which it is known to be incomplete."""

    command: ClassVar[str]
    model: Model
    windows: tuple[Window, ...] = ()
    notes: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    unfinished: tuple[Part, ...] = ()  # what a time limit or Ctrl-C cut short

    @classmethod
    def blank(cls, model: Model, windows: Sequence[Window], limit: TimeLimit, **fields: Any) -> Self:
        """The result of work that was cut short before it had anything. Each field is empty, or else as given."""
        hints = typing.get_type_hints(cls)
        required = (f.name for f in dataclasses.fields(cls) if f.default is f.default_factory is dataclasses.MISSING)
        values: dict[str, Any] = {"model": model, "windows": tuple(windows)} | fields
        empty = {name: _empty(hints[name]) for name in required if name not in values}
        gap = _gap_of(limit, Gap.NOTHING_FINISHED())
        return cls(**empty, **values, problems=(gap,), unfinished=(Part.EVERYTHING,))

    def under(self, limit: TimeLimit) -> Self:
        """Marked incomplete, if the limit cut any part short."""
        if not limit.unfinished or self.is_blank:
            return self
        gap = _gap_of(limit, Gap.UNFINISHED(parts=[f"the {part}" for part in limit.unfinished]))
        return dataclasses.replace(self, problems=(gap, *self.problems), unfinished=tuple(limit.unfinished))

    @property
    def is_blank(self) -> bool:
        return Part.EVERYTHING in self.unfinished

    @property
    def complete(self) -> bool:
        return not self.problems

    def sentences(self) -> list[str]:
        """The result in words."""
        return [] if self.is_blank else self._sentences()

    def tables(self) -> dict[str, Table]:
        return {} if self.is_blank else self._tables()

    def _sentences(self) -> list[str]:
        raise NotImplementedError

    def _tables(self) -> dict[str, Table]:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON data."""
        header = {"format": FORMAT, "command": self.command, "complete": self.complete}
        return header | {"parameters": dict(self.model.parameters)} | to_json_data(self)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write JSON that `load_result` reads."""
        return write_atomically(path, self.to_json() + "\n")

    def write_csv(self, folder: str | os.PathLike[str], stem: str | None = None) -> list[Path]:
        """Write each table to its own file in a folder."""
        texts = ((f"{stem or self.command}-{name}.csv", table.to_csv()) for name, table in self.tables().items())
        return [write_atomically(Path(folder) / name, text) for name, text in texts]

    def announced(self) -> Self:
        """Warn of any problems, so that none goes unseen in a script."""
        if self.problems:
            warn(f"{self.model.name}: incomplete. {' '.join(self.problems)}", IncompleteWarning, stacklevel=3)
        return self

    def _repr_html_(self) -> str:
        """For Jupyter."""
        text = "".join(f"<p>{html.escape(line)}</p>" for line in repr(self).split("\n"))
        return text + "".join(table.to_html() for table in self.tables().values() if table.readable)

    def __repr__(self) -> str:
        gaps = [f"Incomplete: {problem}" for problem in self.problems]
        return "\n".join([f"{type(self).__name__} of {self.model.title}", *self.sentences(), *self.notes, *gaps])


def _gap_of(limit: TimeLimit, unfinished: Stated) -> str:
    gap = Gap.INTERRUPTED if limit.was_interrupted else Gap.TIME_UP
    return str(gap(seconds=limit.seconds, unfinished=str(unfinished)))


def _empty(kind: Any) -> Any:
    origin = typing.get_origin(kind)
    if origin in (types.UnionType, typing.Union):
        return None
    if origin is None:
        return math.nan if kind is float else kind()
    return from_json_data(kind, {} if origin is Mapping else [])


def read_result(path: str | os.PathLike[str], kinds: Mapping[str, type[Result]]) -> Result:
    """Load a saved result, given the class for each command."""
    content = read_bytes(path)
    try:
        data = json.loads(content)
        if data["format"] > FORMAT:
            raise InputError(f"it has format {data['format']}, from a later release. Upgrade to open it.")
        return from_json_data(kinds[data["command"]], data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not a whole saved result ({error.msg}).") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: this is not a whole saved result.") from None


def point_table(result: Result, points: Sequence[Point]) -> Table:
    optional = ("R0", "strain", "type", "direction", "frequency", "lyapunov")
    extras = [key for key in optional if any(getattr(p, key) is not None for p in points)]
    names = [window.name for window in result.windows]
    cells = ((*map(p.parameters.get, names), *p.state.values(), *(getattr(p, x) for x in extras)) for p in points)
    rows = [[p.kind, *row] for p, row in zip(points, cells, strict=True)]
    return Table(["kind", *names, *result.model.states, *extras], rows)


def cycle_tables(result: Result, points: Sequence[CyclePoint], branches: Sequence[CycleBranch]) -> dict[str, Table]:
    """None if there are no cycles."""
    name = result.windows[0].name
    extremes = [f"{end} {x}" for end in ("least", "greatest") for x in result.model.states]
    rows = [[point.kind, point.parameters[name], point.period] for point in points]
    columns = ([b.parameters[name], b.period, b.stable, *b.minimum.values(), *b.maximum.values()] for b in branches)
    tables = {"cycle-points": Table(["kind", name, "period"], rows)} if rows else {}
    if branches:
        tables["cycles"] = column_table(["branch", name, "period", "stable", *extremes], [((), c) for c in columns])
    return tables


def path_tables(path: Sequence[Waypoint]) -> dict[str, Table]:
    rows = [[point.time, *point.parameters.values(), point.label] for point in path]
    return {"path": Table(["t", *path[0].parameters, "label"], rows, bulk=True)} if path else {}


def certificate_tables(items: Sequence[Point | Equilibrium]) -> dict[str, Table]:
    """The proved intervals, in full; no table if nothing was certified."""
    rows: list[list[Any]] = []
    for number, item in enumerate(items, 1):
        name, proof = f"{number} {getattr(item, 'kind', 'equilibrium')}", item.certificate
        if proof:
            proved = [[name, key, str(list(ends))] for key, ends in proof.intervals.items()]
            rows += proved or [[name, "unproved", proof.reason]]
    return {"certificates": Table(["point", "quantity", "proved interval"], rows)} if rows else {}


def column_table(header: Sequence[str], groups: Sequence[tuple[Sequence[Any], Sequence[Any]]]) -> Table:
    """Stack groups of equally long arrays, each row led by its group's number and labels."""
    rows = [
        [number, *labels, *row]
        for number, (labels, columns) in enumerate(groups, 1)
        for row in zip(*(column.tolist() for column in columns), strict=True)
    ]
    return Table(header, rows, bulk=True)


def csv_lines(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def aligned(equations: Iterable[str]) -> str:
    """LaTeX for some equations, each of which has its &=."""
    return "\\begin{align*}\n" + " \\\\\n".join(f"  {line}" for line in equations) + "\n\\end{align*}\n"


def number_latex(value: float, digits: int = 6) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:.{digits}g}")


def _shown(cell: Any, number: Callable[[float], str]) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "" if cell is None or cell != cell else number(cell) if isinstance(cell, float) else str(cell)


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula, and leave a missing number empty."""
    if isinstance(cell, str):
        return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
    return None if cell != cell else cell


def to_json_data(value: Any) -> Any:
    """Lists, dicts, strings and finite numbers; None stands for NaN and infinity."""
    if isinstance(value, Model):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        saved = (field.name for field in dataclasses.fields(value) if field.metadata.get("saved", True))
        return {name: to_json_data(getattr(value, name)) for name in saved}
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, Mapping):
        return {name: to_json_data(item) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        array = np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
        return array.tolist() if np.isfinite(array).all() else to_json_data(array.tolist())
    if isinstance(value, list | tuple):
        return [to_json_data(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def from_json_data(kind: Any, data: Any) -> Any:
    """Rebuild a value of the annotated type. Keys that the type does not know are passed over."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        if all(isinstance(each, enum.EnumType) for each in arguments):
            return {member.value: member for each in arguments for member in each}[data]
        return None if data is None else from_json_data(arguments[0], data)
    if kind is Model:
        return from_dict(data)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        names = (field.name for field in dataclasses.fields(kind) if field.name in data)
        return kind(**{name: from_json_data(hints[name], data[name]) for name in names})
    if origin is Mapping:
        return {name: from_json_data(arguments[1], item) for name, item in data.items()}
    if origin is tuple:
        return tuple(from_json_data(arguments[0], item) for item in data)
    if origin is not None:  # an array, whose last argument is its scalar type or a dtype of that
        scalar = (typing.get_args(arguments[-1]) or arguments)[0]
        if scalar is np.complex128:
            return frozen(np.array(data, dtype=float).reshape(-1, 2).view(complex)[:, 0])
        return frozen(np.array(data, dtype=scalar))
    return math.nan if data is None and kind is float else kind(data)
