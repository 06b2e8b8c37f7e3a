"""Read a table of numbers as spreadsheets, R and CDC WONDER save it, and say what was left out; or refuse it."""

import array
import math
import os
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.errors import InputError, ModelWarning, warn
from continuation.expressions.scope import located
from continuation.readers.reader import LARGEST_FILE, catalogue_folder
from continuation.studies.data.cells import NUMERIC_CELLS, SHEET_ERROR, is_gap, is_number, readings
from continuation.studies.data.columns import choose_columns, decimal_mark, is_from_wonder, with_times
from continuation.studies.data.dates import Clock, calendar_years, from_numbers, is_date, read_dates, unit_of_time
from continuation.studies.data.rows import MOST_LISTED, Row, Spreadsheet, open_sheet, some

LARGEST_DRAWS = 100_000_000  # bytes
CLOCKS = ("t", "time", "year", "date", "month")  # the headings of a column of times
SAME_SUM = 1e-9
_TOTAL = re.compile(r"(?:grand |sub-?)?total[es]?|sum(?:m[ae])?|somme|suma|(?:ins)?gesamt", re.IGNORECASE)
_SUMMARY = re.compile(
    rf"(?:(?:{_TOTAL.pattern})\b.*|all(?: years)?|overall|mean|average|avg|median|m(?:in|ax)(?:imum)?|variance|count"
    r"|s\.?[de]|std|(?:std?\.? ?|standard )(?:dev(?:iation)?|err(?:or)?)|[\d.]+ ?%)[:.]*",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"(?:data )?(?:source|note)s? ?:", re.IGNORECASE)
_PROVISIONAL = re.compile(r"(?<=\d{4}) ?(?:[*†‡]+|\((?:provisional|preliminary|partial)[^()]*\))$", re.IGNORECASE)


class Data(NamedTuple):
    names: list[str]
    table: Matrix  # a column for each name, with NaN in its gaps
    notes: list[str]

    def columns(self) -> dict[str, Vector]:
        return {name: self.table[:, k].copy() for k, name in enumerate(self.names)}


def data_path(typed: str | os.PathLike[str]) -> Path:
    """A data file's path: as typed or, if there is none, in the catalogue."""
    bundled = catalogue_folder() / "data" / Path(typed).name
    return bundled if not os.path.exists(typed) and str(typed) == bundled.name and bundled.is_file() else Path(typed)


def read_columns(typed: str | os.PathLike[str], known: Collection[str] | None = None) -> dict[str, Vector]:
    """Each column, with NaN in its gaps. `typed` is a path, or the name of one of the catalogue's data files.

    Given `known` names, only their columns are read, in any letter case. Dates become calendar years.
    A warning names each row or column that is left out.
    """
    data = _Reader(open_sheet(data_path(typed), LARGEST_FILE, known), known, CLOCKS).read(tells_gaps=False)
    for note in data.notes:
        warn(note, ModelWarning, stacklevel=2)
    return data.columns()


def read_series(typed: str | os.PathLike[str], known: Collection[str], clock: Clock) -> tuple[Data, str | None]:
    """Times, and values of some of the `known` names; and the unit of times that are numbers, if the heading tells."""
    clocks = [name for name in CLOCKS if name not in known]
    names = [*clocks, *known]
    reader = _Reader(with_times(open_sheet(data_path(typed), LARGEST_FILE, names), names, clocks), names, clocks)
    return reader.read(clock), reader.time_unit


def read_draws(path: str | os.PathLike[str], known: Collection[str]) -> Data:
    """The columns that have known names. Samplers add their own, such as "chain"."""
    return _Reader(open_sheet(Path(path), LARGEST_DRAWS, known), known, ()).read()


