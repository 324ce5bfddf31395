"""A time window of a log as a graph of its own, inside one task.

It is made from its own rows alone, as `select` would make it with the same window. So no later row can touch it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.ranking.methods import Limits
from spark_voterank._commands.select import SelectOptions
from spark_voterank._engines.base import Keep
from spark_voterank._engines.local import LocalGraph
from spark_voterank._engines.local_cleaning import clean
from spark_voterank._input.schema.cells import is_text
from spark_voterank._input.schema.times import Window
from spark_voterank._input.schema.values import as_integers, with_id_type
from spark_voterank._input.source import Rows
from spark_voterank._options.groups import Reading

_Ids = Sequence[pa.Array | pa.ChunkedArray]


@dataclass(frozen=True)
class Setup:
    """What a task needs beside its rows. Its ids have the same type as the whole log's."""

    reading: Reading  # with no weights
    shared: SelectOptions  # by all recipes, without the lists of nodes, which are in `limits`
    has_hindsight: bool
    limits: Limits
    id_type: pa.DataType
    listed_nodes: list[pa.Array]  # which are nodes of every period, if there are any
    listed_are_own: bool  # whether the graph itself declares them, so that <k> counts them
    attributes: pa.Table | None  # the checked attributes of the whole log's nodes
    explains: bool  # whether a page will show what each seed for the period to come adds
    needs_scores: bool = False  # as only the list for the period to come is shown

    @property
    def existing(self) -> list[pa.Array]:
        return [] if self.limits.existing is None else [self.limits.existing]


def has_a_contact(rows: Rows[pa.Table]) -> bool:
    return bool(pc.any(pc.not_equal(rows.table["src"], rows.table["dst"])).as_py())


class PeriodGraph(LocalGraph):
    """The graph of one window. It has the listed nodes, and the existing seeds too if it will be replayed."""

    def __init__(
        self, rows: Rows[pa.Table], window: Window, reading: Reading, keep: Keep, setup: Setup, more_nodes: _Ids = ()
    ) -> None:
        pa.default_memory_pool().release_unused()  # or what an earlier graph has freed counts against the task
        vertices: _Ids = [*more_nodes, *setup.listed_nodes, *(setup.existing if keep.contacts else [])]
        if "weight" in rows.table.column_names:  # each recipe weighs the rows in its own way
            rows = replace(rows, table=rows.table.drop_columns("weight"))
        rows, vertices = _with_own_id_type(rows, vertices)
        super().__init__(rows.name, reading, clean(rows, vertices, reading, window, keep))
        self.inherited = setup.attributes


def _with_own_id_type(rows: Rows[pa.Table], vertices: _Ids) -> tuple[Rows[pa.Table], _Ids]:
    """Make text ids integers if all in this window are, whatever the rest of the log has. The type decides ties."""
    if not (rows.from_text and is_text(rows.table["src"].type)):
        return rows, vertices
    columns = [rows.table["src"], rows.table["dst"], *vertices]
    if any(as_integers(column) is None for column in columns):
        return rows, vertices
    return replace(rows, table=with_id_type(rows.table, pa.int64())), [ids.cast(pa.int64()) for ids in vertices]
