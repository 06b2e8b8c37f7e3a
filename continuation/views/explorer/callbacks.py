"""Connect the page to the workbench.

The page's script runs the sliders and draws the diagram itself, since Dash's round trip takes longer than the
numerics. It writes the controls to the store "settled" once they have come to rest. A failure empties its own view and
leaves a message there. What is typed in a box is checked first, and reaches no view unless it is a value.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import flask
from dash import ALL, ClientsideFunction, Dash, Input, Output, State, ctx, dcc, no_update, set_props
from dash.exceptions import PreventUpdate
from plotly.io.json import to_json_plotly

from continuation.errors import ContinuationError, IncompleteWarning, silenced
from continuation.expressions.scope import read_number
from continuation.readers.reader import write_model
from continuation.results.diagram import Diagram
from continuation.results.result import Result, Table
from continuation.views.explorer.courses import Courses, from_both_sides, from_point
from continuation.views.explorer.lanes import Lanes, SupersededError
from continuation.views.explorer.origin import SAVED_MODEL
from continuation.views.explorer.page import BLANK, FLAT_CONFIG, layout, table_rows
from continuation.views.explorer.portraits import add_run, from_click, portrait_in
from continuation.views.explorer.stable_states import Listing, stable_cycles, stable_equilibria
from continuation.views.explorer.tables import course_table, diagram_table
from continuation.views.explorer.workbench import View, Workbench
from continuation.views.figures.branch_figure import diagram_chart, present_rule
from continuation.views.figures.description import Chart
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plane_figure import regions_chart
from continuation.views.figures.plot import figure_of
from continuation.views.figures.portrait_figure import portrait_chart
from continuation.views.figures.saving import render
from continuation.views.figures.surface_figure import surface_chart
from continuation.views.figures.time_figure import course_chart
from continuation.views.files import stem_of

Request = Mapping[str, Any]  # a View's fields, and the page that sent it
STORES = {"map": "settled", "surface": "settled", "course": "start", "portrait": "start"}  # that renew each panel


class Shown(NamedTuple):
    """What a panel has, for the screen and for its files alike."""

    result: Result
    chart: Chart
    message: str
    table: Callable[[], Table]


def new_app(bench: Workbench, path: str) -> Dash:
    """Every address of the app starts with `path`."""
    assets = str(Path(__file__).with_name("assets"))
    app = Dash(__name__, assets_folder=assets, update_title="", serve_locally=True, url_base_pathname=path)
    app.title, app.layout = escape(bench.model.title), layout(bench)
    lanes = Lanes()
    _connect_controls(app)
    _connect_boxes(app)
    _connect_diagram(app, bench, lanes)
    for name, store in STORES.items():
        _connect_panel(app, bench, lanes, name, store)
    _connect_listing(app, bench, lanes, "equilibria", stable_equilibria)
    _connect_listing(app, bench, lanes, "orbits", stable_cycles)
    _connect_sentence(app, lanes, "onset", bench.onset)
    _connect_sentence(app, lanes, "comparison", bench.comparison)
    _connect_downloads(app, bench)
    if not bench.origin.has_file:
        _connect_model_file(app, bench)
    return app


def _view(request: Request | None) -> View:
    if not request:
        raise PreventUpdate
    return View(request["values"], request["axes"], request["state"], bool(request.get("cycles")))


def _attempt(work: Callable[[], Any], failed: Callable[[str], Any]) -> Any:
    try:
        with silenced(IncompleteWarning):  # each view shows its own problems
            return work()
    except (SupersededError, PreventUpdate):  # the latter before the controls first rest
        raise PreventUpdate from None
    except ContinuationError as error:
        return failed(str(error))
    except Exception as error:  # a fault of ours must not leave an old picture standing for new values
        return failed(f"This view failed ({error!r}).")


def _remarks(result: Result | Listing, bench: Workbench) -> str:
    notes = (note for note in result.notes if note not in bench.notes)  # those stand under the equations
    return " ".join([*(f"Incomplete: {problem}" for problem in result.problems), *notes])


def _shown_in(panel: str, bench: Workbench, request: Request) -> Shown:
    view = _view(request)
    if panel == "course":
        courses = _courses(bench, view, request)
        results = list(courses.runs.values())
        gaps = dict.fromkeys(f"Incomplete: {problem}" for result in results for problem in result.problems)
        message = " ".join([courses.sentence, *gaps])
        return Shown(results[0], course_chart(courses.runs, view.state), message, lambda: course_table(courses))
    if panel == "portrait":
        return _shown_portrait(bench, view, request.get("point"))
    if panel == "diagram":
        return _shown_diagram(bench.diagram(view)[0], bench, view)
    result = bench.picture(view, 2 if panel == "map" else 3)
    chart, table = (regions_chart(result), "curves") if panel == "map" else (surface_chart(result), "vertices")
    message = _remarks(result, bench)
    if bench.is_forced:
        cure = " To map the forced model, add --cycles to its command below." if panel == "map" else ""
        message = f"{bench.timeless}, so without the forcing.{cure} {message}"
    return Shown(result, chart, message, lambda: result.tables()[table])


def _courses(bench: Workbench, view: View, request: Request) -> Courses:
    if point := request.get("point"):  # of a click in the portrait
        return from_click(bench, view, point)
    place = request.get("place")  # of one in the diagram
    return from_point(bench, view, *place) if place else from_both_sides(bench, view)


def _shown_portrait(bench: Workbench, view: View, point: Sequence[float] | None) -> Shown:
    result = portrait_in(bench, view)
    chart, lines = portrait_chart(result), result.sentences()
    if bench.is_forced:
        lines.insert(0, f"{bench.timeless}, so without the forcing.")
    if point:
        with contextlib.suppress(ContinuationError):  # the time course shows the cause
            add_run(chart, result, *from_click(bench, view, point).runs.values())
    return Shown(result, chart, " ".join([*lines, _remarks(result, bench)]), lambda: result.tables()["curves"])


def _shown_diagram(result: Diagram, bench: Workbench, view: View) -> Shown:
    chart = diagram_chart(result, y=view.state)
    chart.spans.append(present_rule(result))
    return Shown(result, chart, _remarks(result, bench), lambda: diagram_table(result))


def _connect_controls(app: Dash) -> None:
    choices = Input({"type": "axis", "index": ALL}, "value"), Input("state", "value"), Input("cycles", "value")
    app.clientside_callback(ClientsideFunction("explorer", "choose"), *choices, State("setup", "data"))


def _restore_on_answer(app: Dash, message: str) -> None:
    """The script makes a view pale as it asks for it. Dash's own sign of loading is lost when requests overlap."""
    answer = Input(message, "children"), State(message, "id")
    app.clientside_callback(ClientsideFunction("explorer", "restore"), *answer, prevent_initial_call=True)


