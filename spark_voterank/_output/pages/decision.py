"""A campaign's report, in words for whoever pays: the opening, the charts, the seeds, and what all of it rests on."""

from dataclasses import dataclass, field

import pyarrow as pa

from spark_voterank._analysis.findings import Decision
from spark_voterank._errors import amount, counted
from spark_voterank._output.columns import Column, grid_of
from spark_voterank._output.pages import assumptions, opening, rivalry
from spark_voterank._output.pages.sections import MOST_SEEDS, Page, Section, columns_of, seed_list, segments
from spark_voterank._output.wording import beyond, estimated, estimated_range

CURVE = ("", "spending")
PICTURE = ("", "surroundings")


@dataclass
class Details:
    """What a command adds to its decision's page. It must not repeat a figure of the decision from other runs."""

    points: dict[str, str] = field(default_factory=dict)  # for the opening
    method: list[str] = field(default_factory=list)
    charts: list[Section] = field(default_factory=list)  # above the seeds
    sections: list[Section] = field(default_factory=list)  # at the end
    changes: pa.Table | None = None  # since --previous


def page(decision: Decision, details: Details) -> Page:
    sections = [Section(points=opening.points(decision, details.points)), _curve(decision), *details.charts]
    if "segments" in decision.summary:
        sections.append(segments(decision.summary.segments))
    sections += [_picture(decision), _seeds(decision, details.changes)]
    if details.changes is not None and details.changes["rank"].null_count:
        left = details.changes[len(decision.seeds) :].select(["previous_rank", "id"])
        sections.append(seed_list("No longer on the list", left.rename_columns(["previous rank", "id"])))
    sections += [_assumptions(decision), *_other_rates(decision), _other_models(decision), *_rivals(decision)]
    sections.append(_method(decision, details))
    return Page(opening.headline(decision), sections + details.sections)


def _curve(decision: Decision) -> Section:
    against = "spending" if decision.costs is not None else "seeds"
    note = (
        "Returns fall off where the curve stands highest above the straight line between its ends, if that is by a "
        "tenth of its whole rise or more. That is a bend in the curve, and says nothing of profit."
    )
    return Section(f"{decision.measure.capitalize()} against {against}", chart=CURVE, narrow=True, note=note)


def _picture(decision: Decision) -> Section:
    drawn = f"first {decision.picture.seeds} seeds" if decision.picture.seeds < len(decision.seeds) else "seeds"
    note = f"The {drawn} by their rank, with a sample of those whom they inform directly."
    if "segments" in decision.summary:
        note += " Colours are those of the segments above."
    return Section("The seeds and their surroundings", chart=PICTURE, narrow=True, note=note)


def _seeds(decision: Decision, changes: pa.Table | None) -> Section:
    explained = decision.explained[:MOST_SEEDS]
    measure = decision.measure
    columns = columns_of(decision.attributes)
    for heading, name in ((f"adds {measure}", "added"), ("running total", "total")):
        columns.append(Column(heading, list(map(estimated, explained[f"{name}_{measure}"].to_pylist()))))
    columns.append(Column("links", [f"{degree:,}" for degree in explained["degree"].to_pylist()]))
    if changes is not None:
        ranks = changes["previous_rank"][: len(explained)].to_pylist()
        columns.append(Column("previous rank", [str(rank or "new") for rank in ranks]))
    above = "those above it and the existing seeds" if decision.existing else "those above it"
    note = f"A seed adds what {above} would not reach anyway."
    if beyond(decision.spread):
        note += " It no longer counts itself once it is a seed, so it can add less than nothing."
    return seed_list("The seeds", decision.seeds, columns, note)


def _assumptions(decision: Decision) -> Section:
    lines = [
        "Taken from your data: the links, and any values, costs and segments. Assumed: how the message spreads. So "
        "every reach on this page is simulated, and none was observed.",
        assumptions.model_in_words(decision.spread),
    ]
    return Section("Assumptions", lines)


def _other_rates(decision: Decision) -> list[Section]:
    if len(decision.by_rate) < 2:
        return []
    headings = ["rate", f"this list's {decision.measure}"]
    rows = []
    if decision.as_assumed.contests:
        headings += ["strongest rival", f"its {decision.measure}", "this list's lead, 95% interval", "this list"]
    for rate, trial in decision.by_rate.items():
        row = [f"{rate} ({assumptions.chance(trial.mu or 0)})", estimated(trial.gain)]
        if trial.contests:
            contest = trial.contests[0]
            lead = estimated_range(contest.lead_ci, "+")
            row += [contest.rival, estimated(contest.theirs), lead, rivalry.standing(trial)]
        rows.append(row)
    note = "Every list stays as it is, and only the rate changes."
    return [Section("Under other rates", grid=grid_of(headings, rows), note=note)]


def _other_models(decision: Decision) -> Section:
    rows = []
    for model, trial in decision.by_model.items():
        rate = "none" if trial.mu is None else assumptions.chance(trial.mu)
        rows.append([model, rate, estimated(trial.gain)])
    runs = next(iter(decision.by_model.values())).runs
    note = f"The same seeds, at each model's default rates, in {counted(runs, 'simulated campaign')} each."
    grid = grid_of(["model", "rate", f"this list's {decision.measure}"], rows)
    return Section("Under other models", grid=grid, note=note)


def _rivals(decision: Decision) -> list[Section]:
    contests = decision.as_assumed.contests
    if not contests:
        return []
    rivals = [decision.rivals[contest.rival] for contest in contests]
    costs = Column("cost", [amount(rival.cost or 0) for rival in rivals])
    grid = [
        Column("rival", [contest.rival for contest in contests], is_text=True),
        Column(decision.measure, [estimated(contest.theirs) for contest in contests]),
        *([] if decision.costs is None else [costs]),
        Column("seeds", [f"{rival.seeds:,}" for rival in rivals]),
        Column("also on this list", [f"{rival.shared:,}" for rival in rivals]),
        Column("this list's lead, 95% interval", [estimated_range(contest.lead_ci, "+") for contest in contests]),
    ]
    return [Section("The rivals", grid=grid, note=rivalry.key(decision))]


def _method(decision: Decision, details: Details) -> Section:
    runs = (
        f"Under {decision.spread.model}, each reach is the mean of "
        f"{counted(decision.spread.runs, 'simulated campaign')}, and all lists faced the same luck in them."
    )
    return Section("Method", [runs, *details.method])
