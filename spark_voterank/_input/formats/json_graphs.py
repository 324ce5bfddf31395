"""JSON documents: node-link graphs, arrays of edges, lists of neighbours, and tables as pandas writes them.

1. An array holds edges, a matrix, or Cytoscape's nodes and edges side by side.
2. An object with a list of links is a node-link graph.
3. An object with a key such as "graph" wraps one of these, which is read in its place.
4. Any other object is a table, or maps each node to its neighbours.
"""

import functools
import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._errors import InputError, first_few
from spark_voterank._input.formats import matrices
from spark_voterank._input.formats.document import Columns, Content, Document, text_column, text_columns, too_deep
from spark_voterank._input.formats.doubts import lies_between
from spark_voterank._input.formats.lines import Top
from spark_voterank._input.schema.amounts import THREE_DECIMALS, Number
from spark_voterank._input.schema.cells import as_numbers
from spark_voterank._input.schema.headings import familiar_ends, familiar_id
from spark_voterank._input.schema.values import as_integers
from spark_voterank._input.text import json_lines
from spark_voterank._input.text.layout import Direction

_EDGE_KEYS = ("links", "edges", "relationships")
_NODE_KEYS = ("id", "key", "name", "label")
_WRAPPER_KEYS = ("elements", "graph", "graphs", "data")  # Cytoscape, JSON Graph Format, pandas
_ROWS_STUDIED = 1000


def is_json_lines(top: Top) -> bool:
    if not top.opens_with(r'\{\s*"'):
        return False
    records = [json_lines.record(line) for line in top.lines[:3] if not line[0].isspace()]
    if len(top.lines) > 1:
        if not records:  # every line is indented
            return json_lines.record(top.lines[0]) is not None
        return records[0] is not None or (top.lines[0].count("{") == 1 and any(records[1:]) and top.lines[0] != "{")
    only = records[0] if records and records[0] else {"": []}  # one line is a document if it holds lists
    plain = [key for key, value in only.items() if not isinstance(value, list | dict)]
    return len(plain) == len(only) or familiar_ends(plain) is not None


def is_json(top: Top) -> bool:
    return top.opens_with(r'\{\s*"|\[\s*[\[{]') or (top.name.lower().endswith(".json") and top.opens_with(r"[\[{]"))


def read_json(content: Content) -> Document:
    """Read the document. Its numbers are kept as they were written, as they may be ids."""

    @functools.cache
    def with_numbers_apart() -> Document:
        return _document(content, json.loads(text, parse_int=str, parse_float=lambda one: Number(one).unmistakable))

    try:
        text = content.text()
        document = _document(content, json.loads(text, parse_int=str, parse_float=str))
        return replace(document, with_numbers_apart=with_numbers_apart) if re.search(THREE_DECIMALS, text) else document
    except RecursionError as error:
        raise too_deep(content.name) from error
    except (json.JSONDecodeError, UnicodeError) as error:
        raise InputError(f"{content.name} is not valid JSON: {error}. Export or copy it again.") from error


def _unknown(name: str) -> InputError:
    return InputError(
        f"{name} is JSON, but not one graph that is known. Write 'nodes' and 'links', or an array of edges such as "
        '{"source": 1, "target": 2}.'
    )


def _document(content: Content, data: Any) -> Document:
    if isinstance(data, list):
        return _array(content, data)
    if not isinstance(data, dict) or not data:
        raise _unknown(content.name)
    lowered = {key.lower(): value for key, value in data.items()}
    if any(isinstance(lowered.get(key), list) for key in (*_EDGE_KEYS, "adjacency")):
        return _node_link(content.name, lowered)
    if isinstance(lowered.get("edge_index"), list):
        return _array(replace(content, settings=replace(content.settings, format="edge-index")), lowered["edge_index"])
    return _unwrapped(content, lowered) or _mapping(content.name, data)