def _connect_boxes(app: Dash) -> None:
    @app.server.post(f"{app.config.url_base_pathname}number")
    def read() -> Any:
        text = flask.request.get_json()["text"]
        cure = "Type a number, such as 0.5, 2e-3 or 1/80."
        return _attempt(lambda: {"value": float(read_number(text))}, lambda cause: {"error": f"{cause} {cure}"})


def _connect_diagram(app: Dash, bench: Workbench, lanes: Lanes) -> None:
    worker = ThreadPoolExecutor(1)  # each request has a new thread, which would have to make its workspaces anew

    @app.server.post(f"{app.config.url_base_pathname}diagram")
    def redraw() -> Any:
        view = _view(flask.request.get_json())

        def work() -> tuple[Any, ...]:
            result, sentence = bench.diagram(view)
            _, chart, message, _ = _shown_diagram(result, bench, view)
            figure = as_plotly(chart)
            axes = (result.windows, view.state, chart.axes[1].is_log, chart.axes[1].linear_below)
            figure["layout"]["uirevision"] = repr(axes)  # a zoom is kept until these change
            return figure, message, sentence, *bench.reproduction(view)

        with lanes.urgent():
            figure, *texts = worker.submit(_attempt, work, lambda message: (BLANK, message, message, "", "")).result()
        named = dict(zip(("diagram-message", "sentence", "commands", "python"), texts, strict=True))
        answer = {"figure": figure | {"config": FLAT_CONFIG}, "texts": named}
        answer["totals"] = _attempt(lambda: bench.totals(view), lambda _: {})
        return flask.Response(to_json_plotly(answer), mimetype="application/json")


