"""From LLVM's intermediate code to machine code, and from machine code to an address. Neither needs numba."""

import functools
import threading
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm

_OF_NUMBA = ("numba", "NRT_")  # how the names in numba's runtime begin
_loading = threading.Lock()
_addresses: dict[str, int] = {}


class MachineCode(NamedTuple):
    """An object file with one function. It `stands_alone` if it calls nothing but the C library."""

    content: bytes
    stands_alone: bool = True


@functools.cache
def _processor() -> dict[str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system, and then goes by the name
        features = ""
    return {"cpu": llvm.get_host_cpu_name(), "features": features}


def platform() -> str:
    """What machine code depends on, besides its source."""
    return f"{llvmlite.__version__} {llvm.get_process_triple()} {_processor()}"


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(opt=3, reloc=relocation, jit=True, **_processor())


def assemble(text: str, function: str, symbol: str) -> MachineCode:
    """Optimise one function of a module, with all that it calls, and name it `symbol`."""
    machine, module = _target_machine(), llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if value.name == function:
            value.name = symbol
        elif not value.is_declaration:
            value.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(3)
    tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    stands_alone = not any(value.name.startswith(_OF_NUMBA) for value in module.functions)
    return MachineCode(machine.emit_object(module), stands_alone)


@functools.cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())


def load(code: MachineCode, symbol: str) -> int:
    """The address of the function, which lasts as long as the process."""
    with _loading:
        if symbol not in _addresses:
            engine = _engine()
            engine.add_object_file(llvm.ObjectFileRef.from_data(code.content))
            engine.finalize_object()
            _addresses[symbol] = int(engine.get_function_address(symbol))
        return _addresses[symbol]


def loaded(symbol: str) -> int | None:
    return _addresses.get(symbol)
