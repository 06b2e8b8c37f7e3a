"""The reference cases, none of whose values was computed by this package."""

import collections
import itertools
import json
import shlex
import tomllib

import pytest
import shapely
from support import CASES, in_unit_square, stable_at

import continuation as ct

EXPECTED = {
    f"{group}-{name}": (file.parent, case)
    for file in sorted(CASES.rglob("expected.toml"))
    for group, cases in tomllib.loads(file.read_text(encoding="utf-8")).items()
    for name, case in cases.items()
}


def agrees(got, want, tolerance):
    if isinstance(want, list):
        return len(got) == len(want) and all(agrees(*pair, tolerance) for pair in zip(got, want, strict=True))
    if isinstance(want, float):
        return got == pytest.approx(want, rel=tolerance, abs=0 if want else tolerance)
    return got == (None if want == "null" else want)


@pytest.mark.parametrize(("folder", "case"), EXPECTED.values(), ids=EXPECTED)
def test_reference_case(folder, case, run, monkeypatch, tmp_path):
    monkeypatch.chdir(folder)
    status, out, err = run(*shlex.split(case["run"]), "--json")
    if "error" in case:
        assert (status, out, err.count("\n")) == (2, "", 1)
        assert case["error"] in err
        return
    assert status == 0, err
    result, tolerance = json.loads(out), case.get("tolerance", 1e-8)
    for key, want in case.get("expect", {}).items():
        assert agrees(result[key], want, tolerance), key
    for key in {"points", "equilibria", "cycle_points", "cycles"} & set(case):
        check_records(result[key], case[key], case)
    for want in case.get("cycles_at", []):
        check_stable_periods(result, want, case.get("period_tolerance", 1e-2), case.get("others"))
    if result["command"] == "regions":
        (tmp_path / "plane.json").write_text(out, encoding="utf-8")
        check_plane(ct.load_result(tmp_path / "plane.json"), case)


def check_records(records, wanted, case):
    """Mirror images have the same values, so where others are allowed a record may be there twice."""
    tolerances = collections.defaultdict(lambda: case.get("tolerance", 1e-8), period=case.get("period_tolerance", 1e-5))
    found = [item | item.get("parameters", {}) | item.get("state", {}) for item in records]
    for want in wanted:
        count = sum(all(agrees(got[k], value, tolerances[k]) for k, value in want.items()) for got in found)
        assert count == 1 or (count > 1 and case.get("others")), want
    assert case.get("others") or len(found) == len(wanted)


def check_stable_periods(result, want, tolerance, allows_others):
    name, periods = result["windows"][0]["name"], []
    for branch in result["cycle_branches"]:
        rows = zip(branch["parameters"][name], branch["period"], branch["stable"], strict=True)
        for (a, period_a, stable_a), (b, period_b, stable_b) in itertools.pairwise(rows):
            if (a <= want[name]) != (b <= want[name]) and stable_a and stable_b:
                periods.append(period_a + (want[name] - a) / (b - a) * (period_b - period_a))
    if allows_others:
        assert all(pytest.approx(period, rel=tolerance) in periods for period in want["stable_periods"])
    else:
        assert sorted(periods) == pytest.approx(want["stable_periods"], rel=tolerance)


def check_plane(plane, case):
    for want in case.get("on_curves", []):
        lines = [in_unit_square(plane, curve.parameters) for curve in plane.curves if curve.kind == want["kind"]]
        assert shapely.MultiLineString(lines).distance(shapely.Point(in_unit_square(plane, want))) < 2e-3, want
    for want in case.get("in_regions", []):
        assert stable_at(plane, want) == [want["stable"]], want
        assert stable_at(plane, want, field="stable_cycles") == [want.get("stable_cycles")], want
