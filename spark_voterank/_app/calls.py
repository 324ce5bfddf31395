"""Calls from Python: their graph and keywords as a call, and the caller's own node labels on the way back."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from spark_voterank._app.execution import Call, Executed, executed
from spark_voterank._app.labels import Labels
from spark_voterank._app.listening import library_events
from spark_voterank._app.loading import LoadedGraph, edges_of
from spark_voterank._commands.registry import COMMANDS
from spark_voterank._output.files.writing import Outputs


@contextlib.contextmanager
def called(
    name: str, graph: object, given: Mapping[str, Any], outputs: Outputs | None
) -> Iterator[tuple[Executed, Labels]]:
    """Run a command, and keep its engine open until the block ends."""
    command = COMMANDS[name]
    progress = given.get("progress")
    if isinstance(graph, LoadedGraph):
        labels = graph.labels
        progress = graph.computing.progress if progress is None else progress
    else:
        labels, graph = Labels.of(graph)
        given = labels.in_options(command.options, given)
    with library_events([edges_of(graph), *given.values()], progress) as events:
        call = Call.of(command, graph, given, outputs, events)
        with executed(call, events) as done:
            yield done, labels
