"""What the library raises and warns with, and the helpers that word those messages."""

import contextlib
import difflib
import re
import traceback
from collections.abc import Iterable, Iterator, Sequence

_MOST_LISTED = 20  # choices in a message

_SECRET_NAME = r"(?:token|password|passwd|pwd|secret|sig|signature|credentials?|key|key_?id|accessid)(?:=|%3D)"
_SECRET_VALUE = r"""[^;&\s"'<>]*[^;&\s"'<>.,:)]"""  # which leaves the punctuation of a sentence
# In each, the first group stays and the rest is masked.
_SECRETS = (
    # A parameter, as in a Connect URL, or a presigned one of S3, GCS or Azure. Hadoop escapes the ?.
    rf"((?:[?;&]|%3F)[\w.-]{{0,60}}?{_SECRET_NAME}){_SECRET_VALUE}",
    # One that stands alone. A folder such as /key=mail/ is no credential.
    rf"(?<![/\w])({_SECRET_NAME})(?![^;&\s]*/){_SECRET_VALUE}",
    # A user and a password, which may hold / and @. In host:8020/ann@mail there is none.
    r"(://)[^/@\s:]*:(?!\d{2,5}/)[^@\s]*(?:@[^/@\s]*)*(?=@)",
    # A token in a user's place. In abfss://container@account it is a container.
    r"(https?://)[^/@\s]+(?=@)",
)


class InputError(ValueError):
    """The input, an option or the set-up is unusable. The message gives the cause and the remedy."""

    def __init__(self, *said: object) -> None:
        super().__init__(*(without_secrets(one) if isinstance(one, str) else one for one in said))


class VoteRankWarning(UserWarning):
    """The result stands, but something about it deserves a look."""

    kind: str = ""
    """A stable name for the warning's cause, such as "bad-rows"."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Suggest the nearest choice for a mistyped name, or else list them all."""
    names = list(choices)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0 if len(names) > _MOST_LISTED else 0.6)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(names)}."


def without_secrets(text: str) -> str:
    """Mask the credentials in any URIs of the text."""
    for secret in _SECRETS:
        text = re.sub(secret, r"\1***", text, flags=re.IGNORECASE)
    return text


@contextlib.contextmanager
def errors_without_secrets() -> Iterator[None]:
    """Keep credentials out of an error and its traceback, as other libraries quote the URIs that they fail on."""
    try:
        yield
    except Exception as error:
        if _has_secrets(str(error)):
            raise _masked(error).with_traceback(error.__traceback__) from None
        if _has_secrets("".join(traceback.format_exception(error, limit=0))):  # in what caused it
            raise error from None
        raise


def _has_secrets(text: str) -> bool:
    return without_secrets(text) != text


def _masked(error: Exception) -> Exception:
    if isinstance(error, OSError) and error.errno:
        name = error.filename and without_secrets(str(error.filename))
        return OSError(error.errno, without_secrets(str(error.strerror)), name)
    kind = OSError if isinstance(error, OSError) else RuntimeError  # as not every class can be made from a message
    return kind(f"{type(error).__name__}: {without_secrets(str(error))}")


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
