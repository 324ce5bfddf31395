"""Graph formats that are parsed in memory: GraphML, GML and Pajek."""

import io
import itertools
import re
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import ParseError

from spark_voterank._errors import InputError

MAX_NESTING = 100
MAX_DECLARED_NODES = 500_000_000


@dataclass
class Document:
    """Each edge holds "source", "target", "type" and whatever attributes it has, all as text."""

    format: str
    nodes: list[str] = field(default_factory=list)
    edges: list[dict[str, str]] = field(default_factory=list)


def _edge(source: str, target: str, directed: bool, attributes: dict[str, Any]) -> dict[str, str]:
    own = {"source": source, "target": target, "type": "directed" if directed else "undirected"}
    return own | {key: str(value) for key, value in attributes.items() if key.lower() not in own}


def _too_deep(name: str) -> InputError:
    return InputError(f"{name} nests more than {MAX_NESTING} levels deep. Export its edges as CSV.")


def read_graphml(name: str, text: str) -> Document:
    """NetworkX's reader refuses mixed directions and expands entities, so this one streams the XML itself."""
    from defusedxml import DefusedXmlException, ElementTree

    document = Document("GraphML")
    titles: dict[str, str] = {}
    defaults: dict[str, str] = {}
    open_graphs: list[bool] = []
    depth, graphs = 0, 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            tag = element.tag.rpartition("}")[2]
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise _too_deep(name)
            if event == "start":
                graphs += tag == "graph" and depth == 2
                if (depth == 1 and tag != "graphml") or tag == "hyperedge" or graphs > 1:
                    raise InputError(
                        f"{name} is not GraphML with one graph of plain edges (<{tag}>). Export it as CSV."
                    )
                if tag == "graph":
                    open_graphs.append(element.get("edgedefault", "").strip().lower() == "directed")
            elif tag == "graph":
                open_graphs.pop()
            elif tag == "key" and element.get("for", "all") in ("edge", "all"):
                title = titles[element.get("id")] = element.get("attr.name", element.get("id"))
                if (default := element.findtext("{*}default")) is not None:
                    defaults[title] = default
            elif tag == "node" and open_graphs:
                document.nodes.append(element.get("id", ""))
                element.clear()
            elif tag == "edge" and open_graphs:
                data = {titles.get(one.get("key"), one.get("key", "")): one.text or "" for one in element}
                directed = element.get("directed", str(open_graphs[-1])).lower() in ("true", "1")
                document.edges.append(
                    _edge(element.get("source", ""), element.get("target", ""), directed, defaults | data)
                )
                element.clear()
    except DefusedXmlException as error:
        raise InputError(f"{name} defines XML entities, which are never loaded. Save it without them.") from error
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML: {error}. Export or copy it again.") from error
    return document


def _by_label(labels: dict[Any, str | None]) -> dict[Any, str]:
    """Nodes go by their labels where each has its own, else by their numbers."""
    usable = all(labels.values()) and len(set(labels.values())) == len(labels)
    return {node: label if usable and label else str(node) for node, label in labels.items()}


def read_gml(name: str, text: str) -> Document:
    import networkx

    # Blank out strings and comments, keeping positions, to see the structure alone.
    bare = re.sub(r'"[^"]*"|#.*', lambda found: " " * len(found[0]), text)
    if max(itertools.accumulate(1 if one == "[" else -1 for one in re.findall(r"[][]", bare)), default=0) > MAX_NESTING:
        raise _too_deep(name)
    opening = re.search(r"\bgraph\s*\[", bare)
    at = opening.end() if opening else 0
    try:
        # As a directed multigraph, every edge stays as it was listed.
        graph = networkx.parse_gml(f"{text[:at]} multigraph 1 directed 1 {text[at:]}", label=None)
    except (networkx.NetworkXError, TypeError, AttributeError, ValueError, IndexError) as error:
        raise InputError(f"{name} is not valid GML: {error}. Export it again, or as CSV.") from error
    directed = re.search(r"\bdirected\s+1\b", bare) is not None
    labels = dict(graph.nodes(data="label"))
    ids = _by_label({node: None if label is None else str(label) for node, label in labels.items()})
    edges = [_edge(ids[source], ids[target], directed, data) for source, target, data in graph.edges(data=True)]
    return Document("GML", list(ids.values()), edges)


def read_pajek(name: str, text: str) -> Document:
    """NetworkX's reader takes comments for nodes, and one section of edges only."""
    labels: dict[int, str | None] = {}
    links: list[tuple[int, int, bool, str]] = []
    section, matrix_row = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        words = re.findall(r'"[^"]*"|\S+', line)
        if not words or words[0].startswith("%"):
            continue
        try:
            if words[0].startswith("*"):
                section, matrix_row = words[0].lower(), 0
                if section == "*vertices":
                    if labels or int(words[1]) > MAX_DECLARED_NODES // 10:
                        raise ValueError
                    labels = dict.fromkeys(range(1, int(words[1]) + 1))
                elif section not in ("*network", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix"):
                    raise ValueError
                continue
            first = matrix_row = matrix_row + 1 if section == "*matrix" else int(words[0])
            if section == "*vertices":
                found: list[tuple[int, str]] = []
            elif section == "*matrix":
                found = [(column, word) for column, word in enumerate(words, 1) if float(word)]
            elif section.endswith("list"):
                found = [(abs(int(word)), "1") for word in words[1:]]
            else:
                found = [(int(words[1]), words[2] if len(words) > 2 and not words[2][0].isalpha() else "1")]
            if first not in labels or any(other not in labels for other, _ in found):
                raise ValueError
            if section == "*matrix" and len(words) != len(labels):
                raise ValueError
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{name}, line {number}: {line.strip()[:80]!r} does not fit one Pajek network of "
                f"{len(labels):,} vertices. Mend the line, or export the edges as CSV."
            ) from error
        if section == "*vertices" and len(words) > 1:
            labels[first] = words[1].strip('"')
        links += [(first, other, not section.startswith("*edges"), weight) for other, weight in found]
    ids = _by_label(labels)
    edges = [
        _edge(ids[source], ids[target], directed, {"weight": weight}) for source, target, directed, weight in links
    ]
    return Document("Pajek", list(ids.values()), edges)
