"""Arithmetic on `SIMD_WIDTH` floats at once, for use inside compiled kernels.

Numba vectorises a loop, but cannot keep several vectors of sums in registers across one. These
give LLVM's own vectors, which it fits to any processor. A number stands for itself in every lane.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

from pyvot.core.jit import Kernel, import_numba

SIMD_WIDTH = 16
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
_LOWEST_POWER = -60.0
"""Far below float precision, and far above the denormal numbers that are slow to compute with."""


@cache
def _vector_type() -> Any:
    from llvmlite import ir
    from numba import extending, types

    class Vector(types.Type):
        pass

    @extending.register_model(Vector)
    class Model(extending.models.PrimitiveModel):
        def __init__(self, manager: Any, kind: Any):
            super().__init__(manager, kind, ir.VectorType(ir.FloatType(), SIMD_WIDTH))

    return Vector("lanes")


class _Code:
    """Writes the instructions of one call."""

    def __init__(self, context: Any, builder: Any):
        from llvmlite import ir

        self.context, self.builder, self._ir = context, builder, ir
        self.floats, self.ints = (
            ir.VectorType(t, SIMD_WIDTH) for t in (ir.FloatType(), ir.IntType(32))
        )

    def given(self, value: Any, kind: Any) -> Any:
        """An array as its first element's address, and a float as a vector."""
        from numba import types

        if isinstance(kind, types.Array):
            if kind.layout != "C" or kind.dtype.bitwidth != 32:
                raise TypeError(f"lanes need a contiguous array of 32-bit numbers, not {kind}")
            return self.context.make_array(kind)(self.context, self.builder, value).data
        if not isinstance(kind, types.Float):
            return value
        return self.spread(self.context.cast(self.builder, value, kind, types.float32), self.floats)

    def spread(self, number: Any, kind: Any) -> Any:
        first = self.builder.insert_element(kind(None), number, self.ints.element(0))
        return self.builder.shuffle_vector(first, first, self.ints(None))

    def address(self, array: Any, index: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(array, [index]), self.floats.as_pointer())

    def call(self, name: str, *values: Any) -> Any:
        from numba.core.cgutils import get_or_insert_function

        kind = self._ir.FunctionType(self.floats, [self.floats] * len(values))
        function = get_or_insert_function(
            self.builder.module, kind, f"llvm.{name}.v{SIMD_WIDTH}f32"
        )
        return self.builder.call(function, values)

    def where_less(self, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered("<", a, b), then, otherwise)

    def polynomial(self, x: Any, factors: list[float]) -> Any:
        total = self.floats(factors[-1])
        for factor in factors[-2::-1]:
            total = self.call("fmuladd", total, x, self.floats(factor))
        return total


class _Instruction(Kernel):
    @cached_property
    def _dispatcher(self) -> Any:
        numba = import_numba()

        def typed(_: Any, *kinds: Any) -> Any:
            def write(context: Any, builder: Any, _: Any, values: Any) -> Any:
                code, given = (
                    _Code(context, builder),
                    numba.core.cgutils.unpack_tuple(builder, *values),
                )
                return self._function(code, *map(code.given, given, kinds))

            return _vector_type()(numba.types.StarArgTuple(kinds)), write

        return numba.extending.intrinsic(typed)


def _instruction(function: Callable[..., Any]) -> Callable[..., Any]:
    return _Instruction(function)


@_instruction
def filled(_: _Code, number: Any) -> Any:
    return number


@_instruction
def load(code: _Code, array: Any, index: Any) -> Any:
    """`index` counts through the array as if it were flat, and is not checked."""
    return code.builder.load(code.address(array, index), align=4)


@_instruction
def store(code: _Code, array: Any, index: Any, values: Any) -> Any:
    code.builder.store(values, code.address(array, index), align=4)
    return values


@_instruction
def add(code: _Code, a: Any, b: Any) -> Any:
    return code.builder.fadd(a, b)


@_instruction
def subtract(code: _Code, a: Any, b: Any) -> Any:
    return code.builder.fsub(a, b)


@_instruction
def multiply_add(code: _Code, a: Any, b: Any, c: Any) -> Any:
    return code.call("fmuladd", a, b, c)


@_instruction
def larger(code: _Code, a: Any, b: Any) -> Any:
    return code.where_less(b, a, a, b)


@_instruction
def where_less(code: _Code, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return code.where_less(a, b, then, otherwise)


@_instruction
def integers(code: _Code, first: Any, step: Any) -> Any:
    """32-bit integers from `first` on, which can be chosen among and stored but not added."""
    write, ints = code.builder, code.ints
    start, stride = (code.spread(write.trunc(n, ints.element), ints) for n in (first, step))
    return write.bitcast(
        write.add(start, write.mul(stride, ints(list(range(SIMD_WIDTH))))), code.floats
    )


@_instruction
def exp(code: _Code, x: Any) -> Any:
    """Of numbers that are not positive: a whole power of 2, times a Taylor series for the rest."""
    write, floats, ints = code.builder, code.floats, code.ints
    power, lowest = write.fmul(x, floats(1 / math.log(2))), floats(_LOWEST_POWER)
    power = code.where_less(lowest, power, power, lowest)
    whole = code.call("rint", power)
    series = [math.log(2) ** n / math.factorial(n) for n in range(6)]
    rest = write.bitcast(code.polynomial(write.fsub(power, whole), series), ints)
    exponent = write.shl(write.fptosi(whole, ints), ints(_MANTISSA_BITS))
    return write.bitcast(write.add(rest, exponent), floats)


@_instruction
def log(code: _Code, x: Any) -> Any:
    """Of positive numbers: the exponent, and the series of atanh for the mantissa."""
    write, floats, ints = code.builder, code.floats, code.ints
    bits, shift = write.bitcast(x, ints), ints(_MANTISSA_BITS)
    exponent = write.sub(write.lshr(bits, shift), ints(_EXPONENT_BIAS))
    mantissa = write.bitcast(write.sub(bits, write.shl(exponent, shift)), floats)
    ratio = write.fdiv(write.fsub(mantissa, floats(1.0)), write.fadd(mantissa, floats(1.0)))
    series = code.polynomial(write.fmul(ratio, ratio), [2 / n for n in range(1, 11, 2)])
    whole = write.fmul(write.sitofp(exponent, floats), floats(math.log(2)))
    return code.call("fmuladd", ratio, series, whole)
