"""What the public functions share: loading a graph or borrowing a loaded one, and explaining their keywords."""

import contextlib
import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, get_type_hints

from spark_voterank._analysis.campaign import Campaign
from spark_voterank._app.commands import Command, Found, ParsedOptions
from spark_voterank._engines import choice
from spark_voterank._engines.context import Context
from spark_voterank._events import Events
from spark_voterank._input.schema.times import Window
from spark_voterank._labels import Labels
from spark_voterank._options.commands import CommandOptions
from spark_voterank._options.declaration import NodeList, Option, checked_values, declared_in, filled, flag
from spark_voterank._options.groups import Attributes, Computing, Reading
from spark_voterank._output.manifest import settings_that_matter
from spark_voterank._output.progress import LibraryListener
from spark_voterank.network import Network

Function = TypeVar("Function", bound=Callable[..., object])
LOAD_OPTIONS = declared_in(Reading) | declared_in(Attributes) | declared_in(Computing)


@contextlib.contextmanager
def library_events(progress: object) -> Iterator[Events]:
    with contextlib.closing(LibraryListener(None if progress is None else bool(progress))) as listener:
        yield Events(listener)


def _with_ids(options: Mapping[str, Option], given: Mapping[str, object], labels: Labels) -> dict[str, object]:
    def translated(name: str, value: object) -> object:
        if name in options and options[name].repeated_flag and isinstance(value, Mapping):
            return {label: labels.ids(nodes) for label, nodes in value.items()}
        return labels.ids(value) if name in options and options[name].kind is NodeList else value

    return {name: translated(name, value) for name, value in given.items()}


def load(source: object, given: Mapping[str, object]) -> Network[Any]:
    labels, source = Labels.of(source)
    values = checked_values("load", LOAD_OPTIONS, _with_ids(LOAD_OPTIONS, given, labels))
    call = ParsedOptions(CommandOptions(), filled(Reading(), values), filled(Computing(), values))
    with library_events(call.computing.progress) as events:
        network = _load(source, labels, call, events)
        graph = network._open_graph()
        graph.usual_attributes = {name: values[name] for name in declared_in(Attributes) if name in values}
        try:
            with network._engine.guarded():
                Campaign.of(graph, filled(Attributes(), values), events)  # so that bad attributes are refused now
        except BaseException:
            network.close()
            raise
        return network


def _load(source: object, labels: Labels, call: ParsedOptions[CommandOptions], events: Events) -> Network[Any]:
    Window.of(call.reading)  # a bad time should not wait for Spark
    engine = choice.open_engine(choice.Needs.of([source], [call]), call.computing, events)
    try:
        with engine.guarded():
            graph = engine.load(source, call.reading, events)
        return Network(source, labels, graph, engine, call.computing)
    except BaseException:
        engine.close()
        raise


@contextlib.contextmanager
def performed(
    command: Command[CommandOptions, Found], source: object, given: Mapping[str, object]
) -> Iterator[tuple[Found, Network[Any]]]:
    """The result, while its network is still open."""
    with contextlib.ExitStack() as stack:
        if isinstance(source, Network):
            network, given = source, _with_ids(command.options, given, source._labels)
            network._refuse_other_options(checked_values(command.name, command.options, given))
            usual = network._open_graph().usual_attributes
            given = {
                **given,
                **{name: usual[name] for name in usual if name in command.options and given.get(name) is None},
            }
            call = command.parse(given, network._open_graph().reading)
            progress = network._computing.progress if call.computing.progress is None else call.computing.progress
            events = stack.enter_context(library_events(progress))
        else:
            labels, source = Labels.of(source)
            call = command.parse(_with_ids(command.options, given, labels))
            events = stack.enter_context(library_events(call.computing.progress))
            network = stack.enter_context(_load(source, labels, call, events))
        key = choice.Needs.of([network._source], [call]).paths[:1]
        with Context.started(network._engine, command.name, key, events, in_python=True) as context:
            result = command.perform(network._open_graph(), call.own, context)
        result._settings = settings_that_matter(command.options, command.values_of(call))
        result._warnings, result._labels = events.warnings, network._labels
        yield result, network


def perform(command: Command[CommandOptions, Found], source: object, given: Mapping[str, object]) -> Found:
    with performed(command, source, given) as (result, _):
        return result


def explaining(options: Mapping[str, Option], keywords: type) -> Callable[[Function], Function]:
    """Spell out a function's **options in its signature and its docstring, for help() and a notebook's completion."""

    def decorate(function: Function) -> Function:
        signature, types = inspect.signature(function), get_type_hints(keywords)
        named = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        spelled = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=types[name])
            for name, option in options.items()
            if name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=named + spelled)  # type: ignore[attr-defined]
        entries = "\n".join(_entry(one.name, options) for one in spelled)
        function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{options}", entries)
        return function

    return decorate


def _entry(name: str, options: Mapping[str, Option]) -> str:
    text = options[name].help
    for other in sorted(options, key=len, reverse=True):
        text = text.replace(flag(other), f"`{other}`")
    default = "" if options[name].default is None else f" : default {options[name].default}"
    return f"{name}{default}\n" + textwrap.indent(textwrap.fill(f"{text[0].upper()}{text[1:]}.", 100), "    ")
