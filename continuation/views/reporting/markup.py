"""The small pieces of the report's HTML. Text is escaped here; what comes in as markup is named so."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib import resources

from continuation.results.result import Table

PAGE_WIDTH, CELL_GAP = 84, 2  # letters of a printed table, and between two of its columns


def paragraphs(texts: Iterable[str], kind: str = "text", marked_up: Callable[[str], str] = escape) -> str:
    return "".join(f'<p class="{kind}">{marked_up(text)}</p>' for text in dict.fromkeys(texts) if text)


def folded(summary: str, markup: str, kind: str = "more") -> str:
    return f'<details class="{kind}"><summary>{escape(summary)}</summary>{markup}</details>' if markup else ""


def table(content: Table, marked_up: Callable[[str], str], number: Callable[[float], str]) -> str:
    """One that is too wide for paper is turned, so that its headings run down the side, and is cut into blocks."""
    header, *rows = content.cells(number)
    columns = list(zip(header, *rows, strict=True))
    if sum(map(_width, columns)) <= PAGE_WIDTH:
        return _table(map(marked_up, header), (map(escape, row) for row in rows))
    blocks, room = list[list[list[str]]](), 0
    for row in rows:
        if _width(row) > room:
            blocks.append([])
            room = PAGE_WIDTH - _width(header)
        blocks[-1].append(row)
        room -= _width(row)
    return "".join(_turned([marked_up(heading) for heading in header], block) for block in blocks)


def _width(column: Sequence[str]) -> int:
    """In letters, if it wraps at every space."""
    return CELL_GAP + max((len(word) for cell in column for word in cell.split()), default=0)


def _turned(header_markups: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = (
        f'<th scope="row">{heading}</th>' + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        for heading, *cells in zip(header_markups, *rows, strict=True)
    )
    return _framed(lines)


def led_table(header: Sequence[str], lead_markups: Iterable[str], rows: Iterable[Sequence[str]]) -> str:
    """A table whose first column is markup."""
    return _table(
        map(escape, header), ([lead, *map(escape, row)] for lead, row in zip(lead_markups, rows, strict=True))
    )


def _table(header_markups: Iterable[str], row_markups: Iterable[Iterable[str]]) -> str:
    lines = ["".join(f"<th>{cell}</th>" for cell in header_markups)]
    lines += ["".join(f"<td>{cell}</td>" for cell in row) for row in row_markups]
    return _framed(lines)


def _framed(line_markups: Iterable[str]) -> str:
    return f'<div class="scrolls"><table>{"".join(f"<tr>{line}</tr>" for line in line_markups)}</table></div>'


def asset(name: str) -> str:
    return resources.files("continuation.views").joinpath(name).read_text(encoding="utf-8")


def document(title: str, markup: str) -> str:
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
    styles = asset("reporting/report.css") + asset("typesetting/equations.css")
    head += f"<title>{escape(title)}</title><style>{styles}</style>"
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{markup}\n</body></html>\n'
