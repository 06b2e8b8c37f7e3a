"""Additions to numba's language: records and their methods, arrays without negative indices, and calls by address."""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate, signature
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)
from numba.np import arrayobj

from continuation.compiled.arrays import ArrayKind, argument_kinds
from continuation.compiled.records import Method, Record, RecordField, is_record
from continuation.compiled.routines import call_routine

_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.void}


def numba_type(kind: Any) -> Any:
    """Numba's type for a number, an ArrayKind or a class of records; None for anything else."""
    if isinstance(kind, ArrayKind):
        return _Forward(from_dtype(kind.dtype), kind.ndim, "C")
    return _Reference(kind) if is_record(kind) else _NUMBERS.get(kind)


def method_signature(declaration: Callable[..., Any], owner: type[Record]) -> Any:
    arguments = map(numba_type, argument_kinds(declaration).values())
    return signature(numba_type(declaration.__annotations__["return"]), _Reference(owner), *arguments)


class _Forward(types.Array):
    """A contiguous array whose indices are never negative, which spares a test and a branch at each use."""

    def __init__(self, dtype: Any, ndim: int, layout: str) -> None:
        super().__init__(dtype, ndim, layout, name=f"forward({dtype}, {ndim}d)")

    @property
    def key(self) -> Any:
        return (*super().key, "forward")


register_model(_Forward)(models.ArrayModel)


def _position(context: Any, kind: Any, part: str) -> int:
    """Of one part of an array. Taking the parts one by one makes a third of the code that numba's own way does."""
    return int(context.data_model_manager[kind].get_field_position(part))


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.extract_value(array, _position(context, kind, "data"))


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to the item that the arguments index; None if they pick a row or a slice."""
    kind, index = signature.args[:2]
    kinds, given = (
        (index, cgutils.unpack_tuple(builder, arguments[1]))
        if isinstance(index, types.BaseTuple)
        else ([index], arguments[1:2])
    )
    if len(given) != kind.ndim:
        return None
    indices = [context.cast(builder, value, source, types.intp) for value, source in zip(given, kinds, strict=True)]
    offset = indices[0]
    if kind.ndim == 2:
        columns = builder.extract_value(arguments[0], [_position(context, kind, "shape"), 1])
        offset = builder.add(builder.mul(offset, columns), indices[1])
    return builder.gep(_data(context, builder, kind, arguments[0]), [offset], inbounds=True)


@lower_builtin(operator.getitem, _Forward, types.Integer)
@lower_builtin(operator.getitem, _Forward, types.BaseTuple)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if (pointer := _element(context, builder, signature, arguments)) is None:
        return arrayobj.getitem_arraynd_intp(context, builder, signature, arguments)
    return context.unpack_value(builder, signature.args[0].dtype, pointer)


@lower_builtin(operator.setitem, _Forward, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[2], signature.args[2], signature.args[0].dtype)
    context.pack_value(builder, signature.args[0].dtype, value, _element(context, builder, signature, arguments))
    return context.get_dummy_value()


class _Reference(types.Type):
    """The address of a record's words."""

    def __init__(self, record: type[Record]) -> None:
        self.record = record
        super().__init__(f"&{record.__module__}.{record.__qualname__}")

    def can_convert_to(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, _Reference) and issubclass(self.record, other.record) else None


class _BoundMethod(types.Callable):
    """A record's method, ready to be called. Its value is the record's address."""

    def __init__(self, record: type[Record], method: str) -> None:
        self.field = record.layout[method]
        self.declared = method_signature(self.field.kind.function, record)
        super().__init__(f"{_Reference(record)}.{method}")

    def get_call_type(self, typing_context: Any, arguments: Any, named: Any) -> Any:
        wanted = self.declared.args[1:]
        if named or len(arguments) != len(wanted) or not all(map(typing_context.can_convert, arguments, wanted)):
            return None
        return signature(self.declared.return_type, *wanted, recvr=self)

    def get_call_signatures(self) -> Any:
        return [self.declared], False

    def get_impl_key(self, signature: Any) -> Any:
        return _BoundMethod


