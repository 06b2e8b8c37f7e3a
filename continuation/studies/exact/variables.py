"""What an equilibrium polynomial is written in: a state, a definition, or the force of infection."""

import itertools
from collections.abc import Sequence

import numpy as np

from continuation.algebra.counting.parts import Variable
from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical, display, suggest
from continuation.expressions.terms import Term, node_of, terms_of, text_of
from continuation.model.flows import Split
from continuation.model.model import Model, field_of, state_name

FORCE = "force"
SAME = 1e-12  # relative, at ordinary values of every variable: a definition is the force


def read_variables(model: Model, typed: str | None) -> list[Variable]:
    """The one that the user named. By default a state, and then the force of infection in case its degree is lower."""
    field, name = field_of(model), canonical(str(typed))
    if typed is None:
        state = state_name(model, None)
        return [Variable(state, state), *filter(None, [force_of_infection(model)])]
    if name in field.definitions:
        if not any(k < len(model.states) for k in field.graph.variables([field.named[name]])):
            raise InputError(f'{model.name}: "{name}" does not depend on the states, so no polynomial is in it.')
        return [Variable(name, name)]
    if name == FORCE and name not in model.states:
        if force := force_of_infection(model):
            return [force]
        cure = "Name a state or a definition" if model.epidemic else "List the infected states with --infected"
        raise InputError(f"{model.name}: no force of infection was found. {cure}.")
    try:
        state = state_name(model, typed)
    except InputError:
        known = [*model.states, *field.definitions]
        if model.epidemic and FORCE not in field.named:
            known.append(FORCE)
        raise InputError(f'{model.name}: unknown state or definition "{typed}".{suggest(name, known)}') from None
    return [Variable(state, state)]


def force_of_infection(model: Model) -> Variable | None:
    """The rate per head at which the first susceptible state is lost to the first kind of new infection."""
    field = field_of(model)
    try:
        terms = _force_terms(model) if field.infected else []
    except InputError:  # the equations have too many terms
        return None
    if not terms:
        return None
    graph = field.graph.copy()
    nodes = [node_of(graph, terms), *(field.named[name] for name in field.definitions)]
    force, *values = graph.evaluate(nodes, list(field.flows.probe))
    for name, value in zip(field.definitions, values, strict=True):
        if abs(value - force) < SAME * abs(force):
            return Variable(name, name)
    names = (FORCE + "_" * count for count in itertools.count())
    name = next(name for name in names if name not in field.index and name not in field.named)
    return Variable(name, text_of(graph, terms, field.node_names))


def variable_notes(variables: Sequence[Variable], chosen: Variable) -> list[str]:
    notes, first = [], variables[0].name
    if chosen.name != chosen.text:
        notes.append(f"The force of infection is {chosen.name} = {chosen.text}.")
    if chosen != variables[0]:
        lower = f"The degree is lower in {display(chosen.name)} than in {display(first)}"
        notes.append(f"{lower}, which --variable {first} chooses.")
    return notes


def values_of(model: Model, variable: Variable, points: Matrix) -> Vector:
    graph = field_of(model).graph.copy()
    return np.asarray(graph.evaluate([variable.node(model, graph)], list(points.T))[0] + np.zeros(len(points)))


def _force_terms(model: Model) -> list[Term]:
    field = field_of(model)
    flows, split = field.flows, Split(field.flows, field.infected)
    nodes = (field.written_infections[state] for state in field.infected if state in field.written_infections)
    new = next(filter(None, (flows.multiplied_out(terms_of(field.graph, node)) for node in nodes)), [])
    sources = {k for piece in new for k in flows.sources(piece) if k in flows.variables_in(piece.factors)}
    if (source := min(sources - set(field.infected), default=None)) is None:  # they come from a pool, such as N − I

        def is_kept(piece: Term, factor: tuple[int, int]) -> bool:
            is_constant = factor not in flows.shape(piece)
            return factor[1] < 0 or is_constant or split.order(piece._replace(factors=(factor,))) != 0

        return list(dict.fromkeys(Term(p.number, tuple(f for f in p.factors if is_kept(p, f))) for p in new))
    node = field.graph.leaf("variable", source)
    return [
        Term(-piece.number, tuple((k, power) for k, n in piece.factors if (power := n - (k == node))))
        for piece in flows.pieces[source]
        if source in flows.variables_in(piece.factors)
        and any(flows.shape(piece) == flows.shape(g) and flows.constants(piece) <= flows.constants(g) for g in new)
    ]
