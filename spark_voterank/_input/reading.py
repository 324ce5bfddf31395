"""Reading a described input, or a Python object, into Arrow in this process."""

import io
import os
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import to_numpy, where
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input import objects
from spark_voterank._input.files.decoding import report_encodings
from spark_voterank._input.files.locating import COLUMNAR, local_path
from spark_voterank._input.formats import table as formats
from spark_voterank._input.formats.document import Content, Document, node_ids
from spark_voterank._input.formats.workbook import Sheet
from spark_voterank._input.lists import in_rank_order
from spark_voterank._input.schema import artefacts, binary_ids, columns
from spark_voterank._input.schema.values import (
    ID_ROLES,
    Observations,
    as_integers,
    check,
    concatenate,
    is_text,
    typed_ids,
    with_id_type,
)
from spark_voterank._input.source import (
    Request,
    Rows,
    Source,
    conclude,
    counts_fit,
    first_row_counts,
    for_sheet,
    id_prefixes,
    is_empty,
    note_flow,
    prefix_notice,
)
from spark_voterank._input.text.layout import Layout
from spark_voterank._input.text.parsing import Parser

_ROWS_AT_ONCE = 2**22


def read_source(source: Source, request: Request, events: Events) -> Rows[pa.Table]:
    if source.layout:
        rows = _read_text(source, source.layout, request, events)
        return in_rank_order(_with_other_sheets(rows, source.sheet) if source.sheet else rows)
    read = formats.FORMATS[source.format].read
    if read is None:
        return _read_columnar(source, request, events)
    request = for_sheet(request, source.sheet) if source.sheet else request
    settings = replace(request.settings, format=formats.named(request.settings.format))
    document = read(Content(source.files[0], settings, events))
    return _document_rows(source.files[0].path, document, request, events, from_text=True)


def _with_other_sheets(rows: Rows[pa.Table], sheet: Sheet) -> Rows[pa.Table]:
    if sheet.nodes:
        rows = replace(rows, declared_nodes=_as_ids(pa.array(sheet.nodes, pa.string())))
    return replace(rows, direction=rows.direction or sheet.direction)


def _as_ids(text: pa.Array) -> pa.Array:
    numbers = as_integers(text) if is_text(text.type) else None
    return text if numbers is None else numbers


class _Parsed(NamedTuple):
    """All the files of a text input, read with one layout."""

    layout: Layout
    tables: list[pa.Table]
    parsers: list[Parser]
    observations: Observations


def _read_text(source: Source, layout: Layout, request: Request, events: Events) -> Rows[pa.Table]:
    parsed = _parse(source, layout, request)
    parsed = _without_line_of_counts(source, parsed, request)
    for parser in parsed.parsers:
        report_encodings(parser.name, parser.decoder.needed, events)
    table = _with_id_spaces_apart(source.name, concatenate(parsed.tables), parsed.layout, events)
    return conclude(Rows(source.name, table, from_text=True), parsed.layout, parsed.observations, request, events)


def _parse(source: Source, layout: Layout, request: Request) -> _Parsed:
    parsed = _Parsed(layout, [], [], Observations())
    for index, file in enumerate(source.files):
        parser = Parser(file.path, layout, request.window, later_part=index > 0)
        parsed.tables.extend(parser.read(file))
        parsed.parsers.append(parser)
        parsed.observations.add(parser.observations)
    return parsed


def _without_line_of_counts(source: Source, parsed: _Parsed, request: Request) -> _Parsed:
    """Parsed again from the second row, if the first proves to count the nodes and edges."""
    layout = first_row_counts(parsed.layout, parsed.observations)
    if layout is None or layout.declared is None:
        return parsed
    below = _parse(source, layout, request)
    ends = with_id_type(concatenate(below.tables), pa.string())
    ids = pa.chunked_array(ends["src"].chunks + ends["dst"].chunks, pa.string()).unique()
    recurring = len(ids.filter(pc.is_in(ids, pa.array(map(str, layout.declared.numbers)))))
    return below if counts_fit(source.name, layout.declared, below.observations, len(ids), recurring) else parsed


