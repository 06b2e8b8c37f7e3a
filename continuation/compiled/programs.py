"""Turn a straight-line program, which is what a model's function is, into machine code.

Numba's passes over a function take time that grows faster than its length, so the program is written straight into
LLVM's intermediate code. Even that is slow for a large model, whose program becomes a table that a short loop works
through.
"""

import ctypes
import functools
import hashlib
from typing import Any

import numpy as np
from llvmlite import ir

from continuation import deadlines, progress
from continuation.compiled.cache import SHORT_HASH, Job, address_for, build_and_keep
from continuation.compiled.machine_code import MachineCode, assemble

LONGEST_WRITTEN_OUT = 2048  # lines
_LEAVES = ("number", "variable", "direction")
_DOUBLE, _SIZE, _ENTRY = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_COLUMNS = 4  # of the table: an operation, and up to three operands
_ZERO = ir.Constant(_DOUBLE, 0.0)
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
_NATIVE = {"abs": "llvm.fabs.f64", "sqrt": "llvm.sqrt.f64", "floor": "llvm.floor.f64"}
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


class CompiledProgram:
    """A function of pointers to (values, directions, out), for kernels to call by its `address` and Python by `call`.

    Each line of its text is an operation and its operands, which are earlier lines.
    """

    def __init__(self, text: str) -> None:
        symbol = f"model_{hashlib.sha256(text.encode()).hexdigest()[: 2 * SHORT_HASH]}"
        self.address = address_for(Job(symbol, functools.partial(_build, text)), build_and_keep)
        self.call = _SIGNATURE(self.address)


def _build(text: str, symbol: str) -> MachineCode:
    with deadlines.uncounted(), progress.stage("Compiling the model"):
        module, lines = ir.Module(), [line.split() for line in text.splitlines()]
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_DOUBLE.as_pointer()] * 3), symbol)
        builder = ir.IRBuilder(function.append_basic_block())
        arrays = dict(zip(("variable", "direction", "out"), function.args, strict=True))
        (_write_out if len(lines) <= LONGEST_WRITTEN_OUT else _write_loop)(builder, arrays, lines)
        builder.ret_void()
        return assemble(str(module), symbol, symbol)


def _inputs(line: list[str]) -> list[int]:
    return [] if line[0] in _LEAVES else [int(row) for row in line[2 if line[0] == "out" else 1 :]]


def _write_out(builder: Any, arrays: dict[str, Any], lines: list[list[str]]) -> None:
    results: list[Any] = []
    for line in lines:
        op, operands = line[0], [results[row] for row in _inputs(line)]
        if op in arrays:
            address = builder.gep(arrays[op], [_SIZE(int(line[1]))])
            results.append(builder.store(operands[0], address) if op == "out" else builder.load(address))
        else:
            results.append(_DOUBLE(float(line[1])) if op == "number" else _operation(builder, op, operands))


def _write_loop(builder: Any, arrays: dict[str, Any], lines: list[list[str]]) -> None:
    arities, table, numbers = _tabulate(lines)
    byte = ir.IntType(8).as_pointer()
    entries, arrays["number"] = _constant(builder, table, _ENTRY), _constant(builder, numbers, _DOUBLE)
    buffer = _call(builder, "malloc", byte, [_SIZE(8 * len(lines))])  # it may be too large for a thread's stack
    results = builder.bitcast(buffer, _DOUBLE.as_pointer())
    before = builder.block
    loop, done, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(loop)
    builder.position_at_end(loop)
    index = builder.phi(_SIZE)
    row = builder.gep(entries, [builder.mul(index, _SIZE(_COLUMNS))])
    code, *operands = (builder.load(builder.gep(row, [_SIZE(k)])) for k in range(_COLUMNS))
    switch = builder.switch(code, done)
    for k, (op, arity) in enumerate(arities.items()):
        switch.add_case(_ENTRY(k), block := builder.append_basic_block())
        builder.position_at_end(block)
        values = [builder.load(builder.gep(results, [operand])) for operand in operands[:arity]]
        target = builder.gep(arrays[op], [operands[-1]]) if op == "out" else builder.gep(results, [index])
        if op in _LEAVES:
            builder.store(builder.load(builder.gep(arrays[op], [operands[-1]])), target)
        else:
            builder.store(values[0] if op == "out" else _operation(builder, op, values), target)
        builder.branch(done)
    builder.position_at_end(done)
    following = builder.add(index, _SIZE(1))
    index.add_incoming(_SIZE(0), before)
    index.add_incoming(following, done)
    builder.cbranch(builder.icmp_unsigned("<", following, _SIZE(len(lines))), loop, after)
    builder.position_at_end(after)
    _call(builder, "free", ir.VoidType(), [buffer])


def _tabulate(lines: list[list[str]]) -> tuple[dict[str, int], np.ndarray, np.ndarray]:
    """Each operation's number of inputs; the table, whose last column holds positions in arrays; and the constants.

    Lines are sorted by their depth and then by their operation, so that the processor can guess which comes next.
    """
    inputs, depths, numbers = list(map(_inputs, lines)), list[int](), [0.0]
    arities = {line[0]: len(rows) for line, rows in zip(lines, inputs, strict=True)}
    codes, table = {op: k for k, op in enumerate(arities)}, np.zeros((len(lines), _COLUMNS), np.int32)
    for rows in inputs:
        depths.append(1 + max([depths[row] for row in rows], default=0))
    order = np.lexsort(([codes[line[0]] for line in lines], depths))
    places = order.argsort().tolist()
    for line, rows, place in zip(lines, inputs, places, strict=True):
        table[place, : 1 + len(rows)] = codes[line[0]], *(places[row] for row in rows)
        if line[0] == "number":
            table[place, -1] = len(numbers)
            numbers.append(float(line[1]))
        elif line[0] in (*_LEAVES, "out"):
            table[place, -1] = int(line[1])
    return arities, table, np.array(numbers)


def _constant(builder: Any, array: np.ndarray, item: Any) -> Any:
    content = ir.Constant(ir.ArrayType(ir.IntType(8), array.nbytes), bytearray(array.tobytes()))
    data = ir.GlobalVariable(builder.module, content.type, builder.module.get_unique_name("table"))
    data.initializer, data.global_constant, data.align = content, True, array.itemsize
    return builder.bitcast(data, item.as_pointer())


def _operation(builder: Any, op: str, operands: list[Any]) -> Any:
    a, *rest = operands
    if op in _ARITHMETIC:
        return getattr(builder, _ARITHMETIC[op])(a, *rest)
    if op in ("lt", "le"):
        return builder.uitofp(builder.fcmp_ordered("<" if op == "lt" else "<=", a, *rest), _DOUBLE)
    if op == "select":
        return builder.select(builder.fcmp_unordered("!=", a, _ZERO), *rest)
    if op == "scale":
        return builder.select(builder.fcmp_ordered("==", a, _ZERO), _ZERO, builder.fmul(a, *rest))
    return _call(builder, _NATIVE.get(op, op), _DOUBLE, operands)


def _call(builder: Any, name: str, result: Any, operands: list[Any]) -> Any:
    """Call a function of the C library, or one of LLVM's own."""
    if name not in builder.module.globals:
        ir.Function(builder.module, ir.FunctionType(result, [operand.type for operand in operands]), name)
    return builder.call(builder.module.globals[name], operands)
