"""Expressions as an author would print them, in the order in which they were typed: as MathML, or as LaTeX."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

from continuation.expressions.names import display, name_latex, stem_and_subscripts
from continuation.expressions.parser import DELAYS, parse
from continuation.views.typesetting.escaping import latex_text

# How tightly a piece holds together. A quotient on one line holds less than a product, or a/b·c would be misread.
EITHER, BOTH, CONDITION, SUM, QUOTIENT, PRODUCT, POWER, ATOM = range(8)
_RELATIONS = {"<": ("<", "<"), ">": (">", ">"), "<=": ("≤", r"\leq "), ">=": ("≥", r"\geq ")}
_RELATIONS |= {word: (f"\u2002{word}\u2002", rf"\;\mathrm{{{word}}}\;") for word in ("and", "or")}
_SIGNS = _RELATIONS | {"+": ("+", "+"), "-": ("−", "-"), "*": ("⋅", r"\cdot "), "×": ("×", r"\times ")}
_FENCES = {"abs": ("|", "|", "|", "|"), "floor": ("⌊", "⌋", r"\lfloor ", r"\rfloor ")}
_SIGNS["~"] = ("∼", r"\sim ")
_ROUND, _SQUARE, _ANGLES = ("(", ")", "(", ")"), ("[", "]", "[", "]"), ("⟨", "⟩", r"\langle ", r"\rangle ")
LAG = "xi"  # the delay over which a mean is taken


class TypesetExpression(NamedTuple):
    """A typeset expression. `width` is about its length in letters."""

    markup: str
    hold: int
    width: int
    terms: tuple["TypesetExpression", ...] = ()  # of a sum, each with its sign: a line may break between them
    is_tall: bool = False
    lead: str = ""  # "-", "1", "/" or "w" if it starts with a sign, a digit, a fraction or a name that is a word
    ends_in_word: bool = False


class Latex:
    """Each method gives markup from markup."""

    stacks = True  # whether quotients are written as fractions

    def running(self) -> "Latex":
        """The notation for a formula that runs on over several lines, as a fraction or a root cannot."""
        return _RunningLatex()

    def name(self, name: str, *more: str) -> str:
        """With any `more` subscripts."""
        return re.sub(r"[^\x00-\x7f]", lambda found: f"\\text{{{latex_text(found[0])}}}", name_latex(name, *more))

    def number(self, text: str) -> str:
        return text

    def sign(self, text: str) -> str:
        return _SIGNS[text][1] if text in _SIGNS else text

    def word(self, text: str) -> str:
        return f"\\mathrm{{{text}}}"

    def row(self, *parts: str) -> str:
        return " ".join(parts)

    def product(self, first: str, second: str, is_apart: bool) -> str:
        return f"{first}\\,{second}" if is_apart else f"{first} {second}"

    def fenced(self, inner: str, fence: Sequence[str], is_tall: bool) -> str:
        return f"\\left{fence[2]}{inner}\\right{fence[3]}" if is_tall else f"{fence[2]}{inner}{fence[3]}"

    def fraction(self, top: str, bottom: str) -> str:
        return f"\\frac{{{top}}}{{{bottom}}}"

    def raised(self, base: str, exponent: str) -> str:
        return f"{{{base}}}^{{{exponent}}}" if "^" in base else f"{base}^{{{exponent}}}"

    def lowered(self, base: str, subscript: str) -> str:
        return f"{{{base}}}_{{{subscript}}}"

    def root(self, inner: str) -> str:
        return f"\\sqrt{{{inner}}}"

    def bold(self, letter: str) -> str:
        return f"\\mathbf{{{letter}}}"

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        return r"\begin{pmatrix} " + r" \\ ".join(map(" & ".join, rows)) + r" \end{pmatrix}"


class Mathtext(Latex):
    """The part of LaTeX that matplotlib draws, on one line."""

    stacks = False

    def name(self, name: str, *more: str) -> str:
        return name_latex(name, *more)


class _RunningLatex(Latex):
    """TeX breaks a line at any sign that is not within braces."""

    stacks = False

    def raised(self, base: str, exponent: str) -> str:
        return f"{base}^{{{exponent}}}" if base.endswith(")") else super().raised(base, exponent)

    def root(self, inner: str) -> str:
        return self.raised(self.fenced(inner, _ROUND, False), "1/2")


class Mathml(Latex):
    def running(self) -> Latex:
        return _RunningMathml()

    def name(self, name: str, *more: str) -> str:
        def letters(text: str) -> str:
            if text.isdigit():
                return self.number(text)
            return self.word(text) if text in "ΓΔΘΛΞΠΣΦΨΩ" else f"<mi>{escape(text)}</mi>"

        stem, subscripts = stem_and_subscripts(name)
        base, *lowered = (letters(display(part)) for part in (stem, *subscripts, *more))
        return self.lowered(base, self.sign(",").join(lowered)) if lowered else base

    def number(self, text: str) -> str:
        return f"<mn>{escape(text.replace('-', '−'))}</mn>"

    def sign(self, text: str) -> str:
        spacing = ' lspace="0" rspace="0"' if text in "/*" else ""
        return f"<mo{spacing}>{escape(_SIGNS[text][0] if text in _SIGNS else text)}</mo>"

    def word(self, text: str) -> str:
        return f'<mi mathvariant="normal">{escape(text)}</mi>'

    def row(self, *parts: str) -> str:
        return f"<mrow>{''.join(parts)}</mrow>"

    def product(self, first: str, second: str, is_apart: bool) -> str:
        return self.row(first, f'<mspace width="{0.2 if is_apart else 0.06}em"></mspace>', second)

    def fenced(self, inner: str, fence: Sequence[str], is_tall: bool) -> str:
        left, right = (f'<mo stretchy="{str(is_tall).lower()}">{side}</mo>' for side in fence[:2])
        return self.row(left, inner, right)

    def fraction(self, top: str, bottom: str) -> str:
        return f"<mfrac>{self.row(top)}{self.row(bottom)}</mfrac>"

    def raised(self, base: str, exponent: str) -> str:
        if lowered := re.fullmatch("<msub>(.*)</msub>", base):
            return f"<msubsup>{lowered[1]}<mrow>{exponent}</mrow></msubsup>"
        return f"<msup><mrow>{base}</mrow><mrow>{exponent}</mrow></msup>"

    def lowered(self, base: str, subscript: str) -> str:
        return f"<msub><mrow>{base}</mrow><mrow>{subscript}</mrow></msub>"

    def root(self, inner: str) -> str:
        return f"<msqrt>{inner}</msqrt>"

    def bold(self, letter: str) -> str:
        return f'<mi mathvariant="normal" style="font-weight: bold">{escape(letter)}</mi>'

    def matrix(self, rows: Sequence[Sequence[str]]) -> str:
        cells = ("".join(f"<mtd>{cell}</mtd>" for cell in row) for row in rows)
        return self.fenced(f"<mtable>{''.join(f'<mtr>{row}</mtr>' for row in cells)}</mtable>", _ROUND, True)


class _RunningMathml(Mathml):
    """No element holds a sum, unless that is an exponent. So a line can break at any other sign."""

    stacks = False

    def row(self, *parts: str) -> str:
        return "".join(parts)

    def raised(self, base: str, exponent: str) -> str:
        inside, bracket, after = base.rpartition('<mo stretchy="false">')
        return inside + super().raised(bracket + after, exponent)

    def root(self, inner: str) -> str:
        return self.raised(self.fenced(inner, _ROUND, False), self.number("1/2"))


class Typesetter:
    """`marks` gives names that are another name with a superscript, as S_0 is ("S", "0")."""

    def __init__(self, notation: Latex, marks: Mapping[str, tuple[str, str]] | None = None) -> None:
        self.out, self._marks = notation, marks or {}

    def running(self) -> "Typesetter":
        return Typesetter(self.out.running(), self._marks)

    def __call__(self, text: str) -> TypesetExpression:
        stack: list[TypesetExpression] = []
        for kind, word, arity in parse(text):
            parts = [stack.pop() for _ in range(arity)][::-1]
            if kind in ("name", "now", "number"):
                stack.append(self._number(word) if kind == "number" else self.name(word))
            elif kind == "past":
                stack.append(self._at(*parts))
            else:
                stack.append(self._call(word.lower(), parts) if kind == "call" else self._operator(word, parts))
        return stack[0]

    def name(self, name: str) -> TypesetExpression:
        base, mark = self._marks.get(name, (name, ""))
        parts, (stem, subscripts) = base.split("_"), stem_and_subscripts(base)
        markup = self.out.name("_".join(parts[:2]), *parts[2:]) if all(parts) else self.out.name(base)
        markup = self.out.raised(markup, self.out.number(mark)) if mark else markup
        width = len(display(stem)) + (len(",".join(map(display, subscripts))) + 1) // 2
        is_word = len(display(stem)) > 1
        lead = "w" if is_word else ""
        return TypesetExpression(markup, POWER if mark else ATOM, width, lead=lead, ends_in_word=is_word)

    def _number(self, text: str) -> TypesetExpression:
        digits, _, exponent = text.lower().partition("e")
        whole, _, decimals = digits.partition(".")
        digits = f"{whole or 0}.{decimals}".rstrip("0").rstrip(".")
        if not exponent:
            return TypesetExpression(self.out.number(digits), ATOM, len(digits), lead="1")
        power = self.out.raised(self.out.number("10"), self.out.number(str(int(exponent))))
        markup = power if digits == "1" else self.out.row(self.out.number(digits), self.out.sign("×"), power)
        return TypesetExpression(markup, PRODUCT, len(digits) + 5, lead="1")

    def _held(self, piece: TypesetExpression, hold: int, fence: Sequence[str] = _ROUND) -> TypesetExpression:
        """In brackets, unless it holds at least so tightly."""
        if piece.hold >= hold:
            return piece
        markup = self.out.fenced(piece.markup, fence, piece.is_tall)
        return TypesetExpression(markup, ATOM, piece.width + 2, (), piece.is_tall)

    def _joined(self, parts: Sequence[TypesetExpression], sign: str, hold: int) -> TypesetExpression:
        markups = [markup for part in parts for markup in (self.out.sign(sign), part.markup)][1:]
        width, is_tall = sum(part.width + 1 for part in parts), any(part.is_tall for part in parts)
        return TypesetExpression(self.out.row(*markups), hold, width, (), is_tall, parts[0].lead)

    def _signed(self, sign: str, piece: TypesetExpression) -> TypesetExpression:
        piece = self._held(piece, ATOM + 1 if piece.lead == "-" else QUOTIENT)
        markup = self.out.row(self.out.sign(sign), piece.markup)
        return TypesetExpression(markup, min(piece.hold, PRODUCT), piece.width + 2, (), piece.is_tall, "-")

    def _operator(self, sign: str, parts: list[TypesetExpression]) -> TypesetExpression:
        first, last = parts[0], parts[-1]
        if sign == "else":
            return self._call("if", [parts[1], first, last])
        if sign in _RELATIONS:
            own, hold = {"or": (EITHER, EITHER), "and": (BOTH, BOTH)}.get(sign, (CONDITION, SUM))
            return self._joined([self._held(part, hold) for part in parts], sign, own)
        if len(parts) == 1:
            return self._signed(sign, first)
        if sign in "+-":
            first = self._held(first, SUM)
            last = self._held(last, ATOM + 1 if last.lead == "-" else QUOTIENT)
            terms = (*(first.terms or [first]), self._signed(sign, last))
            return self._joined([first, last], sign, SUM)._replace(terms=terms)
        return {"*": self._product, "/": self._quotient, "^": self._power}[sign](first, last)

    def _product(self, first: TypesetExpression, last: TypesetExpression) -> TypesetExpression:
        first = self._held(first, PRODUCT)
        last = self._held(last, ATOM + 1 if last.lead == "-" else PRODUCT)
        is_number = last.lead == "1" or (last.lead == "/" and first.lead == "1")  # 2 and a half is no product
        if is_number or (first.ends_in_word and last.lead == "w"):  # and two words would read as one name
            return self._joined([first, last], "*", PRODUCT)._replace(ends_in_word=last.ends_in_word)
        has_word = any(re.search(r"mathrm|<mi>[^<]{2}", part.markup[-60:]) for part in (first, last))
        markup = self.out.product(first.markup, last.markup, has_word)
        is_tall = first.is_tall or last.is_tall
        return TypesetExpression(markup, PRODUCT, first.width + last.width, (), is_tall, first.lead, last.ends_in_word)

    def _quotient(self, top: TypesetExpression, bottom: TypesetExpression) -> TypesetExpression:
        if not self.out.stacks:
            parts = [self._held(top, QUOTIENT), self._held(bottom, POWER)]
            return self._joined(parts, "/", QUOTIENT)
        markup = self.out.fraction(top.markup, bottom.markup)
        return TypesetExpression(markup, PRODUCT, max(top.width, bottom.width) + 1, (), True, "/")

    def _power(self, base: TypesetExpression, exponent: TypesetExpression) -> TypesetExpression:
        base = self._held(base, ATOM)
        return base._replace(
            markup=self.out.raised(base.markup, exponent.markup), hold=POWER, width=base.width + exponent.width
        )

    def _at(self, term: TypesetExpression, time: TypesetExpression) -> TypesetExpression:
        """As in I(t − τ). Anything but a name goes in square brackets, or that would read as a product."""
        term = term if term.hold == ATOM and not term.lead.strip("w") else self._held(term, ATOM + 1, _SQUARE)
        when = self._held(time, ATOM + 1)
        markup, is_tall = self.out.row(term.markup, when.markup), term.is_tall or when.is_tall
        return TypesetExpression(markup, POWER, term.width + when.width, (), is_tall, term.lead)

    def _delayed(self, name: str, term: TypesetExpression, *given: TypesetExpression) -> TypesetExpression:
        """A distributed delay is a mean, over a delay with some distribution."""
        if name == "delay":
            return self._at(term, self._operator("-", [self.name("t"), *given]))
        inner = self._held(self._at(term, self._operator("-", [self.name("t"), self.name(LAG)])), ATOM + 1, _ANGLES)
        law = self._call(name.removeprefix("delay_"), list(given))
        markup = self.out.lowered(inner.markup, self.out.row(self.name(LAG).markup, self.out.sign("~"), law.markup))
        return inner._replace(markup=markup, hold=POWER, width=inner.width + law.width)

    def _call(self, name: str, parts: list[TypesetExpression]) -> TypesetExpression:
        if len(parts) == DELAYS.get(name):
            return self._delayed(name, *parts)
        if name == "pow" and len(parts) == 2:
            return self._power(*parts)
        inner = self._joined(parts, ",", EITHER)
        if name == "sqrt":
            return TypesetExpression(self.out.root(inner.markup), POWER, inner.width + 1, (), inner.is_tall)
        inner = self._held(inner, ATOM, _FENCES.get(name, _ROUND))
        if name in _FENCES:
            return inner
        return inner._replace(
            markup=self.out.row(self.out.word(name), inner.markup), hold=POWER, width=inner.width + len(name)
        )
