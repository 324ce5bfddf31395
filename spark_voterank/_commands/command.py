"""What a command declares about itself. This loads no library, so that --help is quick."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from spark_voterank._events import Events
from spark_voterank._options.command_options import CommandOptions
from spark_voterank._options.declaration import Option, checked_values, declared_in, filled
from spark_voterank._options.groups import Computing, Reading, Strictness

if TYPE_CHECKING:
    from spark_voterank._input.labels import Labels


@dataclass(frozen=True)
class ParsedOptions:
    own: CommandOptions
    reading: Reading
    strictness: Strictness
    computing: Computing


@dataclass(frozen=True)
class GivenGraph:
    """A graph in any form, with ids in place of any labels that it needs."""

    source: object
    labels: "Labels"

    @staticmethod
    def of(graph: object) -> "GivenGraph":
        from spark_voterank._input.labels import Labels  # which loads Arrow

        return graph if isinstance(graph, GivenGraph) else GivenGraph(*Labels.of(graph))

    def parse(self, command: "Command", given: Mapping[str, object]) -> ParsedOptions:
        return command.parse(self.labels.in_options(command.options, given))


@dataclass(frozen=True)
class JobFile:
    """An input that names its own graphs, options and outputs, as a run file does."""

    path: str | None  # None if its keys were given as a dict
    settings: dict[str, object]  # for the manifest
    graphs: dict[str, GivenGraph]  # by name
    options: list[ParsedOptions]  # for each graph
    outputs: dict[str, str]  # by the name of the flag


@dataclass(frozen=True)
class Command:
    """A command, which the `__init__.py` of its folder declares as `COMMAND`.

    The folder of a command `toy` also holds:

    - `analysis.py`, whose function `toy(graph, options, context)` returns its `Findings`;
    - `view.py`, whose class `ToyView` shows them, and perhaps `charts.py`.

    Those load libraries that --help does without, so they are imported only when the command runs.
    """

    name: str
    summary: str
    example: str  # what follows the command's name
    own_options: type[CommandOptions]
    usual: str = ""  # the flags that --help shows beside those of every command. --help-all shows the rest
    omits: tuple[str, ...] = ()  # options of its groups that would have no effect
    defaults: Mapping[str, object] = field(default_factory=dict)  # where they differ from the group's
    has_report: bool = True
    # If so, `job_file.read` parses its input, and its analysis takes a function that reads graphs, and the `JobFile`.
    reads_job_file: bool = False

    @property
    def options(self) -> dict[str, Option]:
        declared = (
            declared_in(self.own_options) | declared_in(Reading) | declared_in(Strictness) | declared_in(Computing)
        )
        declared |= {name: replace(declared[name], default=value) for name, value in self.defaults.items()}
        return {name: option for name, option in declared.items() if name not in self.omits}

    def parse(self, given: Mapping[str, object], loaded: Reading | None = None) -> ParsedOptions:
        """Check the given options. `loaded` is how the graph was read, if it has been."""
        values = {**self.defaults, **checked_values(self.name, self.options, given)}
        reading = loaded or filled(Reading(), values)
        own = filled(self.own_options(), values)
        parsed = ParsedOptions(own, reading, filled(Strictness(), values), filled(Computing(), values))
        own.check(reading)
        return parsed

    def read_job_file(self, source: object, given: Mapping[str, object], events: Events) -> JobFile:
        job_file: JobFile = self._member("job_file", "read")(source, given, events)
        return job_file

    @property
    def analysis(self) -> Any:
        return self._member("analysis", self.name)

    @property
    def analysis_by_market(self) -> Any:
        """The analysis that takes `Markets` in place of a graph, if the command has the option `by`."""
        return self._member("by_market", self.name)

    @property
    def view(self) -> Any:
        return self._member("view", f"{self.name.capitalize()}View")

    def _member(self, module: str, name: str) -> Any:
        return getattr(importlib.import_module(f"{__package__}.{self.name}.{module}"), name)
