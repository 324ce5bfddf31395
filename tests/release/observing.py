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
from scipy.special import stdtrit

import spark_voterank
from spark_voterank._cli import main  # the entry point, which the scripts in jobs/ import too

HERE = Path(__file__).parent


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
    """Without what differs from one run to the next."""
    if isinstance(value, dict):
        return {key: "a time" if key == "selection_seconds" else _steady(one) for key, one in value.items()}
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


def flags(names=("select", "simulate", "compare", "plan", "stats", "run")):
    pattern = r"^  (-[\w-]+)(?: [A-Z][\w.]*)?(?:, (-[\w-]+))?"
    helps = {name: command(f"{name} --help-all")[1] or command(f"{name} --help")[1] for name in names}  # as before 0.3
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


def student_quantiles():
    """SciPy's releases differ in the last bits of these, and our intervals with them."""
    return [float(stdtrit(degrees, 0.975)) for degrees in (2, 4, 5, 7, 8, 11, 29, 199)]
