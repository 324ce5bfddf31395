"""Calls from Python: their graph and keywords as a request, and the caller's own node labels on the way back."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from spark_voterank._app.commands import RUN, SELECT, Command
from spark_voterank._app.execution import Executed, Request, executed
from spark_voterank._app.labels import Labels
from spark_voterank._app.loading import LoadedGraph
from spark_voterank._app.run_file import read_run_file
from spark_voterank._output.progress import library_events
from spark_voterank._output.views import SeedsView, View
from spark_voterank._output.writing import Outputs

if TYPE_CHECKING:
    import pandas
    import pyspark.sql


def call(command: Command, graph: object, given: Mapping[str, object]) -> tuple[View[Any], Labels]:
    request, labels = _request(command, graph, given)
    with _executed(request) as done:
        return done.view, labels


def seeds_frame(
    graph: object, given: Mapping[str, object], outputs: Outputs | None
) -> "pandas.DataFrame | pyspark.sql.DataFrame":
    """What select gives, in the kind of DataFrame that the graph came in."""
    request, labels = _request(SELECT, graph, given)
    request = dataclasses.replace(request, outputs=outputs)
    edges = graph.source if isinstance(graph, LoadedGraph) else graph
    with _executed(request) as done:
        assert isinstance(done.view, SeedsView)
        seeds = done.view.as_one_table()
        in_spark = done.engine.frame_like(edges, seeds, request.options.reading)
    return labels.to_pandas(seeds) if in_spark is None else in_spark


def run(path: str, data_dir: str | None, outputs: Outputs, given: Mapping[str, Any]) -> View[Any]:
    overrides = {name: value for name, value in given.items() if value is not None}
    with library_events(given.get("progress")) as events:
        run_file = read_run_file(path, data_dir, overrides, events)
        request = Request(RUN, run_file, run_file.options[0], run_file.outputs_with(outputs))
        with executed(request, events) as done:
            return done.view


def _request(command: Command, graph: object, given: Mapping[str, object]) -> tuple[Request, Labels]:
    if isinstance(graph, LoadedGraph):
        return Request(command, graph, graph.parse(command, given)), graph.labels
    labels, graph = Labels.of(graph)
    return Request(command, graph, command.parse(labels.in_options(command.options, given))), labels


@contextlib.contextmanager
def _executed(request: Request) -> Iterator[Executed]:
    with library_events(request.options.computing.progress) as events, executed(request, events) as done:
        yield done
