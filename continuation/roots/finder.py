"""Find every equilibrium at given parameter values, with no guess."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from continuation import threads
from continuation.arclength.events import UNDECIDED
from continuation.arclength.metric import Metric
from continuation.compiled.arrays import Flags, FlagTable, Indices, Matrix
from continuation.errors import ContinuumError
from continuation.expressions.names import listed
from continuation.outcomes.statements import Gap, Stated
from continuation.results.windows import Window, fractions_in
from continuation.roots.false_roots import are_true
from continuation.roots.flow import run_to_rest
from continuation.roots.mixtures import MANY, Guesses, mixed
from continuation.roots.search import search_for
from continuation.roots.stability import modes, unstable_counts
from continuation.roots.starts import Starts
from continuation.roots.trials import ROAMED, Trials, search_face
from continuation.vector_field import Dynamics, Face, Faces, Sizes
from continuation.vector_field.sizes import search_metric

CONTINUUM = 5  # so many singular roots at one parameter value are no coincidence
MOST_ROOTS = 200  # on one face at one parameter value; more suggests a periodic function of an unbounded state
MOST_RATIONAL_ROOTS = 1000  # a rational model has no such function; six bistable patches have up to 3⁶
STARTS_AT_A_POINT = 256  # a round, on each face
LARGE = 20  # states on a face; beyond it, the starts are fewer, as each costs so much more
FEWEST_STARTS = 2
LINEAR_STARTS = 2  # the first may be outside the domain of the rates
MIXTURES = 18  # more starts for each root, where there are many
QUIET_ROUNDS = 2  # that must then find nothing new, in the most thorough search
MOST_ROUNDS = 10
NEAREST = 5  # known equilibria, as guesses at a new place
STARTS_FOR_A_RUN = 32  # in that search, there is one simulation for so many starts
SIMULATED_DECADES = (-2.0, 2.0)  # around the states' typical sizes
WORK_AT_A_TIME = 3e7  # starts times states cubed, in one kernel call, so that Ctrl-C is heard
SHARED_WORK = 4e4  # and the least of it that is worth a thread


class Roots(NamedTuple):
    points: Matrix
    errors: Matrix  # the rounding errors of their states
    places: Indices  # the row of the place from which each was found
    roamed: Flags  # whether it was found by a roaming start, and may lie anywhere in the windows

    def picked(self, rows: Flags) -> "Roots":
        return self if rows.all() else Roots(*(column[rows] for column in self))  # type: ignore[arg-type]

    @property
    def fixed(self) -> Matrix:
        """The points that lie at their places."""
        return self.points[~self.roamed]

    @property
    def most(self) -> int:
        """At any one place."""
        return int(np.bincount(self.places[~self.roamed]).max(initial=0))

    @property
    def are_many(self) -> bool:
        return self.most >= MANY

    @property
    def guesses(self) -> Guesses:
        """For another search at the same places."""
        return self.fixed, self.places[~self.roamed]


class SearchPlan(NamedTuple):
    """How one face is searched at each place."""

    face: Face
    metric: Metric
    smaller: FlagTable  # the faces within it, whose roots are not its own
    fixed: int  # starts
    roaming: int

    def work(self) -> int:
        return (self.fixed + self.roaming + 1) * (len(self.face) + 4) ** 3

    def places_at_a_time(self) -> int:
        return max(1, int(WORK_AT_A_TIME / self.work()))


class RootFinder:
    """Searches every face, and draws its later starts around what it has found.

    A *place* is a point whose states are not read. Roaming starts may move the parameters of the `windows`.
    """

    def __init__(
        self, dynamics: Dynamics, faces: Faces, windows: Sequence[Window] = (), hints: Matrix | None = None
    ) -> None:
        self.dynamics, self._faces = dynamics, faces
        self.windows = windows or [dynamics.spare_window()]
        self._indices = dynamics.indices(self.windows)
        self._metrics: dict[Face, Metric] = {}
        self._seed, self._random = 0, np.random.default_rng(1)
        self.problems: list[Stated] = []
        self.known_roots = np.empty((0, len(dynamics.point))) if hints is None else hints
        self._sizes: Sizes | None = None

    @property
    def sizes(self) -> Sizes:
        self._sizes = self._sizes or Sizes.of(self.dynamics, self.known_roots)
        return self._sizes

    def learn(self, roots: Matrix) -> None:
        """Take in equilibria, which give the states their sizes and around which starts are drawn."""
        self.known_roots, self._sizes = np.concatenate([self.known_roots, roots]), None

    def places(self, values: ArrayLike) -> Matrix:
        """The places with these values of the windows' parameters: a row for each, or a vector for one window."""
        values = np.reshape(values, (-1, len(self._indices)))
        places = np.repeat(self.dynamics.point[None], len(values), axis=0)
        places[:, self._indices] = values
        return places

    def nearest(self, places: Matrix) -> Guesses:
        """For each place, the known equilibria at the nearest values of the windows' parameters."""
        ours, theirs = (fractions_in(self.windows, x[:, self._indices]).T.copy() for x in (places, self.known_roots))
        distances = np.square(theirs).sum(axis=0) - 2 * ours.T @ theirs  # but for a constant in each row
        if not (count := min(NEAREST, len(self.known_roots))):
            return self.known_roots, np.empty(0, np.int64)
        rows = distances.argpartition(count - 1, axis=1)[:, :count].ravel()
        return self.known_roots[rows], np.arange(len(places)).repeat(count)

    def at_point(self, faces: Sequence[Face] | None = None) -> Roots:
        """The equilibria at the model's own values, from the most thorough search."""
        return self.at_places(np.array([self.dynamics.point]), faces=faces)

    def at_places(self, places: Matrix, count: int = STARTS_AT_A_POINT, faces: Sequence[Face] | None = None) -> Roots:
        """Search with so many starts, and simulate, again and again until a round finds nothing new.

        Each place also tries the equilibria of the places before and after it.
        """
        runs = 0 if faces else -(-count // STARTS_FOR_A_RUN)
        roots, quiet = self.search(places, count, self.nearest(places), faces=faces), 0
        for turn in range(MOST_ROUNDS):
            known, owners = roots.points, np.add.outer((0, -1, 1), roots.places).ravel()
            rows = np.flatnonzero((owners >= 0) & (owners < len(places)))
            guesses = [(known[rows % max(len(known), 1)], owners[rows])]
            guesses += [mixed(roots.guesses, turn, MIXTURES)] if roots.are_many else []
            points, owners = map(np.concatenate, zip(*guesses, strict=True))
            roots = self.search(places, count, (points, owners), runs=runs, faces=faces)
            quiet = quiet + 1 if len(roots.points) <= len(known) else 0
            if quiet >= (QUIET_ROUNDS if roots.are_many and count >= STARTS_AT_A_POINT else 1) or self.problems:
                break
        else:
            self.problems.append(Gap.SEARCH_UNSETTLED())
        return roots

    def search(
        self,
        places: Matrix,
        count: int,
        guesses: Guesses | None = None,
        *,
        runs: int = 0,
        faces: Sequence[Face] | None = None,
        roaming: int = 0,
        strict: bool | Flags = True,
    ) -> Roots:
        """At each place, on each face: try the guesses, the ends of some simulations, `count` starts and `roaming`.

        A continuum of equilibria is an error at the places that are `strict`. At the others it is passed over, nothing
        roams, and nothing is learnt.
        """
        strict, points, owners = np.full(len(places), strict), *(guesses or (places[:0], np.empty(0, np.int64)))
        if runs:
            resting = self.simulate(places, runs)
            points, owners = np.concatenate([points, resting.points]), np.append(owners, resting.places)
        plans = [self._plan(face, count, roaming) for face in (self._faces.lasting if faces is None else faces)]
        found = self._run(plans, places, strict, (points, owners))
        if found.most >= CONTINUUM:
            found = found.picked(self._are_isolated(found, strict))
        if strict.any():
            self.learn(found.points[strict[found.places] & ~found.roamed])
        return found

    def simulate(self, places: Matrix, runs: int) -> Roots:
        """The equilibria at which so many simulations at each place come to rest."""
        dynamics, whole, typical = self.dynamics, self._unknowns(tuple(range(self.dynamics.n))), self.sizes.typical
        points = places.repeat(runs if len(whole) <= LARGE else 0, axis=0)
        sizes, signs = self._random.uniform(*SIMULATED_DECADES, (2, len(points), dynamics.n))
        states = typical * 10.0**sizes * np.where(dynamics.low < 0, np.sign(signs), 1.0)
        points[:, : dynamics.n] = np.minimum(np.maximum(states, dynamics.low), dynamics.high) * dynamics.is_shown
        plan = SearchPlan(whole, self._metric(whole), np.empty((0, dynamics.n), bool), 0, 0)
        rows = (
            run_to_rest(search_for(dynamics.at_rest(), whole, self._indices, plan.metric), points)
            if len(points)
            else []
        )
        roots = self._run([plan], places, np.zeros(len(places), bool), (points[rows], np.array(rows, np.int64) // runs))
        roots.points[:, : dynamics.n] *= self._faces.present(roots.points, typical)
        return roots

    def _plan(self, face: Face, count: int, roaming: int) -> SearchPlan:
        unknowns = self._unknowns(face)
        share = min(1.0, (LARGE / max(len(unknowns), 1)) ** 1.5)
        if not face or self._faces.is_linear(face):  # it has one root, and no loops
            count, roaming = LINEAR_STARTS, 0
        elif share < 1:
            count, roaming = min(count, max(FEWEST_STARTS, int(count * share))), int(roaming * share)
        return SearchPlan(unknowns, self._metric(unknowns), self._faces.within(face), count, roaming)

    def _unknowns(self, face: Face) -> Face:
        """The states that hold the past are zero at every equilibrium."""
        return tuple(k for k in face if self.dynamics.is_shown[k]) if self.dynamics.field.history else face

    def _metric(self, face: Face) -> Metric:
        if face not in self._metrics:
            self._metrics[face] = search_metric(self.dynamics, self.sizes, face, self.windows)
        metric, m, chosen = self._metrics[face], len(face), list(face)
        metric.spread[:m], metric.floor[:m] = self.sizes.typical[chosen], self.sizes.floor[chosen]
        return metric

    def _run(self, plans: Sequence[SearchPlan], places: Matrix, may_roam: Flags, guesses: Guesses) -> Roots:
        """The roots in the order of their places. Threads share the places."""
        dynamics, guesses = self.dynamics.at_rest(), (np.array(guesses[0], order="C"), np.ascontiguousarray(guesses[1]))
        guesses[0][:, dynamics.field.history] = 0.0  # of its rounding

        def run(share: slice) -> list[Any]:
            trials = Trials(places, may_roam, Starts(dynamics, self.known_roots), *guesses)
            trials.first_seed, count = self._seed, share.stop - share.start
            trials.make_room(0, dynamics.n)
            for plan in plans:
                trials.make_room(len(guesses[0]) + count * (plan.fixed + plan.roaming) + 1, dynamics.n)
                search, batch = search_for(dynamics, plan.face, self._indices, plan.metric), plan.places_at_a_time()
                for first in range(share.start, share.stop, batch):
                    threads.stop_if_abandoned()
                    search_face(search, trials, *plan[2:], first, min(first + batch, share.stop))
            return [column[: trials.count] for column in (trials.points, trials.errors, trials.owners, trials.marks)]

        with threads.alone(dynamics.is_sparse):
            least = SHARED_WORK / (1 + sum(plan.work() for plan in plans))
            parts = threads.each(run, threads.shares(len(places), least))
        self._seed += len(places)
        points, errors, owners, marks = map(np.concatenate, zip(*parts, strict=True)) if parts[1:] else parts[0]
        order = owners.argsort(kind="stable")
        if marks.max(initial=0) > ROAMED:
            order = order[are_true(self.dynamics, self._faces, self.sizes, points, errors, marks)[order]]
        return Roots(points.take(order, axis=0), errors.take(order, axis=0), owners[order], marks[order] & ROAMED > 0)

    def _are_isolated(self, roots: Roots, strict: Flags) -> Flags:
        keep, points = np.ones(len(roots.points), bool), roots.points
        most = MOST_RATIONAL_ROOTS if self.dynamics.code.is_rational else MOST_ROOTS
        groups = itertools.product(self._faces.grouped(points).items(), np.unique(roots.places))
        for (face, on_face), place in groups:
            if len(rows := np.array(on_face)[(roots.places[on_face] == place) & ~roots.roamed[on_face]]) < CONTINUUM:
                continue
            doubtful = rows[:most][unstable_counts(self.dynamics, points[rows[:most]]) == UNDECIDED]
            blocks = {row: modes(self.dynamics, points[row], face).picked(slice(len(face))) for row in doubtful}
            singular = [row for row, block in blocks.items() if block.is_singular]
            if len(singular) >= CONTINUUM:
                if strict[place]:
                    raise ContinuumError(self._continuum(points[singular]))
                keep[rows] = False
            elif len(rows) > most:
                keep[rows[np.argsort(np.abs(points[rows][:, face]).max(axis=1))[most:]]] = False
                self.problems = [Gap.TOO_MANY_EQUILIBRIA(count=most)]
        return keep

    def _continuum(self, roots: Matrix) -> str:
        model = self.dynamics.model
        states = roots[:, : self.dynamics.n]
        free = model.states[np.argmax(np.ptp(states, axis=0) / (np.abs(states).max(axis=0) + 1e-300))]
        used = self.dynamics.field.graph.variables(self.dynamics.field.rates)
        counters = [name for k, name in enumerate(model.states) if k not in used]
        advice = f" No rate depends on {listed(counters)}: a running total belongs in [outputs]." if counters else ""
        return (
            f"{model.name}: the equilibria form a continuum, along which {free} varies, so there are no isolated ones "
            "to follow. A closed SIR model is like this; births and deaths, or loss of immunity, make them isolated."
            f"{advice}"
        )
