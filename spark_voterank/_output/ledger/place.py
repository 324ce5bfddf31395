"""Reading a ledger in a file or a table, adding a record to it, and checking that the record arrived."""

import contextlib
import os
import time
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from spark_voterank._engines.base import Engine, GrowingTable
from spark_voterank._engines.ledger import Job, Ledger, Run
from spark_voterank._errors import without_secrets
from spark_voterank._events import Events
from spark_voterank._input.files.locating import local_path, with_slashes
from spark_voterank._output.files import container
from spark_voterank._output.ledger.file import LedgerFile
from spark_voterank._output.ledger.rows import COLUMNS_OF_VERSION_1, SCHEMA, records_in, rows_of

_TRIES = 30


class LedgerPlace:
    def __init__(self, name: str, job: Job, engine: Engine) -> None:
        """Read the ledger, and check that it can be written, so that a refusal comes before the work."""
        self._keeper = _keeper(name, engine)
        self.ledger = Ledger(name, job)
        self._read()

    def add(self, run: Run, events: Events) -> None:
        old = self.ledger.in_place_of(run)
        with self._keeper.locked():
            if self._keeper.may_have_changed():  # another job may have added a record that refuses this one
                self._read()
            for attempt in self._attempts(run, events):
                if not self._keeper.append(rows_of(attempt)):
                    self._read()
                elif self._has(attempt):
                    events.notice(f"Recorded this run in {self.ledger.name}.{_what_it_supersedes(run, old)}")
                    return
        raise OSError(f"Other jobs kept replacing {self.ledger.name}, so this run has no record, and wrote no seeds.")

    def _attempts(self, run: Run, events: Events) -> Iterator[Run]:
        """Yield the run for each try, dated after any record that it supersedes, as two machines' clocks may differ."""
        for _ in range(_TRIES):
            self.ledger.check_for(run, events)
            old = self.ledger.in_place_of(run)
            yield replace(run, written=max(time.time_ns() // 1000, old.written + 1 if old else 0))

    def _has(self, run: Run) -> bool:
        if not self._keeper.may_have_changed():
            return True
        self._read()
        counting = self.ledger.in_place_of(run)
        return counting is not None and counting.is_whole and counting.written == run.written

    def _read(self) -> None:
        rows = self._keeper.rows()
        self.ledger = self.ledger.with_records([] if rows is None else records_in(self.ledger.name, rows))
        del rows
        pa.default_memory_pool().release_unused()  # or a long ledger's rows would add to the graph's memory


def _what_it_supersedes(run: Run, old: Run | None) -> str:
    if old is None:
        return ""
    return f" It supersedes a record with {'the same' if old.seeds.equals(run.seeds) else 'other'} seeds."


def _keeper(name: str, engine: Engine) -> GrowingTable:
    if not name.startswith("table:"):
        container.check_output_lasts(name)
        return LedgerFile(name, engine.store_for(name))
    if container.in_cluster_mode():
        engine.table_writer(name, ["ledger"]).check_outlives_the_driver()
    return engine.growing_table(name, SCHEMA, COLUMNS_OF_VERSION_1)


def seen_from(ledger: str, path: str | None) -> str:
    """Spell a path so that it is the same from any working folder, and after the project has moved."""
    local, home = local_path(path or ""), local_path(ledger)
    if not path or local is None:
        return without_secrets(path or "").rstrip("/")
    with contextlib.suppress(ValueError):  # as on another drive
        if home is not None:
            return with_slashes(os.path.relpath(local, os.path.dirname(os.path.abspath(home))))
    return with_slashes(os.path.abspath(local))
