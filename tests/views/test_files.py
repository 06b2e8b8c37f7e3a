import pytest
from matplotlib import pyplot
from support import case

import continuation as ct
from continuation import storage
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plot import describe


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 2}', "later release"), ('{"format": 1, "comm', "not a whole"), ("[]", "not a whole")],
)
def test_a_bad_result_file(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(ct.InputError, match=message):
        ct.load_result(tmp_path / "r.json")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def half():
        yield "ne"
        raise OSError(28, "No space left on device")

    target = storage.write_atomically(tmp_path / "a.txt", "old")
    with pytest.raises(ct.InputError, match="No space"):
        storage.write_atomically(target, half())
    assert (list(tmp_path.iterdir()), target.read_text()) == ([target], "old")


def test_the_diagram_follows_the_field(ioud):
    ax = ct.plot(ct.diagram(ioud, "beta"), x="R0", y="I")
    styles = {(line.get_label(), line.get_linestyle()) for line in ax.lines}
    assert {("stable", "-"), ("unstable", "--")} < styles
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("R₀", "I, with the disorder (people)", "symlog")
    (shade,) = ax.patches
    assert (shade.get_x(), shade.get_x() + shade.get_width()) == pytest.approx((0.777171620723, 1))
    pyplot.close("all")


def test_plot_uses_the_axes_given_and_refuses_unknown_names():
    result, (_, ax) = ct.diagram(case("vaccination"), {"beta": (1, 10)}), pyplot.subplots()
    assert ct.plot(result, ax=ax) is ax
    assert (ax.get_xlabel()[0], ax.get_yscale()) == ("β", "linear")
    with pytest.raises(ct.InputError, match='cannot plot "W"'):
        ct.plot(result, y="W", ax=ax)
    pyplot.close("all")


def test_a_description_on_an_axis_stays_text():
    model = ct.Model({"x": "k_on - x"}, {"k_on": 1}, descriptions={"k_on": r"$\bad$ <b>"}, units={"k_on": "$"})
    result = ct.diagram(model, {"k_on": (0, 1)})
    ax = ct.plot(result)
    ax.figure.canvas.draw()
    assert ax.get_xlabel() == r"k$_\mathregular{on}$, \$\bad\$ <b> (\$)"
    title = as_plotly(describe(result))["layout"]["xaxis"]["title"]["text"]
    assert title == r"k<sub>on</sub>, $\bad$ &lt;b&gt; ($)"
    pyplot.close("all")
