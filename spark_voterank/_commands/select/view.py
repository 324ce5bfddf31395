"""The seeds as they are printed, returned and reported."""

import pyarrow as pa

from spark_voterank._analysis.changes import ids_by_change
from spark_voterank._commands.select.analysis import SeedsRecord
from spark_voterank._errors import counted
from spark_voterank._output import changes, terminal, wording
from spark_voterank._output.files.csv_text import to_csv
from spark_voterank._output.pages import decision
from spark_voterank._output.pages.sections import Page, Section
from spark_voterank._output.view import View


class SelectView(View[SeedsRecord]):
    def notices(self) -> list[str]:
        notices = super().notices()
        if "markets" in self.record:
            notices.append(self._markets_line())
        if "cost" in self.record:
            cost = wording.of_budget(self.record.cost, self.findings.budget)
            notices.append(f"The cost of {counted(len(self.tables['seeds']), 'seed')} is {cost}.")
        return notices + wording.certified(self.record) + changes.notices(self.tables)

    def _markets_line(self) -> str:
        markets = self.record.markets
        edges, loops, repeats, directed = (
            sum(market["graph"][key] for market in markets)
            for key in ("edges", "loops_dropped", "repeats_dropped", "directed")
        )
        return (
            f"Chose {counted(len(self.tables['seeds']), 'seed')} in {counted(len(markets), 'market')} with "
            f"{counted(edges, 'edge')} in all, {'directed' if directed else 'undirected'}. "
            f"Dropped {counted(loops, 'loop')} and {counted(repeats, 'repeat')}."
        )

    def printed(self, *, on_terminal: bool, was_written: bool, raw_csv: bool) -> str:
        if was_written:
            return ""
        if on_terminal:
            return f"{self.text()}\n"
        return to_csv(self.tables["seeds"], raw=raw_csv).decode()

    def json(self) -> dict[str, object]:
        changed = {"changes": ids_by_change(self.tables)} if "changes" in self.tables else {}
        return super().json() | changed | self._rows("seeds", "seeds")

    def as_one_table(self) -> pa.Table:
        seeds = self.tables["seeds"]
        if "certificate" in self.record:
            seeds = seeds.append_column("certified_ratio", pa.repeat(self.record.certificate["ratio"], len(seeds)))
        if "changes" in self.tables:
            seeds = seeds.append_column("previous_rank", self.tables["changes"]["previous_rank"][: len(seeds)])
        return seeds

    def _lines(self) -> list[str]:
        return terminal.seed_lines(self.tables["seeds"])

    def _page(self) -> Page:
        return Page("The seeds", [Section("The network", grid=wording.statistics_grid([self.record.graph]))])

    def _details(self) -> decision.Details:
        # A play-off's figures are left out. They come from other worlds, and would differ from the page's own.
        contenders = [", ".join(play_off["contenders"]) for play_off in self.findings.play_offs]
        details = super()._details()
        details.method = [f"This list won a play-off among these contenders: {names}." for names in contenders]
        details.method += wording.certified(self.record)
        details.points = changes.points(self.tables)
        details.changes = self.tables.get("changes")
        return details
