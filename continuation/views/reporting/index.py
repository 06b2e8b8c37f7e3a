"""index.html: what each file in a report's folder is."""

from collections.abc import Iterable, Sequence
from html import escape
from urllib.parse import quote

from continuation.expressions.names import display, listed
from continuation.views.files import stem_of
from continuation.views.reporting.folder import MODEL_FILE, Folder, Plate
from continuation.views.reporting.markup import document, led_table, paragraphs
from continuation.views.reporting.overview import Report

INDEX_FILE = "index.html"  # a later report reads its links, to remove the files that it no longer has
HEADINGS = {
    "equilibria": "Equilibria",
    "cycles": "Cycles",
    "critical": "Critical values",
    "diagram": "Bifurcation diagram",
    "regions": "Region map",
    "surface": "Surface",
    "tipping": "Tipping",
    "sensitivity-of": "Sensitivity of R0",
    "portrait": "Phase portrait",
    "formulas": "Formulas",
    "descartes": "Descartes’ rule and exact counts",
    "descartes-window": "Exact and numerical counts",
}
CONTENTS = {
    "report.html": "The report. It needs none of the other files.",
    "report.tex": "Material for a paper. Run pdflatex on it, in this folder.",
    MODEL_FILE: "The model, with the values that were used.",
    ".json": "The whole result, which load_result reads.",
    ".tex": "The formulas or the table, in LaTeX.",
    ".vtu": "The mesh, for ParaView.",
}


def index_page(report: Report, folder: Folder, pages: Sequence[str]) -> str:
    def rows(entries: Iterable[tuple[Sequence[str], str]]) -> str:
        listing = list(entries)
        links = ("<br>".join(f'<a href="{quote(name)}">{escape(name)}</a>' for name in names) for names, _ in listing)
        return led_table(["File", "Holds"], links, ([text] for _, text in listing))

    def figures(plates: Iterable[Plate | None]) -> list[tuple[Sequence[str], str]]:
        return [([f"{p.stem}.{suffix}" for suffix in folder.formats], p.caption) for p in plates if p and p.png]

    body = [f"<h1>{escape(report.model.title)}: the files</h1>", paragraphs(["Tables have every digit."], "note")]
    body.append(rows([*(([name], CONTENTS[name]) for name in (*pages, MODEL_FILE)), *figures([folder.flows])]))
    for part in report.parts():
        stem, names = stem_of(part), [*(window.name for window in part.windows), *getattr(part, "symbolic", ())]
        body.append(f"<h2>{HEADINGS[part.command]}{escape(f' in {listed(map(display, names))}') if names else ''}</h2>")
        columns = {f"{stem}-{name}.csv": content.header for name, content in part.tables().items()}
        data = [([path.name], CONTENTS.get(path.suffix) or _table(columns[path.name])) for path in folder.data[stem]]
        body.append(rows([*figures(folder.plates_of(part)), *data]))
    return document(f"{report.model.title}: the files", f'<div class="index">{"".join(body)}</div>')


def _table(header: Sequence[str], most: int = 10) -> str:
    return f"A table of {', '.join(map(display, header[:most]))}{', …' if len(header) > most else '.'}"
