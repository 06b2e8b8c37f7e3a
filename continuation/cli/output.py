"""Print results, warnings and progress, even on a console that cannot print every letter."""

import codecs
import io
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import typer

from continuation import deadlines, progress
from continuation.errors import ContinuationError, InputError
from continuation.expressions.names import canonical
from continuation.interrupts import STATUS, deferred_by, undone_on_interrupt

_SIGNS = {"−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "×": "x", "·": "*", "±": "+/-", "∞": "inf", "→": "->"}
_SIGNS |= {"≈": "~", "≠": "!=", "²": "^2", "³": "^3", "√": "sqrt", "…": "...", "’": "'", "“": '"', "”": '"'}
SPELT_OUT = "continuation-spelt-out"  # the name of our handler of encoding errors
if TYPE_CHECKING:
    from continuation.results.result import Result, Table

WIDEST_TABLE = 200  # characters
STOPPING = b"Stopping, to write what is finished. Press Ctrl-C again to end at once.\n"
QUIET_START = 1.0  # seconds before any progress is shown
CLEAR_LINE = b"\r\x1b[2K\x1b[?25h"  # and show the cursor again


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """β as beta, and what has no spelling as its escape."""
    assert isinstance(error, UnicodeEncodeError)
    letters = (_SIGNS.get(letter) or canonical(letter) or " " for letter in error.object[error.start : error.end])
    return "".join(letters).encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(SPELT_OUT, _spell_out)


def prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELT_OUT)


def printable(text: object) -> str:
    """Text as it will be printed, and with no control characters, which a terminal would obey."""
    encoding = sys.stdout.encoding or "utf-8"
    letters = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return letters.encode(encoding, SPELT_OUT).decode(encoding)


def complain(text: object) -> None:
    """One line on standard error."""
    print(" ".join(printable(text).split()), file=sys.stderr)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Keep a line on a terminal that says what is being done."""
    if not sys.stderr.isatty():
        yield
        return
    line = _ProgressLine()
    timer = threading.Timer(QUIET_START, line.open)
    timer.daemon = True
    timer.start()
    try:
        with progress.listen(line.show), undone_on_interrupt(lambda: os.write(sys.stderr.fileno(), CLEAR_LINE)):
            yield
    finally:
        timer.cancel()
        line.show("")


class _ProgressLine:
    """It is shown only once it is open, so that a quick command does not wait for rich to be imported."""

    def __init__(self) -> None:
        self._text, self._lock = "", threading.Lock()
        self._bar: Any = None

    def open(self) -> None:
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn("line"), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        bar.add_task("", total=None)
        with self._lock:
            self._bar = bar
            self._update()

    def show(self, text: str) -> None:
        with self._lock:
            self._text = text
            self._update()

    def _update(self) -> None:
        if self._bar:
            self._bar.update(self._bar.task_ids[0], description=self._text)
            (self._bar.start if self._text else self._bar.stop)()


@contextmanager
def finishing_on_interrupt(has_folder: bool) -> Iterator[None]:
    """If files are to be written, the first Ctrl-C moves the deadline to now, and the exit status is still its own."""
    interruption = deadlines.Interruption()

    def defer() -> bool:
        if interruption.is_asked or not interruption.is_worth_waiting_for:
            return False
        interruption.is_asked = True
        os.write(sys.stderr.fileno(), (CLEAR_LINE if sys.stderr.isatty() else b"") + STOPPING)
        return True

    try:
        with deadlines.interruptible(interruption if has_folder else None), deferred_by(defer):
            yield
    except (typer.Exit, ContinuationError):
        if not interruption.is_asked:
            raise
    if interruption.is_asked:
        raise typer.Exit(STATUS)


def print_table(table: "Table") -> None:
    """One that is too wide is turned, so that its headings run down the side."""
    rows = [[printable(cell) for cell in row] for row in table.cells()]
    columns = [list(column) for column in zip(*rows, strict=True)]
    if sum(2 + max(map(len, column)) for column in columns) > WIDEST_TABLE and len(rows) < len(columns):
        rows, columns = columns, rows
    widths = [max(map(len, column)) for column in columns]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def deliver(
    result: "Result",
    as_json: bool,
    out: Path | None = None,
    formats: Sequence[str] | None = None,
    latex: bool = False,
    **figure: Any,
) -> None:
    """Print a result and write its files. Exit with 1 if it is known to be incomplete."""
    if as_json and latex:
        raise InputError("Choose --json or --latex.")
    written = []
    if out is not None and not (result.is_blank and deadlines.is_interrupted()):
        from continuation.views.files import FORMATS, write_files

        with deadlines.unlimited():
            written = write_files(result, out, formats or FORMATS, **figure)
    if as_json:
        print(result.to_json())
    elif latex:
        remarks = [*result.notes, *(f"Incomplete: {gap}" for gap in result.problems if result.unfinished)]
        lines = [] if result.is_blank else cast(Any, result).latex().splitlines()
        print("\n".join([*lines, *(f"% {printable(remark)}" for remark in remarks)]))
    else:
        for line in (*result.sentences(), *result.notes):
            print(printable(line))
        for table in result.tables().values():
            if table.readable:
                print()
                print_table(table)
        if written:
            print(f"\nWrote {len(written)} files to {out}")
    for problem in result.problems:
        complain(f"Incomplete: {problem}")
    if result.problems:
        raise typer.Exit(1)
