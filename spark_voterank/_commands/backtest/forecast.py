"""The forecast for the period to come, from how earlier lists fared against their own replays of the past.

A list reaches further on the contacts that chose it than on those that follow. So each past list is replayed on the
period before its own (x), and on its own (y). The new list's x is then scaled by the usual ratio y / x, and the range
is Student's prediction interval for the logarithm of that ratio.
"""

import math
import statistics
from collections.abc import Sequence

from scipy.special import stdtrit

from spark_voterank._engines.ledger import Estimate

CONFIDENCE = 0.9


def forecast(pairs: Sequence[tuple[float, float]], latest: float, least: float) -> Estimate | None:
    """Forecast from the (x, y) of each past list, and the new list's x. Nothing is below `least`, the seeds' own."""
    changes = [math.log(y / x) for x, y in pairs if x and y]
    count = len(changes)
    if count < 2:
        return None
    middle = latest * math.exp(statistics.fmean(changes))
    margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * statistics.stdev(changes) * math.sqrt(1 + 1 / count)
    return max(middle, least), max(middle * math.exp(-margin), least), max(middle * math.exp(margin), least)
