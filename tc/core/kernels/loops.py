"""Hot loops written once in Python, and unrolled into LLVM code for each of a few fixed widths.

A loop's Python runs while compiling: its own `for` statements unroll, and `Code.loop` makes the ones that
remain. So the sums of a narrow row stay in registers, and yet nothing is compiled per rank.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from tc.core.kernels.simd import LANES, Intrinsic, intrinsic

QUAD = 4  # doubles: widths go in these steps, which waste less than whole AVX-512 vectors do
_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_DOUBLE = ir.DoubleType()


class Value:
    """An integer, a float, a vector of floats or a pointer. A float spreads over a vector's lanes."""

    def __init__(self, builder: Any, raw: Any) -> None:
        self.builder = builder
        self.raw = raw

    @property
    def lanes(self) -> int:
        return self.raw.type.count if isinstance(self.raw.type, ir.VectorType) else 0

    @property
    def points_to_singles(self) -> bool:
        return bool(self.raw.type.pointee == ir.FloatType())

    def _new(self, raw: Any) -> "Value":
        return Value(self.builder, raw)

    def _apply(self, name: str, other: "Value | int") -> "Value":
        right = _I64(other) if isinstance(other, int) else other.raw
        if isinstance(self.raw.type, ir.PointerType):
            return self._new(self.builder.gep(self.raw, [right]))
        if isinstance(other, int) or isinstance(right.type, ir.IntType):
            return self._new(getattr(self.builder, name)(self.raw, right))
        a, b = (each.spread(max(self.lanes, other.lanes)).raw for each in (self, other))
        return self._new(getattr(self.builder, f"f{name}")(a, b, flags=["contract"]))  # may fuse to an FMA

    def __add__(self, other: "Value | int") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Value | int") -> "Value":
        return self._apply("sub", other)

    def __mul__(self, other: "Value | int") -> "Value":
        return self._apply("mul", other)

    def __getitem__(self, offset: "Value | int") -> "Value":
        item = self.builder.load((self + offset).raw)
        return self._new(self.builder.zext(item, _I64) if isinstance(item.type, ir.IntType) else item)

    def load(self, lanes: int) -> "Value":
        """The numbers at this address. No lanes make a plain one."""
        number = getattr(self.raw.type.pointee, "element", self.raw.type.pointee)
        kind = ir.VectorType(number, lanes) if lanes else number
        return self._new(self.builder.load(self.builder.bitcast(self.raw, kind.as_pointer()), align=4, typ=kind))

    def store(self, value: "Value") -> None:
        self.builder.store(value.raw, self.builder.bitcast(self.raw, value.raw.type.as_pointer()), align=4)

    def add(self, value: "Value") -> None:
        """Add to what is at this address."""
        self.store(self.load(value.lanes) + value)

    def pick(self, lanes: Iterable[int], more: "Value | None" = None) -> "Value":
        """These lanes, counted on into `more`."""
        order = list(lanes)
        mask = ir.Constant(ir.VectorType(_I32, len(order)), order)
        return self._new(self.builder.shuffle_vector(self.raw, (more or self).raw, mask))

    def spread(self, lanes: int) -> "Value":
        """Repeated to fill this many lanes."""
        if lanes == self.lanes:
            return self
        if self.lanes:
            return self.pick(lane % self.lanes for lane in range(lanes))
        one = ir.Constant(ir.VectorType(self.raw.type, 1), ir.Undefined)
        return self._new(self.builder.insert_element(one, self.raw, _I32(0))).spread(lanes)

    def folded(self, lanes: int) -> "Value":
        """The halves added up, until this many lanes are left. None leaves their sum as a plain double."""
        if self.lanes > max(lanes, 1):
            half = self.lanes // 2
            return (self.pick(range(half)) + self.pick(range(half, self.lanes))).folded(lanes)
        return self if lanes or not self.lanes else self._new(self.builder.extract_element(self.raw, _I32(0)))


class Code:
    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def variable(self, lanes: int, like: Value | None = None) -> Value:
        """The address of zeros, which LLVM keeps in a register. They are doubles, or what `like` points to."""
        number = like.raw.type.pointee if like else _DOUBLE
        zero = ir.Constant(ir.VectorType(number, lanes) if lanes else number, None)
        return Value(self.builder, cgutils.alloca_once_value(self.builder, zero))

    @contextmanager
    def loop(self, start: Value | int, stop: Value, step: int = 1) -> Iterator[Value]:
        first = _I64(start) if isinstance(start, int) else start.raw
        with cgutils.for_range_slice(self.builder, first, stop.raw, _I64(step)) as (index, _):
            yield Value(self.builder, index)

    def batches(self, count: Value, size: int) -> Iterator[list[Value]]:
        """The positions below `count`: `size`, a power of 2, to a turn of one loop, and the rest singly in another."""
        whole = Value(self.builder, self.builder.and_(count.raw, _I64(-size)))
        with self.loop(0, whole, size) as t:
            yield [t + more for more in range(size)]
        if size > 1:
            with self.loop(whole, count) as t:
                yield [t]


def pieces(quads: int, lanes: int = LANES) -> list[tuple[int, int]]:
    """Where each vector of a row of this width starts, and its lanes."""
    return [(at, min(lanes, QUAD * quads - at)) for at in range(0, QUAD * quads, lanes)]


def quads_of(rank: int) -> int:
    return -(-rank // QUAD)


def added(values: Sequence[Value]) -> Value:
    """The sum of vectors, of which the last may be narrower."""
    total = values[0]
    for value in values[1:]:
        total = total.folded(value.lanes) + value
    return total


def totals(vectors: Sequence[Value]) -> Value:
    """The sum of each vector's lanes: a plain double for one vector, and a lane each for four, which share the work."""
    if len(vectors) == 1:
        return vectors[0].folded(0)
    a, b, c, d = (vector.folded(QUAD) for vector in vectors)
    ab, cd = (x.pick((0, 4, 2, 6), y) + x.pick((1, 5, 3, 7), y) for x, y in ((a, b), (c, d)))
    return ab.pick((0, 1, 6, 7), cd) + ab.pick((2, 3, 4, 5), cd)


def _unpacked(builder: Any, kind: Any, raw: Any) -> Any:
    if hasattr(kind, "types"):  # a tuple
        return [_unpacked(builder, *pair) for pair in zip(kind.types, cgutils.unpack_tuple(builder, raw), strict=True)]
    return None if kind == types.none else Value(builder, raw)


def unrolled(cases: Iterable[int]) -> Callable[[Callable[..., None]], Any]:
    """Make `body(code, case, *operands)` a function of (case, operands) that kernels can call.

    Operands are integers, pointers, None, and tuples of those. Any other case does nothing.
    """

    def define(body: Callable[..., None]) -> Any:
        @intrinsic
        def call(_: Any, case: Any, operands: Any) -> Intrinsic:
            def emit(_: Any, builder: Any, __: Any, arguments: Any) -> None:
                values = _unpacked(builder, operands, arguments[1])
                done = builder.append_basic_block()
                switch = builder.switch(arguments[0], done)
                for number in numbers:
                    switch.add_case(_I64(number), block := builder.append_basic_block())
                    builder.position_at_end(block)
                    body(Code(builder), number, *values)
                    builder.branch(done)
                builder.position_at_end(done)

            return types.void(types.intp, operands), emit

        return call

    numbers = list(cases)
    return define
