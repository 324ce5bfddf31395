"""Running our Python on the executors. The package is sent to any that lack it, but its dependencies are not."""

import functools
import gc
import math
import os
import pickle
import shutil
import sys
import tempfile
import weakref
import zipfile
import zipimport
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from spark_voterank._engines.base import Answer, Item
from spark_voterank._engines.spark.runtime.memory_limit import result_bytes
from spark_voterank._engines.spark.runtime.session import Session, private_folder
from spark_voterank._errors import InputError
from spark_voterank._version import __version__

Batches = Iterator[pa.RecordBatch]
OUTCOMES = "id long, outcome binary"
_MOST_PROBES = 64
_served: "weakref.WeakSet[Any]" = weakref.WeakSet()


def in_python(frame: DataFrame, body: Callable[[Batches], Batches], schema: str | StructType) -> DataFrame:
    """Map the frame's batches with our own code, which is first sent to any executors that lack it."""

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        yield from body(iter(batches))
        pa.default_memory_pool().release_unused()  # the worker lives on
        _forget_zip_importers()
        _freeze_what_is_imported(len(sys.modules))

    _ship_package(Session(frame.sparkSession, ours=False))
    return frame.mapInArrow(task, schema)


def map_tables(frame: DataFrame, function: Callable[[pa.Table], pa.Table], schema: str | StructType) -> DataFrame:
    """Map each of the frame's batches on its own, as a table."""

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield from function(pa.Table.from_batches([batch])).to_batches()

    return in_python(frame, task, schema)


class Withheld(NamedTuple):
    """A placeholder for an outcome that is too large to return with the others."""

    size: int


def run_tasks(session: Session, function: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """Call the function on each item in its own task. Withheld items are run again, as many at a time as fit."""
    if not items:
        return []
    limit = result_bytes(session.setting)
    outcomes = _run_once(session, function, items, limit // len(items) if len(items) > 1 else None)
    sizes = {at: outcome.size for at, outcome in enumerate(outcomes) if isinstance(outcome, Withheld)}
    for group in _groups_within(limit, sizes):
        for at, outcome in zip(group, _run_once(session, function, [items[at] for at in group], None), strict=True):
            outcomes[at] = outcome
    return outcomes


def _run_once(
    session: Session, function: Callable[[Item], Answer], items: Sequence[Item], most_bytes: int | None
) -> list[Any]:
    """Run a task for each item. The tasks come from a range, which adaptive execution does not coalesce."""

    def task(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for index in batch["id"].to_pylist():
                yield outcome_row(index, function(items[index]), most_bytes)

    return answers_in(in_python(session.spark.range(0, len(items), 1, len(items)), task, OUTCOMES))


def answers_in(outcomes: DataFrame) -> list[Any]:
    return [pickle.loads(row.outcome) for row in sorted(outcomes.collect(), key=lambda row: row.id)]


def _groups_within(limit: int, sizes: dict[int, int]) -> list[list[int]]:
    groups: list[list[int]] = []
    room = 0
    for at, size in sizes.items():
        if size > room:
            groups.append([])
            room = limit
        groups[-1].append(at)
        room -= size
    return groups


def outcome_row(index: int, outcome: object, most_bytes: int | None = None) -> pa.RecordBatch:
    pickled = pickle.dumps(outcome, pickle.HIGHEST_PROTOCOL)
    if most_bytes is not None and len(pickled) > most_bytes:
        pickled = pickle.dumps(Withheld(len(pickled)))
    return pa.RecordBatch.from_pydict({"id": [index], "outcome": [pickled]})


def _forget_zip_importers() -> None:
    """Drop the cached zip importers. Python makes them anew when an import needs one.

    Before each task PySpark has every one of them read its archive's index again, which is half a task's cost.
    """
    for path, finder in list(sys.path_importer_cache.items()):
        if isinstance(finder, zipimport.zipimporter):
            del sys.path_importer_cache[path]


@functools.lru_cache(maxsize=1)
def _freeze_what_is_imported(_modules: int) -> None:
    """Exempt all live objects from garbage collection, whenever the number of modules has changed.

    PySpark collects garbage after each task, which takes a tenth of a second with Numba loaded.
    """
    gc.collect()
    gc.freeze()


def in_whole_waves(session: Session, *, needed: int, worthwhile: int) -> int:
    """Round the needed tasks up to leave no core idle in the last wave, as far as more are worthwhile."""
    filled = math.ceil(needed / session.cores) * session.cores
    return min(filled, max(needed, worthwhile))


def _ship_package(session: Session) -> None:
    """Send the package once for each session, as Spark fails on a second file of the same name."""
    owner = session.spark if session.connect else session.spark.sparkContext
    if session.one_machine or owner in _served:
        return
    found = _versions_on_executors(session)
    others = found - {__version__, None}
    if others:
        raise InputError(
            f"The executors have spark-voterank {others.pop()}, and the driver has {__version__}. "
            "Install the same version on every node."
        )
    if None in found:
        if session.connect:
            session.spark.addArtifacts(_archive_in(private_folder()), pyfile=True)
        else:
            from pyspark import SparkFiles

            # Every later executor fetches this file, so it goes in a folder that lasts as long as the application.
            folder = tempfile.mkdtemp(prefix="voterank-", dir=SparkFiles.getRootDirectory())
            session.spark.sparkContext.addPyFile(Path(_archive_in(folder)).as_uri())
    _served.add(owner)


def _archive_in(folder: str) -> str:
    package = Path(__file__).parents[3]
    archive = os.path.join(folder, "spark_voterank.zip")
    if package.is_dir():
        with zipfile.ZipFile(archive, "w", strict_timestamps=False) as zipped:
            for file in sorted(package.rglob("*.py")):
                zipped.write(file, file.relative_to(package.parent))
    else:  # a wheel on --py-files, which Spark puts on the driver's path but, unlike a .zip, not the executors'
        shutil.copy(package.parent, archive)
    return archive


def _versions_on_executors(session: Session) -> set[str | None]:
    def look(batches: Any) -> Any:  # nested, so that it travels as code and not as an import
        import importlib.util

        import pyarrow

        found = importlib.util.find_spec("spark_voterank") and importlib.import_module("spark_voterank").__version__
        for _ in batches:
            yield pyarrow.RecordBatch.from_pydict({"version": pyarrow.array([found], pyarrow.string())})

    tasks = min(session.cores, _MOST_PROBES)
    return {row.version for row in session.spark.range(0, tasks, 1, tasks).mapInArrow(look, "version string").collect()}
