"""What each figure of a report shows, in words that can stand under it in a paper."""

from collections.abc import Iterator

from continuation.analyses.cycles import Cycles
from continuation.expressions.names import display, listed
from continuation.model.model import Model
from continuation.outcomes.statements import MOST_SHOWN, assignments
from continuation.results.diagram import Diagram
from continuation.results.portrait import Portrait
from continuation.results.records import number_name
from continuation.results.result import Result
from continuation.studies.sensitivities.indices import SIGNIFICANCE, SensitivityIndices
from continuation.studies.thresholds.records import Tipping
from continuation.views.figures import style
from continuation.views.figures.cycle_figure import PERIOD
from continuation.views.figures.description import Chart, Feature
from continuation.views.figures.plot import Drawable
from continuation.views.figures.sensitivity_figure import ELASTICITY

HELD = "Other parameters are as in the table of parameters."
FLOWS = "The flows between the compartments, read from the equations. Each arrow carries its rate."
COUNTS = "The number of equilibria across {}: Descartes’ bound, the exact count, and the count by continuation."
ONSET = "The fold sheet meets R0 = 1 along the black curve, the critical value of {}."
FEATURES = {
    Feature.CYCLE_EXTREMES: "Cycles are shown by their least and greatest values.",
    Feature.BISTABLE_INTERVAL: "The shaded interval is bistable.",
    Feature.BISTABLE_VOLUME: "More than one equilibrium is stable in the orange volume, which is shown in section.",
    Feature.SCHEDULE: "The dots follow the schedule in time.",
    Feature.HIGHER_STATE: "Where several states are stable, the colour is that of the one with most infection.",
    Feature.INSET: "Each inset magnifies the grey rectangle to which it is joined.",
    Feature.FORCING_PERIODS: "A period-2 cycle, or P2, repeats after two periods of the forcing.",
}


def caption_of(subject: Result | Model, chart: Drawable) -> str:
    if isinstance(subject, Model):
        return f"{FLOWS} The infected compartments are orange." if subject.epidemic else FLOWS
    names = listed(display(window.name) for window in subject.windows)
    if not isinstance(chart, Chart):
        return COUNTS.format(names)
    if isinstance(subject, SensitivityIndices):
        return _of_indices(subject, chart)
    if isinstance(subject, Diagram):
        lines = _of_diagram(subject, chart)
    elif isinstance(subject, Tipping):
        lines = [_of_tipping(subject, chart)]
    elif isinstance(subject, Portrait):
        lines = [_of_portrait(subject, chart)]
    elif isinstance(subject, Cycles):
        lines = [f"The state {display(chart.axes[1].name)} on each cycle at the present values."]
    elif chart.heat:
        lines = [f"The value of {chart.heat.title} in the plane of {names}, by its colour and its level curves."]
    elif chart.is_spatial:
        lines = [f"The bifurcations in {names}."]
        if not chart.facets:
            lines.append("There are none in this box.")
    else:
        lines = [f"What is stable in the plane of {names}, and the curves on which that changes."]
    lines += [ONSET.format(style.label(name)) for name in dict.fromkeys(chart.critical_parameters)]
    lines += [text for feature, text in FEATURES.items() if feature in chart.features]
    return " ".join([*lines, *_not_seen(chart), HELD])


def _not_seen(chart: Chart) -> Iterator[str]:
    """What the legend lists, and the figure is too small to show."""
    if len(chart.unseen) > MOST_SHOWN:
        yield "Many regions are too thin to be seen."
    elif chart.unseen:
        regions = "Regions {} are" if chart.unseen[1:] else "Region {} is"
        yield f"{regions.format(listed(chart.unseen))} too thin to be seen."
    if chart.hidden_curves:
        yield f"Too near another curve to be told from it: {listed(chart.hidden_curves)}."


def _of_tipping(result: Tipping, chart: Chart) -> str:
    across, up = (display(axis.name) for axis in chart.axes)
    if across == "t":
        return f"The state {up} just below each threshold (dashed), and just above it (solid)."
    if chart.axes[1].name in ("size", "duration"):
        return f"The least {up} that tips each attractor, against {across}."
    if result.diagram:
        return f"The diagram in {across}, with the value of {up} just after the least shock that tips."
    where = "on the map of what is stable" if result.map else "as a percentage of each parameter"
    return f"The least permanent change that ends an attractor, {where}."


def _of_indices(result: SensitivityIndices, chart: Chart) -> str:
    if chart.axes[0].name == ELASTICITY:
        return f"The elasticities of {result.title}: its change, in per cent, when one parameter rises by one per cent."
    return (
        f"The partial rank correlation of each parameter with {result.title}, over {result.used:,} Latin hypercube "
        f"samples within {100 * result.spread:g}% of the present values. A grey bar has p ≥ {SIGNIFICANCE}."
    )


def _of_portrait(result: Portrait, chart: Chart) -> str:
    across, up = (display(axis.name) for axis in chart.axes)
    if result.is_plane:
        return f"The phase portrait in {across} and {up}. Each basin of attraction is shaded."
    others = {name: value for name, value in result.through.items() if display(name) not in (across, up)}
    where = f"at {assignments(others)}" if len(others) <= MOST_SHOWN else "as the portrait's file has them"
    return f"Where a run ends, by its initial {across} and {up}. The other states start {where}."


def _of_diagram(result: Diagram, chart: Chart) -> list[str]:
    (across, up), parameter = chart.axes, result.windows[0].name
    against = display(parameter)
    if across.name != parameter:
        against = f"{number_name(result.strain)}, as {against} varies"
    if up.name == PERIOD:
        return [f"The period of each cycle against {against}."]
    shown = f"The state {display(up.name)}" if up.name in result.model.states else "The sum of the infected states"
    lines = [f"{shown} at equilibrium against {against}.", "Stable branches are solid, and unstable ones dashed."]
    if up.linear_below:
        lines.append("The vertical axis is logarithmic, except near zero.")
    elif up.is_log:
        lines.append("The vertical axis is logarithmic.")
    return lines
