"""Which columns of a data file hold the times and the known names, and how their numbers are written."""

import re
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches

from continuation.errors import ModelWarning, warn
from continuation.expressions.names import canonical, listed, suggest
from continuation.studies.data.cells import is_gap, is_number, readings
from continuation.studies.data.dates import is_date
from continuation.studies.data.rows import Spreadsheet, column_name, some

JUMP = 10  # a whole number that is so many times 1.251 suggests that 1251 is meant
NEAR_MISS = 0.65  # difflib's likeness of two names; of "roh" and "rho" it is 2/3
# The columns that make one date, in order of preference.
_JOINED = (("year", "month", "day"), ("year", "month"), ("year", "quarter"), ("year", "week"), ("week",))
_PERIOD = re.compile(r"(?:iso|epi|mmwr|year)?[ _.-]?(year|quarter|month|week|day|hour)s?(?: ?[(\[].*)?", re.IGNORECASE)
_WONDER_CODE = re.compile(r"(Month|Year)(?: of Death)? Code")


def is_from_wonder(header: Sequence[str]) -> bool:
    """A spreadsheet's user may have deleted the empty column of notes."""
    has_notes = header[0] == "Notes" and any(cell.endswith(" Code") for cell in header)
    return has_notes or any(map(_WONDER_CODE.fullmatch, header))


def choose_columns(sheet: Spreadsheet, known: Collection[str] | None, clocks: Collection[str]) -> dict[int, str]:
    """The names of the columns to read: the `known` ones, or else all but those of text. Notes name the others."""
    found = {k: name for k, cell in enumerate(sheet.header) if cell and (name := column_name(cell, known))}
    codes = {code[1].lower(): k for k, cell in enumerate(sheet.header) if (code := _WONDER_CODE.fullmatch(cell))}
    if clock := next((name for name in ("month", "year") if name in codes and name in clocks), None):
        found = {k: name for k, name in found.items() if name not in clocks} | {codes[clock]: clock}
    found = {k: name for k, name in found.items() if known or _has_values(sheet, k, name in clocks)}
    names, others = list(found.values()), [cell for k, cell in enumerate(sheet.header) if cell and k not in found]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise sheet.error(f'column "{twice}" is given twice.')
    absent = {name.lower(): name for name in known or () if name not in names and name not in clocks}
    meant = {name: cell for cell in others for name in get_close_matches(canonical(cell).lower(), absent, 1, NEAR_MISS)}
    doubts = [f'The column "{cell}" is not used. Did you mean "{absent[name]}"?' for name, cell in meant.items()]
    if not found or (others and absent and set(names) <= set(clocks)):
        cure = " ".join(["", *doubts]) or suggest("", list(absent.values()))
        raise sheet.error(f"no column names a {'value' if clocks else 'parameter'}.{cure}")
    kind = "name no parameter" if not clocks else "name nothing in the model" if known else "hold text"
    sheet.notes.extend([f"Columns that {kind}, and are not used: {some(others)}.", *doubts] if others else [])
    if doubts and not clocks:  # the notes on draws come only when the sweep is over
        warn(" ".join(doubts), ModelWarning)
    return found


def _has_values(sheet: Spreadsheet, column: int, may_be_dates: bool = False) -> bool:
    cells = [row[column] for row in sheet.head() if not is_gap(row[column])]
    return 2 * sum(is_number(cell) or (may_be_dates and is_date(cell)) for cell in cells) >= len(cells)


