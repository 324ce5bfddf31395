"""The nodes' attributes, checked, and held where the engine holds large things."""

import abc
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import NodeId
from spark_voterank._events import Events
from spark_voterank._input import attributes
from spark_voterank._input.attributes import COST, SEGMENT, Defaults, Roles
from spark_voterank._input.schema.values import with_id_type
from spark_voterank._input.source import Rows


@dataclass(frozen=True)
class Costs:
    cheapest_node: NodeId
    least: float
    most: float


class NodeTable(abc.ABC):
    """One row for each listed node: `src`, its id, and a column for each role."""

    costs: Costs | None

    @abc.abstractmethod
    def whole(self, roles: Sequence[str]) -> pa.Table:
        """Return all rows, in the order of their ids."""

    @abc.abstractmethod
    def among(self, ids: pa.Array, roles: Sequence[str], costing_at_most: float | None) -> pa.Table:
        """Return at least the rows of these ids. Rows that cost more than `costing_at_most` may be left out."""

    @abc.abstractmethod
    def segment_sizes(self) -> pa.Table:
        """Return a row for each segment, in any order, with its `name` and `size`."""

    def rows_of(self, ids: pa.Array, roles: Sequence[str], costing_at_most: float | None = None) -> pa.Table:
        """Return a row for each id. It is null if the node is unlisted, and may be if it costs over the limit."""
        found = self.among(ids, roles, costing_at_most)
        # Hash the short side.
        found = found.filter(pc.is_in(found["src"], value_set=ids.cast(found["src"].type)))
        return found.take(pc.index_in(ids.cast(found["src"].type), value_set=found["src"].combine_chunks()))


class HeldNodeTable(NodeTable):
    """Rows in this process, which have been checked."""

    def __init__(self, table: pa.Table) -> None:
        self._table = table
        self.costs = None
        if COST in table.column_names:
            least, most = pc.min_max(table[COST]).as_py().values()
            self.costs = Costs(table["src"][pc.index(table[COST], least).as_py()].as_py(), least, most)

    def whole(self, roles: Sequence[str]) -> pa.Table:
        return self._table.select(["src", *roles])

    def among(self, ids: pa.Array, roles: Sequence[str], costing_at_most: float | None) -> pa.Table:
        return self.whole(roles)

    def segment_sizes(self) -> pa.Table:
        return pa.table(pc.value_counts(self._table[SEGMENT].drop_null()).flatten(), ["name", "size"])


class ArrowNodeTable(HeldNodeTable):
    def __init__(
        self,
        rows: Rows[pa.Table],
        roles: Roles,
        id_type: pa.DataType,
        nodes: int,
        outside: Callable[[pa.Array], NodeId],
        defaults: Defaults,
        events: Events,
    ) -> None:
        """Check the rows. `outside` returns the first node that is not among the given ids."""
        table = with_id_type(rows.table, id_type)
        columns = {role: table[role].combine_chunks() for role in attributes.amount_roles(roles)}
        marks = attributes.decimal_marks(rows.name, columns, events)
        table = attributes.once_each(rows.name, attributes.typed(rows.name, table, roles, defaults, marks), roles)
        ids = table["src"]
        attributes.refuse_unlisted(rows.name, roles, defaults, nodes - len(ids), lambda: outside(ids.combine_chunks()))
        super().__init__(table)
