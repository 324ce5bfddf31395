"""One command, from parsed arguments to its printed result."""

import argparse
import json
import sys
from collections.abc import Callable
from typing import Any

from spark_voterank._app import work
from spark_voterank._cli.console import Console
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._output.writing import Outputs


def execute(arguments: argparse.Namespace, console: Console, listen_for_signals: Callable[[], None]) -> None:
    command, events = arguments.command, Events(console)
    given = {key: value for key in command.options if (value := getattr(arguments, key)) is not None}
    task: work.Work[Any]
    if command.takes_run_file:
        task = work.from_run_file(arguments.input, arguments.data_dir, given, events)
    else:
        task = work.on_a_graph(command, arguments.input, given)
    if given.get("node_probabilities") and not (arguments.output or arguments.json):
        raise InputError("--node-probabilities gives a row for each node reached. Pass --output or --json.")
    places = arguments.output, arguments.report, arguments.figures
    outputs = task.outputs_with(Outputs(*places, arguments.overwrite, arguments.raw_csv, arguments.figure_format))
    # Spark puts a signal handler of its own in place of ours as it starts.
    result = work.carry_out(task, outputs, events, on_start=listen_for_signals)
    console.end_progress()
    if arguments.json:
        _print(json.dumps(result._json(), allow_nan=False) + "\n")
    else:
        _print(
            result._printed(on_terminal=sys.stdout.isatty(), was_written=bool(outputs.tables), raw_csv=outputs.raw_csv)
        )
    console({"event": "finished", "timings": events.timings})


def _print(text: str) -> None:
    if hasattr(sys.stdout, "buffer"):  # a pipe gets UTF-8 whatever the locale
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.buffer.write(text.encode(encoding, "backslashreplace"))
    else:
        sys.stdout.write(text)
    sys.stdout.flush()
