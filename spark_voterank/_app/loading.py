"""A graph that stays loaded between calls, with the engine that holds it."""

from collections.abc import Mapping
from dataclasses import dataclass

from spark_voterank._analysis.campaign import Campaign
from spark_voterank._analysis.id_review import review_ids
from spark_voterank._app.listening import library_events
from spark_voterank._commands.command import Command, GivenGraph, ParsedOptions
from spark_voterank._engines import choice
from spark_voterank._engines.base import CleanGraph, Engine, Keep
from spark_voterank._errors import InputError
from spark_voterank._events import Doubt, Events
from spark_voterank._input.labels import Labels
from spark_voterank._input.schema.times import Window
from spark_voterank._options.declaration import checked_values, declared_in, filled, given_in
from spark_voterank._options.groups import Attributes, Computing, Reading, Strictness

_STANDING = declared_in(Attributes) | declared_in(Strictness)
LOAD_OPTIONS = declared_in(Reading) | _STANDING | declared_in(Computing)
_MAY_CHANGE = {"progress", "verbose"}


@dataclass(frozen=True)
class LoadedGraph(GivenGraph):
    graph: CleanGraph
    engine: Engine
    computing: Computing
    standing: dict[str, object]  # options that stand for every call that does not give others
    doubts: list[Doubt]  # that loading raised, which a strict call refuses

    def parse(self, command: Command, given: Mapping[str, object]) -> ParsedOptions:
        given = self.labels.in_options(command.options, given)
        self._refuse_changes(checked_values(command.name, command.options, given))
        for name, value in self.standing.items():
            if name in command.options and given.get(name) is None:
                given[name] = value
        return command.parse(given, self.graph.reading)

    def _refuse_changes(self, values: Mapping[str, object]) -> None:
        """Refuse a new value for an option that took effect at loading."""
        fixed = {name: value for name, _, value in (*given_in(self.graph.reading), *given_in(self.computing))}
        fixed |= {"directed": self.graph.counts.directed, "engine": self.engine.name}
        for name in sorted(set(values) & set(fixed) - _MAY_CHANGE):
            value = values[name]
            # A table can be compared only by its identity.
            is_same = value is fixed[name] or (isinstance(value, str | bool) and value == fixed[name])
            if not is_same:
                raise InputError(f"{name} cannot change once a Network is loaded. Pass it to load().")


def edges_of(source: object) -> object:
    """Return the edges as the caller gave them, also for a graph that is loaded."""
    return source.source if isinstance(source, GivenGraph) else source


def load(source: object, given: Mapping[str, object]) -> LoadedGraph:
    with library_events([source, *given.values()], given.get("progress")) as events:
        return _loaded(source, given, events)


def _loaded(source: object, given: Mapping[str, object], events: Events) -> LoadedGraph:
    source, labels = Labels.of(source)
    values = checked_values("load", LOAD_OPTIONS, labels.in_options(LOAD_OPTIONS, given))
    reading = filled(Reading(), values)
    computing = filled(Computing(), values)
    strictness = filled(Strictness(), values)
    standing = {name: values[name] for name in _STANDING if name in values}
    Window.of(reading)  # a bad time should not wait for Spark
    events.refuse_from_now_on(strictness.allow or (), strict=strictness.strict)
    engine = choice.open_engine(choice.Needs.of([source], [reading, computing]), computing, events)
    try:
        with engine.guarded(), events.gathering_doubts():
            is_log = reading.time_column is not None  # which a later call may replay or back-test
            graph = engine.load(source, reading, events, Keep(contacts=is_log, rows=is_log))
            review_ids(graph, events)
            Campaign.of(graph, filled(Attributes(), values), events)  # so that bad attributes are refused now
    except BaseException:
        engine.close()
        raise
    return LoadedGraph(source, labels, graph, engine, computing, standing, events.doubts)
