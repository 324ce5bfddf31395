"""Calls from Python: their graph and keywords as a call, and the caller's own node labels on the way back."""

from collections.abc import Mapping
from typing import Any

from spark_voterank._app.execution import Call, execute
from spark_voterank._app.listening import library_events
from spark_voterank._app.loading import LoadedGraph, edges_of
from spark_voterank._commands.command import JobFile
from spark_voterank._commands.registry import COMMANDS
from spark_voterank._input.labels import Labels
from spark_voterank._output.files.writing import Outputs
from spark_voterank._output.view import View


def call_command(
    name: str, graph: object, given: Mapping[str, Any], outputs: Outputs | None
) -> tuple[View[Any], Labels]:
    progress = given.get("progress")
    if progress is None and isinstance(graph, LoadedGraph):
        progress = graph.computing.progress
    with library_events([edges_of(graph), *given.values()], progress) as events:
        call = Call.of(COMMANDS[name], graph, given, outputs, events)
        if isinstance(call.source, JobFile):
            labels = Labels(by_network={name: one.labels for name, one in call.source.graphs.items()})
        else:
            labels = call.source.labels
        return execute(call, events), labels
