"""Find a data file's times where no heading names them plainly, and give them one that does."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence

from continuation.expressions.names import listed
from continuation.studies.data.cells import is_number
from continuation.studies.data.dates import DAYS_IN, is_date
from continuation.studies.data.rows import HEAD, Row, Spreadsheet, column_name

_CALENDAR = ("year", "quarter", "month", "day")
_JOINED = (("year", "month", "day"), ("year", "month"), ("year", "quarter"))  # columns that make one date
_COUNTS = [*DAYS_IN, *(f"{unit}s" for unit in DAYS_IN)]  # headings such as "Week"
_WONDER_CODE = re.compile(r"(Month|Year)(?: of Death)? Code")


def is_from_wonder(header: Sequence[str]) -> bool:
    """A spreadsheet's user may have deleted the empty column of notes."""
    has_notes = header[0] == "Notes" and any(cell.endswith(" Code") for cell in header)
    return has_notes or any(map(_WONDER_CODE.fullmatch, header))


def wonder_times(header: Sequence[str]) -> dict[str, int]:
    """By unit, the columns of codes. "Year Code" holds 2023 where "Year" holds "2023 (provisional)"."""
    return {found[1].lower(): k for k, cell in enumerate(header) if (found := _WONDER_CODE.fullmatch(cell))}


def with_times(sheet: Spreadsheet, known: Collection[str], clocks: Collection[str]) -> Spreadsheet:
    """`clocks` are the `known` headings that stand for times."""
    header, head = sheet.header[1], [cells for _, cells in itertools.islice(sheet.rows(), HEAD)]
    names = [column_name(cell, known) for cell in header]
    free = [k for k, name in enumerate(names) if header[k] and (name is None or name in clocks)]
    if wonder_times(header) or "date" not in clocks or {"t", "time", "date"} & {names[k] for k in free}:
        return sheet
    parts = {column_name(header[k], _CALENDAR): k for k in free}
    for columns in ([parts[part] for part in joined] for joined in _JOINED if parts.keys() >= set(joined)):
        if _are_dates(head, columns, header):
            return _dated(sheet, columns)
    if any(names[k] for k in free):
        return sheet
    if len(dated := [k for k in free if _are_dates(head, [k], header)]) == 1:
        return _dated(sheet, dated)
    units = {k: unit for k in free if (unit := column_name(header[k], _COUNTS))}
    if len(units) == 1 and "t" in clocks:
        ((column, unit),) = units.items()
        return sheet._replace(header=(sheet.header[0], _put(header, [column], f"t ({unit})")))
    return sheet


def _are_dates(rows: Sequence[Sequence[str]], columns: Sequence[int], header: Sequence[str]) -> bool:
    """Not the one date of a download, nor weeks such as 2020/01, which would pass for months."""
    cells = [cell for row in rows if (cell := _date_in(row, columns, header))]
    if "week" in header[columns[0]].lower() and any(re.fullmatch(r"\d{4}[-/]\d\d?", cell) for cell in cells):
        return False
    dates = list(filter(is_date, cells))
    return len(set(dates)) > 1 and 2 * len(dates) >= len(cells)


def _dated(sheet: Spreadsheet, columns: Sequence[int]) -> Spreadsheet:
    line, header = sheet.header

    def rows() -> Iterator[Row]:
        for number, cells in sheet.rows():
            yield number, _put(cells, columns, _date_in(cells, columns, header))

    note = f"The dates are those of the column{'s' if columns[1:] else ''} {listed([header[k] for k in columns])}."
    return sheet._replace(header=(line, _put(header, columns, "date")), rows=rows, notes=(*sheet.notes, note))


def _date_in(cells: Sequence[str], columns: Sequence[int], header: Sequence[str]) -> str:
    """The year comes first, so the order is never in doubt."""
    parts = {header[k].lower(): cells[k] for k in columns if k < len(cells) and cells[k]}
    return "/".join(f"Q{cell}" if name == "quarter" and is_number(cell) else cell for name, cell in parts.items())


def _put(cells: Sequence[str], columns: Sequence[int], cell: str) -> list[str]:
    """The cell in the first of the columns, and nothing in the others."""
    return [(cell if k == columns[0] else "") if k in columns else old for k, old in enumerate(cells)]
