"""What each demo varies, where AUTO starts, and which branches it is sent along."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import continuation as ct

MODELS = Path(__file__).with_name("models")
DOUBLING, BRANCH_POINT = "period-doubling", "cycle-branch-point"


class Switch(NamedTuple):
    """Start a branch at the first point of a kind on an earlier branch, or at a later such point."""

    branch: int
    kind: str
    index: int = 0


class Demo(NamedTuple):
    file: str
    parameter: str
    window: tuple[float, float]
    start: Sequence[float]  # AUTO's first state: an equilibrium, whose Hopf points start the branches
    longest: float  # the period at which AUTO stops
    period: float | None = None  # if the start is on an orbit instead. The parameter is then lowered
    switches: Sequence[Switch] = ()
    values: Mapping[str, float] = MappingProxyType({})  # that differ from the file's
    unit: float = 1  # of the states, for AUTO
    auto_file: str | None = None  # if AUTO needs other equations
    step: float = 0.01  # AUTO's greatest, where the window is 1 wide and the states are in their unit

    def model(self, for_auto: bool = False) -> ct.Model:
        file = self.auto_file if for_auto and self.auto_file else self.file
        return ct.load(MODELS / f"{file}.toml").with_parameters(self.values)


DEMOS = {
    **{f"ab-{B}": Demo("ab", "Da", (0, 0.25), (0, 0), 80, values={"B": B}, unit=3) for B in range(14, 19)},
    "abc": Demo("abc", "Da", (0, 0.4), (0, 0, 0), 100, unit=3),
    "lrz": Demo("lorenz", "rho", (0, 30), (0, 0, 0), 20, values={"rho": 0}, unit=20),
    "lor": Demo(
        "lorenz",
        "rho",
        (200, 280),
        (0, -21.214677, 228.830270),
        20,
        period=0.4345220,
        switches=[Switch(0, DOUBLING), Switch(1, DOUBLING)],
        values={"rho": 280},
        unit=100,
    ),
    "pp2": Demo("pp2", "quota", (0, 1), (1 / 3, 2), 100),
    "pp3": Demo("pp3", "quota", (0, 1), (1, 0, 0), 100),
    "plp": Demo("plp", "rho", (2, 6), (45.55974, 177.7987), 100, unit=50),
    "fhn": Demo("fhn", "a", (0, 1), (0, 0), 100),
    "tor": Demo("tor", "nu", (-0.9, -0.4), (0, 0, 0), 100, switches=[Switch(0, BRANCH_POINT)]),
    "chu": Demo("chu", "alpha", (1, 12), (1.4994, 0, -1.4994), 30),
    "pen": Demo(
        "pen",
        "torque",
        (0.1, 0.5),
        (1.240368, 1.240368, 4.07832, 4.07832),
        30,
        period=1.57388,
        step=0.06,
        switches=[Switch(0, DOUBLING), Switch(1, BRANCH_POINT), Switch(1, BRANCH_POINT, 1)],
    ),
    "frc": Demo(
        "frc",
        "omega",
        (10, 100),
        (0.50161936, 0.00203251, 0, 1),
        10,
        period=2 * math.pi / 100,
        auto_file="frc-autonomous",
    ),
}
