"""Reading a graph with as much of its log as a call needs.

A seed that is in the log, but silent in the window that is replayed, is made a node: it reaches itself.
"""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from spark_voterank._app.loading import LoadedGraph
from spark_voterank._engines.base import CleanGraph, Engine, Keep
from spark_voterank._events import Events
from spark_voterank._input import lists
from spark_voterank._input.schema.times import Window
from spark_voterank._options.commands import CommandOptions
from spark_voterank._options.groups import Reading


def graph_for(
    source: object, reading: Reading, uses: Sequence[CommandOptions], engine: Engine, events: Events
) -> CleanGraph:
    """With all that these uses need of its log. A loaded graph is read again only if it lacks a silent seed."""
    replays = [options for options in uses if options.replays]
    named = _named_seeds(replays, reading, engine)
    if isinstance(source, LoadedGraph):
        if named is None or _has_all(source.graph, named):
            return source.graph
        source = source.source
    keep = Keep(contacts=bool(replays), rows=any(options.cuts_periods for options in uses))
    if named is not None:
        whole_log = replace(reading, since=None, until=None, as_of=None)
        keep = replace(keep, nodes=engine.ids_in_rows(source, whole_log, named))
    return engine.load(source, reading, events, keep)


def _named_seeds(replays: Sequence[CommandOptions], reading: Reading, engine: Engine) -> pa.Array | None:
    """As text. None unless only a part of the log is replayed, from seeds that the user names."""
    window = Window.of(reading)
    if window.since is None and window.until is None:
        return None
    distinct = {id(listed): listed for options in replays for listed in options.seed_lists}
    ids = []
    for listed in distinct.values():
        # The analysis reads each list again, and says then whatever there is to say of it.
        ids += engine.read_list(listed, reading, Events(), again=True).cast(pa.string()).chunks
    return pa.concat_arrays(ids).unique() if ids else None


def _has_all(graph: CleanGraph, named: pa.Array) -> bool:
    ids = lists.as_graph_ids(pa.chunked_array([named]), graph.id_type)
    return len(graph.known(ids.drop_null())) == len(named)
