"""Compiling kernels with Numba.

Every new machine compiles, so kernels leave to NumPy whatever it can do before or after them. Numba takes a tenth of a
second to compile each way of making an array, and a second for a sort.
"""

import collections
import contextlib
import functools
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy
from llvmlite import ir
from numba.core import cgutils

from spark_voterank._algorithms.jit.cache import KernelCache
from spark_voterank._algorithms.jit.linking import linked

Function = TypeVar("Function", bound=Callable[..., Any])

# Widens a node number or a constant, so that a kernel is compiled for one integer type only.
wide: Callable[[Any], int] = cast(Any, numpy.int64)
# An index that Numba need not check for counting from the end.
unsigned: Callable[[Any], int] = cast(Any, numpy.uint64)

BITS_IN_A_MASK = 63  # those of a word, less its sign

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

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
    """For kernels: from a named tuple to the kernel for its class.

    The choice is made while the caller is compiled. So it costs nothing in a run, and the others are not compiled.
    """

    def choose(_: Any, record: Any) -> Any:
        chosen = numba.typeof(kernels[record.instance_class])
        return chosen(record), lambda context, *_: context.get_dummy_value()

    return cast(Callable[[Any], Callable[..., Any]], numba.extending.intrinsic(choose))


def kernel(function: Function) -> Function:
    """For Python to call. It is compiled on first use, and releases the GIL, so the local engine runs it on threads."""
    compiled = numba.njit(**_OPTIONS)(function)
    if numba.config.DISABLE_JIT:
        return function
    compiled._cache = KernelCache(function)
    compiled.compile = _without_collecting_garbage()(compiled.compile)
    if _garbles_fingerprints():
        return cast(Function, _TypedInPython(compiled))
    return cast(Function, compiled)


@functools.cache
def _garbles_fingerprints() -> bool:
    """A call's code is picked by its arguments' fingerprints. Numba 0.59 loses the start of a long one."""
    name = "ANameThatTakesUpAllOfTheFirstFortyBytesOfItsFingerprint"
    named_tuple: Any = collections.namedtuple
    probe = named_tuple(name, "field")(0)
    return name.encode() not in numba._dispatcher.compute_fingerprint(probe)


class _TypedInPython:
    """A kernel that never takes one kind of named tuple for another, at a cost of some microseconds for each array."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)

    def __call__(self, *arguments: object) -> Any:
        types = tuple(map(numba.typeof, arguments))
        compiled = self._dispatcher.overloads.get(types)
        entry_point = compiled.entry_point if compiled else self._dispatcher.compile(types)
        return entry_point(*arguments)


@contextlib.contextmanager
def _without_collecting_garbage() -> Iterator[None]:
    """Compiling makes millions of objects and keeps most, so the collector would go through them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def linked_kernel(function: Function) -> Function:
    """For other kernels to call."""
    return cast(Function, linked(function, **_OPTIONS))


def inner_kernel(function: Function) -> Function:
    """A linked kernel that is always inlined. It may allocate nothing, and is spared the counting of references."""
    return cast(Function, linked(function, **_OPTIONS, _nrt=False, forceinline=True))
