import csv
import json
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from support import case, ioud_onset

import continuation as ct
from continuation.algebra.counting.polynomial import RootCounter, derive
from continuation.epidemic.samples import SampleBatch, analyse
from continuation.results.windows import Window
from continuation.studies.sweeps import chunks, designs
from continuation.vector_field.dynamics import Dynamics

EPSILON = Window("epsilon", 0, 0.05)
REQUEST = {"vary": ["beta", "delta"], "samples": 600, "chunk": 50, "critical": "epsilon", "band": 0}


def rows_of(result):
    with open(result.table, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


@pytest.fixture(scope="module")
def on_threads(ioud, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    return ct.sweep(ioud, **REQUEST, out=folder), folder


def test_the_onset_follows_the_exact_line(on_threads):
    result, rows = on_threads[0], rows_of(on_threads[0])
    exact, interval = ioud_onset(column(rows, "delta")), result.intervals["onset"]
    assert column(rows, "onset") == pytest.approx(exact, rel=1e-8)
    assert (interval.low, interval.high) == pytest.approx(np.quantile(exact, [0.025, 0.975]), rel=1e-8)
    # An endemic state persists with R0 < 1 exactly where ε is beyond its fold.
    bistable = (column(rows, "R0") < 1) & (column(rows, "fold") < 0.0313)
    assert [row["region"] == "bistable" for row in rows] == bistable.tolist()
    assert 0.1 < result.bistable == bistable.mean()


def test_the_summary_loads_again(on_threads, tmp_path):
    assert ct.load_result(on_threads[0].save(tmp_path / "s.json")).to_dict() == on_threads[0].to_dict()


@pytest.mark.parametrize("window", [EPSILON, Window("beta", 0.05, 0.12)])
def test_a_batch_agrees_with_exact_counts_and_the_whole_analysis(ioud, window):
    dynamics, names = Dynamics(ioud), list(ioud.parameters)
    points = np.tile(dynamics.point, (150, 1))
    points[:, 4:-1] *= 10 ** np.random.default_rng(1).uniform(-0.5, 0.5, (150, len(names)))
    batch = SampleBatch(dynamics, window, names, points)
    assert batch.irregular.mean() < 0.05
    for k in np.flatnonzero(~batch.irregular):
        values = dict(zip(names, points[k, 4:-1], strict=True))
        if k % 5 == 0:
            endemic = RootCounter(derive(ioud.with_parameters(values), "I", ())).at({}).endemic
            assert batch.findings[k].region == ("disease-free only", "endemic only", "bistable")[endemic]
        if k % 25 == 0:
            assert batch.findings[k].agrees(analyse(dynamics.moved(values), window))


def test_the_audit_discredits_a_wrong_batch(ioud, monkeypatch):
    class Wrong(SampleBatch):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            for item in self.findings:
                item.onsets = [1.0]

    monkeypatch.setattr(chunks, "SampleBatch", Wrong)
    deltas = np.array([[0.03], [0.04], [0.05]])
    columns = chunks.compute_chunk(ioud, EPSILON, ["delta"], deltas)
    assert columns["onset"] == pytest.approx(ioud_onset(deltas[:, 0]), rel=1e-8)


def test_a_grid_of_a_model_that_is_no_epidemic(tmp_path):
    model = ct.Model({"x": "h + r*x - x^3"}, {"h": 0.1, "r": 1}, ranges={"h": [-2, 2]})
    rows = rows_of(ct.sweep(model, {"r": (-0.7, 2.3), "h": (-0.9, 1.2)}, grid=7, out=tmp_path))
    r, h = column(rows, "r"), column(rows, "h")
    assert column(rows, "stable").tolist() == (1 + (4 * r**3 > 27 * h**2)).tolist()
    assert np.abs(column(rows, "fold"))[r > 0] == pytest.approx(np.sqrt(4 * r[r > 0] ** 3 / 27), rel=1e-9)


def test_closed_loops_get_the_whole_analysis(tmp_path):
    model = ct.Model({"x": "r^2 - x^2 - p^2"}, {"p": 0.1, "r": 1})
    rows = rows_of(ct.sweep(model, {"r": (0.5, 1.5)}, samples=4, critical={"p": (-2, 2)}, out=tmp_path))
    assert (column(rows, "fold"), {row["folds"] for row in rows}) == (pytest.approx(column(rows, "r")), {"2"})


@pytest.mark.parametrize("count", [1, 2, 7, 1000])
def test_a_hypercube_has_one_sample_in_each_stratum(count):
    design = designs.hypercube([Window("a", 0, 1), Window("b", 1, 100, log=True)], count, 3)
    a, b = design.rows(np.arange(count)).T
    assert sorted((a * count).astype(int)) == sorted((np.log10(b) / 2 * count).astype(int)) == list(range(count))
    assert count < 1000 or abs(np.corrcoef(a, np.log(b))[0, 1]) < 0.1


def test_draws_as_a_sampler_saves_them_and_failed_samples(run, tmp_path):
    (tmp_path / "m.toml").write_text('[equations]\nx = "p/k - x^2"\n[parameters]\np = 1\nk = 1\n[ranges]\np = [-1, 2]')
    (tmp_path / "d.csv").write_text('# made by a sampler\n"","lp__","K"\n"1",-Inf,2\n"2",-3,0\n"3",-1,NA\n')
    status, out, errors = run("sweep", tmp_path / "m.toml", "--draws", tmp_path / "d.csv", "--out", tmp_path)
    rows = rows_of(ct.load_result(tmp_path / "sweep.json"))
    assert (status, "lp__" in out, "2 of 3 samples failed" in errors) == (1, True, True)
    assert [row["region"] for row in rows] == ["1 stable state", "", ""]
    assert "division by zero" in rows[1]["failure"] and "missing" in rows[2]["failure"]


def test_a_rerun_redoes_only_what_is_missing_or_damaged(ioud, on_threads, tmp_path):
    shutil.copytree(on_threads[1] / "chunks", tmp_path / "chunks")
    first, second, third, kept, *_ = sorted((tmp_path / "chunks").iterdir())
    first.unlink()
    second.write_text(second.read_text()[:100])
    third.write_text(third.read_text().replace("bistable", "endemic only"))
    before = kept.stat().st_ino
    assert rows_of(ct.sweep(ioud, **REQUEST, out=tmp_path)) == rows_of(on_threads[0])
    assert kept.stat().st_ino == before


def test_chunks_of_another_sweep_are_refused(ioud, on_threads):
    with pytest.raises(ct.InputError, match="another model"):
        ct.sweep(ioud.with_parameters({"rho": 0.2}), **REQUEST, out=on_threads[1])
    with pytest.raises(ct.InputError, match="other samples"):
        ct.sweep(ioud, **REQUEST, seed=1, out=on_threads[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "takes --vary"),
        ({"vary": {"beta": (1, 9)}, "grid": 3, "samples": 3}, "takes --vary"),
        ({"vary": {"beta": (1, 9)}, "grid": 1}, "at least 2"),
        ({"draws": {"bta": [1, 2]}}, 'Did you mean "beta"'),
        ({"draws": {"beta": [1, 2], "phi": [1]}}, "equally long"),
    ],
)
def test_bad_requests(options, message, tmp_path):
    with pytest.raises(ct.InputError, match=message):
        ct.sweep(case("vaccination"), **options, out=tmp_path)


def test_a_cluster_gives_the_same_table_after_a_worker_and_the_sweep_are_killed(on_threads, tmp_path):
    distributed = pytest.importorskip("distributed")

    def until(count):
        while len(list(tmp_path.glob("chunks/*.json"))) < count:
            assert sweep.poll() is None
            time.sleep(0.01)

    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        worker = [sys.executable, "-m", "dask", "worker", address, "--nthreads=1", "--host=127.0.0.1", "--no-nanny"]
        command = [sys.executable, "-m", "continuation", "sweep", "ioud", "--vary=beta", "--vary=delta", "--chunk=50"]
        command += ["--samples=600", "--critical=epsilon", "--band=5", "--scheduler", address, "--out", tmp_path]
        workers = [subprocess.Popen([*worker, "--no-dashboard"], stderr=subprocess.DEVNULL) for _ in range(2)]
        sweep = subprocess.Popen(command)
        try:
            until(2)
            workers[0].kill()
            until(6)
            sweep.kill()
            sweep.wait()
            assert not (tmp_path / "sweep.csv").exists()
            subprocess.run(command, check=True, timeout=120)
        finally:
            for process in (sweep, *workers):
                process.kill()
                process.wait()
    assert (tmp_path / "sweep.csv").read_bytes() == (on_threads[1] / "sweep.csv").read_bytes()


def test_chunks_of_another_version_are_used_and_named(tmp_path):
    def sweep():
        return ct.sweep("ioud", "beta", samples=20, chunk=10, critical="epsilon", band=0, out=tmp_path)

    first, path = sweep(), tmp_path / "chunks" / "000001.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": "0.1.7"}))
    again = sweep()
    assert (first.notes, again.intervals) == ((), first.intervals)
    assert "1 chunk from another version of the package: 0.1.7" in again.notes[0]


