"""A kernel that Python calls: its code comes from our cache, or else the caller's own thread compiles it."""

import collections
import functools
import gc
from collections.abc import Callable
from typing import Any

import numba

from spark_voterank._algorithms.graph.threads import in_callers_thread
from spark_voterank._algorithms.jit.cache import KernelCache


def cached(function: Callable[..., Any], **options: object) -> Any:
    dispatcher = numba.njit(**options, no_cfunc_wrapper=True)(function)
    dispatcher._cache = KernelCache(function)
    compile_here = functools.partial(_without_collecting_garbage, dispatcher.compile)
    # A thread that was left compiling would outlast Ctrl-C, deadlock a fork, and garble the filters of warnings.
    dispatcher.compile = lambda types: in_callers_thread(lambda: compile_here(types))
    return _TypedInPython(dispatcher) if _garbles_fingerprints() else dispatcher


def _without_collecting_garbage(compile_: Callable[[object], object], types: object) -> object:
    """Compile with the collector off, as it would go through millions of lasting objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return compile_(types)
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _garbles_fingerprints() -> bool:
    """Whether Numba loses the start of a long type fingerprint, as 0.59 does. It dispatches calls by those."""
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
