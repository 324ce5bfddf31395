"""A campaign's decision, and the opening of its report, in words for whoever pays."""

import pyarrow as pa

from spark_voterank._algorithms.spreading.models import MODELS, Contact
from spark_voterank._analysis.findings import Contest, Decision
from spark_voterank._errors import amount, counted
from spark_voterank._output import pages
from spark_voterank._output.pages import Page, Section
from spark_voterank._output.wording import estimated, estimated_range, percent
from spark_voterank._records import Rates

CURVE = ("", "spending")
PICTURE = ("", "surroundings")
_NAMED_IN_WORDS = 5
_MOST_ROWS = 200
_VERDICTS = {"better": "leads", "worse": "falls behind", "within noise": "is level, within noise"}
_CONTACTS = {
    Contact.LIMITED: "In each step, everyone who has the message tries one contact at random, with {chance} of passing "
    "it on",
    Contact.FULL: "In each step, everyone who has the message tries all their contacts, each with {chance} of passing "
    "it on",
    Contact.SHARED: "Everyone who gets the message tries each contact once, and is more likely to be heard by those "
    "who listen to few others",
    Contact.LISTENING: "Each node takes up the message once enough of those whom it listens to have done so; how many "
    "is enough varies at random",
    Contact.LOGGED: "The log's own contacts happen again in their order, and each one from somebody who has the "
    "message has {chance} of passing it on",
}


def page(decision: Decision, details: Page) -> Page:
    """`details` is the command's own report, which then follows as the method."""
    points = {
        "Whom to seed": _whom(decision),
        "What it costs": _cost(decision),
        "What to expect": _expectation(decision),
        "How sure that is": _certainty(decision),
        "Against the best-connected": _against_connected(decision),
        "Where more seeds stop paying": _returns(decision),
    }
    against = "spending" if decision.costs is not None else "seeds"
    sections = [
        Section(points=points),
        _seeds(decision),
        Section(f"{decision.measure.capitalize()} against {against}", chart=CURVE, narrow=True),
    ]
    if "segments" in decision.summary:
        sections.append(pages.segments(decision.summary["segments"]))
    sections += [_picture(decision), _assumptions(decision), _method(decision, details)]
    return Page(_headline(decision), sections + details.sections)


def _headline(decision: Decision) -> str:
    text = f"Seed {counted(len(decision.seeds), 'node')}"
    if "cost" in decision.summary:
        text += f" at a cost of {amount(decision.summary['cost'])},"
    text += f" to reach about {counted(round(decision.reach), 'node')}"
    if "value" in decision.summary:
        text += f" worth {estimated(decision.summary['value'])}"
    return f"{text}."


def _method(decision: Decision, details: Page) -> Section:
    lines = [
        f"The list comes from: {pages.apart(decision.method)}. Every figure above is the mean of "
        f"{counted(decision.runs, 'simulated campaign')}, and all lists faced the same luck in them."
    ]
    if details.headline:
        lines.append(details.headline)
    return Section("Method", lines)


def _whom(decision: Decision) -> str:
    first = decision.seeds[:_NAMED_IN_WORDS]
    text = next((column for column in first.columns[2:] if pa.types.is_string(column.type)), first["id"])
    names = [pages.apart(name or id_) for name, id_ in zip(text.to_pylist(), first["id"].to_pylist(), strict=True)]
    answer = ", ".join(names)
    if len(decision.seeds) > len(names):
        answer += f", and {len(decision.seeds) - len(names):,} more below"
    if decision.existing:
        answer += f". They join {counted(decision.existing, 'existing seed')}, whose reach is included"
    return f"{answer}."


def _cost(decision: Decision) -> str:
    if decision.costs is None:
        return f"{counted(len(decision.seeds), 'seed')}; no costs were given, so each counts the same."
    of_budget = f" of the budget of {amount(decision.budget)}" if decision.budget else ""
    return f"{amount(decision.summary['cost'])}{of_budget}, for {counted(len(decision.seeds), 'seed')}."


def _expectation(decision: Decision) -> str:
    summary = decision.summary
    text = f"On average the message reaches {estimated(decision.reach)} of {decision.nodes:,} nodes"
    text += f" ({percent(decision.reach / decision.nodes)}), seeds included."
    if "value" in summary:
        share = percent(summary["value"] / summary["value_of_all"])
        text += f" They are worth {estimated(summary['value'])}, which is {share} of all value."
    return text


def _certainty(decision: Decision) -> str:
    if decision.runs < 2:
        return "One simulated campaign says nothing about that. Ask for more runs."
    low, high = decision.usual_reach
    value = f", and the value {estimated_range(decision.summary['value_ci'])}" if "value" in decision.summary else ""
    return (
        f"A single campaign varies: nine in ten reach {low:,.0f} to {high:,.0f} nodes. With 95% confidence the average "
        f"reach is {estimated_range(decision.reach_ci)}{value}. All this holds only as far as the assumptions below do."
    )


