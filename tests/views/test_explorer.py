import csv
import http.client
import re
import shlex
import socket
import threading
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest
from matplotlib import pyplot
from orbits.known import BAUTIN
from playwright.sync_api import expect
from support import CASES, case, ioud_rates

import continuation as ct
from benchmarks import browser
from continuation import progress
from continuation.model.model import from_dict
from continuation.views.explorer.courses import from_both_sides, from_point
from continuation.views.explorer.lanes import Lanes, SupersededError
from continuation.views.explorer.origin import Origin
from continuation.views.explorer.page import FLAT_CONFIG
from continuation.views.explorer.stable_states import stable_cycles, stable_equilibria
from continuation.views.explorer.tables import course_table
from continuation.views.explorer.workbench import View, Workbench
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plot import describe, figure_of
from continuation.views.figures.time_figure import course_chart

# Its cycle is x = c + cos(2πt − φ)·a/√(k² + 4π²). The total u + v is conserved, and follows c.
SEASONS = """
[equations]
x = "k*(c - x) + a*cos(2*pi*t)"
u = "v - u"
v = "u - v"
[parameters]
c = 3
k = 1
a = 2
[initial]
x = 0
u = "2*c"
v = 0
[ranges]
c = [1, 5]
k = [0.5, 2]
"""
SWING = 2 / np.hypot(1, 2 * np.pi)


@pytest.fixture(scope="module")
def address():
    with browser.serving("ioud") as address:
        yield address


def hosts_asked_by(page):
    """A set that grows with each request."""
    hosts = set()
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    return hosts


def click(page, graph, across, down, **options):
    frame = page.locator(f"#{graph} .nsewdrag[data-subplot=xy]")
    size = frame.bounding_box()
    frame.click(position={"x": across * size["width"], "y": down * size["height"]}, force=True, **options)


def enter(page, name, text):
    box = page.locator(f"#parameter-{name} label input")
    box.fill(text)
    box.press("Enter")
    return box


def saved(page, panel, kind):
    with page.expect_download() as download:
        page.locator(f"section:has(#{panel})").get_by_role("button", name=kind).click()
    return download.value.path()


def saved_rows(page, panel):
    return list(csv.DictReader(saved(page, panel, "CSV").read_text(encoding="utf-8").splitlines()))


def listed_states(page):
    """Once the list is up to date."""
    expect(page.locator("body.moving, #stable .stale")).to_have_count(0)
    rows = [row.split("\t") for row in page.locator("#stable tbody tr").all_inner_texts()]
    return {name: cells for name, *cells in rows}


