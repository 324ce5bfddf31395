"""JSON documents: node-link graphs, arrays of edges, lists of neighbours, and tables as pandas writes them."""

import json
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
from spark_voterank._input.schema.columns import familiar_ends, familiar_id
from spark_voterank._input.schema.values import as_integers, as_numbers
from spark_voterank._input.text import json_lines
from spark_voterank._input.text.layout import Direction

_EDGE_KEYS = ("links", "edges", "relationships")
_NODE_KEYS = ("id", "key", "name", "label")


def is_json_lines(top: Top) -> bool:
    if not top.opens_with(r'\{\s*"'):
        return False
    records = [json_lines.record(line) for line in top.lines[:3] if not line[0].isspace()]
    if len(top.lines) > 1:
        return records[0] is not None or (top.lines[0].count("{") == 1 and any(records[1:]) and top.lines[0] != "{")
    only = records[0] if records and records[0] else {"": []}  # one line is a document if it holds lists
    plain = [key for key, value in only.items() if not isinstance(value, list | dict)]
    return len(plain) == len(only) or familiar_ends(plain) is not None


def is_json(top: Top) -> bool:
    return top.opens_with(r'\{\s*"|\[\s*[\[{]') or (top.name.lower().endswith(".json") and top.opens_with(r"[\[{]"))


def read_json(content: Content) -> Document:
    try:
        # Numbers are kept as they were written, like all other text.
        return _document(content, json.loads(content.text(), parse_int=str, parse_float=str))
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
    for key in ("elements", "graph", "graphs", "data"):  # Cytoscape, JSON Graph Format, pandas
        inner = lowered.get(key)
        inner = inner[0] if key == "graphs" and isinstance(inner, list) and len(inner) == 1 else inner
        if key == "data" and isinstance(inner, list) and isinstance(names := lowered.get("columns"), list):
            return _split_table(content, names, lowered.get("index"), inner)
        if inner and (isinstance(inner, dict) or (isinstance(inner, list) and isinstance(inner[0], dict))):
            document = _document(content, inner)
            return replace(document, direction=_direction(lowered) or document.direction)
    return _mapping(content.name, data)


def _direction(graph: dict[str, Any]) -> Direction | None:
    options = graph.get("options")  # graphology's
    kind = options.get("type") if isinstance(options, dict) else None
    directed = graph.get("directed", kind == "directed" if kind in ("directed", "undirected") else None)
    return Direction(directed, "it says so") if isinstance(directed, bool) else None


def _cell(value: Any) -> Any:
    """A list stands for a tuple, and an object for the node whose id it holds."""
    if isinstance(value, list):
        return f"({', '.join(str(_cell(one)) for one in value)})"
    return _cell(value.get("id", value.get("name"))) if isinstance(value, dict) else value


def _columns(name: str, items: list[Any]) -> Columns:
    if all(isinstance(item, list) and len(item) > 1 for item in items):
        records = [dict(zip(("source", "target", "weight"), item, strict=False)) for item in items]
        items = [{**record, "data": record.get("weight")} for record in records]
    elif not any(isinstance(item, dict | list) for item in items):
        return {"id": text_column(items)}
    if not all(isinstance(item, dict) for item in items):
        raise _unknown(name)
    records = []
    for item in items:
        inner = [item[key] for key in ("data", "attributes", "metadata") if isinstance(item.get(key), dict)]
        flat = {key: value for part in (*inner, item) for key, value in part.items() if key != "data" or value}
        records.append({key: _cell(value) for key, value in flat.items()})
    return text_columns(records)


def _array(content: Content, items: list[Any]) -> Document:
    if items and all(isinstance(item, list) for item in items):
        if familiar_ends(list(map(str, items[0]))):
            return _split_table(content, items[0], None, items[1:])
        widths = set(map(len, items))
        if len(widths) > 1 and max(widths) > 3:
            raise InputError(f"{content.name} has arrays of many lengths, like an adjacency list. Write it as pairs.")
        if len(widths) == 1 and min(widths) > 2 and len(items) in (2, min(widths)):
            values = as_numbers(text_column(cell for item in items for cell in item))
            if not values.null_count:
                return matrices.from_array(content.name, np.reshape(values, (len(items), -1)), content.settings.format)
        rows = [list(map(str, item[:3])) for item in items[:1000]]
        if min(widths) > 2 and not content.settings.source_column and lies_between(rows):
            raise InputError(
                f"{content.name} seems to have a relation or a weight between the ends. Pass --source-column 1 "
                "--target-column 3 if so, or else --source-column 1 --target-column 2."
            )
    groups = [item.get("group") if isinstance(item, dict) else None for item in items]
    if "edges" in groups:  # Cytoscape's flat list
        parts = {key: [item for item in items if item.get("group") == key] for key in ("nodes", "edges")}
        return _node_link(content.name, parts) if all(groups) else _node_link(content.name, {"edges": items})
    return Document(_columns(content.name, items))


