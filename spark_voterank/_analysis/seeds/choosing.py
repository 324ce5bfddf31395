"""Choosing seeds by any method: what select, compare and plan share."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.ranking import methods
from spark_voterank._algorithms.ranking.allowance import Allowance
from spark_voterank._algorithms.ranking.methods import Limits, Ranking, RankRequest
from spark_voterank._algorithms.ranking.names import SAMPLED_METHODS, VARIANTS, VOTING_METHODS
from spark_voterank._algorithms.ranking.quotas import Quotas
from spark_voterank._analysis.campaign import Campaign, Values
from spark_voterank._analysis.node_lists import eligible_count, existing_nodes, read_limits
from spark_voterank._analysis.reach.processes import process_for
from spark_voterank._analysis.seeds.segment_quotas import check_count, quotas_for
from spark_voterank._analysis.seeds.spending import allowance_within, spend
from spark_voterank._engines.base import CleanGraph
from spark_voterank._engines.context import Context
from spark_voterank._errors import InputError, amount, counted
from spark_voterank._events import Events
from spark_voterank._options.command_options import ChoosingOptions
from spark_voterank._options.groups import Sampling, Selection, Size, Spreading
from spark_voterank._options.own_methods import OwnMethod
from spark_voterank._records import Certificate, PlayOff

if TYPE_CHECKING:
    from spark_voterank._analysis.seeds.sampler import Sampler

NOBODY_IS_ELIGIBLE = "The limits leave no node to choose. Widen --candidates, or shorten --exclude."
_MUCH_UNSPENT = 0.05  # of a budget: less than this is small change, and gets no warning


@dataclass(frozen=True)
class Choice:
    ranking: Ranking
    certificate: Certificate | None = None
    play_off: PlayOff | None = None

    @property
    def play_offs(self) -> list[PlayOff]:
        return [self.play_off] if self.play_off else []


@dataclass(frozen=True)
class Chooser:
    campaign: Campaign
    limits: Limits
    selection: Selection
    spreading: Spreading
    sampling: Sampling
    context: Context
    packed: bool = True  # rank on the packed graph, as the work that follows needs it anyway
    driver_edges: int | None = None
    by_value: bool = True  # whether searches weigh nodes by their values, if they have any
    is_lenient: bool = False  # whether a list takes what it can, where it cannot have its size or its minimums

    @classmethod
    def of(cls, graph: CleanGraph, options: ChoosingOptions, context: Context) -> "Chooser":
        campaign = Campaign.of(graph, options.attributes, context.events)
        limits = read_limits(graph, options.selection, context.events)
        return cls(campaign, limits, options.selection, options.spreading, options.sampling, context)

    @property
    def graph(self) -> CleanGraph:
        return self.campaign.graph

    @property
    def eligible(self) -> int:
        return eligible_count(self.limits, self.graph.counts.nodes)

    @property
    def values(self) -> Values | None:
        """The node values that searches maximise, if any."""
        return self.campaign.values if self.by_value else None

    @cached_property
    def existing(self) -> Array:
        """The numbers of the nodes that are seeded already. The graph must be packed."""
        return existing_nodes(self.graph, self.limits)

    @cached_property
    def quotas(self) -> Quotas | None:
        if not self.selection.has_quotas:
            return None
        return quotas_for(self.campaign, self.limits, self.selection, is_lenient=self.is_lenient)

    @property
    def most_seeds(self) -> int:
        """The most seeds that the limits and the quotas leave room for."""
        return self.quotas.capacity if self.quotas else self.eligible

    def up_to(self, count: int, budget: float | None = None) -> Allowance:
        """Return an allowance within the quotas, for a list whose size we choose. Minimums count if they can be met."""
        quotas = self.quotas
        if quotas and (budget is not None or count < quotas.owed):
            quotas = quotas.without_minimums()
        return Allowance(min(count, self.most_seeds), budget, quotas=quotas)

    def count_for(self, size: Size) -> int:
        if size.fraction:  # rounded half up, as it was written
            return max(math.floor(Fraction(str(size.fraction)) * self.graph.counts.nodes + Fraction(1, 2)), 1)
        return size.top or max(self.most_seeds, 1)

    def allowance(self, size: Size) -> Allowance:
        nodes = self.graph.counts.nodes
        available = self.eligible
        if not available and (size == Size() or self.is_lenient):
            raise InputError(NOBODY_IS_ELIGIBLE)
        count = self.count_for(size)
        if self.is_lenient:
            count = min(count, max(self.most_seeds, 1))
        if count > available:
            remedy = "" if available == nodes else ", widen the limits, or shorten any --rest"
            which = "the graph has" if available == nodes else "the limits leave"
            raise InputError(
                f"{count:,} seeds were asked for, but {which} only {counted(available, 'node')}. Ask for fewer{remedy}."
            )
        if self.quotas:
            check_count(self.quotas, count)
        allowance = replace(allowance_within(count, size.budget, self.campaign), quotas=self.quotas)
        if allowance.budget and self.sampling.certify:
            raise InputError("A certificate cannot allow for unequal costs under a budget. Leave out --certify.")
        return allowance

    def request(self, method: str, count: int, budget: float | None = None) -> RankRequest:
        if isinstance(method, OwnMethod):
            return RankRequest("listed", count, self.limits, fill=self.selection.fill, listed=self._listed(method))
        if method in VARIANTS and self.graph.counts.directed:
            raise InputError(f"{method} is defined only for undirected graphs. Pass --undirected, or use voterank.")
        voting = method in VOTING_METHODS
        return RankRequest(
            method,
            count,
            self.limits,
            fill=self.selection.fill,
            alpha=self.selection.alpha if voting else 0.0,
            decay=self.selection.decay if voting else None,
            scale=self.graph.scale,
            discount_probability=self.selection.discount_probability,
            random_seed=self.spreading.random_seed,
            added_nodes=self.graph.counts.added_nodes,
            worth=self.campaign.worth(for_its_cost=bool(budget)) if method == "most-valuable" else None,
        )

    def _listed(self, method: OwnMethod) -> Ranking:
        if method.ranking is None:
            from spark_voterank._analysis.seeds.own_functions import rank_by_function  # which loads NetworkX

            method.ranking = rank_by_function(self.graph, method, self.context.events)
        return method.ranking

    def _request_within(self, method: str, allowance: Allowance) -> RankRequest:
        request = self.request(method, allowance.count, allowance.budget)
        if not allowance.quotas:
            return request
        if not self.packed and self.graph.ranks_on_shards(request.method):
            return replace(request, allowance=allowance, pricing=self.campaign.priced)
        return replace(request, allowance=self.campaign.priced(allowance))

    def choose(self, method: str, allowance: Allowance) -> Choice:
        choice = self.find(method, allowance)
        self.warn_if_fragile(method, allowance, choice.ranking.nodes)
        return choice

    def find(self, method: str, allowance: Allowance, *, needs_scores: bool = True) -> Choice:
        """Choose without trying the seeds under other models. The scores of `best` take further runs."""
        if allowance.budget:
            self.say_if_costs_are_ignored(method)
        if searches(method):
            return self._search(method, allowance, needs_scores)
        ranking = self.ranked(method, allowance)
        if allowance.budget and not len(ranking.ids):
            raise InputError(
                f"A budget of {amount(allowance.budget)} buys none of the nodes that {method} ranks within these "
                "limits. Raise --budget, widen the limits, or pass --fill."
            )
        if self.campaign.chance_columns and not isinstance(method, OwnMethod):
            self.context.events.notice_once(
                f"{method} ignores uptake and sharing when it ranks. --method best does not."
            )
        return Choice(ranking)

    def say_if_costs_are_ignored(self, method: str) -> None:
        if ignores_costs(method) and self.campaign.costs_differ:
            self.context.events.notice_once(
                f"{method} ignores costs when it ranks, so it may buy dear seeds first. --method best does not."
            )

    def warn_if_fragile(self, method: str, allowance: Allowance, seeds: Array) -> None:
        """Warn if a model chose the seeds, and under another they fall far behind VoteRank's."""
        if not (searches(method) and len(seeds)):
            return
        from spark_voterank._analysis.seeds import fragility

        silent = replace(self.context, events=Events())
        voter = replace(self, selection=replace(self.selection, fill=True), context=silent, packed=True)
        with self.context.events.phase("fragility"):
            found = fragility.weaknesses(self.sampler(), seeds, voter.ranked("voterank", allowance).nodes)
        if found:
            is_timed = self.graph.reading.time_column is not None
            self.context.events.warn(*fragility.warning(method, found, self.values, is_timed=is_timed))

    def ranked(self, method: str, allowance: Allowance) -> Ranking:
        request = self._request_within(method, allowance)

        def rank(count: int) -> Ranking:
            if not self.packed:
                return self.graph.rank(replace(request, count=count), self.context, self.driver_edges)
            self.graph.pack(self.context.events)
            with self.context.events.phase("elect"):
                return self.graph.map(methods.rank, [replace(request, count=count)])[0]

        if allowance.budget is None:
            return rank(allowance.count)
        return spend(rank, self.eligible, allowance, self.campaign, self.context.events)

    def sampler(self) -> "Sampler":
        from spark_voterank._analysis.seeds.sampler import Sampler  # loads Numba, which an election does without

        process = process_for(self.spreading, self.graph, self.context.events)
        graph = self.campaign.for_search if self.by_value else self.campaign.for_reach
        return Sampler(graph, process, self.spreading.random_seed, self.sampling, self.limits)

    def _search(self, method: str, allowance: Allowance, needs_scores: bool) -> Choice:
        from spark_voterank._analysis.seeds import best, guarantees

        sampler = self.sampler()
        events = self.context.events
        values = self.values
        allowance = self.campaign.priced(allowance)
        if method == "opim":
            if self.spreading.beyond_seeds:
                raise InputError("opim has no guarantee for what seeds pass on. Use --method best with --beyond-seeds.")
            ranking, certificate = guarantees.opim(sampler, allowance, events)
            return Choice(_in_value(ranking, values), certificate and _with_amounts(certificate, values))
        if not needs_scores:
            seeds = best.find_finalists(sampler, allowance, self.rivals(allowance), events).seeds
            return Choice(Ranking(self.graph.ids_of(seeds), np.full(len(seeds), math.nan), seeds))
        return self.choice_of(*best.best_seeds(sampler, allowance, self.rivals(allowance), events))

    def rivals(self, allowance: Allowance) -> list[RankRequest]:
        """Return the rankings that `best` must beat in its play-off. It sets their lengths itself."""
        from spark_voterank._analysis.seeds import best

        by_value = ["most-valuable"] if self.by_value and self.campaign.values_differ else []
        return [self.request(name, 0, allowance.budget) for name in (*best.RIVALS, *by_value)]

    def choice_of(self, ranking: Ranking, play_off: PlayOff) -> Choice:
        """Turn the result of `best`, which counts value in whole units, into amounts of value."""
        values = self.values
        if values and "value" in play_off:
            play_off["value"] *= values.unit
            play_off["value_ci"] = [end and end * values.unit for end in play_off["value_ci"]]
        return Choice(_in_value(ranking, values), play_off=play_off)

    def certify(self, seed_sets: list[Array], size: Size | None) -> list[Certificate]:
        """Certify each list against the best of its size, or under a budget against as many seeds as that buys."""
        from spark_voterank._analysis.seeds import guarantees

        bought = self.allowance(size).count if size and size.budget else 0
        certificates = guarantees.certify(self.sampler(), seed_sets, self.context.events, least_size=bought)
        return [_with_amounts(certificate, self.values) for certificate in certificates]

    def warn_if_short(self, method: str, allowance: Allowance, ranking: Ranking) -> None:
        if len(ranking.ids) == allowance.count:
            return
        if allowance.budget:
            self._warn_if_much_is_unspent(method, allowance.budget, ranking)
            return
        cause = "every other node is linked to a seed" if method == "kshell-non" else "no node has a vote left"
        if isinstance(method, OwnMethod):
            cause = "it ranks no other node that may be chosen"
        remedy = " Pass --fill to complete the list by degree."
        if searches(method):
            cause, remedy = "no other node adds anything beyond the seeds", ""
        if allowance.quotas:
            cause += ", in the segments that have room"
        self.context.events.warn(
            "short-list", f"{method} ended after {len(ranking.ids):,} of {allowance.count:,} seeds: {cause}.{remedy}"
        )

    def _warn_if_much_is_unspent(self, method: str, budget: float, ranking: Ranking) -> None:
        assert self.campaign.costs
        left = budget - self.campaign.cost_of(ranking.ids)
        may_end = method in (*VOTING_METHODS, *VARIANTS, "kshell-non")
        if isinstance(method, OwnMethod):
            may_end = len(self._listed(method).ids) < self.graph.counts.nodes
        if may_end and not self.selection.fill and left >= max(self.campaign.costs.least, _MUCH_UNSPENT * budget):
            self.context.events.warn(
                "unspent-budget",
                f"{method} leaves {amount(left)} of the budget: its ranking has no other node that fits. "
                "Pass --fill to go on by degree.",
            )


