"""The charts of a run file: those of its comparisons, and of its plans."""

from spark_voterank._analysis.findings import Findings
from spark_voterank._commands.compare.charts import draw as draw_comparisons
from spark_voterank._commands.plan.charts import add_plan
from spark_voterank._commands.run.record import ExperimentsRecord
from spark_voterank._output.charts.drawing import Charts


def draw(charts: Charts, findings: Findings[ExperimentsRecord]) -> None:
    draw_comparisons(charts, findings)
    for plan in findings.record.plans:
        add_plan(charts, (plan.network, plan.experiment), plan)
