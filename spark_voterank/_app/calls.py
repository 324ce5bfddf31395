"""Calls from Python: their graph and keywords as a call, and the caller's own node labels on the way back."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from spark_voterank._app.execution import Call, Executed, executed
from spark_voterank._app.labels import Labels
from spark_voterank._app.listening import library_events
from spark_voterank._app.loading import LoadedGraph
from spark_voterank._commands.registry import COMMANDS
from spark_voterank._output.files.writing import Outputs

if TYPE_CHECKING:
    import pandas
    import pyspark.sql


def frame(
    name: str, graph: object, given: Mapping[str, object], outputs: Outputs | None
) -> "pandas.DataFrame | pyspark.sql.DataFrame":
    """Run a command, and return its table in the kind of DataFrame that the graph came in."""
    edges = graph.source if isinstance(graph, LoadedGraph) else graph
    with called(name, graph, given, outputs) as (call, done, labels):
        table = done.view.as_one_table()
        in_spark = done.engine.frame_like(edges, table, call.options.reading)
    return labels.to_pandas(table) if in_spark is None else in_spark


@contextlib.contextmanager
def called(
    name: str, graph: object, given: Mapping[str, Any], outputs: Outputs | None
) -> Iterator[tuple[Call, Executed, Labels]]:
    command = COMMANDS[name]
    progress = given.get("progress")
    edges = graph.source if isinstance(graph, LoadedGraph) else graph
    if isinstance(graph, LoadedGraph):
        labels = graph.labels
        progress = graph.computing.progress if progress is None else progress
    else:
        labels, graph = Labels.of(graph)
        given = labels.in_options(command.options, given)
    with library_events([edges, *given.values()], progress) as events:
        call = Call.of(command, graph, given, outputs, events)
        with executed(call, events) as done:
            yield call, done, labels
