"""Python's graphs and matrices as documents. Their libraries are never imported for the purpose."""

import sys
from collections.abc import Iterable, Sequence, Sized
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._input.formats import matrices
from spark_voterank._input.formats.document import Document
from spark_voterank._input.formats.doubts import lies_between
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
    return _as_matrix(value, format_)


def _as_matrix(value: Any, format_: str | None) -> tuple[str, Document] | None:
    sparse = sys.modules.get("scipy.sparse")
    if sparse and sparse.issparse(value):
        return "the sparse matrix", matrices.from_matrix("the sparse matrix", value)
    frame = None if format_ == "text" else _perhaps_matrix(value)
    if frame is not None:
        document = _from_square_frame(frame, format_) or _from_oblong_frame(frame, format_)
        return None if document is None else ("the matrix", document)
    if _is_square_of_numbers(value):
        value = np.array(value)
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biuf":
        return "the array", matrices.from_array("the array", value, format_)
    return None


def _is_square_of_numbers(rows: Any) -> bool:
    if not isinstance(rows, list) or not rows:
        return False
    is_square = all(isinstance(row, list) and len(row) == len(rows) for row in rows)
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
    if is_a(value, "polars", "DataFrame") and _is_wide(*value.shape):
        return value.to_arrow().to_pandas()
    if isinstance(value, pa.Table) and _is_wide(*value.shape):
        return value.to_pandas()
    return None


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


def refuse_relation_between(name: str, frame: Any) -> None:
    if frame.shape[1] > 2 and lies_between([list(map(str, row)) for row in frame.iloc[:1000, :3].to_numpy(object)]):
        raise InputError(
            f"{name} seems to have a relation or a weight between the ends. Pass source_column=1 and "
            "target_column=3 if so, or else source_column=1 and target_column=2."
        )


def _from_square_frame(frame: Any, format_: str | None) -> Document | None:
    frame = _with_labels_as_index(frame)
    size = len(frame)
    if frame.shape[1] != size or not size or not all(kind.kind in "biuf" for kind in frame.dtypes):
        if format_ == "matrix":
            raise InputError("the matrix is not a square frame of numbers. Check it, or leave out format='matrix'.")
        return None
    rows = list(map(str, frame.index))
    columns = list(map(str, frame.columns))
    values = frame.to_numpy(float, na_value=0)
    alike = set(rows) == set(columns) and len(set(rows)) == size
    is_surely_matrix = format_ == "matrix" or (alike and not _only_count(rows))
    if not is_surely_matrix and (familiar_ends(columns) or not matrices.reads_as_matrix("the square frame", values)):
        return None
    if alike:
        place = {label: at for at, label in enumerate(columns)}
        values = values[:, [place[label] for label in rows]]
    labels = frame.index if alike else _labels_of_one_side(frame)
    return matrices.from_matrix("the matrix", values, labels=_distinct_ids("the matrix", labels))


def _with_labels_as_index(frame: Any) -> Any:
    """Index a matrix by its first column if that holds the labels, as after `read_csv` with no index_col."""
    if frame.shape[1] == len(frame) + 1 and set(map(str, frame.iloc[:, 0])) == set(map(str, frame.columns[1:])):
        return frame.set_index(frame.columns[0])
    return frame


def _only_count(labels: Sequence[Any]) -> bool:
    return list(map(str, labels)) == list(map(str, range(len(labels))))


def _labels_of_one_side(frame: Any) -> Any:
    if _only_count(frame.columns):
        return frame.index
    if _only_count(frame.index):
        return frame.columns
    raise InputError("The rows and the columns of the matrix name different nodes. Label both alike, or pass edges.")


def _distinct_ids(name: str, nodes: Iterable[Any]) -> pa.Array:
    ids = typed_ids(name, to_arrow(nodes))
    if len(ids.unique()) < len(ids):
        raise InputError(f"{name} has nodes that are the same or differ only in type, such as 1 and '1'. Relabel them.")
    return ids


def _roles_by_name(wanted: Wanted) -> dict[str, str]:
    """Map the names of the wanted columns, in lower case, to their roles. Being an amount counts first."""
    in_order = sorted(wanted, key=is_amount)
    return {name.lower(): role for role in in_order if (name := wanted[role])}


def _attributes(records: Sequence[dict[Any, Any]], asked: Wanted) -> dict[str, pa.Array]:
    """Return a column for each attribute. Those not asked for are all null, and only show what exists."""
    roles = _roles_by_name(asked)
    keys = dict.fromkeys(key for record in records for key in record) if roles else {}

    def column(key: Any) -> pa.Array:
        role = roles.get(str(key).lower())
        return to_arrow((record.get(key) for record in records), role) if role else pa.nulls(len(records))

    return {str(key): column(key) for key in keys}


def _from_networkx(graph: Any, wanted: Wanted) -> Document:
    name = "the NetworkX graph"
    nodes = {"id": _distinct_ids(name, graph)}
    if "dst" not in wanted:
        asked = {role: column for role, column in wanted.items() if is_attribute(role)}
        defaults = _defaults(graph, "node")
        return Document({}, _attributes([defaults | data for _, data in graph.nodes(data=True)], asked) | nodes)
    source, target, records = zip(*graph.edges(data=True), strict=True) if graph.number_of_edges() else ((), (), ())
    ends = {"source": typed_ids(name, to_arrow(source)), "target": typed_ids(name, to_arrow(target))}
    defaults = _defaults(graph, "edge")
    if defaults:
        records = tuple(defaults | record for record in records)
    direction = Direction(graph.is_directed(), f"it is a NetworkX {type(graph).__name__}")
    return Document(ends | _attributes(records, wanted) | ends, nodes, direction)


def _defaults(graph: Any, owner: str) -> dict[Any, Any]:
    """Return a GraphML or GEXF file's default node or edge attributes, which NetworkX stores separately."""
    stated = graph.graph.get(f"{owner}_default")
    defaults = dict(stated) if isinstance(stated, dict) else {}
    is_from_gexf = graph.graph.get("mode") in ("static", "dynamic")
    if owner == "edge" and is_from_gexf:
        return {"weight": 1.0} | defaults
    return defaults


def _from_igraph(graph: Any, wanted: Wanted) -> Document:
    roles = _roles_by_name(wanted)
    nodes = {key: to_arrow(graph.vs[key], roles.get(key.lower(), "")) for key in graph.vs.attributes()}
    ids = _distinct_ids("the igraph graph", graph.vs["name"] if "name" in nodes else range(graph.vcount()))
    pairs = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)
    ends = {"source": ids.take(pairs[:, 0]), "target": ids.take(pairs[:, 1])}
    edges = ends | {key: to_arrow(graph.es[key], roles.get(key.lower(), "")) for key in graph.es.attributes()} | ends
    return Document(edges, nodes | {"id": ids}, Direction(graph.is_directed(), "as the igraph graph is"))
