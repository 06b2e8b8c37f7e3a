"""Models of many groups or stages, whose special points are known without continuation."""

import functools
import json
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

import continuation as ct
from benchmarks.processes import imports, python
from benchmarks.timing import medians, show
from continuation.readers.reader import write_model

ACCURACY = 1e-7  # relative, in β
SIZES = (30, 40, 64, 100, 130, 200, 300)  # states
CLIFF = 1.5  # times the growth of dense linear algebra, which is as the cube of the size
RANDOM_MODELS = 120

Points = list[tuple[str, float]]  # the kind of each, and its β


class Case(NamedTuple):
    model: ct.Model
    points: Points

    def has(self, found: Points) -> bool:
        low, high = self.model.ranges["beta"]
        ours, exact = sorted(found), sorted(point for point in self.points if low < point[1] < high)
        is_alike = [kind for kind, _ in ours] == [kind for kind, _ in exact]
        return is_alike and np.allclose([x for _, x in ours], [x for _, x in exact], rtol=ACCURACY, atol=0)

    def is_solved(self) -> bool:
        result = ct.diagram(self.model, "beta")
        return result.complete and self.has([(point.kind, point.parameters["beta"]) for point in result.points])


def _epidemic(equations: dict[str, str], values: dict[str, float], high: float, **sections: object) -> ct.Model:
    """Its infected states are those whose names begin with I, and their sum is `infected`."""
    infected = [name for name in equations if name.startswith("I")]
    definitions = {"infected": " + ".join(infected), **sections.pop("definitions", {})}  # type: ignore[dict-item]
    return ct.Model(
        equations,
        {"beta": 1.0, **values},
        definitions=definitions,
        ranges={"beta": (0.2, high)},
        epidemic={"infected": infected, "transmission": "beta"},
        **sections,  # type: ignore[arg-type]
    )


def _ageing(name: str, group: int, rates: Sequence[float]) -> str:
    gain = f" + {rates[group - 1]}*{name}{group - 1}" if group else ""
    return gain + (f" - {rates[group]}*{name}{group}" if group < len(rates) else "")


def sirs_groups(
    rates: Sequence[float], sigma: float = 3.0, w: float = 0.1, mu: float = 0.02, is_frequency: bool = False
) -> Case:
    """SIRS with reinfection, and one group more than ageing `rates`. With no ageing, all share the births.

    The totals obey the model of one group, whose fold is the least β over the force of infection. It has no Hopf point.
    """
    count, equations = len(rates) + 1, {}
    for k in range(count):
        births = "mu + " if k == 0 else ""
        births = births if any(rates) else f"mu/{count} + "
        equations[f"S{k}"] = f"{births}w*R{k} - (force + mu)*S{k}{_ageing('S', k, rates)}"
        equations[f"I{k}"] = f"force*(S{k} + sigma*R{k}) - (1 + mu)*I{k}{_ageing('I', k, rates)}"
        equations[f"R{k}"] = f"I{k} - (sigma*force + mu + w)*R{k}{_ageing('R', k, rates)}"
    force = {"N": " + ".join(equations), "force": "beta*infected/N"} if is_frequency else {"force": "beta*infected"}

    def beta(force: float) -> float:
        recovered = 1 / (sigma * force + mu + w)  # for each one infected
        return 1 + mu + force * (1 + (1 - sigma) * recovered)

    least = minimize_scalar(beta, bounds=(0, 10), method="bounded", options={"xatol": 1e-12}).fun
    points = [("branch-point", 1 + mu), *([("fold", float(least))] if sigma - 1 > mu + w else [])]
    return Case(_epidemic(equations, {"sigma": sigma, "w": w, "mu": mu}, 1.5, definitions=force), points)


def sis_groups(rates: Sequence[float], h: float = 3.0, mu: float = 0.02) -> Case:
    """SIS with the force βI(1 + hI). The total has β(1 + hI)(1 − I) = 1 + μ."""
    equations = {}
    for k in range(len(rates) + 1):
        equations[f"S{k}"] = f"{'' if k else 'mu + '}I{k} - (force + mu)*S{k}{_ageing('S', k, rates)}"
        equations[f"I{k}"] = f"force*S{k} - (1 + mu)*I{k}{_ageing('I', k, rates)}"
    model = _epidemic(equations, {"h": h, "mu": mu}, 1.5, definitions={"force": "beta*infected*(1 + h*infected)"})
    return Case(model, [("branch-point", 1 + mu), ("fold", (1 + mu) * 4 * h / (1 + h) ** 2)])


def infection_stages(count: int, h: float = 3.0, mu: float = 0.02) -> Case:
    """The same force, and an infection of Erlang stages that lasts T. Then βT(1 + hI)(1 − I) = 1."""
    equations = {"S": f"mu + {count}*I{count - 1} - (force + mu)*S", "I0": f"force*S - ({count} + mu)*I0"}
    equations |= {f"I{k}": f"{count}*I{k - 1} - ({count} + mu)*I{k}" for k in range(1, count)}
    model = _epidemic(equations, {"h": h, "mu": mu}, 1.5, definitions={"force": "beta*infected*(1 + h*infected)"})
    duration = (1 - (count / (count + mu)) ** count) / mu
    return Case(model, [("branch-point", 1 / duration), ("fold", 4 * h / (1 + h) ** 2 / duration)])


