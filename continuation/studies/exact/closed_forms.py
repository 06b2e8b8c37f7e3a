"""Formulas as a result."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from continuation.errors import InputError
from continuation.expressions.names import canonical, name_latex, suggest
from continuation.model.model import Model, parameter_name
from continuation.results.result import Result, Table, aligned

_NUMBERED = re.compile(r"[a-zK]+\d+")  # a group such as k1, which stands for no formula even if it equals one


@dataclass(frozen=True)
class Group:
    """A name for an expression in the parameters and in earlier groups."""

    name: str
    text: str
    latex: str
    name_latex: str = ""


@dataclass(frozen=True)
class Formula:
    """`short` is in the result's groups. `text` is in the parameters alone, unless that is too long to write."""

    name: str
    text: str
    latex: str
    short: str = ""
    short_latex: str = ""

    @property
    def expression(self) -> Any:
        """The formula as a sympy expression in plain symbols."""
        from continuation.algebra.symbols import from_text

        return from_text(self.text)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Formulas(Result):
    """`result[name]` is a formula as a sympy expression."""

    command = "formulas"
    symbolic: tuple[str, ...]  # the parameters asked for as symbols; all of them if empty, except in a polynomial
    formulas: tuple[Formula, ...]
    groups: tuple[Group, ...] = ()
    signs: tuple[tuple[str, ...], ...] = ()  # of a polynomial: the header and rows of its table of sign patterns

    def __getitem__(self, name: str) -> Any:
        named = {formula.name: formula for formula in self.formulas}
        if canonical(name) not in named:
            raise InputError(f'{self.model.name}: there is no formula "{name}".{suggest(name, named)}')
        from continuation.algebra.symbols import from_text

        written: dict[Any, Any] = {}
        for group in self.groups:
            written[from_text(group.name)] = from_text(group.text).xreplace(written)
        return named[canonical(name)].expression.xreplace(written)

    def latex(self) -> str:
        """The groups and the short formulas, for a paper. It needs the amsmath package."""
        from continuation.algebra.symbols import heading_latex

        lines = [f"{g.name_latex or name_latex(g.name)} &= {g.latex}" for g in self.groups]
        taken = {name: rf"\tilde{{{name}}}" for name in "ab" if name in self.model.parameters}
        sides = ((taken.get(f.name) or heading_latex(f.name), f.short_latex or f.latex) for f in self.formulas)
        lines = list(dict.fromkeys([*lines, *(f"{left} &= {right}" for left, right in sides if left != right)]))
        return aligned(lines)

    def sentences(self) -> list[str]:
        texts = {formula.name: formula.short or formula.text for formula in self.formulas}
        lines = []
        for group in self.groups:  # one that is a formula too is given once
            same = (name for name, text in texts.items() if text in (group.name, group.text))
            name = None if _NUMBERED.fullmatch(group.name) else next(same, None)
            lines.append(f"{f'{name}: ' if name and texts.pop(name) else ''}{group.name} = {group.text}")
        return lines + [f"{name}: {text}" for name, text in texts.items()]

    def tables(self) -> dict[str, Table]:
        rows = [[f.name, f.text, f.latex, f.short, f.short_latex] for f in self.formulas]
        tables = {"text": Table(["name", "text", "LaTeX", "short", "short LaTeX"], rows, bulk=True)}
        if self.groups:
            tables["groups"] = Table(["name", "text", "LaTeX"], [[g.name, g.text, g.latex] for g in self.groups], True)
        return tables | ({"signs": Table(self.signs[0], self.signs[1:])} if self.signs else {})


def named_parameters(model: Model, symbolic: Sequence[str] | None) -> list[str]:
    return [parameter_name(model, name) for name in ([symbolic] if isinstance(symbolic, str) else symbolic or ())]
