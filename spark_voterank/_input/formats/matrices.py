"""Adjacency matrices and arrays of edges, in memory and as NumPy, SciPy and MATLAB store them."""

import io
import struct
import subprocess
import sys
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._errors import InputError, first_few
from spark_voterank._input.files import locating
from spark_voterank._input.formats.document import Content, Document, numbered_nodes
from spark_voterank._input.schema.headings import familiar_ends, names_a_total
from spark_voterank._input.schema.values import typed_ids
from spark_voterank._input.text.layout import Direction

_USUAL_NAMES = ("a", "adj", "adjacency", "network", "edge_index", "edges", "problem.a")
_TWO_ROWS = (
    "{} has two rows, which could be the sources and the targets, or two edges. "
    "Pass --format edge-index or --format edgelist."
)


def is_symmetric(rows: Array, columns: Array, values: Array) -> bool:
    forward = np.lexsort((columns, rows))
    back = np.lexsort((rows, columns))
    pairs = ((rows, columns), (columns, rows), (values, values))
    return all(np.array_equal(one[forward], other[back]) for one, other in pairs)


def from_entries(rows: Array, columns: Array, values: Array, nodes: pa.Array | range) -> Document:
    """Make each entry, none of which is 0, an edge from its row to its column."""
    symmetric = is_symmetric(rows, columns, values)
    reason = "its matrix is symmetric" if symmetric else "its matrix is not symmetric; edges run from row to column"
    source, target = (
        pa.array(end.astype(np.int64) + nodes.start) if isinstance(nodes, range) else nodes.take(end)
        for end in (rows, columns)
    )
    edges = {"source": source, "target": target, "weight": pa.array(values.astype(np.float64))}
    listed = nodes if isinstance(nodes, range) else {"id": nodes}
    return Document(edges, listed, Direction(not symmetric, reason), both_ways=symmetric)


def refuse_totals(name: str, headings: Iterable[str]) -> None:
    totals = list(dict.fromkeys(filter(names_a_total, headings)))
    if totals:
        raise InputError(
            f"{name} is a matrix with sums in the columns {first_few(totals)}. Remove them, and any such rows."
        )


def not_square(name: str, rows: int, columns: int) -> InputError:
    return InputError(
        f"{name} seems to be a matrix of {rows:,} rows and {columns:,} columns, but an adjacency matrix is square, "
        "with the same nodes on both sides. Convert it to a list of edges, with distinct ids for distinct nodes."
    )


def from_matrix(name: str, matrix: Any, *, first: int = 0, labels: pa.Array | None = None) -> Document:
    if len(matrix.shape) != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} is not a matrix of real numbers. Pass an adjacency matrix, or pairs of ids.")
    if matrix.shape[0] != matrix.shape[1]:
        raise not_square(name, *matrix.shape)
    nodes = numbered_nodes(name, matrix.shape[0], first) if labels is None else labels
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        values = np.asarray(matrix)[rows, columns]
    else:
        rows, columns, values = sys.modules["scipy.sparse"].find(matrix)
    if np.isnan(values).any():
        raise InputError(f"{name} has entries that are NaN. Put 0 where there is no edge.")
    return from_entries(rows, columns, values, nodes)


def mostly_zeros(columns: Array) -> bool:
    return bool((columns == 0).mean(axis=0).min() >= 0.4)


def reads_as_matrix(name: str, top: Array) -> bool:
    """Whether the first rows of a square of unlabelled numbers are a matrix. Raise if they could as well be edges."""
    size = top.shape[1]
    if size < 3:
        return False
    corner = top[:, : len(top)]
    ends = top[:, :2]
    hollow = not corner.diagonal().any()
    symmetric = np.array_equal(corner, corner.T)
    if np.isin(top, (0, 1)).all() or (ends != np.floor(ends)).any() or (hollow and (symmetric or size > 4)):
        return True
    if size > 4 and (symmetric or mostly_zeros(ends)):
        return True
    # Beside whole ids, an edge's further columns tend to hold other kinds of number.
    uniform = (top >= 0).all() and (top == np.floor(top)).all() and top.max() < 10**9
    if hollow or symmetric or (uniform and 4 < size == len(top)):
        raise InputError(
            f"{name} could be an adjacency matrix, or edges with {size} columns. "
            "Pass --format matrix or --format edgelist."
        )
    return False


def reads_as_edge_index(name: str, width: int) -> bool:
    """Whether two rows of ids are the sources and the targets. Raise if they could as well be two edges."""
    if 4 < width < 10:
        raise InputError(_TWO_ROWS.format(name))
    return width > 4


def from_array(name: str, array: Any, format_: str | None, *, first: int = 0) -> Document:
    """Read an array as a matrix, a row for each edge, or a row of sources above a row of targets."""
    if not isinstance(array, np.ndarray) or array.ndim != 2 or format_ == "matrix":
        return from_matrix(name, array, first=first)
    array = np.asarray(array)
    height, width = array.shape
    is_stated = format_ in ("text", "edge-index")
    if not is_stated and array.dtype.kind in "biuf":
        if height == width and (array.dtype.kind == "b" or reads_as_matrix(name, array)):
            return from_matrix(name, array, first=first)
        _refuse_doubtful_shape(name, array)
    is_edge_index = format_ == "edge-index" if is_stated else height == 2 and reads_as_edge_index(name, width)
    columns = array if is_edge_index else array.T
    if len(columns) < 2 or array.dtype.kind not in "iufU" or (is_edge_index and height != 2):
        raise InputError(f"{name} is a {height:,} by {width:,} array of {array.dtype}. Pass pairs of ids, or a matrix.")
    source, target, *weights = map(pa.array, columns[:3].astype(array.dtype.newbyteorder("="), copy=False))
    ends = {"source": typed_ids(name, source), "target": typed_ids(name, target)}
    return Document(ends | {"weight": weights[0]} if weights else ends)