@register_model(_Reference)
@register_model(_BoundMethod)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@lower_cast(_Reference, _Reference)
@lower_cast(types.Array, _Forward)
@lower_cast(_Forward, types.Array)
def _same_bits(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    """Typing has already refused a record of another class, and an array that is strided or of another type."""
    return value


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        if (field := kind.record.layout.get(name)) is None:
            return None
        return _BoundMethod(kind.record, name) if isinstance(field.kind, Method) else numba_type(field.kind)


def _word(builder: Any, record: Any, offset: int, holding: Any = _WORD) -> Any:
    return builder.bitcast(builder.gep(record, [_WORD(offset)], inbounds=True), holding.as_pointer())


def _load_fixed(builder: Any, record: Any, offset: int, holding: Any = _WORD) -> Any:
    """Load a word that no kernel can set, and tell LLVM so, which lets it move the load out of loops."""
    value = builder.load(_word(builder, record, offset, holding))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_Reference)
def _get_field(context: Any, builder: Any, kind: _Reference, record: Any, name: str) -> Any:
    field = kind.record.layout[name]
    if isinstance(field.kind, Method):
        return record
    if field.kind is bool:
        return builder.icmp_unsigned("!=", builder.load(_word(builder, record, field.offset)), _WORD(0))
    if is_record(field.kind):
        return _load_fixed(builder, record, field.offset, _WORD.as_pointer())
    if not isinstance(field.kind, ArrayKind):
        return builder.load(_word(builder, record, field.offset, context.get_value_type(numba_type(field.kind))))
    return _array_field(context, builder, record, field)


def _array_field(context: Any, builder: Any, record: Any, field: RecordField) -> Any:
    kind, item = numba_type(field.kind), _WORD(field.kind.dtype.itemsize)
    array = context.get_constant_null(kind)
    data, shape, strides = (_position(context, kind, part) for part in ("data", "shape", "strides"))
    lengths = [_load_fixed(builder, record, field.offset + 1 + axis) for axis in range(kind.ndim)]
    parts: dict[tuple[int, ...], Any] = {
        (data,): _load_fixed(builder, record, field.offset, array.type.elements[data]),
        (_position(context, kind, "itemsize"),): item,
        (_position(context, kind, "nitems"),): functools.reduce(builder.mul, lengths),
    }
    for axis, step in enumerate([*(builder.mul(length, item) for length in lengths[1:]), item]):
        parts |= {(shape, axis): lengths[axis], (strides, axis): step}
    for place, value in parts.items():
        array = builder.insert_value(array, value, list(place))
    return array


@lower_setattr_generic(_Reference)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    field = signature.args[0].record.layout[name]
    if field.kind not in (int, float, bool):
        raise TypeError(f"A kernel can set only numbers, and {name} is none.")
    value = context.cast(builder, arguments[1], signature.args[1], numba_type(field.kind))
    value = builder.zext(value, _WORD) if field.kind is bool else value
    builder.store(value, _word(builder, arguments[0], field.offset, value.type))


@lower_builtin(_BoundMethod, _BoundMethod, types.VarArg(types.Any))
def _call_method(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kinds = [_Reference(Record), *signature.args[1:]]
    function = context.call_conv.get_function_type(signature.return_type, kinds)
    address = builder.load(_word(builder, arguments[0], signature.args[0].field.offset, function.as_pointer()))
    status, result = context.call_conv.call_function(builder, address, signature.return_type, kinds, arguments)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return result


@type_callable(call_routine)
def _type_routine_call(typing_context: Any) -> Any:
    return lambda address, arrays: types.void if all(array.layout == "C" for array in arrays) else None


@lower_builtin(call_routine, types.Integer, types.BaseTuple)
def _call_routine(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    given = zip(signature.args[1], cgutils.unpack_tuple(builder, arguments[1]), strict=True)
    pointers = [_data(context, builder, kind, array) for kind, array in given]
    function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    builder.call(builder.inttoptr(arguments[0], function.as_pointer()), pointers)
    return context.get_dummy_value()
