"""Slow, plain versions, written from the definitions and sharing no code with the package."""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction
from typing import NamedTuple

import networkx as nx


class Quotas(NamedTuple):
    segment: dict  # of each node
    least: dict
    most: dict

    def admit(self, node, chosen, places):
        taken = Counter(self.segment[one] for one in chosen)
        own = self.segment[node]
        owed = sum(max(least - taken[segment], 0) for segment, least in self.least.items())
        return taken[own] < self.most[own] and (taken[own] < self.least.get(own, 0) or places - len(chosen) > owed)


def voterank(
    edges,
    top,
    *,
    directed=False,
    reverse=False,
    method="voterank",
    alpha=0,
    decay=None,
    fill=False,
    vertices=(),
    exclude=(),
    candidates=None,
    existing=(),
    weight_column=None,
    count_repeats=False,
    quotas=None,
    allow=(),
):
    own_nodes = {node for edge in edges for node in edge[:2]}
    nodes = own_nodes | set(vertices)
    voters = {node: defaultdict(int) for node in nodes}
    for source, target, *weight in edges:
        source, target = (target, source) if reverse else (source, target)
        for a, b in [(source, target)] + [(target, source)] * (not directed):
            if a != b:
                voters[a][b] = (
                    voters[a][b] + Fraction(weight[0] if weight_column else 1) if weight_column or count_repeats else 1
                )
    strength = {node: sum(voters[node].values()) for node in nodes}
    f = Fraction(len(own_nodes)) / sum(strength.values()) if decay is None else Fraction(str(decay))
    first = {node: Fraction(strength[node] ** alpha) for node in nodes}
    ability, elected, result = dict(first), [], []
    eligible = (nodes if candidates is None else set(candidates)) - set(exclude) - set(existing)

    def seat(winner):
        elected.append(winner)
        ability[winner] = 0
        for voter, weight in voters[winner].items():
            ability[voter] = max(ability[voter] - weight * f * first[voter], 0)

    def has_place(node, places=top):
        return quotas is None or quotas.admit(node, [winner for winner, _ in result], places)

    for node in existing:
        seat(node)
    while len(result) < top:
        standing = set(filter(has_place, eligible - set(elected)))
        if method == "voterank-non":
            standing = {node for node in standing if not any(node in voters[e] or e in voters[node] for e in elected)}
        scores = {node: sum(w * ability[voter] for voter, w in voters[node].items()) for node in standing}
        if not any(scores.values()):
            break
        winner = min(standing, key=lambda node: (-scores[node], node))
        result.append((winner, float(scores[winner])))
        seat(winner)
    if fill or quotas:
        for node in sorted(eligible - set(elected), key=lambda node: (-len(voters[node]), node)):
            if len(result) < top and has_place(node, places=top if fill else 0):  # with none, only minimums count
                result.append((node, 0.0))
    return result


def networkx_voterank(graph, count):
    """NetworkX's rules, in fractions: every edge casts votes, and the first node wins a tie."""
    arcs = list(graph.edges())
    if not graph.is_directed():
        arcs += [(target, source) for source, target in arcs]
    ability, elected = dict.fromkeys(graph, Fraction(1)), []
    while arcs and (count is None or len(elected) < count):
        scores = dict.fromkeys(graph, 0)
        for source, voter in arcs:
            scores[source] += 0 if source in elected else ability[voter]
        winner = max(scores, key=scores.get)
        if not scores[winner]:
            break
        elected.append(winner)
        ability[winner] = 0
        for voter in (voter for source, voter in arcs if source == winner):
            ability[voter] = max(ability[voter] - Fraction(len(graph), len(arcs)), 0)
    return elected


def shares(graph):
    arcs = graph if graph.is_directed() else graph.to_directed(as_view=True)
    into = dict(arcs.in_degree(weight="w"))
    return {(a, b): weight / (into[b] or 1) for a, b, weight in arcs.edges(data="w", default=1)}


def thresholds(graph, seeds, weights, steps, rng):
    """The linear threshold model as it is defined, with no live edges."""
    missing = {node: 1 - rng.random() for node in graph}
    reached, newly, curve = set(seeds), set(seeds), [len(set(seeds))]
    while newly and (steps is None or len(curve) <= steps):
        for node in newly:
            for other in graph[node]:
                missing[other] -= weights[node, other]
        newly = {node for node in graph if missing[node] <= 1e-12} - reached
        reached |= newly
        curve.append(len(reached))
    return curve


def spread(graph, seeds, model, mu, beta, steps, rng):
    """One run, step by step: the number of nodes reached after each step. `mu` may be a dict by arc."""
    if model in ("weighted-cascade", "linear-threshold") and mu is None:
        mu = shares(graph)
    if model == "linear-threshold":
        return thresholds(graph, seeds, mu, steps, rng)
    model = "sir-full" if model == "weighted-cascade" else model
    reached, infected = set(seeds), list(seeds)
    curve = [len(reached)]
    while infected and (steps is None or len(curve) <= steps):
        following = []
        for node in infected:
            others = list(graph[node])
            for other in others if model == "sir-full" or not others else [rng.choice(others)]:
                if rng.random() < (mu[node, other] if isinstance(mu, dict) else mu) and other not in reached:
                    reached.add(other)
                    following.append(other)
            if rng.random() >= beta:
                following.append(node)
        infected = following
        curve.append(len(reached))
    return curve


