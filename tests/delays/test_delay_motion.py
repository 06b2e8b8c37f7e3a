"""Time courses, cycles and tipping with delays, against the method of steps by hand and with scipy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import gammainc

import continuation as ct


def by_steps(rate, start, delay, laps):
    """x' = rate(x, x(t − delay)) from a constant history: a function of time for each lap."""
    pieces = [lambda t: np.array([start])]
    for lap in range(laps):
        before, span = pieces[-1], (lap * delay, (lap + 1) * delay)
        options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-13, "dense_output": True, "args": (before,)}
        pieces.append(solve_ivp(lambda t, x, old: rate(x, old(t - delay)), span, before(span[0]), **options).sol)
    return pieces[1:]


@pytest.mark.parametrize("delay", [1, 0.37, 1e-3, 0])
def test_a_course_keeps_its_kinks(delay):
    """From a history of 1, x' = −x(t − τ) has the solution Σ (−1)ᵏ (t − (k − 1)τ)₊ᵏ / k!."""

    def exact(t):
        return sum((-max(t - (k - 1) * delay, 0)) ** k / math.factorial(k) for k in range(60))

    model = ct.Model({"x": "-x(t - tau)"}, {"tau": delay}, initial={"x": 1}, outputs={"old": "x(t - tau)"})
    result = ct.simulate(model, (0, 4), points=41)
    (run,) = result.runs
    assert run.state["x"] == pytest.approx(list(map(exact, result.time)), abs=2e-8)
    assert run.outputs["old"] == pytest.approx([exact(max(t - delay, 0)) for t in result.time], abs=2e-8)
    assert run.total["old"] == pytest.approx(1 - exact(4), abs=2e-8)


def test_distributed_and_nested_delays_of_a_step():
    """y = t, so each mean is t less the mean delay, once the history has passed through."""
    outputs = {
        "gamma": "delay_gamma(y, 2, 2.5)",
        "late": "delay(delay_uniform(y, 0.5, 1.5) + y, 1)",
        "square": "delay_uniform(y^2, 0, 3)",
    }
    result = ct.simulate(ct.Model({"y": "1"}, initial={"y": 0}, outputs=outputs), (0, 6), points=7)
    found, t = result.runs[0].outputs, result.time
    assert found["gamma"] == pytest.approx(t * gammainc(2.5, 1.25 * t) - 2 * gammainc(3.5, 1.25 * t), abs=1e-7)
    assert found["late"][3:] == pytest.approx(2 * t[3:] - 3)
    assert found["square"] == pytest.approx((t**3 - np.maximum(t - 3, 0) ** 3) / 9, abs=1e-8)


def test_a_switch_in_time_is_delayed_too():
    model = ct.Model(
        {"x": "delay(pulse, 2)"}, definitions={"pulse": "y*(t > 1)*(t < 1.5)", "y": "1 + 0*x"}, initial={"x": 0}
    )
    assert ct.simulate(model, (0, 4), points=9).runs[0].state["x"] == pytest.approx([0] * 7 + [0.5] * 2, abs=1e-9)


def test_a_fit_finds_the_delay(tmp_path):
    laps = by_steps(lambda x, old: 1.2 * x * (1 - old), 0.2, 0.8, 8)
    rows = [f"{0.8 * k + 0.3},{lap(0.8 * k + 0.3)[0]}" for k, lap in enumerate(laps)]
    (tmp_path / "d.csv").write_text("\n".join(["t,x", "0,0.2", *rows]))
    model = ct.Model({"x": "r*x*(1 - x(t - tau))"}, {"r": 1, "tau": 0.5}, initial={"x": 0.2})
    fit = ct.fit(model, tmp_path / "d.csv", {"r": (0.5, 2), "tau": (0, 1.2)}, starts=2)
    assert fit.estimates == pytest.approx({"r": 1.2, "tau": 0.8}, rel=1e-6)


def test_a_cycle_is_that_of_the_method_of_steps():
    def rate(x, old):
        return -2 * np.tanh(old)

    laps = by_steps(rate, 1.0, 1.0, 40)
    rises = [brentq(lambda t, lap=lap: lap(t)[0], k, k + 1) for k, lap in enumerate(laps) if lap(k) < 0 < lap(k + 1)]
    (cycle,) = ct.cycles(ct.Model({"x": "-2*tanh(x(t - 1))"})).cycles
    assert cycle.stable and list(cycle.state) == ["x"]
    assert cycle.period == pytest.approx(4, rel=1e-8) and rises[-1] - rises[-2] == pytest.approx(
        4
    )  # Kaplan and Yorke's
    assert cycle.state["x"].max() == pytest.approx(
        max(laps[k](np.linspace(k, k + 1, 999)).max() for k in range(-4 % 40, 40)), rel=1e-5
    )


def test_the_shortest_campaign():
    """With the gain off, x decays; afterwards it returns only if enough of its past is still high."""

    def ends_high(duration):
        def rate(x, old):
            return 3 * old**2 / (1 + old**2) - x

        pieces = [lambda t: np.array([high * np.exp(-max(t + duration, 0))])]
        for lap in range(25):
            options = {"rtol": 1e-9, "atol": 1e-12, "dense_output": True, "args": (pieces[-1],)}
            pieces.append(
                solve_ivp(lambda t, x, old: rate(x, old(t - 1)), (lap, lap + 1), pieces[-1](lap), **options).sol
            )
        return pieces[-1](25)[0] - (3 - high)

    high = (3 + np.sqrt(5)) / 2
    model = ct.Model({"x": "g*x(t - 1)^2/(1 + x(t - 1)^2) - x"}, {"g": 3}, nonnegative=True)
    result = ct.tipping(model, campaign={"g": 0})
    (threshold,) = result.thresholds
    assert result.complete and threshold.start == pytest.approx({"x": high})
    assert ends_high(0.9999 * threshold.duration) > 0 > ends_high(1.0001 * threshold.duration)


def test_cycles_of_many_states():
    """The first two have the unit circle for their cycle, and feed a chain in which each state only decays."""
    chain = {f"z{k}": f"{f'z{k - 1}' if k else 'x'} - (1 + {k}/40)*z{k}" for k in range(34)}
    model = ct.Model({"x": "x*(1 - x^2 - y^2) - 2*y", "y": "y*(1 - x^2 - y^2) + 2*x", **chain})
    (cycle,) = ct.cycles(model).cycles
    assert cycle.stable and cycle.period == pytest.approx(np.pi)
    assert np.abs(cycle.multipliers).max() == 1 and np.ptp(cycle.state["z0"]) == pytest.approx(2 / np.sqrt(5))