def _with_id_spaces_apart(name: str, table: pa.Table, layout: Layout, events: Events) -> pa.Table:
    prefixes = id_prefixes(layout)
    if prefixes and pc.any(pc.is_in(table["src"], table["dst"].unique())).as_py():
        events.notice(prefix_notice(name, prefixes))
        for end, prefix in prefixes.items():
            ids = pc.binary_join_element_wise(prefix, table[end].cast(pa.string()), "")
            table = table.set_column(table.column_names.index(end), end, ids)
    return table


def open_columnar(source: Source) -> Any:
    """A pyarrow dataset of the files, with the columns that folder names such as day=2026-01-31 hold."""
    import pyarrow.dataset

    paths = [file.path for file in source.files]
    base = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in paths])
    named = local_path(source.name) or ""
    is_folder = os.path.isdir(named)
    try:
        return pyarrow.dataset.dataset(
            [os.path.abspath(path) for path in paths],
            format=source.format,
            partitioning="hive" if len(paths) > 1 or is_folder else None,
            partition_base_dir=os.path.abspath(named if is_folder else base),
        )
    except (pa.ArrowException, OSError) as error:
        raise damaged_table(source.name, source.format) from error


def damaged_table(name: str, format_: str) -> InputError:
    return InputError(
        f"{name} is not whole {format_.capitalize()}, or its parts differ in their columns. Write or copy it again."
    )


def _read_columnar(source: Source, request: Request, events: Events) -> Rows[pa.Table]:
    try:
        if source.files[0].generated or (source.format == "parquet" and source.files[0].path == source.name):
            files = [_open_file(source, index) for index in range(len(source.files))]
            names = getattr(files[0], "schema_arrow", files[0].schema).names
        else:
            files = []
            dataset = open_columnar(source)
            names = dataset.schema.names
        chosen = columns.choose(source.name, names, len(names), request.wanted)
        needed = list(dict.fromkeys(names[at] for at in chosen.values()))
        table = pa.concat_tables([one.read(needed) for one in files]) if files else dataset.to_table(needed)
    except (pa.ArrowException, OSError) as error:
        raise damaged_table(source.name, source.format) from error
    rows = typed_rows(source.name, {role: table[names[at]] for role, at in chosen.items()}, request, events)
    note_flow(rows, names, chosen, request, events)
    return rows


def _open_file(source: Source, index: int) -> Any:
    """These readers are far lighter to import than datasets, and read from memory too."""
    file = source.files[index]
    place = io.BytesIO(file.raw().read()) if file.generated else file.path
    if source.format == "orc":
        import pyarrow.orc

        return pyarrow.orc.ORCFile(place)
    import pyarrow.parquet

    return pyarrow.parquet.ParquetFile(place)


def typed_rows(name: str, cells: dict[str, Any], request: Request, events: Events) -> Rows[pa.Table]:
    observations = Observations()
    tables = []
    done = 0

    def place(row: int) -> tuple[str, int]:
        return f"{name}, row", done + row + 1

    binary = {end: cells[end] for end in ID_ROLES if end in cells and binary_ids.is_binary(cells[end].type)}
    for batch in pa.table(cells | binary_ids.as_text(binary)).to_batches(_ROWS_AT_ONCE):
        block = {role: typed_ids(name, batch[role]) if role in ID_ROLES else batch[role] for role in cells}
        tables.append(check(block, request.window, observations, place, from_text=False))
        done += len(batch)
    if not tables:
        raise is_empty(name, request.wanted)
    return in_rank_order(conclude(Rows(name, concatenate(tables)), None, observations, request, events))


