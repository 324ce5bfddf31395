"""Everything that one call writes: tables, manifest, report and figures."""

import contextlib
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from spark_voterank._engines.base import Engine
from spark_voterank._engines.storage import LocalStore, Store
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.files.locating import find_local, local_path
from spark_voterank._output.files import container
from spark_voterank._output.files.destination import FileDestination, check_writable, drafts_of, on_store, write_files
from spark_voterank._output.view import View


@dataclass(frozen=True)
class Outputs:
    tables: str | None = None
    report: str | None = None
    figures: str | None = None
    overwrite: bool = False
    raw_csv: bool = False
    figure_format: str = "png"

    def or_else(self, places: Mapping[str, str]) -> "Outputs":
        """Add a job file's places for the outputs that the caller has not named."""
        return replace(
            self,
            tables=self.tables or places.get("output"),
            report=self.report or places.get("report"),
            figures=self.figures or places.get("figures"),
        )

    @property
    def places(self) -> list[str]:
        return [place for place in (self.tables, self.report, self.figures) if place]


def _replaces_input(path: str) -> InputError:
    return InputError(f"The output would replace the input {path}. Choose another name for it.")


def _identity(place: str) -> str:
    return place.replace("`", "").lower() if place.startswith("table:") else on_store(place)


class Writer:
    def __init__(self, outputs: Outputs, table_names: Sequence[str], ledger: str | None = None) -> None:
        self._ledger = ledger
        self._outputs = outputs
        self._names = table_names
        place = outputs.tables or ""
        self._table = place if place.startswith("table:") else None
        self._files = FileDestination(place, table_names, outputs.raw_csv) if place and not self._table else None
        self._file_places = self._files.places if self._files else []
        self._input_tables: list[str] = []
        self._inputs: set[str] = set()  # as their stores spell them
        # Drafts that were there before this job, and so are a killed job's if they are still there after it.
        self._old_drafts: list[tuple[Store, str]] = []

    def check_here(self, inputs: Iterable[str]) -> None:
        """Make the checks that need no Spark, so that a refusal comes at once."""
        places = [*self._file_places, *filter(None, [self._outputs.report])]
        for path in self._outputs.places:
            container.check_output_lasts(path)
        targets = [os.path.realpath(local) for local in map(local_path, places) if local is not None]
        if len(set(targets)) < len(targets):
            raise InputError("--report and --output name the same file. Choose two names.")
        further_tables = [f"{self._table}_{name}" for name in (*self._names, "manifest")] if self._table else []
        written = map(_identity, [*places, *self._outputs.places, *further_tables])
        if self._ledger and _identity(self._ledger) in written:
            raise InputError(f"The ledger {self._ledger} is an output too. Give it a name of its own.")
        for path in inputs:
            read = {os.path.realpath(file.path) for file in find_local(local_path(path) or "")}
            if path == self._outputs.tables or not read.isdisjoint(targets):
                raise _replaces_input(path)
            self._inputs |= read
        self._check(lambda path: LocalStore() if local_path(path) is not None else None)

    def check_through(self, engine: Engine, inputs: Iterable[str], events: Events) -> None:
        def on_a_store(paths: Iterable[str]) -> dict[str, str]:
            uris = [path for path in paths if local_path(path) is None and not path.startswith("table:")]
            return {engine.store_for(uri).canonical(uri): uri for uri in uris}

        targets = on_a_store(self._file_places)
        if targets:
            schemes = {uri.partition(":")[0][:2] for uri in targets.values()}  # s3 and s3a are one
            for place, path in on_a_store(path for path in inputs if path[:2] in schemes).items():
                if place in targets:
                    raise _replaces_input(path)
                self._inputs.add(place)
        if container.in_cluster_mode() and not (self._outputs.tables or self._outputs.report):
            events.warn(
                "no-output", "In cluster mode, the result is only in the driver's log. Pass --output with a URI."
            )
        self._check(lambda path: engine.store_for(path) if local_path(path) is None else None)
        if self._table:
            self._input_tables = [path.removeprefix("table:") for path in inputs if path.startswith("table:")]
            writer = engine.table_writer(self._table, self._names)
            if container.in_cluster_mode():
                writer.check_outlives_the_driver()
            writer.check(overwrite=self._outputs.overwrite)

    def _check(self, store_for: Callable[[str], Store | None]) -> None:
        report = self._outputs.report
        figures = self._outputs.figures
        overwrite = self._outputs.overwrite
        if self._files and (store := store_for(self._files.path)):
            self._files.check(store, overwrite=overwrite)
            self._note_drafts(self._files.path, store, is_folder=self._files.is_folder)
        if report and (store := store_for(report)):
            check_writable(report, store, overwrite=overwrite)
            self._note_drafts(report, store, is_folder=False)
        if figures and (store := store_for(figures)):
            check_writable(figures, store, overwrite=overwrite, folder=True)
            if not overwrite and find_local(f"{local_path(figures)}/*.{self._outputs.figure_format}"):
                raise InputError(f"{figures} holds figures already. Pass --overwrite, or choose another folder.")
            self._note_drafts(figures, store, is_folder=True)

    def _note_drafts(self, path: str, store: Store, *, is_folder: bool) -> None:
        self._old_drafts += [(store, draft) for draft in drafts_of(path, store, is_folder=is_folder)]

    def write(self, engine: Engine, view: View[Any], manifest: dict[str, object], events: Events) -> None:
        outputs = self._outputs
        leftovers = list(self._old_drafts)
        if self._files:
            store = engine.store_for(self._files.path)
            outdated = self._files.outdated(view.tables, store) if outputs.overwrite else []
            leftovers += [(store, path) for path in outdated if store.canonical(path) not in self._inputs]
            self._files.write(view.tables, manifest, store, overwrite=outputs.overwrite)
        elif self._table:
            writer = engine.table_writer(self._table, self._names)
            writer.write(view.tables, manifest, overwrite=outputs.overwrite, spared=self._input_tables)
        if outputs.report:
            page = view.html(whole_page=True).encode(errors="replace")
            write_files({outputs.report: page}, engine.store_for(outputs.report), overwrite=outputs.overwrite)
        if outputs.figures:
            from spark_voterank._output.charts.drawing import render

            form = outputs.figure_format
            figures = view.figures()
            images = {f"{outputs.figures}/{name}.{form}": render(figure, form) for name, figure in figures.items()}
            write_files(images, engine.store_for(outputs.figures), overwrite=outputs.overwrite)
        for store, path in leftovers:
            with contextlib.suppress(OSError):
                store.delete(path)
        if outputs.places:
            events.notice(f"Wrote {', '.join(outputs.places)}.")
