"""The stretches in which a log has rows, shortly before its window ends. They tell whether the log has gone stale.

A log is stale if the silence at its end is over a tenth of the period, and longer than any in the period before its
last row. Rows older than 11 such silences then play no part, and nor do gaps that are under an eleventh of their own
age. So a few dozen stretches give the exact answer, whatever the period and the order of the rows.
"""

import itertools

import numpy as np

from spark_voterank._algorithms.graph.arrays import Array

_SILENCES_IN_A_PERIOD = 10
_OLDEST = _SILENCES_IN_A_PERIOD + 1  # in silences

Stretches = list[list[int]]  # the first and the last time of each, in order


def stretches_of(times: Array, first: int, last: int, end: int) -> Stretches:
    """Find the stretches of some times, which lie from `first` to `last`."""
    silence = max(end - last, 0)
    if (last - first) * _OLDEST < silence:  # as in most blocks of a sorted log
        return [[first, last]]
    recent = np.sort(times[times >= max(min(end, last) - _SILENCES_IN_A_PERIOD * silence, first)])
    is_break = np.diff(recent) > (end - recent[1:]) // (_OLDEST + 1)
    starts, stops = recent[np.append(True, is_break)], recent[np.append(is_break, True)]
    earliest = [] if recent[0] == first else [[first, first]]
    return [*earliest, *np.column_stack([starts, stops]).tolist()]


def joined(stretches: Stretches, others: Stretches) -> Stretches:
    merged: Stretches = []
    for first, last in sorted(stretches + others):
        if merged and first <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], last)
        else:
            merged.append([first, last])
    return merged


def is_stale(stretches: Stretches, end: int, period: int) -> bool:
    last = stretches[-1][1]
    silence = end - last
    earlier = [after[0] - max(before[1], last - period) for before, after in itertools.pairwise(stretches)]
    return _SILENCES_IN_A_PERIOD * silence > period and silence > max(earlier, default=0)
