"""GraphML, GEXF, GML and Pajek, which are parsed one node or edge at a time."""

import io
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import ParseError

import pyarrow as pa

from spark_voterank._errors import InputError
from spark_voterank._input.formats.document import MAX_NESTING, Content, Document, numbered_nodes, text_columns

_ID_NAMES = {"node": ("id",), "edge": ("source", "target")}
_PAJEK_SECTIONS = ("*network", "*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_PAJEK_OBJECTS = ("*network", "*vertices", "*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


class _Builder:
    def __init__(self) -> None:
        self._records: dict[str, list[dict[str, Any]]] = {"node": [], "edge": []}
        self._directed: list[bool] = []
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}

    def add(self, kind: str, ids: Mapping[str, Any], attributes: Mapping[str, Any], directed: bool = False) -> None:
        """Add a "node" or an "edge". `ids` has the node's "id", or the edge's "source" and "target"."""
        own = {name: ids.get(name, "") for name in _ID_NAMES[kind]}
        stated = self.defaults[kind] | dict(attributes)
        self._records[kind].append(own | {name: value for name, value in stated.items() if name.lower() not in own})
        if kind == "edge":
            self._directed.append(directed)

    def document(self) -> Document:
        edges, nodes = (text_columns(self._records[kind], _ID_NAMES[kind]) for kind in ("edge", "node"))
        return Document(edges, nodes, directed=pa.array(self._directed, pa.bool_()))


def _elements(content: Content, title: str) -> Iterator[tuple[str, Any, Any]]:
    """Yield each element as it closes: its tag, the element, and the <graph> or <attributes> around it.

    NetworkX's readers refuse mixed directions and expand entities, so they are not used.
    """
    from defusedxml import DefusedXmlException, ElementTree

    name = content.name
    around: list[Any] = [None]  # for each depth
    graphs = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(content.text().lstrip()), ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            if event == "end":
                around.pop()
                yield tag, element, around[-1]
                continue
            depth = len(around)
            around.append(element if tag in ("graph", "attributes") else around[-1])
            if depth > MAX_NESTING:
                raise content.too_deep()
            graphs += tag == "graph" and depth == 2
            if (depth == 1 and tag != title.lower()) or tag == "hyperedge" or graphs > 1:
                raise InputError(f"{name} is not {title} with one graph of plain edges (<{tag}>). Export it as CSV.")
    except DefusedXmlException as error:
        raise InputError(f"{name} defines XML entities, which are never loaded. Save it without them.") from error
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML: {error}. Export or copy it again.") from error


def read_graphml(content: Content) -> Document:
    graph = _Builder()
    titles: dict[str, str] = {}
    for tag, element, around in _elements(content, "GraphML"):
        if tag == "key":
            title = titles[element.get("id")] = element.get("attr.name", element.get("id", ""))
            for kind, defaults in graph.defaults.items():
                if element.get("for", "all") in (kind, "all") and element.find("{*}default") is not None:
                    defaults[title] = element.findtext("{*}default")
        elif tag in _ID_NAMES and around is not None:
            own = {titles.get(one.get("key"), one.get("key", "")): one.text or "" for one in element.findall("{*}data")}
            usual = around.get("edgedefault", "").strip().lower() == "directed"
            graph.add(tag, element.attrib, own, element.get("directed", str(usual)).lower() in ("true", "1"))
            element.clear()
    return graph.document()


def read_gexf(content: Content) -> Document:
    graph = _Builder()
    graph.defaults["edge"]["weight"] = "1"
    titles: dict[tuple[str, str], str] = {}
    for tag, element, around in _elements(content, "GEXF"):
        context = {} if around is None else around.attrib
        if tag == "attribute" and (kind := context.get("class", "node").lower()) in _ID_NAMES:
            title = titles[kind, element.get("id")] = element.get("title", element.get("id", ""))
            if element.find("{*}default") is not None:
                graph.defaults[kind][title] = element.findtext("{*}default")
        elif tag in _ID_NAMES:
            own = {key: value for key, value in element.items() if key in ("label", "weight", "kind", "start", "end")}
            for one in element.findall("{*}attvalues/{*}attvalue"):
                key = one.get("for", one.get("id", ""))
                own[titles.get((tag, key), key)] = one.get("value", "")
            direction = element.get("type", context.get("defaultedgetype", ""))
            graph.add(tag, element.attrib, own, direction.strip().lower() == "directed")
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
        raise content.too_deep()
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
        built.add("node", {"id": ids[node]}, data)
    for source, target, data in graph.edges(data=True):
        built.add("edge", {"source": ids[source], "target": ids[target]}, data, directed)
    return built.document()


def read_pajek(content: Content) -> Document:
    """Read a Pajek network. NetworkX's reader takes comments for nodes, and reads only one section of edges."""
    nodes = range(0)
    labels: dict[int, str | None] = {}
    links: list[tuple[int, int, str, bool]] = []  # the ends, the weight, and whether it is directed
    section = ""
    rows = itertools.count(1)  # of the section
    for number, line in enumerate(content.text().split("\n"), 1):
        words = re.findall(r'"[^"]*"|\S+', line)
        if not words or words[0].startswith("%"):
            continue
        if nodes and words[0].lower() in _PAJEK_OBJECTS:
            raise InputError(
                f"{content.name} is a Pajek project that holds more than one network: line {number} starts its next "
                "part. Delete that line and all below it, or save the one network from Pajek as a .net file."
            )
        try:
            if words[0].lower() in _PAJEK_SECTIONS:
                section = words[0].lower()
                rows = itertools.count(1)
                nodes = numbered_nodes(content.name, int(words[1]), 1) if section == "*vertices" else nodes
            elif section == "*vertices":
                labels[_declared(int(words[0]), nodes)] = words[1].strip('"') if len(words) > 1 else None
            else:
                source = _declared(next(rows) if section == "*matrix" else int(words[0]), nodes)
                for target, weight in _pajek_targets(section, words, nodes):
                    links.append((source, _declared(target, nodes), weight, not section.startswith("*edges")))
        except InputError:
            raise
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{content.name}, line {number}: {line.strip()[:80]!r} does not fit one Pajek network of "
                f"{len(nodes):,} vertices. Mend the line, or export the edges as CSV."
            ) from error
    ids = _by_label(dict(sorted(labels.items()))) if len(labels) == len(nodes) and None not in labels.values() else {}
    sources, targets, weights, directed = zip(*links, strict=True) if links else [()] * 4
    edges = {"source": [ids.get(node, node) for node in sources], "target": [ids.get(node, node) for node in targets]}
    listed = {"id": list(ids.values())} if ids else nodes
    return Document(edges | {"weight": list(weights)}, listed, directed=pa.array(directed, pa.bool_()))


def _pajek_targets(section: str, words: list[str], nodes: range) -> list[tuple[int, str]]:
    if section == "*matrix":
        return [(target, weight) for target, weight in zip(nodes, words, strict=True) if float(weight)]
    if section.endswith("list"):
        return [(abs(int(word)), "1") for word in words[1:]]
    has_weight = len(words) > 2 and not words[2][0].isalpha()  # a letter starts a drawing option
    return [(int(words[1]), words[2] if has_weight else "1")]


def _declared(node: int, nodes: range) -> int:
    if node not in nodes:
        raise ValueError("an undeclared vertex")
    return node
