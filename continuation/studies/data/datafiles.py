"""Read a table of numbers as spreadsheets and CDC WONDER save it, and say what was left out; or refuse it."""

import array
import functools
import math
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import InputError, ModelWarning
from continuation.expressions.names import canonical, listed, suggest
from continuation.expressions.scope import located
from continuation.readers.reader import LARGEST_FILE, catalogue_folder
from continuation.studies.data.cells import NUMERIC_CELLS, SHEET_ERROR, is_gap, is_number, readings
from continuation.studies.data.dates import calendar_years, from_serials, is_date, read_dates, unit_of_time
from continuation.studies.data.rows import Spreadsheet, column_name, open_sheet
from continuation.studies.data.times import is_from_wonder, with_times, wonder_times

LARGEST_DRAWS = 100_000_000  # bytes
CLOCKS = ("t", "time", "year", "date", "month")  # the headings of a column of times
MOST_LISTED = 12  # lines or columns in a note
SAME_SUM = 1e-9
_TOTAL = re.compile(r"(?:grand |sub-?)?total[es]?|sum(?:m[ae])?|somme|suma|(?:ins)?gesamt", re.IGNORECASE)
_SUMMARY = re.compile(
    rf"(?:{_TOTAL.pattern})\b.*|all(?: years)?|overall|mean|average|avg|median|m(?:in|ax)(?:imum)?|variance|count"
    r"|s\.?[de]|std|(?:std?\.? ?|standard )(?:dev(?:iation)?|err(?:or)?)|[\d.]+ ?%",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"(?:data )?(?:source|note)s? ?:", re.IGNORECASE)
_MARKED_YEAR = re.compile(r"(\d{4}) ?(?:[*†‡]+|\((?:provisional|preliminary|partial)[^()]*\))", re.IGNORECASE)

