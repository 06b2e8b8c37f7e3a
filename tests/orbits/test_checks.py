"""Each check on cycles passes a sound result, and fails one that has been damaged."""

from dataclasses import replace

import numpy as np
import pytest
from orbits.known import BAUTIN, extended, rings

import continuation as ct
from continuation.analyses.timed import under_forcing
from continuation.branches.branches import trace_branches
from continuation.collocation.forcing import find_forcing
from continuation.orbits import checks
from continuation.orbits.at_point import OrbitsAtPoint
from continuation.orbits.beyond import outer_window
from continuation.orbits.cycle_set import CycleSet
from continuation.orbits.simulated import search
from continuation.outcomes.statements import Gap
from continuation.results.windows import Window
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics

WINDOW = Window("p", -2, 1)


@pytest.fixture
def sound():
    equilibria = trace_branches(Dynamics(BAUTIN, [WINDOW]), WINDOW, MAX_STEP)
    traced = CycleSet(equilibria, None, MAX_STEP).trace_all()
    assert not traced.problems
    return traced.branches[0], traced.points, equilibria


def failures(branch, points, equilibria):
    return {gap.statement for gap in checks.failed_checks([branch], points, equilibria, "p")}


def test_a_fold_that_is_left_out(sound):
    branch, _, equilibria = sound
    branch.rows.points[1:] = None
    assert failures(branch, [], equilibria) == {Gap.TURN_WITHOUT_FOLD, Gap.CYCLE_POINT_MISSING}


def test_a_wobble_of_the_mesh_is_no_turn_and_no_second_attractor(sound):
    branch, points, equilibria = sound
    values = branch.rows.parameters[:, 0]
    values[-4] = values[-5] - 1e-7
    assert not failures(branch, points, equilibria)
    assert (np.diff(values[-8:]) >= 0).all()


def test_a_branch_that_is_listed_twice(sound):
    branch, points, equilibria = sound
    assert Gap.CYCLE_REPEATED in {gap.statement for gap in checks.failed_checks([branch] * 2, points, equilibria, "p")}


def test_a_wrong_stability(sound):
    branch, points, equilibria = sound
    branch.rows.unstable[branch.rows.unstable == 1] = 0
    assert Gap.MESH_TOO_COARSE in failures(branch, points, equilibria)


def test_an_orbit_that_is_no_solution(sound):
    orbit = sound[0].rows.orbit_near(sound[0].rows.length - 1)
    hurried = replace(orbit, u=np.append(orbit.nodes, [np.log(0.9 * orbit.period), orbit.parameter]))
    assert checks.holds_on_finer_mesh(orbit, 0) and not checks.holds_on_finer_mesh(hurried, 0)


def test_a_period_that_a_simulation_does_not_keep():
    weak = ct.Model(**rings("(p - s)/20", "1", p=0))
    traced = CycleSet(trace_branches(Dynamics(weak, [WINDOW]), WINDOW, MAX_STEP), None, MAX_STEP).trace_all()
    orbit = traced.branches[0].rows.orbit_near(traced.branches[0].rows.length - 1)
    hurried = replace(orbit, u=np.append(orbit.nodes, [np.log(0.9 * orbit.period), orbit.parameter]))
    assert checks.returns_in_time(orbit) and not checks.returns_in_time(hurried)


def test_a_missing_cycle_of_a_nest(sound):
    branch, points, equilibria = sound
    branch.rows = branch.rows.picked(np.flatnonzero(branch.rows.unstable == 0))
    assert failures(branch, points, equilibria) == {Gap.NEST_INCOMPLETE}


def test_a_branch_that_ends_at_no_point(monkeypatch):
    monkeypatch.setattr(CycleSet, "_pass_pitchfork", lambda *_: None)
    window = Window("p", 0.3, 1)
    model = extended(rings("p - s", "1", p=0.9), z="z*(x^2 + y^2 - 0.5 - z^2) + x/100")
    traced = CycleSet(trace_branches(Dynamics(model, [window]), window, MAX_STEP), None, MAX_STEP)
    traced.search_from(0.9, np.array([[1.0, 0.0, 0.5]]))
    traced.extend_to_points()
    assert [gap.statement for gap in traced.problems] == [Gap.NO_POINT_AT_END]


