"""A back-test in words: the recipe to use, what to expect of its seeds, and the evidence."""

from typing import TYPE_CHECKING

from spark_voterank._commands.backtest.recipes import HINDSIGHT, RECIPES
from spark_voterank._commands.backtest.recommendation import MOST_GIVEN_UP
from spark_voterank._commands.backtest.record import BacktestRecord, RecipeResult
from spark_voterank._errors import amount, counted
from spark_voterank._output import terminal
from spark_voterank._output.columns import Column, Grid, grid_of
from spark_voterank._output.pages.sections import Page, Section, apart
from spark_voterank._output.view import View
from spark_voterank._output.wording import estimated, estimated_range

if TYPE_CHECKING:
    from spark_voterank._output.charts.drawing import Charts

CHART = ("", "periods")
_NAMED_IN_WORDS = 5
_MOST_ROWS = 200
_MOST_UNFOLDED = 20
_UNITS = {"d": "day", "h": "hour", "min": "minute", "s": "second"}
_CHANGED_ACTIVITY = 1.5  # times as many rows, or as few: the next period is then unlikely to be like the tested ones


class BacktestView(View[BacktestRecord]):
    def _lines(self) -> list[str]:
        record = self.record
        lines = [_headline(record), _why(record), _expectation(record), "", *terminal.aligned(_recipe_grid(record))]
        lines += ["", "The seeds for the period to come:", *terminal.seed_lines(self.tables["seeds"][:_MOST_ROWS])]
        if len(record["seeds"]) > _MOST_ROWS:
            lines.append(f"... and {len(record['seeds']) - _MOST_ROWS:,} more, which --output writes.")
        return [*lines, "", "To choose them again:", terminal.printable(record["command"])]

    def _draw(self, charts: "Charts") -> None:
        from spark_voterank._commands.backtest.charts import recipe_colours, recipes_across_periods

        charts.colours = recipe_colours()  # for the table too
        charts.figures[CHART] = recipes_across_periods(self.record)

    def _page(self) -> Page:
        record = self.record
        points = {
            "Why this recipe": _why(record),
            "Whom to seed": _whom(record),
            "What to expect": _expectation(record),
            "What is assumed": _assumption(record, rate_was_given="mu" in self.provenance.settings),
        }
        sections = [
            Section(points=points),
            Section("The recipes across the periods", chart=CHART, narrow=True),
            Section(grid=_recipe_grid(record), note=_how_to_read(record)),
            self._seeds(),
            Section("To choose these seeds again", [record["command"]]),
            Section("The recipes", points=_meanings(record)),
        ]
        return Page(_headline(record), sections)

    def _seeds(self) -> Section:
        seeds = self.tables["seeds"]
        shown = seeds.select([name for name in seeds.column_names if name != "score"])[:_MOST_ROWS]
        rows = [["" if cell is None else str(cell) for cell in row.values()] for row in shown.to_pylist()]
        note = f"Chosen from the contacts from {_day(self.record['since'])} to {_day(self.record['until'])}."
        if len(seeds) > _MOST_ROWS:
            note += f" These are the first {_MOST_ROWS} of {len(seeds):,}."
        grid = grid_of(shown.column_names, rows, text_columns=shown.num_columns)
        fold = f"Show the {len(rows):,} seeds" if len(rows) > _MOST_UNFOLDED else ""
        return Section("The seeds for the period to come", grid=grid, note=note, fold=fold)


def _day(time: str) -> str:
    """Shorten a UTC timestamp by dropping its zone, and a time of midnight."""
    return time.removesuffix("+00:00").replace("T00:00:00", "").replace("T", " ")


def _in_words(duration: str) -> str:
    unit = duration.lstrip("0123456789.")
    number = duration.removesuffix(unit)
    return f"1 {_UNITS[unit]}" if number == "1" else f"{number} {_UNITS[unit]}s"


def _headline(record: BacktestRecord) -> str:
    expected = record["expected"]
    return (
        f"For the next {_in_words(record['period'])}, seed the {counted(len(record['seeds']), 'node')} that "
        f"{record['recommended']} chooses. In {counted(expected['periods'], 'past period')} that recipe's seeds "
        f"reached {estimated(expected['reach'])} nodes on average, and {estimated(expected['latest_reach'])} in the "
        "latest."
    )


