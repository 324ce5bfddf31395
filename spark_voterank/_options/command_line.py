"""Options written back as a command for a POSIX shell."""

import os
import shlex
from collections.abc import Iterable
from typing import Any

from spark_voterank._errors import without_secrets
from spark_voterank._options.declaration import NodeList, Option, SeveralLists, flag


def select_command(path: str | None, given: Iterable[tuple[str, Option, object]]) -> str:
    """Write `select` with the options that are not defaults. EDGES and FILE stand for Python objects."""
    edges = "EDGES" if path is None else path
    words = ["spark-voterank", "select", f"./{edges}" if edges.startswith("-") else edges]
    for name, option, value in given:
        if value is not option.default and not (isinstance(value, str | int | float) and value == option.default):
            words += _as_flags(name, option, value)
    return shlex.join(without_secrets(word) if "://" in word else word for word in words)


def _as_flags(name: str, option: Option, value: Any) -> list[str]:
    if option.kind is bool:
        opposite = "--undirected" if name == "directed" else flag(f"no_{name}")
        return [flag(name) if value else opposite]
    is_repeated = option.repeatable and isinstance(value, SeveralLists if option.kind is NodeList else tuple)
    words = []
    for one in value if is_repeated else [value]:
        text = _as_text(option, one)
        words += [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
    return words


def _as_text(option: Option, value: object) -> str:
    if option.kind is NodeList:
        return os.fspath(value) if isinstance(value, str | os.PathLike) else "FILE"
    if isinstance(value, list | tuple):
        return ",".join(map(str, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
