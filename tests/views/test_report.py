import csv
import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

import meshio
import numpy as np
import pytest
from matplotlib import pyplot

import continuation as ct
from benchmarks import browser, papers
from continuation.epidemic.split import check_split
from continuation.results.result import Table
from continuation.views.figures import volume
from continuation.views.figures.description import Markers
from continuation.views.figures.style import Look
from continuation.views.reporting import folder as folders
from continuation.views.reporting import markup, overview
from continuation.views.reporting.digits import four_digits
from continuation.views.reporting.findings import shortcomings
from continuation.views.reporting.leftovers import remove_leftovers
from continuation.views.reporting.paper import PREAMBLE
from continuation.views.typesetting.equations import as_html, as_latex, formula_lines, model_lines
from continuation.views.typesetting.typeset import Latex, Mathml

HOSTILE = r"<script>alert(1)</script> $x^$ & 5% of_it \input{missing} ^^5c Müller"
RELEASED_FILES = Path(__file__).parents[1] / "saved" / "report-files.txt"  # of `report ioud`
needs_latex = pytest.mark.skipif(not papers.PDFLATEX, reason=papers.MISSING)
needs_browser = pytest.mark.skipif(not browser.CHROMIUM, reason=browser.MISSING)
needs_pdftotext = pytest.mark.skipif(not shutil.which("pdftotext"), reason="On Debian: apt-get install poppler-utils")
PRINTED_WIDTH = 680  # pixels, between the margins of A4
# The formulas that reach beyond their own cell, and so into a label or off the page.
OVERFLOWING = """() => [...document.querySelectorAll(".right math")]
  .filter((term) => term.getBoundingClientRect().right > term.closest(".right").getBoundingClientRect().right + 1)
  .map((term) => term.textContent)"""


@pytest.fixture(scope="module")
def written(tmp_path_factory, ioud):
    folder, sections = tmp_path_factory.mktemp("report"), ioud.to_dict()
    texts = {key: dict(getattr(ioud, key)) | {"beta": HOSTILE} for key in ("descriptions", "units")}
    return ct.report(
        ct.Model(**sections | texts | {"title": HOSTILE, "source": HOSTILE}), out=folder, latex=True
    ), folder


def small(**sections):
    """A fold at a = 0, whatever b is."""
    return ct.Model({"x": "a - x^2", "y": "b*x - y"}, {"a": 2, "b": 1}, **sections)


def test_the_report_has_every_part(written):
    result, folder = written
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert (len(result.diagrams), len(result.regions), len(result.surface.sheets), result.complete) == (3, 3, 2, True)
    assert "backward for ε &gt; 4.29×10⁻⁵" in page
    assert "logarithmic, except near zero" in page
    tips = page[page.index("<h2>What tips it?") :].partition("</section>")[0]
    assert "I + 6.882 and S − 6.882" in tips and "207.2 years" in tips and tips.count("<figure") == 4
    assert all(basin.share for basin in result.portrait.basins) and "Proved for 0.05 ≤ β ≤ 0.06" in page
    assert [heat.quantity for part in result.regions for heat in part.heat_maps] == ["R0", "I"]
    assert page.count('src="data:image/png') >= 8
    assert "<script>alert" not in page and "Too long to typeset" not in page
    assert page.count('class="live"') >= 7 and '"type":"mesh3d"' in page
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert (folder / f"diagram-beta.{suffix}").read_bytes().startswith(start)


def test_the_released_files_keep_their_names_and_the_index_lists_all(written):
    links = re.findall(r'href="(?!data:)([^"]+)"', (written[1] / "index.html").read_text(encoding="utf-8"))
    names = {path.name for path in written[1].iterdir()}
    assert set(RELEASED_FILES.read_text().split()) < names
    assert {*map(unquote, links), "index.html"} == names


def test_every_result_loads_again_whole(written, tmp_path):
    for result in (written[0], *written[0].parts()):
        loaded = ct.load_result(result.save(tmp_path / "result.json"))
        assert type(loaded) is type(result)
        assert (loaded.to_dict(), repr(loaded), loaded.model) == (result.to_dict(), repr(result), result.model)
        assert json.loads(result.to_json())["format"] == 1


def test_tables_keep_every_digit(written):
    with (written[1] / "diagram-beta-points.csv").open(encoding="utf-8") as file:
        fold = next(csv.DictReader(file))
    assert float(fold["beta"]) == written[0].diagrams[2].points[0].parameters["beta"]


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.97842612, "0.9784"), (-4.290419e-5, "−4.29×10⁻⁵"), (199512.3, "199,500"), (-0.0, "0"), (9.99996e5, "1×10⁶")],
)
def test_four_digits(value, text):
    assert four_digits(value) == text