def decimal_mark(sheet: Spreadsheet, names: Mapping[int, str]) -> tuple[str, int]:
    """The mark of the first cell that allows only one, and its line. With none it is a point, if that is safe."""
    largest: dict[int, float] = {}  # by column, of the whole numbers
    doubts: dict[int, tuple[float, int, str]] = {}  # and the least that could be read either way, with its line
    for line, cells in sheet.rows():
        for k in names:
            if len(values := readings(cells[k])) == 1:
                return next(iter(values)), line
            if values.get(".") != values.get(","):
                doubt = min(abs(values["."]), abs(values[","])), line, cells[k]
                doubts[k] = min(doubts.get(k, doubt), doubt)
            elif values:
                largest[k] = max(largest.get(k, 0), abs(values["."]))
    is_settled = sheet.delimiter in ("", ",") or is_from_wonder(sheet.header)
    for k, (value, line, cell) in () if is_settled else doubts.items():
        seems_grouped = k in largest and (cell.endswith("0") or largest[k] > JUMP * value)
        if sheet.delimiter == ";" or (sheet.delimiter == "\t" if "," in cell else seems_grouped):
            cause = "is ambiguous: the mark may be a decimal one or may group thousands."
            raise sheet.error(f'"{cell}" {cause} Save it without grouping, or with a fourth decimal.', line, names[k])
        sheet.notes.append(f"A point was taken as the decimal mark, so {cell} is {readings(cell)['.']:g}.")
    return ".", 0


def with_times(sheet: Spreadsheet, known: Collection[str], clocks: Collection[str]) -> Spreadsheet:
    """Find the times where no heading names them plainly, and give them one of the `clocks` as a heading."""
    names = {k: column_name(cell, known) for k, cell in enumerate(sheet.header) if cell}
    free = {k: name for k, name in names.items() if name is None or name in clocks}
    is_plain = {"t", "time", "date"} & set(free.values()) or any(map(_WONDER_CODE.fullmatch, sheet.header))
    if is_plain or "date" not in clocks:
        return sheet
    periods = {found[1].lower(): k for k in free if (found := _PERIOD.fullmatch(sheet.header[k]))}
    choices = [[periods[part] for part in joined] for joined in _JOINED if periods.keys() >= set(joined)]
    if dated := [columns for columns in choices if _are_dates(sheet, columns)]:
        return _dated(sheet, dated[0])
    if not any(free.values()) and len(dated := [[k] for k in free if _are_dates(sheet, [k])]) == 1:
        return _dated(sheet, dated[0])
    if len(counts := [sheet.header[k] for k in periods.values() if _has_values(sheet, k)]) > 1:
        raise sheet.error(f"the columns {listed(counts)} make no dates. Give one column of times.")
    units = {k: f"t ({unit})" for unit, k in periods.items() if unit != "quarter" and sheet.header[k] in counts}
    header = [units.get(k, cell) for k, cell in enumerate(sheet.header)]
    return sheet if any(free.values()) else sheet._replace(header=header)


def _are_dates(sheet: Spreadsheet, columns: Sequence[int]) -> bool:
    """The one date of a download, on every row, does not count."""
    cells = [cell for row in sheet.head() if (cell := _joined(row, columns, sheet.header)[columns[0]])]
    dates = list(filter(is_date, cells))
    return len(set(dates)) > 1 and 2 * len(dates) >= len(cells)


def _dated(sheet: Spreadsheet, columns: Sequence[int]) -> Spreadsheet:
    headings, header = [sheet.header[k] for k in columns], _joined(sheet.header, columns, sheet.header)
    header[columns[0]] = "date (week)" if "week" in headings[-1].lower() else "date"
    sheet.notes.append(f"The dates are those of the column{'s' if columns[1:] else ''} {listed(headings)}.")
    return sheet._replace(header=header, rows=lambda: ((n, _joined(c, columns, sheet.header)) for n, c in sheet.rows()))


def _joined(cells: Sequence[str], columns: Sequence[int], header: Sequence[str]) -> list[str]:
    """The row with one date in the first of the columns, and nothing in the others. The year comes first."""
    parts = [f"Q{cells[k]}" if "quarter" in header[k].lower() and cells[k].isdigit() else cells[k] for k in columns]
    changed = dict.fromkeys(columns, "") | {columns[0]: "/".join(filter(None, parts))}
    return [changed.get(k, cell) for k, cell in enumerate(cells)]
