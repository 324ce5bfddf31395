"""A back-test's findings as sentences for whoever pays for the campaign. With values, value comes first."""

from collections.abc import Sequence

from spark_voterank._commands.backtest.forecast import CONFIDENCE
from spark_voterank._commands.backtest.recipes import HINDSIGHT, RECIPES
from spark_voterank._commands.backtest.record import BacktestRecord, LastTime, RecipeResult
from spark_voterank._errors import counted
from spark_voterank._output.wording import estimated, estimated_range

_UNITS = {"mo": "month", "w": "week", "d": "day", "h": "hour", "min": "minute", "s": "second"}
_CHANGED_ACTIVITY = 1.5  # times as many rows, or as few: the next period is then unlikely to be like the tested ones


def day(time: str) -> str:
    """Shorten a UTC timestamp by dropping its zone, or a time of midnight."""
    return time.removesuffix("T00:00:00+00:00").replace("T", " ").replace("+00:00", " UTC")


def with_its_number(duration: str) -> str:
    unit = duration.lstrip("0123456789. ").strip()
    number = duration.replace(unit, "").strip()
    return f"{number} {_UNITS[unit]}{'' if number == '1' else 's'}"


def length(duration: str) -> str:
    """Put a duration in words that can follow "the next"."""
    return with_its_number(duration).removeprefix("1 ")


def _periods(record: BacktestRecord) -> str:
    return counted(len({one["since"] for one in record.periods}), "past period")


def headline(record: BacktestRecord) -> str:
    if not record.spreads:
        return f"Nothing spreads in this log: in {_periods(record)}, no list of seeds reached anyone but its own nodes."
    forecast = record.forecast
    reach = f"about {estimated(forecast['reach'])} nodes"
    expected = f"{reach}, probably {estimated_range(forecast['reach_range'])}"
    if (value := forecast.get("value")) is not None:
        expected = (
            f"a value of about {estimated(value)}, probably {estimated_range(forecast['value_range'])}, in {reach}"
        )
    seeds = "this node" if len(record.seeds) == 1 else f"these {len(record.seeds):,} nodes"
    return f"Seed {seeds} for the next {length(record.period)}, and expect to reach {expected}."


def expectation(record: BacktestRecord) -> str:
    forecast = record.forecast
    if not record.spreads:
        return "Expect the seeds to reach only themselves."
    text = f"The seeds should reach about {estimated(forecast['reach'])} nodes, themselves included."
    ranges = f"{estimated_range(forecast['reach_range'])} nodes"
    if (value := forecast.get("value")) is not None:
        text = (
            f"The seeds should reach a value of about {estimated(value)}, of which they are worth "
            f"{estimated(forecast['value_of_seeds'])} themselves. That is about {estimated(forecast['reach'])} nodes."
        )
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


def last_time(last: LastTime) -> str:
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
        f"For {day(last['since'])} to {day(last['until'])}, we forecast {forecast}. Replayed on the contacts that "
        f"came, that list of {counted(last['seeds'], 'seed')} reached {reached}. This too is simulated, not observed."
    )


def _against(figure: float, bounds: Sequence[float]) -> str:
    low, high = bounds
    if low <= figure <= high:
        return "within its range"
    return "below its range" if figure < low else "above its range"


def why(record: BacktestRecord) -> str:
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


def assumption(record: BacktestRecord, *, rate_was_given: bool) -> str:
    measured = "Who contacted whom, and when, is measured: it is your log."
    if record.mu is None:
        return f"{measured} The chance that each contact passes the message on is the one in its row."
    chance = f"{measured} That a contact passes the message on with a chance of {100 * record.mu:.3g}% is assumed"
    if rate_was_given:
        return f"{chance}, as you gave it."
    return f"{chance}: it is our default. The command calibrate fits it to a past campaign."


def meanings(record: BacktestRecord, *, has_budget: bool) -> dict[str, str]:
    def meaning(name: str) -> str:
        text = RECIPES.get(name, HINDSIGHT).meaning
        if name == "most-valuable":
            text += f"{' for their cost' if has_budget and 'cost' in record else ''}, whatever their contacts"
        return f"{text[0].upper()}{text[1:]}."

    return {one["recipe"]: meaning(one["recipe"]) for one in record.results}


def how_to_read(record: BacktestRecord, rest: str | None) -> str:
    resting = f" Each recipe rested its own earlier seeds for {rest}, and hindsight rested none." if rest else ""
    return (
        f"These are means over the periods. A recipe saw only the {length(record.history)} before a period, which "
        f"was then replayed {counted(record.runs, 'time')}, with the same luck for all.{resting} The gap is a 95% "
        "interval from the periods' paired differences. Kept seeds were on the recipe's list for the period before "
        "too, and silent ones sent nothing in the period. The recipe was picked on these same periods, which flatters "
        "it a little."
    )
