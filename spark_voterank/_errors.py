"""What the library raises and warns with, and the helpers that word those messages."""

import difflib
import re
from collections.abc import Iterable, Sequence

_MOST_LISTED = 20  # choices in a message


class InputError(ValueError):
    """The input, an option or the set-up is unusable. The message gives the cause and the remedy."""


class VoteRankWarning(UserWarning):
    """The result stands, but something about it deserves a look."""

    kind: str = ""
    """A stable name for the warning's cause, such as "bad-rows"."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The remedy for a mistyped name: the nearest choice, or else all of them."""
    names = list(choices)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0 if len(names) > _MOST_LISTED else 0.6)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(names)}."


def without_secrets(text: str) -> str:
    """Mask the credentials in Connect URLs and storage URIs. A folder such as /key=mail/ is no credential."""
    name = r"(?:token|password|secret|sig|signature|key)="
    text = re.sub(rf"(?i)(?<=[?;&])({name})[^;&\s]+", r"\1***", text)
    text = re.sub(rf"(?i)(?<![/\w])({name})[^;&\s/]+(?![^;&\s]*/)", r"\1***", text)
    return re.sub(r"://[^/@\s:]+:[^@\s]+@", "://***@", text)


def first_few(values: Sequence[object], limit: int = 5) -> str:
    more = f" and {len(values) - limit:,} more" if len(values) > limit else ""
    return ", ".join(repr(value) for value in values[:limit]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(number: float) -> str:
    """Format an amount of money or value as it was probably written."""
    return f"{number:,.12g}" if abs(number) < 1e12 else f"{number:,.0f}"


def byte_size(size: float) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:,.1f} MiB"