def test_a_cluster_with_no_workers_with_another_version_and_then_lost(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    scheduler = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "dask",
            "scheduler",
            "--host",
            address,
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
        ],
        stderr=subprocess.DEVNULL,
    )
    worker = [sys.executable, "-m", "dask", "worker", address, "--nthreads=1", "--host=127.0.0.1", "--no-nanny"]
    command = [sys.executable, "-m", "continuation", "sweep", "ioud", "--vary=beta", "--samples=100000", "--chunk=50"]
    processes, options = [scheduler], {"samples": 10, "scheduler": address, "out": tmp_path / "first"}
    try:
        distributed.Client(address, timeout=60, set_as_default=False).close()
        with pytest.raises(ct.ComputationError, match=r"no workers for 0\.3 s.*resumes"):
            ct.sweep("ioud", "beta", wait=0.3, **options)
        processes.append(subprocess.Popen([*worker, "--no-dashboard"], stderr=subprocess.DEVNULL))
        monkeypatch.setattr("continuation.studies.sweeps.workers.build", lambda: "9.9")
        with pytest.raises(ct.ComputationError, match=r"the worker .* has version 0\..*runs version 9\.9"):
            ct.sweep("ioud", "beta", **options)
        sweep = subprocess.Popen(
            [*command, "--scheduler", address, "--out", tmp_path], stderr=subprocess.PIPE, text=True
        )
        processes.append(sweep)
        while not [*tmp_path.glob("chunks/*.json")]:
            assert sweep.poll() is None
            time.sleep(0.01)
        scheduler.kill()
        (message,) = sweep.communicate(timeout=60)[1].splitlines()
        assert sweep.returncode == 1 and "the scheduler was lost" in message
    finally:
        for process in processes:
            process.kill()
            process.wait()
