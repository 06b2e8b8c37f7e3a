"""Every admissible equilibrium at the model's own parameter values."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from continuation import progress
from continuation.deadlines import Part, TimeLimit, keep
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import ContinuationError, InputError
from continuation.expressions.names import display, listed
from continuation.model.model import Model, from_dict, has_delays, is_nonnegative, rates_use_time
from continuation.outcomes.statements import Finding, Gap, Stated, counted, sentences
from continuation.readers.reader import Source, as_model
from continuation.results.records import Equilibrium, GlobalStability, finite, frozen, number_name
from continuation.results.result import Result, Table, aligned, certificate_tables
from continuation.results.windows import Window
from continuation.roots import stability
from continuation.roots.finder import LARGE, RootFinder, Roots
from continuation.vector_field import Dynamics, Faces

MOST_RETRIED = 2000  # roots of the last rounds of a search that was cut short, which are sorted out into equilibria
SIGNED_PROBES = (0.47, 0.07, 0.93)  # fractions of a window at which equilibria with negative states are looked for


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equilibria(Result):
    command = "equilibria"
    R0: float | None
    equilibria: tuple[Equilibrium, ...]
    reproduction_numbers: tuple[float, ...] = ()  # one for each strain, largest first
    strains: tuple[str, ...] = ()  # their names, in that order, if there are several
    global_stability: GlobalStability | None = None  # from `certify`

    def _sentences(self) -> list[str]:
        return [*self._counts(), *([str(self.global_stability)] if self.global_stability else [])]

    def latex(self) -> str:
        """The Lyapunov function that `certify` found, with its condition. It needs the amsmath package."""
        if not (proof := self.global_stability):
            raise InputError(f"{self.model.name}: the LaTeX is that of the proof of global stability. Add --certify.")
        comment = "".join(f"% {line}\n" for line in str(proof).splitlines())
        return aligned(proof.latex) + comment if proof.proved else comment

    def _counts(self) -> list[str]:
        count, stable = len(self.equilibria), sum(item.stable for item in self.equilibria)
        opening = "Before it was stopped, the search found" if self.unfinished else "Found"
        found = f"{opening} {counted(count, 'equilibrium', 'equilibria')}"
        if not count:
            return [f"{found} within the states' bounds."]
        share = ("stable" if stable else "not stable") if count == 1 else f"{stable or 'none'} of them stable"
        each = [f"{number_name(k)} = {x:.6g}" for k, x in zip(self.strains, self.reproduction_numbers, strict=False)]
        own = f", the largest of the strains' numbers: {listed(each)}" if each else ""
        return [*([] if self.R0 is None else [f"R0 = {self.R0:.6g}{own}."]), f"{found}, {share}."]

    def _tables(self) -> dict[str, Table]:
        rows = [
            [*item.state.values(), item.stable, *(item.eigenvalues[:1].real.tolist() or [None])]
            + [item.invasion_numbers.get(name) for name in self.strains]
            for item in self.equilibria
        ]
        spectra = [(k, z.real, z.imag) for k, item in enumerate(self.equilibria, 1) for z in item.eigenvalues.tolist()]
        invaders = [f"invasion number of {name}" for name in self.strains]
        return {
            "states": Table([*self.model.states, "stable", "largest real part", *invaders], rows),
            "eigenvalues": Table(["equilibrium", "real", "imaginary"], spectra, bulk=True),
            **certificate_tables(self.equilibria),
        }


def equilibria(model: Source, *, time_limit: float | None = None) -> Equilibria:
    """Find every admissible equilibrium, with its eigenvalues and stability, and R0 for an epidemic model.

    After `time_limit` seconds, this and every other analysis returns what it has, marked incomplete.
    """
    model, limit = as_model(model), TimeLimit(time_limit)
    if has_delays(model):
        from continuation.analyses.delayed import with_delays  # which other models do not load

        return with_delays(equilibria, model, (), time_limit=time_limit)
    notes, dynamics = check_split(model), Dynamics(model, [])
    with progress.stage("Searching for equilibria"):
        faces = Faces(dynamics, [])
        finder = RootFinder(dynamics, faces)
        result = limit.run(
            Part.EQUILIBRIA, lambda: _described(finder, faces, keep(finder).at_point(), notes), RootFinder
        )
        if result is None and len(finder.known_roots):
            guesses = finder.known_roots[-MOST_RETRIED:]
            so_far = finder.search(np.array([dynamics.point]), 0, (guesses, np.zeros(len(guesses), np.int64)))
            result = _described(finder, faces, so_far, notes)
    return (result or Equilibria.blank(model, (), limit)).under(limit).announced()


def _described(finder: RootFinder, faces: Faces, roots: Roots, split: Sequence[Stated | str]) -> Equilibria:
    dynamics, model, notes, (points, errors, *_) = finder.dynamics, finder.dynamics.model, list(split), roots
    threshold = Threshold(dynamics, faces, [])
    numbers = Numbers(threshold, [])
    here = numbers.along(dynamics.point[None])
    number = None if here["R0"] is None else finite(here["R0"][0])
    own = dict(sorted(((name, float(x[0])) for name, x in here.get("strain_R0", {}).items()), key=lambda p: -p[1]))
    found, problems = [], [*faces.problems, *finder.problems]
    for row in np.lexsort(dynamics.angles.reported(points)[:, [*dynamics.field.infected, *range(dynamics.n)][::-1]].T):
        # At a fold the state's own rounding error decides the sign of an eigenvalue.
        position_error = np.pad(errors[row] * (points[row, : dynamics.n] != 0), (0, points.shape[1] - dynamics.n))
        verdicts = [stability.modes(dynamics, points[row] + shift * position_error) for shift in (0, -1, 1)]
        if not verdicts[0].is_defined:
            problems.append(Gap.NO_SLOPES(place=dynamics.place(points[row], [])))
        stable = all(verdict.is_stable for verdict in verdicts)
        state = dynamics.coordinates([], points[row])["state"]
        invasion, spectrum = numbers.invasion(points[row]), frozen(stability.eigenvalues(dynamics, points[row]))
        largest = finite(np.max(list(invasion.values()))) if invasion else None
        found.append(Equilibrium(state, stable, spectrum, invasion_number=largest, invasion_numbers=invasion))
    notes += model_notes(dynamics, faces)
    if model.epidemic and number is None:
        notes.append(threshold.obstacle())
    if not found:
        notes += hidden_by_signs(model, ())
    return Equilibria(
        model=model,
        R0=number,
        equilibria=tuple(found),
        reproduction_numbers=tuple(own.values()) or (() if number is None else (number,)),
        strains=tuple(own),
        notes=sentences(notes),
        problems=sentences(problems),
    )


def hidden_by_signs(model: Model, windows: Sequence[Window]) -> list[str]:
    """For a model with no admissible equilibrium: a sentence, if it has one with a negative state."""
    if not model.nonnegative or model.epidemic:
        return []
    signed = from_dict(model.to_dict() | {"nonnegative": False})
    for fraction in SIGNED_PROBES if windows else [0.0]:
        with contextlib.suppress(ContinuationError):
            dynamics = Dynamics(signed.with_parameters({w.name: float(w.value(fraction)) for w in windows}), [])
            for point in RootFinder(dynamics, Faces(dynamics, [])).at_point()[0][:, : dynamics.n]:
                if (bounded := point * is_nonnegative(model)).min() < 0:
                    return [
                        "The states are taken to be non-negative, and that hides an equilibrium with "
                        f"{display(model.states[bounded.argmin()])} = {bounded.min():.6g}. To lift the bound, "
                        f"use the model file that `continuation convert {model.name} --signed` writes."
                    ]
    return []


def model_notes(dynamics: Dynamics, faces: Faces) -> list[Stated | str]:
    """What a reader of any result on this model should know."""
    field = dynamics.field

    def followed(total: str) -> str:
        used = sorted(field.graph.variables([field.following[total]])) if total in field.following else []
        names = [display(field.declared[k - dynamics.n]) for k in used]
        return f", which follows {listed(names)} unless it is set" if names else ""

    notes: list[Stated | str] = [
        f"{field.describe(law)} is conserved; its total is the parameter {display(total)}{followed(total)}."
        for law, total in zip(field.laws, field.totals, strict=True)
    ]
    notes += [*dynamics.angles.notes(), *faces.notes()]
    if rates_use_time(dynamics.model):
        notes.append(Finding.TIME_HELD(start=dynamics.model.parameters["t"]))
    if (count := int(dynamics.is_shown.sum())) > 2 * LARGE:
        notes.append(Finding.THIN_SEARCH(count=count))
    return notes
