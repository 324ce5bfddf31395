"""Finding the files behind a URI, and fetching their bytes, with Spark's own connectors and credentials."""

import functools
import posixpath
import re
from collections.abc import Iterator, Sequence

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_voterank._engines.spark.io.staging import escaped
from spark_voterank._engines.spark.io.stores import hadoop_store
from spark_voterank._engines.spark.runtime.memory_limit import result_bytes
from spark_voterank._engines.spark.runtime.session import Session
from spark_voterank._input import source
from spark_voterank._input.files.locating import InputFile
from spark_voterank._input.formats import table as formats

_FETCHED_WHOLE = 2**26
_UNSPLITTABLE = r"(?i)\.(zip|tar(\.\w+)?|tgz|zstd?|xz|mat)$"  # of which Spark cannot give the first lines
_LARGEST_IN_A_TASK = 2**29


def _binary(session: Session, patterns: str | list[str], **options: str) -> DataFrame:
    return session.reader().load(patterns, "binaryFile", None, **options)


def holds(session: Session, folder: str, pattern: str) -> bool:
    try:
        # Given one path alone, Spark looks for a stream's log in it, and prints a stack trace if it is missing.
        return bool(_binary(session, [f"{escaped(folder)}/{pattern}"] * 2).columns)
    except AnalysisException:
        return False
    except Exception as error:  # the folders above an input may be closed to its reader
        if any(word in str(error) for word in ("AccessControl", "AccessDenied", "PERMISSION", "ParentNotDirectory")):
            return False
        raise


def list_files(session: Session, name: str) -> list[InputFile]:
    try:
        listed = sorted(_binary(session, name, recursiveFileLookup="true").select("path", "length").collect())
    except AnalysisException as error:
        raise source.not_found(name) from error
    return [_remote(session, path, size) for path, size in listed]


def _remote(session: Session, path: str, size: int) -> InputFile:
    pattern = escaped(path)
    partial = (
        size > _FETCHED_WHOLE and formats.by_suffix(path) in (None, "jsonl") and not re.search(_UNSPLITTABLE, path)
    )

    @functools.cache
    def fetch() -> bytes:
        if not partial:
            return _whole(session, pattern, size)

        def top(separator: str | None) -> bytes:
            lines = session.reader().text(pattern, lineSep=separator).select(F.col("value").cast("binary"))
            return b"\n".join(row[0] for row in lines.take(5000)) + b"\n"

        head = top(None)
        if b"\0" in head:  # UTF-16, whose line ends only survive if they are taken byte by byte
            head = top("\n")
            return head[: len(head) // 4 * 4]
        return head

    return InputFile(path, size, fetch, partial)


def _whole(session: Session, pattern: str, size: int) -> bytes:
    """Fetch a file, in slices if it is too large for one result."""
    file = _binary(session, pattern)
    step = result_bytes(session.setting)
    slices = [file.select(F.substring("content", start + 1, step)) for start in range(0, size, step)]
    return b"".join(one.collect()[0][0] for one in slices)


def tails(session: Session, files: Sequence[InputFile], size: int) -> Iterator[tuple[InputFile, bytes]]:
    """Yield each file with its last bytes, unless they cannot be had."""
    if not session.connect:
        store = hadoop_store(session)
        yield from ((file, store.read(file.path, start=max(file.size - size, 0))) for file in files)
        return
    # Spark Connect can only read a whole file, on an executor.
    by_path = {file.path: file for file in files if file.size <= _LARGEST_IN_A_TASK}
    paths = list(by_path)
    at_once = max(result_bytes(session.setting) // size, 1)
    tail = F.expr(f"substring(content, -least(length(content), {size}))")
    for start in range(0, len(paths), at_once):
        whole = _binary(session, list(map(escaped, paths[start : start + at_once])))
        yield from ((by_path[path], bytes(content)) for path, content in whole.select("path", tail).collect())


def read_markers(session: Session, folder: str, pattern: str) -> dict[str, bytes]:
    """Read the small files that match a pattern. Spark Connect cannot read one whose own name starts with _."""
    if not session.connect:
        store = hadoop_store(session)
        return {posixpath.basename(path): store.read(path) for path in store.matching(f"{escaped(folder)}/{pattern}")}
    if posixpath.basename(pattern).startswith("_") or not holds(session, folder, pattern):
        return {}
    markers = _binary(session, f"{escaped(folder)}/{pattern}").select("path", "content").collect()
    return {posixpath.basename(path): bytes(content) for path, content in markers}
