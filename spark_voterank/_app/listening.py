"""What a call from Python says: warnings, notices and errors, which name keywords where a command names flags."""

import contextlib
import logging
import os
import warnings
from collections.abc import Iterable, Iterator

from spark_voterank._app.keywords import with_keywords
from spark_voterank._errors import InputError, VoteRankWarning, errors_without_secrets
from spark_voterank._events import Event, Events
from spark_voterank._output.progress import ProgressLine, someone_is_watching


@contextlib.contextmanager
def library_events(arguments: Iterable[object], progress: object) -> Iterator[Events]:
    """Issue the block's warnings and log its notices. Wherever they quote the call's `arguments`, those stay."""
    own_texts = [os.fspath(one) for one in arguments if isinstance(one, str | os.PathLike)]
    line = ProgressLine() if progress or (progress is None and someone_is_watching()) else None

    def listen(event: Event) -> None:
        if line:
            line(event)
        if event["event"] == "warning":
            warning = VoteRankWarning(with_keywords(event["message"], own_texts))
            warning.kind = event["kind"]
            warnings.warn(warning, stacklevel=2)
        elif event["event"] == "notice":
            logging.getLogger("spark_voterank").info(with_keywords(event["message"], own_texts))

    try:
        with errors_without_secrets():
            yield Events(listen)
    except InputError as error:
        error.args = (with_keywords(str(error), own_texts),)
        raise
    finally:
        if line:
            line.close()
