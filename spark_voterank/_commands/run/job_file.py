"""Run files: TOML, or a dict, that describes networks, experiments and sweeps. docs/run-files.md is the reference."""

import io
import itertools
import os
import re
import sys
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from spark_voterank._commands.command import Command, GivenGraph, JobFile
from spark_voterank._commands.compare import COMMAND as COMPARE
from spark_voterank._commands.plan import COMMAND as PLAN
from spark_voterank._commands.run import COMMAND as RUN
from spark_voterank._engines.base import errors_opening_with
from spark_voterank._errors import InputError, did_you_mean, without_secrets
from spark_voterank._events import Events
from spark_voterank._input.files.decoding import Decoder, report_encodings
from spark_voterank._input.files.locating import InputFile, find_local, local_path, shown_name
from spark_voterank._input.source import not_found
from spark_voterank._options.command_options import CommandOptions
from spark_voterank._options.declaration import NodeList
from spark_voterank._options.own_methods import module_of, name_of, with_own_methods

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FORMAT_VERSION = 1
_LARGEST_FILE = 2**20
_ALIASES = {"p": "fraction", "f": "decay", "lambda_": "lambda"}
_SWEEPABLE = ("fraction", "top", "budget", "lambda", "mu", "beta", "decay", "alpha")
_OUTPUT_KEYS = ("output", "report", "figures")
_PATH_KEYS = ("vertices", "exclude", "candidates", "existing", "work_dir", "graphframes_jar", *_OUTPUT_KEYS)
_FILE_KEYS = ("version", "data_dir", "network", "experiment", "edges", *_OUTPUT_KEYS)
_EXPERIMENT_KEYS = (
    *_SWEEPABLE,
    *("model", "steps", "methods", "baseline", "fill", "certify", "robustness", "discount_probability"),
)
_A_DICT = "the dict"  # in messages, in place of a file's path
_OPTIONS = {name.rstrip("_"): option for name, option in RUN.options.items() if name != "data_dir"}
_NETWORK_KEYS = [
    name
    for name, option in _OPTIONS.items()
    if option.kind is NodeList or option.section not in ("seeds", "spreading", "engine", "unattended jobs")
]
_TABLES = {
    "network": ("a [[network]]", ("name", "edges", "download", "seed_files", *_NETWORK_KEYS)),
    "experiment": (
        "an [[experiment]]",
        ("name", "only", "measure", "reach", "value_share", "method", *_EXPERIMENT_KEYS),
    ),
}


@dataclass(frozen=True)
class Experiment:
    name: str
    points: list[CommandOptions]  # of the sweep
    swept: str | None  # the setting in which the points differ
    only: str | None  # "directed" or "undirected", if it is for such networks alone
    measure: str


@dataclass(frozen=True)
class RunFile(JobFile):
    experiments: list[list[Experiment]]  # for each graph
    skipped: list[str]  # the networks that are not there


def read(source: Any, given: Mapping[str, Any], events: Events) -> RunFile:
    """Read and check a run file, or its keys as a dict. The options that the caller has given beat its own."""
    overrides = {key.rstrip("_"): _as_list(key.rstrip("_"), value) for key, value in given.items()}
    path, top, settings = _opened(source, events)
    settings |= {key: _described(overrides[key]) for key in _EXPERIMENT_KEYS if key in overrides}
    stated_dir = _resolved(str(top.pop("data_dir", "")), os.path.dirname(path))
    data_dir = str(overrides.pop("data_dir", None) or stated_dir)
    outputs = {key: str(top.pop(key)) for key in _OUTPUT_KEYS if key in top}
    run_file = RunFile(None if path == _A_DICT else path, settings, {}, [], outputs, experiments=[], skipped=[])
    networks = top.pop("network")
    for number, network in enumerate(networks, 1):
        _add_network(run_file, _take_edges(path, network, data_dir), number, top | network, overrides, events)
    if not run_file.graphs:
        remedy = "Pass --data-dir with the folder that holds them." if networks else "Add a [[network]] with its edges."
        raise InputError(f"In {path}, no network is there to read. {remedy}")
    return run_file


def _opened(source: Any, events: Events) -> tuple[str, dict[str, Any], dict[str, object]]:
    """Return the run file's name for messages, its checked keys, and what the manifest says of it."""
    if isinstance(source, Mapping):
        top = _top_level(_A_DICT, source)
        return _A_DICT, top, {"run_file": _described(top)}
    path = os.fspath(source)
    text = _text(path, events)
    try:
        return path, _top_level(path, tomllib.loads(text)), {"run_file": without_secrets(text)}
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, and Windows paths in 'single' ones."
        ) from error


