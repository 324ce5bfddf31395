"""Threads over stretches of long arrays. NumPy releases the GIL, and a stretch's temporaries stay in the cache."""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy.typing as npt

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_STRETCH = 2**17

_this_thread = threading.local()


def stretches_of(length: int) -> list[slice]:
    return [slice(start, start + _STRETCH) for start in range(0, length, _STRETCH)]


class _Caller:
    """The thread that waits for a map, and meanwhile does the errands that the map's threads send it."""

    def __init__(self) -> None:
        self.errands: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self.has_left: Future[Any] = Future()

    def wait_for(self, future: Future[Answer]) -> Answer:
        future.add_done_callback(lambda _: self.errands.put(lambda: None))
        while not future.done():
            self.errands.get()()
        return future.result()


def in_callers_thread(errand: Callable[[], Answer]) -> Answer:
    """Do an errand in the thread that called the library, where Ctrl-C reaches it."""
    caller: _Caller | None = getattr(_this_thread, "caller", None)
    if caller is None:
        return errand()
    answer: Future[Answer] = Future()
    caller.errands.put(lambda: answer.set_result(in_callers_thread(errand)))
    futures.wait([answer, caller.has_left], return_when=futures.FIRST_COMPLETED)
    if not answer.done():
        raise futures.CancelledError
    return answer.result()


@dataclass(frozen=True)
class Threads:
    count: int

    def map(self, function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """Map on worker threads. The caller only waits, so it can be interrupted, which cancels the pending items."""
        caller = _Caller()
        pool = ThreadPoolExecutor(self.count, initializer=setattr, initargs=(_this_thread, "caller", caller))
        try:
            return [caller.wait_for(future) for future in [pool.submit(function, item) for item in items]]
        finally:
            caller.has_left.set_result(None)
            pool.shutdown(wait=False, cancel_futures=True)

    def each(self, function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """Map short work, without starting a thread if there would be only one."""
        if self.count == 1 or len(items) == 1:
            return list(map(function, items))
        return self.map(function, items)

    def sort(self, numbers: npt.NDArray[Any]) -> None:
        """Sort in place. Ranges are halved about their medians, until there is one for each thread."""
        ranges = [numbers]
        while len(ranges) < self.count and len(ranges[0]) > _STRETCH:
            ranges = [half for halves in self.each(_halved, ranges) for half in halves]
        self.each(lambda numbers: numbers.sort(), ranges)


ONE_THREAD = Threads(1)  # in a Spark task, which has one core


def _halved(numbers: npt.NDArray[Any]) -> list[npt.NDArray[Any]]:
    middle = len(numbers) // 2
    numbers.partition(middle)
    return [numbers[:middle], numbers[middle:]]
