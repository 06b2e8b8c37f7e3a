"""A model's equations, and a result's formulas, as lines for a page or a paper."""

import re
from collections.abc import Callable, Iterator, Sequence
from html import escape
from typing import NamedTuple

from continuation.errors import InputError
from continuation.expressions.names import display, listed
from continuation.model.model import Model
from continuation.studies.exact.formulas import Formulas, headings_of_groups
from continuation.views.typesetting.escaping import latex_text
from continuation.views.typesetting.typeset import ATOM, Latex, Mathml, TypesetExpression, Typesetter

LONGEST_TYPESET = 1500  # characters of an expression
MOST_LINES = 60
MOST_ZEROS = 3  # states that are zero without disease, each on a line of its own
DIGITS = 6  # of a decimal in a formula
DISEASE_FREE = "disease-free "
LINE_WIDTH = 66  # letters, in a paper
WIDEST_TERM = 90  # letters: a wider one cannot be shrunk to a line and still be read
COLUMN_GAP = 2  # letters
MATRICES = {"F": "new infections", "V": "transitions", "J": "the Jacobian"}
_DECIMAL = re.compile(r"(?<![\w.])\d+\.\d+(e[-+]?\d+)?")


class Line(NamedTuple):
    left: str  # markup
    right: TypesetExpression | None  # None if it is too long to typeset
    text: str
    meaning: str = ""


def model_lines(model: Model, notation: Latex) -> list[Line]:
    """The equations, the definitions and the schedules."""
    typeset, sections, lines = Typesetter(notation), model.to_dict(), []
    d, t = notation.word("d"), notation.name("t")
    for key in ("equations", "definitions", "schedules"):
        for name, text in sections.get(key, {}).items():
            left, is_word = typeset.name(name).markup, typeset.name(name).ends_in_word
            rise = notation.product(d, left, True) if is_word else notation.row(d, left)
            left = notation.fraction(rise, notation.row(d, t)) if key == "equations" else left
            left = notation.row(left, notation.fenced(t, "()()", False)) if key == "schedules" else left
            typed = f"{name}' = {text}" if key == "equations" else f"{name} = {text}"
            lines.append(Line(left, _typeset(typeset, text), typed))
    return lines


def formula_lines(result: Formulas, notation: Latex) -> list[Line]:
    """The groups, and then the formulas in them. A formula that is a group is given once."""
    typeset, headings = _typesetter(result, notation), headings_of_groups(result)
    lines = []
    for group in result.groups:
        left, right = typeset.name(group.name).markup, _typeset(typeset, _with_fewer_digits(group.text))
        lines.append(Line(left, right, f"{group.name} = {group.text}", _meaning(headings.get(group.name, ""))))
    texts = {item.name: item.short or item.text for item in result.formulas if item.name not in headings.values()}
    absent = [heading for heading, text in texts.items() if heading.startswith(DISEASE_FREE) and text == "0"]
    if len(absent) > MOST_ZEROS:
        names = [heading.removeprefix(DISEASE_FREE) for heading in absent]
        joined = {absent[0]: f"{absent[0]}, and likewise {listed(names[1:])}"}
        texts = {joined.get(heading, heading): text for heading, text in texts.items() if heading not in absent[1:]}
    for heading, text in texts.items():
        left, right = _symbol(heading, notation, result.model), _typeset(typeset, _with_fewer_digits(text))
        lines.append(Line(left, right, f"{heading}: {text}", _meaning(heading)))
    return lines


def matrix_lines(result: Formulas, notation: Latex) -> list[list[Line]]:
    """For each of F, V and J: one line or, if it is large, one for each entry that is not zero."""
    typeset, blocks = _typesetter(result, notation), []
    for matrix in result.matrices:
        left, meaning, lines = notation.bold(matrix.name), MATRICES[matrix.name], []
        if matrix.is_small:
            rows = [[typeset(_with_fewer_digits(text)) for text in row] for row in matrix.text]
            width = sum(max(cell.width for cell in column) + COLUMN_GAP for column in zip(*rows, strict=True))
            markup = notation.matrix([[cell.markup for cell in row] for row in rows])
            whole = TypesetExpression(markup, ATOM, min(width, WIDEST_TERM))
            lines.append(Line(left, whole, "\n".join(matrix.lines()), f"{meaning}, in {listed(matrix.states)}"))
        else:
            for (i, j), text in zip(matrix.entries(), matrix.lines(), strict=True):
                row, column = (typeset.name(matrix.states[k]).markup for k in (i, j))
                entry = notation.lowered(left, notation.row(row, notation.sign(","), column))
                right = _typeset(typeset, _with_fewer_digits(matrix.text[i][j]))
                lines.append(Line(entry, right, text, "" if lines else meaning))
        blocks.append(lines)
    return blocks


def _typesetter(result: Formulas, notation: Latex) -> Typesetter:
    marked = ((g.name, re.search(r"\^\{(0|\*)\}$", g.name_latex)) for g in result.groups)
    marks = {name: (re.sub(r"_(0|star)_*$", "", name), found[1]) for name, found in marked if found}
    return Typesetter(notation, marks)


def _with_fewer_digits(text: str) -> str:
    return _DECIMAL.sub(lambda found: f"{float(found[0]):.{DIGITS}g}", text)


