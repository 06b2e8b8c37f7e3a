"""The histograms of a sweep and the bands around its branches, against closed forms."""

from pathlib import Path

import numpy as np
import pytest

import continuation as ct
from continuation.views.figures.plot import describe
from continuation.views.files import write_files

FOLDS = np.linspace(0.2, 0.8, 13)
LEVELS = [0.025, 0.5, 0.975]


@pytest.fixture(scope="module")
def folded(tmp_path_factory):
    """x = 2 ± √(p − a), of which the upper is stable."""
    model = ct.Model({"x": "p - a - (x - 2)^2"}, {"p": 0.5, "a": 0.5})
    return ct.sweep(model, draws={"a": FOLDS}, critical={"p": (0, 1)}, out=tmp_path_factory.mktemp("sweep"))


def test_a_band_has_the_quantiles_and_the_share_of_the_samples_with_its_branch(folded):
    values = folded.bands.values
    assert sorted(band.stable for band in folded.bands.branches) == [False, True]
    for band in folded.bands.branches:
        for k in np.flatnonzero(np.abs(values[:, None] - FOLDS).min(axis=1) > 1e-3):
            heights = 2 + (1 if band.stable else -1) * np.sqrt(values[k] - FOLDS[values[k] > FOLDS])
            exact = np.quantile(heights, LEVELS) if len(heights) else np.full(3, np.nan)
            assert band.share[k] == len(heights) / len(FOLDS)
            assert [band.low["x"][k], band.median["x"][k], band.high["x"][k]] == pytest.approx(
                exact, abs=3e-3, nan_ok=True
            )


def test_the_figure_shades_apart_where_only_some_samples_have_a_branch(folded):
    chart = describe(folded)
    spans = {area.name: (area.rings[0][:, 0].min(), area.rings[0][:, 0].max()) for area in chart.areas}
    assert spans["stable, in only some of 13 samples: central 95%"] == pytest.approx((0.2, 0.8), abs=0.011)
    assert spans["stable, in all 13 samples: central 95%"] == pytest.approx((0.8, 1), abs=0.011)
    assert [stroke.columns[0][0] for stroke in chart.strokes if stroke.name] == pytest.approx([0.5, 0.5], abs=0.011)


def test_the_distribution_is_saved_and_drawn(folded, tmp_path):
    names = {path.name for path in write_files(folded, tmp_path, ["svg"])}
    assert {"sweep-fold.svg", "sweep-branches.svg", "sweep-bands.csv"} <= names
    loaded = ct.load_result(tmp_path / "sweep.json")
    histogram = loaded.histograms["fold"]
    assert loaded.to_dict() == folded.to_dict() and histogram.counts.tolist() == [3, 2, 3, 2, 3]
    (span,) = describe(loaded, x="fold").spans
    assert (span.low, span.high) == pytest.approx(np.quantile(FOLDS, LEVELS[::2]))
    with pytest.raises(ct.InputError, match='cannot plot "onset"'):
        describe(loaded, x="onset")


@pytest.mark.parametrize(
    ("rate", "stable"), [("p + a*x - x^3", [False, True, True]), ("a - p^2 - (x - 3)^2", [False, True])]
)
def test_the_arms_of_an_s_curve_and_of_a_loop_each_have_one_band(rate, stable, tmp_path):
    model = ct.Model({"x": rate}, {"p": 0, "a": 1})
    bands = ct.sweep(model, {"a": (0.9, 1.1)}, samples=9, band=4, critical={"p": (-2, 2)}, out=tmp_path).bands
    middle = np.abs(bands.values).argmin()
    assert (bands.samples, sorted(band.stable for band in bands.branches)) == (4, stable)
    assert all(
        band.share[middle] == 1 and band.high["x"][middle] - band.low["x"][middle] < 0.1 for band in bands.branches
    )


def test_a_sweep_saved_without_figures_says_how_to_get_them():
    with pytest.raises(ct.InputError, match="Run it again"):
        describe(ct.load_result(Path(__file__).parents[1] / "saved/1/sweep.json"))
