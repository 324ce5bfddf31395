"""What a back-test's evidence shows: which recipe to use, and what its new seeds should reach.

The leader is the recipe with the highest mean, and the simplest of an exact tie. Recipes differ from period to period
far more than from world to world. So two are compared by their paired differences over the periods, with Student's 95%
interval, and more runs cannot sharpen that.
"""

import itertools
import math
from collections.abc import Sequence
from statistics import fmean, stdev

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from spark_voterank._algorithms.spreading.tally import student_margin
from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.seeds.paired_runs import standard_error
from spark_voterank._commands.backtest.recipes import HINDSIGHT
from spark_voterank._commands.backtest.record import (
    CONFIDENCE,
    Forecast,
    LastTime,
    PeriodReach,
    RecipeResult,
    SegmentResult,
)
from spark_voterank._commands.backtest.replaying import Evidence, Period, Replayed
from spark_voterank._engines.ledger import Estimate, Run
from spark_voterank._input.attributes import UPTAKE, VALUE, defaults_of
from spark_voterank._input.schema.times import iso_time
from spark_voterank._options.groups import Attributes


def of_recipes(tested: Sequence[Period]) -> list[RecipeResult]:
    """List the recipes from the leader down. Hindsight goes last, since nobody could have followed it."""
    gains = {name: [period.replayed[name].gain for period in tested] for name in tested[0].replayed}
    names = sorted(gains, key=lambda name: (name == HINDSIGHT.name, -fmean(gains[name])))
    possible = fmean(gains.get(HINDSIGHT.name, [0]))
    results = []
    for name in names:
        replays = [period.replayed[name] for period in tested]
        lists = [set(one.ids.to_pylist()) for one in replays]
        result: RecipeResult = {
            "recipe": name,
            "reach": fmean([one.reach for one in replays]),
            "share_of_hindsight": fmean(gains[name]) / possible if possible else None,
            "verdict": "yardstick",
            "difference": None,
            "difference_ci": [None, None],
            "seeds": fmean([len(seeds) for seeds in lists]),
            "seeds_kept": fmean([len(earlier & later) for earlier, later in itertools.pairwise(lists)]),
            "seeds_silent": fmean([one.silent for one in replays]),
        }
        if name != HINDSIGHT.name:
            gaps = np.subtract(gains[name], gains[names[0]])
            gap = fmean(gaps)
            margin = float(student_margin(standard_error(gaps), len(gaps)))
            result["difference"] = gap
            result["difference_ci"] = [gap - margin, gap + margin]
            result["verdict"] = "behind" if gap + margin < 0 else "within noise"
        if replays[0].value is not None:
            result["value"] = fmean(gains[name])
            result["value_beyond_seeds"] = fmean([one.value_beyond_seeds for one in replays])
        results.append(result)
    results[0]["verdict"] = "leader"
    return results


def anything_spreads(tested: Sequence[Period]) -> bool:
    replays = [one for period in tested for name, one in period.replayed.items() if name != HINDSIGHT.name]
    return any(one.reach > one.least[0] for one in replays)


def forecast(
    pairs: Sequence[tuple[float, float]], latest: float, least: float, *, is_beyond: bool = False
) -> Estimate | None:
    """Forecast what the new list will reach, which is never below `least`, the seeds' own.

    A list reaches further on the contacts that chose it than on those that follow. So `pairs` has each past list's
    reach on the period before its own (x), and on its own (y). The new list's x, `latest`, is scaled by the usual
    ratio y / x. The range is Student's prediction interval for the logarithm of that ratio. Beyond the seeds, a list
    may well fall to nothing. That has no logarithm, but shows that the new one may too.
    """
    changes = [math.log(y / x) for x, y in pairs if x and y]
    count = len(changes)
    if count < 2:
        return None
    middle = latest * math.exp(fmean(changes))
    margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * stdev(changes) * math.sqrt(1 + 1 / count)
    low = 0.0 if is_beyond and any(x and not y for x, y in pairs) else middle * math.exp(-margin)
    return max(middle, least), max(low, least), max(middle * math.exp(margin), least)


