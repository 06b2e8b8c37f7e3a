"""The explorer's layout."""

from collections.abc import Sequence
from dataclasses import asdict
from importlib import resources
from typing import Any

from dash import dcc, html

from continuation.model.model import Model
from continuation.results.windows import Window
from continuation.views.explorer.origin import SAVED_MODEL
from continuation.views.explorer.workbench import Workbench
from continuation.views.figures import style
from continuation.views.figures.interactive import CONFIG, CONFIG_3D
from continuation.views.typesetting.equations import as_html, model_lines
from continuation.views.typesetting.escaping import SUBSCRIPTED
from continuation.views.typesetting.typeset import Mathml

PANELS = {
    "diagram": ("Bifurcation diagram", "Hover for the state and eigenvalues. Click to start a run there."),
    "course": ("Time courses", ""),
    "portrait": ("Phase portrait", "Click to start a run there. It is drawn here and in the time courses."),
    "map": ("Region map", "Its regions count equilibria only. Click to move the parameters."),
    "surface": ("Surface", "Drag to rotate."),
}
AXES = ("Diagram against", "Map’s second axis", "Surface’s third axis")
BLANK = {"data": [], "layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}}
STYLE = resources.files("continuation.views.typesetting").joinpath("equations.css").read_text(encoding="utf-8")
STEPS = 1000  # of a slider
FLAT_CONFIG = CONFIG | {"doubleClickDelay": 400}  # ms. A single click waits so long, to be sure that it is one


def layout(bench: Workbench) -> Any:
    values, first = bench.model.parameters, bench.first
    setup = [asdict(window) | {"value": values[name]} for name, window in bench.windows.items()]
    choices = [
        _choice(title, {"type": "axis", "index": k}, list(bench.windows), name)
        for k, (title, name) in enumerate(zip(AXES, first.axes, strict=False))
    ]
    choices.insert(1, _choice("Showing", "state", list(bench.model.states), first.state))
    controls = [
        html.Div(choices, className="choices"),
        dcc.Checklist(
            [{"label": "Follow cycles (slower)", "value": "on"}], ["on"] if first.cycles else [], id="cycles"
        ),
        html.Div([html.H2("Parameters"), html.Button("Reset", id="reset")], className="bar"),
        *(_parameter(bench.model, window) for window in bench.windows.values()),
    ]
    further = [html.Span(id="onset"), " ", html.Span(id="comparison")]
    if bench.is_forced:
        further.insert(0, f"{bench.timeless}: ")
    standing = [html.P(id="sentence", role="status"), html.P(further)]
    markup = as_html(model_lines(bench.given if bench.is_forced else bench.model, Mathml()))
    markup = f"<style>{STYLE}</style>{markup}"
    sections = [_panel("diagram"), _panel("course"), _stable_states(bench.model)]
    sections += map(_panel, ("map", "portrait", "surface"))
    return html.Div(
        [
            html.Header([html.H1(bench.model.title), html.Div(standing, className="standing")]),
            html.Aside(controls),
            html.Main([*sections, _equations(bench), _recipe(bench)]),
            dcc.Store(
                id="setup",
                data={"parameters": setup, "steps": STEPS, "states": bench.model.states, "equations": markup},
            ),
            *(dcc.Store(id=name) for name in ("settled", "start")),
            dcc.Download(id="download"),
        ],
        className="explorer",
    )


def table_rows(rows: Sequence[Sequence[str]]) -> list[Any]:
    """Each is led by its name."""
    return [html.Tr([html.Th(name, scope="row"), *map(html.Td, cells)]) for name, *cells in rows]


def _stable_states(model: Model) -> Any:
    header = html.Thead(html.Tr([html.Td(), *(html.Th(style.label(name)) for name in model.states)]))
    table = html.Table([header, html.Tbody(id="equilibria-rows"), html.Tbody(id="orbits-rows")])
    message = html.P([html.Span(id="equilibria-message"), " ", html.Span(id="orbits-message")])
    remarks = html.P([html.Span(id="equilibria-remarks"), " ", html.Span(id="orbits-remarks")], className="hint")
    parts = [html.H2("What is stable now?"), message, html.Div(table, id="stable-table"), remarks]
    return html.Section(parts, id="stable", className="wide")


def _equations(bench: Workbench) -> Any:
    """The page's script fills in their markup."""
    notes = list(bench.notes)
    if bench.timeless and not bench.is_forced:
        notes.append(f"{bench.timeless}, as in every view here.")
    hints = [html.P(note, className="hint") for note in notes]
    return html.Section([html.H2("Equations"), html.Div(id="equations"), *hints], className="wide")


def _recipe(bench: Workbench) -> Any:
    heading = [html.H2("To reproduce these views")]
    if not bench.origin.has_file:
        heading += [html.Button(f"Save {SAVED_MODEL}", id="save-model"), dcc.Download(id="model-file")]
    lines = [html.Pre(id="commands"), html.Pre(id="python")]
    return html.Section([html.Div(heading, className="bar"), *lines], className="wide")


def _choice(title: str, identity: Any, names: list[str], chosen: str) -> Any:
    options = [{"label": style.label(name), "value": name} for name in names]
    menu = dcc.Dropdown(options, chosen, id=identity, clearable=False, searchable=len(names) > 20)
    return html.Div([html.Span(title), menu])


def _parameter(model: Model, window: Window) -> Any:
    """The page's script adds the box and the slider."""
    unit = model.units.get(window.name)
    meaning = f"{model.descriptions.get(window.name, '')} {f'({unit})' if unit else ''}".strip()
    found = SUBSCRIPTED.fullmatch(label := style.label(window.name))
    symbol = [found[1], html.Sub(found[2])] if found else [label]
    return html.Div(
        [html.Label(html.Span(symbol)), html.Small(meaning)],
        className="parameter",
        title=f"{window}, logarithmic" if window.log else str(window),
        id=f"parameter-{window.name}",
    )


def _panel(name: str) -> Any:
    title, hint = PANELS[name]
    buttons = [html.Button(kind, id={"type": "save", "view": name, "kind": kind}) for kind in ("PDF", "PNG", "CSV")]
    graph = dcc.Graph(id=name, figure=BLANK, config=CONFIG_3D if name == "surface" else FLAT_CONFIG, responsive=True)
    graph = html.Div(html.Div(), id=name, className="dash-graph") if name == "diagram" else graph
    heading = html.Div([html.H2(title), *buttons], className="bar")
    return html.Section([heading, html.P(hint, className="hint"), html.P("Computing…", id=f"{name}-message"), graph])
