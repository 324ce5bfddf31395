"""A back-test as text and as a page: the forecast, the seeds, the recipe that chose them, and the evidence.

The sentences are for whoever pays for the campaign. With values, value comes first.
"""

from collections.abc import Sequence

from spark_voterank._commands.backtest.recipes import HINDSIGHT, RECIPES
from spark_voterank._commands.backtest.record import CONFIDENCE, BacktestRecord, LastTime, RecipeResult
from spark_voterank._errors import counted
from spark_voterank._output import changes, terminal
from spark_voterank._output.columns import Column, Grid, grid_of
from spark_voterank._output.pages.assumptions import chance, of_nodes
from spark_voterank._output.pages.sections import MOST_SEEDS, Page, Section, columns_of, first_names, seed_list
from spark_voterank._output.view import View
from spark_voterank._output.wording import beyond, estimated, estimated_range, largest_segments, of_budget, own_value

_MOST_ROWS = 200
_UNITS = {"mo": "month", "w": "week", "d": "day", "h": "hour", "min": "minute", "s": "second"}
_CHANGED_ACTIVITY = 1.5  # times as many rows, or as few: the next period is then unlikely to be like the tested ones


class BacktestView(View[BacktestRecord]):
    def notices(self) -> list[str]:
        return changes.notices(self.tables)

    def _lines(self) -> list[str]:
        record = self.record
        lines = [_headline(record), _expectation(record)]
        if record.last_time:
            lines.append(_last_time(record.last_time))
        lines += [_why(record), "", *terminal.aligned(_recipe_grid(record))]
        if "segments" in record:
            segments = _segments(record)
            lines += ["", *terminal.aligned(segments.grid), *segments.lines]
        lines += ["", "The seeds for the period to come:", *terminal.first_rows(self.tables["seeds"], _MOST_ROWS)]
        return [*lines, "", "To choose them again:", terminal.printable(record.command)]

    def _page(self) -> Page:
        record = self.record
        sections = [
            Section(points=self._points()),
            Section("The ways of choosing, period by period", chart=("", "periods"), narrow=True),
            Section(grid=_recipe_grid(record), note=self._how_to_read()),
            Section(points={one["recipe"]: self._meaning(one["recipe"]) for one in record.results}),
        ]
        if "segments" in record:
            sections.append(_segments(record))
        sections += [self._seeds(), Section("To choose these seeds again", [record.command])]
        return Page(_headline(record), sections)

    def _seeds(self) -> Section:
        record = self.record
        note = f"They were chosen from the contacts from {_day(record.since)} to {_day(record.until)}."
        columns = [] if self.findings.attributes is None else columns_of(self.findings.attributes)
        if self.findings.added is not None:
            added = list(map(estimated, self.findings.added[:MOST_SEEDS].to_pylist()))
            columns.append(Column("adds value" if "value" in record.forecast else "adds reach", added))
            note += (
                " A seed adds what those above it and any existing seeds would not reach anyway, in a replay of the "
                "latest period. That is no forecast."
            )
        return seed_list("The seeds for the period to come", self.tables["seeds"].drop_columns("score"), columns, note)

    def _points(self) -> dict[str, str]:
        record = self.record
        points = {"What to expect": _expectation(record)}
        if record.last_time:
            points["Last time"] = _last_time(record.last_time)
        if record.spreads:
            points["Whom to seed"] = f"{first_names(self.tables['seeds'])}."
        if "cost" in record:
            points["What it costs"] = f"The seeds cost {of_budget(record.cost, self.findings.budget)}."
        points |= changes.points(self.tables)
        points["How they were chosen"] = _why(record)
        points["What is assumed"] = " ".join([self._assumption(), *of_nodes(record)])
        return points

    def _assumption(self) -> str:
        measured = "Who contacted whom, and when, is measured: it is your log."
        if self.record.mu is None:
            return f"{measured} The chance that each contact passes the message on is the one in its row."
        text = f"{measured} That a contact passes the message on with a chance of {chance(self.record.mu)} is assumed"
        if "mu" in self.provenance.settings:
            return f"{text}, as you gave it."
        return f"{text}: it is our default. The command calibrate fits it to a past campaign."

    def _meaning(self, recipe: str) -> str:
        text = RECIPES.get(recipe, HINDSIGHT).meaning
        if recipe == "most-valuable":
            has_prices = self.findings.budget is not None and "cost" in self.record
            text += f"{' for their cost' if has_prices else ''}, whatever their contacts"
        return f"{text[0].upper()}{text[1:]}."

    def _how_to_read(self) -> str:
        rest = _in_words(str(self.provenance.settings["rest"])) if "rest" in self.provenance.settings else ""
        resting = rest and f" Each recipe rested its own earlier seeds for {rest}, and hindsight rested none."
        return (
            f"These are means over the periods. A recipe saw only the {_length(self.record.history)} before a period, "
            f"which was then replayed {counted(self.record.runs, 'time')}, with the same luck for all.{resting} The "
            "gap is a 95% interval from the periods' paired differences. Kept seeds were on the recipe's list for the "
            "period before too, and silent ones sent nothing in the period. The recipe was picked on these same "
            "periods, which flatters it a little."
        )


