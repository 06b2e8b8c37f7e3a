"""Read an SBML file. Each state means what its symbol means in SBML: a concentration, or else an amount."""

import graphlib
import math
import re
from collections import defaultdict
from typing import Any
from xml.parsers import expat

from continuation.errors import InputError, ModelWarning, missing_extra, warn
from continuation.expressions.parser import DEEPEST_NESTING, parse
from continuation.expressions.scope import located
from continuation.model.model import Model, field_of
from continuation.readers.translation import Translation, bracketed

_REFUSED = {
    "event": "events",
    "algebraicRule": "algebraic rules",
    "submodel": "submodels",
    "fluxObjective": "flux balance",
}
_REMARKS = ("annotation", "notes")  # what is in them has no meaning
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\()")


def read_sbml(text: str, origin: str) -> Model:
    _screen(text, origin)
    try:
        import libsbml
    except ImportError:
        raise missing_extra(f"{origin}: reading SBML", "sbml") from None
    body = text.partition("?>")[2] if text.startswith("<?xml") else text
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + body)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isFatal() or (error.isError() and not _is_on_remark(error)):
            raise InputError(f"{origin}, line {error.getLine()}: {error.getShortMessage().rstrip('.')}.")
    if document.getModel() is None:
        raise InputError(f"{origin}: it holds no SBML model.")
    return _SbmlReader(document.getModel(), origin).read()


def _is_on_remark(error: Any) -> bool:
    """By the numbers of SBML's validation rules: 104xx are on annotations, and 108xx on notes."""
    return error.getErrorId() // 100 in (104, 108)


def _screen(text: str, origin: str) -> None:
    """Refuse what libsbml would expand without bound or overflow its stack on, and what we cannot follow."""
    parser, depth, remarks = expat.ParserCreate(), 0, list[int]()  # the depths of the open notes and annotations

    def refuse(cause: str) -> None:
        raise InputError(f"{origin}, line {parser.CurrentLineNumber}: {cause}")

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if (element := tag.rpartition(":")[2]) in _REMARKS:
            remarks.append(depth)
        if depth > DEEPEST_NESTING + 10:
            refuse(f"the XML is nested more than {DEEPEST_NESTING} deep.")
        what = "fast reactions" if attributes.get("fast") in ("true", "1") else _REFUSED.get(element)
        if what and not remarks:
            named = f' ("{attributes["id"]}")' if "id" in attributes else ""
            refuse(f"{what}{named} cannot be used: only ordinary differential equations can.")

    def leave(tag: str) -> None:
        nonlocal depth
        if depth in remarks:
            remarks.pop()
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = lambda *_: refuse("SBML has no DOCTYPE, and XML entities are not read.")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{origin}: this is not well-formed XML ({error}).") from None


