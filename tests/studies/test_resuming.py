"""When a sweep may use the chunks that it finds. Those in tests/saved/1-sweeps were written by the commits named."""

import inspect
import json
import shutil
from pathlib import Path

import pytest

import continuation as ct
from continuation.studies.sweeps import rechecks
from continuation.studies.sweeps.chunks import Chunks
from continuation.studies.sweeps.stamps import Stamp, digest

SAVED = Path(__file__).parents[1] / "saved" / "1-sweeps"
FIRST, SECOND = "703386a", "0250fc8"
BASE = {"equations": {"x": "b*x - x^2"}, "parameters": {"b": 1}, "nonnegative": True}
EDITS = {
    "equations": {"x": "b*x - x^3"},
    "parameters": {"b": 2},
    "definitions": {"y": "2*x"},
    "initial": {"x": "2*b"},
    "ranges": {"x": [0, 1]},
    "epidemic": {"infected": ["x"], "new_infections": {"x": "b*x"}},
    "schedules": {"b": "1 + t"},
    "outputs": {"y": "2*x"},
    "nonnegative": False,
    "signed": ["x"],
}
HARMLESS = {"name": "n", "title": "t", "source": "s", "descriptions": {"x": "prey"}, "units": {"b": "1/day"}}


def sweep(model, folder, vary=None):
    source = SAVED / model if isinstance(model, str) else model
    return ct.sweep(source, vary or {"g": (1, 2)}, samples=6, chunk=3, critical={"b": (0.05, 3)}, out=folder)


def saved(commit, model, tmp_path):
    return shutil.copytree(SAVED / commit / Path(model).stem, tmp_path / "sweep")


def files(folder, pattern="**/*.*"):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob(pattern)}


@pytest.mark.parametrize("field", inspect.signature(ct.Model).parameters)
def test_each_field_of_a_model_is_stamped_or_changes_no_answer(field, tmp_path):
    def chunks(description):
        return Chunks(tmp_path, Stamp(ct.Model(**description), ["b"], "request"))

    chunks(BASE).write(0, {"R0": [1.0]})
    edited = BASE | {field: (EDITS | HARMLESS)[field]}
    if field in HARMLESS:
        assert (chunks(edited).read(0), chunks(edited).doubtful) == ({"R0": [1.0]}, {})
    else:
        with pytest.raises(ct.InputError, match="another model"):
            chunks(edited)


def test_a_sweep_is_refused_once_signed_is_edited(tmp_path):
    assert sweep("bounded.toml", tmp_path).bistable == 0
    with pytest.raises(ct.InputError, match="another model"):
        sweep("signed.toml", tmp_path)


@pytest.mark.parametrize(
    ("commit", "model"),
    [
        *((commit, model) for model in ("bounded.toml", "population.xml", "total.xml") for commit in (FIRST, SECOND)),
        (SECOND, "signed.toml"),
        (SECOND, "weighted.toml"),
    ],
)
def test_an_earlier_sweep_resumes_where_its_numbers_hold(commit, model, tmp_path):
    folder = saved(commit, model, tmp_path)
    before, (last,) = files(folder), folder.glob("chunks/*1.json")
    last.unlink()
    result = sweep(model, folder, {"N": (1, 9)} if model == "total.xml" else None)
    assert files(folder, "chunks/*0.json").items() < before.items() and files(folder).keys() == before.keys()
    assert result.complete and "Resumed with 1 chunk" in result.notes[0]


@pytest.mark.parametrize(
    ("commit", "then", "now", "bistable"),
    [
        (FIRST, "weighted.toml", "weighted.toml", 0),
        (FIRST, "signed.toml", "signed.toml", 1),
        (SECOND, "bounded.toml", "signed.toml", 1),
        (SECOND, "signed.toml", "bounded.toml", 0),
    ],
)
def test_stale_chunks_are_kept_aside_and_computed_again(commit, then, now, bistable, tmp_path):
    folder = saved(commit, then, tmp_path)
    before, result = files(folder), sweep(now, folder)
    assert (result.failed, result.bistable, files(folder / "earlier-1")) == (0, bistable, before)
    (note,) = result.notes
    assert "read it wrongly" in note and "earlier-1" in note
    assert sweep(now, folder).notes == ()


def test_an_edit_is_not_taken_for_another_reading(tmp_path):
    folder = saved(FIRST, "population.xml", tmp_path)
    edited = ct.load(SAVED / "population.xml", infected=["I"])
    assert "earlier-1" in sweep(edited, folder).notes[0]
    for commit in (FIRST, SECOND):
        with pytest.raises(ct.InputError, match="another model"):
            sweep(
                ct.load(SAVED / "bounded.toml").with_parameters({"b": 1}), saved(commit, "bounded", tmp_path / commit)
            )


@pytest.mark.parametrize(("model", "count"), [("bounded.toml", range(2, 5)), ("signed.toml", [6])])
def test_only_a_model_with_signed_states_has_every_sample_checked(model, count, tmp_path, monkeypatch):
    monkeypatch.setattr(rechecks, "RECHECKED", 1)
    note = sweep(model, saved(SECOND, model, tmp_path)).notes[-1]
    assert any(f"so {number} of the samples" in note for number in count)


@pytest.mark.parametrize("row", range(3))
def test_a_rare_outcome_is_always_checked(row, tmp_path, monkeypatch):
    monkeypatch.setattr(rechecks, "RECHECKED", 0)
    path = saved(SECOND, "bounded", tmp_path) / "chunks" / "000001.json"
    chunk = json.loads(path.read_text())
    chunk["columns"]["stable"][row] = 2
    path.write_text(json.dumps(chunk | {"check": digest(path.stem + json.dumps(chunk["columns"]))}))
    assert sweep("bounded.toml", path.parents[1]).bistable == 0


def test_a_constant_that_an_initial_assignment_defines_can_be_drawn(tmp_path):
    result = ct.sweep(SAVED / "population.xml", draws={"N": [5, 10]}, critical={"b": (0.05, 3)}, out=tmp_path)
    assert (result.sampled, result.failed) == (("N",), 0)