def _day(time: str) -> str:
    """Shorten a UTC timestamp by dropping its zone, or a time of midnight."""
    return time.removesuffix("T00:00:00+00:00").replace("T", " ").replace("+00:00", " UTC")


def _in_words(duration: str) -> str:
    unit = duration.lstrip("0123456789. ").strip()
    number = duration.replace(unit, "").strip()
    return f"{number} {_UNITS[unit]}{'' if number == '1' else 's'}"


def _length(duration: str) -> str:
    """Put a duration in words that can follow "the next"."""
    return _in_words(duration).removeprefix("1 ")


def _periods(record: BacktestRecord) -> str:
    return counted(len({one["since"] for one in record.periods}), "past period")


def _headline(record: BacktestRecord) -> str:
    if not record.spreads:
        return f"Nothing spreads in this log: in {_periods(record)}, no list of seeds reached anyone but its own nodes."
    forecast = record.forecast
    if forecast["reach"] is None:
        return "There is no forecast: in too few past periods did the seeds reach anybody."
    reach = f"about {estimated(forecast['reach'])} {'other nodes' if beyond(record) else 'nodes'}"
    expected = f"{reach}, probably {estimated_range(forecast['reach_range'])}"
    if (value := forecast.get("value")) is not None:
        expected = (
            f"a value of about {estimated(value)}, probably {estimated_range(forecast['value_range'])}, in {reach}"
        )
    seeds = "this node" if len(record.seeds) == 1 else f"these {len(record.seeds):,} nodes"
    return f"Seed {seeds} for the next {_length(record.period)}, and expect to reach {expected}."


def _expectation(record: BacktestRecord) -> str:
    forecast = record.forecast
    own = f" The seeds' own value is {estimated(forecast['value_of_seeds'])}." if "value" in forecast else ""
    if not record.spreads or forecast["reach"] is None:
        return f"Expect the seeds to reach {'hardly anybody' if record.spreads else 'nobody'} else.{own}"
    reach = f"about {estimated(forecast['reach'])} nodes"
    themselves = "themselves included"
    if "uptake_column" in record:
        themselves = f"with the {estimated(forecast['seeds_reached'])} of themselves that are open"
    if beyond(record):
        themselves = "and no figure here counts the seeds themselves"
    text = f"The seeds should reach {reach}, {themselves}.{own}"
    ranges = f"{estimated_range(forecast['reach_range'])} nodes"
    if (value := forecast.get("value")) is not None:
        worth = f"a value of about {estimated(value)}, {own_value({**record, **forecast})}"
        text = f"The seeds should reach {worth}. That is {reach}, {themselves}."
        ranges = f"{estimated_range(forecast['value_range'])} in value, and {ranges}"
    return (
        f"{text} The {CONFIDENCE:.0%} range is {ranges}. On the latest period's contacts, which helped to choose them, "
        f"they reached {estimated(forecast['reach_on_latest_period'])} nodes. The forecast corrects that by how "
        f"lists that were chosen in the same way fared in {_periods(record)}. "
        f"Each figure is a mean over simulated campaigns, and a single campaign varies more.{_activity(record)}"
    )


def _activity(record: BacktestRecord) -> str:
    activity = record.forecast["activity"]
    if activity <= 1 / _CHANGED_ACTIVITY:
        return f" The log has slowed: the latest history has only {activity:.0%} as many rows as the earlier ones."
    if activity >= _CHANGED_ACTIVITY:
        return f" The log has grown: the latest history has {activity:.1f} times as many rows as the earlier ones."
    return ""


