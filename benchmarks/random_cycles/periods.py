"""The periods of the families' cycles, where they are more than 2π over a frequency."""

import math

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import newton
from scipy.special import ellipk

NODES = 400  # of the midpoint rule, on a smooth periodic integrand
SETTLED = 1e-7  # the relative change between two successive periods
MOST_TURNS = 200


def cubic_well(level: float) -> float:
    """On y²/2 − x²/2 + x³/3 = level, between −1/6 and 0."""
    outer, left, right = np.sort(np.roots([-1 / 3, 1 / 2, 0, level]).real)
    return 4 * math.sqrt(1.5 / (right - outer)) * ellipk((right - left) / (right - outer))


def double_well(level: float) -> float:
    """On y²/2 − x²/2 + x⁴/4 = level: round one well if that is negative, and else round both."""
    root = math.sqrt(1 + 4 * level)
    if level < 0:
        return math.sqrt(8 / (1 + root)) * ellipk(2 * root / (1 + root))
    return 4 / math.sqrt(root) * ellipk((1 + root) / (2 * root))


def softening_well(level: float) -> float:
    """On y²/2 + x²/2 − x⁴/4 = level, between 0 and 1/4."""
    root = math.sqrt(1 - 4 * level)
    return math.sqrt(32 / (1 + root)) * ellipk((1 - root) / (1 + root))


def lotka_volterra(level: float) -> float:
    """On F(ln x) + F(ln y) = level, where F(s) = exp(s) − 1 − s. It is the slope of the area within, in logarithms."""
    angles = (np.arange(NODES) + 0.5) * np.pi / (2 * NODES)
    heights = level * np.sin(angles) ** 2
    sides = (
        newton(lambda s: np.expm1(s) - s - heights, sign * np.sqrt(2 * heights), np.expm1, tol=1e-13)
        for sign in (-1, 1)
    )
    widening = sum(1 / np.abs(np.expm1(side)) for side in sides)
    return float(np.mean(widening * widening[::-1] * np.sin(2 * angles)) * level * np.pi / 2)


def past_threshold(radius: float, threshold: float, gain: float) -> float:
    """On a circle, at the angular speed 1 + gain·max(0, x − threshold)."""
    arc = math.acos(min(1, threshold / radius))
    return 2 * (math.pi - arc + quad(lambda angle: 1 / (1 + gain * (radius * math.cos(angle) - threshold)), 0, arc)[0])


def van_der_pol(bias: float, epsilon: float) -> float:
    """Of εx' = y + x − x³/3, y' = bias − x. This alone has no closed form, and is integrated by scipy."""

    def section(_: float, state: np.ndarray) -> float:
        return state[0] - bias

    def rates(_: float, state: np.ndarray) -> list[float]:
        x, y = state
        return [(y + x - x**3 / 3) / epsilon, bias - x]

    section.direction, section.terminal = 1, 3
    start = np.array([2.0, 0.0])
    for _ in range(MOST_TURNS):
        run = solve_ivp(rates, (0, 1e3), start, "LSODA", events=section, rtol=1e-10, atol=1e-12)
        earlier, later = np.diff(run.t_events[0])
        if math.isclose(earlier, later, rel_tol=SETTLED):
            return float(later)
        start = run.y[:, -2]
    raise ArithmeticError(f"Van der Pol's oscillator did not settle at {bias}, with ε = {epsilon}.")
