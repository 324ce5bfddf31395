"""Verdicts and intervals that could be slightly wrong while every ordinary result stays plausible."""

import numpy as np
from helpers import CLUBS

from spark_voterank import compare, plan


def test_a_verdict_needs_an_interval_that_excludes_zero():
    seen = set()
    for seed in range(8):
        methods = ["voterank", "degree", "pagerank", "random"]
        for one in compare(CLUBS, top=5, methods=methods, runs=150, random_seed=seed, engine="local").results:
            low, high = one["difference_ci"]
            if one["method"] != "voterank":
                assert one["verdict"] == ("better" if low > 0 else "worse" if high < 0 else "within noise")
                seen.add((one["verdict"], one["difference"] > 0))
    assert len(seen) == 4


def test_a_plans_interval_is_where_the_curves_band_meets_the_goal():
    found = plan(CLUBS, reach=0.25, runs=30, engine="local")
    bands = found.curve_high, found.curve, found.curve_low
    fewest, needed, most = (found.curve_seeds[np.argmax(np.array(band) >= 0.25)] for band in bands)
    assert (found.seeds_needed_ci, found.seeds_needed) == ([fewest, most], needed)
    assert fewest < needed < most
