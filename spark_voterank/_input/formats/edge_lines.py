"""Formats with an edge on each line that are no plain table: DIMACS, GDF, arrows and brackets."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import to_numpy
from spark_voterank._errors import InputError
from spark_voterank._input.formats.document import Columns, Content, Document, Lines, Top, delimiter_of, numbered_nodes
from spark_voterank._input.schema.cells import matches
from spark_voterank._input.text.fields import NUMBER
from spark_voterank._input.text.layout import WHITESPACE

_PROBLEM = r"p\s+([a-z]+)\s+(\d{1,18})\s+(\d{1,18})\s*$"
_ARROW = r"<-+>|<=>|↔|-+>|=>|→|<-+|←"
_ARROWED = (
    rf"^\s*(?P<source>[^,;|\t]*?[^-<,;|\s])(?:[\s,;|]*(?P<arrow>{_ARROW})|[\s,;|]+--?[\s,;|])[\s,;|]*"
    rf"(?P<target>[^-\s,;|>][^,;|\t]*?|-\d+)(?:\s*[:,;|\t]\s*(?P<weight>{NUMBER}))?[\s,;|]*$"
)
# Ids may hold these marks too, so each is rewritten as an arrow only in a line of exactly this shape.
_WORDS = r"([^,;|\t<>]+)"
_WEIGHT = rf"([,;|\t]\s*{NUMBER})?;?\s*"
_WEAK_ARROWS = (
    (rf"^{_WORDS}(?: > |[,;|\t]>[,;|\t]){_WORDS}{_WEIGHT}$", r"\1 -> \2\3"),
    (rf"^{_WORDS}(?: < |[,;|\t]<[,;|\t]){_WORDS}{_WEIGHT}$", r"\1 <- \2\3"),
    (r"^\s*([^\s,;|<>]+)>([^\s,;|<>]+);?\s*$", r"\1 -> \2"),
    (r"^\s*([^\s,;|<>]*[^-\s,;|<>])--([^-\s,;|<>][^\s,;|<>]*);?\s*$", r"\1 -- \2"),
)
_DIMACS_EDGE = r"(?i)e \d+ \d+( \S+)?|a \d+ \d+ \d+"
_TUPLE = r"\([^()]*,[^()]*\)"
_TUPLES = (
    rf"^\s*(?P<source>{_TUPLE}|[^\s(),;]+)[\s,;]+(?P<target>{_TUPLE}|[^\s(),;]+)"
    rf"(?:[\s,;]+(?:(?P<weight>{NUMBER})|\{{.*\}}))?\s*$"
)
_ITEM = r"""'[^']*'|"[^"]*"|[^\s,(){}\[\]'"]+"""
_PAIR = (
    rf"^\s*[(\[{{]\s*(?P<source>{_ITEM})\s*,\s*(?P<target>{_ITEM})"
    rf"\s*(?:,\s*(?:(?P<weight>{NUMBER})|\{{.*\}})\s*)?[)\]}}][\s,]*$"
)


