"""The equilibrium polynomial, as formulas."""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from continuation import progress
from continuation.algebra.counting.grouping import PartPolynomial, group_names, grouped, rate_sums, sections_of
from continuation.algebra.counting.parts import Face, Variable, head_of, ring_for
from continuation.algebra.counting.solutions import specialised
from continuation.algebra.limits import Job, allowance, finished, share_of, within
from continuation.algebra.ratios import Ring, Terms, coefficients, from_terms
from continuation.deadlines import Part, wall_limit
from continuation.epidemic.split import check_split
from continuation.model.model import Model, exact_values, field_of
from continuation.readers.reader import Source, as_model
from continuation.studies.exact.formulas import Formula, Formulas, Group, named_parameters
from continuation.studies.exact.sign_patterns import SignPattern, sign_table
from continuation.studies.exact.variables import read_variables, variable_notes
from continuation.tolerances import TIME_LIMIT
from continuation.vector_field import Dynamics, Faces

LONGEST_SHORT = 1200  # characters of a polynomial in every parameter
HIGHEST_GROUPED = 6  # degree; no higher one is short enough
HOPELESS = 30_000  # characters; no grouping makes a longer polynomial short, and trying takes all its time
GROUPING_SHARE = 0.6  # of the time for algebra that is not essential


class _PolynomialFormulas(NamedTuple):
    """The formulas of one polynomial, and what is known of its signs."""

    formulas: list[Formula]
    pattern: SignPattern
    scale: str  # how `short` differs from `text`: "", "decimals" or "general"


class _GroupedSection(NamedTuple):
    """A section in every parameter. It has no `shorts` if those would be too long."""

    section: int
    shorts: Sequence[tuple[str, str]]
    groups: list[Group]
    fixed: tuple[int, ...]
    present: tuple[int, ...]
    is_one_to_one: bool


def polynomial(
    model: Source,
    symbolic: Sequence[str] | None = None,
    *,
    variable: str | None = None,
    time_limit: float | None = None,
) -> Formulas:
    """Derive the equilibrium polynomial in a state, in a definition, or in the "force" of infection.

    By default it is in the first infected state, or in the force if that lowers its degree. The result holds
    "polynomial" and each "coefficient of I^k", with only the parameters in `symbolic` as symbols; and the same for
    each face and piece, if there are several. Their `short` forms are in every parameter where that can be printed.
    If it is in another variable, `result["coefficient of I^k"]` still gives that of the polynomial in I.
    """
    model, time_limit = as_model(model), allowance(time_limit, TIME_LIMIT)
    limit = wall_limit(time_limit)
    named, variables, notes = named_parameters(model, symbolic), read_variables(model, variable), check_split(model)
    faces = () if field_of(model).unanchored else Faces(Dynamics(model), []).all
    with progress.stage("Eliminating states"):
        chosen, sections, blocks = within(time_limit, _write, model, variables, named, faces, symbolic=bool(named))
    whole, groups = blocks[: len(blocks) - len(sections)], list[Group]()
    blocks = blocks[len(whole) :]
    is_hopeless = all(len(formula.text) > HOPELESS for block in blocks for formula in block.formulas[:1])
    wanted = [] if is_hopeless else sections
    with (
        progress.stage("Grouping the coefficients"),
        Job(share_of(time_limit, GROUPING_SHARE), _write_general, model, chosen, named, faces, wanted) as job,
    ):
        for general in limit.run(Part.GROUPING, lambda: finished(job)) or ():
            blocks[general.section] = _generalised(blocks[general.section], general)
            groups += general.groups
    notes += [*variable_notes(variables, chosen), *_notes([*whole, *blocks])]
    if chosen != variables[-1] and any(block.scale == "decimals" for block in blocks):
        notes.append("In the force of infection the coefficients may be short enough to group: try --variable force.")
    formulas = tuple(formula for block in (*whole, *blocks) for formula in block.formulas)
    return (
        Formulas(
            model=model,
            symbolic=tuple(named),
            formulas=formulas,
            groups=tuple(groups),
            signs=sign_table([block.pattern for block in blocks], bool(model.epidemic)),
            notes=tuple(notes),
        )
        .under(limit)
        .announced()
    )


def _generalised(block: _PolynomialFormulas, general: _GroupedSection) -> _PolynomialFormulas:
    pattern = block.pattern._replace(fixed=general.fixed, present=general.present, is_one_to_one=general.is_one_to_one)
    if not general.shorts:
        return block._replace(pattern=pattern)
    first, *others = block.formulas
    power, _, part = others[0].name.partition("^")[2].partition(" ")
    # A leading coefficient may be zero at the model's values, and not in general.
    higher = range(len(general.shorts) - 2, int(power), -1)
    zeros = [Formula(f"{others[0].name.partition('^')[0]}^{k} {part}".strip(), "0", "0") for k in higher]
    pairs = zip([first, *zeros, *others], general.shorts, strict=True)
    formulas = [replace(f, short=text, short_latex=latex) for f, (text, latex) in pairs]
    return _PolynomialFormulas(formulas, pattern, "general")


