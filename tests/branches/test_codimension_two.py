"""Coefficients at codimension-2 points, against normal forms whose own are known, in any smooth coordinates."""

import itertools

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ortho_group

import continuation as ct
from continuation.branches.special_points import SpecialPoint
from continuation.expressions.series import Monomials
from continuation.model.model import field_of
from continuation.planes.codimension_two import normal_form
from continuation.results.windows import Window
from continuation.vector_field.dynamics import Dynamics

PLANE = {"p": (-0.3, 0.2), "q": (-0.2, 0.3)}
R, S = "(x**2 + y**2)", "(v**2 + w**2)"


def turning(x, y, growth, speed):
    return {x: f"({growth})*{x} - {speed}*{y}", y: f"{speed}*{x} + ({growth})*{y}"}


# With an eigenvector of length 1, x² + y² is twice the square of the complex coordinate's size.
FORMS = {
    "cusp": ({"x": "p + q*x - 3*x**3"}, {"c": -3}),
    "bogdanov-takens": ({"x": "y", "y": "p + q*x + 2*x**2 - 3*x*y"}, {"a": 2, "b": -3, "s": -1}),
    "generalized-hopf": (turning("x", "y", f"p + q*{R} - 3*{R}**2", f"(2 + {R})"), {"l2": -6}),
    "zero-hopf": (
        {"z": f"p + 2*z**2 + 3*{R}", **turning("x", "y", "q - z + 5*z**2", 2)},
        {"b": 2, "c": 6, "theta": -0.5, "E": 5, "s": 1},
    ),
    "double-hopf": (
        turning("x", "y", f"p - {R} - 3*{S}", 2.3) | turning("v", "w", f"q - 4*{R} - 2*{S}", 1),
        {"p11": -2, "p12": -6, "p21": -8, "p22": -4, "theta": 1.5, "delta": 4},
    ),
}
INVARIANT = ("s", "theta", "delta")  # whatever the length of the eigenvectors
ODD = ("a", "b", "c")  # which change sign with a real eigenvector, but for the cusp's


def model_of(equations):
    return ct.Model(equations=equations, parameters={"p": 0, "q": 0})


def at_origin(kind, model):
    dynamics = Dynamics(model)
    special = SpecialPoint(kind, dynamics.point, tuple(range(dynamics.n)))
    return normal_form(dynamics, special, 1.5 ** np.arange(dynamics.n), [Window(k, *PLANE[k]) for k in PLANE])


def disguised(equations, linear, random):
    """With one more state, which decays, in coordinates u for which x = φ(linear·u) and φ′(0) = I."""
    rates = [*map(sympy.sympify, equations.values()), -sympy.Symbol("extra")]
    old, size = [*sympy.symbols(list(equations)), sympy.Symbol("extra")], len(rates)
    new = sympy.Matrix(sympy.symbols(f"u:{size}"))
    y, order = list(sympy.symbols(f"y:{size}")), random.permutation(size).tolist()
    bent = dict(zip(old, y, strict=True))
    for before, k in itertools.pairwise(order):  # each is bent by the one before, so φ′ is triangular
        a, b, t = *random.uniform(-1, 1, 2).round(2).tolist(), y[before]
        bent[old[k]] += a * t * sympy.sin(t) + b * t**3 / (1 + t)
    slopes = [rate.subs(bent, simultaneous=True) for rate in rates]
    for before, k in itertools.pairwise(order):
        slopes[k] -= bent[old[k]].diff(y[before]) * slopes[before]
    definitions = {f"y{k}": str(row) for k, row in enumerate(sympy.Matrix(linear) * new)}
    definitions |= {f"g{k}": str(slope) for k, slope in enumerate(slopes)}
    mixed = sympy.Matrix(np.linalg.inv(linear)) * sympy.Matrix(sympy.symbols(f"g:{size}"))
    equations = dict(zip(map(str, new), map(str, mixed), strict=True))
    return ct.Model(equations=equations, definitions=definitions, parameters={"p": 0, "q": 0})


