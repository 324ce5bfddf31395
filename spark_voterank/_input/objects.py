"""Python's graphs and matrices as documents. Their libraries are never imported for the purpose."""

import itertools
from collections.abc import Iterable, Sized
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._input.formats import matrices
from spark_voterank._input.formats.document import Document
from spark_voterank._input.frames import is_a, to_arrow
from spark_voterank._input.schema.columns import Wanted, is_amount, is_attribute
from spark_voterank._input.schema.headings import familiar_ends
from spark_voterank._input.schema.values import typed_ids
from spark_voterank._input.text.layout import Direction

_FEWEST_COLUMNS_OF_A_MATRIX = 5  # narrower rows may be a few edges


def as_graph(value: Any, wanted: Wanted, format_: str | None) -> tuple[str, Document] | None:
    """Convert a graph or a matrix to its name for messages and a document. Return None for a table or a list."""
    if is_a(value, "networkx", "Graph"):
        return "the NetworkX graph", _from_networkx(value, wanted)
    if is_a(value, "igraph", "Graph"):
        return "the igraph graph", _from_igraph(value, wanted)
    if "dst" not in wanted or wanted["src"] or wanted["dst"]:
        return None
    if is_a(value, "scipy.sparse", "spmatrix") or is_a(value, "scipy.sparse", "sparray"):
        return "the sparse matrix", matrices.from_matrix("the sparse matrix", value)
    if format_ != "text" and (frame := _perhaps_matrix(value)) is not None:
        document = _from_square_frame(frame, format_) or _from_oblong_frame(frame, format_)
        return None if document is None else ("the matrix", document)
    array = np.array(value) if _is_square_of_numbers(value) else value
    if isinstance(array, np.ndarray) and array.ndim == 2 and array.dtype.kind in "biuf":
        return "the array", matrices.from_array("the array", array, format_)
    return None


def _is_square_of_numbers(rows: Any) -> bool:
    is_square = isinstance(rows, list) and all(isinstance(row, list) and len(row) == len(rows) for row in rows)
    return is_square and all(isinstance(cell, int | float) for row in rows for cell in row)


def _perhaps_matrix(value: Any) -> Any:
    """Return a pandas frame if the value is one already, or is too wide to be a few edges."""
    if is_a(value, "pandas", "DataFrame"):
        if value.index.nlevels > 1 and value.columns.nlevels == 1:  # pairs, as groupby leaves them
            return None
        return value.infer_objects() if len(value) <= value.shape[1] else value
    if _has_wide_rows(value):
        import pandas

        return pandas.DataFrame(list(map(list, value))).infer_objects()
    return value.to_pandas() if isinstance(value, pa.Table) and _is_wide(*value.shape) else None


def _is_wide(height: int, width: int) -> bool:
    return width >= max(height, _FEWEST_COLUMNS_OF_A_MATRIX)


def _has_wide_rows(rows: Any) -> bool:
    is_array_of_objects = isinstance(rows, np.ndarray) and rows.dtype.kind in "OU" and rows.ndim > 0
    if not (isinstance(rows, list | tuple) or is_array_of_objects) or not len(rows):
        return False
    first = rows[0]
    if not (isinstance(first, list | tuple | np.ndarray) or is_a(first, "pandas", "Series")):
        return False
    return _is_wide(len(rows), len(first)) and all(isinstance(row, Sized) and len(row) == len(first) for row in rows)


def _from_oblong_frame(frame: Any, format_: str | None) -> Document | None:
    """Read a row of sources above a row of targets. Refuse a crosstab, whose first columns are not ids."""
    height, width = frame.shape
    if width < _FEWEST_COLUMNS_OF_A_MATRIX or familiar_ends(list(map(str, frame.columns))):
        return None
    unnamed = height == 2 and list(frame.columns) == list(range(width))
    if unnamed and (format_ == "edge-index" or matrices.reads_as_edge_index("the table", width)):
        source, target = (typed_ids("the table", to_arrow(frame.iloc[row].tolist())) for row in (0, 1))
        return Document({"source": source, "target": target})
    if height > 2 and all(kind.kind in "biuf" for kind in frame.dtypes):
        top = frame.iloc[:1000].astype(float).fillna(0).to_numpy()
        if matrices.mostly_zeros(top[:, :2]) or np.isin(top, (0, 1)).all():
            raise matrices.not_square("the table", height, width)
    return None


