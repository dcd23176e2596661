"""A vector of doubles as a numba type, and raw pointers to load it from.

The vector is an LLVM vector, which lowers to AVX-512, AVX2, SSE or NEON. Pointers spare the
hot loops numba's reference counts and negative-index checks. Nothing here checks bounds: the
Python wrapper of each kernel allocates the padded arrays that the kernel may touch.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

_features = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
LANES = 8 if "+avx512f" in (get_host_cpu_features() if _features is None else _features) else 4
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
LEAST_ALIGNED = 1024  # doubles. In a smaller array, aligning takes longer than it saves
_I32 = ir.IntType(32)

intrinsic: Any = numba.extending.intrinsic  # its stubs do not know that callers omit the typing context
Intrinsic = tuple[Any, Callable[..., Any]]


def padded(width: int) -> int:
    """The width, rounded up to whole vectors."""
    return -(-width // LANES) * LANES


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    if size < LEAST_ALIGNED:
        return np.zeros(shape)
    raw = np.zeros(size + 8)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % 64 // 8
    return raw[skip : skip + size].reshape(shape)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


vector = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


def _emit_load(builder: Any, base: Any, offset: Any) -> Any:
    address = builder.bitcast(builder.gep(base, [offset]), VECTOR.as_pointer())
    return builder.load(address, align=8, typ=VECTOR)


def _emit_store(builder: Any, base: Any, offset: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(builder.gep(base, [offset]), VECTOR.as_pointer()), align=8)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_I32, LANES), order))


def _emit_splat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(VECTOR, ir.Undefined), scalar, _I32(0))
    return _shuffle(builder, first, [0] * LANES)


def _define_operator(python_operator: Any, instruction: str) -> None:
    @type_callable(python_operator)
    def typer(_: Any) -> Callable[..., Any]:
        return lambda a, b: vector if a == b == vector else None

    @lower_builtin(python_operator, vector, vector)
    def lower(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])  # may fuse to an FMA


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def pointer(_: Any, array: Any) -> Intrinsic:
    """The address of a contiguous array that the caller keeps alive. None stays None, here and in `shift`."""
    if array == types.none:
        return array(array), lambda _, __, ___, args: args[0]
    if array.layout != "C":
        raise TypeError("kernels take C-contiguous arrays")

    def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), code


@intrinsic
def shift(_: Any, base: Any, offset: Any) -> Intrinsic:
    """The pointer `offset` elements further on."""
    if base == types.none:
        return base(base, types.intp), lambda _, __, ___, args: args[0]
    return base(base, types.intp), lambda _, builder, __, args: builder.gep(args[0], [args[1]])


@intrinsic
def load(_: Any, base: Any, offset: Any) -> Intrinsic:
    return vector(base, types.intp), lambda _, builder, __, args: _emit_load(builder, *args)


@intrinsic
def store(_: Any, base: Any, offset: Any, value: Any) -> Intrinsic:
    signature = types.void(base, types.intp, vector)
    return signature, lambda _, builder, __, args: _emit_store(builder, *args)


@intrinsic
def splat(_: Any, scalar: Any) -> Intrinsic:
    """The scalar in every lane."""
    return vector(types.float64), lambda _, builder, __, args: _emit_splat(builder, args[0])


@intrinsic
def sqrt(_: Any, value: Any) -> Intrinsic:
    def code(_: Any, builder: Any, __: Any, args: Any) -> Any:
        signature = ir.FunctionType(VECTOR, [VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.sqrt.v{LANES}f64"), args)

    return vector(vector), code


@intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Intrinsic:
    """Lane by lane, `then if a > b else otherwise`."""

    def code(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return vector(vector, vector, vector, vector), code


@intrinsic
def total(_: Any, value: Any) -> Intrinsic:
    """The sum of the lanes."""

    def code(_: Any, builder: Any, __: Any, args: Any) -> Any:
        sums = args[0]
        step = LANES // 2
        while step:
            sums = builder.fadd(sums, _shuffle(builder, sums, [i ^ step for i in range(LANES)]))
            step //= 2
        return builder.extract_element(sums, _I32(0))

    return types.float64(vector), code


@intrinsic
def lowest_bit(_: Any, word: Any) -> Intrinsic:
    """The position of the lowest set bit of a non-zero word."""
    signature = types.intp(types.uint64)
    return signature, lambda _, builder, __, args: builder.cttz(args[0], cgutils.true_bit)
