"""Other spellings of one name, such as 007 beside 7, or @ann beside ann. They are noticed, but never merged."""

import pyarrow as pa
import pyarrow.compute as pc

from spark_voterank._input.schema.cells import joined_bytes

_DECORATIONS = " \t\r\n\u200b\u2060\"'`@#+<>[](){}.,;:!?*"
_IN_ANGLES = r"^[^<>]*<([^<>]+)>\s*$"
_WITH_AN_ADDRESS = r"""^(?:[^@]*[\s"'(:])?([^\s"'(:@]+@[^\s"'),;@]+)[^@]*$"""
_PHONE_NUMBER = r"^\d{1,4}[ ()-][\d ()-]{5,}$"


def folded(text: pa.Array) -> pa.Array:
    """Put the text in lower case, and in one Unicode form."""
    if not joined_bytes(text).isascii():
        text = pc.utf8_normalize(text, "NFKD")
    return pc.utf8_lower(text)


def bare(ids: pa.Array) -> pa.Array:
    """Fold the ids, and take off display names, the marks around them, and leading zeros."""
    content = joined_bytes(ids)  # which spares most ids the slow patterns
    text = folded(ids)
    if b"<" in content:
        text = pc.replace_substring_regex(text, _IN_ANGLES, r"\1")
    if b"@" in content and (b" " in content or b":" in content):
        text = pc.replace_substring_regex(text, _WITH_AN_ADDRESS, r"\1")
    text = pc.utf8_trim(text, _DECORATIONS)
    if b"-" in content or b" " in content:
        is_phone = pc.match_substring_regex(text, _PHONE_NUMBER)
        text = pc.replace_with_mask(text, is_phone, pc.replace_substring_regex(text.filter(is_phone), r"\D", ""))
    text = pc.utf8_ltrim(text, "0")
    return pc.if_else(pc.equal(text, ""), ids, text)


def are_among(bare_ids: pa.Array, ids: pa.Array) -> pa.Array:
    return pc.is_in(bare(ids).cast(bare_ids.type), value_set=bare_ids)


def twins(names: pa.Array, keys: pa.Array) -> list[tuple[str, str]]:
    """Pair each of the distinct names with an earlier one that has the same key, if there is one."""
    earliest = names.take(pc.index_in(keys, value_set=keys))
    is_later = pc.not_equal(earliest, names)
    return list(zip(earliest.filter(is_later).to_pylist(), names.filter(is_later).to_pylist(), strict=True))