def _unwrapped(content: Content, wrapper: dict[str, Any]) -> Document | None:
    for key in _WRAPPER_KEYS:
        inner = wrapper.get(key)
        if key == "graphs" and isinstance(inner, list) and len(inner) == 1:
            inner = inner[0]
        if key == "data" and isinstance(inner, list) and isinstance(wrapper.get("columns"), list):
            return _split_table(content, wrapper["columns"], wrapper.get("index"), inner)
        if inner and _holds_objects(inner):
            document = _document(content, inner)
            return replace(document, direction=_direction(wrapper) or document.direction)
    return None


def _holds_objects(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], dict))


def _direction(graph: dict[str, Any]) -> Direction | None:
    options = graph.get("options")  # graphology's
    kind = options.get("type") if isinstance(options, dict) else None
    directed = graph.get("directed", kind == "directed" if kind in ("directed", "undirected") else None)
    return Direction(directed, "it says so") if isinstance(directed, bool) else None


def _cell(value: Any) -> Any:
    """Reduce a JSON value to one cell. A list stands for a tuple, and an object for the node whose id it holds."""
    if isinstance(value, list):
        return f"({', '.join(str(_cell(one)) for one in value)})"
    return _cell(value.get("id", value.get("name"))) if isinstance(value, dict) else value


def _table(name: str, items: list[Any]) -> Document:
    """Read edges that come with no list of nodes. Here a list may also hold several targets."""
    columns = _columns(name, items)
    if all(isinstance(item, list) for item in items):
        items = [dict(zip(("source", "target"), item, strict=False)) for item in items]
    records = [item for item in items if isinstance(item, dict)]
    return Document(columns, lists=_lists({key: [record.get(key) for record in records] for key in columns}))


def _lists(columns: dict[str, list[Any]]) -> Columns:
    return {
        key: json_lines.lists_of_ids([_members(cell) for cell in cells])
        for key, cells in columns.items()
        if any(isinstance(cell, list) for cell in cells)
    }


def _members(cell: Any) -> Any:
    return list(map(_cell, cell)) if isinstance(cell, list) else _cell(cell)


def _columns(name: str, items: list[Any]) -> Columns:
    if all(isinstance(item, list) and len(item) > 1 for item in items):
        records = [dict(zip(("source", "target", "weight"), item, strict=False)) for item in items]
        items = [{**record, "data": record.get("weight")} for record in records]
    elif not any(isinstance(item, dict | list) for item in items):
        return {"id": text_column(items)}
    if not all(isinstance(item, dict) for item in items):
        raise _unknown(name)
    return text_columns([_flat_record(item) for item in items])


def _flat_record(item: dict[str, Any]) -> dict[str, Any]:
    """Flatten a record, including the attributes that some tools nest in an object."""
    inner = [item[key] for key in ("data", "attributes", "metadata") if isinstance(item.get(key), dict)]
    flat = {key: value for part in (*inner, item) for key, value in part.items() if key != "data" or value}
    return {key: _cell(value) for key, value in flat.items()}


def _array(content: Content, items: list[Any]) -> Document:
    if items and all(isinstance(item, list) for item in items):
        return _array_of_arrays(content, items)
    groups = [item.get("group") if isinstance(item, dict) else None for item in items]
    if "edges" not in groups:
        return _table(content.name, items)
    # Cytoscape's flat list, in which each element names its group.
    parts = {key: [item for item in items if item.get("group") == key] for key in ("nodes", "edges")}
    return _node_link(content.name, parts if all(groups) else {"edges": items})


