"""The caller's own node objects, such as tuples or a mix of types, and the text ids that stand for them."""

import itertools
import numbers
import os
import sys
from collections.abc import Hashable, Iterable, Mapping
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from spark_voterank._input.frames import is_a
from spark_voterank._options.declaration import NodeList, Option, holds_lists
from spark_voterank._options.own_methods import with_own_methods

if TYPE_CHECKING:
    import pandas


def _are_plain(nodes: Iterable[Hashable]) -> bool:
    """Whether the nodes need no labels: the reader keeps them as they are, or refuses them itself."""
    nodes = [node for node in nodes if node is not None and node == node]
    kinds = set(map(type, nodes))
    if all(issubclass(kind, str) for kind in kinds):
        return True
    if bool in kinds or not all(issubclass(kind, numbers.Real) for kind in kinds):
        return False
    return all(node % 1 == 0 and -(2**63) <= node < 2**63 for node in nodes)  # type: ignore[operator]


def _are_numbers(nodes: Iterable[Hashable]) -> bool:
    """Whether all are numbers and some are floats. The reader refuses those, as they are more likely values."""
    kinds = set(map(type, nodes))
    return all(issubclass(kind, numbers.Real) for kind in kinds) and any(issubclass(kind, float) for kind in kinds)


class Labels:
    """A map between nodes and ids. An id is `str(node)`, which breaks ties, plus the type's name if two share it."""

    def __init__(self, nodes: Iterable[Hashable] = (), by_network: "Mapping[str, Labels] | None" = None) -> None:
        self._by_network = by_network or {}  # for a job's tables, which say which network each row is of
        self.node_of: dict[str, Hashable] = {}
        for node in sorted(nodes, key=lambda node: (not isinstance(node, str), type(node).__name__)):
            text = str(node)
            while text in self.node_of:
                text += f" ({type(node).__name__})"
            self.node_of[text] = node
        self.id_of = {node: text for text, node in self.node_of.items()}

    @classmethod
    def of(cls, graph: Any) -> "tuple[object, Labels]":
        """Return the graph with ids in place of any nodes that need labels, and those labels."""
        if is_a(graph, "networkx", "Graph") and not _are_plain(graph):
            labels = cls(graph)
            return sys.modules["networkx"].relabel_nodes(graph, labels.id_of), labels
        if isinstance(graph, list | tuple | set) and set(map(type, graph)) == {tuple} and set(map(len, graph)) == {2}:
            ends = list(itertools.chain.from_iterable(graph))
            kinds = set(map(type, ends))
            if kinds == {str} or (kinds == {int} and min(ends) >= -(2**63) and max(ends) < 2**63):  # quick, and usual
                return graph, cls()
            try:
                nodes = dict.fromkeys(ends)
            except TypeError:  # unhashable, which reading refuses
                return graph, cls()
            missing = any(node is None or node != node for node in nodes)
            if not missing and not _are_plain(nodes) and not _are_numbers(nodes):
                labels = cls(nodes)
                return [(labels.id_of[source], labels.id_of[target]) for source, target in graph], labels
        return graph, cls()

    def ids(self, nodes: Any) -> object:
        """Replace the nodes of a list or a table by their ids."""
        if not self.id_of or isinstance(nodes, str | os.PathLike) or not isinstance(nodes, Iterable):
            return nodes
        if is_a(nodes, "pandas", "DataFrame"):
            return self._in_table(nodes)
        if is_a(nodes, "pandas", "Series") and self._holds_scores(nodes):
            return self.ids(cast(Any, nodes).to_dict())
        if isinstance(nodes, Mapping):  # of scores
            return {self.id_of.get(node, str(node)): score for node, score in nodes.items()}
        nodes = list(nodes)
        is_of_path_nodes = bool(nodes) and isinstance(nodes[0], PurePath) and nodes[0] in self.id_of
        if holds_lists(nodes) and not is_of_path_nodes:
            return list(map(self.ids, nodes))
        if nodes and isinstance(nodes[0], Mapping):  # a result's own records, whose ids are text already
            return nodes
        return [self.id_of.get(node, str(node)) for node in nodes]

    def _holds_scores(self, series: Any) -> bool:
        is_node = self.id_of.__contains__
        return series.dtype.kind in "iuf" and not all(map(is_node, series)) and all(map(is_node, series.index))

    def _in_table(self, table: Any) -> object:
        if "id" in table:
            return table.assign(id=self.ids(table["id"].tolist()))
        if table.index.name == "id":
            return table.reset_index(drop=True).assign(id=self.ids(table.index.tolist()))
        return table

    def in_options(self, options: Mapping[str, Option], given: Mapping[str, object]) -> dict[str, object]:
        """Replace the options' nodes by their ids, and their functions by methods that know the nodes."""
        [translated] = with_own_methods([given], self.node_of)
        for name in given.keys() & options.keys():
            value = given[name]
            if options[name].repeated_flag and isinstance(value, Mapping):
                translated[name] = {label: self.ids(nodes) for label, nodes in value.items()}
            elif options[name].kind is NodeList:
                translated[name] = self.ids(value)
        return translated

    def to_pandas(self, table: pa.Table) -> "pandas.DataFrame":
        import pandas

        frame: pandas.DataFrame = table.to_pandas()
        if not any(labels.node_of for labels in (self, *self._by_network.values())):
            return frame
        # Beside an id, a column "source" is the user's own.
        for column in frame.columns.intersection(["id"] if "id" in frame else ["source", "target"]):
            owners = map(self._by_network.__getitem__, frame["network"]) if self._by_network else [self] * len(frame)
            nodes = [labels.node_of.get(text, text) for labels, text in zip(owners, frame[column], strict=True)]
            frame[column] = pandas.Series(nodes, dtype=object)
        return frame
