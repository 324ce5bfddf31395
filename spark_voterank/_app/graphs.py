"""Reading a graph with as much of its log as a call needs.

A seed that is in the log, but silent in the window that is replayed, is made a node: it reaches itself.
"""

import contextlib
import functools
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

import pyarrow as pa

from spark_voterank._analysis.id_review import review_ids
from spark_voterank._analysis.node_lists import nodes_meant
from spark_voterank._app.loading import LoadedGraph, edges_of
from spark_voterank._engines.base import CleanGraph, Engine, Keep
from spark_voterank._events import Events
from spark_voterank._input.listing import ListReader, Nodes
from spark_voterank._input.schema.times import Window
from spark_voterank._input.source import EmptyListError
from spark_voterank._options.command_options import CommandOptions
from spark_voterank._options.groups import Reading


def graph_for(
    source: object, reading: Reading, uses: Sequence[CommandOptions], engine: Engine, events: Events
) -> CleanGraph:
    """Read a graph, and keep what the options in `uses` need of it, such as a log's contacts."""
    graph = _read(source, reading, uses, engine, events)
    if graph.guessed_direction and any(options.needs_a_direction for options in uses):
        events.doubt(
            "guessed-direction",
            f"A replay, a back-test or a ledger needs to know which way a message runs, and {graph.name} does not "
            "say. Pass --directed if the source informs the target, --reverse for the other way, or --undirected.",
        )
    return graph


def _read(
    source: object, reading: Reading, uses: Sequence[CommandOptions], engine: Engine, events: Events
) -> CleanGraph:
    """Read the graph. A loaded one is read again only if it lacks a silent seed."""
    replays = [options for options in uses if options.replays]
    log = edges_of(source)
    ids_in_log = functools.partial(engine.ids_in_rows, log, reading.of_whole_log)
    named = _named_seeds(replays, reading, engine, ids_in_log)
    if isinstance(source, LoadedGraph) and (named is None or not nodes_meant(source.graph, named).null_count):
        return source.graph
    keep = Keep(
        contacts=bool(replays),
        by_target=any(options.may_sample_rr_sets for options in replays),
        rows=any(options.cuts_periods for options in uses),
    )
    if named is not None:
        keep = replace(keep, nodes=ids_in_log(named))
    graph = engine.load(log, reading, events, keep)
    review_ids(graph, events)
    return graph


def _named_seeds(
    replays: Sequence[CommandOptions], reading: Reading, engine: Engine, ids_in_log: Callable[[pa.Array], pa.Array]
) -> pa.Array | None:
    """Return the ids of the user's seeds as text, or None if there are none or no time window is replayed."""
    window = Window.of(reading)
    if window.since is None and window.until is None:
        return None
    distinct = {id(listed): listed for options in replays for listed in options.seed_lists}
    nodes = Nodes(are_integers=False, among=ids_in_log, how_many=lambda: sys.maxsize)  # nothing more is known yet
    ids = []
    for listed in distinct.values():
        # The analysis reads each list again, and says then whatever there is to say of it.
        reader = ListReader(listed, functools.partial(engine.read_rows, listed, again=True), nodes)
        with contextlib.suppress(EmptyListError):
            ids += reader.listed(reading, Events()).table["src"].cast(pa.string()).chunks
    return pa.concat_arrays(ids).unique() if ids else None
