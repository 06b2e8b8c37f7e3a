"""Build and run AUTO-07p on one of our models, tuned as well as we know how.

It gets exact derivatives, -O2, states scaled to about 1, an exact start, and no diagnostic output.
"""

import glob
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

import continuation as ct
from continuation.expressions.calculus import gradients
from continuation.model.model import field_of

OBJECTS = sorted(glob.glob("/usr/lib/auto-07p/lib/*.o"))
MISSING = "AUTO-07p is not installed, so it is left out. On Debian or Ubuntu: apt-get install auto-07p gfortran"
_FORMS = {
    "add": "{}+{}",
    "sub": "{}-{}",
    "mul": "{}*{}",
    "scale": "{}*{}",
    "div": "{}/{}",
    "neg": "-{}",
    "pow": "{}**{}",
}
_CONSTANTS = {"IPS": 1, "IRS": 0, "ILP": 1, "ISP": 1, "ISW": 1, "MXBF": 0, "IID": 0, "JAC": 1, "IADS": 1}
_CONSTANTS |= {"NMX": 10**7, "NPR": 10**7, "ITMX": 20, "ITNW": 7, "NWTN": 3}


def available() -> bool:
    return bool(OBJECTS and shutil.which("gfortran"))


class Auto:
    """An executable for a model, whose first AUTO parameters are `free`, started at the given state.

    AUTO measures each state in its own one of the `units`.
    """

    def __init__(
        self, model: ct.Model, free: Sequence[str], start: Mapping[str, float], units: Sequence[float], folder: Path
    ) -> None:
        self._folder, self._states = folder, len(model.states)
        folder.mkdir()
        (folder / "model.f90").write_text(_fortran(model, free, start, units))
        subprocess.run(
            ["gfortran", "-O2", "-fopenmp", "-ffree-line-length-none", "model.f90", *OBJECTS, "-o", "auto"],
            cwd=folder,
            check=True,
        )

    def run(self, step: float, window: tuple[float, float], **constants: object) -> None:
        """One run, whose points go to fort.7 as a line of text each."""
        settings = _CONSTANTS | {"NDIM": self._states, "ICP": [1], "EPSL": 1e-10, "EPSU": 1e-10, "EPSS": 1e-8}
        settings |= {"DS": step, "DSMAX": abs(step), "DSMIN": 1e-12, "RL0": window[0], "RL1": window[1]} | constants
        text = "".join(f"{key} = {value}\n" for key, value in settings.items())
        subprocess.run(
            ["./auto"],
            cwd=self._folder,
            input=text,
            text=True,
            capture_output=True,
            env={"OMP_NUM_THREADS": "1"},
            check=True,
        )

    def points(self) -> list[list[float]]:
        """The last run's rows: branch, point, type, label, the parameter, and more."""
        rows = (line.split() for line in (self._folder / "fort.7").read_text().splitlines())
        return [list(map(float, row)) for row in rows if row and row[0] != "0"]

    def keep_for_restart(self) -> None:
        shutil.copy(self._folder / "fort.8", self._folder / "fort.3")


def _fortran(model: ct.Model, free: Sequence[str], start: Mapping[str, float], units: Sequence[float]) -> str:
    field, values = field_of(model), model.parameters
    graph, n, names = field.graph.copy(), len(model.states), list(field.index)
    slopes = gradients(graph, field.rates, len(names))
    derivatives = {
        f"DFDU({i},{k + 1})": (node, _real(units[k] / units[i - 1]))
        for i, row in enumerate(slopes, 1)
        for k, node in row.items()
        if k < n
    }
    for j, name in enumerate(free, 1):
        derivatives |= {
            f"DFDP({i},{j})": (row.get(field.index[name], 0), _real(1 / units[i - 1]))
            for i, row in enumerate(slopes, 1)
        }

    def line(node: int) -> str:
        op, arguments, value = graph.nodes[node]
        if op == "variable":
            name = names[value]
            return (
                f"U({value + 1})*{_real(units[value])}"
                if value < n
                else f"PAR({free.index(name) + 1})"
                if name in free
                else _real(values[name])
            )
        operands = [f"v{argument}" for argument in arguments]
        if op == "pow" and (power := graph.constant(arguments[1])) is not None and power.denominator == 1:
            operands[1] = f"({power})"
        return _real(value) if op == "number" else _FORMS.get(op, f"{op}({{}})").format(*operands)

    first = graph.needed(field.rates)
    second = sorted(set(graph.needed(node for node, _ in derivatives.values())) - set(first))
    return "\n".join([
        "SUBROUTINE FUNC(NDIM,U,ICP,PAR,IJAC,F,DFDU,DFDP)",
        "IMPLICIT DOUBLE PRECISION (v)",
        "INTEGER NDIM,ICP(*),IJAC",
        "DOUBLE PRECISION U(NDIM),PAR(*),F(NDIM),DFDU(NDIM,NDIM),DFDP(NDIM,*)",
        *(f"v{node}={line(node)}" for node in first),
        *(f"F({i})=v{node}*{_real(1 / units[i - 1])}" for i, node in enumerate(field.rates, 1)),
        "IF(IJAC==0)RETURN",
        "DFDU=0",
        *(f"v{node}={line(node)}" for node in second),
        *(f"{'IF(IJAC>1)' * ('DFDP' in key)}{key}=v{node}*{factor}" for key, (node, factor) in derivatives.items()),
        "END",
        "SUBROUTINE STPNT(NDIM,U,PAR,T)",
        "DOUBLE PRECISION U(NDIM),PAR(*),T",
        *(f"U({i})={_real(start[name] / units[i - 1])}" for i, name in enumerate(model.states, 1)),
        *(f"PAR({j})={_real(values[name])}" for j, name in enumerate(free, 1)),
        "END",
        *(f"SUBROUTINE {name}\nEND" for name in ("BCND", "ICND", "FOPT", "PVLS")),
        "",
    ])  # fmt: skip


def _real(value: float) -> str:
    return f"({float(value):.17e})".replace("e", "d")
