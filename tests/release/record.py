"""Record what a release does and stores. Run it with that release first on the path, never with today's code:

PYTHONPATH=RELEASED_CHECKOUT python tests/release/record.py 05fe813
"""

import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import cases
from observing import EXPECTED, HERE, FailingLog, among_inputs, command


def afresh(action, *arguments):
    with tempfile.TemporaryDirectory() as folder, among_inputs(folder):
        return action(*arguments)


def record_results():
    expected = {name: afresh(observation) for name, observation in cases.OBSERVATIONS.items()}
    expected |= {line: afresh(cases.estimate, line) for line in cases.ESTIMATED}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items())
    EXPECTED.write_text(f"{{\n{lines}\n}}\n")


def store_outputs(line, stem):
    for ending in ("csv", "parquet"):
        code, printed, log = command(f"{line} --engine local -o {stem.name}.{ending} --json --log-json")
        assert code == 0, log
    for path in Path().glob(f"{stem.name}.*"):
        if not (HERE / "inputs" / path).exists():
            shutil.copy(path, stem.parent)
    stem.with_suffix(".json").write_text(printed)
    (stem.parent / "log.jsonl").write_text(log + command("select people.csv --log-json")[2])


def store_progress(line, folder):
    assert command(f"{line} --work-dir work --log-json", FailingLog(r'"done": [1-9]'))[0] == 1
    (saved,) = Path("work").glob("progress-*")
    folder.mkdir()
    shutil.copy(saved, folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record_results()
    for store, lines in ((store_outputs, cases.STORED), (store_progress, cases.INTERRUPTED)):
        for name, line in lines.items():
            if name.startswith(sys.argv[1]) and not list((HERE / "stored").glob(f"{name}*")):
                afresh(store, line, HERE / "stored" / name)