def _array_of_arrays(content: Content, rows: list[list[Any]]) -> Document:
    """Read a table under its header, a matrix, two rows of ids, or an array for each edge."""
    if familiar_ends(list(map(str, rows[0]))):
        return _split_table(content, rows[0], None, rows[1:])
    narrowest = min(map(len, rows))
    widest = max(map(len, rows))
    if narrowest < widest and widest > 3:  # more than two ends and a weight
        raise InputError(f"{content.name} has arrays of many lengths, like an adjacency list. Write it as pairs.")
    if narrowest > 2 and len(rows) in (2, widest):
        values = as_numbers(text_column(cell for row in rows for cell in row))
        if not values.null_count:
            return matrices.from_array(content.name, np.reshape(values, (len(rows), -1)), content.settings.format)
    triples = [list(map(str, row[:3])) for row in rows[:_ROWS_STUDIED]]
    if narrowest > 2 and not content.settings.source_column and lies_between(triples):
        raise InputError(
            f"{content.name} seems to have a relation or a weight between the ends. Pass --source-column 1 "
            "--target-column 3 if so, or else --source-column 1 --target-column 2."
        )
    return _table(content.name, rows)


def _split_table(content: Content, names: list[Any], index: Any, rows: list[Any]) -> Document:
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        raise _unknown(content.name)
    if index == names and len(names) > 2:
        values = as_numbers(text_column(cell for row in rows for cell in row)).to_numpy(zero_copy_only=False)
        matrix = values.reshape(len(rows), len(names))
        return matrices.from_matrix(content.name, matrix, labels=text_column(names))
    columns = {str(name): [row[at] for row in rows] for at, name in enumerate(names)}
    return Document({name: text_column(cells) for name, cells in columns.items()}, lists=_lists(columns))


def _mapping(name: str, data: dict[str, Any]) -> Document:
    """Read an object that maps names to columns, row numbers to records, or nodes to neighbours."""
    values = list(data.values())
    if not all(isinstance(value, list | dict) for value in values):
        raise _unknown(name)
    first = values[0]
    if all(len(value) == len(first) for value in values):
        if _are_column_names(list(data), rows=len(first)):
            columns = {key: _in_rows(cells) for key, cells in data.items()}
            text = {key: text_column(map(_cell, cells)) for key, cells in columns.items()}
            return Document(text, lists=_lists(columns))
        if isinstance(first, dict) and familiar_ends(list(first)):
            return _table(name, values)
    return _neighbours_by_node(name, data)


def _are_column_names(keys: list[str], rows: int) -> bool:
    """Whether the keys name columns. A node may be called "id" too, but has no more neighbours than there are nodes."""
    return familiar_ends(keys) is not None or (familiar_id(keys) is not None and rows > len(keys))


def _in_rows(cells: list[Any] | dict[str, Any]) -> list[Any]:
    """Return a column's cells as a list. pandas keys them by row."""
    return list(cells.values()) if isinstance(cells, dict) else cells


def _neighbours_by_node(name: str, data: dict[str, Any]) -> Document:
    """Read an object that gives each node its neighbours, as a list or as an object of edge attributes."""
    sources = [node for node, neighbours in data.items() for _ in neighbours]
    targets = [_cell(other) for neighbours in data.values() for other in neighbours]
    records = [record for neighbours in data.values() if isinstance(neighbours, dict) for record in neighbours.values()]
    targets_are_nodes = bool(targets) and sum(target in data for target in targets) >= len(targets) / 2
    if not targets_are_nodes or not all(isinstance(record, dict) for record in records):
        raise InputError(
            f"{name} is JSON with the keys {first_few(list(data))}, which could be columns or nodes. "
            'Write an array of edges, such as {"source": 1, "target": 2}.'
        )
    attributes = text_columns(records) if len(records) == len(targets) else {}
    ends = {"source": text_column(sources), "target": text_column(targets)}
    return Document(attributes | ends, {"id": text_column(data)})


def _node_link(name: str, graph: dict[str, Any]) -> Document:
    """Read an optional list of nodes, with a list of links or each node's list of neighbours."""
    records = _node_records(name, graph)
    nodes = _node_columns(name, records)
    links = next((graph[key] for key in _EDGE_KEYS if isinstance(graph.get(key), list)), None)
    if links is None:
        edges = _edges_of_adjacency(name, graph["adjacency"], nodes, len(records))
    else:
        edges = _columns(name, links)
    kinds = _kinds(edges)
    if records:
        nodes["id"], ends = _ids_and_ends(name, nodes, len(records), edges)
        edges |= ends
    both_ways = links is None and graph.get("directed") is False
    return Document(edges, nodes, _direction(graph), kinds, both_ways)


