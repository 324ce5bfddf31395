"""The seeds and the outcome of the user's past campaigns, checked against the graph."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._analysis import node_lists
from spark_voterank._commands.calibrate import CalibrateOptions
from spark_voterank._engines.base import CleanGraph
from spark_voterank._errors import InputError, counted, first_few
from spark_voterank._events import Events
from spark_voterank._input import attributes
from spark_voterank._input.schema.columns import column_role


@dataclass(frozen=True)
class PastCampaign:
    name: str
    seeds: Array  # node numbers
    reached: Array  # with the seeds that were. It is the seeds alone if just the number reached is known


def read_campaigns(
    graph: CleanGraph, options: CalibrateOptions, events: Events, *, may_decline: bool
) -> list[PastCampaign]:
    """Read the past campaigns. The graph must be packed. If seeds `may_decline`, only the listed ones were reached."""
    seeds = _by_campaign(graph, options.seeds, options.campaign_column, "--seeds", events)
    if isinstance(options.reached, int):
        return [PastCampaign(name, nodes, nodes) for name, nodes in seeds.items()]
    reached = _by_campaign(graph, options.reached, options.campaign_column, "--reached", events)
    strangers = [name for name in reached if name not in seeds]
    if strangers:
        raise InputError(
            f"--reached has {counted(len(strangers), 'campaign')} with no seeds: {first_few(strangers)}. "
            "Name the campaigns alike in both lists."
        )
    if may_decline:
        for name, nodes in reached.items():
            if not np.isin(nodes, seeds[name]).any():
                raise InputError(
                    f"--reached has no seed{name and f' of {name!r}'}, but some must have passed the message on. "
                    "With --uptake-column a seed may decline, so add those that did not."
                )
        return [PastCampaign(name, nodes, reached.get(name, nodes[:0])) for name, nodes in seeds.items()]
    unlisted = sum(len(np.setdiff1d(nodes, reached.get(name, []))) for name, nodes in seeds.items())
    if unlisted:
        events.notice(f"Counting {counted(unlisted, 'seed')} as reached that --reached does not list.")
    return [PastCampaign(name, nodes, np.union1d(nodes, reached.get(name, nodes))) for name, nodes in seeds.items()]


def _by_campaign(graph: CleanGraph, value: object, column: str | None, flag: str, events: Events) -> dict[str, Array]:
    """Read each campaign's nodes, sorted by name so that the order of the rows does not matter."""
    if column is None:
        return {"": np.sort(graph.numbers_of(node_lists.read_seeds(graph, value, events, flag)))}
    role = column_role(0)
    table = graph.read_table(value, {role: column}, events).table
    names = pc.utf8_trim_whitespace(attributes.plain(table[role].combine_chunks()).cast(pa.string())).fill_null("")
    unnamed = pc.index(names, "").as_py()
    if unnamed >= 0:
        raise InputError(
            f"In {flag}, node {table['src'][unnamed].as_py()!r} has no campaign. Fill the column {column!r}."
        )
    ids, unknown = node_lists.among_nodes(graph, table["src"])
    if unknown:
        raise InputError(
            f"The graph lacks {counted(len(unknown), 'id')} of {flag}: {first_few(unknown)}. "
            "Use the graph's own ids, or list those with no link in --vertices."
        )
    nodes = graph.numbers_of(ids)
    return {name: np.unique(nodes[np.asarray(pc.equal(names, name))]) for name in sorted(names.unique().to_pylist())}
