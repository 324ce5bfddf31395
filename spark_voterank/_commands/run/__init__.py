"""run: run the experiments of a TOML file."""

from dataclasses import dataclass

from spark_voterank._commands.command import Command
from spark_voterank._commands.compare import CompareOptions
from spark_voterank._options.declaration import option
from spark_voterank._options.groups import Reading


@dataclass(frozen=True)
class RunOptions(CompareOptions):
    """What a run file's experiments share."""

    data_dir: str | None = option("the run file", str, "FOLDER", "where the file's networks are")

    def check(self, reading: Reading) -> None:
        """Check nothing, as each experiment is checked on its own."""

    @property
    def tables(self) -> list[str]:
        return [*super().tables, "plans", "stats"]


COMMAND = Command(
    name="run",
    summary="run the experiments of a TOML file",
    example="experiments.toml --report page.html",
    own_options=RunOptions,
    usual="--data-dir --runs --report --figures",
    reads_job_file=True,
)
