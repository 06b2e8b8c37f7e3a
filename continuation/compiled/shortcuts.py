"""Ways to compile sooner, which reach deep into numba. They change no result, and an unknown numba goes without."""

import contextlib
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core import codegen, compiler
from numba.core.compiler_lock import global_compiler_lock

from continuation.compiled.arrays import argument_kinds
from continuation.compiled.lowering import numba_type

# Numba's passes for what no kernel has: `with`, inner functions, whole-array arithmetic, and types known only later.
_NEEDLESS_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "InlineOverloads",
    "NopythonRewrites",
    "DeadBranchPrune",
}
_signatures: dict[Any, Any] = {}


class _LinkOnly(codegen.JITCodeLibrary):
    """Intermediate code that is only linked, since `machine_code.py` optimises and assembles it.

    Numba would otherwise do that for each kernel, and again for every kernel above it, which doubles the wait.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        """Not yet."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class KernelCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _LinkOnly(self.state.targetctx.codegen(), "kernel")
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


def with_declared_types(dispatcher: Any) -> Any:
    function, compile_for = dispatcher.py_func, dispatcher.get_call_template

    def call_template(given: Any, named: Any) -> Any:
        """Otherwise numba compiles it again for each subclass of a record, and for each literal argument."""
        declared = map(numba_type, argument_kinds(function).values())
        chosen = tuple(wanted or types.unliteral(kind) for wanted, kind in zip(declared, given, strict=True))
        return *compile_for(chosen, named)[:2], given, named

    dispatcher.get_call_template = call_template
    return dispatcher


@contextlib.contextmanager
def remembering_calls() -> Iterator[None]:
    """Numba tries every meaning of an operator at each use. Meanwhile, its lock keeps other compilations out."""
    resolve = types.Function.get_call_type

    def remembered(function: Any, context: Any, arguments: Any, named: Any) -> Any:
        key = function, tuple(arguments), tuple(dict(named).items())
        if key not in _signatures:
            _signatures[key] = resolve(function, context, arguments, named)
        return _signatures[key]

    with global_compiler_lock:
        types.Function.get_call_type = remembered
        try:
            yield
        finally:
            del types.Function.get_call_type
