"""Check a model's [epidemic] section against its equations, and van den Driessche and Watmough's conditions (2002).

A mistake in it would give a wrong R0 and no other sign. The model still loads and simulates: only the analyses that
use the section call `check_split`.
"""

import itertools
import weakref
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence

import numpy as np

from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.epidemic.strains import Strains, gains_at, slopes_of, spectral_radius
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError, ModelWarning, warn
from continuation.expressions.names import listed
from continuation.expressions.terms import Term, expanded, node_of, text_of
from continuation.model.contacts import likely_infected
from continuation.model.field import Field
from continuation.model.flows import Split
from continuation.model.model import Model, field_of
from continuation.model.sections import Epidemic
from continuation.results.windows import GOLDEN, Window
from continuation.roots.finder import RootFinder
from continuation.vector_field import Dynamics, Faces

SAME = 1e-9  # relative, for two slopes or two values of R0
MOST_PIECES = 12  # in one entry of the Jacobian, whose subsets are tried; with more, only each one and all of them
MOST_TERMS_SHOWN = 6  # states whose new infections are listed in a note
MOST_LETTERS_SHOWN = 180  # about, in those terms together

# The notes of checks that passed on the form of the equations alone, by which parameters were zero.
_passed: "weakref.WeakKeyDictionary[Field, dict[Hashable, list[str]]]" = weakref.WeakKeyDictionary()


def check_split(model: Model, windows: Sequence[Window] = ()) -> list[str]:
    """Raise an InputError for a mistake, and warn of a suspect term. Return what a reader should know of the split."""
    if field_of(model).history:  # the model with its delays has been checked
        return []
    known = _passed.setdefault(field_of(model), {})
    key = (*(value == 0 for value in model.parameters.values()), *(window.name for window in windows))
    if key in known:
        return list(known[key])
    check = _SplitCheck(model, model.epidemic, windows) if model.epidemic and not field_of(model).unanchored else None
    notes = [*_derivation(model.epidemic), *check.cautions] if check and model.epidemic else _hint(field_of(model))
    if check is None or check.is_formal:
        known[key] = notes
    for caution in check.cautions if check else ():
        warn(f"{model.name}: {caution}", ModelWarning, stacklevel=3)
    return list(notes)


def _hint(field: Field) -> list[str]:
    if field.infected:
        return []
    try:
        names = [field.states[k] for k in likely_infected(field.flows, list(field.index))]
    except InputError:  # it has too many terms
        return []
    if len(names) > 2 * MOST_TERMS_SHOWN:
        names[2 * MOST_TERMS_SHOWN :] = ["..."]
    return [f"This looks like an epidemic model. For R0, add --infected {','.join(names)}."] if names else []


