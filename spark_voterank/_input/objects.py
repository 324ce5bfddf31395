"""Python objects as columns or as documents. Their libraries are never imported for the purpose."""

import sys
from collections.abc import Iterable, Sequence, Sized
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._input.formats import matrices
from spark_voterank._input.formats.document import Document
from spark_voterank._input.formats.doubts import lies_between
from spark_voterank._input.schema.columns import Wanted, is_attribute
from spark_voterank._input.schema.headings import familiar_ends
from spark_voterank._input.schema.values import typed_ids
from spark_voterank._input.text.layout import Direction


def is_a(value: object, module: str, name: str) -> bool:
    """`isinstance` that imports nothing: if the module is not loaded, the value is not from it."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def to_arrow(values: Any) -> pa.Array:
    import pandas

    series = values if isinstance(values, pandas.Series) else pandas.Series(list(values), dtype=object)
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers among text, or past 64 bits
        return pa.array(series.map(str, na_action="ignore"), pa.string(), from_pandas=True)


def as_graph(value: Any, wanted: Wanted, format_: str | None) -> tuple[str, Document] | None:
    """A graph or a matrix, with its name for messages. None for what is a table or a list."""
    if is_a(value, "networkx", "Graph"):
        return "the NetworkX graph", _from_networkx(value, wanted)
    if is_a(value, "igraph", "Graph"):
        return "the igraph graph", _from_igraph(value)
    if "dst" not in wanted or wanted["src"] or wanted["dst"]:
        return None
    sparse = sys.modules.get("scipy.sparse")
    if sparse and sparse.issparse(value):
        return "the sparse matrix", matrices.from_matrix("the sparse matrix", value)
    if format_ != "text" and (frame := _perhaps_matrix(value)) is not None:
        document = _from_square_frame(frame, format_) or _from_oblong_frame(frame, format_)
        return None if document is None else ("the matrix", document)
    if isinstance(value, list) and value and all(isinstance(row, list) and len(row) == len(value) for row in value):
        value = np.array(value) if all(isinstance(one, int | float) for row in value for one in row) else None
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biuf":
        return "the array", matrices.from_array("the array", value, format_)
    return None


def _perhaps_matrix(value: Any) -> Any:
    """A pandas frame as it is, and as one whatever else is too wide to be a few edges."""
    if is_a(value, "pandas", "DataFrame"):
        return value.infer_objects() if len(value) <= value.shape[1] else value
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU" and value.ndim):
        first: Any = value[0] if len(value) else ()
        width = len(first) if isinstance(first, list | tuple | np.ndarray) or is_a(first, "pandas", "Series") else 0
        if max(len(value), 5) <= width and all(isinstance(row, Sized) and len(row) == width for row in value):
            import pandas

            return pandas.DataFrame(list(map(list, value))).infer_objects()
    in_arrow = is_a(value, "polars", "DataFrame") or isinstance(value, pa.Table)
    if in_arrow and max(value.shape[0], 5) <= value.shape[1]:
        return (value if isinstance(value, pa.Table) else value.to_arrow()).to_pandas()
    return None


def _from_oblong_frame(frame: Any, format_: str | None) -> Document | None:
    """A row of sources above a row of targets. A crosstab, whose first columns are no ids, is refused."""
    height, width = frame.shape
    if width < 5 or familiar_ends(list(map(str, frame.columns))):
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


def as_frame(value: Any, *, of_edges: bool) -> Any:
    """A pandas DataFrame."""
    import pandas

    if is_a(value, "polars", "LazyFrame"):
        value = value.collect()
    if is_a(value, "polars", "DataFrame") or is_a(value, "polars", "Series"):
        value = value.to_arrow()
    if isinstance(value, pa.Table):
        return value.to_pandas(types_mapper=pandas.ArrowDtype, ignore_metadata=True)
    if isinstance(value, pandas.DataFrame):
        return value
    if not isinstance(value, Iterable) or isinstance(value, dict | bytes):
        raise InputError(f"Cannot read a {type(value).__name__}. Pass a path, a DataFrame or a graph.")
    if isinstance(value, np.ndarray) and value.dtype.names:
        return pandas.DataFrame(value)
    items = value.to_pylist() if isinstance(value, pa.Array | pa.ChunkedArray) else list(value)
    return pandas.DataFrame(items if of_edges else {"id": items}, dtype=object)


def _from_square_frame(frame: Any, format_: str | None) -> Document | None:
    name = "the matrix"
    size = len(frame)
    if frame.shape[1] == size + 1 and set(map(str, frame.iloc[:, 0])) == set(map(str, frame.columns[1:])):
        frame = frame.set_index(frame.columns[0])  # read from CSV with no index_col
    if frame.shape[1] != size or not size or not all(kind.kind in "biuf" for kind in frame.dtypes):
        if format_ == "matrix":
            raise InputError(f"{name} is not a square frame of numbers. Check it, or leave out format='matrix'.")
        return None
    rows = list(map(str, frame.index))
    columns = list(map(str, frame.columns))
    values = frame.to_numpy(float, na_value=0)
    unlabelled = list(map(str, range(size)))
    alike = set(rows) == set(columns) and len(set(rows)) == size
    settled = (alike and rows != unlabelled) or format_ == "matrix"
    if not settled and (familiar_ends(columns) or not matrices.reads_as_matrix("the square frame", values)):
        return None
    if alike:
        place = {label: at for at, label in enumerate(columns)}
        values = values[:, [place[label] for label in rows]]
    elif unlabelled not in (rows, columns):
        raise InputError(f"The rows and the columns of {name} name different nodes. Label both alike, or pass edges.")
    labels = frame.index if alike or columns == unlabelled else frame.columns
    return matrices.from_matrix(name, values, labels=_distinct_ids(name, labels))


def _distinct_ids(name: str, nodes: Iterable[Any]) -> pa.Array:
    ids = typed_ids(name, to_arrow(nodes))
    if len(ids.unique()) < len(ids):
        raise InputError(f"{name} has nodes that are the same or differ only in type, such as 1 and '1'. Relabel them.")
    return ids


def _attributes(records: Sequence[dict[Any, Any]], asked: Iterable[str | None]) -> dict[str, pa.Array]:
    """Those that were asked for. The others are empty, and serve to list what there is."""
    lowered = {name.lower() for name in asked if name}
    keys = dict.fromkeys(key for record in records for key in record) if lowered else {}
    empty = pa.nulls(len(records))
    return {
        str(key): to_arrow(record.get(key) for record in records) if str(key).lower() in lowered else empty
        for key in keys
    }


def _from_networkx(graph: Any, wanted: Wanted) -> Document:
    name = "the NetworkX graph"
    nodes = {"id": _distinct_ids(name, graph)}
    if "dst" not in wanted:
        asked = [column for role, column in wanted.items() if is_attribute(role)]
        return Document({}, _attributes([data for _, data in graph.nodes(data=True)], asked) | nodes)
    source, target, records = zip(*graph.edges(data=True), strict=True) if graph.number_of_edges() else ((), (), ())
    ends = {"source": typed_ids(name, to_arrow(source)), "target": typed_ids(name, to_arrow(target))}
    direction = Direction(graph.is_directed(), f"it is a NetworkX {type(graph).__name__}")
    return Document(ends | _attributes(records, wanted.values()) | ends, nodes, direction)


def _from_igraph(graph: Any) -> Document:
    nodes = {key: to_arrow(graph.vs[key]) for key in graph.vs.attributes()}
    ids = _distinct_ids("the igraph graph", graph.vs["name"] if "name" in nodes else range(graph.vcount()))
    pairs = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)
    ends = {"source": ids.take(pairs[:, 0]), "target": ids.take(pairs[:, 1])}
    edges = ends | {key: to_arrow(graph.es[key]) for key in graph.es.attributes()} | ends
    return Document(edges, nodes | {"id": ids}, Direction(graph.is_directed(), "as the igraph graph is"))