def searches(method: str) -> bool:
    """Whether the method chooses by a spreading model. The user's own seeds may be called "best" too."""
    return method in SAMPLED_METHODS and not isinstance(method, OwnMethod)


def ignores_costs(method: str) -> bool:
    return method not in ("best", "most-valuable") and not isinstance(method, OwnMethod)


def _in_value(ranking: Ranking, values: Values | None) -> Ranking:
    """Convert a search's scores from whole units to amounts of value."""
    if values is None or values.units is None:
        return ranking
    return replace(ranking, scores=ranking.scores * values.unit)


def _with_amounts(certificate: Certificate, values: Values | None) -> Certificate:
    """Add the bounds as amounts of value, where nodes' values differ."""
    if values is None or values.units is None:
        return certificate
    return {
        **certificate,
        "value_at_least": certificate["final_scale_at_least"] * values.of_all,
        "added_value_at_least": certificate["added_at_least"] * values.of_all,
        "best_value_at_most": certificate["best_at_most"] * values.of_all,
    }


def elects_nobody(method: str) -> InputError:
    if searches(method):
        return InputError(f"{method} finds no seed that would pass anything on. Check the rates, chances and limits.")
    return InputError(f"{method} elects nobody within these limits. Pass --fill, or widen them.")


def seed_table(ranking: Ranking, id_type: pa.DataType) -> pa.Table:
    scores = pa.array(ranking.scores, mask=np.isnan(ranking.scores))
    return pa.table({"rank": np.arange(1, len(scores) + 1), "id": ranking.ids.cast(id_type), "score": scores})
