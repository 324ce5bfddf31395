"""`best` keeps to its limit of work where a node makes very many trials.

Each test counts, from the model alone, the trials that the reported sets or runs must have taken. A trial is at least
one unit of work.
"""

import networkx as nx
import pytest

EFFORT = 0.005
LIMIT = EFFORT * 3e9


@pytest.fixture
def play_off(cli, tmp_path):
    def of(edges, options):
        path = tmp_path / "edges.csv"
        path.write_text("src,dst,p\n" + "".join(f"{source},{target},1e-7\n" for source, target in edges))
        words = f"--top 1 --method best --effort {EFFORT} --json {options}".split()
        return cli("select", path, *words).json["play_off"]

    return of


@pytest.mark.parametrize("lifetime", ["--beta 0.0001", "--beta 0 --steps 10000"])
def test_the_steps_of_an_arc_with_its_own_chance_are_counted(play_off, lifetime):
    degree = 6
    found = play_off(
        nx.random_regular_graph(degree, 500, seed=1).edges, f"--model sir-full --probability-column p {lifetime}"
    )
    trials_of_a_node = degree * 10_000
    assert found["rr_sets"] * trials_of_a_node < 1.5 * LIMIT
    assert 2 * found["runs"] * trials_of_a_node < LIMIT


@pytest.mark.parametrize("model", ["sir-limited --beta 0.001", "sir-full --beta 0.002", "si --steps 1100"])
def test_the_contacts_of_a_long_life_are_counted_in_runs(play_off, model):
    nodes = 40
    found = play_off(nx.cycle_graph(nodes).edges, f"--model {model} --mu 1")
    assert found["reach"] > 0.9 * nodes
    assert 2 * found["runs"] * nodes * 1000 < LIMIT


def test_an_informers_contacts_within_the_steps_are_counted_in_sets(play_off):
    """A leaf's set goes through the hub's contacts until one is with that leaf: 1,900 on average."""
    found = play_off(nx.star_graph(3000).edges, "--model si --steps 3000 --mu 1 --directed")
    assert found["rr_sets"] * 1900 < LIMIT
