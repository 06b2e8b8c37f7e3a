"""One spelling for each name, its printed form, and help with misspelt ones."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon "
    "phi chi psi omega"
)
_LETTERS = dict(zip(_SMALL.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
_LETTERS |= {name.capitalize(): letter.upper() for name, letter in _LETTERS.items()}
_SPELT_OUT = str.maketrans({letter: name for name, letter in _LETTERS.items()} | {"ς": "sigma", "ɛ": "epsilon"})
_GREEK_NAME = re.compile(rf"({'|'.join(_LETTERS)})(\d*|_\w+)")
_SUBSCRIPTED = re.compile(r"([^\W_](?=[^\W_]\d*$)|[^\W\d_]+(?=\d+$)|[^\W_]+(?=_))(\w+)")
_NUMBERED = re.compile(rf"({'|'.join(_LETTERS)}|[A-Za-z])(\d+)")
_NO_COMMAND = {"omicron", *"Alpha Beta Epsilon Zeta Eta Iota Kappa Mu Nu Omicron Rho Tau Chi".split()}  # noqa: SIM905


def canonical(name: str) -> str:
    """Spell `β₁` as `beta1`, whichever Unicode form it came in."""
    return unicodedata.normalize("NFKC", name.strip()).translate(_SPELT_OUT)


def display(name: str) -> str:
    """Print `beta1` as `β1`."""
    match = _GREEK_NAME.fullmatch(name)
    return _LETTERS[match[1]] + match[2] if match else name


def stem_and_subscripts(name: str) -> tuple[str, list[str]]:
    match = _GREEK_NAME.fullmatch(name) or _SUBSCRIPTED.fullmatch(name)
    if not match:
        return name, []
    stem, subscript = match[1], match[2].strip("_")
    stem, number = numbered.groups() if (numbered := _NUMBERED.fullmatch(stem)) else (stem, "")
    return stem, [part for part in (number, subscript) if part]


def name_latex(name: str, *more: str) -> str:
    r"""Print `beta1` as \beta_{1}, `Sh` as S_{h} and `bites` as \mathrm{bites}; with any `more` subscripts."""
    stem, subscripts = stem_and_subscripts(name)

    def word(text: str) -> str:
        if text in _LETTERS and text not in _NO_COMMAND:
            return f"\\{text}"
        return text if len(text) == 1 or text.isdigit() else "\\mathrm{" + text.replace("_", "\\_") + "}"

    lowered = ",".join(map(word, (*subscripts, *more)))
    return word(stem) + (f"_{{{lowered}}}" if lowered else "")


def suggest(name: str, known: Collection[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name or lists them."""
    close = [other for other in known if other.lower() == name.lower()] or difflib.get_close_matches(name, known, 1)
    if close:
        return f' Did you mean "{close[0]}"?'
    return f" Choose from {listed(known, 'or')}." if 0 < len(known) <= 20 else ""


def as_product(name: str, known: Collection[str]) -> str | None:
    """Read `betaSI` as `beta*S*I`, if it splits into known names."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), 80) + 1):
        start = next((start for start in splits if name[start:end] in known), None)
        if start is not None:
            splits[end] = [*splits[start], name[start:end]]
    return "*".join(splits[len(name)]) if len(name) in splits else None


def listed(words: Iterable[str], conjunction: str = "and") -> str:
    """Join words as in a sentence."""
    *first, last = list(words) or [""]
    return f"{', '.join(first)} {conjunction} {last}" if first else last