def _last_time(last: LastTime) -> str:
    forecast = f"{estimated(last['forecast'])} nodes ({estimated_range(last['reach_range'])})"
    reached = f"{estimated(last['reach'])} nodes, {_against(last['reach'], last['reach_range'])}"
    if "value" in last:
        forecast = (
            f"a value of {estimated(last['value_forecast'])} ({estimated_range(last['value_range'])}) and {forecast}"
        )
        reached = (
            f"a value of {estimated(last['value'])}, {_against(last['value'], last['value_range'])}, and {reached}"
        )
    return (
        f"For {_day(last['since'])} to {_day(last['until'])}, we forecast {forecast}. Replayed on the contacts that "
        f"came, that list of {counted(last['seeds'], 'seed')} reached {reached}. This too is simulated, not observed."
    )


def _against(figure: float, bounds: Sequence[float]) -> str:
    low, high = bounds
    if low <= figure <= high:
        return "within its range"
    return "below its range" if figure < low else "above its range"


def _why(record: BacktestRecord) -> str:
    leader, *others = (one for one in record.results if one["recipe"] != HINDSIGHT.name)
    name = _described(leader["recipe"])
    periods = _periods(record)
    if not record.spreads:
        return f"No way of choosing spread the message at all. The list comes from {name}."
    mean = f"a value of {estimated(leader['value'])}" if "value" in leader else f"{estimated(leader['reach'])} nodes"
    if not others:
        return f"The only way of choosing that was tried is {name}. In {periods}, it reached {mean} on average."
    text = f"Of {len(others) + 1} ways of choosing, the one that reached most in {periods} is {name}"
    text += f", with {mean} on average."
    level = record.level_with_leader
    if not level:
        text += f" It is clearly ahead of {'the other' if len(others) == 1 else 'all the others'}."
    else:
        which = "Another way is" if len(level) == 1 else "Other ways are"
        text += f" {which} within noise of it, and may be just as good: {'; '.join(map(_described, level))}."
    return text + _beyond_the_seeds(leader, others)


def _beyond_the_seeds(leader: RecipeResult, others: Sequence[RecipeResult]) -> str:
    """Say so if the leader won by the value of the seeds themselves, and another recipe spread further."""
    if "value_beyond_seeds" not in leader:
        return ""
    spreader = max(others, key=lambda one: one["value_beyond_seeds"])
    if spreader["value_beyond_seeds"] <= leader["value_beyond_seeds"]:
        return ""
    return (
        f" The winner's lead over {spreader['recipe']} lies in the seeds themselves. Beyond them it reached a value of "
        f"{estimated(leader['value_beyond_seeds'])}, while {_described(spreader['recipe'])} reached "
        f"{estimated(spreader['value_beyond_seeds'])}."
    )


def _described(recipe: str) -> str:
    return f"{RECIPES[recipe].meaning} ({recipe})"


def _recipe_grid(record: BacktestRecord) -> Grid:
    results = record.results
    shares = [record.spreads and one["share_of_hindsight"] for one in results]
    has_own_value = "value" in results[0] and not beyond(record)
    columns = [
        Column("recipe", [one["recipe"] for one in results], is_text=True),
        Column("value", [estimated(one["value"]) for one in results if "value" in one]),
        Column("value beyond the seeds", [estimated(one["value_beyond_seeds"]) for one in results if has_own_value]),
        Column("reach", [f"{one['reach']:,.1f}" for one in results]),
        Column("of hindsight", [f"{share:.0%}" if share else "" for share in shares]),
        Column("verdict", [one["verdict"] for one in results]),
        Column("gap to the leader", list(map(_gap, results))),
        Column("seeds kept", [f"{one['seeds_kept']:,.1f}" for one in results]),
        Column("seeds silent", [f"{one['seeds_silent']:,.1f}" for one in results]),
    ]
    return [column for column in columns if any(column.cells)]


def _gap(result: RecipeResult) -> str:
    return estimated_range(result["difference_ci"], "+") if result["verdict"] in ("within noise", "behind") else ""


def _segments(record: BacktestRecord) -> Section:
    shown, others = largest_segments(record.segments)
    rows = [[one["segment"], f"{one['seeds']:,}", estimated(one["reach"])] for one in shown]
    grid = grid_of(["segment", "new seeds", "mean reach in past periods"], rows)
    note = "The reach is that of the recommended recipe's earlier lists, and is no forecast."
    return Section("The segments", others, grid=grid, note=note)
