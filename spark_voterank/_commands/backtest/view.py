"""A back-test as text and as a page: the forecast, the seeds, the recipe that chose them, and the evidence."""

from spark_voterank._commands.backtest import wording
from spark_voterank._commands.backtest.record import BacktestRecord, RecipeResult, SegmentResult
from spark_voterank._output import changes, terminal
from spark_voterank._output.columns import Column, Grid, grid_of
from spark_voterank._output.pages.sections import Page, Section, first_names, seed_list
from spark_voterank._output.view import View
from spark_voterank._output.wording import estimated, estimated_range, of_budget

_MOST_ROWS = 200


class BacktestView(View[BacktestRecord]):
    def notices(self) -> list[str]:
        return changes.notices(self.tables)

    def _lines(self) -> list[str]:
        record = self.record
        lines = [wording.headline(record), wording.expectation(record)]
        if record.last_time:
            lines.append(wording.last_time(record.last_time))
        lines += [wording.why(record), "", *terminal.aligned(_recipe_grid(record))]
        if "segments" in record:
            lines += ["", *terminal.aligned(_segment_grid(record.segments))]
        lines += ["", "The seeds for the period to come:", *terminal.seed_lines(self.tables["seeds"][:_MOST_ROWS])]
        if len(record.seeds) > _MOST_ROWS:
            lines.append(f"... and {len(record.seeds) - _MOST_ROWS:,} more, which --output writes.")
        return [*lines, "", "To choose them again:", terminal.printable(record.command)]

    def _page(self) -> Page:
        record = self.record
        rest = self.provenance.settings.get("rest")
        how_to_read = wording.how_to_read(record, wording.with_its_number(str(rest)) if rest else None)
        sections = [
            Section(points=self._points()),
            Section("The ways of choosing, period by period", chart=("", "periods"), narrow=True),
            Section(grid=_recipe_grid(record), note=how_to_read),
            Section(points=wording.meanings(record, has_budget=self.findings.budget is not None)),
        ]
        if "segments" in record:
            note = "The reach is that of the recommended recipe's earlier lists, and is no forecast."
            sections.append(Section("The segments", grid=_segment_grid(record.segments), note=note))
        seeds = self.tables["seeds"].drop_columns("score")
        note = f"They were chosen from the contacts from {wording.day(record.since)} to {wording.day(record.until)}."
        sections.append(seed_list("The seeds for the period to come", seeds, note=note))
        return Page(wording.headline(record), [*sections, Section("To choose these seeds again", [record.command])])

    def _points(self) -> dict[str, str]:
        record = self.record
        points = {"What to expect": wording.expectation(record)}
        if record.last_time:
            points["Last time"] = wording.last_time(record.last_time)
        if record.spreads:
            points["Whom to seed"] = f"{first_names(self.tables['seeds'])}."
        if "cost" in record:
            points["What it costs"] = f"The seeds cost {of_budget(record.cost, self.findings.budget)}."
        points |= changes.points(self.tables)
        points["How they were chosen"] = wording.why(record)
        points["What is assumed"] = wording.assumption(record, rate_was_given="mu" in self.provenance.settings)
        return points


def _recipe_grid(record: BacktestRecord) -> Grid:
    results = record.results
    shares = [record.spreads and one["share_of_hindsight"] for one in results]
    columns = [
        Column("recipe", [one["recipe"] for one in results], is_text=True),
        Column("value", [estimated(one["value"]) if "value" in one else "" for one in results]),
        Column(
            "value beyond the seeds",
            [estimated(one["value_beyond_seeds"]) if "value" in one else "" for one in results],
        ),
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


def _segment_grid(segments: list[SegmentResult]) -> Grid:
    rows = [[one["segment"], f"{one['seeds']:,}", estimated(one["reach"])] for one in segments]
    return grid_of(["segment", "new seeds", "mean reach in past periods"], rows)