def _notes(blocks: Sequence[_PolynomialFormulas]) -> Iterator[str]:
    scales = {block.scale for block in blocks}
    if len(blocks) > 1:
        yield "The first polynomial is the product of those of the parts. A root counts only on its own part."
    if "general" in scales:
        yield (
            "A polynomial that is shown in every parameter was checked against the exact one in `text`. "
            "At the model's values it is a multiple of that."
        )
    if "decimals" in scales:
        yield "A polynomial that is shown in decimals is a rounded multiple of the exact one in `text`."
    if any(block.pattern.present[1:] for block in blocks):
        yield (
            "The table has the highest power first, and may be multiplied by −1. A sign varies unless it is shown to "
            "be the same for all positive parameters, so not every pattern need occur."
        )


def _write(
    model: Model, variables: Sequence[Variable], symbolic: Sequence[str], faces: Sequence[Face]
) -> tuple[Variable, list[PartPolynomial], list[_PolynomialFormulas]]:
    """A block for each section, after one for their product unless there is just one."""
    variable, sections = sections_of(model, variables, symbolic, faces)
    ring = ring_for(model, symbolic)
    factors = [factor for section in sections for factor in section.factors]
    whole = _block(ring, variable, [f for k, f in enumerate(factors) if f not in factors[:k]], "", False)
    if len(sections) == 1:
        pattern = whole.pattern._replace(is_separating=sections[0].is_separating)
        return variable, sections, [whole._replace(pattern=pattern)]
    parts = (_block(ring, variable, s.factors, s.place.describe(model), s.is_separating) for s in sections)
    return variable, sections, [whole, *parts]


def _block(
    ring: Ring, variable: Variable, factors: Sequence[Terms], part: str, is_separating: bool
) -> _PolynomialFormulas:
    from continuation.algebra.counting import polynomial_text

    whole = math.prod((from_terms(ring, terms) for terms in factors), start=ring.context.constant(1))
    whole = whole / whole.factor()[0]  # whole numbers with no common divisor
    head, names, values = head_of(ring, variable), (*ring.names, variable.name), exact_values(ring.model)
    here: dict[int, Fraction] = {k: values[name] for k, name in enumerate(ring.names) if name in values}
    numbers = [specialised(c, here).leading_coefficient() for c in reversed(coefficients(whole, head))]
    is_small = polynomial_text.is_small(whole)
    turn = -1 if next(filter(None, numbers), 1) < 0 and not is_small else 1
    present = [turn * ((number > 0) - (number < 0)) for number in numbers]
    exact = polynomial_text.exactly(whole, head, names)
    short = (polynomial_text.compactly if is_small else polynomial_text.in_decimals)(turn * whole, head, names)
    titles = ["polynomial", *(f"coefficient of {variable.name}^{k}" for k in reversed(range(len(numbers))))]
    formulas = [
        Formula(f"{title} with {part}" if part else title, *long, *brief)
        for title, long, brief in zip(titles, exact, short, strict=True)
    ]
    pattern = SignPattern(part, [0] * len(numbers), present, is_separating)
    return _PolynomialFormulas(formulas, pattern, "" if is_small else "decimals")


def _write_general(
    model: Model, variable: Variable, symbolic: Sequence[str], faces: Sequence[Face], sections: Sequence[PartPolynomial]
) -> Iterator[_GroupedSection]:
    """The groups are numbered afresh, in the order in which they are first used."""
    from continuation.algebra.counting import polynomial_text
    from continuation.algebra.symbols import from_text

    head = head_of(ring_for(model, symbolic), variable)
    degrees = [sum(max(powers[head] for powers in factor) for factor in section.factors) for section in sections]
    numbers = [k for k in sorted(range(len(sections)), key=degrees.__getitem__) if degrees[k] <= HIGHEST_GROUPED]
    sums, renamed = dict(zip(group_names(model), rate_sums(model), strict=False)), dict[str, str]()
    for found in grouped(model, variable, symbolic, faces, [sections[k] for k in numbers]):
        general, zeros = found.read(found.polynomial), list(map(found.read, found.zeros))
        write = functools.partial(polynomial_text.compactly, general, found.names.index(variable.name), zeros=zeros)
        words = set(re.findall(r"\w+", write(found.names)[0].text))
        used = [name for name in sums if name in words]
        names = dict(zip(dict.fromkeys([*renamed, *used]), group_names(model), strict=False))
        shorts = write([names.get(name, name) for name in found.names])
        if len(shorts[0].text) > LONGEST_SHORT or not polynomial_text.is_small(general):
            shorts, names = [], renamed
        fresh = {names[name]: sums[name] for name in names if name not in renamed}
        groups = [Group(name, text, polynomial_text.written(from_text(text)).latex) for name, text in fresh.items()]
        renamed = names
        yield _GroupedSection(numbers[found.section], shorts, groups, found.signs, found.present, found.is_one_to_one)
