"""Reading a described input, or a Python object, into Arrow in this process."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input import frames, objects
from spark_voterank._input.columnar import LocalTable, StoredFile, damaged_table
from spark_voterank._input.files.decoding import report_encodings
from spark_voterank._input.files.locating import COLUMNAR, SAMPLE_BYTES
from spark_voterank._input.formats import table as formats
from spark_voterank._input.formats.document import Columns, Content, Document, as_arrow, has_lists
from spark_voterank._input.formats.doubts import refuse_relation_between
from spark_voterank._input.lists import in_rank_order
from spark_voterank._input.outcome.first_rows import MOST_ROWS, FirstRows, unused_positions
from spark_voterank._input.outcome.review import conclude
from spark_voterank._input.schema import artefacts, columns
from spark_voterank._input.schema.cells import count_among, is_text, with_columns
from spark_voterank._input.schema.headings import id_prefixes
from spark_voterank._input.schema.observations import Conventions, Observations, read_settled
from spark_voterank._input.schema.values import ID_ROLES, both_ends, check, concatenate, typed_cells
from spark_voterank._input.source import Request, Rows, Source, for_sheet, is_empty
from spark_voterank._input.text.layout import Declared, Layout
from spark_voterank._input.text.parsing import Parser

_ROWS_AT_ONCE = 2**22
_FEWEST_ROWS_BEYOND_CHANCE = 1000  # in a smaller file, an edge may happen to count the nodes and rows


def read_source(source: Source, request: Request, events: Events) -> Rows[pa.Table]:
    if source.layout:
        return in_rank_order(TextReader(source).read(source.layout, request, events))
    read = formats.FORMATS[source.format].read
    if read is None:
        return _read_columnar(source, request, events)
    request = for_sheet(request, source.sheet) if source.sheet else request
    settings = replace(request.settings, format=formats.named(request.settings.format))
    document = read(Content(source.files[0], settings, events))
    return _document_rows(source.files[0].path, document, request, events, from_text=True)


class TextReader:
    """Reads a source of text in this process. A subclass may parse it into tables other than Arrow's."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.encodings: dict[str, set[str]] = {}  # those that each file needed

    def parse(self, layout: Layout, conventions: Conventions) -> tuple[Any, Observations]:
        tables: list[pa.Table] = []
        observations = Observations()
        for at, file in enumerate(self.source.files):
            parser = Parser(file.path, layout, conventions, later_part=at > 0)
            tables += parser.read(file)
            observations.add(parser.observations)
            self.encodings[file.path] = parser.decoder.needed
        return concatenate(tables), observations

    def count_ids(self, table: Any, sought: list[str]) -> tuple[int, int]:
        """Count the distinct ids at both ends, and those of them that are sought."""
        ids = both_ends(table).unique()
        return len(ids), count_among(ids.cast(pa.string()), pa.array(sought))

    def with_prefixes(self, table: Any, prefixes: dict[str, str]) -> Any:
        """Put each end's prefix before its ids, or return None if the ends share no id."""
        if not ends_share_an_id(table):
            return None
        ids = {end: pc.binary_join_element_wise(prefixes[end], table[end].cast(pa.string()), "") for end in ID_ROLES}
        return with_columns(table, ids)

    def read(self, layout: Layout, request: Request, events: Events) -> Rows[Any]:
        name = self.source.name
        sheet = self.source.sheet
        parse = functools.partial(self._parse_below_any_counts, layout)
        (table, layout), observations, conventions = read_settled(name, request.conventions, parse)
        for path, needed in self.encodings.items():
            report_encodings(path, needed, events)
        rows = Rows(name, self._with_id_spaces_apart(table, layout, events), from_text=True)
        if sheet and observations.first_bad:
            _, line, cause = observations.first_bad
            observations.first_bad = (f"{name}, row", sheet.row_at(line), cause)
        if sheet and sheet.nodes:
            rows = replace(rows, declared_nodes=pa.array(sheet.nodes, pa.string()))
        rows = conclude(rows, layout, _first_rows(self.source, layout), observations, conventions, request, events)
        return replace(rows, direction=rows.direction or sheet.direction) if sheet else rows

    def _parse_below_any_counts(self, layout: Layout, meant: Conventions) -> tuple[tuple[Any, Layout], Observations]:
        """Parse the text, and again from its second row if the first proves to count the nodes and edges."""
        table, observations = self.parse(layout, meant)
        guess = layout.perhaps_declared
        if guess and guess.rows == observations.listed - 1:
            counted = replace(layout, skip=guess.line, declared=guess, perhaps_declared=None)
            below, seen_below = self.parse(counted, meant)
            if _counts_fit(self.source.name, guess, seen_below, *self.count_ids(below, list(map(str, guess.numbers)))):
                return (below, counted), seen_below
        return (table, layout), observations

    def _with_id_spaces_apart(self, table: Any, layout: Layout, events: Events) -> Any:
        """Tell Neo4j's two id spaces apart by prefixes, if an id occurs in both."""
        names = layout.names if "dst" in layout.columns else None
        prefixes = id_prefixes(*(names[layout.columns[end]] for end in ID_ROLES)) if names else None
        if not prefixes or (apart := self.with_prefixes(table, prefixes)) is None:
            return table
        shown = " or ".join(map(repr, prefixes.values()))
        events.notice(f"The id spaces of {self.source.name} share ids, so each id was given {shown} first.")
        return apart