@pytest.mark.skipif(not browser.CHROMIUM, reason=browser.MISSING)
def test_in_a_browser(address):
    expect.set_options(timeout=90_000)
    with browser.new_page(1280, 800) as (page, errors):
        hosts = hosts_asked_by(page)
        page.goto(address)
        sentence, legend = page.locator("#sentence"), page.locator("#diagram .legend")
        beta, epsilon = (page.locator(f"#parameter-{name} label input") for name in ("beta", "epsilon"))
        expect(sentence).to_contain_text("Region: bistable. β is 0.0185 above the fold at β = 0.0714877")
        expect(page.locator("#onset")).to_contain_text("ε_c = 4.29042e-05")
        expect(page.locator("#comparison")).to_contain_text("comparison agrees")
        expect(page.locator("#surface .legend")).to_contain_text("onset")

        page.locator("#parameter-epsilon [role=slider]").press("Home")
        expect(sentence).to_contain_text(
            "There is no fold for β from 0.05 to 0.12. The bifurcation at R0 = 1 is forward"
        )
        expect(legend).not_to_contain_text("fold")
        epsilon.fill("5e-5")
        epsilon.press("Enter")
        expect(sentence).to_contain_text("is backward")
        expect(legend).to_contain_text("fold")

        click(page, "map", 0.9, 0.1)
        expect(sentence).to_contain_text("endemic only")
        assert float(beta.input_value()) == pytest.approx(0.113, rel=0.01)
        assert float(epsilon.input_value()) == pytest.approx(0.05 * (9e-6 / 0.05) ** 0.1, rel=0.1)
        expect(page.locator("#commands")).to_contain_text(f"--set beta={beta.input_value()}")

        picked, frame = (beta.input_value(), epsilon.input_value()), page.locator("#map .js-plotly-plot")
        frame.evaluate("plot => Plotly.relayout(plot, {'xaxis.range': [0.06, 0.07]})")
        click(page, "map", 0.3, 0.6, click_count=2, delay=30)
        page.wait_for_timeout(2 * FLAT_CONFIG["doubleClickDelay"])
        assert frame.evaluate("plot => plot._fullLayout.xaxis.range[1]") >= 0.12
        assert (beta.input_value(), epsilon.input_value()) == picked

        commands = page.inner_text("#commands")
        enter(page, "beta", "<b>much</b>")
        expect(beta).to_have_attribute("aria-invalid", "true")
        expect(page.locator("#parameter-beta [role=alert]")).to_contain_text(f"The views keep {picked[0]}.")
        assert ("much" in page.url, page.inner_text("#commands")) == (False, commands)
        expect(legend).to_contain_text("fold")

        click(page, "map", 0.5, 0.1)
        expect(sentence).to_contain_text("Region: bistable")
        expect(beta).to_have_attribute("aria-invalid", "false")
        states = listed_states(page)
        assert list(states) == ["disease-free equilibrium", "endemic equilibrium"]
        values = ct.load("ioud").parameters | {
            "beta": float(beta.input_value()),
            "epsilon": float(epsilon.input_value()),
        }
        for cells in states.values():  # people a year, of 200,000
            assert abs(ioud_rates(np.array(cells, float), values)).max() < 0.1

        page.click("#reset")
        expect(sentence).to_contain_text("fold at β = 0.0714877")
        expect(epsilon).to_have_value("0.0313")

        click(page, "diagram", 0.1, 0.3)  # left of the fold, where every epidemic dies out
        expect(page.locator("#course-message")).to_contain_text("With β = 0.05")
        expect(page.locator("#course .legend")).to_contain_text("stable equilibrium")
        assert list(listed_states(page)) == ["disease-free equilibrium"]
        assert saved(page, "diagram", "CSV").read_bytes().startswith(b"branch,beta,S")
        assert saved(page, "diagram", "PDF").read_bytes().startswith(b"%PDF")

        expect(page.locator("#portrait .legend")).to_contain_text("disease-free")
        for down, end in ((0.95, "settles at I = 0."), (0.4, "settles at I = 20988.1.")):  # the border is at I = 6.88
            click(page, "portrait", 0.5, down)
            expect(page.locator("#course-message")).to_contain_text(re.compile(f"A run from S = 1.*{end}"))
        expect(page.locator("#portrait-message.stale")).to_have_count(0)
        expect(page.locator("#portrait .legend")).to_contain_text("your run")
        across, up = map(float, re.findall("point=([^&]+)", page.url))
        assert (across, np.arcsinh(up)) == pytest.approx((0.5 * 280_000, 0.6 * np.arcsinh(60_000)), rel=0.01)
        drawn = "plot => plot._fullData.find((trace) => trace.name === 'your run').x[0]"
        assert page.locator("#portrait .js-plotly-plot").evaluate(drawn) == across

        page.locator(".choices button").first.click()
        page.get_by_role("option", name="ε").click()
        expect(page.locator("#commands")).to_contain_text(re.compile(r"regions ioud --vary epsilon=\S+ --vary beta="))
        expect(page.locator(".choices button").nth(2)).to_have_text("β")
        expect(page.locator("#map .xtitle")).to_contain_text("ε")
        assert (errors, hosts - {None}) == ([], {"127.0.0.1"})


