"""Compiling kernels with Numba.

Every new machine compiles, so kernels leave to NumPy whatever it can do before or after them. Numba takes a tenth of a
second to compile each way of making an array, and a second for a sort.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy
from llvmlite import ir
from numba.core import cgutils

# The other modules here override what Numba keeps private. A later Numba is used through its public API alone, which
# is sure to work, but compiles more slowly and keeps nothing on disk.
_LAST_NUMBA_TESTED = (0, 68)
_USES_PRIVATE_API = tuple(numba.version_info.short) <= _LAST_NUMBA_TESTED and not numba.config.DISABLE_JIT
if _USES_PRIVATE_API:
    from spark_voterank._algorithms.jit import dispatching, linking

Function = TypeVar("Function", bound=Callable[..., Any])

# Widens a node number or a constant, so that a kernel is compiled for one integer type only.
wide: Callable[[Any], int] = cast(Any, numpy.int64)
# An index that Numba need not check for counting from the end.
unsigned: Callable[[Any], int] = cast(Any, numpy.uint64)

BITS_IN_A_MASK = 63  # those of a word, less its sign

_OPTIONS = {"nogil": True, "error_model": "numpy"}

# The arguments of LLVM's prefetch.
_FOR_READING = 0
_INTO_NEAREST_CACHE = 3
_IS_DATA = 1


def _lowest_bit(_: Any, word: Any) -> Any:
    def code(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)  # counts trailing zeros, of a word that is not 0

    return word(word), code


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        item = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        flags = [cgutils.int32_t(flag) for flag in (_FOR_READING, _INTO_NEAREST_CACHE, _IS_DATA)]
        builder.call(hint, [builder.bitcast(item, cgutils.voidptr_t), *flags])
        return context.get_dummy_value()

    return numba.types.void(array, index), code


# For kernels: the place of a word's lowest set bit, and a hint that an array's item will soon be read.
lowest_bit: Callable[[int], int] = numba.extending.intrinsic(_lowest_bit)
prefetch: Callable[[Any, int], None] = numba.extending.intrinsic(_prefetch)


def choice_by_type(kernels: dict[type, Any]) -> Callable[[Any], Callable[..., Any]]:
    """Make a function with which a kernel picks another kernel by the class of a named tuple.

    The choice is made while the caller is compiled. So it costs nothing in a run, and the others are not compiled.
    """

    def choose(_: Any, record: Any) -> Any:
        chosen = numba.typeof(kernels[record.instance_class])
        return chosen(record), lambda context, *_: context.get_dummy_value()

    return cast(Callable[[Any], Callable[..., Any]], numba.extending.intrinsic(choose))


def kernel(function: Function) -> Function:
    """Make a kernel for Python to call. It is compiled on first use, and releases the GIL."""
    if not _USES_PRIVATE_API:
        return cast(Function, numba.njit(**_OPTIONS)(function))
    return cast(Function, dispatching.cached(function, **_OPTIONS))


def linked_kernel(function: Function) -> Function:
    """Make a kernel for other kernels to call."""
    if not _USES_PRIVATE_API:
        return kernel(function)
    return cast(Function, linking.linked(function, **_OPTIONS))


def inner_kernel(function: Function) -> Function:
    """Make a linked kernel that is always inlined. It may allocate nothing, and counts no references."""
    if not _USES_PRIVATE_API:
        return kernel(function)
    return cast(Function, linking.linked(function, **_OPTIONS, _nrt=False, forceinline=True))
