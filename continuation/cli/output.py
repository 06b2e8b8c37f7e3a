"""Print results, warnings and progress."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import typer

from continuation import progress
from continuation.cli.console import printable
from continuation.errors import InputError
from continuation.interrupts import undone_on_interrupt

if TYPE_CHECKING:
    from continuation.results.result import Result, Table

CLEAR_LINE = b"\r\x1b[2K\x1b[?25h"  # and show the cursor again


def complain(text: object) -> None:
    """One line on standard error."""
    print(" ".join(printable(text).split()), file=sys.stderr)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Keep a line on a terminal that says what is being done."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn("line"), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("", total=None)

    def show(text: str) -> None:
        bar.update(task, description=text)
        (bar.start if text else bar.stop)()

    try:
        with progress.listen(show), undone_on_interrupt(lambda: os.write(sys.stderr.fileno(), CLEAR_LINE)):
            yield
    finally:
        bar.stop()


def print_table(table: "Table") -> None:
    rows = [[printable(cell) for cell in row] for row in table.cells()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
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
    if out is not None:
        from continuation.views.files import FORMATS, write_files

        written = write_files(result, out, formats or FORMATS, **figure)
    if as_json:
        print(result.to_json())
    elif latex:
        print("\n".join([*cast(Any, result).latex().splitlines(), *(f"% {printable(note)}" for note in result.notes)]))
    else:
        print("\n".join(map(printable, [*result.sentences(), *result.notes])))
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
