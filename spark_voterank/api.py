"""The public functions. Every option of the command line is a keyword here, with _ for - and `lambda_` for --lambda."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, TypeVar, overload

from spark_voterank._app import calls, loading
from spark_voterank._app.keywords import explaining
from spark_voterank._commands.registry import COMMANDS
from spark_voterank._errors import InputError
from spark_voterank._input.reading import is_spark_object
from spark_voterank._output.files.writing import Outputs
from spark_voterank.network import Network, unwrapped, unwrapped_in
from spark_voterank.options import (
    BacktestKeywords,
    CalibrateKeywords,
    CompareKeywords,
    LoadKeywords,
    LocalGraph,
    Nodes,
    Path,
    PlanKeywords,
    RunKeywords,
    SelectKeywords,
    SimulateKeywords,
    SparkGraph,
    StatsKeywords,
    _SelectKeywordsBesideTop,
)
from spark_voterank.results import Backtest, Calibration, Comparison, Experiments, Plan, Result, Simulation, Statistics

if TYPE_CHECKING:
    import pandas
    import pyspark.sql
    from typing_extensions import Unpack

__all__ = ["backtest", "calibrate", "compare", "load", "plan", "run", "select", "simulate", "stats", "voterank"]

Frame = TypeVar("Frame")
AnyResult = TypeVar("AnyResult", bound=Result)


class _WithReport(_SelectKeywordsBesideTop, total=False):
    report: Path | None
    overwrite: bool


@overload
def load(graph: SparkGraph, **options: Unpack[LoadKeywords]) -> Network[pyspark.sql.DataFrame]: ...  # type: ignore[overload-overlap, unused-ignore]
@overload
def load(graph: LocalGraph, **options: Unpack[LoadKeywords]) -> Network[pandas.DataFrame]: ...
@explaining(loading.LOAD_OPTIONS, LoadKeywords)
def load(graph: SparkGraph | LocalGraph, **options: Unpack[LoadKeywords]) -> Network[object]:
    """Read and clean a graph once, for any number of calls.

    Parameters
    ----------
    graph
        A path or table:NAME; a Spark, pandas, Polars or Arrow table of edges; a GraphFrame, NetworkX or igraph graph;
        a square matrix; or a list of pairs.

    Returns
    -------
    Network
        Every function takes it as its graph. Close it, or use it in a `with` block. Columns of attributes that are
        named here stand for every call that does not name others.

    Examples
    --------
    >>> with load([(1, 2), (2, 3), (3, 1)]) as network:
    ...     network.edges, stats(network).clustering
    (3, 1.0)
    """
    return Network(loading.load(graph, options))


@overload
def voterank(graph: Network[Frame], top: int | None = None, **options: Unpack[_SelectKeywordsBesideTop]) -> Frame: ...
@overload
def voterank(
    graph: SparkGraph, top: int | None = None, **options: Unpack[_SelectKeywordsBesideTop]
) -> pyspark.sql.DataFrame: ...
@overload
def voterank(
    graph: LocalGraph, top: int | None = None, **options: Unpack[_SelectKeywordsBesideTop]
) -> pandas.DataFrame: ...
@explaining(COMMANDS["select"].options, SelectKeywords)
def voterank(
    graph: Network[Frame] | SparkGraph | LocalGraph, top: int | None = None, **options: Unpack[_SelectKeywordsBesideTop]
) -> Frame | pyspark.sql.DataFrame | pandas.DataFrame:
    """Elect seeds by VoteRank. Ties go to the smallest id, or for tuples and mixed types to the smallest `str(node)`.

    Parameters
    ----------
    top
        How many seeds to choose. With no `top`, `fraction` or `budget`, the ranking goes on to its end.

    Returns
    -------
    DataFrame
        `rank, id, score`: Spark's for a Spark graph, else pandas'. With `by`, that column comes next.

    Examples
    --------
    >>> voterank([(0, 1), (0, 2), (0, 3), (3, 4), (4, 5)], 2)
       rank  id  score
    0     1   0    3.0
    1     2   4    1.4

    References
    ----------
    Zhang, Chen, Dong and Zhao, Scientific Reports 6, 27823 (2016).
    """
    return select(graph, top, **options)


@overload
def select(graph: Network[Frame], top: int | None = None, **options: Unpack[_WithReport]) -> Frame: ...
@overload
def select(graph: SparkGraph, top: int | None = None, **options: Unpack[_WithReport]) -> pyspark.sql.DataFrame: ...
@overload
def select(graph: LocalGraph, top: int | None = None, **options: Unpack[_WithReport]) -> pandas.DataFrame: ...
@explaining(COMMANDS["select"].options, SelectKeywords)
def select(
    graph: Network[Frame] | SparkGraph | LocalGraph,
    top: int | None = None,
    *,
    report: Path | None = None,
    overwrite: bool = False,
    **options: Unpack[_SelectKeywordsBesideTop],
) -> Frame | pyspark.sql.DataFrame | pandas.DataFrame:
    """Choose seeds by any method. That may be a function of yours, which takes a NetworkX graph.

    Parameters
    ----------
    top
        How many seeds to choose. With no `top`, `fraction` or `budget`, the ranking goes on to its end.
    report
        Where to write the page that tells what to expect of these seeds.
    overwrite
        Replace that page if it exists.

    Returns
    -------
    DataFrame
        As from `voterank`. With `certify=True` or `method="opim"` there is a further column `certified_ratio`, and
        with `previous`, `previous_rank`. With `method="best"` a score is the reach that the seed adds.
        `node_columns` and `explain` add theirs.

    Examples
    --------
    >>> select([("a", "b"), ("b", "c")], top=1, method="degree").id.tolist()
    ['b']

    References
    ----------
    Zhang, Chen, Dong and Zhao, Scientific Reports 6, 27823 (2016). For opim and certificates: Tang, Tang, Xiao and
    Yuan, SIGMOD 2018.
    """
    outputs = None if report is None else Outputs(report=os.fspath(report), overwrite=overwrite)
    given = {"top": top, **options}
    if all(given.get(size) is None for size in ("top", "fraction", "budget", "all")):
        given["all"] = True
    source = unwrapped(graph)
    view, labels = calls.call_command("select", source, given, outputs)
    if not is_spark_object(edges := loading.edges_of(source)):
        return labels.to_pandas(view.as_one_table())
    from spark_voterank._engines.spark.io.callers_frames import seeds_like  # which loads PySpark

    columns = view.provenance.understood[0].columns
    return seeds_like(edges, view.as_one_table(), [columns["source"], columns["target"]])


@explaining(COMMANDS["simulate"].options, SimulateKeywords)
def simulate(
    graph: Network[object] | SparkGraph | LocalGraph, seeds: Nodes, **options: Unpack[SimulateKeywords]
) -> Simulation:
    """Estimate how far the seeds reach.

    Parameters
    ----------
    seeds
        What `select` returned, a list of ids or a path.

    Examples
    --------
    >>> simulate([(1, 2), (2, 3), (4, 5)], [1], model="sir-full", mu=1).curve
    [0.2, 0.4, 0.6]

    References
    ----------
    Zhang, Chen, Dong and Zhao, Scientific Reports 6, 27823 (2016). Kempe, Kleinberg and Tardos, KDD 2003.
    """
    return _result(Simulation, "simulate", graph, {"seeds": seeds, **options})


@explaining(COMMANDS["compare"].options, CompareKeywords)
def compare(graph: Network[object] | SparkGraph | LocalGraph, **options: Unpack[CompareKeywords]) -> Comparison:
    """Simulate several methods' seeds in the same worlds. `seed_files={"mine": ids}` adds seeds of your own.

    Examples
    --------
    >>> result = compare([(1, 2), (1, 3), (4, 5)], top=2, methods=["voterank", "degree"], model="sir-full", mu=1)
    >>> [(one["method"], one["final_scale"]) for one in result.results]
    [('voterank', 1.0), ('degree', 0.6)]

    References
    ----------
    Zhang, Chen, Dong and Zhao, Scientific Reports 6, 27823 (2016), Table 2.
    """
    return _result(Comparison, "compare", graph, options)


@explaining(COMMANDS["plan"].options, PlanKeywords)
def plan(
    graph: Network[object] | SparkGraph | LocalGraph, *, reach: float | None = None, **options: Unpack[PlanKeywords]
) -> Plan:
    """Find the fewest seeds from the top of a method's ranking that meet a goal.

    Parameters
    ----------
    reach
        The share of the nodes to reach on average. `value_share` sets a goal in value instead.

    Examples
    --------
    >>> plan([(1, 2), (1, 3), (4, 5)], reach=0.9, model="sir-full", mu=1).seeds_needed
    2

    References
    ----------
    For the models: Zhang, Chen, Dong and Zhao, Scientific Reports 6, 27823 (2016).
    """
    return _result(Plan, "plan", graph, {"reach": reach, **options})


@explaining(COMMANDS["backtest"].options, BacktestKeywords)
def backtest(graph: Network[object] | SparkGraph | LocalGraph, **options: Unpack[BacktestKeywords]) -> Backtest:
    """Choose by each recipe from a timed log's past, replay what came next, and give seeds for the period to come.

    Parameters
    ----------
    graph
        A `Network` that was loaded with `time_column`, or whatever `load` takes.

    Examples
    --------
    >>> import pandas
    >>> days = pandas.date_range("2026-01-01", "2026-01-06")
    >>> log = pandas.DataFrame({"sender": "ann", "recipient": ["bo", "cy"] * 3, "day": days})
    >>> quick = {"recipes": ["voterank", "busiest"], "hindsight": False}
    >>> result = backtest(log, time_column="day", until="2026-01-07", period="2d", top=1, mu=1, **quick)
    >>> result.recommended, result.seeds[0]["id"], result.forecast["reach"]
    ('busiest', 'ann', 3.0)
    """
    return _result(Backtest, "backtest", graph, options)


@explaining(COMMANDS["calibrate"].options, CalibrateKeywords)
def calibrate(
    graph: Network[object] | SparkGraph | LocalGraph,
    seeds: Nodes,
    reached: Nodes | int,
    **options: Unpack[CalibrateKeywords],
) -> Calibration:
    """Fit a model's rate to what a past campaign reached.

    Parameters
    ----------
    seeds
        The nodes that were told first.
    reached
        The nodes that were reached, or their number, seeds included.

    Examples
    --------
    >>> star = [(0, leaf) for leaf in range(1, 101)]
    >>> round(calibrate(star, [0], 31, model="independent-cascade").mu, 2)
    0.3
    """
    return _result(Calibration, "calibrate", graph, {"seeds": seeds, "reached": reached, **options})


@explaining(COMMANDS["stats"].options, StatsKeywords)
def stats(graph: Network[object] | SparkGraph | LocalGraph, **options: Unpack[StatsKeywords]) -> Statistics:
    """Describe a network: size, degrees, clustering, heterogeneity and the epidemic threshold.

    Examples
    --------
    >>> stats([(1, 2), (2, 3), (3, 1)]).clustering
    1.0

    References
    ----------
    Zhang, Chen, Dong and Zhao, Scientific Reports 6, 27823 (2016), Table 1.
    """
    return _result(Statistics, "stats", graph, options)


@explaining(COMMANDS["run"].options, RunKeywords)
def run(
    path: Path | Mapping[str, object],
    *,
    data_dir: Path | None = None,
    output: Path | None = None,
    report: Path | None = None,
    figures: Path | None = None,
    figure_format: Literal["png", "svg", "pdf"] = "png",
    overwrite: bool = False,
    **options: Unpack[RunKeywords],
) -> Experiments:
    """Run the experiments of a run file, and write whatever it names. Keywords beat the file's keys.

    Parameters
    ----------
    path
        A TOML file, or its keys as a dict. In a dict, `edges` may be any graph, and `methods` may hold functions.
    data_dir
        Where the file's networks are.
    output, report, figures
        Where to write the tables, the page and the charts.
    figure_format
        The format of the charts: png, svg or pdf.
    overwrite
        Replace outputs that exist.

    Examples
    --------
    >>> sweep = {"edges": [(1, 2), (1, 3), (4, 5)], "methods": ["voterank"], "top": [1, 2], "model": "sir-full"}
    >>> run(sweep, mu=1).tables["results"].final_scale.tolist()
    [0.6, 1.0]
    """
    if figure_format not in ("png", "svg", "pdf"):
        raise InputError(f"figure_format cannot be {figure_format!r}. Choose from: png, svg, pdf.")
    outputs = Outputs(_as_text(output), _as_text(report), _as_text(figures), overwrite, figure_format=figure_format)
    return _result(Experiments, "run", unwrapped_in(path), {"data_dir": _as_text(data_dir), **options}, outputs)


def _result(
    kind: type[AnyResult], command: str, graph: object, given: Mapping[str, object], outputs: Outputs | None = None
) -> AnyResult:
    return kind(*calls.call_command(command, unwrapped(graph), given, outputs))


def _as_text(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)
