"""Teaches Numba the operations of `simd`, as LLVM vector instructions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from . import simd
from .array_fields import array_fields
from .simd import LANES

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_DOUBLES, _WORDS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(_I64, LANES)
Emit = Callable[..., Any]


class _VectorType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_VECTOR, _MASK = _VectorType("fastba_vector"), _MaskType("fastba_mask")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_MaskType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), LANES))
)


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    picks = ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, ir.Constant(vector.type, ir.Undefined), picks)


def _broadcast(builder: Any, scalar: Any) -> Any:
    return _shuffle(builder, builder.insert_element(ir.Constant(_DOUBLES, ir.Undefined), scalar, _I32(0)), [0] * LANES)


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """An argument as the emitters take it: scalars broadcast, integers widened, arrays unpacked."""
    if wanted in (types.Array, types.Buffer):
        return array_fields(context, builder, given, value)
    if wanted is types.Integer:
        return context.cast(builder, value, given, types.int64)
    if isinstance(given, types.Number):
        return _broadcast(builder, context.cast(builder, value, given, types.float64))
    return value


def _fits(given: Any, wanted: Any) -> bool:
    if wanted is types.Array:
        return isinstance(given, types.Array) and given.layout == "C"
    if wanted is types.Buffer:
        return isinstance(given, types.Array) and given.layout in "CA" and given.ndim == 2
    return isinstance(given, wanted)


def _define(function: Any, result: Any, *parameters: Any) -> Callable[[Emit], Emit]:
    """Register `emit(builder, *arguments)` as the compiled form of `function`."""

    def register(emit: Emit) -> Emit:
        class Template(AbstractTemplate):
            def generic(self, arguments: Any, _keywords: Any) -> Any:
                fits = len(arguments) == len(parameters) and all(map(_fits, arguments, parameters))
                return result(*map(types.unliteral, arguments)) if fits else None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            # The loops around vector code run a few times each; unrolling them slows compiling and running.
            builder.function.attributes.add("optsize")
            arguments = zip(values, signature.args, parameters, strict=True)
            value = emit(builder, *(_convert(context, builder, *argument) for argument in arguments))
            return context.get_dummy_value() if result is types.void else value

        infer_global(function)(Template)
        lower_builtin(function, *(types.Any if p is _OPERAND else p for p in parameters))(lower)
        return emit

    return register


_OPERAND = (_VectorType, types.Number)
_ARRAY, _INDEX = types.Array, types.Integer
_COLUMNS = types.Buffer  # a matrix in C order, or a range of the columns of one


def _operator(function: Any, result: Any, emit: Emit) -> None:
    for pair in (_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType):
        _define(function, result, *pair)(emit)


for _name, _emit in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    for _prefix in "", "i":
        _operator(getattr(operator, _prefix + _name), _VECTOR, getattr(ir.IRBuilder, _emit))
_operator(operator.gt, _MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_operator(operator.lt, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_operator(operator.eq, _MASK, lambda builder, a, b: builder.fcmp_ordered("==", a, b))
_define(operator.neg, _VECTOR, _VectorType)(ir.IRBuilder.fneg)
_define(simd.splat, _VECTOR, types.Number)(lambda _builder, vector: vector)
_define(simd.where, _VECTOR, _MaskType, _OPERAND, _OPERAND)(ir.IRBuilder.select)


def _pointer(builder: Any, array: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(array.data, [offset]), _DOUBLES.as_pointer())


def _address(builder: Any, array: Any, row: Any, column: Any = None) -> Any:
    if column is None:
        offset = builder.mul(row, _I64(LANES))
    else:
        step = builder.extract_value(array.shape, 1)
        if array.strides is not None:
            step = builder.ashr(builder.extract_value(array.strides, 0), _I64(3))
        offset = builder.add(builder.mul(row, step), column)
    return _pointer(builder, array, offset)


@_define(simd.load, _VECTOR, _COLUMNS, _INDEX, _INDEX)
@_define(simd.get, _VECTOR, _ARRAY, _INDEX)
def _load(builder: Any, *place: Any) -> Any:
    return builder.load(_address(builder, *place), align=8)


@_define(simd.store, types.void, _COLUMNS, _INDEX, _INDEX, _OPERAND)
@_define(simd.put, types.void, _ARRAY, _INDEX, _OPERAND)
def _store(builder: Any, *arguments: Any) -> None:
    builder.store(arguments[-1], _address(builder, *arguments[:-1]), align=8)


@_define(simd.load_flat, _VECTOR, _ARRAY, _INDEX)
def _load_flat(builder: Any, array: Any, start: Any) -> Any:
    return builder.load(_pointer(builder, array, start), align=8)


@_define(simd.store_flat, types.void, _ARRAY, _INDEX, _OPERAND)
def _store_flat(builder: Any, array: Any, start: Any, vector: Any) -> None:
    builder.store(vector, _pointer(builder, array, start), align=8)


@_define(simd.transpose, types.void, _ARRAY, _INDEX, _INDEX, _ARRAY, _INDEX, _INDEX)
def _transpose(builder: Any, source: Any, start: Any, step: Any, target: Any, to: Any, to_step: Any) -> None:
    def place(array: Any, first: Any, stride: Any, row: int) -> Any:
        return _pointer(builder, array, builder.add(first, builder.mul(stride, _I64(row))))

    rows = [builder.load(place(source, start, step, row), align=8) for row in range(LANES)]
    for bit in (2**k for k in range(LANES.bit_length() - 1)):  # each round swaps one bit of the row and the lane
        lower = [LANES + lane - bit if lane & bit else lane for lane in range(LANES)]
        picks = [ir.Constant(ir.VectorType(_I32, LANES), [lane + shift for lane in lower]) for shift in (0, bit)]
        rows = [builder.shuffle_vector(rows[r & ~bit], rows[r | bit], picks[bool(r & bit)]) for r in range(LANES)]
    for row, vector in enumerate(rows):
        builder.store(vector, place(target, to, to_step, row), align=8)


@_define(simd.gather, _VECTOR, _ARRAY, _INDEX, _INDEX, _INDEX)
def _gather(builder: Any, array: Any, index: Any, step: Any, last: Any) -> Any:
    vector = ir.Constant(_DOUBLES, ir.Undefined)
    for lane in range(LANES):
        inside = builder.select(builder.icmp_signed("<", index, last), index, last)
        vector = builder.insert_element(vector, builder.load(builder.gep(array.data, [inside])), _I32(lane))
        index = builder.add(index, step)
    return vector


@_define(simd.maximum, _VECTOR, _OPERAND, _OPERAND)
def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_define(simd.minimum, _VECTOR, _OPERAND, _OPERAND)
def _minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _intrinsic(name: str) -> Emit:
    def emit(builder: Any, *operands: Any) -> Any:
        signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(operands))
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"{name}.v{LANES}f64"), operands)

    return emit


_define(simd.fma, _VECTOR, _OPERAND, _OPERAND, _OPERAND)(_intrinsic("llvm.fmuladd"))
_define(simd.sqrt, _VECTOR, _VectorType)(_intrinsic("llvm.sqrt"))


@_define(simd.some, types.boolean, _MaskType)
def _some(builder: Any, mask: Any) -> Any:
    packed = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, packed), packed(0))


def _fold(builder: Any, vector: Any, combine: Emit) -> Any:
    while (half := vector.type.count // 2) > 0:
        low, high = _shuffle(builder, vector, range(half)), _shuffle(builder, vector, range(half, 2 * half))
        vector = combine(builder, low, high)
    return builder.extract_element(vector, _I32(0))


_define(simd.total, types.float64, _VectorType)(lambda builder, v: _fold(builder, v, ir.IRBuilder.fadd))
_define(simd.first_lane, types.float64, _VectorType)(lambda builder, v: builder.extract_element(v, _I32(0)))
_define(simd.largest, types.float64, _VectorType)(lambda builder, v: _fold(builder, v, _maximum))


def _words(value: int) -> Any:
    return ir.Constant(_WORDS, [value] * LANES)


@_define(simd.power_near, _VECTOR, _OPERAND, _OPERAND)
def _power_near(builder: Any, a: Any, b: Any) -> Any:
    difference = builder.sub(builder.bitcast(a, _WORDS), builder.bitcast(b, _WORDS))
    rounded = builder.add(difference, _words(simd.ROUNDING_BIAS))
    return builder.bitcast(builder.and_(rounded, _words(simd.EXPONENT_MASK)), _DOUBLES)


@_define(simd.exponent, _VECTOR, _VectorType)
def _exponent(builder: Any, power: Any) -> Any:
    unbiased = builder.sub(builder.lshr(builder.bitcast(power, _WORDS), _words(52)), _words(1023))
    return builder.sitofp(builder.trunc(unbiased, ir.VectorType(_I32, LANES)), _DOUBLES)


_define(simd.trailing_zeros, types.int64, _INDEX)(lambda builder, word: builder.cttz(word, cgutils.true_bit))
_define(simd.leading_zeros, types.int64, _INDEX)(lambda builder, word: builder.ctlz(word, cgutils.true_bit))


@_define(simd.stopped, types.boolean, _ARRAY)
def _stopped(builder: Any, flag: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.load_atomic(flag.data, "monotonic", 8), _I64(0))


@_define(simd.claim, types.int64, _ARRAY)
def _claim(builder: Any, counter: Any) -> Any:
    return builder.atomic_rmw("add", counter.data, _I64(1), "monotonic")
