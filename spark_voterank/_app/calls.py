"""Calls from Python: their graph and keywords as a request, and the caller's own node labels on the way back."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from spark_voterank._app.execution import Executed, Request, executed
from spark_voterank._app.labels import Labels
from spark_voterank._app.loading import LoadedGraph
from spark_voterank._commands.command import Command
from spark_voterank._commands.registry import COMMANDS
from spark_voterank._output.files.writing import Outputs
from spark_voterank._output.progress import library_events
from spark_voterank._output.view import View

if TYPE_CHECKING:
    import pandas
    import pyspark.sql


def result(
    name: str, graph: object, given: Mapping[str, object], outputs: Outputs | None = None
) -> tuple[View[Any], Labels]:
    with _executed(COMMANDS[name], graph, given, outputs) as (_, done, labels):
        return done.view, labels


def frame(
    name: str, graph: object, given: Mapping[str, object], outputs: Outputs | None
) -> "pandas.DataFrame | pyspark.sql.DataFrame":
    """Run a command, and return its table in the kind of DataFrame that the graph came in."""
    edges = graph.source if isinstance(graph, LoadedGraph) else graph
    with _executed(COMMANDS[name], graph, given, outputs) as (request, done, labels):
        table = done.view.as_one_table()
        in_spark = done.engine.frame_like(edges, table, request.options.reading)
    return labels.to_pandas(table) if in_spark is None else in_spark


@contextlib.contextmanager
def _executed(
    command: Command, graph: object, given: Mapping[str, Any], outputs: Outputs | None
) -> Iterator[tuple[Request, Executed, Labels]]:
    progress = given.get("progress")
    if isinstance(graph, LoadedGraph):
        labels = graph.labels
        progress = graph.computing.progress if progress is None else progress
    else:
        labels, graph = Labels.of(graph)
        given = labels.in_options(command.options, given)
    with library_events(progress) as events:
        request = Request.of(command, graph, given, outputs, events)
        with executed(request, events) as done:
            yield request, done, labels
