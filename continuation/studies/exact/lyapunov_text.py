"""A Lyapunov function and its condition, as sentences and as LaTeX."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from continuation.algebra.lyapunov.bounds import Bound, Weights
from continuation.algebra.lyapunov.disease_free import LinearFunction
from continuation.algebra.lyapunov.endemic import VolterraFunction
from continuation.expressions.names import listed, name_latex
from continuation.model.model import Model, field_of
from continuation.outcomes.statements import Finding
from continuation.results.records import GlobalStability
from continuation.results.result import number_latex

LINEAR = "a linear Lyapunov function, with the sign of its derivative checked in rational arithmetic"
VOLTERRA = "Volterra's Lyapunov function and LaSalle's principle, checked in rational arithmetic"
LETTERS = ("V", "L", "W", "U", "Phi")  # for the function: the first that the model does not use
TERMS_A_ROW = 6  # of the LaTeX, in a linear sum


class _Notation(NamedTuple):
    name: Callable[[str], str]
    number: Callable[[float], str]
    times: str
    at_most: str
    at_least: str
    volterra: str
    starred: str
    square: str


_TEXT = _Notation(str, "{:.6g}".format, " ", "≤", "≥", "({0} - {0}* - {0}* ln({0}/{0}*))", "{}*", "({})²")
_LATEX = _Notation(
    name_latex,
    number_latex,
    r"\,",
    r"\le",
    r"\ge",
    r"\left({0} - {0}^* - {0}^* \ln\frac{{{0}}}{{{0}^*}}\right)",
    "{}^*",
    r"\left({}\right)^2",
)


def scope(model: Model) -> str:
    """What "every start" and "the model" leave unsaid."""
    totals = " with the same conserved totals" if field_of(model).laws else ""
    return f"{totals}, if the schedules are set aside" if model.schedules else totals


def described(
    model: Model, function: LinearFunction | VolterraFunction, attractor: Mapping[str, float]
) -> GlobalStability:
    taken = {*field_of(model).index, *field_of(model).named}
    letter = next(x for x in itertools.chain(LETTERS, map("V{}".format, itertools.count())) if x not in taken)
    text, latex = (_Writer(model, notation) for notation in (_TEXT, _LATEX))
    if isinstance(function, LinearFunction):
        method, claim, formula = LINEAR, Finding.ALL_DISEASE_FREE, text.sum(function.weights)
        condition = f"{letter}′ ≤ {text.decay(function, letter)}"
        rows = [rf"{name_latex(letter)}' &\le {latex.decay(function, letter)}"]
        for position, bound in enumerate(function.bounds):
            rows.append(rf"\text{{{'and' if position else 'where'}}} \quad & {latex.bound(bound)}")
        if function.bounds:
            condition += f" where {listed(map(text.bound, function.bounds))}, as holds in the limit from every start"
        terms = latex.sum(function.weights)
    else:
        method, claim, formula = VOLTERRA, Finding.ALL_ENDEMIC, " + ".join(text.volterra(function))
        condition = f"{letter}′ ≤ 0 at every positive state, and stays 0 at that equilibrium alone"
        rows, terms = [rf"{name_latex(letter)}' &\le 0"], " \\\\\n  &\\quad + ".join(latex.volterra(function))
    said = claim(scope=scope(model), letter=letter, function=formula, condition=condition)
    equations = (f"{name_latex(letter)} &= {terms}", *rows)
    return GlobalStability(True, attractor, formula, method, None, condition, str(said), equations)


class _Writer:
    def __init__(self, model: Model, notation: _Notation) -> None:
        self._notation, self._infected = notation, field_of(model).infected
        self._names = [notation.name(name) for name in model.states]

    def sum(self, weights: Weights) -> str:
        return self._added(self._multiple(weights[k], self._names[k]) for k in sorted(weights))

    def bound(self, bound: Bound) -> str:
        relation = self._notation.at_most if bound.is_upper else self._notation.at_least
        return f"{self.sum(bound.weights)} {relation} {self._notation.number(float(bound.limit))}"

    def decay(self, function: LinearFunction, letter: str) -> str:
        infected = {k: function.weights[k] for k in self._infected}
        if infected == function.weights:
            return "-" + self._multiple(function.decay, self._notation.name(letter))
        total = self.sum(infected)
        return "-" + self._multiple(function.decay, f"({total})" if len(infected) > 1 else total)

    def volterra(self, function: VolterraFunction) -> list[str]:
        notation = self._notation
        terms = [self._multiple(x, notation.volterra.format(self._names[k])) for k, x in function.weights.items()]
        for factor, total in function.squares:
            offsets = {k: f"{self._names[k]} - {notation.starred.format(self._names[k])}" for k in sorted(total)}
            parts = (x if total[k] == 1 else self._multiple(total[k], f"({x})") for k, x in offsets.items())
            terms.append(self._multiple(factor, notation.square.format(" + ".join(parts))))
        return terms

    def _multiple(self, factor: Fraction, term: str) -> str:
        number = self._notation.number(float(factor))
        return term if number == "1" else f"{number}{self._notation.times}{term}"

    def _added(self, terms: Iterable[str]) -> str:
        text = ""
        for position, term in enumerate(terms):
            if position and self._notation is _LATEX and position % TERMS_A_ROW == 0:
                text += " \\\\\n  &\\quad"
            text += f" + {term}" if position else term
        return text
