"""Lengths of time as users write them, such as 30d, and in microseconds."""

import re
from fractions import Fraction

from spark_voterank._errors import InputError

SECOND = 10**6
UNITS = {"w": 604_800 * SECOND, "d": 86_400 * SECOND, "h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND}
_LONGEST = 1000 * 365 * UNITS["d"]  # far beyond any log, and far within 64 bits


def duration(flag: str, text: str) -> int:
    found = re.fullmatch(rf"(\d+\.?\d*|\.\d+) ?({'|'.join(UNITS)})", text.strip())
    microseconds = round(Fraction(found[1]) * UNITS[found[2]]) if found else 0
    if not 0 < microseconds <= _LONGEST:
        raise InputError(
            f"{flag} {text} is no length of time. Pass a number above 0 with s, min, h, d or w, such as 28d or 12h."
        )
    return microseconds


def written(microseconds: int) -> str:
    """Format a duration exactly, in the largest unit up to days that divides it."""
    for unit in ("d", "h", "min", "s"):
        if microseconds % UNITS[unit] == 0:
            return f"{microseconds // UNITS[unit]}{unit}"
    seconds, rest = divmod(microseconds, SECOND)
    return f"{seconds}.{rest:06}".rstrip("0") + "s"
