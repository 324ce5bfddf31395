"""The one way in. The command line, the Python functions and run files each make a `Call`, and execute it.

1. Refuse whatever can be refused before an engine starts.
2. Open an engine, or borrow that of a loaded graph.
3. Read the graph, and run the command's analysis on it.
4. Put the findings into words, record the run in any ledger, and write the outputs.
"""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from spark_voterank._algorithms.jit.announcing import on_first_compile
from spark_voterank._analysis.markets import Markets
from spark_voterank._app.graphs import graph_for
from spark_voterank._app.loading import LoadedGraph, edges_of
from spark_voterank._commands.command import Command, GivenGraph, JobFile, ParsedOptions
from spark_voterank._engines import choice
from spark_voterank._engines.base import CleanGraph, Engine
from spark_voterank._engines.context import Context
from spark_voterank._engines.ledger import Job
from spark_voterank._engines.saved_progress import digest
from spark_voterank._errors import counted, without_secrets
from spark_voterank._events import Events
from spark_voterank._input.frames import is_a
from spark_voterank._input.schema.times import Window
from spark_voterank._options.command_options import CommandOptions, Report
from spark_voterank._options.declaration import each_list, filled, given_in
from spark_voterank._options.groups import Reading
from spark_voterank._output.files import manifest
from spark_voterank._output.files.destination import on_store
from spark_voterank._output.files.writing import Outputs, Writer
from spark_voterank._output.pages.advice import advised
from spark_voterank._output.view import Provenance, View

if TYPE_CHECKING:
    from spark_voterank._output.ledger.place import LedgerPlace

_COMPILING = "Compiling for this machine, which takes some seconds. The code is kept if a folder allows."


@dataclass(frozen=True)
class Call:
    command: Command
    source: GivenGraph | JobFile
    options: ParsedOptions
    outputs: Outputs | None = None  # None if the result only goes back to the caller
    # Given if the call is all that this process does, and called once the engine is there.
    on_start: Callable[[], None] | None = None

    @classmethod
    def of(
        cls, command: Command, source: Any, given: Mapping[str, object], outputs: Outputs | None, events: Events
    ) -> "Call":
        if not command.reads_job_file:
            graph = GivenGraph.of(source)
            return cls(command, graph, graph.parse(command, given), outputs)
        overrides = {name: value for name, value in given.items() if value is not None}
        job_file = command.read_job_file(source, overrides, events)
        return cls(command, job_file, job_file.options[0], (outputs or Outputs()).or_else(job_file.outputs))

    @property
    def path(self) -> str | None:
        """The path of the graph or the job file, if it was given as one."""
        if isinstance(self.source, JobFile):
            return self.source.path
        source = edges_of(self.source)
        return os.fspath(source) if isinstance(source, str | os.PathLike) else None

    @property
    def graphs(self) -> list[object]:
        return list(self.source.graphs.values()) if isinstance(self.source, JobFile) else [self.source]

    @property
    def output(self) -> str | None:
        return self.outputs.tables if self.outputs else None

    @property
    def values(self) -> dict[str, object]:
        return {name: value for name, _, value in given_in(self.options) if name not in self.command.omits}


def execute(call: Call, events: Events) -> View[Any]:
    started = manifest.now()
    Window.of(call.options.reading)  # a bad time should not wait for Spark
    _refuse_doubts(call, events)
    needs = _needs(call)
    writer = None
    if call.outputs:
        writer = Writer(call.outputs, call.options.own.tables, call.options.own.ledger)
        writer.check_here([*filter(None, [call.path]), *needs.paths])
    with (
        _engine(call, needs, events) as engine,
        _context(call, needs, engine, events) as context,
        _taking_over(call, engine),
    ):
        if writer:
            writer.check_through(engine, needs.paths, events)
        call = _first_of_a_schedule(call, engine, events)
        place = _ledger_place(call, engine)
        remembering = dataclasses.replace(context, ledger=place.ledger) if place else context
        with on_first_compile(lambda: events.remark(_COMPILING)):
            view = _analysed(call, engine, remembering)
        events.refuse_doubts()  # in case the analysis took a refusal for an error that it could pass over
        for notice in view.notices():
            events.notice(notice)
        if place and view.findings.run:  # first, as a rest too many does no harm, and a retry supersedes it
            place.add(view.findings.run, events)
        if writer:
            with events.phase("write"):
                its_manifest = manifest.manifest(call.command.name, view, _all_settings(call), engine, events, started)
                writer.write(engine, view, its_manifest, events)
    return view


def _refuse_doubts(call: Call, events: Events) -> None:
    strictness = call.options.strictness
    if strictness.strict:
        events.doubts += [doubt for graph in call.graphs if isinstance(graph, LoadedGraph) for doubt in graph.doubts]
    events.refuse_from_now_on(strictness.allow or (), strict=strictness.strict)


def _needs(call: Call) -> choice.Needs:
    options = call.source.options if isinstance(call.source, JobFile) else [call.options]
    needs = choice.Needs.of(list(map(edges_of, call.graphs)), options)
    places = call.outputs.places if call.outputs else []
    places += filter(None, [call.options.own.ledger])
    return dataclasses.replace(needs, outputs=places, whole_process=call.on_start is not None)


