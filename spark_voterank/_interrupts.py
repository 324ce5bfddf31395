"""Keeping an interrupt recognisable on its way out through other libraries."""

import contextlib
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def interrupts_restored() -> Iterator[None]:
    """Raise KeyboardInterrupt again if a library's clean-up failed after one, and raised that failure instead."""
    callers_own = sys.exc_info()[1]
    try:
        yield
    except Exception as error:
        earlier = error.__context__
        while earlier is not None and earlier is not callers_own:
            if isinstance(earlier, KeyboardInterrupt):
                raise KeyboardInterrupt from error
            earlier = earlier.__context__
        raise