def immunity_stages(count: int, w: float = 0.05, mu: float = 0.0, high: float = 12.0) -> Case:
    """SIRS whose immunity has Erlang stages. With no births its total is conserved.

    With G(λ) = (nw/(nw + μ + λ))ⁿ and H = 1 + (1 − G)/(λ + μ), the characteristic equation is λ + βI·H(λ) = 0, and
    βI = (β − 1 − μ)/H(0).
    """
    equations = {"S": f"mu + {count}*w*R{count - 1} - beta*S*I - mu*S", "I": "beta*S*I - (1 + mu)*I"}
    equations |= {f"R{k}": f"{f'{count}*w*R{k - 1}' if k else 'I'} - ({count}*w + mu)*R{k}" for k in range(count)}
    if not mu:
        equations = {name: text.replace("mu", "0") for name, text in equations.items()}

    def response(value: complex) -> complex:
        return 1 + (1 - (count * w / (count * w + mu + value)) ** count) / (value + mu)

    at_rest, grid = response(0).real if mu else 1 + 1 / w, np.geomspace(1e-3 * w, 2.0, 20_000)
    signs = np.sign([response(1j * omega).real for omega in grid])
    brackets = (grid[k : k + 2] for k in np.flatnonzero(np.diff(signs)))
    frequencies = [brentq(lambda omega: response(1j * omega).real, *ends, xtol=1e-15) for ends in brackets]
    hopfs = [("hopf", 1 + mu - at_rest * omega / response(1j * omega).imag) for omega in frequencies]
    values = {"w": w, "mu": mu} if mu else {"w": w, "total_S": 1.0}
    return Case(_epidemic(equations, values, high), [("branch-point", 1 + mu), *hopfs])


def unequal(count: int, rate: float) -> list[float]:
    return np.round(rate * (1.2 + 0.4 * np.sin(np.arange(count))), 4).tolist()


def random_case(seed: int) -> Case:
    """Its rates are equal, nearly equal, unequal or zero, and its equations are in any order."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")

    count, mu, kind = round(between(2, 24)), between(0.002, 0.05), seed % 4
    spread = random.choice([0.0, 0.0, 1e-9, 1e-4, 0.5])
    rates = np.round(between(0.01, 1) * (1 + spread * random.uniform(-1, 1, count - 1)), 13).tolist()
    if kind == 0:
        rates = [0.0] * len(rates) if random.random() < 0.25 else rates
        model, points = sirs_groups(rates, between(1.5, 4), between(0.03, 0.3), mu, bool(random.random() < 0.5))
    elif kind == 1:
        model, points = sis_groups(rates, between(1.5, 8), mu)
    elif kind == 2:
        model, points = infection_stages(3 * count, between(1.5, 8), mu)
    else:
        model, points = immunity_stages(3 * count, between(0.01, 0.2), 0.1 * mu * random.integers(2))
    sections = model.to_dict()
    equations = sections["equations"]
    first, *others = equations  # the first names a conserved total
    order = [first, *random.permutation(others).tolist()]
    return Case(ct.Model(**sections | {"equations": {name: equations[name] for name in order}}), points)


def equal_rates() -> None:
    """Equal ageing rates give the Jacobian repeated eigenvalues."""
    for count in (3, 10):
        cases = sirs_groups([0.06] * (count - 1)), sirs_groups(unequal(count - 1, 0.06))
        is_right = all(case.is_solved() for case in cases)
        equal, twin = medians(*(functools.partial(ct.diagram, case.model, "beta") for case in cases))
        text = f"{equal:.2g} s, {equal / twin:.1f} times that of unequal rates{'' if is_right else ', WRONG'}"
        show(f"A diagram of {count} age groups with equal rates", text, "3 times", is_right and equal < 3 * twin)


def many_groups() -> None:
    """Whole warm commands, in units of the time that it takes to import numpy and scipy."""
    unit = imports()
    for work, case in (
        ("SIRS with 200 stages of immunity", immunity_stages(200)),
        ("SIS with 200 stages of infection", infection_stages(200)),
        ("SIRS in 100 age groups, equal rates", sirs_groups([1.25] * 99)),
        ("SIRS in 100 age groups, unequal rates", sirs_groups(unequal(99, 1.25))),
        ("SIS in 100 age groups, equal rates", sis_groups([1.25] * 99)),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = write_model(case.model, Path(folder) / "model.toml")
            command = ("-m", "continuation", "diagram", path, "--vary", "beta", "--json")
            python(*command)
            run = python(*command, weighed=True)
        result = json.loads(run.output)
        is_right = result["complete"] and case.has([(p["kind"], p["parameters"]["beta"]) for p in result["points"]])
        text = f"{run.seconds / unit:.0f} imports, {run.megabytes:.0f} MB{'' if is_right else ', WRONG'}"
        show(work, text, "60 imports, 1 GB", is_right and run.seconds < 60 * unit and run.megabytes < 1000)


def group_growth() -> None:
    """The time from the equations to the diagram, by the number of states, once everything is compiled."""
    for work, make in (
        ("Stages of immunity", lambda size: immunity_stages(size - 2, w=0.1, high=5.0)),
        ("Age groups", lambda size: sirs_groups([round(size / 240, 3)] * (size // 3 - 1))),
    ):
        seconds, is_right = [], True
        for size in SIZES:
            is_right &= make(size).is_solved()
            start = time.perf_counter()
            make(size).is_solved()
            seconds.append(time.perf_counter() - start)
        is_even = (np.diff(np.log(seconds)) < np.log(CLIFF) + 3 * np.diff(np.log(SIZES))).all()
        text = ", ".join(f"{size}: {each:.2g}" for size, each in zip(SIZES, seconds, strict=True))
        show(f"{work}, seconds by states", text + ("" if is_right else ", WRONG"), "cubic", is_right and bool(is_even))


def random_groups() -> None:
    failed = [seed for seed in range(RANDOM_MODELS) if not random_case(seed).is_solved()]
    text = f"{RANDOM_MODELS - len(failed)} of {RANDOM_MODELS}" + (f"; not the seeds {failed}" if failed else "")
    show("Random grouped and staged models, right and complete", text, "all", not failed)
