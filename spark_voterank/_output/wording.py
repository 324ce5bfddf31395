"""The figures, sentences and tables that several commands show, on a terminal and on a page alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from spark_voterank._algorithms.spreading.models import MODELS, REPLAY
from spark_voterank._analysis.campaign import NO_SEGMENT
from spark_voterank._errors import amount, counted
from spark_voterank._output.columns import Grid, grid_of
from spark_voterank._records import Curve, PlayOff, SegmentReach, Spread

Place = tuple[str, str]  # a network and an experiment, which name a chart
_Segment = TypeVar("_Segment", bound=Mapping[str, object])
_MOST_SEGMENTS = 30


def percent(share: float) -> str:
    return f"{100 * share:.{2 if share >= 0.01 else 3}f}%"


def estimated(number: float, sign: str = "") -> str:
    size = abs(number)
    if 0 < size < 1:
        return f"{number:{sign}.2g}"
    decimals = 0 if size >= 100 else 1
    return f"{number:{sign},.{decimals}f}"


def estimated_range(bounds: Sequence[float | None], sign: str = "") -> str:
    low, high = bounds
    return "n/a" if low is None or high is None else f"{estimated(low, sign)} to {estimated(high, sign)}"


def largest_segments(segments: Sequence[_Segment]) -> tuple[list[_Segment], list[str]]:
    """Return the segments to show, and a sentence about any others. The nodes with no segment are always shown."""
    shown = [one for at, one in enumerate(segments) if at < _MOST_SEGMENTS or one["segment"] == NO_SEGMENT]
    if len(shown) == len(segments):
        return shown, []
    return shown, [f"These are the {_MOST_SEGMENTS} largest segments. --output and --json give the smaller ones too."]


def segment_grid(segments: Sequence[SegmentReach]) -> Grid:
    rows = [
        [
            one["segment"],
            f"{one['reach'] / one['nodes']:.1%}",
            estimated(one["reach"]),
            estimated_range(one["reach_ci"]),
            f"{one['nodes']:,}",
        ]
        for one in segments
    ]
    return grid_of(["segment", "share reached", "nodes reached", "95% interval", "nodes"], rows)


def between(bounds: Sequence[float | None], scale: float, form: str) -> str:
    low, high = bounds
    return "n/a" if low is None or high is None else f"{low * scale:{form}} to {high * scale:{form}}"


def beyond(record: Mapping[str, object]) -> str:
    """Return the words that must follow a reach if the record leaves the seeds out."""
    return " beyond the seeds" if record.get("beyond_seeds") else ""


def own_value(record: Mapping[str, Any]) -> str:
    """Return the words that follow a value to tell how much is the seeds' own."""
    own = estimated(record["value_of_seeds"])
    return f"not counting the seeds' own {own}" if beyond(record) else f"of which {own} is the seeds' own"


def what_is_reached(spread: Spread, nodes: int, seeds: int, verb: str = "reaches") -> str:
    """Tell the mean reach and value, and the seeds' part in each."""
    open_seeds = f"the {counted(seeds, 'seed')}"
    if spread.seeds_reached < seeds:
        open_seeds = f"{estimated(spread.seeds_reached)} of {open_seeds}"
    text = (
        f"On average the message {verb} {estimated(spread.reach)} of {nodes:,} nodes ({percent(spread.reach / nodes)})"
    )
    if beyond(spread):
        text += f" beyond the seeds. It also {verb} {open_seeds}, but no figure here counts them."
    else:
        text += f": {open_seeds}, and {estimated(spread.reach - spread.seeds_reached)} beyond them."
    if "value" in spread:
        share = percent(spread.value / spread.value_of_all)
        text += f" The value reached is {estimated(spread.value)} ({share} of all value), {own_value(spread)}."
    return text


def process_line(result: Curve) -> str:
    terms = []
    if not MODELS[result.model].uses_weights:
        own_mu = f"each {'row' if result.model == REPLAY else 'edge'}'s own mu"
        terms.append(own_mu if result.mu is None else f"mu {result.mu:.4g}")
        if result.model != REPLAY:
            terms.append(f"beta {result.beta:.4g}")
    if result.steps is not None:
        terms.append(counted(result.steps, "step"))
    terms += [f"each node's {noun}" for noun in ("uptake", "sharing") if f"{noun}_column" in result]
    in_brackets = f" ({', '.join(terms)})" if terms else ""
    return f"{result.model}{in_brackets}, {counted(result.runs, 'run')}"


def rounded_down(ratio: float) -> str:
    return f"{math.floor(ratio * 1000) / 10:.1f}%"


def certified(record: Mapping[str, Any]) -> list[str]:
    if not (certificate := record.get("certificate")):
        return []
    verb = "reach" if certificate["added_at_least"] == certificate["final_scale_at_least"] else "add"
    share = rounded_down(certificate["ratio"])
    whole = "the value that" if "added_value_at_least" in certificate else "what"
    return [
        f"With 95% confidence, these seeds {verb} at least {share} of {whole} the best set of their size could "
        f"({certificate['rr_sets']:,} RR sets in each of two collections)."
    ]


def of_budget(cost: float, budget: float | None) -> str:
    return f"{amount(cost)} of the budget of {amount(budget)}" if budget else amount(cost)


def play_off_line(play_off: PlayOff) -> str:
    worth = ""
    if "value" in play_off:
        worth = f", worth {estimated(play_off['value'])} ({estimated_range(play_off['value_ci'])})"
    return (
        f"best compared {counted(len(play_off['contenders']), 'list')}, and kept that of {play_off['winner']}. "
        f"In {play_off['runs']:,} further runs its seeds reach {play_off['reach']:,.1f} nodes{beyond(play_off)} "
        f"(95% interval: {between(play_off['reach_ci'], 1, ',.1f')}){worth}, and lead those of "
        f"{play_off['runner_up']} by {play_off['lead']:+.2%} ({between(play_off['lead_ci'], 1, '+.2%')})."
    )


def statistics_grid(networks: Sequence[Mapping[str, object]]) -> Grid:
    def shown(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, float):
            return f"{value:.{4 if value >= 0.1 else 6}f}"
        return "-" if value is None else f"{value:,}"

    keys = [key for key in networks[0] if key not in ("network", "degree_squares")]
    heading = ["", *(str(one.get("network", "")) for one in networks)]
    return grid_of(heading, ([key.replace("_", " "), *(shown(one[key]) for one in networks)] for key in keys))
