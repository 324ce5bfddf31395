"""Finding the files behind a path, and opening them."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO
from urllib.parse import unquote, urlparse

import pyarrow as pa

from spark_voterank._errors import InputError, byte_size, without_secrets

SAMPLE_BYTES = 2**18
MAX_DOCUMENT_BYTES = 2**29
COLUMNAR = ("parquet", "orc")
VOLUMES = "/Volumes"  # where Databricks mounts what it also calls dbfs:/Volumes

_PACKINGS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_UNPACKERS: dict[str, Callable[[BinaryIO], Any]] = {
    "gzip": lambda raw: gzip.GzipFile(fileobj=raw),
    "bzip2": bz2.BZ2File,
    "xz": lzma.LZMAFile,
    "zstd": lambda raw: io.BufferedReader(pa.CompressedInputStream(raw, "zstd")),
}


@dataclass(frozen=True)
class InputFile:
    """A local file, or one whose bytes come from `fetch`. If it is `partial`, only its start is fetched."""

    path: str
    size: int
    fetch: Callable[[], bytes] | None = None
    partial: bool = False
    generated: bool = False  # made here from a worksheet or an archive, so Spark has no such file

    @classmethod
    def of(cls, path: str, content: bytes) -> "InputFile":
        return cls(path, len(content), lambda: content, generated=True)

    def raw(self) -> BinaryIO:
        if self.fetch:
            return io.BytesIO(self.fetch())
        try:
            return open(self.path, "rb")
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}. Check its permissions.") from error

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open the file, and decompress it if its first bytes call for that."""
        with self.raw() as raw:
            packing = compression(raw.read(10))
            raw.seek(0)
            if packing is None:
                yield raw
                return
            try:
                yield _UNPACKERS[packing](raw)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise damaged_archive(self.path) from error

    def head(self, size: int = SAMPLE_BYTES) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def document(self) -> bytes:
        """Read the whole of a file whose format is parsed in memory."""
        if self.size <= MAX_DOCUMENT_BYTES and not self.partial:
            content = io.BytesIO()
            with self.open() as stream:
                while content.tell() <= MAX_DOCUMENT_BYTES:
                    if not content.write(stream.read(2**22)):
                        return content.getvalue()
        raise too_large(self.path)


def check_unzipped_size(name: str, content: bytes) -> None:
    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_DOCUMENT_BYTES:
        raise too_large(name)


def too_large(name: str) -> InputError:
    return InputError(
        f"{name} is too large for a format that is parsed in memory (the limit is {byte_size(MAX_DOCUMENT_BYTES)} "
        "unpacked). Export its edges as CSV or Parquet."
    )


def damaged_archive(name: str) -> InputError:
    return InputError(f"{name} is a truncated or damaged archive. Download or copy it again.")


def compression(head: bytes) -> str | None:
    return next((name for name, magic in _PACKINGS.items() if re.match(magic, head)), None)


def local_path(path: str) -> str | None:
    """Return the path on this machine, or None for a table or another file system's URI."""
    if path.startswith("file:"):
        return unquote(urlparse(path).path)
    volume = re.fullmatch(r"dbfs:/+Volumes/(([^/]+).*)", path)
    if volume and os.path.isdir(f"{VOLUMES}/{volume[2]}"):
        return f"{VOLUMES}/{volume[1]}"
    return None if re.match(r"table:|[A-Za-z][\w+.-]+:/", path) else with_slashes(os.path.expanduser(path))


def is_hidden(relative: str) -> bool:
    """Whether a path is hidden, like the markers and checksums that Spark and operating systems leave."""
    return any(part.startswith((".", "_")) for part in PurePosixPath(relative).parts)


def find_local(path: str) -> list[InputFile]:
    """List the files of a path, a folder or a glob, in order."""
    found = []
    for match in [path] if os.path.exists(path) else sorted(map(with_slashes, glob.glob(path, recursive=True))):
        if match != path and is_hidden("/".join(set(match.split("/")) - set(path.split("/")))):
            continue  # a wildcard has matched a hidden name
        if os.path.isdir(match):
            inside = (one for one in sorted(Path(match).rglob("*")) if one.is_file())
            found += [one.as_posix() for one in inside if not is_hidden(one.relative_to(match).as_posix())]
        elif not os.path.isfile(match):
            raise InputError(f"{match} is a pipe or a device, which can be read only once. Save it to a file first.")
        elif match == path or not is_hidden(os.path.basename(match)):
            found.append(match)
    return [InputFile(one, os.path.getsize(one)) for one in dict.fromkeys(found)]


def with_slashes(path: str) -> str:
    """Spell a local path as a URI's is, so that it is split in the same way. Windows takes either spelling."""
    return path.replace(os.sep, "/")


def shown_name(path: str) -> str:
    """Return the last part of a path, for results. It is masked first, as a signature may hold a slash."""
    return os.path.basename(without_secrets(path).rstrip("/"))


def suffix_of(path: str) -> str:
    """Return the file's extension, ignoring that of any compression."""
    return PurePosixPath(re.sub(r"\.(gz|bz2|xz|zstd?)$", "", path.lower())).suffix
