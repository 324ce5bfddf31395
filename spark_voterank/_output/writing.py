"""Everything that one job writes: tables, manifest, report and figures."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from spark_voterank._engines.base import Engine
from spark_voterank._engines.storage import LocalStore, Store
from spark_voterank._errors import InputError
from spark_voterank._events import Events
from spark_voterank._input.files.locating import find_local, local_path
from spark_voterank._output import container
from spark_voterank._output.destination import FileDestination, check_writable, write_files

if TYPE_CHECKING:
    from spark_voterank.results import Result


@dataclass(frozen=True)
class Outputs:
    tables: str | None = None
    report: str | None = None
    figures: str | None = None
    overwrite: bool = False
    raw_csv: bool = False
    figure_format: str = "png"

    @property
    def places(self) -> list[str]:
        return [place for place in (self.tables, self.report, self.figures) if place]


def _replaces_input(path: str) -> InputError:
    return InputError(f"The output would replace the input {path}. Choose another name for it.")


class Writer:
    def __init__(self, outputs: Outputs, table_names: Sequence[str]) -> None:
        self._outputs, self._names = outputs, table_names
        place = outputs.tables or ""
        self._table = place if place.startswith("table:") else None
        self._files = FileDestination(place, table_names, outputs.raw_csv) if place and not self._table else None

    def check_here(self, inputs: Iterable[str]) -> None:
        """The checks that need no Spark, so that a refusal comes at once."""
        places = [*(self._files.places if self._files else ()), *filter(None, [self._outputs.report])]
        for path in self._outputs.places:
            container.check_output_lasts(path)
        targets = [os.path.realpath(local) for place in places if (local := local_path(place)) is not None]
        if len(set(targets)) < len(targets):
            raise InputError("--report and --output name the same file. Choose two names.")
        for path in inputs:
            read = {os.path.realpath(file.path) for file in find_local(local_path(path) or "")}
            if path == self._outputs.tables or not read.isdisjoint(targets):
                raise _replaces_input(path)
        self._check(lambda path: LocalStore() if local_path(path) is not None else None)

    def check_through(self, engine: Engine, inputs: Iterable[str], events: Events) -> None:
        def on_a_store(paths: Iterable[str]) -> dict[str, str]:
            uris = [path for path in paths if local_path(path) is None and not path.startswith("table:")]
            return {engine.store_for(uri).canonical(uri): uri for uri in uris}

        if targets := on_a_store(self._files.places if self._files else ()):
            schemes = {uri.partition(":")[0][:2] for uri in targets.values()}  # s3 and s3a are one
            for place, path in on_a_store(path for path in inputs if path[:2] in schemes).items():
                if place in targets:
                    raise _replaces_input(path)
        if container.in_cluster_mode() and not (self._outputs.tables or self._outputs.report):
            events.warn("In cluster mode, the result is only in the driver's log. Pass --output with a URI.")
        self._check(lambda path: engine.store_for(path) if local_path(path) is None else None)
        if self._table:
            writer = engine.table_writer(self._table, self._names)
            if container.in_cluster_mode():
                writer.check_outlives_the_driver()
            writer.check(overwrite=self._outputs.overwrite)

    def _check(self, store_for: Callable[[str], Store | None]) -> None:
        report, figures, overwrite = self._outputs.report, self._outputs.figures, self._outputs.overwrite
        if self._files and (store := store_for(self._files.path)):
            self._files.check(store, overwrite=overwrite)
        if report and (store := store_for(report)):
            check_writable(report, store, overwrite=overwrite)
        if figures and (store := store_for(figures)):
            check_writable(figures, store, overwrite=overwrite, folder=True)
            if not overwrite and find_local(f"{local_path(figures)}/*.{self._outputs.figure_format}"):
                raise InputError(f"{figures} holds figures already. Pass --overwrite, or choose another folder.")

    def write(self, engine: Engine, result: "Result", manifest: dict[str, object]) -> None:
        outputs = self._outputs
        if self._files:
            store = engine.store_for(self._files.path)
            self._files.write(result._tables, manifest, store, overwrite=outputs.overwrite)
        elif self._table:
            engine.table_writer(self._table, self._names).write(result._tables, manifest, overwrite=outputs.overwrite)
        if outputs.report:
            page = result._html(whole_page=True).encode(errors="replace")
            write_files({outputs.report: page}, engine.store_for(outputs.report))
        if outputs.figures:
            from spark_voterank._output.charts import render

            form = outputs.figure_format
            images = {f"{outputs.figures}/{name}.{form}": render(one, form) for name, one in result.figures().items()}
            write_files(images, engine.store_for(outputs.figures))