def test_the_mesh_opens_in_another_reader(written):
    sheets, mesh = written[0].surface.sheets, meshio.read(written[1] / "surface-delta-epsilon-beta.vtu")
    folds = mesh.cells_dict["triangle"][mesh.cell_data["kind"][0] == 0]
    assert np.array_equal(mesh.points[folds], np.column_stack(list(sheets[1].parameters.values()))[sheets[1].triangles])
    assert np.array_equal(mesh.point_data["I"][folds], sheets[1].state["I"][sheets[1].triangles])


def test_the_volume_that_is_drawn_is_bistable(written):
    surface = written[0].surface
    cuts = volume.bistable_cuts(surface)
    assert len(cuts) > 3
    for points, triangles in map(volume.triangulated, cuts):
        corners = points[triangles]
        areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
        middle = corners[areas.argmax()].mean(axis=0)
        values = {window.name: float(window.value(x)) for window, x in zip(surface.windows, middle, strict=True)}
        assert sum(item.stable for item in ct.equilibria(surface.model.with_parameters(values)).equilibria) == 2


def test_the_lines_beside_a_figure_redraw_it(written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(folders.MODEL_FILE).write_bytes((written[1] / folders.MODEL_FILE).read_bytes())
    paper = (written[1] / "report.tex").read_text(encoding="ascii")
    recipes = {stem: code for code, stem in re.findall(r"((?:%   .*\n)+)(?:.*\n){2}.*\{(.*)\.pdf\}", paper)}
    assert len(recipes) == paper.count("includegraphics") >= 10
    for stem in ("flows", "diagram-beta-R0", "regions-epsilon-beta"):
        exec(recipes[stem].replace("%   ", ""), names := {})
        assert Path(f"{stem}.pdf").exists()
    assert names["result"].to_dict()["points"] == written[0].regions[2].to_dict()["points"]
    pyplot.close("all")


@needs_latex
def test_the_paper_compiles(written, tmp_path):
    assert papers.errors_in(written[1] / "report.tex", tmp_path) == []


@needs_latex
def test_the_equations_of_every_catalogue_model_compile_and_so_do_odd_names(tmp_path):
    odd = ct.Model(
        {"S_all_in": "input - k__2*S_all_in*é", "é": "end_*S_all_in - é"}, {"input": 1, "k__2": 1, "end_": 1}
    )
    body = "\n".join(as_latex(model_lines(model, Latex())) for model in (odd, *map(ct.load, ct.models())))
    (tmp_path / "all.tex").write_text(f"{PREAMBLE}\n\\begin{{document}}\n{body}\n\\end{{document}}", encoding="ascii")
    assert papers.errors_in(tmp_path / "all.tex", tmp_path) == []


@needs_browser
@pytest.mark.parametrize(("width", "height"), [(1280, 720), (390, 844)])
def test_the_report_answers_on_its_first_screen_and_opens_offline(written, width, height):
    with browser.new_page(width, height) as (page, errors):
        schemes = set()
        page.on("request", lambda request: schemes.add(urlsplit(request.url).scheme))
        page.goto((written[1] / "report.html").as_uri())
        answers, picture = page.inner_text("header dl"), page.locator("header .live").bounding_box()
        expected = ("0.9784", "backward", "4.29×10⁻⁵", "0.07149 < β < 0.09198", "R₀ = 0.7772", "complete")
        assert [text for text in expected if text not in answers] == []
        assert picture["y"] + picture["height"] < height
        assert page.title() == page.inner_text("h1") == HOSTILE
        for link in page.locator("nav a").all():
            assert page.locator(f"{link.get_attribute('href')} h2").inner_text() == link.inner_text()
        if width > 600:
            for figure in page.locator(".live:visible").all():
                figure.scroll_into_view_if_needed()
                figure.locator(".legend, button:text('Rotate it')").first.wait_for()
        rotate_the_surface(page)
        page.evaluate("document.querySelectorAll('details').forEach((item) => { item.open = true })")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert overflowing_in_print(page) == []
        assert (errors, schemes - {"data", "blob"}) == ([], {"file"})


NEXT_FRAME = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def rotate_the_surface(page):
    """With a finger; then it is a picture again, over which a drag scrolls the page."""
    page.locator("#surface .live").scroll_into_view_if_needed()
    page.get_by_text("Rotate it").click()
    (canvas := page.locator("#surface canvas").first).scroll_into_view_if_needed()
    page.evaluate(NEXT_FRAME)
    box, session = canvas.bounding_box(), page.context.new_cdp_session(page)
    eye = "document.querySelector('#surface .js-plotly-plot')._fullLayout.scene._scene.getCamera().eye.x"
    before, x, y = page.evaluate(eye), box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    for kind, shifts in (("touchStart", [0]), ("touchMove", [30]), ("touchMove", [60]), ("touchEnd", [])):
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x + k, "y": y} for k in shifts]})
        page.evaluate(NEXT_FRAME)
    page.wait_for_function(f"Math.abs({eye} - {before}) > 0.1", timeout=20_000)
    page.get_by_text("Back to the picture").click()
    assert (page.locator("#surface img").is_visible(), page.locator("#surface canvas").count()) == (True, 0)


