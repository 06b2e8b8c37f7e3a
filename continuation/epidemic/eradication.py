"""The eradication threshold at a model's own values: the least R0 with an endemic state, as transmission is lowered."""

from typing import NamedTuple

import numpy as np

from continuation.branches.branches import trace_branches
from continuation.compiled.arrays import Vector
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.onsets import SCAN, solve_for_threshold, transmission_window
from continuation.epidemic.threshold import Threshold
from continuation.expressions.names import display
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Finding, Stated
from continuation.results.records import SAME_NUMBER, number_name
from continuation.results.windows import MAX_STEP, Window
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Faces

BELOW, ABOVE = 1e-6, 1.5  # the window of transmission, in its value at R0 = 1


class Eradication(NamedTuple):
    R0: float | None
    finding: Stated


def _own_crossings(threshold: Threshold, wide: Window) -> Vector:
    """Values of transmission between which each strain's own number passes 1, though another's is above it."""
    dynamics, levels, numbers = threshold.dynamics, wide.value(np.linspace(0, 1, SCAN)), Numbers(threshold, [wide])
    if not numbers.strains:
        return np.empty(0)
    points = np.tile(dynamics.point, (SCAN, 1))
    points[:, dynamics.indices([wide])[0]] = levels
    signs = np.sign(np.array(list(numbers.along(points)["strain_R0"].values())) - 1)
    gaps = np.flatnonzero((signs[:, :-1] * signs[:, 1:] <= 0).any(axis=0))
    return np.append(levels[gaps], levels[gaps + 1])


def eradication(dynamics: Dynamics, name: str) -> Eradication:
    """Trace the diagram in the transmission parameter, in a window of its own."""
    wide, shown = transmission_window(dynamics, name), display(name)
    usual = float(wide.value(0.5))
    threshold = Threshold(dynamics, Faces(dynamics, [Window(name, usual / 2, usual)]), [wide])
    crossings = solve_for_threshold(threshold, dynamics.point[None].copy(), wide, SCAN)[0][:, dynamics.indices([wide])]
    crossings = np.append(crossings, _own_crossings(threshold, wide))
    crossings = crossings if len(crossings) else np.array([usual])  # another route may hold R0 above 1
    found = trace_branches(dynamics, Window(name, BELOW * crossings.min(), ABOVE * crossings.max(), True), MAX_STEP)
    numbers = Numbers(Threshold.on(found), [found.window])
    labels = [numbers.along(path.points) for path in found.paths]
    least = numbers.eradication(found.paths, labels)
    columns = (x for each in labels for x in each.get("strain_R0", {"": each["R0"]}).values())
    if least == 1 and not any(np.nanmin(x) < min(1, np.nanmax(x) * (1 - SAME_NUMBER)) for x in columns):
        return Eradication(None, Finding.NO_ERADICATION(name=shown))
    if least is None or found.problems:
        return Eradication(None, Finding.ERADICATION_UNKNOWN(gaps=found.problems[:1]))
    if least == 1:
        return Eradication(1.0, Finding.ERADICATION_AT_ONE(name=shown))
    for fold in found.folds():
        if abs(((own := numbers.at(fold.point, Kind.FOLD))["R0"] or np.inf) - least) <= SAME_NUMBER * least:
            number, place = {number_name(own.get("strain")): least}, {name: fold.point[found.index]}
            return Eradication(least, Finding.ERADICATION_AT_FOLD(number=number, place=place))
    return Eradication(least, Finding.NEVER_ERADICATED(name=shown, least=least))