def _meaning(heading: str) -> str:
    words = {"a": "the bifurcation coefficient a", "b": "the bifurcation coefficient b"}.get(heading, heading)
    return " ".join(map(display, words.split())) if heading != "R0" else "the basic reproduction number"


def _symbol(heading: str, notation: Latex, model: Model) -> str:
    """What a formula equals, where the field has a symbol for it."""
    if found := re.match(r"R0(?:\((\w+)\))?(?: with|$)", heading):
        strain = [notation.fenced(notation.name(found[1]), "()()", False)] if found[1] else []
        return notation.row(notation.name("R0"), *strain)
    if found := re.match(r"onset in (\w+)", heading):
        return notation.name(found[1], "c")
    if found := re.match(r"disease-free (\w+)|(\w+) at R0.* = 1", heading):
        return notation.raised(notation.name(found[1] or found[2]), notation.number("0" if found[1] else "*"))
    if found := re.match(r"K\((\w+), (\w+)\)", heading):
        pair = notation.row(notation.name(found[1]), notation.sign(","), notation.name(found[2]))
        return notation.lowered(notation.name("K"), pair)
    if (letter := heading.partition(" with ")[0]) in ("a", "b"):
        return notation.name(f"{letter}_CS" if letter in model.parameters else letter)  # Castillo-Chavez and Song's
    return ""


def _typeset(typeset: Typesetter, text: str) -> TypesetExpression | None:
    """One that is too wide is a single piece, in the running notation."""
    if len(text) > LONGEST_TYPESET:
        return None
    try:
        piece = typeset(text)
    except InputError:
        return None
    return typeset.running()(text)._replace(terms=()) if _is_too_wide(piece) else piece


def _is_too_wide(piece: TypesetExpression) -> bool:
    return any(term.width > WIDEST_TERM for term in piece.terms or [piece])


def _terms(piece: TypesetExpression) -> list[str]:
    """Its MathML, cut before each sign at which a line may break."""
    if not _is_too_wide(piece):
        return [term.markup for term in piece.terms or [piece]]
    terms, depth = [""], 0
    for part in re.split("(</?mrow>|(?<!\\(</mo>)<mo>[+−]</mo>)", piece.markup):
        depth += (part == "<mrow>") - (part == "</mrow>")
        if not depth and terms[-1] and part in ("<mo>+</mo>", "<mo>−</mo>"):
            terms.append("")
        terms[-1] += part
    return terms


def as_html(lines: Sequence[Line], marked_up: Callable[[str], str] = escape) -> str:
    """Each term is a formula of its own, so that a long line wraps on a narrow screen. `marked_up` is for meanings."""
    notation, rows = Mathml(), []

    def math(*markups: str) -> str:
        return f'<math displaystyle="true">{"".join(markups)}</math>'

    for left, right, text, meaning in lines[:MOST_LINES]:
        if right is None:
            shown = f"<details><summary>Too long to typeset: show the text</summary><pre>{escape(text)}</pre></details>"
        else:
            first, *rest = _terms(right)
            signed = (term.replace("<mo>", '<mo form="infix">', 1) for term in rest)
            shown = "<wbr>".join([math(notation.sign("=") if left else "", first), *map(math, signed)])
        rows.append(f'<div class="left">{math(left)}</div><div class="right">{shown}</div>')
        rows.append(f'<div class="meaning">{marked_up(meaning)}</div>')
    more = f'<p class="note">{escape(_omitted(lines))}</p>' if len(lines) > MOST_LINES else ""
    return f'<div class="equations">{"".join(rows)}</div>{more}'


def as_latex(lines: Sequence[Line]) -> str:
    """It needs the package amsmath, and a command `fitted` that shrinks a term to the line."""
    rows = [row for line in lines[:MOST_LINES] for row in _latex_rows(line)]
    more = latex_text(_omitted(lines)) if len(lines) > MOST_LINES else ""
    return "\\begin{align*}\n  " + " \\\\\n  ".join(rows) + f"\n\\end{{align*}}\n{more}" if rows else ""


def _omitted(lines: Sequence[Line]) -> str:
    return f"The other {len(lines) - MOST_LINES:,} lines are in the files."


def _latex_rows(line: Line) -> Iterator[str]:
    left, right, _, meaning = line
    if not left or " with " in meaning:
        yield f"&\\text{{{latex_text(meaning)}:}}"
    if right is None:
        yield f"{left} &\\quad \\text{{is too long to print; it is in the files}}"
        return
    start, row = f"{left} &= " if left else " & ", list[TypesetExpression]()
    if _is_too_wide(right):
        yield f"{start}\\parbox[t]{{0.75\\linewidth}}{{\\raggedright${right.markup}$}}"
        return
    for term in (*(right.terms or [right]), TypesetExpression("", ATOM, LINE_WIDTH + 1)):
        if row and sum(piece.width for piece in row) + term.width > LINE_WIDTH:
            markup, width = " ".join(piece.markup for piece in row), sum(piece.width for piece in row)
            yield start + (f"\\fitted{{{markup}}}" if width > LINE_WIDTH else markup)
            start, row = "&\\quad{} ", []
        row.append(term)
