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
    meaning: str  # in words for a page
    marker: str  # of its line in the chart, as Matplotlib names it
    keywords: Mapping[str, object]  # for `select`
    favours_recent: bool = False  # if so, it also passes a half-life

    @property
    def replays(self) -> bool:
        """Whether the recipe chooses by replaying the history."""
        return self.keywords["method"] in SAMPLED_METHODS

    def reading(self, of_log: Reading, history: int) -> Reading:
        """Return how it reads a history of so many microseconds."""
        unweighted = replace(
            of_log,
            weight_column=None,
            count_repeats=False,
            half_life=half_life_of(history) if self.favours_recent else None,
            probability_column=of_log.probability_column if self.replays else None,
        )
        return filled(unweighted, self.keywords)

    def options(self, shared: SelectOptions) -> SelectOptions:
        """Return how it chooses, given what all recipes share. The periods and the printed command both use this."""
        if not self.replays:
            shared = replace(shared, spreading=Spreading(random_seed=shared.spreading.random_seed), sampling=Sampling())
        return filled(shared, {"fill": True, **self.keywords})


def half_life_of(history: int) -> str:
    return written(max(history // _HALF_LIVES_IN_A_HISTORY, 1))


# The simplest first. Where a back-test cannot tell its leaders apart, it takes the first of them.
RECIPES = {
    recipe.name: recipe
    for recipe in (
        Recipe("busiest", "Those who sent most.", "o", {"method": "busiest"}),
        Recipe("degree", "Those who wrote to most others.", "s", {"method": "degree"}),
        Recipe("voterank", "VoteRank.", "^", {"method": "voterank"}),
        Recipe(
            "voterank-repeats",
            "VoteRank, with repeated contacts counting for more.",
            "v",
            {"method": "voterank", "count_repeats": True},
        ),
        Recipe(
            "voterank-recent",
            "VoteRank, with recent contacts counting for more.",
            "D",
            {"method": "voterank"},
            favours_recent=True,
        ),
        Recipe("best", "A search for the seeds that would have gone furthest in the history.", "P", {"method": "best"}),
        Recipe("random", "Seeds drawn by chance.", "X", {"method": "random"}),
    )
}
HINDSIGHT = Recipe(
    "hindsight", "The same search on the period itself, which nobody could have made in time.", "", {"method": "best"}
)