@contextlib.contextmanager
def _engine(call: Call, needs: choice.Needs, events: Events) -> Iterator[Engine]:
    if isinstance(call.source, LoadedGraph):
        yield call.source.engine
        return
    with contextlib.closing(choice.open_engine(needs, call.options.computing, events)) as engine:
        if call.on_start:
            call.on_start()
        yield engine


def _context(
    call: Call, needs: choice.Needs, engine: Engine, events: Events
) -> contextlib.AbstractContextManager[Context]:
    outputs = call.outputs or Outputs()
    if outputs.report or outputs.figures:
        report = Report.ASKED_FOR
    elif call.on_start is None:
        report = Report.POSSIBLE
    else:
        report = Report.UNWANTED
    return engine.started(call.command.name, outputs.tables or needs.paths[:1], events, report)


def _taking_over(call: Call, engine: Engine) -> contextlib.AbstractContextManager[None]:
    """Clean up after killed runs of the same job, which can be recognised only if it has an output."""
    if not call.output or isinstance(call.source, LoadedGraph):
        return contextlib.nullcontext()
    return engine.workspace.taking_over(digest(call.command.name, call.path, call.output, _all_settings(call)))


def _first_of_a_schedule(call: Call, engine: Engine, events: Events) -> Call:
    """Drop --previous on a scheduled job's first run, when it names the job's own output that is not there yet."""
    previous = call.values.get("previous")
    output = call.output
    if output and isinstance(previous, str) and on_store(previous) == on_store(output) and not engine.exists(output):
        events.notice(f"There is no {previous} yet to compare with.")
        return dataclasses.replace(call, options=filled(call.options, {"previous": None}))
    return call


def _ledger_place(call: Call, engine: Engine) -> "LedgerPlace | None":
    ledger = call.options.own.ledger
    if ledger is None:
        return None
    from spark_voterank._output.ledger.place import LedgerPlace, seen_from  # which loads Arrow's file formats

    given = call.values
    paths = [one for one in each_list(given["candidates"]) if isinstance(one, str | os.PathLike)]
    job = Job(
        campaign=str(given["campaign"] or ""),
        input=seen_from(ledger, call.path),
        candidates=" + ".join(sorted(seen_from(ledger, os.fspath(path)) for path in paths)),
        output=seen_from(ledger, call.output),
    )
    return LedgerPlace(ledger, job, engine)


def _analysed(call: Call, engine: Engine, context: Context) -> View[Any]:
    source = call.source
    options = call.options
    understood = []

    def read(edges: object, reading: Reading, uses: Sequence[CommandOptions]) -> CleanGraph:
        with context.events.gathering_doubts():
            graph = graph_for(edges, reading, uses, engine, context.events)
        understood.append(graph.understanding)
        if "decay" in call.command.options and not all(one.replays for one in uses):
            _doubt_a_merged_multigraph(edges_of(edges), graph.counts.repeats_dropped, reading, context.events)
        return graph

    if isinstance(source, JobFile):
        findings = call.command.analysis(read, source, context)
    elif by := call.values.get("by"):
        markets = Markets(engine, edges_of(source), options.reading, str(by), context)
        findings = call.command.analysis_by_market(markets, options.own, context)
        understood.append(markets.understanding)
        repeats = sum(market["graph"]["repeats_dropped"] for market in findings.record["markets"])
        _doubt_a_merged_multigraph(edges_of(source), repeats, options.reading, context.events)
    else:
        graph = read(source, options.reading, [options.own])
        findings = call.command.analysis(graph, options.own, dataclasses.replace(context, input_path=call.path))
    provenance = Provenance(_shown_settings(call), context.events.warnings, understood)
    if findings.decision:
        from_a_shell = call.on_start is not None and not isinstance(source, JobFile)
        decision = advised(findings.decision, provenance.settings, from_a_shell=from_a_shell)
        findings = dataclasses.replace(findings, decision=decision)
        if decision.advice:
            context.events.notice(decision.advice)
    view: View[Any] = call.command.view(findings, provenance)
    return view


def _doubt_a_merged_multigraph(source: Any, repeats: int, reading: Reading, events: Events) -> None:
    """Refuse to merge a multigraph's parallel edges unasked. Unlike a table's repeats, they are probably meant."""
    is_multigraph = is_a(source, "networkx", "MultiGraph") or (
        is_a(source, "igraph", "Graph") and source.has_multiple()
    )
    if is_multigraph and repeats and not reading.weighted:
        events.doubt(
            "merged-repeats",
            f"The multigraph has {counted(repeats, 'parallel edge')} to merge. "
            "Pass count_repeats=True to let VoteRank count each of them, as NetworkX does.",
        )


def _shown_settings(call: Call) -> dict[str, object]:
    """Return the settings for a report."""
    settings = manifest.settings_that_matter(call.command.options, call.values)
    if call.outputs and call.path:
        return {"input": without_secrets(call.path), **settings}
    return settings


def _all_settings(call: Call) -> dict[str, object]:
    """Return the settings for a manifest."""
    of_job_file = call.source.settings if isinstance(call.source, JobFile) else {}
    return manifest.settings_record(call.values) | of_job_file
