"""Reading GML and Pajek."""

import itertools
import re
from dataclasses import replace
from typing import Any

from spark_voterank._errors import InputError
from spark_voterank._input.formats.document import MAX_NESTING, Builder, Content, Document, numbered_nodes, too_deep

_PAJEK_SECTIONS = ("*network", "*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_PAJEK_OBJECTS = ("*network", "*vertices", "*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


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
    built = Builder()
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
        built = Builder()
        for source, target, directed, weight in self._links:
            built.edge(ids.get(source, str(source)), ids.get(target, str(target)), directed, {"weight": weight})
        return replace(built.document(), nodes={"id": list(ids.values())} if ids else self.nodes)
