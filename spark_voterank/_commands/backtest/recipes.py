"""The recipes of a back-test. Each is a way of calling `select` on a history."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from spark_voterank._algorithms.ranking.names import SAMPLED_METHODS
from spark_voterank._commands.select import SelectOptions
from spark_voterank._options.declaration import filled
from spark_voterank._options.durations import written
from spark_voterank._options.groups import Reading, Sampling, Spreading

_HALF_LIVES_IN_A_HISTORY = 4


@dataclass(frozen=True)
class Recipe:
    name: str
    meaning: str  # what it does, in words that can stand in a sentence of a page
    marker: str  # of its line in the chart, as Matplotlib names it
    keywords: Mapping[str, object]  # for `select`
    favours_recent: bool = False  # if so, it also passes a half-life

    @property
    def method(self) -> str:
        return str(self.keywords["method"])

    @property
    def replays(self) -> bool:
        """Whether the recipe chooses by replaying the history."""
        return self.method in SAMPLED_METHODS

    def reading(self, of_log: Reading, history: int) -> Reading:
        """Return the options with which the recipe reads a history of so many microseconds."""
        unweighted = replace(
            of_log,
            weight_column=None,
            count_repeats=False,
            half_life=half_life_of(history) if self.favours_recent else None,
            probability_column=of_log.probability_column if self.replays else None,
        )
        return filled(unweighted, self.keywords)

    def options(self, shared: SelectOptions) -> SelectOptions:
        """Return the options with which the recipe chooses, both in a period and in the printed command."""
        if not self.replays:
            shared = replace(shared, spreading=Spreading(random_seed=shared.spreading.random_seed), sampling=Sampling())
        return filled(shared, {"fill": True, **self.keywords})


def half_life_of(history: int) -> str:
    return written(max(history // _HALF_LIVES_IN_A_HISTORY, 1))


# The simplest first. Of recipes that tie exactly, a back-test recommends the first.
RECIPES = {
    recipe.name: recipe
    for recipe in (
        Recipe("most-valuable", "taking the most valuable nodes", "*", {"method": "most-valuable"}),
        Recipe("busiest", "taking those who sent most", "o", {"method": "busiest"}),
        Recipe("degree", "taking those who contacted most others", "s", {"method": "degree"}),
        Recipe("voterank", "an election by VoteRank", "^", {"method": "voterank"}),
        Recipe(
            "voterank-repeats",
            "an election by VoteRank in which repeated contacts count for more",
            "v",
            {"method": "voterank", "count_repeats": True},
        ),
        Recipe(
            "voterank-recent",
            "an election by VoteRank in which recent contacts count for more",
            "D",
            {"method": "voterank"},
            favours_recent=True,
        ),
        Recipe("best", "a search for the seeds that went furthest on past contacts", "P", {"method": "best"}),
        Recipe("random", "drawing seeds at random", "X", {"method": "random"}),
    )
}
HINDSIGHT = Recipe(
    "hindsight", "a search on the period's own contacts, which nobody could have made in time", "", {"method": "best"}
)
