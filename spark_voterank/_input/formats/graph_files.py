"""GraphML, GEXF, GML and Pajek, which are parsed one node or edge at a time."""

import io
import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import ParseError

import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._input.formats.document import (
    MAX_NESTING,
    Content,
    Document,
    numbered_nodes,
    text_columns,
    too_deep,
)

_PAJEK_SECTIONS = ("*network", "*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_PAJEK_OBJECTS = ("*network", "*vertices", "*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


class _Builder:
    """Gathers a document from a format that is parsed one node or edge at a time."""

    def __init__(self) -> None:
        self._nodes: list[dict[str, Any]] = []
        self._edges: list[dict[str, Any]] = []
        self._directed: list[bool] = []

    def node(self, id_: str, attributes: Mapping[str, Any]) -> None:
        self._nodes.append(_record({"id": id_}, attributes))

    def edge(self, source: str, target: str, directed: bool, attributes: Mapping[str, Any]) -> None:
        self._edges.append(_record({"source": source, "target": target}, attributes))
        self._directed.append(directed)

    def document(self) -> Document:
        edges = text_columns(self._edges, ("source", "target"))
        return Document(edges, text_columns(self._nodes, ("id",)), directed=pa.array(self._directed, pa.bool_()))


def _record(own: dict[str, str], attributes: Mapping[str, Any]) -> dict[str, Any]:
    return own | {key: value for key, value in attributes.items() if key.lower() not in own}


def _elements(content: Content, title: str) -> Iterator[tuple[bool, str, Any]]:
    """Yield each element as it opens and as it closes, with which of the two that is, and its tag.

    NetworkX's readers refuse mixed directions and expand entities, so they are not used.
    """
    from defusedxml import DefusedXmlException, ElementTree

    name = content.name
    depth = 0
    graphs = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(content.text().lstrip()), ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            opens = event == "start"
            depth += 1 if opens else -1
            if depth > MAX_NESTING:
                raise too_deep(name)
            graphs += opens and tag == "graph" and depth == 2
            if opens and ((depth == 1 and tag != title.lower()) or tag == "hyperedge" or graphs > 1):
                raise InputError(f"{name} is not {title} with one graph of plain edges (<{tag}>). Export it as CSV.")
            yield opens, tag, element
    except DefusedXmlException as error:
        raise InputError(f"{name} defines XML entities, which are never loaded. Save it without them.") from error
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML: {error}. Export or copy it again.") from error


def read_graphml(content: Content) -> Document:
    graph = _Builder()
    titles: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    open_graphs: list[bool] = []
    for opens, tag, element in _elements(content, "GraphML"):
        if opens:
            if tag == "graph":
                open_graphs.append(element.get("edgedefault", "").strip().lower() == "directed")
        elif tag == "graph":
            open_graphs.pop()
        elif tag == "key":
            title = titles[element.get("id")] = element.get("attr.name", element.get("id", ""))
            for owner, its_defaults in defaults.items():
                if element.get("for", "all") in (owner, "all") and element.find("{*}default") is not None:
                    its_defaults[title] = element.findtext("{*}default")
        elif tag in defaults and open_graphs:
            own = {titles.get(one.get("key"), one.get("key", "")): one.text or "" for one in element.findall("{*}data")}
            if tag == "node":
                graph.node(element.get("id", ""), defaults[tag] | own)
            else:
                directed = element.get("directed", str(open_graphs[-1])).lower() in ("true", "1")
                graph.edge(element.get("source", ""), element.get("target", ""), directed, defaults[tag] | own)
            element.clear()
    return graph.document()


def read_gexf(content: Content) -> Document:
    graph = _Builder()
    titles: dict[tuple[str, str], str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {"weight": "1"}}
    usual = "undirected"
    owner = "node"
    for opens, tag, element in _elements(content, "GEXF"):
        if opens:
            usual = element.get("defaultedgetype", usual) if tag == "graph" else usual
            owner = element.get("class", "node").lower() if tag == "attributes" else owner
        elif tag == "attribute" and owner in defaults:
            title = titles[owner, element.get("id")] = element.get("title", element.get("id", ""))
            default = element.findtext("{*}default")
            if default is not None:
                defaults[owner][title] = default
        elif tag in defaults:
            own = {key: value for key, value in element.items() if key in ("label", "weight", "kind", "start", "end")}
            for one in element.findall("{*}attvalues/{*}attvalue"):
                key = one.get("for", one.get("id", ""))
                own[titles.get((tag, key), key)] = one.get("value", "")
            if tag == "node":
                graph.node(element.get("id", ""), defaults[tag] | own)
            else:
                directed = element.get("type", usual).strip().lower() == "directed"
                graph.edge(element.get("source", ""), element.get("target", ""), directed, defaults[tag] | own)
            element.clear()
    return graph.document()


def _by_label(labels: dict[Any, str | None]) -> dict[Any, str]:
    """Name the nodes by their labels if each has a distinct one, or else by their numbers."""
    usable = all(labels.values()) and len(set(labels.values())) == len(labels)
    return {node: label if usable and label else str(node) for node, label in labels.items()}


def read_gml(content: Content) -> Document:
    import networkx

    name = content.name
    text = content.text()
    # Blank out strings and comments, keeping positions, to see the structure alone.
    bare = re.sub(r'"[^"]*"|#.*', lambda found: " " * len(found[0]), text)
    depths = itertools.accumulate(1 if bracket == "[" else -1 for bracket in re.findall(r"[][]", bare))
    if max(depths, default=0) > MAX_NESTING:
        raise too_deep(name)
    opening = re.search(r"\bgraph\s*\[", bare)
    at = opening.end() if opening else 0
    try:
        # As a directed multigraph, every edge stays as it was listed.
        graph = networkx.parse_gml(f"{text[:at]} multigraph 1 directed 1 {text[at:]}", label=None)
    except (networkx.NetworkXError, TypeError, AttributeError, ValueError, IndexError) as error:
        raise InputError(f"{name} is not valid GML: {error}. Export it again, or as CSV.") from error
    directed = re.search(r"\bdirected\s+1\b", bare) is not None
    ids = _by_label({node: None if label is None else str(label) for node, label in graph.nodes(data="label")})
    built = _Builder()
    for node, data in graph.nodes(data=True):
        built.node(ids[node], data)
    for source, target, data in graph.edges(data=True):
        built.edge(ids[source], ids[target], directed, data)
    return built.document()


def read_pajek(content: Content) -> Document:
    """Read a Pajek network. NetworkX's reader takes comments for nodes, and reads only one section of edges."""
    network = _PajekNetwork(content.name)
    for number, line in enumerate(content.text().split("\n"), 1):
        words = re.findall(r'"[^"]*"|\S+', line)
        if not words or words[0].startswith("%"):
            continue
        if network.nodes and words[0].lower() in _PAJEK_OBJECTS:
            raise InputError(
                f"{content.name} is a Pajek project that holds more than one network: line {number} starts its next "
                "part. Delete that line and all below it, or save the one network from Pajek as a .net file."
            )
        try:
            network.read_line(words)
        except InputError:
            raise
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{content.name}, line {number}: {line.strip()[:80]!r} does not fit one Pajek network of "
                f"{len(network.nodes):,} vertices. Mend the line, or export the edges as CSV."
            ) from error
    return network.document()


