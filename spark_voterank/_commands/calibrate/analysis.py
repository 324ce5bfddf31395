"""calibrate: the rate at which a model gives what past campaigns really reached.

1. Fit: find the mu whose mean reach is the campaigns' total.
2. Its range: the lowest and the highest mu under which that total lies within the central 95% of single runs.
3. With several campaigns, forecast each from the mu that fits the others.
4. Where the reached nodes are known, ask whether the model tells who they are, and whether degree does as well.
"""

import contextlib
import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios
from spark_voterank._algorithms.spreading.tally import Tally
from spark_voterank._analysis.findings import Findings
from spark_voterank._analysis.reach.processes import counts_record, default_mu, process_with
from spark_voterank._analysis.reach.runs import grouped_runs_per_task, in_groups
from spark_voterank._commands.calibrate import CalibrateOptions
from spark_voterank._commands.calibrate.past_campaigns import PastCampaign, read_campaigns
from spark_voterank._commands.calibrate.rate_fitting import RateCurve, Runs, Statistic
from spark_voterank._commands.calibrate.record import CalibrationRecord, CampaignForecast, TriedRate
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError, counted

# Simulations: at most so many for each step, and in all.
_TRIES_TO_FIT = 11
_TRIES_FOR_AN_END = 6
_TRIES_FOR_A_FORECAST = 2
_MOST_TRIES = 27
_TAIL = 0.025  # of single runs, on each side
_FIRST_RATE = 0.1  # where the graph has no default


def calibrate(graph: CleanGraph, options: CalibrateOptions, context: Context) -> Findings[CalibrationRecord]:
    process = process_with(0.0, options.spreading, graph)
    graph.pack(context.events)
    campaigns = read_campaigns(graph, options, context.events)
    seeds = sum(len(one.seeds) for one in campaigns)
    reached = _total_reached(campaigns, options)
    if reached < seeds:
        raise InputError(
            f"--reached is {reached:,}, but {counted(seeds, 'seed')} reach themselves at any rate. "
            "Pass the number with the seeds included."
        )

    def reach_at(mu: float) -> Runs:
        return np.array([tally.reach for tally in _simulate(graph, campaigns, replace(process, mu=mu), options)])

    usual = None
    with contextlib.suppress(InputError):
        usual = default_mu(options.spreading, graph, process.beta)
    with context.events.phase("simulate"):
        at_rate_zero = np.array([np.full(options.repetition.runs, len(one.seeds)) for one in campaigns])
        curve = RateCurve(reach_at, at_rate_zero, usual or _FIRST_RATE)
        mu = _fit(curve, reached, process)
        record = CalibrationRecord(
            mu=mu,
            mu_range=_range(curve, reached),
            model=process.model,
            beta=process.beta,
            steps=process.steps,
            seeds=seeds,
            reached=reached,
            default_mu=usual,
            default_reach=_mean_total(curve.tried[usual]) if usual else None,
            tried=[],
            runs=options.repetition.runs,
            random_seed=options.spreading.random_seed,
            graph=counts_record(graph),
        )
        if len(campaigns) > 1 and not isinstance(options.reached, int):
            record["campaigns"] = [_forecast(curve, campaigns, place) for place in range(len(campaigns))]
        if not isinstance(options.reached, int):
            record["auc"], record["degree_auc"] = _aucs(graph, campaigns, replace(process, mu=mu), options)
    record["tried"] = [_tried(rate, runs) for rate, runs in curve.tried.items()]
    return Findings(record, _tables(record))


def _total_reached(campaigns: Sequence[PastCampaign], options: CalibrateOptions) -> int:
    if isinstance(options.reached, int):
        return options.reached
    return sum(map(_size, campaigns))


def _size(campaign: PastCampaign) -> int:
    assert campaign.reached is not None
    return len(campaign.reached)


def _simulate(
    graph: CleanGraph,
    campaigns: Sequence[PastCampaign],
    process: Process,
    options: CalibrateOptions,
    *,
    count_hits: bool = False,
) -> list[Tally]:
    runs = options.repetition.runs
    scenarios = [Scenario(process, one.seeds, count_hits=count_hits) for one in campaigns]
    task = functools.partial(_run_each, scenarios=scenarios, stride=runs, random_seed=options.spreading.random_seed)
    # A fit simulates up to 30 times, so even a few runs are grouped.
    size = options.repetition.runs_per_partition or grouped_runs_per_task(runs, graph.cores)
    by_task = graph.map(task, in_groups(range(runs), size))
    return [Tally.merge(parts) for parts in zip(*by_task, strict=True)]


def _run_each(
    graph: PackedGraph, runs: range, *, scenarios: Sequence[Scenario], stride: int, random_seed: int
) -> list[Tally]:
    """Run each campaign in worlds of its own. Shared luck would make their total vary too much."""
    tallies = []
    for place, scenario in enumerate(scenarios):
        its_runs = range(runs.start + place * stride, runs.stop + place * stride)
        tallies += run_scenarios(graph, its_runs, scenarios=[scenario], random_seed=random_seed)
    return tallies


def _mean_total(runs: Runs) -> float:
    return int(runs.sum()) / len(runs[0])


