"""JSON documents: node-link graphs, arrays of edges, lists of neighbours, and tables as pandas writes them.

1. An array holds edges, a matrix, or Cytoscape's nodes and edges side by side.
2. An object with a list of links is a node-link graph.
3. An object with a key such as "graph" wraps one of these, which is read in its place.
4. Any other object is a table, or maps each node to its neighbours.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._algorithms.graph.arrays import Array, to_numpy
from spark_voterank._errors import InputError, first_few
from spark_voterank._input.formats import matrices
from spark_voterank._input.formats.document import Columns, Content, Document, Listed, Top, as_arrow, text_columns
from spark_voterank._input.formats.doubts import refuse_relation_between
from spark_voterank._input.schema.amounts import Number
from spark_voterank._input.schema.cells import as_numbers, count_among, except_among
from spark_voterank._input.schema.headings import familiar_ends, familiar_id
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
    """Read a JSON document. Its numbers are kept as they were written, as they may be ids."""
    try:
        return _document(content, json.loads(content.text(), parse_int=str, parse_float=Number))
    except RecursionError as error:
        raise content.too_deep() from error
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
        if inner and isinstance(inner[0] if isinstance(inner, list) else inner, dict):
            document = _document(content, inner)
            return replace(document, direction=_direction(wrapper) or document.direction)
    return None


def _direction(graph: dict[str, Any]) -> Direction | None:
    options = graph.get("options")  # graphology's
    kind = options.get("type") if isinstance(options, dict) else None
    directed = graph.get("directed", kind == "directed" if kind in ("directed", "undirected") else None)
    return Direction(directed, "it says so") if isinstance(directed, bool) else None


def _cell(value: Any) -> Any:
    """Reduce a JSON value to one cell. An object stands for the node whose id it holds."""
    if isinstance(value, list):
        return Listed.of(list(map(_cell, value)))
    return _cell(value.get("id", value.get("name"))) if isinstance(value, dict) else value


def _columns(name: str, items: list[Any]) -> Columns:
    if all(isinstance(item, list) and len(item) > 1 for item in items):
        records = [dict(zip(("source", "target", "weight"), item, strict=False)) for item in items]
        items = [{**record, "data": record.get("weight")} for record in records]
    elif not any(isinstance(item, dict | list) for item in items):
        return {"id": items}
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
        return Document(_columns(content.name, items))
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
        values = _numbers(rows)
        if not np.isnan(values).any():
            return matrices.from_array(content.name, values, content.settings.format)
    if narrowest > 2 and not content.settings.source_column:
        refuse_relation_between(content.name, rows[:_ROWS_STUDIED])
    return Document(_columns(content.name, rows))


def _numbers(rows: list[list[Any]]) -> Array:
    return to_numpy(as_numbers(as_arrow([cell for row in rows for cell in row]))).reshape(len(rows), -1)


def _split_table(content: Content, names: list[Any], index: Any, rows: list[Any]) -> Document:
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        raise _unknown(content.name)
    if index == names and len(names) > 2:
        return matrices.from_matrix(content.name, _numbers(rows), labels=as_arrow(names))
    return Document({str(name): [_cell(row[at]) for row in rows] for at, name in enumerate(names)})


def _mapping(name: str, data: dict[str, Any]) -> Document:
    """Read an object that maps names to columns, row numbers to records, or nodes to neighbours."""
    values = list(data.values())
    if not all(isinstance(value, list | dict) for value in values):
        raise _unknown(name)
    first = values[0]
    if all(len(value) == len(first) for value in values):
        # A node may be called "id" too, but has no more neighbours than there are nodes.
        if familiar_ends(list(data)) or (familiar_id(list(data)) is not None and len(first) > len(data)):
            # pandas keys the cells by row.
            columns = [cells.values() if isinstance(cells, dict) else cells for cells in values]
            return Document({key: list(map(_cell, cells)) for key, cells in zip(data, columns, strict=True)})
        if isinstance(first, dict) and familiar_ends(list(first)):
            return Document(_columns(name, values))
    return _neighbours_by_node(name, data)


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
    return Document(attributes | {"source": sources, "target": as_arrow(targets)}, {"id": list(data)})


def _node_link(name: str, graph: dict[str, Any]) -> Document:
    """Read an optional list of nodes, with a list of links or each node's list of neighbours."""
    records = _node_records(name, graph)
    listed = _columns(name, records) if records else {}
    nodes = {key.lower() if key.lower() in _NODE_KEYS else key: column for key, column in listed.items()}
    links = next((graph[key] for key in _EDGE_KEYS if isinstance(graph.get(key), list)), None)
    edges = _edges_of_adjacency(name, graph["adjacency"], nodes) if links is None else _columns(name, links)
    stated = edges.get("directed", [None])
    directed = None if None in stated else pc.equal(as_arrow(stated), "True")
    familiar = familiar_ends(list(edges), loosely=True)
    ends = {key: as_arrow(edges[key]) for key in (list(edges)[at] for at in familiar or ())}  # a list is a tuple here
    if records:
        nodes["id"], ends = _resolve(name, nodes, len(records), ends)
    both_ways = links is None and graph.get("directed") is False
    return Document(edges | ends, nodes, _direction(graph), directed, both_ways)


def _node_records(name: str, graph: dict[str, Any]) -> list[dict[str, Any]]:
    listed = graph.get("nodes", graph.get("vertices")) or []
    if isinstance(listed, dict):
        return [(node if isinstance(node, dict) else {}) | {"id": key} for key, node in listed.items()]
    if isinstance(listed, list):
        return [node if isinstance(node, dict) else {"id": node} for node in listed]
    raise _unknown(name)


def _edges_of_adjacency(name: str, adjacency: list[Any], nodes: Columns) -> Columns:
    """Read NetworkX's adjacency_data, which lists the neighbours' records for each node in turn."""
    if "id" not in nodes or len(adjacency) != len(nodes["id"]) or not all(isinstance(row, list) for row in adjacency):
        raise _unknown(name)
    attributes = _columns(name, [neighbour for row in adjacency for neighbour in row])
    sources = [node for node, row in zip(nodes["id"], adjacency, strict=True) for _ in row]
    return {"source": sources, "target": attributes.pop("id", [None] * len(sources))} | attributes


def _resolve(name: str, nodes: Columns, count: int, ends: Columns) -> tuple[Any, Columns]:
    """Return the nodes' ids, and the ends in terms of them. D3 and NetworkX 1 give an end as its place in the list."""
    places = as_arrow(list(range(count)))
    if not ends:
        return next((nodes[key] for key in _NODE_KEYS if key in nodes), places), {}
    used = pa.concat_arrays(list(ends.values())).drop_null()
    keys = [as_arrow(nodes[key]) for key in _NODE_KEYS if key in nodes and None not in nodes[key]]
    for ids in keys:
        if count_among(used, ids) == len(used):
            return ids, ends
    all_are_places = 0 < count_among(used, places) == len(used)
    some_are_ids = "id" in nodes and count_among(used, as_arrow(nodes["id"])) > 0
    if all_are_places and not some_are_ids:
        ids = next((ids for ids in keys if len(ids.unique()) == count), places)
        return ids, {key: ids.take(end.cast(pa.int64())) for key, end in ends.items()}
    if some_are_ids and not all_are_places:
        return nodes["id"], ends  # the list leaves some nodes out
    stranger = (except_among(used, keys[0]) if keys else used)[0].as_py()
    raise InputError(
        f"{name} has a link to {stranger!r}, and its links match neither the nodes' ids nor only their places. "
        "Give each node the 'id' that the links use."
    )
