"""Graphs that other libraries write or hold read back equal."""

import json
import random

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse
from helpers import AS_WRITTEN, graph_of, read
from shapes import ARCS, BOTH, NAMED, PAIRS, PORTS, all_numbered, arrows, named, numbered

from spark_voterank import InputError, voterank

WORDS = ["007", "7", "Zoë", "NA", "-3", "1e5", "x.y", "c#", "%d", "a_b", "O'Neil", "=1+1", "😀", "2.50"]
PHRASES = [*WORDS, "a b", "a,b", "a;b", 'say "hi"', "#tag", "<&>"]


def random_graph(seed, pool):
    """With an isolated node, and if directed with an edge that has no reverse."""
    rng = random.Random(seed)
    size = rng.randint(6, 12)
    graph = nx.gnm_random_graph(size - 1, rng.randint(size, 2 * size), seed, directed=seed % 2 == 1)
    graph.add_edge(0, 1)
    graph.remove_edges_from([(1, 0)] * graph.is_directed())
    graph.add_node(size - 1)
    ids = range(size) if pool is None else rng.sample(pool, size) if seed % 4 < 2 else rng.sample(range(1, 999), size)
    return nx.relabel_nodes(graph, dict(enumerate(ids)))


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


def sparse(graph):
    return scipy.sparse.csr_matrix(nx.to_numpy_array(graph))


def by_igraph(method, *more):
    def write(graph, path):
        other = pytest.importorskip("igraph").Graph(len(graph), list(graph.edges), graph.is_directed())
        other.vs["name"] = other.vs["label"] = list(map(str, graph))
        getattr(other, method)(str(path), *more)

    return write


def edge_table(method, **options):
    return lambda graph, path: getattr(nx.to_pandas_edgelist(graph), method)(path, **options)


def matrix_frame(method, **options):
    return lambda graph, path: getattr(nx.to_pandas_adjacency(graph), method)(path, **options)


# The writer, the ids that it can write (None for 0 to n - 1), and what the format loses or changes.
WRITERS = {
    "nx.graphml": (nx.write_graphml, PHRASES, ""),
    "nx.gexf": (nx.write_gexf, PHRASES, ""),
    "nx.gml": (nx.write_gml, PHRASES, ""),
    "nx.net": (nx.write_pajek, [*WORDS, "a b"], ""),
    "nx adjlist": (nx.write_adjlist, WORDS, "direction"),
    "nx multiline": (nx.write_multiline_adjlist, WORDS, "direction"),
    "nx.edgelist": (nx.write_edgelist, None, "direction isolated"),
    "node-link.json": (as_json(nx.node_link_data), PHRASES, ""),
    "adjacency.json": (as_json(nx.adjacency_data), PHRASES, ""),
    "cytoscape.json": (as_json(nx.cytoscape_data), PHRASES, ""),
    "lists.json": (as_json(nx.to_dict_of_lists), PHRASES, "direction"),
    "dicts.json": (as_json(nx.to_dict_of_dicts), PHRASES, "direction"),
    "scipy.npz": (lambda graph, path: scipy.sparse.save_npz(path, sparse(graph)), None, ""),
    "scipy.mat": (lambda graph, path: scipy.io.savemat(path, {"g": sparse(graph)}), None, "from 1"),
    "scipy.mtx": (lambda graph, path: scipy.io.mmwrite(path, sparse(graph)), None, "from 1"),
    "numpy.txt": (lambda graph, path: np.savetxt(path, nx.to_numpy_array(graph)), None, ""),
    "numpy.npy": (lambda graph, path: np.save(path, nx.to_numpy_array(graph)), None, ""),
    "matrix.csv": (matrix_frame("to_csv"), PHRASES, ""),
    "matrix.tsv": (matrix_frame("to_csv", sep="\t", index_label="id"), PHRASES, ""),
    "matrix.xlsx": (matrix_frame("to_excel"), [one for one in PHRASES if one[0] != "="], ""),
    "matrix.json": (matrix_frame("to_json", orient="split"), PHRASES, ""),
    "edges.csv.zip": (edge_table("to_csv"), PHRASES, "direction isolated"),
    "edges.csv.tar.xz": (edge_table("to_csv"), PHRASES, "direction isolated"),
    **{
        f"{orient}.json": (edge_table("to_json", orient=orient), PHRASES, "direction isolated")
        for orient in ("columns", "records", "index", "split", "table", "values")
    },
    "igraph.gml": (by_igraph("write_gml"), None, ""),
    "igraph.net": (by_igraph("write_pajek"), None, ""),
    "igraph.graphml": (by_igraph("write_graphml"), None, "n first"),
    "igraph.edges": (by_igraph("write_edgelist"), None, "direction isolated"),
    "igraph.ncol": (by_igraph("write_ncol", "name", None), None, "direction isolated"),
    "igraph matrix": (by_igraph("write_adjacency"), None, ""),
}


