"""Run files: TOML that describes networks, experiments and sweeps. docs/run-files.md is the reference."""

import io
import itertools
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from spark_voterank._app.commands import COMPARE, PLAN, RUN, ParsedOptions
from spark_voterank._errors import InputError, did_you_mean
from spark_voterank._events import Events
from spark_voterank._input.files.decoding import Decoder, report_encodings
from spark_voterank._input.files.locating import InputFile, find_local, local_path
from spark_voterank._input.source import not_found
from spark_voterank._options.commands import CommandOptions, RunOptions
from spark_voterank._options.declaration import NodeList

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FORMAT_VERSION = 1
_LARGEST_FILE = 2**20
_ALIASES = {"p": "fraction", "f": "decay", "lambda_": "lambda"}
_SWEEPABLE = ("fraction", "top", "budget", "lambda", "mu", "beta", "decay", "alpha")
_PATH_KEYS = (
    "vertices",
    "exclude",
    "candidates",
    "existing",
    "output",
    "report",
    "figures",
    "work_dir",
    "graphframes_jar",
)
_FILE_KEYS = ("version", "data_dir", "network", "experiment", "edges", "output", "report", "figures")
_EXPERIMENT_KEYS = (*_SWEEPABLE, "model", "steps", "methods", "fill", "certify", "robustness", "discount_probability")
_OPTIONS = {name.rstrip("_"): option for name, option in RUN.options.items()}
_NETWORK_KEYS = [
    name
    for name, option in _OPTIONS.items()
    if option.kind is NodeList or option.section not in ("seeds", "spreading", "engine")
]


@dataclass(frozen=True)
class Experiment:
    name: str
    points: list[CommandOptions]  # of the sweep
    swept: str | None
    only: str | None
    measure: str


@dataclass(frozen=True)
class NetworkEntry:
    name: str
    edges: str
    call: ParsedOptions[RunOptions]
    experiments: list[Experiment]


@dataclass(frozen=True)
class RunFile:
    networks: list[NetworkEntry]
    skipped: list[str]
    outputs: dict[str, str]
    content: str  # for the manifest


def read_run_file(path: str, data_dir: str | None, overrides: Mapping[str, Any], events: Events) -> RunFile:
    """`overrides` come from the command line, and beat the file."""
    folder = os.path.dirname(path)
    text = _text(path, events)
    top = _table(path, "the top level", _parse(path, text), (*_FILE_KEYS, *_OPTIONS), folder)
    if top.pop("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(
            f"{path} is not of format version {FORMAT_VERSION}. Upgrade spark-voterank, or mend 'version'."
        )
    stated_dir = _resolved(str(top.pop("data_dir", "")), folder)
    outputs: dict[str, str] = {key: str(top.pop(key)) for key in ("output", "report", "figures") if key in top}
    network_keys = ("name", "edges", "download", "seed_files", *_NETWORK_KEYS)
    networks = [_table(path, "a [[network]]", one, network_keys, folder) for one in _tables(path, top, "network")]
    if "edges" in top:
        networks.insert(0, {"edges": top.pop("edges")})
    experiment_keys = ("name", "only", "measure", "reach", "value_share", "method", *_EXPERIMENT_KEYS)
    experiments = [
        _table(path, "an [[experiment]]", one, experiment_keys, folder) for one in _tables(path, top, "experiment")
    ]
    plans, skipped = [], []
    for network in networks:
        if not isinstance(network.get("edges"), str):
            raise InputError(f'{path} has a network with no edges. Add edges = "FILE".')
        edges = _find(_resolved(network.pop("edges"), data_dir or stated_dir))
        name, download = str(network.pop("name", os.path.basename(edges))), network.pop("download", None)
        own = [
            one
            for index, table in enumerate(experiments or [{}])
            for one in _experiments(path, index, top | network, table, overrides)
        ]
        _check_distinct(path, "experiments", [one.name for one in own])
        if download and (local := local_path(edges)) is not None and not find_local(local):
            events.warn(f"Skipping {name}: {edges} is not there. Get it from {download}")
            skipped.append(name)
            continue
        shared = {
            key: value
            for key, value in {**top, **network, **overrides}.items()
            if key not in _EXPERIMENT_KEYS or key == "model"
        }
        if "probability_column" in shared:
            shared.setdefault("model", "sir-full")
        plans.append(NetworkEntry(name, edges, RUN.parse(shared), own))
    if not plans:
        remedy = "Pass --data-dir with the folder that holds them." if skipped else "Add a [[network]] with its edges."
        raise InputError(f"{path} has no network that is there to read. {remedy}")
    _check_distinct(path, "networks", [plan.name for plan in plans])
    return RunFile(plans, skipped, outputs, text)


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


