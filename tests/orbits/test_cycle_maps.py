"""Maps with cycles: curves against closed forms, labels against simulation by scipy."""

import functools
import json

import numpy as np
import pytest
import shapely
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.planes import cycle_curves
from continuation.vector_field.dynamics import Dynamics
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plot import describe
from continuation.views.reporting import overview

SQUARE = "(x^2 + y^2)"


def turning(growth):
    equations = {"x": f"({growth})*x - y", "y": f"x + ({growth})*y"}
    return ct.Model(equations=equations, parameters={"p": 0, "q": 0})


BAUTIN, BAUTIN_PLANE = turning(f"p + q*{SQUARE} - {SQUARE}^2"), {"p": (-1, 0.5), "q": (-1, 1.5)}


@functools.cache
def bautin():
    return ct.regions(BAUTIN, BAUTIN_PLANE, cycles=True)


def only(result, kind):
    assert result.complete
    (curve,) = (curve for curve in result.curves if curve.kind == kind)
    return curve


def region_at(result, *place):
    def polygon(region):
        rings = [np.transpose(list(ring.values())) for ring in (region.outline, *region.holes)]
        return shapely.Polygon(rings[0], rings[1:])

    (region,) = (region for region in result.regions if shapely.contains_xy(polygon(region), *place))
    return region


def late_states(model, start, time):
    dynamics = Dynamics(model)

    def rates(t, state):
        return dynamics.rates(np.append(state, dynamics.point[dynamics.n :]))

    return solve_ivp(rates, (0, time), start, "LSODA", np.linspace(0.7 * time, time, 600), rtol=1e-9, atol=1e-12).y


def test_a_curve_of_folds_leaves_a_generalized_hopf_point():
    curve = only(bautin(), "cycle-fold")
    assert set(curve.ends) == {"generalized-hopf", "window"}
    assert curve.parameters["p"] == pytest.approx(-(curve.parameters["q"] ** 2) / 4, abs=1e-9)
    assert curve.maximum["x"] == pytest.approx(np.sqrt(np.abs(curve.parameters["q"]) / 2), abs=1e-5)
    assert curve.period == pytest.approx(2 * np.pi)
    shares = {(region.stable, region.stable_cycles): region.share for region in bautin().regions}
    assert shares == pytest.approx({(0, 1): 1 / 3, (1, 1): 1.5**3 / 12 / 3.75, (1, 0): 2 / 3 - 0.075}, abs=1e-5)


def test_a_map_with_cycles_is_saved_tabled_and_drawn(tmp_path):
    loaded = ct.load_result(bautin().save(tmp_path / "map.json"))
    assert loaded.to_json() == bautin().to_json()
    assert "stable cycles" in loaded.tables()["labels"].header
    names = {"fold of cycles", "1 stable state or 1 stable cycle"}
    assert names <= {text.get_text().replace("\n", " ") for text in ct.plot(loaded).get_legend().get_texts()}
    traces = as_plotly(describe(loaded))["data"]
    assert names <= {trace["name"].replace("<br>", " ").split(": ")[-1] for trace in traces}
    assert len({trace["fillcolor"] for trace in traces if "fillcolor" in trace}) == 3


def test_a_homoclinic_curve_leaves_a_bogdanov_takens_point():
    model = ct.Model(equations={"x": "y", "y": "p + q*x + x^2 - x*y"}, parameters={"p": 0, "q": 0})
    result = ct.regions(model, {"p": (-0.4, 0.4), "q": (-1.1, 0.5)}, cycles=True)
    curve = only(result, "homoclinic")
    (p, q), middle = curve.parameters.values(), np.abs(curve.parameters["q"] + 0.7).argmin()
    assert (set(curve.ends), curve.period) == ({"bogdanov-takens", "window"}, None)
    near = (q < -0.003) & (q > -0.03)
    assert near.any() and p[near] / q[near] ** 2 == pytest.approx(-6 / 25, rel=0.01)  # Melnikov's estimate
    for shift, is_cycle in ((1e-5, True), (-1e-5, False)):
        moved = model.with_parameters({"p": p[middle] + shift, "q": q[middle]})
        assert bool(ct.cycles(moved).cycles) is is_cycle
        assert region_at(result, p[middle] + shift, q[middle]).stable_cycles == is_cycle