def _refuse_doubtful_shape(name: str, array: Array) -> None:
    height, width = array.shape
    if height == 2 and width in (3, 4) and (array == np.floor(array)).all():
        raise InputError(_TWO_ROWS.format(name))  # arrays, unlike text, commonly come either way
    if height > 2 and width > 2 and mostly_zeros(array[:, :2]):
        raise not_square(name, height, width)
    if height > 2 and width > 5:
        raise InputError(
            f"{name} has {height:,} rows and {width:,} columns, which is no square matrix, and wide for edges. "
            "If it lists edges, keep only the columns of their sources, targets and weights."
        )


@contextmanager
def _loading(name: str, title: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # these libraries raise all kinds of error at a damaged file
        if "pickle" in str(error):
            raise InputError(f"{name} holds pickled objects, which are never loaded. Save plain arrays.") from error
        raise InputError(f"{name} is not a whole {title} file. Save or copy it again.") from error


def _choose(content: Content, arrays: dict[str, Any]) -> Any:
    """Choose the one array that can be a graph, or the one that --sheet names."""
    tables = {key: one for key, one in arrays.items() if len(one.shape) == 2 and min(one.shape) > 1}
    if not tables:
        raise InputError(f"{content.name} holds no matrix. Save an adjacency matrix, or an array of pairs.")
    square = [key for key, one in tables.items() if one.shape[0] == one.shape[1]]
    usual = [key for key in tables if key.lower() in _USUAL_NAMES or len(tables) == 1]
    fitting = usual if usual and len(square) < 2 else square
    if content.settings.sheet is not None:
        fitting = [key for key in tables if key.lower() == content.settings.sheet.lower()]
    if len(fitting) != 1:
        raise InputError(f"{content.name} holds the arrays {first_few(list(tables))}. Choose the graph with --sheet.")
    return tables[fitting[0]]


def _checked(matrix: Any) -> Any:
    """Validate a sparse matrix's indexes. SciPy trusts them, and would read memory wherever they point."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def read_numpy(content: Content) -> Document:
    import scipy.sparse

    data = content.file.document()
    with _loading(content.name, "NumPy"):
        if not data.startswith(b"PK"):
            array = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
            return from_array(content.name, array, content.settings.format)
        locating.check_unzipped_size(content.name, data)
        stored = np.load(io.BytesIO(data), allow_pickle=False)
        prefix = next((one for one in ("adj_", "adj_matrix.") if f"{one}indptr" in stored), None)
        if "format" in stored and "shape" in stored:
            numbered_nodes(content.name, int(max(stored["shape"])), 0)
            array = scipy.sparse.load_npz(io.BytesIO(data))
        elif prefix:  # as the benchmarks for graph learning store a CSR matrix beside its features
            parts = tuple(stored[prefix + part] for part in ("data", "indices", "indptr"))
            array = scipy.sparse.csr_matrix(parts, shape=tuple(stored[prefix + "shape"]))
        elif content.settings.sheet is None and (ends := familiar_ends(stored.files)):
            source, target = (stored[stored.files[at]] for at in ends)
            return from_array(content.name, np.stack([source, target], axis=1), "text")
        else:
            array = _choose(content, dict(stored))
        return from_array(content.name, _checked(array), content.settings.format)


def _check_unpacked_size(name: str, data: bytes) -> None:
    """Refuse a file that is too large once unpacked. MATLAB compresses each variable separately."""
    at = 128
    room = locating.MAX_DOCUMENT_BYTES
    order = "<" if data[126:128] == b"IM" else ">"
    while data.startswith(b"MATLAB") and at + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind == 15:
            room -= len(zlib.decompressobj().decompress(data[at + 8 : at + 8 + size], room + 1))
        if room < 0:
            raise locating.too_large(name)
        at += 8 + size


def _try_in_a_child(data: bytes) -> None:
    """Load the file in a child process first, since a damaged one can crash SciPy and the caller's notebook.

    An ordinary exception exits with 1, and is left for the real load to raise.
    """
    code = "import sys; sys.path[:] = sys.argv[1:]; import io, scipy.io; "
    code += "scipy.io.loadmat(io.BytesIO(sys.stdin.buffer.read()))"
    trial = subprocess.run([sys.executable, "-c", code, *sys.path], input=data, capture_output=True)
    if trial.returncode != 1:
        trial.check_returncode()


def read_matlab(content: Content) -> Document:
    import scipy.io

    data = content.file.document()
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{content.name} is a MATLAB 7.3 file, which is HDF5. Save it again with -v7.")
    with _loading(content.name, "MATLAB"):
        _check_unpacked_size(content.name, data)
        _try_in_a_child(data)
        arrays: dict[str, Any] = {}
        for key, value in scipy.io.loadmat(io.BytesIO(data)).items():
            fields = value.dtype.names if isinstance(value, np.ndarray) and value.size == 1 else None
            inside = {f"{key}.{one}": value[one].item() for one in fields} if fields else {key: value}
            arrays |= {name: one for name, one in inside.items() if hasattr(one, "shape") and one.dtype.kind in "biufc"}
        return from_array(content.name, _checked(_choose(content, arrays)), content.settings.format, first=1)
