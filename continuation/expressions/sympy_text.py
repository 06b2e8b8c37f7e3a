"""Write a sympy expression in our own syntax."""

from typing import Any

from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter


class _Printer(StrPrinter):
    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, _: Any) -> str:
        return "sympy.I"  # never to be taken for a state called I

    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Function(self, call: Any) -> str:
        return call.func.__name__ if isinstance(call, AppliedUndef) else super()._print_Function(call)  # S(t) is S

    def _print_Heaviside(self, step: Any) -> str:
        return f"heaviside({self._print(step.args[0])})"

    def _print_Piecewise(self, pieces: Any) -> str:
        text = "log(0)"  # undefined where no piece applies
        for value, condition in reversed(pieces.args):
            own = self._print(value)
            text = own if str(condition) == "True" else f"if({self._print(condition)}, {own}, {text})"
        return text

    def _print_And(self, conditions: Any) -> str:
        return " and ".join(f"({self._print(item)})" for item in conditions.args)

    def _print_Or(self, conditions: Any) -> str:
        return " or ".join(f"({self._print(item)})" for item in conditions.args)


def sympy_text(expression: Any) -> str:
    return str(_Printer().doprint(expression))