@pytest.mark.skipif(not browser.CHROMIUM, reason=browser.MISSING)
def test_on_a_phone_it_explains_itself_and_a_view_can_be_reloaded(address):
    expect.set_options(timeout=90_000)
    with browser.new_page(390, 844) as (page, errors):
        hosts = hosts_asked_by(page)
        page.goto(f"{address}#axis=delta&axis=<b>&axis=beta&state=T&set.unknown=1")
        expect(page.locator("#course .legend")).to_contain_text("below the threshold")
        expect(page.locator("#parameter-delta")).to_contain_text("overdose deaths (1/year)")
        assert page.locator("#equations .left mfrac").count() == 4
        page.locator("#parameter-rho label input").fill("0.11")
        page.keyboard.press("Enter")
        expect(page).to_have_url(re.compile("set.rho=0.11"))
        expect(page.locator("#commands")).to_contain_text("--vary delta=0.02:0.09 --set rho=0.11 --y T")
        sentence = page.inner_text("#sentence")
        expect(page.locator("#surface .legend")).to_contain_text("fold")
        page.reload()
        expect(page.locator("#sentence")).to_have_text(sentence)
        expect(page.locator("#parameter-rho label input")).to_have_value("0.11")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert (errors, hosts - {None}) == ([], {"127.0.0.1"})


@pytest.mark.skipif(not browser.CHROMIUM, reason=browser.MISSING)
def test_in_a_notebook_it_is_shown_inline_behind_a_secret_path(monkeypatch):
    shown = []
    monkeypatch.setattr("continuation.views.explorer.server.is_in_notebook", lambda: True)
    monkeypatch.setattr("IPython.display.display", shown.append)
    ct.explore(ct.Model({"x": "p - x^2"}, {"p": 1}, ranges={"p": [-1, 4]}))
    (frame,) = shown
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(frame.src).port)
    connection.request("GET", "/_dash-layout")
    assert connection.getresponse().status == 403
    with browser.new_page() as (page, errors):
        page.set_content(frame._repr_html_())
        expect(page.frame_locator("iframe").locator("#sentence")).to_contain_text("above the fold", timeout=90_000)
        with page.expect_download() as download:  # a model made in Python has no file for the commands to name
            page.frame_locator("iframe").locator("#save-model").click()
        assert download.value.suggested_filename in page.frame_locator("iframe").locator("#commands").inner_text()
        assert ct.load(download.value.path()).to_dict()["equations"] == {"x": "p - x^2"}
        assert errors == []


@pytest.mark.skipif(not browser.CHROMIUM, reason=browser.MISSING)
def test_the_cycles_switch():
    expect.set_options(timeout=300_000)  # the orbit kernels may have to be compiled
    with browser.serving("suapr-thesis", "--set", "beta1=0.258") as address, browser.new_page() as (page, errors):
        page.goto(address)
        switch, legend = page.get_by_text("Follow cycles"), page.locator("#diagram .legend")
        expect(legend).to_contain_text("Hopf")
        expect(page.locator("#sentence")).to_contain_text("Region: disease-free only, leaving cycles aside.")
        expect(page.locator("#orbits-message")).to_have_text("Found 1 stable cycle.")
        assert [name.partition(" of")[0] for name in listed_states(page)] == [
            "disease-free equilibrium",
            "endemic cycle",
        ]
        switch.click()
        expect(page.locator("#commands")).to_contain_text("--cycles")
        assert "Found 1 stable equilibrium (disease-free) and 1 stable cycle." in page.inner_text("#sentence")
        assert "stable cycle" in legend.text_content()
        expect(page.locator("#diagram")).to_have_css("opacity", "1")
        rows = saved_rows(page, "diagram")
        assert {row["label"] for row in rows} == {"equilibrium", "cycle"}
        assert all(float(row["least U"]) <= float(row["greatest U"]) for row in rows if row["label"] == "cycle")
        switch.click()
        expect(legend).not_to_contain_text("cycle")
        assert errors == []


