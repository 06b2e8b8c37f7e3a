"""Connect the page to the workbench.

The page's script runs the sliders and draws the diagram itself, since Dash's round trip takes longer than the
numerics. It writes the controls to the store "settled" once they have come to rest. A failure empties its own view and
leaves a message there.
"""

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from html import escape
from pathlib import Path
from typing import Any

import flask
from dash import ALL, ClientsideFunction, Dash, Input, Output, State, ctx, dcc, no_update, set_props
from dash.exceptions import PreventUpdate
from plotly.io.json import to_json_plotly

from continuation.errors import ContinuationError, IncompleteWarning
from continuation.results.result import Result
from continuation.views.explorer.courses import Courses, from_both_sides, from_point
from continuation.views.explorer.lanes import Lanes, SupersededError
from continuation.views.explorer.page import BLANK, layout
from continuation.views.explorer.workbench import View, Workbench
from continuation.views.figures.branch_figure import diagram_chart, present_rule
from continuation.views.figures.description import Chart
from continuation.views.figures.interactive import CONFIG, as_plotly
from continuation.views.figures.plane_figure import regions_chart
from continuation.views.figures.plot import figure_of, render
from continuation.views.figures.surface_figure import surface_chart
from continuation.views.figures.time_figure import course_chart
from continuation.views.files import stem_of

Request = Mapping[str, Any]  # a View's fields, and the page that sent it

TABLES = {"diagram": "branches", "map": "curves", "surface": "vertices", "course": "course"}
PICTURES: dict[str, tuple[int, Callable[..., Chart]]] = {"map": (2, regions_chart), "surface": (3, surface_chart)}


def new_app(bench: Workbench, path: str) -> Dash:
    """Every address of the app starts with `path`."""
    assets = str(Path(__file__).with_name("assets"))
    app = Dash(__name__, assets_folder=assets, update_title="", serve_locally=True, url_base_pathname=path)
    app.title, app.layout = escape(bench.model.title), layout(bench)
    warnings.filterwarnings("ignore", category=IncompleteWarning)  # each view shows its own problems
    lanes = Lanes()
    _connect_controls(app)
    _connect_diagram(app, bench, lanes)
    _connect_picture(app, bench, lanes, "map")
    _connect_picture(app, bench, lanes, "surface")
    _connect_sentence(app, lanes, "onset", bench.onset)
    _connect_sentence(app, lanes, "comparison", bench.comparison)
    _connect_course(app, bench, lanes)
    _connect_downloads(app, bench)
    return app


def _view(request: Request | None) -> View:
    if not request:
        raise PreventUpdate
    return View(request["values"], request["axes"], request["state"], bool(request.get("cycles")))


def _attempt(work: Callable[[], Any], failed: Callable[[str], Any]) -> Any:
    try:
        return work()
    except SupersededError:
        raise PreventUpdate from None
    except ContinuationError as error:
        return failed(str(error))
    except Exception as error:  # a fault of ours must not leave an old picture standing for new values
        return failed(f"This view failed ({error!r}).")


def _remarks(result: Result, bench: Workbench) -> str:
    notes = (note for note in result.notes if note not in bench.notes)  # those stand under the equations
    return " ".join([*(f"Incomplete: {problem}" for problem in result.problems), *notes])


def _connect_controls(app: Dash) -> None:
    choices = Input({"type": "axis", "index": ALL}, "value"), Input("state", "value"), Input("cycles", "value")
    app.clientside_callback(ClientsideFunction("explorer", "choose"), *choices, State("setup", "data"))


