"""A back-test's evidence as its records and tables."""

import itertools
from collections.abc import Sequence
from statistics import fmean

import numpy as np
import pyarrow as pa

from spark_voterank._analysis.campaign import Campaign
from spark_voterank._commands.backtest.evidence import Evidence, Period
from spark_voterank._commands.backtest.forecast import forecast
from spark_voterank._commands.backtest.recipes import HINDSIGHT
from spark_voterank._commands.backtest.recommendation import Recommendation
from spark_voterank._commands.backtest.record import Forecast, LastTime, PeriodReach, RecipeResult, SegmentResult
from spark_voterank._commands.backtest.replaying import Replayed
from spark_voterank._engines.ledger import Run
from spark_voterank._input.schema.times import iso_time


def gains(tested: Sequence[Period], recipe: str) -> list[float]:
    return [period.replayed[recipe].gain for period in tested]


def of_recipes(tested: Sequence[Period], advice: Recommendation) -> list[RecipeResult]:
    """List the recipes from best to worst. Hindsight goes last, since nobody could have followed it."""
    names = sorted(tested[0].replayed, key=lambda name: (name == HINDSIGHT.name, -fmean(gains(tested, name))))
    return [_of_recipe(name, tested, advice) for name in names]


def _of_recipe(recipe: str, tested: Sequence[Period], advice: Recommendation) -> RecipeResult:
    replays = [period.replayed[recipe] for period in tested]
    lists = [set(one.ids.to_pylist()) for one in replays]
    gain = fmean(gains(tested, recipe))
    possible = fmean(gains(tested, HINDSIGHT.name)) if HINDSIGHT.name in tested[0].replayed else 0
    result: RecipeResult = {
        "recipe": recipe,
        "reach": fmean([one.reach for one in replays]),
        "share_of_hindsight": gain / possible if possible else None,
        "verdict": "yardstick",
        "difference": None,
        "difference_ci": [None, None],
        "seeds": fmean([len(seeds) for seeds in lists]),
        "seeds_kept": fmean([len(earlier & later) for earlier, later in itertools.pairwise(lists)]),
        "seeds_silent": fmean([one.silent for one in replays]),
    }
    if recipe in advice.gaps:
        gap = advice.gaps[recipe]
        result["difference"] = gap.mean
        result["difference_ci"] = [gap.mean - gap.margin, gap.mean + gap.margin]
        result["verdict"] = "behind" if gap.is_clear else "within noise"
    if recipe == advice.leader:
        result["verdict"] = "leader"
    if replays[0].value is not None:
        result["value"] = gain
        result["value_beyond_seeds"] = fmean([one.value_beyond_seeds for one in replays])
    return result


def anything_spreads(tested: Sequence[Period]) -> bool:
    replays = [one for period in tested for name, one in period.replayed.items() if name != HINDSIGHT.name]
    return any(one.reach > one.own_reach for one in replays)


def forecast_of(evidence: Evidence, recipe: str) -> Forecast:
    pairs = [(period.before[recipe], period.replayed[recipe]) for period in evidence.tested]
    latest = evidence.coming.before[recipe]
    reach = forecast([(x.reach, y.reach) for x, y in pairs], latest.reach, latest.own_reach)
    assert reach  # as seeds reach themselves, and two periods were tested
    record: Forecast = {
        "reach": reach[0],
        "reach_range": list(reach[1:]),
        "reach_on_latest_period": latest.reach,
        "activity": evidence.coming.history_rows / fmean([period.history_rows for period in evidence.tested]),
    }
    if latest.value is not None:
        value = forecast([(x.gain, y.gain) for x, y in pairs], latest.value, latest.own_value or 0.0)
        record["value"] = value[0] if value else None
        record["value_range"] = list(value[1:]) if value else [None, None]
        record["value_of_seeds"] = latest.own_value or 0.0
    return record


def last_time(run: Run, replayed: Replayed) -> LastTime:
    assert run.reach
    assert run.period_end is not None
    gone = len(run.seeds) - len(replayed.ids)  # seeds that the log no longer has reach themselves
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
        record["value"] = replayed.value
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
