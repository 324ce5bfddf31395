"""One command, from parsed arguments to its printed result."""

import argparse
import dataclasses
import sys
from collections.abc import Callable

from spark_voterank._app.execution import Call, execute
from spark_voterank._cli.console import Console
from spark_voterank._events import Events
from spark_voterank._output.files.writing import Outputs
from spark_voterank._output.json_text import to_json


def run_command(arguments: argparse.Namespace, console: Console, listen_for_signals: Callable[[], None]) -> None:
    """Run the command, and listen for signals again once the engine is there, as Spark replaces our handlers."""
    events = Events(console)
    command = arguments.command
    given = {name: getattr(arguments, name) for name in command.options if getattr(arguments, name) is not None}
    flags = ("report", "figures", "overwrite", "raw_csv", "figure_format")
    outputs = Outputs(tables=arguments.output, **{name: getattr(arguments, name) for name in flags})
    call = Call.of(command, arguments.input, given, outputs, events)
    if not (outputs.tables or arguments.json):
        call.options.own.check_can_be_printed()
    view = execute(dataclasses.replace(call, on_start=listen_for_signals), events)
    console.end_progress()
    if arguments.json:
        _print(to_json(view.json()).decode() + "\n")
    else:
        was_written = bool(call.outputs and call.outputs.tables)
        _print(view.printed(on_terminal=sys.stdout.isatty(), was_written=was_written, raw_csv=arguments.raw_csv))
    console({"event": "finished", "timings": events.timings})


def _print(text: str) -> None:
    if hasattr(sys.stdout, "buffer"):  # a pipe gets UTF-8 whatever the locale
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.buffer.write(text.encode(encoding, "backslashreplace"))
    else:
        sys.stdout.write(text)
    sys.stdout.flush()
