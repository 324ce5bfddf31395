"""Compiling ahead of need, and what comes of it. This loads no Numba, which an election does without.

1. While a call reads its graph, a thread tries the call's kernels on a tiny one, which compiles or loads them.
2. The first kernel that has to be compiled is announced.
3. On Spark, the driver hands its compiled code to the tasks, so that executors like it compile nothing.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence

Trial = Callable[[], object]

in_memory: dict[str, bytes] = {}  # by file name: the code that this process has compiled, loaded or been handed
_threads: list[threading.Thread] = []
_listeners: list[Callable[[], None]] = []


@contextlib.contextmanager
def compiling(trials: Sequence[Trial], on_first_compile: Callable[[], None]) -> Iterator[None]:
    """Step 1. A trial that has not begun when the block ends is dropped."""
    has_ended = threading.Event()

    def run_trials() -> None:
        for trial in trials:
            if has_ended.is_set():
                return
            with contextlib.suppress(Exception):  # if it matters, the call meets the same fault and reports it
                trial()

    # Not a daemon: a process that ends while LLVM is at work may crash.
    thread = threading.Thread(target=run_trials, name="voterank-compiling")
    _listeners.append(on_first_compile)
    thread.start()
    _threads.append(thread)
    try:
        yield
    finally:
        has_ended.set()
        _threads.remove(thread)
        with contextlib.suppress(ValueError):  # it has been told
            _listeners.remove(on_first_compile)


def announce() -> None:
    """Step 2."""
    with contextlib.suppress(IndexError):  # none is left, whichever thread took the last
        while True:
            _listeners.pop()()


def compiled_code() -> dict[str, bytes]:
    """Step 3. Waiting here costs less than compiling the same in every worker."""
    for thread in list(_threads):
        thread.join()
    return dict(in_memory)


def accept(code: Mapping[str, bytes]) -> None:
    """Code for another processor, Python or Numba has another name, and is never asked for."""
    in_memory.update(code)
