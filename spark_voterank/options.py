"""The types of the functions' arguments. `help()` on a function explains each keyword; None stands for its default."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Literal, Protocol, TypeAlias

from typing_extensions import TypedDict


class _SparkFrame(Protocol):
    def createOrReplaceTempView(self, name: str) -> None: ...


class _GraphFrame(Protocol):
    def find(self, pattern: str) -> _SparkFrame: ...


class _ArrowTable(Protocol):
    def to_batches(self) -> object: ...


class _IGraph(Protocol):
    def get_edgelist(self) -> object: ...


Path: TypeAlias = str | os.PathLike[str]
#: A Spark DataFrame of edges, or a GraphFrame.
SparkGraph: TypeAlias = _SparkFrame | _GraphFrame
#: A path or table:NAME; a pandas, Polars or Arrow table; a NetworkX or igraph graph; a matrix; or pairs.
LocalGraph: TypeAlias = Path | Iterable[object] | _ArrowTable | _IGraph
#: A path, a table with a column of ids, or the ids themselves.
Nodes: TypeAlias = Path | Iterable[Hashable] | _SparkFrame | _ArrowTable
#: It takes a NetworkX graph, and returns the nodes' scores as a mapping or a Series, or nodes with the best first.
RankingFunction: TypeAlias = Callable[..., Iterable[object]]

# What follows is written by `make generate`, from the commands' declarations.
__all__ = [
    "BacktestKeywords",
    "CalibrateKeywords",
    "CompareKeywords",
    "LoadKeywords",
    "LocalGraph",
    "Nodes",
    "PlanKeywords",
    "RankingFunction",
    "RunKeywords",
    "SelectKeywords",
    "SimulateKeywords",
    "SparkGraph",
    "StatsKeywords",
]
Model: TypeAlias = Literal[
    "sir-limited", "sir-full", "si", "independent-cascade", "weighted-cascade", "linear-threshold", "replay"
]
Method: TypeAlias = Literal[
    "voterank",
    "voterank-non",
    "wvoterank",
    "ncvoterank",
    "voterank-plus",
    "degree",
    "indegree",
    "busiest",
    "kshell",
    "kshell-non",
    "hindex",
    "ci",
    "ci-static",
    "clusterrank",
    "pagerank",
    "leaderrank",
    "degree-discount",
    "most-valuable",
    "random",
    "opim",
    "best",
]


class _WithDirected(TypedDict, total=False):
    directed: bool | None
    reverse: bool | None
    vertices: Nodes | None
    source_column: str | int | None
    target_column: str | int | None
    merge_ids: bool | None
    format: str | None
    delimiter: str | None
    encoding: str | None
    header: bool | None
    comment: str | None
    sheet: str | None
    id_column: str | int | None
    target_separator: str | None
    skip_bad_rows: bool | None
    time_column: str | int | None
    time_unit: Literal["s", "ms", "us", "ns"] | str | None
    time_format: str | None
    since: str | None
    until: str | None
    as_of: str | None
    time_zone: str | None
    strict: bool | None
    allow: Sequence[str] | str | None
    engine: Literal["spark", "local"] | str | None
    master: str | None
    work_dir: Path | None
    driver_memory: str | None
    graphframes_jar: Path | None
    verbose: bool | None
    progress: bool | None


class _WithUptakeColumn(_WithDirected, total=False):
    uptake_column: str | int | None
    sharing_column: str | int | None
    default_uptake: float | None
    default_sharing: float | None


class _WithProbabilityColumn(_WithUptakeColumn, total=False):
    probability_column: str | int | None
    value_column: str | int | None
    cost_column: str | int | None
    segment_column: str | int | None
    node_columns: Sequence[str] | str | None
    default_value: float | None
    default_cost: float | None


class _WithRandomSeed(_WithUptakeColumn, total=False):
    random_seed: int | None
    runs: int | None


class _WithWeightColumn(_WithProbabilityColumn, total=False):
    weight_column: str | int | None
    count_repeats: bool | None
    half_life: str | None


class _WithRrMemory(_WithProbabilityColumn, _WithRandomSeed, total=False):
    rr_memory: int | None
    effort: float | None
    mu: float | None
    beyond_seeds: bool | None


class _WithModel(_WithRandomSeed, total=False):
    model: Model | str | None
    beta: float | None
    steps: int | None
    runs_per_partition: int | None


class _WithExclude(_WithRrMemory, total=False):
    exclude: Nodes | Sequence[Nodes] | None
    candidates: Nodes | Sequence[Nodes] | None
    existing: Nodes | Sequence[Nodes] | None
    min_per_segment: int | Mapping[str, int] | Sequence[int | str] | None
    max_per_segment: int | Mapping[str, int] | Sequence[int | str] | None


class _WithExplain(_WithWeightColumn, _WithRrMemory, _WithModel, total=False):
    explain: bool | None
    lambda_: float | None
    precision: float | None
    max_runs: int | None


class _WithTop(TypedDict, total=False):
    top: int | None


class _WithFraction(_WithExclude, total=False):
    fraction: float | Fraction | None
    budget: float | None


class _WithDecay(_WithExclude, _WithExplain, total=False):
    decay: float | Fraction | str | None
    alpha: float | None
    fill: bool | None
    discount_probability: float | Fraction | str | None
    epsilon: float | None


class _WithCertify(_WithExplain, total=False):
    certify: bool | None


class _WithMethod(_WithDecay, total=False):
    method: Method | str | RankingFunction | None


class _WithPrevious(_WithFraction, total=False):
    previous: Nodes | None
    ledger: Path | None
    campaign: str | None
    rest: str | None


class _WithMethods(_WithTop, _WithFraction, _WithDecay, _WithCertify, total=False):
    methods: Sequence[Method | str | RankingFunction] | str | None
    baseline: Method | str | RankingFunction | None
    seed_files: Mapping[str, Nodes] | Sequence[Path] | None
    robustness: bool | None


class _SelectKeywordsBesideTop(_WithMethod, _WithPrevious, _WithCertify, total=False):
    all: bool | None
    by: str | int | None
    driver_edges: int | None


class SimulateKeywords(_WithCertify, total=False):
    node_probabilities: bool | None
    transmissions: int | None


class PlanKeywords(_WithMethod, total=False):
    value_share: float | None


class BacktestKeywords(_WithTop, _WithPrevious, total=False):
    period: str | None
    periods: int | None
    history: str | None
    recipes: Sequence[str] | str | None
    hindsight: bool | None


class CalibrateKeywords(_WithModel, total=False):
    campaign_column: str | int | None


class LoadKeywords(_WithWeightColumn, total=False): ...


class CompareKeywords(_WithMethods, total=False): ...


class RunKeywords(_WithMethods, total=False): ...


class StatsKeywords(_WithDirected, total=False): ...


class SelectKeywords(_SelectKeywordsBesideTop, _WithTop, total=False): ...
