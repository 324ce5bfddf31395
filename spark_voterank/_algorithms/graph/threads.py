"""Threads over stretches of long arrays. NumPy releases the GIL, and a stretch's temporaries stay in the cache."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy.typing as npt

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_STRETCH = 2**17


def stretches_of(length: int) -> list[slice]:
    return [slice(start, start + _STRETCH) for start in range(0, length, _STRETCH)]


@dataclass(frozen=True)
class Threads:
    count: int

    def map(self, function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
        """Map on worker threads. The caller only waits, so it can be interrupted, which cancels the pending items."""
        pool = ThreadPoolExecutor(self.count)
        try:
            return list(pool.map(function, items))
        finally:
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
