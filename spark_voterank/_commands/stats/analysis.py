"""stats: the paper's Table 1 for any graph."""

import pyarrow as pa

from spark_voterank._algorithms.ranking.metrics import mean_clustering
from spark_voterank._analysis.findings import Findings
from spark_voterank._commands.stats import StatsOptions
from spark_voterank._commands.stats.record import StatisticsRecord
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context


def stats(graph: CleanGraph, options: StatsOptions, context: Context) -> Findings[StatisticsRecord]:
    counts = graph.counts
    graph.pack(context.events)
    with context.events.phase("clustering"):
        (clustering,) = graph.map(mean_clustering, [None])
    summary = StatisticsRecord(
        nodes=counts.nodes,
        edges=counts.edges,
        directed=counts.directed,
        mean_degree=counts.mean_degree,
        max_degree=counts.max_degree,
        clustering=clustering,
        heterogeneity=counts.degree_squares * counts.own_nodes / counts.arcs**2,
        epidemic_threshold=counts.epidemic_threshold,
        loops_dropped=counts.loops_dropped,
        repeats_dropped=counts.repeats_dropped,
    )
    columns = {name: pa.array([value], pa.float64() if value is None else None) for name, value in summary.items()}
    return Findings(summary, {"stats": pa.table(columns)})
