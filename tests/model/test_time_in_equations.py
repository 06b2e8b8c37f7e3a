"""A model that uses t behaves as the same model written with a schedule."""

import pickle

import numpy as np
import pytest

import continuation as ct

SPRING = {"x": "v", "v": "A*cos(om*t) - 0.2*v - x - 0.05*x^3"}
DRIVEN = ct.Model(
    {"x": "drive - k*x"},
    {"A": 2, "om": 3, "k": 1},
    definitions={"drive": "A*cos(om*t)"},
    initial={"x": 0},
    ranges={"t": (0, 5)},
)
DRIFT = ct.Model({"x": "r - t - x^2"}, {"r": 5}, initial={"x": 2}, ranges={"t": (1, 4), "r": (0, 6)})


def driven_course(t, k=1.0):
    return 2 * (k * np.cos(3 * t) + 3 * np.sin(3 * t) - k * np.exp(-k * t)) / (k**2 + 9)


def test_a_simulation_follows_time_also_from_a_later_start():
    for start in (0, 2):
        result = ct.simulate(DRIVEN, (start, 5))
        assert result.runs[0].state["x"] == pytest.approx(driven_course(result.time), abs=1e-7)
        assert not result.equilibria


def test_a_fit_follows_time(tmp_path):
    times = np.linspace(0, 5, 30)
    np.savetxt(tmp_path / "x.csv", np.transpose([times, driven_course(times, 1.7)]), header="t x", comments="")
    result = ct.fit(DRIVEN, tmp_path / "x.csv", {"k": (0.5, 3)})
    assert result.model.parameters["k"] == pytest.approx(1.7, rel=1e-6)


@pytest.mark.parametrize("period", [None, 2 * np.pi / 3])
def test_the_forced_cycle_is_the_linear_response(period):
    (cycle,) = ct.cycles(DRIVEN, period=period).cycles
    assert cycle.period == pytest.approx(2 * np.pi / 3)
    assert cycle.state["x"] == pytest.approx((np.cos(3 * cycle.time) + 3 * np.sin(3 * cycle.time)) / 5, abs=1e-6)


def test_the_frequency_can_be_varied_and_the_result_saved(tmp_path):
    result = ct.diagram(ct.Model(SPRING, {"om": 2.5, "A": 2.5}), {"om": (1.2, 2)}, cycles=True)
    assert [p.parameters["om"] for p in result.cycle_points] == pytest.approx([1.452993504, 1.731760672], rel=1e-6)
    assert "schedule" not in repr(result)
    result.save(tmp_path / "saved.json")
    assert ct.load_result(tmp_path / "saved.json").model == result.model


def test_equilibria_hold_time_at_its_start_and_say_so():
    result = ct.diagram(DRIFT, "r")
    assert [point.parameters["r"] for point in result.points] == pytest.approx([1])
    assert any("held at its start, 1," in note for note in result.notes)


def test_time_can_be_frozen_or_varied_but_not_set():
    frozen = ct.equilibria(DRIFT.at(4))
    assert [item.state["x"] for item in frozen.equilibria] == pytest.approx([-1, 1])
    assert not frozen.notes
    assert ct.simulate(DRIFT, hold=True).runs[0].state["x"][-1] == pytest.approx(2)
    assert [point.parameters["t"] for point in ct.diagram(DRIFT, {"t": (0, 9)}).points] == pytest.approx([5])
    with pytest.raises(ct.InputError, match="--at"):
        DRIFT.with_parameters({"t": 3})


def test_the_model_is_written_as_it_was_given(tmp_path):
    ct.write_model(DRIFT, tmp_path / "drift.toml")
    assert ct.load(tmp_path / "drift.toml").to_dict() | {"name": "model"} == DRIFT.to_dict()
    assert DRIFT.to_dict()["parameters"] == {"r": 5}
    assert pickle.loads(pickle.dumps(DRIFT)).is_timed


def test_new_infections_may_use_time():
    gain = "beta*(1 + 0.5*sin(2*pi*t))*I*(1 - I)"
    for epidemic in ({"infected": ["I"]}, {"infected": ["I"], "new_infections": {"I": gain}}):
        model = ct.Model({"I": f"{gain} - g*I"}, {"beta": 3, "g": 2}, epidemic=epidemic)
        assert ct.cycles(model).periodic_R0 == pytest.approx(1.5, rel=1e-6)
        assert pytest.approx(2.25) == ct.equilibria(model.at(0.25)).R0
    assert ct.Model(**model.at(0).to_dict() | {"epidemic": {"infected": ["I"]}}).epidemic.transmission == "beta"


def test_a_name_of_the_models_own_is_not_time():
    for model in (ct.Model({"x": "t - x"}, {"t": 2}), ct.Model({"t": "2 - t"})):
        result = ct.equilibria(model)
        assert [*result.equilibria[0].state.values()] == pytest.approx([2])
        assert not (model.is_timed or result.notes)


def test_an_initial_value_cannot_use_time():
    for rate in ("t - x", "1 - x"):
        with pytest.raises(ct.InputError, match=r"initial value x: .*time"):
            ct.Model({"x": rate}, initial={"x": "2*t"})


def test_a_function_takes_time_by_its_name():
    model = ct.from_function(lambda t, x, p: [2 * np.cos(3 * t) - p[0] * x[0]], ["x"], {"k": 1}, initial={"x": 0})
    assert ct.simulate(model, (0, 5)).runs[0].state["x"][-1] == pytest.approx(driven_course(5.0))
