"""A campaign's decision, and the opening of its report, in words for whoever pays."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spark_voterank._algorithms.graph.arrays import Array
from spark_voterank._algorithms.graph.surroundings import Surroundings
from spark_voterank._algorithms.spreading.models import MODELS, Contact
from spark_voterank._errors import amount, counted
from spark_voterank._output import pages
from spark_voterank._output.pages import Page, Section
from spark_voterank._output.wording import estimated, estimated_range, percent
from spark_voterank._records import CampaignSummary, Interval, Rates

BEST_CONNECTED = "the best-connected nodes"
CURVE, PICTURE = ("", "spending"), ("", "surroundings")
_NAMED_IN_WORDS, _MOST_ROWS = 5, 200
_FADED = 0.25  # of the return so far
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
}


@dataclass(frozen=True)
class Contest:
    """The list against one rival at one rate, in value if nodes have one, else in reach."""

    rate: str
    mu: float | None
    rival: str
    ours: float
    theirs: float
    lead_ci: Interval
    verdict: str


@dataclass(frozen=True)
class Decision:
    method: str
    seeds: pa.Table  # rank, id and the copied columns
    explained: pa.Table
    existing: int
    costs: Array | None
    budget: float | None
    nodes: int
    rates: Rates
    runs: int
    reach: float
    reach_ci: Interval
    usual_reach: list[float]
    figures: CampaignSummary
    curve: tuple[Array, Array, Array]  # value or reach and its interval, from no seed to all
    contests: list[Contest]
    shared_with_connected: int
    connected: int
    picture: Surroundings

    @property
    def measure(self) -> str:
        return "value" if "value" in self.figures else "reach"

    @property
    def spending(self) -> Array:
        return np.append(0, np.cumsum(np.ones(len(self.seeds)) if self.costs is None else self.costs))

    @property
    def fading_point(self) -> int | None:
        """The fewest seeds after which the rest return under a quarter as much for their cost as those did."""
        spent, gain = self.spending, self.curve[0] - self.curve[0][0]
        faded = (gain[-1] - gain[1:-1]) * spent[1:-1] < _FADED * gain[1:-1] * (spent[-1] - spent[1:-1])
        return int(faded.argmax()) + 1 if faded.any() else None


def page(decision: Decision, details: Page) -> Page:
    """`details` is the command's own report, which then follows as the method."""
    cost = f" at a cost of {amount(decision.figures['cost'])}," if "cost" in decision.figures else ""
    value = f" worth {estimated(decision.figures['value'])}" if "value" in decision.figures else ""
    reached = counted(round(decision.reach), "node")
    headline = f"Seed {counted(len(decision.seeds), 'node')}{cost} to reach about {reached}{value}."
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
        *([pages.segments(decision.figures["segments"])] if "segments" in decision.figures else []),
        _picture(decision),
        _assumptions(decision),
        Section(
            "Method",
            [
                f"The list comes from: {pages.apart(decision.method)}. Every figure above is the mean of "
                f"{counted(decision.runs, 'simulated campaign')}, and all lists faced the same luck in them.",
                *filter(None, [details.headline]),
            ],
        ),
    ]
    return Page(headline, sections + details.sections)


def _whom(decision: Decision) -> str:
    first = decision.seeds[:_NAMED_IN_WORDS]
    text = next((column for column in first.columns[2:] if pa.types.is_string(column.type)), first["id"])
    names = [pages.apart(name or id_) for name, id_ in zip(text.to_pylist(), first["id"].to_pylist(), strict=True)]
    more = f", and {len(decision.seeds) - len(names):,} more below" if len(decision.seeds) > len(names) else ""
    beside = f" They join {counted(decision.existing, 'existing seed')}, whose reach is included." * bool(
        decision.existing
    )
    return f"{', '.join(names)}{more}.{beside}"


