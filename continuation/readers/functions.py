"""Read a model from a Python function, by running it on symbols in place of numbers.

That gives exact derivatives, and a model that can be saved. Each way through the function's conditions is run once.
"""

import inspect
import math
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from continuation.errors import InputError
from continuation.expressions.graph import FUNCTIONS
from continuation.expressions.lags import steady
from continuation.model.model import Model, Number, field_of
from continuation.readers.translation import Translation, bracketed

MOST_PATHS = 1024
_ALIASES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "fabs": "abs", "absolute": "abs", "power": "pow"}
_ALIASES |= {"maximum": "max", "minimum": "min", "where": "if"}
_CALLS = {name: name for name in (*FUNCTIONS, "log10", "log2", "sign", "abs", "pow", "ceil", "atan2", "arctan2")}
_CALLS |= _ALIASES


class _FunctionCall:
    """The conditions met on one way through the function, with the answers to give."""

    def __init__(self, out: Translation, answers: list[bool]) -> None:
        self.out, self.answers = out, answers
        self.conditions: list[str] = []

    def term(self, form: str, *operands: Any) -> "_SymbolicValue":
        return _SymbolicValue(self, self.out.short(form.format(*map(_text, operands))))

    def decide(self, condition: str) -> bool:
        if condition not in self.conditions:
            self.conditions.append(condition)
            if len(self.conditions) > 60:
                raise InputError("it has a loop whose length depends on the state.")
        return [*self.answers, *[True] * len(self.conditions)][self.conditions.index(condition)]


class _SymbolicValue:
    def __init__(self, run: _FunctionCall, text: str) -> None:
        self.run, self.text = run, text

    def __bool__(self) -> bool:
        return self.run.decide(self.text)


def _operator(form: str) -> Callable[..., Any]:
    def apply(term: _SymbolicValue, *others: Any) -> Any:
        on_array = any(isinstance(other, np.ndarray) for other in others)  # numpy then applies it to each entry
        return NotImplemented if on_array else term.run.term(form, term, *others)

    return apply


for _name, _sign in {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "^", "and": "and", "or": "or"}.items():
    setattr(_SymbolicValue, f"__{_name}__", _operator(f"{{0}} {_sign} {{1}}"))
    setattr(_SymbolicValue, f"__r{_name}__", _operator(f"{{1}} {_sign} {{0}}"))
for _name, _form in {
    "lt": "{} < {}", "le": "{} <= {}", "gt": "{} > {}", "ge": "{} >= {}",
    "eq": "abs({} - {}) <= 0", "ne": "abs({} - {}) > 0",
    "neg": "-{}", "pos": "{}", "abs": "abs({})",
}.items():  # fmt: skip
    setattr(_SymbolicValue, f"__{_name}__", _operator(_form))


def _text(value: Any) -> str:
    return value.text if isinstance(value, _SymbolicValue) else bracketed(repr(float(value)))


def _symbolic(name: str, usual: Callable[..., Any]) -> Callable[..., Any]:
    def one(*operands: Any) -> Any:
        term = next((operand for operand in operands if isinstance(operand, _SymbolicValue)), None)
        if term is None:
            return usual(*operands)
        return term.run.term(f"{name}({', '.join(['{}'] * len(operands))})", *operands)

    return lambda *operands: np.frompyfunc(one, len(operands), 1)(*operands)