def test_a_homoclinic_curve_of_tiny_orbits_reaches_its_point():
    """The same unfolding, far from the origin: its loops are small beside the states, all across the window."""
    equations = {"x": "y - 100", "y": "p + q*(x - 100) + (x - 100)^2 - (x - 100)*(y - 100)"}
    result = ct.regions(ct.Model(equations, {"p": 0, "q": 0}), {"p": (-0.4, 0.4), "q": (-1.1, 0.5)}, cycles=True)
    assert result.complete and set(only(result, "homoclinic").ends) == {"bogdanov-takens", "window"}


def test_a_rotation_ends_on_a_saddle_or_on_a_fold():
    model = ct.Model(equations={"x": "y", "y": "p - sin(x) - q*y"}, parameters={"p": 0.5, "q": 0.5})
    result = ct.regions(model, {"p": (0.05, 1.4), "q": (0.1, 1.6)}, cycles=True)
    loop, snic = only(result, "homoclinic"), only(result, "snic")
    assert loop.parameters["p"].min() / loop.parameters["q"].min() == pytest.approx(4 / np.pi, 0.01)
    assert snic.parameters["p"] == pytest.approx(1, abs=2e-5)
    assert snic.parameters["q"].min() == pytest.approx(1.19, abs=0.04)  # Tricomi's critical damping


def test_a_closed_curve_of_folds_needs_no_hopf_point():
    model = turning(f"(1 - p^2 - q^2 - ({SQUARE} - 2)^2)/4")
    curve = only(ct.regions(model, {"p": (-2, 2), "q": (-1.5, 3)}, cycles=True), "cycle-fold")
    assert curve.ends == ("closed", "closed")
    assert np.hypot(*curve.parameters.values()) == pytest.approx(1, abs=1e-8)


def test_beyond_a_curve_of_torus_points_the_motion_is_called_irregular():
    equations = {"x": "(z - q)*x - 3.5*y", "y": "3.5*x + (z - q)*y", "z": f"0.6 + p*z - z^3/3 - {SQUARE}"}
    model = ct.Model(equations=equations, parameters={"p": 0.5, "q": 0.7})
    result = ct.regions(model, {"p": (0.2, 0.8), "q": (0.6, 0.8)}, cycles=True)
    curve = only(result, "torus")
    assert curve.parameters["p"] == pytest.approx(curve.parameters["q"] ** 2, abs=1e-8)
    assert [region_at(result, p, 0.7).label for p in (0.4, 0.6)] == ["1 stable cycle", "irregular motion"]
    assert "on a torus: its largest Lyapunov exponent is 0" in str(result) and "chaotic" not in str(result)


def test_a_curve_of_doublings_follows_a_twisted_band():
    """The mode across the circle turns by half in each lap, and grows at the rate p + q² − 1."""
    definitions = {"u": f"{SQUARE} - 1", "a": "p + q^2 - u^2 - z^2"}
    definitions |= {"du": "(-1 + a*(1 + x)/2)*u + (a*y/2 - 1/2)*z", "dz": "(a*y/2 + 1/2)*u + (-1 + a*(1 - x)/2)*z"}
    equations = {"x": f"du*x/(2*{SQUARE}) - y", "y": f"du*y/(2*{SQUARE}) + x", "z": "dz"}
    model = ct.Model(equations=equations, definitions=definitions, parameters={"p": 0, "q": 0}, initial={"x": 1})
    result = ct.regions(model, {"p": (0.7, 1.02), "q": (-0.2, 0.2)}, cycles=True)
    curve = next(curve for curve in result.curves if curve.kind == "period-doubling")
    assert curve.parameters["p"] == pytest.approx(1 - curve.parameters["q"] ** 2, abs=1e-7)