def contacts(rows, directed):
    """Of rows that begin with a source and a target."""
    forwards = [row for row in rows if row[0] != row[1]]
    if directed:
        return forwards
    return forwards + [(target, source, *rest) for source, target, *rest in forwards]


def replay(live_contacts, seeds):
    """One scan in the order of time: since when each node that is reached has held the message."""
    held_since = dict.fromkeys(seeds, -math.inf)
    for source, target, time, *_ in sorted(live_contacts, key=lambda contact: contact[2]):
        if held_since.get(source, math.inf) < time:
            held_since.setdefault(target, time)
    return held_since


def replay_chances(contacts, seeds):
    """Each node's chance of being reached, from every world of contacts (source, target, time, chance)."""
    chances = defaultdict(float)
    for world in itertools.product([False, True], repeat=len(contacts)):
        weight = math.prod(one[3] if live else 1 - one[3] for one, live in zip(contacts, world, strict=True))
        for node in replay(itertools.compress(contacts, world), seeds):
            chances[node] += weight
    return chances


def h_index(graph, node):
    degrees = [graph.degree(other) for other in graph[node]]
    return max(h for h in range(len(degrees) + 1) if sum(degree >= h for degree in degrees) >= h)


def collective_influence(graph, node):
    ball = nx.single_source_shortest_path_length(graph, node, 2)
    return max(graph.degree(node) - 1, 0) * sum(graph.degree(other) - 1 for other, far in ball.items() if far == 2)


def cluster_rank(graph, node):
    out = list(graph[node])
    among = sum(graph.has_edge(a, b) for a in out for b in out)
    clustering = among / (len(out) * (len(out) - 1)) if len(out) > 1 else 0
    return 10**-clustering * sum(len(graph[other]) + 1 for other in out)


def leader_rank(graph):
    walk = graph.to_directed().reverse()
    walk.add_edges_from([(node, "ground") for node in graph] + [("ground", node) for node in graph])
    score = dict.fromkeys(graph, 1.0) | {"ground": 0.0}
    for _ in range(400):
        score = {node: sum(score[other] / walk.out_degree(other) for other in walk.pred[node]) for node in walk}
    return {node: score[node] + score["ground"] / len(graph) for node in graph}


def robustness(graph, order):
    graph, total = graph.to_undirected(), 0
    for node in order:
        graph.remove_node(node)
        total += max(map(len, nx.connected_components(graph)), default=0)
    return total / len(order) ** 2


def variant(graph, method, top, *, weight=None, exclude=(), existing=(), quotas=None):
    """A published variant of VoteRank, which recounts every node at every turn."""
    links = {v: {u: data[weight] if weight else 1 for u, data in graph[v].items() if u != v} for v in graph}
    k = {v: len(links[v]) for v in links}
    ability, elected, result = dict.fromkeys(links, 1.0), set(), []
    loss = len(links) / sum(k.values())
    if method == "wvoterank":
        loss = len(links) / sum(sum(weights.values()) for weights in links.values())
    elif method == "ncvoterank":
        cores = nx.core_number(nx.Graph({v: list(links[v]) for v in links}))
        coreness = {v: sum(cores[u] for u in links[v]) for v in links}
        largest = max(coreness.values())
    else:
        k_max = max(k.values())
        ability = {v: math.log(1 + k[v] / k_max) for v in links}

    def scores_of(nodes):
        if method == "wvoterank":
            return {v: math.sqrt(k[v] * sum(w * ability[u] for u, w in links[v].items())) for v in nodes}
        if method == "ncvoterank":
            return {v: sum(ability[u] * (0.5 + 0.5 * coreness[u] / largest) for u in links[v]) for v in nodes}
        shared_among = {u: sum(k[v] for v in links[u] if v not in elected) for u in links}
        return {v: math.sqrt(k[v] * sum(ability[u] * k[v] / shared_among[u] for u in links[v])) for v in nodes}

    def seat(winner):
        elected.add(winner)
        ability[winner] = 0
        at_two_hops = {far for u in links[winner] for far in links[u]} - {winner, *links[winner]}
        for u in links[winner] if method == "wvoterank" else (*links[winner], *at_two_hops):
            hops = 1 + (u in at_two_hops)
            if method == "voterank-plus":
                ability[u] *= 0.1 ** (1 / hops)
            else:
                ability[u] = ability[u] - loss / hops if ability[u] - loss / hops > 1e-12 else 0

    for node in existing:
        seat(node)
    while len(result) < top:
        standing = [v for v in links if v not in elected and v not in exclude]
        if quotas:
            standing = [v for v in standing if quotas.admit(v, [node for node, _ in result], top)]
        scores = scores_of(standing)
        best = max(scores.values(), default=0)
        if not best:
            break
        winner = min(v for v in standing if scores[v] >= best * (1 - 1e-10))
        result.append((winner, scores[winner]))
        seat(winner)
    return result