@pytest.mark.skipif(not browser.CHROMIUM, reason=browser.MISSING)
def test_it_follows_a_forcing_and_a_total_and_is_pale_while_it_lags(tmp_path):
    expect.set_options(timeout=300_000)
    (path := tmp_path / "seasons.toml").write_text(SEASONS)
    (total,) = set(ct.load(path).parameters) - {"c", "k", "a", "t"}
    with browser.serving(str(path)) as address, browser.new_page() as (page, errors):
        page.goto(f"{address}#set.k=much")
        expect(page.locator("#sentence")).to_have_text("Under the forcing, found 1 stable cycle.")
        expect(page.locator("#parameter-k label input")).to_have_attribute("aria-invalid", "true")
        swing = f"{3 - SWING:.4g} to {3 + SWING:.4g}"
        expect(page.locator("#course-message")).to_contain_text(f"still oscillates, with x from {swing}")
        assert listed_states(page) == {"cycle of period 1": [swing, "3", "3"]}
        expect(page.locator("#map-message")).to_contain_text("With t held at 0, so without the forcing.")
        for row in saved_rows(page, "diagram"):
            assert float(row["greatest x"]) == pytest.approx(float(row["c"]) + SWING, rel=1e-4)

        held = []
        page.route("**/diagram", lambda route: held.append(route), times=1)
        enter(page, "c", "9/2")
        expect(page.locator("#diagram")).to_have_css("opacity", "0.45")
        held[0].continue_()
        expect(page.locator(f"#parameter-{total} label input")).to_have_value("9")
        expect(page.locator("#diagram")).to_have_css("opacity", "1")
        page.get_by_text("Follow cycles").click()
        expect(page.locator("#sentence")).to_contain_text("With t held at 0: Region: 1 stable state.")
        assert errors == []


@pytest.mark.parametrize(
    ("host", "status"), [("127.0.0.1:{}", 200), ("localhost:{}", 200), ("elsewhere.test:{}", 403), ("127.0.0.1:1", 403)]
)
def test_only_its_own_host_is_served(address, host, status):
    port = urlsplit(address).port
    for path in ("/", "/_dash-layout", "/assets/explorer.js"):
        connection = http.client.HTTPConnection("127.0.0.1", port)
        connection.request("GET", path, headers={"Host": host.format(port)})
        assert connection.getresponse().status == status


