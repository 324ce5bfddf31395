"""The spark-voterank command: arguments in, exit code out."""

import errno
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import NoReturn

from spark_voterank._cli.arguments import parse
from spark_voterank._cli.console import Console
from spark_voterank._cli.signals import Signals
from spark_voterank._errors import InputError, without_secrets


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command line. Success returns normally, as a Databricks task takes even sys.exit(0) for a failure."""
    words = list(sys.argv[1:] if argv is None else argv)
    quiet = "--quiet" in words or "-q" in words
    console = Console(as_json="--log-json" in words, quiet=quiet, progress="--no-progress" not in words)
    signals = Signals()
    # A command gives Spark only Arrow data.
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas", FutureWarning)

    def fail(code: int, message: str) -> NoReturn:
        message = without_secrets(message)
        if code == 1 and "--verbose" in words:
            sys.stderr.write(without_secrets(traceback.format_exc()))
        console({"event": "error", "message": message, "exit_code": code})
        if "PYSPARK_GATEWAY_PORT" in os.environ:
            from spark_voterank._output.files.container import report_failure

            report_failure(message, final=code == 2)
        raise SystemExit(code)

    try:
        arguments = parse(words)
        with signals.stopping_the_job():
            from spark_voterank._cli.command import run_command

            run_command(arguments, console, signals.listen)
    except BrokenPipeError:  # the reader, such as head, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (Exception, KeyboardInterrupt) as error:
        if signals.received or isinstance(error, KeyboardInterrupt):
            fail(1, "Interrupted. The work was cancelled and cleaned up.")
        fail(2 if isinstance(error, InputError) else 1, _explanation(error))
    finally:
        console.end_progress()


def _explanation(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Raise --driver-memory or the executors' memory, or lower --driver-edges."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        place = f"writing {error.filename}" if error.filename else "staging data"
        return f"The disk filled up while {place}. Any earlier output is intact. Free space, or use another disk."
    if isinstance(error, OSError) and error.filename:
        return f"Cannot write or read {error.filename}: {error.strerror}. Any earlier output is intact."
    cause = " ".join(without_secrets(str(error)).strip().splitlines()[:2])[:400]
    return f"{type(error).__name__}: {cause} (--verbose shows the stack trace and Spark's log.)"
