"""compare: set several methods side by side in the same worlds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from spark_voterank._algorithms.ranking.names import METHOD_NAMES
from spark_voterank._commands.command import Command
from spark_voterank._options.command_options import ANY_METHOD, ChoosingOptions, check_method, tables_if
from spark_voterank._options.declaration import group
from spark_voterank._options.groups import Reading, Size, seeds_option


@dataclass(frozen=True)
class CompareOptions(ChoosingOptions):
    size: Size = group(Size)
    methods: Sequence[str] | None = seeds_option(
        list, "A,B", "the methods to compare (default: the paper's)", python_type=f"Sequence[{ANY_METHOD}] | str"
    )
    baseline: str | None = seeds_option(
        str, "NAME", "the method or list to pair the others with (default: voterank)", python_type=ANY_METHOD
    )
    seed_files: Sequence[object] | Mapping[str, object] | None = seeds_option(
        list,
        "FILE",
        "seeds of your own to compare",
        repeated_flag="--seed-file",
        python_type="Mapping[str, Nodes] | Sequence[Path]",
    )
    robustness: bool = seeds_option(bool, "", "also measure robustness R", False)

    def check(self, reading: Reading) -> None:
        if not self.seed_files:  # whose length may give the size
            self.size.require()
        if self.baseline in METHOD_NAMES:
            check_method(self.baseline, self.attributes)
        for method in self.methods or ():
            check_method(method, self.attributes)
        self.selection.check(self.attributes, self.size.budget)
        self.spreading.check(reading)

    @property
    def seed_lists(self) -> list[object]:
        own = self.seed_files or ()
        return [*super().seed_lists, *(own.values() if isinstance(own, Mapping) else own)]

    @property
    def tables(self) -> list[str]:
        return ["results", "seeds", "curves", *tables_if(segments=self.has_segments)]

    @property
    def is_campaign(self) -> bool:
        return super().is_campaign or self.size.budget is not None


COMMAND = Command(
    name="compare",
    summary="simulate several methods' seeds in the same worlds",
    example="edges.csv --top 100 --methods voterank,degree,best",
    own_options=CompareOptions,
    usual="--top --fraction --methods --seed-file --model --mu --runs --report",
)
