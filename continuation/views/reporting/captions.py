"""What each figure of a report shows, in words that can stand under it in a paper."""

from collections.abc import Mapping

from continuation.analyses.surface import Surface
from continuation.expressions.names import display, listed
from continuation.model.model import Model
from continuation.results.diagram import Diagram
from continuation.results.regions import Regions
from continuation.results.result import Result
from continuation.views.figures import shapes, style
from continuation.views.figures.cycle_figure import PERIOD
from continuation.views.figures.volume import bistable_cuts, onset_parameter

HELD = "Other parameters are as in the table of parameters."


def caption_of(subject: Result | Model, axes: Mapping[str, str]) -> str:
    if isinstance(subject, Model):
        infected = " The infected compartments are orange." * bool(subject.epidemic)
        return f"The flows between the compartments, read from the equations. Each arrow carries its rate.{infected}"
    names = listed(display(window.name) for window in subject.windows)
    if isinstance(subject, Diagram):
        return f"{_of_diagram(subject, axes)} {HELD}"
    if isinstance(subject, Regions):
        path = " The dots follow the schedule in time." * bool(subject.path)
        return f"What is stable in the plane of {names}, and the curves on which that changes.{path} {HELD}"
    if isinstance(subject, Surface):
        return f"The bifurcations in {names}.{_of_surface(subject)} {HELD}"
    return f"The number of equilibria across {names}: Descartes’ bound, the exact count, and the count by continuation."


def _of_diagram(result: Diagram, axes: Mapping[str, str]) -> str:
    name = display(result.windows[0].name)
    if axes.get("y") == PERIOD:
        return f"The period of each cycle against {name}."
    height = shapes.usual_height(result)
    shown = "The sum of the infected states" if height not in result.model.states else f"The state {display(height)}"
    number = f"R0({display(result.strain)})" if result.strain else "R0"
    lines = [f"{shown} at equilibrium against {f'{number}, as {name} varies' if axes.get('x') else name}."]
    lines += ["Stable branches are solid, and unstable ones dashed."]
    heights = shapes.heights_of(result, axes.get("x", result.windows[0].name), height)
    if shapes.height_scale(result, heights, None).unit:
        has_zero = not all((values > 0).all() for values in heights)
        lines += [f"The vertical axis is logarithmic{', except near zero' * has_zero}."]
    lines += ["Cycles are shown by their least and greatest values."] * bool(result.cycle_branches)
    lines += ["The shaded interval is bistable."] * bool(
        result.bistable() if result.multistable is None else result.multistable
    )
    return " ".join(lines)


def _of_surface(result: Surface) -> str:
    if not result.sheets:
        return " There are none in this box."
    text = " More than one equilibrium is stable in the orange volume, which is shown in section." * bool(
        bistable_cuts(result)
    )
    for name in dict.fromkeys(filter(None, (onset_parameter(result, sheet) for sheet in result.sheets))):
        text += f" The fold sheet meets R0 = 1 along the black curve, the critical value of {style.label(name)}."
    return text + " The dots follow the schedule in time." * bool(result.path)