def _unquoted(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim_whitespace(cells)
    for quote in "'\"":
        inside = pc.replace_substring_regex(pc.utf8_slice_codeunits(cells, 1, -1), rf"[\\{quote}]{quote}", quote)
        cells = pc.if_else(pc.match_substring_regex(cells, f"^{quote}.*{quote}$"), inside, cells)
    return cells


def _dimacs_rows(top: Top) -> Iterator[str]:
    return (" ".join(row) for row in top.filled if not re.match(r"c(\s|$)", row[0], re.IGNORECASE))


def is_dimacs(top: Top) -> bool:
    rows = _dimacs_rows(top)
    first = next(rows, "")
    second = next(rows, "e 1")
    return bool(re.match(_PROBLEM, first, re.IGNORECASE) and re.match(r"[a-z]? ?\d", second, re.IGNORECASE))


def has_dimacs_edges(top: Top) -> bool:
    """Whether the rows are DIMACS edges with no problem line. The reader then asks for one."""
    rows = list(_dimacs_rows(top))
    return len(rows) > 1 and top.delimiter == WHITESPACE and all(re.fullmatch(_DIMACS_EDGE, row) for row in rows)


def read_dimacs(content: Content) -> Document:
    lines = Lines.of(content)
    spaced = pc.replace_substring_regex(pc.utf8_lower(lines.text), '[,;|"]', " ")
    lines = replace(lines, text=pc.utf8_trim_whitespace(spaced))
    lines = lines.where(~matches(lines.text, r"^(c|[nvdx]\s|[#%]( |$))"))  # comments, and what describes nodes
    problem = re.match(_PROBLEM, lines.text[0].as_py()) if len(lines) else None
    if not problem:
        raise _no_problem_line(lines)
    if problem[1].endswith("cnf"):
        raise InputError(f"{content.name} is a DIMACS formula, not a graph. Convert it to a list of edges.")
    nodes = numbered_nodes(content.name, int(problem[2]), 1)
    lines = lines[1:]
    # The cost of an arc comes last, after its bounds.
    pattern = r"^(?:(?P<kind>[ea])\s+)?(?P<source>\d{1,18})\s+(?P<target>\d{1,18})(?:\s+(?P<weight>\S+))*$"
    edges = lines.extract(pattern, "is not a DIMACS edge, such as 'e 1 2'. Mend the line")
    for end in ("source", "target"):
        edges[end] = edges[end].cast(pa.int64())
        ids = to_numpy(edges[end])
        lines.require((ids >= 1) & (ids <= len(nodes)), f"names a node outside 1 to {len(nodes):,}. Mend the line")
    # Some published files count each edge twice, and some list it twice.
    if int(problem[3]) not in (len(lines), 2 * len(lines), len(lines) / 2):
        raise InputError(f"{content.name} declares {int(problem[3]):,} edges but lists {len(lines):,}. Copy it again.")
    are_arcs = pc.equal(edges.pop("kind"), "a")
    return Document(edges, nodes, directed=are_arcs)


def _no_problem_line(lines: Lines) -> InputError:
    ends = pc.extract_regex(lines.text, r"^[ea]\s+(?P<source>\d{1,18})\s+(?P<target>\d{1,18})").drop_null()
    ids = pa.concat_arrays(ends.flatten()).cast(pa.int64())
    if not len(ids) or pc.min(ids).as_py() == 0:
        remedy = "Add it, with the nodes numbered from 1, or pass --source-column 2 --target-column 3"
    else:
        remedy = f"Put 'p edge {pc.max(ids).as_py()} {len(ends)}' at its top"
    return InputError(f"{lines.name} has no DIMACS problem line, which counts the nodes and edges. {remedy}.")


def read_gdf(content: Content) -> Document:
    lines = Lines.of(content)
    heads = np.flatnonzero(matches(lines.text, r'(?i)^[\s"]*(node|edge)def>'))
    if not len(heads) or heads[0] or len(heads) > 2 or "edgedef>" not in lines.text[int(heads[-1])].as_py().lower():
        raise InputError(f"{content.name} is not GDF, with a 'nodedef>' and then an 'edgedef>' line. Export it again.")
    nodes = _gdf_table(lines[: heads[-1]], ("id",)) if len(heads) == 2 else {}
    edges = _gdf_table(lines[heads[-1] :], ("source", "target"))
    directed = pc.is_in(pc.utf8_lower(edges["directed"]), pa.array(["true", "1"])) if "directed" in edges else None
    return Document(edges, nodes, directed=directed)


def _gdf_table(lines: Lines, ids: tuple[str, ...]) -> Columns:
    head = lines.text[0].as_py().partition(">")[2].replace('"', "")
    delimiter = delimiter_of([head], None).replace(WHITESPACE, ",")
    headings = [words for cell in re.sub(r"\(\d+,\d+\)", "", head).split(delimiter) if (words := cell.split())]
    if not len(ids) <= len(headings) <= 200:
        raise lines.fault(0, f"should name {len(ids)} to 200 columns. Export the edges as CSV")
    names = [" ".join(words[:-1] if 1 < len(words) < 4 else words[:1]).lower() for words in headings]
    own = ("name",) if len(ids) == 1 else ("node1", "node2")
    places = [names.index(name) for name in own] if set(own) <= set(names) else range(len(ids))
    code = re.escape(delimiter)
    cell = rf""" *'(?:[^'\\]|\\.|'')*' *| *"(?:[^"\\]|\\.|"")*" *|[^{code}]*"""
    later = "".join(f"(?:{code}(?P<c{at}>{cell}))?" for at in range(1, len(names)))
    cause = f"has more fields than the {len(names)} that GDF's heading names. Quote those that hold the separator"
    cells = list(map(_unquoted, lines[1:].extract(rf"^(?P<c0>{cell}){later}[{code}\s]*$", cause).values()))
    for at, words in enumerate(headings):
        if len(words) > 3 and words[-2].lower() == "default":
            cells[at] = pc.if_else(pc.equal(cells[at], ""), words[-1].strip("'"), cells[at])
    others = {name: cells[at] for at, name in enumerate(names) if at not in places and name not in ids}
    return {name: cells[at] for name, at in zip(ids, places, strict=True)} | others


def _most_match(top: Top, pattern: str) -> bool:
    lines = pa.array([line for line in top.lines[:200] if len(line) < 2000], pa.string())
    return bool(2 * matches(_with_plain_arrows(lines), pattern).sum() > len(top.lines[:200]))


def _with_plain_arrows(lines: pa.Array) -> pa.Array:
    weak = pc.invert(pc.match_substring_regex(lines, _ARROW))
    if not pc.any(weak).as_py():
        return lines
    for shape, plain in _WEAK_ARROWS:
        lines = pc.if_else(weak, pc.replace_substring_regex(lines, shape, plain), lines)
    return lines


def has_arrows(top: Top) -> bool:
    # Ids that hold a dash, such as "Paris - Orly", stand beside another separator, which the pattern does not take.
    return _most_match(top, _ARROWED) and (
        top.delimiter == WHITESPACE or _most_match(top, rf"{_ARROW}|[\s,;|]--[\s,;|]")
    )


def read_arrows(content: Content) -> Document:
    lines = Lines.of(content)
    lines = replace(lines, text=_with_plain_arrows(lines.text))
    worded = matches(lines.text, r"\pL")
    heading = r"(?i)^\W*((source|src|from)\W+(target|dst|to)|follower\W+followe[de])\W*$"
    if len(lines) > 1 and (matches(lines.text[:1], heading)[0] or (worded[0] and not worded[1:].any())):
        lines = lines[1:]
    edges = lines.extract(_ARROWED, "is not two ids with an arrow between them. Mend the line")
    arrows = edges.pop("arrow")
    source = _unquoted(edges["source"])
    target = _unquoted(edges["target"])
    more = rf"{_ARROW}|\s--\s|\s\[.*\]$"
    lines.require(~matches(source, more) & ~matches(target, more), "holds more than one edge's ids. Write one a line")
    weighted = matches(target, rf"\s{NUMBER}$") & ~matches(source, r"\s")
    if weighted.all() and len(lines):
        raise lines.fault(0, "ends in a number that could be a weight or part of the id. Put a comma before a weight")
    forward = pa.array(matches(arrows, "[>→↔]"))
    back = pa.array(matches(arrows, "[<←↔]"))
    turned = pc.and_not(back, forward)
    edges |= {"source": pc.if_else(turned, target, source), "target": pc.if_else(turned, source, target)}
    return Document(edges, directed=pc.xor(forward, back))


def has_brackets(top: Top) -> bool:
    return _most_match(top, _PAIR) or (_most_match(top, _TUPLES) and _most_match(top, _TUPLE))


def read_brackets(content: Content) -> Document:
    """Read pairs as Python prints them, or NetworkX's edge list of a graph whose nodes are tuples."""
    lines = Lines.of(content)
    pairs = 2 * matches(lines.text, _PAIR).sum() > len(lines)
    edges = lines.extract(_PAIR if pairs else _TUPLES, "is not a pair in brackets like the other lines. Mend it")
    listed = pc.extract_regex(lines.text, r"'weight': (?P<weight>[^,}]+)").flatten()[0]
    edges["weight"] = pc.coalesce(listed, edges["weight"])
    return Document({name: _unquoted(cells) for name, cells in edges.items()})
