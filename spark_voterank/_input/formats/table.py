"""Every format that is read, with the way to recognise it and the way to read it."""

import re
from collections.abc import Callable
from typing import NamedTuple

from spark_voterank._errors import InputError, did_you_mean
from spark_voterank._input.files.locating import InputFile, suffix_of
from spark_voterank._input.formats import doubts, edge_lines, grids, json_graphs, matrices, node_lines
from spark_voterank._input.formats.document import Content, Document, Top
from spark_voterank._input.formats.graph_files import read_gexf, read_gml, read_graphml, read_pajek
from spark_voterank._input.schema.columns import Wanted, names_columns

Test = Callable[[Top], bool]


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...] = ()
    signature: Test | None = None  # a start that no other format has
    shape: Test | None = None  # a look that tells it from an edge list; may refuse a file that fits both
    read: Callable[[Content], Document] | None = None  # None for tables, which are read in blocks


def _magic(pattern: bytes) -> Test:
    return lambda top: b"\0" in top.head and re.match(pattern, top.head, re.DOTALL) is not None


def _opening(pattern: str) -> Test:
    return lambda top: top.opens_with(pattern)


def _is_matlab(top: Top) -> bool:
    """Whether this is a MATLAB file. Version 4 has no signature, and text files may end in .mat too."""
    return _magic(rb"MATLAB \d\.\d MAT")(top) or (suffix_of(top.name) == ".mat" and top.head[1:4] == bytes(3))


_XML = r"<(\?xml|!--|!DOCTYPE|graphml|html|gexf)"
# The first that fits is taken.
_FORMATS = (
    Format("parquet", (".parquet", ".pq"), _magic(rb"PAR1\x15")),
    Format("orc", (".orc",), _magic(rb"ORC")),
    Format("npz", (".npz", ".npy"), _magic(rb"\x93NUMPY|PK\x03\x04.{26}[\w.]+\.npy"), read=matrices.read_numpy),
    Format("xlsx", (".xlsx", ".xlsm"), _magic(rb"PK\x03\x04")),
    Format("mat", (), _is_matlab, read=matrices.read_matlab),
    Format("gexf", (".gexf",), _opening(rf"(?={_XML})(?s:.*)<gexf\b"), read=read_gexf),
    Format("graphml", (".graphml",), _opening(_XML), read=read_graphml),
    Format("jsonl", (".jsonl", ".ndjson"), json_graphs.is_json_lines),
    Format("json", (".cyjs",), json_graphs.is_json, read=json_graphs.read_json),
    Format("pajek", (), _opening(r"(%.*\n\s*)*\*(vertices|network)\s"), read=read_pajek),
    Format("gml", (".gml",), _opening(r"((#|creator\b|version\b).*\n\s*)*graph\s*\["), read=read_gml),
    Format("gdf", (".gdf",), _opening(r'(#.*\n\s*)*"?(node|edge)def>'), read=edge_lines.read_gdf),
    Format("dimacs", (), edge_lines.is_dimacs, edge_lines.has_dimacs_edges, read=edge_lines.read_dimacs),
    Format("arrows", shape=edge_lines.has_arrows, read=edge_lines.read_arrows),
    Format("brackets", shape=edge_lines.has_brackets, read=edge_lines.read_brackets),
    Format("adjlist", (".adjlist",), shape=node_lines.is_adjacency_list, read=node_lines.read_adjacency_list),
    Format("sif", (".sif",), shape=node_lines.is_sif, read=node_lines.read_sif),
    Format("metis", (".metis",), shape=node_lines.is_metis, read=node_lines.read_metis),
    Format("matrix", shape=grids.is_matrix, read=grids.read_matrix),
    Format("edge-index", shape=grids.is_edge_index, read=grids.read_edge_index),
    Format("text"),
)
FORMATS = {one.name: one for one in _FORMATS}
_OTHER_NAMES = {"edgelist": "text", "csv": "text", "tsv": "text", "npy": "npz", "node-link": "json", "neo4j": "text"}
# Formats that say how an array is meant, whatever stores it.
ARRAY_READINGS = ("text", "matrix", "edge-index")