def test_a_port_in_use(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, errors = run("explore", "ioud", "--no-browser", "--port", taken.getsockname()[1])
    assert (status, "cannot listen on port" in errors) == (2, True)


@pytest.mark.parametrize("name", ct.models())
def test_every_catalogue_model_has_a_first_view(name):
    bench = Workbench(Origin(name))
    result, sentence = bench.diagram(bench.first)
    stable = sum(item.stable for item in ct.equilibria(name).equilibria)
    assert (result.complete, "bistable" in sentence) == (True, stable > 1)
    assert "eigenvalues" in as_plotly(describe(result))["data"][0]["text"][0]


@pytest.mark.parametrize(("value", "words"), [("-1.5", "and no stable cycle"), ("1", "and 1 stable cycle")])
def test_stable_cycles_are_counted(value, words):
    bench = Workbench(Origin(from_dict(BAUTIN.to_dict() | {"ranges": {"p": [-2, 1]}})))
    result, sentence = bench.diagram(View({"p": value}, ["p"], "x", cycles=True))
    assert sentence.startswith("Found") and words in sentence
    assert {"stable cycle", "unstable cycle"} < {trace["name"] for trace in as_plotly(describe(result))["data"]}


def test_hover_gives_the_eigenvalues():
    figure = as_plotly(describe(ct.diagram(ct.Model({"x": "p - x^2"}, {"p": 1}), {"p": (-1, 4)})))
    stable = next(trace for trace in figure["data"] if trace["name"] == "stable")
    assert stable["text"][stable["x"].argmax()] == "p = 4<br>x = 2<br>eigenvalues:<br>  -4"


def test_the_lines_reproduce_the_view(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench, view = Workbench(Origin(CASES / "vaccination.toml", {"phi": 2})), View({"beta": "1/3"}, ["beta"], "V")
    commands, python = bench.reproduction(view)
    assert run(*shlex.split(commands)[1:], "--format=png")[0] == 0
    assert ct.load_result("out/diagram-beta.json").to_dict() == bench.diagram(view)[0].to_dict()
    exec(python, names := {})
    assert names["model"].parameters == bench.model_in(view).parameters
    pyplot.close("all")


def test_runs_from_either_side_of_the_unstable_branch_part(ioud):
    bench = Workbench(Origin(ioud))
    low, high = (course_table(from_point(bench, bench.first, 0.08, y)).rows[-1][3] for y in (5, 500))
    assert low < 1 and high > 1e4


@pytest.mark.parametrize(("values", "words"), [({}, "the unstable equilibrium"), ({"epsilon": "0"}, "R0 = 1")])
def test_the_first_courses_end_on_the_two_sides_of_the_threshold(ioud, values, words):
    bench = Workbench(Origin(ioud))
    courses = from_both_sides(bench, replace(bench.first, values=values))
    low, high = sorted(result.runs[0].final["I"] for result in courses.runs.values())
    assert (low < 10, high > 500, f"On the two sides of {words}" in courses.sentence) == (True, True, True)


def test_a_run_beyond_a_hopf_point_is_said_to_oscillate():
    rates = {"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)"}
    bench = Workbench(Origin(ct.Model(rates, {"a": 0.1}, ranges={"a": [-1, 1]})))
    sentence = from_both_sides(bench, bench.first).sentence
    assert (
        "-0.3, a run settles at x = 0;" in sentence and "= 0.3, a run still oscillates, with x from -0.54" in sentence
    )


def test_a_run_is_not_said_to_end_where_it_is_passing():
    """It crawls past x = 1, where a fold has just vanished, for about π/√p units of time."""
    model = ct.Model({"x": "(p + (x - 1)^2)*(3 - x)"}, {"p": 0.01}, initial={"x": 0}, ranges={"p": [1e-8, 1]})
    bench = Workbench(Origin(model))
    assert from_point(bench, bench.first, 0.01, 0).sentence.endswith("settles at x = 3.")
    assert "is not seen to settle" in from_point(bench, bench.first, 1e-8, 0).sentence


def test_a_forced_run_that_dies_out_is_shown_only_while_it_does():
    bench = Workbench(Origin(ct.Model({"x": "(cos(2*pi*t) - k)*x"}, {"k": 0.5})))
    courses = from_point(bench, bench.first, 0.5, 1)
    ((end, last),) = ((result.time[-1], result.runs[0].final["x"]) for result in courses.runs.values())
    assert courses.sentence.endswith(f"has fallen to x = {np.exp(-end / 2):.2g} by t = {end:g}.") and last > 1e-14


@pytest.mark.filterwarnings("ignore::scipy.integrate.ODEintWarning")
def test_a_run_that_leaves_for_infinity_is_cut_short_and_leaves_the_other():
    bench = Workbench(Origin(ct.Model({"x": "p - x^2"}, {"p": 1}, ranges={"p": [-1, 4]})))
    courses = from_both_sides(bench, bench.first)
    assert [result.complete for result in courses.runs.values()] == [False, True]
    assert "p = -0.75, a run is not seen to settle" in courses.sentence
    assert courses.sentence.endswith(f"p = 0.75, a run settles at x = {np.sqrt(0.75):.6g}.")


def test_a_run_keeps_the_conserved_total():
    rates = {"S": "g*I - b*S*I", "I": "b*S*I - g*I"}  # I = 1 − g/b is stable
    model = ct.Model(rates, {"b": 2, "g": 1}, initial={"S": 0.9, "I": 0.1}, ranges={"b": [0.5, 3]}, nonnegative=True)
    bench = Workbench(Origin(model))
    assert from_point(bench, replace(bench.first, state="I"), 2, 0.8).sentence.endswith("settles at I = 0.5.")


def test_of_two_strains_each_number_has_its_name():
    bench = Workbench(Origin("two-strains"))
    sentence, courses = bench.diagram(bench.first)[1], from_both_sides(bench, bench.first)
    assert f"R0 = 6, the largest of R0(I1) = {1.2 / 0.55:.4g} and R0(I2) = 6." in sentence
    assert "R0(I1) = 1, where β1 = 0.55," in sentence and "R0 = 1" not in sentence + courses.sentence
    assert f"at β1 = {0.55 / (1 / 6 + 5 / 12):.6g}" in courses.sentence  # where I1 invades the state with I2


def test_cycles_are_listed_without_the_switch_or_said_not_to_be_sought():
    bench = Workbench(Origin(from_dict(BAUTIN.to_dict() | {"ranges": {"p": [-2, 1]}})))
    radius = np.sqrt(1 + np.sqrt(1 - 0.75))
    (row,) = stable_cycles(bench, bench.first).rows
    assert row[1] == f"{-radius:.4g} to {radius:.4g}" and len(stable_equilibria(bench, bench.first).rows) == 1
    bench = Workbench(Origin(case("pitchfork")))
    assert "not sought" in stable_cycles(bench, bench.first).sentence


def test_saved_courses_have_their_labels_levels_and_logarithmic_axis(ioud):
    bench = Workbench(Origin(ioud))
    courses = from_both_sides(bench, bench.first)
    chart, table = course_chart(courses.runs, "I"), course_table(courses)
    (ax,) = figure_of(chart).axes
    names = {trace["name"].replace("<br>", " ") for trace in as_plotly(chart)["data"]}
    assert {text.get_text() for text in ax.get_legend().get_texts()} == names == {row[-1] for row in table.rows}
    levels = sorted(row[table.header.index("I")] for row in table.rows if row[0] is None)
    assert levels == pytest.approx([item.state["I"] for item in ct.equilibria(ioud).equilibria])
    assert ax.get_yscale() == "symlog" and ax.get_ylim()[0] < 0 < levels[-1] < ax.get_ylim()[1]


def explored(run, monkeypatch, *words):
    """The workbench that the command would serve."""
    origins = []
    monkeypatch.setattr("continuation.views.explorer.server.serve", lambda origin, *_: origins.append(origin))
    assert run("explore", *words)[0] == 0
    return Workbench(*origins)


def test_the_lines_keep_the_infected_states_and_transmission(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rates = {"S": "1 - S - beta*S*I", "I": "beta*S*I - g*I"}
    ct.write_model(ct.Model(rates, {"beta": 3, "g": 2}), "my model.toml")
    bench = explored(run, monkeypatch, "my model.toml", "--infected", "I", "--transmission", "beta", "--set", "β=4")
    commands, python = bench.reproduction(View({"beta": "5"}, ["g"], "I"))
    assert run(*shlex.split(commands)[1:], "--format=png")[0] == 0
    (point,) = ct.load_result("out/diagram-g.json").points
    assert (point.parameters["g"], point.R0) == pytest.approx((5, 1))
    exec(python, names := {})
    assert names["model"].epidemic == bench.model.epidemic
    pyplot.close("all")


def test_at_freezes_the_forcing(run, tmp_path, monkeypatch):
    (path := tmp_path / "seasons.toml").write_text(SEASONS)
    bench = explored(run, monkeypatch, path, "--at", "0.5")
    assert (bench.is_forced, bench.origin.has_file) == (False, False)
    assert stable_equilibria(bench, bench.first).rows == [["equilibrium", "1", "3", "3"]]  # c − a/k


def test_too_few_parameters_for_a_view():
    bench = Workbench(Origin(case("pitchfork")))
    with pytest.raises(ct.InputError, match="3 different parameters"):
        bench.picture(bench.first, 3)


def test_slow_work_waits_for_the_diagram_and_stops_when_superseded():
    lanes, done = Lanes(), threading.Event()

    def slow():
        with lanes.patient("map"), progress.stage("tracing"):
            done.set()

    with lanes.urgent():
        threading.Thread(target=slow).start()
        assert not done.wait(0.1)
    assert done.wait(10)
    with lanes.patient("map"):
        slow()
        with pytest.raises(SupersededError), progress.stage("tracing"):
            pass


def test_slow_work_that_holds_a_lock_does_not_stop_the_diagram():
    lanes, lock, holding = Lanes(), threading.Lock(), threading.Event()

    def slow():
        with lock, lanes.patient("map"):
            holding.set()
            with progress.stage("compiling"):
                pass

    with lanes.urgent():
        threading.Thread(target=slow, daemon=True).start()
        assert holding.wait(10) and lock.acquire(timeout=10)