def ends_share_an_id(table: pa.Table) -> bool:
    return bool(pc.any(pc.is_in(table["src"], table["dst"].unique())).as_py())


def _counts_fit(name: str, declared: Declared, below: Observations, nodes: int, recurring: int) -> bool:
    """Whether a first row that counts the rows `below` also counts their `nodes`, and so is no edge.

    `recurring` is how many of its numbers come again as ids. Chance explains a fit only in a small file.
    """
    small = below.rows < _FEWEST_ROWS_BEYOND_CHANCE
    if declared.nodes < nodes or (small and declared.nodes > nodes and recurring):
        return False
    if small and (recurring == len(declared.numbers) or declared.nodes > nodes):
        raise InputError(
            f"Line {declared.line} of {name} could count the nodes and edges, or be an edge. "
            "Pass --header to skip it, or --no-header to keep it."
        )
    return True


def _first_rows(source: Source, layout: Layout) -> FirstRows | None:
    """Split the top of the first file into all its columns, if it holds edges."""
    if "dst" not in layout.columns:
        return None
    file = source.files[0]
    unused = {columns.unused_role(at): at for at in unused_positions(layout.width, layout.columns)}
    parser = Parser(file.path, replace(layout, columns=layout.columns | unused), Conventions())
    cells = {role: pa.array([], pa.string()) for role in parser.layout.columns}
    with file.open() as stream:
        for block in parser.decoder.blocks(stream, SAMPLE_BYTES):
            _, cells = parser.split(block)
            if len(cells["src"]):
                break
    by_position = {at: cells[role][:MOST_ROWS] for role, at in parser.layout.columns.items()}
    has_a_format = layout.declared is not None and layout.declared.format not in ("", "SNAP")
    declares_ends = has_a_format or bool(source.sheet and source.sheet.headed)
    return FirstRows(source.name, layout.names, layout.columns, by_position, declares_ends)


def _read_columnar(source: Source, request: Request, events: Events) -> Rows[pa.Table]:
    try:
        table = LocalTable(source)
        chosen = columns.choose(source.name, table.names, len(table.names), request.wanted)
        cells = table.read(chosen, request.window.zone)
        positions = sorted({*chosen.values(), *unused_positions(len(table.names), chosen)})
        tops = table.first_rows(positions, MOST_ROWS) if "dst" in chosen else {}
    except (pa.ArrowException, OSError) as error:
        raise damaged_table(source.name, source.format) from error
    first = FirstRows(source.name, table.names, chosen, tops) if "dst" in chosen else None
    return typed_rows(source.name, cells, request, events, first).with_header(table.names, chosen)


def typed_rows(
    name: str, cells: dict[str, Any], request: Request, events: Events, first: FirstRows | None = None
) -> Rows[pa.Table]:
    return _checked(Rows(name, pa.table(artefacts.with_text_ids(cells))), request, events, first, "row")


def _checked(
    rows: Rows[pa.Table], request: Request, events: Events, first: FirstRows | None, noun: str
) -> Rows[pa.Table]:
    """Check a table whose columns are named by their roles. A message calls one of its rows by `noun`."""
    if not len(rows.table):
        raise is_empty(rows.name, request.wanted)
    from_text = rows.from_text and "src" in rows.table.column_names and is_text(rows.table["src"].type)

    def read(conventions: Conventions) -> tuple[pa.Table, Observations]:
        observations = Observations()
        tables = []
        done = 0

        def place(row: int) -> tuple[str, int]:
            return f"{rows.name}, {noun}", done + row + 1

        for batch in rows.table.to_batches(_ROWS_AT_ONCE):
            cells = typed_cells(rows.name, dict(zip(batch.schema.names, batch.columns, strict=True)))
            tables.append(check(cells, conventions, observations, place, from_text=from_text))
            done += len(batch)
        return concatenate(tables), observations

    table, observations, conventions = read_settled(rows.name, request.conventions, read)
    return in_rank_order(conclude(replace(rows, table=table), None, first, observations, conventions, request, events))