_EXPORT = "Export its edges as CSV, or the graph as GraphML"
_UNREAD: tuple[tuple[Test, str], ...] = (
    (_magic(rb"\xd0\xcf\x11\xe0"), "an old or password-protected Excel workbook. Save it as .xlsx or CSV"),
    (_magic(rb"7z\xbc\xaf|Rar!\x1a"), "a 7z or RAR archive. Unpack it"),
    (_magic(rb"\x80[\x02-\x05]"), f"a Python pickle, which is never loaded. {_EXPORT}"),
    (_magic(rb"RD[XA][23]\n|X\n\0\0"), f"data of R. {_EXPORT}"),
    (_magic(rb"\x89HDF|SQLite format|ARROW1"), f"HDF5, SQLite or Feather. {_EXPORT}"),
    (_opening("version https://git-lfs"), "a Git LFS pointer. Run 'git lfs pull' to get the data"),
    (_opening(r'(/[*/].*\n\s*)*(strict\s+)?(di)?graph(\s+("[^"]*"|\w+))?\s*\{(?!\})'), f"Graphviz DOT. {_EXPORT}"),
    (_opening(r"dl[\s,]+n\w*\s*="), f"UCINET DL. {_EXPORT}"),
    (_opening(r"(#.*\n)*LEDA\.GRAPH"), f"a LEDA graph. {_EXPORT}"),
    (_opening(r">>(di)?(graph|sparse)6<<"), f"graph6 or sparse6. {_EXPORT}"),
    (_opening(r"\*(node|tie) (data|properties)\s"), f"NetDraw VNA. {_EXPORT}"),
    (_opening(r"33D32945 STP"), f"SteinLib STP. {_EXPORT}"),
    (_opening(r"\[\(.*\),\s*\(|\{(\d+|'[^']*'): *[\[{]"), "a printed Python list or dict. Save it with json.dump"),
    (lambda top: suffix_of(top.name) in (".lgl", ".tgf", ".g6", ".s6"), f"LGL, TGF, graph6 or sparse6. {_EXPORT}"),
)


def named(name: str | None) -> str | None:
    if name is None:
        return None
    known = _OTHER_NAMES.get(name.lower(), name.lower())
    if known not in FORMATS:
        raise InputError(f"--format {name} is unknown. {did_you_mean(name, [*FORMATS, 'edgelist'])}")
    return known


def by_suffix(path: str) -> str | None:
    return next((one.name for one in _FORMATS if suffix_of(path) in one.suffixes), None)


def by_signature(file: InputFile) -> str:
    """Return the format that the file's name or first bytes show, or else "text"."""
    suffix = by_suffix(file.path)
    if suffix and not FORMATS[suffix].shape:
        return suffix
    top = Top(file)
    for test, what in _UNREAD:
        if test(top):
            raise InputError(f"{file.path} is {what}.")
    return next((one.name for one in _FORMATS if one.signature and one.signature(top)), "text")


def by_shape(top: Top, wanted: Wanted) -> str:
    """Tell a text file's format from its name and rows, when neither a flag nor a signature gives it."""
    headed = any(names_columns(row, wanted) for row in top.rows[:20] if len(row) < 1000)
    suffix = by_suffix(top.name)
    if suffix and FORMATS[suffix].shape and not (headed and len(top.rows[0]) > 1):
        return suffix
    if "dst" not in wanted or _is_surely_a_table(top, headed=headed):
        return "text"
    for one in _FORMATS:
        if one.shape and one.shape(top):
            return one.name
    doubts.refuse_if_doubtful(top)
    return "text"


def _is_surely_a_table(top: Top, *, headed: bool) -> bool:
    """Whether comments or headings show a table. A file with NUL bytes counts too, as that reader will refuse it."""
    is_declared = top.opens_with(r"%+\s*(MatrixMarket|a?sym\b|bip\b)")
    heads_columns = headed and not (edge_lines.has_arrows(top) or grids.is_labelled_matrix(top))
    return is_declared or heads_columns or "\0" in top.text
