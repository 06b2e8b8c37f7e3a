"""A report's sentences carry their conditions, and agree with its own diagrams and maps."""

import re
from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import continuation as ct
from continuation.outcomes.statements import ParameterIntervals, telling_digits
from continuation.views.figures import style
from continuation.views.figures.plot import describe
from continuation.views.reporting import overview
from continuation.views.reporting.answers import answers
from continuation.views.reporting.captions import caption_of
from continuation.views.reporting.digits import Digits

NUMBER = r"\d+(?:\.\d+)?(?:×10⁻?[⁰¹²³⁴-⁹]+)?"
SIS = {"I": "beta*I*(1 - I) - I - c*I/(1 + k*I)"}
EPIDEMIC = {"infected": ["I"], "transmission": "beta"}
VECTOR = {
    "I": "beta*(1 - I)*Y - I",
    "X": "r*(X + Y)*(1 - X - Y) - beta*X*I - m*X",
    "Y": "beta*X*I - m*Y",
}
REPORTS = {
    "backward": lambda: (
        ct.Model(SIS, {"beta": 2.5, "c": 2, "k": 20}, epidemic=EPIDEMIC),
        {"beta": (1, 4), "c": (0.5, 6), "k": (0.1, 30)},
    ),
    "forward": lambda: (
        ct.Model(SIS, {"beta": 3.5, "c": 2, "k": 0.5}, epidemic=EPIDEMIC),
        {"beta": (1, 4), "c": (0.5, 6)},
    ),
    "forward until two move": lambda: (
        ct.Model(SIS, {"beta": 3.5, "c": 2, "k": 0.5}, epidemic=EPIDEMIC),
        {"beta": (1, 4), "k": (0.1, 30)},
    ),
    "cycle below one": lambda: (
        ct.load("suapr-thesis").with_parameters({"beta1": 0.26}),
        {"beta1": (0.23, 0.28), "beta2": (0.5, 0.7)},
    ),
    "strains": lambda: ("two-strains", ["beta1", "beta2"]),
    "no number": lambda: ("spahr", ["theta1", "nu"]),
}


@cache
def gathered(name):
    """Without the exact algebra, tipping and the surface, on which no answer but the last rests."""
    run = overview._Work.run

    def pictures_only(work, analysis, *arguments, **options):
        is_wanted = analysis.__name__ in ("critical", "diagram", "regions")
        return run(work, analysis, *arguments, **options) if is_wanted else None

    def unchanged(work, part):
        return part

    def nothing(*arguments):
        return {}

    with mock.patch.multiple(
        overview._Work, run=pictures_only, proved=unchanged, with_elimination=unchanged, tips=nothing
    ):
        return overview.gather(*REPORTS[name]())


def answer_to(name, question):
    (row,) = (row for row in answers(gathered(name)) if row.question.startswith(question))
    return row


def numbers_in(text):
    plain = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
    return [float(each.replace("×10", "e").translate(plain)) for each in re.findall(rf"(?<![\w.]){NUMBER}", text)]


def diagram_named_in(report, text):
    (part,) = (part for part in report.diagrams if re.search(rf"\b{style.label(part.windows[0].name)}(?!\w)", text))
    return part, part.windows[0].name


def endemic_rows(part):
    """The parameter, R0 and the stability of every endemic equilibrium that a diagram draws."""
    rows = [
        np.array([*branch.parameters.values(), branch.R0, branch.stable])[:, infected > 1e-9]
        for branch in part.branches
        for infected in [sum(branch.state[name] for name in part.model.epidemic.infected)]
    ]
    return np.hstack(rows)


def persists_on_a_map(report):
    """By solving afresh inside each region."""
    for part in report.regions:
        for region in part.regions:
            here = ct.equilibria(report.model.with_parameters(region.inside))
            infected = report.model.epidemic.infected
            if here.R0 < 1 and any(item.stable and any(map(item.state.get, infected)) for item in here.equilibria):
                return True
    return False


def hold_present(report, row):
    for part in report.diagrams:
        ((name, _),) = part.branches[0].parameters.items()
        steps = [
            (b, np.flatnonzero(np.diff(b.parameters[name] < report.model.parameters[name]))) for b in part.branches
        ]
        count, stable = sum(len(k) for _, k in steps), sum((b.stable[k] | b.stable[k + 1]).sum() for b, k in steps)
        assert f"{count} equilibria, {stable or 'none'} stable" in f"{row.answer} {row.detail}"
        if part.cycle_branches:
            value = report.model.parameters[name]
            waves = sum((np.diff(b.parameters[name] < value) & b.stable[1:]).sum() for b in part.cycle_branches)
            assert f"{waves or 'no'} stable cycle" in row.detail


