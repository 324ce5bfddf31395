"""Finding the files behind a path or inside an archive, and opening them."""

import bz2
import glob
import gzip
import io
import lzma
import os
import posixpath
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, BinaryIO
from urllib.parse import unquote, urlparse

import pyarrow as pa

from spark_voterank._errors import InputError, byte_size, without_secrets

SAMPLE_BYTES = 2**18
MAX_DOCUMENT_BYTES = 2**29
COLUMNAR = ("parquet", "orc")
VOLUMES = "/Volumes"  # where Databricks mounts what it also calls dbfs:/Volumes

# Each with the bytes that it starts with, and the way to unpack it.
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[BinaryIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", lambda raw: io.BufferedReader(pa.input_stream(raw, "zstd"))),
}
MAX_ARCHIVE_BYTES = 2**31
MAX_MEMBERS = 10_000
_PAPERS = r"(readme|licen[cs]e|copying|citation|changelog|meta)([._-].*)?|.*\.(md|html?|pdf|bib|png|jpe?g|rst|docx?)"

# A path, its size unpacked, and the way to open it if it is a regular file.
Member = tuple[str, int, Callable[[], IO[bytes] | None] | None]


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
                _, unpack = _COMPRESSIONS[packing]
                yield unpack(raw)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise _damaged_archive(self.path) from error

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


def _damaged_archive(name: str) -> InputError:
    return InputError(f"{name} is a truncated or damaged archive. Download or copy it again.")


def compression(head: bytes) -> str | None:
    return next((name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, head)), None)


def local_path(path: str) -> str | None:
    """Return the path on this machine, or None for a table or another file system's URI."""
    if path.startswith("file:"):
        return unquote(urlparse(path).path)
    volume = re.fullmatch(r"dbfs:/+Volumes/(([^/]+).*)", path)
    if volume and os.path.isdir(f"{VOLUMES}/{volume[2]}"):
        return f"{VOLUMES}/{volume[1]}"
    return None if re.match(r"table:|[A-Za-z][\w+.-]+:/", path) else with_slashes(os.path.expanduser(path))


def _is_hidden(relative: str) -> bool:
    """Whether a path is hidden, like the markers and checksums that Spark and operating systems leave."""
    return any(part.startswith((".", "_")) for part in PurePosixPath(relative).parts)


def find_local(path: str) -> list[InputFile]:
    """List the files of a path, a folder or a glob, in order."""
    found = []
    for match in [path] if os.path.exists(path) else sorted(map(with_slashes, glob.glob(path, recursive=True))):
        if match != path and _is_hidden("/".join(set(match.split("/")) - set(path.split("/")))):
            continue  # a wildcard has matched a hidden name
        if os.path.isdir(match):
            inside = (one for one in sorted(Path(match).rglob("*")) if one.is_file())
            found += [one.as_posix() for one in inside if not _is_hidden(one.relative_to(match).as_posix())]
        elif not os.path.isfile(match):
            raise InputError(f"{match} is a pipe or a device, which can be read only once. Save it to a file first.")
        elif match == path or not _is_hidden(os.path.basename(match)):
            found.append(match)
    return [InputFile(one, os.path.getsize(one)) for one in dict.fromkeys(found)]


def with_slashes(path: str) -> str:
    """Write a local path with forward slashes, so that it splits as a URI does. Windows takes either spelling."""
    return path.replace(os.sep, "/")


def shown_name(path: str) -> str:
    """Return the last part of a path, for results. It is masked first, as a signature may hold a slash."""
    return os.path.basename(without_secrets(path).rstrip("/"))


def suffix_of(path: str) -> str:
    """Return the file's extension, ignoring that of any compression."""
    return PurePosixPath(re.sub(r"\.(gz|bz2|xz|zstd?)$", "", path.lower())).suffix


def _kind_of_archive(file: InputFile) -> str | None:
    head = file.head(2**14)
    if head[257:262] == b"ustar" and b"\0" in head:
        return "tar"
    return "zip" if head.startswith((b"PK\x03\x04", b"PK\x05\x06")) else None


def unpacked(file: InputFile) -> list[InputFile]:
    """Return an archive's files that may hold data. Any other file stands for itself, as a workbook or an .npz does.

    They are held in memory, and never written to the paths that they name.
    """
    kind = _kind_of_archive(file)
    if kind is None:
        return [file]
    if file.partial or file.size > MAX_ARCHIVE_BYTES:
        raise _archive_too_large(file.path)
    try:
        with file.open() as stream:
            if kind == "tar":
                return _take(file.path, _tar_members(stream))
            return _unzipped(file, zipfile.ZipFile(stream if stream.seekable() else io.BytesIO(file.document())))
    except InputError:
        raise
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(f"{file.path} has a password or an unusual compression. Unpack it first.") from error
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError) as error:
        raise _damaged_archive(file.path) from error


def _unzipped(file: InputFile, archive: zipfile.ZipFile) -> list[InputFile]:
    name = file.path
    paths = archive.namelist()
    is_workbook = "[Content_Types].xml" in paths
    is_npz = bool(paths) and all(path.endswith(".npy") for path in paths)
    if is_workbook or is_npz:
        return [file]
    if "content.xml" in paths and "mimetype" in paths:
        raise InputError(f"{name} is an OpenDocument file. Save it as .xlsx or CSV.")
    entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
    if sum(entry.file_size for entry in entries) > MAX_ARCHIVE_BYTES:
        raise _archive_too_large(name)
    return _take(name, ((entry.filename, entry.file_size, partial(archive.open, entry)) for entry in entries))


def _tar_members(stream: IO[bytes]) -> Iterator[Member]:
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        for one in archive:
            yield one.name, one.size, partial(archive.extractfile, one) if one.isfile() else None


def _take(name: str, members: Iterator[Member]) -> list[InputFile]:
    found = []
    total = 0
    for count, (path, size, opener) in enumerate(members, 1):
        total += size
        if total > MAX_ARCHIVE_BYTES or count > MAX_MEMBERS:
            raise _archive_too_large(name)
        path = re.sub(r"^(\.{0,2}/)+", "", path.replace("\\", "/"))
        if _is_hidden(path) or re.fullmatch(_PAPERS, posixpath.basename(path), re.IGNORECASE):
            continue
        if opener and (stream := opener()):
            found.append(InputFile.of(f"{name}/{path}", stream.read()))
    nested = next((one for one in found if _kind_of_archive(one) == "tar" or one.path.lower().endswith(".zip")), None)
    if nested:
        raise InputError(f"{nested.path} is an archive within an archive. Unpack the outer one.")
    konect = [one for one in found if posixpath.basename(one.path).startswith("out.")]
    if len(konect) == 1 and all(re.match(r"(out|ent|rel)\.", posixpath.basename(one.path)) for one in found):
        return konect
    return sorted(found, key=lambda one: one.path)


def _archive_too_large(name: str) -> InputError:
    return InputError(
        f"{name} holds more than an archive may: {byte_size(MAX_ARCHIVE_BYTES)} unpacked, in {MAX_MEMBERS:,} files. "
        "Unpack it, and pass the edges inside."
    )