def _connect_diagram(app: Dash, bench: Workbench, lanes: Lanes) -> None:
    worker = ThreadPoolExecutor(1)  # each request has a new thread, which would have to make its workspaces anew

    @app.server.post(f"{app.config.url_base_pathname}diagram")
    def redraw() -> Any:
        view = _view(flask.request.get_json())

        def work() -> tuple[Any, ...]:
            result, sentence = bench.diagram(view)
            chart = diagram_chart(result, y=view.state)
            chart.spans.append(present_rule(result))
            figure = as_plotly(chart)
            axes = (result.windows, view.state, chart.axes[1].is_log, chart.axes[1].linear_below)
            figure["layout"]["uirevision"] = repr(axes)  # a zoom is kept until these change
            return figure, _remarks(result, bench), sentence, *bench.reproduction(view)

        with lanes.urgent():
            figure, *texts = _attempt(worker.submit(work).result, lambda message: (BLANK, message, message, "", ""))
        named = dict(zip(("diagram-message", "sentence", "commands", "python"), texts, strict=True))
        answer = {"figure": figure | {"config": CONFIG}, "texts": named}
        return flask.Response(to_json_plotly(answer), mimetype="application/json")


def _connect_picture(app: Dash, bench: Workbench, lanes: Lanes, name: str) -> None:
    count, describe = PICTURES[name]

    @app.callback(Output(name, "figure"), Output(f"{name}-message", "children"), Input("settled", "data"))
    def redraw(request: Request) -> Any:
        view = _view(request)

        def work() -> tuple[Any, str]:
            with lanes.patient((request["page"], name)):
                result = bench.picture(view, count)
            figure = as_plotly(describe(result))
            figure["layout"]["uirevision"] = repr(result.windows)  # keep the user's zoom and rotation
            return figure, _remarks(result, bench)

        return _attempt(work, lambda message: (BLANK, message))


def _connect_sentence(app: Dash, lanes: Lanes, name: str, write: Callable[[View], str]) -> None:
    @app.callback(Output(name, "children"), Input("settled", "data"))
    def rewrite(request: Request) -> Any:
        view = _view(request)

        def work() -> str:
            with lanes.patient((request["page"], name)):
                return write(view)

        return _attempt(work, lambda _: "")  # the sentence above it gives the cause


def _courses(bench: Workbench, start: Request | None) -> Courses:
    """A click in the diagram gives the start its place."""
    view, place = _view(start), (start or {}).get("place")
    return from_point(bench, view, *place) if place else from_both_sides(bench, view)


def _connect_course(app: Dash, bench: Workbench, lanes: Lanes) -> None:
    @app.callback(Output("course", "figure"), Output("course-message", "children"), Input("start", "data"))
    def run(start: Request) -> Any:
        view = _view(start)

        def work() -> tuple[Any, str]:
            with lanes.patient((start["page"], "course")):
                runs, sentence = _courses(bench, start)
            return as_plotly(course_chart(runs, view.state)), sentence

        return _attempt(work, lambda message: (BLANK, message))


def _connect_downloads(app: Dash, bench: Workbench) -> None:
    def shown_in(name: str, view: View, start: Request | None) -> tuple[Result, Chart]:
        if name == "course":
            courses = _courses(bench, start)
            return courses.together(), course_chart(courses.runs, view.state)
        if name == "diagram":
            diagram, _ = bench.diagram(view)
            return diagram, diagram_chart(diagram, y=view.state)
        count, describe = PICTURES[name]
        result = bench.picture(view, count)
        return result, describe(result)

    buttons = Input({"type": "save", "view": ALL, "kind": ALL}, "n_clicks")
    states = State("settled", "data"), State("start", "data")

    @app.callback(Output("download", "data"), buttons, *states, prevent_initial_call=True)
    def save(_: Any, request: Request, start: Request | None) -> Any:
        view, name, suffix = _view(request), ctx.triggered_id["view"], ctx.triggered_id["kind"].lower()

        def work() -> Any:
            result, chart = shown_in(name, view, start)
            if suffix == "csv":
                return dcc.send_string(result.tables()[TABLES[name]].to_csv(), f"{stem_of(result)}.csv")
            return dcc.send_bytes(render(figure_of(chart), suffix), f"{stem_of(result)}.{suffix}")

        def failed(message: str) -> Any:
            set_props(f"{name}-message", {"children": message})
            return no_update

        return _attempt(work, failed)
