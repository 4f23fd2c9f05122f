"""Operations on eight float32 at once, which LLVM does not find by itself in short loops."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

# Callers leave out an intrinsic's first parameter, which its own annotations do not know.
intrinsic: Any = extending.intrinsic

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def _vector_at(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _multiply_add(builder: Any, scalar: Any, vector: Any, total: Any) -> Any:
    scale = ir.Constant(_VECTOR, None)
    for lane in range(LANES):
        scale = builder.insert_element(scale, scalar, ir.IntType(32)(lane))
    return builder.fadd(total, builder.fmul(scale, vector))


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
def greatest(_: Any, source: Any, _at: Any) -> Any:
    """source[at : at + 8].max(), where there is no NaN."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        values = builder.load(_vector_at(context, builder, source, *arguments), align=4)
        reduce = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(ir.FloatType(), [_VECTOR]),
            f"llvm.vector.reduce.fmax.v{LANES}f32",
        )
        return builder.call(reduce, [values], fastmath=("nnan", "nsz"))

    return types.float32(source, types.intp), generate
