"""Vectors of eight numbers for kernels: one lane for each of eight points worked on together.

Operators act lane by lane, and a plain number stands for itself in every lane. The code is vector
code by construction, on any processor, and each lane sums in the order of the source. A multiply
and an add are never fused: where LLVM may choose that, results change with the compiler.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from cloudsift.spatial.simd.compiled import inline, primitive
from cloudsift.spatial.simd.processor import HAS_AVX512

Lanes: TypeAlias = Any

WIDTH = 8
WIDE = 16 if HAS_AVX512 else WIDTH  # float32 lanes that fill a register
TAG_MASK = (1 << 31) - 1

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_ELEMENTS = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.boolean: ir.IntType(1),
}


class _LanesType(types.Type):
    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"{dtype}x{width}")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(_ELEMENTS[self.dtype], self.width)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, lanes.llvm)


def _common(*operands: Any) -> _LanesType | None:
    """The one lanes type among operands that are otherwise plain numbers."""
    found = {each for each in operands if not isinstance(each, types.Number)}
    only = found.pop() if len(found) == 1 else None
    return only if isinstance(only, _LanesType) else None


def _repeat(builder: Any, value: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT32, width)([0] * width))


def _spread(context: Any, builder: Any, kinds: Any, values: Any, lanes: Any) -> list[Any]:
    return [
        value
        if isinstance(kind, _LanesType)
        else _repeat(builder, context.cast(builder, value, kind, lanes.dtype), lanes.width)
        for kind, value in zip(kinds, values, strict=True)
    ]


def _binary(functions: list[Any], emit: Callable[..., Any], compares: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        lanes = _common(left, right)
        return _LanesType(types.boolean, lanes.width) if lanes and compares else lanes

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = _common(*signature.args)
        return emit(builder, *_spread(context, builder, signature.args, args, lanes))

    for function in functions:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, _LanesType, _LanesType)(generate)
        lower_builtin(function, _LanesType, types.Number)(generate)
        lower_builtin(function, types.Number, _LanesType)(generate)


def _ordered(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _pick(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def minimum(left: Lanes, right: Lanes) -> Lanes:
    """The lesser in each lane; `right` where either is NaN."""
    raise TypeError("for kernels only")


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """The greater in each lane; `right` where either is NaN."""
    raise TypeError("for kernels only")


_binary([operator.add, operator.iadd], lambda builder, a, b: builder.fadd(a, b))
_binary([operator.sub, operator.isub], lambda builder, a, b: builder.fsub(a, b))
_binary([operator.mul, operator.imul], lambda builder, a, b: builder.fmul(a, b))
_binary([operator.truediv], lambda builder, a, b: builder.fdiv(a, b))
_binary([operator.and_], lambda builder, a, b: builder.and_(a, b))
_binary([operator.or_], lambda builder, a, b: builder.or_(a, b))
_binary([operator.lt], _ordered("<"), compares=True)
_binary([operator.le], _ordered("<="), compares=True)
_binary([operator.gt], _ordered(">"), compares=True)
_binary([operator.ge], _ordered(">="), compares=True)
_binary([minimum], _pick("<"))
_binary([maximum], _pick(">"))


def _call(builder: Any, name: str, lanes: _LanesType, value: Any) -> Any:
    kind = ir.FunctionType(lanes.llvm, [lanes.llvm])
    full_name = f"llvm.{name}.v{lanes.width}f{lanes.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [value])


@primitive
def sqrt(_: Any, value: Any) -> Any:
    return value(value), lambda _c, builder, _s, args: _call(builder, "sqrt", value, args[0])


@primitive
def absolute(_: Any, value: Any) -> Any:
    return value(value), lambda _c, builder, _s, args: _call(builder, "fabs", value, args[0])


@primitive
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    lanes = _common(yes, no)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choices = _spread(context, builder, signature.args[1:], args[1:], lanes)
        return builder.select(args[0], *choices)

    return lanes and (lanes(mask, yes, no), generate)


@primitive
def any_lane(_: Any, mask: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits = ir.IntType(mask.width)
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))

    return types.boolean(mask), generate


@primitive
def lane_bits(_: Any, mask: Any) -> Any:
    """A bit for each lane, the first lowest."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.width)), _INT64)

    return types.uint64(mask), generate


