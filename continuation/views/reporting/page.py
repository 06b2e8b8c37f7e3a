"""report.html: the answers first, then the model, and a section for each question."""

import base64
from collections.abc import Callable, Iterable, Sequence
from html import escape

from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from continuation.expressions.names import display, listed
from continuation.model.model import Model
from continuation.outcomes.statements import Finding
from continuation.results.result import Result
from continuation.views.figures import interactive, style
from continuation.views.reporting import findings
from continuation.views.reporting.answers import answers, main_diagram
from continuation.views.reporting.digits import Digits
from continuation.views.reporting.folder import Folder, Plate
from continuation.views.reporting.markup import asset, document, folded, led_table, paragraphs, table
from continuation.views.reporting.overview import Report, present_sentences
from continuation.views.reporting.prose import Prose
from continuation.views.typesetting.equations import Line, as_html, formula_lines, matrix_lines, model_lines
from continuation.views.typesetting.escaping import html_label
from continuation.views.typesetting.typeset import Mathml, Typesetter

MOST_NAMES = 40  # in a table that is not folded away
PIXELS_AN_INCH = 100
SHORT_GROUP = 24  # letters
SHORT_ENTRY = 17  # letters, in the legends of figures that stand three to a row
FILES = (
    "Numbers here have four digits, or more where neighbours need them; those in formulas have six. The files that "
    "were written with this page have every digit; index.html, in their folder, lists them."
)
MEANINGS = (
    "A critical value has two meanings. The onset is where the bifurcation at R0 = 1 turns from forward to backward, "
    "with transmission moved to keep R0 = 1. A fold is where endemic equilibria appear or vanish, with every other "
    "parameter held."
)


def report_page(report: Report, folder: Folder) -> str:
    return _Page(report, folder).write()


def _groups(lines: Sequence[Line]) -> str:
    """The short ones stand in columns."""
    short = [line for line in lines if line.right and line.right.width <= SHORT_GROUP]
    columns = "".join(as_html([line]) for line in short)
    rest = as_html([line for line in lines if line not in short])
    return f'<p>where</p><div class="groups">{columns}</div>{rest}' if lines else ""


def _python_preamble(model: Model) -> str:
    """It holds the model, since the page may be sent without the model's file."""
    sections = {key: value for key, value in model.to_dict().items() if value and key not in ("name", "source")}
    arguments = "".join(f"    {key}={value!r},\n" for key, value in sections.items())
    return f"import continuation as ct\nmodel = ct.Model(\n{arguments})\n"


