"""Text for a console that cannot print every letter."""

import codecs
import io
import sys

from continuation.expressions.names import canonical

_SIGNS = {"−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "×": "x", "·": "*", "±": "+/-", "∞": "inf", "→": "->"}
_SIGNS |= {"≈": "~", "≠": "!=", "²": "^2", "³": "^3", "√": "sqrt", "…": "...", "’": "'", "“": '"', "”": '"'}
SPELT_OUT = "continuation-spelt-out"  # the name of our handler of encoding errors


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """β as beta, and what has no spelling as its escape."""
    assert isinstance(error, UnicodeEncodeError)
    letters = (_SIGNS.get(letter) or canonical(letter) or " " for letter in error.object[error.start : error.end])
    return "".join(letters).encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(SPELT_OUT, _spell_out)


def prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELT_OUT)


def printable(text: object) -> str:
    """Text as it will be printed, and with no control characters, which a terminal would obey."""
    encoding = sys.stdout.encoding or "utf-8"
    letters = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return letters.encode(encoding, SPELT_OUT).decode(encoding)