def _connect_panel(app: Dash, bench: Workbench, lanes: Lanes, name: str, store: str) -> None:
    _restore_on_answer(app, f"{name}-message")

    @app.callback(Output(name, "figure"), Output(f"{name}-message", "children"), Input(store, "data"))
    def redraw(request: Request) -> Any:
        def work() -> tuple[Any, str]:
            with lanes.patient((request["page"], name)):
                result, chart, message, _ = _shown_in(name, bench, request)
            figure = as_plotly(chart)
            if name != "course":  # keep the user's zoom and rotation
                figure["layout"]["uirevision"] = repr(result.windows)
            return figure, message

        return _attempt(work, lambda message: (BLANK, message)) if request else no_update


def _connect_listing(app: Dash, bench: Workbench, lanes: Lanes, name: str, search: Callable[..., Listing]) -> None:
    _restore_on_answer(app, f"{name}-message")
    outputs = (Output(f"{name}-{part}", "children") for part in ("message", "rows", "remarks"))

    @app.callback(*outputs, Input("start", "data"))
    def relist(request: Request) -> Any:
        def work() -> tuple[str, Any, str]:
            x, _ = request.get("place") or (None, None)
            with lanes.patient((request["page"], name)):
                listing = search(bench, _view(request), x)
            return listing.sentence, table_rows(listing.rows), _remarks(listing, bench)

        return _attempt(work, lambda message: (message, [], "")) if request else no_update


def _connect_sentence(app: Dash, lanes: Lanes, name: str, write: Callable[[View], str]) -> None:
    _restore_on_answer(app, name)

    @app.callback(Output(name, "children"), Input("settled", "data"))
    def rewrite(request: Request) -> Any:
        def work() -> str:
            with lanes.patient((request["page"], name)):
                return write(_view(request))

        return _attempt(work, lambda _: "") if request else no_update  # the sentence above it gives the cause


def _connect_downloads(app: Dash, bench: Workbench) -> None:
    buttons = Input({"type": "save", "view": ALL, "kind": ALL}, "n_clicks")
    states = State("settled", "data"), State("start", "data")

    @app.callback(Output("download", "data"), buttons, *states, prevent_initial_call=True)
    def save(_: Any, request: Request, start: Request) -> Any:
        name, suffix = ctx.triggered_id["view"], ctx.triggered_id["kind"].lower()

        def work() -> Any:
            result, chart, _, table = _shown_in(name, bench, start if STORES.get(name) == "start" else request)
            if suffix == "csv":
                return dcc.send_string(table().to_csv(), f"{stem_of(result)}.csv")
            return dcc.send_bytes(render(figure_of(chart), suffix), f"{stem_of(result)}.{suffix}")

        def failed(message: str) -> Any:
            set_props(f"{name}-message", {"children": message})
            return no_update

        return _attempt(work, failed)


def _connect_model_file(app: Dash, bench: Workbench) -> None:
    @app.callback(Output("model-file", "data"), Input("save-model", "n_clicks"), prevent_initial_call=True)
    def save(_: int) -> Any:
        with TemporaryDirectory() as folder:
            return dcc.send_file(write_model(bench.given, Path(folder) / SAVED_MODEL))