def test_a_curve_of_pitchforks_of_cycles():
    """On the circle, v − w grows at the mean rate p − q²/2."""
    equations = {"x": f"(1 - {SQUARE})*x - y", "y": f"x + (1 - {SQUARE})*y", "v": "push - v - w", "w": "-push - v - w"}
    definitions = {"push": "(p - q^2*x^2)*(v - w)/2 - (v - w)^3"}
    model = ct.Model(equations=equations, definitions=definitions, parameters={"p": 0, "q": 1})
    result = ct.regions(model, {"p": (0.1, 1), "q": (0.5, 1.2)}, cycles=True)
    curve = only(result, "cycle-branch-point")
    assert curve.parameters["p"] == pytest.approx(curve.parameters["q"] ** 2 / 2, abs=1e-6)
    assert [region_at(result, p, 1).stable_cycles for p in (0.4, 0.6)] == [1, 2]


def test_seasonality_is_an_axis_even_with_one_state():
    model = ct.Model(
        equations={"I": "beta*I*(1 - I) - I"},
        parameters={"beta": 1, "swing": 0.2},
        schedules={"beta": "beta*(1 + swing*cos(2*pi*t))^2"},
        epidemic={"infected": ["I"]},
    )
    result = ct.regions(model, {"beta": (0.5, 2), "swing": (0, 0.9)}, cycles=True)
    curve = only(result, "cycle-branch-point")
    assert curve.parameters["beta"] * (1 + curve.parameters["swing"] ** 2 / 2) == pytest.approx(1, abs=1e-8)
    assert (list(curve.state), list(curve.maximum), result.forcing_period) == (["I"], ["I"], 1)
    assert {region.label for region in result.regions} == {"disease-free only", "endemic cycle"}
    assert "periodic R₀ = 1" in [line.get_label() for line in ct.plot(result).get_lines()]


def test_the_forcing_frequency_is_an_axis():
    """In the frame that turns with the force, a response of squared size s has s·((1 + s − w)² + 0.1²) = A²."""
    equations = {"x": f"-0.1*x - (1 + {SQUARE})*y + f", "y": f"(1 + {SQUARE})*x - 0.1*y + g"}
    schedules = {"f": "A*cos(w*t)", "g": "A*sin(w*t)"}
    model = ct.Model(equations=equations, parameters={"f": 0, "g": 0, "A": 0.1, "w": 1}, schedules=schedules)
    result = ct.regions(model, {"w": (0.9, 1.6), "A": (0.02, 0.15)}, cycles=True)
    curve = only(result, "cycle-fold")
    (w, force), s = curve.parameters.values(), curve.state["x"] ** 2 + curve.state["y"] ** 2
    assert s * ((1 + s - w) ** 2 + 0.01) == pytest.approx(force**2, rel=1e-6)
    assert (1 + s - w) * (1 + 3 * s - w) + 0.01 == pytest.approx(0, abs=1e-7)
    assert curve.period == pytest.approx(2 * np.pi / w)
    assert [region_at(result, at, 0.08).stable_cycles for at in (1, 1.45)] == [1, 2]
    assert [region_at(result, at, 0.08).forcing_periods for at in (1, 1.45)] == [(1,), (1, 1)]
    assert {text.get_text() for text in ct.plot(result).texts} == {"P1"}


def test_the_thesis_has_a_cycle_with_r0_below_one_as_simulation_agrees():
    thesis = ct.load("suapr-thesis")
    result = ct.regions(thesis, {"beta1": (0.1, 0.5), "beta2": (0.1, 1)}, cycles=True)
    border = only(result, "homoclinic").parameters
    row = np.abs(border["beta2"] - 0.65).argmin()
    beta1, beta2 = border["beta1"][row], border["beta2"][row]
    inside, outside = (thesis.with_parameters({"beta1": beta1 + shift, "beta2": beta2}) for shift in (3e-4, -3e-4))
    assert ct.equilibria(inside).R0 < 1
    assert region_at(result, beta1 + 3e-4, beta2).label == "disease-free or endemic cycle"
    assert region_at(result, beta1 - 3e-4, beta2).label == "disease-free only"
    focus = max(ct.equilibria(inside).equilibria, key=lambda each: each.state["U"]).state
    start, users = np.array(list(focus.values())), list(focus).index("U")
    start[users], start[0] = 1.05 * start[users], start[0] - 0.05 * start[users]
    waves, silence = (late_states(model, start, 4e4)[users] for model in (inside, outside))
    assert np.ptp(waves) > 0.5 * focus["U"] and silence.max() < 1e-6 * focus["U"]


