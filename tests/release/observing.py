"""What a user can see of a command or a result, through the public face alone, as plain values."""

import contextlib
import csv
import io
import json
import os
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet

import spark_voterank
from spark_voterank._cli import main  # the entry point, which the scripts in jobs/ import too

HERE = Path(__file__).parent
EXPECTED = HERE / "expected.json"
COMMANDS = ("select", "simulate", "compare", "plan", "backtest", "calibrate", "stats", "run")
_REMOVED = ("leader", "expected")  # keys of a back-test, for which the changelog has an upgrade step
_NOT_DRAWN = re.compile(
    "exit code|printed|header|types|figures|shown|report|format_version|inputs|settings|graphs?|networks?|experiment"
    "|method|baseline|model|beta|steps|lambda|decay|alpha|fraction|budget|goal|random_seed|value_of_all"
    "|period|history|half_life|since|until"
)


class FailingLog(io.StringIO):
    """A fault at a given line of the log, after which saved progress stays."""

    def __init__(self, pattern):
        super().__init__()
        self.pattern = pattern

    def write(self, text):
        if re.search(self.pattern, text):
            raise RuntimeError("stopped on purpose")
        return super().write(text)


@contextlib.contextmanager
def among_inputs(folder):
    shutil.copytree(HERE / "inputs", folder, dirs_exist_ok=True)
    before = os.getcwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


def command(line, log=None):
    """The exit code, standard output and standard error."""
    out = io.StringIO()
    log = log or io.StringIO()
    code = 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(log):
        try:
            main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
    return code, out.getvalue(), log.getvalue()


def _columns(text):
    header, *rows = csv.reader(io.StringIO(text))
    return {"header": header, "columns": {name: [row[at] for row in rows] for at, name in enumerate(header)}}


def _steady(value):
    """Without timings, and without the spelling of a back-test's `command`, which need only give the seeds."""
    if isinstance(value, dict):
        kept = {key: one for key, one in value.items() if key not in _REMOVED}
        return {
            key: "present" if key in ("selection_seconds", "command") else _steady(one) for key, one in kept.items()
        }
    return [_steady(one) for one in value] if isinstance(value, list) else value


def _manifest(record):
    settings = {key: value for key, value in record["settings"].items() if key != "engine"}
    return {
        **dict.fromkeys(record, "present"),
        **{key: record[key] for key in ("format_version", "command", "inputs", "graphs")},
        "settings": settings | ({"run_file": "present"} if "run_file" in settings else {}),
        "versions": dict.fromkeys({"spark-voterank", "python", "numpy"} & set(record["versions"]), "present"),
        "outputs": [{**one, "sha256": len(one["sha256"])} for one in record["outputs"]],
    }


def _file(path):
    content = path.read_bytes()
    if "ledger" in path.name:  # its format has a new version, and test_ledger.py opens the old one
        return "present"
    if path.name.endswith("manifest.json"):
        return _manifest(json.loads(content))
    if content.startswith(b"PAR1"):
        table = pyarrow.parquet.read_table(path)
        types = {one.name: str(one.type) for one in table.schema}
        return {"header": table.column_names, "types": types, "columns": table.to_pydict()}
    return _columns(content.decode()) if path.suffix == ".csv" else content[:5].decode("latin-1")


def observe(line, engine="local"):
    before = set(Path().rglob("*"))
    code, out, _ = command(f"{line} --engine {engine}")
    seen = {"exit code": code}
    if out.startswith("{"):
        seen["json"] = _steady(json.loads(out))
    elif out.startswith("rank,"):
        seen["csv"] = _columns(out)
    else:
        seen["printed"] = bool(out)
    written = sorted(path for path in set(Path().rglob("*")) - before if path.is_file())
    return seen | {"files": {path.as_posix(): _file(path) for path in written}}


def shape(value):
    """Keys and types, without the values."""
    if isinstance(value, dict):
        return {key: shape(one) for key, one in value.items()}
    return [shape(one) for one in value[:1]] if isinstance(value, list) else type(value).__name__


def outline(seen):
    """What no random draw can change: keys, types, the names of columns, and settings."""
    if isinstance(seen, list):
        return [outline(one) for one in seen[:1]]
    if not isinstance(seen, dict):
        return "a figure" if seen is None or isinstance(seen, float) else type(seen).__name__
    kept = {key: one if _NOT_DRAWN.fullmatch(key) else outline(one) for key, one in seen.items() if key != "columns"}
    return kept | {
        key: list(map(outline, seen[key])) for key in ("results", "plans") if isinstance(seen.get(key), list)
    }


def flags():
    pattern = r"^  (-[\w-]+)(?: [A-Z][\w.]*)?(?:, (-[\w-]+))?"
    helps = {name: command(f"{name} --help-all")[1] for name in COMMANDS}
    found = {name: re.findall(pattern, text, re.MULTILINE) for name, text in helps.items()}
    return {name: {flag: "present" for pair in pairs for flag in pair if flag} for name, pairs in found.items()}


def frame_seen(frame):
    columns = {name: [None if pd.isna(cell) else cell for cell in frame[name].tolist()] for name in frame}
    return {"header": list(frame), "columns": columns}


def result_seen(result):
    assert isinstance(result, spark_voterank.Result)
    assert all(getattr(result, key) == result[key] for key in result)
    result.save_report("page.html", overwrite=True)
    return {
        "keys": _steady(json.loads(json.dumps(dict(result)))),
        "tables": {name: frame_seen(frame) for name, frame in result.tables.items()},
        "figures": {name: type(figure).__name__ for name, figure in result.figures().items()},
        "shown": [bool(repr(result)), "<table" in result._repr_html_() or "<img" in result._repr_html_()],
        "report": Path("page.html").read_text()[:15],
    }
