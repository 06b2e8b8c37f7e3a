"""Our own sentences, with the model's symbols set as on the axes: in HTML, and in LaTeX. All else stays text."""

import re
from collections.abc import Iterator
from html import escape

from continuation.expressions.names import canonical
from continuation.model.model import Model, field_of
from continuation.views.figures import style
from continuation.views.typesetting.escaping import html_label, latex_text
from continuation.views.typesetting.typeset import Latex

# What is to be typed, such as a flag with its value or an expression, is one word, and so is no name.
_WORD = re.compile(r"(--[\w-]+(?: \S+)?|`[^`]*`|(?<!\S)[^\s*^]*[*^]\S*|[\w’']+)")
_ARTICLES = ("a", "A")


class Prose:
    def __init__(self, model: Model) -> None:
        self._names = {"R0", *model.states, *model.parameters, *field_of(model).named}

    def html(self, text: str) -> str:
        return "".join(html_label(style.label(name)) if name else escape(word) for word, name in self._words(text))

    def latex(self, text: str) -> str:
        """No line breaks at a relation."""
        parts = [
            _latex_name(name) if name else latex_text(f"|{word}|")[1:-1]  # which keeps its end spaces
            for word, name in self._words(" ".join(text.split()))
        ]
        return re.sub(r" (=|\\ensuremath\{[<>]\}) ", r"~\1~", "".join(parts))

    def _words(self, text: str) -> Iterator[tuple[str, str | None]]:
        """Each piece of the text, with the name that it is, unless that could be an English word."""
        for word in filter(None, _WORD.split(text)):
            is_english = word in _ARTICLES or (word.isascii() and word.isalpha() and len(word) > 1)
            is_name = word.isidentifier() or word[-1] in "₀₁₂₃₄₅₆₇₈₉"
            yield word, canonical(word) if is_name and not is_english and canonical(word) in self._names else None


def _latex_name(name: str) -> str:
    return latex_text(words) if " " in (words := style.label(name)) else f"${Latex().name(name)}$"
