"""Compiling kernels with Numba.

Every new machine compiles, so kernels leave to NumPy whatever it can do before or after them. Numba takes a tenth of a
second to compile each way of making an array, and a second for a sort.
"""

import contextlib
import functools
import gc
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy
from llvmlite import ir
from numba.core import cgutils

from spark_voterank._algorithms.graph.threads import in_callers_thread
from spark_voterank._algorithms.jit import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Widens a node number or a constant, so that a kernel is compiled for one integer type only.
wide: Callable[[Any], int] = cast(Any, numpy.int64)
# An index that Numba need not check for counting from the end.
unsigned: Callable[[Any], int] = cast(Any, numpy.uint64)

BITS_IN_A_MASK = 63  # those of a word, less its sign

_OPTIONS: dict[str, object] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_one_at_a_time = threading.Lock()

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

    def choose(typing_context: Any, record: Any) -> Any:
        chosen = typing_context.resolve_value_type(kernels[record.instance_class])
        return chosen(record), lambda context, *_: context.get_dummy_value()

    return cast(Callable[[Any], Callable[..., Any]], numba.extending.intrinsic(choose))


def kernel(function: Function) -> Function:
    """Make a kernel for Python to call. It is loaded or compiled on first use, and releases the GIL."""
    if numba.config.DISABLE_JIT:
        return function
    by_kinds: dict[object, Callable[..., Any]] = {}

    @functools.cache
    def code_for(types: tuple[object, ...]) -> Any:
        with _no_garbage_collection():
            return cache.compiled(function, types, _OPTIONS)

    def load(arguments: tuple[object, ...]) -> Any:
        with _one_at_a_time:
            return code_for(tuple(map(numba.typeof, arguments)))

    @functools.wraps(function)
    def call(*arguments: object) -> Any:
        # Not Numba's own dispatch: that compiles in any thread, and in 0.59 takes one named tuple for another.
        kinds = _kind_of(arguments)
        if kinds not in by_kinds:
            # A thread left compiling would outlast Ctrl-C, deadlock a fork, and garble the filters of warnings.
            by_kinds[kinds] = in_callers_thread(lambda: load(arguments))
        return by_kinds[kinds](*arguments)

    numba.extending.overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)  # for other kernels
    return cast(Function, call)


def linked_kernel(function: Function) -> Function:
    """Make a kernel for other kernels to call. It may allocate nothing, and to Python it stays a plain function.

    It counts no references to arrays, which would make a simulation several times slower. `register_jitable` documents
    `_nrt` for this.
    """
    return cast(Function, numba.extending.register_jitable(**_OPTIONS, _nrt=False)(function))


def inner_kernel(function: Function) -> Function:
    """Make a linked kernel that is always inlined."""
    return cast(Function, numba.extending.register_jitable(**_OPTIONS, forceinline=True, _nrt=False)(function))


def _kind_of(value: object) -> object:
    """Return a key that settles the value's type in Numba, and is quicker to find than that type."""
    if type(value) is numpy.ndarray:
        return value.dtype, value.ndim, value.flags.num
    if isinstance(value, tuple):
        return type(value), *map(_kind_of, value)
    return numba.typeof(value)


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Turn the collector off, as it would go through the compiler's millions of objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
