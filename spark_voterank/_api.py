"""The public functions. Every option of the command line is a keyword here, with _ for - and `lambda_` for --lambda."""

from fractions import Fraction
from typing import Any

import pyarrow as pa

from spark_voterank._analysis.commands import perform
from spark_voterank._analysis.outcome import Outcome
from spark_voterank._analysis.requests import check_before_loading
from spark_voterank._events import Events
from spark_voterank._input.reading import is_spark_object
from spark_voterank._job import open_job
from spark_voterank._output.manifest import settings_that_matter
from spark_voterank._result import Result
from spark_voterank._settings import Settings


def voterank(
    graph: Any,
    *,
    top: int | None = None,
    fraction: float | None = None,
    directed: bool | None = None,
    decay: float | Fraction | str | None = None,
    alpha: float = 0,
    fill: bool = False,
    **options: Any,
) -> Any:
    """Elect seeds by VoteRank (Zhang, Chen, Dong and Zhao, Sci. Rep. 6, 27823, 2016).

    `graph` is a GraphFrame, a Spark or pandas DataFrame of edges, a NetworkX graph, a list of pairs or a path.
    Returns `rank, id, score`: a Spark DataFrame for a Spark graph, else pandas. Ties go to the smallest id.

    >>> voterank([(0, 1), (0, 2), (0, 3), (3, 4), (4, 5)], top=2)
       rank  id  score
    0     1   0    3.0
    1     2   4    1.4
    """
    return select(graph, top=top, fraction=fraction, directed=directed, decay=decay, alpha=alpha, fill=fill, **options)


def select(
    graph: Any,
    *,
    top: int | None = None,
    fraction: float | None = None,
    method: str = "voterank",
    directed: bool | None = None,
    **options: Any,
) -> Any:
    """Choose seeds by any method. Takes and returns the same as `voterank`.

    With `certify=True` or `method="opim"` there is a further column `certified_ratio`, and with `previous`,
    `previous_rank`.

    >>> select([("a", "b"), ("b", "c")], top=1, method="degree").id.tolist()
    ['b']
    """
    outcome, _, _ = _perform("select", graph, top=top, fraction=fraction, method=method, directed=directed, **options)
    seeds = outcome.tables["seeds"]
    if "certificate" in outcome.summary:
        seeds = seeds.append_column("certified_ratio", pa.repeat(outcome.summary["certificate"]["ratio"], len(seeds)))
    if "changes" in outcome.tables:
        seeds = seeds.append_column("previous_rank", outcome.tables["changes"]["previous_rank"][: len(seeds)])
    if not is_spark_object(graph):
        return seeds.to_pandas()
    from spark_voterank._engines.spark.engine import seeds_like

    return seeds_like(graph, seeds, options.get("source_column"), options.get("target_column"))


def simulate(
    graph: Any,
    seeds: Any,
    *,
    model: str = "sir-limited",
    lambda_: float | None = None,
    mu: float | None = None,
    beta: float | None = None,
    steps: int | None = None,
    runs: int = 100,
    random_seed: int = 0,
    **options: Any,
) -> Result:
    """Estimate how far the seeds reach. `seeds` is what `select` returned, a list of ids or a path.

    >>> simulate([(1, 2), (2, 3), (4, 5)], [1], model="sir-full", mu=1).curve
    [0.2, 0.4, 0.6]
    """
    rates = {"lambda_": lambda_, "mu": mu, "beta": beta, "steps": steps}
    return Result(
        *_perform("simulate", graph, seeds=seeds, model=model, runs=runs, random_seed=random_seed, **rates, **options)
    )


def compare(
    graph: Any, *, top: int | None = None, fraction: float | None = None, methods: Any = None, **options: Any
) -> Result:
    """Simulate several methods' seeds in the same worlds. Takes the options of `select` and `simulate`.

    `seed_files={"mine": ids}` adds seeds of your own as a contestant.

    >>> result = compare([(1, 2), (1, 3), (4, 5)], top=2, methods=["voterank", "degree"], model="sir-full", mu=1)
    >>> [(one["method"], one["final_scale"]) for one in result.results]
    [('voterank', 1.0), ('degree', 0.6)]
    """
    return Result(*_perform("compare", graph, top=top, fraction=fraction, methods=methods, **options))


def stats(graph: Any, *, directed: bool | None = None, **options: Any) -> Result:
    """Size, degrees, clustering, heterogeneity and the epidemic threshold.

    >>> stats([(1, 2), (2, 3), (3, 1)]).clustering
    1.0
    """
    return Result(*_perform("stats", graph, directed=directed, **options))


def plan(graph: Any, *, reach: float, method: str = "voterank", **options: Any) -> Result:
    """The fewest seeds from the top of a method's ranking whose mean reach is this share of the nodes.

    >>> plan([(1, 2), (1, 3), (4, 5)], reach=0.9, model="sir-full", mu=1).seeds_needed
    2
    """
    return Result(*_perform("plan", graph, reach=reach, method=method, **options))


def _perform(command: str, graph: Any, **options: Any) -> tuple[Outcome, dict[str, Any], list[str]]:
    settings, events = Settings.of(command, options), Events()
    check_before_loading(command, settings)
    with open_job(command, [graph], settings, events) as job:
        outcome = perform(command, job.study(graph, settings), graph)
    return outcome, settings_that_matter(command, settings), events.warnings
