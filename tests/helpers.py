import csv
import io
import json
import random
import re
import shlex
import warnings
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import pandas as pd
import pytest

from spark_voterank import InputError, VoteRankWarning, load
from spark_voterank._events import Events

ROOT = Path(__file__).parent.parent
CLUBS = ROOT / "examples/clubs.csv"
MESSAGES = ROOT / "examples/messages.csv"
AS_WRITTEN = {
    "allow": ["twin-ids", "suspect-ids", "several-sources", "several-targets"]
}  # for ids that are odd on purpose
FIGURE_1 = [(0, 1), (0, 2), (0, 3), (0, 4), (0, 5), (1, 6), (2, 6), (3, 6), (4, 6), (5, 7), (7, 8), (7, 9)]


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    @property
    def ids(self):
        assert self.code == 0, self.err
        return [row["id"] for row in csv.DictReader(io.StringIO(self.out))]

    def refused(self, *phrases):
        """Exit 2, no output, and one message that holds the phrases."""
        errors = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert (self.code, self.out, len(errors)) == (2, "", 1), self
        assert "Traceback" not in self.err
        for phrase in phrases:
            assert phrase in errors[0]
        return True


def rows(frame):
    """(id, score) pairs of a pandas or Spark result."""
    if hasattr(frame, "sparkSession"):
        return [(row.id, row.score) for row in frame.orderBy("rank").collect()]
    return list(zip(frame["id"].tolist(), frame["score"].tolist(), strict=True))


def random_graph(seed, directed=False, nodes=30, edges=70):
    graph = nx.gnm_random_graph(nodes, edges, seed=seed, directed=directed)
    graph.add_edges_from((0, other) for other in range(1, nodes, 3))
    return graph


def tied_edges(rng: random.Random, *, text=False):
    """Few nodes and low degrees, with loops and repeats, so that ties are everywhere."""
    pool = (
        ["a", "B", "é", "007", "7", "z z", "\uffee", "😀", "10", "9", "#x", "NA", "-", "ab"] if text else range(-9, 60)
    )
    ids = rng.sample(list(pool), rng.randint(4, 14))
    return [tuple(ids[:2]), *((rng.choice(ids), rng.choice(ids)) for _ in range(rng.randint(2, 3 * len(ids))))]


def election_case(seed):
    """Weighted edges and options, for the naive election and for ours."""
    rng = random.Random(seed)
    edges = tied_edges(rng, text=rng.random() < 0.3)
    nodes = sorted({node for edge in edges for node in edge})
    options = {
        "directed": rng.random() < 0.5,
        "reverse": rng.random() < 0.2,
        "method": rng.choice(["voterank", "voterank", "voterank-non"]),
        "alpha": rng.choice([0, 0, 1]),
        "decay": rng.choice([None, None, 0, 1, Fraction(1, 3), 0.1, 0.5]),
        "fill": rng.random() < 0.3,
    }
    eligible = set(nodes)
    for limit in ("exclude", "existing", "candidates"):
        if rng.random() < 0.25:
            chosen = rng.sample(nodes, max(1, len(nodes) * 3 // 4 if limit == "candidates" else len(nodes) // 5))
            left = eligible & set(chosen) if limit == "candidates" else eligible - set(chosen)
            if left:
                options[limit], eligible = chosen, left
    if rng.random() < 0.2:
        options["vertices"] = ["lonely"] if isinstance(nodes[0], str) else [1000, 1001]
    weighing = rng.choice([None, None, "weight_column", "count_repeats"])
    if weighing:
        options[weighing] = "w" if weighing == "weight_column" else True
    weighted = [(*edge, rng.randint(0 if at else 1, 3)) for at, edge in enumerate(edges)]
    return weighted, options | AS_WRITTEN | {"top": rng.randint(1, len(eligible))}


def packed(graph, **options):
    """The packed graph of any input, on either engine."""
    with load(graph, **{"engine": "local", **options}) as network:
        network._loaded.graph.pack(Events())
        return network._loaded.graph.map(lambda graph, _: graph, [None])[0]


def read(path, **options):
    """The nodes, the arcs and the direction that were read."""
    graph = packed(path, **options)
    ids = graph.ids.to_pylist()
    arcs = {(ids[v], ids[w]) for v in range(graph.n) for w in graph.indices[graph.indptr[v] : graph.indptr[v + 1]]}
    return set(ids), arcs, graph.directed


def warned(call, *arguments, **options):
    """What the call returns, and its warnings' messages by kind."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, {one.message.kind: str(one.message) for one in caught if one.category is VoteRankWarning}


def size(graph, **options):
    with load(graph, **options) as network:
        return network.nodes, network.edges


def refusal(graph, **options):
    with pytest.raises(InputError) as raised:
        size(graph, **options)
    return str(raised.value)


def doubted(call, *arguments, **options):
    """The messages, by kind, with which the call is refused. Allowing those kinds must turn them into warnings."""
    with pytest.raises(InputError) as raised:
        call(*arguments, **options)
    kinds = set(re.findall(r"allow='([\w-]+)'", str(raised.value)))
    assert kinds, raised.value
    _, messages = warned(call, *arguments, allow=sorted(kinds), **options)
    assert all(messages[kind] in str(raised.value) for kind in kinds)
    return {kind: messages[kind] for kind in kinds}


def assumed(call, *arguments, **options):
    """What the call returns, and the kinds of repair for which --strict would refuse it. There is no warning."""
    result, messages = warned(call, *arguments, **options)
    assert not messages
    with pytest.raises(InputError) as raised:
        call(*arguments, strict=True, allow=["guessed-direction", "guessed-ends"], **options)
    return result, sorted(set(re.findall(r"allow='([\w-]+)'", str(raised.value))))


def advised(message, flags):
    """The first value that the message gives each flag, as keywords."""
    names = flags.replace("-", "_").split()
    values = {name: re.search(rf"{name}=(?:, such as )?('[^']*'|[\w%/]+)", message)[1] for name in names}
    return {name: shlex.split(value)[0] for name, value in values.items()}


def graph_of(edges, directed=False, more=()):
    arcs = {(a, b) for a, b in edges if a != b}
    nodes = {node for edge in edges for node in edge} | set(more)
    return nodes, arcs if directed else arcs | {(b, a) for a, b in arcs}, directed


def needed_by(method, graph):
    """The options without which this method cannot rank the graph."""
    if method != "most-valuable":
        return {}
    return {
        "vertices": pd.DataFrame({"id": list(graph), "spend": [node % 7 for node in graph]}),
        "value_column": "spend",
    }
