"""Users' text as it must be written to stay text, in LaTeX, in HTML and in matplotlib."""

import re
import unicodedata
from html import escape

from continuation.expressions.names import canonical, name_latex

_TEXT = {letter: f"\\{letter}" for letter in "%&#_${}"}
_TEXT |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "]": "{]}"}
_TEXT |= {"’": "'", "‘": "`", "“": "``", "”": "''", "–": "--", "—": "---", "…": r"\dots{}", "°": r"\textdegree{}"}
_TEXT |= dict(zip("ßøØæÆœŒłŁ", (f"\\{name}{{}}" for name in "ss o O ae AE oe OE l L".split()), strict=True))  # noqa: SIM905
_SIGNS = {"<": "<", ">": ">", "−": "-", "×": r"\times", "·": r"\cdot", "±": r"\pm", "∞": r"\infty", "→": r"\to"}
_SIGNS |= {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "′": "'", "*": "*"}
SUBSCRIPTED = re.compile(r"^([^\W\d_])_([A-Za-z0-9]{1,4})(?!\w)")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LEVEL = str.maketrans(_RAISED, "0123456789-")
_SIGNS |= {lowered: f"_{plain}" for lowered, plain in zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True)}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0328", "`'^~=u.\"rHvck", strict=True)
)


def latex_text(text: str) -> str:
    """In ASCII, for pdflatex. A letter that its standard fonts lack is written as its code point."""
    runs = re.split(f"([{_RAISED}]+)", unicodedata.normalize("NFC", " ".join(text.split())))
    return "".join(
        f"\\ensuremath{{^{{{run.translate(_LEVEL)}}}}}" if k % 2 else _spelt(run) for k, run in enumerate(runs)
    )


def _spelt(text: str) -> str:
    """Two hyphens, as in a flag, are kept from becoming a dash."""
    return "-{}".join("".join(map(_letter, part)) for part in re.split("-(?=-)", text))


def _letter(letter: str) -> str:
    if letter in _TEXT or letter in _SIGNS:
        return _TEXT.get(letter) or f"\\ensuremath{{{_SIGNS[letter]}}}"
    if letter.isascii() and letter.isprintable():
        return letter
    parted = unicodedata.normalize("NFD", letter)
    if parted[0].isascii() and parted[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parted[1:]]}{{{parted[0]}}}"
    if (spelt := canonical(letter)).isascii() and spelt.isalpha() and name_latex(spelt) == f"\\{spelt}":
        return f"\\ensuremath{{\\{spelt}}}"
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def html_label(text: str) -> str:
    """A label for a page, whose opening symbol has its subscript lowered."""
    return SUBSCRIPTED.sub(r"\1<sub>\2</sub>", escape(text, quote=False))


def figure_text(text: str) -> str:
    """Matplotlib reads what lies between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def figure_label(text: str) -> str:
    """An axis label for matplotlib, whose opening symbol has its subscript lowered."""
    return SUBSCRIPTED.sub(r"\1$_\\mathregular{\2}$", figure_text(text))