def _node_records(name: str, graph: dict[str, Any]) -> list[dict[str, Any]]:
    listed = graph.get("nodes", graph.get("vertices")) or []
    if isinstance(listed, dict):
        return [(node if isinstance(node, dict) else {}) | {"id": key} for key, node in listed.items()]
    if isinstance(listed, list):
        return [node if isinstance(node, dict) else {"id": node} for node in listed]
    raise _unknown(name)


def _node_columns(name: str, records: list[dict[str, Any]]) -> Columns:
    columns = _columns(name, records) if records else {}
    return {key.lower() if key.lower() in _NODE_KEYS else key: column for key, column in columns.items()}


def _edges_of_adjacency(name: str, adjacency: list[Any], nodes: Columns, count: int) -> Columns:
    """Read NetworkX's adjacency_data, which lists the neighbours' records for each of `count` nodes in turn."""
    if len(adjacency) != count or "id" not in nodes or not all(isinstance(row, list) for row in adjacency):
        raise _unknown(name)
    attributes = _columns(name, [neighbour for row in adjacency for neighbour in row])
    sources = nodes["id"].take(np.repeat(np.arange(count), list(map(len, adjacency))))
    targets = attributes.pop("id", pa.nulls(len(sources), pa.string()))
    return {"source": sources, "target": targets} | attributes


def _kinds(edges: Columns) -> pa.Array | None:
    if "directed" not in edges or edges["directed"].null_count:
        return None
    return pc.if_else(pc.equal(edges["directed"], "True"), "directed", "undirected")


def _ids_and_ends(name: str, nodes: Columns, count: int, edges: Columns) -> tuple[pa.Array, Columns]:
    """The ids of the `count` nodes, and the columns of ends in terms of them, if their names tell which those are."""
    names = list(edges)
    familiar = familiar_ends(names, loosely=True)
    if familiar is None:
        return next((nodes[key] for key in _NODE_KEYS if key in nodes), text_column(range(count))), {}
    keys = [names[at] for at in familiar]
    ids, ends = _resolve(name, nodes, count, [edges[key] for key in keys])
    return ids, dict(zip(keys, ends, strict=True))


def _resolve(name: str, nodes: Columns, count: int, ends: list[pa.Array]) -> tuple[pa.Array, list[pa.Array]]:
    """The nodes' ids and the edges' ends. D3 and NetworkX 1 give an end as its place in the list of nodes."""
    used = pa.concat_arrays(ends).drop_null()
    keys = [nodes[key] for key in _NODE_KEYS if key in nodes and not nodes[key].null_count]
    for ids in keys:
        if pc.all(pc.is_in(used, ids), min_count=0).as_py():
            return ids, ends
    all_are_places = _are_places(used, count)
    some_are_ids = "id" in nodes and pc.any(pc.is_in(used, nodes["id"])).as_py()
    if all_are_places and not some_are_ids:
        ids = next((ids for ids in keys if len(ids.unique()) == count), text_column(range(count)))
        return ids, [ids.take(end.cast(pa.int64())) for end in ends]
    if some_are_ids and not all_are_places:
        return nodes["id"], ends  # the list leaves some nodes out
    stranger = next(one for one in used.to_pylist() if not keys or not pc.any(pc.equal(keys[0], one)).as_py())
    raise InputError(
        f"{name} has a link to {stranger!r}, and its links match neither the nodes' ids nor only their places. "
        "Give each node the 'id' that the links use."
    )


def _are_places(ends: pa.Array, count: int) -> bool:
    places = as_integers(ends)
    if places is None or not len(places):
        return False
    return bool(pc.min(places).as_py() >= 0 and pc.max(places).as_py() < count)