def _cost(decision: Decision) -> str:
    if decision.costs is None:
        return f"{counted(len(decision.seeds), 'seed')}; no costs were given, so each counts the same."
    of_budget = f" of the budget of {amount(decision.budget)}" if decision.budget else ""
    return f"{amount(decision.figures['cost'])}{of_budget}, for {counted(len(decision.seeds), 'seed')}."


def _expectation(decision: Decision) -> str:
    figures = decision.figures
    text = f"On average the message reaches {estimated(decision.reach)} of {decision.nodes:,} nodes"
    text += f" ({percent(decision.reach / decision.nodes)}), seeds included."
    if "value" in figures:
        share = percent(figures["value"] / figures["value_of_all"])
        text += f" They are worth {estimated(figures['value'])}, which is {share} of all value."
    return text


def _certainty(decision: Decision) -> str:
    if decision.runs < 2:
        return "One simulated campaign says nothing about that. Ask for more runs."
    low, high = decision.usual_reach
    value = f", and the value {estimated_range(decision.figures['value_ci'])}" if "value" in decision.figures else ""
    return (
        f"A single campaign varies: nine in ten reach {low:,.0f} to {high:,.0f} nodes. With 95% confidence the average "
        f"reach is {estimated_range(decision.reach_ci)}{value}. All this holds only as far as the assumptions below do."
    )


def _against_connected(decision: Decision) -> str:
    contest, shared = decision.contests[0], decision.shared_with_connected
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
    spent, gain, count = decision.spending, decision.curve[0] - decision.curve[0][0], decision.fading_point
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
        return amount(cell) if isinstance(cell, float) else "" if cell is None else str(cell)

    seeds, explained, measure = decision.seeds[:_MOST_ROWS], decision.explained[:_MOST_ROWS], decision.measure
    columns = [[name, *map(text, seeds[name].to_pylist())] for name in seeds.column_names]
    words = sum(pa.types.is_string(one.type) for one in seeds.columns[2:])
    columns.append(["links", *(f"{degree:,}" for degree in explained["degree"].to_pylist())])
    if decision.costs is not None:
        columns.append(["costs", *map(amount, decision.costs[:_MOST_ROWS])])
    for heading, name in ((f"adds {measure}", "added"), ("running total", "total")):
        columns.append([heading, *map(estimated, explained[f"{name}_{measure}"].to_pylist())])
    cut = f" These are the first {_MOST_ROWS} of {len(decision.seeds):,}." * (len(decision.seeds) > _MOST_ROWS)
    note = f"A seed adds what those above it would not reach anyway.{cut}"
    return Section("The seeds", grid=list(map(list, zip(*columns, strict=True))), note=note, text_columns=2 + words)


def _picture(decision: Decision) -> Section:
    first = f"first {decision.picture.seeds} " * (decision.picture.seeds < len(decision.seeds))
    colours = " Colours are those of the segments above." * ("segments" in decision.figures)
    note = f"The {first}seeds by their rank, with a sample of those whom they inform directly.{colours}"
    return Section("The seeds and their surroundings", chart=PICTURE, narrow=True, note=note)


def _assumptions(decision: Decision) -> Section:
    rates, model = decision.rates, MODELS[decision.rates["model"]]
    chance = "that link's own chance" if rates["mu"] is None else f"a {rates['mu']:.3%} chance".replace(".000%", "%")
    text = f"The model is {rates['model']}. {_CONTACTS[model.contact].format(chance=chance)}"
    if not model.uses_weights and rates["beta"]:
        text += ", and then stops" + f" with a chance of {rates['beta']:.1%}" * (rates["beta"] < 1)
    text += "." if rates["steps"] is None else f". The campaign lasts {counted(rates['steps'], 'step')}."
    lines = [f"{text} This is assumed, not measured on your network."]
    # At each rate, the strongest rival that is not the list itself.
    rivals = [one for one in decision.contests if one.lead_ci != [0, 0] or one.ours != one.theirs] or decision.contests
    closest = {one.rate: one for one in sorted(rivals, key=lambda one: one.theirs)}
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