def overflowing_in_print(page):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": 1000})
    return page.evaluate(OVERFLOWING)


@needs_browser
@needs_pdftotext
def test_a_wide_table_and_a_long_formula_print_whole_and_shrink_no_page():
    header = [f"state{k}x" for k in range(30)]
    rows = [[1001 + 30 * i + k for k in range(30)] for i in range(20)]
    fraction = f"({' + '.join(f'a{k}*x' for k in range(20))})/(1 + x)"
    model = ct.Model({"x": f"{fraction} - x"}, {f"a{k}": 1 for k in range(20)})
    lines = [line._replace(meaning="its label") for line in model_lines(model, Mathml())]
    wide = markup.table(Table(header, rows), html.escape, four_digits) + as_html(lines)

    def printed(page, content):
        """The height of each word."""
        page.set_content(markup.document("", f"<p>Yardstick</p>{content}<script>{script}</script>"))
        words = subprocess.run(["pdftotext", "-bbox", "-", "-"], input=page.pdf(format="A4"), capture_output=True)
        found = re.findall(r'yMin="(.*?)".*yMax="(.*?)">(.*)</word>', words.stdout.decode())
        return {word: float(bottom) - float(top) for top, bottom, word in found}

    script = "{" + markup.asset("reporting/report.js") + "}"
    with browser.new_page() as (page, errors):
        plain, heights = printed(page, ""), printed(page, wide)
        assert {*header, *(str(cell) for row in rows for cell in row), "label"} <= heights.keys()
        assert heights["Yardstick"] == pytest.approx(plain["Yardstick"], rel=0.01)
        assert (overflowing_in_print(page), errors) == ([], [])