def hold_direction(report, row):
    part, name = diagram_named_in(report, row.detail)
    (point,) = (p for p in part.points if p.kind == "branch-point" and abs(p.R0 - 1) < 1e-9)
    assert style.label("R0", point.strain) in row.question
    leaving = [b for b in part.branches if b.state[point.strain or part.model.epidemic.infected[0]].any()]
    offsets = [b.parameters[name] - point.parameters[name] for b in leaving]
    (side,) = (each[next_one] for each in offsets for end, next_one in ((0, 3), (-1, -4)) if abs(each[end]) < 1e-7)
    assert row.answer == ("forward" if side > 0 else "backward")


def hold_onset(report, row):
    names = {row.critical, report.model.epidemic.transmission}
    (part,) = (part for part in report.regions if {window.name for window in part.windows} == names)
    (point,) = (point for point in part.points if point.kind == "onset")
    assert numbers_in(row.answer) == [pytest.approx(point.parameters[row.critical], rel=1e-3)]


def hold_persistence(report, row):
    found = {}
    for part in report.diagrams:
        values, numbers, stable = endemic_rows(part)
        if len(below := values[(stable > 0) & (numbers < 1)]):
            found[part] = below
    if not found:
        assert ("at an equilibrium" in row.detail.lower()) == persists_on_a_map(report)
        has_cycle = any("persists with R0 < 1" in line for part in report.diagrams for line in part.cycle_findings)
        assert row.answer.startswith("as a cycle") == has_cycle
        assert (row.answer == "not found") == (not has_cycle and not persists_on_a_map(report))
        return
    texts = [row.answer, *row.detail.partition(": ")[2].split("; ")]
    assert len(texts) == len(found)
    for text in texts:
        part, _ = diagram_named_in(report, text)
        window, ends = part.windows[0], np.array([found[part].min(), found[part].max()])
        inner = ends[(ends > window.low) & (ends < window.high)]
        assert window.fraction(numbers_in(text)) == pytest.approx(window.fraction(inner), abs=0.02)


def hold_eradication(report, row):
    texts = [row.answer, *filter(None, row.detail.partition(": ")[2].split("; "))]
    for text in texts:
        part = next(p for p in report.diagrams if f"as {style.label(p.windows[0].name)} is" in text)
        values, numbers, _ = endemic_rows(part)
        assert numbers_in(text)[0] == pytest.approx(numbers.min(), rel=1e-3)
        assert ("lowered" in text) == (values[numbers.argmin()] < values[numbers.argmax()])
    assert len(texts) == sum(
        endemic_rows(part)[1].min() < 0.999 * endemic_rows(part)[1].max() for part in report.diagrams
    )


def hold_cycles(report, row):
    part, name = diagram_named_in(report, row.detail.replace("β1", "β₁"))
    values = np.concatenate([branch.parameters[name][branch.stable] for branch in part.cycle_branches])
    assert numbers_in(row.detail) == pytest.approx([values.min(), values.max()], rel=1e-3)


def hold_one_parameter(report, row):
    part, name = diagram_named_in(report, row.question)
    assert numbers_in(row.answer) == pytest.approx([point.parameters[name] for point in part.points], rel=1e-3)
    assert ("Bistable" in row.detail) == any(span.name == "bistable" for span in describe(part).spans)


def hold_two_parameters(report, row):
    places = [region.inside for part in report.regions for region in part.regions]
    assert any(sum(e.stable for e in ct.equilibria(report.model.with_parameters(p)).equilibria) > 1 for p in places)


def hold_number(report, row):
    assert all(branch.R0 is None for branch in report.diagrams[0].branches) == (row.answer == "not defined")
    if row.answer != "not defined":
        ((name, values),) = (branch := report.diagrams[0].branches[0]).parameters.items()
        drawn = np.interp(report.model.parameters[name], np.sort(values), branch.R0[np.argsort(values)])
        assert numbers_in(row.answer) == [pytest.approx(drawn, rel=1e-3)]
        hold_present(report, row)


HOLDERS = {
    "R₀": hold_number,
    "At the present values": hold_present,
    "Bifurcation at": hold_direction,
    "Critical value": hold_onset,
    "Persists": hold_persistence,
    "Eradication": hold_eradication,
    "Cycles": hold_cycles,
    "As two": hold_two_parameters,
    "As ": hold_one_parameter,
}


@pytest.mark.parametrize("name", REPORTS)
def test_every_headline_agrees_with_the_diagrams_and_maps(name):
    report = gathered(name)
    assert report.complete
    *rows, proved = answers(report)
    assert len(rows) > 2 and proved.answer == "nothing"
    for row in rows:
        next(holder for start, holder in HOLDERS.items() if row.question.startswith(start))(report, row)


def test_each_eradication_threshold_names_what_moves():
    """The SIS model's endemic equilibria meet where ((k + 1)β − k)² = 4kcβ."""
    row = answer_to("backward", "Eradication")
    beta = np.roots([21**2, -2 * 21 * 20 - 4 * 20 * 2, 20**2]).max()
    assert row.answer == f"R₀ = {beta / 3:.4g}, as β is lowered" and "as c is raised" in row.detail


