"""The weighted cascade passes over most arcs by their notes, which must change no run."""

import numpy as np
import pyarrow as pa
import pytest

from spark_voterank._algorithms.graph.packed import pack
from spark_voterank._algorithms.spreading import worlds
from spark_voterank._algorithms.spreading.models import Process
from spark_voterank._algorithms.spreading.scratch import BLOCK
from spark_voterank._algorithms.spreading.tally import Scenario, run_scenarios

NODES = 20 * BLOCK


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_notes_give_the_runs_of_trying_every_arc(monkeypatch, directed, weighted):
    """Node 0 has more spans than a block holds, and a directed graph has nodes with none."""
    rng = np.random.default_rng(1)
    sources = np.append(np.zeros(NODES), NODES * rng.random(3 * NODES) ** 2).astype(np.int32)
    targets = np.append(np.arange(NODES), NODES * rng.random(3 * NODES) ** 4).astype(np.int32)
    values = {"weight": rng.integers(1, 1000, len(sources))} if weighted else {}
    graph, _ = pack(pa.array(range(NODES)), sources, targets, values, directed=directed)
    scenario = Scenario(Process("weighted-cascade", None, 1.0), np.array([5, 0, 9]), count_hits=True)

    (by_notes,) = run_scenarios(graph, range(20), scenarios=[scenario], random_seed=0)
    assert graph.arc_notes.any()
    monkeypatch.setattr(worlds, "_MOST_NOTED_ARCS", 0)
    (by_every_arc,) = run_scenarios(graph, range(20), scenarios=[scenario], random_seed=0)
    assert by_notes.reach.min() > 2 * BLOCK
    for field in ("reach", "moments", "hit_nodes", "hit_counts"):
        assert getattr(by_notes, field).tolist() == getattr(by_every_arc, field).tolist()