def forecast_of(evidence: Evidence, recipe: str) -> Forecast:
    pairs = [(period.before[recipe], period.replayed[recipe]) for period in evidence.tested]
    latest = evidence.coming.before[recipe]
    least_reach, least_value = latest.least
    is_beyond = not latest.counts_seeds
    reach = forecast([(x.reach, y.reach) for x, y in pairs], latest.reach, least_reach, is_beyond=is_beyond)
    record: Forecast = {
        "reach": reach[0] if reach else None,
        "reach_range": list(reach[1:]) if reach else [None, None],
        "seeds_reached": latest.own_reach,
        "reach_on_latest_period": latest.reach,
        "activity": evidence.coming.history_rows / fmean([period.history_rows for period in evidence.tested]),
    }
    if latest.value is not None:
        value = forecast([(x.gain, y.gain) for x, y in pairs], latest.value, least_value, is_beyond=is_beyond)
        record["value"] = value[0] if value else None
        record["value_range"] = list(value[1:]) if value else [None, None]
        record["value_of_seeds"] = latest.own_value or 0.0
    return record


def last_time(run: Run, replayed: Replayed, asked: Attributes) -> LastTime:
    """Set a run's forecast beside its replay. Seeds that the log lacks reach themselves, and have the defaults."""
    assert run.reach
    assert run.period_end is not None
    defaults = defaults_of(asked)
    gone = (len(run.seeds) - len(replayed.ids)) * replayed.counts_seeds * defaults.get(UPTAKE, 1)
    record: LastTime = {
        "since": iso_time(run.time),
        "until": iso_time(run.period_end),
        "seeds": len(run.seeds),
        "forecast": run.reach[0],
        "reach_range": list(run.reach[1:]),
        "reach": replayed.reach + gone,
    }
    if run.value and replayed.value is not None:
        record["value_forecast"] = run.value[0]
        record["value_range"] = list(run.value[1:])
        record["value"] = replayed.value + gone * defaults.get(VALUE, 0)
    return record


def of_periods(tested: Sequence[Period]) -> list[PeriodReach]:
    rows = []
    for period in tested:
        since, until = map(iso_time, period.window.bounds)
        for recipe, replayed in period.replayed.items():
            row: PeriodReach = {
                "since": since,
                "until": until,
                "recipe": recipe,
                "reach": replayed.reach,
                "seeds": len(replayed.ids),
                "seeds_silent": replayed.silent,
            }
            if replayed.value is not None:
                row["value"] = replayed.value
                row["value_beyond_seeds"] = replayed.value_beyond_seeds
            rows.append(row)
    return rows


def of_segments(evidence: Evidence, recipe: str, campaign: Campaign) -> list[SegmentResult]:
    """Give each segment its new seeds, and the mean reach in it of the recipe's past lists."""
    replays = [period.replayed[recipe].by_segment for period in evidence.tested]
    shown = campaign.shown_segments(campaign.segments_of(evidence.coming.before[recipe].ids))
    seeds = np.bincount(shown, minlength=len(campaign.shown_names)).tolist()
    return [
        {"segment": name, "seeds": count, "reach": fmean([one.get(name, 0.0) for one in replays])}
        for name, count in zip(campaign.shown_names, seeds, strict=True)
        if count or any(name in one for one in replays)
    ]


def results_table(results: list[RecipeResult]) -> pa.Table:
    rows = []
    for result in results:
        row = {key: value for key, value in result.items() if key not in ("difference_ci", "value_beyond_seeds")}
        row["difference_low"], row["difference_high"] = result["difference_ci"]
        if "value_beyond_seeds" in result:  # last, so that the other columns keep their places
            row["value_beyond_seeds"] = result["value_beyond_seeds"]
        rows.append(row)
    columns = [(name, pa.string() if name in ("recipe", "verdict") else pa.float64()) for name in rows[0]]
    return pa.Table.from_pylist(rows, pa.schema(columns))
