"""A whole job, from files to files: what the command line and `run` carry out."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic

from spark_voterank._app.commands import RUN, Command, Found, ParsedOptions
from spark_voterank._engines import choice
from spark_voterank._engines.base import Engine
from spark_voterank._engines.context import Context
from spark_voterank._events import Events
from spark_voterank._input.files.locating import local_path
from spark_voterank._input.schema.times import Window
from spark_voterank._options.commands import CommandOptions
from spark_voterank._options.declaration import filled
from spark_voterank._output import manifest
from spark_voterank._output.writing import Outputs, Writer

if TYPE_CHECKING:
    from spark_voterank.results import Experiments


@dataclass(frozen=True)
class Work(Generic[Found]):
    command: Command[CommandOptions, Found]
    input: str
    call: ParsedOptions[CommandOptions]
    needs: choice.Needs
    perform: Callable[[Engine, ParsedOptions[CommandOptions], Context], Found]
    own_outputs: Mapping[str, str] = dataclasses.field(default_factory=dict)
    more_settings: Mapping[str, object] = dataclasses.field(default_factory=dict)  # for the manifest

    def outputs_with(self, asked: Outputs) -> Outputs:
        stated = self.own_outputs
        return dataclasses.replace(
            asked,
            tables=asked.tables or stated.get("output"),
            report=asked.report or stated.get("report"),
            figures=asked.figures or stated.get("figures"),
        )


def on_a_graph(command: Command[CommandOptions, Found], path: str, given: Mapping[str, object]) -> Work[Found]:
    def perform(engine: Engine, call: ParsedOptions[CommandOptions], context: Context) -> Found:
        return command.perform(engine.load(path, call.reading, context.events), call.own, context)

    call = command.parse(given)
    return Work(command, path, call, choice.Needs.of([path], [call]), perform)


def from_run_file(path: str, data_dir: str | None, given: Mapping[str, object], events: Events) -> "Work[Experiments]":
    from spark_voterank._analysis.commands import experiments
    from spark_voterank._app import run_file

    described = run_file.read_run_file(path, data_dir, given, events)
    calls = [network.call for network in described.networks]
    return Work(
        RUN,
        path,
        calls[0],
        choice.Needs.of([network.edges for network in described.networks], calls),
        lambda engine, _, context: experiments.run(engine, described, context),
        described.outputs,
        {"run_file": manifest.without_secrets(described.content)},
    )


def carry_out(
    work: Work[Found], outputs: Outputs, events: Events, *, on_start: Callable[[], None] | None = None
) -> Found:
    """`on_start` says that the job is all that this process does. It is called once the engine is there."""
    started, call, command = manifest.now(), work.call, work.command
    Window.of(call.reading)  # a bad time should not wait for Spark
    writer = Writer(outputs, call.own.tables)
    writer.check_here([work.input, *work.needs.paths])
    needs = dataclasses.replace(work.needs, outputs=outputs.places, whole_process=on_start is not None)
    with contextlib.closing(choice.open_engine(needs, call.computing, events)) as engine:
        if on_start:
            on_start()
        with Context.started(
            engine,
            command.name,
            outputs.tables or needs.paths[:1],
            events,
            for_report=bool(outputs.report or outputs.figures),
            in_python=on_start is None,
        ) as context:
            writer.check_through(engine, needs.paths, events)
            call = _first_of_a_schedule(command, call, outputs.tables, engine, events)
            result, values = work.perform(engine, call, context), command.values_of(call)
            shown = manifest.settings_that_matter(command.options, values)
            result._settings, result._warnings = (
                {"input": manifest.without_secrets(work.input), **shown},
                events.warnings,
            )
            with events.phase("write"):
                settings = {**manifest.settings_record(values), **work.more_settings}
                writer.write(engine, result, manifest.manifest(command.name, result, settings, engine, events, started))
                if outputs.places:
                    events.notice(f"Wrote {', '.join(outputs.places)}.")
    return result


def _first_of_a_schedule(
    command: Command[CommandOptions, Found],
    call: ParsedOptions[CommandOptions],
    output: str | None,
    engine: Engine,
    events: Events,
) -> ParsedOptions[CommandOptions]:
    """A scheduled job compares with its own last output, which does not exist the first time."""
    previous = command.values_of(call).get("previous")
    if output and isinstance(previous, str) and _place(previous) == _place(output) and not engine.exists(output):
        events.notice(f"There is no {previous} yet to compare with.")
        return filled(call, {"previous": None})
    return call


def _place(path: str) -> str:
    return path if (local := local_path(path)) is None else os.path.realpath(local)
