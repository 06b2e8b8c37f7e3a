"""The report: one HTML file that opens offline, with its figures, its tables and their index beside it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from continuation import progress
from continuation.algebra.limits import reusing_processes
from continuation.deadlines import unlimited
from continuation.readers.reader import Source, as_model
from continuation.results.windows import Vary
from continuation.storage import write_atomically
from continuation.views.reporting.press import Press

if TYPE_CHECKING:
    from continuation.views.reporting.folder import Folder
    from continuation.views.reporting.overview import Report


def report(
    model: Source,
    vary: Vary | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    latex: bool = False,
    time_limit: float | None = None,
) -> "Report":
    """Run every analysis and write report.html into the folder `out`, by default <model>-report.

    With `latex`, write report.tex there too: the model, the thresholds, the figures and the methods, for a paper.
    The files that an earlier report left in that folder are replaced or removed.
    """
    return write_report(model, vary, out, None, latex, time_limit)[0].announced()


def write_report(
    model: Source,
    vary: Vary | None,
    out: str | os.PathLike[str] | None,
    formats: Sequence[str] | None,
    latex: bool,
    time_limit: float | None = None,
) -> tuple["Report", list[Path]]:
    """The result, and the files that people open. The other processes start first, and import while this one does."""
    model = as_model(model)
    with Press() as press, reusing_processes():
        from continuation.views.figures.saving import FORMATS, check_format
        from continuation.views.reporting.folder import Folder
        from continuation.views.reporting.overview import gather

        for suffix in (formats := formats or FORMATS):
            check_format(suffix)
        path = Path(f"{Path(model.name).stem}-report" if out is None else out)
        folder = Folder(path, [*formats, "pdf"] if latex else formats, press)
        result = gather(model, vary, folder.draw, time_limit, then=press.finish)
        if result.is_blank:  # which should not take the place of an earlier report
            return result, []
        with progress.stage("Writing the report"), unlimited():
            folder.add(result)
            result = replace(result, problems=(*result.problems, *folder.faults))
            return result, _write_pages(result, folder, latex)


def _write_pages(result: "Report", folder: "Folder", latex: bool) -> list[Path]:
    from continuation.views.reporting.index import INDEX_FILE, index_page
    from continuation.views.reporting.leftovers import remove_leftovers
    from continuation.views.reporting.page import report_page
    from continuation.views.reporting.paper import paper

    pages = {"report.html": report_page(result, folder)} | ({"report.tex": paper(result, folder)} if latex else {})
    written = [write_atomically(folder.path / name, text) for name, text in pages.items()]
    index = index_page(result, folder, list(pages))
    remove_leftovers(folder.path, index)
    write_atomically(folder.path / INDEX_FILE, index)
    return written