class _Page:
    def __init__(self, report: Report, folder: Folder) -> None:
        self._report, self._model, self._folder = report, report.model, folder
        self._shown: list[str] = []  # the stems of the figures, in order
        self._notation, self._prose = Mathml(), Prose(report.model)
        self._preamble, self._digits = _python_preamble(report.model), Digits(report)

    def write(self) -> str:
        report, model = self._report, self._model
        opening, surfaces = self._opening(), filter(None, [report.surface])
        parts: list[tuple[str, str, Sequence[str], Callable[[], str]]] = [
            ("model", "The model", (), self._the_model),
            ("equilibria", "What is stable now?", ["cycles"], self._equilibria),
            ("critical", "Is R₀ < 1 enough?", ["critical"], self._critical),
            ("tipping", "What tips it?", ["tipping", "portrait"], self._tipping),
            ("sensitivity", "What moves R₀ most?", ["sensitivity"], self._sensitivity),
            ("diagrams", "What does each parameter do?", ["diagram"], lambda: self._pictures(report.diagrams)),
            ("maps", "What do two do together?", ["regions"], self._maps),
            ("surface", "What do three do together?", ["surface"], lambda: self._pictures(surfaces)),
            ("formulas", "What are the formulas?", ["formulas"], self._formulas),
            ("algebra", "Does exact algebra agree?", ["descartes", "proof"], self._algebra),
            ("methods", "Methods and files", (), self._methods),
        ]
        links, sections = [], []
        for anchor, heading, commands, write in parts:
            if body := self._say(report.left_out(*commands), "left-out") + write():
                links.append(f'<li><a href="#{anchor}">{escape(heading)}</a></li>')
                sections.append(f'<section id="{anchor}"><h2>{escape(heading)}</h2>\n{body}</section>')
        contents = f'<nav aria-label="Contents"><h2>Contents</h2><ol>{"".join(links)}</ol></nav>'
        scripts = [f"<script>{code}</script>" for code in (get_plotlyjs(), asset("reporting/report.js"))]
        return document(model.title, "\n".join([opening, contents, *sections, *scripts]))

    def _say(self, sentences: Iterable[str], kind: str = "text") -> str:
        return paragraphs(sentences, kind, self._prose.html)

    def _opening(self) -> str:
        rows, main = [], main_diagram(self._report)
        for question, answer, detail, critical in answers(self._report):
            name = self._notation.name(critical, "c") if critical else ""
            symbol = f" <math>{name}</math>" * bool(name)
            question, answer, detail = map(self._prose.html, (question, answer, detail))
            rows.append(f"<dt>{question}{symbol}</dt><dd><b>{answer}</b> <span>{detail}</span></dd>")
        plates = self._folder.plates_of(main) if main else []
        picture = "".join(
            map(self._figure, [plate for plate in plates if plate.stem.endswith("-R0")][:1] or plates[:1])
        )
        problems = self._say(findings.shortcomings(self._report), "problem")
        headline = f'<div class="headline"><dl>{"".join(rows)}</dl>{picture}</div>'
        return f"<header><h1>{escape(self._model.title)}</h1>{problems}{headline}</header>"

    def _figure(self, plate: Plate) -> str:
        if not plate.png:
            return paragraphs([plate.caption], "left-out")
        self._shown.append(plate.stem)
        width, height = (round(PIXELS_AN_INCH * side) for side in plate.inches)
        source = f"data:image/png;base64,{base64.b64encode(plate.png).decode()}"
        image = f'<img alt="{escape(plate.caption)}" width="{width}" height="{height}" src="{source}">'
        if plate.live:
            config = interactive.CONFIG_3D if "scene" in plate.live["layout"] else interactive.CONFIG
            data = to_json_plotly(plate.live | {"config": config}, engine="json")  # which escapes < and >
            image = f'<div class="live">{image}<script type="application/json">{data}</script></div>'
        code = folded("Python that redraws it", f"<pre>{escape(self._preamble + plate.python)}</pre>", "code")
        caption = f"<figcaption>{self._prose.html(plate.caption)}{code}</figcaption>"
        return f'<figure id="{escape(plate.stem)}">{image}{caption}</figure>'

    def _notes(self, part: Result) -> list[str]:
        """Those that the section on the equilibria does not give."""
        return [self._digits.shortened(note) for note in part.notes if note not in self._report.equilibria.notes]

    def _tables(self, parts: Iterable[Result]) -> str:
        contents = (content for part in parts for content in part.tables().values() if content.readable)
        return "".join(table(content, self._prose.html, self._digits.number) for content in contents)

    def _the_model(self) -> str:
        model, typeset = self._model, Typesetter(self._notation)

        def names(title: str, values: dict[str, float | None], heading: str) -> str:
            header, rows = findings.name_rows(self._report, values, heading)
            if not (header and rows):
                return ""
            markup = led_table([title, *header], (f"<math>{typeset.name(name).markup}</math>" for name in values), rows)
            return markup if len(rows) <= MOST_NAMES else folded(f"{len(rows):,} {title.lower()}s", markup)

        equations = as_html(model_lines(model, self._notation))
        flows = self._figure(self._folder.flows) if self._folder.flows else ""
        states = names("State", {name: model.initial.get(name) for name in model.states}, "Start")
        parameters = names("Parameter", dict(model.parameters), "Value")
        columns = f'<div class="pair"><div>{equations}{states}</div><div>{flows}</div></div>'
        return paragraphs([model.source], "note") + columns + parameters

    def _equilibria(self) -> str:
        here, cycles = self._report.equilibria, self._report.cycles
        body = self._say([self._digits.shortened(" ".join(present_sentences(self._report)))]) + self._tables([here])
        if cycles is None:
            return body + self._say([*here.notes, str(Finding.CYCLES_NOT_SOUGHT())], "note")
        body += self._tables([cycles]) + "".join(map(self._figure, self._folder.plates_of(cycles)[:1]))
        return body + self._say([*here.notes, *self._notes(cycles)], "note")

    def _critical(self) -> str:
        parts = self._report.critical
        if not parts:
            return ""
        summary = self._report.sentences()[1:]
        details = "".join(
            f"<h3>{html_label(style.label(part.windows[0].name))}</h3>{paragraphs(part.sentences())}{self._tables([part])}"
            for part in parts
        )
        notes = (
            note for part in parts for note in self._notes(part) if note != self._digits.shortened(part.eradication)
        )
        details += self._say(notes, "note")
        return (
            self._say(map(self._digits.shortened, summary))
            + self._say([MEANINGS], "note")
            + folded("Each parameter, to six digits", details)
        )

    def _tipping(self) -> str:
        report, shortened = self._report, self._digits.shortened
        said = [text for part in (report.tipping, report.tipping_along) if part for text in part.sentences()]
        plates = [plate for part in (report.tipping, report.portrait) if part for plate in self._folder.plates_of(part)]
        plates += self._folder.plates_of(report.tipping_along)[:1] if report.tipping_along else []
        problems = (shortened(problem) for part in report.tips() for problem in part.problems)
        body = self._say(map(shortened, said)) + self._say(problems, "problem")
        notes = self._say((note for part in report.tips() for note in self._notes(part)), "note")
        figures = "".join(f"<article>{self._figure(plate)}</article>" for plate in plates)
        gallery = f'<div class="gallery roomy">{figures}</div>' if figures else ""
        return body + gallery + folded("Details", self._tables(filter(None, [report.tipping])) + notes)

    def _maps(self) -> str:
        """The heat maps stand after them."""
        heated = [plate for part in self._report.regions for plate in self._folder.plates_of(part)[1:]]
        figures = "".join(f"<article>{self._figure(plate)}</article>" for plate in heated)
        return self._pictures(self._report.regions) + (f'<div class="gallery roomy">{figures}</div>' if figures else "")

    def _sensitivity(self) -> str:
        if not (part := self._report.sensitivity):
            return ""
        figures = "".join(f"<article>{self._figure(plate)}</article>" for plate in self._folder.plates_of(part))
        body = self._say([self._digits.shortened(" ".join(part.sentences()))]) + self._say(part.problems, "problem")
        body += f'<div class="gallery roomy">{figures}</div>' + self._say(self._notes(part), "note")
        return body + folded("Details", self._tables([part]))

    def _pictures(self, parts: Iterable[Result]) -> str:
        items, entries = [], list[str]()
        for part in parts:
            plates = [plate for plate in self._folder.plates_of(part) if plate.stem not in self._shown]
            entries += [trace["name"] for plate in plates if plate.live for trace in plate.live["data"]]
            opening, *rest = map(self._digits.shortened, part.sentences())
            names = [
                style.axis_label(self._model, w.name) if len(part.windows) == 1 else style.label(w.name)
                for w in part.windows
            ]
            body = f"<h3>{listed(map(html_label, names))}</h3>"
            body += "".join(map(self._figure, plates[:1])) or self._link_to(part)
            body += self._say([opening]) + self._say(map(self._digits.shortened, part.problems), "problem")
            body += self._say(self._notes(part), "note")
            others = "".join(map(self._figure, plates[1:]))
            items.append(
                f"<article>{body}{folded('Details', self._say(rest) + self._tables([part]) + others)}</article>"
            )
        kind = "gallery roomy" if max(map(len, entries), default=0) > SHORT_ENTRY else "gallery"
        return f'<div class="{kind}">{"".join(items)}</div>' if items else ""

    def _link_to(self, part: Result) -> str:
        links = (f'<a href="#{escape(plate.stem)}">See the figure above.</a>' for plate in self._folder.plates_of(part))
        return f"<p>{next(links, '')}</p>"

    def _formulas(self) -> str:
        markups = []
        for part in filter(None, (self._report.formulas, self._report.brief_formulas)):
            source = "".join(f"<pre>{escape(text)}</pre>" for text in ("\n".join(part.sentences()), part.latex()))
            lines = formula_lines(part, self._notation)
            markup = as_html([line for line in lines if line.meaning], self._prose.html)
            markup += _groups([line for line in lines if not line.meaning])
            if matrices := "".join(as_html(block, self._prose.html) for block in matrix_lines(part, self._notation)):
                markup += folded("F, V and the Jacobian at the disease-free state", matrices)
            markup += self._say(self._notes(part), "note")
            markup += folded("Text and LaTeX", source, "code")
            title = (
                f"In {listed(map(style.label, part.symbolic))} alone, with the others at their values"
                if part.symbolic
                else ""
            )
            markups.append(folded(title, markup) if title else markup)
        return "".join(markups)

    def _algebra(self) -> str:
        report = self._report
        proofs = (
            f"The diagram in {display(part.windows[0].name)}. {part.proof}" for part in report.diagrams if part.proof
        )
        parts = [part for part in (report.descartes, report.comparison) if part]
        body = self._say(proofs) + self._say(self._digits.shortened(" ".join(part.sentences())) for part in parts)
        body += "".join(self._figure(plate) for part in parts for plate in self._folder.plates_of(part))
        notes = self._say((note for part in parts for note in self._notes(part)), "note")
        return body + folded("Details", self._tables(parts) + notes)

    def _methods(self) -> str:
        return self._say([findings.methods(self._report)]) + paragraphs([FILES], "note")
