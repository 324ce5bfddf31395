"""Lists of nodes: seeds, vertices, limits and earlier outputs."""

import contextlib
import os
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._errors import InputError
from spark_voterank._input.files import locating
from spark_voterank._input.schema import artefacts
from spark_voterank._input.schema.cells import as_numbers, cast_or_null, is_text, matching, with_columns
from spark_voterank._input.schema.times import Window
from spark_voterank._input.source import Request, Rows
from spark_voterank._options.groups import Reading

ROWS_CHECKED = 200
SEED_COLUMNS = ("rank", "id", "score")
# What a spreadsheet would run as a formula, behind any number of protective apostrophes.
FORMULA = r"'*[=+\-@\t\r]"


def list_request(value: Any, settings: Reading) -> Request:
    """Build the request for a list of nodes.

    The layout flags describe the edges. A list shares only --comment, and --encoding if it needs one.
    """
    encoding = settings.encoding
    if encoding and isinstance(value, str | os.PathLike):
        found = locating.find_local(locating.local_path(os.fspath(value)) or "")
        if found and (head := found[0].head(2**24)).decode("utf-8", "ignore").encode() == head:
            encoding = None
    return Request({"src": settings.id_column}, Reading(encoding=encoding, comment=settings.comment), Window())


def in_rank_order(rows: Rows[pa.Table]) -> Rows[pa.Table]:
    """Sort by any column "rank", as a stored ranking may have been reordered. Non-numeric ranks are ignored."""
    table = rows.table
    if "rank" not in table.column_names:
        return rows
    ranks = table["rank"].combine_chunks()
    table = table.select([one for one in table.column_names if one != "rank"])
    with contextlib.suppress(pa.ArrowException):
        table = table.take(pc.sort_indices(as_numbers(ranks)))
    return replace(rows, table=table)


def is_our_output(rows: Rows[Any]) -> bool:
    return rows.header is not None and set(SEED_COLUMNS) <= {name.lower() for name in rows.header.names}


def unprotected(rows: Rows[pa.Table]) -> Rows[pa.Table]:
    """Take off the apostrophes that our own CSV puts before formulas."""
    ids = rows.table["src"]
    if rows.names and tuple(name.lower() for name in rows.names[:3]) == SEED_COLUMNS and is_text(ids.type):
        bare = pc.replace_substring_regex(ids, f"^'({FORMULA})", r"\1")
        rows = replace(rows, table=with_columns(rows.table, {"src": bare}))
    return rows


def check_bare_vertices(name: str, ids: pa.ChunkedArray) -> None:
    """Refuse vertices that look like a header or like whole rows of a table, as any line would make a node."""
    if not is_text(ids.type):
        return
    numeric = pc.match_substring_regex(ids, r"^-?\d+$").to_pylist()
    heading = len(numeric) > 2 and not numeric[0] and all(numeric[1:])
    several = pc.all(pc.match_substring_regex(ids[1:] if len(ids) > 1 else ids, r"[;|\t]|,\S|^\d+[, ]")).as_py()
    if heading or several:
        raise InputError(
            f"{name} seems to have a heading or several columns, starting {ids[0].as_py()!r}. "
            "Head the column of ids 'id', or pass --id-column with its name or its position."
        )


def as_graph_ids(ids: pa.ChunkedArray, id_type: pa.DataType) -> pa.Array:
    """Return the ids in the graph's type, with null for text that is no whole number in a graph of integers."""
    flat = ids.combine_chunks()
    if is_text(flat.type) and not is_text(id_type):
        return cast_or_null(matching(artefacts.plain_numbers(flat), r"^(0|-?[1-9]\d*)$"), id_type)
    return flat.cast(id_type)