def _why(record: BacktestRecord) -> str:
    leader = record["leader"]
    recommended = record["recommended"]
    periods = counted(record["expected"]["periods"], "period")
    if sum(one["recipe"] != HINDSIGHT.name for one in record["results"]) == 1:
        return f"{leader} was the only recipe tried."
    if not record["level_with_leader"]:
        return f"{leader} did best, and {periods} are enough to tell it from every other recipe."
    text = f"{leader} did best on average, but {periods} cannot tell it from {_listed(record['level_with_leader'])}."
    within = f"that came within {MOST_GIVEN_UP:.0%} of it"
    if recommended == leader:
        return f"{text} It is simpler than any of them {within}."
    return f"{text} {recommended} is the simplest of those {within}."


def _listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} or {names[-1]}"


def _whom(record: BacktestRecord) -> str:
    seeds = record["seeds"]
    text = ", ".join(apart(seed["id"]) for seed in seeds[:_NAMED_IN_WORDS])
    if len(seeds) > _NAMED_IN_WORDS:
        text += f", and {len(seeds) - _NAMED_IN_WORDS:,} more below"
    return f"{text}. They cost {amount(record['cost'])}." if "cost" in record else f"{text}."


def _expectation(record: BacktestRecord) -> str:
    expected = record["expected"]
    text = (
        f"In periods that it had not seen, this recipe reached {estimated_range(expected['reach_range'])} nodes, "
        "seeds included."
    )
    if "value" in expected:
        text += f" They were worth {estimated_range(expected['value_range'])}."
    text += " Each figure is a mean over runs, and one campaign varies more."
    activity = expected["activity"]
    if activity <= 1 / _CHANGED_ACTIVITY:
        return (
            f"{text} Expect less than the average: the latest history has only {activity:.0%} as many rows as theirs."
        )
    if activity >= _CHANGED_ACTIVITY:
        return (
            f"{text} Expect more than the average: the latest history has {activity:.1f} times as many rows as theirs."
        )
    chances = f"about 2 chances in {expected['periods'] + 1}"
    return f"{text} If the next period is like those, there are {chances} that its mean falls outside that range."


def _assumption(record: BacktestRecord, *, rate_was_given: bool) -> str:
    measured = "Who contacted whom, and when, is measured: it is your log."
    if record["mu"] is None:
        return f"{measured} The chance that each contact passes the message on is the one in its row."
    chance = f"{measured} That a contact passes the message on with a chance of {100 * record['mu']:.3g}% is assumed"
    if rate_was_given:
        return f"{chance}, as you gave it."
    return f"{chance}: it is our default. The command calibrate fits it to a past campaign."


def _recipe_grid(record: BacktestRecord) -> Grid:
    results = record["results"]
    columns = [
        Column("recipe", [one["recipe"] for one in results], is_text=True),
        Column("value", [estimated(one["value"]) if "value" in one else "" for one in results]),
        Column("reach", [f"{one['reach']:,.1f}" for one in results]),
        Column(
            "of hindsight", [f"{one['share_of_hindsight']:.0%}" if one["share_of_hindsight"] else "" for one in results]
        ),
        Column("verdict", [one["verdict"] for one in results]),
        Column("gap to the leader", list(map(_gap, results))),
        Column("seeds kept", [f"{one['seeds_kept']:,.1f}" for one in results]),
        Column("seeds silent", [f"{one['seeds_silent']:,.1f}" for one in results]),
    ]
    return [column for column in columns if any(column.cells)]


def _meanings(record: BacktestRecord) -> dict[str, str]:
    return {one["recipe"]: RECIPES.get(one["recipe"], HINDSIGHT).meaning for one in record["results"]}


def _gap(result: RecipeResult) -> str:
    return estimated_range(result["difference_ci"], "+") if result["verdict"] in ("within noise", "behind") else ""


def _how_to_read(record: BacktestRecord) -> str:
    return (
        f"Means over the periods, each lasting {_in_words(record['period'])}. A recipe saw only the "
        f"{_in_words(record['history'])} before a "
        f"period, which was then replayed {counted(record['runs'], 'time')}, with the same luck for all. The gap is a "
        "95% interval from the periods' paired differences. Kept seeds were on the recipe's list for the period before "
        "too, and silent ones sent nothing in the period. The recipe was picked on these same periods, which flatters "
        "it a little."
    )