def _document_rows(
    name: str, document: Document, request: Request, events: Events, *, from_text: bool
) -> Rows[pa.Table]:
    nodes = document.nodes if isinstance(document.nodes, range) else document.nodes.get("id")
    if isinstance(nodes, pa.Array):
        if nodes.null_count or (is_text(nodes.type) and pc.any(pc.equal(nodes, "")).as_py()):
            raise InputError(f"{name} has a node with no id. Give each node one.")
        nodes = _as_ids(nodes) if from_text else nodes
    if "dst" not in request.wanted:
        return _document_nodes(name, document, request, events, from_text=from_text)
    names = list(document.edges)
    if not names or not len(document.edges[names[0]]):
        raise is_empty(name, request.wanted)
    chosen = columns.choose(name, names, len(names), request.wanted)
    cells = {role: document.edges[names[at]] for role, at in chosen.items()}
    if document.kinds is not None:
        cells["type"] = document.kinds
    if document.both_ways and not request.settings.directed:  # or each edge would weigh double
        once = to_numpy(pc.less_equal(cells["src"], cells["dst"]).fill_null(True))
        cells = {role: where(column, once) for role, column in cells.items()}
    observations = Observations()
    text = from_text and is_text(cells["src"].type)
    if text and not nodes:
        ends = (cells[end][:200].fill_null("").to_pylist() for end in ID_ROLES)
        artefacts.refuse_packed_neighbours(name, list(zip(*ends, strict=True)))
    table = check(cells, request.window, observations, lambda row: (f"{name}, edge", row + 1), from_text=text)
    rows = Rows(name, concatenate([table]), from_text, document.direction, declared_nodes=nodes)
    rows = conclude(rows, None, observations, request, events)
    note_flow(rows, names, chosen, request, events)
    return rows


def _document_nodes(
    name: str, document: Document, request: Request, events: Events, *, from_text: bool
) -> Rows[pa.Table]:
    listed = {"id": node_ids(document.nodes)} if isinstance(document.nodes, range) else document.nodes
    # A graph's nodes go by the ids that its edges use, whatever --id-column says. An array of records is a table.
    wanted = request.wanted | {"src": "id"} if listed else request.wanted
    listed = listed or document.edges
    if not listed or not len(next(iter(listed.values()))):
        raise is_empty(name, request.wanted)
    names = list(listed)
    cells = {role: listed[names[at]] for role, at in columns.choose(name, names, len(names), wanted).items()}
    rows = typed_rows(name, cells | {"src": _as_ids(cells["src"]) if from_text else cells["src"]}, request, events)
    return replace(rows, from_text=from_text, names=tuple(names))


def read_object(value: Any, request: Request, events: Events) -> Rows[pa.Table]:
    """A table, a graph, a matrix, or a collection of ids or of pairs."""
    of_edges = "dst" in request.wanted
    graph = objects.as_graph(value, request.wanted, formats.named(request.settings.format))
    if graph:
        return _document_rows(*graph, request, events, from_text=False)
    frame = objects.as_frame(value, of_edges=of_edges)
    name = "the edge table" if of_edges else "the list of nodes"
    if not len(frame):
        raise is_empty(name, request.wanted)
    names = [str(label) for label in frame.columns] if any(isinstance(one, str) for one in frame.columns) else None
    wanted = request.wanted | {"src": None} if names == ["id"] else request.wanted
    if of_edges and names is None and len(frame) > 9 and not wanted["src"]:
        objects.refuse_relation_between(name, frame)
    chosen = columns.choose(name, names, frame.shape[1], wanted)
    rows = typed_rows(name, {role: objects.to_arrow(frame.iloc[:, at]) for role, at in chosen.items()}, request, events)
    if names:
        note_flow(rows, names, chosen, request, events)
    return rows


def is_spark_object(value: object) -> bool:
    return any(kind.__module__.partition(".")[0] in ("pyspark", "graphframes") for kind in type(value).__mro__)


def estimate_rows(source: Source) -> int:
    """Without reading the rows. Compressed text counts as if it were not."""
    if source.format in COLUMNAR and source.size > 2**26 and not source.files[0].generated:
        return int(open_columnar(source).count_rows())
    if source.layout is None:
        return 0
    head = source.files[0].head()
    return source.size * max(head.count(b"\n"), head.count(b"\r")) // max(len(head), 1)
