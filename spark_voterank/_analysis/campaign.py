"""A graph with its nodes' values, costs, segments and names."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph import packed_attributes
from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.node_table import Costs, NodeTable
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input import attributes
from spark_voterank._input.attributes import COST, SEGMENT, VALUE
from spark_voterank._options.groups import Attributes

NO_SEGMENT = "(no segment)"
_NAMED_SEGMENTS = packed_attributes.SEGMENTS - 2  # beside the rest, and those with none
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


@dataclass(frozen=True)
class Segments:
    names: list[str]
    sizes: list[int]
    of_node: Array


class Campaign:
    """Whole columns are fetched only when a simulation or a search needs them."""

    def __init__(self, graph: CleanGraph, asked: Attributes, events: Events) -> None:
        self.graph, self.asked, self._events = graph, asked, events
        self._roles = attributes.roles_of(asked)
        if self._roles:
            with events.phase("attributes"):
                self._table: NodeTable = graph.node_table(self._roles, events)
        self.costs: Costs | None = self._table.costs if self._roles else None
        self._last_costs: tuple[pa.Array, float | None, Array] | None = None

    @classmethod
    def of(cls, graph: CleanGraph, asked: Attributes, events: Events) -> "Campaign":
        """A loaded graph remembers its last one."""
        if asked == Attributes():
            return cls(graph, asked, events)
        last = graph.last_campaign
        if not isinstance(last, cls) or last.asked != asked:
            last = graph.last_campaign = cls(graph, asked, events)
        last._events = events
        return last

    @property
    def costs_differ(self) -> bool:
        return self.costs is not None and self.costs.least < self.costs.most

    def costs_of(self, ids: pa.Array, at_most: float | None = None) -> Array:
        """1 each without a cost column. A cost above `at_most` may be given as infinite."""
        if not self.costs_differ:
            return np.full(len(ids), self.costs.least if self.costs else 1.0)
        last = self._last_costs  # one list is priced for several figures, and on Spark each time would be a job
        if last is None or last[1] != at_most or not last[0].equals(ids):
            costs = to_numpy(self._table.rows_of(ids, [COST], at_most)[COST].fill_null(math.inf))
            last = self._last_costs = ids, at_most, costs
        return last[2].copy()

    def cost_of(self, ids: pa.Array) -> float:
        return math.fsum(self.costs_of(ids).tolist())

    def named(self, seeds: pa.Table) -> pa.Table:
        """With the copied columns. One that is headed like a column of ours gets `node_` in front."""
        copied = {attributes.copy_role(at): name for at, name in enumerate(self.asked.copied)}
        numbers = {self._roles[role]: role for role in (VALUE, COST) if role in self._roles}
        if copied:
            rows = self._table.rows_of(seeds["id"].combine_chunks(), list(self._roles))
            for role, name in copied.items():
                heading = name
                while heading.lower() in _OWN_COLUMNS or heading.lower() in map(str.lower, seeds.column_names):
                    heading = f"node_{heading}"
                seeds = seeds.append_column(heading, attributes.plain(rows[numbers.get(name, role)].combine_chunks()))
        return seeds

    @cached_property
    def _listed(self) -> tuple[Array, pa.Table]:
        """The numbers of the listed nodes, in order, and their rows."""
        self.graph.pack(self._events)
        with self._events.phase("attributes"):
            table = self._table.whole([role for role in (VALUE, COST, SEGMENT) if role in self._roles])
            numbers = self.graph.numbers_of(table["src"].combine_chunks())
        if (numbers < 0).any():
            stranger = table["src"][int(numbers.argmin())].as_py()
            raise InputError(f"The vertices have gained {stranger!r} since the graph was read. Load it again.")
        return numbers, table

    def _column(self, role: str) -> pa.Array:
        return self._listed[1][role].combine_chunks()

    @cached_property
    def all_costs(self) -> Array | None:
        return to_numpy(self._column(COST)) if self.costs_differ else None

    @cached_property
    def values(self) -> Values | None:
        if VALUE not in self._roles:
            return None
        values = to_numpy(self._column(VALUE))
        if not values.any():
            raise InputError(f"Every node has the value 0. Check the column {self._roles[VALUE]!r}.")
        if values.min() == values.max():
            return Values(None, float(values[0]), len(values), 1)
        units, unit = packed_attributes.as_units(values)
        return Values(units, unit, int(units.sum()), int(units.max()))

    @cached_property
    def segments(self) -> Segments | None:
        """The largest first, and of equal ones the first by name."""
        if SEGMENT not in self._roles:
            return None
        numbers, labels = self._listed[0], self._column(SEGMENT)
        counted = pc.value_counts(labels.drop_null())
        order = pa.table(counted.flatten(), ["name", "size"]).sort_by([("size", "descending"), ("name", "ascending")])
        shown = order["name"][:_NAMED_SEGMENTS].combine_chunks()
        names = [*shown.to_pylist(), *[f"({len(order) - len(shown):,} more)"] * (len(order) > len(shown))]
        of_node = np.full(self.graph.counts.nodes, len(names), np.int8)
        of_node[numbers[to_numpy(labels.is_valid())]] = to_numpy(
            pc.index_in(labels.drop_null(), value_set=shown).fill_null(len(shown))
        )
        sizes = np.bincount(of_node).tolist()
        return Segments([*names, NO_SEGMENT][: len(sizes)], sizes, of_node)

    @cached_property
    def for_runs(self) -> CleanGraph:
        """The graph on which runs add up values and segments."""
        units, segments = self.values.units if self.values else None, self.segments.of_node if self.segments else None
        if units is None and segments is None:
            return self.graph
        return self.graph.with_node_attributes(packed_attributes.pack_attributes(units, segments))

    @property
    def for_search(self) -> CleanGraph:
        """The graph on which best, opim and certificates weigh nodes by value, where values differ."""
        return self.graph if self.values is None or self.values.units is None else self.for_runs
