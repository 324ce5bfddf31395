"""Choosing the engine, and opening it."""

import importlib.util
import itertools
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from spark_voterank._engines import machine
from spark_voterank._engines.base import Engine
from spark_voterank._engines.local import PEAK_BYTES_PER_EDGE, LocalEngine
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input import source
from spark_voterank._input.files import locating, table_folders
from spark_voterank._input.reading import is_spark_object
from spark_voterank._options.declaration import NodeList, each_list, given_in
from spark_voterank._options.groups import Computing

_INSIDE_SPARK = ("PYSPARK_GATEWAY_PORT", "SPARK_REMOTE", "DATABRICKS_RUNTIME_VERSION")
_ROOM_TO_SPARE = 3  # times the estimated memory, as the estimate rests on file sizes alone
# An edge seldom takes fewer bytes than these in plain text, and in anything else.
_PLAIN_BYTES = 8
_PACKED_BYTES = 2


@dataclass(frozen=True)
class Needs:
    """What a call will read and write."""

    graphs: Sequence[object]
    lists: Sequence[object]
    spark_only_option: bool
    outputs: Sequence[str] = ()
    whole_process: bool = False  # if so, a Spark session that the call starts ends with it

    @classmethod
    def of(cls, graphs: Sequence[object], options: Sequence[object]) -> "Needs":
        lists: list[object] = []
        only_spark = False
        for name, option, value in itertools.chain.from_iterable(map(given_in, options)):
            if value is None:
                continue
            only_spark |= option.spark_only
            if name == "previous":  # which need not exist yet
                only_spark |= _only_spark_reaches(value)
            elif option.kind is NodeList:
                lists += each_list(value)
            elif option.repeated_flag:
                lists += value.values() if isinstance(value, Mapping) else value
        return cls(graphs, lists, only_spark)

    @property
    def paths(self) -> list[str]:
        return [os.fspath(value) for value in (*self.graphs, *self.lists) if isinstance(value, str | os.PathLike)]

    @cached_property
    def local_files(self) -> dict[str, list[locating.InputFile]]:
        here = {path: locating.local_path(path) for path in self.paths}
        return {path: locating.find_local(local) for path, local in here.items() if local is not None}


def open_engine(needs: Needs, computing: Computing, events: Events) -> Engine:
    if needs.whole_process and not _may_be_on_a_cluster(computing):
        for path, found in needs.local_files.items():
            if not found and not os.path.isdir(locating.local_path(path) or ""):
                raise source.not_found(path)
    if not _uses_spark(needs, computing, events):
        return LocalEngine(computing)
    from spark_voterank._engines.spark.engine import SparkEngine

    with events.phase("start"):
        return SparkEngine.open(
            next(filter(is_spark_object, (*needs.graphs, *needs.lists)), None),
            computing,
            needs_catalog=any(path.startswith("table:") for path in (*needs.paths, *needs.outputs)),
            stop_after=needs.whole_process,
        )


def _uses_spark(needs: Needs, computing: Computing, events: Events) -> bool:
    installed = importlib.util.find_spec("pyspark") is not None
    if computing.engine == "spark" or computing.master:
        if not installed:
            raise InputError("pyspark is not installed. Install the extra 'spark', or pass --engine local.")
        return True
    if computing.engine == "local":
        return False
    if any(map(is_spark_object, (*needs.graphs, *needs.lists))):
        return True
    places = (*needs.paths, *needs.outputs, computing.work_dir)
    if installed and (needs.spark_only_option or any(map(_only_spark_reaches, places))):
        return True
    if not isinstance(needs.graphs[0], str | os.PathLike):
        return False
    if not installed:
        events.notice("Using the local engine, as pyspark is not installed.")
        return False
    if _inside_spark() or not _suits_this_machine(needs, computing):
        return True
    events.notice("Using the local engine, as the input is local and fits in memory. Pass --engine spark for Spark.")
    return False


def _only_spark_reaches(place: object) -> bool:
    return is_spark_object(place) or (isinstance(place, str) and locating.local_path(place) is None)


def _inside_spark() -> bool:
    if any(name in os.environ for name in _INSIDE_SPARK):
        return True
    if "pyspark.sql" not in sys.modules:  # then there is no session, and importing takes half a second
        return False
    from spark_voterank._engines.spark.runtime.session import running_session

    return running_session() is not None


def _may_be_on_a_cluster(computing: Computing) -> bool:
    """Whether a bare path that is not here may still be on a cluster's file system."""
    configured = any(name in os.environ for name in (*_INSIDE_SPARK, "SPARK_CONF_DIR", "HADOOP_CONF_DIR"))
    return configured or not (computing.master or "local").startswith("local")


def _suits_this_machine(needs: Needs, computing: Computing) -> bool:
    edges = 0
    for path, found in needs.local_files.items():
        if not found and _may_be_on_a_cluster(computing):
            return False
        table = table_folders.table_at(locating.local_path(path) or "", table_folders.holds_locally)
        if table and table.format == "Delta":
            return False
        for file in found:
            plain = file.path.lower().endswith((".csv", ".tsv", ".txt", ".edges", ".jsonl"))
            edges += file.size // (_PLAIN_BYTES if plain else _PACKED_BYTES)
    return edges * PEAK_BYTES_PER_EDGE * _ROOM_TO_SPARE <= machine.free_memory()
