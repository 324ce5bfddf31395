"""The files inside a zip or tar archive. They are held in memory, and never written to the paths that they name."""

import io
import lzma
import posixpath
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

from spark_voterank._errors import InputError, byte_size
from spark_voterank._input.files.locating import InputFile, damaged_archive, is_hidden

MAX_ARCHIVE_BYTES = 2**31
MAX_MEMBERS = 10_000
_PAPERS = r"(readme|licen[cs]e|copying|citation|changelog|meta)([._-].*)?|.*\.(md|html?|pdf|bib|png|jpe?g|rst|docx?)"

# A path, its size unpacked, and the way to open it if it is a regular file.
Member = tuple[str, int, Callable[[], IO[bytes] | None] | None]


def _kind(file: InputFile) -> str | None:
    head = file.head(2**14)
    if head[257:262] == b"ustar" and b"\0" in head:
        return "tar"
    return "zip" if head.startswith((b"PK\x03\x04", b"PK\x05\x06")) else None


def unpacked(file: InputFile) -> list[InputFile]:
    """Return an archive's files that may hold data. Any other file stands for itself, as a workbook or an .npz does."""
    kind = _kind(file)
    if kind is None:
        return [file]
    if file.partial or file.size > MAX_ARCHIVE_BYTES:
        raise _too_large(file.path)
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
        raise damaged_archive(file.path) from error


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
        raise _too_large(name)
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
            raise _too_large(name)
        path = re.sub(r"^(\.{0,2}/)+", "", path.replace("\\", "/"))
        if is_hidden(path) or re.fullmatch(_PAPERS, posixpath.basename(path), re.IGNORECASE):
            continue
        if opener and (stream := opener()):
            found.append(InputFile.of(f"{name}/{path}", stream.read()))
    nested = next((one for one in found if _kind(one) == "tar" or one.path.lower().endswith(".zip")), None)
    if nested:
        raise InputError(f"{nested.path} is an archive within an archive. Unpack the outer one.")
    konect = [one for one in found if posixpath.basename(one.path).startswith("out.")]
    if len(konect) == 1 and all(re.match(r"(out|ent|rel)\.", posixpath.basename(one.path)) for one in found):
        return konect
    return sorted(found, key=lambda one: one.path)


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} holds more than an archive may: {byte_size(MAX_ARCHIVE_BYTES)} unpacked, in {MAX_MEMBERS:,} files. "
        "Unpack it, and pass the edges inside."
    )