def _parse(path: str, text: str) -> dict[str, Any]:
    try:
        return dict(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, and Windows paths in 'single' ones."
        ) from error


def _tables(path: str, top: dict[str, Any], key: str) -> list[dict[str, Any]]:
    found = top.pop(key, [])
    tables = found if isinstance(found, list) else [found]
    if not all(isinstance(table, dict) for table in tables):
        raise InputError(f"In {path}, {key} must be a table. Start each with a line [[{key}]].")
    return tables


def _table(path: str, where: str, table: dict[str, Any], allowed: Iterable[str], folder: str) -> dict[str, Any]:
    """With keys checked and spelled one way, and paths taken from the run file's folder."""
    keys, checked = list(allowed), {}
    for written, value in table.items():
        key = written.replace("-", "_")
        key = _ALIASES.get(key, key)
        if key not in keys:
            remedy = "Move it to the top of the file." if key in (*_OPTIONS, *_FILE_KEYS) else did_you_mean(key, keys)
            raise InputError(f"In {path}, {where} has the unknown key {written!r}. {remedy}")
        if key in checked:
            raise InputError(f"In {path}, {where} sets {key} twice, once as {written!r}. Keep one.")
        if key in _PATH_KEYS and isinstance(value, str):
            value = _resolved(value, folder)
        elif key == "seed_files" and isinstance(value, str | list):
            value = [_resolved(str(one), folder) for one in ([value] if isinstance(value, str) else value)]
        checked[key] = value
    return checked


def _resolved(path: str, folder: str) -> str:
    local = local_path(path)
    return path if local is None else os.path.join(folder, local)


def _find(path: str) -> str:
    """Public files are passed around packed and unpacked, and in either letter case."""

    def plain(name: str) -> str:
        return re.sub(r"\.(gz|bz2)$", "", name.lower())

    folder, name = os.path.split(path)
    if os.path.exists(path) or not os.path.isdir(folder or "."):
        return path
    return next(
        (os.path.join(folder, one) for one in sorted(os.listdir(folder or ".")) if plain(one) == plain(name)), path
    )


def _merged(*layers: dict[str, Any]) -> dict[str, Any]:
    """Later layers win, also over the other way of saying the same thing."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for rivals in (("top", "fraction"), ("mu", "lambda")):
            if any(key in layer for key in rivals):
                merged = {key: value for key, value in merged.items() if key not in rivals}
        merged |= layer
    return merged


def _experiments(
    path: str, index: int, base: dict[str, Any], table: dict[str, Any], overrides: Mapping[str, Any]
) -> list[Experiment]:
    """The first list of values is the sweep. Further lists repeat the experiment for each of their values."""
    values = _merged(base, table, {key.rstrip("_"): value for key, value in overrides.items()})
    name, only = str(values.pop("name", f"experiment {index + 1}")), values.pop("only", None)
    measure = values.pop("measure", "spread")
    for key, value, choices in (
        ("only", only, ("directed", "undirected")),
        ("measure", measure, ("spread", "path_length")),
    ):
        if value is not None and value not in choices:
            raise InputError(f"In {path}, {key} cannot be {value!r}. {did_you_mean(str(value), choices)}")
    command = PLAN if "reach" in values or "value_share" in values else COMPARE
    if command is PLAN:
        values = {key: value for key, value in values.items() if key in table or key == "lambda" or key in PLAN.options}
    lists = [key for key in values if key in _SWEEPABLE and isinstance(values[key], list)]
    if empty := next((key for key in lists if not values[key]), None):
        raise InputError(f"In {path}, {name} has an empty list for {empty}. Give it values.")
    swept, others = (lists[0], lists[1:]) if lists else (None, [])
    experiments = []
    for combination in itertools.product(*(values[key] for key in others)):
        fixed = dict(zip(others, combination, strict=True))
        try:
            points: list[CommandOptions] = [
                command.parse(values | fixed | point).own
                for point in ([{swept: one} for one in values[swept]] if swept else [{}])
            ]
        except InputError as error:
            raise InputError(f"In {path}, {name}: {error}") from error
        label = ", ".join([name, *(f"{key} = {value}" for key, value in fixed.items())])
        experiments.append(Experiment(label, points, swept, only, measure))
    return experiments


def _check_distinct(path: str, what: str, names: list[str]) -> None:
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{path} has two {what} named {twice!r}. Give each its own name.")
