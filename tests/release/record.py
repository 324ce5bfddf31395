"""Record what one release does. Run it with that release first on the path, never with today's code:

PYTHONPATH=RELEASED_CHECKOUT python tests/release/record.py bdc3d6c
"""

import argparse
import importlib
import json
import shutil
import tempfile
import warnings
from pathlib import Path

from observing import HERE, FailingLog, among_inputs, command, flags, student_quantiles

RELEASES = sorted(path.stem.removeprefix("cases_") for path in HERE.glob("cases_*.py"))


def afresh(action, *arguments):
    with tempfile.TemporaryDirectory() as folder, among_inputs(folder):
        return action(*arguments)


def record_results(cases):
    expected = {"student quantiles": student_quantiles(), "flags": flags()}
    for name, observation in cases.observations().items():
        expected[name] = afresh(observation)
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items())
    cases.EXPECTED.write_text(f"{{\n{lines}\n}}\n")


def store_outputs(cases):
    """`STORING` is one command that writes seeds, or several by the names of their outputs."""
    storing = cases.STORING if isinstance(cases.STORING, dict) else {"seeds": cases.STORING}
    logs = []
    for stem, line in storing.items():
        for ending in ("csv", "parquet"):
            code, _, log = command(f"{line} --engine local -o {stem}.{ending} --log-json")
            assert code == 0, log
        logs.append(log)
        for path in Path().glob(f"{stem}.*"):
            if not (HERE / "inputs" / path).exists():
                shutil.copy(path, cases.STORED)
    _, _, log_of_an_error = command("select people.csv --log-json")
    (cases.STORED / "log.jsonl").write_text("".join(logs) + log_of_an_error)


def store_progress(cases, name):
    line, moment = cases.INTERRUPTED[name]
    assert command(f"{line} --work-dir work --log-json", FailingLog(moment))[0] == 1
    (saved,) = Path("work").glob("progress-*")
    (cases.STORED / name).mkdir()
    shutil.copy(saved, cases.STORED / name)


def record(cases):
    record_results(cases)
    shutil.rmtree(cases.STORED, ignore_errors=True)
    cases.STORED.mkdir()
    afresh(store_outputs, cases)
    for name in cases.INTERRUPTED:
        afresh(store_progress, cases, name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", choices=RELEASES)
    warnings.simplefilter("ignore")
    record(importlib.import_module(f"cases_{parser.parse_args().release}"))