def _derivation(epidemic: Epidemic) -> list[str]:
    gains = [f"{text} into {state}" for state, text in epidemic.new_infections.items()]
    shown = min(MOST_TERMS_SHOWN, max(1, MOST_LETTERS_SHOWN // max(map(len, gains), default=1)))
    if len(gains) > shown + 1:
        gains[shown:] = [f"the like into {len(gains) - shown} more states"]
    notes = [f"The new infections, read from the equations, are {listed(gains)}."]
    if "transmission" in epidemic.derived and epidemic.transmission:
        notes.append(
            f"The transmission parameter is taken to be {epidemic.transmission}; --transmission names another."
        )
    return notes if epidemic.derived else []


class _SplitCheck:
    """`cautions` are the warnings. `is_formal` says that the values of the parameters played no part."""

    def __init__(self, model: Model, epidemic: Epidemic, windows: Sequence[Window]) -> None:
        self._dynamics, self._field, self._epidemic = Dynamics(model), field_of(model), epidemic
        self._faces, self._infected = Faces(self._dynamics, windows), sorted(self._field.infected)
        self.cautions, self.is_formal = list[str](), True
        self._threshold = Threshold(self._dynamics, self._faces, windows)
        likely = likely_infected(self._field.flows, list(self._field.index))
        self._suspects = sorted(set(likely).difference(self._infected))  # they look infected, and are not listed
        if not self._threshold.defined:
            self._check_compartments()
            self._check_susceptibles()
        if not epidemic.new_infections:
            raise self._mistake(
                f"no term of the equations of {listed(epidemic.infected)} looks like a new infection. "
                'Check that list, or give them, as in new_infections = { I = "beta*S*I" }.'
            )
        places = np.tile(self._dynamics.point, (2 if windows else 1, 1))
        places[1:, self._dynamics.indices(windows)] = [window.value(GOLDEN) for window in windows]
        self._threshold.make_disease_free(places)
        points = places[np.isfinite(places).all(axis=1)]
        if not epidemic.derived:
            self._check_terms(points)
        self._check_hosts(points)
        if epidemic.transmission and "transmission" not in epidemic.derived and self._threshold.defined and len(points):
            self._check_transmission(epidemic.transmission, points)
        self.is_formal &= len(points) == len(places) or not self._threshold.defined

    def _mistake(self, text: str) -> InputError:
        return InputError(f"{self._dynamics.model.name}, [epidemic]: {text}")

    def _stay_absent(self, states: Collection[int]) -> bool:
        return tuple(k for k in range(self._dynamics.n) if k not in states) in self._faces

    def _check_susceptibles(self) -> None:
        """A listed state that fills without infection is no infected one, if it infects nobody and feeds no other."""
        faces, flows = self._faces, self._field.flows
        filled = set(faces.around(faces.flags(self._threshold.face))).intersection(self._infected)
        rest = set(self._infected) - filled
        agents: set[int] = set()
        for _, piece in flows.each(self._infected):
            sources = flows.sources(piece)
            if piece.number > 0 and len(flows.shape(piece)) > 1 and not (sources and sources <= rest):
                agents |= set(flows.variables_in(flows.shape(piece))) - sources
        if filled and rest and agents.isdisjoint(filled) and self._stay_absent(rest):
            names = listed(self._field.states[k] for k in sorted(filled))
            raise self._mistake(
                f"{names} cannot be listed in infected: people enter there when nobody is infected, and infect nobody."
            )

    def _check_compartments(self) -> None:
        """A state that infects or relapses is an infected one, if only infection or its own kind fills it."""
        faces, states, infected = self._faces, self._field.states, self._infected
        if self._suspects and self._stay_absent([*infected, *self._suspects]):
            self._refuse_without(self._suspects, ~faces.flags(infected))
        clear = [face for face in faces.all if set(face).isdisjoint(infected)]
        free = faces.flags(k for face in clear for k in face)
        if not set(faces.around(free)).isdisjoint(infected) and clear:  # a host's state lasts where its vector is gone
            self.is_formal = False
            roots = RootFinder(self._dynamics, faces).at_point(clear).points[:, : len(states)]
            free = faces.flags(np.flatnonzero(roots.any(axis=0)).tolist())
        if not set(faces.around(free)).isdisjoint(infected):
            return
        probe = np.where(np.arange(len(self._dynamics.point)) < len(states), 0.0, self._dynamics.point)
        flows = self._field.flows
        breeding = {k for k, piece in flows.each() if piece.number > 0 and k in flows.variables_in(piece.factors)}
        fed = {*faces.around(free | faces.flags(infected)), *breeding} - {*infected, *np.flatnonzero(free).tolist()}
        feeding = [k for k in sorted(fed) if faces.activity(free | faces.flags([k]))[0][infected].any()]
        if not free.any():  # and then the susceptibles are among them, if they are born of each other
            probe[feeding] = self._field.flows.probe[feeding]
            feeding = [k for k in feeding if self._dynamics.jacobian(probe)[k, k] < 0]
        if feeding:
            self._refuse_without(feeding, free | faces.flags(feeding))

    def _refuse_without(self, missing: Sequence[int], present: Flags) -> None:
        states, gaining = self._field.states, self._faces.activity(present)[0]
        if fed := [states[k] for k in self._infected if gaining[k]]:
            raise self._mistake(
                f"{listed(states[k] for k in missing)} must be listed in infected too: {listed(fed)} gains people "
                f"through {'it' if len(missing) == 1 else 'them'} even when every listed state is 0."
            )

    def _check_hosts(self, points: Matrix) -> None:
        """Another disease that is not listed has no number, and may become part of the disease-free state."""
        self.is_formal &= not self._suspects
        if names := [self._field.states[k] for k in self._suspects if points[:, k].any()]:
            self.cautions.append(
                f"{listed(names)} may be infected too, and the disease-free state is not free of them. "
                "R0 is then an invasion number. List them in infected to get each strain's own."
            )
        elif self._suspects and self._stay_absent([*self._infected, *self._suspects]):
            self.cautions.append(
                f"{listed(self._field.states[k] for k in self._suspects)} may be infected too, and R0 leaves them out. "
                "List them in infected to get each strain's own."
            )

    def _check_terms(self, points: Matrix) -> None:
        field, graph, flows = self._field, self._field.graph.copy(), self._field.flows
        split = Split(flows, self._infected, field.index.get(self._epidemic.transmission or ""))
        derived = {state: node_of(graph, terms) for state, terms in split.new_infections().items()}
        nodes = [source.get(state, 0) for source in (field.written_infections, derived) for state in self._infected]
        probe = flows.probe.copy()
        probe[self._infected] = 0.0
        rows = _differing_rows(*np.split(slopes_of(graph, nodes, self._infected, probe), 2))
        self.is_formal &= not len(rows)
        for point in points if len(rows) else ():
            given, expected = np.split(slopes_of(graph, nodes, self._infected, point), 2)
            block = self._dynamics.jacobian(point)[np.ix_(self._infected, self._infected)]
            ours, changes = given.copy(), dict[str, list[str]](left=[], counted=[], lost=[])
            for row in _differing_rows(given, expected):
                state = self._infected[row]
                pieces, table, taken = self._taken(state, given[row], point)
                for (piece, whole), slopes, is_taken in zip(pieces, table, taken, strict=True):
                    is_transfer = whole.number > 0 and not flows.sources(whole).isdisjoint(self._infected)
                    fault = "left" if not is_taken else "counted" if is_transfer else "lost" if whole.number < 0 else ""
                    if fault and slopes.any() and split.is_new(state, whole) != is_taken:
                        ours[row] += -slopes if is_taken else slopes
                        changes[fault].append(self._written(state, piece))
            self._check_signs(given, block)
            as_given, mended = spectral_radius(np.array([given, ours]), block)
            if changes["lost"] and np.isnan(as_given):
                raise self._mistake(f"new_infections must hold no losses, and has {listed(changes['lost'])}.")
            self.cautions = self.cautions or _cautions(changes, as_given, mended)

    def _written(self, state: int, piece: Term) -> str:
        return f"{text_of(self._field.graph, [piece], self._field.node_names)} into {self._field.states[state]}"

    def _taken(self, state: int, given: Vector, point: Vector) -> tuple[list[tuple[Term, Term]], Matrix, Flags]:
        """The pieces of a state's equation, a row of slopes for each, and which of them make up the given slopes.

        If it takes that, shares and pools are multiplied out too. Each piece comes with the one that it was part of.
        """
        graph, usual = self._field.graph.copy(), self._field.flows.pieces[state]
        finer = [(piece, whole) for whole in usual for piece in expanded(graph, [whole], lambda *_: False)]
        for pieces in ([(whole, whole) for whole in usual], finer):
            table = slopes_of(graph, [node_of(graph, [piece]) for piece, _ in pieces], self._infected, point)
            parts = [_parts(table[:, column], given[column]) for column in np.flatnonzero(given != 0)]
            if None not in parts:
                return pieces, table, np.isin(np.arange(len(pieces)), [row for rows in parts for row in rows or ()])
        raise self._mistake(self._foreign_term(state))

    def _foreign_term(self, state: int) -> str:
        field = self._field
        name, found = field.states[state], Split(field.flows, self._infected).new_infections()
        terms = (f'{field.states[k]} = "{text_of(field.graph, found[k], field.node_names)}"' for k in found)
        shown = ", ".join(itertools.islice(terms, MOST_TERMS_SHOWN))
        cure = f"The equations suggest {shown}" if found else "Correct them"
        return (
            f'the new infections of {name}, "{self._epidemic.new_infections[name]}", are not terms of its equation. '
            f"{cure}; or leave new_infections out to have them derived."
        )

    def _check_signs(self, gains: Matrix, block: Matrix) -> None:
        """F has no negative entry, and V = F − D no positive one off its diagonal."""
        names, others = [self._field.states[k] for k in self._infected], ~np.eye(len(block), dtype=bool)
        for row, column in np.argwhere((gains < 0) | (others & (block >= 0) & (gains * (1 - SAME) > block)))[:1]:
            fault = "are negative" if gains[row, column] < 0 else f"are more than all that {names[row]} gains from it"
            raise self._mistake(f"the new infections that {names[column]} causes in {names[row]} {fault}.")
        for name, gain in zip(self._epidemic.new_infections, self._field.written_infections.values(), strict=True):
            if self._field.graph.variables([gain]).isdisjoint(self._infected) and gain:
                raise self._mistake(f"the new infections of {name} have no infected state in them.")

    def _check_transmission(self, name: str, points: Matrix) -> None:
        """It must move R0 at some disease-free point. It does not at one where the vector has died out."""
        if any(self._moves_a_number(name, point) for point in points[::-1]):
            return
        split = Split(self._field.flows, self._infected)
        names = list(self._field.index)
        better = [names[k] for k in itertools.chain(*split.transmission_candidates()) if names[k] != name]
        example = f', such as "{better[0]}"' if better else ""
        raise self._mistake(
            f'R0 does not depend on "{name}", so that cannot be the transmission parameter. '
            f"Name one that scales the new infections{example}.{''.join(f' {caution}' for caution in self.cautions)}"
        )

    def _moves_a_number(self, name: str, point: Vector) -> bool:
        """That of any strain. A rate of progression may cancel out of it."""
        dynamics, index, n = self._dynamics, self._field.index[name], self._dynamics.n
        pair = np.tile(point, (2, 1))
        pair[:, n:-1] = np.where(point[n:-1] == 0, self._field.flows.probe[0], point[n:-1])
        pair[1, index] *= GOLDEN
        strains = Strains(dynamics, pair)
        if self._moves_only_gains(pair, strains.blocks):
            return True
        self.is_formal = False
        values = dict(zip(self._field.index, pair[0].tolist(), strict=False))
        moved = dynamics.moved({key: values[key] for key in dynamics.model.parameters})
        Threshold(moved, self._faces, [Window(name, 0, 1)]).make_disease_free(pair)
        before, after = strains.numbers(pair)
        return not np.allclose(before, after, rtol=SAME, atol=0)

    def _moves_only_gains(self, pair: Matrix, blocks: Sequence[list[int]]) -> bool:
        """Whether two points differ in some strain's new infections, and in no transition or disease-free state."""
        dynamics, infected = self._dynamics, self._infected
        gains = np.array([gains_at(dynamics, point) for point in pair])
        slopes = np.array([dynamics.jacobian(point)[np.ix_(infected, infected)] for point in pair])
        places = (np.ix_(*[np.searchsorted(infected, block)] * 2) for block in blocks)
        is_kept = np.abs(np.diff(gains - slopes, axis=0)) <= SAME * np.abs(gains).max(axis=0)
        is_still = is_kept.all() and np.array_equal(dynamics.rates(pair[0]), dynamics.rates(pair[1]))
        return bool(is_still) and any(_differing_rows(gains[0][place], gains[1][place]) for place in places)


def _differing_rows(first: Matrix, second: Matrix) -> list[int]:
    return np.flatnonzero(~np.isclose(first, second, rtol=SAME, atol=0, equal_nan=True).all(axis=1)).tolist()


def _parts(slopes: Vector, wanted: float) -> list[int] | None:
    """The slopes that add up to a value, if any do."""
    if not np.isfinite([wanted, *slopes]).all():
        return []
    return next((rows for rows in _subsets(slopes) if abs(slopes[rows].sum() - wanted) <= SAME * abs(wanted)), None)


def _subsets(slopes: Vector) -> Iterator[list[int]]:
    rows = np.flatnonzero(slopes).tolist()
    sizes = range(1, len(rows) + 1) if len(rows) <= MOST_PIECES else (1, len(rows))
    yield from (list(subset) for size in sizes for subset in itertools.combinations(rows, size))
    yield [row for row in rows if slopes[row] > 0]


def _cautions(changes: Mapping[str, Sequence[str]], given: float, ours: float) -> list[str]:
    if not any(changes.values()) or abs(given - ours) <= SAME * ours:
        return []
    faults = [f"leaves out {listed(changes['left'][:MOST_TERMS_SHOWN])}"] if changes["left"] else []
    if changes["counted"]:
        faults.append(f"counts {listed(changes['counted'][:MOST_TERMS_SHOWN])}, which comes from an infected state")
    if changes["lost"]:
        faults.append(f"counts {listed(changes['lost'][:MOST_TERMS_SHOWN])}, which is a loss")
    first, second = (f"{value:.6g}" if np.isfinite(value) else "not defined" for value in (given, ours))
    return [f"new_infections {listed(faults)}. R0 is {first} as given, and would be {second} with that mended."]
