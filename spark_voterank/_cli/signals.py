"""SIGTERM and Ctrl-C, turned into one KeyboardInterrupt."""

import contextlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator

_STOPS = (signal.SIGINT, signal.SIGTERM)


class Signals:
    def __init__(self) -> None:
        self.received: list[int] = []

    def listen(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for number in _STOPS:
                signal.signal(number, self._interrupt)

    def _interrupt(self, number: int, _: object) -> None:
        self.received.append(number)
        if len(self.received) == 1:  # a second signal must not break off the clean-up
            logging.disable()  # or Py4J logs a stack trace for the call that is cut off
            raise KeyboardInterrupt
        if len(self.received) > 2:
            os._exit(1)

    @contextlib.contextmanager
    def stopping_the_job(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        handlers = {number: signal.getsignal(number) for number in _STOPS}
        report = sys.unraisablehook
        repeats: list[threading.Timer] = []

        def repeat_if_lost(lost: "sys.UnraisableHookArgs") -> None:
            """Resend a signal whose interrupt was lost in a finalizer. Py4J runs one for every Java object."""
            if lost.exc_type is not KeyboardInterrupt or not self.received:
                report(lost)
                return
            repeats.append(threading.Timer(0.1, os.kill, (os.getpid(), self.received[0])))
            repeats[-1].start()
            self.received = []  # so that the repeat counts as the first

        sys.unraisablehook = repeat_if_lost
        self.listen()
        try:
            yield
        finally:
            for repeat in repeats:
                repeat.cancel()
            if self.received or repeats:
                logging.disable(logging.NOTSET)
            sys.unraisablehook = report
            for number, handler in handlers.items():
                signal.signal(number, handler or signal.SIG_DFL)
