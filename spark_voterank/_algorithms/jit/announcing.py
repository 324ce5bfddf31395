"""Telling a call that a kernel has to be compiled. This loads no Numba, which an election does without."""

import contextlib
from collections.abc import Callable, Iterator

_listeners: list[Callable[[], None]] = []


@contextlib.contextmanager
def on_first_compile(listener: Callable[[], None]) -> Iterator[None]:
    """Call the listener once if a kernel is compiled during the block."""
    _listeners.append(listener)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):  # it has been called
            _listeners.remove(listener)


def announce() -> None:
    with contextlib.suppress(IndexError):  # none is left, whichever thread took the last
        while True:
            _listeners.pop()()
