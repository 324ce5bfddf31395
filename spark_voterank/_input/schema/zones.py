"""Clock times in a zone as instants, by Python's own rules.

Arrow's rules lack some zones, end daylight saving in 2037, and put all times of a skipped hour at its end. Here a time
that a clock skips or repeats has the offset from before the change.
"""

import bisect
import functools
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import to_numpy
from spark_voterank._options.durations import SECOND

_SECONDS_IN_A_DAY = 86_400
_KNOWN_DAYS = (-719_000, 2_932_896)  # from 1970: those of the years 1 to 9999


def instants(clock_times: pa.Array, zone: str) -> pa.Array:
    """Convert microseconds on the zone's clock to microseconds in UTC."""
    if zone == "UTC" or clock_times.null_count == len(clock_times):
        return clock_times
    seconds = to_numpy(clock_times.fill_null(0)) // SECOND
    days = pc.dictionary_encode(pa.array(seconds // _SECONDS_IN_A_DAY))
    rules = np.array([_rule_of(day, zone) for day in days.dictionary.to_pylist()])
    before, change, after = (column[to_numpy(days.indices)] for column in rules.T)
    offsets = np.where(seconds % _SECONDS_IN_A_DAY < change, before, after)
    return pc.subtract(clock_times, pa.array(offsets * SECOND))


@functools.lru_cache(2**16)
def _rule_of(day: int, zone: str) -> tuple[int, int, int]:
    """Return a day's first offset from UTC, the second of the day at which that changes, and its last offset."""
    day = min(max(day, _KNOWN_DAYS[0]), _KNOWN_DAYS[1])
    midnight = datetime(1970, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(days=day)

    def offset_at(second: int) -> int:
        return int(((midnight + timedelta(seconds=second)).utcoffset() or timedelta()).total_seconds())

    first = offset_at(0)
    last = offset_at(_SECONDS_IN_A_DAY - 1)
    if first == last:
        return first, 0, last
    return first, bisect.bisect(range(_SECONDS_IN_A_DAY), False, key=lambda second: offset_at(second) == last), last
