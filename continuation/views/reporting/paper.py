"""report.tex: the model, the thresholds, the figures and the methods, for pdflatex and its standard packages."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from continuation.results.diagram import Diagram
from continuation.studies.sensitivities.indices import tabular
from continuation.views.reporting import findings
from continuation.views.reporting.answers import answers, main_diagram
from continuation.views.reporting.digits import Digits
from continuation.views.reporting.folder import MODEL_FILE, Folder, Plate
from continuation.views.reporting.overview import Report
from continuation.views.reporting.prose import Prose
from continuation.views.typesetting.equations import as_latex, formula_lines, matrix_lines, model_lines
from continuation.views.typesetting.escaping import latex_text
from continuation.views.typesetting.typeset import Latex, Typesetter

PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[T1]{fontenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\usepackage[margin=2.5cm]{geometry}
\usepackage{amsmath,array,graphicx,longtable}
\allowdisplaybreaks
\sloppy
\renewcommand{\floatpagefraction}{0.75}
% A term that is too wide for a line, and cannot be broken.
\newcommand{\fitted}[1]{\resizebox{0.8\linewidth}{!}{$\displaystyle #1$}}"""
TEXT_WIDTH = 6.3  # inches
PAGE_OF_NAMES, MOST_NAMES = 24, 200  # in a table
PAGE_OF_INDICES = 40  # a longer table of them is only among the files
SCALE = 0.8  # of a figure
MOST_FLOATS = 12  # that wait for a place, of which LaTeX can hold only so many
_COLUMNS = {"Meaning": r">{\raggedright\arraybackslash}p{0.5\linewidth}"}


def paper(report: Report, folder: Folder) -> str:
    model, notation, prose = report.model, Latex(), Prose(report.model)
    figures = [_figure(plate, prose) for plate in _plates(report, folder)]
    reasons = [f"In {findings.figure_name(p)}: {text}" for p in findings.pictured(report) for text in p.problems]
    formulas, shortened = report.formulas or report.brief_formulas, Digits(report).shortened
    blocks = [
        PREAMBLE,
        f"\\title{{{latex_text(model.title)}}}\n\\author{{}}\n\\date{{}}\n\\begin{{document}}\n\\maketitle",
        *_paragraphs(findings.shortcomings(report), prose),
        r"\section*{The model}",
        f"\\noindent {latex_text(model.source)}" * bool(model.source),
        as_latex(model_lines(model, notation)),
        _table(report, "State", {name: model.initial.get(name) for name in model.states}, "Start"),
        _table(report, "Parameter", dict(model.parameters), "Value"),
        _figure(folder.flows, prose) if folder.flows else "",
        r"\section*{Results}",
        _answers(report, notation, prose),
        *_paragraphs(map(shortened, report.sentences()[1:]), prose),
        *([r"\section*{Tipping}"] if report.tipping else []),
        *_paragraphs(map(shortened, report.tipping.sentences() if report.tipping else ()), prose),
        *_sensitivity(report, prose),
        *([r"\section*{Formulas}", as_latex(formula_lines(formulas, notation))] if formulas else []),
        *(map(as_latex, matrix_lines(formulas, notation)) if formulas else []),
        *_paragraphs(map(shortened, formulas.notes if formulas else ()), prose),
        r"\section*{Methods}",
        *_paragraphs([findings.methods(report), *map(shortened, reasons), *report.notes], prose),
        *(figure + "\n\\clearpage" * (number % MOST_FLOATS == 0) for number, figure in enumerate(figures, 1)),
        r"\end{document}",
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _plates(report: Report, folder: Folder) -> Iterator[Plate]:
    """The main diagram comes first; one in which nothing happens is shown once."""
    main = main_diagram(report)
    for part in sorted(findings.pictured(report), key=lambda part: part is not main):
        is_dull = isinstance(part, Diagram) and not part.points
        for plate in folder.plates_of(part)[: 1 if is_dull else None]:
            yield replace(plate, caption=plate.caption + " It is incomplete." * bool(part.problems))
    for tip in report.tips():
        yield from folder.plates_of(tip)[: 1 if tip is report.tipping_along else None]
    yield from folder.plates_of(report.sensitivity) if report.sensitivity else ()
    yield from folder.plates_of(report.comparison) if report.comparison else ()


def _sensitivity(report: Report, prose: Prose) -> list[str]:
    if not (part := report.sensitivity):
        return []
    texts = [Digits(report).shortened(" ".join(part.sentences())), " ".join(part.notes)]
    rows = tabular(part, lambda name: Typesetter(Latex()).name(name).markup)
    table = [f"\\begin{{center}}\n{rows}\\end{{center}}"] if len(part.indices) <= PAGE_OF_INDICES else []
    return [r"\section*{Sensitivity}", *_paragraphs(texts, prose), *table]


def _paragraphs(texts: Iterable[str], prose: Prose) -> list[str]:
    return [f"\\noindent {prose.latex(text)}" for text in texts if text]


def _answers(report: Report, notation: Latex, prose: Prose) -> str:
    items = []
    for question, answer, detail, critical in answers(report):
        symbol = f" ${notation.name(critical, 'c')}$" if critical else ""
        items.append(f"  \\item {prose.latex(question)}{symbol}: {prose.latex(answer)}. {prose.latex(detail)}")
    return "\n".join([r"\begin{itemize}", *items, r"\end{itemize}"])


def _table(report: Report, title: str, values: dict[str, float | None], heading: str) -> str:
    header, rows = findings.name_rows(report, values, heading)
    if not header or not 0 < len(rows) <= MOST_NAMES:
        return ""
    names = (f"${Typesetter(Latex()).name(name).markup}$" for name in values)
    lines = [" & ".join([name, *map(latex_text, row)]) + r" \\" for name, row in zip(names, rows, strict=True)]
    columns = "l" + "".join(_COLUMNS.get(key, "l") for key in header)
    body = [r"\hline", " & ".join([title, *header]) + r" \\", r"\hline", *lines, r"\hline"]
    caption = f"\\caption{{The {title.lower()}s.}}"
    if len(rows) > PAGE_OF_NAMES:  # its columns line up only on the second run
        return "\n".join([f"\\begin{{longtable}}{{{columns}}}", rf"{caption} \\", *body, r"\end{longtable}"])
    opening = [r"\begin{table}[!htbp]", r"\centering", rf"{caption}\smallskip", f"\\begin{{tabular}}{{{columns}}}"]
    return "\n".join([*opening, *body, r"\end{tabular}", r"\end{table}"])


def _figure(plate: Plate, prose: Prose) -> str:
    if not plate.png:
        return _paragraphs([plate.caption], prose)[0]
    share = min(SCALE * plate.inches[0] / TEXT_WIDTH, 1.0)
    python = ["import continuation as ct", f"model = ct.load({MODEL_FILE!r})", *plate.python.splitlines()]
    lines = ["% To redraw this figure, run in this folder:", *(f"%   {line}" for line in python)]
    lines += [
        r"\begin{figure}[!htbp]",
        r"  \centering",
        f"  \\includegraphics[width={share:.2f}\\linewidth]{{{plate.stem}.pdf}}",
    ]
    return "\n".join([*lines, f"  \\caption{{{prose.latex(plate.caption)}}}", r"\end{figure}"])
