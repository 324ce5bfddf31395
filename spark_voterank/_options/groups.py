"""The groups of options that several commands share. A function takes the one that it uses."""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from spark_voterank._algorithms.spreading.models import DEFAULT_LAMBDA, MODELS, REPLAY
from spark_voterank._errors import InputError
from spark_voterank._events import ALL_KINDS
from spark_voterank._options.declaration import NodeList, PerSegment, flag, option
from spark_voterank._options.durations import RELATIVE_TIME, Length, duration

seeds_option = functools.partial(option, "seeds")
spreading_option = functools.partial(option, "spreading")
engine_option = functools.partial(option, "engine")
campaign_option = functools.partial(option, "campaign")
_graph = functools.partial(option, "the graph")
_file = functools.partial(option, "file layout (seldom needed)")
_window = functools.partial(option, "time window")
_unattended = functools.partial(option, "unattended jobs")
SHARE: dict[str, Any] = {"low": 0, "high": 1}
POSITIVE_SHARE: dict[str, Any] = {**SHARE, "above_low": True}
_UNION: dict[str, Any] = {"repeatable": True, "python_type": "Nodes | Sequence[Nodes]"}
_QUOTA: dict[str, Any] = {"repeatable": True, "python_type": "int | Mapping[str, int] | Sequence[int | str]"}
_PATH: dict[str, Any] = {"python_type": "Path"}
WEIGHT_OPTIONS = ("weight_column", "count_repeats", "half_life")


def column_option(declare: Callable[..., Any], help_: str) -> Any:
    return declare(str, "NAME", help_, python_type="str | int")  # a name, or a position