class _SbmlReader:
    def __init__(self, source: Any, origin: str) -> None:
        from continuation.readers.sbml_math import Translator

        self._source, self._out = source, Translation(origin)
        self._sections = self._out.sections
        reactions = source.getListOfReactions()
        references = [item for r in reactions for item in (*r.getListOfReactants(), *r.getListOfProducts())]
        self._items = [*source.getListOfSpecies(), *source.getListOfParameters(), *source.getListOfCompartments()]
        self._reacting = {item.getSpecies() for item in references}
        self._items += [item for item in references if item.isSetId()]
        named = [*self._items, *reactions]
        self._names = {item.getId(): self._out.claim(item.getId()) for item in named}
        self._math = Translator(self._out, source, self._name_of)
        self._starts: dict[str, str] = {}  # each state's initial value, as an expression
        self._derived: set[str] = set()  # the constants whose values are expressions
        self._out.remarks = {self._names[x.getId()]: x.getName() for x in named if x.getName() not in ("", x.getId())}

    def read(self) -> Model:
        flows = self._flows()
        for item in self._items:
            with located(f"{self._out.origin}, {item.getElementName()} {item.getId()}"):
                self._take(item, flows.get(item.getId()))
        self._take_starts()
        model = self._with_bounds(self._out.model(title=self._source.getName()))
        self._check_volumes(model)
        if model.schedules:
            text = "the equations use time, which is 0 except in a simulation or with --at or --vary t."
            warn(f"{self._out.origin}: {text}", ModelWarning, stacklevel=2)
        return model

    def _with_bounds(self, model: Model) -> Model:
        """Species that only react stay at or above zero; but one on which no rate depends is a mere tally."""
        species, field = {self._names[item.getId()] for item in self._source.getListOfSpecies()}, field_of(model)
        is_reacting = all(name in species and value >= 0 for name, value in model.initial.items())
        if not is_reacting or any(rule.isRate() for rule in self._source.getListOfRules()):
            return model
        used = field.graph.variables(field.written)
        signed = [name for k, name in enumerate(model.states) if k not in used]
        return self._out.model(title=self._source.getName(), nonnegative=True, signed=signed)

    def _name_of(self, identifier: str) -> str:
        if identifier not in self._names:
            raise InputError(f'unknown name "{identifier}".')
        return self._names[identifier]

    def _flows(self) -> dict[str, str]:
        """Define each reaction's rate, and return each species' net flow, as an amount."""
        terms = defaultdict(list)
        for reaction in self._source.getListOfReactions():
            name, law = self._names[reaction.getId()], reaction.getKineticLaw()
            with located(f"{self._out.origin}, reaction {reaction.getId()}"):
                if law is None:
                    raise InputError("it has no kinetic law.")
                own = {}
                for item in (law.getParameter(k) for k in range(law.getNumParameters())):
                    own[item.getId()] = self._out.claim(f"{name}_{item.getId()}")
                    self._sections["parameters"][own[item.getId()]] = _number(item.getValue(), item.isSetValue())
                self._sections["definitions"][name] = self._math.text(law.getMath(), own)
                for sign, references in (("-", reaction.getListOfReactants()), ("+", reaction.getListOfProducts())):
                    for item in references:
                        self._name_of(item.getSpecies())
                        term = f"{sign} {self._stoichiometry(item)}*{name}"
                        terms[item.getSpecies()].append(term.replace(" 1.0*", " "))
        return {species: " ".join(parts).removeprefix("+ ") for species, parts in terms.items()}

    def _stoichiometry(self, item: Any) -> str:
        if item.isSetStoichiometryMath():
            return bracketed(self._math.text(item.getStoichiometryMath().getMath()))
        if item.isSetId():
            return self._names[item.getId()]
        return bracketed(_number(item.getStoichiometry() / item.getDenominator()))

    def _take(self, item: Any, flow: str | None) -> None:
        name = self._names[item.getId()]
        kind = item.getElementName()
        rule = self._source.getRuleByVariable(item.getId())
        if rule is not None and rule.isAssignment():
            self._sections["definitions"][name] = self._math.text(rule.getMath())
            return
        assignment = self._source.getInitialAssignmentBySymbol(item.getId())
        value = self._math.text(assignment.getMath()) if assignment is not None else self._value(item)
        if rule is not None:
            self._sections["equations"][name], self._starts[name] = self._math.text(rule.getMath()), value
        elif flow and not (item.getBoundaryCondition() or item.getConstant()):
            factor = item.getConversionFactor() or self._source.getConversionFactor()
            flow = f"({flow})*{self._name_of(factor)}" if factor else flow
            self._sections["equations"][name] = f"({flow})/{volume}" if (volume := self._volume(item)) else flow
            self._starts[name] = value
        else:
            # Volumes and stoichiometries stay numbers, so that conserved sums are seen. --set can change them.
            is_number = assignment is None and kind in ("species", "parameter") and {"/", "*"}.isdisjoint(value)
            self._sections["parameters" if is_number else "definitions"][name] = value
            self._derived |= set() if is_number else {name}

    def _volume(self, species: Any) -> str | None:
        """The compartment by which the species' symbol is divided, if it is a concentration."""
        compartment = self._source.getCompartment(species.getCompartment())
        has_no_size = compartment is None or compartment.getSpatialDimensionsAsDouble() == 0
        return None if species.getHasOnlySubstanceUnits() or has_no_size else self._names[compartment.getId()]

    def _value(self, item: Any) -> str:
        if item.getElementName() == "parameter":
            return _number(item.getValue(), item.isSetValue())
        if item.getElementName() == "compartment":
            return _number(item.getSize()) if item.isSetSize() else "1"
        if item.getElementName() != "species":
            return _number(item.getStoichiometry())
        if item.isSetInitialAmount():
            return _number(item.getInitialAmount()) + (f"/{volume}" if (volume := self._volume(item)) else "")
        value = _number(item.getInitialConcentration(), item.isSetInitialConcentration())
        size = self._name_of(item.getCompartment())
        if not self._volume(item):
            return f"{value}*{size}"
        # A total over several compartments weighs their species by volume. Written so, it follows the volumes.
        is_state = not (item.getBoundaryCondition() or item.getConstant()) and item.getId() in self._reacting
        return f"{value}*{size}/{size}" if is_state and self._source.getNumCompartments() > 1 else value

    def _take_starts(self) -> None:
        """Rewrite the initial assignments in constants alone, so that they follow whatever is set or varied."""
        sections, definitions = self._sections, self._sections["definitions"]
        assigned = {self._names.get(item.getSymbol()) for item in self._source.getListOfInitialAssignments()}
        constants = (assigned | self._derived) & definitions.keys()
        texts = definitions | self._starts
        uses = {name: {step.text for step in parse(text) if step.kind == "name"} for name, text in texts.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = " -> ".join(reversed(error.args[1]))
            raise InputError(f"{self._out.origin}: the initial values and rules are circular: {cycle}.") from None
        first = dict.fromkeys(sections["schedules"], "0")  # the text at time 0 of each name that then changes

        def at_start(text: str) -> str:
            return _NAME.sub(lambda found: self._out.short(first[found[0]]) if found[0] in first else found[0], text)

        needed = set(constants | self._starts.keys())
        for name in reversed(order):
            needed |= uses.get(name, set()) if name in needed else set()
        for name in (name for name in order if name in needed and name in texts):
            if name in constants:
                definitions[name] = at_start(texts[name])
            elif name in self._starts or uses[name] & first.keys():
                first[name] = at_start(texts[name])
        sections["initial"] = {name: first[name] for name in self._starts}

    def _check_volumes(self, model: Model) -> None:
        field = field_of(model)
        moving = {*range(len(model.states)), *(field.index[name] for name in model.schedules)}
        for item in self._source.getListOfSpecies():
            volume = self._volume(item) or ""
            is_moving = volume in field.named and field.graph.variables([field.named[volume]]) & moving
            if volume in model.states or is_moving:
                place = f"{model.name}, species {item.getId()}"
                raise InputError(f"{place}: its compartment changes size. Give it as an amount.")


def _number(value: float, given: bool = True) -> str:
    if not given or not math.isfinite(value):
        raise InputError("a value is missing, or is not finite.")
    return repr(value)