@primitive
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    signature = types.uint64(types.uint64)
    return signature, lambda _c, builder, _s, args: builder.cttz(args[0], ir.IntType(1)(1))


@primitive
def lane(_: Any, value: Any, index: Any) -> Any:
    signature = value.dtype(value, types.int32)
    return signature, lambda _c, builder, _s, args: builder.extract_element(*args)


@primitive
def width(_: Any, value: Any) -> Any:
    return types.int64(value), lambda *_: _INT64(value.width)


@primitive
def like(_: Any, model: Any, number: Any) -> Any:
    """A number in every lane, of the type and width of `model`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(context, builder, signature.args, args, model)[1]

    return model(model, number), generate


@primitive
def least(_: Any, value: Any) -> Any:
    """The smallest of the lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        folded, step = args[0], value.width // 2
        while step:
            partners = ir.VectorType(_INT32, value.width)([i ^ step for i in range(value.width)])
            folded = _pick("<")(builder, folded, builder.shuffle_vector(folded, folded, partners))
            step //= 2
        return builder.extract_element(folded, _INT32(0))

    return value.dtype(value), generate


@inline
def greatest(value: Lanes) -> float:
    return -least(0.0 - value)


@primitive
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, in their order."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        lanes = [builder.extract_element(args[0], _INT32(i)) for i in range(value.width)]
        return functools.reduce(builder.fadd, lanes)

    return value.dtype(value), generate


def _converter(dtype: Any) -> Callable[..., Any]:
    def define(_: Any, value: Any) -> Any:
        lanes = _LanesType(dtype, getattr(value, "width", WIDTH))

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            (spread,) = _spread(context, builder, signature.args, args, lanes)
            if spread.type == lanes.llvm:
                return spread
            return (builder.fpext if dtype.bitwidth == 64 else builder.fptrunc)(spread, lanes.llvm)

        return lanes(value), generate

    define.__name__ = f"to_{dtype}"
    return primitive(define)


single = _converter(types.float32)  # lanes of float32, from lanes or from a number
double = _converter(types.float64)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any, lanes: Any) -> Any:
    data = cgutils.create_struct_proxy(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), lanes.llvm.as_pointer())


def _loader(width: int) -> Callable[..., Any]:
    def define(_: Any, array: Any, at: Any) -> Any:
        lanes = _LanesType(array.dtype, width)

        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, array, args[0], args[1], lanes), align=4)

        return (lanes(array, types.intp), generate) if array.layout == "C" else None

    define.__name__ = f"load_{width}"
    return primitive(define)


load = _loader(WIDTH)  # load(array, at): from flat position `at`, unchecked
load_wide = _loader(WIDE)
load_four = _loader(4)


@primitive
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    """Write all lanes from flat position `at`, unchecked."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], value), align=4)

    fits = array.layout == "C" and array.dtype == value.dtype
    return (types.void(array, types.intp, value), generate) if fits else None


@primitive
def tagged(_: Any, value: Any, tag: Any) -> Any:
    """Positive float64 lanes with `tag` in the low bits, so that sorting them carries it along."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(_INT64, WIDTH))
        bits = builder.and_(bits, _repeat(builder, _INT64(~TAG_MASK), WIDTH))
        return builder.bitcast(builder.or_(bits, _repeat(builder, args[1], WIDTH)), value.llvm)

    return value(value, types.int64), generate


@primitive
def bits_of(_: Any, value: Any) -> Any:
    """The bits of one float64."""
    signature = types.uint64(types.float64)
    return signature, lambda _c, builder, _s, args: builder.bitcast(args[0], _INT64)


@primitive
def from_bits(_: Any, bits: Any) -> Any:
    """The float64 with these bits."""
    signature = types.float64(types.uint64)
    return signature, lambda _c, builder, _s, args: builder.bitcast(args[0], ir.DoubleType())