def _split_table(content: Content, names: list[Any], index: Any, rows: list[Any]) -> Document:
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        raise _unknown(content.name)
    if index == names and len(names) > 2:
        values = as_numbers(text_column(cell for row in rows for cell in row)).to_numpy(zero_copy_only=False)
        matrix = values.reshape(len(rows), len(names))
        return matrices.from_matrix(content.name, matrix, labels=text_column(names))
    return Document({str(name): text_column(row[at] for row in rows) for at, name in enumerate(names)})


def _mapping(name: str, data: dict[str, Any]) -> Document:
    """Columns by their names, records by their numbers, or neighbours by their node."""
    values = list(data.values())
    if not all(isinstance(value, list | dict) for value in values):
        raise _unknown(name)
    if len({len(value) for value in values}) == 1:
        if familiar_ends(list(data)) or (familiar_id(list(data)) is not None and len(values[0]) > len(data)):
            cells = [value.values() if isinstance(value, dict) else value for value in values]
            return Document({key: text_column(map(_cell, one)) for key, one in zip(data, cells, strict=True)})
        if isinstance(values[0], dict) and familiar_ends(list(values[0])):
            return Document(_columns(name, values))
    pairs = [(node, _cell(other)) for node, value in data.items() for other in value]
    weights = [one for value in values if isinstance(value, dict) for one in value.values()]
    if 2 * sum(other in data for _, other in pairs) < max(len(pairs), 1) or not all(
        isinstance(one, dict) for one in weights
    ):
        raise InputError(
            f"{name} is JSON with the keys {first_few(list(data))}, which could be columns or nodes. "
            'Write an array of edges, such as {"source": 1, "target": 2}.'
        )
    edges = {"source": text_column(pair[0] for pair in pairs), "target": text_column(pair[1] for pair in pairs)}
    attributes = text_columns(weights) if len(weights) == len(pairs) else {}
    return Document(attributes | edges, {"id": text_column(data)})


def _node_link(name: str, graph: dict[str, Any]) -> Document:
    listed = graph.get("nodes", graph.get("vertices")) or []
    if isinstance(listed, dict):
        listed = [(one if isinstance(one, dict) else {}) | {"id": key} for key, one in listed.items()]
    if not isinstance(listed, list):
        raise _unknown(name)
    nodes = _columns(name, [one if isinstance(one, dict) else {"id": one} for one in listed]) if listed else {}
    nodes = {key.lower() if key.lower() in _NODE_KEYS else key: column for key, column in nodes.items()}
    links = next((graph[key] for key in _EDGE_KEYS if isinstance(graph.get(key), list)), None)
    both_ways = links is None and graph.get("directed") is False
    if links is None:  # NetworkX's adjacency_data
        lists = graph["adjacency"]
        if len(lists) != len(listed) or "id" not in nodes or not all(isinstance(one, list) for one in lists):
            raise _unknown(name)
        edges = _columns(name, [one for others in lists for one in others])
        sources = nodes["id"].take(np.repeat(np.arange(len(lists)), list(map(len, lists))))
        edges = {"source": sources, "target": edges.pop("id", pa.nulls(len(sources), pa.string()))} | edges
    else:
        edges = _columns(name, links)
    kinds = None
    if "directed" in edges and not edges["directed"].null_count:
        kinds = pc.if_else(pc.equal(edges["directed"], "True"), "directed", "undirected")
    if listed and (ends := familiar_ends(list(edges), loosely=True)):
        keys = [list(edges)[at] for at in ends]
        nodes["id"], resolved = _resolve(name, nodes, len(listed), [edges[key] for key in keys])
        edges |= dict(zip(keys, resolved, strict=True))
    elif listed:
        nodes["id"] = next((nodes[key] for key in _NODE_KEYS if key in nodes), text_column(range(len(listed))))
    return Document(edges, nodes, _direction(graph), kinds, both_ways)


def _resolve(name: str, nodes: Columns, count: int, ends: list[pa.Array]) -> tuple[pa.Array, list[pa.Array]]:
    """The nodes' ids and the edges' ends. D3 and NetworkX 1 give an end as its place in the list of nodes."""
    used = pa.concat_arrays(ends).drop_null()
    keys = [nodes[key] for key in _NODE_KEYS if key in nodes and not nodes[key].null_count]
    for ids in keys:
        if pc.all(pc.is_in(used, ids), min_count=0).as_py():
            return ids, ends
    places = as_integers(used)
    inside = places is not None and len(places) and pc.min(places).as_py() >= 0 and pc.max(places).as_py() < count
    if inside and not ("id" in nodes and pc.any(pc.is_in(used, nodes["id"])).as_py()):
        ids = next((ids for ids in keys if len(ids.unique()) == count), text_column(range(count)))
        return ids, [ids.take(end.cast(pa.int64())) for end in ends]
    if "id" in nodes and not inside and pc.any(pc.is_in(used, nodes["id"])).as_py():
        return nodes["id"], ends  # the list leaves some nodes out
    stranger = next(one for one in used.to_pylist() if not keys or not pc.any(pc.equal(keys[0], one)).as_py())
    raise InputError(
        f"{name} has a link to {stranger!r}, and its links match neither the nodes' ids nor only their places. "
        "Give each node the 'id' that the links use."
    )