def _against_connected(decision: Decision) -> str:
    contest = decision.contests[0]
    shared = decision.shared_with_connected
    if shared == decision.connected == len(decision.seeds):
        return "These are the best-connected nodes."
    opening = f"Simply taking the best-connected gives {counted(decision.connected, 'seed')} ({shared:,} of them on "
    opening += f"this list) and a {decision.measure} of {estimated(contest.theirs)}."
    if contest.verdict == "within noise" or not contest.theirs:
        return f"{opening} This list {_VERDICTS[contest.verdict]}."
    change = contest.ours / contest.theirs - 1
    if change >= 1:
        return f"{opening} This list gets {change + 1:.1f} times as much."
    return f"{opening} This list gets {abs(change):.1%} {'more' if change > 0 else 'less'}."


def _returns(decision: Decision) -> str:
    spent = decision.spending
    gain = decision.gain
    count = decision.fading_point
    effort = "seeds" if decision.costs is None else "cost"
    if count:
        return (
            f"After seed {count:,}. The list up to there brings {gain[count] / gain[-1]:.0%} of the {decision.measure} "
            f"for {spent[count] / spent[-1]:.0%} of the {effort}; the rest return under a quarter as much for theirs."
        )
    half = len(decision.seeds) // 2
    if not half or not gain[half]:
        return "This list is too short to tell."
    ratio = (gain[-1] - gain[half]) / (spent[-1] - spent[half]) / (gain[half] / spent[half])
    basis = "seed for seed" if decision.costs is None else "for its cost"
    return f"Not within this list: {basis}, its second half still returns {ratio:.0%} of what its first half does."


def _seeds(decision: Decision) -> Section:
    def text(cell: object) -> str:
        if cell is None:
            return ""
        return amount(cell) if isinstance(cell, float) else str(cell)

    seeds = decision.seeds[:_MOST_ROWS]
    explained = decision.explained[:_MOST_ROWS]
    measure = decision.measure
    columns = [[name, *map(text, seeds[name].to_pylist())] for name in seeds.column_names]
    words = sum(pa.types.is_string(one.type) for one in seeds.columns[2:])
    columns.append(["links", *(f"{degree:,}" for degree in explained["degree"].to_pylist())])
    if decision.costs is not None:
        columns.append(["costs", *map(amount, decision.costs[:_MOST_ROWS])])
    for heading, name in ((f"adds {measure}", "added"), ("running total", "total")):
        columns.append([heading, *map(estimated, explained[f"{name}_{measure}"].to_pylist())])
    note = "A seed adds what those above it would not reach anyway."
    if len(decision.seeds) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS} of {len(decision.seeds):,}."
    return Section("The seeds", grid=list(map(list, zip(*columns, strict=True))), note=note, text_columns=2 + words)


def _picture(decision: Decision) -> Section:
    drawn = f"first {decision.picture.seeds} seeds" if decision.picture.seeds < len(decision.seeds) else "seeds"
    note = f"The {drawn} by their rank, with a sample of those whom they inform directly."
    if "segments" in decision.summary:
        note += " Colours are those of the segments above."
    return Section("The seeds and their surroundings", chart=PICTURE, narrow=True, note=note)


def _model_in_words(rates: Rates) -> str:
    model = MODELS[rates["model"]]
    chance = "that link's own chance" if rates["mu"] is None else f"a {rates['mu']:.3%} chance".replace(".000%", "%")
    text = f"The model is {rates['model']}. {_CONTACTS[model.contact].format(chance=chance)}"
    if not model.uses_weights and rates["beta"]:
        text += ", and then stops"
        if rates["beta"] < 1:
            text += f" with a chance of {rates['beta']:.1%}"
    if rates["steps"] is not None:
        text += f". The campaign lasts {counted(rates['steps'], 'step')}"
    return f"{text}."


def _strongest_rivals(decision: Decision) -> dict[str, Contest]:
    """At each rate, the strongest that is not the list itself."""
    rivals = [one for one in decision.contests if one.lead_ci != [0, 0] or one.ours != one.theirs] or decision.contests
    return {one.rate: one for one in sorted(rivals, key=lambda one: one.theirs)}


def _assumptions(decision: Decision) -> Section:
    lines = [f"{_model_in_words(decision.rates)} This is assumed, not measured on your network."]
    closest = _strongest_rivals(decision)
    varied = [closest[rate] for rate in ("halved", "doubled") if rate in closest]
    if not varied:
        return Section("Assumptions", [*lines, "There is no single rate here to halve or double."])
    lines.append(" ".join(f"With the rate {one.rate}, this list {_VERDICTS[one.verdict]}." for one in varied))
    rows = [
        [
            f"{one.rate} ({one.mu:.3g})",
            one.rival,
            *map(estimated, (one.ours, one.theirs)),
            estimated_range(one.lead_ci, "+"),
        ]
        for one in sorted(closest.values(), key=lambda one: one.mu or 0)
    ]
    grid = [["rate", "strongest rival", f"this list's {decision.measure}", "the rival's", "lead, 95% interval"], *rows]
    return Section("Assumptions", lines, grid=grid, text_columns=2)
