"""The types of the functions' arguments. `help()` on a function explains each keyword; None stands for its default."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Literal, Protocol, TypeAlias

from typing_extensions import TypedDict

__all__ = [
    "BacktestKeywords",
    "CalibrateKeywords",
    "CompareKeywords",
    "LoadKeywords",
    "LocalGraph",
    "Nodes",
    "PlanKeywords",
    "RunKeywords",
    "SelectKeywords",
    "SimulateKeywords",
    "SparkGraph",
    "StatsKeywords",
]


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
Model: TypeAlias = Literal[
    "sir-limited", "sir-full", "si", "independent-cascade", "weighted-cascade", "linear-threshold", "replay"
]
Method: TypeAlias = Literal[
    "voterank",
    "voterank-non",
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
    "random",
    "opim",
    "best",
]


class StatsKeywords(TypedDict, total=False):
    directed: bool | None
    reverse: bool | None
    vertices: Nodes | None
    source_column: str | int | None
    target_column: str | int | None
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
    engine: Literal["spark", "local"] | str | None
    master: str | None
    work_dir: Path | None
    driver_memory: str | None
    graphframes_jar: Path | None
    verbose: bool | None
    progress: bool | None


class _Attributes(StatsKeywords, total=False):
    value_column: str | int | None
    cost_column: str | int | None
    node_columns: Sequence[str] | str | None
    default_value: float | None
    default_cost: float | None
    probability_column: str | int | None


class LoadKeywords(_Attributes, total=False):
    segment_column: str | int | None
    weight_column: str | int | None
    count_repeats: bool | None
    half_life: str | None


class _Spreading(LoadKeywords, total=False):
    model: Model | str | None
    lambda_: float | None
    mu: float | None
    beta: float | None
    steps: int | None
    random_seed: int | None
    rr_memory: int | None
    effort: float | None
    explain: bool | None


class _Runs(TypedDict, total=False):
    runs: int | None
    precision: float | None
    max_runs: int | None
    runs_per_partition: int | None


class _Selection(_Spreading, total=False):
    decay: float | Fraction | str | None
    alpha: float | None
    fill: bool | None
    exclude: Nodes | None
    candidates: Nodes | None
    existing: Nodes | None
    discount_probability: float | Fraction | str | None
    epsilon: float | None


class _Sized(_Selection, total=False):
    top: int | None
    fraction: float | Fraction | None
    budget: float | None
    certify: bool | None


class SelectKeywords(_Sized, _Runs, total=False):
    method: Method | str | None
    previous: Nodes | None
    driver_edges: int | None


class SimulateKeywords(_Spreading, _Runs, total=False):
    certify: bool | None
    node_probabilities: bool | None


class CompareKeywords(_Sized, _Runs, total=False):
    methods: Sequence[Method | str] | str | None
    seed_files: Mapping[str, Nodes] | Sequence[Path] | None
    robustness: bool | None


class PlanKeywords(_Selection, _Runs, total=False):
    value_share: float | None
    method: Method | str | None


class RunKeywords(CompareKeywords, total=False):
    pass


class BacktestKeywords(_Attributes, total=False):
    period: str | None
    periods: int | None
    history: str | None
    recipes: Sequence[str] | str | None
    hindsight: bool | None
    top: int | None
    fraction: float | Fraction | None
    budget: float | None
    exclude: Nodes | None
    candidates: Nodes | None
    existing: Nodes | None
    mu: float | None
    runs: int | None
    random_seed: int | None
    rr_memory: int | None
    effort: float | None


class CalibrateKeywords(StatsKeywords, total=False):
    campaign_column: str | int | None
    model: Model | str | None
    beta: float | None
    steps: int | None
    runs: int | None
    runs_per_partition: int | None
    random_seed: int | None
