"""Decoding bytes, in blocks of whole lines."""

import codecs
import io
import math
from collections.abc import Iterable, Iterator
from typing import BinaryIO, cast

from charset_normalizer import from_bytes

from spark_voterank._errors import InputError, byte_size
from spark_voterank._events import Events

MAX_LINE_BYTES = 2**20
_BLOCK = 2**23
# Left to choose among all encodings, the library takes short files for exotic ones.
_NARROW = ["utf_8", "cp1252"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def encoding_of(data: bytes) -> str | None:
    """Return the encoding of some text, or None if none of the usual ones fits. Only wide ones have NUL bytes."""
    candidates = _WIDE if b"\0" in data else _NARROW
    # Ids are no prose, so the library is not to judge how much they look like it.
    fitting = from_bytes(data, cp_isolation=candidates, threshold=math.inf, preemptive_behaviour=False)
    # A stray NUL makes anything pass for UTF-16, but such a reading loses the line ends.
    whole = [match for match in fitting if match.bom or 2 * str(match).count("\n") >= data.count(b"\n")]
    found = max(whole, key=lambda match: match.bom or match.encoding == "utf_8", default=None)
    return None if found is None else codecs.lookup(found.encoding).name


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a file's start gives away by a byte-order mark or NUL bytes, if it has any."""
    if b"\0" in head[:4096]:
        return encoding_of(head[:4096])
    return "utf-8" if head.startswith(codecs.BOM_UTF8) else None


def checked_encoding(name: str | None) -> str | None:
    if name is None:
        return None
    try:
        "".encode(name)
        return codecs.lookup(name).name.removesuffix("-sig")
    except LookupError as error:
        raise InputError(f"--encoding {name} is unknown. Pass a name such as utf-8, cp1252 or shift-jis.") from error


def is_wide(encoding: str | None) -> bool:
    return (encoding or "").startswith(("utf-16", "utf-32"))


def line_too_long(name: str) -> InputError:
    return InputError(f"{name} has a line of over {byte_size(MAX_LINE_BYTES)}. An edge list has one edge on each line.")


def mixed_encodings(name: str) -> InputError:
    return InputError(
        f"{name} is neither UTF-8 nor cp1252 throughout. Save it as UTF-8, or pass its encoding with --encoding."
    )


class Decoder:
    """Decodes whole lines. With no encoding given, it notes those that it has found, as a file must have only one."""

    def __init__(self, name: str, encoding: str | None) -> None:
        self._name = name
        self._encoding = encoding
        self.needed: set[str] = set()

    def decode(self, data: bytes) -> str:
        if b"\0" in data:
            raise InputError(
                f"{self._name} holds NUL bytes, so it is binary or damaged. Pass an edge list as text or Parquet; "
                "for unusual text, name its --encoding."
            )
        if data.isascii() and not (self._encoding or "").startswith(("iso2022", "utf-7")):
            return data.decode("ascii")
        encoding = self._encoding or encoding_of(data)
        if not self._encoding:
            self.needed.add(encoding or "")
            has_utf_8 = encoding == "cp1252" and not data.decode("utf-8", "ignore").isascii()
            if encoding is None or has_utf_8 or len(self.needed) > 1:
                raise mixed_encodings(self._name)
        try:
            return data.decode(encoding or "").replace("\ufeff", "")
        except UnicodeError as error:
            raise self._wrong_encoding() from error

    def blocks(self, stream: BinaryIO, size: int = _BLOCK) -> Iterator[str]:
        """Yield the stream as blocks of whole lines, joined by line feeds."""
        stream = io.BufferedReader(cast(io.RawIOBase, stream), 2**16)  # not every stream can go back
        self._encoding = marked_encoding(stream.peek()) or self._encoding
        wide = is_wide(self._encoding)
        # Latin-1 passes bytes through while the wrapper unifies their line ends.
        reader = io.TextIOWrapper(stream, self._encoding if wide else "latin-1")
        try:
            while block := reader.read(size):
                rest = reader.readline(MAX_LINE_BYTES + 1)
                if len(rest) > MAX_LINE_BYTES:
                    raise line_too_long(self._name)
                block = (block + rest).removesuffix("\n")
                yield block.replace("\ufeff", "") if wide else self.decode(block.encode("latin-1"))
        except UnicodeError as error:
            raise self._wrong_encoding() from error
        finally:
            reader.close()

    def _wrong_encoding(self) -> InputError:
        return InputError(f"{self._name} is not valid {self._encoding}. Pass its real --encoding, or copy it again.")


def report_encodings(name: str, needed: Iterable[str], events: Events) -> None:
    if len(set(needed)) > 1:
        raise mixed_encodings(name)
    if "cp1252" in needed:
        events.notice(f"{name} is not Unicode, so it was read as cp1252. If ids look wrong, pass --encoding.")
