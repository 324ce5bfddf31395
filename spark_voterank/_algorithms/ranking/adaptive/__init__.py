"""Methods in which each choice changes the next. They share the loop in `greedy`."""

from spark_voterank._algorithms.ranking.adaptive.baselines import influence_work

__all__ = ["influence_work"]
