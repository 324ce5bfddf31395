"""Small logs for the tests of replay."""

import random

import pandas as pd
from helpers import packed

from spark_voterank._algorithms.graph.log import Span
from spark_voterank._algorithms.spreading.models import Process

DAY = 86_400
REPLAY = {"model": "replay", "time_column": "at", "engine": "local"}


def table(rows):
    """Of (source, target, day) or (source, target, day, chance)."""
    log = pd.DataFrame(rows, columns=["src", "dst", "at", "p"][: len(rows[0])])
    return log.assign(at=log["at"] * DAY)


def tied_rows(seed, *, nodes=12, rows=50, days=8, chances=(1.0,)):
    """Few nodes and days, so that ties, loops and repeats are everywhere. Days may be before 1970."""
    rng = random.Random(seed)
    pairs = [(0, 1), (0, 1), *((rng.randrange(nodes), rng.randrange(nodes)) for _ in range(rows - 2))]
    return [(*pair, rng.randrange(days) - 2, rng.choice(chances)) for pair in pairs]


def packed_log(rows, directed):
    return packed(table(rows), directed=directed, time_column="at", probability_column="p")


def replay(graph, mu):
    return Process("replay", mu, 0.0, span=Span(int(graph.log_times.min()), int(graph.log_times.max())))


def nodes_of(rows):
    return sorted({node for row in rows for node in row[:2]})