def _only_one(**rivals: object) -> None:
    given = [name for name, value in rivals.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{flag(given[0])} and {flag(given[1])} set the same thing. Pass only one of them.")


@dataclass(frozen=True)
class Reading:
    """How an input becomes a graph."""

    directed: bool | None = _graph(bool, "", "edges run one way (default: as the file or its headers say, else not)")
    reverse: bool = _graph(bool, "", "the second column informs the first; implies --directed", False)
    vertices: object = _graph(NodeList, "FILE", "further nodes, which may have no edges, and the nodes' attributes")
    source_column: str | None = column_option(_graph, "the column of sources: a name, or a position from 1")
    target_column: str | None = column_option(_graph, "the column of targets: a name, or a position from 1")
    weight_column: str | None = column_option(_graph, "the column of the edges' weights")
    merge_ids: bool = _graph(bool, "", "take spellings of one id, such as Ann and @ann, as one node", False)
    count_repeats: bool = _graph(bool, "", "weigh an edge by how often it is listed", False)
    probability_column: str | None = column_option(_graph, "each edge's own mu, or its weight under linear-threshold")

    format: str | None = _file(str, "NAME", "what the input is, such as edgelist, matrix, adjlist or sif")
    delimiter: str | None = _file(str, "CHAR", "a character, or comma, tab, semicolon, pipe or whitespace")
    encoding: str | None = _file(str, "NAME", "such as utf-8, cp1251 or shift-jis")
    header: bool | None = _file(bool, "", "whether the first row names the columns")
    comment: str | None = _file(str, "CHARS", "characters that start a comment line, or 'none'")
    sheet: str | None = _file(str, "NAME", "the worksheet, or the array of a .mat or .npz file, that holds the graph")
    id_column: str | None = column_option(_file, "the column of ids in lists of nodes")
    target_separator: str | None = _file(str, "CHARS", "a target cell holds several ids, with any of these between")
    skip_bad_rows: bool = _file(bool, "", "count malformed edge rows and go on", False)

    time_column: str | None = column_option(_window, "the edges' times: timestamps, dates as text, or epoch numbers")
    time_unit: str | None = _window(
        str, "UNIT", "s, ms, us or ns, where epoch numbers do not settle it", choices=("s", "ms", "us", "ns")
    )
    time_format: str | None = _window(str, "FORMAT", "such as %d/%m/%Y %H:%M, where the dates do not settle it")
    since: str | None = _window(str, "TIME", "keep edges from this time on: 2026-01-31, or 30d or 1mo before --as-of")
    until: str | None = _window(str, "TIME", "keep edges before this time")
    as_of: str | None = _window(str, "TIME", "what relative times count back from (default: now)")
    time_zone: str = _window(str, "ZONE", "the zone of times that name none", "UTC")
    half_life: str | None = _window(str, "DURATION", "halve a row's weight for each such time of its age, such as 7d")

    def __post_init__(self) -> None:
        if self.time_column is None and (self.since or self.until or self.as_of):
            raise InputError("A time window needs the edges' times. Pass --time-column.")
        for name in ("half_life", "time_unit", "time_format"):
            if self.time_column is None and getattr(self, name) is not None:
                raise InputError(f"{flag(name)} needs the edges' times. Pass --time-column.")
        if self.half_life is not None:
            duration("--half-life", self.half_life)

    @property
    def of_whole_log(self) -> "Reading":
        return replace(self, since=None, until=None, as_of=None)

    @property
    def names_the_ends(self) -> bool:
        return self.source_column is not None and self.target_column is not None

    @property
    def asks_for_arcs(self) -> bool:
        """Whether the flags make the graph directed."""
        return self.reverse if self.directed is None else self.directed

    @property
    def weighted(self) -> bool:
        return self.weight_column is not None or self.count_repeats or self.half_life is not None


@dataclass(frozen=True)
class Strictness:
    strict: bool = _unattended(bool, "", "guess nothing about the input, and repair nothing", False)
    allow: Sequence[str] | None = _unattended(
        list,
        "KIND",
        "go on in spite of this kind of doubt about the input",
        choices=ALL_KINDS,
        repeatable=True,
        python_type="Sequence[str] | str",
    )


@dataclass(frozen=True)
class Computing:
    engine: str | None = engine_option(
        str, "NAME", "local or spark (default: local for local files that fit)", choices=("spark", "local")
    )
    master: str | None = engine_option(str, "URL", "a Spark master, or sc://HOST for Spark Connect", spark_only=True)
    work_dir: str | None = engine_option(
        str, "PATH", "storage for staging that the driver and executors share", **_PATH
    )
    driver_memory: str | None = engine_option(
        str, "SIZE", "the JVM's heap, such as 8g (default: half the machine)", spark_only=True
    )
    graphframes_jar: str | None = engine_option(
        str, "PATH", "the GraphFrames jar, or a folder that holds it", spark_only=True, **_PATH
    )
    verbose: bool = engine_option(bool, "", "show Spark's own log, and the stack trace of a failure", False)
    progress: bool | None = engine_option(bool, "", "show progress (default: on a terminal or in a notebook)")

    def __post_init__(self) -> None:
        if self.engine == "local" and self.master:
            raise InputError("--master is for Spark. Leave it out, or pass --engine spark.")


@dataclass(frozen=True)
class Attributes:
    """Columns of --vertices or of a GraphFrame's vertices, or node attributes of a graph that has its own."""

    value_column: str | None = column_option(campaign_option, "the attribute that says what reaching a node is worth")
    cost_column: str | None = column_option(campaign_option, "the attribute that says what seeding a node costs")
    segment_column: str | None = column_option(campaign_option, "the attribute by which to break the reach down")
    uptake_column: str | None = column_option(campaign_option, "the attribute with a node's chance of being open")
    sharing_column: str | None = column_option(campaign_option, "the attribute with its chance of passing things on")
    node_columns: Sequence[str] | None = campaign_option(list, "A,B", "attributes to copy into the seeds")
    default_value: float | None = campaign_option(float, "X", "the value of a node that has none", low=0)
    default_cost: float | None = campaign_option(float, "X", "the cost of a node that has none", low=0, above_low=True)
    default_uptake: float | None = campaign_option(float, "P", "the uptake of a node that has none", **SHARE)
    default_sharing: float | None = campaign_option(float, "P", "the sharing of a node that has none", **SHARE)

    def __post_init__(self) -> None:
        for noun in ("value", "cost", "uptake", "sharing"):
            if getattr(self, f"default_{noun}") is not None and getattr(self, f"{noun}_column") is None:
                raise InputError(f"--default-{noun} is for the nodes that a column leaves out. Pass --{noun}-column.")

    @property
    def describe_a_campaign(self) -> bool:
        """Whether there is more here than the chances, which belong to the model."""
        return bool(self.copied) or {self.value_column, self.cost_column, self.segment_column} != {None}

    @property
    def copied(self) -> list[str]:
        return list(dict.fromkeys(map(str, self.node_columns or ())))


@dataclass(frozen=True)
class Size:
    top: int | None = seeds_option(int, "R", "how many seeds to choose", low=1)
    fraction: float | None = seeds_option(
        float, "P", "the share of all nodes to choose", **POSITIVE_SHARE, python_type="float | Fraction"
    )
    budget: float | None = campaign_option(float, "B", "the most that the seeds may cost", low=0, above_low=True)

    def __post_init__(self) -> None:
        _only_one(top=self.top, fraction=self.fraction)

    def require(self, or_else: str = "") -> None:
        if self.top is None and self.fraction is None and self.budget is None:
            raise InputError(f"The number of seeds is missing. Pass --top R or --fraction P, or --budget B{or_else}.")


@dataclass(frozen=True)
class Selection:
    """Who may be chosen, and the methods' own parameters."""

    decay: Fraction | None = seeds_option(Fraction, "F", "what a voter loses, as 0.2 or 1/3 (default 1/<k>)", **SHARE)
    alpha: float = seeds_option(float, "A", "voting ability starts at degree to this power", 0.0, **SHARE)
    fill: bool = seeds_option(bool, "", "complete the list by unweighted degree if the votes run out", False)
    exclude: object = seeds_option(
        NodeList, "FILE", "nodes that are never chosen, though they vote and spread", **_UNION
    )
    candidates: object = seeds_option(NodeList, "FILE", "the only nodes that may be chosen", **_UNION)
    existing: object = seeds_option(NodeList, "FILE", "nodes seeded already, which the new seeds complement", **_UNION)
    discount_probability: Fraction = seeds_option(Fraction, "P", "p of degree-discount", Fraction(1, 100), **SHARE)
    min_per_segment: Sequence[str] | None = campaign_option(
        PerSegment, "[NAME=]N", "the fewest seeds in every segment, or in the one named", **_QUOTA
    )
    max_per_segment: Sequence[str] | None = campaign_option(
        PerSegment, "[NAME=]N", "the most seeds in every segment, or in the one named", **_QUOTA
    )

    @property
    def has_quotas(self) -> bool:
        return bool(self.min_per_segment or self.max_per_segment)

    def check(self, attributes: Attributes, budget: float | None) -> None:
        if self.has_quotas and attributes.segment_column is None:
            raise InputError("Quotas need the nodes' segments. Pass --segment-column with the column that has them.")
        if budget is not None and any(int(quota.rpartition("=")[2]) for quota in self.min_per_segment or ()):
            raise InputError(
                "A budget cannot promise --min-per-segment. Pass --top in place of --budget, or only maximums."
            )


@dataclass(frozen=True)
class Memory:
    """What a scheduled job remembers from one run to the next."""

    ledger: str | None = _unattended(
        str, "PATH", "a file or table:NAME that keeps each run's time, seeds and forecast", **_PATH
    )
    campaign: str | None = _unattended(str, "NAME", "whose run this is, in a ledger that several campaigns share")
    rest: str | None = _unattended(str, "DURATION", "how long a seed stays off the list, such as 3mo")

    @property
    def rest_length(self) -> Length | None:
        return None if self.rest is None else Length.of("--rest", self.rest)

    def check(self, reading: Reading) -> None:
        _ = self.rest_length
        if self.ledger is None:
            if self.campaign:
                raise InputError("--campaign names a campaign in a ledger. Pass --ledger too.")
            return
        ends = [bound for bound in (reading.until, reading.as_of) if bound]
        if all(re.fullmatch(RELATIVE_TIME, bound.strip()) for bound in ends):
            raise InputError(
                "A ledger needs the run's time, which a retry must have too. "
                "Pass --time-column, and --as-of or --until with the scheduled date."
            )


@dataclass(frozen=True)
class Spreading:
    model: str = spreading_option(
        str,
        "NAME",
        f"how the message spreads: {', '.join(MODELS)}",
        "sir-limited",
        choices=tuple(MODELS),
        python_type="Model | str",
    )
    lambda_: float | None = spreading_option(float, "L", "the rate that sets mu (default 1.5)", low=0)
    mu: float | None = spreading_option(
        float, "P", "the chance that a contact infects (in a replay, 0.05 by default)", **SHARE
    )
    beta: float | None = spreading_option(float, "P", "the chance of recovery in a step", **SHARE)
    steps: int | None = spreading_option(int, "T", "stop after this many steps", low=0, high=10**6)
    beyond_seeds: bool = spreading_option(bool, "", "count only what the seeds pass on, not the seeds", False)
    random_seed: int = spreading_option(int, "N", "fixes every random draw", 0, low=0, high=2**63 - 1)

    def __post_init__(self) -> None:
        _only_one(mu=self.mu, lambda_=self.lambda_)

    @property
    def rate(self) -> float:
        return DEFAULT_LAMBDA if self.lambda_ is None else self.lambda_

    def check(self, reading: Reading) -> None:
        _only_one(mu=self.mu, lambda_=self.lambda_, probability_column=reading.probability_column)
        if self.model == REPLAY:
            self._check_replay(reading)
            return
        MODELS[self.model].check(
            sets_mu=self.mu is not None or self.lambda_ is not None,
            beta=self.beta,
            steps=self.steps,
            per_edge=reading.probability_column is not None,
        )

    def _check_replay(self, reading: Reading) -> None:
        if reading.time_column is None:
            raise InputError("A replay follows the log's own times. Pass --time-column with the column that has them.")
        if self.beta is not None:
            raise InputError("In a replay nobody recovers. Leave out --beta, or use --model sir-full.")
        if self.lambda_ is not None:
            raise InputError("A replay has no lambda. Pass --mu, the chance that a contact passes the message on.")
        if self.steps is not None:
            raise InputError("A replay has no steps. Leave out --steps, and end it with --until.")


class _Unstated(int):
    """A default that can be told from the same number when it is given."""


@dataclass(frozen=True)
class Runs:
    runs: int = spreading_option(
        int, "N", "how many simulations; if not given, more for rare outbreaks", _Unstated(100), low=1, high=10**8
    )
    precision: float | None = spreading_option(
        float, "W", "add runs until the final scale's 95% interval is within this of the mean", **POSITIVE_SHARE
    )
    max_runs: int = spreading_option(int, "N", "the cap on added runs", 100_000, low=2, high=10**8)
    runs_per_partition: int | None = spreading_option(
        int, "N", "simulations in one task (default: 1 up to 128 runs, then grouped)", low=1
    )

    @property
    def most_in_doubt(self) -> int:
        """The most runs to make while an interval is in doubt. A stated number is kept."""
        return self.max_runs if isinstance(self.runs, _Unstated) else self.runs

    def exactly(self, runs: int) -> "Runs":
        """Fix the number of runs, so as to repeat the worlds that earlier runs settled on."""
        return replace(self, runs=int(runs), precision=None)


@dataclass(frozen=True)
class Sampling:
    """Reverse sampling, for opim, best and certificates."""

    epsilon: float = seeds_option(
        float, "E", "opim's guarantee is 1 - 1/e less this", 0.02, low=0, high=0.63, above_low=True
    )
    certify: bool = seeds_option(bool, "", "bound how close to the best seeds these are", False)
    rr_memory: int = seeds_option(int, "MIB", "MiB of the driver's memory for opim, best and --certify", 1024, low=1)
    effort: float = seeds_option(
        float, "X", "multiplies the work that best, opim and --certify may do", 1.0, low=0, high=10**6, above_low=True
    )