def _document_rows(
    name: str, document: Document, request: Request, events: Events, *, from_text: bool
) -> Rows[pa.Table]:
    nodes = document.declared_nodes(name)
    if "dst" not in request.wanted:
        return _document_nodes(name, document, request, events, from_text=from_text)
    names, chosen, cells = _chosen_cells(name, document.edges, request.wanted)
    if document.directed is not None:
        cells["type"] = pc.if_else(document.directed, "directed", "undirected")
    table = pa.table(cells)
    if document.both_ways and not request.settings.asks_for_arcs:  # or each edge would weigh double
        table = table.filter(pc.less_equal(cells["src"], cells["dst"]).fill_null(True))
    if nodes:  # declared nodes are whole ids, whatever marks they hold
        request = request.with_settings(target_separator=request.settings.target_separator or "none")
    tops = {at: as_arrow(document.edges[names[at]][:MOST_ROWS]) for at in unused_positions(len(names), chosen)}
    tops |= {at: table[role][:MOST_ROWS] for role, at in chosen.items()}
    first = FirstRows(name, names, chosen, tops, declares_ends=bool(nodes) or document.direction is not None)
    rows = Rows(name, table, from_text, document.direction, declared_nodes=nodes)
    return _checked(rows, request, events, first, "edge")


def _chosen_cells(name: str, listed: Columns, wanted: columns.Wanted) -> tuple[list[str], dict[str, int], Columns]:
    """Return the headings of a document's edges or nodes, each role's position among them, and its cells."""
    names = list(listed)
    if not names or not len(listed[names[0]]):
        raise is_empty(name, wanted)
    chosen = columns.choose(name, names, len(names), wanted)
    cells = {role: listed[names[at]] for role, at in chosen.items()}
    # Lists at both ends are tuples, which are ids.
    has_tuples = "dst" in cells and has_lists(cells["src"])
    converted = {role: as_arrow(its, "" if has_tuples and role == "dst" else role) for role, its in cells.items()}
    return names, chosen, converted


def _document_nodes(
    name: str, document: Document, request: Request, events: Events, *, from_text: bool
) -> Rows[pa.Table]:
    nodes = document.nodes
    declared = {"id": pa.array(np.arange(nodes.start, nodes.stop))} if isinstance(nodes, range) else nodes
    # A graph's nodes go by the ids that its edges use, whatever --id-column says. An array of records is a table.
    wanted = request.wanted | {"src": "id"} if declared else request.wanted
    names, chosen, cells = _chosen_cells(name, declared or document.edges, wanted)
    rows = _checked(Rows(name, pa.table(cells), from_text, names=tuple(names)), request, events, None, "row")
    return rows if declared else rows.with_header(names, chosen)


def read_object(value: Any, request: Request, events: Events) -> Rows[pa.Table]:
    """Read a table, a graph, a matrix, or a collection of ids or of pairs."""
    of_edges = "dst" in request.wanted
    value = frames.without_polars(value)
    if graph := objects.as_graph(value, request.wanted, formats.named(request.settings.format)):
        return _document_rows(*graph, request, events, from_text=False)
    frame = frames.as_frame(value, request.wanted)
    name = "the edge table" if of_edges else "the list of nodes"
    if not len(frame):
        raise is_empty(name, request.wanted)
    names = frames.headings_of(frame)
    wanted = request.wanted | {"src": None} if names == ["id"] else request.wanted
    if of_edges and names is None and len(frame) > 9 and frame.shape[1] > 2 and not wanted["src"]:
        refuse_relation_between(name, frame.iloc[:1000, :3].to_numpy(object))
    chosen = columns.choose(name, names, frame.shape[1], wanted)
    cells = {role: frames.to_arrow(frame.iloc[:, at], role) for role, at in chosen.items()}
    first = None
    if of_edges:
        unused = unused_positions(frame.shape[1], chosen)
        tops = {at: frames.to_arrow(frame.iloc[:MOST_ROWS, at], "dst") for at in unused}
        first = FirstRows(name, names, chosen, tops | {at: cells[role][:MOST_ROWS] for role, at in chosen.items()})
    rows = typed_rows(name, cells, request, events, first)
    return rows.with_header(names, chosen, frames.index_among(names or [], value))


def is_spark_object(value: object) -> bool:
    return any(kind.__module__.partition(".")[0] in ("pyspark", "graphframes") for kind in type(value).__mro__)


def estimate_rows(source: Source) -> int:
    """Estimate the number of rows without reading them. Compressed text counts at its compressed size."""
    if source.format in COLUMNAR and source.size > 2**26 and not source.files[0].generated:
        return sum(StoredFile.of(file, source.format).rows for file in source.files)
    if source.layout is None:
        return 0
    head = source.files[0].head()
    return source.size * max(head.count(b"\n"), head.count(b"\r")) // max(len(head), 1)
