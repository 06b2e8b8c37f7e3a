"""The small pieces of the report's HTML. Text is escaped here; what comes in as markup is named so."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib import resources

from continuation.results.result import Table
from continuation.views.reporting.findings import four_digits


def paragraphs(texts: Iterable[str], kind: str = "text", marked_up: Callable[[str], str] = escape) -> str:
    return "".join(f'<p class="{kind}">{marked_up(text)}</p>' for text in dict.fromkeys(texts) if text)


def folded(summary: str, markup: str, kind: str = "more") -> str:
    return f'<details class="{kind}"><summary>{escape(summary)}</summary>{markup}</details>' if markup else ""


def table(content: Table, marked_up: Callable[[str], str]) -> str:
    header, *rows = content.cells(four_digits)
    return _table(map(marked_up, header), (map(escape, row) for row in rows))


def led_table(header: Sequence[str], lead_markups: Iterable[str], rows: Iterable[Sequence[str]]) -> str:
    """A table whose first column is markup."""
    return _table(
        map(escape, header), ([lead, *map(escape, row)] for lead, row in zip(lead_markups, rows, strict=True))
    )


def _table(header_markups: Iterable[str], row_markups: Iterable[Iterable[str]]) -> str:
    lines = ["".join(f"<th>{cell}</th>" for cell in header_markups)]
    lines += ["".join(f"<td>{cell}</td>" for cell in row) for row in row_markups]
    return f'<div class="scrolls"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def asset(name: str) -> str:
    return resources.files("continuation.views").joinpath(name).read_text(encoding="utf-8")


def document(title: str, markup: str) -> str:
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
    styles = asset("reporting/report.css") + asset("typesetting/equations.css")
    head += f"<title>{escape(title)}</title><style>{styles}</style>"
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{markup}\n</body></html>\n'
