"""The header and the rows of a CSV file or an Excel workbook, as text, one row at a time."""

import contextlib
import csv
import datetime
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from continuation.errors import InputError
from continuation.expressions.names import canonical, listed
from continuation.model.remarks import is_unit
from continuation.storage import decode, read_bytes
from continuation.studies.data.cells import MISSING, SHEET_ERROR, is_number, readings
from continuation.studies.data.dates import is_date

HEAD = 500  # lines that are read to choose the delimiter and the header
MOST_LISTED = 12  # lines or columns in a note
MOST_UNPACKED = 10  # times the limit on a file's size
DELIMITERS = ("\t", ";", ",", "|", " ")  # of those that serve equally well, the first is taken
_TYPOGRAPHY = str.maketrans("−–—", "---", "\u200b")

warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")  # of styles that it does not know

Row = tuple[int, list[str]]  # the line's number, and its cells
Source = Callable[[], Iterator[Row]]  # gives the rows anew on each call


class Spreadsheet(NamedTuple):
    origin: str  # for messages
    delimiter: str  # "" for a workbook
    line: int  # of the header
    header: list[str]
    rows: Source  # those below the header, and no shorter than it
    notes: list[str]

    def head(self) -> list[list[str]]:
        return [cells for _, cells in itertools.islice(self.rows(), HEAD)]

    def error(self, cause: str, line: int = 0, column: str = "") -> InputError:
        return InputError(f"{self.origin}, line {line or self.line}{column and f', column {column}'}: {cause}")


def some(items: Sequence[object]) -> str:
    return listed([*map(str, items[:MOST_LISTED]), "others"] if len(items) > MOST_LISTED else map(str, items))


def open_sheet(path: Path, limit: int, known: Collection[str] | None) -> Spreadsheet:
    """The worksheet, or the text split by the delimiter, whose header has most `known` names."""
    content, origin = read_bytes(path, limit), path.name
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{origin}: this is an old .xls workbook, or has a password. Save it as .xlsx or CSV.")
    is_workbook, is_quoted = content.startswith(b"PK\x03\x04"), b'"\n"' in content or b'"\r\n"' in content
    if is_workbook:
        sources = _worksheets(content, origin, limit)
    else:
        text = decode(content).encode(errors="replace")  # a StringIO would take four bytes a letter
        sources = {delimiter: functools.partial(_split, text, delimiter, origin) for delimiter in DELIMITERS}
    heads = {key: _head(source, is_workbook) for key, source in sources.items()}
    places = {key: _header_in(head, known) for key, head in heads.items() if head}
    if not places:
        raise InputError(f"{origin}: there are no usable rows; the file is empty, or is no table.")
    tables = {key: [cells for _, cells in heads[key][at:]] for key, at in places.items()}
    merits = {key: (_matches(table[0], known), sum(map(bool, table[0])) > 1) for key, table in tables.items()}
    if " " in merits and len(merits) > 1 and not ((known or is_quoted) and _is_spaced(tables[" "])):
        del merits[" "]
    best, *equal = (key for key, merit in merits.items() if merit == max(merits.values()))
    if is_workbook and equal and (known is None or merits[best][0]):
        names = listed(f'"{key}"' for key in (best, *equal))
        raise InputError(f"{origin}: the sheets {names} could each be the table. Save one in a file of its own.")
    line, header = heads[best][places[best]]
    header = ["", *header] if not is_workbook and _has_row_names(tables[best], best, is_quoted) else header
    notes = [f'Read the sheet "{best}" of {origin}.'] if is_workbook and len(places) > 1 else []
    rows = functools.partial(_body, sources[best], line, len(header))
    return Spreadsheet(origin, "" if is_workbook else best, line, header, rows, notes)


def _body(source: Source, header_line: int, width: int) -> Iterator[Row]:
    for line, cells in source():
        if line > header_line and any(cells) and not ("#" in cells[0] and _is_comment(cells)):
            yield line, cells if len(cells) >= width else cells + [""] * (width - len(cells))


def _is_spaced(table: list[list[str]]) -> bool:
    """Whether spaces part a table's columns, and not just the words of a heading or the thousands of a number."""
    header, *body = (list(filter(None, cells)) for cells in table)
    regular = sum(len(cells) - len(header) in (0, 1) and any(map(is_number, cells)) for cells in body)
    return len(header) > 1 and 2 * regular > len(body) and not any(set(cell) & set(DELIMITERS) for cell in header)