def test_a_nest_with_a_gap_at_the_models_own_values(monkeypatch):
    """Without its unstable cycle, a stable one lies directly around a stable equilibrium."""
    assert ct.cycles(BAUTIN).complete
    keep = OrbitsAtPoint.keep
    monkeypatch.setattr(OrbitsAtPoint, "keep", lambda found, orbit: orbit.period < 4.5 and keep(found, orbit))
    with pytest.warns(ct.IncompleteWarning, match="a cycle is missing"):
        ct.cycles(BAUTIN)


def test_chaos_is_named_with_its_exponent():
    """Sprott (2003) gives 0.9056 for the Lorenz attractor."""
    lorenz = ct.Model({"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8*z/3"}, {"r": 28})
    window = Window("r", 27, 29)
    runs = CycleSet(trace_branches(Dynamics(lorenz, [window]), window, MAX_STEP), None, MAX_STEP).simulations
    assert not list(runs.found_at(28.0, 1, lambda guess: False))
    (run,) = runs.irregular
    assert run.is_chaotic and run.exponent == pytest.approx(0.9056, abs=0.15)


def test_a_run_that_shows_nothing_is_a_gap(monkeypatch):
    torus = extended(
        rings("1 - s", "1") | {"parameters": {}}, u="u*(1 - u^2 - v^2) - pi*v/2", v="v*(1 - u^2 - v^2) + pi*u/2"
    )
    assert "stays on a torus" in str(ct.cycles(torus))
    monkeypatch.setattr(search, "ON_TORUS", 0.0)
    with pytest.warns(ct.IncompleteWarning, match="shows no torus or chaos"):
        ct.cycles(torus)


SEASONAL = ct.Model(
    {
        "S": "35 + 0.0005*(V + R) - force*S - 0.000235*S",
        "V": "0.0002*S - 0.1*force*V - 0.000535*V",
        "E": "force*(S + 0.1*V + 0.05*R) - 0.300035*E",
        "I": "0.3*E - 0.210035*I",
        "H": "0.01*I - 0.115035*H",
        "R": "0.2*I + 0.1*H - 0.05*force*R - 0.000535*R",
    },
    {"a": 0.3},
    definitions={"force": "0.4*(1 + a*cos(2*pi*t/365))*I/(S + V + E + I + H + R)"},
    nonnegative=True,
)


@pytest.fixture(scope="module")
def seasons():
    model, windows = under_forcing(SEASONAL, [Window("a", 0, 0.4)], None)
    equilibria = trace_branches(Dynamics(model, windows), windows[0], MAX_STEP)
    return CycleSet(equilibria, find_forcing(model, windows, None), MAX_STEP)


def test_a_long_cycle_is_no_torus(seasons):
    """LSODA, at a tolerance of 1e-10, repeats every 32 years from this start."""
    start = np.array([[625140, 186490, 0.12923, 0.13802, 0.0074437, 158310]])
    list(seasons.simulations.reached_from(0.2924, start, lambda guess: False))
    assert [run.period for run in seasons.simulations.irregular] == [pytest.approx(32 * 365)]


@pytest.mark.parametrize("r, lasts", [(20.0, False), (28.0, True)])
def test_a_chaotic_transient_is_no_chaos(r, lasts):
    """Below r = 24.06 the Lorenz equations wander for a while, and end at rest (Yorke & Yorke, 1979)."""
    lorenz = ct.Model({"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8*z/3"}, {"r": r})
    window, state = Window("r", 19, 29), np.array([1.0, 2.0, 15.0])
    traced = CycleSet(trace_branches(Dynamics(lorenz, [window]), window, MAX_STEP), None, MAX_STEP)
    claim = search.RunOutcome(search.Motion.CHAOS, None, 0.9, 0.1, state)
    assert bool(traced.simulations._lasting(traced.spaces.around(state), r, claim, lambda guess: False)) == lasts


def test_no_cycle_is_sought_where_the_seasons_make_a_rate_negative(seasons):
    assert 0.8 < outer_window(seasons.dynamics.model, seasons.window, seasons.spaces.forcing).high <= 1
