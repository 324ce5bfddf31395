"""The `select` command that repeats a back-test's recommended recipe."""

import os
import shlex

from spark_voterank._commands.select import SelectOptions
from spark_voterank._errors import without_secrets
from spark_voterank._options.declaration import NodeList, Option, PerSegment, each_list, flag, given_in
from spark_voterank._options.groups import Reading


def select_command(path: str | None, of_history: Reading, selecting: SelectOptions) -> str:
    """Write the command for a POSIX shell. EDGES and FILE stand for whatever was given as a Python object."""
    words = ["spark-voterank", "select", _as_argument(path)]
    for name, option, value in (*given_in(of_history), *given_in(selecting)):
        if value is not option.default and not (isinstance(value, str | int | float) and value == option.default):
            words += _as_flags(name, option, value)
    return shlex.join(without_secrets(word) if "://" in word else word for word in words)


def _as_argument(path: str | None) -> str:
    if path is None:
        return "EDGES"
    return f"./{path}" if path.startswith("-") else path


def _as_flags(name: str, option: Option, value: object) -> list[str]:
    if option.kind is bool:
        opposite = "--undirected" if name == "directed" else flag(f"no_{name}")
        return [flag(name) if value else opposite]
    words = []
    for one in value if option.kind is PerSegment and isinstance(value, tuple) else each_list(value):
        text = _as_text(option, one)
        words += [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
    return words


def _as_text(option: Option, value: object) -> str:
    if option.kind is NodeList:
        return os.fspath(value) if isinstance(value, str | os.PathLike) else "FILE"
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