def _has_row_names(table: list[list[str]], delimiter: str, is_quoted: bool) -> bool:
    """R gives them no heading. Unless they are quoted, they must count the rows, and no number may have been split."""
    header, *body = table
    is_longer = all(len(cells) == len(header) + 1 and cells[-1] and not is_date(cells[0]) for cells in body)
    is_counted = all(cells[0] == str(k) for k, cells in enumerate(body, 1))
    may_be_split = all(any(is_number(delimiter.join(pair)) for pair in itertools.pairwise(cells[1:])) for cells in body)
    return is_longer and (is_quoted or (is_counted and not may_be_split))


def column_name(cell: str, known: Collection[str] | None) -> str | None:
    """The known name that a heading spells, in any letter case, and with or without a unit in brackets."""
    if known is None or canonical(cell) in known:
        return canonical(cell)
    name = canonical(re.sub(r"[(\[][^()\[\]]*[)\]]$", "", cell))
    alike = [name] if name in known else [other for other in known if other.lower() == name.lower()]
    return alike[0] if len(alike) == 1 else None


def _matches(cells: list[str], known: Collection[str] | None) -> int:
    return sum(column_name(cell, known) is not None for cell in cells if cell) if known else 0


def _header_in(head: list[Row], known: Collection[str] | None) -> int:
    """Of the lines above the first values: the one with most known names, or else the last that holds no units."""
    rows = [list(filter(None, cells)) for _, cells in head]
    leads = (k for k, cells in enumerate(rows) if k and (is_number(cells[0]) or (cells[1:] and is_date(cells[0]))))
    first = next(leads, None) or next((k for k, cells in enumerate(rows) if k and is_number(cells[-1])), len(rows))
    merits = [(_matches(cells, known), -len(cells), k) for k, cells in enumerate(rows[:first])]
    if max(merits)[0]:
        return max(merits)[2]
    has_units = first > 1 and len(rows[first - 2]) >= len(rows[first - 1]) > 1
    is_of_units = has_units and all(is_unit(cell.strip("()[]")) for cell in rows[first - 1])
    return first - 2 if is_of_units else first - 1


def _head(source: Source, is_workbook: bool) -> list[Row]:
    """The first rows that are no comments; and a header that is written as a comment, as numpy's is."""
    head, comment = list[Row](), (0, list[str]())
    # With the wrong delimiter, a long line is too large a cell. With the right one, the error comes again later.
    with contextlib.nullcontext() if is_workbook else contextlib.suppress(InputError):
        for line, cells in (row for row in source() if any(row[1])):
            if _is_comment(cells):
                comment = line, cells[1:] if cells[0] == "#" else [cells[0].lstrip("# "), *cells[1:]]
                continue
            is_header = not head and len(comment[1]) == len(cells) and all(map(is_number, cells))
            head += [comment, (line, cells)] if is_header else [(line, cells)]
            if len(head) >= HEAD:
                break
    return head


def _is_comment(cells: list[str]) -> bool:
    """Not #N/A, nor a spreadsheet's error, nor the ### of a column that is too narrow."""
    if not cells[0].startswith("#") or cells[0].lower() in MISSING or SHEET_ERROR.fullmatch(cells[0]):
        return False
    return not (re.fullmatch("###+", cells[0]) and any(map(is_number, cells[1:])))


def _cleaned(cell: str) -> str:
    return " ".join((cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).split())


def _split(text: bytes, delimiter: str, origin: str) -> Iterator[Row]:
    reader = csv.reader(map(bytes.decode, io.BytesIO(text)), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            is_clean = (joined := "".join(cells)).isascii() and joined.isprintable() and " " not in joined
            yield reader.line_num, cells if is_clean else list(map(_cleaned, cells))
    except csv.Error as error:
        raise InputError(f"{origin}, line {reader.line_num}: this is not a CSV file ({error}).") from None


def _worksheets(content: bytes, origin: str, limit: int) -> dict[str, Source]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs write a wrong size, which would cut rows off
        with _as_workbook(origin):
            yield from enumerate((list(map(_cell_text, row)) for row in sheet.iter_rows(values_only=True)), 1)

    with _as_workbook(origin):
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MOST_UNPACKED * limit:
            raise ValueError(f"it unpacks to over {MOST_UNPACKED * limit / 1e6:g} MB")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {sheet.title: functools.partial(rows, sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}


@contextlib.contextmanager
def _as_workbook(origin: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the library raises whatever its parts do
        raise InputError(f"{origin}: this is not a whole .xlsx workbook ({error}). Save it again, or as CSV.") from None


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, float) and len(set(readings(str(value)).values())) > 1:
        return f"{value}0"  # so that 1.234 cannot be taken for a thousand, beside a text with a decimal comma
    return "" if value is None else _cleaned(str(value))
