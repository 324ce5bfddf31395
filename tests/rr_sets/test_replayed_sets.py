"""RR sets under replay, against a plain scan forwards and every world of tiny logs."""

import math

import naive
import numpy as np
import pytest
from logs import nodes_of, packed_log, replay, tied_rows
from test_guarantees import SETS, assert_reverse_matches_forward, collection

from spark_voterank._algorithms.rr_sets import coverage, sampling
from spark_voterank._algorithms.spreading.scenarios import Scenario, run_scenarios

BOTH_WAYS = pytest.mark.parametrize("directed", [False, True])
BOTH_RATES = pytest.mark.parametrize("mu", [None, 0.3])
BUSY = tied_rows(1, nodes=30, rows=200, days=20, chances=(0.05, 0.6))


def sample(graph, process, numbers):
    masks = np.packbits(np.ones(graph.n, bool)), np.packbits(np.zeros(graph.n, bool))
    return sampling.sample(graph, (2, numbers), request=sampling.SampleRequest(process, 1, *masks, 10**9))


@BOTH_WAYS
@pytest.mark.parametrize("seed", range(15))
def test_a_node_is_in_the_set_of_each_root_that_it_reaches(seed, directed):
    rows = tied_rows(seed, chances=(0.0, 1.0))
    graph = packed_log(rows, directed)
    contacts = naive.contacts(rows, directed)
    for mu, live in [(1.0, contacts), (None, [one for one in contacts if one[3]])]:
        one_for_each_root = collection(graph, replay(graph, mu), sets=graph.n, strata=range(graph.n))
        reach = [len(naive.replay(live, [node])) for node in nodes_of(rows)]
        assert coverage.Index.of(one_for_each_root).counts.tolist() == reach


@BOTH_WAYS
@pytest.mark.parametrize("seed", range(3))
def test_coverage_is_the_mean_reach_over_all_worlds(seed, directed):
    rows = tied_rows(seed, nodes=4, rows=11 if directed else 6, days=4, chances=(0.1, 0.5, 0.9))
    graph = packed_log(rows, directed)
    contacts = naive.contacts(rows, directed)
    for mu, chances in [(None, contacts), (0.3, [(*one[:3], 0.3) for one in contacts])]:
        share = sum(naive.replay_chances(chances, [0]).values()) / graph.n
        found = collection(graph, replay(graph, mu)).covered_by(np.array([0])) / SETS
        assert found == pytest.approx(share, abs=4 * math.sqrt(share * (1 - share) / SETS))


@BOTH_WAYS
@BOTH_RATES
def test_rr_sets_agree_with_forward_runs(mu, directed):
    graph = packed_log(BUSY, directed)
    assert_reverse_matches_forward(graph, replay(graph, mu))


@BOTH_RATES
def test_a_search_stops_at_seeds_and_at_the_limit_of_size(mu):
    graph = packed_log(BUSY, directed=True)
    whole = collection(graph, replay(graph, mu), sets=3000)
    seeded = collection(graph, replay(graph, mu), sets=3000, seeded=[3, 9])
    narrowed = whole.narrowed(np.ones(graph.n, bool), np.isin(np.arange(graph.n), [3, 9]))
    assert seeded.stopped == whole.covered_by(np.array([3, 9])) > 0
    assert seeded.members.tolist() == narrowed.members.tolist()
    limited = collection(graph, replay(graph, mu), sets=3000, size_limit=4)
    assert limited.stopped == (whole.sizes > 4).sum() > 0


@BOTH_RATES
def test_sets_and_their_work_do_not_depend_on_the_tasks(mu):
    graph = packed_log(BUSY, directed=False)
    whole = sample(graph, replay(graph, mu), range(500))
    parts = [sample(graph, replay(graph, mu), numbers) for numbers in (range(123), range(123, 500))]
    assert whole.members.tolist() == [node for part in parts for node in part.members]
    assert whole.work == sum(part.work for part in parts)


@BOTH_RATES
def test_work_counts_the_contacts_however_few_nodes_they_reach(mu):
    graph = packed_log([(0, 1, contact % 20, 0.3) for contact in range(5000)], directed=False)
    live_contacts = 0.3 * 5000
    assert sample(graph, replay(graph, mu), range(100)).work > 100 * live_contacts
    seed_by_seed = Scenario(replay(graph, mu), np.array([0]), by_prefix=True)
    (runs,) = run_scenarios(graph, range(100), scenarios=[seed_by_seed], random_seed=1)
    assert runs.work > 100 * live_contacts