def test_what_no_parameter_has_alone_is_looked_up_on_the_maps():
    assert answer_to("forward", "Persists").answer == "not found"
    assert answer_to("forward until two move", "Persists").answer == "if two parameters move"
    row = answer_to("cycle below one", "Persists")
    assert row.answer.startswith("as a cycle, for") and "also at an equilibrium" in row.detail
    alone, together = gathered("no number").sentences()[1:]
    assert "With one parameter moved" in alone and "no onset and no fold" in alone
    assert together == "With θ1 and ν moved together, the map has an onset and folds."


def test_a_strain_speaks_for_itself():
    report = gathered("strains")
    assert "No equilibrium with I1 on this diagram has R0(I1) < 1." in report.diagrams[0].sentences()
    assert "leaves R0(I2) = 6" in report.critical[0].eradication
    helped = ct.diagram(report.model.with_parameters({"sigma": 12}), {"beta1": (0.02, 2)})
    least = min(b.strain_R0["I1"].min() for b in helped.branches if b.state["I1"].any())
    assert least < 0.9 and f"Equilibria with I1 exist down to R0(I1) = {least:.6g}" in " ".join(helped.sentences())


def test_what_is_stable_now_counts_cycles():
    report = gathered("cycle below one")
    assert "Found 1 cycle (1 stable) and 2 equilibria (none stable)." in report.sentences()[0]
    assert "U on each cycle" in caption_of(report.cycles, describe(report.cycles))


def test_a_forced_model_is_answered_under_its_forcing():
    model = ct.Model({"I": "beta*(1 + 0.5*cos(2*pi*t))*I*(1 - I) - I"}, {"beta": 2}, epidemic=EPIDEMIC)
    with mock.patch.dict(REPORTS, forced=lambda: (model, {"beta": (0.2, 3)})):
        rows = {row.question: row.answer for row in answers(gathered("forced"))}
    assert (rows["Periodic R₀"], rows["At the present values"]) == ("2", "1 stable cycle found")


def test_regions_that_differ_in_who_persists_have_their_own_names_and_colours():
    (part,) = gathered("no number").regions
    areas = {area.name: area.colour for area in describe(part, y=part.windows[1].name).areas}
    assert {"endemic only: A", "endemic only: A + H"} < set(areas) and len(set(areas.values())) == len(areas)
    for region in part.regions:
        found = ct.equilibria(part.model.with_parameters(region.inside)).equilibria
        assert {e.state["H"] > 0 for e in found if e.stable} == {"H" in names for names in region.strains}


def test_a_branch_point_that_is_not_the_threshold_is_explained():
    model = ct.Model(VECTOR, {"beta": 3, "r": 2, "m": 1}, epidemic={"infected": ["I", "Y"], "transmission": "beta"})
    assert (
        ct.diagram(model, {"m": (1, 3)}).points[1].meaning == "The branch that leaves it has X, which the other lacks."
    )
    names = {stroke.name for stroke in describe(ct.regions(model, {"beta": (1, 4), "m": (1, 3)})).strokes}
    assert names == {"R₀ = 1", "branch point"}
    towns = {"I": "beta*(1 - I)*(I + 0.1*J) - I", "J": "beta*(1 - J)*(J + 0.1*I) - J"}
    model = ct.Model(towns, {"beta": 1}, epidemic={"infected": ["I", "J"], "transmission": "beta"})
    first, second = ct.diagram(model, {"beta": (0.5, 2)}).points
    assert (first.parameters["beta"], second.parameters["beta"]) == pytest.approx((1 / 1.1, 1 / 0.9))
    assert first.meaning is None and second.meaning.startswith("No admissible branch leaves it")


@given(st.lists(st.integers(-300, 300), min_size=2, max_size=5, unique=True), st.integers(2, 8), st.integers(-6, 6))
def test_printed_numbers_keep_their_order(offsets, closeness, decade):
    values = sorted(10.0**decade * (10.45 + offset * 10.0 ** (1 - closeness)) for offset in offsets)
    printed = [float(f"{value:.{telling_digits(value, values, 4)}g}") for value in values]
    assert (np.diff(printed) > 0).all()


def test_the_present_value_stays_on_its_true_side():
    assert str(ParameterIntervals("p", [(1.0, 10.45000071)], present=10.45)) == "1 < p < 10.450001"
    report = gathered("backward")
    (fold,) = (point.parameters["beta"] for point in report.diagrams[0].points if point.kind == "fold")
    digits = Digits(replace(report, model=report.model.with_parameters({"beta": fold * (1 + 3e-5)})))
    assert numbers_in(digits.shortened(f"{fold:.6g}"))[0] < numbers_in(digits.number(fold * (1 + 3e-5)))[0]
    assert digits.shortened("0.0123456 ≤ β ≤ 0.0678951, at 0.0678951.") == "0.0123456 ≤ β ≤ 0.0678951, at 0.0679."