def _add_network(
    run_file: RunFile, edges: object, number: int, keys: dict[str, Any], overrides: dict[str, Any], events: Events
) -> None:
    """Check a network's experiments, and add it, unless it has yet to be downloaded."""
    path = run_file.path or _A_DICT
    name = str(keys.pop("name", shown_name(edges) if isinstance(edges, str) else f"network {number}"))
    download = keys.pop("download", None)
    tables = keys.pop("experiment") or [{}]  # a file that has no experiment is itself one
    graph = GivenGraph.of(edges)
    experiments = _experiments_of(path, graph, keys, tables, overrides)
    local = local_path(edges) if isinstance(edges, str) else None
    if download and local is not None and not find_local(local):
        events.leave_out("skipped-network", f"Skipping {name}: {edges} is not there. Get it from {download}")
        run_file.skipped.append(name)
        return
    _check_distinct(path, "networks", [*run_file.graphs, name])
    run_file.graphs[name] = graph
    run_file.options.append(graph.parse(RUN, _shared_values(keys | overrides)))
    run_file.experiments.append(experiments)


def _top_level(path: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Check all the keys. In what this returns, "network" and "experiment" are lists of tables."""
    top = _table(path, "the top level", keys, (*_FILE_KEYS, *_OPTIONS))
    if top.pop("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(
            f"{path} is not of format version {FORMAT_VERSION}. Upgrade spark-voterank, or mend 'version'."
        )
    for key, (where, allowed) in _TABLES.items():
        found = top.get(key, [])
        tables = found if isinstance(found, list | tuple) else [found]
        if not all(isinstance(table, Mapping) for table in tables):
            remedy = "Pass a list of dicts" if path == _A_DICT else f"Start each with a line [[{key}]]"
            raise InputError(f"In {path}, {key} must be a table. {remedy}.")
        top[key] = [_table(path, where, table, allowed) for table in tables]
    if "edges" in top:
        top["network"].insert(0, {"edges": top.pop("edges")})
    return top


def _described(value: Any, key: str = "") -> object:
    """Describe keys for the manifest. It names a graph, a list of nodes or a function, and does not hold it."""
    if isinstance(value, str):
        return without_secrets(value)
    if key in ("edges", "seed_files", *_PATH_KEYS):
        return f"a {type(value.source if isinstance(value, GivenGraph) else value).__name__}"
    if callable(value):
        return f"the function {module_of(value)}.{name_of(value)}"
    if isinstance(value, Mapping):
        return {str(name): _described(one, name) for name, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_described, value))
    return value if isinstance(value, int | float) else str(value)


def _as_list(key: str, value: Any) -> Any:
    """Turn the values of a sweep into a list, if they are a range, a tuple or an array."""
    if key not in _SWEEPABLE or isinstance(value, str) or not isinstance(value, Iterable):
        return value
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _take_edges(path: str, network: dict[str, Any], data_dir: str) -> object:
    edges = network.pop("edges", None)
    if isinstance(edges, str):
        return _find(_resolved(edges, data_dir))
    if edges is None or path != _A_DICT:
        raise InputError(f'In {path}, there is a network with no edges. Add edges = "FILE".')
    return edges


def _shared_values(values: dict[str, Any]) -> dict[str, Any]:
    shared = {key: value for key, value in values.items() if key not in _EXPERIMENT_KEYS or key == "model"}
    if "probability_column" in shared:
        shared.setdefault("model", "sir-full")
    return shared


def _text(path: str, events: Events) -> str:
    if not os.path.isfile(path):
        raise not_found(path)
    content = InputFile(path, 0).head(_LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path} is over 1 MiB, too large for a run file. Pass a TOML file such as conf/example.toml.")
    decoder = Decoder(path, None)
    text = "\n".join(decoder.blocks(io.BytesIO(content)))
    report_encodings(path, decoder.needed, events)
    return text


def _table(path: str, where: str, table: Mapping[str, Any], allowed: Iterable[str]) -> dict[str, Any]:
    """Check and normalise a table's keys, and resolve its paths against the run file's folder."""
    folder = os.path.dirname(path)
    keys = list(allowed)
    checked = {}
    for written, value in table.items():
        key = str(written).replace("-", "_")
        key = _ALIASES.get(key, key)
        if key not in keys:
            remedy = "Move it to the top level." if key in (*_OPTIONS, *_FILE_KEYS) else did_you_mean(key, keys)
            raise InputError(f"In {path}, {where} has the unknown key {written!r}. {remedy}")
        if key in checked:
            raise InputError(f"In {path}, {where} sets {key} twice, once as {written!r}. Keep one.")
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if key in _PATH_KEYS and isinstance(value, str):
            value = _resolved(value, folder)
        elif key == "seed_files" and isinstance(value, str | list):
            files = [value] if isinstance(value, str) else value
            value = [_resolved(one, folder) if isinstance(one, str) else one for one in files]
        if value is not None:
            checked[key] = _as_list(key, value)
    return checked


def _resolved(path: str, folder: str) -> str:
    local = local_path(path)
    return path if local is None else os.path.join(folder, local)


def _find(path: str) -> str:
    """Find a file, ignoring case and .gz or .bz2, as public data sets circulate in each form."""

    def plain(name: str) -> str:
        return re.sub(r"\.(gz|bz2)$", "", name.lower())

    folder, name = os.path.split(path)
    if os.path.exists(path) or not os.path.isdir(folder or "."):
        return path
    return next(
        (os.path.join(folder, one) for one in sorted(os.listdir(folder or ".")) if plain(one) == plain(name)), path
    )


def _merged(*layers: dict[str, Any]) -> dict[str, Any]:
    """Merge settings. A later layer wins, even over an alternative key, as `top` over `fraction`."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for rivals in (("top", "fraction"), ("mu", "lambda")):
            if any(key in layer for key in rivals):
                merged = {key: value for key, value in merged.items() if key not in rivals}
        merged |= layer
    return merged


def _experiments_of(
    path: str, graph: GivenGraph, network: dict[str, Any], tables: list[dict[str, Any]], overrides: dict[str, Any]
) -> list[Experiment]:
    network, overrides, *tables = with_own_methods([network, overrides, *tables], graph.labels.node_of)
    experiments = []
    for number, table in enumerate(tables, 1):
        values = _merged({"name": f"experiment {number}"}, network, table, overrides)
        name = str(values.pop("name"))
        only = _take_choice(path, values, "only", ("directed", "undirected"))
        measure = _take_choice(path, values, "measure", ("spread", "path_length")) or "spread"
        with errors_opening_with(f"In {path}, {name}"):
            for fixed, swept, points in _sweeps(graph, *_for_its_command(values, table)):
                label = ", ".join([name, *(f"{key} = {value}" for key, value in fixed.items())])
                experiments.append(Experiment(label, points, swept, only, measure))
    _check_distinct(path, "experiments", [one.name for one in experiments])
    return experiments


def _for_its_command(values: dict[str, Any], own_keys: Container[str]) -> tuple[Command, dict[str, Any]]:
    """Make an experiment with a goal a plan. That leaves out what the file says for comparisons, such as their size."""
    if "reach" not in values and "value_share" not in values:
        return COMPARE, values
    return PLAN, {key: one for key, one in values.items() if key in own_keys or key in (*PLAN.options, "lambda")}


def _sweeps(
    graph: GivenGraph, command: Command, values: dict[str, Any]
) -> Iterator[tuple[dict[str, Any], str | None, list[CommandOptions]]]:
    """Sweep the first list, once for each choice from the further lists. Yield that choice, the key and the points."""
    lists = {key: one for key, one in values.items() if key in _SWEEPABLE and isinstance(one, list)}
    if empty := [key for key in lists if not lists[key]]:
        raise InputError(f"it has an empty list for {empty[0]}. Give it values.")
    swept = next(iter(lists), None)
    sweep = [{swept: one} for one in lists.pop(swept)] if swept else [{}]
    for combination in itertools.product(*lists.values()):
        fixed = dict(zip(lists, combination, strict=True))
        yield fixed, swept, [graph.parse(command, values | fixed | point).own for point in sweep]


def _take_choice(path: str, values: dict[str, Any], key: str, choices: tuple[str, ...]) -> str | None:
    value: str | None = values.pop(key, None)
    if value is not None and value not in choices:
        raise InputError(f"In {path}, {key} cannot be {value!r}. {did_you_mean(str(value), choices)}")
    return value


def _check_distinct(path: str, what: str, names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{path} has two {what} named {name!r}. Give each its own name.")
