"""Lanes as a type of numba, and arithmetic on them."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

Lanes = Any  # in annotations: eight floats, or a plain float where a function serves both

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
WORD = ir.IntType(32)
instruction: Callable[[Callable[..., Any]], Any] = intrinsic


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


LANES, _mask = _LanesType("realopt.Lanes"), _MaskType("realopt.Mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLAGS))


def widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind in (LANES, _mask):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(VECTOR(ir.Undefined), number, WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(WORD, WIDTH)(None))


def shuffled(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(WORD, len(order))(list(order)))


def _builtin(builder: Any, name: str, *values: Any) -> Any:
    """Call one of LLVM's functions on floats or lanes. What it makes of a NaN is left open."""
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    suffix = f"v{values[0].type.count}f64" if isinstance(values[0].type, ir.VectorType) else "f64"
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, values, fastmath=("nnan", "nsz"))


def _define(functions: list[Any], result: Any, emit: Callable[..., Any], operand: Any = LANES) -> None:
    """Teach numba a function of two operands, of which one may be a plain number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(widened(context, builder, *pair) for pair in pairs))

    kind = type(operand)
    for function in functions:
        type_callable(function)(lambda _: lambda a, b: result if operand in (a, b) else None)
        for kinds in [(kind, kind), (kind, types.Number), (types.Number, kind)]:
            lower_builtin(function, *kinds)(lower)


_define([operator.add, operator.iadd], LANES, ir.IRBuilder.fadd)
_define([operator.sub, operator.isub], LANES, ir.IRBuilder.fsub)
_define([operator.mul], LANES, ir.IRBuilder.fmul)
_define([operator.truediv], LANES, ir.IRBuilder.fdiv)
_define([min], LANES, lambda builder, a, b: _builtin(builder, "minnum", a, b))
_define([max], LANES, lambda builder, a, b: _builtin(builder, "maxnum", a, b))
_define([operator.lt], _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define([operator.le], _mask, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_define([operator.gt], _mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define([operator.ge], _mask, lambda builder, a, b: builder.fcmp_ordered(">=", a, b))
_define([operator.and_], _mask, ir.IRBuilder.and_, operand=_mask)
_define([operator.or_], _mask, ir.IRBuilder.or_, operand=_mask)


@instruction
def spread(_: Any, number: Any) -> Any:
    """Return a number in every lane."""
    return LANES(number), lambda context, builder, _, values: widened(context, builder, values[0], number)


@instruction
def item(_: Any, numbers: Any, lane: Any) -> Any:
    """Return the number in one lane."""
    return types.float64(LANES, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


@instruction
def where(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """Choose lane by lane, or between two floats if the condition is a plain one."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        if condition == _mask:
            values = [widened(context, builder, *pair) for pair in pairs]
        return builder.select(*values)

    if condition == _mask:
        return LANES(condition, chosen, other), lower
    return types.float64(types.boolean, types.float64, types.float64), lower


@instruction
def clip(_: Any, value: Any, low: Any, high: Any) -> Any:
    """Return ``min(max(value, low), high)``, as lanes if any of the three is."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if signature.return_type == LANES:
            values = [widened(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]
        return _builtin(builder, "minnum", _builtin(builder, "maxnum", *values[:2]), values[2])

    if LANES in (value, low, high):
        return LANES(value, low, high), lower
    return types.float64(types.float64, types.float64, types.float64), lower


@instruction
def magnitude(_: Any, numbers: Any) -> Any:
    """Return the absolute value of each lane."""
    return LANES(LANES), lambda _, builder, __, values: _builtin(builder, "fabs", *values)


@instruction
def fused(_: Any, first: Any, second: Any, term: Any) -> Any:
    """Return ``first * second + term``, in one instruction where the processor has it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return _builtin(builder, "fmuladd", *(widened(context, builder, *pair) for pair in pairs))

    return LANES(first, second, term), lower


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the lanes by halves, in an order that is the same on every processor."""
    while (half := vector.type.count // 2) > 0:
        vector = combine(*(shuffled(builder, vector, vector, range(k, k + half)) for k in (0, half)))
    return builder.extract_element(vector, WORD(0))


@instruction
def summed(_: Any, numbers: Any) -> Any:
    """Return the sum of the lanes."""
    return types.float64(LANES), lambda _, builder, __, values: _folded(builder, values[0], builder.fadd)


@instruction
def highest_of(_: Any, numbers: Any) -> Any:
    """Return the highest of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _folded(builder, values[0], lambda a, b: _builtin(builder, "maxnum", a, b))

    return types.float64(LANES), lower


@instruction
def power_of_two(_: Any, exponents: Any) -> Any:
    """Return two to the power of whole numbers from -1022 to 1023."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # The sum has the biased exponent in its lowest bits, from where it is shifted into place.
        wholes = ir.VectorType(ir.IntType(64), WIDTH)
        biased = builder.bitcast(builder.fadd(values[0], VECTOR([2.0**52 + 1023] * WIDTH)), wholes)
        return builder.bitcast(builder.shl(biased, wholes([52] * WIDTH)), VECTOR)

    return LANES(LANES), lower


@instruction
def bits(_: Any, condition: Any) -> Any:
    """Return a whole number with one bit set for each lane in which the condition holds."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.bitcast(values[0], ir.IntType(WIDTH)) if condition == _mask else values[0]
        return builder.zext(flags, ir.IntType(64))

    return types.int64(_mask if condition == _mask else types.boolean), lower