@pytest.mark.parametrize("name", WRITERS)
def test_what_libraries_write_reads_back(tmp_path, name):
    write, pool, changes = WRITERS[name]
    for seed in range(12):
        graph = random_graph(seed, pool)
        write(graph, tmp_path / name)
        if "from 1" in changes or "n first" in changes:
            graph = nx.relabel_nodes(graph, {node: node + 1 if "from 1" in changes else f"n{node}" for node in graph})
        options = {"directed": graph.is_directed()} if "direction" in changes else {}
        expected = graph_of(list(graph.edges), graph.is_directed(), () if "isolated" in changes else graph)
        assert read(tmp_path / name, **options, **AS_WRITTEN) == expected, seed


def test_matrices_and_arrays():
    for matrix in (BOTH, BOTH > 0, BOTH.tolist(), scipy.sparse.lil_matrix(BOTH), pd.DataFrame(BOTH)):
        assert read(matrix) == all_numbered
    assert read(np.array(PAIRS)) == read(np.array(PAIRS, float).T) == numbered
    assert read(np.array(NAMED)) == named
    frame = pd.DataFrame(ARCS, PORTS, PORTS)
    assert read(frame) == read(frame.iloc[::-1]) == read(frame.reset_index()) == arrows
    assert read(np.array([[0, 1], [0, 0]]), format="matrix") == graph_of([(0, 1)], True)
    for unclear, cause in ((np.array([[0, 1, 2], [1, 2, 3]]), "two rows"), (BOTH[:5], "square")):
        with pytest.raises(InputError, match=cause):
            read(unclear)


def test_matrices_and_edge_indexes_in_other_containers():
    for matrix in (tuple(map(tuple, BOTH.tolist())), BOTH.astype(object), pd.DataFrame(BOTH, dtype=object)):
        assert read(matrix) == all_numbered
    assert read(pa.Table.from_pandas(pd.DataFrame(ARCS, PORTS, PORTS))) == arrows
    assert read(tuple(np.array(PAIRS).T)) == read(pd.DataFrame(PAIRS).T) == numbered
    assert read([list(ends) for ends in zip(*NAMED, strict=True)]) == named
    with pytest.raises(InputError, match="square"):
        read(pd.DataFrame(BOTH[1:]))
    triples = [(source, "ferry", target) for source, target in NAMED]
    with pytest.raises(InputError, match="source_column=1, target_column=3"):
        read(triples)
    assert read(triples, source_column=1, target_column=3) == named


def test_a_symmetric_matrix_weighs_each_edge_once():
    graph = nx.convert_node_labels_to_integers(nx.les_miserables_graph())
    options = {"top": 9, "weight_column": "weight"}
    assert voterank(nx.to_scipy_sparse_array(graph), **options).equals(voterank(graph, **options))


def test_igraph_graphs():
    graph = pytest.importorskip("igraph").Graph(7, PAIRS)
    assert read(graph) == all_numbered
    graph.vs["name"] = PORTS
    assert read(graph.as_directed("acyclic")) == arrows


def test_polars_frames():
    frame = pytest.importorskip("polars").DataFrame([(b, a) for a, b in NAMED], ["to", "from"], orient="row")
    assert read(frame, directed=True) == read(frame.lazy(), directed=True) == graph_of(NAMED, True)
