"""GraphML and GEXF. NetworkX's readers refuse mixed directions and expand entities, so these stream the XML."""

import io
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError

from spark_voterank._errors import InputError
from spark_voterank._input.formats.document import MAX_NESTING, Builder, Content, Document, too_deep


def _elements(content: Content, title: str) -> Iterator[tuple[bool, str, Any]]:
    """Yield each element as it opens and as it closes, with which of the two that is, and its tag."""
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
    graph = Builder()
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
    graph = Builder()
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