def _fit(curve: RateCurve, reached: int, process: Process) -> float:
    mu = curve.rate_for(_mean_total, reached, _TRIES_TO_FIT)
    if mu is None:
        raise InputError(
            f"No rate gives a reach of {reached:,} under {process.model}: even at mu 1 these seeds reach "
            f"{_mean_total(curve.tried[1.0]):,.1f} nodes on average. The message may have travelled outside this "
            "graph. Check --reached and the graph's direction, or try another --model."
        )
    return mu


def _quantile_of_total(share: float) -> Statistic:
    """Make a quantile of the total reach. Whole numbers are spread half a unit each way, so that it rises smoothly."""

    def quantile(runs: Runs) -> float:
        spread = (np.arange(runs.shape[1]) + 0.5) / runs.shape[1] - 0.5
        return float(np.quantile(runs.sum(axis=0) + spread, share))

    return quantile


def _range(curve: RateCurve, reached: int) -> list[float]:
    """Step 2: find the lowest and highest rates under which the observed reach is plausible."""
    lowest = curve.rate_for(_quantile_of_total(1 - _TAIL), reached - 0.5, _TRIES_FOR_AN_END)
    highest = curve.rate_for(_quantile_of_total(_TAIL), reached + 0.5, _TRIES_FOR_AN_END)
    return [1.0 if end is None else end for end in (lowest, highest)]


def _forecast(curve: RateCurve, campaigns: Sequence[PastCampaign], place: int) -> CampaignForecast:
    """Step 3: forecast a campaign from the rate that fits the others, if one does."""
    campaign = campaigns[place]
    others_reached = sum(map(_size, campaigns)) - _size(campaign)
    tries = min(_TRIES_FOR_A_FORECAST, _MOST_TRIES - curve.simulations)
    mu = curve.rate_for(lambda runs: _mean_total(np.delete(runs, place, axis=0)), others_reached, tries)
    forecast: CampaignForecast = {
        "campaign": campaign.name,
        "seeds": len(campaign.seeds),
        "reached": _size(campaign),
        "mu_of_others": mu,
        "forecast": None,
        "forecast_low": None,
        "forecast_high": None,
    }
    if mu is not None:
        forecast["forecast"] = curve.value_at(lambda runs: _mean_total(runs[place : place + 1]), mu)
        forecast["forecast_low"] = curve.value_at(lambda runs: float(np.quantile(runs[place], _TAIL)), mu)
        forecast["forecast_high"] = curve.value_at(lambda runs: float(np.quantile(runs[place], 1 - _TAIL)), mu)
    return forecast


def _aucs(
    graph: CleanGraph, campaigns: Sequence[PastCampaign], process: Process, options: CalibrateOptions
) -> tuple[float | None, float | None]:
    """Step 4: return the AUCs of the model and of degree, over the pairs within each campaign.

    Both are None if nobody but the seeds was reached, or everybody was.
    """
    tallies = _simulate(graph, campaigns, process, options, count_hits=True)
    counts = graph.map(_count_pairs, list(zip(campaigns, tallies, strict=True)))
    pairs, by_model, by_degree = (math.fsum(column) for column in zip(*counts, strict=True))
    return (by_model / pairs, by_degree / pairs) if pairs else (None, None)


def _count_pairs(graph: PackedGraph, simulated: tuple[PastCampaign, Tally]) -> tuple[float, float, float]:
    """Count the pairs of a reached non-seed and an unreached node, and how many the model and degree get right."""
    campaign, tally = simulated
    assert campaign.reached is not None
    taken_up = np.setdiff1d(campaign.reached, campaign.seeds)
    is_unreached = np.ones(graph.n, bool)
    is_unreached[campaign.reached] = False
    hits = np.zeros(graph.n, np.int64)
    hits[tally.hit_nodes] = tally.hit_counts
    by_model = _pairs_in_order(hits[taken_up], hits[is_unreached])
    by_degree = _pairs_in_order(graph.degrees[taken_up], graph.degrees[is_unreached])
    return len(taken_up) * int(is_unreached.sum()), by_model, by_degree


def _pairs_in_order(higher: Array, lower: Array) -> float:
    """Count the pairs in which `higher` is above `lower`. A tie counts half."""
    ordered = np.sort(lower)
    return int((np.searchsorted(ordered, higher, "left") + np.searchsorted(ordered, higher, "right")).sum()) / 2


def _tried(mu: float, runs: Runs) -> TriedRate:
    low, high = np.quantile(runs.sum(axis=0), [_TAIL, 1 - _TAIL]).tolist()
    return {"mu": mu, "reach": _mean_total(runs), "reach_low": low, "reach_high": high}


def _tables(record: CalibrationRecord) -> dict[str, pa.Table]:
    low, high = record["mu_range"]
    numbers = {"mu": record["mu"], "mu_low": low, "mu_high": high}
    numbers_or_none = numbers | {"auc": record.get("auc"), "degree_auc": record.get("degree_auc")}
    fit = {"model": [record["model"]], "seeds": [record["seeds"]], "reached": [record["reached"]]}
    columns = fit | {name: pa.array([value], pa.float64()) for name, value in numbers_or_none.items()}
    tables = {"calibration": pa.table(columns), "tried": pa.Table.from_pylist(record["tried"])}
    if "campaigns" in record:
        known = [("campaign", pa.string()), ("seeds", pa.int64()), ("reached", pa.int64())]
        forecasts = [(name, pa.float64()) for name in ("mu_of_others", "forecast", "forecast_low", "forecast_high")]
        tables["campaigns"] = pa.Table.from_pylist(record["campaigns"], pa.schema(known + forecasts))
    return tables