class _PajekNetwork:
    """A file's sections, such as *Vertices and *Arcs, as far as they have been read. Nodes are numbered from 1."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.nodes = range(0)
        self._labels: dict[int, str | None] = {}
        self._links: list[tuple[int, int, bool, str]] = []  # the ends, whether it is directed, and its weight
        self._section = ""
        self._matrix_row = 0

    def read_line(self, words: list[str]) -> None:
        """Read one line. Raise ValueError or IndexError if it does not fit."""
        if words[0].startswith("*"):
            self._start_section(words)
        elif self._section == "*vertices":
            node = self._declared(int(words[0]))
            if len(words) > 1:
                self._labels[node] = words[1].strip('"')
        elif self._section == "*matrix":
            self._matrix_row += 1
            self._link(self._matrix_row, [pair for pair in zip(self.nodes, words, strict=True) if float(pair[1])])
        elif self._section.endswith("list"):
            self._link(int(words[0]), [(abs(int(word)), "1") for word in words[1:]])
        else:
            has_weight = len(words) > 2 and not words[2][0].isalpha()  # a letter starts a drawing option
            self._link(int(words[0]), [(int(words[1]), words[2] if has_weight else "1")])

    def _start_section(self, words: list[str]) -> None:
        self._section = words[0].lower()
        self._matrix_row = 0
        if self._section not in _PAJEK_SECTIONS:
            raise ValueError("an unknown section")
        if self._section == "*vertices":
            self.nodes = numbered_nodes(self._name, int(words[1]), 1)

    def _declared(self, node: int) -> int:
        if node not in self.nodes:
            raise ValueError("an undeclared vertex")
        return node

    def _link(self, source: int, targets_and_weights: list[tuple[int, str]]) -> None:
        self._declared(source)
        directed = not self._section.startswith("*edges")
        self._links += [(source, self._declared(target), directed, weight) for target, weight in targets_and_weights]

    def document(self) -> Document:
        ids = _by_label(dict(sorted(self._labels.items()))) if len(self._labels) == len(self.nodes) else {}
        built = _Builder()
        for source, target, directed, weight in self._links:
            built.edge(ids.get(source, str(source)), ids.get(target, str(target)), directed, {"weight": weight})
        return replace(built.document(), nodes={"id": list(ids.values())} if ids else self.nodes)