def _from_square_frame(frame: Any, format_: str | None) -> Document | None:
    if frame.shape[1] == len(frame) + 1 and set(map(str, frame.iloc[:, 0])) == set(map(str, frame.columns[1:])):
        frame = frame.set_index(frame.columns[0])  # it holds the labels, as after `read_csv` with no index_col
    is_square = frame.shape[1] == len(frame) > 0 and all(kind.kind in "biuf" for kind in frame.dtypes)
    if format_ == "matrix" and not is_square:
        raise InputError("the matrix is not a square frame of numbers. Check it, or leave out format='matrix'.")
    if not is_square or not (format_ == "matrix" or _is_like_a_matrix(frame)):
        return None
    if _has_sides_alike(frame):
        frame = frame.set_axis(list(map(str, frame.columns)), axis=1)[list(map(str, frame.index))]
    elif _only_count(frame.index) and not _only_count(frame.columns):
        frame = frame.set_axis(frame.columns)
    elif not _only_count(frame.columns):
        raise InputError("The matrix's rows and columns name different nodes. Label both alike, or pass edges.")
    labels = _distinct_ids("the matrix", frame.index)
    return matrices.from_matrix("the matrix", frame.to_numpy(float, na_value=0), labels=labels)


def _is_like_a_matrix(square: Any) -> bool:
    if _has_sides_alike(square) and not _only_count(square.index):
        return True
    heads_edges = familiar_ends(list(map(str, square.columns)))
    return not heads_edges and matrices.reads_as_matrix("the square frame", square.to_numpy(float, na_value=0))


def _has_sides_alike(square: Any) -> bool:
    rows = set(map(str, square.index))
    return len(rows) == len(square) and rows == set(map(str, square.columns))


def _only_count(labels: Any) -> bool:
    return list(map(str, labels)) == list(map(str, range(len(labels))))


def _distinct_ids(name: str, nodes: Iterable[Any]) -> pa.Array:
    ids = typed_ids(name, to_arrow(nodes))
    if len(ids.unique()) < len(ids):
        raise InputError(f"{name} has nodes that are the same or differ only in type, such as 1 and '1'. Relabel them.")
    return ids


def _roles_by_name(wanted: Wanted) -> dict[str, str]:
    """Map the names of the wanted columns, in lower case, to their roles. Being an amount counts first."""
    in_order = sorted(wanted, key=is_amount)
    return {name.lower(): role for role in in_order if (name := wanted[role])}


def _attributes(graph: Any, owner: str, own: Iterable[dict[Any, Any]], asked: Wanted) -> dict[str, pa.Array]:
    """Return a column for each attribute of the nodes or edges. Those not asked for are all null."""
    roles = _roles_by_name(asked)
    if not roles:
        return {}
    stated = graph.graph.get(f"{owner}_default")  # by a GraphML or GEXF file
    defaults = stated if isinstance(stated, dict) else {}
    is_from_gexf = graph.graph.get("mode") in ("static", "dynamic")
    if owner == "edge" and is_from_gexf:
        defaults = {"weight": 1.0} | defaults
    records = list(own)

    def column(key: Any) -> pa.Array:
        role = roles.get(str(key).lower())
        cells = (record.get(key, defaults.get(key)) for record in records)
        return to_arrow(cells, role) if role else pa.nulls(len(records))

    return {str(key): column(key) for key in dict.fromkeys(itertools.chain(defaults, *records))}


def _from_networkx(graph: Any, wanted: Wanted) -> Document:
    name = "the NetworkX graph"
    nodes = {"id": _distinct_ids(name, graph)}
    if "dst" not in wanted:
        asked = {role: column for role, column in wanted.items() if is_attribute(role)}
        return Document({}, _attributes(graph, "node", graph.nodes.values(), asked) | nodes)
    # Keeping a tuple for each edge would set off the garbage collector again and again.
    ids = typed_ids(name, to_arrow(itertools.chain.from_iterable(graph.edges())))
    ends = {"source": ids[::2], "target": ids[1::2]}
    attributes = _attributes(graph, "edge", (record for _, _, record in graph.edges(data=True)), wanted)
    direction = Direction(graph.is_directed(), f"it is a NetworkX {type(graph).__name__}")
    return Document(ends | attributes | ends, nodes, direction)


def _from_igraph(graph: Any, wanted: Wanted) -> Document:
    roles = _roles_by_name(wanted)
    nodes = {key: to_arrow(graph.vs[key], roles.get(key.lower(), "")) for key in graph.vs.attributes()}
    ids = _distinct_ids("the igraph graph", graph.vs["name"] if "name" in nodes else range(graph.vcount()))
    pairs = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)
    ends = {"source": ids.take(pairs[:, 0]), "target": ids.take(pairs[:, 1])}
    edges = ends | {key: to_arrow(graph.es[key], roles.get(key.lower(), "")) for key in graph.es.attributes()} | ends
    return Document(edges, nodes | {"id": ids}, Direction(graph.is_directed(), "as the igraph graph is"))
