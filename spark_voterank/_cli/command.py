"""One command, from parsed arguments to its printed result."""

import argparse
import dataclasses
import sys
from collections.abc import Callable

from spark_voterank._app.execution import Call, executed
from spark_voterank._cli.console import Console
from spark_voterank._events import Events
from spark_voterank._output.files.writing import Outputs
from spark_voterank._output.json_text import to_json


def execute(arguments: argparse.Namespace, console: Console, listen_for_signals: Callable[[], None]) -> None:
    """Run the command, and listen for signals again once the engine is there, as Spark replaces our handlers."""
    events = Events(console)
    call = _call(arguments, events, listen_for_signals)
    with executed(call, events) as done:
        view = done.view
    console.end_progress()
    if arguments.json:
        _print(to_json(view.json()).decode() + "\n")
    else:
        was_written = bool(call.outputs and call.outputs.tables)
        _print(view.printed(on_terminal=sys.stdout.isatty(), was_written=was_written, raw_csv=arguments.raw_csv))
    console({"event": "finished", "timings": events.timings})


def _call(arguments: argparse.Namespace, events: Events, on_start: Callable[[], None]) -> Call:
    command = arguments.command
    given = {name: getattr(arguments, name) for name in command.options if getattr(arguments, name) is not None}
    outputs = Outputs(
        tables=arguments.output,
        report=arguments.report,
        figures=arguments.figures,
        overwrite=arguments.overwrite,
        raw_csv=arguments.raw_csv,
        figure_format=arguments.figure_format,
    )
    call = Call.of(command, arguments.input, given, outputs, events)
    if not (arguments.output or arguments.json):
        call.options.own.check_can_be_printed()
    return dataclasses.replace(call, on_start=on_start)


def _print(text: str) -> None:
    if hasattr(sys.stdout, "buffer"):  # a pipe gets UTF-8 whatever the locale
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.buffer.write(text.encode(encoding, "backslashreplace"))
    else:
        sys.stdout.write(text)
    sys.stdout.flush()
