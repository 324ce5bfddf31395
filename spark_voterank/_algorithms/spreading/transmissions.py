"""Who reached whom in a run, and when.

A node's *transmission* is the contact by which it was first reached: the earliest, and of several the one from the
smallest id. A run's transmissions form a forest, whose roots are its reached seeds.
"""

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import NO_NODES
from spark_voterank._algorithms.graph.packed import PackedGraph
from spark_voterank._algorithms.spreading.many_runs import Bundle, run_bundle
from spark_voterank._algorithms.spreading.scenarios import Scenario
from spark_voterank._algorithms.spreading.searches.by_turns import FIRST_CONTACT
from spark_voterank._algorithms.spreading.searches.scratch import zero_pages
from spark_voterank._algorithms.spreading.worlds import SIMULATION, WorldRange


def transmissions_in(graph: PackedGraph, run: int, *, scenario: Scenario, random_seed: int) -> pa.Table:
    """List a run's transmissions in the order of their `step`. In a replay that is a `time`, in microseconds."""
    first_contacts = zero_pages((graph.n, 2), np.int64)
    bundle = Bundle(scenario.process, NO_NODES, [scenario.seeds], count_hits=True, first_contacts=first_contacts)
    [tally] = run_bundle(graph, bundle, WorldRange(random_seed, SIMULATION, run, 1))
    targets = np.setdiff1d(tally.hit_nodes, scenario.seeds)
    targets = targets[np.argsort(first_contacts[targets, 0], kind="stable")]
    times, sources = first_contacts[targets].T
    span = scenario.process.span
    when = {"time": times - FIRST_CONTACT + span.first} if span else {"step": times}
    ends = {"source": graph.ids_of(sources), "target": graph.ids_of(targets)}
    return pa.table({"run": np.full(len(targets), run), **when, **ends})
