"""Operations on eight float32 at once, which LLVM does not find by itself in short loops."""

import functools
import math
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

# Callers leave out an intrinsic's first parameter, which its own annotations do not know.
intrinsic: Any = extending.intrinsic

LANES = 8
SUMMED = 4 * LANES
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def _vector_at(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _in_every_lane(builder: Any, scalar: Any) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    for lane in range(LANES):
        vector = builder.insert_element(vector, scalar, ir.IntType(32)(lane))
    return vector


def _reduced(builder: Any, operation: str, *operands: Any, flags: tuple[str, ...]) -> Any:
    signature = ir.FunctionType(ir.FloatType(), [operand.type for operand in operands])
    name = f"llvm.vector.reduce.{operation}.v{LANES}f32"
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, operands, fastmath=flags)


def _multiply_add(builder: Any, scalar: Any, vector: Any, total: Any) -> Any:
    scale, fused = _in_every_lane(builder, scalar), ("contract",)
    return builder.fadd(total, builder.fmul(scale, vector, flags=fused), flags=fused)


@intrinsic
def add_scaled(_: Any, target: Any, _at: Any, source: Any, _start: Any, _scale: Any) -> Any:
    """target[at : at + 8] += scale * source[start : start + 8]."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        into = _vector_at(context, builder, target, *arguments[0:2])
        values = builder.load(_vector_at(context, builder, source, *arguments[2:4]), align=4)
        total = _multiply_add(builder, arguments[4], values, builder.load(into, align=4))
        builder.store(total, into, align=4)

    return types.void(target, types.intp, source, types.intp, types.float32), generate


@intrinsic
def add_product(
    _: Any, target: Any, _at: Any, scales: Any, _first: Any, matrix: Any, _start: Any
) -> Any:
    """target[at : at + 8] += scales[first : first + 8] @ the 8 × 8 matrix at matrix[start]."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        into = _vector_at(context, builder, target, *arguments[0:2])
        factors = builder.load(_vector_at(context, builder, scales, *arguments[2:4]), align=4)
        rows = _vector_at(context, builder, matrix, *arguments[4:6])
        total = ir.Constant(_VECTOR, None)
        for row in map(ir.IntType(32), range(LANES)):
            values = builder.load(builder.gep(rows, [row]), align=4)
            total = _multiply_add(builder, builder.extract_element(factors, row), values, total)
        builder.store(builder.fadd(builder.load(into, align=4), total), into, align=4)

    return types.void(target, types.intp, scales, types.intp, matrix, types.intp), generate


@intrinsic
def clear(_: Any, target: Any, _at: Any) -> Any:
    """target[at : at + 8] = 0."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        into = _vector_at(context, builder, target, *arguments)
        builder.store(ir.Constant(_VECTOR, None), into, align=4)

    return types.void(target, types.intp), generate


@intrinsic
def sum_if_counts(_: Any, source: Any, _at: Any) -> Any:
    """source[at : at + 32].sum(), or NaN if one of them is negative."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vectors = _vector_at(context, builder, source, *arguments)
        parts = []
        for index in map(ir.IntType(32), range(SUMMED // LANES)):
            values = builder.load(builder.gep(vectors, [index]), align=4)
            negative = builder.fcmp_ordered("<", values, ir.Constant(_VECTOR, None))
            parts.append(builder.select(negative, ir.Constant(_VECTOR, [math.nan] * LANES), values))
        total = functools.reduce(builder.fadd, parts)
        return _reduced(builder, "fadd", ir.FloatType()(-0.0), total, flags=("reassoc",))

    return types.float32(source, types.intp), generate


@intrinsic
def greatest(_: Any, source: Any, _at: Any) -> Any:
    """source[at : at + 8].max(), where there is no NaN."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        values = builder.load(_vector_at(context, builder, source, *arguments), align=4)
        return _reduced(builder, "fmax", values, flags=("nnan", "nsz"))

    return types.float32(source, types.intp), generate


@intrinsic
def lanes_above(_: Any, source: Any, _at: Any, _bar: Any) -> Any:
    """A bit for each of source[at : at + 8] that is above the bar, the first one lowest."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        values = builder.load(_vector_at(context, builder, source, *arguments[:2]), align=4)
        above = builder.fcmp_ordered(">", values, _in_every_lane(builder, arguments[2]))
        return builder.zext(builder.bitcast(above, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(source, types.intp, types.float32), generate


@intrinsic
def place_of_greatest(_: Any, source: Any, blocks: Any, _count: Any) -> Any:
    """The index of the greatest element in the vectors `blocks[:count]`, where there is no NaN."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        whole, listed = ir.IntType(32), context.make_array(blocks)(context, builder, arguments[1])
        highest = cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, [-math.inf] * LANES))
        places = cgutils.alloca_once_value(builder, _in_every_lane(builder, whole(0)))
        # Each lane keeps its own best, so that the lanes are compared only once.
        with cgutils.for_range(builder, arguments[2]) as loop:
            block = builder.load(builder.gep(listed.data, [loop.index]))
            at = builder.mul(block, block.type(LANES))
            values = builder.load(_vector_at(context, builder, source, arguments[0], at), align=4)
            higher = builder.fcmp_ordered(">", values, builder.load(highest))
            builder.store(builder.select(higher, values, builder.load(highest)), highest)
            here = _in_every_lane(builder, builder.trunc(at, whole))
            builder.store(builder.select(higher, here, builder.load(places)), places)
        top = _reduced(builder, "fmax", builder.load(highest), flags=("nnan", "nsz"))
        is_top = builder.fcmp_ordered("==", builder.load(highest), _in_every_lane(builder, top))
        lane = builder.cttz(builder.bitcast(is_top, ir.IntType(LANES)), cgutils.false_bit)
        lane = builder.zext(builder.and_(lane, lane.type(LANES - 1)), whole)
        place = builder.add(builder.extract_element(builder.load(places), lane), lane)
        return builder.zext(place, ir.IntType(64))

    return types.int64(source, blocks, types.intp), generate


@intrinsic
def lowest_bit(_: Any, _bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.int64), generate
