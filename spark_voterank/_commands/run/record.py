"""What run finds, with the keys that --json prints."""

from spark_voterank._commands.compare.record import MethodResult
from spark_voterank._commands.plan.record import PlanRecord
from spark_voterank._commands.stats.record import StatisticsRecord
from spark_voterank._records import ResultRecord


class NamedStatistics(StatisticsRecord):
    network: str


class NamedPlan(PlanRecord):
    network: str
    experiment: str


class ExperimentsRecord(ResultRecord):
    results: list[MethodResult]
    """The results of a `Comparison`, for each network, experiment and point."""
    plans: list[NamedPlan]
    """The keys of a `Plan`, for each experiment with a goal."""
    networks: list[NamedStatistics]
    """The keys of `Statistics`, for each network."""
    skipped: list[str]
    """The networks whose files were not there."""