class _Module:
    """numpy or math, with functions that take terms, and arrays that hold them."""

    def __init__(self, module: types.ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return _stand_in(getattr(self._module, name))


def _stand_in(value: Any) -> Any:
    """What to use, while reading, for something that the function refers to."""
    value = getattr(value, "py_func", value)  # a function that numba compiled
    name = getattr(value, "__name__", "")
    if isinstance(value, types.ModuleType):
        return _Module(value) if value in (np, math) else value
    if isinstance(name, str) and any(value is getattr(module, name, np) for module in (np, math)):
        if name in _CALLS:
            return _symbolic(_CALLS[name], value)
        if name in ("zeros", "empty", "ones"):
            return lambda shape, *_, **__: np.full(shape, float(name == "ones"), dtype=object)
        if name in ("zeros_like", "empty_like"):
            return lambda like, *_, **__: np.full(np.shape(like), 0.0, dtype=object)
        return (lambda items, *_, **__: np.array(items, dtype=object)) if name in ("array", "asarray") else value
    return _rebound(value) if isinstance(value, types.FunctionType) else value


def _rebound(function: types.FunctionType) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        names = {key: _stand_in(value) for key, value in function.__globals__.items() if not key.startswith("__")}
        names = {"float": lambda value: value, "min": _extreme(min), "max": _extreme(max)} | names
        cells = tuple(types.CellType(_stand_in(cell.cell_contents)) for cell in function.__closure__ or ())
        twin = types.FunctionType(function.__code__, names, None, function.__defaults__, cells)
        twin.__kwdefaults__ = function.__kwdefaults__
        return twin(*arguments, **options)

    return call


def _extreme(usual: Callable[..., Any]) -> Callable[..., Any]:
    extreme = _symbolic(usual.__name__, lambda *numbers: usual(numbers))
    return lambda *items: extreme(*(items if len(items) > 1 else items[0]))


def from_function(
    function: Callable[..., Any], states: Sequence[str], parameters: Mapping[str, Number], **sections: Any
) -> Model:
    """A model from `function(state, parameters)`, which takes two arrays and returns the rates.

    It may use arithmetic, conditions, loops of fixed length, and the usual functions of `math` and `numpy`; it may
    be compiled with numba. For time, it takes one more argument, in any place, named `t`. For delays it takes one
    named `past`, of which `past(tau)` is the array of the states as they were `tau` ago.
    The other arguments are those of `Model`.
    """
    out = Translation(sections.setdefault("name", getattr(function, "__name__", "model")))
    states, names, paths = [out.claim(name) for name in states], [out.claim(name) for name in parameters], 0

    places = _places_of_time(function)

    def call(function: Callable[..., Any], state: Any, values: Any, **of_time: Any) -> Any:
        arguments = [state, values]
        for name, place in places.items():
            arguments.insert(place, of_time[name])
        return function(*arguments)

    def explore(answers: list[bool]) -> list[str]:
        nonlocal paths
        if (paths := paths + 1) > MOST_PATHS:
            raise InputError(f"it has over {MOST_PATHS} ways through its conditions. Use min, max or np.where.")
        run = _FunctionCall(out, answers)
        state, values = (np.array([_SymbolicValue(run, name) for name in group]) for group in (states, names))

        def past(delay: Any) -> Any:
            return np.array([run.term("delay({}, {})", now, delay) for now in state])

        rates = list(map(_text, call(_stand_in(function), state, values, t=_SymbolicValue(run, "t"), past=past)))
        if len(rates) != len(states):
            raise InputError(f"it returns {len(rates)} rates for {len(states)} states.")
        for k in reversed(range(len(answers), len(run.conditions))):
            others = explore([*answers, *[True] * (k - len(answers)), False])
            pairs = zip(rates, others, strict=True)
            rates = [a if a == b else out.short(f"if({run.conditions[k]}, {a}, {b})") for a, b in pairs]
        return rates

    try:
        equations = dict(zip(states, explore([]), strict=True))
    except (TypeError, ValueError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(f"{out.origin}: the function cannot be read as equations: {error}") from error
    definitions = out.sections["definitions"] | dict(sections.pop("definitions", {}))
    model = Model(equations, dict(zip(names, parameters.values(), strict=True)), definitions=definitions, **sections)
    plain, start = (
        getattr(function, "py_func", function) if "past" in places else function,
        model.parameters.get("t", 0.0),
    )
    _verify(model, lambda state, values: call(plain, state, values, t=start, past=lambda _: state), names)
    return model


def _places_of_time(function: Callable[..., Any]) -> dict[str, int]:
    """Those of the arguments `t` and `past`, if it takes any beside its two arrays."""
    try:
        arguments = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):  # it is no Python function
        return {}
    required = [argument.name for argument in arguments if argument.default is argument.empty]
    places = {name: place for place, name in enumerate(required) if name in ("t", "past")}
    return places if len(required) == 2 + len(places) else {}


def _verify(model: Model, function: Callable[..., Any], names: Sequence[str]) -> None:
    """The equations must give what the function itself gives."""
    state = np.array([model.initial.get(name, 0.0) + 0.1 / (k + 3) for k, name in enumerate(model.states)])
    field, values = field_of(model), model.parameters
    try:
        with np.errstate(all="ignore"):
            theirs = np.array(function(state.copy(), np.array([values[name] for name in names])), dtype=float)
    except (ValueError, ArithmeticError):  # the trial state is outside its domain
        return
    rates = steady(field.graph, field.delays.lags, field.delays.rates) if field.delays else field.rates
    ours = np.array(field.graph.evaluate(rates, [*state, *values.values()]), dtype=float)
    if not np.allclose(ours, theirs, rtol=1e-8, atol=1e-8 * np.abs(np.nan_to_num(theirs)).max(), equal_nan=True):
        raise InputError(f"{model.name}: the function gives other rates when run again; it must not be random.")
