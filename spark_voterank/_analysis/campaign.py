"""A graph with its nodes' values, costs, chances, segments and names."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph import packed_attributes
from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.node_table import Costs, NodeTable
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input import attributes
from spark_voterank._input.attributes import COST, SEGMENT, SHARING, UPTAKE, VALUE
from spark_voterank._input.schema import spellings
from spark_voterank._input.schema.columns import column_role
from spark_voterank._options.groups import Attributes
from spark_voterank._records import Chances

NO_SEGMENT = "(no segment)"
_NAMED_SEGMENTS = 5000  # the rest are counted together, as each takes some time in every run
_OWN_COLUMNS = (
    *("network", "method", "budget", "decay", "alpha", "rank", "id", "score", "certified_ratio", "previous_rank"),
    *("degree", "added_reach", "total_reach", "added_value", "total_value"),
)


@dataclass(frozen=True)
class Values:
    units: Array | None  # by node number. None if all are equal: then a node is one unit, and reach says it all
    unit: float
    total: int  # in units, as is the largest
    largest: int

    @property
    def of_all(self) -> float:
        return self.total * self.unit


@dataclass(frozen=True)
class Segments:
    names: list[str]
    sizes: list[int]
    of_node: Array


class Campaign:
    """A graph with its nodes' attributes. Whole columns are fetched only when a simulation or a search needs them."""

    def __init__(self, graph: CleanGraph, asked: Attributes, events: Events) -> None:
        self.graph = graph
        self.asked = asked
        self.events = events  # of the call that is using it
        self._roles = attributes.roles_of(asked)
        if self._roles:
            with events.phase("attributes"):
                self.table: NodeTable = graph.node_table(self._roles, events, attributes.defaults_of(asked))
        self.costs: Costs | None = self.table.costs if self._roles else None
        self._last_costs: tuple[float | None, pa.Array, Array] | None = None

    @classmethod
    def of(cls, graph: CleanGraph, asked: Attributes, events: Events) -> "Campaign":
        """Make a campaign, or reuse the graph's last one if it has the same attributes."""
        if asked == Attributes():
            return cls(graph, asked, events)
        last = graph.last_campaign
        if not isinstance(last, cls) or last.asked != asked:
            last = graph.last_campaign = cls(graph, asked, events)
        last.events = events
        return last

    @property
    def costs_differ(self) -> bool:
        return self.costs is not None and self.costs.least < self.costs.most

    @property
    def values_differ(self) -> bool:
        return self.values is not None and self.values.units is not None

    def costs_of(self, ids: pa.Array, at_most: float | None = None) -> Array:
        """Return each node's cost, which is 1 without a cost column. A cost above `at_most` may be infinite."""
        if not self.costs_differ:
            return np.full(len(ids), self.costs.least if self.costs else 1.0)
        if self._last_costs:  # one list is priced for several figures, and on Spark each time would be a job
            last_limit, last_ids, costs = self._last_costs
            if last_limit == at_most and last_ids.equals(ids):
                return costs.copy()
        costs = to_numpy(self.table.rows_of(ids, [COST], at_most)[COST].fill_null(math.inf))
        self._last_costs = at_most, ids, costs
        return costs.copy()

    def cost_of(self, ids: pa.Array) -> float:
        return math.fsum(self.costs_of(ids).tolist())

    def named(self, seeds: pa.Table) -> pa.Table:
        """Append the --node-columns to the seeds. A header that clashes with ours gets `node_` in front."""
        if not self.asked.copied:
            return seeds
        rows = self.table.rows_of(seeds["id"].combine_chunks(), list(self._roles))
        # A column that is also an amount is copied as the checked number.
        numbers = {self._roles[role]: role for role in attributes.amount_roles(self._roles)}
        for at, name in enumerate(self.asked.copied):
            column = rows[numbers.get(name, column_role(at))].combine_chunks()
            seeds = seeds.append_column(_free_heading(name, seeds), attributes.plain(column))
        return seeds

    @cached_property
    def _listed(self) -> pa.Table:
        """The rows of the attributes, in the order of the nodes' numbers, which are in the column `number`."""
        self.graph.pack(self.events)
        with self.events.phase("attributes"):
            table = self.table.whole([role for role in (*attributes.AMOUNTS, SEGMENT) if role in self._roles])
            numbers = self.graph.numbers_of(table["src"].combine_chunks())
        if (numbers < 0).any():
            stranger = table["src"][int(numbers.argmin())].as_py()
            raise InputError(f"The vertices have gained {stranger!r} since the graph was read. Load it again.")
        return table.append_column("number", pa.array(numbers))

    @cached_property
    def all_costs(self) -> Array | None:
        return self._amounts(COST) if self.costs_differ else None

    def priced(self, allowance: Allowance, ids: pa.Array | None = None) -> Allowance:
        """Give an allowance the costs and the segments that it needs: of all nodes by number, or of these by place."""
        if allowance.budget is not None and self.costs_differ:
            allowance = replace(allowance, costs=self.costs_of(ids) if ids is not None else self._amounts(COST))
        if allowance.quotas:
            allowance = replace(allowance, segments=self._all_segments if ids is None else self.segments_of(ids))
        return allowance

    def _amounts(self, role: str) -> Array:
        return to_numpy(self._listed[role].combine_chunks())

    def worth(self, *, for_its_cost: bool) -> Array:
        return self._amounts(VALUE) / self._amounts(COST) if for_its_cost else self._amounts(VALUE)

    @property
    def chance_columns(self) -> Chances:
        columns = Chances()
        if UPTAKE in self._roles:
            columns.uptake_column = self._roles[UPTAKE]
        if SHARING in self._roles:
            columns.sharing_column = self._roles[SHARING]
        return columns

    @cached_property
    def chances(self) -> dict[str, Array]:
        """The nodes' uptakes and sharings, by their names in a packed graph. Each is left out if all are 1."""
        roles = {"uptakes": UPTAKE, "sharings": SHARING}
        given = {name: self._amounts(role) for name, role in roles.items() if role in self._roles}
        if "uptakes" in given and not given["uptakes"].any():
            raise InputError(f"Every node has the uptake 0. Check the column {self._roles[UPTAKE]!r}.")
        return {name: chances for name, chances in given.items() if chances.min() < 1}

    @cached_property
    def segment_sizes(self) -> pa.Table:
        """Each segment's `name` and `size`, from the largest down, with ties by name. A segment's number is its row."""
        sizes = self.table.segment_sizes().sort_by([("size", "descending"), ("name", "ascending")]).combine_chunks()
        doubt_similar(sizes["name"].combine_chunks(), "segments", self._roles[SEGMENT], self.events)
        return sizes

    def segments_of(self, ids: pa.Array) -> Array:
        """Return the number of each node's segment. Those with none have the number after the last."""
        if not len(ids):
            return np.empty(0, np.int32)
        return self._segment_numbers(self.table.rows_of(ids, [SEGMENT])[SEGMENT])

    def _segment_numbers(self, labels: pa.Array | pa.ChunkedArray) -> Array:
        names = self.segment_sizes["name"].combine_chunks()
        return to_numpy(pc.index_in(labels, value_set=names).fill_null(len(names)))

    @cached_property
    def _all_segments(self) -> Array:
        numbers = np.full(self.graph.counts.nodes, len(self.segment_sizes), np.int32)
        numbers[to_numpy(self._listed["number"])] = self._segment_numbers(self._listed[SEGMENT])
        return numbers

    @cached_property
    def values(self) -> Values | None:
        if VALUE not in self._roles:
            return None
        values = self._amounts(VALUE)
        if not values.any():
            raise InputError(f"Every node has the value 0. Check the column {self._roles[VALUE]!r}.")
        if values.min() == values.max():
            return Values(None, float(values[0]), len(values), 1)
        units, unit = packed_attributes.as_units(values)
        return Values(units, unit, int(units.sum()), int(units.max()))

    @cached_property
    def segments(self) -> Segments | None:
        """The segments as runs count them."""
        if SEGMENT not in self._roles:
            return None
        of_node = self.shown_segments(self._all_segments)
        sizes = np.bincount(of_node).tolist()
        return Segments(self.shown_names[: len(sizes)], sizes, of_node)

    @property
    def shown_names(self) -> list[str]:
        """The segments that runs count: the largest by name, any others together, and the nodes with none."""
        others = len(self.segment_sizes) - _NAMED_SEGMENTS
        names = self.segment_sizes["name"][:_NAMED_SEGMENTS].to_pylist()
        return [*names, *([f"({others:,} more)"] if others > 0 else []), NO_SEGMENT]

    def shown_segments(self, numbers: Array) -> Array:
        """Turn segments' numbers into places among `shown_names`."""
        has_none = numbers == len(self.segment_sizes)
        return np.where(has_none, len(self.shown_names) - 1, np.minimum(numbers, _NAMED_SEGMENTS)).astype(np.int16)

    @cached_property
    def for_runs(self) -> CleanGraph:
        """The graph on which runs add up values and segments."""
        if not self.segments:
            return self.for_search
        return self._graph_with(self.values.units if self.values else None, self.segments.of_node)

    @cached_property
    def for_search(self) -> CleanGraph:
        """The graph on which best, opim and certificates weigh nodes by value, where values differ."""
        return self._graph_with(self.values.units) if self.values and self.values_differ else self.for_reach

    @cached_property
    def for_reach(self) -> CleanGraph:
        """The graph on which every node counts 1."""
        return self._graph_with()

    def _graph_with(self, units: Array | None = None, segments: Array | None = None) -> CleanGraph:
        arrays = dict(self.chances)
        if units is not None or segments is not None:
            arrays["node_attributes"] = packed_attributes.pack_attributes(units, segments)
        return self.graph.with_arrays(arrays) if arrays else self.graph


def doubt_similar(names: pa.Array, noun: str, column: str, events: Events) -> None:
    firsts = spellings.firsts_alike(spellings.folded(names))
    twins = np.flatnonzero(firsts != np.arange(len(names)))
    if len(twins):
        one, other = names.take([firsts[twins[0]], twins[0]]).to_pylist()
        events.doubt(
            "similar-segments",
            f"The column {column!r} has the {noun} {one!a} and {other!a}, which differ only in case or "
            "width. If they are one, write it in one way.",
        )


def _free_heading(name: str, seeds: pa.Table) -> str:
    taken = {*_OWN_COLUMNS, *map(str.lower, seeds.column_names)}
    while name.lower() in taken:
        name = f"node_{name}"
    return name
