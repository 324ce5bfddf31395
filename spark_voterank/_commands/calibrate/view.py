"""A calibration in words: the fitted rate, and how far the model deserves trust."""

from spark_voterank._commands.calibrate.record import CalibrationRecord, CampaignForecast
from spark_voterank._errors import counted
from spark_voterank._output import terminal
from spark_voterank._output.columns import Grid, grid_of
from spark_voterank._output.pages.sections import Page, Section
from spark_voterank._output.view import View
from spark_voterank._output.wording import estimated, estimated_range

_CLEARLY_BETTER = 0.02  # of auc, over degree's and over chance: less than this would change no list of names


class CalibrateView(View[CalibrationRecord]):
    def _lines(self) -> list[str]:
        lines = [_headline(self.record), *_points(self.record).values()]
        if "campaigns" in self.record:
            lines += ["", *terminal.aligned(_forecast_grid(self.record.campaigns))]
        return lines

    def _page(self) -> Page:
        note = f"Each point is {counted(self.record.runs, 'run')}; the lines between them are straight."
        sections = [
            Section(points=_points(self.record)),
            Section("Reach against the rate", chart=("", "rates"), narrow=True, note=note),
        ]
        if "campaigns" in self.record:
            sections.append(Section("Each campaign, from the others", grid=_forecast_grid(self.record.campaigns)))
        return Page(_headline(self.record), sections)


def _headline(record: CalibrationRecord) -> str:
    return (
        f"Under {record.model}, {counted(record.seeds, 'seed')} reach {record.reached:,} nodes on average "
        f"at mu {record.mu:.3g}."
    )


def _points(record: CalibrationRecord) -> dict[str, str]:
    low, high = record.mu_range
    points = {"How sure that is": f"Any mu from {low:.3g} to {high:.3g} has that reach within 95% of its single runs."}
    if record.default_reach is not None:
        text = f"The default mu of {record.default_mu:.3g} forecasts {estimated(record.default_reach)}"
        spread = record.reached - record.seeds
        if spread and "uptake_column" not in record:  # or some of the seeds may not be among the reached
            text += f": {(record.default_reach - record.seeds) / spread:,.2f} times the true spread beyond the seeds"
        points["Against the default"] = f"{text}."
    if "campaigns" in record:
        points["As a forecast"] = _as_a_forecast(record.campaigns)
    points["Who is reached"] = _who(record)
    points["How to use it"] = f"Pass {_flags(record)} to the other commands. The model itself is still assumed."
    columns = [f"--{noun}-column" for noun in ("uptake", "sharing") if f"{noun}_column" in record]
    if columns:
        points["How to use it"] += (
            f" So are the nodes' chances, and the rate fits only with the same {' and '.join(columns)}."
        )
    return points


def _as_a_forecast(campaigns: list[CampaignForecast]) -> str:
    ranges = [(one["forecast_low"], one["reached"], one["forecast_high"]) for one in campaigns]
    held = sum(low is not None and high is not None and low <= reached <= high for low, reached, high in ranges)
    return (
        f"Forecast from the others, {held:,} of {len(campaigns):,} campaigns ended within 95% of single runs. "
        "If the model held, about 19 in 20 would."
    )


def _who(record: CalibrationRecord) -> str:
    if "auc" not in record:
        return (
            "Only the number reached was given. Pass a file of the reached nodes to learn whether the model tells who."
        )
    auc = record.auc
    degree_auc = record.degree_auc
    if auc is None or degree_auc is None:
        return "Nobody but the seeds was reached, or everybody was, so nothing shows whether the model tells who."
    numbers = f"auc {auc:.2f}, against {degree_auc:.2f} for degree; 0.5 is chance"
    if auc >= max(degree_auc, 0.5) + _CLEARLY_BETTER:
        return f"The model tells more than degree about who is reached ({numbers})."
    if auc >= degree_auc + _CLEARLY_BETTER:
        return f"The model tells hardly more than chance about who is reached ({numbers}). Trust it for the size only."
    return f"The model tells no more than degree about who is reached ({numbers}). Trust it for the size only."


def _flags(record: CalibrationRecord) -> str:
    flags = f"--model {record.model} --mu {record.mu:.4g}"
    if record.model in ("sir-limited", "sir-full"):
        flags += f" --beta {record.beta:.6g}"
    return flags if record.steps is None else f"{flags} --steps {record.steps}"


def _forecast_grid(campaigns: list[CampaignForecast]) -> Grid:
    rows = []
    for one in campaigns:
        forecast = "n/a" if one["forecast"] is None else estimated(one["forecast"])
        usual = estimated_range([one["forecast_low"], one["forecast_high"]])
        rows.append([one["campaign"], f"{one['reached']:,}", forecast, usual, f"{one['seeds']:,}"])
    return grid_of(["campaign", "reached", "forecast", "95% of runs", "seeds"], rows)