def test_the_page_alone_has_no_dead_link_and_its_python_runs(written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = re.sub(r"<script.*?</script>", "", (written[1] / "report.html").read_text(encoding="utf-8"), flags=re.DOTALL)
    links = set(re.findall(r'(?:href|src)="(?!data:)([^"]*)"', page))
    assert links and links <= {f"#{name}" for name in re.findall(r' id="([^"]*)"', page)}
    code = re.search(r'<figure id="diagram-beta">.*?<pre>(.*?)</pre>', page, re.DOTALL)[1]
    exec(html.unescape(code), names := {})
    assert names["result"].to_dict()["points"] == written[0].diagrams[2].to_dict()["points"]
    assert [path.name for path in tmp_path.iterdir()] == ["diagram-beta.pdf"]
    pyplot.close("all")


def test_a_second_report_removes_what_the_first_listed_and_nothing_else(tmp_path):
    ct.report(small(), {"a": (-1, 4)}, out=tmp_path, latex=True)
    for name in ("notes.txt", "diagram-mine.png", "report.tex"):
        (tmp_path / name).write_text("the user's")
    os.utime(tmp_path / "report.tex", (later := (tmp_path / "index.html").stat().st_mtime + 60, later))
    assert (tmp_path / "diagram-a.png").exists()
    ct.report(small(), {"b": (0, 1)}, out=tmp_path)
    listed = set(re.findall(r'<a href="([^"]+)"', (tmp_path / "index.html").read_text(encoding="utf-8")))
    assert "diagram-b.png" in listed and "diagram-a.png" not in listed
    assert {path.name for path in tmp_path.iterdir()} - listed == {
        "index.html",
        "notes.txt",
        "diagram-mine.png",
        "report.tex",
    }


@pytest.mark.parametrize(
    ("opening", "removed"), [('<div class="index"><h1>M: the files</h1>', {"diagram-a.png"}), ("", set())]
)
def test_an_earlier_index_reaches_only_a_reports_files_in_its_own_folder(tmp_path, opening, removed):
    (folder := tmp_path / "out").mkdir()
    (folder / "diagram-c.png").mkdir()
    for path in (tmp_path / "diagram-b.png", folder / "diagram-a.png", folder / "notes.txt"):
        path.write_text("")
    (folder / "diagram-d.png").symlink_to(tmp_path / "diagram-b.png")
    outside = ["../diagram-b.png", "..%2Fdiagram-b.png", tmp_path / "diagram-b.png"]
    links = ["diagram-a.png", "diagram-c.png", "diagram-d.png", "diagram-gone.png", "notes.txt", *outside]
    rows = "".join(f'<tr><td><a href="{link}">a file</a></td><td>What it holds.</td></tr>' for link in links)
    (folder / "index.html").write_text(f"<body>{opening}<table>{rows}</table>")
    before = set(tmp_path.rglob("*"))
    remove_leftovers(folder, "")
    assert {path.name for path in before - set(tmp_path.rglob("*"))} == removed


def test_the_note_on_the_new_infections_of_many_states_stays_short():
    infected = [f"I{k}" for k in range(10)]
    force = f"beta*({' + '.join(infected)})"
    equations = {"S": f"1 - {force}*S - S"} | {name: f"{force}*S/10 - {name}" for name in infected}
    note = check_split(ct.Model(equations, {"beta": 3}, epidemic={"infected": infected}))[0]
    assert len(note) < 300 and note.count(" into I") + int(re.search(r"(\d+) more states", note)[1]) == 10


def test_the_states_that_are_zero_without_disease_share_a_line():
    equations = {"S": "1 - beta*S*I - S", "I": "beta*S*I - 2*I", "R1": "I - 2*R1"}
    equations |= {f"R{k}": f"R{k - 1} - 2*R{k}" for k in range(2, 6)}
    result = ct.formulas(ct.Model(equations, {"beta": 3}, epidemic={"infected": ["I"]}))
    (zeros,) = (line for line in formula_lines(result, Mathml()) if line.text.endswith(": 0"))
    assert re.findall(r"R(\d)", zeros.text) == list("12345")


def test_a_part_that_fails_is_a_note_in_its_place(tmp_path, monkeypatch):
    def regions(*_, **__):
        raise ZeroDivisionError

    def describe(subject, *axes):
        """No process can draw such a marker."""
        chart = real(subject, *axes)
        if [window.name for window in subject.windows] == ["b"]:
            chart.markers.append(Markers("", ([0], [0]), Look("black", "no shape")))
        return chart

    real = folders.describe
    monkeypatch.setattr(overview, "regions", regions)
    monkeypatch.setattr(folders, "describe", describe)
    with pytest.warns(ct.IncompleteWarning):
        result = ct.report(small(), {"a": (-1, 4), "b": (0, 1)}, out=tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    sections = dict(re.findall(r'<section id="(\w+)">(.*?)</section>', page, re.DOTALL))
    assert "Left out (regions in a and b)" in sections["maps"]
    assert "The figure diagram-b could not be drawn" in sections["diagrams"]
    assert (len(result.problems), (tmp_path / "diagram-a.png").exists()) == (2, True)


def test_an_incomplete_figure_is_named_first(written):
    result = written[0]
    doubted = replace(result.surface, problems=("A curve stops at β = 0.123456.",))
    assert shortcomings(replace(result, surface=doubted, problems=(*doubted.problems, "Another."))) == [
        "Incomplete: the surface in δ, ε and β. The reasons are given below.",
        "Incomplete: Another.",
    ]


def test_a_default_map_of_one_colour_is_widened(tmp_path):
    model = ct.Model({"x": "a - 3 - x^2", "y": "b*x - y"}, {"a": 9, "b": 1}, ranges={"a": [8, 10], "b": [1, 2]})
    assert re.search(r"The nearest other, .* begins at a = 3,", ct.regions(model, ["a", "b"]).notes[-1])
    (plane,) = overview.gather(model).regions
    assert (plane.windows[0].low < 3, plane.windows[1].high, len(plane.regions)) == (True, 2, 2)
    assert "The window was widened" in plane.notes[-1]
    assert not ct.regions(model, {"a": (8, 10), "b": (1, 2)}).notes  # a window that was asked for is left alone


def test_a_border_off_the_plane_is_named():
    ranges = {"a": [1, 2], "b": [1, 2], "c": [-2, 2]}
    model = ct.Model({"x": "c + 1 - x^2", "y": "a*x - b*y"}, {"a": 1, "b": 1, "c": 1}, ranges=ranges)
    assert ct.regions(model, ["a", "b"]).notes[-1].endswith("when c moves from 1 to about -1.")