Clock = Callable[[Sequence[datetime]], tuple[Vector, str]]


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

    Given `known` names, every column of numbers must be one of them, in any letter case. Dates become calendar years.
    A warning names each row or column that is left out.
    """
    reader = _RowReader(open_sheet(data_path(typed), LARGEST_FILE, known), known, CLOCKS)
    data = reader.read(lambda dates: (calendar_years(dates), ""), with_gaps=False)
    for note in data.notes:
        warnings.warn(note, ModelWarning, stacklevel=2)
    return data.columns()


def read_series(typed: str | os.PathLike[str], known: Collection[str], clock: Clock) -> tuple[Data, str | None]:
    """Times, and values of some of the `known` names; and the unit of times that are numbers, if the heading tells."""
    clocks = [name for name in CLOCKS if name not in known]
    names = [*clocks, *known]
    sheet = with_times(open_sheet(data_path(typed), LARGEST_FILE, names), names, clocks)
    reader = _RowReader(sheet, names, clocks)
    return reader.read(clock), reader.time_unit()


def read_draws(path: str | os.PathLike[str], known: Collection[str]) -> Data:
    """The columns that have known names. Samplers add their own, such as "chain"."""
    return _RowReader(open_sheet(Path(path), LARGEST_DRAWS, known), known, None).read(None)


@functools.lru_cache(maxsize=2**10)
def _is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(label.rstrip(":.")))


def _gap_word(cell: str) -> str:
    return "Unreliable" if cell.endswith(")") else cell if cell[:1].isalpha() else f'"{cell}"' if cell else "empty"


class _RowReader:
    """Takes one row at a time, and keeps only its numbers. `clocks` is None for draws."""

    def __init__(self, sheet: Spreadsheet, known: Collection[str] | None, clocks: Collection[str] | None) -> None:
        self._sheet, self._known, self._clocks = sheet, known, clocks or ()
        self._line, self._header = sheet.header
        self._is_wonder = is_from_wonder(self._header)
        self._names = self._choose_columns(ignores_others=clocks is None or self._is_wonder)
        self._others = [k for k, cell in enumerate(self._header) if cell and k not in self._names]
        # R and pandas number the rows, under no heading. Without other times, those numbers might be the times.
        is_numbered = clocks is None or any(name in clocks for name in self._names.values())
        self._nameless = [k for k, cell in enumerate(self._header) if not cell and (k or not is_numbered)]
        self._mark: str | None = None  # the decimal mark, once a cell has settled it
        self._witness = 0  # the line of that cell

    def _choose_columns(self, ignores_others: bool) -> dict[int, str]:
        found = {k: column_name(cell, self._known) for k, cell in enumerate(self._header) if cell}
        codes = wonder_times(self._header)
        for clock in [name for name in ("month", "year") if name in codes and name in self._clocks][:1]:
            found = {k: name for k, name in found.items() if name not in self._clocks} | {codes[clock]: clock}
        for k, name in list(found.items()):
            if name is None and ignores_others:
                del found[k]
            elif (name is None or self._known is None) and not self._has_values(k, name in self._clocks):
                if name is None or self._cells(k):  # an empty column is kept, as one of gaps
                    del found[k]
            elif name is None:
                cure = f"{suggest(canonical(self._header[k]), self._known or ())} Rename the column, or delete it."
                raise self._error(self._line, f'unknown column "{self._header[k]}".{cure}')
            elif list(found.values()).count(name) > 1:
                raise self._error(self._line, f'column "{name}" is given twice.')
        if not found:
            first, what = next(filter(None, self._header)), "value" if self._clocks else "parameter"
            raise self._error(self._line, f"no column names a {what}.{suggest(first, self._known or ())}")
        return {k: name for k, name in found.items() if name}

    def _cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self._sheet.rows() if column < len(cells) and not is_gap(cells[column])]

    def _has_values(self, column: int, may_be_dates: bool) -> bool:
        """Whether a column is one of numbers, for the most part."""
        cells = self._cells(column)
        return 2 * sum(is_number(cell) or (may_be_dates and is_date(cell)) for cell in cells) >= max(len(cells), 1)

    def _error(self, line: int, cause: str, column: int | None = None) -> InputError:
        place = "" if column is None else f", column {self._names[column]}"
        return InputError(f"{self._sheet.origin}, line {line}{place}: {cause}")

    def read(self, clock: Clock | None, with_gaps: bool = True) -> Data:
        guess = self._take_rows(".")
        if self._mark == "," and guess:
            self._take_rows(",")
        elif guess and self._mark is None:
            line, column, cell = guess
            if self._sheet.delimiter == ";" or (self._sheet.delimiter == "\t" and "," in cell and not self._is_wonder):
                cause = "is ambiguous: the mark may be a decimal one or may group thousands. Save it without grouping."
                raise self._error(line, f'"{cell}" {cause}', column)
        table, notes = np.frombuffer(self._values).reshape(-1, len(self._names)), list(self._sheet.notes)
        for k, column in enumerate(self._names):
            if self._names[column] == "date" and "date" in self._clocks and (dated := from_serials(table[:, k])):
                self._dates[column], table[:, k] = self._dates[column] | dated, np.nan
        for column, dated in self._dates.items():
            times = table[:, list(self._names).index(column)]
            with located(f"{self._sheet.origin}, column {self._names[column]}"):
                if np.isfinite(times).any() or clock is None:
                    raise InputError(f'"{next(iter(dated.values()))}" is a date, among numbers.')
                times[list(dated)], how = clock(read_dates(list(dated.values())))
            notes += filter(None, [how])
        if not np.isfinite(table).any():
            raise InputError(f"{self._sheet.origin}: there are no usable rows below the header on line {self._line}.")
        if self._is_sum(table):
            table, self._left["the sum of the rows above"] = table[:-1], [self._last]
        return Data(list(self._names.values()), table, [*notes, *self._notes(with_gaps)])

    def time_unit(self) -> str | None:
        headings = [self._header[k] for k, name in self._names.items() if name in self._clocks]
        return None if self._dates else unit_of_time(" ".join(headings))

    def _take_rows(self, assumed: str) -> tuple[int, int, str] | None:
        """Returns a cell that had to be read by the `assumed` decimal mark; one with a comma if there is one."""
        self._values, self._last = array.array("d"), 0
        self._guess: tuple[int, int, str] | None = None
        self._left: dict[str, list[int]] = defaultdict(list)  # the lines left out, by the reason
        self._gaps: dict[tuple[str, str], list[int]] = defaultdict(list)  # and the cells, by column and word
        self._remarks: list[int] = []  # the lines with words beside the table
        self._dates: dict[int, dict[int, str]] = defaultdict(dict)  # by column and row
        width, footer = len(self._header), list[tuple[int, list[str]]]()
        for line, cells in self._sheet.rows():
            cells += [""] * (width - len(cells))
            if cells[0] == "---" and self._is_wonder:
                self._left["the notes of CDC WONDER, to the end"].append(line)
                break
            own = [cells[k] for k in self._names]
            text = "\t".join(own) + "\t"
            is_numeric = NUMERIC_CELLS[self._mark].fullmatch(text)
            may_be_labelled = len(cells) > len(own) or not is_numeric
            labels = [cell for cell in cells if cell[:1].isalpha() or cell[-1:] == "%"] if may_be_labelled else []
            if labels and self._is_total(cells, own, labels):
                self._left["a total or other summary"].append(line)
            elif not is_numeric and _FOOTNOTE.match(cells[0]):
                self._left["a note"].append(line)
            elif not is_numeric and self._is_words(cells, own):
                self._left["a note" if self._last else "units, or other words under the header"].append(line)
                footer += [(line, own)] if self._last and not footer and not all(map(is_gap, own)) else []
            else:
                for earlier, words in footer:  # words among the numbers are no footnote
                    self._take_cells(earlier, words, assumed)
                if self._nameless or len(cells) > width:
                    self._check_extra_cells(line, cells)
                self._last = line
                if is_numeric:
                    self._values.extend(map(float, text.replace(",", ".").split()))
                else:
                    self._take_cells(line, own, assumed)
        return self._guess

    def _check_extra_cells(self, line: int, cells: list[str]) -> None:
        """Words beside the table are a remark. But in a CSV file, a row longer than the header has lost its places."""
        beyond = list(filter(None, cells[len(self._header) :]))
        extra = [*filter(None, (cells[k] for k in self._nameless)), *beyond]
        if any(map(is_number, extra)) or (beyond and self._sheet.delimiter):
            hint = " A number with a comma in it needs quotes." if self._sheet.delimiter == "," else ""
            raise self._error(line, f"there is a value under no heading.{hint}")
        if extra:
            self._remarks.append(line)

    def _is_total(self, cells: list[str], own: list[str], labels: list[str]) -> bool:
        """A row with a time is data, whatever its labels are."""
        if self._is_wonder and cells[0] == "Total":
            return True
        first = next(filter(None, cells))
        is_summary = _is_summary(first) and not (first.endswith("%") and first in own)
        if not is_summary and not any(map(_TOTAL.fullmatch, labels)):
            return False
        if not self._last and not any(map(is_number, own)):  # "min" and "count" are units too
            return False
        times = [cell for cell, name in zip(own, self._names.values(), strict=True) if name in self._clocks]
        return not any(is_number(x) or is_date(x) for x in times)

    def _is_words(self, cells: list[str], own: list[str]) -> bool:
        first = next(filter(None, cells))
        if any(is_number(cell) or SHEET_ERROR.fullmatch(cell) or is_date(cell) for cell in own if cell != "1"):
            return False
        if self._last and ("1" in own or first[0] in "0123456789+-."):
            return False
        if not self._last and any(own) and not any(cell.strip("-") for cell in own):  # a dash for each unit
            return True
        return not all(is_gap(cell) or is_number(cell) for cell in (cells if self._last else own))

    def _take_cells(self, line: int, own: list[str], assumed: str) -> None:
        row = len(self._values) // len(own)
        for (column, name), cell in zip(self._names.items(), own, strict=True):
            values = readings(marked[1] if name in self._clocks and (marked := _MARKED_YEAR.fullmatch(cell)) else cell)
            if len(values) == 1 and self._mark is None:
                (self._mark,), self._witness = values, line
            if values and self._mark and self._mark not in values:
                marks = ("comma", "point") if self._mark == "." else ("point", "comma")
                cause = f"has a decimal {marks[0]}, but line {self._witness} has a decimal {marks[1]}."
                raise self._error(line, f'"{cell}" {cause}', column)
            if self._mark is None and len(set(values.values())) > 1:
                is_first = self._guess is None or ("," in cell and "," not in self._guess[2])
                self._guess = (line, column, cell) if is_first else self._guess
            self._values.append(values.get(self._mark or assumed, math.nan))
            if values:
                continue
            if is_gap(cell):
                lines = self._gaps[name, _gap_word(cell)]
                lines += [line] if len(lines) <= MOST_LISTED else []
            elif name in self._clocks and is_date(cell):
                self._dates[column][row] = cell
            elif SHEET_ERROR.fullmatch(cell):
                raise self._error(line, f'"{cell}" is a spreadsheet\'s error. Mend it, or empty the cell.', column)
            else:
                other = ", nor a date such as 2020-03-14" if name in self._clocks else ""
                raise self._error(line, f'"{cell}" is not a number{other}.', column)

    def _is_sum(self, table: Matrix) -> bool:
        """Whether the last row is an unlabelled row of totals. If there are times, it has none."""
        is_time = np.array([name in self._clocks for name in self._names.values()])
        if len(table) < 3 or np.isfinite(table[-1, is_time]).any() or not np.nan_to_num(table[-1]).any():
            return False
        if not is_time.any() and (len(table) < 5 or len(is_time) < 2):  # as 1, 2, 3 would be, by chance
            return False
        given = [k for k in np.flatnonzero(~is_time) if np.isfinite(table[-1, k])]
        return all(math.isclose(np.nansum(table[:-1, k]), table[-1, k], rel_tol=SAME_SUM) for k in given)

    def _notes(self, with_gaps: bool) -> list[str]:
        def some(items: Sequence[object]) -> str:
            return listed([*map(str, items[:MOST_LISTED]), "others"] if len(items) > MOST_LISTED else map(str, items))

        def lines(numbers: list[int]) -> str:
            return f"{'lines' if len(numbers) > 1 else 'line'} {some(numbers)} of {self._sheet.origin}"

        notes = [f"Left out {lines(numbers)}: {reason}." for reason, numbers in self._left.items()]
        notes += [f"Left out the words under no heading on {lines(self._remarks)}."] if self._remarks else []
        gaps = self._gaps.items() if with_gaps else ()
        notes += [f"Left out {name} on {lines(numbers)}: the cell is {word}." for (name, word), numbers in gaps]
        if others := [self._header[k] for k in self._others]:
            kind = (
                "name no parameter" if not self._clocks else "name nothing in the model" if self._known else "hold text"
            )
            notes.append(f"Columns that {kind}, and are not used: {some(others)}.")
        return notes
