"""Bytes to text: byte-order marks, UTF-16, legacy code pages and every kind of line end."""

import codecs
import io
from collections.abc import Iterable, Iterator
from typing import BinaryIO, cast

from spark_voterank._errors import InputError, byte_size
from spark_voterank._events import Events

MAX_LINE_BYTES = 2**20
_BLOCK = 2**23
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that the first bytes give away, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even = head[0:4096:2].count(0)
    odd = head[1:4096:2].count(0)
    if max(even, odd) > max(min(len(head), 4096) // 16, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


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
    """Decodes whole lines. With no encoding given, it tries UTF-8 and then cp1252, and notes which it needed."""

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
        try:
            text = data.decode(self._encoding or "utf-8")
            self.needed.add("unicode")
        except UnicodeError as error:
            if self._encoding:
                raise self._wrong_encoding() from error
            try:
                text = data.decode("cp1252")
            except UnicodeError:
                raise mixed_encodings(self._name) from error
            self.needed |= {"cp1252"} if data.decode("utf-8", "ignore").isascii() else {"cp1252", "unicode"}
        if len(self.needed) > 1:
            raise mixed_encodings(self._name)
        return text.replace("\ufeff", "")

    def blocks(self, stream: BinaryIO, size: int = _BLOCK) -> Iterator[str]:
        """The stream as blocks of whole lines, joined by line feeds."""
        stream = io.BufferedReader(cast(io.RawIOBase, stream), 2**16)  # not every stream can go back
        self._encoding = marked_encoding(stream.peek()[:4096]) or self._encoding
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
    if set(needed) == {"cp1252", "unicode"}:
        raise mixed_encodings(name)
    if "cp1252" in needed:
        events.notice(f"{name} is not Unicode, so it was read as cp1252. If ids look wrong, pass --encoding.")
