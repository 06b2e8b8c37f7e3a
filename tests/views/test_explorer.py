import http.client
import re
import shlex
import socket
import threading
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from matplotlib import pyplot
from orbits.known import BAUTIN
from playwright.sync_api import expect
from support import CASES, case

import continuation as ct
from benchmarks import browser
from continuation import progress
from continuation.model.model import from_dict
from continuation.views.explorer.courses import from_both_sides, from_point
from continuation.views.explorer.lanes import Lanes, SupersededError
from continuation.views.explorer.workbench import View, Workbench
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plot import describe


@pytest.fixture(scope="module")
def address():
    with browser.serving("ioud") as address:
        yield address


def hosts_asked_by(page):
    """A set that grows with each request."""
    hosts = set()
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    return hosts


def click(page, graph, across, down):
    frame = page.locator(f"#{graph} .nsewdrag")
    size = frame.bounding_box()
    frame.click(position={"x": across * size["width"], "y": down * size["height"]}, force=True)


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

        beta.fill("<b>much</b>")
        beta.press("Enter")
        expect(page.locator("#diagram-message")).to_contain_text("parameter beta")
        page.click("#reset")
        expect(sentence).to_contain_text("fold at β = 0.0714877")
        expect(epsilon).to_have_value("0.0313")

        click(page, "diagram", 0.1, 0.3)  # left of the fold, where every epidemic dies out
        expect(page.locator("#course-message")).to_contain_text("With β = 0.05")
        expect(page.locator("#course .legend")).to_contain_text("stable equilibrium")
        for kind, start in (("CSV", b"branch,beta,S"), ("PDF", b"%PDF")):
            with page.expect_download() as download:
                page.get_by_role("button", name=kind).first.click()
            assert download.value.path().read_bytes().startswith(start)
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
        assert errors == []


@pytest.mark.skipif(not browser.CHROMIUM, reason=browser.MISSING)
def test_the_cycles_switch():
    expect.set_options(timeout=300_000)  # the orbit kernels may have to be compiled
    with browser.serving("suapr-thesis", "--set", "beta1=0.258") as address, browser.new_page() as (page, errors):
        page.goto(address)
        switch, legend = page.get_by_text("Follow cycles"), page.locator("#diagram .legend")
        expect(legend).to_contain_text("Hopf")
        switch.click()
        expect(page.locator("#commands")).to_contain_text("--cycles")
        assert "Region: disease-free only, plus 1 stable cycle." in page.inner_text("#sentence")
        assert "stable cycle" in legend.text_content()
        expect(page.locator("#diagram")).to_have_css("opacity", "1")
        switch.click()
        expect(legend).not_to_contain_text("cycle")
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
    bench = Workbench(name, {})
    result, sentence = bench.diagram(bench.first)
    stable = sum(item.stable for item in ct.equilibria(name).equilibria)
    assert (result.complete, "bistable" in sentence) == (True, stable > 1)
    assert "eigenvalues" in as_plotly(describe(result))["data"][0]["text"][0]


@pytest.mark.parametrize(("value", "words"), [("-1.5", "and no stable cycle"), ("1", "plus 1 stable cycle")])
def test_stable_cycles_are_counted(value, words):
    bench = Workbench(from_dict(BAUTIN.to_dict() | {"ranges": {"p": [-2, 1]}}), {})
    result, sentence = bench.diagram(View({"p": value}, ["p"], "x", cycles=True))
    assert words in sentence
    assert {"stable cycle", "unstable cycle"} < {trace["name"] for trace in as_plotly(describe(result))["data"]}


def test_hover_gives_the_eigenvalues():
    figure = as_plotly(describe(ct.diagram(ct.Model({"x": "p - x^2"}, {"p": 1}), {"p": (-1, 4)})))
    stable = figure["data"][0]
    assert stable["text"][stable["x"].argmax()] == "p = 4<br>x = 2<br>eigenvalues:<br>  -4"


def test_the_lines_reproduce_the_view(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench, view = Workbench(CASES / "vaccination.toml", {"phi": 2}), View({"beta": "1/3"}, ["beta"], "V")
    commands, python = bench.reproduction(view)
    assert run(*shlex.split(commands)[1:], "--format=png")[0] == 0
    assert ct.load_result("out/diagram-beta.json").to_dict() == bench.diagram(view)[0].to_dict()
    exec(python, names := {})
    assert names["model"].parameters == bench.model_in(view).parameters
    pyplot.close("all")


def test_runs_from_either_side_of_the_unstable_branch_part(ioud):
    bench = Workbench(ioud, {})
    low, high = (from_point(bench, bench.first, 0.08, y).table().rows[-1][3] for y in (5, 500))
    assert low < 1 and high > 1e4


@pytest.mark.parametrize(("values", "words"), [({}, "the unstable equilibrium"), ({"epsilon": "0"}, "R0 = 1")])
def test_the_first_courses_end_on_the_two_sides_of_the_threshold(ioud, values, words):
    bench = Workbench(ioud, {})
    courses = from_both_sides(bench, replace(bench.first, values=values))
    low, high = sorted(result.runs[0].final["I"] for result in courses.runs.values())
    assert (low < 10, high > 500, f"On the two sides of {words}" in courses.sentence) == (True, True, True)


def test_a_run_beyond_a_hopf_point_is_said_to_oscillate():
    rates = {"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)"}
    bench = Workbench(ct.Model(rates, {"a": 0.1}, ranges={"a": [-1, 1]}), {})
    sentence = from_both_sides(bench, bench.first).sentence
    assert "-0.3, a run ends at" in sentence and "= 0.3, a run still oscillates, with x from -0.54" in sentence


def test_too_few_parameters_for_a_view():
    bench = Workbench(case("pitchfork"), {})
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