class _Reader:
    """Takes one row at a time, and keeps only its numbers and dates."""

    def __init__(self, sheet: Spreadsheet, known: Collection[str] | None, clocks: Collection[str]) -> None:
        self._sheet, self._names = sheet, choose_columns(sheet, known, clocks)
        self._dates: dict[int, dict[int, str]] = {k: {} for k in self._names if self._names[k] in clocks}  # by row
        self.time_unit = unit_of_time(" ".join(sheet.header[k] for k in self._dates))
        # R and pandas number the rows, under no heading. Without other times, those numbers might be the times.
        self._nameless = [k for k, cell in enumerate(sheet.header) if not cell and (k or (clocks and not self._dates))]
        self._mark, self._witness = "", 0  # the decimal mark, once a cell needs one, and the line that shows it
        self._values, self._last = array.array("d"), 0  # and the last line that gave any
        self._left: dict[tuple[str, str], list[int]] = defaultdict(list)  # lines, by why and in which column

    def read(self, clock: Clock = lambda dates: (calendar_years(dates), ""), tells_gaps: bool = True) -> Data:
        self._take_rows()
        sheet, table = self._sheet, np.frombuffer(self._values).reshape(-1, len(self._names))
        is_time = np.isin(list(self._names), list(self._dates))
        for column, k in zip(self._dates, np.flatnonzero(is_time), strict=True):
            with located(f"{sheet.origin}, column {self._names[column]}"):
                self._read_dates(column, table[:, k], clock)
        if not np.isfinite(table).any():
            raise sheet.error("there are no usable rows below the header.")
        if _ends_in_sums(table, is_time):
            table, self._left["the sum of the rows above", ""] = table[:-1], [self._last]
        for (why, name), lines in self._left.items():
            place = f"{name and f'{name} on '}{'lines' if lines[1:] else 'line'} {some(lines)} of {sheet.origin}"
            sheet.notes.extend([f"Left out {place}: {why}."] if tells_gaps or not name else [])
        return Data(list(self._names.values()), table, sheet.notes)

    def _leave(self, line: int, why: str, name: str = "") -> None:
        if len(self._left[why, name]) <= MOST_LISTED:
            self._left[why, name].append(line)

    def _take_rows(self) -> None:
        footer: list[Row] = []  # the first row of words below the numbers
        for line, cells in self._sheet.rows():
            own = [cells[k] for k in self._names]
            text = "\t".join(own) + "\t"
            is_numeric = NUMERIC_CELLS[self._mark].fullmatch(text)
            if cells[0] == "---" and is_from_wonder(self._sheet.header):
                return self._leave(line, "the notes of CDC WONDER, to the end")
            if (max(cells) >= "A" or "%" in "".join(cells)) and self._is_summary(cells, own):  # only rows with a label
                self._leave(line, "a total or other summary")
            elif not is_numeric and (_FOOTNOTE.match(cells[0]) or self._is_words(cells, own)):
                self._leave(line, "a note" if self._last else "units, or other words under the header")
                if self._last and not (footer or _FOOTNOTE.match(cells[0]) or all(map(is_gap, own))):
                    footer.append((line, own))
            else:
                if self._nameless or len(cells) > len(self._sheet.header):
                    self._check_extra_cells(line, cells)
                self._last = line
                if is_numeric and not footer:
                    self._values.extend(map(float, text.replace(",", ".").split() if self._mark == "," else own))
                    continue
                for number, row in (*footer, (line, own)):  # words among the numbers are no footnote, but an error
                    self._values.extend([self._value(number, *cell) for cell in zip(self._names, row, strict=True)])

    def _check_extra_cells(self, line: int, cells: list[str]) -> None:
        """Words beside the table are a remark. But in a CSV file, a row longer than the header has lost its places."""
        beyond, beside = cells[len(self._sheet.header) :], [cells[k] for k in self._nameless]
        if any(map(is_number, beside + beyond)) or (any(beyond) and self._sheet.delimiter):
            hint = "A number with a comma in it needs quotes. " if self._sheet.delimiter == "," else ""
            raise self._sheet.error(f"there is a value under no heading. {hint}Row names need a heading too.", line)
        if any(beside + beyond):
            self._leave(line, "only the words under no heading")

    def _is_summary(self, cells: list[str], own: list[str]) -> bool:
        """A row with a time is data, whatever its labels are. Above the first values, "min" and "count" are units."""
        first = next(filter(None, cells), "")
        is_labelled = _SUMMARY.fullmatch(first) and not (first.endswith("%") and first in own)
        if not is_labelled and not any(map(_TOTAL.fullmatch, cells)):
            return False
        if any(is_number(cells[k]) or is_date(cells[k]) for k in self._dates):
            return cells[0] == "Total" and is_from_wonder(self._sheet.header)
        return any([self._last, *map(is_number, own)])

    def _is_words(self, cells: list[str], own: list[str]) -> bool:
        values = [cell for cell in own if self._last or cell != "1"]  # which is also a unit, as a dash is
        if any(map(is_number, values)) or any(SHEET_ERROR.fullmatch(cell) or is_date(cell) for cell in values):
            return False
        if self._last:
            return not all(map(is_gap, cells)) and "".join(cells)[0] not in "0123456789+-."
        return set("".join(own)) == {"-"} or not all(map(is_gap, values))

    def _value(self, line: int, column: int, cell: str) -> float:
        is_time, name = column in self._dates, self._names[column]
        values = readings(cell := _PROVISIONAL.sub("", cell) if is_time else cell)
        if not self._mark and values.get(".") != values.get(","):
            self._mark, self._witness = decimal_mark(self._sheet, self._names)
        if (value := values.get(self._mark or ".")) is not None:
            return value
        if values:
            here, there = ("comma", "point") if self._mark == "." else ("point", "comma")
            cause = f"has a decimal {here}, but line {self._witness} has a decimal {there}."
            raise self._sheet.error(f'"{cell}" {cause}', line, name)
        if is_gap(cell):
            word = "Unreliable" if cell.endswith(")") else cell if cell[:1].isalpha() else cell and f'"{cell}"'
            self._leave(line, f"the cell is {word or 'empty'}", name)
        elif SHEET_ERROR.fullmatch(cell):
            raise self._sheet.error(f'"{cell}" is a spreadsheet\'s error. Mend it, or empty the cell.', line, name)
        elif is_time and ((self._dates[column] and cell[-1].isdigit()) or is_date(cell)):
            self._dates[column][len(self._values) // len(self._names)] = cell
        else:
            other = ", nor a date with a year, such as 2020-03-14" if is_time else ""
            raise self._sheet.error(f'"{cell}" is not a number{other}.', line, name)
        return math.nan

    def _read_dates(self, column: int, times: Vector, clock: Clock) -> None:
        """Put the model's times in place of any dates."""
        cells, numbers = self._dates[column], from_numbers(times, may_be_serial=self._names[column] == "date")
        if cells and not numbers and np.isfinite(times).any():
            raise InputError(f'"{next(iter(cells.values()))}" is a date, among numbers.')
        if cells := cells | numbers:
            dates, how_read = read_dates(list(cells.values()), self._sheet.header[column])
            times[list(cells)], how_timed = clock(dates)
            self._sheet.notes.extend(filter(None, [how_read, how_timed]))
            self.time_unit = None


def _ends_in_sums(table: Matrix, is_time: Flags) -> bool:
    """Whether the last row is an unlabelled row of totals. Without times it needs more rows: 1, 2, 3 is none."""
    given = np.isfinite(table[-1])
    is_long = len(table) >= 3 if is_time.any() else len(table) >= 5 and len(is_time) > 1
    if not is_long or (given & is_time).any() or not table[-1, given].any():
        return False
    return all(math.isclose(np.nansum(table[:-1, k]), table[-1, k], rel_tol=SAME_SUM) for k in np.flatnonzero(given))
