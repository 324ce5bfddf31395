"""Turning the Spark failures that a user can mend into one clear message."""

import contextlib
import errno
import re
from collections.abc import Iterator

from spark_voterank._engines.workspace import unshared
from spark_voterank._errors import InputError

_STAGED_FILE_IS_OUT_OF_REACH = (
    r"(?m)^(?=.*/job-\w*-[0-9a-f]{32}).*(NOT_FOUND|NOT_EXIST|FileNotFound|does not exist|Mkdirs failed"
    r"|Permission denied|PERMISSION|DBFS|Read-only|is not a Parquet file|Checksum ?(error|Exception))"
)
_CAUSES = (
    (r"spark_voterank\._errors\.InputError: (.*)", "{}"),
    (
        r"ModuleNotFoundError: No module named '(\w+)",
        "The executors cannot import {}. Install spark-voterank's dependencies on every node, or set PYSPARK_PYTHON to "
        "a Python that has them; see docs/guides/cluster.md.",
    ),
    (
        r"(?s)pyspark/worker\.py.*(MemoryError|Cannot allocate memory|failed to map segment|can't start new thread)",
        "A Python worker ran out of memory ({}). If spark.executor.pyspark.memory is set, raise it or leave it out: it "
        "limits address space, of which an idle worker has most of a GiB. Otherwise use larger executors.",
    ),
    (
        r"(Container killed by YARN for exceeding|is running [^\n]*beyond the 'PHYSICAL' memory limit|OOMKilled)",
        "An executor was killed for its memory ({}). Raise spark.executor.memoryOverhead, where Python lives.",
    ),
    (
        r"(Unexpected end of input stream|gzip stream CRC failure|not a gzip file|invalid (?:distance|block|code))",
        "An input is a truncated or damaged archive ({}). Download or copy it again.",
    ),
    (
        r"(\S+) is not a Parquet file|Malformed ORC file (\S+)",
        "{} is not a whole Parquet or ORC file. Write or copy it again.",
    ),
    (
        r"(PARQUET_COLUMN_DATA_TYPE_MISMATCH|Parquet column cannot be converted)",
        "The parts of the input differ in their column types. Write them all with one schema.",
    ),
    (
        r"No FileSystem for scheme \"?(\w+)",
        "Spark has no connector for {}:// paths. Add its jar with --packages, or use another path.",
    ),
    (
        r"FileNotFoundException: File (\S+) does not exist",
        "The executors cannot see {}. Put the input on storage that they share.",
    ),
)


@contextlib.contextmanager
def explained(work_dir: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        said = f"{error}\n{getattr(error, 'getStackTrace', str)() or ''}"
        if "No space left on device" in said:
            raise OSError(errno.ENOSPC, "No space left on device") from error
        if "OutOfMemoryError" in said:
            raise MemoryError("Spark ran out of memory") from error
        if re.search(_STAGED_FILE_IS_OUT_OF_REACH, said):
            raise unshared(work_dir, "a staged file is missing, damaged or out of reach") from error
        for pattern, message in _CAUSES:
            found = re.search(pattern, said)
            if found:
                raise InputError(message.format(next(filter(None, found.groups())))) from error
        raise
