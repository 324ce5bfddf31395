"""From a command's name to its work. Imports are late, so that each command loads only what it uses."""

import os
from typing import Any

from spark_voterank._analysis.outcome import Outcome
from spark_voterank._job import Study


def perform(command: str, study: Study, graph: Any) -> Outcome:
    if command == "select":
        from spark_voterank._analysis.selection import select

        return select(study)
    from spark_voterank._analysis import comparison, planning, simulation, statistics

    if command == "compare":
        named = isinstance(graph, str | os.PathLike)
        return comparison.compare(study, os.path.basename(os.fspath(graph).rstrip("/")) if named else "the graph")
    return {"simulate": simulation.simulate, "plan": planning.plan, "stats": statistics.stats}[command](study)