def test_a_missing_curve_is_reported(monkeypatch):
    monkeypatch.setattr(cycle_curves, "curve_through", lambda *arguments: None)
    monkeypatch.setattr("continuation.planes.cycle_labels.MOST_LINES", 10)
    with pytest.warns(ct.IncompleteWarning):
        text = " ".join(ct.regions(BAUTIN, BAUTIN_PLANE, cycles=True).problems)
    assert "could be started" in text and "generalized Hopf point" in text and "A border is missing" in text


def test_a_model_with_a_jump_keeps_its_equilibria(run, tmp_path):
    (path := tmp_path / "kink.toml").write_text(
        '[equations]\nx = "p + q*sign(x + 2)/10 - x"\n[parameters]\np = 0\nq = 0\n'
    )
    status, out, _ = run("regions", path, "--vary", "p=0.1:1", "--vary", "q=-0.5:0.5", "--cycles", "--json")
    data = json.loads(out)
    assert status != 0 and "jump" in data["problems"][0] and data["regions"][0]["stable"] == 1


@pytest.mark.parametrize(("seconds", "has_cycles"), [(600, True), (0, False)])
def test_a_report_has_the_cycles_of_a_map_or_says_that_time_ran_out(monkeypatch, seconds, has_cycles):
    monkeypatch.setattr(overview, "MAP_PATIENCE", seconds)
    (result,) = overview.gather(BAUTIN.with_parameters({"p": -0.1, "q": 1}), BAUTIN_PLANE).regions
    assert any(curve.kind == "cycle-fold" for curve in result.curves) is has_cycles
    assert any("took over 0 s" in note for note in result.notes) is not has_cycles


def test_two_curves_of_torus_points_leave_a_double_hopf_point():
    """On each cycle the other pair is all but at rest, which must not make the two look alike."""
    equations = {"x": "g*x - 2.3*y", "y": "2.3*x + g*y", "v": "h*v - w + 0.01*x*y", "w": "v + h*w"}
    definitions = {"g": f"p - {SQUARE} - 3*(v^2 + w^2)", "h": f"q - 4*{SQUARE} - 2*(v^2 + w^2)"}
    model = ct.Model(equations=equations, definitions=definitions, parameters={"p": 0.02, "q": 0})
    result = ct.diagram(model, {"q": (-0.2, 0.3)}, cycles=True)
    assert [point.parameters["q"] for point in result.cycle_points] == pytest.approx([0.04 / 3, 0.08], rel=1e-4)
    result = ct.regions(model, {"p": (-0.2, 0.3), "q": (-0.2, 0.3)}, cycles=True)
    tori = [curve for curve in result.curves if curve.kind == "torus"]
    assert result.complete and all("double-hopf" in curve.ends for curve in tori)
    slopes = [np.ptp(curve.parameters["q"]) / np.ptp(curve.parameters["p"]) for curve in tori]
    assert sorted(slopes) == pytest.approx([2 / 3, 4], rel=1e-4)


def test_a_forced_rotation_locks_within_a_tongue():
    model = ct.Model(
        equations={"x": "w - sin(x) + f"}, parameters={"f": 0, "w": 1.4, "a": 0.5}, schedules={"f": "a*cos(t)"}
    )
    result = ct.regions(model, {"w": (1.3, 1.5), "a": (0, 0.2)}, cycles=True)
    assert result.complete and region_at(result, 1.41, 0.15).stable_cycles == 1
    tips = [curve.parameters["w"][curve.parameters["a"].argmin()] for curve in result.curves]
    assert tips == pytest.approx([2**0.5] * 2, abs=1e-4)  # where the free rotation has the forcing's period


def test_a_run_that_blows_up_is_no_attractor():
    equations = {"z": f"p + z^2 + {SQUARE}", "x": "(q - z + z^2)*x - y", "y": "x + (q - z + z^2)*y"}
    model = ct.Model(equations=equations, parameters={"p": 0, "q": 0})
    result = ct.regions(model, {"p": (-0.1, 0.05), "q": (-0.2, 0.2)}, cycles=True)
    assert "zero-hopf" in only(result, "torus").ends
    assert region_at(result, 0.03, 0.1).label == "no attractor found"  # z only ever rises
