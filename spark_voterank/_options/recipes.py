"""The recipes of a back-test: each is a method, and a way of weighing the history's rows."""

from dataclasses import dataclass

HINDSIGHT = "hindsight"  # `best` on the period itself: a yardstick that nobody could have had
HALF_LIVES_IN_A_HISTORY = 4


@dataclass(frozen=True)
class Recipe:
    name: str
    method: str
    counts_repeats: bool = False
    favours_recent: bool = False

    @property
    def replays(self) -> bool:
        return self.method == "best"


# The simplest first. Where a back-test cannot tell its leaders apart, it takes the first of them.
RECIPES = {
    recipe.name: recipe
    for recipe in (
        Recipe("busiest", "busiest"),
        Recipe("degree", "degree"),
        Recipe("voterank", "voterank"),
        Recipe("voterank-repeats", "voterank", counts_repeats=True),
        Recipe("voterank-recent", "voterank", favours_recent=True),
        Recipe("best", "best"),
        Recipe("random", "random"),
    )
}
