import pytest

import continuation as ct
from diagrams import overdose_rate, prcc_check
from diagrams.claims import SECTIONS


@pytest.mark.parametrize("section", SECTIONS)
def test_each_claim_has_its_exact_value(section):
    claims = list(SECTIONS[section]())
    assert [(claim.what, claim.ours) for claim in claims] == [
        (c.what, c.exact and pytest.approx(c.exact, rel=1e-8, abs=0)) for c in claims
    ]


def test_the_yearly_overdose_rates_are_table_2():
    assert overdose_rate.rates == pytest.approx(overdose_rate.table["delta_data"][:-1], abs=1e-6)
    assert overdose_rate.level == pytest.approx(0.0080891345, rel=2e-3)


def test_prcc_signs_match_all_printed_entries_but_one():
    entries = prcc_check.entries(400)
    assert len(entries) == 219
    assert [entry[:4] for entry in entries if entry.ours * entry.printed < 0] == [("5", "I", "rising", "delta_trend")]


def test_illustrative_models_say_so(run):
    lines = run("models")[1].splitlines()
    illustrative = {line.split()[0] for line in lines if "illustrative" in line}
    delayed = {"fixed-immunity", "heroin-relapse"}
    assert illustrative == {"light-heavy", "malaria", "tuberculosis", "two-strains", "white-comiskey", *delayed}
    assert len(lines) == 12


@pytest.mark.parametrize("name", ["suapr-thesis", "white-comiskey", "light-heavy"])
def test_catalogue_surfaces_are_whole(name):
    model = ct.load(name)
    result = ct.surface(model, list(model.ranges))
    assert (result.problems, {sheet.kind for sheet in result.sheets} >= {"fold", "branch-point"}) == ((), True)