@pytest.mark.parametrize("kind", FORMS)
def test_a_map_gives_the_coefficients_of_a_normal_form(kind, tmp_path):
    equations, expected = FORMS[kind]
    result = ct.regions(model_of(equations), PLANE)
    (point,) = (p for p in result.points if p.kind == kind and np.abs(list(p.parameters.values())).max() < 1e-7)
    assert (point.type, point.coefficients) == (None, pytest.approx(expected, rel=1e-6))
    assert point.meaning in repr(result)
    assert point in ct.load_result(result.save(tmp_path / "map.json")).points


@pytest.mark.parametrize("kind", FORMS)
@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_coefficients_survive_a_smooth_change_of_coordinates(kind, seed):
    (equations, expected), random = FORMS[kind], np.random.default_rng(seed)
    rotation = ortho_group.rvs(size := len(equations) + 1, random_state=random)
    found = at_origin(kind, disguised(equations, rotation, random))["coefficients"]
    sign = 1 if kind == "cusp" else next((np.sign(found[k] * expected[k]) for k in ODD if k in found), 1)
    assert found == pytest.approx({k: x * (sign if k in ODD else 1) for k, x in expected.items()}, rel=1e-8)
    found = at_origin(kind, disguised(equations, rotation * random.uniform(0.3, 3, size), random))["coefficients"]
    for name, value in expected.items():
        if name in INVARIANT:
            assert found[name] == pytest.approx(value, rel=1e-8)
        elif name not in ODD or kind == "cusp":
            assert found[name] * value > 0


@pytest.mark.parametrize(
    ("kind", "equations", "words"),
    [
        ("cusp", {"x": "p + q*x - x**5"}, "c = 0"),
        ("bogdanov-takens", {"x": "y", "y": "p + q*x + x**2 - x**3*y"}, "b = 0"),
        ("generalized-hopf", turning("x", "y", f"p + q*{R} - {R}**3", 1), "l2 = 0"),
        ("double-hopf", turning("x", "y", f"p - {R} - {S}", 2) | turning("v", "w", f"q - {R} - {S}", 1), "resonance"),
    ],
)
def test_a_degenerate_point_is_called_so(kind, equations, words):
    random = np.random.default_rng(1)
    found = at_origin(kind, disguised(equations, ortho_group.rvs(len(equations) + 1, random_state=random), random))
    assert (found["type"], words in found["meaning"]) == ("degenerate", True)


def test_nothing_is_called_stable_beside_a_mode_that_grows():
    equations = FORMS["bogdanov-takens"][0]
    meanings = [at_origin("bogdanov-takens", model_of(equations | {"z": rate}))["meaning"] for rate in ("-z", "z")]
    assert ["nothing that is born is stable" in meaning for meaning in meanings] == [False, True]


def test_series_agree_with_sympy_to_the_fifth_degree():
    text = "exp(x*y)/(1 + x) + sqrt(x + y)*tanh(y) - log(x)*atan(y) + x**y + (x - 0.5)**3"
    field, monomials = field_of(ct.Model(equations={"x": text, "y": "-y"})), Monomials(2, 5)
    variables = np.array([monomials.constant(0.5), monomials.constant(0.25)])
    variables[:, 1:3] = np.eye(2)
    (series,), (x, y) = monomials.evaluate(field.graph, field.rates[:1], variables), sympy.symbols("x y")
    for i, j in ((0, 0), (1, 1), (3, 0), (2, 3), (0, 5), (4, 1)):
        exact = sympy.sympify(text).diff(x, i, y, j) / (sympy.factorial(i) * sympy.factorial(j))
        assert series[monomials.place[i, j]] == pytest.approx(float(exact.subs({x: 0.5, y: 0.25})), rel=1e-12)


def test_a_hopf_curve_is_drawn_by_its_criticality():
    result = ct.regions(model_of(FORMS["generalized-hopf"][0]), {"p": (-0.3, 0.2), "q": (-1, 1)})
    (hopf,) = result.curves
    assert hopf.lyapunov[1:-1] == pytest.approx(hopf.parameters["q"][1:-1], abs=1e-9)
    lines = {line.get_label(): line for line in ct.plot(result).get_lines()}
    below, above = lines["supercritical Hopf"], lines["subcritical Hopf"]
    assert below.get_ydata().min() == -1 and above.get_ydata().max() == 1
    assert below.get_ydata().max() < 0.05 and above.get_ydata().min() > -0.05
    assert below.get_linestyle() != above.get_linestyle()
